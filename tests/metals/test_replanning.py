"""Planning again from `now`."""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import metals
from metals.problems.errors import InputWarning
from metals.problems.shops.job.past import Timed
from metals.problems.shops.job.plans import listed_visits
from metals.problems.shops.job.replanning import replanned
from metals.studies.cli import main
from tests.job_shops import RULES, random_shop
from tests.shops import label, random_instance


def lot(name, size, *steps, **fields):
    return {"name": name, "size": size, "route": [{"unit_times": step} for step in steps], **fields}


SHOP = {
    "shop": "job",
    "begin": "2027-01-04T00:00",
    "time_unit": "hours",
    "lots": [lot("A", 4, {"saw": 1}, {"mill": 2}, max_sublots=2), lot("B", 1, {"saw": 3}, {"mill": 1, "lathe": 5})],
}
PLAN = {
    "sublot_sizes": {"A": [1, 3], "B": [1]},
    "queues": {"saw": [["A", 0, 0], ["A", 0, 1], ["B", 0, 0]], "mill": [["A", 1, 0], ["A", 1, 1], ["B", 1, 0]]},
}


@pytest.fixture(scope="module")
def earlier():
    return metals.evaluate(SHOP, PLAN)


def operations(result):
    schedule = result.problem().schedule(result.best.plan)
    numbers = zip(*(getattr(schedule.table, name).tolist() for name in Timed._fields[4:]), strict=True)
    timed = [Timed(*visit, *row) for visit, row in zip(listed_visits(schedule), numbers, strict=True)]
    return {(schedule.lots[done.lot], done.step, done.sublot): done for done in timed}


def again(data, start, now, **options):
    return metals.solve(data, start=start, now=now, evaluations=1500, **options)


@pytest.mark.parametrize("rules", RULES[::3], ids=label)
def test_the_past_stays_when_lots_come_and_go(rules):
    rng = np.random.default_rng(RULES.index(rules))
    data = random_shop(rng, rules, lots=4, steps=3, size=7, sublots=3, calendars=rng.random() < 0.5)
    result = metals.solve(data, evaluations=30)
    for share in (0.3, 0.6):
        before, now = operations(result), round(share * result.best.objectives["makespan"])
        data["lots"] = [*data["lots"], data["lots"][0] | {"name": f"rush {share}"}][share > 0.5 :]
        result = again(data, result, now, objectives="weighted_tardiness" if share > 0.5 else None)
        fixed = {(begun["lot"], begun["step"], begun["sublot"]) for begun in result.best.plan["fixed"]}
        setting_up = {(begun["lot"], begun["step"]) for begun in result.best.plan.get("begun_setups", ())}
        assert fixed >= {key for key, done in before.items() if done.start < now and key[0] != "L0"}
        for key, done in operations(result).items():
            taken = done.start if key[:2] in setting_up else done.setup_start
            assert done[1:] == pytest.approx(before[key][1:]) if key in fixed else taken >= now
        assert metals.evaluate(data, result).best.objectives == result.best.objectives


def varied_shop(rng):
    """A shop under any rules, with long setups, many steps of no time, and sometimes times that are not whole."""
    rules = RULES[rng.integers(len(RULES))] | {
        "sizes": str(rng.choice(["discrete", "continuous"])),
        "timing": str(rng.choice(["earliest", "just_in_time"])),
    }
    data = random_shop(rng, rules, lots=3, steps=4, size=7, sublots=3, calendars=rng.random() < 0.4)
    unit, longer, empty = rng.choice([1, 0.7]), rng.choice([1, 5]), rng.choice([0, 0.5])
    for fields in data["lots"]:
        if rules["sizes"] == "continuous" and rng.random() < 0.5:
            fields["min_sublot_size"] = 0.9
        for step in fields["route"]:
            factor = float(unit * (rng.random() >= empty))
            step["unit_times"] = {name: factor * time for name, time in step["unit_times"].items()}
            step["setup_times"] = {name: factor * int(longer) * time for name, time in step["setup_times"].items()}
            step["transfer_time"] *= factor
    return data


