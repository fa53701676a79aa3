"""A start for a shop whose lots all pass the same stages of parallel machines.

Moves on a critical path hardly change where a lot lies as a whole, and in such a shop that decides most. So lots are
shifted in time, and the schedule is then justified. Several plans are annealed in turn, and the worst drop out.
"""

import math

import numpy as np

from metals.engines.graph.elite import stopwatch
from metals.engines.graph.prices import mean_starts
from metals.engines.graph.searcher import SLICE, call
from metals.operators.graph.blocks import Blocks
from metals.operators.graph.justification import (
    BEST,
    FIRST_RIVAL,
    LOT,
    PLAN,
    TRIAL,
    VISIT,
    Stages,
    justify,
    machines_of,
)
from metals.problems.capabilities import Control
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.random_numbers import below, new_stream, uniform
from metals.problems.compiled.references import Pinned
from metals.problems.shops.graph.shop import GraphShop

HOT, COOLED = 0.007, 0.5  # the first temperature against the mean operation, and the last against the first
MOST_PASSES = 8
HOPEFUL = 0.3  # by how much a first pass may miss, against the mean operation, and still get another
REACH = 14  # of a shift at some stages, in mean operations
MOST_RIVALS, PASSES_PER_RIVAL = 40, 300  # the latter for each lot


def has_stages(shop: GraphShop) -> bool:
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
        forwards = slice(None, None, -1 if best["mirrored"] else 1)
        lots = stages.visits["lot"][BEST, :, forwards].astype(int)
        stage = np.arange(len(lots))[:, None]
        operations = lots * len(lots) + stage
        genes[: lots.size] = operations.ravel()
        genes[len(genes) - lots.size + operations] = choices[stage, lots, machines_of(stages, BEST)[:, forwards]]
        run.offer(blocks.loosened(genes))

    with run.portion(share):
        _start_from_prices(run, stages)
        progress = stopwatch(run)
        hot = HOT * stages.work[np.isfinite(stages.work)].mean()

        def anneal(rival: int) -> int:
            before = best["makespan"]
            room = int(max(1, min(run.evaluations_left, SLICE // (12 * stages.least.size))))
            passes = call(_anneal, pinned, rival, hot * COOLED ** progress(), room)
            if best["makespan"] < before:
                offer()
            run.charge(int(min(passes, run.evaluations_left)))
            return int(passes)

        anneal(FIRST_RIVAL)  # a first call is slow, so the second is timed
        begun = progress()
        affordable = anneal(FIRST_RIVAL) / max(progress() - begun, 1e-12)
        count = min(max(affordable / (PASSES_PER_RIVAL * len(stages.lots)), 1), MOST_RIVALS)
        rivals = list(range(FIRST_RIVAL, FIRST_RIVAL + int(count)))
        while best["makespan"] > target:
            for rival in rivals:
                anneal(rival)
            rivals.sort(key=lambda rival: stages.plans[rival]["energy"])
            del rivals[math.ceil(count ** (1 - progress())) :]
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


def _new_stages(shop: GraphShop, rng: np.random.Generator) -> tuple[Stages, Array]:
    """With the option that each entry of `work` stands for."""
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
    plans = np.array([(np.inf, np.inf, 1)] * (FIRST_RIVAL + MOST_RIVALS), PLAN)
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
    """Two lots of the trial change places, or one is shifted in time: at all stages, or less far at some."""
    visits, stream = stages.visits[TRIAL], stages.stream
    count, lots = len(visits), len(stages.lots)
    lot, mate = below(stream, lots), below(stream, lots)
    if uniform(stream) < 0.6:  # the first lots and the last matter most
        turn = int(uniform(stream) * uniform(stream) * min(3 * stages.work.shape[2], lots))
        lot = visits[below(stream, count), turn if uniform(stream) < 0.5 else lots - 1 - turn].lot
    draw, shift = uniform(stream), 2 * uniform(stream) - 1
    if draw < 0.2:
        for stage in range(count):
            for visit in visits[stage]:
                visit.lot = mate if visit.lot == lot else lot if visit.lot == mate else visit.lot
        return
    one = below(stream, count)
    other = below(stream, count)
    reach = REACH * stages.scale
    if draw < 0.6 and stages.plans[TRIAL].makespan < np.inf:
        one = 0
        other = count - 1
        reach = uniform(stream) * stages.plans[TRIAL].makespan
    for stage in range(min(one, other), max(one, other) + 1):
        for visit in visits[stage]:
            visit.end += shift * reach * (visit.lot == lot)


@kernel
def _anneal(stages: Stages, rival: int, temperature: float, most: int) -> int:
    """For about so many passes. Returns their number."""
    plans, stream, passes = stages.plans, stages.stream, 0
    while passes < most:
        _copy(stages, rival, TRIAL)
        _disturb(stages)
        limit = plans[rival].energy - temperature * np.log(1 - uniform(stream))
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
            _copy(stages, TRIAL, rival)
    return passes
