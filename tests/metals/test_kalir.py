"""The cases of Kalir (1999)."""

import itertools
import math

import numpy as np
import pytest

import metals
from metals import formulas
from metals.formulas import OneLot, Weights
from metals.operators import fsls
from metals.problems.shops.flow.problem import FlowShop
from tests.cases import cases, lots_of, named, plan_of, solved, timed

FILE = "equal-sublots"


def near(value, within=6e-3):
    return pytest.approx(value, abs=within)


def one_lot(given):
    lot = given["lots"][0]
    return OneLot(lot["size"], lot["unit_times"], lot["setup_times"], given.get("transfer_time", 0), delays=False)


def shop(given, **rules):
    setups = "per_sublot" if given["setup_mode"] == "sublot_attached" else "attached"
    pinned = {"sublot_size": given["sublot_size"]} if "sublot_size" in given else {}
    own = {"setups": setups, "intermingling": given.get("intermingling", False)}
    return metals.read({"lots": lots_of(given, **pinned), "rules": own | rules})


def units(given):
    return [[1] * lot["size"] for lot in given["lots"]]


def by_order(given):
    instance, lots = shop(given), range(1, len(given["lots"]) + 1)
    return {order: timed(instance, order, units(given))["makespan"] for order in itertools.permutations(lots)}


@named(FILE, "kalir-intro-streaming")
def test_one_lot_without_setups(given, checked):
    lot, names = one_lot(given), ("makespan", "mean_flow_time", "wip")
    expected = [checked[f"{name}_unit_sublots"] for name in names]
    assert [getattr(lot, name)(100) for name in names] == near(expected)
    assert [timed(shop(given), [1], units(given))[name] for name in names] == near(expected)
    assert formulas.benefit_of_one_lot(100, lot.unit_times)["makespan"] == near(
        expected[0] / checked["makespan_unsplit"]
    )


@named(FILE, "kalir-intro-transfer")
def test_transfers(given, checked):
    lot = one_lot(given)
    assert lot.carried().makespan(10) == checked["makespan_formula_3_3_2_1"]
    assert lot.carried("senders").makespan(10) == checked["makespan_sender_stops"]
    assert lot.makespan(10) + lot.terms(10)[4] == checked["makespan_all_transfers_in_series"]
    assert lot.carried().a1() == near(math.sqrt(100 * (6 - 3) / 2))


@cases(FILE, lambda case: case["id"].startswith("kalir-ex-3.1"))
def test_a1(given, checked):
    lot = one_lot(given)
    count, whole, flow = lot.a1(), lot.optimum(whole=True), lot.a1(Weights(mean_flow_time=1))
    assert (count, lot.makespan(count)) == near((checked["sublots_continuous"], checked["makespan_continuous"]))
    assert (whole, *lot.terms(whole)[:3]) == near(
        [checked[f"{name}_integer"] for name in ("sublots", "makespan", "mean_flow_time", "wip")]
    )
    assert (flow, lot.mean_flow_time(flow)) == near(tuple(checked["mean_flow_time_optimum"].values()))
    assert (lot.segments()[0].high, lot.stationary(0)) == near(
        (checked["breakpoint"], checked["stationary_point_machine_1"])
    )
    assert lot.makespan(np.array([6, 7, 100 / 17])) == near(
        [checked[f"makespan_at_{at}"] for at in ("6_sublots", "7_sublots", "size_17")]
    )
    assert lot.best_whole_size() == checked["sublot_size_integer"]
    size = checked["remainder_last"]["best_size"]
    assert solved(shop(given | {"sublot_size": size}))[0] == checked["remainder_last"]["makespan"]


@cases(FILE, lambda case: "a2_cost" in case["checked"])
def test_a2(given, checked):
    lot, weights = one_lot(given), Weights(*given["weights"].values())
    for name, count in {
        "a2": lot.a2(weights),
        "optimal": lot.optimum(weights),
        "integer": lot.optimum(weights, whole=True),
    }.items():
        assert (count, lot.cost(count, weights)) == near((checked[f"{name}_sublots"], checked[f"{name}_cost"]))


@named(FILE, "kalir-two-local-minima")
def test_two_local_minima(given, checked):
    lot, weights = one_lot(given), Weights(*given["weights"].values())
    assert {count: lot.cost(int(count), weights) for count in checked["cost_by_sublots"]} == near(
        checked["cost_by_sublots"]
    )
    assert lot.optimum(weights, whole=True) == checked["integer_sublots"]


@named(FILE, "kalir-benefit-wip")
def test_benefit_of_identical_lots(given, checked):
    whole = {key: value for key, value in given.items() if key != "sublot_size"}
    streamed, unsplit = (timed(shop(whole), given["sequence"], sizes) for sizes in (units(given), [[10]] * 10))
    for name in ("makespan", "mean_flow_time", "wip"):
        ratio = formulas.benefit_of_identical_lots(10, 10, 5)[name]
        assert [ratio, streamed[name] / unsplit[name]] == near([checked[f"{name}_ratio"]] * 2, 1e-4)


