"""Pass one lot of variable sublots through the machines, a different one in each vector lane.

Once its sizes are fixed, so is which sublot waits for which upstream, and the lot is a max-plus map like any other.
Lanes differ in those waits, so every pair of sublots is tried under a mask.
"""

from typing import Any, NamedTuple

from metals.problems.chromosome import SAME_BOUNDARY, Array
from metals.problems.compiled.jit import implements, inline, inner
from metals.problems.compiled.lanes import Lanes, if_above, larger, load, rows, spread, store
from metals.problems.shops.flow.recurrence import through_machines
from metals.problems.shops.flow.shop import DETACHED, NO_IDLING, NO_SETUPS, PER_SUBLOT, FlowArrays
from metals.problems.shops.instance import Rules

MOST_SUBLOTS = 60  # with more, the pairs outweigh what the lanes save


class VariableLoad(NamedTuple):
    """A Load whose sizes are those of one machine after another."""

    unit: Array
    opening: Array
    repeated: Array
    sizes: Array
    release: Array
    reached: Array  # like `sizes`: the items up to and including the sublot
    needed: Array  # like `sizes`: it waits for each sublot upstream that has fewer items than this before it
    stays: Array  # like `sizes`: how long it holds the machine
    times: Array  # like `sizes`: its end or, mirrored, the tail from there
    slack: float  # boundaries that are closer than this share of the lot are the same
    by_item: bool
    same_index: bool


def variable_load(machines: int, slots: int, dtype: Any, rules: Rules) -> VariableLoad:
    unit, opening, repeated = (rows(machines, dtype) for _ in range(3))
    sizes, reached, needed, stays, times = (rows(slots, dtype) for _ in range(5))
    slack = 0.0 if rules.sizes == "discrete" else SAME_BOUNDARY
    by_item = rules.availability == "item"
    return VariableLoad(
        unit, opening, repeated, sizes, rows(1, dtype), reached, needed, stays, times, slack, by_item, rules.same_index
    )


@inner
def _prepare(lot_load: VariableLoad, setups: int, most: int) -> None:
    """Compute all that depends on the sizes alone."""
    sizes = lot_load.sizes
    zero = spread(sizes, 0)
    for machine in range(len(lot_load.unit)):
        first, total = machine * most, zero
        for slot in range(first, first + most):
            size = load(sizes, slot)
            total = total + size
            stay = size * load(lot_load.unit, machine)
            if slot == first and setups not in (NO_SETUPS, DETACHED):
                stay = stay + load(lot_load.opening, machine)
            elif setups == PER_SUBLOT:
                stay = if_above(size, zero, stay + load(lot_load.repeated, machine), stay)
            store(lot_load.reached, slot, total)
            store(lot_load.stays, slot, stay)
        # The last sublot in use waits for all, even for one within the slack.
        slack, following = total * spread(sizes, lot_load.slack), zero
        for slot in range(first + most - 1, first - 1, -1):
            store(lot_load.needed, slot, if_above(following, zero, load(lot_load.reached, slot) - slack, total + total))
            following = load(sizes, slot)


@inline
def _lead(lot_load: VariableLoad, machine: int, slot: int, source: int) -> Lanes:
    """Return how long before the end of `source` the items for `slot` are out, if they move on one by one."""
    surplus = load(lot_load.reached, source) - load(lot_load.reached, slot)
    return larger(surplus, spread(lot_load.sizes, 0)) * load(lot_load.unit, machine - 1)


@inline
def _forward(lot_load: VariableLoad, regime: int, most: int, heads: Array) -> None:
    ends = lot_load.times
    for machine in range(len(lot_load.unit)):
        first, time = machine * most, load(heads, machine)
        for slot in range(first, first + most):
            if machine:
                surely = slot - most if lot_load.same_index else first - most
                needed, arrival = load(lot_load.needed, slot), load(ends, surely)
                if lot_load.by_item:
                    arrival = arrival - _lead(lot_load, machine, slot, surely)
                for source in range(surely + 1, first):
                    end = load(ends, source)
                    if lot_load.by_item:
                        end = end - _lead(lot_load, machine, slot, source)
                    arrival = if_above(needed, load(lot_load.reached, source - 1), end, arrival)
                time = larger(time, arrival)
            time = time + load(lot_load.stays, slot)
            store(ends, slot, time)
        store(heads, machine, time)
        if regime == NO_IDLING:
            for slot in range(first + most - 1, first, -1):
                store(ends, slot - 1, load(ends, slot) - load(lot_load.stays, slot))


@inline
def _backward(lot_load: VariableLoad, regime: int, most: int, tails: Array) -> None:
    """Apply the transpose of `_forward`."""
    after = lot_load.times
    for machine in range(len(lot_load.unit)):
        for slot in range(machine * most, (machine + 1) * most):
            store(after, slot, load(tails, machine))
    for machine in range(len(lot_load.unit) - 1, -1, -1):
        first = machine * most
        if regime == NO_IDLING:
            for slot in range(first + 1, first + most):
                store(after, slot, larger(load(after, slot), load(after, slot - 1) - load(lot_load.stays, slot)))
        tail = load(tails, machine)
        for slot in range(first + most - 1, first - 1, -1):
            tail = larger(tail, load(after, slot)) + load(lot_load.stays, slot)
            surely = slot - most if lot_load.same_index else first - most
            for source in range(surely, first if machine else surely):
                known = load(after, source)
                longer = larger(known, tail - _lead(lot_load, machine, slot, source) if lot_load.by_item else tail)
                if source > surely:
                    longer = if_above(load(lot_load.needed, slot), load(lot_load.reached, source - 1), longer, known)
                store(after, source, longer)
        store(tails, machine, tail)


@inner
def _pass(lot_load: VariableLoad, shop: FlowArrays, count: int, times: Array, mirrored: bool) -> None:
    most = count // len(lot_load.unit)
    _prepare(lot_load, shop.setups, most)
    if mirrored:
        _backward(lot_load, shop.regime, most, times)
    else:
        _forward(lot_load, shop.regime, most, times)


@implements(through_machines, VariableLoad)
def _through_machines(lot_load: VariableLoad, shop: FlowArrays, count: int, times: Array, mirrored: bool) -> None:
    _pass(lot_load, shop, count, times, mirrored)
