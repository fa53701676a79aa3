"""The flow shop's general kernel, for variable sublots and random times. It times a lot machine by machine.

The last axis of the times runs over replications, so all of them go through the same loops, in vectors. With fixed
times there is one. The records hold them in groups of LANES: all positions of one group, and then of the next.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import SAME_BOUNDARY, Array
from metals.problems.compiled import delta
from metals.problems.compiled.delta import Candidates, new_candidates
from metals.problems.compiled.jit import implements, inline, inner, kernel
from metals.problems.compiled.lanes import copy, fill
from metals.problems.objectives.totals import LANES, Totals, clear, finish, fold, record_in_lane
from metals.problems.shops.flow.general_just_in_time import hold_back
from metals.problems.shops.flow.shop import DETACHED, NO_IDLING, PER_SUBLOT, FlowArrays
from metals.problems.shops.instance import Rules

TRIALS = 8  # splits of one lot that a call evaluates
TIMED, RESIZED = range(2)


class Timing(NamedTuple):
    shop: FlowArrays
    splits: Array
    factors: Array  # [slot of the lot's first stage, machine, replication]: on the processing time; or empty
    first_slot: Array  # [lot]: its first row in `factors`
    by_item: bool
    same_index: bool
    ends: Array  # [parity of the machine, sublot, replication]
    paces: Array  # likewise: the time per item
    entries: Array  # [sublot, replication]: when it takes the first machine
    free: Array  # [machine, replication]; one more row sums the free times after each lot, and breaks ties
    means: Array  # out, [value]
    # For just-in-time timing, without which `exits` is empty
    exits: Array  # [position, sublot]: its end on the last machine
    wanted: Array  # [machine]: when the lot that follows there sets up
    latest: Array  # [sublot]: when it takes the machine that was timed last
    needed: Array  # [sublot]: when it must end on the machine before that


def new_timing(
    shop: FlowArrays, splits: Array, rules: Rules, factors: Array, values: int, just_in_time: bool
) -> Timing:
    shape = (splits["most"].max(), factors.shape[2])
    return Timing(
        shop=shop,
        splits=splits,
        factors=factors,
        first_slot=np.cumsum(splits["most"]) - splits["most"],
        by_item=rules.availability == "item",
        same_index=rules.same_index,
        ends=np.zeros((2, *shape)),
        paces=np.zeros((2, *shape)),
        entries=np.zeros(shape),
        free=np.zeros((len(shop.origin) + 1, shape[1])),
        means=np.zeros(values),
        exits=np.zeros((len(splits) * just_in_time, shape[0])),
        wanted=np.zeros(len(shop.origin)),
        latest=np.zeros(shape[0]),
        needed=np.zeros(shape[0]),
    )


@inner
def _reset(timing: Timing) -> None:
    origin = timing.shop.origin
    for row in range(len(timing.free)):
        for draw in range(timing.free.shape[1]):
            timing.free[row, draw] = origin[row] if row < len(origin) else 0.0


@inline
def _time_machine(timing: Timing, genes: Array, lot: int, machine: int, opening: float, fed: int) -> int:
    """Time a lot's sublots on one machine, and return their number. The `fed` sublots upstream supply them."""
    shop, split, free = timing.shop, timing.splits[lot], timing.free[machine]
    stride = split.most * (split.stages > 1)  # from one machine's sizes to the next's
    first = split.start + machine * stride
    here = machine % 2
    unit = shop.unit[lot, machine]
    repeated = shop.setup[lot, machine] if shop.setups == PER_SUBLOT else 0.0
    slack = 0.5 if split.whole else SAME_BOUNDARY * split.total
    count = source = 0  # this sublot, and the one upstream that it waits for
    reached = 0.0  # the items up to and including this sublot
    supplied = genes[first - stride] if machine else split.total  # and up to that one
    while count < split.most and genes[first + count] > 0:
        size = genes[first + count]
        reached += size
        is_last = reached > split.total - split.smallest / 2  # then it needs even a sublot within the slack
        while source < fed - 1 and (
            is_last or supplied < reached - slack or (source < count and (timing.same_index or not stride))
        ):
            source += 1
            supplied += genes[first - stride + source]
        unneeded = max(supplied - reached, 0.0) if timing.by_item else 0.0
        setup = repeated if count else opening
        ahead = setup if shop.setups == DETACHED else 0.0
        arrivals, upstream = timing.ends[1 - here, source], timing.paces[1 - here, source]
        ends, paces = timing.ends[here, count], timing.paces[here, count]
        if len(timing.factors):
            factors = timing.factors[timing.first_slot[lot] + count, machine]
            for draw in range(len(free)):
                paces[draw] = unit * factors[draw]
            for draw in range(len(free)):
                start = max(free[draw] + ahead, arrivals[draw] - unneeded * upstream[draw])
                ends[draw] = free[draw] = start + (setup - ahead) + size * paces[draw]
        else:
            paces[0] = unit
            start = max(free[0] + ahead, arrivals[0] - unneeded * upstream[0])
            ends[0] = free[0] = start + (setup - ahead) + size * unit
        if machine == 0:
            for draw in range(len(free)):
                timing.entries[count, draw] = ends[draw] - size * paces[draw] - (setup - ahead)
        count += 1
    if shop.regime == NO_IDLING:
        for later in range(count - 1, 0, -1):
            timing.ends[here, later - 1, 0] = timing.ends[here, later, 0] - (repeated + genes[first + later] * unit)
    return count


