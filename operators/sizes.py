"""Moves and crossover for a Sizes block. Each takes a feasible split to a feasible split.

`split` is a SPLIT record and `sizes` its genes: the sublots in use, then zeros, for each of its stages.
"""

from typing import Any

import numpy as np

from metals.operators.stages import copy_stage, shift_boundary
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel, on_demand, pasted
from metals.problems.compiled.random_numbers import below, other_than, uniform


@pasted
def sizes_of(split: Any, genes: Array) -> Array:
    return genes[split.start : split.start + split.most * split.stages]


@inline
def is_free(split: Any) -> bool:
    """Return whether there is anything to decide."""
    return split.most > 1 and split.pinned == 0


@inline
def in_use(sizes: Array) -> int:
    count = len(sizes)
    while sizes[count - 1] == 0:
        count -= 1
    return count


@on_demand
def _make_equal(split: Any, sizes: Array, count: int, wanted: float) -> None:
    """Write the fewest equal sublots that are possible from `count` up, as near the `wanted` size as can be."""
    size = split.pinned or split.total / count
    if split.whole and not split.pinned:
        while split.total - (count - 1) * np.ceil(split.total / count) < split.smallest:
            count += 1
        size = max(min(np.rint(wanted), _largest_equal(split, count)), np.ceil(split.total / count))
    for index in range(len(sizes)):
        sizes[index] = size if index < count else 0.0
    if split.whole or split.pinned:
        sizes[count - 1] = split.total - (count - 1) * size


@inline
def _largest_equal(split: Any, count: int) -> float:
    """Return the largest whole size that leaves enough for the last of `count` sublots."""
    return min(np.floor((split.total - split.smallest) / max(count - 1, 1)), split.largest)


@on_demand
def _vary_equal(split: Any, sizes: Array, count: int, stream: Array) -> None:
    """Change to another count with even sizes, another count with any size, or a nearby size."""
    draw = uniform(stream)
    if draw < 0.35 and split.whole and count > 1:
        spare = _largest_equal(split, count) - np.ceil(split.total / count)
        wanted = sizes[0] + _step(split, spare, stream) * (2 * below(stream, 2) - 1)
    else:
        count = split.fewest + below(stream, split.most - split.fewest + 1)
        even = np.ceil(split.total / count)
        wanted = even + (draw < 0.65) * np.floor((_largest_equal(split, count) - even + 1) * uniform(stream))
    _make_equal(split, sizes, count, wanted)


@inner
def _repair_stage(split: Any, sizes: Array) -> None:
    """Turn any weights of 0 or more into a feasible split of like proportions."""
    count, weight = 0, 0.0
    for index in range(len(sizes)):
        size, sizes[index] = sizes[index], 0.0
        if size > 0:
            sizes[count] = size
            count += 1
            weight += size
    while count < split.fewest:
        sizes[count] = weight / count if count else 1.0
        weight += sizes[count]
        count += 1
    if split.equal:
        _make_equal(split, sizes, count, sizes[0] * split.total / weight)
        return
    # Rounding the running total, not each size, keeps the sum.
    running, placed, missing = 0.0, 0.0, split.total
    for index in range(count):
        running += sizes[index] * (split.total / weight)
        reached = np.rint(running) if split.whole else running
        sizes[index] = min(max(reached - placed, split.smallest), split.largest)
        placed = reached
        missing -= sizes[index]
    for index in range(count):
        size = min(max(sizes[index] + missing, split.smallest), split.largest)
        missing -= size - sizes[index]
        sizes[index] = size


@inner
def repair(split: Any, sizes: Array) -> None:
    for stage in range(split.stages):
        _repair_stage(split, sizes[stage * split.most : (stage + 1) * split.most])


@inner
def redraw(split: Any, sizes: Array, stream: Array) -> None:
    """Draw a random split. Half the time it uses every sublot, as good plans mostly do."""
    count = split.most if uniform(stream) < 0.5 else split.fewest + below(stream, split.most - split.fewest + 1)
    for index in range(split.most):
        sizes[index] = 0.1 + uniform(stream) if index < count else 0.0
    copy_stage(split, sizes, 0, 1, split.stages)
    repair(split, sizes)


