"""DynaLRP's plans under an independent check, and its closed loop."""

import numpy as np
import pytest

import metals
from tests.floors import FAB, measures, shop, step


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"move_limits": False},
        pytest.param({"integer": True, "periods": 2}, marks=pytest.mark.slow),
        {"efficiency": 0.3},
    ],
)
def test_a_release_plan_balances_stock_and_keeps_to_capacity(options):
    data, rng = FAB.to_dict(), np.random.default_rng(0)
    options = {"periods": 9, **options}
    data["stations"][3]["queue_space"] = 9
    for product in data["products"]:
        product |= {"stock": 5, "costs": {"material": 1, "revenue": 4}}
        for own in product["route"]:
            own |= {"initial": int(rng.integers(3)), "move_limit": 6}
        del product["route"][11:]
    instance, plan = metals.read(data), metals.plan_releases(data, options=options)
    periods, cost = len(plan.releases["P1"]), 0
    hours = {station.name: np.zeros(periods) for station in instance.stations}
    queue = np.zeros(periods)
    for product in instance.products:
        waiting, net = np.array([own.initial for own in product.route], float), product.stock
        for period, moves in enumerate(plan.moves[product.name]):
            before, coming, size = waiting.copy(), plan.releases[product.name][period], product.lot_size
            released, owed = coming, max(-net, 0)
            for index, own in enumerate(product.route):
                reach = before[max(index - 5, 0) : index + 1].sum() + released * (index < 6)
                assert moves[index] <= reach + 1e-6 or not options.get("move_limits", True)
                waiting[index], coming = waiting[index] + coming - moves[index], moves[index] * own.survival
                together = 48 if own.station == "furnace" else size
                per_item = (
                    own.operator_time / size + own.operator_unit_time + (own.time + size * own.unit_time) / together
                )
                hours[own.station][period] += moves[index] * per_item
                queue[period] += waiting[index] * (own.station == "litho")
                size *= own.survival
            net += coming - product.demand[period]
            assert min(waiting.min(), moves.min()) > -1e-6
            assert plan.stock[product.name][period] - plan.backlog[product.name][period] == pytest.approx(net, abs=1e-5)
            shipped = product.demand[period] + owed - max(-net, 0)
            cost += max(net, 0) + 10 * max(-net, 0) + 0.5 * waiting.sum() + released - 4 * shipped
    assert plan.cost == pytest.approx(cost, rel=1e-4)
    assert queue.max() <= 9 + 1e-6
    assert queue.max() == pytest.approx(9) or periods == 2  # the limit binds, once there is time to fill the queue
    for station in instance.stations:
        room = station.machines * 1440 * options.get("efficiency", 0.9) * (7200 / 7440 - 180 / 10080)
        assert hours[station.name] / room == pytest.approx(plan.utilisation[station.name], abs=1e-6)
        assert hours[station.name].max() <= room + 1e-4


def test_the_due_date_what_if_and_fixed_releases():
    data = shop([{"route": [step(1)], "demand": [0, 30, 0]}], period=10)
    options = {"periods": 3, "efficiency": 1}
    plans = [metals.plan_releases(data, options=options, moved_order=("P1", 30, 2, due)) for due in (1, 2, 3)]
    assert [plan.costs["backlog"] for plan in plans] == pytest.approx([300, 100, 0])
    assert [plan.cost for plan in plans] == pytest.approx([300, 110, 30], abs=1e-3)
    with pytest.raises(metals.InputError, match="demand for P1 in period 2, so its items must be from 0 to 30, got 31"):
        metals.plan_releases(data, options=options, moved_order=("P1", 31, 2, 1))
    assert metals.plan_releases(data, options=options, releases={"P1": [0, 0, 10]}).cost == pytest.approx(500, abs=1e-3)


def test_the_closed_loop_meets_a_demand_that_no_arrivals_feed():
    product = {"lot_size": 2, "route": [step(1), step(1, "B")], "demand": [4, 8]}
    found = measures(shop([product], period=10, horizon=200, warm_up=40), "dynalrp")
    assert (found["throughput"], found["backlog"]) == pytest.approx((6, 0), abs=0.3)
