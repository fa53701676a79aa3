"""All objectives of assembly-shop chromosomes, one chromosome in each vector lane."""

from typing import NamedTuple

import numpy as np

from metals.problems.assembly.shop import Shop
from metals.problems.chromosome import Array
from metals.problems.jit import inline
from metals.problems.lanes import if_above, larger, load, rows, spread, store
from metals.problems.pricing import implements
from metals.problems.sublots.totals import (
    FLOOR,
    FLOW,
    HANDLING,
    LANES,
    MAKESPAN,
    NUM_TOTALS,
    OBJECTIVES,
    SETUP_TIME,
    SUBLOTS,
    TRANSFER_TIME,
    Ledger,
    add,
    advance,
    close_lot,
)

RELEASE, DUE, FEE = range(3)


class Timer(NamedTuple):
    shop: Shop
    ledger: Ledger
    origin: Array
    heads: Array  # each machine's free time
    totals: Array
    values: Array
    facts: Array
    unit: Array
    opening: Array  # the setup of the lot's first sublot
    repeated: Array
    sizes: Array


def new_timer(shop: Shop, ledger: Ledger) -> Timer:
    machines = shop.unit.shape[1]
    counts = (machines, NUM_TOTALS, len(OBJECTIVES), 3, machines, machines, machines, shop.splits["most"].max())
    return Timer(shop, ledger, np.zeros(machines), *map(rows, counts))


@inline
def _load_lots(timer: Timer, batch: Array, position: int) -> int:
    """Returns the most slots in any lane."""
    shop, count = timer.shop, 0
    for slot in range(len(timer.sizes)):
        store(timer.sizes, slot, spread(timer.sizes, 0))
    for lane in range(LANES):
        genes = batch[min(lane, len(batch) - 1)]
        lot, previous = np.uint64(genes[position]), np.uint64(genes[max(position - 1, 0)])
        for machine in range(len(timer.heads)):
            timer.unit[machine, lane], timer.opening[machine, lane] = shop.unit[lot, machine], shop.setup[lot, machine]
        for machine in range(len(timer.heads) if shop.per_sublot else 0):
            timer.repeated[machine, lane] = shop.setup[lot, machine]
        for machine in range(len(timer.heads) if len(shop.changeover) else 0):
            timer.opening[machine, lane] += shop.changeover[previous, lot, machine]
        split = shop.splits[lot]
        for slot in range(np.uint64(split.most)):
            timer.sizes[slot, lane] = genes[np.uint64(split.start) + slot]
        timer.facts[RELEASE, lane] = shop.release[lot]
        timer.facts[DUE, lane], timer.facts[FEE, lane] = timer.ledger.due[lot], timer.ledger.fee[lot]
        count = max(count, split.most)
    return count


@implements(advance, Timer)
def _advance(timer: Timer, batch: Array, start: int, stop: int) -> None:
    shop, heads, totals, last = timer.shop, timer.heads, timer.totals, len(timer.heads) - 1
    zero, one, attached = spread(heads, 0), spread(heads, 1), spread(heads, shop.attached)
    transfers = 0.0
    for transfer in shop.transfer:
        transfers += transfer
    for position in range(start, stop):
        count = _load_lots(timer, batch, position)
        release, used, paid, flow, floor = load(timer.facts, RELEASE), zero, zero, zero, zero
        for slot in range(count):
            size, setups = load(timer.sizes, slot), timer.repeated if slot else timer.opening
            present, arrival, entered = if_above(size, zero, one, zero), zero, spread(heads, 1e300)
            for machine in range(last):
                setup = present * load(setups, machine)
                taken = larger(load(heads, machine) + setup - attached * setup, release)
                end = taken + attached * setup + size * load(timer.unit, machine)
                store(heads, machine, end)
                arrival = larger(arrival, end + spread(heads, shop.transfer[machine]))
                entered, paid = if_above(entered, taken, taken, entered), paid + setup
            setup = present * load(setups, last)
            end = larger(load(heads, last) + setup, arrival + attached * setup) + size * load(timer.unit, last)
            store(heads, last, end)
            used, paid = used + present, paid + setup
            flow, floor = flow + size * (end - release), floor + size * (end - entered)
        store(totals, MAKESPAN, load(heads, last))
        add(totals, FLOW, flow)
        add(totals, FLOOR, floor)
        add(totals, SUBLOTS, used)
        add(totals, SETUP_TIME, paid)
        add(totals, HANDLING, used * load(timer.facts, FEE))
        add(totals, TRANSFER_TIME, used * spread(heads, transfers))
        close_lot(totals, one, load(heads, last), load(timer.facts, DUE))
