"""Splits with fewer sublots that resemble a given one. It is plain NumPy, so that it adds nothing to compile."""

from typing import Any

import numpy as np

from metals.operators.sizes import repair_sizes
from metals.problems.chromosome import Array, Chromosome

NOISE = (0.0, 0.1, 0.25, 0.6)  # on the logarithm of a size


def thinner(genes: Array, chromosome: Chromosome, lot: int, count: int, rng: np.random.Generator) -> Array:
    """Return `count` copies with other sizes for one lot: most have a sublot less, some several or none."""
    split: Any = chromosome.splits[lot]
    span = slice(split["start"], split["start"] + split["most"] * split["stages"])
    sizes = genes[span].reshape(-1, split["most"])
    used = int((sizes > 0).sum(axis=1).max())
    losses = np.where(rng.random(count) < 0.6, 1, rng.integers(used, size=count))
    ranks = rng.random((count, 1, used)).argsort(axis=2)
    kept = np.zeros((count, 1, split["most"]), bool)
    kept[:, :, :used] = ranks >= losses[:, None, None]

    # The items of a sublot that goes join the next one that stays, or are shared among all.
    joined = np.diff(np.maximum.accumulate(sizes.cumsum(axis=1) * kept, axis=2), prepend=0)
    last = split["most"] - 1 - kept[:, 0, ::-1].argmax(axis=1)
    joined[np.arange(count), :, last] += np.maximum(split["total"] - joined.sum(axis=2), 0)
    weights = np.where(rng.random((count, 1, 1)) < 0.5, joined, sizes * kept)
    weights *= np.exp(rng.choice(NOISE, (count, 1, 1)) * rng.standard_normal(kept.shape))

    batch = np.tile(genes, (count, 1))
    batch[:, span] = weights.reshape(count, -1)
    repair_sizes(batch, chromosome.splits[lot : lot + 1])
    if split["choices"]:  # a larger sublot may be better off on another machine
        rows = np.flatnonzero(rng.random(count) < 0.5).repeat(2)
        chosen = split["first_choice"] + rng.integers(split["choices"], size=len(rows))
        batch[rows, chosen] = rng.integers(chromosome.options[chosen])
    return batch


def thinnest(genes: Array, splits: Array) -> Array:
    """Return a batch of one copy, in which each of `splits` has as few sublots as it may."""
    batch = genes[None].copy()
    for split in splits:
        batch[0, split["start"] :][: split["most"] * split["stages"]] = 0
    repair_sizes(batch, splits)
    return batch
