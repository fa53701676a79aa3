"""A lot that was due before the plan begins is late from its due time on."""

import json
from datetime import date

import numpy as np
import pytest
from openpyxl import load_workbook

import metals
from metals.problems.formats.reading import as_problem
from tests.shops import all_measures

pytestmark = pytest.mark.filterwarnings("ignore::metals.InputWarning")
LATENESS = ["total_tardiness", "weighted_tardiness", "max_tardiness", "tardy_lots"]
DATED = {
    "begin": "2027-01-04T06:00",
    "time_unit": "hours",
    "lots": [
        {
            "name": "old",
            "size": 2,
            "max_sublots": 1,
            "unit_times": [2, 3],
            "release": "2026-12-01",
            "due": "2026-12-31",
        },
        {"name": "new", "size": 1, "unit_times": [1, 1], "due": "2027-01-08"},
    ],
}


def test_a_due_date_before_begin_is_negative_and_a_release_is_zero():
    shop = metals.read(DATED)
    assert (shop.lots[0].release, shop.lots[0].due) == (0, -78)
    assert metals.read(json.loads(shop.to_json())) == shop
    with pytest.raises(metals.InputError, match="release"):
        metals.read({"lots": [{"size": 1, "unit_times": [1], "release": -1}]})


@pytest.mark.parametrize("objective", LATENESS)
def test_the_exact_model_has_the_least_lateness_of_all_plans(objective):
    rng = np.random.default_rng(0)
    lots = [
        {"size": 2, "max_sublots": 2, "unit_times": rng.integers(1, 6, 2).tolist(), "due": due, "weight": weight}
        for due, weight in [(-30, 1), (-4, 3), (12, 2)]
    ]
    least = min(values[objective] for values in all_measures(as_problem({"lots": lots})))
    result = metals.solve({"lots": lots}, objectives=objective, engine="milp", parameters={"search": 0})
    assert (result.status, result.best.objectives[objective]) == ("optimal", pytest.approx(least))


def test_the_chart_and_the_workbook_show_an_overdue_lot(tmp_path):
    result = metals.solve(DATED, objectives="total_tardiness", evaluations=100)
    assert result.best.objectives["total_tardiness"] == 78 + 10
    metals.write_schedule(result, tmp_path / "floor.xlsx")
    header, old, _ = load_workbook(tmp_path / "floor.xlsx")["lots"].values
    shown = dict(zip(header, old, strict=True))
    assert (shown["due"].date(), shown["status"]) == (date(2026, 12, 31), "LATE by 3 d 16 h")
    lines = metals.plot_gantt(result).lines
    assert [list(line.get_xdata()) for line in lines if line.get_marker() == "<"] == [[0]]
