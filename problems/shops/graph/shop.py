"""A shop as the arrays that the graph's kernels read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array, Choices, Chromosome, Permutation, Sizes, Split
from metals.problems.shops.graph.open_time import Calendars

NO_STEP = np.iinfo(np.uint32).max


def _record(floats: str, integers: str) -> np.dtype[Any]:
    fields = [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in integers.split()]
    return np.dtype(fields, align=True)


# A machine that can do a step. `each` is the setup that every sublot pays, and `setup` the one paid on a change.
# The family setup between two options is `family_setups[row of the first + column of the second]`.
# `done` is the part of that setup which was done before `now`. It is saved if the machine takes this step next.
OPTION = _record("unit each setup done", "machine row column")
# A step of a lot. Operations with the same `key` need no setup between them. `transfer` leads to the next step.
STEP = _record("transfer", "lot key first_option options")
# A slot for a sublot, whose operations are `steps` from `first`. It is `ready` for the first of them. One that began
# before `now` has `entered`, and if it has no steps left, it leaves when it is ready.
SUBLOT = _record("ready entered overlap", "lot split first steps first_step")
# A machine is free from `ready`, when it is set up for `step`.
MACHINE = _record("ready", "calendar step key row")
# The operation `target` begins no sooner than `lag` after `source` has ended, if both are in use.
ARC = _record("lag", "source target")
NO_NEED = -1


class GraphShop(NamedTuple):
    machines: Array  # MACHINE
    steps: Array  # STEP, lot after lot
    options: Array  # OPTION, step after step, the quickest first
    sublots: Array  # SUBLOT, in the order of the genes for sizes
    splits: Array  # SPLIT
    step_of: Array  # [operation]
    sublot_of: Array  # [operation]
    family_setups: Array
    calendars: Calendars
    has_calendars: bool
    has_setups: bool  # which depend on the operation before
    has_runs: bool  # some lot has several sublots
    is_flexible: bool
    detached: bool
    intermingling: bool
    # A shop with nothing but routes and machines is the fast case, in which an operation has two predecessors.
    arcs: Array = np.zeros(0, ARC)  # besides the routes, in the order of their targets
    needs: Array = np.zeros((0, 0), np.int64)  # [option, slot]: the resources that it holds besides its machine
    units: Array = np.zeros(1, np.int64)  # [resource + 1]: the units of a resource are numbered from here
    is_general: bool = False


def with_arcs(shop: GraphShop, arcs: Array, needs: Sequence[Sequence[int]], counts: Sequence[int]) -> GraphShop:
    """Return the shop with further `arcs`, which must close no circle, and with `counts` units of some resources.

    `needs` lists for each option the resources of which it holds one unit, from its setup to its end.
    """
    table = np.full((len(shop.options), max(map(len, needs))), NO_NEED)
    for row, resources in zip(table, needs, strict=True):
        row[: len(resources)] = resources
    return shop._replace(
        arcs=np.sort(arcs, order="target"), needs=table, units=np.cumsum([0, *counts]), is_general=True
    )


def numbered(shop: GraphShop, sizes: Sizes) -> tuple[GraphShop, Chromosome]:
    """Number the operations, sublot after sublot."""
    sublots = shop.sublots
    counts = sublots["steps"].astype(np.int64)
    sublots["first"] = np.cumsum(counts) - counts
    sublot_of = np.repeat(np.arange(len(sublots)), counts)
    position = np.arange(len(sublot_of)) - sublots["first"][sublot_of]
    step_of = sublots["first_step"][sublot_of] + position
    order = Permutation(len(step_of), priority=np.argsort(position, kind="stable").tolist())
    chromosome = Chromosome(order, sizes, Choices(shop.steps["options"][step_of].tolist()))
    numbers = {"step_of": step_of.astype(np.uint32), "sublot_of": sublot_of.astype(np.uint32)}
    has_runs = bool(np.bincount(sublots["lot"]).max() > 1)
    shop = shop._replace(has_runs=has_runs, intermingling=shop.intermingling or not has_runs)
    return shop._replace(splits=chromosome.splits, **numbers), chromosome


def in_blocks(shop: GraphShop, counts: Array) -> tuple[GraphShop, Chromosome]:
    """Return the shop in which the `counts` even sublots of each portion stay together, as one operation per step.

    Streaming is kept: a step may overlap the one before by all but one sublot of the shorter of the two. Further
    arcs and resources are left out.
    """
    sublots = shop.sublots[shop.splits["start"] - len(shop.step_of)]
    sublots["overlap"] = 1 - 1 / counts
    sizes = Sizes([Split(total=total, most=1, whole=False) for total in shop.splits["total"].tolist()])
    return numbered(shop._replace(sublots=sublots, **GraphShop._field_defaults), sizes)