@named(FILE, "kalir-benefit-makespan")
def test_the_limit_of_the_benefit(given, checked):
    savings = [1 - formulas.benefit_of_identical_lots(5, size, 10)["makespan"] for size in (math.inf, 1000)]
    assert savings == near(list(checked.values()), 1e-4)


def test_bottleneck_estimates_are_exact_under_their_assumptions():
    sizes, times = [3, 3], [[4, 2, 1], [4, 1, 1]]
    instance = {"lots": [{"name": str(lot + 1), "size": 3, "unit_times": times[lot]} for lot in range(2)]}
    for streamed, split in [(True, [1, 1, 1]), (False, [3])]:
        estimates, actual = (
            formulas.bottleneck_estimates(sizes, times, streamed=streamed),
            timed(instance, [1, 2], [split] * 2),
        )
        assert estimates == {name: actual[name] for name in ("makespan", "mean_flow_time")}


@named(FILE, "kalir-sequence-count")
def test_the_number_of_mixed_orders(given, checked):
    assert formulas.mixed_orders(given["lot_sizes"]) == checked["intermingled_sequences"]


@named(FILE, "kalir-table-4.3")
def test_the_case_study(given, checked):
    instance = shop({key: value for key, value in given.items() if key != "sublot_size"})
    names = {
        "makespan": "makespan",
        "mean_completion": "mean_lot_completion",
        "mean_flow_time": "mean_flow_time_items",
        "wip": "wip_items",
    }
    for kind, sizes in {"streamed": units(given), "unsplit": [[lot["size"]] for lot in given["lots"]]}.items():
        values = timed(instance, given["sequence"], sizes)
        assert [values[name] for name in names] == near([checked[kind][key] for key in names.values()])


@named(FILE, "kalir-ex-4.1", "kalir-ex-4.5", "kalir-ex-4.6")
def test_bmi_and_fihls_with_lots_kept_together(given, checked):
    instance = shop(given)
    assert {"-".join(map(str, order)): value for order, value in by_order(given).items()} == checked[
        "makespan_by_sequence"
    ]
    assert solved(instance, evaluations=5000)[0] == checked["optimal_makespan"]
    expected = [("fihls", {}, checked["fihls_blocks"]), ("bmi", {}, checked["bmi"])]
    expected += [("bmi", {"bottleneck": machine}, found) for machine, found in checked["bmi_by_bottleneck"].items()]
    for engine, parameters, found in expected:
        assert solved(instance, engine, **parameters) == (found["makespan"], found["sequence"])
    assert solved(instance, "bmi", deviations=-99)[0] == min(
        found["makespan"] for found in checked["bmi_by_bottleneck"].values()
    )


@named(FILE, "kalir-ex-4.2")
def test_bottleneck_idleness(given, checked):
    for kind, sizes in {"streamed": units(given), "unsplit": [[lot["size"]] for lot in given["lots"]]}.items():
        schedule = FlowShop(shop(given)).schedule(plan_of(given["sequence"], sizes))
        row = [operation for operation in schedule.operations if operation.machine == given["bottleneck_machine"] - 1]
        idle = [[one.end, other.start] for one, other in itertools.pairwise(row) if one.end < other.start]
        assert [row[0].start, idle, row[-1].end, schedule.makespan] == list(checked[kind].values())


@named(FILE, "kalir-table-4.9")
def test_the_zero_idleness_ratio(given, checked):
    for lots, ratios in checked["ratio_by_number_of_lots"].items():
        assert [formulas.zero_idleness_ratio(int(lots), 6, 75, size, 10, 5) for size in given["sublot_sizes"]] == near(
            ratios, 1e-4
        )


@named(FILE, "kalir-ex-4.4")
def test_the_lexicographic_rule(given, checked):
    assert solved(shop(given), "bmi", bottleneck=5) == (checked["rule"]["makespan"], checked["rule"]["sequence"])
    assert (
        by_order(given)[tuple(checked["swapped"]["sequence"])]
        == min(by_order(given).values())
        == checked["optimal_makespan"]
    )


@named(FILE, "kalir-ex-4.6-intermingled")
def test_bmi_and_fihls_with_intermingling(given, checked):
    instance = shop(given)
    for engine in ("bmi", "fihls"):
        assert solved(instance, engine) == (checked[f"{engine}_makespan"], checked[f"{engine}_item_sequence"])
    assert timed(instance, checked["optimal_item_sequence"], units(given))["makespan"] == checked["optimal_makespan"]
    assert solved(instance)[0] == checked["optimal_makespan"]
    sizes, times = ([lot[key] for lot in given["lots"]] for key in ("size", "unit_times"))
    assert formulas.bottleneck_bound(sizes, times) == checked["lower_bound"]


