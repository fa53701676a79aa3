"""A pharmaceutical plant as arrays, and the compiled way from genes to batches and their cost."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.lanes import copy, fill
from metals.problems.planning.pharma.instance import PharmaInstance


def _slack(scale: Array) -> Array:
    """Return what rounding may add to sums of this scale. It is a tenth of what the validator allows."""
    return np.maximum(1e-7 * np.minimum(scale, 1), 1e-13 * scale)


class Plant(NamedTuple):
    """Family 0 is the clean state."""

    size: Array  # [bay, product]; 0 where it cannot be made
    time: Array
    capacity: Array  # [bay, period]
    setup: Array  # [bay, from family, to family]
    forbidden: Array  # [from family, to family]
    family: Array  # [product]
    uses: Array  # [product, input]
    demand: Array  # [period, product]
    opening: Array
    closing: Array  # the least end stock; minus infinity for none
    holding: Array
    backlog: Array
    is_input: Array
    rate: float  # per hour of setup
    members: Array  # [bay, family, slot]: the products, those downstream first, then -1
    served: Array  # [bay, option]: the families that it can serve
    required: Array  # [period, product]: to be made by then, for its own demand and for what it goes into
    ceiling: float
    time_slack: float
    stock_slack: Array  # [product]


def plant_arrays(instance: PharmaInstance) -> Plant:
    products, bays, families = instance.products, instance.bays, instance.families
    names = [product.name for product in products]
    batches = [[bay.batches.get(name) for name in names] for bay in bays]
    size = np.array([[batch.size if batch else 0 for batch in row] for row in batches], float)
    time = np.array([[batch.time if batch else 0 for batch in row] for row in batches], float)
    listed = [[[bay.setup_times.get(one, {}).get(other, 0) for other in families] for one in families] for bay in bays]
    setup = np.array(listed, float) * (1 - np.eye(len(families)))
    uses = np.array([[product.inputs.get(name, 0) for name in names] for product in products], float)
    demand = np.array([product.demand or (0,) * instance.periods for product in products], float).T.copy()
    amounts = [(product.stock, product.end_stock, product.holding_cost, product.backlog_cost) for product in products]
    opening, closing, holding, backlog = np.array(amounts, float).T.copy()
    family = np.array([families.index(product.family) for product in products])
    capacity = np.array([bay.capacity for bay in bays], float)

    downstream_first = [names.index(name) for name in reversed(instance.upstream_first())]
    required = np.zeros_like(demand)
    for product in downstream_first:
        required[:, product] = demand[:, product].cumsum() + required @ uses[:, product] - opening[product]
        required[-1, product] += closing[product]
        required[:, product] = np.maximum(required[:, product], 0)
    members = np.full((len(bays), len(families), np.bincount(family).max()), -1)
    served = np.zeros((len(bays), len(families)), np.int64)
    for bay, kind in np.ndindex(members.shape[:2]):
        able = [product for product in downstream_first if family[product] == kind and size[bay, product]]
        members[bay, kind, : len(able)] = able
        served[bay, np.count_nonzero(served[bay]) + 1 if able else 0] = kind if able else 0
    most = opening + capacity.sum(axis=1) @ (size / np.where(time > 0, time, 1))
    worst = instance.periods * (holding @ most + backlog @ demand.sum(axis=0)) + instance.setup_cost * capacity.sum()
    return Plant(
        size,
        time,
        capacity,
        setup,
        np.array([[(one, other) in instance.forbidden for other in families] for one in families]),
        family,
        uses,
        demand,
        opening,
        np.where(closing > 0, closing, -np.inf),
        holding,
        backlog,
        uses.sum(axis=0) > 0,
        float(instance.setup_cost),
        members,
        served,
        required,
        float(worst + 1),
        time_slack=float(_slack(capacity.max())),
        stock_slack=_slack(opening + demand.sum(axis=0) + size.max(axis=0)),
    )


class Draft(NamedTuple):
    """One chromosome's plan while it is worked out."""

    batches: Array  # [bay, period, product]
    families: Array  # [bay, period], with the clean state at the end
    free: Array  # [bay]: hours left in this period
    owed: Array  # [bay]: hours of changeover that fall in this period
    net: Array  # [product]: stock less backlog
    made: Array  # [product], so far


def new_draft(plant: Plant) -> Draft:
    bays, periods = plant.capacity.shape
    products = len(plant.family)
    counts = np.zeros((bays, periods, products), np.int64), np.zeros((bays, periods + 1), np.int64)
    return Draft(*counts, np.zeros(bays), np.zeros(bays), np.zeros(products), np.zeros(products))


@inline
def _make(plant: Plant, draft: Draft, bay: int, period: int, product: int, count: int) -> None:
    amount = count * plant.size[bay, product]
    draft.batches[bay, period, product] += count
    draft.free[bay] -= count * plant.time[bay, product]
    draft.net[product] += amount
    draft.made[product] += amount
    for other in range(len(draft.net)):
        draft.net[other] -= amount * plant.uses[product, other]


