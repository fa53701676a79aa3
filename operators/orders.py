"""Moves and crossovers for a Permutation block."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.random_numbers import below, other_than, shuffle, uniform

CROSSOVERS = ("order", "position", "block")
ORDER, POSITION, BLOCK = range(3)


@inner
def move(order: Array, source: int, target: int) -> None:
    """Take out the item at `source` and put it back so that it stands at `target`."""
    item = order[source]
    for index in range(source, target):
        order[index] = order[index + 1]
    for index in range(source, target, -1):
        order[index] = order[index - 1]
    order[target] = item


@inner
def move_block(order: Array, source: int, target: int, length: int) -> None:
    """Do what `move` does, for `length` consecutive items."""
    for step in range(length):
        offset = length - 1 - step if target > source else step
        move(order, source + offset, target + offset)


@kernel
def set_aside(genes: Array, items: Array, marks: Array) -> bool:
    """Move `items` to the end of the order, in turn. False, and no change, if either is no list of distinct items."""
    count = len(marks)
    for item in range(count):
        marks[item] = 0
    for index in range(count + len(items)):
        item = genes[index] if index < count else items[index - count]
        if not 0 <= item < count or item != int(item) or marks[int(item)] != (index >= count):
            return False
        marks[int(item)] += 1
    kept = 0
    for position in range(count):
        if marks[int(genes[position])] == 1:
            genes[kept] = genes[position]
            kept += 1
    for index in range(len(items)):
        genes[kept + index] = items[index]
    return True


@kernel
def sample_orders(batch: Array, start: int, stop: int, stream: Array) -> None:
    for row in range(len(batch)):
        shuffle(stream, batch[row, start:stop])


@kernel
def mutate_orders(batch: Array, chosen: Array, start: int, stop: int, stream: Array, moved: Array) -> None:
    """Make one insertion or swap in each chosen row. `moved` names the item, as `start` + item."""
    for row in chosen:
        order = batch[row, start:stop]
        source = below(stream, len(order))
        target = other_than(stream, len(order), source)
        moved[row] = start + int(order[source])
        if uniform(stream) < 0.7:
            move(order, source, target)
        else:
            order[source], order[target] = order[target], order[source]


@kernel
def cross_orders(children: Array, mates: Array, start: int, stop: int, kind: int, stream: Array, kept: Array) -> None:
    """Each child keeps some of its items in place and takes the rest in its mate's order.

    It keeps a random stretch (order crossover), each item with even odds (position crossover), or a random
    prefix and every block of two or more that both parents have in the same place (the similar block order
    crossover of Ruiz, Maroto and Alcaraz, 2006).
    """
    length = stop - start
    for row in range(len(children)):
        child, mate = children[row, start:stop], mates[row, start:stop]
        one, other = below(stream, length), below(stream, length)
        for index in range(length):
            if kind == ORDER:
                keep = min(one, other) <= index <= max(one, other)
            elif kind == POSITION:
                keep = uniform(stream) < 0.5
            else:
                before = index > 0 and child[index - 1] == mate[index - 1]
                after = index < length - 1 and child[index + 1] == mate[index + 1]
                keep = index < one or (child[index] == mate[index] and (before or after))
            kept[int(child[index])] = keep
        source = 0
        for index in range(length):
            if not kept[int(child[index])]:
                while kept[int(mate[source])]:
                    source += 1
                child[index] = mate[source]
                source += 1


def insertions(genes: Array, source: int | Array, targets: Array) -> Array:
    """Return a copy of `genes` for each target, with the gene at `source` moved there."""
    batch = np.tile(genes, (len(targets), 1))
    for row, old, new in zip(batch, np.broadcast_to(source, len(targets)), targets, strict=True):
        span = row[min(old, new) : max(old, new) + 1]
        span[:] = np.roll(span, 1 if new < old else -1)
    return batch
