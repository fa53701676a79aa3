"""Job shops against enumeration and a literal timing, under every rule."""

import numpy as np
import pytest

import metals
from metals.operators.graph import justification, prices, stages
from metals.operators.graph.blocks import Blocks
from metals.operators.variation import Variation
from metals.problems.compiled.jit import call
from metals.problems.compiled.references import Pinned
from metals.problems.formats.reading import as_problem
from tests.job_shops import RULES, measures, optima, random_shop
from tests.shops import label

every_rule = pytest.mark.parametrize("rules", RULES, ids=label)


def rng_for(rules, salt=0):
    return np.random.default_rng([RULES.index(rules), salt])


def tiny(rng, rules, calendars):
    while True:
        data = random_shop(rng, rules, calendars=calendars)
        if least := optima(data, 250):
            return data, least


@every_rule
@pytest.mark.parametrize("calendars", [False, True])
def test_kernel_validator_and_manual_agree(rules, calendars):
    rng = rng_for(rules)
    data = random_shop(rng, rules, lots=4, steps=4, size=7, sublots=3, calendars=calendars)
    problem = as_problem(data)
    batch = Variation(problem.chromosome, rng).sample(4)
    for genes, values in zip(batch, problem.evaluate(batch), strict=True):
        plan = problem.decode(genes)
        checked = problem.check(plan)
        assert values == pytest.approx([checked[name] for name in problem.objectives])
        literal = measures(data, plan["sublot_sizes"], plan["queues"])
        assert {name: checked[name] for name in literal} == pytest.approx(literal)
        assert problem.evaluate(problem.encode(plan)[None])[0] == pytest.approx(values)
        assert problem.lower_bound("makespan") <= checked["makespan"]


@every_rule
@pytest.mark.parametrize("calendars", [pytest.param(False, marks=pytest.mark.slow), True])
def test_the_search_equals_enumeration(rules, calendars):
    data, least = tiny(rng_for(rules, calendars), rules, calendars)
    assert as_problem(data).lower_bound("makespan") <= least["makespan"]
    for objective in ["makespan", list(least)[1 + RULES.index(rules) % 3]]:
        result = metals.solve(data, objectives=objective, evaluations=10_000)
        assert result.best.objectives[objective] == pytest.approx(least[objective]), objective


@every_rule
def test_the_exact_model_equals_enumeration(rules):
    data, least = tiny(rng_for(rules, 2), rules, False)
    objective = ["makespan", "weighted_tardiness", "setup_time"][RULES.index(rules) % 3]
    result = metals.solve(data, engine="milp", objectives=objective, parameters={"search": 0}, seconds=60)
    assert result.status == "optimal"
    assert result.best.objectives[objective] == result.lower_bound == least[objective]


WEEK = metals.generate_family("job", lots=6, machines=4, alternatives=2, families=2, tightness=1.5, shifts=2)


@pytest.mark.parametrize("engine", ["auto", "tabu", "sa", "ig", "ga", "pareto-ls", "nsga2", "rule", "random"])
def test_general_engines_repeat_keep_the_budget_and_beat_their_start(engine):
    one, again = (metals.solve(WEEK, engine=engine, evaluations=1500, seed=1) for _ in range(2))
    assert one.solutions == again.solutions
    assert one.evaluations <= 1500
    start = metals.solve(WEEK, engine="rule")
    if engine in ("rule", "random"):  # these cannot be expected to beat a rule's plan, only a random one
        problem = as_problem(WEEK)
        start = metals.evaluate(WEEK, problem.decode(Variation(problem.chromosome, rng_for(RULES[0])).sample(1)[0]))
    later = metals.solve(WEEK, engine=engine, evaluations=20_000, start=start)
    assert later.best.objectives["makespan"] < start.best.objectives["makespan"]


@pytest.mark.parametrize("engine", ["tabu", "sa", "ig"])
@pytest.mark.parametrize("objective", ["makespan", "mean_flow_time"])
def test_an_engine_runs_its_own_method_alone_and_reaches_the_optimum_of_a_tiny_shop(engine, objective):
    rules = RULES[len(engine + objective)]
    data, least = tiny(rng_for(rules, 3), rules, True)
    result = metals.solve(data, engine=engine, objectives=objective, evaluations=5000)
    assert result.best.objectives[objective] == pytest.approx(least[objective])
    assert set(metals.solve(WEEK, engine=engine, objectives=objective, evaluations=500).methods) == {
        "dispatching",
        engine,
    }


