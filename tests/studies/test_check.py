"""metals check, and the flags for tables on the command line and in a study."""

import shutil

import pytest
from typer.testing import CliRunner

import metals
from metals.studies.cli import app
from tests.order_books import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return [" ".join(line.split()) for line in done.stdout.splitlines()]


def test_check_accounts_for_every_column_and_saves_the_instance(tmp_path):
    lines = run("check", FOLDER / "other-numbers.csv", "--column", "ignore=Paint", "--out", tmp_path / "shop.json")
    assert [line for line in lines if line.startswith("column ")] == [
        "column A Order lot",
        "column B Qty size",
        "column C Customer No left out: is no machine; only shown in the dispatch list",
        "column D Unit Price left out: is no machine",
        "column E Week left out: is no machine; only shown in the dispatch list",
        "column F Saw time on Saw",
        "column G Mill time on Mill",
        "column H Paint left out: by --column",
    ]
    assert "B-2 8 Saw (5) > Mill (6)" in lines
    assert metals.read(tmp_path / "shop.json").lots[1].unit_times == (5, 6)


def test_solve_says_briefly_how_the_tables_were_read():
    flags = ["--routings", FOLDER / "routings.csv", "--time-unit", "min", "--begin", "2027-01-04 06:00"]
    lines = run("solve", FOLDER / "orders.csv", *flags, "--max-sublots", 2, "--evaluations", 3000)
    assert "Columns: Order = lot; Item = product, which finds the routing; Qty = size" in lines
    assert "All is done on Mon 2027-01-04 09:30." in lines


def test_the_routings_are_never_overwritten(tmp_path):
    routings = shutil.copy(FOLDER / "routings.csv", tmp_path)
    with pytest.raises(metals.InputError, match="is an input"):
        run("solve", FOLDER / "orders.csv", "--routings", routings, "--schedule", routings)


def test_a_study_finds_the_routings_beside_its_file(tmp_path):
    for name in ("orders.csv", "routings.csv"):
        shutil.copy(FOLDER / name, tmp_path)
    (tmp_path / "study.toml").write_text(
        'instances = ["orders.csv"]\nengines = ["ig"]\nseeds = 1\nbudget = {evaluations = 3000}\n'
        '[reading]\nroutings = "routings.csv"\nmax_sublots = 2\ncolumn = {size = "Qty"}\n'
    )
    study = metals.run_study(tmp_path / "study.toml", out=tmp_path / "out", jobs=1)
    (record,) = study.records()
    assert study.result("orders", "ig", record["seed"]).best.objectives["makespan"] == 210
