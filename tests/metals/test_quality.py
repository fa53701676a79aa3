"""The engines reach known optima. Budgets are in evaluations, so that no test depends on the clock."""

import numpy as np
import pytest

import metals
from metals.baseline import unsplit
from metals.problems.shops.flow.problem import FlowShop
from tests.benchmarks.baselines import plain_objectives
from tests.cases import cases
from tests.shops import RULES, all_measures, label, random_instance

# Both from Sancar Edis (2009); the optima were recomputed.
ONE_LOT = {"lots": [{"size": 64, "unit_times": [2, 7, 6, 3], "max_sublots": 4}]}
_TIMES = [(11, 3, 6, 5, 11), (10, 8, 2, 9, 12), (2, 6, 4, 6, 4), (3, 4, 6, 7, 2), (4, 9, 11, 7, 8)]
FIVE_LOTS = {"lots": [{"size": size, "unit_times": t} for size, t in zip((20, 20, 11, 37, 17), _TIMES, strict=True)]}
searching = pytest.mark.parametrize("engine", ["ig", "tabu", "ga"])


def makespan(instance, **options):
    return metals.solve(instance, **options).best.objectives["makespan"]


@searching
@pytest.mark.parametrize(
    ("overrides", "optimum"), [({"max_sublots": 1}, 1152), ({"rules": {"sublots": "equal"}}, 610), ({}, 602)]
)
def test_one_lot(engine, overrides, optimum):
    assert makespan(metals.read(ONE_LOT, **overrides), engine=engine, evaluations=50_000) == optimum


@searching
def test_five_lots(engine):
    assert makespan(FIVE_LOTS, engine=engine, evaluations=100_000) == 860


@searching
def test_ta001(engine):
    result = metals.solve("taillard/ta001", engine=engine, evaluations=2_000_000)
    assert (result.best.objectives["makespan"], result.status, result.stopped, result.gap) == (
        1278,
        "optimal",
        "bound",
        0,
    )


@pytest.mark.parametrize(
    ("data", "limit", "optimum"), [(ONE_LOT, 4, 600.3258), (FIVE_LOTS, 5, 856.17), (FIVE_LOTS, 10, 809.73)]
)
def test_continuous_sizes_are_finished_exactly(data, limit, optimum):
    instance = metals.read(data, rules={"sizes": "continuous"}, max_sublots=limit)
    assert makespan(instance, evaluations=500_000) == pytest.approx(optimum, abs=0.005)


@pytest.mark.parametrize("rules", [rules for rules in RULES if rules["sizes"] == "discrete"], ids=label)
def test_auto_equals_enumeration(rules):
    problem = FlowShop(
        random_instance(np.random.default_rng(RULES.index(rules)), rules, lots=(2, 3), size=5, sublots=2)
    )
    plans = list(all_measures(problem))
    for objective in ("makespan", "cost"):
        found = metals.solve(problem, objectives=objective, evaluations=200_000).best.objectives[objective]
        assert found == pytest.approx(min(values[objective] for values in plans))


@pytest.mark.parametrize("engine", ["pareto-ls", "nsga2"])
def test_the_front_equals_enumeration(engine):
    lots = [(3, [4, 9, 2], [2, 1, 4]), (2, [7, 1, 5], [3, 2, 1]), (3, [2, 6, 8], [1, 5, 2])]
    data = [{"size": size, "unit_times": unit, "setup_times": setup} for size, unit, setup in lots]
    problem = FlowShop(metals.read({"lots": data, "rules": {"setups": "per_sublot"}}))
    points = {tuple(values[name] for name in problem.front_objectives) for values in all_measures(problem)}
    front = sorted(p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points))
    result = metals.solve(problem, engine=engine, evaluations=20_000)
    assert len(front) > 4
    assert [tuple(solution.objectives[name] for name in result.objectives) for solution in result.solutions] == front


@searching
def test_the_number_of_sublots_is_searched(engine):
    """Each sublot pays its setups, so the best plan leaves most of the ten empty."""
    lot = {"size": 12, "unit_times": [3, 3], "setup_times": [5, 5], "max_sublots": 10}
    result = metals.solve({"lots": [lot] * 3, "rules": {"setups": "per_sublot"}}, engine=engine, evaluations=200_000)
    assert result.best.objectives["sublots"] <= 6


@pytest.mark.parametrize(
    ("engine", "parameters"), [("ga", {"local_search": False}), ("tabu", {}), ("ig", {"blocks": 0.5})]
)
def test_searches_beat_their_seed(engine, parameters):
    instance = metals.generate(lots=15, machines=8, seed=2)
    assert makespan(instance, engine=engine, parameters=parameters, evaluations=20_000) < makespan(
        instance, engine="rule"
    )


def test_neh_equals_a_plain_neh():
    times = np.random.default_rng(0).random((12, 6))
    order = []
    for lot in np.argsort(-times.sum(axis=1)):
        options = [[*order[:place], lot, *order[place:]] for place in range(len(order) + 1)]
        order = min(options, key=lambda option: plain_objectives(times, option, [[1]] * 12)[1])
    instance = {"lots": [{"size": 1, "unit_times": row} for row in times.tolist()]}
    # Flow time, because makespan has ties, which NEH leaves open.
    result = metals.solve(instance, engine="rule", objectives="mean_flow_time")
    assert result.best.plan["sequence"] == [f"L{lot + 1}" for lot in order]


def test_intermingling_gains_where_it_can():
    rng = np.random.default_rng(3)
    gains = []
    for _ in range(12):
        instance = metals.generate(lots=3, machines=4, max_sublots=3, seed=int(rng.integers(1000)))
        apart = makespan(instance, evaluations=30_000)
        gains.append(apart - makespan(instance.changed(rules={"intermingling": True}), evaluations=100_000))
    assert min(gains) >= 0 < max(gains)


def test_the_unsplit_baseline_is_searched_too():
    assert unsplit(metals.solve(ONE_LOT, evaluations=100)).best.objectives["makespan"] == 1152
    assert unsplit(metals.solve("taillard/ta001", evaluations=100)) is None
    whole = unsplit(metals.solve(FIVE_LOTS, evaluations=1)).best.objectives["makespan"]
    assert whole == min(values["makespan"] for values in all_measures(FlowShop(metals.read(FIVE_LOTS, max_sublots=1))))


@cases("flow-shop-tabu", lambda case: case["id"].startswith("edis-t45"))
def test_single_lot_cases_reach_their_checked_optima(given, checked):
    instance = {"lots": given["lots"], "rules": {"count": "exact"}}
    assert makespan(instance, evaluations=2_000_000) == checked["optimal_makespan"]


def test_a_short_run_on_many_lots_spends_its_budget_on_a_beam():
    shop = metals.generate(lots=150, machines=12, seed=5)
    with_beam, without = (
        metals.solve(shop, evaluations=2500, parameters={"beam": share}, then=()) for share in (0.3, 0)
    )
    assert with_beam.evaluations <= 2500
    assert with_beam.best.objectives["makespan"] < without.best.objectives["makespan"]
