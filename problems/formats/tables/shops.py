"""The one step that decides which kind of shop the orders' routes make, and writes its instance."""

import math
from datetime import date
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from metals.problems.errors import note
from metals.problems.formats.tables.orders import Order, TableStep
from metals.problems.formats.tables.sheets import Sheet
from metals.problems.formats.tables.times import NO_TIME, Time, Timescale
from metals.problems.formats.tables.vocabulary import spelling_key
from metals.problems.shops.instance import DEFAULT_MAX_SUBLOTS


def shop_data(
    orders: list[Order], sheet: Sheet, scale: Timescale, shop: str | None, *, by_machine: bool
) -> tuple[dict[str, Any], str]:
    """Return the instance's data, and why it is that kind of shop. `by_machine` names every stage after its machine."""
    written = _visited(orders)  # in a wide table, the order of its columns
    if shop in ("flow", "hybrid", "assembly"):
        _fill_in(orders)
    else:
        _skip(orders, sheet)
    for order in orders:
        if not order.route:
            raise sheet.error(order.rows[0], None, f"lot {order.name!r} has no time on any machine")
    why = _why_not_one_route(orders, shop)
    if why and shop in ("flow", "hybrid", "assembly"):
        raise sheet.error(why[0].rows[0], None, f"cannot be read as a {shop} shop, since {why[1]}")
    if why:
        visited = _visited(orders)
        machines = [name for name in written if name in visited]
        return _job_shop(orders, scale) | {"machines": machines}, f"It is a job shop, since {why[1]}."
    stages = [
        list({name: None for order in orders for name in order.route[at].times}) for at in range(len(orders[0].route))
    ]
    data = _flow_shop(orders, stages, scale, shop, by_machine)
    if max(map(len, stages)) > 1:
        return data, "All lots take one route, on which a stage has several machines."
    return data, "All lots take one route."


def _visited(orders: list[Order]) -> dict[str, None]:
    return {name: None for order in orders for step in order.route for name in step.times}


def _skip(orders: list[Order], sheet: Sheet) -> None:
    """A lot does not go where it has no time and no setup. A stage at which no lot has any stays, and does no harm."""
    routes = [[working for step in order.route if (working := step.working()).times] for order in orders]
    if all(_machines(route) == _machines(routes[0]) for route in routes) and routes[0]:
        written = [_machines(order.route) for order in orders]
        if all(machines == written[0] for machines in written) and max(map(len, written[0])) == 1:
            return
    told = False
    for order, route in zip(orders, routes, strict=True):
        if not told and _machines(route) != _machines(order.route):
            told = True
            visited = {name for step in route for name in step.times}
            name = next((name for step in order.route for name in step.times if name not in visited), "a step")
            cause = f"a lot skips a machine where it has no time, as {order.name or 'one'} does {name}"
            note(f"{sheet.place}: {cause}; to have it pass through and queue there, give --shop flow")
        order.route = route


def _machines(route: list[TableStep]) -> list[list[str]]:
    return [list(step.times) for step in route]


def _fill_in(orders: list[Order]) -> None:
    """Give every lot every machine, with no time where it has none, if one order of the machines suits all."""
    routes = [[next(iter(step.times)) for step in order.route] for order in orders]
    single = all(len(step.times) == 1 for order in orders for step in order.route)
    if not single or not _why_not_one_route(orders, "hybrid") or any(len(set(route)) < len(route) for route in routes):
        return
    graph = TopologicalSorter({name: () for route in routes for name in route})
    for route in routes:
        for before, after in pairwise(route):
            graph.add(after, before)
    try:
        line = list(graph.static_order())
    except CycleError:
        return
    for order, route in zip(orders, routes, strict=True):
        steps = dict(zip(route, order.route, strict=True))
        order.route = [steps.get(name) or TableStep({name: (NO_TIME, NO_TIME)}) for name in line]


