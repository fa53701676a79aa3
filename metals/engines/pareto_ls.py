"""The flagship for fronts: two-phase Pareto local search (Dubois-Lacoste, López-Ibáñez and Stützle, 2011)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from metals.engines import ig
from metals.engines.compiled import Moves, needs_pricer
from metals.engines.weights import random_direction
from metals.front import LARGEST_FRONT
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

BATCH_STEPS = 4e6  # of Problem.effort, per batch of neighbours


class ParetoParameters(Parameters):
    archive: Annotated[int, Field(ge=10, le=10_000, description="the most plans in the front")] = LARGEST_FRONT
    ends: Annotated[
        float,
        Field(ge=0, le=0.9, description="share of the budget for each objective by itself"),
        Tune(0.1, 0.5),
    ] = 0.3
    weighted: Annotated[float, Field(ge=0, le=1, description="share of the rest for weighted sums"), Tune(0.2, 0.9)] = (
        0.45
    )
    directions: Annotated[int, Field(ge=1, le=10**6, description="weighted sums tried"), Tune(5, 100, log=True)] = 14


@register_engine("pareto-ls", parameters=ParetoParameters, objectives="many", needs=needs_pricer)
def pareto_ls(run: Run, parameters: ParetoParameters) -> None:
    """Iterated greedy on weighted sums, then Pareto local search, in compiled code."""
    run.front_limit = max(parameters.archive, len(run.objectives))
    greedy = ig.IgParameters()
    restriction = run.problem.restriction()
    with run.stage(parameters.ends):
        for done, objective in enumerate(run.objectives):
            with run.stage(1 / (len(run.objectives) - done)):
                ig.search(Moves(run, {objective: 1}, restriction=restriction), greedy)
    with run.stage(parameters.weighted):
        for left in range(parameters.directions, 0, -1):
            with run.stage(1 / left):
                moves, genes = random_direction(run)
                ig.iterate(moves, greedy, genes)
    _explore(run)


def _explore(run: Run) -> None:
    """Evaluate neighbours of the front's plans for ever; the run keeps those that nothing dominates."""
    count = int(np.clip(BATCH_STEPS / run.problem.effort, 8, 2048))
    while True:
        members = run.front.genes
        parents = np.array([members[index] for index in run.rng.integers(len(members), size=-(-count // 8))])
        batch = np.repeat(parents, 8, axis=0)
        run.variation.mutate(batch)
        run.variation.mutate(batch[: len(batch) // 4])
        run.evaluate(batch)
