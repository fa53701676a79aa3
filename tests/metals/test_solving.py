"""solve and evaluate: users' own problems and engines, several cores, results on disk, and refusals."""

import gc
import itertools
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest

import metals
from tests.outside import TwoPresses

SHOP = metals.generate(lots=12, machines=6)


@pytest.mark.parametrize("engine", ["auto", "tabu", "ga", "random", "annealing"])
def test_general_engines_solve_a_users_problem(engine):
    problem = TwoPresses(1, jobs=5)
    every = [[*o, *c] for o in itertools.permutations(range(5)) for c in itertools.product([0, 1], repeat=5)]
    optimum = problem.evaluate(np.array(every))[:, 0].min()
    assert metals.solve(problem, engine=engine, evaluations=15_000).best.objectives["tardiness"] == optimum


def test_auto_finds_a_front_for_a_users_problem():
    result = metals.solve(TwoPresses(1), objectives=["tardiness", "energy"], evaluations=3000)
    assert (result.engine, len(result.solutions) > 1) == ("nsga2", True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "tabuu"}, "did you mean 'tabu'"),
        (
            {"engine": "tabu", "parameters": {"tenur": 3}},
            "engine tabu: unknown parameter 'tenur'; did you mean 'tenure'",
        ),
        ({"engine": "ga", "parameters": {"population": 1}}, "engine ga: population: must be greater"),
        (
            {"engine": "tabu", "objectives": "makespan,wip"},
            "one objective. These can: pareto-ls, .*, random",
        ),
        ({"engine": "nsga2", "objectives": "makespan"}, "two or more objectives"),
        ({"objectives": "makespn"}, "did you mean 'makespan'"),
        ({"objectives": "total_tardiness"}, "needs a lot with a due time"),
        ({"objectives": "wip,wip"}, "named twice"),
        ({"seconds": 0}, "seconds: must be greater than 0"),
        ({"seconds": float("nan")}, "seconds: must be a finite"),
        ({"seed": -1}, "seed: must be"),
        ({"start": {"sequence": [], "sublot_sizes": {}}}, "'L1' is missing"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(metals.InputError, match=message):
        metals.solve(SHOP, **options)


def test_an_engine_that_cannot_run_names_those_that_can():
    with pytest.raises(metals.InputError, match=r"assembly and job shops\. These can: tabu, ga"):
        metals.solve(TwoPresses(1), engine="ig")


def test_an_infeasible_plan_never_leaves_solve():
    @metals.register_engine("cheat")
    def cheat(run, parameters):
        genes = run.best
        genes[-1] -= 1
        genes[12] = 1
        run.evaluate(genes)

    with pytest.raises(metals.MetalsError, match="infeasible plan"):
        metals.solve(SHOP, engine="cheat")


def test_a_saved_result_stands_alone(tmp_path):
    result = metals.solve(SHOP, evaluations=500)
    result.save(tmp_path / "result.json")
    opened = metals.read_result(tmp_path / "result.json")
    assert opened == result
    assert metals.evaluate(opened.problem(), tmp_path / "result.json").best == result.best


class Travelling(TwoPresses):
    """Its bound tells in which process it was asked."""

    def __init__(self):
        super().__init__(0)
        self.home = os.getpid()

    def lower_bound(self, objective):
        return -1 if os.getpid() == self.home else -0.5


def test_jobs_search_in_other_processes_and_merge():
    result = metals.solve(Travelling(), seconds=0.2, jobs=2)
    assert result.lower_bound == -0.5
    assert result.trace[-1].best == (result.best.objectives["tardiness"],)


def test_jobs_do_not_change_a_result_under_an_evaluation_budget():
    assert metals.solve(SHOP, evaluations=2000, jobs=2).solutions == metals.solve(SHOP, evaluations=2000).solutions


def test_a_plug_in_registers_through_its_entry_point(tmp_path):
    (tmp_path / "plug.py").write_text("import metals\nmetals.register_engine('idle')(lambda run, parameters: None)\n")
    (info := tmp_path / "plug-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plug\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[metals.engines]\nidle = plug\n")
    command = [sys.executable, "-m", "metals", "solve", "taillard/ta001", "--engine", "idle", "--json"]
    assert '"engine": "idle"' in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout


@pytest.mark.parametrize("options", [{"evaluations": 1}, {"evaluations": 3000, "parameters": {"archive": 10}}])
def test_a_new_front_holds_or_dominates_the_one_it_starts_from(options, tmp_path):
    instance = metals.generate(lots=12, machines=5)
    old = metals.solve(instance, engine="pareto-ls", evaluations=30_000)
    old.save(tmp_path / "front.json")
    new = metals.solve(instance, engine="pareto-ls", start=tmp_path / "front.json", seed=1, **options)
    before, after = (result.to_frame()[list(old.objectives)].to_numpy() for result in (old, new))
    assert len(before) > 20
    assert all((after <= point + 1e-9).all(axis=1).any() for point in before)


def test_one_objective_starts_from_the_best_plan_of_a_front():
    instance = metals.generate(lots=12, machines=5)
    front = metals.solve(instance, engine="pareto-ls", evaluations=10_000)
    result = metals.solve(instance, objectives="floor_wip", start=front, evaluations=1)
    assert (
        result.best.objectives["floor_wip"] == front.to_frame()["floor_wip"].min() < front.best.objectives["floor_wip"]
    )


@pytest.mark.parametrize("option", [{"jobs": 2}, {"start": {"sequence": []}}])
def test_a_dynamic_shop_refuses_what_it_cannot_use(option):
    with pytest.raises(metals.InputError, match=f"takes no {next(iter(option))}"):
        metals.solve(metals.generate_family("line"), **option)


def test_a_callback_sees_the_plans():
    instance, seen = metals.generate(lots=9, machines=4), []
    metals.solve(instance, engine="pareto-ls", evaluations=3000, callback=lambda progress: seen.append(progress))
    last = seen[-1]
    assert len(last.plans) == len(last.front) == last.solutions > 1
    assert metals.evaluate(instance, last.plans[-1]).best.objectives["makespan"] == last.front[-1, 0]


def test_a_shop_too_large_for_its_budget_says_so_before_the_search():
    huge = {"lots": [{"size": 1000, "unit_times": [1] * 100, "max_sublots": 999}] * 100}
    as_error = warnings.catch_warnings(action="error", category=metals.InputWarning)
    with as_error, pytest.raises(metals.InputWarning, match=r"will take about \d+ s"):
        metals.solve(huge, seconds=1)


def test_only_a_short_run_puts_off_full_collections_and_only_while_it_searches():
    before, during = gc.get_threshold(), {}
    for seconds in (0.5, 5):
        metals.solve(
            "taillard/ta001",
            seconds=seconds,
            callback=lambda _, seconds=seconds: during.setdefault(seconds, gc.get_threshold()),
        )
        assert gc.get_threshold() == before
    assert during[0.5][2] > during[5][2] == before[2]