@inner
def _time_lot(timing: Timing, totals: Totals, genes: Array, position: int) -> None:
    shop, free = timing.shop, timing.free
    lot, previous = int(genes[position]), int(genes[max(position - 1, 0)])
    machines, draws = len(shop.origin), free.shape[1]
    split = timing.splits[lot]
    for draw in range(draws):  # the lot's release stands in for a machine before the first
        timing.ends[1, 0, draw], timing.paces[1, 0, draw] = shop.release[lot], 0.0
    count = most = 1
    setup_time = transfer_time = 0.0
    for machine in range(machines):
        opening = shop.setup[lot, machine] + (shop.changeover[previous, lot, machine] if len(shop.changeover) else 0.0)
        transfer_time += count * (shop.origin[machine - 1] - shop.origin[machine]) if machine else 0.0
        count = _time_machine(timing, genes, lot, machine, opening, count)
        setup_time += opening + (count - 1) * shop.setup[lot, machine] * (shop.setups == PER_SUBLOT)
        most = max(most, count)
    if len(timing.exits):
        for slot in range(count):
            timing.exits[position, slot] = timing.ends[(machines - 1) % 2, slot, 0]
    last = split.start + (split.stages - 1) * split.most
    for draw in range(draws):
        entries = exits = 0.0
        for slot in range(most):  # a slot that is not in use has size 0
            entries += genes[split.start + slot] * timing.entries[slot, draw]
            exits += genes[last + slot] * (timing.ends[(machines - 1) % 2, slot, draw] - shop.origin[-1])
        for machine in range(machines):
            free[machines, draw] += free[machine, draw]
        place, lane = draw // LANES * len(timing.splits) + position, draw % LANES
        start, end = timing.entries[0, draw], free[machines - 1, draw] - shop.origin[-1]
        flow, floor = exits - split.total * shop.release[lot], exits - entries
        fields = start, end, float(most), flow, floor, setup_time, transfer_time, float(lot)
        record_in_lane(totals, place, lane, fields)


@inner
def _average(timing: Timing, totals: Totals, genes: Array, count: int) -> None:
    """Compute the `means` over the replications of the first `count` lots' records."""
    draws, means = timing.free.shape[1], timing.means
    if len(timing.exits):
        hold_back(timing, totals, genes, count)
    fill(means, 0.0)
    for draw in range(0, draws, LANES):
        first = draw // LANES * len(timing.splits)
        clear(totals)
        fold(totals, first, first + count)
        finish(totals)
        for column in range(len(means)):
            for lane in range(min(LANES, draws - draw)):
                means[column] += totals.values[column, lane]
    for column in range(len(means)):
        means[column] /= draws


