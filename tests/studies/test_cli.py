"""The command line, as a user types it."""

import json
import shutil
import signal
import sys

import pytest

import metals
from metals.studies.cli import main
from tests.floors import shop, step
from tests.processes import launched
from tests.shops import SAMPLES


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "week.csv", tmp_path)

    def run(command, status=0):
        monkeypatch.setattr(sys, "argv", ["metals", *command.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        output = capsys.readouterr()
        assert ended.value.code == status, output.err
        return output.err if status else output.out

    return run


def test_the_summary(run, tmp_path):
    (tmp_path / "one.json").write_text('{"lots": [{"size": 64, "unit_times": [2, 7, 6, 3]}]}')
    summary = run("solve one.json --max-sublots 4 --rule sublots=equal --evaluations 1000")
    assert "makespan 610, optimal" in summary
    assert "Without splitting: 1152; splitting saves 47.0%" in summary
    assert "17 17 17 13" in summary


def test_from_a_spreadsheet_to_a_schedule(run, tmp_path):
    summary = run("solve week.csv --engine pareto-ls --evaluations 5000 --out front.json --gantt knee.svg")
    assert "3 machines: saw, drill, paint" in summary and ", the knee" in summary
    chosen = json.loads(run("choose front.json --weight makespan=1 --json --out plan.json --schedule plan.xlsx"))
    evaluated = json.loads(run("evaluate week.csv plan.json --json"))
    front = json.loads((tmp_path / "front.json").read_text())["solutions"]
    assert evaluated["solutions"] == chosen["solutions"] and chosen["solutions"][0] in front
    assert chosen["solutions"][0]["objectives"]["makespan"] == front[0]["objectives"]["makespan"]
    assert run("explore front.json").strip() == "front.html"
    again = json.loads(run("solve week.csv --engine tabu --param tenure=3 --start plan.json --evaluations 1 --json"))
    assert (again["solutions"], again["parameters"]["tenure"]) == (chosen["solutions"], 3)


@pytest.mark.parametrize(
    "options", ["--out a.json", "--out a.csv", "--out a.xlsx --layout long", "--template --out a.xlsx"]
)
def test_generated_files_read_back(run, options):
    path = run(f"generate --lots 4 --machines 3 --seed 7 --setup-times 1-9 --due-times {options}").strip()
    assert (
        metals.read(path).lots == metals.generate(lots=4, machines=3, seed=7, setup_times=(1, 9), due_times=True).lots
    )


def test_a_study_of_generated_files(run, tmp_path):
    assert len(run("generate --lots 4,5 --count 2 --out set").split()) == 4
    (tmp_path / "tuned.toml").write_text('engine = "tabu"\n[parameters]\ntenure = 2\n')
    text = 'instances = ["set/*"]\nseeds = 2\nbudget = {evaluations = 300}\n'
    text += '[engines.rule]\n[engines.mine]\nconfig = "tuned.toml"\n'
    (tmp_path / "small.toml").write_text(text, "utf-16")
    assert "16 runs (4 instances x 2 engines x 2 seeds), 16 still to do" in run("study small.toml --dry-run --jobs 1")
    assert not (tmp_path / "results").exists()
    assert "mean rank" in run("study small.toml --jobs 1")
    records = json.loads(run("runs results/small --json"))
    assert len(records) == len(run("runs results/small --csv").splitlines()) - 1 == 16
    alone = json.loads(
        run(f"solve set/{records[-1]['instance']}.json --config tuned.toml --seed 2 --evaluations 300 --json")
    )
    assert alone["solutions"][0]["objectives"] == records[-1]["objectives"]
    assert "results/small/report.html" in run("report results/small")


def test_a_release_plan_takes_shares_by_station_and_period(run, tmp_path):
    data = shop([{"route": [step(1)], "demand": [0, 0, 90]}], {"A": {"machines": 2}}, period=10)
    (tmp_path / "shop.json").write_text(json.dumps(data))
    plan = json.loads(run("releases shop.json --option periods=3 --efficiency A=0.5 --availability A=1,0,0.4 --json"))
    assert (plan["format"], plan["moves"]["P1"]) == (1, [[10], [0], [4]])


def test_a_simulation_prints_each_period_after_the_warm_up(run, tmp_path):
    product = {"lot_size": 2, "route": [step(1)], "starts": [4, 6]}
    (tmp_path / "shop.json").write_text(json.dumps(shop([product], period=10, horizon=50, warm_up=10)))
    rows = [line.split() for line in run("simulate shop.json --periods").splitlines()[-4:]]
    assert [row[:2] for row in rows] == [["2", "6"], ["3", "4"], ["4", "6"], ["5", "4"]]


def test_listings(run):
    assert {"auto", "tabu", "ga", "nsga2", "ig", "pareto-ls"} <= {
        row["name"] for row in json.loads(run("engines --json"))
    }
    assert "tenure" in run("engines tabu")
    assert len(json.loads(run("instances --json"))) == 120 + 10 + 137 + 50 + 8
    assert "Taillard (1993)" in run("instances taillard")
    (first,) = json.loads(run("instances taillard/ta001 --json"))
    assert [first[f"best_{kind}"] for kind in ("makespan", "no_wait", "blocking")] == [1278, 1486, 1374]
    assert "benefit" in run("study")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve missing.json", "missing.json: cannot be read"),
        ("solve taillard/ta01", "did you mean"),
        ("solve week.csv --engine tabo", "did you mean 'tabu'"),
        ("solve week.csv --engine ga --param populaton=5", "did you mean 'population'"),
        ("solve week.csv --param removed", "expected KEY=VALUE"),
        ("solve week.csv --rule setups=loose", "rules.setups"),
        ("solve week.csv --seconds -1", "seconds: must be greater"),
        ("solve week.csv --gantt chart.gif", "must end in"),
        ("solve week.csv --schedule week.csv", "is an input"),
        ("solve week.csv --out week.csv/x.json", "cannot be written"),
        ("solve week.csv --limit makespn=5", "did you mean 'makespan'"),
        ("evaluate week.csv week.csv", "week.csv: line 1"),
        ("generate --lots x", "--lots x"),
        ("generate --template --out week.csv", "exists"),
        ("study nothing", "ready-made study"),
        ("runs .", "holds no study"),
    ],
)
def test_bad_input_exits_2_with_one_line(run, command, message):
    (line,) = run(command, status=2).splitlines()
    assert message in line


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_gives_the_best_so_far(jobs):
    with launched("solve", "taillard/ta051", "--seconds", "120", "--json", "--jobs", jobs) as process:
        next(line for line in process.stderr if " s  makespan" in line)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert (process.returncode, json.loads(output)["stopped"], "Traceback" in errors) == (130, "interrupt", False)
