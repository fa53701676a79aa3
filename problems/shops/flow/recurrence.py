"""Pass one lot through the machines, a different one in each vector lane.

A lot is a max-plus linear map of the machines' free times. `forward` applies that map; `backward` applies
its transpose to the tails, the times from each machine's being free to the end of the schedule. The
last row of the tails stands for the calendar: its head is 0, and its tail is the makespan that later
releases force by themselves.

A sublot may leave for a buffer of b places once the next machine has been ready for the sublot b before it. So after
the machines' rows come, for each buffer, the last b such times, the latest first. The map stays max-plus linear.
"""

from typing import Any, NamedTuple

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import by_class, implements, inline, on_demand
from metals.problems.compiled.lanes import Lanes, if_above, larger, load, rows, spread, store
from metals.problems.shops.flow.shop import (
    BLOCKING,
    DETACHED,
    NO_SETUPS,
    NO_WAIT,
    PER_SUBLOT,
    QUEUES,
    UNLIMITED,
    FlowArrays,
)


class Load(NamedTuple):
    """The lot that each lane is about to time."""

    unit: Array  # [machine]
    opening: Array  # [machine]: the setup of the first sublot, with its changeover
    repeated: Array  # [machine]: the setup of each further sublot
    sizes: Array  # [sublot]: those in use, then zeros
    release: Array  # one row
    entered: Array  # [sublot]: out, its end on the first machine
    left: Array  # [sublot]: out, its end on the last machine


def empty_load(machines: int, sublots: int, dtype: Any) -> Load:
    return Load(*(rows(count, dtype) for count in (machines,) * 3 + (sublots, 1, sublots, sublots)))


@inline
def take_lot(shop: FlowArrays, lot_load: Load, lane: int, lot: int, previous: int) -> None:
    """Put the times of `lot` in one lane. A lot that is its own `previous` opens the schedule."""
    for machine in range(shop.unit.shape[1]):
        lot_load.unit[machine, lane] = shop.unit[lot, machine]
    lot_load.release[0, lane] = shop.release[lot]
    if shop.setups != NO_SETUPS:
        for machine in range(shop.unit.shape[1]):
            lot_load.repeated[machine, lane] = lot_load.opening[machine, lane] = shop.setup[lot, machine]
        if len(shop.changeover):
            for machine in range(shop.unit.shape[1]):
                lot_load.opening[machine, lane] += shop.changeover[previous, lot, machine]


@inline
def spread_lot(shop: FlowArrays, lot_load: Load, genes: Array, lot: int, previous: int) -> int:
    """Put the times and the sizes of `lot` in every lane, and return its number of slots."""
    like = lot_load.unit
    for machine in range(shop.unit.shape[1]):
        store(lot_load.unit, machine, spread(like, shop.unit[lot, machine]))
    store(lot_load.release, 0, spread(like, shop.release[lot]))
    if shop.setups != NO_SETUPS:
        for machine in range(shop.unit.shape[1]):
            setup = spread(like, shop.setup[lot, machine])
            store(lot_load.repeated, machine, setup)
            if len(shop.changeover):
                setup = setup + spread(like, shop.changeover[previous, lot, machine])
            store(lot_load.opening, machine, setup)
    slots = shop.first[lot + 1] - shop.first[lot]
    for sublot in range(slots):
        store(lot_load.sizes, sublot, spread(like, genes[shop.first[lot] + sublot]))
    return slots


@inline
def stay(lot_load: Load, setups: int, sublot: int, machine: int) -> Lanes:
    """Return how long a sublot holds a machine: its processing and any attached setup."""
    size = load(lot_load.sizes, sublot)
    work = size * load(lot_load.unit, machine)
    if setups in (NO_SETUPS, DETACHED):
        return work
    if sublot == 0:
        return work + load(lot_load.opening, machine)
    if setups == PER_SUBLOT:
        return if_above(size, spread(lot_load.unit, 0), work + load(lot_load.repeated, machine), work)
    return work


@inline
def _queues(lot_load: Load, setups: int, count: int, times: Array, mirrored: bool) -> None:
    last = len(lot_load.unit) - 1
    for step in range(count):
        sublot = count - 1 - step if mirrored else step
        size = load(lot_load.sizes, sublot)
        end = load(times, last if mirrored else 0)
        if setups == PER_SUBLOT or (sublot == 0 and setups != NO_SETUPS and setups != DETACHED):
            for stage in range(last + 1):
                machine = last - stage if mirrored else stage
                end = larger(end, load(times, machine)) + stay(lot_load, setups, sublot, machine)
                store(times, machine, end)
        else:
            for stage in range(last + 1):
                machine = last - stage if mirrored else stage
                end = larger(end, load(times, machine)) + size * load(lot_load.unit, machine)
                store(times, machine, end)
        if not mirrored:
            store(lot_load.entered, sublot, load(times, 0))
            store(lot_load.left, sublot, end)


