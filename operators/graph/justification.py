"""One pass of the double justification of project scheduling, for stages of parallel machines.

A schedule is rebuilt from its other end, taking the operations in the order that the last pass gave them.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner

LOOK_AHEAD = 10  # lots, for one that can use a machine's idle time
SOFTNESS = 0.2  # against the mean operation: how close to the makespan a machine must end, to count in the energy
TRIAL, BEST, FIRST_MEMBER = range(3)
VISIT = np.dtype([("end", np.float64), ("lot", np.uint32), ("machine", np.uint32)])
LOT = np.dtype([("end", np.float64), ("work", np.float64), ("overlap", np.float64), ("ready", np.float64)])
PLAN = np.dtype([("makespan", np.float64), ("energy", np.float64), ("mirrored", np.int64)])


class Stages(NamedTuple):
    work: Array  # [stage, lot, machine], with the setup; infinite where the machine cannot take the lot
    least: Array  # [stage, lot]
    alike: Array  # [stage]: the number of its machines if they are identical, and else 0
    delay: Array  # [stage, lot]: before the stage; and in one more row, after the last
    lots: Array  # LOT, at the stage before
    free: Array  # [machine], and one more
    visits: Array  # VISIT, [plan, stage, turn], in the direction of the plan's last pass
    plans: Array  # PLAN: TRIAL, BEST and the members
    stream: Array
    scale: float  # the mean operation, on its quickest machine


@inline
def _index(number: int) -> Any:
    """Make it unsigned, which spares the check for a negative index."""
    return np.uint32(number)


@inline
def _start(stages: Stages, stage: int, mirrored: int, lot: int, machine: int) -> float:
    passage = stages.lots[lot]
    overlap = passage.overlap * min(passage.work, stages.work[stage, lot, machine])
    return max(stages.free[machine], passage.end + stages.delay[stage + mirrored, lot] - overlap)


@inline
def _latest_first(visits: Array) -> None:
    for turn in range(len(visits) // 2):
        one, other = visits[turn], visits[len(visits) - 1 - turn]
        one.end, other.end = other.end, one.end
        one.lot, other.lot = other.lot, one.lot
    for turn in range(1, len(visits)):
        end, lot, place = visits[turn].end, visits[turn].lot, turn
        while place > 0 and visits[np.uint64(place - 1)].end < end:
            visits[np.uint64(place)] = visits[np.uint64(place - 1)]
            place -= 1
        visits[np.uint64(place)].end, visits[np.uint64(place)].lot = end, lot


@inline
def _bring_forward(visits: Array, later: int, turn: int) -> None:
    lot = visits[later].lot
    for place in range(later, turn, -1):
        visits[place].lot = visits[place - 1].lot
    visits[turn].lot = lot


@inline
def _next_visit(stages: Stages, stage: int, mirrored: int, visits: Array, turn: int) -> int:
    """Return the machine where the next lot ends soonest. If it would idle, a later lot that fits goes first."""
    lot, free = visits[turn].lot, stages.free
    machine, end, second = 0, np.inf, np.inf
    for other in range(len(free) - 1):
        there = _start(stages, stage, mirrored, lot, other) + stages.work[stage, lot, other]
        is_better = (there < end) | ((there == end) & (free[other] < free[np.uint64(machine)]))
        machine += (other - machine) * is_better
        second = min(second, max(end, there))
        end = min(end, there)
    machine = _index(machine)
    start = _start(stages, stage, mirrored, lot, machine)
    for later in range(turn + 1, min(turn + LOOK_AHEAD, len(visits)) if start > free[machine] else 0):
        filler = visits[np.uint64(later)].lot
        sooner = _start(stages, stage, mirrored, filler, machine)
        work = stages.work[stage, filler, machine]
        if sooner < start and work == stages.least[stage, filler] and (second == end or sooner + work <= start):
            _bring_forward(visits, later, turn)
            break
    return machine


@inner
def _fill_unrelated(stages: Stages, stage: int, mirrored: int, visits: Array) -> None:
    for turn in range(len(visits)):
        machine = _next_visit(stages, stage, mirrored, visits, turn)
        visit = visits[turn]
        passage, work = stages.lots[visit.lot], stages.work[stage, visit.lot, machine]
        visit.end = _start(stages, stage, mirrored, visit.lot, machine) + work
        visit.machine, stages.free[machine] = machine, visit.end
        passage.end, passage.work = visit.end, work


@inner
def _fill_identical(stages: Stages, stage: int, mirrored: int, visits: Array) -> None:
    """Fill a stage of identical machines, whose times are kept sorted and unnamed. A lot takes the first."""
    lots, free, works, count = stages.lots, stages.free, stages.least[stage], stages.alike[stage]
    delay = stages.delay[stage + mirrored]
    for lot in range(len(lots)):
        passage = lots[lot]
        passage.ready = passage.end + delay[lot] - passage.overlap * min(passage.work, works[lot])
        passage.work = works[lot]
    free[count] = np.inf
    for turn in range(len(visits)):
        lot, first = visits[turn].lot, free[0]
        start = max(first, lots[lot].ready)
        for later in range(turn + 1, min(turn + LOOK_AHEAD, len(visits)) if start > first else 0):
            filler = visits[np.uint64(later)].lot
            sooner = max(first, lots[filler].ready)
            if sooner < start and (free[1] <= start or sooner + works[filler] <= start):
                _bring_forward(visits, later, turn)
                lot, start = filler, sooner
                break
        end = visits[turn].end = lots[lot].end = start + works[lot]
        for machine in range(count):
            free[machine] = max(free[machine], min(free[machine + 1], end))
    free[count] = 0.0


def machines_of(stages: Stages, plan: int) -> Array:
    """Return the machines as [stage, turn], with the names that `_fill_identical` leaves out."""
    machines = stages.visits["machine"][plan].copy()
    for stage in np.flatnonzero(stages.alike):
        free = [0.0] * stages.alike[stage]
        for turn, end in enumerate(stages.visits["end"][plan, stage].tolist()):
            machines[stage, turn] = first = free.index(min(free))
            free[first] = end
    return machines


@inline
def _imbalance(ends: Array, softness: float) -> float:
    """Return by how much a soft maximum of the machines' ends lies below the latest."""
    latest, total, used = 0.0, 0.0, 0
    for end in ends:
        latest = max(latest, end)
    for end in ends:
        if end > 0:
            total += np.exp((end - latest) / softness)
            used += 1
    return -softness * np.log(total / used) if used else 0.0


@inner
def justify(stages: Stages) -> None:
    """Rebuild the trial. Its energy falls when one of several longest paths gets shorter, as the makespan does not."""
    plan, count = stages.plans[TRIAL], len(stages.work)
    mirrored = plan.mirrored = 1 - plan.mirrored
    for passage in stages.lots:
        passage.end = passage.work = 0.0
    for passed in range(count):
        stage = _index(count - 1 - passed if mirrored else passed)
        visits = stages.visits[TRIAL, stage]
        _latest_first(visits)
        for machine in range(len(stages.free)):
            stages.free[machine] = 0.0
        if stages.alike[stage]:
            _fill_identical(stages, stage, mirrored, visits)
        else:
            _fill_unrelated(stages, stage, mirrored, visits)
    makespan = 0.0
    for lot in range(len(stages.lots)):
        makespan = max(makespan, stages.lots[lot].end + stages.delay[count * (1 - mirrored), lot])
    plan.makespan, plan.energy = makespan, makespan - _imbalance(stages.free, SOFTNESS * stages.scale)
