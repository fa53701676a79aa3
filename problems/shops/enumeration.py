"""This module lists every plan of a small shop that has one order of lots."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, product
from typing import Any

import numpy as np

from metals.problems.chromosome import Array, Chromosome

BATCH = 1024  # chromosomes that are evaluated in one call
MOST_LOTS = 12  # more have too many orders for any budget, so their plans are not even counted


def every_chromosome(chromosome: Chromosome, intermingling: bool, limit: float) -> Iterator[Array] | None:
    """Return batches of chromosomes that hold each plan once, or None if there may be more plans than `limit`."""
    splits = chromosome.splits  # none, if only the order is searched
    lots = len(splits) or chromosome.length
    if lots > MOST_LOTS or (~splits["whole"] & ~splits["equal"] & (splits["most"] > 1)).any():
        return None
    if math.factorial(lots) * math.prod(_most_ways(split, chromosome.options, limit) for split in splits) > limit:
        return None
    ways = [_ways(split, chromosome.options) for split in splits]
    # With intermingling the orders depend on how many sublots each lot has, so its ways go by that number.
    groups = [{1: way} for way in ways]
    if intermingling:
        used = [(way > 0).sum(axis=1) for way in ways]
        groups = [{n: way[count == n] for n in set(count.tolist())} for way, count in zip(ways, used, strict=True)]
    cases = [
        (counts or (1,) * lots, [group[n] for group, n in zip(groups, counts, strict=True)])
        for counts in product(*groups)
    ]
    if sum(_num_orders(counts) * math.prod(map(len, chosen)) for counts, chosen in cases) > limit:
        return None
    return (
        batch
        for counts, chosen in cases
        for batch in _batches(chromosome, _orders(counts, splits, intermingling), chosen)
    )


def _equal_sizes(split: Any, count: int) -> range:
    """Return the whole sizes that make `count` sublots, the last perhaps smaller."""
    total = int(split["total"])
    largest = split["largest"] if count == 1 else min(split["largest"], (total - split["smallest"]) // (count - 1))
    return range(-(-total // count), int(largest) + 1)


def _num_splits(split: Any, count: int) -> int:
    """Return an upper bound on the number of ways to split a lot into `count` sublots."""
    if split["pinned"] or not split["whole"]:
        return 1
    if split["equal"]:
        return len(_equal_sizes(split, count))
    return math.comb(int(split["total"] - count * (split["smallest"] - 1)) - 1, count - 1)


def _most_ways(split: Any, options: Array, limit: float) -> float:
    """Return an upper bound on the ways to size a lot and choose its machines, or infinity beyond `limit`."""
    machines = options[split["first_choice"] :][: split["choices"]][:: split["most"]].tolist() or [1] * split["stages"]
    ways = 1
    for routes in machines if split["stages"] > 1 else [math.prod(machines)]:
        total = 0
        for count in range(split["fewest"], split["most"] + 1):
            total += _num_splits(split, count) * routes**count
            if ways * total > limit:
                return math.inf
        ways *= total
    return ways


def _splits(split: Any) -> Array:
    """Return every way to split a lot, as sizes by [way, slot]."""
    total, rows = split["total"], []
    for count in range(split["fewest"], split["most"] + 1):
        if split["equal"] or count == 1:
            free = split["whole"] and not split["pinned"]
            common = np.array(_equal_sizes(split, count) if free else [split["pinned"] or total / count], float)
            sizes = np.column_stack([*[common] * (count - 1), total - (count - 1) * common])
        else:
            # Each sublot gets its least size but one item, and the rest is cut at any places.
            rest = int(total - count * (split["smallest"] - 1))
            cuts = np.fromiter(chain.from_iterable(combinations(range(1, rest), count - 1)), int).reshape(-1, count - 1)
            sizes = np.diff(cuts, prepend=0, append=rest) + split["smallest"] - 1
            sizes = sizes[sizes.max(axis=1) <= split["largest"]]
        rows.append(np.pad(sizes, [(0, 0), (0, split["most"] - count)]))
    return np.concatenate(rows)


def _ways(split: Any, options: Array) -> Array:
    """Return by [way, gene] a lot's sizes at each stage, then its choices. An unused slot chooses nothing."""
    sizes = _splits(split)
    # The digits of a way's number, in the base of the number of splits, pick its split at each stage.
    base, stages = len(sizes), int(split["stages"])
    numbers = np.arange(base**stages)
    ways = np.hstack([sizes[numbers // base**place % base] for place in reversed(range(stages))])
    width = ways.shape[1]
    ways = np.pad(ways, [(0, 0), (0, split["choices"])])
    for choice in range(split["choices"]):
        used = ways[ways[:, choice % width] > 0]
        step = np.arange(ways.shape[1]) == width + choice
        ways = np.vstack(
            [ways, *(used + option * step for option in range(1, options[split["first_choice"] + choice]))]
        )
    return ways


def _num_orders(counts: Sequence[int]) -> int:
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def _orders(counts: Sequence[int], splits: Array, intermingling: bool) -> Array:
    """Return every way to interleave the lots' items, by [way, position]. Slots that are not in use come last."""
    slots = splits["most"] if intermingling else np.ones(len(counts), int)
    firsts, orders = np.cumsum(slots) - slots, np.zeros((1, 0), int)
    for first, count in zip(firsts, counts, strict=True):
        length, merged = orders.shape[1] + count, []
        for places in combinations(range(length), count):
            merged.append(np.insert(orders, np.subtract(places, range(count)), first + np.arange(count), axis=1))
        orders = np.concatenate(merged)
    unused = np.setdiff1d(np.arange(slots.sum()), orders[0])
    return np.hstack([orders, np.tile(unused, (len(orders), 1))])


def _batches(chromosome: Chromosome, orders: Array, ways: Sequence[Array]) -> Iterator[Array]:
    """Yield every order with every choice of a way for each lot."""
    shape = (len(orders), *map(len, ways))
    for first in range(0, math.prod(shape), BATCH):
        order, *picks = np.unravel_index(np.arange(first, min(first + BATCH, math.prod(shape))), shape)
        batch = np.zeros((len(order), chromosome.length))
        batch[:, : orders.shape[1]] = orders[order]
        for split, way, pick in zip(chromosome.splits, ways, picks, strict=True):
            sizes = split["start"] + np.arange(split["most"] * split["stages"])
            batch[:, np.append(sizes, split["first_choice"] + np.arange(split["choices"]))] = way[pick]
        yield batch
