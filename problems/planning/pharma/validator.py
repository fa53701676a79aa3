"""Check and cost a pharmaceutical plan in plain Python."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from metals.problems.errors import InputError
from metals.problems.planning.pharma.instance import CLEAN, Bay, PharmaInstance
from metals.problems.planning.problem import SLACK
from metals.problems.records.documents import lists_each
from metals.problems.records.fields import Name, Record, validated

Periods = tuple[dict[Name, Annotated[int, Field(ge=1, le=10**6, strict=True)]], ...]


class _Plan(Record):
    batches: dict[Name, Periods]  # [bay][period][product]


class Turn(NamedTuple):
    """A bay in a period, with the hours of changeover at its start and at its end."""

    family: str
    batches: dict[str, int]
    before: float
    after: float


class Checked(NamedTuple):
    turns: dict[str, list[Turn]]
    stock: dict[str, list[float]]  # a backlog is negative
    costs: dict[str, float]


def _slack(scale: float) -> float:
    """Return what rounding may add to sums of this scale."""
    return max(SLACK * min(scale, 1), 1e-12 * scale)


def checked(instance: PharmaInstance, data: Any) -> Checked:
    given = validated(_Plan, data, "plan").batches
    lists_each("batches", "bay", given, [bay.name for bay in instance.bays], instance.periods)
    turns = {bay.name: list(_turns(instance, bay, given[bay.name])) for bay in instance.bays}
    hours = sum(turn.before + turn.after for periods in turns.values() for turn in periods)
    costs = {"holding": 0.0, "backlog": 0.0, "setups": instance.setup_cost * hours}
    made = {product.name: [0.0] * instance.periods for product in instance.products}
    for bay in instance.bays:
        for period, batches in enumerate(given[bay.name]):
            for name, count in batches.items():
                made[name][period] += count * bay.batches[name].size
    stock: dict[str, list[float]] = {}
    for product in instance.products:
        users = [other for other in instance.products if product.name in other.inputs]
        net = product.stock
        batch = max((bay.batches[product.name].size for bay in instance.bays if product.name in bay.batches), default=0)
        slack = _slack(product.stock + sum(product.demand or ()) + batch)
        for period in range(instance.periods):
            used = sum(other.inputs[product.name] * made[other.name][period] for other in users)
            net += made[product.name][period] - used - (product.demand[period] if product.demand else 0)
            if users and net < -slack:
                raise InputError(f"plan: the intermediate {product.name!r} is {-net:g} short in period {period + 1}")
            costs["holding"] += max(net, 0) * product.holding_cost
            costs["backlog"] += max(-net, 0) * product.backlog_cost
            stock.setdefault(product.name, []).append(net)
        if product.end_stock and net < product.end_stock - slack:
            raise InputError(f"plan: {product.name!r} ends with {net:g}, below its end_stock")
    return Checked(turns, stock, costs)


def _turns(instance: PharmaInstance, bay: Bay, periods: Periods) -> Iterator[Turn]:
    """Each changeover is done as early as there is time for it."""
    family_of = {product.name: product.family for product in instance.products}
    families = [CLEAN]
    for period, batches in enumerate(periods, 1):
        for name in batches.keys() - bay.batches.keys():
            raise InputError(f"plan: bay {bay.name!r} cannot make {name!r}")
        if len(served := {family_of[name] for name in batches} or {CLEAN}) > 1:
            raise InputError(f"plan: bay {bay.name!r} serves {len(served)} families in period {period}")
        families += served
    setups = []
    for one, other in pairwise([*families, CLEAN]):
        if (one, other) in instance.forbidden:
            raise InputError(f"plan: bay {bay.name!r}: {other!r} may not follow {one!r}")
        setups.append(bay.setup_times.get(one, {}).get(other, 0) * (one != other))
    owed = setups[0]
    slack = _slack(max(max(one.capacity) for one in instance.bays))
    for period, (capacity, batches, setup) in enumerate(zip(bay.capacity, periods, setups[1:], strict=True), 1):
        free = capacity - owed - sum(count * bay.batches[name].time for name, count in batches.items())
        if free - setup * (period == len(periods)) < -slack:
            raise InputError(f"plan: bay {bay.name!r} has too few hours in period {period}")
        yield Turn(families[period], batches, owed, min(setup, free))
        owed = max(setup - free, 0)
