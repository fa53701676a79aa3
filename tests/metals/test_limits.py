"""Limits steer a search, against enumeration; and searches on several cores share their plans."""

import numpy as np
import pytest

import metals
from metals.budget import Budget, Clock, Stop
from metals.exchange import Exchange
from metals.front import most_different
from metals.problems.formats.reading import as_problem
from metals.problems.shops.flow.problem import FlowShop
from metals.registry import choose
from tests.outside import TwoPresses
from tests.shops import all_measures, random_instance

JOB_SHOP = "job-streaming/job-lots6-machines6-sublots3"


@pytest.mark.parametrize("engine", ["auto", "ig", "tabu", "sa", "ga"])
def test_one_objective_reaches_the_best_plan_within_a_limit_that_binds(engine):
    rng, binding = np.random.default_rng(3), 0
    for _ in range(3):
        problem = FlowShop(random_instance(rng, {}, lots=(3, 3), machines=(3, 3), size=5, sublots=3))
        plans = list(all_measures(problem))
        most = min(plan["sublots"] for plan in plans) + 1
        least = min(plan["makespan"] for plan in plans if plan["sublots"] <= most)
        parameters = {"enumeration": 0} if engine == "ig" else None
        result = metals.solve(problem, engine=engine, limits={"sublots": most}, evaluations=6000, parameters=parameters)
        assert (result.best.objectives["makespan"], result.limits) == (least, {"sublots": (None, most)})
        assert result.best.objectives["sublots"] <= most
        assert result.trace[-1].best == pytest.approx([least])
        binding += least > min(plan["makespan"] for plan in plans)
    assert binding


def test_a_job_shops_search_is_led_inside_a_limit():
    least = metals.solve(JOB_SHOP, evaluations=20_000).best.objectives
    limits = {"makespan": 1.1 * least["makespan"]}
    free, kept = (
        metals.solve(JOB_SHOP, objectives="floor_wip", limits=given, evaluations=60_000).best.objectives
        for given in (None, limits)
    )
    assert kept["makespan"] <= limits["makespan"] < free["makespan"]
    assert kept["floor_wip"] < 0.8 * least["floor_wip"]


@pytest.mark.parametrize("engine", ["pareto-ls", "nsga2"])
@pytest.mark.parametrize("shop", [JOB_SHOP, "streaming/lots10-machines10-sublots5"])
def test_a_front_lies_within_its_limits(shop, engine):
    least = metals.solve(shop, evaluations=5000).best.objectives["makespan"]
    result = metals.solve(
        shop,
        engine=engine,
        objectives="makespan,floor_wip",
        limits={"makespan": (1.05 * least, 1.2 * least)},
        evaluations=40_000,
    )
    makespans = result.to_frame()["makespan"]
    assert len(makespans) > 1
    assert makespans.between(1.05 * least, 1.2 * least).all()


def test_a_problem_of_ones_own_takes_limits():
    free = metals.solve(TwoPresses(1), objectives="tardiness", evaluations=3000).best.objectives
    most = free["energy"] - 1
    kept = metals.solve(TwoPresses(1), objectives="tardiness", limits={"energy": most}, evaluations=3000)
    assert kept.best.objectives["energy"] <= most


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"makespan": 5}, "no plan keeps the limit on makespan; the nearest that was found has"),
        ({"makespam": 5}, "did you mean 'makespan'"),
        ({"makespan": (9, 5)}, "no plan can keep"),
        ({"makespan": "soon"}, "must be a maximum"),
        ({"1*makespan+2*sublots": 9}, "weighted sum"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_named(limits, message):
    with pytest.raises(metals.InputError, match=message):
        metals.solve(JOB_SHOP, limits=limits, evaluations=200)


def test_an_exact_engine_says_that_limits_only_check_its_plan():
    shop = {"lots": [{"size": 4, "unit_times": [1, 1], "max_sublots": 2}]}
    with pytest.warns(metals.InputWarning, match="only checked"), pytest.raises(metals.InputError, match="sublots"):
        metals.solve(shop, engine="milp", limits={"sublots": 1})


def test_a_summary_shows_the_ends_of_a_front_and_no_two_plans_that_are_alike():
    crowd = np.column_stack([1000 + np.arange(40) / 10, 500 - np.arange(40) / 10])
    values = np.vstack([crowd, [[1500, 400], [2000, 100]]])
    assert sorted(most_different(values, 12)) == [0, 40, 41]


@pytest.mark.parametrize("objectives", [["makespan"], ["makespan", "floor_wip"]])
def test_a_search_takes_in_what_another_core_has_found(objectives, tmp_path):
    """One after the other here, so that no clock decides it. The second has too small a budget to get as far alone."""
    problem = as_problem("taillard-job/ta01").narrowed(objectives)
    engine, _ = choose("auto", problem, objectives)

    def search(evaluations, exchange):
        budget, rng = Budget(evaluations=evaluations), np.random.default_rng(evaluations)
        run = metals.Run(problem, objectives, budget, rng, Clock(), None, (), exchange)
        run.evaluate(run.variation.plain)
        with pytest.raises(Stop):
            engine.search(run, engine.settings({"patience": 1} if len(objectives) == 1 else None))
        if exchange and len(objectives) > 1:
            run._share_front()
        return run.best_value

    first = search(200_000, Exchange(tmp_path, 0, 2))
    assert search(3000, Exchange(tmp_path, 1, 2)) <= 1.005 * first < search(3000, None)


def test_a_plan_that_is_half_written_waits_until_it_is_whole(tmp_path):
    sender, receiver = (Exchange(tmp_path, stream, 2) for stream in range(2))
    sender.send("front", [np.array([1.0, 2]), np.array([3.0])])
    assert receiver.receive("front", 2).tolist() == [[1, 2]]
    sender.send("front", [np.array([4.0])])
    assert receiver.receive("front", 2).tolist() == [[3, 4]]
    assert not len(receiver.receive("elite", 2))
