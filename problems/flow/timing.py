"""All objectives of flow-shop chromosomes, one chromosome in each vector lane."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.flow.recurrence import Load, empty_load, forward, spread_lot, stay, take_lot
from metals.problems.flow.shop import NO_SETUPS, PER_SUBLOT, Shop
from metals.problems.instance import Costs, Instance
from metals.problems.jit import inline, inner, kernel
from metals.problems.lanes import if_above, load, rows, spread, store

OBJECTIVES = (
    "makespan",
    "mean_flow_time",
    "wip",
    "floor_wip",
    "mean_completion",
    "total_tardiness",
    "tardy_lots",
    "sublots",
    "cost",
)
LANES = 8

# A state is the machines' free times, then these running totals.
MAKESPAN, FLOW, FLOOR, COMPLETION, TARDINESS, TARDY, SUBLOTS, HANDLING, SETUP_TIME, TRANSFER_TIME = range(10)
NUM_TOTALS = 10
# Where each lane stands in its chromosome.
POSITION, LOT, PREVIOUS = range(3)
# What is known of the run that each lane has loaded.
CLOSES, DUE, FEE = range(3)


class Ledger(NamedTuple):
    """What the objectives need beyond the Shop."""

    due: Array  # [lot]
    fee: Array  # [lot]: the handling cost of a sublot
    owner: Array  # [slot]: its lot, when sublots intermingle and so the permutation is of slots; else empty
    in_turn: Array  # [lot]: its slots are filled in the order of their genes, so a remainder comes last
    weights: Array  # of Costs, in field order
    items: float


class Timer(NamedTuple):
    """The data and working memory for timing LANES chromosomes at once."""

    shop: Shop
    ledger: Ledger
    lot_load: Load
    heads: Array
    totals: Array
    facts: Array
    cursor: Array
    seen: Array  # [lane, lot]: slots met so far
    due_in: Array  # [lane, lot]: slots still to come
    values: Array  # [objective, lane]


def new_timer(instance: Instance, shop: Shop, equal: Array) -> Timer:
    lots, machines = shop.unit.shape
    slots = np.diff(shop.first)
    mixed = instance.rules.intermingling
    ledger = Ledger(
        due=np.array([np.inf if lot.due is None else lot.due for lot in instance.lots], float),
        fee=np.array([lot.handling_cost for lot in instance.lots], float),
        owner=np.repeat(np.arange(lots), slots if mixed else 0),
        in_turn=np.ascontiguousarray(equal),
        weights=np.array([weight for _, weight in instance.costs or Costs()], float),
        items=float(sum(lot.size for lot in instance.lots)),
    )
    counts = (LANES, lots if mixed else 0)
    return Timer(
        shop,
        ledger,
        empty_load(machines, slots.max(), np.float64),
        heads=rows(machines),
        totals=rows(NUM_TOTALS),
        facts=rows(3),
        cursor=np.zeros((3, LANES), np.int64),
        seen=np.zeros(counts, np.int64),
        due_in=np.zeros(counts, np.int64),
        values=rows(len(OBJECTIVES)),
    )


@inline
def reset(timer: Timer) -> None:
    """Go back to an empty shop."""
    for machine in range(len(timer.heads)):
        store(timer.heads, machine, spread(timer.heads, timer.shop.origin[machine]))
    for total in range(NUM_TOTALS):
        store(timer.totals, total, spread(timer.totals, 0))


@inline
def _load_lots(timer: Timer, batch: Array, position: int) -> int:
    """Load the lot that each chromosome has at `position`. Returns the most sublots among them."""
    shop, lot_load, cursor = timer.shop, timer.lot_load, timer.cursor
    count, alike = 0, True
    for lane in range(LANES):
        row = min(lane, len(batch) - 1)
        lot = cursor[LOT, lane] = int(batch[row, position])
        previous = cursor[PREVIOUS, lane] = int(batch[row, max(position - 1, 0)])
        alike &= (lot == cursor[LOT, 0]) & (previous == cursor[PREVIOUS, 0])
        count = max(count, shop.first[lot + 1] - shop.first[lot])
    if alike:
        spread_lot(shop, lot_load, cursor[LOT, 0], cursor[PREVIOUS, 0])
    for sublot in range(count):
        store(lot_load.sizes, sublot, spread(lot_load.sizes, 0))
    for lane in range(LANES):
        row, lot = min(lane, len(batch) - 1), cursor[LOT, lane]
        if not alike:
            take_lot(shop, lot_load, lane, lot, cursor[PREVIOUS, lane])
        first = np.uint64(shop.first[lot])
        for sublot in range(np.uint64(shop.first[lot + 1]) - first):
            lot_load.sizes[sublot, lane] = batch[row, first + np.uint64(sublot)]
        timer.facts[DUE, lane], timer.facts[FEE, lane] = timer.ledger.due[lot], timer.ledger.fee[lot]
    store(timer.facts, CLOSES, spread(timer.facts, 1))
    return count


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
def _add(totals: Array, total: int, amount: Array) -> None:
    store(totals, total, load(totals, total) + amount)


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
    _add(totals, FLOW, flow)
    _add(totals, FLOOR, floor)
    _add(totals, SUBLOTS, used)
    _add(totals, TRANSFER_TIME, used * transfers)
    _add(totals, HANDLING, used * load(timer.facts, FEE))
    closes, due = load(timer.facts, CLOSES), load(timer.facts, DUE)
    late = if_above(end * spread(totals, 1 - 1e-9), due, closes, zero)
    _add(totals, COMPLETION, closes * end)
    _add(totals, TARDY, late)
    _add(totals, TARDINESS, if_above(late, zero, end - due, zero))
    if setups != NO_SETUPS:
        repeats = used - one if setups == PER_SUBLOT else zero
        spent = zero
        for machine in range(len(timer.heads)):
            spent = spent + load(lot_load.opening, machine) + repeats * load(lot_load.repeated, machine)
        _add(totals, SETUP_TIME, if_above(used, zero, spent, zero))


@inner
def advance(timer: Timer, batch: Array, start: int, stop: int) -> None:
    """Time the positions from `start` to `stop` of up to LANES chromosomes. Intermingled ones start at 0."""
    mixed = len(timer.ledger.owner) > 0
    if mixed:
        _open_runs(timer, batch, stop)
    for position in range(start, stop):
        count = _load_runs(timer, batch, stop) if mixed else _load_lots(timer, batch, position)
        if count == 0:
            break
        forward(timer.shop, timer.lot_load, count, timer.heads)
        _book(timer, count)


@inner
def objectives_of(totals: Array, ledger: Ledger, values: Array) -> None:
    """Turn each column of totals into one of `values`, in the order of OBJECTIVES."""
    weights = ledger.weights
    for lane in range(values.shape[1]):
        makespan = values[0, lane] = totals[MAKESPAN, lane]
        flow_time = values[1, lane] = totals[FLOW, lane] / ledger.items
        wip = values[2, lane] = totals[FLOW, lane] / makespan if makespan > 0 else 0.0
        values[3, lane] = totals[FLOOR, lane] / makespan if makespan > 0 else 0.0
        values[4, lane] = totals[COMPLETION, lane] / len(ledger.due)
        values[5, lane] = totals[TARDINESS, lane]
        values[6, lane] = totals[TARDY, lane]
        values[7, lane] = totals[SUBLOTS, lane]
        values[8, lane] = (
            totals[HANDLING, lane]
            + weights[0] * makespan
            + weights[1] * flow_time
            + weights[2] * wip
            + weights[3] * totals[SETUP_TIME, lane]
            + weights[4] * totals[TRANSFER_TIME, lane]
        )


@kernel
def evaluate_batch(timer: Timer, batch: Array, values: Array) -> None:
    for first in range(0, len(batch), LANES):
        group = batch[first : first + LANES]
        reset(timer)
        advance(timer, group, 0, timer.shop.first[0])
        objectives_of(timer.totals, timer.ledger, timer.values)
        for lane in range(len(group)):
            for objective in range(len(timer.values)):
                values[first + lane, objective] = timer.values[objective, lane]