def plan_an_unchanged_shop_five_times(seed):
    rng = np.random.default_rng(seed)
    data, now = varied_shop(rng), 0
    objective = str(rng.choice(["makespan", "weighted_tardiness", "mean_flow_time", "setup_time"]))
    result = metals.solve(data, objectives=objective, engine="random", evaluations=3, seed=seed)
    for _ in range(5):
        before = operations(result)
        # The moments at which something starts or ends are the hard ones.
        moments = sorted({round(time, 9) for done in before.values() for time in done[-4:] if time >= now}) or [now]
        now = moments[rng.integers(len(moments) // 2 + 1)] + rng.choice([0, 0.5])
        shop, genes = replanned(result.problem(), result.best.plan, result.problem(), now)
        followed = metals.evaluate(data, shop.decode(genes)).best.objectives
        assert followed == pytest.approx(result.best.objectives, abs=1e-6)
        later = metals.solve(data, start=result, now=now, objectives=objective, evaluations=int(rng.choice([1, 200])))
        assert later.best.objectives[objective] <= result.best.objectives[objective] + 1e-6
        assert (later.lower_bound or 0) <= later.best.objectives[objective] + 1e-6
        after = [(name, *done[1:2], *done[3:]) for (name, *_), done in operations(later).items()]
        for (name, *_), done in before.items():
            assert done.start >= now - 1e-6 or pytest.approx((name, *done[1:2], *done[3:]), abs=1e-6) in after
        assert sum(row[-2] < now - 1e-6 for row in after) == sum(done.start < now - 1e-6 for done in before.values())
        result = later


@pytest.mark.parametrize("seed", range(20))
def test_an_unchanged_shop_never_gets_worse(seed):
    with warnings.catch_warnings(action="error", category=InputWarning):
        plan_an_unchanged_shop_five_times(seed)


def plan_an_unchanged_line_again(seed):
    rng = np.random.default_rng(seed)
    shop = str(rng.choice(["flow", "hybrid"]))
    rules = {
        "setups": str(rng.choice(["attached", "detached", "per_sublot"])),
        "timing": str(rng.choice(["earliest", "just_in_time"])),
        "intermingling" if shop == "flow" else "overtaking": bool(rng.integers(2)),
    }
    instance = random_instance(rng, rules, shop=shop, lots=(2, 4), machines=(2, 4))
    before = metals.solve(instance, engine="random", evaluations=3, seed=seed)
    now = rng.integers(before.best.objectives["makespan"] + 1)
    later = metals.solve(instance, start=before, now=now, evaluations=1)
    assert later.best.objectives["makespan"] <= before.best.objectives["makespan"] + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_an_unchanged_flow_or_hybrid_shop_never_gets_worse(seed):
    with pytest.warns(InputWarning, match="planned again as a job shop"):
        plan_an_unchanged_line_again(seed)


def fault(name):
    return json.loads((Path(__file__).parents[1] / "samples" / "faults" / f"{name}.json").read_text())


def test_steps_of_no_time_do_not_undo_begun_work():
    shop = fault("steps-of-no-time")
    result = again(shop, again(shop, metals.solve(shop, evaluations=10), 10), 20)
    assert result.best.objectives["makespan"] == 55


@pytest.mark.parametrize("engine", ["auto", "milp"])
def test_a_half_done_detached_setup_goes_on(engine):
    shop = fault("half-done-setup")
    result = again(shop, again(shop, metals.solve(shop, evaluations=10), 22), 24, engine=engine)
    assert operations(result)["A", 1, 0][-5:] == (17, 13, 30, 30, 34)
    assert (result.status, result.best.objectives["setup_time"]) == ("optimal", 17)


@pytest.mark.parametrize("engine", ["auto", "milp"])
def test_the_objective_counts_a_half_done_setup_in_full(engine):
    """Going on takes 8 more and 17 in all, so the other machine's 12 is less."""
    shop = fault("half-done-setup")
    before = metals.solve(shop, evaluations=10)
    shop["lots"][0]["route"][1] = {"unit_times": {"M2": 4, "M1": 4}, "setup_times": {"M2": 17, "M1": 12}}
    assert again(shop, before, 22, engine=engine, objectives="setup_time").best.objectives["setup_time"] == 12


def test_a_half_done_setup_is_given_up_for_a_rush_order_and_saves_that_nothing():
    shop = fault("half-done-setup")
    before = metals.solve(shop, evaluations=10)
    rush = {"name": "rush", "size": 1, "due": 0, "route": [{"unit_times": {"M2": 1}, "setup_times": {"M2": 3}}]}
    times = operations(again(shop | {"lots": [*shop["lots"], rush]}, before, 22, objectives="total_tardiness"))
    assert times["rush", 0, 0][-4:] == (22, 25, 25, 26)
    assert times["A", 1, 0][-4:] == (26, 43, 43, 47)


def test_a_begun_lot_of_equal_sublots_cannot_shrink_to_unequal_ones():
    shop = fault("begun-lot-shrinks")
    before = metals.solve(shop, evaluations=100)
    with pytest.raises(metals.InputError, match="lot 'A': sublots of 2 had begun, and no split of its 3 items"):
        again(shop | {"lots": [shop["lots"][0] | {"size": 3}]}, before, 1)
    assert again(shop | {"lots": [shop["lots"][0] | {"size": 2}]}, before, 1).best.plan["sublot_sizes"] == {"A": [2]}


def closed(machine, since, until):
    span = [f"2027-01-04T{hour:02}:00" for hour in (since, until)]
    return {"calendars": [{"machines": [machine], "closed": [span]}]}


def test_a_closure_before_now_holds_up_what_it_meets(earlier):
    """The saw was to run from 1 to 4 and from 4 to 7, and the mill to take the first of these at 4."""
    with pytest.warns(InputWarning, match="lot 'A', step 0 on 'saw', was held up .* closure .* 2 more"):
        result = again(SHOP | closed("saw", 2, 9), earlier, 5)
    assert {(begun["lot"], begun["step"], begun["sublot"]) for begun in result.best.plan["fixed"]} == {
        ("A", 0, 0),
        ("A", 0, 1),
        ("A", 1, 0),
    }
    assert operations(result)["A", 0, 1][-2:] == (1, 11)
    with pytest.warns(InputWarning, match="held up"):
        result = again(SHOP | closed("saw", 2, 3), earlier, 6)
    assert [operations(result)[key][-2:] for key in [("A", 0, 1), ("A", 1, 1), ("B", 0, 0)]] == [
        (1, 5),
        (5, 11),
        (5, 8),
    ]


@pytest.mark.parametrize(("today", "now", "end"), [({}, 16, 20), (closed("mill", 5, 8), 7, 13), ({}, 7, 12)])
def test_work_done_is_kept_when_a_closure_is_shortened_or_no_longer_listed(earlier, today, now, end):
    broken = again(SHOP | closed("mill", 5, 15), earlier, 5)
    assert operations(again(SHOP | today, broken, now))["A", 1, 1][-2:] == (4, end)


def test_a_past_under_other_rules_is_not_taken_for_a_delay():
    shop = fault("half-done-setup") | {"begin": "2027-01-04", "time_unit": "hours", "calendars": [{}]}
    attached = shop | {"rules": {}}
    result = again(attached, metals.solve(shop, evaluations=10), 31)
    assert again(attached, result, 32).best.objectives["makespan"] == 34


def test_work_done_before_today_s_begin_is_kept():
    shop = SHOP | {"lots": [lot("A", 1, {"saw": 20})], "calendars": [{"shifts": ["08:00-16:00"]}]}
    result = metals.solve(shop, evaluations=10)
    for day in (5, 6):
        result = again(shop | {"begin": f"2027-01-0{day}T00:00"}, result, 0)
    assert result.best.objectives["makespan"] == 12


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        ({"lots": [lot("A", 4, {"saw": 9}, {"mill": 2}, max_sublots=2)]}, "today's times are longer"),
        ({"lots": [SHOP["lots"][0] | {"release": 3}]}, "release is now later"),
        ({"calendars": [{"shifts": ["06:00-22:00"]}]}, "outside today's shifts"),
    ],
)
def test_what_today_s_instance_speaks_against_stays_with_a_note(earlier, change, remark):
    with pytest.warns(InputWarning, match=f"lot 'A', step 0 on 'saw', is taken to have .* as planned.*{remark}"):
        result = again(SHOP | change, earlier, 2)
    assert operations(result)["A", 0, 0][-2:] == (0, 1)


