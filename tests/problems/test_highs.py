"""HiGHS stops when told to, shares the process with its other users, and reads back the models that we write."""

import re
import signal
import threading

import highspy
import numpy as np
import pytest

import metals
from metals.problems.exact import solver
from metals.problems.exact.program import LinearProgram
from metals.problems.formats.reading import as_problem
from tests.magnitudes import in_units
from tests.plants import SMALL


def quiet(threads=0):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.setOptionValue("mip_rel_gap", 0.0)
    return highs


@pytest.fixture(autouse=True)
def _no_pool_left():
    yield
    highspy.Highs.resetGlobalScheduler(True)


def users_optimum(threads):
    highs = quiet(threads)
    whole = highs.addIntegral(0, 10)
    highs.addConstr(2 * whole >= 5)
    highs.minimize(whole)
    return highs.getObjectiveValue()


@pytest.mark.parametrize("kind", ["tour", "chesapeake"])
def test_our_solves_and_the_users_own_take_turns(kind):
    instance = SMALL[kind][0](np.random.default_rng(1))
    for threads in (2, 3):
        assert metals.solve(instance, engine="milp", evaluations=10**4, parameters={"search": 0}).status == "optimal"
        assert users_optimum(threads) == 3


@pytest.fixture(scope="module")
def long_root():
    """HiGHS spends minutes in this model's presolve and first LP, and calls nobody back."""
    instance = metals.generate(lots=40, machines=10, max_sublots=5, rules={"intermingling": True})
    return as_problem(instance).model("makespan").program


@pytest.fixture
def children(monkeypatch):
    taken, take = [], solver._take_child
    monkeypatch.setattr(solver, "_take_child", lambda: taken.append(take()) or taken[-1])
    return taken


@pytest.mark.parametrize("relaxed", [False, True])
def test_ctrl_c_ends_a_root_lp(long_root, children, relaxed):
    def watch(nodes, values):
        if children[0].busy:
            threading.Thread(target=signal.raise_signal, args=[signal.SIGINT]).start()
        return False

    with pytest.raises(KeyboardInterrupt):
        long_root.search(np.inf, relaxed=relaxed, watch=watch)
    assert children[0].process.poll() is not None


def test_a_deadline_holds_even_if_highs_ignores_it(long_root, children, monkeypatch):
    monkeypatch.setattr(solver, "_limited", lambda options, deadline: options)
    answer = long_root.search(2)
    assert (answer.optimal, answer.infeasible) == (False, False)
    assert not any(child.busy and child.process.poll() is None for child in children)


def test_a_solver_that_dies_is_reported_and_replaced(long_root, children):
    with pytest.raises(metals.MetalsError, match="HiGHS ended with code"):
        long_root.search(np.inf, watch=lambda nodes, values: bool(children[0].process.kill()))
    assert metals.solve(metals.generate_family("pharma"), engine="milp", evaluations=8).lower_bound > 0


def test_the_child_process_gives_the_same_answer(monkeypatch):
    program = as_problem(metals.generate(lots=4, machines=3, max_sublots=2)).model("makespan").program
    answers = []
    for limit in (np.inf, 0):
        monkeypatch.setattr(solver, "SMALL_MILP", limit)
        answers.append(program.search(np.inf))
    assert answers[0].optimal
    np.testing.assert_equal(*answers)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_values_bounds_and_duals_are_in_the_callers_units(unit):
    program = LinearProgram()
    made = program.columns("made", 2, 0, [3 * unit, 9 * unit], cost=[2, 5])
    program.add(program.rows([], 7 * unit), 1, made)
    program.offset = unit
    answer = program.search(60)
    assert [*answer.values / unit, answer.bound / unit, *answer.duals] == pytest.approx([3, 4, 27, 5])
    assert 27 * (1 - 1e-8) < answer.safe_bound / unit <= 27


def test_integers_too_large_to_keep_whole_prove_nothing():
    program = LinearProgram()
    program.rows([(3, program.columns("count", 1, 0, cost=1, integer=True))], 1e11)
    assert program.search(60).safe_bound == -np.inf


def _models():
    shops = {
        "flow": {"transfer_times": (1, 9)},
        "mixed": {"rules": {"intermingling": True}, "changeover_times": (1, 9)},
        "variable": {"rules": {"sublots": "variable"}},
        "equal": {"rules": {"sublots": "equal"}},
        "hybrid": {},
        "assembly": {},
    }
    for name, options in shops.items():
        instance = metals.generate(lots=2, machines=3, max_sublots=2, sizes=(3, 9), **options)
        if name == "hybrid":
            lots = [{"size": 6, "max_sublots": 2, "unit_times": [[3, time], [2]]} for time in (4, 7)]
            instance = metals.read({"shop": name, "lots": lots})
        if name == "assembly":
            instance = metals.read(instance.to_dict(), shop=name)
        for objective in ["makespan"] + ["mean_completion"] * (name != "assembly"):
            yield pytest.param(instance, objective, None, id=f"{name}-{objective}")
    instance = metals.generate(lots=2, machines=3, max_sublots=2)
    yield pytest.param(in_units(instance, time=1000), "makespan", None, id="scaled")
    plants = [(kind, draw(np.random.default_rng(1))) for kind, (draw, _) in SMALL.items()]
    plants += [("shipping", metals.generate_family("shipping", orders=4, pooled=pooled)) for pooled in (True, False)]
    plants += [("chesapeake", metals.generate_family("chesapeake", products=3, machines=2, periods=2))]
    for kind, instance in plants:
        for formulation in sorted(set(as_problem(instance).formulations) - {"subsets"}):
            yield pytest.param(instance, "cost", formulation, id=f"{kind}-{formulation}")


@pytest.mark.parametrize(("instance", "objective", "formulation"), list(_models()))
def test_an_exported_model_has_our_optimum_and_names_of_its_own(tmp_path, instance, objective, formulation):
    parameters = {"search": 0, "formulation": formulation}
    result = metals.solve(instance, engine="milp", objectives=objective, evaluations=10**6, parameters=parameters)
    assert result.status == "optimal"
    for suffix in ("lp", "mps"):
        path = tmp_path / f"model.{suffix}"
        metals.export_model(instance, path, objective=objective, formulation=formulation)
        highs = quiet()
        assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(result.best.objectives[objective])
        model = highs.getLp()
        assert model.offset_ == 0
        assert len(set(model.col_names_)) == model.num_col_
        assert not any(re.fullmatch(r"c\d+", name) for name in model.col_names_)  # HiGHS's stand-ins


def test_the_child_loads_highs_before_a_thread_reads_its_input(tmp_path, monkeypatch):
    """The other order hangs on Windows."""
    (tmp_path / "highspy.py").write_text("import os, threading\nos._exit(100 + threading.active_count())")
    monkeypatch.syspath_prepend(tmp_path)
    child = solver._Child()
    assert child.replies.get() == ("ended", None)
    assert child.process.wait() == 101
    child.kill()
