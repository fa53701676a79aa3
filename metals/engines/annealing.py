"""Spend a share of a run on annealing."""

import numpy as np

from metals.local_search import LocalSearch
from metals.operators import annealing, descent
from metals.problems.chromosome import Array
from metals.problems.compiled.delta import KEPT, REACH

# Temperatures, in units of what it typically changes to exchange two neighbours.
HOT, COLD = 0.4, 0.04
SWEEPS_PER_SIZING = 4
SAMPLE = 40  # items, to measure that unit


def anneal(local: LocalSearch, genes: Array, share: float) -> None:
    """Give `genes` the best plan that cooling from it finds in this share of the budget."""
    run, window = local.run, local.search.candidates.window
    current, values = genes.copy(), np.full(2, local.value(genes))
    with run.portion(share):
        try:
            unit, begun = _exchange(local, current), run.spent
            sweeps = 0
            while values[annealing.BEST] > local.target:
                done = (run.spent - begun) / max(run.horizon - begun, 1e-9)
                record = values[annealing.BEST]
                local.call(annealing.sweep, current, genes, values, unit * HOT * (COLD / HOT) ** done)
                if values[annealing.BEST] < record:
                    local.offer(genes, values[annealing.BEST])
                sweeps += 1
                if local.resizable and sweeps % SWEEPS_PER_SIZING == 0:
                    local.call(descent.resize, current, 0, local.items)
                    values[annealing.CURRENT] = local.value(current)
        finally:
            window[REACH], window[KEPT] = local.items, 0
            local.offer(genes)


def _exchange(local: LocalSearch, genes: Array) -> float:
    """The mean change of the value when an item moves by one place."""
    candidates, changes = local.search.candidates, []
    candidates.window[REACH] = 1
    for place in np.linspace(0, local.items - 2, SAMPLE).astype(int):
        local.best_moves(genes, np.array([place]))
        changes.append(abs(candidates.by_place[place + 1] - candidates.by_place[place]))
    return float(np.mean(changes)) or 1e-9