@kernel
def evaluate_general(timing: Timing, totals: Totals, lots: int, batch: Array, values: Array) -> None:
    for row in range(len(batch)):
        _reset(timing)
        for position in range(lots):
            _time_lot(timing, totals, batch[row], position)
        _average(timing, totals, batch[row], lots)
        for column in range(len(timing.means)):
            values[row, column] = timing.means[column]


class GeneralEvaluator(NamedTuple):
    """This evaluator times each candidate from the last lot that it shares with the others."""

    candidates: Candidates
    timing: Timing
    totals: Totals
    genes: Array  # the candidate
    prefix: Array  # the free times after the lots that are shared
    cursor: Array  # [TIMED]: the position that the prefix has reached. [RESIZED]: the lot last resized
    reach: int  # how far a lot may move, so that one call stays short in a huge shop


def general_evaluator(timing: Timing, totals: Totals, effort: int) -> GeneralEvaluator:
    lots = len(timing.splits)
    reach = max(2, int(5e6 / effort))
    max_work = lots * (min(lots, 2 * reach) + TRIALS + 2)
    slots = np.diff(timing.shop.first).max()
    return GeneralEvaluator(
        candidates=new_candidates(TRIALS, slots, np.arange(lots), breadth=1, max_work=max_work),
        timing=timing,
        totals=totals,
        genes=np.zeros(timing.shop.first[-1]),
        prefix=timing.free.copy(),
        cursor=np.zeros(2, np.int64),
        reach=reach,
    )


@implements(delta.open_sweep, GeneralEvaluator)
def _open_sweep(evaluator: GeneralEvaluator, genes: Array, count: int) -> None:
    copy(genes, evaluator.genes)
    _reset(evaluator.timing)
    copy(evaluator.timing.free, evaluator.prefix)
    evaluator.cursor[TIMED] = evaluator.cursor[RESIZED] = 0


@inner
def _evaluate(evaluator: GeneralEvaluator, shared: int, count: int) -> tuple[float, float]:
    """Return the value and the tie of the candidate, whose first `shared` lots the next candidates will have too."""
    timing, timed = evaluator.timing, evaluator.cursor[TIMED]
    copy(evaluator.prefix, timing.free)
    for position in range(timed, count):
        if position == shared > timed:
            copy(timing.free, evaluator.prefix)
        _time_lot(timing, evaluator.totals, evaluator.genes, position)
    evaluator.candidates.work[0] += count - timed
    evaluator.cursor[TIMED] = shared
    _average(timing, evaluator.totals, evaluator.genes, count)
    tie = 0.0
    for total in timing.free[-1]:
        tie += total
    return timing.means[0], tie


@implements(delta.evaluate_insertions, GeneralEvaluator)
def _evaluate_insertions(evaluator: GeneralEvaluator, genes: Array, count: int, lanes: int, length: int) -> None:
    candidates = evaluator.candidates
    source = candidates.places[0]
    delta.open_sweep(evaluator, genes, count)
    delta.forget_places(candidates)
    low, high = delta.places_to_try(candidates, evaluator.reach, count - length)
    for target in range(low, high + 1):
        for position in range(count):
            evaluator.genes[position] = delta.item_after_move(genes, position, source, target, length)
        value, tie = _evaluate(evaluator, target, count)
        delta.note_place(candidates, target, value, tie)


@implements(delta.evaluate_sizes, GeneralEvaluator)
def _evaluate_sizes(evaluator: GeneralEvaluator, genes: Array, count: int, position: int) -> None:
    candidates, first = evaluator.candidates, evaluator.timing.shop.first
    lot, last = int(genes[position]), evaluator.cursor[RESIZED]
    # The caller may have adopted one of the last trials.
    for gene in range(first[last], first[last + 1]):
        evaluator.genes[gene] = genes[gene]
    for lane in range(TRIALS):
        for slot in range(first[lot + 1] - first[lot]):
            evaluator.genes[first[lot] + slot] = candidates.trials[lane, slot]
        candidates.values[lane], candidates.ties[lane] = _evaluate(evaluator, position, count)
    evaluator.cursor[RESIZED] = lot