@inline
def _can_make(plant: Plant, draft: Draft, bay: int, product: int) -> bool:
    """Return whether the bay has the time, and the plant the inputs, for one more batch."""
    if plant.time[bay, product] > draft.free[bay] + plant.time_slack:
        return False
    for other in range(len(draft.net)):
        needed = plant.size[bay, product] * plant.uses[product, other]
        if needed != 0 and needed > draft.net[other] + plant.stock_slack[other]:
            return False
    return True


@inner
def _fill(plant: Plant, draft: Draft, slots: Array, bay: int, period: int) -> None:
    """Apply the greedy rule for the products whose gene in `slots` is 0.

    It adds batch after batch of the product that runs out first, as long as that happens before any bay serves
    the family again.
    """
    family = draft.families[bay, period]
    next_served = len(plant.demand)
    for later in range(next_served - 1, period, -1):
        for other in range(len(draft.free)):
            if draft.families[other, later] == family:
                next_served = later
    while True:
        best = -1
        soonest = next_served
        for slot in range(len(slots)):
            product = plant.members[bay, family, slot]
            if product < 0 or slots[slot] != 0 or not _can_make(plant, draft, bay, product):
                continue
            for due in range(soonest):
                if draft.made[product] < plant.required[due, product] - plant.stock_slack[product]:
                    best, soonest = product, due
                    break
        if best < 0:
            return
        _make(plant, draft, bay, period, best, 1)


@inner
def _produce(plant: Plant, draft: Draft, slots: Array, period: int) -> None:
    """Fill one period in all bays: first the batches that the genes in `slots` give, then the greedy rule's."""
    bays, periods = plant.capacity.shape
    width = plant.members.shape[2]
    for bay in range(bays):
        first = (bay * periods + period) * width
        family = draft.families[bay, period]
        draft.free[bay] = plant.capacity[bay, period] - draft.owed[bay]
        if period == periods - 1:  # the last cleaning has no later period to run into
            draft.free[bay] -= plant.setup[bay, family, draft.families[bay, period + 1]]
        for slot in range(width):
            product = plant.members[bay, family, slot]
            if product >= 0 and slots[first + slot] > 1:
                _make(plant, draft, bay, period, product, int(slots[first + slot]) - 1)
    for bay in range(bays):
        first = (bay * periods + period) * width
        _fill(plant, draft, slots[first : first + width], bay, period)
        # The next changeover starts in the time that is left, and the next period owes the rest.
        setup = plant.setup[bay, draft.families[bay, period], draft.families[bay, period + 1]]
        draft.owed[bay] = max(setup - max(draft.free[bay], 0.0), 0.0)


@inner
def _changeovers(plant: Plant, draft: Draft) -> tuple[float, float]:
    """Return the hours of changeover, and the violation: hours beyond capacity, plus 100 for each forbidden changeover.

    A bay that made nothing in a period was clean then, and every bay ends clean.
    """
    periods = len(plant.demand)
    hours = violation = 0.0
    for bay in range(len(draft.free)):
        previous = 0
        free = 0.0  # the hours left at the end of the previous period
        for period in range(periods + 1):
            family = 0
            capacity = busy = 0.0
            if period < periods:
                capacity = plant.capacity[bay, period]
                for product in range(len(draft.net)):
                    if draft.batches[bay, period, product]:
                        busy += draft.batches[bay, period, product] * plant.time[bay, product]
                        family = plant.family[product]
            setup = plant.setup[bay, previous, family]
            hours += setup
            violation += 100 * plant.forbidden[previous, family]
            free = capacity - busy - max(setup - free, 0.0)
            if free < -plant.time_slack:
                violation -= free
            free = max(free, 0.0)
            previous = family
    return hours, violation


@kernel
def work_out(plant: Plant, draft: Draft, batch: Array, values: Array) -> None:
    """Write each chromosome's cost into `values`. An infeasible one costs the ceiling, and more with its violation.

    A chromosome has a family for each bay and period, and then a slot for each product of that family. A slot
    holds 1 more than its number of batches, or 0 to leave that to the greedy rule.
    """
    bays, periods = plant.capacity.shape
    products = len(draft.net)
    for row in range(len(batch)):
        genes = batch[row]
        for bay in range(bays):
            for period in range(periods):
                draft.families[bay, period] = plant.served[bay, int(genes[bay * periods + period])]
            draft.owed[bay] = plant.setup[bay, 0, draft.families[bay, 0]]
        fill(draft.batches, 0)
        fill(draft.made, 0.0)
        copy(plant.opening, draft.net)
        cost = shortage = 0.0
        for period in range(periods):
            for product in range(products):
                draft.net[product] -= plant.demand[period, product]
            _produce(plant, draft, genes[bays * periods :], period)
            for product in range(products):
                net = draft.net[product]
                cost += net * (plant.holding[product] if net > 0 else -plant.backlog[product])
                short = -net * plant.is_input[product]  # an input cannot be backlogged
                if period == periods - 1:
                    short = max(short, plant.closing[product] - net)
                if short > plant.stock_slack[product]:
                    shortage += short
        hours, violation = _changeovers(plant, draft)
        violation += shortage
        values[row] = plant.ceiling * (1 + 1e-3 * violation) + cost if violation else cost + plant.rate * hours
