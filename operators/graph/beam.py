"""Beam search for sums of lateness or of ends, guided by prices for the machines' time.

The prices come from a Lagrangian relaxation (Luh and Hoitomt, 1993): time is cut into slots, each lot takes its
cheapest way through the shop as if it were alone, and prices rise where a machine is overbooked. The beam builds active
schedules (Giffler and Thompson, 1960). It ranks a partial one by what its lots would still have to pay, plus the price
of the machine time that it has used up or left idle.

A position is an operation that a lot has yet to do, or the lot's end. All times are whole numbers of slots.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel

MEMORY = 0.7  # the share of the overbooking that carries over to the next round
NEVER = 2**29
CHILD = np.dtype([("rank", np.float32), ("parent", np.int32), ("lot", np.int32), ("signature", np.uint32)])


class Routes(NamedTuple):
    """The lots' ways through the shop, on one grid of time, and what they cost at the present prices."""

    machines: Array  # [position]. A lot's end has a machine of its own, the last
    lengths: Array  # [position]
    lags: Array  # [position]: from the end of the operation before
    ends: Array  # [lot]: the position of its end
    slopes: Array  # [lot]: the cost of each slot by which it is late
    dues: Array  # [lot]
    prices: Array  # [machine, slot]
    paid: Array  # [machine, time]: the prices of all slots before it
    costs: Array  # [position, time]: the least that the lot has yet to pay if it can go on then


class Partials(NamedTuple):
    """Partial schedules, one in each row."""

    positions: Array  # [row, lot]
    ready: Array  # [row, lot]
    free: Array  # [row, machine]
    ranks: Array
    signatures: Array  # equal for schedules of the same operations, whose machines are free at much the same times


def new_partials(rows: int, lots: int, machines: int) -> Partials:
    positions, ready, free = (np.zeros((rows, count), np.int32) for count in (lots, lots, machines))
    return Partials(positions, ready, free, np.zeros(rows, np.float32), np.zeros(rows, np.uint32))


@inline
def _at(number: int) -> int:
    """Make an index unsigned, which spares the check for a negative one."""
    return np.uint64(number)  # type: ignore[return-value]


@inner
def _find_costs(routes: Routes, positions: Array, waiting: int) -> None:
    """Fill `paid` and `costs`. A lot is expected to spend `waiting` between two operations."""
    times = routes.paid.shape[1]
    for machine in range(len(routes.paid)):
        for time in range(times - 1):
            routes.paid[machine, time + 1] = routes.paid[machine, time] + routes.prices[machine, time]
    for lot, end in enumerate(routes.ends):
        for time in range(times):
            routes.costs[end, time] = routes.slopes[lot] * max(time - routes.dues[lot], 0.0)
        for position in range(end - 1, positions[lot] - 1, -1):
            cost, onward = routes.costs[position], routes.costs[position + 1]
            paid, length = routes.paid[routes.machines[position]], routes.lengths[position]
            shift = max(length + routes.lags[position + 1] + waiting * (position + 1 < end), 0)
            within = max(times - max(shift, length), 0)
            for time in range(within):
                cost[_at(time)] = paid[_at(time + length)] - paid[_at(time)] + onward[_at(time + shift)]
            for time in range(within, times):  # beyond the last slot, time is free
                cost[time] = onward[times - 1] + routes.slopes[lot] * max(time + shift + 1 - times, 0)
            least = cost[times - 1]
            for time in range(times - 1, -1, -1):
                cost[_at(time)] = least = min(least, cost[_at(time)])


@kernel
def find_costs(routes: Routes, positions: Array, waiting: int) -> None:
    _find_costs(routes, positions, waiting)


@kernel
def trade(
    routes: Routes, root: Partials, excess: Array, booked: Array, waiting: int, capacity: float, step: float
) -> None:
    """Let each lot book its cheapest way from `root`, and then move the prices by the `excess` over `capacity`."""
    _find_costs(routes, root.positions[0], waiting)
    last = routes.paid.shape[1] - 1
    for lot, end in enumerate(routes.ends):
        time = root.ready[0, lot]
        for position in range(root.positions[0, lot], end):
            cost, machine = routes.costs[position], routes.machines[position]
            time = min(max(time, root.free[0, machine]), last)
            while time < last and cost[_at(time + 1)] <= cost[_at(time)]:
                time += 1
            booked[machine, time] += 1
            time += routes.lengths[position]
            booked[machine, min(time, last)] -= 1
            time += routes.lags[position + 1] + waiting
    for machine in range(len(routes.prices) - 1):
        busy = 0.0
        for time in range(last + 1):
            busy += booked[machine, time]
            booked[machine, time] = 0
            if time >= root.free[0, machine]:
                excess[machine, time] = MEMORY * excess[machine, time] + (1 - MEMORY) * (busy - capacity)
                routes.prices[machine, time] = max(routes.prices[machine, time] + step * excess[machine, time], 0.0)


