"""Time hybrid-shop chromosomes, one in each vector lane.

A sublot's choice at a stage is not a machine but a rank among them: 0 is the one that suits it best as the
shop then stands. So every plan has a chromosome, and a lot that moves takes along choices that still make sense.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import SAME_BOUNDARY, Array
from metals.problems.compiled.jit import inline, inner, kernel, on_demand
from metals.problems.compiled.lanes import (
    Lanes,
    any_above,
    converted,
    gather,
    if_above,
    if_equal,
    larger,
    load,
    rows,
    spread,
    store,
)
from metals.problems.objectives.beyond_lots import add_work
from metals.problems.objectives.totals import LANES, Totals, fold, record_whole
from metals.problems.shops.gathering import lots_at, new_offsets, point_at, read_genes, read_rows
from metals.problems.shops.hybrid.just_in_time import Log, hold_back, new_log, note_stage
from metals.problems.shops.hybrid.shop import BARRED, HybridArrays

# Machines rank by when they would finish, plus this multiple of the time that they would spend. Without it a
# slow machine that happens to be free would take work, at the cost of every later lot.
THRIFT = 20.0
SIZES, RANKS, SLOTS = range(3)
TIME, NAME_MACHINES, RANK_MACHINES = range(3)


class Decoder(NamedTuple):
    shop: HybridArrays
    splits: Array
    layout: Array  # [SIZES, ...; lot]: the first gene of its sizes and of its ranks, and its slots
    offsets: Array
    origin: Array
    heads: Array  # each machine's free time, each machine's last lot, and when each stage last let a sublot go
    # One row each, for the lot that a lane is timing
    lot: Array
    release: Array
    # Rows by machine
    unit: Array
    setup: Array  # that the next sublot would pay
    repeated: Array
    finish: Array
    score: Array
    # Rows by stage and slot
    sizes: Array
    ranks: Array
    # Rows by slot
    taken: Array  # the machine, or -1
    ends: Array
    stays: Array
    paid: Array  # the setup
    left: Array
    # One number. Other than TIME, it has the first chromosome's ranks turned into machines in place, or the reverse.
    task: Array
    log: Log


def new_decoder(shop: HybridArrays, splits: Array, just_in_time: bool) -> Decoder:
    machines = shop.unit.shape[1]
    stages = len(shop.transfer)
    most = splits["most"].max()
    origin = np.repeat([0.0, -1.0, 0.0], [machines, machines, stages])
    by_machine = {name: rows(machines) for name in ("unit", "setup", "repeated", "finish", "score")}
    by_slot = {name: rows(most) for name in ("taken", "ends", "stays", "paid", "left")}
    return Decoder(
        shop,
        splits,
        np.array([splits["start"], splits["first_choice"], splits["most"]]),
        new_offsets(),
        origin,
        heads=rows(len(origin)),
        lot=rows(1),
        release=rows(1),
        sizes=rows(stages * most),
        ranks=rows(stages * most),
        task=np.zeros(1, np.int64),
        log=new_log(shop, splits, just_in_time),
        **by_machine,
        **by_slot,
    )


@inline
def _load_times(decoder: Decoder, batch: Array, position: int) -> None:
    shop = decoder.shop
    machines = len(decoder.unit)
    offsets = decoder.offsets
    lots = lots_at(offsets, batch, position)
    store(decoder.lot, 0, converted(decoder.lot, lots))
    store(decoder.release, 0, gather(shop.release, lots, 0))
    read_rows(offsets, shop.unit, lots, decoder.unit)
    read_rows(offsets, shop.setup, lots, decoder.setup)
    for machine in range(machines):
        store(decoder.repeated, machine, load(decoder.setup, machine) if shop.per_sublot else spread(decoder.unit, 0))
    if len(shop.changeover):
        for stage in range(len(shop.transfer)):
            for machine in range(shop.first[stage], shop.first[stage + 1]):
                for lane in range(LANES):
                    lot, last = int(decoder.lot[0, lane]), int(decoder.heads[machines + machine, lane])
                    decoder.setup[machine, lane] += shop.changeover[lot if last < 0 else last, lot, stage]


@inline
def _load_genes(decoder: Decoder, batch: Array, position: int) -> int:
    """Load the lot at `position` of every lane, and return the most slots in any lane."""
    offsets, most, count = decoder.offsets, len(decoder.taken), 0
    lots = lots_at(offsets, batch, position)
    sizes, ranks = gather(decoder.layout[SIZES], lots, 0), gather(decoder.layout[RANKS], lots, 0)
    slots = gather(decoder.layout[SLOTS], lots, 0)
    for stage in range(len(decoder.shop.transfer)):
        if stage < decoder.splits[0].stages:
            read_genes(offsets, batch, sizes, slots, decoder.sizes, stage * most)
        count = read_genes(offsets, batch, ranks, slots, decoder.ranks, stage * most)
        sizes, ranks = sizes + slots, ranks + slots
    return count


@inline
def _arrival(decoder: Decoder, stage: int, slot: int, count: int, reached: Lanes) -> Lanes:
    """Return when a sublot that takes its lot's items up to `reached` arrives at the stage."""
    if stage == 0:
        return load(decoder.release, 0)
    left = load(decoder.left, slot)
    if decoder.splits[0].stages > 1:
        slack = 0.5 if decoder.splits[0].whole else SAME_BOUNDARY * decoder.splits[0].total
        # The last sublot needs even a sublot within the slack.
        nearly_all = spread(decoder.left, decoder.splits[0].total - decoder.splits[0].smallest / 2)
        reached = if_above(reached, nearly_all, spread(decoder.left, np.inf), reached)
        left, covered = load(decoder.left, 0), spread(decoder.left, slack)
        for source in range(count):
            left = if_above(reached, covered, load(decoder.left, source), left)
            covered = covered + load(decoder.sizes, (stage - 1) * len(decoder.taken) + source)
    return left + spread(decoder.left, decoder.shop.transfer[stage])


