"""Just-in-time timing of a flow shop: a pass backwards over the loads that the decoder has timed.

It is the recurrence for tails, with each sublot pinned on the last machine. A tail is then minus a latest time.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, on_demand, pasted
from metals.problems.compiled.lanes import Lanes, if_above, larger, load, rows, spread, store
from metals.problems.objectives.totals import FLOOR, LANES, LOWEST, START, Totals, row_of
from metals.problems.shops.flow.recurrence import Load, empty_load, hold_backward, set_up, stay
from metals.problems.shops.flow.shop import NO_IDLING, NO_SETUPS, QUEUES, FlowArrays


class Log(NamedTuple):
    counts: Array  # [load]: its sublots. Empty unless timing is just in time
    owners: Array  # [load, lane]: the position of its lot's record
    loads: Load  # one after another
    tails: Array
    entries: Array  # [sublot]: minus when it takes the first machine
    outcome: Array  # one row


def new_log(shop: FlowArrays, loads: int, slots: int) -> Log:
    return Log(
        counts=np.zeros(loads, np.int64),
        owners=np.zeros((loads, LANES), np.int64),
        loads=empty_load(loads * len(shop.origin), loads * slots, np.float64),
        tails=rows(len(shop.initial)),
        entries=rows(slots),
        outcome=rows(1),
    )


@pasted
def _load_at(shop: FlowArrays, log: Log, index: int) -> Load:
    loads, machines, slots = log.loads, len(shop.origin), len(log.entries)
    low, high = index * machines, (index + 1) * machines
    first, stop = index * slots, (index + 1) * slots
    times = loads.unit[low:high], loads.opening[low:high], loads.repeated[low:high]
    return Load(*times, loads.sizes[first:stop], loads.release, loads.entered[first:stop], loads.left[first:stop])


@on_demand
def note_load(shop: FlowArrays, log: Log, lot_load: Load, count: int, index: int, owners: Array) -> None:
    """A load that has just passed the shop. Without `owners`, by lane, its record is at the position `index`."""
    copy = _load_at(shop, log, index)
    log.counts[index] = count
    for lane in range(LANES):
        log.owners[index, lane] = owners[lane] if len(owners) else index
    for machine in range(len(shop.origin)):
        store(copy.unit, machine, load(lot_load.unit, machine))
    if shop.setups != NO_SETUPS:
        for machine in range(len(shop.origin)):
            store(copy.opening, machine, load(lot_load.opening, machine))
            store(copy.repeated, machine, load(lot_load.repeated, machine))
    for sublot in range(count):
        store(copy.sizes, sublot, load(lot_load.sizes, sublot))
        store(copy.entered, sublot, load(lot_load.entered, sublot))
        store(copy.left, sublot, load(lot_load.left, sublot))


@inline
def _pinned(lot_load: Load, sublot: int, otherwise: Lanes) -> Lanes:
    zero = spread(lot_load.left, 0)
    return if_above(load(lot_load.sizes, sublot), zero, zero - load(lot_load.left, sublot), otherwise)


@inline
def _sublot_by_sublot(shop: FlowArrays, log: Log, lot_load: Load, count: int) -> None:
    tails, last = log.tails, len(shop.places)
    for sublot in range(count - 1, -1, -1):
        if shop.regime == QUEUES:
            tail = _pinned(lot_load, sublot, spread(tails, LOWEST)) + stay(lot_load, shop.setups, sublot, last)
            for machine in range(last - 1, -1, -1):
                tail = larger(tail, load(tails, machine)) + stay(lot_load, shop.setups, sublot, machine)
                store(tails, machine, tail)
        else:
            store(tails, last, _pinned(lot_load, sublot, load(tails, last)))
            hold_backward(shop, lot_load, sublot, tails)
            tail = load(tails, 0)
        store(log.entries, sublot, tail)


@inline
def _without_idling(shop: FlowArrays, log: Log, lot_load: Load, count: int) -> None:
    tails, entries, last = log.tails, log.entries, len(shop.places)
    for sublot in range(count):
        end = _pinned(lot_load, sublot, spread(tails, LOWEST))
        store(entries, sublot, end + stay(lot_load, shop.setups, sublot, last))
    for machine in range(last - 1, -1, -1):
        tail = load(tails, machine)
        for sublot in range(count - 1, -1, -1):
            tail = larger(tail, load(entries, sublot)) + stay(lot_load, shop.setups, sublot, machine)
        store(tails, machine, tail)
        for sublot in range(count):  # close up behind the first
            store(
                entries, sublot, if_above(load(lot_load.sizes, sublot), spread(tails, 0), tail, spread(tails, LOWEST))
            )
            tail = tail - stay(lot_load, shop.setups, sublot, machine)


@on_demand
def hold_back(shop: FlowArrays, log: Log, totals: Totals, loads: int) -> None:
    """Correct START and FLOOR in the records of a whole schedule."""
    zero = spread(log.tails, 0)
    for row in range(len(log.tails)):
        store(log.tails, row, spread(log.tails, LOWEST))
    for index in range(loads - 1, -1, -1):
        lot_load, count = _load_at(shop, log, index), log.counts[index]
        if shop.regime == NO_IDLING:
            _without_idling(shop, log, lot_load, count)
        else:
            _sublot_by_sublot(shop, log, lot_load, count)
        set_up(shop, lot_load, log.tails)
        saved = zero
        for sublot in range(count):
            size = load(lot_load.sizes, sublot)
            earliest = load(lot_load.entered, sublot) - stay(lot_load, shop.setups, sublot, 0)
            saved = if_above(size, zero, saved - size * (load(log.entries, sublot) + earliest), saved)
        store(log.outcome, 0, saved)
        for lane in range(LANES):
            position = log.owners[index, lane]
            if position >= 0:
                totals.records[row_of(totals, START, position), lane] = -log.entries[0, lane]
                totals.records[row_of(totals, FLOOR, position), lane] -= log.outcome[0, lane]