def _why_not_one_route(orders: list[Order], shop: str | None) -> tuple[Order, str] | None:
    first = orders[0]
    stage_of: dict[str, int] = {}
    for order in orders:
        lot = f"lot {order.name!r}" if order.name else "a lot"
        differs = order, f"{lot} takes another route than {f'lot {first.name!r}' if first.name else 'the first'}"
        names = [name for step in order.route for name in step.times]
        if shop != "hybrid" and any(step.listed for step in order.route):
            return order, f"{lot} has a choice of machines in one cell"
        if len(set(names)) < len(names):
            return order, f"{lot} may come back to {next(name for name in names if names.count(name) > 1)}"
        if len(order.route) != len(first.route):
            return differs
        for place, (step, model) in enumerate(zip(order.route, first.route, strict=True)):
            same_stage = step.stage and spelling_key(step.stage) == spelling_key(model.stage or "")
            if not (step.times.keys() & model.times.keys() or same_stage):
                return differs
            if any(stage_of.setdefault(name, place) != place for name in step.times):
                return differs
            if step.transfer != model.transfer and place + 1 < len(order.route):
                return order, "the lots differ in their transfer times"
    return None


def _lot(order: Order, scale: Timescale) -> dict[str, Any]:
    lot: dict[str, Any] = {} if order.name is None else {"name": order.name}
    for name, value in order.fields.items():
        value = scale.value(value) if isinstance(value, Time) else value
        lot[name] = value.isoformat() if isinstance(value, date) else value
    if "max_sublot_size" in lot and not lot.keys() & {"max_sublots", "sublot_size"}:
        needed = math.ceil(lot["size"] / lot["max_sublot_size"] - 1e-9)
        lot |= {"max_sublots": needed} if needed > DEFAULT_MAX_SUBLOTS else {}
    return lot | ({"labels": order.labels} if order.labels else {})


def _job_shop(orders: list[Order], scale: Timescale) -> dict[str, Any]:
    lots = []
    for order in orders:
        route, size = [], order.fields["size"]
        for step in order.route:
            entry: dict[str, Any] = {"name": step.name} if step.name and step.name not in step.times else {}
            entry["unit_times"] = {name: scale.value(run, size) for name, (run, _) in step.times.items()}
            entry["setup_times"] = {name: scale.value(setup) for name, (_, setup) in step.times.items() if setup.amount}
            entry["transfer_time"] = 0 if step is order.route[-1] else scale.value(step.transfer)
            route.append(entry)
        lots.append(_lot(order, scale) | {"route": route})
    return {"shop": "job", "lots": lots}


def _flow_shop(
    orders: list[Order], stages: list[list[str]], scale: Timescale, shop: str | None, by_machine: bool
) -> dict[str, Any]:
    parallel = max(map(len, stages)) > 1
    lots = []
    for order in orders:
        pairs = [[step.times.get(name) for name in names] for step, names in zip(order.route, stages, strict=True)]
        runs = [[pair and scale.value(pair[0], order.fields["size"]) for pair in stage] for stage in pairs]
        setups = [[pair and scale.value(pair[1]) for pair in stage] for stage in pairs]
        times = {"unit_times": runs} | ({"setup_times": setups} if any(map(any, setups)) else {})
        flat = {key: [stage[0] for stage in rows] for key, rows in times.items()}
        lots.append(_lot(order, scale) | (times if parallel else flat))
    data: dict[str, Any] = {"stages": _stage_names(orders, stages, by_machine), "lots": lots}
    if parallel:
        data |= {"shop": "hybrid", "machines": stages}
    if (parallel or shop == "hybrid") and any("setup_times" in lot for lot in lots):
        data["rules"] = {"setups": "attached"}
    transfers = [scale.value(step.transfer) for step in orders[0].route[:-1]]
    return data | ({"transfer_times": transfers} if any(transfers) else {})


def _stage_names(orders: list[Order], stages: list[list[str]], by_machine: bool) -> list[str]:
    """Return the steps' own names if all lots agree on them, and otherwise those of the machines."""
    names = [step.stage or "" for step in orders[0].route]
    keys = list(map(spelling_key, names))
    agreed = all([spelling_key(step.stage or "") for step in order.route] == keys for order in orders)
    agreed = agreed and all(names) and len(set(keys)) == len(keys)
    if max(map(len, stages)) > 1:
        return names if agreed else [" or ".join(machines) for machines in stages]
    numbered = all(map(str.isdecimal, names))
    return names if agreed and not numbered and not by_machine else [machines[0] for machines in stages]
