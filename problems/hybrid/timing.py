"""All objectives of hybrid-shop chromosomes, one chromosome in each vector lane.

A sublot's choice at a stage is not a machine but a rank among them: 0 is the one that suits it best as the
shop then stands. So every plan has a chromosome, and a lot that moves takes along choices that still make sense.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.hybrid.shop import BARRED, Shop
from metals.problems.jit import inline, inner
from metals.problems.lanes import (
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
from metals.problems.pricing import implements
from metals.problems.splits import SAME_BOUNDARY
from metals.problems.sublots.reading import lots_at, new_offsets, point_at, read_genes, read_rows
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

# Machines rank by when they would finish, plus this multiple of the time that they would spend. Without it a
# slow machine that happens to be free would take work, at the cost of every later lot.
THRIFT = 20.0
LOT, RELEASE, DUE, FEE = range(4)
SIZES, RANKS, SLOTS = range(3)
TIME, NAME_MACHINES, RANK_MACHINES = range(3)


class Timer(NamedTuple):
    shop: Shop
    ledger: Ledger
    splits: Array
    layout: Array  # [SIZES, ...; lot]: the first gene of its sizes and of its ranks, and its slots
    offsets: Array
    origin: Array
    heads: Array  # each machine's free time, each machine's last lot, and when each stage last let a sublot go
    totals: Array
    values: Array
    facts: Array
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
    left: Array
    # One number. Other than TIME, it has the first chromosome's ranks turned into machines in place, or the reverse.
    task: Array


def new_timer(shop: Shop, ledger: Ledger, splits: Array) -> Timer:
    machines, stages, most = shop.unit.shape[1], len(shop.transfer), splits["most"].max()
    origin = np.repeat([0.0, -1.0, 0.0], [machines, machines, stages])
    by_machine = {name: rows(machines) for name in ("unit", "setup", "repeated", "finish", "score")}
    by_slot = {name: rows(most) for name in ("taken", "ends", "stays", "left")}
    return Timer(
        shop,
        ledger,
        splits,
        np.array([splits["start"], splits["first_choice"], splits["most"]]),
        new_offsets(),
        origin,
        heads=rows(len(origin)),
        totals=rows(NUM_TOTALS),
        values=rows(len(OBJECTIVES)),
        facts=rows(4),
        sizes=rows(stages * most),
        ranks=rows(stages * most),
        task=np.zeros(1, np.int64),
        **by_machine,
        **by_slot,
    )


@inline
def _load_times(timer: Timer, batch: Array, position: int) -> None:
    shop, machines, offsets = timer.shop, len(timer.unit), timer.offsets
    lots = lots_at(offsets, batch, position)
    store(timer.facts, LOT, converted(timer.facts, lots))
    store(timer.facts, RELEASE, gather(shop.release, lots, 0))
    store(timer.facts, DUE, gather(timer.ledger.due, lots, 0))
    store(timer.facts, FEE, gather(timer.ledger.fee, lots, 0))
    read_rows(offsets, shop.unit, lots, timer.unit)
    read_rows(offsets, shop.setup, lots, timer.setup)
    for machine in range(machines):
        store(timer.repeated, machine, load(timer.setup, machine) if shop.per_sublot else spread(timer.unit, 0))
    for stage in range(len(shop.transfer) if len(shop.changeover) else 0):
        for machine in range(shop.first[stage], shop.first[stage + 1]):
            for lane in range(LANES):
                lot, last = int(timer.facts[LOT, lane]), int(timer.heads[machines + machine, lane])
                timer.setup[machine, lane] += shop.changeover[lot if last < 0 else last, lot, stage]


@inline
def _load_genes(timer: Timer, batch: Array, position: int) -> int:
    """Returns the most slots in any lane."""
    offsets, most, count = timer.offsets, len(timer.taken), 0
    lots = lots_at(offsets, batch, position)
    sizes, ranks = gather(timer.layout[SIZES], lots, 0), gather(timer.layout[RANKS], lots, 0)
    slots = gather(timer.layout[SLOTS], lots, 0)
    for stage in range(len(timer.shop.transfer)):
        if stage < timer.splits[0].stages:
            read_genes(offsets, batch, sizes, slots, timer.sizes, stage * most)
        count = read_genes(offsets, batch, ranks, slots, timer.ranks, stage * most)
        sizes, ranks = sizes + slots, ranks + slots
    return count


@inline
def _arrival(timer: Timer, stage: int, slot: int, count: int, reached: Lanes) -> Lanes:
    """Of a sublot that takes its lot's items up to `reached`."""
    if stage == 0:
        return load(timer.facts, RELEASE)
    left = load(timer.left, slot)
    if timer.splits[0].stages > 1:
        slack = 0.5 if timer.splits[0].whole else SAME_BOUNDARY * timer.splits[0].total
        left, covered = load(timer.left, 0), spread(timer.left, slack)
        for source in range(count):
            left = if_above(reached, covered, load(timer.left, source), left)
            covered = covered + load(timer.sizes, (stage - 1) * len(timer.taken) + source)
    return left + spread(timer.left, timer.shop.transfer[stage])


@inner
def _rank_of(timer: Timer, stage: int, machine: int) -> int:
    rank = 0
    for other in range(timer.shop.first[stage], timer.shop.first[stage + 1]):
        rank += (timer.score[other, 0], other) < (timer.score[machine, 0], machine)
    return rank


