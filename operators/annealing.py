"""Annealing on an order of lots and their sizes, on any delta evaluator.

Each item in turn is tried at the places near its own, now and then at all, and goes to one of them with Boltzmann's
probability: a heat bath. An evaluator need not time again what lies before the window.
"""

import math

from metals.operators.descent import Descent, evaluate_insertions, try_sizes
from metals.operators.meter import lower
from metals.operators.orders import move
from metals.operators.sizes import is_free
from metals.problems.chromosome import Array
from metals.problems.compiled.delta import KEPT, REACH
from metals.problems.compiled.jit import inline, inner, kernel, on_demand
from metals.problems.compiled.lanes import copy
from metals.problems.compiled.random_numbers import uniform

NEAR = 7  # places on either side: with the item's own they fill one vector
FAR, SWAP = 0.12, 0.4  # the chances that an item is tried everywhere, and that it is swapped
SPAN = 30  # places, of the longest swap
SIZE_TRIES = 2  # for each lot in a sweep
SIZE_HEAT = 0.2  # the share of the temperature for sizes, whose moves change less
CURRENT, BEST = range(2)


@inline
def _draw_place(search: Descent, low: int, high: int, temperature: float, refusal: float) -> int:
    """Draw a place by its value. Return -1 for none, which has the value `refusal`."""
    candidates = search.candidates
    least = min(candidates.values[0], candidates.stays[0, 0], refusal)
    drawn, total = -1, math.exp((least - refusal) / temperature)
    for place in range(low, high + 1):
        excess = candidates.by_place[place] - least
        if excess <= 12 * temperature:  # beyond that the chance is nil
            weight = math.exp(-excess / temperature)
            total += weight
            if uniform(search.stream) * total <= weight:
                drawn = place
    return drawn


@inner
def _bathe(search: Descent, genes: Array, source: int, reach: int, temperature: float, refusal: float) -> int:
    """Move the item at `source` to a drawn place, and return that."""
    candidates, items = search.candidates, len(search.queue)
    low, high = max(source - reach, 0), min(source + reach, items - 1)
    for place in range(low, high + 1):
        candidates.by_place[place] = math.inf  # in a huge shop the evaluator may not reach so far
    candidates.places[0], candidates.window[REACH] = source, reach
    evaluate_insertions(search, genes, items, 1, 1)
    target = _draw_place(search, low, high, temperature, refusal)
    candidates.window[KEPT] = source
    if target >= 0:
        move(genes, source, target)
        candidates.window[KEPT] = min(source, target)
    return target


@kernel
def sweep(search: Descent, genes: Array, best: Array, values: Array, temperature: float) -> None:
    """Move the item at each position in turn, and then try other sizes for each.

    Some first change places with a later one, which is then tried here or sent back. A swap leaves the times between
    the two much as they were, so it can cross a distance that an insertion cannot.
    """
    candidates, items, stream = search.candidates, len(search.queue), search.stream
    candidates.window[KEPT] = 0
    for source in range(items if items > 1 else 0):
        mate = source + 1 + int(SPAN * uniform(stream) * uniform(stream))
        if uniform(stream) >= SWAP or mate >= items:
            mate = source
        genes[source], genes[mate] = genes[mate], genes[source]
        reach = items if mate == source and uniform(stream) < FAR else NEAR
        target = _bathe(search, genes, source, reach, temperature, math.inf if mate == source else values[CURRENT])
        if target < 0:
            genes[source], genes[mate] = genes[mate], genes[source]
            continue
        _note(genes, best, values, candidates.by_place[target])
    if search.resize:
        _sweep_sizes(search, genes, best, values, temperature)


@on_demand
def _sweep_sizes(search: Descent, genes: Array, best: Array, values: Array, temperature: float) -> None:
    candidates, opens = search.candidates, True
    for position in range(len(search.queue)):
        split = search.splits[candidates.split_of[int(genes[position])]]
        for _ in range(SIZE_TRIES * split.stages if is_free(split) or split.choices else 0):
            tolerance = -SIZE_HEAT * temperature * math.log(1 - uniform(search.stream))
            _note(genes, best, values, candidates.values[try_sizes(search, genes, position, split, opens, tolerance)])
            opens = False


@inline
def _note(genes: Array, best: Array, values: Array, value: float) -> None:
    """Record the value of the current plan, and keep that plan if it is the best."""
    values[CURRENT] = value
    if lower(value, values[BEST]):
        values[BEST] = value
        copy(genes, best)
