"""Just-in-time timing of a hybrid shop: a pass backwards over the earliest schedule, as the decoder has noted it.

Times are negated here, so that the latest of them is found by a maximum.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import SAME_BOUNDARY, Array
from metals.problems.compiled.jit import inline, on_demand
from metals.problems.compiled.lanes import Lanes, if_above, if_equal, larger, load, rows, spread, store
from metals.problems.objectives.totals import FLOOR, LOWEST, START, Totals, record, recorded
from metals.problems.shops.hybrid.shop import HybridArrays


class Log(NamedTuple):
    splits: Array
    counts: Array  # [position]: the most slots in any lane. Empty unless timing is just in time
    # Rows by position, stage and slot
    sizes: Array
    machines: Array
    taken: Array  # when the sublot takes the machine in the earliest schedule
    stays: Array
    ahead: Array  # a detached setup
    # For the pass backwards
    wanted: Array  # [machine]: when the operation that follows there sets up
    all_left: Array  # [stage]: when every sublot so far must have left it
    latest: Array  # [slot]: when the sublot takes its machine, at the stage that was timed last
    needed: Array  # [slot]: when it must leave the stage that is being timed


def new_log(shop: HybridArrays, splits: Array, just_in_time: bool) -> Log:
    positions = len(splits) * just_in_time
    stages = len(shop.transfer)
    most = splits["most"].max()
    noted = (rows(positions * stages * most) for _ in range(5))
    working = map(rows, (shop.unit.shape[1], stages, most, most))
    return Log(splits, np.zeros(positions, np.int64), *noted, *working)


@inline
def _first_row(log: Log, position: int, stage: int) -> int:
    return (position * len(log.all_left) + stage) * len(log.latest)


@on_demand
def note_stage(decoder: Any, position: int, stage: int, count: int) -> None:
    log = decoder.log
    row = _first_row(log, position, stage)
    sizes = stage * len(log.latest) * (log.splits[0].stages > 1)
    log.counts[position] = count
    for slot in range(count):
        store(log.sizes, row + slot, load(decoder.sizes, sizes + slot))
        store(log.machines, row + slot, load(decoder.taken, slot))
        store(log.taken, row + slot, load(decoder.ends, slot) - load(decoder.stays, slot))
        store(log.stays, row + slot, load(decoder.stays, slot))
        store(log.ahead, row + slot, spread(log.ahead, not decoder.shop.attached) * load(decoder.paid, slot))


@inline
def _first_taker(log: Log, row: int, count: int, passed: Lanes) -> Lanes:
    """Variable sublots: when the first sublot that needs more than the `passed` items starts at the next stage."""
    split = log.splits[0]
    covered = passed + spread(log.latest, 0.5 if split.whole else SAME_BOUNDARY * split.total)
    nearly_all, zero = spread(log.latest, split.total - split.smallest / 2), spread(log.latest, 0)
    needed, reached = spread(log.latest, LOWEST), zero
    for slot in range(count):
        reached = reached + load(log.sizes, row + len(log.latest) + slot)
        sooner = larger(needed, load(log.latest, slot))
        needed = if_above(reached, covered, sooner, if_above(reached, nearly_all, sooner, needed))
        needed = if_above(passed, zero, needed, sooner)
    return needed


@inline
def _note_needs(shop: HybridArrays, log: Log, row: int, stage: int, count: int) -> None:
    passed = spread(log.latest, 0)
    for slot in range(count):
        taken = _first_taker(log, row, count, passed) if log.splits[0].stages > 1 else load(log.latest, slot)
        size = load(log.sizes, row + slot)
        needed = taken + spread(log.latest, shop.transfer[stage + 1])
        store(log.needed, slot, if_above(size, spread(log.latest, 0), needed, spread(log.latest, LOWEST)))
        passed = passed + size
    if not shop.overtaking:
        for slot in range(count):
            store(log.all_left, stage, larger(load(log.all_left, stage), load(log.needed, count - 1 - slot)))
            store(log.needed, count - 1 - slot, load(log.all_left, stage))


@inline
def _time_machine(shop: HybridArrays, log: Log, row: int, machine: int, count: int) -> None:
    number, wanted = spread(log.latest, machine), load(log.wanted, machine)
    for slot in range(count - 1, -1, -1):
        used = load(log.machines, row + slot)
        taken = larger(wanted, load(log.needed, slot)) + load(log.stays, row + slot)
        store(log.latest, slot, if_equal(used, number, taken, load(log.latest, slot)))
        wanted = if_equal(used, number, taken + load(log.ahead, row + slot), wanted)
    store(log.wanted, machine, wanted)
    if not shop.idling:  # close up behind the first
        for slot in range(count):
            used = load(log.machines, row + slot)
            taken = wanted - load(log.ahead, row + slot)
            store(log.latest, slot, if_equal(used, number, taken, load(log.latest, slot)))
            wanted = if_equal(used, number, taken - load(log.stays, row + slot), wanted)


@on_demand
def hold_back(shop: HybridArrays, log: Log, totals: Totals, positions: int) -> None:
    """Correct START and FLOOR in the records of a whole schedule."""
    zero = spread(log.latest, 0)
    never = spread(log.latest, LOWEST)
    last = len(log.all_left) - 1
    for machine in range(len(log.wanted)):
        store(log.wanted, machine, never)
    for stage in range(last):
        store(log.all_left, stage, never)
    for position in range(positions - 1, -1, -1):
        count, row = log.counts[position], _first_row(log, position, last)
        for slot in range(count):
            taken = zero - load(log.taken, row + slot)
            store(log.latest, slot, if_above(load(log.sizes, row + slot), zero, taken, never))
        for stage in range(last - 1, -1, -1):
            row = _first_row(log, position, stage)
            _note_needs(shop, log, row, stage, count)
            for slot in range(count):
                store(log.latest, slot, never)
            for machine in range(shop.first[stage], shop.first[stage + 1]):
                _time_machine(shop, log, row, machine, count)
        start, floor = never, recorded(totals, FLOOR, position)
        for slot in range(count):
            size, entry = load(log.sizes, row + slot), load(log.latest, slot)
            floor = if_above(size, zero, floor + size * (entry + load(log.taken, row + slot)), floor)
            start = larger(start, entry)
        record(totals, START, position, zero - start)
        record(totals, FLOOR, position, floor)
