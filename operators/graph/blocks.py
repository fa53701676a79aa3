"""The first stage of a search, in which the sublots of a lot and step move as one block."""

import math
from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.graph.shop import GraphShop, in_blocks


class Blocks:
    """A shop with even sublots: this `share` of the way from the fewest that a lot may have to the most."""

    def __init__(self, shop: GraphShop, share: float) -> None:
        splits = shop.splits
        wanted = np.ceil(splits["fewest"] + share * (splits["most"] - splits["fewest"])).astype(int)
        parts = [even_sizes(count, split) for count, split in zip(wanted.tolist(), splits, strict=True)]
        self.counts = np.array([np.count_nonzero(part) for part in parts])
        self.shop, chromosome = in_blocks(shop, self.counts)
        self.plain = np.zeros(chromosome.length)
        self.plain[len(self.shop.step_of) :][: len(splits)] = splits["total"]
        self._sizes = np.concatenate(parts)
        slots = shop.sublots[shop.sublot_of]
        self._block_of = self.shop.sublots["first"][slots["split"]] + np.arange(len(slots)) - slots["first"]

    def loosened(self, genes: Array) -> Array:
        """The shop's own genes for those of the blocks."""
        count = len(self.shop.step_of)
        order = np.argsort(np.argsort(genes[:count])[self._block_of], kind="stable")
        return np.concatenate([order, self._sizes, genes[-count:][self._block_of]])


def even_sizes(count: int, split: Any) -> list[float]:
    """The genes of a SPLIT with so many sublots, or the next number that is possible."""
    total, smallest, pinned = (float(split[field]) for field in ("total", "smallest", "pinned"))
    whole = split["whole"]
    if whole and not split["equal"]:
        sizes = [(total + index) // count for index in range(count)]
    else:
        while whole and not pinned and total - (count - 1) * math.ceil(total / count) < smallest:
            count += 1  # some counts cannot be had: 6 items make 3 or 6 equal sublots, never 4
        common = pinned or (math.ceil(total / count) if whole else total / count)
        sizes = [common] * (count - 1) + [total - (count - 1) * common]
    return sizes + [0.0] * (split["most"] - count)
