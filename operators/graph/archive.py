"""While a walk follows one weighted sum, this keeps the plans on its way that may belong to the front."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, on_demand
from metals.problems.shops.graph.genes import store
from metals.problems.shops.graph.timing import Graph

ROOM = 24  # plans, until Python takes them


class Archive(NamedTuple):
    points: Array  # [ROOM for the plans that wait, then those of the front; objective]. A free row is infinite
    plans: Array  # [ROOM, gene]
    state: Array  # the rows of `points` in use, the last of them that dominated a plan, and the next to be overwritten


def new_archive(objectives: int, largest_front: int, length: int) -> Archive:
    """With no objectives, it keeps nothing."""
    points = np.full((ROOM + largest_front, objectives), np.inf)
    return Archive(points, np.zeros((ROOM * bool(objectives), length)), np.array([ROOM, 0, 0]))


def exchange_with(archive: Archive, front: Array) -> Array:
    """Return the plans that wait, and tell the archive the values of the front."""
    waiting = archive.plans[archive.points[:ROOM, 0] < np.inf]
    front = front[: len(archive.points) - ROOM]
    archive.points[:ROOM], archive.points[ROOM:][: len(front)] = np.inf, front
    archive.state[:2] = ROOM + len(front), 0
    return waiting


@inline
def _covers(points: Array, row: int, values: Array, sign: float) -> bool:
    """Return whether a point is nowhere worse than the plan or, with a `sign` of -1, nowhere better."""
    covers = True
    for objective in range(points.shape[1]):
        covers &= sign * (points[row, objective] - values[1 + objective, 0]) <= 1e-9
    return covers


@on_demand
def consider(archive: Archive, graph: Graph, values: Array) -> None:
    """Keep the graph's plan unless a known one is as good. Its objectives follow the first of the `values`."""
    points, state = archive.points, archive.state
    if _covers(points, state[1], values, 1.0):
        return
    for row in range(state[0]):
        if _covers(points, row, values, 1.0):
            state[1] = row
            return
    state[2] = slot = (state[2] + 1) % ROOM
    for row in range(ROOM - 1, -1, -1):
        if _covers(points, row, values, -1.0):
            points[row, 0], slot = np.inf, row
    for objective in range(points.shape[1]):
        points[slot, objective] = values[1 + objective, 0]
    store(graph, archive.plans[slot])
