"""What the outputs claim must be true, whatever the shop, the names and the arguments."""

import csv
import unicodedata

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from openpyxl import load_workbook

import metals
from metals.baseline import splitting_verdict
from metals.problems.records.display import printable
from metals.studies.cli.summary import print_summary
from metals.studies.comparison.sweeps import sweep_findings, sweep_table
from metals.studies.comparison.tables import Table, latex
from tests.browser import CHROMIUM, chromium, opened, settle

NAME, SPELLED = "A\u202e12\x1b", r"A\u202e12\x1b"
ADVICE = "short search. To see what splitting saves, solve with --max-sublots 1 and no limits on sublot sizes"
SHOP = {"name": NAME, "stages": [NAME, "mill"], "lots": [{"name": NAME, "size": 4, "unit_times": [1, 2], "due": 1}]}
PLAN = {"sequence": [NAME], "sublot_sizes": {NAME: [1, 3]}}
# Nine hours of work from Monday 08:00, on a machine that is open for eight hours a day, and not on Tuesday.
SHIFTS = {
    "shop": "job",
    "begin": "2027-01-04T08:00",
    "time_unit": "hours",
    "calendars": [{"shifts": ["Mon-Fri 08:00-16:00"], "closed": ["2027-01-05"]}],
    "lots": [{"name": NAME, "size": 1, "route": [{"unit_times": {NAME: 9}}]}],
}
SHIFTS_PLAN = {"sublot_sizes": {NAME: [1]}, "queues": {NAME: [[NAME, 0, 0]]}}


@pytest.fixture(scope="module")
def result():
    return metals.evaluate(SHOP, PLAN)


def has_controls(text):
    return any(unicodedata.category(character) in ("Cc", "Cf") for character in text.replace("\n", ""))


def found(name, value, bound, margin=None):
    """A result with one value, which is optimal if it meets its bound."""
    solution = {"objectives": {name: value}, "plan": {}, "margins": margin and {name: margin}}
    status = "optimal" if value == bound else "feasible"
    return metals.Result(
        instance="x", engine="x", objectives=[name], solutions=[solution], lower_bound=bound, status=status
    )


@pytest.mark.parametrize(
    ("name", "split", "whole", "ending"),
    [
        ("makespan", (60, 60), (100, 100), "100; splitting saves 40.0%"),
        ("makespan", (60, 50), (100, 100), "100; splitting saves at least 40.0%"),
        ("makespan", (60, 50), (115, 90), "a short search, and never below 90; splitting saves at least 33.3%"),
        ("makespan", (60, 50, 3), (115, 90), "saves at least 30.0%"),
        ("makespan", (1, 1), (3, 3), "saves 66.6%"),
        ("makespan", (60, 50), (115, 55), ADVICE),
        ("makespan", (60, 50), (58, 50), "58 after a short search, which is better than with it"),
        ("total_tardiness", (0, 0), (7, 0), ADVICE),
        ("total_tardiness", (0, 0), (7, None), ADVICE),
        ("total_tardiness", (0, 0), (7, 7), "7; splitting saves 7"),
        ("total_tardiness", (0, 0), (0, 0), "0, which is as good as with it"),
        ("total_tardiness", (5, 0), (0, 0), "0, which is better than with it"),
    ],
)
def test_a_saving_is_stated_only_where_it_is_certain(result, name, split, whole, ending):
    assert splitting_verdict(found(name, *split), found(name, *whole), result.problem()).endswith(ending)


def test_a_saving_that_may_span_closed_time_is_no_percentage():
    problem = metals.evaluate(SHIFTS, SHIFTS_PLAN).problem()
    assert splitting_verdict(found("makespan", 8, 8), found("makespan", 49, 49), problem).endswith("saves 41")


def test_a_sweep_counts_the_cases_that_start_from_0_and_keeps_the_sign_of_negative_ones():
    values = {("a", 1): 0, ("a", 2): 5, ("b", 1): -100, ("b", 2): -110}
    cases = pd.DataFrame({"instance": f"{n}{k}", "name": n, "settings": {"max_sublots": k}} for n, k in values)
    scores = cases.assign(engine="ig", value=list(values.values()))
    (finding,) = sweep_findings(sweep_table(scores, cases), "cost")
    assert "2 saves 10.0%. That leaves out 1 case with 0 at 1." in finding


@pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH or in $CHROMIUM")
def test_the_explorer_tells_work_from_closed_time_and_obeys_no_name(tmp_path):
    path = metals.explore(metals.evaluate(SHIFTS, SHIFTS_PLAN), out=tmp_path / "plan.html")
    with chromium() as browser, opened(browser, path) as page:
        settle(page)
        work, pause = (
            page.evaluate(f"charts[0].describe(charts[0].x({at}), charts[0].top + 2).text") for at in (4, 20)
        )
        assert "processing Mon 4 Jan 08:00 to Wed 6 Jan 09:00 (9 h, and closed for 1 d 16 h)" in work
        assert pause == f"{SPELLED} is closed\nMon 4 Jan 16:00 to Wed 6 Jan 08:00 (1 d 16 h)"
        assert not has_controls(work + page.title() + page.locator("body").inner_text().replace("\t", ""))
        with page.expect_download() as download:
            page.get_by_text("Download schedule").click()
        download.value.save_as(tmp_path / "plan.csv")
    assert list(csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))[1][:3] == [NAME, "1", NAME]


def test_control_characters_are_spelled_out_wherever_a_name_is_shown(result, capsys):
    line = metals.generate_family("line", weeks=1, gap=5000).to_dict() | {"name": NAME}
    tour = {"name": NAME, "problem": "tour", "costs": [[0, 1], [1, 0]], "visits": [1, 1], "cities": [NAME, "B"]}
    charts = [
        metals.plot_gantt(result),
        metals.plot_gantt(metals.evaluate(tour, {"walk": [NAME, "B"]})),
        metals.plot_front(result, objectives=["makespan", "wip"]),
        metals.plot_simulation(metals.simulate(line)),
    ]
    texts = [" ".join(text.get_text() for text in ax.figure.findobj(Text)) for ax in charts]
    print_summary(result, result.problem())
    for text in [*texts, capsys.readouterr().out, repr(result), result._repr_html_()]:
        assert SPELLED in text and not has_controls(text)


def test_latex_gets_nothing_invisible():
    text = latex(Table(pd.DataFrame({NAME: ["a\u2009b\u200d\tc"]})))
    assert r"A\textbackslash{}u202e12\textbackslash{}x1b \\" in text and r"a b c \\" in text


def test_ordinary_spelling_is_left_alone():
    assert printable(text := "Säge\xa01 می\u200cشود 鋸\u3000二") == text


def test_a_workbook_keeps_a_name_in_cells_and_not_in_its_tabs(tmp_path):
    shop = SHOP | {"stages": ["saw\u202e1", "mill"]}
    metals.write_schedule(metals.evaluate(shop, PLAN), tmp_path / "plan.xlsx")
    book = load_workbook(tmp_path / "plan.xlsx")
    assert (book.sheetnames[1], book["all machines"]["A2"].value) == ("saw_1", "saw\u202e1")


@pytest.mark.parametrize(
    "name", ["write_schedule", "write_gantt", "explore", "plot_gantt", "plot_wip", "plot_front", "plot_simulation"]
)
def test_a_solution_is_not_taken_for_a_result(result, name, tmp_path):
    with pytest.raises(metals.InputError, match="got Solution; pass the result itself"):
        getattr(metals, name)(result.best, *[tmp_path / "plan.csv"] * name.startswith("write"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: metals.write_gantt("plan.html", result), "result: .* `read_result` opens"),
        (lambda result: metals.write_schedule(result, None), "path: .* got NoneType"),
        (lambda result: metals.explore(result, out=1), "out: .* got int"),
        (lambda result: metals.plot_wip(result, ax=Figure()), "ax: .* got Figure"),
        (lambda result: metals.plot_front(result, objectives="wip"), "objectives: must be a list"),
        (lambda result: result.save(result), "path: .* got Result"),
        (lambda result: result.choose(weights=[1, 2]), "weights: must map"),
        (lambda result: result.choose(limits={"wip": (1, 2, 3)}), "limits: each must be"),
        (lambda result: metals.read_result(result), "path: .* got Result"),
        (lambda result: metals.open_study(result), "folder: .* got Result"),
        (lambda result: metals.run_study(result), "study: .* got Result"),
        (lambda _: metals.plan_releases(metals.generate_family("line"), releases=[1]), "releases: must"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(result, call, message):
    with pytest.raises(metals.InputError, match=message):
        call(result)
