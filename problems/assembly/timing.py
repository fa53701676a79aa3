"""All objectives of assembly-shop chromosomes, one chromosome in each vector lane."""

from typing import NamedTuple

import numpy as np

from metals.problems.assembly.shop import Shop
from metals.problems.chromosome import Array
from metals.problems.jit import inline
from metals.problems.lanes import gather, if_above, larger, load, rows, spread, store
from metals.problems.pricing import implements
from metals.problems.sublots.reading import lots_at, new_offsets, point_at, read_genes, read_opening, read_rows
from metals.problems.sublots.totals import (
    FLOOR,
    FLOW,
    HANDLING,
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
    first: Array  # [lot]: the gene of its first sublot; one more entry closes the last lot
    offsets: Array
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
    first = np.cumsum([len(shop.splits), *shop.splits["most"]])
    return Timer(shop, ledger, first, new_offsets(), np.zeros(machines), *map(rows, counts))


@inline
def _load_lots(timer: Timer, batch: Array, position: int) -> int:
    """Returns the most slots in any lane."""
    shop, offsets = timer.shop, timer.offsets
    lots = lots_at(offsets, batch, position)
    read_rows(offsets, shop.unit, lots, timer.unit)
    read_rows(offsets, shop.setup, lots, timer.repeated)
    read_opening(offsets, batch, position, shop.changeover, timer.repeated, timer.opening)
    for machine in range(0 if shop.per_sublot else len(timer.heads)):
        store(timer.repeated, machine, spread(timer.heads, 0))
    store(timer.facts, RELEASE, gather(shop.release, lots, 0))
    store(timer.facts, DUE, gather(timer.ledger.due, lots, 0))
    store(timer.facts, FEE, gather(timer.ledger.fee, lots, 0))
    first = gather(timer.first, lots, 0)
    return read_genes(offsets, batch, first, gather(timer.first, lots, 1) - first, timer.sizes, 0)


@implements(advance, Timer)
def _advance(timer: Timer, batch: Array, start: int, stop: int) -> None:
    shop, heads, totals, last = timer.shop, timer.heads, timer.totals, len(timer.heads) - 1
    zero, one, attached = spread(heads, 0), spread(heads, 1), spread(heads, shop.attached)
    point_at(timer.offsets, batch)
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
