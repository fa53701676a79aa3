"""Turn a search for a front into searches for one number."""

import numpy as np

from metals.problems.chromosome import Array
from metals.run import Run


def extent_of(run: Run) -> Array:
    """A scale for each objective: its range over the front, but never 0."""
    values = run.front.values
    extent = np.maximum(np.ptp(values, axis=0), 0.01 * np.abs(values).max(axis=0))
    return np.where(extent > 0, extent, 1)


def random_weights(run: Run, balance: float = 0.7) -> tuple[dict[str, float], Array]:
    """A random weighted sum of the objectives, each scaled by the front's extent, and the best plan under it."""
    weights = run.rng.dirichlet(np.full(len(run.objectives), balance)) / extent_of(run)
    best = run.front.genes[(run.front.values @ weights).argmin()]
    return dict(zip(run.objectives, weights.tolist(), strict=True)), best.copy()
