"""Price moves for any weighted sum of objectives, by timing the candidates in full.

Candidates share the sequence up to their first change, so that prefix is timed once (unless sublots
intermingle, when a change reaches back to which sublot closes a lot).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metals.problems import pricing
from metals.problems.chromosome import Array, Chromosome
from metals.problems.jit import inline, inner
from metals.problems.lanes import load, rows, store
from metals.problems.pricing import Quotes, implements, new_quotes, num_own, own_gene
from metals.problems.sublots.totals import FLOW, LANES, OBJECTIVES, advance, objectives_of, reset


class Replay(NamedTuple):
    quotes: Quotes
    timer: Any
    splits: Array
    weights: Array  # [objective]
    batch: Array  # [lane, gene]: the candidates
    prefix: Array  # the timer's heads and totals at `swept`
    reach: int  # how far an item may move, so that one call stays short in a huge shop
    swept: Array  # two numbers: the position that `prefix` has reached, and the lot last resized


def replay(timer: Any, chromosome: Chromosome, weights: Mapping[str, float], effort: int) -> Replay:
    """The timer may be shared: nothing in it has to last from one call to the next."""
    splits, owner, items = chromosome.splits, timer.ledger.owner, chromosome.blocks[0].length
    reach = max(LANES, int(1e8 / effort))
    dearest = items * (min(items, 2 * reach) + 2 * LANES)
    split_of = owner if len(owner) else np.arange(items)
    width = (splits["most"] * splits["stages"] + splits["choices"]).max()
    return Replay(
        quotes=new_quotes(LANES, width, split_of, breadth=1, dearest=dearest),
        timer=timer,
        splits=splits,
        weights=np.array([weights.get(name, 0) for name in OBJECTIVES], float),
        batch=np.zeros((LANES, chromosome.length)),
        prefix=rows(len(timer.heads) + len(timer.totals)),
        reach=reach,
        swept=np.zeros(2, np.int64),
    )


@inline
def _save(timer: Any, prefix: Array) -> None:
    for row in range(len(timer.heads)):
        store(prefix, row, load(timer.heads, row))
    for row in range(len(timer.totals)):
        store(prefix, len(timer.heads) + row, load(timer.totals, row))


@inline
def _restore(timer: Any, prefix: Array) -> None:
    for row in range(len(timer.heads)):
        store(timer.heads, row, load(prefix, row))
    for row in range(len(timer.totals)):
        store(timer.totals, row, load(prefix, len(timer.heads) + row))


@inner
def _open(pricer: Replay, genes: Array) -> None:
    for lane in range(LANES):
        for gene in range(len(genes)):
            pricer.batch[lane, gene] = genes[gene]
    reset(pricer.timer)
    _save(pricer.timer, pricer.prefix)
    pricer.swept[0] = pricer.swept[1] = 0


@inner
def _price_batch(pricer: Replay, shared: int, count: int) -> None:
    """Price the candidates, which agree on their first `shared` items."""
    timer, quotes = pricer.timer, pricer.quotes
    _restore(timer, pricer.prefix)
    if len(timer.ledger.owner):
        shared = 0
    elif shared > pricer.swept[0]:
        advance(timer, pricer.batch, pricer.swept[0], shared)
        _save(timer, pricer.prefix)
    quotes.work[0] += shared - pricer.swept[0] + LANES * (count - shared)
    pricer.swept[0] = shared
    advance(timer, pricer.batch, shared, count)
    objectives_of(timer.totals, timer.ledger, timer.values)
    for lane in range(LANES):
        value = 0.0
        for objective in range(len(pricer.weights)):
            value += pricer.weights[objective] * timer.values[objective, lane]
        # Flow time gives a slope to objectives that move in steps, such as the number of tardy lots.
        quotes.values[lane], quotes.ties[lane] = value, timer.totals[FLOW, lane]


@implements(pricing.price_moves, Replay)
def _price_moves(pricer: Replay, genes: Array, count: int, lanes: int, length: int) -> None:
    quotes, source, rest = pricer.quotes, pricer.quotes.places[0], count - length
    _open(pricer, genes)
    best, value, tie = -1, np.inf, np.inf
    low, high = max(source - pricer.reach, 0), min(source + pricer.reach, rest)
    for first in range(low, high + 1, LANES):
        for lane in range(LANES):
            target = min(first + lane, high)
            # The first round writes the whole order; later ones only what lies between two targets.
            for position in range(max(first - LANES, 0), target + length if first > low else count):
                pricer.batch[lane, position] = pricing.item_after_move(genes, position, source, target, length)
        _price_batch(pricer, first, count)
        for lane in range(min(LANES, high + 1 - first)):
            if first + lane == source:
                quotes.stays[0, 0], quotes.stays[1, 0] = quotes.values[lane], quotes.ties[lane]
            elif (quotes.values[lane], quotes.ties[lane]) < (value, tie):
                best, value, tie = first + lane, quotes.values[lane], quotes.ties[lane]
    quotes.targets[0], quotes.values[0], quotes.ties[0] = best, value, tie


@implements(pricing.open_sweep, Replay)
def _open_sweep(pricer: Replay, genes: Array, count: int) -> None:
    _open(pricer, genes)


@implements(pricing.price_sizes, Replay)
def _price_sizes(pricer: Replay, genes: Array, count: int, position: int) -> None:
    lot = pricer.quotes.split_of[int(genes[position])]
    split, last = pricer.splits[lot], pricer.splits[pricer.swept[1]]
    for lane in range(LANES):
        # The caller may have adopted one of the last trials.
        for own in range(num_own(last)):
            pricer.batch[lane, own_gene(last, own)] = genes[own_gene(last, own)]
        for own in range(num_own(split)):
            pricer.batch[lane, own_gene(split, own)] = pricer.quotes.trials[lane, own]
    _price_batch(pricer, position, count)
    pricer.swept[1] = lot
