"""A sweep reuses what it timed before the window, so it must know of every swap, also of one that is sent back."""

import numpy as np
import pytest

import metals
from metals.local_search import LocalSearch
from metals.operators import annealing
from metals.registry import Engine

SHOPS = {
    "unsplit": lambda: metals.generate(lots=40, machines=4, max_sublots=1),
    "split": lambda: metals.generate(lots=40, machines=4),
    "changeovers": lambda: metals.generate(lots=40, machines=4, changeover_times=(1, 9)),
    "hybrid": lambda: metals.generate_family("hybrid", lots=40),
}


@pytest.mark.parametrize("shop", SHOPS)
def test_a_sweep_knows_the_values_of_its_plans(shop):
    known, true = [], []

    def sweeps(run, _):
        local, genes, best = LocalSearch(run), run.best, run.best
        values = np.full(2, local.value(genes))
        for temperature in (100.0, 10.0, 1.0, 0.1):
            local.call(annealing.sweep, genes, best, values, temperature)
            known.extend(values)
            true.extend(run.evaluate([genes, best])[:, 0])

    engine = Engine("sweeps", sweeps, metals.Parameters, "one", None)
    metals.solve(SHOPS[shop](), engine=engine, objectives="mean_flow_time", evaluations=10**6)
    assert known == pytest.approx(true)
    assert true[-1] < true[1]
