"""The non-dominated chromosomes that a search has seen."""

from typing import NamedTuple

import numpy as np

from metals.operators.dominance import filter_dominated
from metals.problems.chromosome import Array

LARGEST_FRONT = 200
ALIKE = 0.01  # plans whose objectives all differ by less than this share are the same to a reader


class Front(NamedTuple):
    """Chromosomes and their objectives, row for row, in lexicographic order of the objectives."""

    genes: list[Array]
    values: Array

    def with_(self, batch: Array, values: Array, limit: int = LARGEST_FRONT) -> "Front":
        """The front after seeing a batch; this very one if nothing in the batch is new."""
        if values.shape[1] == 1:
            best = values[:, 0].argmin()
            if self.genes and values[best, 0] >= self.values[0, 0]:
                return self
            return Front([batch[best].copy()], values[best : best + 1].copy())
        merged = np.concatenate([self.values, values])
        known = len(self.genes)
        kept = non_dominated(merged, known)
        if kept.max() < known:
            return self
        kept = kept[thinned(merged[kept], limit)]
        return Front([self.genes[row] if row < known else batch[row - known].copy() for row in kept], merged[kept])


def non_dominated(values: Array, known: int = 0) -> Array:
    """The rows that no other dominates, in lexicographic order. The first `known` rows are a front already."""
    kept = np.empty(len(values), np.int64)
    kept = kept[: filter_dominated(np.ascontiguousarray(values, float), known, kept)]
    return kept[np.lexsort(values[kept].T[::-1])]


def thinned(values: Array, limit: int) -> Array:
    """At most `limit` rows of a front, in their order: the best in each objective, and those that add most."""
    kept = np.arange(len(values))
    if len(values) <= limit:
        return kept
    import moocore

    span = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(span > 0, span, 1)
    while (excess := len(kept) - limit) > 0:
        points = scaled[kept]
        if points.shape[1] <= 3:
            contribution = moocore.hv_contributions(points, ref=np.full(points.shape[1], 1.1))
        else:  # hypervolume is too slow here; how far a point is from being dominated is not
            margins = (points[None, :, :] - points[:, None, :]).max(axis=2)
            np.fill_diagonal(margins, np.inf)
            contribution = margins.min(axis=1)
        contribution[points.argmin(axis=0)] = np.inf
        # Two close points each look dispensable, so only some go before contributions are measured again.
        kept = np.delete(kept, np.argsort(contribution, kind="stable")[: 1 + excess // 3])
    return kept


def most_different(values: Array, count: int) -> list[int]:
    """Return all rows of a short front, or else at most `count` that really differ.

    The best in each objective come first, and then always the row that is farthest from those so far.
    """
    if len(values) <= count:
        return list(range(len(values)))
    scaled = values / np.maximum(np.ptp(values, axis=0), 1e-12)
    rows = list(dict.fromkeys(values.argmin(axis=0).tolist()))
    while len(rows) < count:
        distances = np.abs(scaled[:, None] - scaled[rows]).max(axis=2).min(axis=1)
        are_alike = np.asarray(np.isclose(values[:, None], values[rows], rtol=ALIKE).all(axis=2))
        distances[are_alike.any(axis=1)] = 0
        if not distances.any():
            break
        rows.append(int(distances.argmax()))
    return rows
