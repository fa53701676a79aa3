"""Check and cost a production and shipping plan in plain Python."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from metals.problems.errors import InputError
from metals.problems.planning.shipping.instance import ShippingInstance
from metals.problems.records.documents import lists_each
from metals.problems.records.fields import Count, Name, Record, validated

SLACK = 1e-9


class Shipment(Record):
    start: Count
    ship: Count
    truck: Count | None = None  # among those of its route and period; only where trucks are not pooled


class _Plan(Record):
    orders: dict[Name, Shipment]


class Checked(NamedTuple):
    orders: dict[str, Shipment]
    trucks: dict[tuple[str, int], int]  # by route and period
    costs: dict[str, float]


def checked(instance: ShippingInstance, data: Any) -> Checked:
    given = validated(_Plan, data, "plan").orders
    routes = {route.name: route for route in instance.routes}
    lists_each("orders", "order", given, [order.name for order in instance.orders])
    costs = dict.fromkeys(["travel", "earliness", "lateness", "stock"], 0.0)
    loads: dict[tuple[str, int], float] = defaultdict(float)
    cargo: dict[tuple[str, int, int | None], float] = defaultdict(float)
    for order in instance.orders:
        dates = given[order.name]
        place = f"plan: order {order.name!r}"
        waited = dates.ship - dates.start - len(order.loads) + 1
        late = dates.ship + routes[order.route].periods - 1 - order.due
        if waited < 0 or dates.ship > instance.periods:
            raise InputError(f"{place}: must ship when it is made or later, and by period {instance.periods}")
        if (dates.truck is None) != instance.pooled:
            raise InputError(f"{place}: {'names a truck, but they are pooled' if instance.pooled else 'needs a truck'}")
        for period, step in enumerate(order.loads, dates.start):
            for machine, load in step.items():
                loads[machine, period] += load
        cargo[order.route, dates.ship, dates.truck] += order.weight
        costs["lateness" if late > 0 else "earliness"] += late * (order.late_cost if late > 0 else -order.early_cost)
        costs["stock"] += waited * order.stock_cost
    for (machine, period), load in loads.items():
        if load > instance.machines[machine] * (1 + SLACK):
            raise InputError(f"plan: machine {machine!r} has a load of {load:g} in period {period}, above its capacity")
    trucks: dict[tuple[str, int], int] = defaultdict(int)
    for (route, period, truck), weight in cargo.items():
        needed = math.ceil(weight / instance.truck_capacity - SLACK)
        if truck and needed > 1:
            raise InputError(f"plan: truck {truck} on route {route!r} in period {period} carries {weight:g}, too much")
        trucks[route, period] += 1 if truck else needed
    for period in range(1, instance.periods + 1):
        away = sum(count for (route, left), count in trucks.items() if 0 <= period - left < 2 * routes[route].periods)
        if away > instance.trucks:
            raise InputError(f"plan: {away} trucks are on the road in period {period}, of {instance.trucks}")
    costs["travel"] = sum(count * routes[route].cost for (route, _), count in trucks.items())
    return Checked(given, dict(trucks), costs)
