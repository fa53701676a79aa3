"""Listed lots, priorities, planned starts with their lot sizes, and statistics by period."""

import statistics

import pytest

import metals
from metals.problems.dynamic.loads import offered_loads
from metals.problems.dynamic.simulator import Simulator
from metals.registry import get_engine
from tests.floors import measures, once, shop, step


def listed(lots, *route, stations=None, **fields):
    """One product, whose lots are given as {name: their fields}."""
    arrivals = [{"product": "P1", "name": name, "time": 0, **lot} for name, lot in lots.items()]
    return shop([{"route": list(route)}], stations, arrivals=arrivals, **fields)


def plan(data, policy="fifo", **options):
    return metals.simulate(data, policy=policy, **options).best.plan


def test_listed_lots_come_at_their_times_in_their_own_sizes():
    lots = {
        "late": {"time": 30, "size": 2},
        "first": {"size": 20},
        "second": {"time": 5},
        "long": {"time": 999, "size": 5},
    }
    data = listed(lots, {"station": "A", "unit_time": 1}, {"station": "B", "unit_time": 1})
    assert plan(data)["exits"] == {"late": 43, "first": 40, "second": 41, "long": None}
    assert metals.read(metals.read(data).to_dict()) == metals.read(data)


def test_lots_that_are_in_the_shop_keep_their_place_and_their_age():
    data = listed({"old": {"time": -100, "step": 2}, "new": {}}, step(10), step(7, "B"))
    assert plan(data)["exits"] == {"old": 7, "new": 17}
    assert measures(data)["cycle_time"] == (107 + 17) / 2


def test_a_release_plan_starts_from_the_lots_that_are_in_the_shop():
    data = listed({"old": {"step": 2, "size": 5}, "later": {"time": 3, "size": 9}}, step(1), step(1, "B"), period=100)
    data["products"][0]["demand"] = [7]
    assert metals.plan_releases(data, options={"periods": 1}).releases["P1"] == pytest.approx([2])


def test_arrivals_may_have_dates():
    data = listed({"a": {"time": "2027-01-05T06:00"}}, step(2), begin="2027-01-04", time_unit="hours")
    assert plan(data)["exits"] == {"a": 32}


def test_lots_beyond_the_horizon_are_noted():
    with pytest.warns(metals.InputWarning, match="1 of the 2 listed lots arrive after the horizon"):
        metals.simulate(listed({"a": {}, "b": {"time": 1001}}, step(1)))


@pytest.mark.parametrize(
    ("policy", "parameters", "stations", "order"),
    [
        ("fifo", {}, None, "aecdb"),
        ("lifo", {}, None, "aedcb"),
        ("fifo", {}, {"A": {"batch": {"most": 1}}}, "aecdb"),
        ("conwip2", {"line_limit": 1}, None, "aecdb"),
    ],
)
def test_priority_goes_before_every_rule_and_interrupts_nothing(policy, parameters, stations, order):
    priorities = {"a": 0, "b": 0, "c": 1, "d": 1, "e": 2}
    lots = {name: {"time": time, "priority": priorities[name]} for time, name in enumerate(priorities)}
    exits = plan(listed(lots, step(10), stations=stations), policy, parameters=parameters)["exits"]
    assert [exits[name] for name in order] == [10, 20, 30, 40, 50]


