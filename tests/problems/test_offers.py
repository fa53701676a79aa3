"""Beam search and the sizing LP, against enumeration."""

import itertools

import numpy as np
import pytest

from metals.operators.variation import Variation
from metals.problems.flow.problem import FlowShop
from tests.shops import RULES, label, random_instance


def finish(slices):
    try:
        while True:
            next(slices)
    except StopIteration as end:
        return end.value


def test_a_beam_wide_enough_finds_the_best_order():
    rng, tried = np.random.default_rng(0), 0
    for rules in RULES * 2:
        problem = FlowShop(random_instance(rng, rules, lots=(3, 5)))
        if beam := problem.beam("makespan"):
            genes, lots = Variation(problem.chromosome, rng).sample(1)[0], problem.shape[0]
            orders = np.array([[*order, *genes[lots:]] for order in itertools.permutations(range(lots))])
            best = problem.evaluate(orders)[:, 0].min()
            found = finish(beam.search(genes, 120, best * 1.001 + 0.01, 0.0))
            assert problem.evaluate(found[None])[0, 0] == pytest.approx(best, rel=1e-3, abs=0.01)
            tried += 1
    assert tried > 30


@pytest.mark.parametrize("rules", [rules for rules in RULES if rules["sizes"] == "continuous"], ids=label)
def test_the_lp_beats_every_sampled_sizing(rules):
    rng = np.random.default_rng(RULES.index(rules))
    problem = FlowShop(random_instance(rng, rules, lots=(1, 3)))
    variation, items = Variation(problem.chromosome, rng), problem.chromosome.blocks[0].length
    genes = variation.sample(1)[0]
    others = variation.sample(300)
    others[:, :items] = genes[:items]
    others = np.vstack([genes, others[((others > 0) == (genes > 0)).all(axis=1)]])
    for objective in ("makespan", "mean_completion", "total_tardiness"):
        sized = problem.check(problem.decode(problem.best_sizes(genes, objective, 10)))[objective]
        assert sized <= problem.evaluate(others)[:, problem.objectives.index(objective)].min() + 1e-5
