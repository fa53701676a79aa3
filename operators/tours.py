"""Iterated local search for a short tour under asymmetric costs, in compiled code.

The one move exchanges two adjacent stretches: it is the 3-opt move that reverses nothing, and Or-opt is a case of it.
Only arcs to near cities are tried, and only from cities whose arcs have just changed.
"""

import math
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.lanes import copy
from metals.problems.compiled.random_numbers import below, uniform

NEIGHBOURS = 8  # arcs are tried to so many of a city's nearest
LONGEST_KICK = 5  # in moves
TEMPERATURE = 0.3  # of the mean cost of going to the third nearest city
CANDIDATE, CURRENT, BEST = range(3)


class Tours(NamedTuple):
    costs: Array
    near: Array  # [city, rank]
    orders: Array  # [CANDIDATE, CURRENT or BEST; position]
    lengths: Array  # likewise
    where: Array  # [city]: its position in the candidate
    spare: Array
    pending: Array  # the cities to try moves from, as a stack
    is_pending: Array
    counts: Array  # the height of that stack, and the steps so far
    stream: Array
    temperature: float
    tolerance: float


def new_tours(costs: Array, order: Array, stream: Array) -> Tours:
    """`costs` should be reduced by the duals of the assignment problem. Only then is a cheap arc a promising one."""
    cities, count = len(costs), min(NEIGHBOURS, len(costs) - 1)
    near = np.argpartition(costs, count - 1, axis=1)[:, :count]
    near = np.take_along_axis(near, np.take_along_axis(costs, near, 1).argsort(axis=1, kind="stable"), 1)
    length = costs[order, np.roll(order, -1)].sum()
    return Tours(
        costs=costs,
        near=near,
        orders=np.tile(order, (3, 1)),
        lengths=np.full(3, length),
        where=np.argsort(order),
        spare=np.zeros(cities, np.int64),
        pending=order.copy(),
        is_pending=np.ones(cities, bool),
        counts=np.array([cities, 0]),
        stream=stream,
        temperature=float(TEMPERATURE * costs[np.arange(cities), near[:, min(2, count - 1)]].mean()),
        tolerance=float(1e-11 * np.abs(costs[np.isfinite(costs)]).max()),
    )


@inline
def _wrapped(tours: Tours, position: int) -> int:
    cities = len(tours.where)
    return position + cities * (position < 0) - cities * (position >= cities)


@inline
def _beside(tours: Tours, city: int, step: int) -> int:
    return tours.orders[CANDIDATE, _wrapped(tours, tours.where[city] + step)]


@inline
def _legs(tours: Tours, start: int, city: int) -> int:
    """Return how far along the tour `city` lies from `start`. From itself it is the whole way round."""
    return _wrapped(tours, tours.where[city] - tours.where[start] - 1) + 1


@inline
def _wake(tours: Tours, city: int) -> None:
    if not tours.is_pending[city]:
        tours.is_pending[city], tours.pending[tours.counts[0]] = True, city
        tours.counts[0] += 1


@inner
def _exchange(tours: Tours, a: int, b: int, c: int) -> None:
    """Of three cities in the order of the tour, give each the successor of the next."""
    costs, order = tours.costs, tours.orders[CANDIDATE]
    for city, following in ((a, b), (b, c), (c, a)):
        tours.lengths[CANDIDATE] += costs[city, _beside(tours, following, 1)] - costs[city, _beside(tours, city, 1)]
        _wake(tours, city)
    # Exchanging any two of the three stretches gives the same tour, so the longest stays.
    while _legs(tours, c, a) < max(_legs(tours, a, b), _legs(tours, b, c)):
        a, b, c = b, c, a
    start = tours.where[a] + 1
    first = _legs(tours, a, b)
    both = _legs(tours, a, c)
    for offset in range(both):
        tours.spare[offset - first + both * (offset < first)] = order[_wrapped(tours, start + offset)]
    for offset in range(both):
        position = tours.where[tours.spare[offset]] = _wrapped(tours, start + offset)
        order[position] = tours.spare[offset]
    tours.counts[1] += both


@inline
def _improve_at(tours: Tours, a: int) -> None:
    """Some rotation of any gaining move gains at each of its steps (Lin and Kernighan, 1973)."""
    costs, after_a = tours.costs, _beside(tours, a, 1)
    for after_b in tours.near[a]:
        first = costs[a, after_a] - costs[a, after_b]
        if first <= 0:
            return
        b, legs = _beside(tours, after_b, -1), _legs(tours, a, after_b)
        for after_c in tours.near[b]:
            tours.counts[1] += 1
            second = first + costs[b, after_b] - costs[b, after_c]
            if second <= 0:
                break
            if _legs(tours, a, after_c) > legs:
                c = _beside(tours, after_c, -1)
                if second + costs[c, after_c] - costs[c, after_a] > tours.tolerance:
                    _exchange(tours, a, b, c)
                    return


@inline
def _kick(tours: Tours) -> None:
    """Make a chain of random moves with two cheap arcs each. The next move starts at the third, dear arc."""
    a, choices = below(tours.stream, len(tours.where)), tours.near.shape[1]
    for _ in range(2 * (2 + below(tours.stream, LONGEST_KICK - 1))):  # about half of the draws make no tour
        after_b = tours.near[a, below(tours.stream, choices)]
        b = _beside(tours, after_b, -1)
        after_c = tours.near[b, below(tours.stream, choices)]
        if b != a and _legs(tours, a, after_c) > _legs(tours, a, after_b):
            c = _beside(tours, after_c, -1)
            _exchange(tours, a, b, c)
            a = c


@inline
def _copy(tours: Tours, source: int, target: int) -> None:
    tours.lengths[target] = tours.lengths[source]
    copy(tours.orders[source], tours.orders[target])


@kernel
def shorten(tours: Tours, steps: int) -> int:
    """Descend, accept as annealing would, and kick, for about so many steps. Returns how many it took."""
    lengths, counts = tours.lengths, tours.counts
    counts[1] = 0
    while counts[1] < steps:
        if counts[0]:
            counts[0] -= 1
            tours.is_pending[tours.pending[counts[0]]] = False
            _improve_at(tours, tours.pending[counts[0]])
            continue
        if lengths[CANDIDATE] < lengths[BEST] - tours.tolerance:
            _copy(tours, CANDIDATE, BEST)
        if lengths[CANDIDATE] <= lengths[CURRENT] - tours.temperature * math.log(1 - uniform(tours.stream)):
            _copy(tours, CANDIDATE, CURRENT)
        else:
            _copy(tours, CURRENT, CANDIDATE)
            for position, city in enumerate(tours.orders[CANDIDATE]):
                tours.where[city] = position
        counts[1] += len(tours.where)
        _kick(tours)
    return counts[1]
