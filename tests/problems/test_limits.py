"""What would fill the memory is refused at once, and a far horizon costs no more than a near one."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import metals
from metals.problems.formats.reading import as_problem
from metals.problems.shops.calendars import Calendar, WallClock, open_hours
from metals.problems.shops.dispatch import sheets
from metals.studies.cli import _run

FAULTS = Path(__file__).parents[1] / "samples" / "faults"
ROUTE = [{"unit_times": {"A": 1}}, {"unit_times": {"B": 1}}]
TIMES = {"flow": {"unit_times": [1, 1]}, "assembly": {"unit_times": [1, 1]}, "hybrid": {"unit_times": [[1], [1]]}}
JUST_IN_TIME = {"timing": "just_in_time"}


def shop(kind, sublots, **fields):
    times = TIMES.get(kind, {"route": ROUTE})
    return {"shop": kind, "lots": [{"size": count, "sublot_size": 1, **times} for count in sublots], **fields}


def many_families():
    names = [f"F{number}" for number in range(2000)]
    machines = ["A", "B", *(f"M{number}" for number in range(80))]
    lots = [{"size": 1, "route": ROUTE[:1], "family": name} for name in names]
    setups = dict.fromkeys(machines, dict.fromkeys(names, 1))
    return {"shop": "job", "machines": machines, "lots": lots, "first_setups": setups}


@pytest.mark.parametrize(
    "source",
    [
        FAULTS / "many-sublots.json",
        shop("job", [100_000] * 25),
        shop("hybrid", [100_000] * 40),
        shop("assembly", [100_000] * 40),
        shop("flow", [100_000] * 40, rules={"sublots": "variable"}),
        shop("flow", [100_000] * 40, random_times={"variation": 0.1, "replications": 1}),
        shop("flow", [100_000] + [1] * 300, rules=JUST_IN_TIME),
        shop("hybrid", [100_000] + [1] * 100, rules=JUST_IN_TIME),
        shop("flow", [10_000], rules=JUST_IN_TIME | {"intermingling": True}),
        many_families(),
    ],
)
def test_a_shop_that_would_not_fit_is_refused(source):
    with pytest.raises(metals.InputError, match=r"would take about [\d.]+ GB of memory, above the limit of 6 GB"):
        metals.read(source)


def test_sublots_that_the_sizes_rule_out_take_no_memory():
    lot = {"size": 100_000, "max_sublots": 100_000, "min_sublot_size": 50_000, "route": ROUTE}
    assert len(metals.read({"shop": "job", "lots": [lot] * 40}).lots) == 40


def test_the_limit_can_be_changed(monkeypatch):
    monkeypatch.setenv("METALS_MEMORY_GB", "2")
    with pytest.raises(metals.InputError, match="300 lots with 600,000 steps would take"):
        metals.read({"shop": "job", "lots": [{"size": 1, "route": ROUTE * 1000}] * 300})
    monkeypatch.setenv("METALS_MEMORY_GB", "16")
    assert len(metals.read(FAULTS / "many-sublots.json").lots) > 1
    monkeypatch.setenv("METALS_MEMORY_GB", "lots")
    with pytest.raises(metals.InputError, match="METALS_MEMORY_GB: must be a whole number"):
        metals.read(shop("flow", [1]))


def test_an_end_after_the_year_9999_is_refused_before_the_search(monkeypatch, capsys):
    monkeypatch.setattr("metals.solving.solve", None)
    monkeypatch.setattr("sys.argv", ["metals", "solve", str(FAULTS / "far-horizon.json")])
    assert _run() == 2
    assert "after the year 9999; is time_unit really minutes?" in capsys.readouterr().err


def outcome_of(weeks, machines=1):
    """Return the outcome of one lot that takes so many weeks of 40 hours on the first machine."""
    data = json.loads((FAULTS / "far-horizon.json").read_text())
    data["machines"] = [f"M{number}" for number in range(machines)]
    data["lots"] = [{"name": "L", "size": 1, "route": [{"unit_times": {"M0": weeks * 40 * 60}}]}]
    problem = as_problem(data)
    return problem.outcome(problem.decode(np.array([0.0, 1.0, 0.0])))


def test_a_far_horizon_has_loads_but_no_chart(monkeypatch):
    outcome = outcome_of(400_000, machines=3)
    assert [(load.work, load.open) for load in outcome.loads] == [(9.6e8, 9.6e8), (0, 9.6e8), (0, 9.6e8)]
    with pytest.raises(metals.InputError, match=r"6,000,000 shifts until .* 9693.* would take about"):
        outcome.closures(outcome.schedule.makespan)
    with pytest.raises(metals.InputError, match="after the year 9999"):
        outcome_of(4e8).verdicts()
    monkeypatch.setattr("metals.problems.shops.outcome.SHOWN_BYTES", 6e9)
    with pytest.raises(metals.InputError, match="showing 1 operations would take"):
        sheets(outcome)


def test_calendars_share_their_limit():
    calendars = [{"machines": [name], "shifts": ["06:00-14:00"], "closed": ["5000-01-01"]} for name in "AB"]
    with pytest.raises(metals.InputError, match="the closure from 5000-01-01T00:00 is too far from begin"):
        as_problem(shop("job", [1], begin="2027-01-04", time_unit="hours", calendars=calendars))


@pytest.mark.parametrize("shifts", [None, ["Mon-Fri 06:00-14:00"], ["Sun 22:00-06:00", "Wed 00:00-24:00"]])
def test_open_time_and_latest_starts_agree_with_counting_hours(shifts):
    calendar = Calendar(shifts=shifts, closed=[["2027-01-11", "2027-01-20"], "2027-02-03"])
    hours = open_hours(calendar, WallClock(datetime(2027, 1, 6, 9), "hours"))
    is_open = np.ones(3000, bool)
    for start, end in hours.closures(3000):
        is_open[int(start) : int(end)] = False
    counted = np.append(0, is_open.cumsum())
    np.testing.assert_allclose(hours.open_before(np.arange(3001.0)), counted, atol=1e-9)
    for end in range(2000, 3000, 37):
        for work in range(1, counted[end], 23):
            assert hours.start_of(end, work) == np.flatnonzero(counted == counted[end] - work)[-1]
    assert hours.start_of(hours.end_of(2000, 1e12), 1e12) == hours.opening(2000)