@inline
def _assign(timer: Timer, batch: Array, stage: int, slot: int, size: Lanes, arrival: Lanes) -> None:
    """Give a sublot its machine, and start it there as early as it can."""
    shop, heads, row = timer.shop, timer.heads, stage * len(timer.taken) + slot
    zero, worst, attached = spread(heads, 0), spread(heads, 1e99 * BARRED), spread(heads, shop.attached)
    low, high = shop.first[stage], shop.first[stage + 1]
    best, chosen = worst, zero
    for machine in range(low, high):
        setup, work = load(timer.setup, machine), load(timer.unit, machine) * size
        finish = larger(load(heads, machine) + setup, arrival + attached * setup) + work
        score = finish + spread(heads, THRIFT) * (setup + work)
        store(timer.finish, machine, finish)
        store(timer.score, machine, score)
        best, chosen = if_above(best, score, score, best), if_above(best, score, spread(heads, machine), chosen)
    if timer.task[0] == RANK_MACHINES:
        store(timer.ranks, row, spread(heads, _rank_of(timer, stage, low + int(timer.ranks[row, 0]))))
    rank = load(timer.ranks, row)
    while any_above(rank, zero):
        best, runner_up = worst, zero
        for machine in range(low, high):
            number = spread(heads, machine)
            score = if_equal(chosen, number, worst, load(timer.score, machine))
            store(timer.score, machine, score)
            best, runner_up = if_above(best, score, score, best), if_above(best, score, number, runner_up)
        chosen, rank = if_above(rank, zero, runner_up, chosen), rank - spread(heads, 1)
    chosen = if_above(size, zero, chosen, spread(heads, -1))
    store(timer.taken, slot, chosen)
    if timer.task[0] != TIME and timer.taken[slot, 0] >= 0:
        split = timer.splits[int(timer.facts[LOT, 0])]
        answer = timer.taken[slot, 0] - low if timer.task[0] == NAME_MACHINES else timer.ranks[row, 0]
        batch[0, split.first_choice + stage * split.most + slot] = answer

    end, paid, pace = zero, zero, zero
    for machine in range(low, high):
        number, finish, setup = spread(heads, machine), load(timer.finish, machine), load(timer.setup, machine)
        end, paid = if_equal(chosen, number, finish, end), if_equal(chosen, number, setup, paid)
        pace = if_equal(chosen, number, load(timer.unit, machine), pace)
        store(heads, machine, if_equal(chosen, number, finish, load(heads, machine)))
        store(timer.setup, machine, if_equal(chosen, number, load(timer.repeated, machine), setup))
    store(timer.ends, slot, end)
    store(timer.stays, slot, pace * size + attached * paid)
    add(timer.totals, SETUP_TIME, paid)


@inner
def _look_back(timer: Timer, stage: int, count: int) -> None:
    """Note each machine's last lot and, without idling, close up its sublots behind the last."""
    shop, machines = timer.shop, len(timer.unit)
    for machine in range(shop.first[stage], shop.first[stage + 1]):
        number, end, last = (
            spread(timer.heads, machine),
            load(timer.heads, machine),
            load(timer.heads, machines + machine),
        )
        for slot in range(count - 1, -1, -1):
            taken = load(timer.taken, slot)
            last = if_equal(taken, number, load(timer.facts, LOT), last)
            if not shop.idling:
                store(timer.ends, slot, if_equal(taken, number, end, load(timer.ends, slot)))
                end = if_equal(taken, number, end - load(timer.stays, slot), end)
        store(timer.heads, machines + machine, last)


@implements(advance, Timer)
def _advance(timer: Timer, batch: Array, start: int, stop: int) -> None:
    shop, totals, stages = timer.shop, timer.totals, len(timer.shop.transfer)
    zero, one, stride = spread(totals, 0), spread(totals, 1), len(timer.taken) * (timer.splits[0].stages > 1)
    point_at(timer.offsets, batch)
    for position in range(start, stop):
        _load_times(timer, batch, position)
        count = _load_genes(timer, batch, position)
        most = used = done = items = weighted = zero
        for stage in range(stages):
            add(totals, TRANSFER_TIME, used * spread(totals, shop.transfer[stage]))
            used = done = items = weighted = zero
            for slot in range(count):
                size = load(timer.sizes, stage * stride + slot)
                items, used = items + size, used + if_above(size, zero, one, zero)
                _assign(timer, batch, stage, slot, size, _arrival(timer, stage, slot, count, items))
            if len(shop.changeover) or not shop.idling:
                _look_back(timer, stage, count)
            gate = load(timer.heads, 2 * len(timer.unit) + stage)
            for slot in range(count):
                size, end = load(timer.sizes, stage * stride + slot), load(timer.ends, slot)
                if stage == 0:
                    add(totals, FLOOR, size * (load(timer.stays, slot) - end))
                gate = larger(gate, end)
                left = end if shop.overtaking else gate
                store(timer.left, slot, left)
                done, weighted = larger(done, left), weighted + size * left
            store(timer.heads, 2 * len(timer.unit) + stage, gate)
            most = larger(most, used)
        store(totals, MAKESPAN, larger(load(totals, MAKESPAN), done))
        add(totals, FLOW, weighted - items * load(timer.facts, RELEASE))
        add(totals, FLOOR, weighted)
        add(totals, SUBLOTS, most)
        add(totals, HANDLING, most * load(timer.facts, FEE))
        close_lot(totals, one, done, load(timer.facts, DUE))
