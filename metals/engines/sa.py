"""Simulated annealing.

Osman and Potts (1989) brought it to flow shops, and Marimuthu, Ponnambalam and Jawahar (2007) to lot streaming, as
the theses of Kalir and Sancar Edis report. Ours is neither paper's. A move may change sizes and machines as well as
the order, and the temperature falls with the budget instead of with a count of moves.
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from metals.ledger import Ledger
from metals.local_search import LocalSearch
from metals.operators import annealing
from metals.problems.capabilities import FastMoves
from metals.problems.chromosome import Array
from metals.problems.compiled.delta import KEPT, REACH
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

SAMPLE = 40  # moves, to measure the typical change
LARGEST_BATCH = 64
TEMPERATURE = (
    Field(gt=0, le=1000, description="at the start, as a share of the typical change by a small move"),
    Tune(0.005, 1, log=True),
)


class SaParameters(Parameters):
    temperature: Annotated[float, *TEMPERATURE] = 0.15
    cooling: Annotated[
        float, Field(gt=0, le=1, description="the last temperature as a share of the first"), Tune(0.001, 1, log=True)
    ] = 0.05


@register_engine("sa", parameters=SaParameters)
def sa(run: Run, parameters: SaParameters) -> None:
    """Simulated annealing from NEH with geometric cooling, in compiled code for every shop."""
    with run.portion(0.3):
        run.moves.neh()
    if isinstance(run.problem, FastMoves):
        anneal(LocalSearch(run), run.best, parameters)
        run.charge(0)
    else:
        _anneal_by_batches(run, parameters)


def temperatures(run: Ledger, first: float, cooling: float) -> Iterator[float]:
    """Yield temperatures that fall geometrically, to `cooling` times the first when the run's portion ends."""
    progress = run.stopwatch()
    while True:
        yield max(first, 1e-12) * cooling ** progress()


def anneal(local: LocalSearch, genes: Array, parameters: SaParameters) -> None:
    """Give `genes` the best plan that cooling from them finds, until the run's portion ends or the bound is met."""
    run, window = local.run, local.search.candidates.window
    run.uses("sa", parameters)
    current, values, target = genes.copy(), np.full(2, local.value(genes)), local.target
    try:
        unit = _change_by_exchange(local, current) if local.items > 2 else _change_by_mutation(run, current)
        for temperature in temperatures(run, parameters.temperature * unit, parameters.cooling):
            if (record := values[annealing.BEST]) <= target:
                return
            local.call(annealing.sweep, current, genes, values, temperature)
            if values[annealing.BEST] < record:
                local.offer(genes, values[annealing.BEST])
    finally:
        window[REACH], window[KEPT] = local.items, 0
        local.offer(genes)


def _change_by_exchange(local: LocalSearch, genes: Array) -> float:
    """Return the mean change of the value when an item moves by one place."""
    candidates, changes = local.search.candidates, []
    candidates.window[REACH] = 1
    for place in np.unique(np.linspace(0, local.items - 2, SAMPLE).astype(int)):
        local.best_moves(genes, np.array([place]))
        changes.append(abs(candidates.by_place[place + 1] - candidates.by_place[place]))
    return float(np.mean(changes))


def _change_by_mutation(run: Ledger, genes: Array) -> float:
    """Return the median change of the value by a random move that changes it at all."""
    changes = np.abs(run.evaluate(run.variation.mutants(genes, SAMPLE))[:, 0] - run.evaluate(genes)[0, 0])
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0


def _anneal_by_batches(run: Run, parameters: SaParameters) -> None:
    """Anneal any Problem. Taking the first acceptable neighbour of a batch is the same as trying them one by one."""
    genes, value, count = run.best, run.best_value, 1
    for temperature in temperatures(run, parameters.temperature * _change_by_mutation(run, genes), parameters.cooling):
        neighbours = run.variation.mutants(genes, count)
        values = run.evaluate(neighbours)[:, 0]
        accepted = values <= value + run.rng.exponential(temperature, count)
        if accepted[first := int(accepted.argmax())]:
            genes, value = neighbours[first], values[first]
        count = min((count + 2 * first + 2) // 2 if accepted[first] else 2 * count, LARGEST_BATCH)
