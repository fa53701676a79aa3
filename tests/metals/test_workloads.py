"""The workloads, objectives of a machine, and compiled functions of the whole schedule."""

import math
import pickle
from itertools import product

import numpy as np
import pytest

import metals
from metals.operators.variation import Variation
from metals.problems.formats.reading import as_problem
from metals.problems.objectives import registry
from metals.problems.shops.job.replanning import replanned
from tests import job_shops
from tests.metals.test_replanning import varied_shop
from tests.shops import ASSEMBLY_RULES, HELD_RULES, HYBRID_RULES, RULES, VARIABLE_RULES, all_measures, random_instance

WORKLOADS = ["total_workload", "max_workload"]
LINES = {"flow": RULES + HELD_RULES + VARIABLE_RULES, "hybrid": HYBRID_RULES, "assembly": ASSEMBLY_RULES}
RATES = np.arange(1.0, 21)
# A is quicker on the saw, and B on the mill. The lathe is the slowest for both.
FLEXIBLE = {
    "shop": "job",
    "machines": ["saw", "mill", "lathe"],
    "lots": [
        {"name": "A", "size": 1, "route": [{"unit_times": {"saw": 4, "lathe": 6}, "setup_times": {"saw": 1}}]},
        {"name": "B", "size": 1, "route": [{"unit_times": {"saw": 3, "lathe": 4}}, {"unit_times": {"mill": 2}}]},
    ],
}


def priced(machine):
    return RATES[machine.number] * (machine.processing + 3 * machine.setup) - 50


def longest_span(machine):
    return machine.end - 0.5 * machine.start + machine.number - 100


def every_column(operations):
    times = operations.setup_start + 2 * operations.start + 3 * operations.end
    return (times * operations.size * (1 + operations.machine + 0.5 * operations.lot)).sum()


