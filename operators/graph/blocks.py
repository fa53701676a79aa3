"""The first stage of a search, in which the sublots of a lot and step move as one block."""

import numpy as np

from metals.problems.chromosome import Array, even_sizes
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
        """Return the genes of the shop itself for those of the blocks."""
        count = len(self.shop.step_of)
        order = np.argsort(np.argsort(genes[:count])[self._block_of], kind="stable")
        return np.concatenate([order, self._sizes, genes[-count:][self._block_of]])
