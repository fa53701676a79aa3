"""Iterated greedy in compiled code (Ruiz and Stützle, 2007), on any delta evaluator.

The partial plan is improved too, while the items are out (Dubois-Lacoste, Pagnozzi and Stützle, 2017).
"""

import math
from typing import NamedTuple

import numpy as np

from metals.operators.choices import alter
from metals.operators.descent import SIZES, UNTIL_STUCK, Descent, descend, insert, reorder
from metals.operators.meter import lower
from metals.operators.orders import move
from metals.operators.sizes import is_free, redraw, sizes_of
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.lanes import copy, fill
from metals.problems.compiled.random_numbers import below, uniform

CURRENT, BEST = range(2)
UNKNOWN = 1e300
NOTICEABLE = 1e-5  # a gain, against the value; continuous sizes allow smaller ones without end


class Walk(NamedTuple):
    candidate: Array
    current: Array
    best: Array
    values: Array  # [CURRENT or BEST]
    removed: int
    temperature: float
    redraw: float  # the chance that an item taken out gets random sizes
    kick: int  # else, the most random moves in its sizes
    partial: bool  # whether to improve the order while items are out
    patience: int  # rounds without gain before a restart


def new_walk(
    genes: Array, *, removed: int, temperature: float, redraw: float, kick: int, partial: bool, patience: int
) -> Walk:
    copies = genes.copy(), genes.copy(), genes.copy()
    return Walk(*copies, np.full(2, UNKNOWN), removed, float(temperature), float(redraw), int(kick), partial, patience)


@kernel
def iterate(search: Descent, walk: Walk, target: float) -> None:
    """Run rounds until the best value reaches `target`, or the budget ends them."""
    genes, items = walk.candidate, len(search.queue)
    fruitless, record = 0, UNKNOWN  # since the last restart
    while True:
        value = descend(search, genes, SIZES, UNTIL_STUCK)
        _accept(search, walk, value)
        fruitless = 1 if value < record - NOTICEABLE * abs(record) else fruitless + 1
        record = min(record, value)
        if walk.values[BEST] <= target:
            return
        if fruitless > walk.patience:
            # A small instance has soon seen all that lies near its best plan, and starts afresh at random.
            _destroy(search, walk, items, 1.0)
            walk.values[CURRENT] = record = UNKNOWN
            fruitless = 0
            continue
        kept = _destroy(search, walk, walk.removed, walk.redraw)
        if walk.partial and kept > 1:
            reorder(search, genes, kept)
        for count in range(kept + 1, items + 1):  # rebuild
            insert(search, genes, count)


@inner
def _accept(search: Descent, walk: Walk, value: float) -> None:
    """Accept or reject the candidate as annealing would at a constant temperature."""
    if lower(value, walk.values[BEST]):
        walk.values[BEST] = value
        copy(walk.candidate, walk.best)
    if value <= walk.values[CURRENT] - walk.temperature * math.log(1 - uniform(search.stream)):
        walk.values[CURRENT] = value
        copy(walk.candidate, walk.current)
    else:
        copy(walk.current, walk.candidate)


@inner
def _destroy(search: Descent, walk: Walk, removed: int, chance: float) -> int:
    """Move random items to the end, and perturb their sizes. Returns how many items are kept."""
    genes, kept = walk.candidate, len(search.queue)
    for _ in range(min(removed, kept)):
        move(genes, below(search.stream, kept), kept - 1)
        kept -= 1
        if not search.resize:
            continue
        split = search.splits[search.candidates.split_of[int(genes[kept])]]
        sizes = sizes_of(split, genes)
        choices = genes[split.first_choice : split.first_choice + split.choices]
        if not is_free(split) and not split.choices:
            continue
        if uniform(search.stream) < chance:
            redraw(split, sizes, search.stream)
            fill(choices, 0.0)
        elif walk.kick:
            for _ in range(1 + below(search.stream, walk.kick)):
                alter(split, sizes, choices, search.options, search.stream)
    return kept
