"""The flagship for fronts: two-phase Pareto local search (Dubois-Lacoste, López-Ibáñez and Stützle, 2011)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from metals.engines import ig
from metals.engines.beam import finish, race
from metals.engines.enumeration import MOST_PLANS, Enumeration, enumerate_plans
from metals.engines.weights import random_weights
from metals.front import LARGEST_FRONT
from metals.ledger import Ledger
from metals.local_search import LocalSearch, needs_shop
from metals.operators import descent
from metals.operators.variation import plain_chromosome
from metals.problems.capabilities import BeamSearch, beam_of, restriction_of
from metals.problems.chromosome import Array
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

BATCH_STEPS = 4e6  # of Problem.effort, per batch of neighbours
BEAM_STEPS = 5_000_000  # likewise, times the width of a beam
MAKESPAN_SHARE = 5
CLOSING = 0.07  # of the budget, for filling the gaps that the last descents have left


class ParetoParameters(Parameters):
    archive: Annotated[int, Field(ge=10, le=10_000, description="the most plans in the front")] = LARGEST_FRONT
    ends: Annotated[
        float, Field(ge=0, le=0.9, description="share of the budget for each objective by itself"), Tune(0.05, 0.4)
    ] = 0.3
    beam: Annotated[
        float,
        Field(ge=0, lt=1, description="what remains of the chance of a beam search after one that gains nothing"),
        Tune(0.3, 0.95),
    ] = 0.8
    neighbours: Annotated[
        float,
        Field(ge=0, le=1, description="evaluations of Pareto local search, per lot and evaluation of a descent"),
        Tune(0.0003, 0.02, log=True),
    ] = 0.001
    crossover_rate: Annotated[
        float, Field(ge=0, le=1, description="chance that a new plan starts as a cross of two"), Tune(0, 0.8)
    ] = 0.4
    kick: Annotated[int, Field(ge=0, le=1000, description="random moves before each descent"), Tune(1, 8)] = 3
    balance: Annotated[
        float, Field(gt=0, le=100, description="the higher, the more alike the weights"), Tune(0.3, 5, log=True)
    ] = 0.7
    enumeration: Enumeration = MOST_PLANS


@register_engine("pareto-ls", parameters=ParetoParameters, objectives="many", needs=needs_shop)
def pareto_ls(run: Run, parameters: ParetoParameters) -> None:
    """Iterated greedy, beam searches and descents on weighted sums and Pareto local search, in compiled code."""
    run.front_limit = max(parameters.archive, len(run.objectives))
    if enumerate_plans(run, parameters.enumeration):
        return
    ends = _seed_ends(run)
    with run.portion(parameters.ends):
        _search_ends(run, ends)
    with run.portion(1 - CLOSING):
        _roam(run, parameters)
    while True:
        run.evaluate(neighbours(run, parameters.crossover_rate))


def _seed_ends(run: Run) -> list[tuple[LocalSearch, Array]]:
    """Start from NEH for each objective. Return the plans that there was time for, each with its moves."""
    restriction, seeds = restriction_of(run.problem), []
    with run.portion(0.3):
        for objective in run.objectives:
            local = LocalSearch(run, {objective: 1}, restriction=restriction)
            seeds.append((local, plain_chromosome(local.problem.chromosome)))
            local.construct(seeds[-1][1])
    return seeds


def _search_ends(run: Run, ends: list[tuple[LocalSearch, Array]]) -> None:
    """Search each objective by itself. No weighted sum comes near the least makespan later on, so that gets most."""
    greedy = ig.IgParameters()
    shares = [1 if local.is_costly else MAKESPAN_SHARE for local, _ in ends]
    for done, (local, genes) in enumerate(ends):
        with run.portion(shares[done] / sum(shares[done:])):
            if local.resizable and not local.is_costly:
                local.descend(genes, descent.SIZES, phases=1)
            race(local, genes, greedy.beam)
            ig.search(local, greedy, genes)


def _roam(run: Run, parameters: ParetoParameters) -> None:
    """Many short searches, each starting from the front that the others built, beat a few long ones."""
    owed = 0.0  # evaluations, to Pareto local search
    chance = float(parameters.beam > 0)  # of a beam search
    while True:
        before = run.evaluations
        weights, genes = random_weights(run, parameters.balance)
        local = LocalSearch(run, weights)
        # On many lots no descent gets as far as a beam in its time. On few, beams soon stop gaining.
        if run.rng.random() < chance and (beam := beam_of(run.problem, local.weights)):
            chance = 1.0 if _rebuild(local, genes, beam) else parameters.beam * chance
        else:
            _disturb(local, genes, parameters)
        owed += min(parameters.neighbours * run.problem.shape[0], 1) * (run.evaluations - before)
        while owed > 0:
            owed -= len(run.evaluate(neighbours(run, parameters.crossover_rate)))


def _rebuild(local: LocalSearch, genes: Array, beam: BeamSearch) -> bool:
    """Find a new order, and then sizes to suit it. Return whether they beat `genes`."""
    run, upper = local.run, local.value(genes)
    guide = beam.guides[int(run.rng.integers(len(beam.guides)))]
    width = min(local.items, max(1, BEAM_STEPS // run.problem.effort), beam.widest)
    if (built := finish(run, guide(genes, width, upper))) is None:
        return False
    local.descend(built, descent.SIZES, phases=1)
    return local.value(built) < upper


def _members(run: Ledger, count: int) -> Array:
    return np.array([run.front.genes[index] for index in run.rng.integers(len(run.front.genes), size=count)])


def _disturb(local: LocalSearch, genes: Array, parameters: ParetoParameters) -> None:
    """Cross or kick a plan, and improve its sizes, its order, and its sizes again."""
    run = local.run
    if run.rng.random() < parameters.crossover_rate:
        start = run.variation.cross(genes[None], _members(run, 1), "block")
    else:
        start = run.variation.mutants(genes, 1, parameters.kick)
    local.descend(start[0], descent.SIZES, phases=3)


def neighbours(run: Run, crossover_rate: float) -> Array:
    """Return variations on the front's plans. The run keeps those that nothing dominates."""
    batch = _members(run, int(np.clip(BATCH_STEPS / run.problem.effort, 8, 512)))
    crossed = int(crossover_rate * len(batch))
    batch[:crossed] = run.variation.cross(batch[:crossed], batch[::-1][:crossed], "block")
    run.variation.mutate(batch)
    return batch
