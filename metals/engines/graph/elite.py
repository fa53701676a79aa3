"""Elite plans and path relinking, after Peng, Lü and Cheng.

The elite must keep a distance from each other, which shrinks to nothing as the budget runs out.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from metals.engines.graph.searcher import Searcher
from metals.operators.graph.relinking import distance
from metals.problems.capabilities import Control
from metals.problems.chromosome import Array

LARGEST = 30
GROWTH = 0.55  # members, against the square root of the searches that the budget allows
SPREAD = 0.5  # the least distance at first, against the mean distance of the first members
NEWCOMERS = 0.03  # the chance of relinking with a new start


def stopwatch(run: Control) -> Callable[[], float]:
    """It tells what share has gone of the run's current portion, from now on."""
    begun = run.spent
    return lambda: min(1.0, max(run.spent - begun, 0.0) / max(run.horizon - begun, 1e-12))


class Member(NamedTuple):
    value: float
    genes: Array
    places: Array


class Elite:
    """`improve` is a local search that works in place, and leaves the value in the searcher."""

    def __init__(self, run: Control, searcher: Searcher, improve: Callable[[Array], object]) -> None:
        self.run, self.searcher, self.improve = run, searcher, improve
        self.members: list[Member] = []

    def search(self, starts: Iterator[Array], reach: float) -> None:
        """Until the run's portion ends or the searcher meets its target. `reach` scales the length of a relinking."""
        rng, progress = self.run.rng, stopwatch(self.run)
        for count, genes in enumerate(starts, 1):
            self._add(genes)
            if count >= min(LARGEST, GROWTH * math.sqrt(count / max(progress(), 1e-12))) or self._has_arrived():
                break
        size, apart = max(2, len(self.members)), self._distances()
        spread = SPREAD * apart[np.isfinite(apart)].mean() if len(apart) > 1 else 0.0
        while not self._has_arrived():
            one, other = (self.members[index].genes for index in np.resize(rng.permutation(len(self.members)), 2))
            share = rng.uniform(0.3, 0.6)
            if np.array_equal(one, other) or rng.random() < NEWCOMERS:
                other, share = next(starts), rng.uniform(0.05, 0.6)
            self._add(self.searcher.between(one, other, min(share * reach, 1)))
            if len(self.members) > size:
                self._drop(spread * (1 - progress()))

    def _has_arrived(self) -> bool:
        return self.searcher.value <= self.searcher.target

    def _add(self, genes: Array) -> None:
        try:
            self.improve(genes)
        finally:
            self.members.append(Member(self.searcher.value, genes, self.searcher.in_time_order(genes)))

    def _distances(self) -> Array:
        places = np.array([member.places for member in self.members])
        apart = np.array([distance(own, places) for own in places], float)
        np.fill_diagonal(apart, np.inf)
        return apart

    def _drop(self, least_distance: float) -> None:
        """The worse of two that are too close, or else the worst. Of equals, the older goes."""
        apart = self._distances()
        values = np.array([member.value for member in self.members])
        crowded = np.array(np.unravel_index(apart.argmin(), apart.shape))
        rivals = crowded if apart.min() <= least_distance else np.arange(len(values))
        del self.members[rivals[values[rivals].argmax()]]

    def best_first(self) -> list[Array]:
        return [member.genes for member in sorted(self.members, key=lambda member: member.value)]
