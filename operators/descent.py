"""Local search in compiled code, on any delta evaluator. The chromosome is valid whenever the meter may end it."""

from typing import Any, NamedTuple

import numpy as np

from metals.operators.choices import alter
from metals.operators.meter import Meter, keep_to_quota, lower
from metals.operators.orders import move_block
from metals.operators.sizes import is_free
from metals.problems.chromosome import Array
from metals.problems.compiled.calls import call_at
from metals.problems.compiled.delta import LONGEST_BLOCK, Candidates, gene_of, num_genes
from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.random_numbers import below, shuffle, uniform

ORDER, SIZES = range(2)  # the two neighbourhoods
UNTIL_STUCK = 1000  # phases
MOST_TRIES = 20
CHOICES_PER_TRY = 8


class Descent(NamedTuple):
    candidates: Candidates
    evaluator: int  # the addresses of an evaluator, and of `delta.insertions` and `delta.sizes` for its class
    insertions: int
    sizes: int
    resize: int  # that of the kernel below, or 0 if there is nothing to decide but the order
    outcome: Array
    meter: Meter
    splits: Array
    options: Array
    stream: Array
    queue: Array  # the items, in the order in which they are tried
    where: Array  # [item]: its position
    blocks: float  # the share of steps that move several consecutive items


@inner
def evaluate_insertions(search: Descent, genes: Array, count: int, lanes: int, length: int) -> None:
    keep_to_quota(search.meter)
    call_at(search.insertions, (search.evaluator, genes, count, lanes, length))


@inner
def insert(search: Descent, genes: Array, count: int) -> float:
    """Move the last of the first `count` items to its best place among them. Return the value there."""
    candidates = search.candidates
    candidates.places[0] = count - 1
    evaluate_insertions(search, genes, count, 1, 1)
    staying = candidates.stays[0, 0], candidates.stays[1, 0]
    if candidates.targets[0] < 0 or staying < (candidates.values[0], candidates.ties[0]):
        return candidates.stays[0, 0]
    move_block(genes, count - 1, candidates.targets[0], 1)
    return candidates.values[0]


@inner
def reorder(search: Descent, genes: Array, count: int) -> tuple[float, bool]:
    """Try a few items at a time everywhere and make the best move, until none gains.

    Return the value, and whether it fell.
    """
    candidates, items = search.candidates, len(search.queue)
    shuffle(search.stream, search.queue)
    value, gained = 0.0, False
    turn, untried = 0, count
    while untried > 0:
        for position in range(items):
            search.where[int(genes[position])] = position
        length = 1
        if uniform(search.stream) < search.blocks:
            length = min(2 + below(search.stream, LONGEST_BLOCK - 1), count)
        lanes = 0
        while lanes < min(candidates.breadth, count):
            place = search.where[search.queue[turn]]
            turn = turn + 1 if turn + 1 < items else 0
            if place < count:
                candidates.places[lanes] = min(place, count - length)
                lanes += 1
        evaluate_insertions(search, genes, count, lanes, length)

        value = candidates.stays[0, 0]
        untried -= lanes
        best = 0
        for lane in range(1, lanes):
            if candidates.values[lane] < candidates.values[best]:
                best = lane
        if lower(candidates.values[best], value):
            move_block(genes, candidates.places[best], candidates.targets[best], length)
            value, gained = candidates.values[best], True
            untried = count
    return value, gained


@inner
def try_sizes(search: Descent, genes: Array, position: int, split: Any, opens: bool, tolerance: float) -> int:
    """Evaluate a random move in each lane but the first, and adopt and return the best lane.

    The first lane holds the present sizes, and counts as worse by `tolerance`.
    """
    candidates, width = search.candidates, num_genes(split)
    present = candidates.trials[0]
    for index in range(width):
        present[index] = genes[gene_of(split, index)]
    for lane in range(1, len(candidates.trials)):
        trial = candidates.trials[lane, :width]
        for index in range(width):
            trial[index] = present[index]
        alter(split, trial[: width - split.choices], trial[width - split.choices :], search.options, search.stream)
    keep_to_quota(search.meter)
    call_at(search.sizes, (search.evaluator, genes, len(search.queue), position, opens))
    best, values, ties = 0, candidates.values, candidates.ties
    present_value = values[0]
    values[0] += tolerance
    for lane in range(1, len(values)):
        if lower(values[lane], values[best]) or (
            not lower(values[best], values[lane]) and lower(ties[lane], ties[best])
        ):
            best = lane
    values[0] = present_value
    for index in range(width):
        genes[gene_of(split, index)] = candidates.trials[best, index]
    return best


@kernel
def resize(search: Descent, genes: Array, first: int, stop: int) -> None:
    """Try other sizes for the item at each of these positions, for as long as they gain.

    `outcome` gets the value, which is NaN if no item there has a choice, and whether it fell noticeably.
    """
    candidates = search.candidates
    value, gained = np.nan, False
    opens = True
    for position in range(first, stop):
        split = search.splits[candidates.split_of[int(genes[position])]]
        if not is_free(split) and not split.choices:
            continue
        # A split per stage, or one with choices, has that many more moves, and few of them gain.
        patience = split.stages + split.choices // CHOICES_PER_TRY
        misses = 0
        for _ in range(MOST_TRIES * patience):
            best = try_sizes(search, genes, position, split, opens, 0.0)
            opens = False
            value = candidates.values[best]
            gained |= value < candidates.values[0] - 1e-6 * abs(candidates.values[0])
            misses = 0 if best else misses + 1
            if misses == patience:
                break
    search.outcome[0], search.outcome[1] = value, gained


@inner
def descend(search: Descent, genes: Array, neighbourhood: int, phases: int) -> float:
    """Improve order and sizes in turn until neither gains, for at most so many `phases`. Return the value."""
    count = len(search.queue)
    value, fruitless = 0.0, 0
    for _ in range(phases if search.resize else 1):
        if neighbourhood == ORDER or not search.resize:
            value, gained = reorder(search, genes, count)
        else:
            call_at(search.resize, (search, genes, 0, count))
            value, gained = search.outcome[0], search.outcome[1] > 0
        fruitless = 0 if gained else fruitless + 1
        if fruitless == 2:
            break
        neighbourhood = ORDER + SIZES - neighbourhood
    return value


@kernel
def descend_fully(search: Descent, genes: Array, neighbourhood: int, phases: int) -> float:
    return descend(search, genes, neighbourhood, phases)


@kernel
def construct(search: Descent, genes: Array, placed: int, stop: int) -> float:
    """NEH: insert the items from the position `placed` up to `stop`, one by one. Return the value."""
    value = np.nan
    for count in range(placed + 1, stop + 1):
        value = insert(search, genes, count)
    return value


@kernel
def best_moves(search: Descent, genes: Array, places: Array, targets: Array, values: Array) -> None:
    """For the item at each of `places`, its best other place and the value there."""
    candidates = search.candidates
    for first in range(0, len(places), candidates.breadth):
        lanes = min(candidates.breadth, len(places) - first)
        for lane in range(lanes):
            candidates.places[lane] = places[first + lane]
        evaluate_insertions(search, genes, len(search.queue), lanes, 1)
        for lane in range(lanes):
            targets[first + lane], values[first + lane] = candidates.targets[lane], candidates.values[lane]
