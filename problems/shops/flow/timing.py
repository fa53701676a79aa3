"""Time flow-shop chromosomes, one in each vector lane."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.lanes import converted, fill, gather, if_above, load, rows, spread, store, widened
from metals.problems.objectives.beyond_lots import add_lot_to_machines
from metals.problems.objectives.totals import (
    END,
    FLOOR,
    FLOW,
    LANES,
    LOT,
    SETUP_TIME,
    START,
    SUBLOTS,
    TRANSFER_TIME,
    Totals,
    fold,
    record,
    row_of,
)
from metals.problems.shops.flow.just_in_time import Log, hold_back, new_log, note_load
from metals.problems.shops.flow.recurrence import Load, empty_load, forward, stay, take_lot
from metals.problems.shops.flow.shop import NO_SETUPS, PER_SUBLOT, FlowArrays
from metals.problems.shops.gathering import lots_at, new_offsets, point_at, read_genes, read_opening, read_rows

# Where each lane stands in its chromosome, and the lot that it has loaded, or -1.
POSITION, LOADED = range(2)


class Decoder(NamedTuple):
    shop: FlowArrays
    origin: Array
    heads: Array  # each machine's free time
    lot_load: Load
    offsets: Array
    # With intermingling, the permutation is of the slots that hold the sublots' sizes.
    owner: Array  # [slot]: its lot
    in_turn: Array  # [lot]: its slots are taken in the order of their genes, so that a remainder comes last
    cursor: Array  # [POSITION or LOADED, lane]
    seen: Array  # [lane, lot]: slots met so far
    log: Log


def new_decoder(shop: FlowArrays, splits: Array, logged: int) -> Decoder:
    """For just-in-time timing, `logged` is the length of the permutation; else 0."""
    lots, machines = shop.unit.shape
    return Decoder(
        shop=shop,
        origin=shop.initial,
        heads=rows(len(shop.initial)),
        lot_load=empty_load(machines, splits["most"].max(), np.float64),
        offsets=new_offsets(),
        owner=np.repeat(np.arange(lots), splits["most"]),
        in_turn=np.ascontiguousarray(splits["equal"]),
        cursor=np.zeros((2, LANES), np.int64),
        seen=np.zeros((LANES, lots), np.int64),
        log=new_log(shop, logged, splits["most"].max()),
    )


@inline
def record_load(shop: FlowArrays, lot_load: Load, count: int, totals: Totals, position: int, half: int) -> None:
    """Record the first `count` sublots of a load that has just passed the shop. Of 16 lanes it takes one `half`."""
    zero, one = spread(totals.terms, 0), spread(totals.terms, 1)
    transfers = zero - spread(totals.terms, shop.origin[-1])
    release = widened(load(lot_load.release, 0), half)
    end = used = flow = floor = setup_time = zero
    for sublot in range(count):
        size = widened(load(lot_load.sizes, sublot), half)
        end = if_above(size, zero, widened(load(lot_load.left, sublot), half) + transfers, end)
        used = used + if_above(size, zero, one, zero)
        flow = flow + size * (end - release)
        if totals.in_detail:
            entry = widened(load(lot_load.entered, sublot) - stay(lot_load, shop.setups, sublot, 0), half)
            floor = floor + size * (end - entry)
            if sublot == 0:
                record(totals, START, position, entry)
    record(totals, END, position, end)
    record(totals, SUBLOTS, position, used)
    record(totals, FLOW, position, flow)
    if totals.in_detail:
        repeats = used - one if shop.setups == PER_SUBLOT else zero
        if shop.setups != NO_SETUPS:
            for machine in range(len(lot_load.unit)):
                opening, repeated = load(lot_load.opening, machine), load(lot_load.repeated, machine)
                setup_time = setup_time + widened(opening, half) + repeats * widened(repeated, half)
        record(totals, FLOOR, position, floor)
        record(totals, SETUP_TIME, position, setup_time)
        record(totals, TRANSFER_TIME, position, used * transfers)


@inline
def _time_load(decoder: Decoder, totals: Totals, count: int, position: int) -> None:
    forward(decoder.shop, decoder.lot_load, count, decoder.heads)
    record_load(decoder.shop, decoder.lot_load, count, totals, position, 0)
    if len(totals.beyond.machines):
        add_lot_to_machines(totals.beyond.machines, decoder.lot_load, count, decoder.shop.setups == PER_SUBLOT)


@kernel
def advance_lots(decoder: Decoder, totals: Totals, batch: Array, start: int, stop: int) -> None:
    shop, lot_load, offsets = decoder.shop, decoder.lot_load, decoder.offsets
    point_at(offsets, batch)
    for position in range(start, stop):
        lots = lots_at(offsets, batch, position)
        read_rows(offsets, shop.unit, lots, lot_load.unit)
        if shop.setups != NO_SETUPS:
            read_rows(offsets, shop.setup, lots, lot_load.repeated)
            read_opening(offsets, batch, position, shop.changeover, lot_load.repeated, lot_load.opening)
        store(lot_load.release, 0, gather(shop.release, lots, 0))
        first = gather(shop.first, lots, 0)
        count = read_genes(offsets, batch, first, gather(shop.first, lots, 1) - first, lot_load.sizes, 0)
        record(totals, LOT, position, converted(decoder.heads, lots))
        _time_load(decoder, totals, count, position)
        if len(decoder.log.counts):
            note_load(shop, decoder.log, lot_load, count, position, decoder.cursor[LOADED, :0])
    if len(decoder.log.counts):
        hold_back(shop, decoder.log, totals, stop)
    fold(totals, start, stop)


@inner
def _load_run(decoder: Decoder, genes: Array, lane: int, stop: int) -> int:
    """Load a chromosome's next consecutive sublots of one lot. Returns their number."""
    cursor, first = decoder.cursor, decoder.shop.first
    count, lot = 0, -1
    while cursor[POSITION, lane] < stop:
        slot = int(genes[cursor[POSITION, lane]])
        owner = decoder.owner[slot]
        size = genes[first[owner] + decoder.seen[lane, owner] if decoder.in_turn[owner] else first[0] + slot]
        if size > 0:
            if count and owner != lot:
                break
            decoder.lot_load.sizes[count, lane] = size
            count += 1
            lot = owner
        decoder.seen[lane, owner] += 1
        cursor[POSITION, lane] += 1
    if count:
        previous = cursor[LOADED, lane]
        take_lot(decoder.shop, decoder.lot_load, lane, lot, lot if previous < 0 else previous)
    cursor[LOADED, lane] = lot
    return count


