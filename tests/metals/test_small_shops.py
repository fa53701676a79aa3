"""Shops with few plans are enumerated and proven, and no search is barred from any plan."""

from contextlib import suppress

import numpy as np
import pytest

import metals
from metals.budget import Budget, Stop
from metals.engines.enumeration import MOST_PLANS, enumerate_plans
from metals.problems.formats.reading import as_problem
from metals.run import Run
from tests.shops import ASSEMBLY_RULES, HYBRID_RULES, RULES, SAMPLES, VARIABLE_RULES, all_measures, random_instance

FRONT = ("makespan", "mean_flow_time", "floor_wip")
SHOPS = {"flow": RULES + VARIABLE_RULES, "hybrid": HYBRID_RULES, "assembly": ASSEMBLY_RULES}


def tiny_shops(shop, count):
    rng = np.random.default_rng(len(shop))
    discrete = [rules for rules in SHOPS[shop] if rules["sizes"] == "discrete"]
    for index in rng.permutation(len(discrete))[:count]:
        lots, size = ((1, 2), 4) if shop == "hybrid" or discrete[index]["sublots"] == "variable" else ((2, 2), 6)
        yield random_instance(
            rng, discrete[index], shop=shop, lots=lots, machines=(2, 2), size=size, sublots=3, parallel=2
        )


def points(plans):
    return sorted(tuple(round(plan[name], 6) for name in FRONT) for plan in plans)


@pytest.mark.parametrize("shop", SHOPS)
@pytest.mark.parametrize("count", [6, pytest.param(16, marks=pytest.mark.slow)])
def test_enumeration_meets_each_plan_once_and_proves_the_front(shop, count):
    for instance in tiny_shops(shop, count):
        problem = as_problem(instance)
        plans, batch = list(all_measures(problem)), np.concatenate(list(problem.every_plan(10**6)))
        values = np.sort(problem.evaluate(batch)[:, :4], axis=0)
        assert values == pytest.approx(np.sort([list(plan.values())[:4] for plan in plans], axis=0))
        assert problem.every_plan(len(plans) - 1) is None
        distinct = set(points(plans))
        front = [a for a in distinct if not any(b != a and all(np.less_equal(b, a)) for b in distinct)]
        result = metals.solve(instance, objectives=FRONT, evaluations=10**6)
        assert (result.status, points(one.objectives for one in result.solutions)) == ("optimal", sorted(front))


@pytest.mark.parametrize(("name", "optimum"), [("small-shop", 143), ("equal-sublots", 44)])
def test_a_shop_with_some_thousands_of_plans_is_proven(name, optimum):
    result = metals.solve(SAMPLES / "faults" / f"{name}.json", evaluations=20_000, seed=1)
    assert (result.best.objectives["makespan"], result.status) == (optimum, "optimal")


@pytest.mark.parametrize("engine", ["ig", "tabu", "ga", "random"])
def test_searches_reach_every_size_of_equal_sublots(engine):
    parameters = {"enumeration": 0} if engine == "ig" else None
    best = metals.solve(
        SAMPLES / "faults/equal-sublots.json", engine=engine, parameters=parameters, evaluations=5000
    ).best
    assert (best.objectives["makespan"], best.plan["sublot_sizes"]["B"]) == (44, [3, 1])


def test_a_front_that_was_thinned_is_not_called_optimal():
    instance = metals.generate(lots=7, machines=6, max_sublots=1, seed=2)
    whole, thinned = (
        metals.solve(instance, objectives=FRONT, parameters={"archive": size}, evaluations=20_000) for size in (200, 10)
    )
    assert len(whole.solutions) > 10
    assert (whole.status, thinned.status) == ("optimal", "feasible")


def test_random_times_are_never_proven():
    instance = metals.generate(lots=3, machines=2, max_sublots=1).to_dict() | {"random_times": {"variation": 0.5}}
    assert metals.solve(instance, evaluations=500).status == "feasible"


def test_the_last_sublot_waits_for_a_tiny_last_one_upstream():
    rules = {"sublots": "variable", "sizes": "continuous", "setups": "per_sublot"}
    plan = {"sequence": ["L1"], "sublot_sizes": {"L1": [[10 - 2e-6, 2e-6], [10]]}}
    for shop, machines in [("flow", {}), ("hybrid", {"machines": {"L1": [[0, 0], [0]]}})]:
        lot = {"size": 10, "unit_times": [1, 1], "setup_times": [100, 0]}
        problem = as_problem({"shop": shop, "rules": rules, "lots": [lot]})
        assert problem.check(plan | machines)["makespan"] == pytest.approx(220)
        assert problem.evaluate(problem.encode(plan | machines)[None])[0, 0] == pytest.approx(220)


@pytest.mark.parametrize("limit", [0, 1, 50_000])
def test_a_shop_with_countless_plans_is_declined_at_once(limit):
    lot = {"size": 100, "unit_times": [1, 2, 3, 4], "max_sublots": 6}
    assert as_problem({"rules": {"sublots": "variable"}, "lots": [lot]}).every_plan(limit) is None


@pytest.mark.parametrize(("seconds", "is_enumerated"), [(0.002, False), (1, True)])
def test_plans_are_not_listed_if_that_would_take_the_whole_time(seconds, is_enumerated):
    problem = as_problem(metals.generate(lots=7, machines=3, max_sublots=1))
    run = Run(problem, ["floor_wip"], Budget(seconds=seconds), np.random.default_rng(0), clock=lambda: 0.0)
    with suppress(Stop):
        enumerate_plans(run, MOST_PLANS)
    assert run.evaluations == 5040 * is_enumerated
