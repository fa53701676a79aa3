"""What a release stored still opens. The folders are named after the format of their studies."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import metals
from metals.problems.objectives.registry import registered
from metals.studies.running.definition import define

STORED = Path(__file__).parent / "stored"
OWN_OBJECTIVES = {"stored_lateness", "stored_span"}  # no test registers these


def _each(pattern):
    return pytest.mark.parametrize("path", sorted(STORED.glob(pattern)), ids=lambda p: f"{p.parent.name}/{p.stem}")


def _restored(script, folder):
    """The study of an SQL script, beside the files that it was made from."""
    shutil.copytree(script.parent, folder, dirs_exist_ok=True)
    with closing(sqlite3.connect(folder / "study.sqlite")) as store:
        store.executescript(script.read_text("utf-8"))
    return metals.open_study(folder)


def _assert_plans_keep_their_values(result):
    sums = [name for name in result.objectives if name not in OWN_OBJECTIVES]
    for solution in result.solutions:
        stored = {name: value for name, value in solution.objectives.items() if name not in OWN_OBJECTIVES}
        # Later releases report more objectives.
        measured = metals.evaluate(result.instance_data, solution.plan, objectives=sums or None).best.objectives
        assert {name: measured[name] for name in stored} == pytest.approx(stored)


def _assert_a_newer_format_is_refused(read, data, folder):
    (folder / "newer.json").write_text(json.dumps(data | {"format": 2, "novelty": 1}))
    with pytest.raises(metals.InputError, match="format 2 is newer than this metals reads"):
        read(folder / "newer.json")


@_each("*/instance*.json")
def test_a_stored_instance_opens_whole(path):
    data = json.loads(path.read_text("utf-8"))
    assert metals.read(path).to_dict() == data


@_each("*/result-*.json")
def test_a_stored_result_opens_whole_and_its_plans_keep_their_values(path, tmp_path):
    result, data = metals.read_result(path), json.loads(path.read_text("utf-8"))
    assert json.loads(result.to_json()) == data
    assert metals.read(path).to_dict() == data["instance_data"]
    if not result.problem().simulated:
        _assert_plans_keep_their_values(result)
    _assert_a_newer_format_is_refused(metals.read_result, data, tmp_path)
    _assert_a_newer_format_is_refused(metals.read, data["instance_data"], tmp_path)


@_each("*/result-dynamic.json")
def test_a_stored_simulation_can_be_run_again(path):
    result = metals.read_result(path)
    again = metals.simulate(path, policy=result.engine, parameters=result.parameters, seed=result.seed)
    assert again.parameters.items() >= result.parameters.items()
    assert again.best.objectives.keys() >= result.best.objectives.keys()


@pytest.mark.filterwarnings("ignore:.*columns not used")
def test_a_stored_table_is_read_as_it_was():
    folder = STORED / "format-2"
    shop = metals.read(folder / "orders.csv", begin="2027-01-04 06:00")
    assert shop.to_dict() == json.loads((folder / "instance-orders.json").read_text("utf-8"))
    assert set(metals.read_result(folder / "result-orders.json").schedule()["Customer"]) == {"North", "Süd"}


def test_a_stored_result_is_used_without_its_own_objectives():
    result = metals.read_result(STORED / "format-2" / "result-own-objectives.json")
    assert set(result.objectives) == OWN_OBJECTIVES - registered.keys()
    assert result.choose().schedule()["end"].max() == result.best.objectives["makespan"]


def test_a_stored_plan_is_continued_with_its_past():
    path = STORED / "format-2" / "result-job-again.json"
    earlier = metals.read_result(path).best
    later = metals.solve(path, start=path, objectives="weighted_tardiness", engine="random", evaluations=5).best
    assert len(later.plan["fixed"]) == len(earlier.plan["fixed"]) == 3
    assert later.plan["now"] == earlier.plan["now"]
    assert later.objectives["weighted_tardiness"] <= earlier.objectives["weighted_tardiness"]


@_each("*/*.sql")
def test_a_stored_study_opens_and_its_plans_keep_their_values(path, tmp_path):
    study = _restored(path, tmp_path)
    assert len(study.records()) == path.read_text("utf-8").count('INSERT INTO "runs"')
    for run in study.records():
        _assert_plans_keep_their_values(study.result(run["instance"], run["engine"], run["seed"]))
    assert set(study.compare().summary["engine"]) == {*study.engines["label"], *study.published["engine"]}


@pytest.mark.parametrize("name", ["format-1/study", "format-2/study", "format-2/fronts"])
def test_a_stored_study_resumes_with_nothing_to_run(name, tmp_path):
    script = STORED / f"{name}.sql"
    before = _restored(script, tmp_path).records()
    assert metals.run_study(tmp_path / f"{script.stem}.toml", out=tmp_path).records() == before


def test_a_stored_study_keeps_what_it_is_measured_against(tmp_path):
    study = _restored(STORED / "format-2" / "study.sql", tmp_path)
    assert study.compare().control == "random"
    assert study.published["makespan"].tolist() == [410, 130]
    assert study.instances["best_known"].tolist() == [{"makespan": 398}, {"makespan": 125}]
    assert study.runs["engine.tenure"].dropna().tolist() == [3, 9, 3, 9]


def test_a_study_of_a_newer_format_is_refused(tmp_path):
    _restored(STORED / "format-2" / "study.sql", tmp_path)
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as store:
        store.execute("PRAGMA user_version = 3")
    with pytest.raises(metals.InputError, match="format 3 is newer than this metals reads"):
        metals.open_study(tmp_path)


def test_stored_tuned_parameters_are_taken_by_a_study():
    engines = {"tuned": {"config": str(STORED / "format-2" / "tuned.toml")}}
    (entrant,) = define({"instances": ["taillard/ta001"], "engines": engines}).entrants
    assert (entrant.name, entrant.given) == ("tabu", {"tenure": 17, "candidates": 28, "patience": 10, "kick": 8})