@named(FILE, "kalir-ex-4.6-setups")
def test_when_mixing_stops_paying(given, checked):
    loads = [lot["size"] * lot["unit_times"][2] for lot in given["lots"]]
    for mixed in (285, 301):
        fraction = formulas.mixing_break_even(318 - mixed, given["published_runs_per_lot"], loads)
        assert fraction == near(checked[f"break_even_fraction_from_{mixed}"], 1e-4)
    assert solved(shop(given), evaluations=5000) == (
        checked["best_makespan_lots_kept_together"],
        checked["best_sequence"],
    )


@named(FILE, "kalir-ex-4.7")
def test_an_unmixed_order_that_meets_the_bound(given, checked):
    assert solved(shop(given), "milp") == (checked["optimal_makespan"], checked["optimal_item_sequence"])
    assert solved(shop(given), "rule", rule="johnson")[0] == checked["optimal_makespan"]
    sizes, times, setups = ([lot[key] for lot in given["lots"]] for key in ("size", "unit_times", "setup_times"))
    assert formulas.bottleneck_bound(sizes, times, setups, machine=1) == checked["lower_bound"]


@pytest.mark.parametrize("seed", range(10))
def test_johnsons_rule_is_optimal_for_unit_sublots(seed):
    instance = metals.generate(lots=4, machines=2, sizes=(1, 6), setup_times=(0, 20), seed=seed).to_dict()
    given = {"lots": instance["lots"], "sublot_size": 1, "setup_mode": "attached"}
    for lot in given["lots"]:
        lot["max_sublots"] = lot["size"]
    assert solved(shop(given), "rule", rule="johnson")[0] == min(by_order(given).values())


def as_fsls(given, allowed=None):
    times, setups = (np.array([lot[key] for lot in given["lots"]]) for key in ("unit_times", "setup_times"))
    totals = [lot["size"] for lot in given["lots"]]
    return fsls.EqualLots(times, setups, totals, [allowed or range(1, total + 1) for total in totals])


def makespan_of(given, sublots):
    sizes = [[size for owner, size in sublots if owner == lot] for lot in range(len(given["lots"]))]
    return timed(shop(given, intermingling=True), [lot + 1 for lot, _ in sublots], sizes)["makespan"]


@named(FILE, "kalir-ex-4.8", "kalir-ex-4.8-revised")
def test_f1_f2_and_f4(given, checked):
    assert [makespan_of(given, sublots) for sublots in fsls.f1(as_fsls(given))] == checked["makespan_by_size"]
    assert solved(shop(given), "fsls", method="f1")[0] == checked["makespan"]
    assert checked["makespan"] <= solved(shop(given), "fsls", method="f4")[0] <= 1.1 * checked["makespan"]
    assert solved(shop(given), "fsls", method="f2")[0] == checked["makespan_with_size_per_lot"]


@named(FILE, "kalir-ex-4.9")
def test_f3(given, checked):
    lots = as_fsls(given, given["allowed_sublot_sizes"])
    assert [[fsls.alone(lots, lot, size) for size in (1, 2, 4)] for lot in range(5)] == checked["single_lot_makespans"]
    assert fsls.first_sizes(lots) == checked["initial_sizes"]
    plans = list(fsls.f3(lots, lambda sublots: makespan_of(given, sublots)))
    assert [makespan_of(given, sublots) for sublots in plans] == checked["makespan_trace"]
    assert [(lot + 1, size) for lot, size in dict(plans[-1]).items()] == [
        (n, checked["final_sizes"][n - 1]) for n in checked["sequence"]
    ]
    instance = shop(given, intermingling=True)
    assert solved(instance, "fsls", method="f3")[0] == checked["size_3_allowed"]["heuristic_makespan"]
    assert solved(instance, "fsls", method="f2")[0] == checked["size_3_allowed"]["optimal_makespan"]


@pytest.mark.slow
@cases(FILE, lambda case: case["id"].endswith("-pareto"))
def test_fronts_found_by_enumeration(given, checked):
    instance = shop(given)
    for key, objectives in {
        "front_makespan_mft": "makespan,mean_flow_time",
        "front_makespan_mft_wip": "makespan,mean_flow_time,wip",
    }.items():
        result = metals.solve(instance, objectives=objectives, evaluations=600_000)
        assert result.to_frame()[list(result.objectives)].to_numpy() == near(np.array(sorted(checked[key])))
    for theirs, ours in {"wip": "wip", "wip_from_first_start": "floor_wip"}.items():
        assert solved(instance, objective=ours, evaluations=300_000)[0] == near(checked["best"][theirs][theirs])


@named(FILE, "kalir-ex-5.1")
def test_one_period_of_the_two_machine_line(given, checked):
    lots = [lot | {"release": own["release_time"]} for lot, own in zip(lots_of(given), given["lots"], strict=True)]
    for rule in ("fifo", "lifo"):
        values = timed({"lots": lots}, checked[rule]["sequence"], units(given))
        assert values["mean_completion"] == near(np.mean(checked[rule]["lot_completions"]))
        assert values["mean_flow_time"] == near(checked[rule]["cycle_time_items"])
