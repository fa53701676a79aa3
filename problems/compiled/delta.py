"""Delta evaluation: the values of many neighbours of one chromosome at once.

An evaluator is a NamedTuple of arrays, returned by `FastMoves.evaluator`, whose class implements each of the three
functions below. It has the field `candidates`, which holds the questions and the answers.

The functions concern a chromosome that opens with a Permutation. Only its first `count` items are scheduled.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import by_class, inline, kernel

LONGEST_BLOCK = 4  # of items moved together
REACH, KEPT = range(2)


class Candidates(NamedTuple):
    """A move in each lane. Of two equal values, the one with the lower tie is better."""

    places: Array  # in, [lane]: where the block to be moved starts
    trials: Array  # in, [lane, slot]: sizes to try for one lot, then its choices
    window: Array  # in. [REACH]: how far the block need be tried. [KEPT]: leading items that are as in the last call
    targets: Array  # out, [lane]: the best other place for the block; -1 if there is none
    values: Array  # out, [lane]: the objective there, or with those sizes
    ties: Array  # out, [lane]
    stays: Array  # out, [2, lane]: value and tie of leaving the block where it is
    by_place: Array  # out, [place]: the value with the block of lane 0 there, for the places that were tried
    work: Array  # one number: items timed so far. Timing them all once is one evaluation
    split_of: Array  # [item]: the row of Chromosome.splits that holds its sizes
    breadth: int  # how many blocks one call can evaluate for the cost of one
    max_work: int  # of any one call


def new_candidates(lanes: int, slots: int, split_of: Array, *, breadth: int, max_work: int) -> Candidates:
    return Candidates(
        places=np.zeros(lanes, np.int64),
        trials=np.zeros((lanes, slots)),
        window=np.array([len(split_of), 0]),
        targets=np.zeros(lanes, np.int64),
        values=np.zeros(lanes),
        ties=np.zeros(lanes),
        stays=np.zeros((2, lanes)),
        by_place=np.zeros(len(split_of)),
        work=np.zeros(1, np.int64),
        split_of=split_of,
        breadth=int(breadth),
        max_work=int(max_work),
    )


@inline
def places_to_try(candidates: Candidates, reach: int, last: int) -> tuple[int, int]:
    """Return the first and the last place that an evaluator of breadth 1 and this `reach` should try."""
    source = candidates.places[0]
    reach = min(reach, candidates.window[REACH])
    return max(source - reach, 0), min(source + reach, last)


@inline
def forget_places(candidates: Candidates) -> None:
    """Clear the best place. Call it before the first `note_place`."""
    candidates.targets[0] = -1
    candidates.values[0] = candidates.ties[0] = np.inf


@inline
def note_place(candidates: Candidates, target: int, value: float, tie: float) -> None:
    """Note the value with the block at `target`, for an evaluator of breadth 1."""
    candidates.by_place[target] = value
    if target == candidates.places[0]:
        candidates.stays[0, 0], candidates.stays[1, 0] = value, tie
    elif (value, tie) < (candidates.values[0], candidates.ties[0]):
        candidates.targets[0], candidates.values[0], candidates.ties[0] = target, value, tie


@inline
def item_after_move(genes: Array, position: int, source: int, target: int, length: int) -> float:
    """Return what stands at `position` once the `length` items at `source` have moved to `target`."""
    if target <= position < target + length:
        return genes[source + position - target]
    left = position - length * (position >= target)
    return genes[left + length * (left >= source)]


@inline
def num_genes(split: Any) -> int:
    """Return how many genes a split has: its sizes, then its choices."""
    return split.most * split.stages + split.choices


@inline
def gene_of(split: Any, index: int) -> int:
    sizes = split.most * split.stages
    return split.start + index if index < sizes else split.first_choice + index - sizes


@by_class
def evaluate_insertions(evaluator: Any, genes: Array, count: int, lanes: int, length: int) -> None:
    """For the first `lanes` (at most `breadth`) of `places`, find where the `length` items there go best."""


@by_class
def open_sweep(evaluator: Any, genes: Array, count: int) -> None:
    """Prepare for `evaluate_sizes` at rising positions. Meanwhile only the sizes just evaluated may change."""


@by_class
def evaluate_sizes(evaluator: Any, genes: Array, count: int, position: int) -> None:
    """Evaluate every row of `trials` as the sizes and choices of the item at `position`."""


# Local search calls these two by their addresses, so it is compiled once for all evaluators.


@kernel
def insertions(evaluator: Any, genes: Array, count: int, lanes: int, length: int) -> None:
    evaluate_insertions(evaluator, genes, count, lanes, length)


@kernel
def sizes(evaluator: Any, genes: Array, count: int, position: int, opens: bool) -> None:
    if opens:
        open_sweep(evaluator, genes, count)
    evaluate_sizes(evaluator, genes, count, position)