def test_an_operator_goes_to_the_highest_priority():
    products = [once(step(0, name, operator_time=10), at=at, priority=at // 2) for at, name in enumerate("ABC")]
    crews = [{"name": "all", "shifts": [{"lasts": 1000, "operators": 1}]}]
    data = shop(products, {name: {"crew": "all"} for name in "ABC"}, crews=crews)
    assert plan(data)["cycle_time_by_product"] == {"P1": 10, "P2": 29, "P3": 18}


def test_priority_classes_wait_as_cobham_says():
    arrivals = {"gap": 1 / 0.35, "distribution": "exponential"}
    products = [{"route": [step(1)], "arrivals": arrivals, "priority": priority} for priority in (0, 1)]
    residual = 0.7 / 2
    wanted = {"1": 1 + residual / 0.65, "0": 1 + residual / (0.65 * 0.3)}
    assert plan(shop(products, horizon=40_000))["cycle_time_by_priority"] == pytest.approx(wanted, rel=0.05)


@pytest.mark.parametrize(
    ("lot", "message"),
    [
        ({"product": "P2"}, r"arrivals\[1\]: unknown product 'P2'"),
        ({"step": 3}, "step is 3, but 'P1' has only 2"),
        ({"step": 2, "time": 5}, "its time is 0 or less"),
        ({"size": 9}, "9 items do not fit a batch of 8 at 'B'"),
        ({"name": "a"}, "duplicate name 'a'"),
        ({"time": "2027-01-04"}, "needs `begin`"),
        ({"time": "soon"}, "'soon' is not a date"),
    ],
)
def test_bad_lots_are_refused(lot, message):
    with pytest.raises(metals.InputError, match=message):
        metals.read(listed({"a": {}, "b": lot}, step(1), step(1, "B"), stations={"B": {"batch": {"most": 8}}}))


def cut(starts, periods, bunched=True, **parameters):
    """(time, product, size) of each lot that is released."""
    lots = []

    engine = get_engine("conwip2")

    class Logged(engine.search):
        def released(self, lot):
            lots.append((self.floor.now, lot.product, lot.size))
            super().released(lot)

    products = [{"route": [step(0.01)], "starts": own, "lot_size": 4} for own in starts]
    data = shop(products, period=10, horizon=10 * periods - 0.1, bunched=bunched)
    Simulator(metals.read(data), 0, lambda floor: Logged(floor, engine.settings(parameters))).run(data["horizon"])
    return lots


def test_starts_are_cut_into_full_lots_and_the_rest_is_carried():
    assert cut([[3], [1]], 4) == [(0, 0, 4), (10, 0, 4), (20, 1, 4), (30, 0, 4)]
    assert cut([[16, 0]], 2, bunched=False) == [(time, 0, 4) for time in (0, 2.5, 5, 7.5)]


@pytest.mark.parametrize("table", ["20:2,40:5,60:10", {20: 2, 40: 5, 60: 10}])
def test_the_lot_size_is_looked_up_for_the_mean_start_rate_of_four_periods(table):
    # Together 20, 20, 20, 20, 80, 80, 20, 20, 20, 20. The means are 20, 20, 20, 20, 35, 50, 50, 50, 35, 20.
    starts = [[10, 10, 10, 10, 40, 40, 10, 10, 10, 10]] * 2
    sizes = {time: size for time, _, size in cut(starts, 10, lot_sizes=table)}
    assert list(sizes.values()) == [2, 2, 2, 2, 5, 10, 10, 10, 5, 2]
    assert {size for time, _, size in cut(starts, 10, lot_sizes=table, window=1) if time == 60} == {2}
    assert {size for *_, size in cut(starts, 10, lot_sizes="7")} == {7}


def test_lot_sizes_that_cannot_apply_are_refused():
    with pytest.raises(metals.InputError, match="has `starts` to cut into lots"):
        metals.simulate(shop([once(step(1))]), policy="uniform", parameters={"lot_sizes": 4})
    data = shop([{"route": [step(1)], "starts": [9]}], {"A": {"batch": {"most": 3}}}, period=100)
    with pytest.raises(metals.InputError, match="4 items do not fit a batch of 3"):
        metals.simulate(data, policy="uniform", parameters={"lot_sizes": 4})


def test_statistics_by_period():
    times = {"warm": (0, 7), "a": (100, 10), "b": (110, 20), "c": (120, 60), "d": (190, 30), "e": (250, 40)}
    lots = {name: {"time": time, "product": f"P{n}"} for n, (name, (time, _)) in enumerate(times.items(), 1)}
    data = listed(lots, step(1), period=100, horizon=400, warm_up=50)
    products = [{"route": [step(time)]} for _, time in times.values()]
    products[0] |= {"demand": [2], "stock": 4}
    best = metals.simulate(data | shop(products, {"A": {"machines": 9}}, horizon=400)).best
    periods, deviations = best.plan["periods"], [statistics.stdev([10, 20, 60]), statistics.stdev([30, 40])]
    counts = {"starts": [4, 1, 0], "throughput": [3, 2, 0], "wip": [1, 0, 0], "stock": [1, 0, 0], "backlog": [0, 1, 3]}
    assert periods["period"] == [2, 3, 4]
    assert periods["cycle_time"] == [30, 35, None]
    for name, values in counts.items():
        assert periods[name] == values
        assert best.objectives[f"{name}_deviation"] == pytest.approx(statistics.stdev(values))
    assert (best.objectives["cycle_time"], best.objectives["period_cycle_time"]) == (32, 32.5)
    assert best.objectives["period_cycle_time_deviation"] == pytest.approx(statistics.mean(deviations))
    assert best.objectives["period_cycle_time_95"] == pytest.approx(32.5 + 1.645 * statistics.mean(deviations))


def test_the_95th_percentile_of_the_cycle_time():
    lots = {str(size): {"size": size} for size in range(1, 101)}
    data = listed(lots, {"station": "A", "unit_time": 1}, stations={"A": {"machines": 100}})
    items = [size for size in range(1, 101) for _ in range(size)]
    assert measures(data)["cycle_time_95"] == items[int(0.95 * len(items))]


def test_the_full_fab_has_the_size_of_chens():
    fab = metals.generate_family("fab", scale="full", weeks=6, orders="steady", lot_rate=20)
    routes = {tuple(one.station for one in product.route) for product in fab.products}
    assert (sum(station.machines for station in fab.stations), len(fab.products), len(routes)) == (115, 40, 8)
    assert (min(map(len, routes)), max(map(len, routes))) == (240, 640)
    assert [sum(shift.operators for shift in crew.shifts) for crew in fab.crews] == [4] * 7
    assert len(fab.arrivals) == 6 * 20
    assert sum(lot.size for lot in fab.arrivals) == pytest.approx(6 * 250, abs=6)
    assert {lot.size for lot in fab.arrivals} == {8, 20}
    loads = offered_loads(fab)
    assert max(loads, key=loads.get).startswith("crew")
    by_priority = plan(fab)["cycle_time_by_priority"]
    assert by_priority["1"] < by_priority["0"]


def test_wip_turns_are_the_steps_that_add_value_per_period_of_cycle_time():
    lots = {"a": {"product": "P1", "size": 1}, "b": {"product": "P2", "size": 3}}
    products = [{"route": [step(10), step(0), step(10)]}, {"route": [step(30), step(20) | {"adds_value": False}]}]
    data = listed(lots, step(1), period=100) | shop([*products, products[0]], {"A": {"machines": 2}}, horizon=400)
    best = metals.simulate(data).best
    assert best.plan["wip_turns_by_product"] == {"P1": 2 / 0.2, "P2": 1 / 0.5, "P3": None}
    # Four items made 2 + 3 such steps, in 0.2 + 3 * 0.5 periods on the floor.
    assert best.objectives["wip_turns"] == pytest.approx(5 / 1.7)
