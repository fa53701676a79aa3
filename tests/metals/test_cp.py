"""The engine `cp` against enumeration, against the validator, and against the mixed-integer model."""

import copy
import subprocess
import sys
import warnings

import numpy as np
import pytest
from ortools.sat.python import cp_model

import metals
from metals.operators.variation import Variation
from metals.problems.errors import InputWarning
from metals.problems.formats.reading import as_problem
from metals.problems.shops.job.cp import CpShop
from metals.problems.shops.job.replanning import replanned
from tests.job_shops import RULES, optima, random_shop
from tests.shops import SHARED, label, needs_shared

LINEAR = ["makespan", "mean_completion", "total_tardiness", "tardy_lots", "sublots", "weighted_tardiness"]
LINEAR += ["max_tardiness", "weighted_completion", "setup_time", "cost"]
HARD = metals.generate_family("job", lots=12, machines=8, max_sublots=1, tightness=1.2)
ALONE = {"engine": "cp", "parameters": {"search": 0}}


def proven(data, objective="makespan", **options):
    result = metals.solve(data, objectives=objective, seconds=60, **ALONE | options)
    value = result.best.objectives[result.objectives[0]]
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(value))
    return value


def lot(size, *steps, **fields):
    return {"size": size, "route": [{"unit_times": step} for step in steps], **fields}


@pytest.mark.parametrize("rules", RULES, ids=label)
def test_the_optimum_is_that_of_enumeration(rules):
    rng, least = np.random.default_rng([RULES.index(rules), 7]), None
    while not least:
        least = optima(data := random_shop(rng, rules), 250)
    objective = ["makespan", "weighted_tardiness", "setup_time"][RULES.index(rules) % 3]
    assert proven(data, objective) == least[objective]


@pytest.mark.slow
@needs_shared
def test_ft10_is_proven():
    result = metals.solve(metals.read(SHARED / "data" / "jobshop" / "ft10.txt"), engine="cp", evaluations=6_000_000)
    assert (result.status, result.lower_bound) == ("optimal", 930)


def with_decimals(data):
    """Times in tenths and thirds, and weights and costs that are not whole."""
    data = copy.deepcopy(data) | {"costs": {"makespan": 0.5, "setup_time": 1.25, "transfer_time": 0.1}}
    for entry in data["lots"]:
        entry |= {"due": entry["due"] - 7.55, "weight": entry["weight"] / 4, "handling_cost": 0.3}
        for step in entry["route"]:
            step["unit_times"] = {machine: 0.7 * time for machine, time in step["unit_times"].items()}
            step["transfer_time"] /= 3
    return data