@inner
def _rank_of(decoder: Decoder, stage: int, machine: int) -> int:
    rank = 0
    for other in range(decoder.shop.first[stage], decoder.shop.first[stage + 1]):
        rank += (decoder.score[other, 0], other) < (decoder.score[machine, 0], machine)
    return rank


@inline
def _choose_machine(decoder: Decoder, stage: int, row: int, size: Lanes, arrival: Lanes) -> Lanes:
    """Score the stage's machines for a sublot, and return the one of its rank."""
    shop, heads = decoder.shop, decoder.heads
    zero, worst, attached = spread(heads, 0), spread(heads, 1e99 * BARRED), spread(heads, shop.attached)
    low, high = shop.first[stage], shop.first[stage + 1]
    best, chosen = worst, zero
    for machine in range(low, high):
        setup = load(decoder.setup, machine)
        work = load(decoder.unit, machine) * size
        finish = larger(load(heads, machine) + setup, arrival + attached * setup) + work
        score = finish + spread(heads, THRIFT) * (setup + work)
        store(decoder.finish, machine, finish)
        store(decoder.score, machine, score)
        chosen = if_above(best, score, spread(heads, machine), chosen)
        best = if_above(best, score, score, best)
    if decoder.task[0] == RANK_MACHINES:
        store(decoder.ranks, row, spread(heads, _rank_of(decoder, stage, low + int(decoder.ranks[row, 0]))))
    rank = load(decoder.ranks, row)
    while any_above(rank, zero):  # strike out the chosen machine, and take the best of the rest
        best, runner_up = worst, zero
        for machine in range(low, high):
            number = spread(heads, machine)
            score = if_equal(chosen, number, worst, load(decoder.score, machine))
            store(decoder.score, machine, score)
            runner_up = if_above(best, score, number, runner_up)
            best = if_above(best, score, score, best)
        chosen = if_above(rank, zero, runner_up, chosen)
        rank = rank - spread(heads, 1)
    return if_above(size, zero, chosen, spread(heads, -1))


@inline
def _assign(decoder: Decoder, batch: Array, stage: int, slot: int, size: Lanes, arrival: Lanes) -> Lanes:
    """Give a sublot its machine, and start it there as early as it can. Returns the setup that it pays."""
    shop, heads = decoder.shop, decoder.heads
    row = stage * len(decoder.taken) + slot
    low, high = shop.first[stage], shop.first[stage + 1]
    chosen = _choose_machine(decoder, stage, row, size, arrival)
    store(decoder.taken, slot, chosen)
    if decoder.task[0] != TIME and decoder.taken[slot, 0] >= 0:
        split = decoder.splits[int(decoder.lot[0, 0])]
        answer = decoder.taken[slot, 0] - low if decoder.task[0] == NAME_MACHINES else decoder.ranks[row, 0]
        batch[0, split.first_choice + stage * split.most + slot] = answer

    end = paid = unit = spread(heads, 0)
    for machine in range(low, high):
        number = spread(heads, machine)
        finish = load(decoder.finish, machine)
        setup = load(decoder.setup, machine)
        end = if_equal(chosen, number, finish, end)
        paid = if_equal(chosen, number, setup, paid)
        unit = if_equal(chosen, number, load(decoder.unit, machine), unit)
        store(heads, machine, if_equal(chosen, number, finish, load(heads, machine)))
        store(decoder.setup, machine, if_equal(chosen, number, load(decoder.repeated, machine), setup))
    store(decoder.ends, slot, end)
    store(decoder.stays, slot, unit * size + spread(heads, shop.attached) * paid)
    store(decoder.paid, slot, paid)
    return paid


