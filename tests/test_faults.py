"""Damaged input gets a result or a clear error, and a hostile machine loses nothing."""

import copy
import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import metals
from metals.problems.formats.reading import as_problem, read_all
from metals.studies.running.definition import define
from metals.studies.running.study_file import ready_made
from metals.studies.schedules import write_instance_table
from tests.shops import SAMPLES
from tests.test_stored import STORED

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")
RESULTS = sorted(STORED.glob("format-1/result-*.json"))
STRANGE = [None, True, -1, 0, 1, 0.5, 1e12, 1e-12, 10**30, "", "x", "L1", [], [[]], [1], [None], {}, {"x": 1}]
PIECES = [
    b"",
    b"\x00",
    b"\xff",
    b"-",
    b'"',
    b",",
    b";",
    b"\n",
    b" ",
    b"0",
    b"1e999",
    b"nan",
    b"9" * 30,
    b"[",
    b"=",
    b":",
]


def damaged_bytes(raw, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(raw) + 1)
        stop = len(raw) if rng.random() < 0.05 else start + rng.integers(4)
        raw = raw[:start] + PIECES[rng.integers(len(PIECES))] + raw[stop:]
    return raw


def damaged_data(data, rng):
    """One value somewhere is replaced, dropped or doubled."""
    holder = data = copy.deepcopy(data)
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = keys[rng.integers(len(keys))]
        if not (isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.9):
            break
        holder = holder[key]
    if (draw := rng.random()) < 0.15:
        del holder[key]
    elif draw < 0.3 and isinstance(holder, list):
        holder.append(holder[key])
    else:
        holder[key] = STRANGE[rng.integers(len(STRANGE))]
    return data


@pytest.mark.parametrize("name", [*sorted(path.name for path in SAMPLES.iterdir() if path.is_file()), "week.xlsx"])
def test_damaged_files(name, tmp_path):
    rng, refused, path = np.random.default_rng(len(name)), 0, tmp_path / name
    if name.endswith(".xlsx"):
        write_instance_table(metals.read(SAMPLES / "week.csv"), path, "wide")
    raw = (path if path.exists() else SAMPLES / name).read_bytes()
    for _ in range(120):
        path.write_bytes(damaged_bytes(raw, rng))
        try:
            read_all(str(path))
        except metals.InputError as error:
            refused += 1
            assert name in str(error)
    assert 0 < refused < 120 or name in ("fixed-edge.atsp", "week.xlsx")


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_damaged_instances_plans_and_results(path, tmp_path):
    rng, stored, taken = np.random.default_rng(len(path.name)), json.loads(path.read_text()), 0
    problem = as_problem(stored["instance_data"])
    for _ in range(150):
        with suppress(metals.InputError):
            other = as_problem(damaged_data(stored["instance_data"], rng))
            taken += 1
            if not other.simulated or other.instance.horizon < 1e6:
                try:
                    metals.solve(other, **({} if other.simulated else {"engine": "tabu", "evaluations": 20}))
                except metals.MetalsError as error:
                    assert "feasible" in str(error) and "returned" not in str(error)
        with suppress(metals.InputError):
            metals.evaluate(problem, damaged_data(stored["solutions"][0]["plan"], rng))
        (tmp_path / "result.json").write_text(json.dumps(damaged_data(stored, rng)))
        with suppress(metals.InputError):
            repr(metals.read_result(tmp_path / "result.json").choose())
    assert 0 < taken < 150


def test_damaged_study_files(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for name in ("demo", "tuning", "machines", "fab-lot-size") * 30:
        (tmp_path / "study.toml").write_bytes(damaged_bytes(ready_made()[name].read_bytes().partition(b"\n")[2], rng))
        try:
            define(tmp_path / "study.toml")
        except metals.InputError:
            refused += 1
    assert 60 < refused < 120


def test_damaged_stores(tmp_path):
    study = {"instances": [SAMPLES / "week.json"], "seeds": 3, "budget": {"evaluations": 50}}
    path = metals.run_study(study, out=tmp_path, jobs=1).folder / "study.sqlite"
    raw, rng, refused = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0), 0
    for _ in range(150):
        damaged = raw.copy()
        damaged[rng.choice(np.flatnonzero(raw), 3)] = rng.integers(256)
        path.write_bytes(damaged.tobytes())
        try:
            opened = metals.open_study(tmp_path)
            [opened.result(run["instance"], run["engine"], run["seed"]) for run in opened.records()]
        except metals.InputError as error:
            refused += 1
            assert str(tmp_path) in str(error)
        assert path.read_bytes() == damaged.tobytes()
    assert refused


def command(*arguments, most_bytes=None, **environment):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)  # so that a write fails as on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    # Under a limit, Python would leave cut-off .pyc files that break every later import.
    words = [sys.executable, *["-B"] * bool(most_bytes), "-m", "metals", *map(str, arguments)]
    options = {"env": os.environ | environment, "preexec_fn": limit if most_bytes else None}
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def test_a_full_disk_keeps_the_old_file_and_still_prints_the_plan(tmp_path):
    (path := tmp_path / "result.json").write_text("earlier")
    run = command("solve", SAMPLES / "week.json", "--evaluations", 50, "--json", "--out", path, most_bytes=100)
    printed, errors = run.communicate()
    assert (run.returncode, path.read_text(), list(tmp_path.iterdir())) == (2, "earlier", [path])
    assert "result.json: cannot be written" in errors
    assert json.loads(printed)["solutions"]


def test_a_study_that_fills_the_disk_keeps_its_runs(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'instances = ["taillard/ta001"]\nseeds = 60\nbudget = {evaluations = 5}'
    )
    run = command("study", path, "--out", tmp_path, "--jobs", 1, most_bytes=100_000)
    assert "Runs that were stored before are not affected" in run.communicate()[1]
    assert 0 < len(metals.open_study(tmp_path).records()) < 60
    assert len(metals.run_study(path, out=tmp_path, jobs=1).records()) == 60


def test_an_unwritable_folder_is_refused_before_the_search(tmp_path):
    (tmp_path / "file").touch()
    run = command("solve", "taillard/ta111", "--evaluations", 50, "--out", tmp_path / "file" / "result.json")
    printed, errors = run.communicate()
    assert "cannot be written" in errors
    assert printed == ""  # a failure after the search would have printed the plan
    with pytest.raises(metals.InputError, match="cannot be written"):
        metals.run_study("demo", out=tmp_path / "file" / "study")


@pytest.mark.slow
def test_two_first_runs_compile_at_once_and_leave_a_good_cache(tmp_path):
    def start():
        return command("solve", SAMPLES / "week.json", "--evaluations", 500, "--json", NUMBA_CACHE_DIR=str(tmp_path))

    answers = [run.communicate() for run in [start(), start()]] + [start().communicate()]
    assert ["Compiling" in errors for _, errors in answers] == [True, True, False]
    assert len({json.dumps(json.loads(printed)["solutions"]) for printed, _ in answers}) == 1
