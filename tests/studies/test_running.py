"""What a study runs, stores and refuses."""

import os
import sqlite3
from contextlib import closing

import pytest

import metals
from metals.studies.running.definition import define
from metals.studies.running.forecast import forecast
from metals.studies.running.study_file import ready_made
from metals.studies.store import open_store
from tests.outside import TwoPresses

FILE = """
instances = [{generate = {lots = [7, 9], machines = 6, count = 2}}]
seeds = 2
[budget]
evaluations = 15000
[engines.tabu]
[engines.small-ga]
engine = "ga"
population = 10
"""
SMALL = {"instances": [TwoPresses(1), TwoPresses(2)], "budget": {"evaluations": 200}, "engines": ["tabu"], "seeds": 2}


def test_a_stored_run_is_what_solve_returns(tmp_path):
    (tmp_path / "study.toml").write_text(FILE)
    metals.run_study(tmp_path / "study.toml", out=tmp_path, jobs=1)
    run = metals.open_study(tmp_path).result("lots7-machines6-sublots5-seed1", "small-ga", 1)
    again = metals.solve(run.problem(), engine=run.engine, parameters=run.parameters, seed=1, evaluations=15000)
    assert run.model_dump(exclude={"seconds", "trace"}) == again.model_dump(exclude={"seconds", "trace"})


def test_a_users_problem_and_engine_run_on_two_workers(tmp_path):
    engines = {"tabu": {}, "hot": {"engine": "annealing", "temperature": 50}}
    study = metals.run_study(
        SMALL | {"engines": engines, "seeds": 10, "budget": {"evaluations": 2000}}, out=tmp_path, jobs=2
    )
    runs = study.runs
    assert (len(runs), set(runs["status"])) == (40, {"feasible"})
    assert len(set(runs["process"]) - {os.getpid()}) == 2
    direct = metals.solve(TwoPresses(2), engine="annealing", parameters={"temperature": 50}, seed=4, evaluations=2000)
    assert study.result("presses-2", "hot", 4).solutions == direct.solutions


def test_an_unruly_engine_costs_only_its_own_run(tmp_path):
    import tests.studies.unruly  # noqa: F401

    causes = {"raises": "ZeroDivisionError", "hangs": "hung.* in _spin", "dies": "by signal 9", "exits": "exit code 3"}
    file = SMALL | {"instances": [TwoPresses(1)], "engines": [*causes, "chatters"], "timeout": 6, "seeds": 3}
    study = metals.run_study(file, out=tmp_path, jobs=2)
    failed = study.runs.query("status == 'failed'").set_index("engine")
    assert (len(study.runs), list(failed.index), set(failed["seed"])) == (15, list(causes), {2})
    for engine, cause in causes.items():
        assert failed["error"].str.contains(cause)[engine]
    assert "ZeroDivisionError" in study.report().read_text()

    for retry, runs in [(False, 0), (True, 1)]:
        seen = []
        metals.run_study(file | {"engines": ["raises"]}, out=tmp_path, jobs=1, retry_failed=retry, callback=seen.append)
        assert len(seen) == runs


def test_only_additions_run_and_changes_are_refused(tmp_path):
    before = metals.run_study(SMALL, out=tmp_path, jobs=1).records()
    more = {"instances": [*SMALL["instances"], TwoPresses(3)], "engines": ["tabu", "random"], "seeds": 3}
    assert forecast(define(SMALL | more), tmp_path, 1)[:2] == (18, 14)
    after = metals.run_study(SMALL | more, out=tmp_path, jobs=1).records()
    assert len(after) == 18
    assert all(record in after for record in before)

    impostor = TwoPresses(5)
    impostor.name = "presses-1"
    for change, message in [
        ({"budget": {"evaluations": 300}}, "budget changed"),
        ({"objectives": ["energy"]}, "objectives changed"),
        ({"engines": {"tabu": {"tenure": 99}}}, "tenure changed from .* to 99"),
        ({"engines": {"tabu": {"engine": "ga"}}}, "engine changed"),
        ({"instances": [impostor]}, "content of instance 'presses-1' changed"),
    ]:
        with pytest.raises(metals.InputError, match=message):
            metals.run_study(SMALL | change, out=tmp_path)
    assert metals.open_study(tmp_path).records() == after


def test_a_second_writer_is_refused(tmp_path):
    with open_store(tmp_path, write=True), pytest.raises(metals.InputError, match="another process"):
        metals.run_study(SMALL, out=tmp_path)


def test_a_store_that_is_damaged_or_newer_is_refused(tmp_path):
    with pytest.raises(metals.InputError, match="holds no study"):
        metals.open_study(tmp_path)
    with open_store(tmp_path, write=True), closing(sqlite3.connect(tmp_path / "study.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 3")
    with pytest.raises(metals.InputError, match="format 3 is newer"):
        metals.open_study(tmp_path)
    (tmp_path / "study.sqlite").write_text("my notes " * 100)
    with pytest.raises(metals.InputError, match="not a database"):
        metals.run_study(SMALL, out=tmp_path)
    assert (tmp_path / "study.sqlite").read_text() == "my notes " * 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"seeds": 0}, "seeds: must be a count"),
        ({"instances": ["taillard/ta001", "nothing.json"]}, r"instances\[1\]: nothing.json"),
        ({"instances": [{"generate": {"lot": 3}}]}, "did you mean 'lots'"),
        ({"engines": {"a": {"engine": "gaa"}}}, "engines.a: unknown engine"),
        ({"engines": {"ga": {"size": 3}}}, "engines.ga: .*unknown parameter"),
        ({"engines": ["tabu", "nsga2"]}, "engines.nsga2: .*two or more"),
        ({"budget": {"seconds": 1, "ms_per_operation": 1}}, "not both"),
        ({"sweep": {"max_sublot": [1]}}, "did you mean 'max_sublots'"),
        ({"sweep": {"setups": ["attached", "loose"]}}, "rules.setups"),
    ],
)
def test_the_whole_file_is_checked_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(metals.InputError, match=message):
        metals.run_study({"instances": ["taillard/ta001"]} | change, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sweep_says_when_more_sublots_stop_paying(tmp_path):
    # Twelve items, two machines, a setup of 3 for every sublot: 30, 27 and 28 for 1, 2 and 3 sublots.
    lot = {"size": 12, "unit_times": [1, 1], "setup_times": [3, 3]}
    file = {"instances": [{"lots": [lot]}], "rules": {"setups": "per_sublot"}, "budget": {"evaluations": 2000}}
    study = metals.run_study(file | {"sweep": {"max_sublots": [1, 2, 3]}}, out=tmp_path, jobs=1)
    assert study.runs[["sweep.max_sublots", "makespan"]].to_numpy().tolist() == [[1, 30], [2, 27], [3, 27]]
    assert study.compare().sweep["gain %"].tolist() == pytest.approx([0, 10, 10])
    assert "More than 2 sublots stop paying" in str(study.compare())


def test_a_rule_of_job_shops_alone_can_be_swept():
    file = {"instances": [{"generate": {"family": "job", "lots": 2}}], "sweep": {"step_setups": [True, False]}}
    assert [case.problem.instance.rules.step_setups for case in define(file).cases] == [True, False]


@pytest.mark.parametrize("name", ready_made())
def test_ready_made_studies_are_valid(name):
    # Seven instances allow a verdict. A year of the full fab under twelve policies is too long for so many.
    assert len(define(name).cases) >= (2 if name == "fab-lot-policy" else 7)
