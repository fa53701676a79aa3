"""Beam search from the front for the makespan under blocking.

The makespan is then about the machines' work plus the time that they lose, idle or blocked, so a child is charged for
the time that it loses. That alone would put off the lots that fit nowhere, and pay for them at the end. So each lot
has a price, which is taken off its charge. Narrow beams learn it: a lot that they place late gets a higher one.
"""

from collections.abc import Generator
from functools import partial

import numpy as np

from metals.problems.capabilities import BeamSearch
from metals.problems.chromosome import Array
from metals.problems.shops.flow.beams import children
from metals.problems.shops.flow.beams.forward import grow, idle_beam, order_to, widest
from metals.problems.shops.flow.shop import FlowArrays

WINDOW = 512  # only so many of the open lots are tried
NARROW = 4  # the width of the beams that learn the prices
LESSONS = 120  # narrow beams, of which a wide one runs at most as many as cost the same as itself
STEP = 0.1  # of the mean time that a lot loses
# The share of its price that a lot gets, and how much more the clock heeds the first machine than the last.
GUIDES = ((1.0, 0.0), (0.85, 0.0), (1.15, 0.0), (1.0, 0.2), (1.0, -0.2), (0.7, 0.0), (0.9, 0.1), (0.9, -0.1))


def priced(shop: FlowArrays) -> BeamSearch:
    prices = _Prices(shop)
    return BeamSearch([partial(prices.search, *guide) for guide in GUIDES], widest(shop))


class _Prices:
    def __init__(self, shop: FlowArrays) -> None:
        self.shop, self.lessons = shop, 0
        self.latest = self.smoothed = np.zeros(len(shop.unit))

    def search(
        self, trust: float, tilt: float, genes: Array, width: int, upper: float
    ) -> Generator[float, None, Array]:
        lots = len(self.latest)
        pack = children.new_pack(self.shop, genes, min(lots, WINDOW))
        for _ in range(min(width // NARROW, LESSONS - self.lessons) if lots <= WINDOW else 0):
            order, makespan = yield from _order(pack, self.latest, NARROW, 0.0)
            lost = (makespan - pack.loads.sum(axis=0).mean()) / lots
            self.latest = self.latest + STEP * lost * (np.argsort(order) / lots - 0.5)
            self.lessons += 1
            self.smoothed = self.smoothed + (self.latest - self.smoothed) * 3 / (self.lessons + 2)
        order, _ = yield from _order(pack, trust * self.smoothed, width, tilt)
        return np.concatenate([order, genes[lots:]])


def _order(
    pack: children.Pack, prices: Array, width: int, tilt: float
) -> Generator[float, None, tuple[list[int], float]]:
    """Return the best order that one beam finds, and its end on the last machine."""
    beam = idle_beam(pack, width, tilt)
    beam.length[:] += prices
    yield from grow(beam)
    ends = beam.heads[len(prices) % 2, : beam.heap.filled[0], -1]
    return order_to(beam, int(ends.argmin())), float(ends.min())
