"""Delta evaluation of an order whose lots are all sized for the least makespan.

The makespan is the largest, over lots, of a lot's soonest end plus the assembly of all later ones. In a separable
shop that end depends only on whether the moved lot comes before, so three passes give every place.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled import delta
from metals.problems.compiled.delta import Candidates, item_after_move, new_candidates
from metals.problems.compiled.jit import implements, inline, inner
from metals.problems.compiled.lanes import fill
from metals.problems.shops.assembly.shop import is_separable
from metals.problems.shops.assembly.sizing import Sizer, append, clear, end_after


class Insertion(NamedTuple):
    candidates: Candidates
    sizer: Sizer
    separable: bool
    reach: int  # how far a lot may move where each place is timed in full
    done: Array  # [machine]
    tails: Array  # [place, 2]: the makespan that the lots from there on force, and their assembly time


def insertion(sizer: Sizer) -> Insertion:
    lots, machines = sizer.shop.unit.shape
    reach = max(4, int(2e5 / lots))
    candidates = new_candidates(1, 1, np.arange(lots), breadth=1, max_work=lots * max(min(lots, 2 * reach + 1), 3))
    return Insertion(candidates, sizer, is_separable(sizer.shop), reach, np.zeros(machines), np.zeros((lots + 1, 2)))


@inline
def _shift(done: Array, load: Array, sign: float) -> None:
    for machine in range(len(done)):
        done[machine] += sign * load[machine]


@inner
def _three_passes(evaluator: Insertion, genes: Array, count: int) -> None:
    """Note the makespan for every place of one lot: sum the loads, go backward for the tails, then forward."""
    sizer = evaluator.sizer
    done = evaluator.done
    tails = evaluator.tails
    load = sizer.shop.load
    source = evaluator.candidates.places[0]
    moved = int(genes[source])
    fill(done, 0.0)
    for position in range(count):
        _shift(done, load[int(genes[position])], 1.0)
    # Backward: `forced` is the makespan that the lots after the place force, and `later` their assembly time.
    forced = later = tails[count - 1, 0] = tails[count - 1, 1] = 0.0
    for place in range(count - 2, -1, -1):
        lot = int(genes[place + (place >= source)])
        _shift(done, load[lot], -1.0)
        forced = end_after(sizer, lot, done, forced - later) + later
        later += load[lot, -1]
        tails[place, 0], tails[place, 1] = forced, later
    clear(sizer)
    for place in range(count):
        end = end_after(sizer, moved, sizer.free, sizer.free[-1] + load[moved, -1]) + tails[place, 1]
        # Among equal places, the one that leaves most room before and behind.
        delta.note_place(evaluator.candidates, place, max(end, tails[place, 0]), end + tails[place, 0])
        if place < count - 1:
            append(sizer, int(genes[place + (place >= source)]), 0, False)
    evaluator.candidates.work[0] += 3 * count


@implements(delta.evaluate_insertions, Insertion)
def _evaluate_insertions(evaluator: Insertion, genes: Array, count: int, lanes: int, length: int) -> None:
    candidates = evaluator.candidates
    source = evaluator.candidates.places[0]
    delta.forget_places(candidates)
    if evaluator.separable and length == 1:
        _three_passes(evaluator, genes, count)
        return
    for target in range(max(source - evaluator.reach, 0), min(source + evaluator.reach, count - length) + 1):
        clear(evaluator.sizer)
        lot = int(item_after_move(genes, 0, source, target, length))
        ends = 0.0
        for position in range(count):
            previous = lot
            lot = int(item_after_move(genes, position, source, target, length))
            ends += append(evaluator.sizer, lot, previous, False)
        delta.note_place(candidates, target, evaluator.sizer.free[-1], ends)
        candidates.work[0] += count


@implements(delta.open_sweep, Insertion)
def _open_sweep(evaluator: Insertion, genes: Array, count: int) -> None:
    """The chromosome has no sizes, so no search sweeps it."""


@implements(delta.evaluate_sizes, Insertion)
def _evaluate_sizes(evaluator: Insertion, genes: Array, count: int, position: int) -> None:
    """The chromosome has no sizes to evaluate."""
