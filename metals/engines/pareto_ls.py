"""The flagship for fronts: two-phase Pareto local search (Dubois-Lacoste, López-Ibáñez and Stützle, 2011)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from metals.engines import ig
from metals.engines.compiled import Moves, needs_pricer
from metals.engines.weights import random_direction
from metals.front import LARGEST_FRONT
from metals.operators import descent
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

BATCH_STEPS = 4e6  # of Problem.effort, per batch of neighbours
ROUNDS = 12  # of weighted sums and Pareto local search in turn


class ParetoParameters(Parameters):
    archive: Annotated[int, Field(ge=10, le=10_000, description="the most plans in the front")] = LARGEST_FRONT
    ends: Annotated[
        float, Field(ge=0, le=0.9, description="share of the budget for each objective by itself"), Tune(0.1, 0.5)
    ] = 0.2
    weighted: Annotated[
        float, Field(ge=0, le=1, description="share of the rest for weighted sums"), Tune(0.4, 0.95)
    ] = 0.8
    kick: Annotated[int, Field(ge=0, le=1000, description="random moves before each descent"), Tune(1, 8)] = 3
    balance: Annotated[
        float, Field(gt=0, le=100, description="the higher, the more alike the weights"), Tune(0.3, 5, log=True)
    ] = 0.7


@register_engine("pareto-ls", parameters=ParetoParameters, objectives="many", needs=needs_pricer)
def pareto_ls(run: Run, parameters: ParetoParameters) -> None:
    """Iterated greedy, descents on weighted sums and Pareto local search, in compiled code."""
    run.front_limit = max(parameters.archive, len(run.objectives))
    greedy = ig.IgParameters()
    restriction = run.problem.restriction()
    with run.stage(parameters.ends):
        for done, objective in enumerate(run.objectives):
            with run.stage(1 / (len(run.objectives) - done)):
                ig.search(Moves(run, {objective: 1}, restriction=restriction), greedy)
    for left in range(ROUNDS, 0, -1):
        with run.stage(1 / left):
            with run.stage(parameters.weighted):
                _descend(run, parameters)
            _explore(run)
    _explore(run)  # a front that has shrunk needs less time for validation


def _descend(run: Run, parameters: ParetoParameters) -> None:
    """For ever: draw weights, disturb the plan that is best under them, and improve its order and then its sizes.

    Many short searches, each starting from the front that the others built, beat a few long ones.
    """
    while True:
        moves, genes = random_direction(run, parameters.balance)
        moves.descend(run.variation.mutants(genes, 1, parameters.kick)[0], descent.ORDER, phases=2)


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
