"""Check and cost a Chesapeake plan in plain Python."""

import math
from collections import Counter
from typing import Any

from metals.problems.errors import InputError
from metals.problems.planning.chesapeake.instance import ChesapeakeInstance, Machine
from metals.problems.planning.problem import SLACK
from metals.problems.records.documents import lists_each
from metals.problems.records.fields import Amount, Name, Record, validated

Batches = tuple[tuple[tuple[Name, Amount], ...], ...]  # [period][batch]: product and quantity


class Plan(Record):
    batches: dict[Name, Batches]  # by machine
    sales: dict[Name, tuple[Amount, ...]]  # by product


def checked(instance: ChesapeakeInstance, data: Any) -> tuple[Plan, dict[str, float]]:
    """Return the plan, and the parts of its cost."""
    plan = validated(Plan, data, "plan")
    costs = dict.fromkeys(["setups", "production", "holding", "sales"], 0.0)
    lists_each("batches", "machine", plan.batches, [machine.name for machine in instance.machines], instance.periods)
    lists_each("sales", "product", plan.sales, [product.name for product in instance.products], instance.periods)
    made: Counter[tuple[str, int]] = Counter()
    for machine in instance.machines:
        costs["setups"] += _setup_costs(machine, plan.batches[machine.name], instance.continuation)
        for period, batches in enumerate(plan.batches[machine.name]):
            for name, quantity in batches:
                made.update({(name, period): quantity})
    for product in instance.products:
        stock = product.stock
        supply = stock + sum(made[product.name, period] for period in range(instance.periods))
        for period, (sold, demand) in enumerate(zip(plan.sales[product.name], product.demand, strict=True)):
            stock += made[product.name, period] - sold
            if min(sold - demand, stock) < -SLACK * max(supply, sold):
                cause = f"sells {sold:g}, less than its demand" if sold < demand else "sells more than it has"
                raise InputError(f"plan: product {product.name!r} in period {period + 1}: {cause}")
            holding, making = (
                cost[period] if isinstance(cost, tuple) else cost
                for cost in (product.holding_cost, product.production_cost)
            )
            costs["holding"] += holding * stock
            costs["production"] += making * made[product.name, period]
            costs["sales"] -= product.price * sold
    return plan, costs


def _setup_costs(machine: Machine, periods: Batches, continuation: bool) -> float:
    if not periods[0] or periods[0][0][0] != machine.first_product:
        raise InputError(f"plan: machine {machine.name!r} must begin period 1 with {machine.first_product!r}")
    cost = 0.0
    last = None
    for period, batches in enumerate(periods, 1):
        place = f"plan: machine {machine.name!r} in period {period}"
        time = 0.0
        for number, (name, quantity) in enumerate(batches):
            if (making := machine.products.get(name)) is None:
                raise InputError(f"{place}: cannot make {name!r}")
            if not making.min_batch * (1 - SLACK) <= quantity <= (making.max_batch or math.inf) * (1 + SLACK):
                raise InputError(f"{place}: a batch of {quantity:g} is outside the limits of {name!r}")
            if name == last and (number or not continuation):
                raise InputError(f"{place}: {name!r} follows itself")
            cost += machine.products[last].setup_costs.get(name, 0) if last and last != name else 0
            last = name
            time += quantity * making.unit_time
        if time > machine.capacity * (1 + SLACK) or len(batches) > machine.most_batches:
            raise InputError(f"{place}: {len(batches)} batches that take {time:g} are beyond its capacity")
    return cost + machine.products[last or ""].end_cost