@inner
def _look_back(decoder: Decoder, stage: int, count: int) -> None:
    """Note each machine's last lot and, without idling, close up its sublots behind the last."""
    shop, machines = decoder.shop, len(decoder.unit)
    for machine in range(shop.first[stage], shop.first[stage + 1]):
        number = spread(decoder.heads, machine)
        end = load(decoder.heads, machine)
        last_lot = load(decoder.heads, machines + machine)
        for slot in range(count - 1, -1, -1):
            taken = load(decoder.taken, slot)
            last_lot = if_equal(taken, number, load(decoder.lot, 0), last_lot)
            if not shop.idling:
                store(decoder.ends, slot, if_equal(taken, number, end, load(decoder.ends, slot)))
                end = if_equal(taken, number, end - load(decoder.stays, slot), end)
        store(decoder.heads, machines + machine, last_lot)


@inline
def _let_go(decoder: Decoder, stage: int, count: int) -> None:
    """Note when each sublot leaves the stage. Without overtaking, that is once all before it have."""
    row = 2 * len(decoder.unit) + stage
    latest = load(decoder.heads, row)
    for slot in range(count):
        end = load(decoder.ends, slot)
        latest = larger(latest, end)
        store(decoder.left, slot, end if decoder.shop.overtaking else latest)
    store(decoder.heads, row, latest)


@on_demand
def _add_stage_to_machines(decoder: Decoder, machines: Array, stage: int, first_size: int, count: int) -> None:
    """Add the sublots that a stage has just taken, whose sizes are in the rows from `first_size`, to its records."""
    zero = spread(machines, 0)
    for machine in range(decoder.shop.first[stage], decoder.shop.first[stage + 1]):
        number, items, setup = spread(machines, machine), zero, zero
        for slot in range(count):
            taken = load(decoder.taken, slot)
            items = items + if_equal(taken, number, load(decoder.sizes, first_size + slot), zero)
            setup = setup + if_equal(taken, number, load(decoder.paid, slot), zero)
        add_work(machines, machine, items * load(decoder.unit, machine), setup)


@kernel
def advance(decoder: Decoder, totals: Totals, batch: Array, start: int, stop: int) -> None:
    shop, stages = decoder.shop, len(decoder.shop.transfer)
    zero, one = spread(decoder.heads, 0), spread(decoder.heads, 1)
    stride = len(decoder.taken) * (decoder.splits[0].stages > 1)  # from one stage's sizes to the next's
    point_at(decoder.offsets, batch)
    for position in range(start, stop):
        _load_times(decoder, batch, position)
        count = _load_genes(decoder, batch, position)
        most = used = items = entries = setup_time = transfer_time = zero
        first_entry = spread(decoder.heads, 1e300)
        for stage in range(stages):
            transfer_time = transfer_time + used * spread(decoder.heads, shop.transfer[stage])
            used = items = zero
            for slot in range(count):
                size = load(decoder.sizes, stage * stride + slot)
                items = items + size
                used = used + if_above(size, zero, one, zero)
                arrival = _arrival(decoder, stage, slot, count, items)
                setup_time = setup_time + _assign(decoder, batch, stage, slot, size, arrival)
            if len(shop.changeover) or not shop.idling:
                _look_back(decoder, stage, count)
            _let_go(decoder, stage, count)
            if len(decoder.log.counts):
                note_stage(decoder, position, stage, count)
            if len(totals.beyond.machines):
                _add_stage_to_machines(decoder, totals.beyond.machines, stage, stage * stride, count)
            most = larger(most, used)
            if stage == 0:
                for slot in range(count):
                    size = load(decoder.sizes, slot)
                    entry = load(decoder.ends, slot) - load(decoder.stays, slot)
                    entries = entries + size * entry
                    first_entry = if_above(size, zero, if_above(first_entry, entry, entry, first_entry), first_entry)
        end = exits = zero
        for slot in range(count):
            end = larger(end, load(decoder.left, slot))
            exits = exits + load(decoder.sizes, (stages - 1) * stride + slot) * load(decoder.left, slot)
        flow, floor, lot = exits - items * load(decoder.release, 0), exits - entries, load(decoder.lot, 0)
        record_whole(totals, position, (first_entry, end, most, flow, floor, setup_time, transfer_time, lot))
    if len(decoder.log.counts):
        hold_back(shop, decoder.log, totals, stop)
    fold(totals, start, stop)