@inline
def _add_run(totals: Totals, run: int, lot: int, lane: int) -> None:
    """Add the record at the position `run` to that of its lot."""
    records = totals.records
    if records[row_of(totals, SUBLOTS, lot), lane] == 0:
        records[row_of(totals, START, lot), lane] = records[row_of(totals, START, run), lane]
    records[row_of(totals, END, lot), lane] = records[row_of(totals, END, run), lane]
    for field in range(SUBLOTS, LOT):
        records[row_of(totals, field, lot), lane] += records[row_of(totals, field, run), lane]


@kernel
def advance_sublots(decoder: Decoder, totals: Totals, batch: Array, start: int, stop: int) -> None:
    """Time plans whose lots intermingle. It always starts at 0, keeps the records by lot, and needs one spare."""
    sizes, lots = decoder.lot_load.sizes, len(decoder.in_turn)
    for lot in range(lots):
        for field in range(LOT):
            record(totals, field, lot, spread(sizes, 0))
        record(totals, LOT, lot, spread(sizes, lot))
    for lane in range(LANES):
        decoder.cursor[POSITION, lane], decoder.cursor[LOADED, lane] = 0, -1
    fill(decoder.seen, 0)
    runs = 0
    while True:
        for sublot in range(len(sizes)):
            store(sizes, sublot, spread(sizes, 0))
        longest = 0
        for lane in range(LANES):
            longest = max(longest, _load_run(decoder, batch[min(lane, len(batch) - 1)], lane, stop))
        if not longest:
            break
        _time_load(decoder, totals, longest, lots)
        if len(decoder.log.counts):
            note_load(decoder.shop, decoder.log, decoder.lot_load, longest, runs, decoder.cursor[LOADED])
        runs += 1
        for lane in range(LANES):
            if decoder.cursor[LOADED, lane] >= 0:
                _add_run(totals, lots, decoder.cursor[LOADED, lane], lane)
    if len(decoder.log.counts):
        hold_back(decoder.shop, decoder.log, totals, runs)
    fold(totals, 0, lots)
