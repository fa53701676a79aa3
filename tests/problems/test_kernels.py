"""The compiled timing agrees with the plain validator, and the pricers with the compiled timing."""

from itertools import product

import numpy as np
import pytest
from numba import njit

import metals
from metals.operators.descent import best_moves
from metals.operators.orders import insertions
from metals.operators.variation import Variation
from metals.problems import pricing
from metals.problems.flow.problem import FlowShop
from metals.problems.shops import as_problem
from tests.shops import ASSEMBLY_RULES, HYBRID_RULES, RULES, VARIABLE_RULES, label, random_instance

SHOPS = {"flow": RULES, "hybrid": HYBRID_RULES, "assembly": ASSEMBLY_RULES}
EVERY = [(shop, rules) for shop, options in SHOPS.items() for rules in options]


@pytest.mark.parametrize(("shop", "rules"), EVERY, ids=[f"{shop}-{label(rules)}" for shop, rules in EVERY])
def test_kernel_equals_validator(shop, rules):
    rng = np.random.default_rng(EVERY.index((shop, rules)))
    for _ in range(4):
        problem = as_problem(random_instance(rng, rules, shop=shop))
        variation = Variation(problem.chromosome, rng)
        batch = variation.sample(11)
        batch[:4] = variation.cross(batch[:4], batch[4:8], "position")
        for _ in range(5):
            variation.mutate(batch[2:8])
        for genes, values in zip(batch, problem.evaluate(batch), strict=True):
            plan = problem.decode(genes)
            assert values == pytest.approx(list(problem.check(plan).values()), rel=1e-9, abs=1e-9)
            assert problem.decode(problem.encode(plan)) == plan


@njit
def _moves(pricer, genes, count, lanes, length):
    pricing.price_moves(pricer, genes, count, lanes, length)


@njit
def _sizes(pricer, genes, count, position, opens):
    if opens:
        pricing.open_sweep(pricer, genes, count)
    pricing.price_sizes(pricer, genes, count, position)


WEIGHTS = [{"makespan": 1}, {"mean_flow_time": 2, "floor_wip": 1, "cost": 0.5, "tardy_lots": 3}]


def _priced_problems(narrowed=False, **shape):
    rng = np.random.default_rng(1)
    for (shop, rules), weights in product(EVERY + [("flow", rules) for rules in RULES + VARIABLE_RULES], WEIGHTS):
        problem = as_problem(random_instance(rng, rules, shop=shop, **shape))
        problem = problem.narrowed(list(weights)) if narrowed else problem
        vector = np.array([weights.get(name, 0) for name in problem.objectives])
        yield rng, problem, problem.pricer(weights), lambda batch, p=problem, v=vector: p.evaluate(batch) @ v


def test_the_best_place_for_a_lot_is_the_one_that_evaluation_finds():
    for rng, problem, pricer, value_of in _priced_problems(narrowed=True, lots=(2, 9)):
        genes, count = Variation(problem.chromosome, rng).sample(1)[0], problem.chromosome.blocks[0].length
        places, values = rng.integers(count, size=1), np.empty(1)
        best_moves(pricer, genes, places, np.empty(1, np.int64), values, 0, 2**62)
        others = value_of(insertions(genes, places[0], np.arange(count)))
        assert count == 1 or values[0] == pytest.approx(np.delete(others, places).min())


@pytest.mark.slow
def test_priced_moves_equal_evaluated_ones():
    for rng, problem, pricer, value_of in _priced_problems(narrowed=True, lots=(1, 11)):
        genes = Variation(problem.chromosome, rng).sample(1)[0]
        count, quotes = problem.chromosome.blocks[0].length, pricer.quotes
        length = rng.integers(1, min(count, pricing.LONGEST_BLOCK) + 1)
        lanes = rng.integers(1, quotes.breadth + 1)
        quotes.places[:] = rng.integers(count - length + 1, size=len(quotes.places))
        _moves(pricer, genes, count, lanes, length)
        assert quotes.work[0] <= quotes.dearest
        for lane, place in enumerate(quotes.places[:lanes]):
            block, rest = genes[place : place + length], np.delete(genes, np.s_[place : place + length])
            values = value_of(np.array([np.insert(rest, target, block) for target in range(count - length + 1)]))
            assert quotes.stays[0, lane] == pytest.approx(values[place])
            if count == length:
                assert quotes.targets[lane] == -1
            else:
                assert quotes.targets[lane] != place
                assert quotes.values[lane] == pytest.approx(values[quotes.targets[lane]])
                assert quotes.values[lane] == pytest.approx(np.delete(values, place).min())


@pytest.mark.slow
def test_priced_sizes_equal_evaluated_ones():
    for rng, problem, pricer, value_of in _priced_problems():
        variation, quotes = Variation(problem.chromosome, rng), pricer.quotes
        genes, count = variation.sample(1)[0], problem.chromosome.blocks[0].length
        for turn, position in enumerate(np.sort(rng.integers(count, size=4))):
            split = problem.chromosome.splits[quotes.split_of[int(genes[position])]]
            sizes, choices = np.arange(split["most"] * split["stages"]), np.arange(split["choices"])
            slots = np.concatenate([split["start"] + sizes, split["first_choice"] + choices])
            batch = np.tile(genes, (len(quotes.trials), 1))
            quotes.trials[:, : len(slots)] = batch[:, slots] = variation.sample(len(batch))[:, slots]
            _sizes(pricer, genes, count, position, turn == 0)
            assert quotes.values == pytest.approx(value_of(batch))
            genes[:] = batch[3]


def test_times_too_large_for_int32_are_priced_in_float64():
    lots = [{"size": 10**4, "unit_times": [10**5, 3 * 10**5]}, {"size": 10**4, "unit_times": [2 * 10**5, 1]}]
    problem = FlowShop(metals.read({"lots": lots}))
    genes, pricer = (
        Variation(problem.chromosome, np.random.default_rng(0)).plain,
        problem.pricer({"makespan": 1}),
    )
    best_moves(pricer, genes, np.zeros(1, np.int64), np.empty(1, np.int64), np.empty(1), 0, 2**62)
    assert pricer.quotes.stays[0, 0] == problem.check(problem.decode(genes))["makespan"] > 2**31
