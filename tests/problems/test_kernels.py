"""The compiled timing agrees with the plain validator, and the evaluators with the compiled timing."""

from itertools import product

import numpy as np
import pytest

import metals
from metals.operators.orders import insertions
from metals.operators.variation import Variation
from metals.problems.compiled import delta
from metals.problems.compiled.references import Pinned
from metals.problems.formats.reading import as_problem
from metals.problems.shops.flow.problem import FlowShop
from tests.shops import ASSEMBLY_RULES, HELD_RULES, HYBRID_RULES, RULES, VARIABLE_RULES, label, random_instance

SHOPS = {"flow": RULES, "hybrid": HYBRID_RULES, "assembly": ASSEMBLY_RULES}
EVERY = [(shop, rules) for shop, options in SHOPS.items() for rules in options]
EVERY += [("flow", rules) for rules in HELD_RULES if rules["count"] == "at_most"]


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


WEIGHTS = [{"makespan": 1}, {"mean_flow_time": 2, "floor_wip": 1, "cost": 0.5, "tardy_lots": 3}]


def _problems_with_evaluators(narrowed=False, **shape):
    rng = np.random.default_rng(1)
    for (shop, rules), weights in product(EVERY + [("flow", rules) for rules in RULES + VARIABLE_RULES], WEIGHTS):
        problem = as_problem(random_instance(rng, rules, shop=shop, **shape))
        problem = problem.narrowed(list(weights)) if narrowed else problem
        vector = np.array([weights.get(name, 0) for name in problem.objectives])
        yield rng, problem, problem.evaluator(weights), lambda batch, p=problem, v=vector: p.evaluate(batch) @ v


def _sample(problem, rng, count=1):
    """Variable sublots are drawn alike on all machines, so they are moved apart."""
    variation = Variation(problem.chromosome, rng)
    batch = variation.sample(count)
    is_variable = any(split["stages"] > 1 for split in problem.chromosome.splits)
    for _ in range(40 * is_variable):
        variation.mutate(batch)
    return batch


def test_the_values_of_all_places_are_those_that_evaluation_finds():
    for rng, problem, evaluator, value_of in _problems_with_evaluators(narrowed=True, lots=(2, 9)):
        genes, count = _sample(problem, rng)[0], problem.chromosome.blocks[0].length
        place = evaluator.candidates.places[0] = rng.integers(count)
        delta.insertions(Pinned(evaluator), genes, count, 1, 1)
        assert evaluator.candidates.by_place == pytest.approx(value_of(insertions(genes, place, np.arange(count))))


def test_delta_evaluated_moves_equal_whole_ones():
    for rng, problem, evaluator, value_of in _problems_with_evaluators(narrowed=True, lots=(1, 11)):
        genes = _sample(problem, rng)[0]
        count, candidates = problem.chromosome.blocks[0].length, evaluator.candidates
        length = rng.integers(1, min(count, delta.LONGEST_BLOCK) + 1)
        lanes = rng.integers(1, candidates.breadth + 1)
        candidates.places[:] = rng.integers(count - length + 1, size=len(candidates.places))
        delta.insertions(Pinned(evaluator), genes, count, int(lanes), int(length))
        assert candidates.work[0] <= candidates.max_work
        for lane, place in enumerate(candidates.places[:lanes]):
            block, rest = genes[place : place + length], np.delete(genes, np.s_[place : place + length])
            values = value_of(np.array([np.insert(rest, target, block) for target in range(count - length + 1)]))
            assert candidates.stays[0, lane] == pytest.approx(values[place])
            if count == length:
                assert candidates.targets[lane] == -1
            else:
                assert candidates.targets[lane] != place
                assert candidates.values[lane] == pytest.approx(values[candidates.targets[lane]])
                assert candidates.values[lane] == pytest.approx(np.delete(values, place).min())


def test_delta_evaluated_sizes_equal_whole_ones():
    for rng, problem, evaluator, value_of in _problems_with_evaluators():
        candidates = evaluator.candidates
        genes, count = _sample(problem, rng)[0], problem.chromosome.blocks[0].length
        for turn, position in enumerate(np.sort(rng.integers(count, size=4))):
            split = problem.chromosome.splits[candidates.split_of[int(genes[position])]]
            sizes, choices = np.arange(split["most"] * split["stages"]), np.arange(split["choices"])
            slots = np.concatenate([split["start"] + sizes, split["first_choice"] + choices])
            batch = np.tile(genes, (len(candidates.trials), 1))
            candidates.trials[:, : len(slots)] = batch[:, slots] = _sample(problem, rng, len(batch))[:, slots]
            delta.sizes(Pinned(evaluator), genes, count, int(position), turn == 0)
            assert candidates.values == pytest.approx(value_of(batch))
            genes[:] = batch[3]


def test_times_too_large_for_int32_are_timed_in_float64():
    lots = [{"size": 10**4, "unit_times": [10**5, 3 * 10**5]}, {"size": 10**4, "unit_times": [2 * 10**5, 1]}]
    problem = FlowShop(metals.read({"lots": lots}))
    genes, evaluator = (
        Variation(problem.chromosome, np.random.default_rng(0)).plain,
        problem.evaluator({"makespan": 1}),
    )
    delta.insertions(Pinned(evaluator), genes, 2, 1, 1)
    assert evaluator.candidates.stays[0, 0] == problem.check(problem.decode(genes))["makespan"] > 2**31
