"""Moves for a split that differs from stage to stage.

What matters between stages is which boundaries, the cumulative sizes, coincide: a boundary a little past the
one upstream waits for a whole further sublot. So boundaries move together across the stages that share them.
"""

from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, on_demand
from metals.problems.compiled.random_numbers import below, uniform


@inline
def _boundary(sizes: Array, stream: Array) -> float:
    """Return a random boundary between two sublots, or the total if there is only one sublot."""
    count = 0
    while count < len(sizes) and sizes[count] > 0:
        count += 1
    reached = 0.0
    for index in range(1 + below(stream, max(count - 1, 1))):
        reached += sizes[index]
    return reached


@inner
def _move_boundary(split: Any, sizes: Array, old: float, new: float) -> bool:
    """Merge the sublots at `old` and cut another at `new`. False, and no change, if that cannot be done."""
    slack = 1e-9 * split.total
    at = 0
    reached = sizes[0]
    while reached < old - slack:
        at += 1
        reached += sizes[at]
    if reached > old + slack or at + 1 == len(sizes) or sizes[at + 1] == 0:
        return False
    merged = sizes[at] + sizes[at + 1]
    if reached - sizes[at] < new < reached + sizes[at + 1]:
        # The new boundary lies within the merged sublot. `cut` is the sublot to cut, `left` its first part.
        cut = at
        left = new - (reached - sizes[at])
        whole = merged
    else:
        cut = 0
        left = new
        while left > sizes[cut] and cut + 1 < len(sizes):
            left -= sizes[cut]
            cut += 1
        whole = sizes[cut]
        if merged > split.largest or cut in (at, at + 1):
            return False
    if min(left, whole - left) < split.smallest or max(left, whole - left) > split.largest:
        return False
    # The sublots between the two shift by one slot, to make room for the second part.
    if cut > at:
        sizes[at] = merged
        for index in range(at + 1, cut - 1):
            sizes[index] = sizes[index + 1]
        cut -= 1
    elif cut < at:
        sizes[at + 1] = merged
        for index in range(at, cut + 1, -1):
            sizes[index] = sizes[index - 1]
    sizes[cut], sizes[cut + 1] = left, whole - left
    return True


@on_demand
def shift_boundary(split: Any, sizes: Array, stream: Array) -> None:
    """Move one boundary: to one of a neighbouring stage's, to anywhere, or by a small step.

    The stages before and after mostly follow, as far as they have the same boundary.
    """
    most = split.most
    stage = below(stream, split.stages)
    old = _boundary(sizes[stage * most : (stage + 1) * most], stream)
    draw = uniform(stream)
    if draw < 0.25:
        other = min(max(stage + 2 * below(stream, 2) - 1, 0), split.stages - 1)
        new = _boundary(sizes[other * most : (other + 1) * most], stream)
    elif draw < 0.4:
        new = split.total * uniform(stream)
    else:
        step = split.total / most * uniform(stream) ** 5
        new = old + (np.ceil(step) if split.whole else step) * (2 * below(stream, 2) - 1)
    new = np.rint(new) if split.whole else new
    if not _move_boundary(split, sizes[stage * most : (stage + 1) * most], old, new):
        return
    for direction in (-1, 1):
        other = stage + direction
        while 0 <= other < split.stages and uniform(stream) < 0.85:
            if not _move_boundary(split, sizes[other * most : (other + 1) * most], old, new):
                break
            other += direction


@inner
def copy_stage(split: Any, sizes: Array, stage: int, first: int, stop: int) -> None:
    """Give the stages from `first` up to `stop` the sizes of `stage`."""
    for other in range(first, stop):
        for slot in range(split.most):
            sizes[other * split.most + slot] = sizes[stage * split.most + slot]
