"""Elite plans and path relinking, after Peng, Lü and Cheng (2015).

The elite must keep a distance from each other, which shrinks to nothing as the budget runs out.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from metals.graph.search import GraphSearch
from metals.operators.graph import relinking
from metals.problems.chromosome import Array

LARGEST = 30  # members
GROWTH = 0.55  # members, against the square root of the walks that the budget allows
SPREAD = 0.5  # the least distance at first, against the mean distance of the first members
NEWCOMERS = 0.03  # the chance of relinking with a new start
BETWEEN_MEMBERS, TOWARDS_NEWCOMER = (0.3, 0.6), (0.05, 0.6)  # the shares of the way that a relinking goes

Walk = Callable[[GraphSearch, Array], object]  # improves a plan in place


class Member(NamedTuple):
    value: float
    genes: Array
    places: Array


class Elite:
    """The plans at which the walks of a search have ended, on this core and on the others."""

    def __init__(self, search: GraphSearch) -> None:
        self.search = search
        self.members: list[Member] = []

    def add(self, genes: Array, walk: Walk) -> None:
        """Walk from a plan and admit the outcome, even if the budget cuts the walk short."""
        try:
            walk(self.search, genes)
        finally:
            self._admit(genes)
            self._share(genes)

    def _share(self, genes: Array) -> None:
        """Send a new member to the other cores, and admit theirs."""
        if exchange := self.search.run.exchange:
            # Only searches for the same sum, with the same blocks, can use each other's plans.
            topic = f"{self.search.given} {self.search.shop.sublots['overlap'].tolist()}"
            exchange.send(topic, [genes])
            for theirs in exchange.receive(topic, len(genes)):
                self._admit(theirs.copy())
                self.search.offer(theirs)

    def _admit(self, genes: Array) -> None:
        value = self.search.load(genes)
        self.members.append(Member(value, genes, relinking.sort_by_time(self.search.pinned_graph, genes)))

    def relink(self, starts: Iterator[Array], walk: Walk, kick: int = 0, fewest: int = 1) -> None:
        """Walk from some starts, at least the `fewest`, and then from plans between two members.

        Each of those first gets `kick` random trials. It ends with the run's portion, or at the lower bound.
        """
        search, rng, progress = self.search, self.search.run.rng, self.search.run.stopwatch()
        for genes in starts:
            self.add(genes, walk)
            count = len(self.members)
            wanted = min(LARGEST, GROWTH * math.sqrt(count / max(progress(), 1e-12)))
            if count >= max(fewest, wanted) or self.has_arrived:
                break
        size, apart = max(2, len(self.members)), self._distances()
        spread = SPREAD * apart[np.isfinite(apart)].mean() if len(apart) > 1 else 0.0
        while not self.has_arrived:
            one, other = (self.members[index].genes for index in np.resize(rng.permutation(len(self.members)), 2))
            share = rng.uniform(*BETWEEN_MEMBERS)
            if np.array_equal(one, other) or rng.random() < NEWCOMERS:
                other, share = next(starts), rng.uniform(*TOWARDS_NEWCOMER)
            child = relinking.between(search.shop, one, other, share, rng)
            if kick:
                search.load(child)
                search.call(relinking.shake, child, kick)
            self.add(child, walk)
            while len(self.members) > size:
                self._drop(spread * (1 - progress()))

    @property
    def has_arrived(self) -> bool:
        return min(member.value for member in self.members) <= self.search.state["target"]

    def _distances(self) -> Array:
        places = np.array([member.places for member in self.members])
        apart = np.array([relinking.distance(one, places) for one in places], float)
        np.fill_diagonal(apart, np.inf)
        return apart

    def _drop(self, least_distance: float) -> None:
        """Drop the worse of two members that are too close, or else the worst. Of equals, the older goes."""
        apart = self._distances()
        values = np.array([member.value for member in self.members])
        crowded = np.array(np.unravel_index(apart.argmin(), apart.shape))
        endangered = crowded if apart.min() <= least_distance else np.arange(len(values))
        del self.members[endangered[values[endangered].argmax()]]

    def best_first(self) -> list[Array]:
        return [member.genes for member in sorted(self.members, key=lambda member: member.value)]
