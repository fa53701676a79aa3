"""What a planner is told about a plan: late lots, lot ends and the bottleneck, in every output."""

import csv
from datetime import datetime

import pytest
from openpyxl import load_workbook

import metals
from metals.problems.records.display import duration_text
from metals.studies.cli.summary import print_summary
from metals.studies.template import write_template
from tests.browser import CHROMIUM, chromium, opened, settle

LABELS = {"Item": "=P1", "Customer": "<b>ACME</b>"}
SHOP = {
    "begin": "2027-01-04T22:00",
    "time_unit": "minutes",
    "stages": ["saw", "mill", "wash"],
    "lots": [
        {
            "name": "A",
            "size": 4,
            "unit_times": [10, 20, 0],
            "setup_times": [5, 0, 0],
            "due": "2027-01-04",
            "labels": LABELS,
        },
        {"name": "A1", "size": 2, "unit_times": [10, 60, 5], "due": "2027-01-04"},
    ],
}
# The mill runs A from 25 to 105, and A1 until 225, which is washed by 235. Both are due at 120.
PLAN = {"sequence": ["A", "A1"], "sublot_sizes": {"A": [2, 2], "A1": [2]}}
VERDICTS = [
    "All is done on Tue 2027-01-05 01:55.",
    "1 of 2 lots is late: A1 by 1 h 55 min.",
    "The bottleneck is mill, which is busy 85% of the time.",
]


@pytest.fixture(scope="module")
def result():
    return metals.evaluate(SHOP, PLAN)


def test_the_summary(result, capsys):
    print_summary(result, result.problem())
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert set(VERDICTS) <= set(lines)
    assert "A1 2 Tue 2027-01-05 01:55 Mon 2027-01-04 24:00 1 h 55 min" in lines
    assert any(line.startswith("Mean items on the shop floor floor_wip") for line in lines)


def test_the_workbook(result, tmp_path):
    metals.write_schedule(result, tmp_path / "plan.xlsx")
    book = load_workbook(tmp_path / "plan.xlsx")
    header, first, *_ = book["all machines"].values
    assert header[9:] == ("time_unit", "setup_at", "start_at", "end_at", "Item", "Customer")
    moments = [datetime(2027, 1, 4, 22, minute) for minute in (0, 5, 25)]
    assert first == ("saw", 1, "A", 1, 2, 0, 5, 5, 25, "minutes", *moments, *LABELS.values())
    assert book["all machines"]["N2"].data_type == "s"
    assert [book["all machines"].column_dimensions[letter].hidden for letter in "EFJK"] == [False, True, True, False]
    assert [row[:2] for row in book["wash"].values][1:] == [(1, "A1")]  # A takes no time there
    late = list(book["lots"].values)[2]
    assert late[4:8] == (datetime(2027, 1, 5, 1, 55), datetime(2027, 1, 4), 115, "LATE by 1 h 55 min")
    assert list(book["load"].values)[2] == ("mill", 200, 0, 35, 85, "bottleneck")


def test_every_one_of_many_lots_can_be_found_in_the_chart():
    names = [f"order {index:03} of the hydraulic pump housing" for index in range(100)]
    lots = [{"name": name, "size": 1, "unit_times": [1, 1], "due": 50} for name in names]
    ax = metals.plot_gantt(
        metals.evaluate({"lots": lots}, {"sequence": names, "sublot_sizes": {n: [1] for n in names}})
    )
    texts = [text.get_text() for text in ax.texts]
    for number, name in enumerate(names, 1):
        assert (texts.count(f"{name}  #{number}"), texts.count(f"#{number}")) == (1, 2)
    assert [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "D"] == [50] * 100
    assert "51 of 100 lots late" in ax.get_title("left")


def test_a_long_name_of_a_machine_takes_two_lines():
    shop = {"stages": ["saw", "turning centre with a bar feeder, hall 2"], "lots": [{"size": 1, "unit_times": [1, 1]}]}
    ax = metals.plot_gantt(metals.solve(shop, evaluations=1))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["saw", "turning centre with a bar\nfeeder, hall 2"]