@inline
def _step(split: Any, room: float, stream: Array) -> float:
    """Return an amount of at most `room`, mostly small."""
    share = uniform(stream)
    share *= share
    return min(np.floor(room * share * share) + 1.0, room) if split.whole else room * share * share


@inline
def shift_items(split: Any, sizes: Array, count: int, stream: Array) -> None:
    source = below(stream, count)
    target = other_than(stream, count, source)
    amount = _step(split, min(sizes[source] - split.smallest, split.largest - sizes[target]), stream)
    sizes[source] -= amount
    sizes[target] += amount


@inline
def split_sublot(split: Any, sizes: Array, count: int, stream: Array) -> None:
    source = below(stream, count)
    room = sizes[source] - 2 * split.smallest
    if room >= 0:
        part = split.smallest + (np.floor((room + 1) * uniform(stream)) if split.whole else room * uniform(stream))
        for index in range(count, source, -1):
            sizes[index] = sizes[index - 1]
        sizes[source] = part
        sizes[source + 1] -= part


@inline
def merge_sublots(split: Any, sizes: Array, count: int, stream: Array) -> None:
    target = below(stream, count - 1)
    if sizes[target] + sizes[target + 1] <= split.largest:
        sizes[target] += sizes[target + 1]
        for index in range(target + 1, count - 1):
            sizes[index] = sizes[index + 1]
        sizes[count - 1] = 0.0


@inner
def _vary_stage(split: Any, sizes: Array, stream: Array) -> None:
    count, draw = in_use(sizes), uniform(stream)
    if split.equal:
        _vary_equal(split, sizes, count, stream)
    elif count < split.most and (draw < 0.25 or count == 1):
        split_sublot(split, sizes, count, stream)
    elif count > split.fewest and draw > 0.93:
        merge_sublots(split, sizes, count, stream)
        if draw > 0.965 and sizes[count - 1] == 0:
            split_sublot(split, sizes, count - 1, stream)
    elif draw > 0.9:
        # A count that no single split or merge can reach, because the other sublots must give way too.
        if draw > 0.915:
            sizes[min(count, split.most - 1)] = sizes[0]
        else:
            sizes[below(stream, count)] = 0.0
        _repair_stage(split, sizes)
    else:
        shift_items(split, sizes, count, stream)


@inner
def vary(split: Any, sizes: Array, stream: Array) -> None:
    """Make one random move in a split that `is_free`."""
    if split.stages == 1:
        _vary_stage(split, sizes, stream)
        return
    draw = uniform(stream)
    if draw < 0.65:
        shift_boundary(split, sizes, stream)
    else:
        # One stage's split, perhaps varied, spreads to the stages around it.
        stage = below(stream, split.stages)
        if draw < 0.9:
            _vary_stage(split, sizes[stage * split.most : (stage + 1) * split.most], stream)
        copy_stage(split, sizes, stage, below(stream, stage + 1), stage + 1 + below(stream, split.stages - stage))


@kernel
def repair_sizes(batch: Array, splits: Array) -> None:
    for row in range(len(batch)):
        for split in splits:
            repair(split, sizes_of(split, batch[row]))


@kernel
def sample_sizes(batch: Array, splits: Array, stream: Array) -> None:
    for row in range(len(batch)):
        for split in splits:
            redraw(split, sizes_of(split, batch[row]), stream)


@kernel
def mutate_sizes(batch: Array, chosen: Array, splits: Array, stream: Array, moved: Array) -> None:
    """Make one move in one of `splits` in each chosen row. `moved` names the split by its first gene."""
    for row in chosen:
        split = splits[below(stream, len(splits))]
        moved[row] = split.start
        vary(split, sizes_of(split, batch[row]), stream)


@kernel
def cross_sizes(children: Array, mates: Array, splits: Array, stream: Array) -> None:
    """Lot by lot, a child keeps its sizes, takes its mate's, or takes a mixture with the same sum."""
    for row in range(len(children)):
        for split in splits:
            child, mate = sizes_of(split, children[row]), sizes_of(split, mates[row])
            share = min(max(3 * uniform(stream) - 1, 0.0), 1.0)
            for index in range(len(child)):
                child[index] = (1 - share) * child[index] + share * mate[index]
            if 0 < share < 1:
                repair(split, child)
