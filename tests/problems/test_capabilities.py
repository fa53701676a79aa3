"""Beam search and the sizing LP, against enumeration."""

import itertools

import numpy as np
import pytest

import metals
from metals.operators.variation import Variation, plain_chromosome
from metals.problems.shops.flow.problem import FlowShop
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
        if beam := problem.beam({"makespan": 1}):
            genes, lots = Variation(problem.chromosome, rng).sample(1)[0], problem.shape[0]
            orders = np.array([[*order, *genes[lots:]] for order in itertools.permutations(range(lots))])
            best = problem.evaluate(orders)[:, 0].min()
            found = finish(min(beam.guides[1:], key=lambda guide: guide.args[1])(genes, 120, best * 1.001 + 0.01))
            assert problem.evaluate(found[None])[0, 0] == pytest.approx(best, rel=1e-3, abs=0.01)
            tried += 1
    assert tried > 30


@pytest.mark.parametrize("objective", ["mean_flow_time", "mean_completion", "wip", "floor_wip"])
def test_the_forward_beam_returns_an_order_under_every_rule(objective):
    rng, tried = np.random.default_rng(1), 0
    for rules in RULES:
        problem = FlowShop(random_instance(rng, rules, lots=(3, 20)))
        if beam := problem.beam({objective: 1, "makespan": rng.random()}):
            genes, lots = Variation(problem.chromosome, rng).sample(1)[0], problem.shape[0]
            found = finish(beam.guides[rng.integers(len(beam.guides))](genes, int(rng.integers(1, 40)), 0.0))
            assert sorted(found[:lots]) == list(range(lots)) and (found[lots:] == genes[lots:]).all()
            tried += 1
    assert tried > 20


def test_on_one_machine_the_forward_beam_is_smiths_rule():
    problem = FlowShop(metals.generate(lots=150, machines=1, max_sublots=1, setup_times=(0, 50)))
    found = finish(problem.beam({"mean_flow_time": 1}).guides[0](plain_chromosome(problem.chromosome), 3, 0.0))
    lots = [problem.instance.lots[int(lot)] for lot in found[:150]]
    assert (np.diff([lot.unit_times[0] + lot.setup_times[0] / lot.size for lot in lots]) > -1e-3).all()


def test_the_forward_beam_beats_neh_on_many_lots():
    problem = FlowShop(metals.generate(lots=120, machines=10, seed=5))
    found = finish(problem.beam({"mean_flow_time": 1}).guides[0](plain_chromosome(problem.chromosome), 20, 0.0))
    neh = metals.solve(problem, engine="rule", objectives="mean_flow_time", evaluations=10**6)
    assert problem.check(problem.decode(found))["mean_flow_time"] < 0.98 * neh.best.objectives["mean_flow_time"]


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