def test_the_charts_have_dates(result):
    for ax in (metals.plot_gantt(result), metals.plot_wip(result)):
        labels = dict(zip(ax.get_xticks(), (label.get_text() for label in ax.get_xticklabels()), strict=True))
        assert (labels[0], labels[120]) == ("22:00\nMon 4 Jan", "00:00\nTue 5 Jan")


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.5, "0.5 s"), (59.7, "1 min"), (90, "1 min 30 s"), (3599.8, "1 h"), (7260, "2 h 1 min"), (100_000, "1 d 4 h")],
)
def test_lengths_of_time(seconds, text):
    assert duration_text(seconds) == text


@pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH or in $CHROMIUM")
def test_the_explorer_on_a_phone(result, tmp_path):
    metals.write_schedule(result, tmp_path / "ours.csv")
    with chromium() as browser, opened(browser, metals.explore(result, out=tmp_path / "plan.html")) as page:
        page.set_viewport_size({"width": 360, "height": 740})
        settle(page)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator(".verdicts").inner_text().strip() == " ".join(VERDICTS)

        def listed():
            return [" ".join(text.split()) for text in page.locator(".lots tbody tr").all_inner_texts()]

        first = "#1 A Mon 4 Jan 23:45 Mon 4 Jan 24:00 Mon 4 Jan 22:00 2 =P1 <b>ACME</b>"
        second = "#2 A1 1 h 55 min Tue 5 Jan 01:55 Mon 4 Jan 24:00 Mon 4 Jan 22:45 1"
        for words, found in [("acme", [first]), ("a", [first]), ("#2", [second]), ("x", []), ("", [first, second])]:
            page.get_by_label("Search lots").fill(words)
            assert listed() == found
        page.get_by_label("Only late lots").check()
        assert listed() == [second]
        with page.expect_download() as download:
            page.get_by_text("Download schedule").click()
        download.value.save_as(tmp_path / "theirs.csv")
    theirs, ours = (list(csv.reader((tmp_path / name).read_text().splitlines())) for name in ("theirs.csv", "ours.csv"))
    assert theirs == ours


def test_the_template_is_a_week_that_can_be_planned(tmp_path):
    write_template(tmp_path / "week.xlsx")
    with pytest.warns(metals.InputWarning, match="columns not used: Customer"):
        week = metals.read(tmp_path / "week.xlsx", begin="2027-01-04 06:00")
    result = metals.solve(week, objectives="weighted_tardiness", evaluations=2000)
    outcome = result.problem().outcome(result.best.plan)
    loads = {load.machine: load for load in outcome.loads}
    # Pauses are no work: the saw cuts 210 shafts, 280 flanges and 220 gears, however often the shop closes.
    assert loads["saw"].work == pytest.approx(210 * 2 + 280 * 1.5 + 220 * 3)
    assert loads["saw"].open < loads["oven"].open == pytest.approx(outcome.schedule.makespan - 24 * 60)
    assert outcome.closures(24 * 60)[0] == [(16 * 60, 24 * 60)]
    frame = result.schedule()
    assert set(frame[frame["machine"] == "lathe"]["operation"]) == {"turn", "finish", "bore"}
    assert "closed" in [text.get_text() for text in metals.plot_gantt(result).get_legend().get_texts()]


@pytest.mark.parametrize(
    ("weight", "objective", "advice"),
    [(1, "makespan", ["total_tardiness"]), (2, "makespan", ["weighted_tardiness"]), (1, "total_tardiness", [])],
)
def test_late_lots_under_makespan_point_to_the_objective_for_lateness(weight, objective, advice, capsys):
    first, second = SHOP["lots"]
    found = metals.solve(SHOP | {"lots": [first | {"weight": weight}, second]}, objectives=objective, evaluations=1)
    print_summary(found, found.problem())
    printed = capsys.readouterr().out
    assert printed.split()[-1:] * ("--objectives" in printed) == advice
    assert ": 1 evaluation in " in printed
