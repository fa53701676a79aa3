"""All objectives of flow-shop chromosomes, one chromosome in each vector lane."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.flow.recurrence import Load, empty_load, forward, stay, take_lot
from metals.problems.flow.shop import NO_SETUPS, PER_SUBLOT, Shop
from metals.problems.instance import Instance
from metals.problems.jit import inline, inner
from metals.problems.lanes import gather, if_above, load, rows, spread, store
from metals.problems.pricing import implements
from metals.problems.sublots.reading import lots_at, new_offsets, point_at, read_genes, read_opening, read_rows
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

# Where each lane stands in its chromosome.
POSITION, PREVIOUS = range(2)
# What is known of the run that each lane has loaded.
CLOSES, DUE, FEE = range(3)


class Timer(NamedTuple):
    """The data and working memory for timing LANES chromosomes at once."""

    shop: Shop
    ledger: Ledger
    origin: Array
    lot_load: Load
    heads: Array
    totals: Array
    facts: Array
    offsets: Array
    cursor: Array
    seen: Array  # [lane, lot]: slots met so far
    due_in: Array  # [lane, lot]: slots still to come
    values: Array  # [objective, lane]


def new_timer(instance: Instance, shop: Shop, ledger: Ledger) -> Timer:
    lots, machines = shop.unit.shape
    slots = np.diff(shop.first)
    mixed = instance.rules.intermingling
    counts = (LANES, lots if mixed else 0)
    return Timer(
        shop,
        ledger,
        shop.origin,
        empty_load(machines, slots.max(), np.float64),
        heads=rows(machines),
        totals=rows(NUM_TOTALS),
        facts=rows(3),
        offsets=new_offsets(),
        cursor=np.zeros((2, LANES), np.int64),
        seen=np.zeros(counts, np.int64),
        due_in=np.zeros(counts, np.int64),
        values=rows(len(OBJECTIVES)),
    )


@inline
def _load_lots(timer: Timer, batch: Array, position: int) -> int:
    """Load the lot that each chromosome has at `position`. Returns the most sublots among them."""
    shop, lot_load, offsets = timer.shop, timer.lot_load, timer.offsets
    lots = lots_at(offsets, batch, position)
    read_rows(offsets, shop.unit, lots, lot_load.unit)
    if shop.setups != NO_SETUPS:
        read_rows(offsets, shop.setup, lots, lot_load.repeated)
        read_opening(offsets, batch, position, shop.changeover, lot_load.repeated, lot_load.opening)
    store(lot_load.release, 0, gather(shop.release, lots, 0))
    store(timer.facts, DUE, gather(timer.ledger.due, lots, 0))
    store(timer.facts, FEE, gather(timer.ledger.fee, lots, 0))
    store(timer.facts, CLOSES, spread(timer.facts, 1))
    first = gather(shop.first, lots, 0)
    return read_genes(offsets, batch, first, gather(shop.first, lots, 1) - first, lot_load.sizes, 0)


@inner
def _open_runs(timer: Timer, batch: Array, stop: int) -> None:
    shop, ledger = timer.shop, timer.ledger
    for lane in range(LANES):
        row = min(lane, len(batch) - 1)
        timer.cursor[POSITION, lane], timer.cursor[PREVIOUS, lane] = 0, -1
        for lot in range(len(shop.unit)):
            timer.seen[lane, lot] = timer.due_in[lane, lot] = 0
        for position in range(stop):
            timer.due_in[lane, ledger.owner[int(batch[row, position])]] += _size_at(timer, batch, lane, position) > 0
            timer.seen[lane, ledger.owner[int(batch[row, position])]] += 1
        for lot in range(len(shop.unit)):
            timer.seen[lane, lot] = 0


@inline
def _size_at(timer: Timer, batch: Array, lane: int, position: int) -> float:
    row = min(lane, len(batch) - 1)
    slot = int(batch[row, position])
    lot = timer.ledger.owner[slot]
    first = timer.shop.first
    return batch[row, first[lot] + timer.seen[lane, lot] if timer.ledger.in_turn[lot] else first[0] + slot]


@inner
def _load_runs(timer: Timer, batch: Array, stop: int) -> int:
    """With intermingling: load each chromosome's next run of sublots of one lot. Returns the longest."""
    lot_load, cursor = timer.lot_load, timer.cursor
    longest = 0
    for sublot in range(len(lot_load.sizes)):
        store(lot_load.sizes, sublot, spread(lot_load.sizes, 0))
    for lane in range(LANES):
        count, lot = 0, -1
        while cursor[POSITION, lane] < stop:
            owner = timer.ledger.owner[int(batch[min(lane, len(batch) - 1), cursor[POSITION, lane]])]
            size = _size_at(timer, batch, lane, cursor[POSITION, lane])
            if size > 0:
                if count and owner != lot:
                    break
                lot_load.sizes[count, lane] = size
                count, lot = count + 1, owner
            timer.seen[lane, owner] += 1
            cursor[POSITION, lane] += 1
        timer.facts[CLOSES, lane] = 0
        if count:
            previous = cursor[PREVIOUS, lane]
            take_lot(timer.shop, lot_load, lane, lot, lot if previous < 0 else previous)
            cursor[PREVIOUS, lane] = lot
            timer.due_in[lane, lot] -= count
            timer.facts[CLOSES, lane] = timer.due_in[lane, lot] == 0
            timer.facts[DUE, lane], timer.facts[FEE, lane] = timer.ledger.due[lot], timer.ledger.fee[lot]
        longest = max(longest, count)
    return longest


@inline
def _book(timer: Timer, count: int) -> None:
    """Add the run just timed to the totals. A lane without sublots adds nothing."""
    lot_load, totals, setups = timer.lot_load, timer.totals, timer.shop.setups
    zero, one = spread(totals, 0), spread(totals, 1)
    transfers = zero - spread(totals, timer.shop.origin[-1])
    end, used, flow, floor = load(totals, MAKESPAN), zero, zero, zero
    for sublot in range(count):
        size = load(lot_load.sizes, sublot)
        end = if_above(size, zero, load(lot_load.left, sublot) + transfers, end)
        used = used + if_above(size, zero, one, zero)
        flow = flow + size * (end - load(lot_load.release, 0))
        floor = floor + size * (end - load(lot_load.entered, sublot) + stay(lot_load, setups, sublot, 0))
    store(totals, MAKESPAN, end)
    add(totals, FLOW, flow)
    add(totals, FLOOR, floor)
    add(totals, SUBLOTS, used)
    add(totals, TRANSFER_TIME, used * transfers)
    add(totals, HANDLING, used * load(timer.facts, FEE))
    close_lot(totals, load(timer.facts, CLOSES), end, load(timer.facts, DUE))
    if setups != NO_SETUPS:
        repeats = used - one if setups == PER_SUBLOT else zero
        spent = zero
        for machine in range(len(timer.heads)):
            spent = spent + load(lot_load.opening, machine) + repeats * load(lot_load.repeated, machine)
        add(totals, SETUP_TIME, if_above(used, zero, spent, zero))


@implements(advance, Timer)
def _advance(timer: Timer, batch: Array, start: int, stop: int) -> None:
    mixed = len(timer.ledger.owner) > 0
    point_at(timer.offsets, batch)
    if mixed:
        _open_runs(timer, batch, stop)
    for position in range(start, stop):
        count = _load_runs(timer, batch, stop) if mixed else _load_lots(timer, batch, position)
        if count == 0:
            break
        forward(timer.shop, timer.lot_load, count, timer.heads)
        _book(timer, count)
