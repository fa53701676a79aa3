"""A lower bound on the makespan of a hybrid shop."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.hybrid.shop import HybridArrays

ROUNDS = 200  # how often the machines' weights are adjusted


def makespan_bound(shop: HybridArrays, splits: Array) -> float:
    """Return the longer of a lot's largest sublot on its fastest route, and a stage's work with head and tail."""
    cuts = shop.first[:-1]

    def passage(sizes: Array) -> Array:
        """Return the least time of each lot's sublot at each stage, with the transfer that leads there."""
        duration = sizes[:, None] * shop.unit + np.where(shop.per_sublot | (shop.setup > 1e100), shop.setup, 0)
        return np.asarray(np.minimum.reduceat(duration, cuts, axis=1) + shop.transfer)

    least = passage(np.maximum(splits["smallest"], splits["total"] - (splits["most"] - 1) * splits["largest"]))
    heads = shop.release[:, None] + least.cumsum(axis=1) - least + shop.transfer
    tails = least.sum(axis=1, keepdims=True) - least.cumsum(axis=1)
    largest = passage(splits["total"] / splits["most"])
    # With variable sublots the largest of one stage need not pass another.
    alone = (largest - least).max(axis=1) + least.sum(axis=1) if splits["stages"].max() > 1 else largest.sum(axis=1)
    work = splits["total"][:, None] * shop.unit + shop.setup * (shop.attached | (shop.setup > 1e100))
    loads = [_least_load(part) for part in np.split(work, cuts[1:], axis=1)]
    return float(max((shop.release + alone).max(), (heads.min(axis=0) + loads + tails.min(axis=0)).max()))


def _least_load(work: Array) -> float:
    """Bound the busiest machine's load, when each lot may be shared out in any way. `work` is [lot, machine].

    Any weights that sum to 1 give a bound: the weighted load, each lot going where it weighs least. They are
    raised for the machines that this overloads.
    """
    weights = np.full(work.shape[1], 1 / work.shape[1])
    bound = 0.0
    for turn in range(ROUNDS if work.shape[1] > 1 else 1):
        taken = (work * weights).argmin(axis=1)
        loads = np.bincount(taken, work[np.arange(len(work)), taken], len(weights))
        bound = max(bound, loads @ weights)
        weights = weights * np.exp(0.3 * 0.97**turn * loads / (loads.max() or 1))
        weights /= weights.sum()
    return bound