def test_auto_says_what_ran_with_the_parameters_that_it_had():
    mixed = metals.solve(WEEK, evaluations=30_000, parameters={"tenure": 5})
    assert (mixed.engine, list(mixed.methods)) == ("auto", ["dispatching", "relinking", "tabu", "sa"])
    assert mixed.methods["tabu"] == {"tenure": 5, "candidates": 100, "patience": 10, "kick": 0}
    assert mixed.parameters == mixed.methods["tabu"] | mixed.methods["sa"]
    assert metals.solve(WEEK, evaluations=30_000, parameters=mixed.parameters).solutions == mixed.solutions

    with pytest.warns(metals.InputWarning, match="tenure had no effect"):
        annealed = metals.solve(WEEK, objectives="mean_flow_time", evaluations=500, parameters={"tenure": 5})
    assert "tabu" not in annealed.methods
    assert "tenure" not in annealed.parameters

    line = metals.generate(lots=50, machines=2, due_times=True, max_sublots=1)
    ran = [metals.solve(line, engine=name, objectives="max_tardiness", evaluations=9000) for name in ("auto", "ig")]
    assert ["sa" in result.methods for result in ran] == [True, False]


@pytest.mark.parametrize("engine", ["auto", "tabu", "sa", "ig", "pareto-ls"])
def test_any_small_budget_gives_a_plan(engine):
    for evaluations in (1, 2, 7, 20, 60):
        assert metals.solve(WEEK, engine=engine, evaluations=evaluations).evaluations <= evaluations


def test_a_shop_too_large_for_its_time_still_gets_a_rule():
    shop = metals.generate_family("job", lots=60, machines=8, tightness=1.5)
    hurried, ruled = (
        metals.solve(shop, engine="rule", objectives="weighted_tardiness", **budget).best.objectives
        for budget in ({"seconds": 1e-9}, {"evaluations": 2})
    )
    assert hurried == ruled


def test_the_first_rule_that_is_tried_heeds_due_dates():
    """In a huge shop there is time for no other."""
    shop = metals.generate_family("job", lots=60, machines=8, tightness=1.5)
    first, best = (metals.solve(shop, engine="rule", objectives="weighted_tardiness", evaluations=n) for n in (2, 99))
    assert first.best.objectives["weighted_tardiness"] < 1.5 * best.best.objectives["weighted_tardiness"]


@pytest.mark.parametrize("rules", RULES[::5], ids=label)
def test_just_in_time_changes_no_completion(rules):
    rng = rng_for(rules)
    data = random_shop(rng, rules, lots=4, steps=4, size=7, sublots=3, calendars=rng.random() < 0.5)
    early, late = as_problem(data), as_problem(metals.read(data, rules={"timing": "just_in_time"}))
    batch = Variation(early.chromosome, rng).sample(4)
    gain = 0
    for genes, values in zip(batch, late.evaluate(batch), strict=True):
        before, after = (problem.check(problem.decode(genes)) for problem in (early, late))
        assert values == pytest.approx([after[name] for name in late.objectives], abs=1e-5)
        assert after | {"floor_wip": 0} == pytest.approx(before | {"floor_wip": 0})
        gain += before["floor_wip"] - after["floor_wip"]
    assert gain > 0


def test_continuous_sizes_reach_the_exact_optimum():
    data = random_shop(np.random.default_rng(5), RULES[0] | {"sizes": "continuous"}, steps=3, size=9)
    exact = metals.solve(data, engine="milp", seconds=60)
    assert exact.status == "optimal"
    found = metals.solve(data, evaluations=4000).best.objectives["makespan"]
    assert found == pytest.approx(exact.best.objectives["makespan"], rel=1e-6)


@pytest.mark.parametrize("over", ["sum", "schedule"])
def test_a_users_objective_is_searched(over):
    def squares(given):
        return given.end**2 if over == "sum" else (given.end**2).sum()

    metals.register_objective(name := f"squared_ends_over_{over}", over=over)(squares)
    start, found = (metals.solve(WEEK, objectives=name, evaluations=count).best.objectives[name] for count in (20, 400))
    assert found < start


def test_a_shop_of_stages_beats_its_dispatching_rules():
    hybrid = metals.generate_family("hybrid", lots=12, stages=4, kind="identical", max_sublots=1)
    lifted = metals.read(hybrid, shop="job")
    results = (
        metals.solve(hybrid, evaluations=5000),
        metals.solve(lifted, evaluations=5000),
        metals.solve(lifted, engine="rule"),
    )
    narrow, found, rule = (result.best.objectives["makespan"] for result in results)
    assert found <= narrow
    assert found < rule