def test_a_running_setup_takes_today_s_time_and_waits_for_today_s_release():
    def shop(setup, release):
        route = [{"unit_times": {"saw": 1}, "setup_times": {"saw": setup}}]
        lots = [{"name": "A", "size": 1, "release": release, "route": route}]
        return {"shop": "job", "rules": {"setups": "detached"}, "lots": lots}

    before = metals.solve(shop(4, 0), evaluations=10)
    assert operations(again(shop(9, 0), before, 2))["A", 0, 0][-5:] == (9, 0, 9, 9, 10)
    assert operations(again(shop(4, 7), before, 2))["A", 0, 0][-5:] == (4, 0, 4, 7, 8)


def test_a_running_operation_pauses_when_its_machine_breaks_down(earlier):
    broken = SHOP | {"calendars": [{"machines": ["mill"], "closed": [["2027-01-04T05:00", "2027-01-04T15:00"]]}]}
    result = again(broken, earlier, "2027-01-04T05:00")
    assert operations(result)["A", 1, 1][-2:] == (4, 20)
    assert operations(result)["B", 1, 0].machine == "lathe"
    assert result.best.objectives["makespan"] == 20
    assert result.best.plan["changed"] == {"machine": 1, "order": 0}


def test_only_items_that_have_not_begun_are_split_anew(earlier):
    grown = SHOP | {"lots": [SHOP["lots"][0] | {"size": 9, "max_sublots": 4}]}
    sizes = again(grown, earlier, 0.5).best.plan["sublot_sizes"]["A"]
    assert sizes[0] == 1
    assert sum(sizes) == 9
    assert len(sizes) > 2