@pytest.mark.parametrize("rules", RULES[::2], ids=label)
def test_the_model_holds_any_plan_at_the_validators_value_also_when_planning_again(rules):
    rng = np.random.default_rng(number := RULES.index(rules) // 2)
    problem = as_problem(with_decimals(random_shop(rng, rules, lots=3, steps=3, size=7, sublots=3)))
    plan = problem.decode(Variation(problem.chromosome, rng).sample(1)[0])
    if number % 3:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            problem, genes = replanned(problem, plan, None, round(0.3 * problem.check(plan)["makespan"], 2))
        plan = problem.decode(genes)
    objective = LINEAR[number % len(LINEAR)]
    shop, solver = CpShop(problem, objective), cp_model.CpSolver()
    shop.hint(plan)
    solver.parameters.fix_variables_to_their_hinted_value, solver.parameters.num_workers = True, 1
    assert solver.solve(shop.model) == cp_model.OPTIMAL
    read_back = problem.decode(shop.genes(solver.value))
    values = [problem.check(each)[objective] for each in (plan, read_back)]
    assert values == pytest.approx([solver.objective_value / shop.divisor] * 2)


@pytest.mark.parametrize("limits", [{"min_sublot_size": 3}, {"max_sublot_size": 3}, {"sublot_size": 3}])
def test_limits_on_sizes_and_a_weighted_sum_agree_with_the_mixed_integer_model(limits):
    data = {"shop": "job", "lots": [lot(7, {"saw": 1}, {"mill": 2.5}, max_sublots=3, **limits), lot(1, {"mill": 2})]}
    objective = {"makespan": 1.5, "sublots": 0.2, "mean_completion": 1}
    assert proven(data, objective) == pytest.approx(proven(data, objective, engine="milp"))


def test_a_setup_that_had_begun_is_not_spent_again():
    """By `now` the mill has had 4 of its 7 hours of setup for A, which it would lose by taking B first."""
    a = lot(1, {"saw": 1}, {"mill": 1}, name="A", release=5)
    a["route"][1]["setup_times"] = {"mill": 7}
    data = {"shop": "job", "rules": {"setups": "detached"}, "lots": [a]}
    earlier = metals.solve(data, evaluations=1)
    data["lots"].insert(0, lot(1, {"mill": 3}, name="B"))
    assert proven(data, start=earlier, now=4) == 4 + 3 + 1 + 3
    assert proven(data, "setup_time", start=earlier, now=4) == 7


def test_operations_without_work_do_not_wait_for_each_other_in_a_circle():
    """Each machine would save its changeover by taking a lot's second step first, but both cannot."""
    lots = [lot(1, {"M1": 0}, {"M2": 0}, family="a"), lot(1, {"M2": 0}, {"M1": 0}, family="b")]
    assert proven({"shop": "job", "lots": lots, "family_setups": {"M1": {"a": {"b": 5}}, "M2": {"b": {"a": 4}}}}) == 4


def test_only_a_machine_whose_setups_depend_on_the_order_has_a_circuit():
    def circuits(**rules):
        split = lot(4, {"saw": 1}, {"mill": 2}, max_sublots=2)
        split["route"][0]["setup_times"] = {"saw": 3}
        problem = as_problem({"shop": "job", "rules": rules, "lots": [split]})
        return str(CpShop(problem, "makespan").model.proto).count("circuit {")

    assert (circuits(), circuits(setups="per_sublot")) == (1, 0)


def test_the_solver_starts_from_our_plan(monkeypatch):
    found, solve = [], cp_model.CpSolver.solve

    def only_the_hint(solver, model, listener):
        solver.parameters.fix_variables_to_their_hinted_value = True
        status = solve(solver, model, listener)
        found.append((solver.objective_value, len(model.proto.solution_hint.vars) == len(model.proto.variables)))
        return status

    start = metals.solve(HARD, evaluations=50)
    monkeypatch.setattr(cp_model.CpSolver, "solve", only_the_hint)
    metals.solve(HARD, start=start, seconds=60, **ALONE)
    assert found[-1] == (start.best.objectives["makespan"], True)


def test_the_seed_decides_under_an_evaluation_budget():
    options = {"objectives": "weighted_tardiness", "evaluations": 5000, **ALONE}
    one, again = (metals.solve(HARD, seed=3, **options) for _ in range(2))
    assert (one.stopped, one.evaluations, one.status) == ("evaluations", 5000, "feasible")
    assert len(one.trace) > 1
    assert [(point.evaluations, point.best) for point in one.trace] == [(p.evaluations, p.best) for p in again.trace]
    assert (one.solutions, one.lower_bound) == (again.solutions, again.lower_bound)


@pytest.mark.parametrize("how", ["callback", "interrupt"])
def test_it_stops_in_the_middle_of_the_solvers_search(how, monkeypatch):
    workers, seen, solve = [], [], cp_model.CpSolver.solve

    def counting(solver, *arguments):
        workers.append(solver.parameters.num_workers)
        return solve(solver, *arguments)

    def callback(progress):
        seen.append(progress.best["weighted_tardiness"])
        if seen[-1] < seen[0] and how == "interrupt":
            raise KeyboardInterrupt
        return seen[-1] < seen[0]

    monkeypatch.setattr(cp_model.CpSolver, "solve", counting)
    result = metals.solve(HARD, objectives="weighted_tardiness", seconds=600, callback=callback, jobs=2, **ALONE)
    assert (result.stopped, result.best.objectives["weighted_tardiness"], workers) == (how, seen[-1], [1, 2])


SMALL = {"shop": "job", "lots": [lot(4, {"saw": 1}, {"mill": 2}, max_sublots=2, due=5)]}


@pytest.mark.parametrize(
    ("data", "objective", "cause"),
    [
        (SMALL | {"begin": "2027-01-04", "time_unit": "hours", "calendars": [{}]}, "makespan", "not take calendars"),
        (SMALL | {"rules": {"sizes": "continuous"}}, "makespan", "not take continuous sizes"),
        (SMALL, "mean_flow_time", "not linear"),
        (SMALL, "earliness_tardiness", "insert no idle time"),
        (SMALL, {"makespan": np.pi, "total_tardiness": np.e / 1e9}, "weights and times have too many digits"),
        ({"shop": "job", "lots": [lot(1, {"a": np.pi}, {"b": np.e}, {"a": 2**0.5})]}, "makespan", "too many digits"),
        ({**SMALL, "rules": {"intermingling": False}, "lots": [lot(9, {"a": 1})] * 999}, "makespan", "arcs"),
        ({"lots": [{"size": 4, "unit_times": [1, 2]}]}, "makespan", "--shop job"),
    ],
)
def test_what_it_cannot_state_is_refused_by_name(data, objective, cause):
    with pytest.raises(metals.InputError, match=cause):
        metals.solve(data, objectives=objective, **ALONE)


def test_an_unsplit_lot_need_not_be_whole():
    lots = [lot(2.5, {"saw": 1}, {"mill": 3}, max_sublots=1), lot(0.5, {"saw": 1}, {"mill": 1}, max_sublots=1)]
    assert proven({"shop": "job", "rules": {"sizes": "continuous"}, "lots": lots}, "mean_completion") == (1 + 10.5) / 2


def test_without_the_extra_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python.cp_model", None)
    with pytest.raises(metals.InputError, match=r"pip install '\.\[cp\]'\. These can: (?!.*\bcp\b).*milp"):
        metals.solve(SMALL, engine="cp")


@pytest.mark.parametrize("first", ["highspy", "ortools.sat.python.cp_model"])
def test_it_runs_beside_highs_whichever_is_loaded_first(first):
    """OR-Tools bundles a HiGHS of its own."""
    script = f"""
import {first}, highspy
from ortools.sat.python import cp_model
model, solver, highs = cp_model.CpModel(), cp_model.CpSolver(), highspy.Highs()
model.maximize(model.new_int_var(0, 3, ""))
solver.solve(model)
highs.silent()
highs.maximize(highs.addIntegral(0, 4.5))
print(solver.objective_value, highs.getObjectiveValue())
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "3.0 4.0\n"
