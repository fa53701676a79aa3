"""Annealing for a shop whose lots all pass the same stages of parallel machines.

Moves on a critical path hardly change where a lot lies as a whole, and in such a shop that decides most. So lots are
shifted in time, and the schedule is then justified.
"""

import numpy as np

from metals.operators.graph.justification import (
    BEST,
    FIRST_MEMBER,
    LOT,
    PLAN,
    TRIAL,
    VISIT,
    Stages,
    justify,
)
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.random_numbers import below, new_stream, uniform
from metals.problems.shops.graph.shop import GraphShop

MOST_PASSES = 8  # of justification, in one trial
HOPEFUL = 0.3  # by how much a first pass may miss, against the mean operation, and still get another
REACH = 14  # of a shift at some stages, in mean operations
MOST_MEMBERS = 40  # plans that are annealed in turn
AT_THE_ENDS = 0.6  # the share of the trials that move one of the first or last lots, which matter most
SWAPS, WHOLE_SHIFTS = 0.2, 0.4  # the shares that swap two lots, and that shift one at all stages


def has_stages(shop: GraphShop) -> bool:
    """Return whether the lots of a shop in blocks all pass the same stages, of which some have several machines."""
    counts = shop.sublots["steps"]
    if not shop.is_flexible or shop.has_runs or len(counts) < 3 or counts.min() < max(counts.max(), 2):
        return False
    stage = np.repeat(np.arange(len(shop.steps)) % counts[0], shop.steps["options"])
    pairs = np.unique(stage * len(shop.machines) + shop.options["machine"])
    return len(shop.step_of) == len(shop.steps) and len(pairs) == len(np.unique(shop.options["machine"]))


def new_stages(shop: GraphShop, rng: np.random.Generator) -> tuple[Stages, Array]:
    """Return the shop by stages, and the option that each entry of `work` stands for."""
    lots, options = np.zeros(len(shop.sublots), LOT), shop.options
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
    able = np.isfinite(work).any(axis=1)
    alike = able.sum(axis=1) * ((work == least[..., None]).all(axis=1) == able).all(axis=1)

    # Unless prices say otherwise, lots that are quick early and slow late go ahead.
    plans = np.array([(np.inf, np.inf, 1)] * (FIRST_MEMBER + MOST_MEMBERS), PLAN)
    visits = np.zeros((len(plans), count, len(lots)), VISIT)
    slopes = np.linspace(-1, 1, count) @ least
    visits["lot"] = np.argsort(slopes, kind="stable")
    visits["end"] = np.sort(slopes)
    free = np.zeros(work.shape[2] + 1)
    return Stages(work, least, alike, delay, lots, free, visits, plans, new_stream(rng), float(least.mean())), choices


@inner
def _copy(stages: Stages, source: int, target: int) -> None:
    stages.plans[target] = stages.plans[source]
    for stage in range(len(stages.work)):
        for turn in range(len(stages.lots)):
            stages.visits[target, stage, turn] = stages.visits[source, stage, turn]


@inner
def _disturb(stages: Stages) -> None:
    """Swap two lots of the trial, or shift one in time: at all stages, or less far at some."""
    visits, stream = stages.visits[TRIAL], stages.stream
    count, lots = len(visits), len(stages.lots)
    lot, mate = below(stream, lots), below(stream, lots)
    if uniform(stream) < AT_THE_ENDS:
        turn = int(uniform(stream) * uniform(stream) * min(3 * stages.work.shape[2], lots))
        lot = visits[below(stream, count), turn if uniform(stream) < 0.5 else lots - 1 - turn].lot
    draw, shift = uniform(stream), 2 * uniform(stream) - 1
    if draw < SWAPS:
        for stage in range(count):
            for visit in visits[stage]:
                visit.lot = mate if visit.lot == lot else lot if visit.lot == mate else visit.lot
        return
    one = below(stream, count)
    other = below(stream, count)
    reach = REACH * stages.scale
    if draw < SWAPS + WHOLE_SHIFTS and stages.plans[TRIAL].makespan < np.inf:
        one = 0
        other = count - 1
        reach = uniform(stream) * stages.plans[TRIAL].makespan
    for stage in range(min(one, other), max(one, other) + 1):
        for visit in visits[stage]:
            visit.end += shift * reach * (visit.lot == lot)


@kernel
def anneal(stages: Stages, member: int, temperature: float, most: int) -> int:
    """Anneal one member for about so many passes, and return their number."""
    plans, stream, passes = stages.plans, stages.stream, 0
    while passes < most:
        _copy(stages, member, TRIAL)
        _disturb(stages)
        limit = plans[member].energy - temperature * np.log(1 - uniform(stream))
        before = np.inf
        for done in range(1, MOST_PASSES + 1):
            justify(stages)
            passes += 1
            if plans[TRIAL].makespan < plans[BEST].makespan:
                _copy(stages, TRIAL, BEST)
            if not limit < plans[TRIAL].energy < min(before, limit + HOPEFUL * stages.scale / done):
                break
            before = plans[TRIAL].energy
        if plans[TRIAL].energy <= limit:
            _copy(stages, TRIAL, member)
    return passes
