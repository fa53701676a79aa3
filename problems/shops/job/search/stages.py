"""A start for a shop whose lots all pass the same stages of parallel machines.

Moves on a critical path hardly change where a lot lies as a whole, and in such a shop that decides most. So lots are
shifted in time, and the schedule is then rebuilt from its end and from its start in turn, each pass taking the
operations in the order that the last gave them. That is the double justification of project scheduling.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.capabilities import Control
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.random_numbers import below, new_stream, uniform
from metals.problems.compiled.references import Pinned
from metals.problems.shops.job.blocks import Blocks
from metals.problems.shops.job.search.elite import stopwatch
from metals.problems.shops.job.search.prices import mean_starts
from metals.problems.shops.job.search.searcher import SLICE, call
from metals.problems.shops.job.shop import Shop

HOT, COOLED = 0.014, 0.5  # the first temperature against the mean operation, and the last against the first
LOOK_AHEAD = 10  # lots, for one that can use a machine's idle time
MOST_PASSES = 8
HOPEFUL = 0.6  # by how much a first pass may miss, against the mean operation, and still get another
CURRENT, TRIAL, BEST = range(3)
_VISIT = np.dtype([("end", np.float64), ("lot", np.uint32), ("machine", np.uint32)])
_LOT = np.dtype([("end", np.float64), ("work", np.float64), ("overlap", np.float64)])
_PLAN = np.dtype([("makespan", np.float64), ("mirrored", np.int64)])


class Stages(NamedTuple):
    work: Array  # [stage, lot, machine], with the setup; infinite where the machine cannot take the lot
    least: Array  # [stage, lot]
    delay: Array  # [stage, lot]: before the stage; and in one more row, after the last
    lots: Array  # _LOT, at the stage before
    free: Array  # [machine]
    visits: Array  # _VISIT, [plan, stage, turn], in the direction of the plan's last pass
    plans: Array  # _PLAN: CURRENT, TRIAL and BEST
    stream: Array
    scale: float  # the mean operation, on its quickest machine


def has_stages(shop: Shop) -> bool:
    """For a shop in blocks."""
    counts = shop.sublots["steps"]
    if not shop.is_flexible or shop.has_runs or len(counts) < 3 or counts.min() < max(counts.max(), 2):
        return False
    stage = np.repeat(np.arange(len(shop.steps)) % counts[0], shop.steps["options"])
    pairs = np.unique(stage * len(shop.machines) + shop.options["machine"])
    return len(shop.step_of) == len(shop.steps) and len(pairs) == len(np.unique(shop.options["machine"]))


def staged_start(run: Control, blocks: Blocks, target: float, share: float) -> Array:
    """Anneal for a share of the run's budget. Returns a plan in blocks."""
    stages, choices = _new_stages(blocks.shop, run.rng)
    pinned = Pinned(stages)
    genes = blocks.plain.copy()
    best = stages.plans[BEST]

    def offer() -> None:
        visits = stages.visits[BEST, :, :: -1 if best["mirrored"] else 1]
        stage = np.arange(len(visits))[:, None]
        operations = visits["lot"].astype(int) * len(visits) + stage
        genes[: visits.size] = operations.ravel()
        genes[len(genes) - visits.size + operations] = choices[stage, visits["lot"], visits["machine"]]
        run.offer(blocks.loosened(genes))

    with run.portion(share):
        _start_from_prices(run, stages)
        progress = stopwatch(run)
        hot = HOT * stages.work[np.isfinite(stages.work)].mean()
        while (before := best["makespan"]) > target:
            room = int(max(1, min(run.evaluations_left, SLICE // (12 * stages.least.size))))
            passes = call(_anneal, pinned, hot * COOLED ** progress(), room)
            if best["makespan"] < before:
                offer()
            run.charge(int(min(passes, run.evaluations_left)))
    return genes


def _start_from_prices(run: Control, stages: Stages) -> None:
    least = stages.least
    lags = stages.delay[:-1].copy()
    lags[1:] -= stages.lots["overlap"] * np.minimum(least[1:], least[:-1])
    machines = np.isfinite(stages.work).any(axis=1).sum(axis=1)
    if (starts := mean_starts(run, least, lags, machines)) is not None:
        # As a pass from the end would leave them.
        stages.visits["lot"] = np.argsort(-starts, kind="stable")
        stages.visits["end"] = np.sort(-starts)


def _new_stages(shop: Shop, rng: np.random.Generator) -> tuple[Stages, Array]:
    """With the option that each entry of `work` stands for."""
    lots, options = np.zeros(len(shop.sublots), _LOT), shop.options
    count, lots["overlap"] = shop.sublots["steps"][0], shop.sublots["overlap"]
    step = np.repeat(np.arange(len(shop.steps)), shop.steps["options"])
    lot, stage = np.divmod(step, count)
    machine = np.zeros(len(step), int)
    for number in range(count):
        machine[stage == number] = np.unique(options["machine"][stage == number], return_inverse=True)[1]
    work = np.full((count, len(lots), machine.max() + 1), np.inf)
    setups = options["setup"] + options["each"] / (1 - lots["overlap"][lot])
    work[stage, lot, machine] = shop.splits["total"][lot] * options["unit"] + setups
    choices = np.zeros(work.shape, int)
    choices[stage, lot, machine] = np.arange(len(step)) - shop.steps["first_option"][step]
    transfers = shop.steps["transfer"].reshape(len(lots), count).T[:-1]
    delay = np.ascontiguousarray(np.vstack([shop.sublots["ready"], transfers, np.zeros(len(lots))]))
    least = work.min(axis=2)

    # Unless prices say otherwise, lots that are quick early and slow late go ahead.
    visits = np.zeros((3, count, len(lots)), _VISIT)
    plans = np.array([(np.inf, 1)] * 3, _PLAN)
    slopes = np.linspace(-1, 1, count) @ least
    visits["lot"] = np.argsort(slopes, kind="stable")
    visits["end"] = np.sort(slopes)
    scale = float(least.mean())
    return Stages(work, least, delay, lots, np.zeros(work.shape[2]), visits, plans, new_stream(rng), scale), choices


@inline
def _index(number: int) -> Any:
    """Unsigned, which spares the check for a negative index."""
    return np.uint32(number)


@inline
def _start(stages: Stages, stage: int, mirrored: int, lot: int, machine: int) -> float:
    own = stages.lots[lot]
    overlap = own.overlap * min(own.work, stages.work[stage, lot, machine])
    return max(stages.free[machine], own.end + stages.delay[stage + mirrored, lot] - overlap)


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
def _next_visit(stages: Stages, stage: int, mirrored: int, visits: Array, turn: int) -> int:
    """The machine on which the next lot ends soonest. If that would stand idle, a later lot that fits goes first."""
    lot, free = visits[turn].lot, stages.free
    machine, end, second = 0, np.inf, np.inf
    for other in range(len(free)):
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
            for place in range(later, turn, -1):
                visits[place].lot = visits[place - 1].lot
            visits[turn].lot = filler
            break
    return machine


@inner
def _justify(stages: Stages) -> None:
    """Rebuild the trial from its other end."""
    plan, count = stages.plans[TRIAL], len(stages.work)
    mirrored = plan.mirrored = 1 - plan.mirrored
    for own in stages.lots:
        own.end = own.work = 0.0
    for passed in range(count):
        stage = _index(count - 1 - passed if mirrored else passed)
        visits = stages.visits[TRIAL, stage]
        _latest_first(visits)
        for machine in range(len(stages.free)):
            stages.free[machine] = 0.0
        for turn in range(len(visits)):
            machine = _next_visit(stages, stage, mirrored, visits, turn)
            visit = visits[turn]
            own, work = stages.lots[visit.lot], stages.work[stage, visit.lot, machine]
            visit.end = _start(stages, stage, mirrored, visit.lot, machine) + work
            visit.machine, stages.free[machine] = machine, visit.end
            own.end, own.work = visit.end, work
    plan.makespan = 0.0
    for lot in range(len(stages.lots)):
        plan.makespan = max(plan.makespan, stages.lots[lot].end + stages.delay[count * (1 - mirrored), lot])


@inner
def _copy(stages: Stages, source: int, target: int) -> None:
    stages.plans[target] = stages.plans[source]
    for stage in range(len(stages.work)):
        for turn in range(len(stages.lots)):
            stages.visits[target, stage, turn] = stages.visits[source, stage, turn]


@inner
def _disturb(stages: Stages) -> None:
    """Two lots of the trial change places, or one is shifted in time: at all stages, or less far at some."""
    visits, stream = stages.visits[TRIAL], stages.stream
    count, lots = len(visits), len(stages.lots)
    lot, mate = below(stream, lots), below(stream, lots)
    if uniform(stream) < 0.6:  # the first lots and the last matter most
        turn = int(uniform(stream) * uniform(stream) * min(3 * len(stages.free), lots))
        lot = visits[below(stream, count), turn if uniform(stream) < 0.5 else lots - 1 - turn].lot
    draw, shift = uniform(stream), 2 * uniform(stream) - 1
    if draw < 0.2:
        for stage in range(count):
            for visit in visits[stage]:
                visit.lot = mate if visit.lot == lot else lot if visit.lot == mate else visit.lot
        return
    one = below(stream, count)
    other = below(stream, count)
    reach = 8 * stages.scale
    if draw < 0.6 and stages.plans[TRIAL].makespan < np.inf:
        one = 0
        other = count - 1
        reach = uniform(stream) * stages.plans[TRIAL].makespan
    for stage in range(min(one, other), max(one, other) + 1):
        for visit in visits[stage]:
            visit.end += shift * reach * (visit.lot == lot)


@kernel
def _anneal(stages: Stages, temperature: float, most: int) -> int:
    """For about so many passes. Returns their number."""
    plans, stream, passes = stages.plans, stages.stream, 0
    while passes < most:
        _copy(stages, CURRENT, TRIAL)
        _disturb(stages)
        limit = plans[CURRENT].makespan - temperature * np.log(1 - uniform(stream))
        before = np.inf
        for done in range(1, MOST_PASSES + 1):
            _justify(stages)
            passes += 1
            if not limit < plans[TRIAL].makespan < min(before, limit + HOPEFUL * stages.scale / done):
                break
            before = plans[TRIAL].makespan
        if plans[TRIAL].makespan <= limit:
            _copy(stages, TRIAL, CURRENT)
            if plans[TRIAL].makespan < plans[BEST].makespan:
                _copy(stages, TRIAL, BEST)
    return passes