@inline
def _cost(routes: Routes, position: int, time: int) -> float:
    return routes.costs[_at(position), _at(min(time, routes.costs.shape[1] - 1))]


@inline
def _mixed(number: int) -> int:
    """Return bits that look random."""
    number = (number + 1) * 0x9E3779B1
    return (number ^ (number >> 15)) * 0x2C1B3C6D >> 13


@kernel
def branch(routes: Routes, beam: Partials, count: int, grain: int, children: Array, table: Array, queue: Array) -> int:
    """List the children of the first `count` schedules, and return their number. Of like ones only the best is listed.

    Times within one `grain` are alike. The machine that could finish first takes any lot that could start before that.
    """
    last, listed = routes.paid.shape[1] - 1, 0
    for slot in range(len(table)):
        table[slot] = -1
    for row in range(count):
        positions, ready, free = beam.positions[row], beam.ready[row], beam.free[row]
        soonest = NEVER << 20
        for lot in range(len(positions)):
            position = _at(positions[lot])
            end = max(ready[lot], free[_at(routes.machines[position])]) + routes.lengths[position]
            soonest = min(soonest, (end << 20) + lot)
        first, soonest = soonest & (2**20 - 1), soonest >> 20
        machine, waiting = routes.machines[positions[first]], 0
        for lot in range(len(positions)):
            queue[_at(waiting)] = lot
            waiting += routes.machines[_at(positions[lot])] == machine
        rank = beam.ranks[row] - routes.paid[machine, min(free[machine], last)]
        for lot in queue[:waiting]:
            rank -= _cost(routes, positions[lot], max(ready[lot], free[machine]))
        signature = beam.signatures[row] - _mixed(-1 - machine - len(free) * (free[machine] // grain))
        for lot in queue[:waiting]:
            start, position = max(ready[lot], free[machine]), positions[lot]
            if (start >= soonest and lot != first) or listed == len(children):
                continue
            end = start + routes.lengths[position]
            onward = max(end + routes.lags[position + 1], free[_at(routes.machines[position + 1])])
            value = rank + routes.paid[machine, min(end, last)] + _cost(routes, position + 1, onward)
            for other in queue[:waiting]:
                value += _cost(routes, positions[other], max(ready[other], end)) * (other != lot)
            signed = np.uint32(signature + _mixed(lot) + _mixed(-1 - machine - len(free) * (end // grain)))
            slot = table[signed & (len(table) - 1)]
            if slot < 0 or children[slot].signature != signed:
                slot = table[signed & (len(table) - 1)] = listed
                listed += 1
            elif children[slot].rank <= value:
                continue
            child = children[slot]
            child.rank, child.parent, child.lot, child.signature = value, row, lot, signed
    return listed


@kernel
def advance(routes: Routes, beam: Partials, children: Array, after: Partials) -> None:
    """Write the schedules of these children into `after`, which may be `beam` if that has one row."""
    for row, child in enumerate(children):
        positions, ready, free = after.positions[row], after.ready[row], after.free[row]
        old_positions, old_ready, old_free = (
            beam.positions[child.parent],
            beam.ready[child.parent],
            beam.free[child.parent],
        )
        for lot in range(len(positions)):
            positions[lot], ready[lot] = old_positions[lot], old_ready[lot]
        for machine in range(len(free)):
            free[machine] = old_free[machine]
        position = positions[child.lot]
        machine = routes.machines[position]
        free[machine] = max(ready[child.lot], free[machine]) + routes.lengths[position]
        positions[child.lot], ready[child.lot] = position + 1, max(free[machine] + routes.lags[position + 1], 0)
        after.ranks[row], after.signatures[row] = child.rank, child.signature
