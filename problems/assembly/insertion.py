"""Price the moves of a lot in an order whose lots are all sized for the least makespan.

The makespan is the largest, over lots, of a lot's soonest end plus the assembly of all later ones. In a separable
shop that end depends only on whether the moved lot comes before, so three passes price every place.
"""

from typing import NamedTuple

import numpy as np

from metals.problems import pricing
from metals.problems.assembly.shop import is_separable
from metals.problems.assembly.sizing import Sizer, append, clear, end_after
from metals.problems.chromosome import Array
from metals.problems.jit import inline, inner
from metals.problems.pricing import Quotes, implements, item_after_move, new_quotes


class Insertion(NamedTuple):
    quotes: Quotes
    sizer: Sizer
    separable: bool
    reach: int  # how far a lot may move where each place is timed in full
    done: Array  # [machine]
    tails: Array  # [place, 2]: the makespan that the lots from there on force, and their assembly time


def insertion(sizer: Sizer) -> Insertion:
    lots, machines = sizer.shop.unit.shape
    reach = max(4, int(2e5 / lots))
    quotes = new_quotes(1, 1, np.arange(lots), breadth=1, dearest=lots * max(min(lots, 2 * reach + 1), 3))
    return Insertion(quotes, sizer, is_separable(sizer.shop), reach, np.zeros(machines), np.zeros((lots + 1, 2)))


@inline
def _quote(quotes: Quotes, target: int, value: float, tie: float) -> None:
    if target == quotes.places[0]:
        quotes.stays[0, 0], quotes.stays[1, 0] = value, tie
    elif (value, tie) < (quotes.values[0], quotes.ties[0]):
        quotes.targets[0], quotes.values[0], quotes.ties[0] = target, value, tie


@inline
def _shift(done: Array, load: Array, sign: float) -> None:
    for machine in range(len(done)):
        done[machine] += sign * load[machine]


@inner
def _three_passes(pricer: Insertion, genes: Array, count: int) -> None:
    sizer, done, tails, load = pricer.sizer, pricer.done, pricer.tails, pricer.sizer.shop.load
    source = pricer.quotes.places[0]
    moved = int(genes[source])
    for machine in range(len(done)):
        done[machine] = 0.0
    for position in range(count):
        _shift(done, load[int(genes[position])], 1.0)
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
        _quote(pricer.quotes, place, max(end, tails[place, 0]), end + tails[place, 0])
        if place < count - 1:
            append(sizer, int(genes[place + (place >= source)]), 0, False)
    pricer.quotes.work[0] += 3 * count


@implements(pricing.price_moves, Insertion)
def _price_moves(pricer: Insertion, genes: Array, count: int, lanes: int, length: int) -> None:
    quotes, source = pricer.quotes, pricer.quotes.places[0]
    quotes.targets[0], quotes.values[0], quotes.ties[0] = -1, np.inf, np.inf
    if pricer.separable and length == 1:
        _three_passes(pricer, genes, count)
        return
    for target in range(max(source - pricer.reach, 0), min(source + pricer.reach, count - length) + 1):
        clear(pricer.sizer)
        lot, ends = int(item_after_move(genes, 0, source, target, length)), 0.0
        for position in range(count):
            lot, previous = int(item_after_move(genes, position, source, target, length)), lot
            ends += append(pricer.sizer, lot, previous, False)
        _quote(quotes, target, pricer.sizer.free[-1], ends)
        quotes.work[0] += count


@implements(pricing.open_sweep, Insertion)
def _open_sweep(pricer: Insertion, genes: Array, count: int) -> None:
    """The chromosome has no sizes, so no search sweeps it."""


@implements(pricing.price_sizes, Insertion)
def _price_sizes(pricer: Insertion, genes: Array, count: int, position: int) -> None:
    """Likewise."""
