"""An order book as arrays, and the compiled way from genes to dates, trucks and their cost. Periods count from 0."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.lanes import fill
from metals.problems.planning.shipping.instance import ShippingInstance

SLACK = 1e-9
SHIP, WAIT, TRUCK = range(3)


class ShippingArrays(NamedTuple):
    route: Array  # [order]
    weight: Array  # in truckloads
    lead: Array  # [order]: periods of production
    stock_cost: Array
    timing_cost: Array  # [order, period of shipping]
    loads: Array  # [order, period of making, machine]
    capacity: Array  # [machine]
    trip_cost: Array  # [route]
    away: Array  # [route]: periods of a round trip
    trucks: int
    pooled: bool
    favourites: Array  # [order, rank]: the periods in which it can ship, the cheapest for itself first
    heaviest: Array  # the orders by falling weight
    by_stock_cost: Array  # the orders by falling stock cost
    ceiling: float


def book_arrays(instance: ShippingInstance) -> ShippingArrays:
    orders = instance.orders
    names = [route.name for route in instance.routes]
    periods = np.arange(instance.periods)
    route = np.array([names.index(order.route) for order in orders])
    lead = np.array([len(order.loads) for order in orders])
    fields = ("weight", "due", "early_cost", "late_cost", "stock_cost")
    weight, due, early, late, stock = (np.array([getattr(order, field) for order in orders], float) for field in fields)
    trip = np.array([one.cost for one in instance.routes], float)
    one_way = np.array([one.periods for one in instance.routes])
    delay = periods + (one_way[route] - due)[:, None]
    timing = np.where(delay > 0, late[:, None], -early[:, None]) * delay
    loads = np.zeros((len(orders), lead.max(), len(instance.machines)))
    for index, order in enumerate(orders):
        loads[index, : lead[index]] = [[step.get(name, 0) for name in instance.machines] for step in order.loads]
    weight /= instance.truck_capacity
    return ShippingArrays(
        route,
        weight,
        lead,
        stock,
        timing,
        loads,
        np.array(list(instance.machines.values()), float),
        trip,
        2 * one_way,
        instance.trucks,
        instance.pooled,
        favourites=np.argsort(np.where(periods + 1 >= lead[:, None], timing, np.inf), axis=1, kind="stable"),
        heaviest=np.argsort(-weight, kind="stable"),
        by_stock_cost=np.argsort(-stock, kind="stable"),
        ceiling=float(timing.max(axis=1).sum() + stock.sum() * len(periods) + trip[route] @ (weight + 1) + 1),
    )


def fewest_trips(book: ShippingArrays) -> Array:
    """Return how many trips each route needs if its trucks leave full."""
    return np.ceil(np.bincount(book.route, book.weight, len(book.away)) - SLACK)


def on_the_road(book: ShippingArrays) -> Array:
    """Return whether a truck is away, by [period, route, period in which it left]."""
    periods = np.arange(book.timing_cost.shape[1])
    since = periods[:, None, None] - periods
    return (since >= 0) & (since < book.away[:, None])


class Draft(NamedTuple):
    """One chromosome's plan while it is worked out."""

    dates: Array  # [ship, start or truck; order]
    loads: Array  # [period, machine]
    cargo: Array  # [route, period, truck]; pooled trucks count as one
    trucks: Array  # [route, period]


def new_draft(book: ShippingArrays) -> Draft:
    periods = book.timing_cost.shape[1]
    routes = len(book.away)
    most = min(book.trucks + 1, np.bincount(book.route).max())
    cargo, trucks = np.zeros((routes, periods, 1 if book.pooled else most)), np.zeros((routes, periods), np.int64)
    return Draft(np.zeros((3, len(book.route)), np.int64), np.zeros((periods, len(book.capacity))), cargo, trucks)


@inline
def _overload(book: ShippingArrays, draft: Draft, order: int, start: int) -> float:
    """Return the overload, in shares of the capacities, that the order would add if it began in period `start`."""
    total = 0.0
    for step in range(book.lead[order]):
        for machine in range(len(book.capacity)):
            load = book.loads[order, step, machine]
            room = book.capacity[machine] * (1 + SLACK)
            total += min(max(draft.loads[start + step, machine] + load - room, 0.0), load) / (room + load + SLACK)
    return total


@inner
def _produce(book: ShippingArrays, draft: Draft, genes: Array) -> tuple[float, float]:
    """Each order starts as late as its genes and the machines allow. Returns the cost and the overload."""
    orders = len(book.route)
    cost = 0.0
    violation = 0.0
    for order in book.by_stock_cost:
        ship = draft.dates[SHIP, order] = book.favourites[order, int(genes[order])]
        latest = ship - book.lead[order] + 1
        best, least = 0, 1e300  # the start with the least overload, and that overload
        for start in range(max(latest - int(genes[WAIT * orders + order]), 0), -1, -1):
            overload = _overload(book, draft, order, start)
            if overload < least:
                best, least = start, overload
            if least == 0:
                break
        for step in range(book.lead[order]):
            for machine in range(len(book.capacity)):
                draft.loads[best + step, machine] += book.loads[order, step, machine]
        draft.dates[WAIT, order] = best
        violation += least
        cost += book.timing_cost[order, ship] + (latest - best) * book.stock_cost[order]
    return cost, violation


@inner
def _load_trucks(book: ShippingArrays, draft: Draft, genes: Array) -> float:
    """Load by first fit, heaviest first; an order skips as many trucks with room as its gene says. Returns overload."""
    violation = 0.0
    for order in book.heaviest:
        route = book.route[order]
        ship = draft.dates[SHIP, order]
        weight = book.weight[order]
        cargo = draft.cargo[route, ship]
        truck = 0
        if book.pooled:
            draft.trucks[route, ship] = int(np.ceil(cargo[0] + weight - SLACK))
        else:
            skips = int(genes[TRUCK * len(book.route) + order])
            while truck < min(draft.trucks[route, ship], len(cargo) - 1):
                if cargo[truck] + weight <= 1 + SLACK:
                    if not skips:
                        break
                    skips -= 1
                truck += 1
            draft.trucks[route, ship] = max(draft.trucks[route, ship], truck + 1)
            violation += weight if cargo[truck] + weight > 1 + SLACK else 0.0
        cargo[truck] += weight
        draft.dates[TRUCK, order] = truck
    return violation


@kernel
def work_out(book: ShippingArrays, draft: Draft, batch: Array, values: Array) -> None:
    """Write each chromosome's cost into `values`. Overloads and missing trucks add a penalty above the ceiling."""
    for row in range(len(batch)):
        fill(draft.loads, 0.0)
        fill(draft.trucks, 0)
        fill(draft.cargo, 0.0)
        cost, violation = _produce(book, draft, batch[row])
        violation += _load_trucks(book, draft, batch[row])
        away = 0  # trucks on the road
        for period in range(len(draft.loads)):
            for route in range(len(book.away)):
                cost += draft.trucks[route, period] * book.trip_cost[route]
                back = period - book.away[route]
                away += draft.trucks[route, period] - (draft.trucks[route, back] if back >= 0 else 0)
            violation += max(away - book.trucks, 0)
        values[row] = cost + book.ceiling * (1 + violation) * (violation > 0)