@on_demand
def _rigid(lot_load: Load, regime: int, setups: int, count: int, times: Array, mirrored: bool) -> None:
    last = len(lot_load.unit) - 1
    zero = spread(times, 0)
    if regime == NO_WAIT:
        for step in range(count):
            sublot = count - 1 - step if mirrored else step
            start, ahead = load(times, last if mirrored else 0), zero
            for stage in range(last + 1):
                machine = last - stage if mirrored else stage
                start = larger(start, load(times, machine) - ahead)
                ahead = ahead + stay(lot_load, setups, sublot, machine)
            for stage in range(last + 1):
                machine = last - stage if mirrored else stage
                start = start + stay(lot_load, setups, sublot, machine)
                store(times, machine, if_above(load(lot_load.sizes, sublot), zero, start, load(times, machine)))
            store(lot_load.entered, sublot, load(times, 0))
            store(lot_load.left, sublot, start)
        return
    for stage in range(last + 1):
        machine = last - stage if mirrored else stage
        start, ahead = load(times, machine), zero
        if stage:
            for step in range(count):
                sublot = count - 1 - step if mirrored else step
                start = larger(start, load(lot_load.left, sublot) - ahead)
                ahead = ahead + stay(lot_load, setups, sublot, machine)
        for step in range(count):
            sublot = count - 1 - step if mirrored else step
            start = start + stay(lot_load, setups, sublot, machine)
            store(lot_load.left, sublot, start)
            if stage == 0:
                store(lot_load.entered, sublot, start)
        store(times, machine, start)


@inline
def _pushed(times: Array, row: int, step: int, places: int, size: Lanes, time: Lanes) -> Lanes:
    """Push a time into a buffer's rows, in the lanes that have a sublot. Returns the one that falls out."""
    for place in range(places):
        older = load(times, row + step * place)
        store(times, row + step * place, if_above(size, spread(times, 0), time, older))
        time = older
    return time


@inline
def _hold_forward(shop: FlowArrays, lot_load: Load, sublot: int, heads: Array) -> None:
    """Advance the heads past one sublot, which keeps each machine until there is room after it."""
    size = load(lot_load.sizes, sublot)
    zero = spread(heads, 0)
    last = len(shop.places)
    end, row = load(heads, 0) + stay(lot_load, shop.setups, sublot, 0), last + 1
    store(lot_load.entered, sublot, end)
    for machine in range(last):
        ready, places = load(heads, machine + 1), shop.places[machine]
        if places != UNLIMITED:
            transfer = spread(heads, shop.origin[machine] - shop.origin[machine + 1])
            end = larger(end, _pushed(heads, row, 1, places, size, ready) + transfer)
            row += places
        store(heads, machine, if_above(size, zero, end, load(heads, machine)))
        end = larger(end, ready) + stay(lot_load, shop.setups, sublot, machine + 1)
    store(heads, last, if_above(size, zero, end, load(heads, last)))
    store(lot_load.left, sublot, end)


@inline
def hold_backward(shop: FlowArrays, lot_load: Load, sublot: int, tails: Array) -> None:
    """Apply the transpose of `_hold_forward`."""
    size = load(lot_load.sizes, sublot)
    zero = spread(tails, 0)
    last = len(shop.places)
    tail, row = load(tails, last) + stay(lot_load, shop.setups, sublot, last), len(shop.initial) - 1
    for machine in range(last - 1, -1, -1):
        leaving = larger(tail, load(tails, machine))
        places = shop.places[machine]
        if places != UNLIMITED:
            transfer = spread(tails, shop.origin[machine] - shop.origin[machine + 1])
            tail = larger(tail, _pushed(tails, row, -1, places, size, leaving + transfer))
            row -= places
        store(tails, machine + 1, if_above(size, zero, tail, load(tails, machine + 1)))
        tail = leaving + stay(lot_load, shop.setups, sublot, machine)
    store(tails, 0, if_above(size, zero, tail, load(tails, 0)))


@on_demand
def _held(shop: FlowArrays, lot_load: Load, count: int, times: Array, mirrored: bool) -> None:
    for step in range(count):
        if mirrored:
            hold_backward(shop, lot_load, count - 1 - step, times)
        else:
            _hold_forward(shop, lot_load, step, times)


@inline
def set_up(shop: FlowArrays, lot_load: Load, times: Array) -> None:
    if shop.setups == DETACHED:
        for machine in range(len(lot_load.unit)):
            store(times, machine, load(times, machine) + load(lot_load.opening, machine))


@by_class
def through_machines(lot_load: Any, shop: FlowArrays, count: int, times: Array, mirrored: bool) -> None:
    """Take heads or, mirrored, tails past the first `count` sizes of the load."""


@implements(through_machines, Load)
def _through_machines(lot_load: Load, shop: FlowArrays, count: int, times: Array, mirrored: bool) -> None:
    if shop.regime == QUEUES:
        _queues(lot_load, shop.setups, count, times, mirrored)
    elif shop.regime >= BLOCKING:
        _held(shop, lot_load, count, times, mirrored)
    else:
        _rigid(lot_load, shop.regime, shop.setups, count, times, mirrored)


@inline
def forward(shop: FlowArrays, lot_load: Load, count: int, heads: Array) -> None:
    """Advance the machines' free times past the load."""
    set_up(shop, lot_load, heads)
    store(heads, 0, larger(load(heads, 0), load(lot_load.release, 0)))
    through_machines(lot_load, shop, count, heads, False)


@inline
def backward(shop: FlowArrays, lot_load: Load, count: int, tails: Array) -> None:
    """Extend the tails to start before the load."""
    through_machines(lot_load, shop, count, tails, True)
    calendar = len(shop.initial)
    store(tails, calendar, larger(load(tails, calendar), load(tails, 0) + load(lot_load.release, 0)))
    set_up(shop, lot_load, tails)
