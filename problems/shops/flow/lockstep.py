"""Delta evaluation of any objective in a flow shop without intermingling or changeovers.

A sum has no tails, so every candidate is timed to its end. But candidates differ in one place only: each lane tries
another place for the block, or other sizes for a lot, and all lanes pass through the other lots in lockstep. So a
lot's times are read once for all lanes, and whole numbers fill 16 of them.

The objectives work in 8 lanes of float64, so each half of the lanes has totals of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled import delta
from metals.problems.compiled.delta import KEPT, Candidates, new_candidates
from metals.problems.compiled.jit import implements, inline, inner
from metals.problems.compiled.lanes import copy_vector, if_equal, larger, load, rows, spread, store, widened
from metals.problems.objectives.totals import (
    END,
    FLOW,
    FLOW_ROW,
    LANES,
    LOT,
    SUBLOTS,
    Totals,
    clear,
    finish,
    fold,
    record,
)
from metals.problems.shops.flow.heads_tails import empty_heads, number_type, unsplit_times
from metals.problems.shops.flow.recurrence import Load, empty_load, forward, spread_lot
from metals.problems.shops.flow.shop import FlowArrays
from metals.problems.shops.flow.timing import record_load

RECORDS = 16  # between two folds
RECORDED, SWEPT = range(2)


class Lockstep(NamedTuple):
    candidates: Candidates
    shop: FlowArrays
    jobs: Array  # [lot, machine]: how long each lot stays, if that says it all; else empty
    lot_load: Load
    numbers: Array  # one row: each lane's number
    swept_heads: Array  # after the lots that all candidates of a call open with, in every lane
    prefix: Array  # likewise, those of a round
    before: Array  # the heads before the block, each lane at its own place
    inserted: Array  # and after it
    heads: Array
    low: Totals
    high: Totals  # idle if there are only 8 lanes
    swept_totals: Array
    prefix_totals: Array
    cursor: Array  # [RECORDED]: the records that are not folded yet. [SWEPT]: the lots in `swept_heads`
    reach: int  # how far a lot may move, so that one call stays short in a huge shop


def lockstep(shop: FlowArrays, splits: Array, new_totals: Callable[[int], Totals], effort: int) -> Lockstep:
    (lots, machines), slots = shop.unit.shape, splits["most"].max()
    dtype = number_type(shop, splits)
    numbers = rows(1, dtype)
    lanes = numbers.shape[1]
    numbers[0] = np.arange(lanes)
    low, high = new_totals(RECORDS), new_totals(RECORDS)
    reach = max(lanes, int(2e8 / effort))
    max_work = lots * (min(lots, 2 * reach + 1) + lanes + 1)
    return Lockstep(
        candidates=new_candidates(lanes, slots, np.arange(lots), breadth=1, max_work=max_work),
        shop=shop.astype(dtype),
        jobs=unsplit_times(shop, splits)[: 0 if low.in_detail else None].astype(dtype),
        lot_load=empty_load(machines, slots, dtype),
        numbers=numbers,
        swept_heads=rows(len(shop.initial), dtype),
        prefix=rows(len(shop.initial), dtype),
        before=rows(len(shop.initial), dtype),
        inserted=rows(len(shop.initial), dtype),
        heads=rows(len(shop.initial), dtype),
        low=low,
        high=high,
        swept_totals=np.zeros(len(low.running)),
        prefix_totals=np.zeros(len(low.running)),
        cursor=np.zeros(2, np.int64),
        reach=reach,
    )


@inline
def _lanes(evaluator: Lockstep) -> int:
    return evaluator.numbers.shape[1]


@inner
def _fold(evaluator: Lockstep) -> None:
    fold(evaluator.low, 0, evaluator.cursor[RECORDED])
    if _lanes(evaluator) > LANES:
        fold(evaluator.high, 0, evaluator.cursor[RECORDED])
    evaluator.cursor[RECORDED] = 0


@inner
def _pass_load(evaluator: Lockstep, lot: int, slots: int, heads: Array, counted: bool) -> None:
    forward(evaluator.shop, evaluator.lot_load, slots, heads)
    if counted:
        for half in range(_lanes(evaluator) // LANES):
            totals = evaluator.high if half else evaluator.low
            record(totals, LOT, evaluator.cursor[RECORDED], spread(totals.terms, lot))
            record_load(evaluator.shop, evaluator.lot_load, slots, totals, evaluator.cursor[RECORDED], half)


@inline
def _pass_job(evaluator: Lockstep, genes: Array, lot: int, heads: Array, counted: bool) -> None:
    """Do `_pass_load` for the classic flow shop, which has one time per lot and machine."""
    job, end = evaluator.jobs[lot], load(heads, 0)
    for machine in range(len(heads)):
        end = larger(end, load(heads, machine)) + spread(heads, job[np.uint64(machine)])
        store(heads, machine, end)
    position, size = evaluator.cursor[RECORDED], genes[evaluator.shop.first[lot]]
    if counted:
        for half in range(_lanes(evaluator) // LANES):
            totals = evaluator.high if half else evaluator.low
            left = widened(end, half) - spread(totals.terms, evaluator.shop.origin[-1])
            record(totals, LOT, position, spread(totals.terms, lot))
            record(totals, END, position, left)
            record(totals, SUBLOTS, position, spread(totals.terms, 1))
            record(totals, FLOW, position, spread(totals.terms, size) * left)


@inline
def _note_record(evaluator: Lockstep) -> None:
    evaluator.cursor[RECORDED] += 1
    if evaluator.cursor[RECORDED] == RECORDS:
        _fold(evaluator)


@inner
def _pass(evaluator: Lockstep, genes: Array, start: int, stop: int, heads: Array, counted: bool) -> None:
    """Take `heads` past the lots at these positions. If they are `counted`, they add to the totals."""
    for position in range(start, stop):
        lot = int(genes[position])
        if len(evaluator.jobs):
            _pass_job(evaluator, genes, lot, heads, counted)
        else:
            _pass_load(evaluator, lot, spread_lot(evaluator.shop, evaluator.lot_load, genes, lot, lot), heads, counted)
        if counted:
            _note_record(evaluator)


@inline
def _pass_others(
    evaluator: Lockstep, genes: Array, start: int, stop: int, length: int, heads: Array, counted: bool
) -> None:
    """Do `_pass`, with positions counted as if the block were out."""
    source = evaluator.candidates.places[0]
    _pass(evaluator, genes, start, min(stop, source), heads, counted)
    _pass(evaluator, genes, max(start, source) + length, stop + length, heads, counted)


@inline
def _copy_lane(evaluator: Lockstep, lane: int, source: Array, target: Array) -> None:
    numbers, wanted = load(evaluator.numbers, 0), spread(source, lane)
    for machine in range(len(source)):
        store(target, machine, if_equal(numbers, wanted, load(source, machine), load(target, machine)))


@inner
def _save_totals(evaluator: Lockstep, saved: Array) -> None:
    """Fold the open records, and save the totals of the last lane."""
    _fold(evaluator)
    totals = evaluator.high if _lanes(evaluator) > LANES else evaluator.low
    for row in range(len(totals.running)):
        saved[row] = totals.running[row, LANES - 1]


@inner
def _restore_totals(evaluator: Lockstep, saved: Array) -> None:
    for row in range(len(saved)):
        store(evaluator.low.running, row, spread(evaluator.low.running, saved[row]))
        store(evaluator.high.running, row, load(evaluator.low.running, row))


@inner
def _finish(evaluator: Lockstep) -> None:
    _fold(evaluator)
    finish(evaluator.low)
    if _lanes(evaluator) > LANES:
        finish(evaluator.high)


@inline
def _outcome(evaluator: Lockstep, lane: int) -> tuple[float, float]:
    """Flow time breaks ties: it gives a slope to objectives that move in steps, such as the number of tardy lots."""
    totals = evaluator.high if lane >= LANES else evaluator.low
    return totals.values[0, lane % LANES], totals.running[FLOW_ROW, lane % LANES]


@implements(delta.open_sweep, Lockstep)
def _open_sweep(evaluator: Lockstep, genes: Array, count: int) -> None:
    empty_heads(evaluator.shop, evaluator.swept_heads)
    clear(evaluator.low)
    clear(evaluator.high)
    evaluator.cursor[RECORDED] = evaluator.cursor[SWEPT] = 0
    _save_totals(evaluator, evaluator.swept_totals)


@inner
def _sweep_to(evaluator: Lockstep, genes: Array, position: int) -> None:
    """Extend the part that lasts from call to call. It leaves its totals in every lane."""
    _restore_totals(evaluator, evaluator.swept_totals)
    _pass(evaluator, genes, evaluator.cursor[SWEPT], position, evaluator.swept_heads, True)
    _save_totals(evaluator, evaluator.swept_totals)
    evaluator.candidates.work[0] += position - evaluator.cursor[SWEPT]
    evaluator.cursor[SWEPT] = position


@implements(delta.evaluate_insertions, Lockstep)
def _evaluate_insertions(evaluator: Lockstep, genes: Array, count: int, lanes: int, length: int) -> None:
    """A round tries a place in each lane but the last, which goes without the block and so extends the prefix."""
    candidates, heads, prefix, inserted = evaluator.candidates, evaluator.heads, evaluator.prefix, evaluator.inserted
    source, others = candidates.places[0], count - length
    low, high = delta.places_to_try(candidates, evaluator.reach, others)
    delta.forget_places(candidates)
    if not 0 < evaluator.cursor[SWEPT] <= min(low, candidates.window[KEPT]):
        delta.open_sweep(evaluator, genes, count)
    _sweep_to(evaluator, genes, low)
    copy_vector(evaluator.swept_heads, prefix)
    for first in range(low, high + 1, _lanes(evaluator) - 1):
        stop = min(first + _lanes(evaluator) - 1, high + 1)
        # Find the heads before the block at each place, and after it.
        copy_vector(prefix, heads)
        copy_vector(prefix, evaluator.before)
        for place in range(first, stop):
            _copy_lane(evaluator, place - first, prefix, evaluator.before)
            _pass_others(evaluator, genes, place, min(place + 1, others), length, prefix, False)
        copy_vector(evaluator.before, inserted)
        _pass(evaluator, genes, source, source + length, inserted, False)
        # Go over the same lots again, and let each lane jump to its heads after the block when its place comes.
        _restore_totals(evaluator, evaluator.swept_totals if first == low else evaluator.prefix_totals)
        for place in range(first, stop):
            _copy_lane(evaluator, place - first, inserted, heads)
            _pass_others(evaluator, genes, place, min(place + 1, others), length, heads, True)
        _save_totals(evaluator, evaluator.prefix_totals)
        _pass(evaluator, genes, source, source + length, evaluator.before, True)
        _pass_others(evaluator, genes, stop, others, length, heads, True)
        _finish(evaluator)
        for place in range(first, stop):
            value, tie = _outcome(evaluator, place - first)
            delta.note_place(candidates, place, value, tie)
        candidates.work[0] += (stop - first) * (count - first)


@implements(delta.evaluate_sizes, Lockstep)
def _evaluate_sizes(evaluator: Lockstep, genes: Array, count: int, position: int) -> None:
    candidates, lot = evaluator.candidates, int(genes[position])
    _sweep_to(evaluator, genes, position)
    candidates.work[0] += _lanes(evaluator) * (count - position)

    slots = spread_lot(evaluator.shop, evaluator.lot_load, genes, lot, lot)
    for lane in range(_lanes(evaluator)):
        for sublot in range(slots):
            evaluator.lot_load.sizes[sublot, lane] = candidates.trials[lane, sublot]
    copy_vector(evaluator.swept_heads, evaluator.heads)
    _pass_load(evaluator, lot, slots, evaluator.heads, True)
    _note_record(evaluator)
    _pass(evaluator, genes, position + 1, count, evaluator.heads, True)
    _finish(evaluator)
    for lane in range(_lanes(evaluator)):
        candidates.values[lane], candidates.ties[lane] = _outcome(evaluator, lane)
