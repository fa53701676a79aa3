"""Delta evaluation of the makespan from heads and tails, for lots that do not intermingle.

The makespan is the largest head plus tail over the machines, at any cut of the sequence. So one backward and
one forward pass give every position of a lot for the cost of three evaluations (Taillard, 1990). Each
vector lane does so for a different lot: all three passes run in full vectors.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled import delta
from metals.problems.compiled.delta import LONGEST_BLOCK, Candidates, new_candidates
from metals.problems.compiled.jit import implements, inline, inner, on_demand, pasted
from metals.problems.compiled.lanes import Lanes, copy_vector, first_lane, if_above, larger, load, rows, spread, store
from metals.problems.shops.flow.recurrence import Load, backward, empty_load, forward, spread_lot, take_lot
from metals.problems.shops.flow.shop import BLOCKING, DETACHED, NO_IDLING, NO_SETUPS, QUEUES, FlowArrays

SOURCE, TARGET, VALUE, TIE, STAY_VALUE, STAY_TIE = range(6)


class HeadsAndTails(NamedTuple):
    candidates: Candidates
    shop: FlowArrays
    jobs: Array  # [lot, machine]: how long each lot stays, if that says it all; else empty
    passing: Load  # a lot of the sequence that remains
    moving: Load  # the lot that is moved or resized
    tails: Array  # one time vector per position
    heads: Array
    trial: Array  # the heads after the moving lot
    best: Array  # [SOURCE, ...]
    swept: Array  # one number: the position that `heads` has reached in a sweep
    stages: int  # splits that a lot has: one or, with variable sublots, one per machine
    infinity: float  # as the number type has it


def heads_and_tails(shop: FlowArrays, splits: Array, new_load: Callable[..., Any] = empty_load) -> HeadsAndTails:
    lots, machines = shop.unit.shape
    slots = np.diff(shop.first).max()
    dtype = number_type(shop, splits)
    best, vector = rows(6, dtype), len(shop.initial) + 1
    fused = shop._replace(regime=QUEUES) if shop.regime == BLOCKING and not shop.origin.any() else shop
    lanes = best.shape[1]
    max_work = lanes * lots * (3 + LONGEST_BLOCK)
    return HeadsAndTails(
        candidates=new_candidates(lanes, slots, np.arange(lots), breadth=lanes, max_work=max_work),
        shop=shop.astype(dtype),
        jobs=unsplit_times(fused, splits).astype(dtype),
        passing=new_load(machines, slots, dtype),
        moving=new_load(machines, slots, dtype),
        tails=rows((lots + 1) * vector, dtype),
        heads=rows(vector, dtype),
        trial=rows(vector, dtype),
        best=best,
        swept=np.zeros(1, np.int64),
        stages=int(splits["stages"].max()),
        infinity=2.0**30 if dtype == np.int32 else 1e300,
    )


def unsplit_times(shop: FlowArrays, splits: Array) -> Array:
    """Return how long each lot stays on each machine of a classic flow shop, or an empty array for any other."""
    classic = splits["most"].max() == 1 and shop.regime in (QUEUES, NO_IDLING) and shop.setups != DETACHED
    classic = classic and not len(shop.changeover) and not shop.release.any()
    return np.asarray(splits["total"][:, None] * shop.unit + shop.setup)[: None if classic else 0]


def number_type(shop: FlowArrays, splits: Array) -> Any:
    """int32, with twice the lanes, if the data are whole and no sum over the machines can overflow."""
    horizon = (
        splits["total"] @ shop.unit.sum(axis=1)
        + splits["most"] @ (shop.setup.sum(axis=1) - shop.origin[-1])
        + shop.changeover.max(axis=0, initial=0).sum()
        + shop.release.max()
    )
    fits = max(horizon * (len(shop.initial) + 1), splits["total"].max()) < 2**30
    return np.int32 if fits and splits["whole"].all() and shop.is_whole() else np.float64


@pasted
def vector_at(vectors: Array, index: int, machines: int) -> Array:
    return vectors[index * (machines + 1) : (index + 1) * (machines + 1)]


@inline
def empty_heads(shop: FlowArrays, heads: Array) -> None:
    for machine in range(len(shop.initial)):
        store(heads, machine, spread(heads, shop.initial[machine]))


@inline
def empty_tails(shop: FlowArrays, tails: Array) -> None:
    """Only the last machine's end counts, but none of the others ends later."""
    for machine in range(len(shop.initial)):
        store(tails, machine, spread(tails, -shop.origin[-1]))
    store(tails, len(shop.initial), spread(tails, 0))


