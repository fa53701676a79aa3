"""The sizes with which one lot ends soonest, given when each feeder can start it.

For a target end, each sublot in turn is made as large as the target allows (Yao, 2008). The items that all of
them then hold are a concave function of the target, so Newton's method finds the least that holds the lot.
Targets are counted as a `delay` beyond the latest feeder's start plus the assembly of the whole lot.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.shops.assembly.shop import AssemblyArrays


class Sizer(NamedTuple):
    shop: AssemblyArrays
    rates: Array  # [lot, feeder]: items per unit of time
    free: Array  # [machine]
    leads: Array  # [feeder]: how much sooner than the latest it could deliver
    reached: Array  # [slot]: the items up to that sublot
    unlimited: Array  # [lot, feeder]: infinite where the unit time is 0, and else 0


def new_sizer(shop: AssemblyArrays) -> Sizer:
    times = shop.unit[:, :-1]
    rates = np.divide(1, times, np.zeros_like(times), where=times > 0)
    instant = np.where(times > 0, 0, np.inf)
    machines = shop.unit.shape[1]
    slots = shop.splits["most"].max()
    return Sizer(shop, rates, np.zeros(machines), np.zeros(machines - 1), np.zeros(slots), instant)


@inline
def _fill(sizer: Sizer, lot: int, delay: float) -> tuple[float, float]:
    """Make each sublot as large as the feeders can deliver in time, and note the cumulative sizes in `reached`.

    Returns the items that the sublots hold, and the derivative of that number by the delay.
    """
    split = sizer.shop.splits[lot]
    assembly = sizer.shop.unit[lot, -1]
    reached = 0.0
    slope = 0.0
    for slot in range(split.most):
        time = delay + assembly * reached  # by when this sublot must be delivered
        most = reached + split.largest
        rate = -1.0  # of the feeder that limits the sublot; negative if only the largest size does
        for feeder in range(len(sizer.leads)):
            items = (time + sizer.leads[feeder]) * sizer.rates[lot, feeder] + sizer.unlimited[lot, feeder]
            rate = sizer.rates[lot, feeder] if items < most else rate
            most = min(items, most)
        if rate >= 0:
            slope = rate * (1 + assembly * slope)
        reached = sizer.reached[slot] = np.floor(most + 1e-9 * split.total**0.5) if split.whole else most
        if reached >= split.total:
            break
    return reached, slope


@inline
def _delay_of(sizer: Sizer, lot: int, before: float, upto: float) -> float:
    """The delay that a sublot causes if it holds the items after `before`, up to `upto`."""
    latest = 0.0
    for feeder in range(len(sizer.leads)):
        latest = max(latest, sizer.shop.unit[lot, feeder] * upto - sizer.leads[feeder])
    return latest - sizer.shop.unit[lot, -1] * before


@inner
def _whole_delay(sizer: Sizer, lot: int, low: float) -> float:
    """The least delay above `low` at which whole sublots hold the lot, by bisection.

    Each end of the interval moves on to a delay at which some sublot gains an item, so the result is exact.
    """
    split = sizer.shop.splits[lot]
    high = delay = _delay_of(sizer, lot, 0.0, split.total)
    while high > low + 1e-12 * high:
        holds = _fill(sizer, lot, delay)[0] >= split.total
        before = 0.0
        needed = 0.0  # the delay that these sizes really cause
        wanted = high  # the least delay at which a sublot could take one more item
        for slot in range(split.most):
            upto = min(sizer.reached[slot], split.total)
            if holds:
                needed = max(needed, _delay_of(sizer, lot, before, upto))
            elif upto < before + split.largest:
                wanted = min(wanted, _delay_of(sizer, lot, before, upto + 1))
            before = upto
            if upto == split.total:
                break
        low, high = (low, min(needed, delay)) if holds else (max(wanted, delay), high)
        delay = (low + high) / 2
    return high


@inner
def soonest_end(sizer: Sizer, lot: int, floor: float) -> float:
    """The soonest end of a lot if the assembly machine is free, or `floor` if that is later.

    On entry `leads` holds the time from which each feeder can deliver. Unless the answer is `floor`, `reached` is
    left with the cumulative sizes.
    """
    split = sizer.shop.splits[lot]
    latest = 0.0
    for ready in sizer.leads:
        latest = max(latest, ready)
    for feeder in range(len(sizer.leads)):
        sizer.leads[feeder] = latest - sizer.leads[feeder]
    base = latest + sizer.shop.unit[lot, -1] * split.total
    # A start just above 0 keeps the slope finite, however fast the sublots grow.
    delay = max(floor - base, 1e-14 * base, 1e-100)
    for turn in range(100):
        reached, slope = _fill(sizer, lot, delay)
        if reached >= split.total * (1 - 1e-12):
            return floor if turn == 0 and floor >= base else base + delay
        if split.whole:
            delay = _whole_delay(sizer, lot, delay)
        elif slope > 0:
            delay += (split.total - reached) / slope
    return base + delay


@inline
def clear(sizer: Sizer) -> None:
    for machine in range(len(sizer.free)):
        sizer.free[machine] = 0.0


@inline
def append(sizer: Sizer, lot: int, previous: int, sized: bool) -> float:
    """Add a lot to the schedule in `free`, and return its end. `sized` leaves its best sizes in `reached`."""
    shop = sizer.shop
    free = sizer.free
    total = sizer.shop.splits[lot].total
    for machine in range(len(free)):
        free[machine] += shop.setup[lot, machine] + (
            shop.changeover[previous, lot, machine] if len(shop.changeover) else 0.0
        )
    for feeder in range(len(sizer.leads)):
        start = max(free[feeder], shop.release[lot])
        sizer.leads[feeder] = start + shop.transfer[feeder]
        free[feeder] = start + total * shop.unit[lot, feeder]
    floor = free[-1] + total * shop.unit[lot, -1]
    free[-1] = max(floor, soonest_end(sizer, lot, 0.0 if sized else floor))
    return free[-1]


@inline
def end_after(sizer: Sizer, lot: int, done: Array, floor: float) -> float:
    """`soonest_end` in a separable shop, once the feeders have worked for the times `done`."""
    for feeder in range(len(sizer.leads)):
        sizer.leads[feeder] = done[feeder] + sizer.shop.setup[lot, feeder] + sizer.shop.transfer[feeder]
    return soonest_end(sizer, lot, floor)


@kernel
def makespans(sizer: Sizer, batch: Array, values: Array) -> None:
    for row in range(len(batch)):
        clear(sizer)
        for position in range(batch.shape[1]):
            values[row] = append(sizer, int(batch[row, position]), int(batch[row, max(position - 1, 0)]), False)


@kernel
def write_sizes(sizer: Sizer, genes: Array) -> None:
    """Fill in a chromosome that has its order, and zeros for sizes."""
    clear(sizer)
    for position in range(len(sizer.shop.splits)):
        split = sizer.shop.splits[int(genes[position])]
        before = 0.0
        append(sizer, int(genes[position]), int(genes[max(position - 1, 0)]), True)
        for slot in range(split.most):
            closes = slot == split.most - 1 or sizer.reached[slot] >= split.total * (1 - 1e-12)
            upto = split.total if closes else sizer.reached[slot]
            genes[split.start + slot] = upto - before
            before = upto
            if closes:
                break