@pytest.fixture(autouse=True)
def custom_objectives(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    metals.register_objective("priced", of="machine")(priced)
    metals.register_objective("longest_span", of="machine", over="max")(longest_span)
    metals.register_objective("every_column", over="schedule")(every_column)


def assert_kernel_equals_validator(problem, rng):
    batch = Variation(problem.chromosome, rng).sample(9)
    for genes, values in list(zip(batch, problem.evaluate(batch), strict=True))[::4]:
        if values[0] < problem.ceiling:
            checked = problem.check(problem.decode(genes))
            assert values == pytest.approx([checked[name] for name in problem.objectives])


def test_a_plan_has_the_values_of_the_manual():
    plan = {"sublot_sizes": {"A": [1], "B": [1]}, "queues": {"saw": [["A", 0, 0], ["B", 0, 0]], "mill": [["B", 1, 0]]}}
    values = metals.evaluate(FLEXIBLE, plan, objectives=[*WORKLOADS, "priced", "longest_span"]).best.objectives
    assert [values[name] for name in WORKLOADS] == [10, 8]
    assert values["priced"] == (7 + 3) + 2 * 2 - 3 * 50  # the idle lathe counts too
    assert values["longest_span"] == 8 - 100
    assert not set(WORKLOADS) & set(metals.evaluate(FLEXIBLE, plan).best.objectives)


@pytest.mark.parametrize("shop", LINES)
def test_kernels_of_lines_equal_the_validator(shop):
    rng = np.random.default_rng(0)
    for index in rng.integers(len(LINES[shop]), size=30):
        rules = LINES[shop][index] | {"timing": str(rng.choice(["earliest", "just_in_time"]))}
        problem = as_problem(random_instance(rng, rules, shop=shop)).narrowed(["floor_wip", *WORKLOADS, "priced"])
        is_general = (shop, rules["sublots"]) == ("flow", "variable")
        assert problem.available.is_compiled({"max_workload": 1, "priced": 1}) != is_general
        assert_kernel_equals_validator(problem, rng)


@pytest.mark.filterwarnings("ignore:.*planned again")
def test_the_kernel_of_job_shops_equals_the_validator_also_in_planning_again():
    names = [*WORKLOADS, "priced", "longest_span", "every_column", "floor_wip"]
    resumed = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        problem = as_problem(varied_shop(rng))
        plan = problem.decode(Variation(problem.chromosome, rng).sample(1)[0])
        rest, _ = replanned(problem, plan, problem, rng.uniform(0.1, 0.5) * problem.check(plan)["makespan"])
        resumed += bool(rest.past.begun_setups)
        for shop in (problem, rest):
            assert shop.narrowed(names).available.is_compiled(dict.fromkeys(names, 1))
            assert_kernel_equals_validator(shop.narrowed(names), rng)
    assert resumed


def test_closed_hours_are_no_workload():
    rng = np.random.default_rng(1)
    data = job_shops.random_shop(rng, job_shops.RULES[0], lots=4, steps=4, size=7, calendars=True)
    always_open = {key: value for key, value in data.items() if key != "calendars"}
    problem = as_problem(data)
    plan = problem.decode(Variation(problem.chromosome, rng).sample(1)[0])
    one, other = (metals.evaluate(shop, plan, objectives=WORKLOADS).best.objectives for shop in (data, always_open))
    assert one["makespan"] > other["makespan"]
    assert [one[name] for name in WORKLOADS] == [other[name] for name in WORKLOADS]


@pytest.mark.parametrize("shop", LINES)
def test_the_search_of_a_line_equals_enumeration(shop):
    rng, rules = np.random.default_rng(3), {"setups": "per_sublot"}
    lots = (2, 2) if shop == "hybrid" else (3, 3)
    instance = random_instance(rng, rules, shop=shop, lots=lots, machines=(2, 2), size=3, sublots=2, parallel=2)
    plans = list(all_measures(as_problem(instance).including([*WORKLOADS, "priced", "longest_span"])))
    for weights in ({"max_workload": 3, "makespan": 1}, {"priced": 1}, {"longest_span": 1}):
        least = min(sum(weight * plan[name] for name, weight in weights.items()) for plan in plans)
        result = metals.solve(instance, objectives=weights, evaluations=600, parameters={"enumeration": 0})
        assert result.best.objectives[result.objectives[0]] == pytest.approx(least), weights


@pytest.mark.parametrize("engine", ["ig", "tabu", "sa", "ga"])
def test_the_search_of_a_job_shop_equals_enumeration(engine):
    names, plans = [*WORKLOADS, "priced", "longest_span", "every_column"], []
    for machines, order in product(product(["saw", "lathe"], repeat=2), ["AB", "BA"]):
        queues = {"saw": [], "lathe": [], "mill": [["B", 1, 0]]}
        for lot, machine in zip(order, machines, strict=True):
            queues[machine].append([lot, 0, 0])
        plans.append({"sublot_sizes": {"A": [1], "B": [1]}, "queues": queues})
    for name in names:
        least = min(metals.evaluate(FLEXIBLE, plan, objectives=name).best.objectives[name] for plan in plans)
        assert metals.solve(FLEXIBLE, engine=engine, objectives=name, evaluations=1500).best.objectives[name] == least


def test_a_front_trades_the_workloads_and_is_stored(tmp_path):
    result = metals.solve(FLEXIBLE, objectives=WORKLOADS, evaluations=3000)
    assert result.to_frame()[WORKLOADS].to_numpy().tolist() == [[10, 8], [11, 5]]
    result.save(tmp_path / "front.json")
    assert metals.read_result(tmp_path / "front.json").solutions == result.solutions
    problem = pickle.loads(pickle.dumps(as_problem(FLEXIBLE).narrowed(WORKLOADS)))  # as a worker gets it
    assert problem.evaluate(problem.encode(result.best.plan)[None]).tolist() == [[10, 8]]


def test_random_times_give_the_mean_of_the_largest():
    lots = [{"size": 1, "unit_times": [100, 100]}]
    shop = {"lots": lots, "random_times": {"variation": 0.1, "replications": 50}}
    values = metals.solve(shop, objectives=WORKLOADS, evaluations=3).best.objectives
    assert values["total_workload"] == pytest.approx(200, rel=0.005)
    assert values["max_workload"] == pytest.approx(100 + 10 / math.sqrt(math.pi), rel=0.005)


@pytest.mark.parametrize("shop", [FLEXIBLE, {"lots": [{"size": 2, "unit_times": [1, 2]}]}], ids=["job", "flow"])
def test_the_exact_model_refuses_them_by_name(shop):
    with pytest.raises(metals.InputError, match="max_workload is an objective of machines"):
        metals.solve(shop, engine="milp", objectives={"makespan": 1, "max_workload": 1})


def test_a_function_of_columns_that_the_kernel_lacks_runs_with_a_note():
    metals.register_objective("second_steps", over="schedule")(lambda table: table.end[table.step == 1].sum())
    with pytest.warns(metals.InputWarning, match="second_steps: runs slowly"):
        assert metals.solve(FLEXIBLE, objectives="second_steps", evaluations=200).best.objectives["second_steps"] == 5


def test_a_term_that_fails_on_an_idle_machine_is_named():
    metals.register_objective("share", of="machine", over="max")(lambda machine: machine.setup / machine.processing)
    with pytest.raises(metals.InputError, match="objective share: raised ZeroDivisionError on machine 'lathe'"):
        metals.solve(FLEXIBLE, objectives="share", evaluations=500)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"of": "machines"}, "did you mean 'machine'"), ({"of": "machine", "over": "schedule"}, 'needs over="sum"')],
)
def test_a_bad_registration_is_refused(options, message):
    with pytest.raises(metals.InputError, match=message):
        metals.register_objective("mine", **options)