def test_after_the_end_nothing_is_left_to_plan(earlier):
    result = again(SHOP, earlier, 100)
    assert result.best.objectives == earlier.best.objectives
    assert len(result.best.plan["fixed"]) == 6


def test_another_begin_and_unit_mean_the_same_moments(earlier):
    lots = [lot("A", 4, {"saw": 60}, {"mill": 120}, max_sublots=2)]
    today = SHOP | {"begin": "2027-01-04T02:00", "time_unit": "minutes", "lots": lots}
    assert again(today, earlier, 0).best.objectives["makespan"] == (10 - 2) * 60


def test_a_result_keeps_its_past_as_a_start_and_in_other_processes(earlier):
    result = again(SHOP, earlier, 2)
    assert metals.solve(SHOP, start=result, evaluations=50).best.plan["fixed"] == result.best.plan["fixed"]
    shop, genes = replanned(earlier.problem(), PLAN, None, 2)
    assert pickle.loads(pickle.dumps(shop)).decode(genes) == shop.decode(genes)


def test_the_exact_model_plans_again(earlier):
    today = SHOP | {"lots": [*SHOP["lots"], lot("C", 2, {"mill": 1}, {"saw": 1})]}
    exact = metals.solve(today, start=earlier, now=2, engine="milp", seconds=60)
    assert (exact.status, exact.best.objectives["makespan"]) == ("optimal", 12)


def test_a_flow_shop_is_lifted():
    shop = {"lots": [{"name": "A", "size": 4, "unit_times": [1, 2]}]}
    before = metals.evaluate(shop, {"sequence": ["A"], "sublot_sizes": {"A": [2, 2]}})
    with pytest.warns(InputWarning, match="planned again as a job shop"):
        result = again(shop, before, 1)
    assert result.best.plan["sublot_sizes"]["A"][0] == 2
    assert result.best.objectives["makespan"] == 10


@pytest.mark.parametrize(
    ("change", "now", "message"),
    [
        ({"size": 3}, 2, "lot 'A': sublots of 1, 3 had begun, and no split of its 3 items"),
        ({"min_sublot_size": 2}, 0.5, "lot 'A': sublots of 1 had begun, and no split of its 4 items"),
        ({"route": [{"unit_times": {"mill": 1}}]}, 2, "step 0 of sublot 0 had begun on 'saw'"),
        ({}, "Tuesday", "now: 'Tuesday' is not a date"),
        ({}, "2026-01-01", "now: must be a time from begin on"),
        ({}, float("nan"), "now: must be a time"),
    ],
)
def test_what_cannot_be_planned_again_says_why(earlier, change, now, message):
    with pytest.raises(metals.InputError, match=message):
        again(SHOP | {"lots": [SHOP["lots"][0] | change, SHOP["lots"][1]]}, earlier, now)


def test_now_needs_a_start():
    with pytest.raises(metals.InputError, match="now: needs `start`"):
        again(SHOP, None, 2)


def test_a_plan_cannot_rewrite_its_past(earlier):
    plan = again(SHOP, earlier, 2).best.plan
    with pytest.raises(metals.InputError, match=r"had begun with a size of 1, and sublot_sizes has 3"):
        metals.evaluate(SHOP, plan | {"sublot_sizes": {"A": [3, 1], "B": [1]}})


def test_the_summary_counts_the_changes(earlier, tmp_path, capsys, monkeypatch):
    (tmp_path / "today.json").write_text(json.dumps(SHOP))
    (tmp_path / "earlier.json").write_text(earlier.to_json())
    files = [str(tmp_path / "today.json"), "--start", str(tmp_path / "earlier.json")]
    monkeypatch.setattr(sys, "argv", ["metals", "solve", *files, "--now", "2027-01-04T02:00", "--evaluations", "200"])
    with pytest.raises(SystemExit):
        main()
    summary = " ".join(capsys.readouterr().out.split())
    assert "planned again from 2027-01-04 02:00" in summary
    assert "had begun, and stay 3 changed machine 0 changed order 0" in summary