@inline
def _slots(shop: FlowArrays, lot: int) -> int:
    return shop.first[lot + 1] - shop.first[lot]


@inline
def _size(evaluator: HeadsAndTails, genes: Array, lot: int, slot: int, count: int) -> float:
    """Return the size in a slot of a lot, as if its splits were filled up with zeros to `count` slots in all."""
    first, slots = evaluator.shop.first[lot], _slots(evaluator.shop, lot)
    if slots < count and evaluator.stages > 1:
        stage, slot = divmod(slot, count // evaluator.stages)
        slots //= evaluator.stages
        first += stage * slots
    return genes[first + slot] if slot < slots else 0.0


@inner
def _load_alike(shop: FlowArrays, lot_load: Load, genes: Array, position: int) -> int:
    """Load the lot at `position` in every lane. Returns its number of slots."""
    return spread_lot(shop, lot_load, genes, int(genes[position]), int(genes[max(position - 1, 0)]))


@inline
def _remaining(genes: Array, position: int, source: int, length: int) -> int:
    """Return the lot at `position` once the block at `source` is out."""
    return int(genes[position + length * (position >= source)])


@inline
def _load_remaining(evaluator: HeadsAndTails, genes: Array, position: int, length: int) -> int:
    """Load what each lane has at `position` without its block: one of two lots, so a blend will do."""
    shop, lot_load = evaluator.shop, evaluator.passing
    like = lot_load.unit
    source, here = load(evaluator.best, SOURCE), spread(like, position)
    near, far = int(genes[position]), int(genes[position + length])
    for machine in range(len(like)):
        units = spread(like, shop.unit[near, machine]), spread(like, shop.unit[far, machine])
        store(like, machine, if_above(source, here, units[0], units[1]))
    count = max(_slots(shop, near), _slots(shop, far))
    for slot in range(count):
        sizes = _size(evaluator, genes, near, slot, count), _size(evaluator, genes, far, slot, count)
        store(lot_load.sizes, slot, if_above(source, here, spread(like, sizes[0]), spread(like, sizes[1])))
    releases = spread(like, shop.release[near]), spread(like, shop.release[far])
    store(lot_load.release, 0, if_above(source, here, releases[0], releases[1]))
    if shop.setups != NO_SETUPS:
        # Three kinds of lane: the block is still ahead, was just here, or is further back.
        before_near = int(genes[position - 1]) if position else near
        before_gap = int(genes[position - 1]) if position else far
        before_far = int(genes[position + length - 1])
        for machine in range(len(like)):
            setups = spread(like, shop.setup[near, machine]), spread(like, shop.setup[far, machine])
            setup = if_above(source, here, setups[0], setups[1])
            store(lot_load.repeated, machine, setup)
            if len(shop.changeover):
                behind = spread(like, shop.changeover[before_far, far, machine])
                change = if_above(here, source, behind, spread(like, shop.changeover[before_gap, far, machine]))
                ahead = spread(like, shop.changeover[before_near, near, machine])
                setup = setup + if_above(source, here, ahead, change)
            store(lot_load.opening, machine, setup)
    return count


@inner
def _load_moving(evaluator: HeadsAndTails, genes: Array, lanes: int, offset: int) -> int:
    """Load the lot at `offset` in each lane's block."""
    shop, lot_load, places = evaluator.shop, evaluator.moving, evaluator.candidates.places
    count = 0
    for lane in range(lanes):
        count = max(count, _slots(shop, int(genes[places[lane] + offset])))
    for lane in range(lanes):
        place = places[lane] + offset
        lot = int(genes[place])
        take_lot(shop, lot_load, lane, lot, int(genes[place - (offset > 0)]))
        for slot in range(count):
            lot_load.sizes[slot, lane] = _size(evaluator, genes, lot, slot, count)
    return count


@inline
def _change_over(shop: FlowArrays, lot_load: Load, lane: int, previous: int, lot: int) -> None:
    for machine in range(len(lot_load.unit)):
        lot_load.opening[machine, lane] = shop.setup[lot, machine] + shop.changeover[previous, lot, machine]


@inline
def join(heads: Array, tails: Array) -> tuple[Lanes, Lanes]:
    """Return the makespan across a cut, and the sum over the machines of head plus tail, which breaks ties."""
    machines = len(tails) - 1
    value, total = load(tails, machines), spread(tails, 0)
    for machine in range(machines):
        path = load(heads, machine) + load(tails, machine)
        value, total = larger(value, path), total + path
    return value, total


@inner
def _extend(shop: FlowArrays, lot_load: Load, count: int, heads: Array) -> None:
    """Call `forward`, which is then compiled only once for all the paths where a call costs little."""
    forward(shop, lot_load, count, heads)


@on_demand
def _through_block(evaluator: HeadsAndTails, genes: Array, lanes: int, length: int, position: int, slots: int) -> None:
    """Take `trial` through a block that is longer than one lot or has changeovers."""
    shop, places = evaluator.shop, evaluator.candidates.places
    for offset in range(length):
        if length > 1:
            slots = _load_moving(evaluator, genes, lanes, offset)
        if offset == 0 and len(shop.changeover):
            for lane in range(lanes):
                lot = int(genes[places[lane]])
                previous = _remaining(genes, position - 1, places[lane], length) if position else lot
                _change_over(shop, evaluator.moving, lane, previous, lot)
        _extend(shop, evaluator.moving, slots, evaluator.trial)


@on_demand
def _through_next(evaluator: HeadsAndTails, genes: Array, lanes: int, length: int, position: int) -> None:
    """Take `trial` through the lot after the block: its changeover depends on the block, so its tail does."""
    places = evaluator.candidates.places
    slots = _load_remaining(evaluator, genes, position, length)
    for lane in range(lanes):
        lot = _remaining(genes, position, places[lane], length)
        _change_over(evaluator.shop, evaluator.passing, lane, int(genes[places[lane] + length - 1]), lot)
    _extend(evaluator.shop, evaluator.passing, slots, evaluator.trial)


@inline
def _keep_best(evaluator: HeadsAndTails, position: int, value: Lanes, tie: Lanes) -> None:
    """Do what `delta.note_place` does, in every lane."""
    best = evaluator.best
    evaluator.candidates.by_place[np.uint64(position)] = first_lane(value)
    here, source = spread(best, position), load(best, SOURCE)
    zero, one = spread(best, 0), spread(best, 1)
    away = if_above(here, source, one, if_above(source, here, one, zero))
    store(best, STAY_VALUE, if_above(away, zero, load(best, STAY_VALUE), value))
    store(best, STAY_TIE, if_above(away, zero, load(best, STAY_TIE), tie))
    on_tie = if_above(load(best, TIE), tie, away, zero)
    wins = if_above(load(best, VALUE), value, away, if_above(value, load(best, VALUE), zero, on_tie))
    store(best, TARGET, if_above(wins, zero, here, load(best, TARGET)))
    store(best, VALUE, if_above(wins, zero, value, load(best, VALUE)))
    store(best, TIE, if_above(wins, zero, tie, load(best, TIE)))


@inline
def _load_moving_jobs(evaluator: HeadsAndTails, genes: Array, lanes: int) -> None:
    for lane in range(lanes):
        job = evaluator.jobs[int(genes[evaluator.candidates.places[lane]])]
        for machine in range(len(job)):
            evaluator.moving.unit[machine, lane] = job[machine]


@on_demand
def _scan_jobs(evaluator: HeadsAndTails, genes: Array, rest: int, lanes: int) -> None:
    """Do `_scan` for the classic flow shop. With one sublot its passes fuse, and the times stay in registers."""
    jobs, heads, tails, moving = evaluator.jobs, evaluator.heads, evaluator.tails, evaluator.moving.unit
    machines, source = len(moving), load(evaluator.best, SOURCE)
    _load_moving_jobs(evaluator, genes, lanes)
    for position in range(rest - 1, -1, -1):
        near = jobs[int(genes[position])]
        far = jobs[int(genes[position + 1])]
        here = spread(heads, position)
        row, tail = position * (machines + 1), spread(heads, 0)
        for step in range(machines):
            back = np.uint64(machines - 1 - step)  # unsigned, to spare the test for a negative index
            work = if_above(source, here, spread(heads, near[back]), spread(heads, far[back]))
            tail = larger(tail, load(tails, row + 2 * machines - step)) + work
            store(tails, row + machines - 1 - step, tail)
    for position in range(rest + 1):
        near, far = jobs[int(genes[position])], jobs[int(genes[min(position + 1, rest)])]
        row, here = position * (machines + 1), spread(heads, position)
        value = tie = inserted = end = spread(heads, 0)
        for machine in range(machines):
            head = load(heads, machine)
            inserted = larger(inserted, head) + load(moving, machine)
            path = inserted + load(tails, row + machine)
            value, tie = larger(value, path), tie + path
            end = larger(end, head) + if_above(source, here, spread(heads, near[machine]), spread(heads, far[machine]))
            store(heads, machine, end)
        _keep_best(evaluator, position, value, tie)


@on_demand
def _scan_blocking_jobs(evaluator: HeadsAndTails, genes: Array, rest: int, lanes: int) -> None:
    """Do `_scan_jobs` with blocking: a job leaves a machine when it is done there and the next one is free."""
    jobs, heads, tails, moving = evaluator.jobs, evaluator.heads, evaluator.tails, evaluator.moving.unit
    machines, source = len(moving), load(evaluator.best, SOURCE)
    _load_moving_jobs(evaluator, genes, lanes)
    for position in range(rest - 1, -1, -1):
        near = jobs[int(genes[position])]
        far = jobs[int(genes[position + 1])]
        here = spread(heads, position)
        row = position * (machines + 1)
        tail = load(tails, position * (machines + 1) + 2 * machines)
        for step in range(machines):
            back = np.uint64(machines - 1 - step)
            tail = tail + if_above(source, here, spread(heads, near[back]), spread(heads, far[back]))
            if step < machines - 1:
                tail = larger(tail, load(tails, row + 2 * machines - 1 - step))
            store(tails, row + machines - 1 - step, tail)
    for position in range(rest + 1):
        near, far = jobs[int(genes[position])], jobs[int(genes[min(position + 1, rest)])]
        row, here = position * (machines + 1), spread(heads, position)
        value = tie = spread(heads, 0)
        inserted = left = load(heads, 0)
        for machine in range(machines):
            free = load(heads, machine + 1)  # after the last machine comes the calendar, whose head is 0
            inserted = larger(inserted + load(moving, machine), free)
            path = inserted + load(tails, row + machine)
            value, tie = larger(value, path), tie + path
            work = if_above(source, here, spread(heads, near[machine]), spread(heads, far[machine]))
            left = larger(left + work, free)
            store(heads, machine, left)
        _keep_best(evaluator, position, value, tie)


@on_demand
def _scan(evaluator: HeadsAndTails, genes: Array, rest: int, lanes: int, length: int) -> None:
    """Try each lane's block at every position among the `rest`."""
    shop, heads, trial = evaluator.shop, evaluator.heads, evaluator.trial
    machines, changeovers = len(shop.initial), len(shop.changeover) > 0
    for position in range(rest - 1, -1, -1):
        tails = vector_at(evaluator.tails, position, machines)
        copy_vector(vector_at(evaluator.tails, position + 1, machines), tails)
        backward(shop, evaluator.passing, _load_remaining(evaluator, genes, position, length), tails)

    slots = _load_moving(evaluator, genes, lanes, 0)
    for position in range(rest + 1):
        copy_vector(heads, trial)
        cut = position
        if length == 1 and not changeovers:
            forward(shop, evaluator.moving, slots, trial)
        else:
            _through_block(evaluator, genes, lanes, length, position, slots)
            if changeovers and position < rest:
                _through_next(evaluator, genes, lanes, length, position)
                cut += 1
        value, tie = join(trial, vector_at(evaluator.tails, cut, machines))
        _keep_best(evaluator, position, value, tie)
        if position < rest:
            forward(shop, evaluator.passing, _load_remaining(evaluator, genes, position, length), heads)


@implements(delta.evaluate_insertions, HeadsAndTails)
def _evaluate_insertions(evaluator: HeadsAndTails, genes: Array, count: int, lanes: int, length: int) -> None:
    candidates, shop, best = evaluator.candidates, evaluator.shop, evaluator.best
    for lane in range(lanes):
        best[SOURCE, lane] = candidates.places[lane]
    store(best, TARGET, spread(best, -1))
    store(best, VALUE, spread(best, evaluator.infinity))
    empty_heads(shop, evaluator.heads)
    empty_tails(shop, vector_at(evaluator.tails, count - length, len(shop.initial)))
    if length == 1 and len(evaluator.jobs) and shop.regime == BLOCKING:
        _scan_blocking_jobs(evaluator, genes, count - 1, lanes)
    elif length == 1 and len(evaluator.jobs):
        _scan_jobs(evaluator, genes, count - 1, lanes)
    else:
        _scan(evaluator, genes, count - length, lanes, length)
    for lane in range(lanes):
        candidates.targets[lane], candidates.values[lane] = best[TARGET, lane], best[VALUE, lane]
        candidates.ties[lane] = best[TIE, lane]
        candidates.stays[0, lane], candidates.stays[1, lane] = best[STAY_VALUE, lane], best[STAY_TIE, lane]
    candidates.work[0] += lanes * count * (2 + length + (len(shop.changeover) > 0))


@implements(delta.open_sweep, HeadsAndTails)
def _open_sweep(evaluator: HeadsAndTails, genes: Array, count: int) -> None:
    shop, machines = evaluator.shop, len(evaluator.shop.initial)
    empty_tails(shop, vector_at(evaluator.tails, count, machines))
    for position in range(count - 1, 0, -1):
        tails = vector_at(evaluator.tails, position, machines)
        copy_vector(vector_at(evaluator.tails, position + 1, machines), tails)
        backward(shop, evaluator.passing, _load_alike(shop, evaluator.passing, genes, position), tails)
    empty_heads(shop, evaluator.heads)
    evaluator.swept[0] = 0
    evaluator.candidates.work[0] += count


@implements(delta.evaluate_sizes, HeadsAndTails)
def _evaluate_sizes(evaluator: HeadsAndTails, genes: Array, count: int, position: int) -> None:
    candidates, shop, best, moving = evaluator.candidates, evaluator.shop, evaluator.best, evaluator.moving
    for passed in range(evaluator.swept[0], position):
        _extend(shop, evaluator.passing, _load_alike(shop, evaluator.passing, genes, passed), evaluator.heads)
    candidates.work[0] += position - evaluator.swept[0] + len(candidates.values)
    evaluator.swept[0] = position

    slots = _load_alike(shop, moving, genes, position)
    for lane in range(len(candidates.values)):
        for sublot in range(slots):
            moving.sizes[sublot, lane] = candidates.trials[lane, sublot]
    copy_vector(evaluator.heads, evaluator.trial)
    _extend(shop, moving, slots, evaluator.trial)
    value, tie = join(evaluator.trial, vector_at(evaluator.tails, position + 1, len(shop.initial)))
    store(best, VALUE, value)
    store(best, TIE, tie)
    for lane in range(len(candidates.values)):
        candidates.values[lane], candidates.ties[lane] = best[VALUE, lane], best[TIE, lane]
