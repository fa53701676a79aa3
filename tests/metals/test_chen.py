"""The cases of Chen (2007), and his dynamic programmes against enumeration."""

import itertools

import numpy as np
import pytest

import metals
from metals.formulas import OneLot, Weights
from metals.operators.handling import HandlingCosts
from tests.cases import cases, lots_of, named, solved, timed

FILE = "handling-cost"


def near(value):
    return pytest.approx(value, abs=2e-3)


def one_lot(given, delays=True):
    lot = given["lots"][0]
    return OneLot(lot["size"], lot["unit_times"], lot["setup_times"], given["transfer_time"], delays)


def assert_segments(lot, expected):
    assert np.array(lot.segments()) == near(np.array([[s["machine"] - 1, s["from"], s["to"]] for s in expected]))


@named(FILE, "chen-fig-2.4")
def test_the_five_terms(given, checked):
    expected = [checked[name] for name in ("makespan", "mean_flow_time", "wip", "total_setup", "total_transfer")]
    assert one_lot(given).terms(2) == near(expected)
    instance = {"lots": lots_of(given), "rules": {"setups": "per_sublot"}, "transfer_times": [1] * 5}
    values = timed(instance | {"costs": dict.fromkeys(Weights._fields, 1)}, [1], [[2, 2]])
    assert values["cost"] == near(sum(expected))


@named(FILE, "chen-table-2.5")
def test_cost_sensitivity(given, checked):
    lot = one_lot(given)
    assert_segments(lot, checked["segments"])
    for kind, count in {"continuous": lot.optimum(), "integer": lot.optimum(whole=True)}.items():
        assert {"sublots": count, "cost": lot.makespan(count)} == near(checked[f"makespan_{kind}_optimum"])
    assert {measure: lot.sensitivity("wip", "makespan", 1, measure) for measure in checked["csi_machine_2"]} == near(
        checked["csi_machine_2"]
    )
    for row in checked["ratio_sweep"]:
        weights = lot.relative(Weights(makespan=1, wip=row["wip_to_makespan_ratio"]), row["measure"])
        assert (lot.procedure(weights), lot.optimum(weights)) == near(
            (row["procedure_sublots"], row["optimal_sublots"])
        )


@cases(FILE, lambda case: "as_stated" in case["checked"])
@pytest.mark.parametrize("model", ["as_stated", "as_tabulated"])
def test_the_segment_procedure(given, checked, model):
    lot, weights = one_lot(given, model == "as_stated"), Weights(*given["weights"].values())
    assert_segments(lot, checked["segments"])
    counts = {
        "procedure": lot.procedure(weights),
        "continuous_optimum": lot.optimum(weights),
        "integer_optimum": lot.optimum(weights, whole=True),
    }
    for name, count in counts.items():
        assert {"sublots": count, "cost": lot.cost(count, weights)} == near(checked[model][name])


@named(FILE, "constructed-flm-intersection-beyond-lot-size")
def test_no_more_sublots_than_items(given, checked):
    lot, weights = one_lot(given), Weights(*given["weights"].values())
    assert {"sublots": (count := lot.procedure(weights)), "cost": lot.cost(count, weights)} == near(
        checked["continuous_optimum"]
    )


def two_machines(given):
    lots = [
        lot | {"handling_cost": own["handling_cost_per_sublot"]}
        for lot, own in zip(lots_of(given), given["lots"], strict=True)
    ]
    return {"lots": lots, "rules": {"sizes": "continuous"}, "costs": {"makespan": given["makespan_cost"]}}


def cost(instance, method):
    return solved(instance, "chen", "cost", method=method)[0]


@named(FILE, "constructed-fl2-1", "constructed-fl2-2")
def test_two_machines_with_handling_costs(given, checked):
    instance = two_machines(given)
    assert [cost(instance, "initial"), cost(instance, "sp")] == near([checked["initial_cost"], checked["sp_cost"]])
    for method, key in {
        "lsp-dp": "lsp_in_listed_order",
        "lssp-dp": "lssp",
        "greedy": "lssp_greedy",
        "cyclic": "lssp_cyclic",
    }.items():
        assert cost(instance, method) == near(checked[key]["cost"]), method
    assert checked["lssp"]["cost"] - 1e-3 <= cost(instance, "zp") <= checked["sp_cost"]
    assert solved(instance, "milp", "cost")[0] == near(checked["lssp"]["cost"])


@named(FILE, "constructed-fl2-cyclic-tie", "constructed-fl2-mutual-dominance")
@pytest.mark.parametrize("method", ["cyclic", "lssp-dp", "zp"])
def test_ties_that_defeat_the_printed_rules(given, checked, method):
    assert cost(two_machines(given), method) == near(checked.get("optimal_cost") or checked["cost_by_sublots"]["1"])


@pytest.mark.parametrize("seed", range(25))
def test_the_dynamic_programmes_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    totals = rng.integers(1, 7, 3)
    shop = HandlingCosts(totals, rng.integers(1, 6, (3, 2)), rng.uniform(0.1, 20, 3), 10, totals.tolist())
    every = list(itertools.product(*(range(1, total + 1) for total in totals)))
    by_order = {
        order: min(shop.cost(counts, list(order)) for counts in every) for order in itertools.permutations(range(3))
    }
    assert {order: shop.cost(shop.lsp_dp(list(order)), list(order)) for order in by_order} == pytest.approx(by_order)
    order, counts = shop.lssp_dp()
    assert shop.cost(counts, order) == pytest.approx(min(by_order.values())) == min(map(shop.cost, every))


def test_an_unsuitable_shop_is_refused():
    with pytest.raises(metals.InputError, match="it needs two machines"):
        metals.solve(
            {"lots": [{"size": 3, "unit_times": [1, 2, 3], "handling_cost": 1}]}, engine="chen", objectives="cost"
        )
