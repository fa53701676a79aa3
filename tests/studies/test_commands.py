"""No command ignores what it is given, or loses its work to a pipe, a path or a signal."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

import metals
from metals.problems.records import files
from metals.studies.cli import main
from tests.processes import launched
from tests.shops import SAMPLES

SOLVE = "solve week.csv --evaluations 50"
FRONT = f"{SOLVE} --objectives makespan,sublots"
ENDLESS = "solve taillard/ta051 --seconds 600"
LONG = "n" * 300  # more than any file system allows


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "week.csv", tmp_path)
    metals.solve("week.csv", evaluations=50).save("plan.json")
    Path("tabu.toml").write_text('engine = "tabu"\n')


@pytest.fixture
def run(monkeypatch, capsys):
    """Gives the exit code, the standard output and the standard error."""

    def run(command):
        monkeypatch.setattr(sys, "argv", ["metals", *command.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{SOLVE} --out plan.xlsx", "plan.xlsx: would be JSON, not a .xlsx file"),
        ("evaluate week.csv plan.json --out plan.CSV", "would be JSON"),
        ("choose plan.json --out plan.png", "would be JSON"),
        ("simulate shop.json --out report.html", "would be JSON"),
        ("generate --out orders.xls", "would be a folder"),
        ("study nothing --out runs.csv", "would be a folder"),
        ("tune nothing --out tuned.toml", "would be a folder"),
        ("generate --layout long", "--layout is that of a table"),
        ("generate --family hybrid --lots 10", "ranges of its own"),
        ("generate --setup-times=", "expected LOW-HIGH"),
        ("study --dry-run", "name a study file"),
        (f"{SOLVE} --weight sublots=1", "this search gives one plan"),
        (f"{SOLVE} --config tabu.toml --param engine=ga", "engine"),
        (f"{FRONT} --weight sublots=-1 --out front.json", "weights must be 0 or more"),
        (f"{FRONT} --limit sublots=9:3 --out front.json", "no plan can keep the limit"),
        ("solve week.csv:1 --evaluations 50 --schedule week.csv", "is an input"),
        (f"{SOLVE} --out new/{LONG}.json", "cannot be written"),
        (f"{SOLVE} --gantt {LONG}/plan.png", "cannot be written"),
        ("export missing.json week.csv/model.lp", "cannot be written"),
        ("export missing.json model.txt", "must end in .mps or .lp"),
        (f"explore plan.json --out {LONG}.html", "cannot be written"),
        (f"generate --out {LONG}", "cannot be written"),
        ("solve", "Missing argument"),
    ],
)
def test_refused_before_any_work(run, command, message):
    before = contents()
    status, output, errors = run(command)
    assert (status, contents()) == (2, before)
    assert message in errors and "evaluations in" not in output


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{SOLVE} --out a.json --out=b.json", "--out was given 2 times"),
        (f"{SOLVE} --rule sublots=equal --rule sublots=consistent", "--rule sublots was given more than once"),
        (f"{FRONT} --json --weight sublots=1", "--json prints every plan"),
        ("generate --family hybrid --layout wide --out plant.csv", "the layout is long"),
        ("study demo --dry-run --scheduler unused", "does not ask the cluster"),
        ("study demo --dry-run --scheduler unused --jobs 1", "--jobs does not apply"),
    ],
)
def test_what_has_no_effect_is_named(run, command, message):
    status, _, errors = run(command)
    assert status == 0 and message in errors


def test_options_that_may_repeat_need_no_note(run):
    assert "note" not in run(f"{SOLVE} --rule sublots=equal --rule setups=detached --json --json")[2]


@pytest.mark.parametrize("name", ["result", "run.1", "new/folder/result.out", "RESULT.JSON"])
def test_a_result_may_have_any_name_that_misleads_nobody(run, name):
    assert run(f"{SOLVE} --out {name}")[0] == 0
    assert metals.read_result(name).evaluations <= 50
    assert not list(Path().rglob("*.part"))


def test_python_refuses_misleading_names_too():
    result = metals.read_result("plan.json")
    with pytest.raises(metals.InputError, match="would be JSON"):
        result.save("plan.xlsx")
    with pytest.raises(metals.InputError, match="would be a web page"):
        metals.explore(result, out="plan.json")


def test_an_input_is_known_under_another_name(run):
    os.link("week.csv", "Other.csv")  # as Week.csv is week.csv on Windows and macOS
    assert "is an input" in run(f"{SOLVE} --schedule Other.csv")[2]


def test_the_explorer_does_not_replace_its_source(run):
    shutil.copy("plan.json", "plan.html")
    assert run("explore plan.html")[:2] == (0, "plan.explorer.html\n")
    assert metals.read_result("plan.html") == metals.read_result("plan.json")


def test_a_file_that_another_program_holds_is_refused_before_the_search(run, monkeypatch):
    """Windows denies writing to a workbook that is open in Excel, though its permissions allow it."""
    really_open = Path.open

    def guarded(path, mode="r", *arguments, **options):
        if path.name == "plan.xlsx":
            raise PermissionError(13, "Permission denied")
        return really_open(path, mode, *arguments, **options)

    Path("plan.xlsx").touch()
    monkeypatch.setattr(Path, "open", guarded)
    status, output, errors = run(f"{SOLVE} --schedule plan.xlsx")
    assert (status, output) == (2, "") and "plan.xlsx: cannot be written" in errors


def test_a_file_that_is_held_for_a_moment_is_replaced_after_it(monkeypatch):
    refusals, really_replace = [PermissionError(13, "Access is denied")] * 2, os.replace

    def replace(*paths):
        if refusals:
            raise refusals.pop()
        really_replace(*paths)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0), raising=False)
    files.write_atomically("plan.json", "new")
    assert Path("plan.json").read_text() == "new"


def test_a_file_that_fails_costs_no_other(run, monkeypatch):
    def full(*_):
        raise metals.InputError("result.json: cannot be written")

    monkeypatch.setattr(metals.Result, "save", full)
    status, output, _ = run(f"{SOLVE} --out result.json --schedule plan.csv")
    assert (status, Path("plan.csv").exists()) == (2, True) and "makespan" in output


def detached(command, **options):
    return subprocess.run([sys.executable, "-m", "metals", *command.split()], check=False, **options)


@pytest.mark.parametrize(
    ("command", "written"),
    [
        (f"{SOLVE} --out result.json --schedule plan.csv", ["result.json", "plan.csv"]),
        ("export week.csv model.lp", ["model.lp"]),
        ("generate --count 2 --out set", [f"set/lots10-machines5-sublots5-seed{seed}.json" for seed in (0, 1)]),
    ],
)
def test_files_are_written_though_nobody_reads_the_output(command, written):
    reader, writer = os.pipe()
    os.close(reader)
    done = detached(command, stdout=writer, stderr=writer, env=os.environ | {"PYTHONUNBUFFERED": "1"})
    os.close(writer)
    assert (done.returncode, [name for name in written if not Path(name).exists()]) == (0, [])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_is_lost_to_a_full_disk_is_an_error():
    with Path("/dev/full").open("w") as full:
        done = detached("instances", stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "metals: standard output cannot be written: No space left on device\n")


def test_a_pipe_gets_utf_8_whatever_the_locale():
    """On Windows its encoding would be a code page; here it is ASCII."""
    Path("shop.json").write_text(json.dumps({"name": "Łódź", "lots": [{"size": 2, "unit_times": [1]}]}))
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    done = detached("export shop.json model.lp", capture_output=True, env=os.environ | locale)
    assert done.stdout.decode().startswith("Łódź: ")


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGHUP"])
def test_a_search_that_is_told_to_end_saves_its_best_plan(ending):
    if ending == "SIGHUP" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        pytest.skip("the tests run under nohup")
    with launched(*ENDLESS.split(), "--out", "result.json") as process:
        next(line for line in process.stderr if " s  makespan" in line)
        process.send_signal(getattr(signal, ending))
        process.communicate()
    assert (process.returncode, metals.read_result("result.json").stopped) == (130, "interrupt")


def test_versions(run):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    assert run("--version") == (0, f"metals {project['version']}\n", "")
    versions = metals.read_result("plan.json").versions
    assert [versions.get(name) for name in ("highspy", "moocore")] == list(
        map(metadata.version, ("highspy", "moocore"))
    )


def test_a_shortened_front_shows_the_chosen_plan(run, monkeypatch):
    monkeypatch.setattr("metals.studies.cli.summary.FRONT_ROWS", 2)
    output = run("solve week.csv --evaluations 3000 --objectives makespan,floor_wip")[1]
    chosen, count = re.search(r"Plan (\d+) of (\d+)", output).groups()
    assert re.findall(r"^ *(\d+) +[\d.]+ +[\d.]+ *$", output, re.MULTILINE) == ["1", chosen, count]


def test_a_single_plan_has_no_number(run):
    assert run("choose plan.json")[1].startswith("All is done")