@pytest.mark.parametrize("unrelated", [(), (1,), (0, 1, 2)])
def test_a_justified_schedule_ends_when_the_validator_says(unrelated):
    """Stages of identical machines are filled by other code than the rest, and their machines are named afterwards."""
    rng = np.random.default_rng(len(unrelated))

    def step(stage, count):
        times = rng.integers(1, 30, count if stage in unrelated else 1).tolist() * count
        return {"unit_times": {f"M{stage}{own}": times[own] for own in range(count)}, "transfer_time": int(stage == 0)}

    lots = [
        {"name": f"L{lot}", "size": 1, "release": lot % 4, "route": [step(*own) for own in enumerate((2, 4, 3))]}
        for lot in range(14)
    ]
    problem = as_problem({"shop": "job", "lots": lots})
    state, _ = stages.new_stages(Blocks(problem.shop, 0).shop, rng)
    assert np.flatnonzero(state.alike == 0).tolist() == list(unrelated)
    for _ in range(6):
        call(stages.anneal, Pinned(state), justification.FIRST_MEMBER, 1.0, 25)
        plan, visits = state.plans[justification.FIRST_MEMBER], state.visits[justification.FIRST_MEMBER]
        machines = justification.machines_of(state, justification.FIRST_MEMBER)
        queues = {f"M{stage}{own}": [] for stage, count in enumerate((2, 4, 3)) for own in range(count)}
        for stage in range(3):
            for turn in range(14)[:: -1 if plan["mirrored"] else 1]:
                queues[f"M{stage}{machines[stage, turn]}"].append([f"L{visits['lot'][stage, turn]}", stage, 0])
        sizes = {lot["name"]: [1] for lot in lots}
        timed = metals.evaluate(problem, {"sequence": list(sizes), "sublot_sizes": sizes, "queues": queues})
        assert timed.best.objectives["makespan"] == plan["makespan"]


def test_prices_order_two_stages_as_johnson_does():
    work = np.array([[90, 10, 60, 30], [10, 90, 40, 70]], float)
    market = prices.new_market(work, np.zeros(work.shape), np.array([1, 1]))
    for turn in range(1000):
        call(prices.trade, Pinned(market), turn)
    starts = prices.mean_starts(market, 1000)
    assert starts[0].argmin() == starts[1].argmin() == 1
    assert starts[1].argmax() == 0
    assert (starts[1] - starts[0] >= work[0] - 3).all()  # a slot is 5 long


def test_taillards_first_job_shop_comes_near_its_optimum():
    result = metals.solve("taillard-job/ta01", evaluations=150_000)
    assert result.lower_bound <= 1231 <= result.best.objectives["makespan"] <= 1231 * 1.025


DATED = {"shop": "job", "begin": "2027-01-04T06:00", "time_unit": "hours"}


def test_the_bound_allows_for_a_detached_setup_in_an_earlier_shift():
    """The mill is set up from 0 to 2, and works from 24 to 25."""
    route = [{"unit_times": {"saw": 10}}, {"unit_times": {"mill": 1}, "setup_times": {"mill": 2}}]
    shop = DATED | {"rules": {"setups": "detached"}, "lots": [{"size": 1, "route": route}]}
    shop["calendars"] = [{"machines": ["mill"], "shifts": ["06:00-09:00"]}]
    assert as_problem(shop).lower_bound("makespan") == 25
    assert metals.solve(shop, evaluations=50).best.objectives["makespan"] == 25


def test_just_in_time_starts_no_lot_before_the_first_shift():
    """Whichever way the sums of its times are rounded."""
    for tenths in range(1, 30):
        route = [{"unit_times": {"saw": 0.1 * tenths}}, {"unit_times": {"saw": 0.7}}]
        shop = DATED | {"rules": {"timing": "just_in_time"}, "calendars": [{"shifts": ["14:00-22:00"]}]}
        problem = as_problem(shop | {"lots": [{"name": "A", "size": 1, "route": route}]})
        genes = problem.encode({"sublot_sizes": {"A": [1]}, "queues": {"saw": [["A", 0, 0], ["A", 1, 0]]}})
        values = dict(zip(problem.objectives, problem.evaluate(genes[None])[0], strict=True))
        work = 0.1 * tenths + 0.7
        assert values["floor_wip"] == pytest.approx(work / (8 + work))
