"""A flow shop in which each lot has its least span between every two machines at once, as no one split may.

Only the order is left to choose, and the best one bounds the makespan. Rules that make operations wait, such as
no-wait, are dropped, and each lot has its shortest changeover. Without those, and with whole lots, nothing is lost.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from metals.problems.capabilities import Finding, Relaxation
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import compiled_for
from metals.problems.compiled.references import Pinned
from metals.problems.shops.flow.bounds import least_needs
from metals.problems.shops.flow.branching import CUTOFF, DEPTH, LEAST_CUT, STEPS, Tree, explore, new_tree, order_at_leaf
from metals.problems.shops.flow.shop import FlowArrays
from metals.problems.shops.flow.spans import Spans
from metals.problems.shops.instance import Rules

MOST_CELLS = 4_000_000  # of the tree's arrays
SLICE = 2_000_000  # steps, some milliseconds
DIVES = 100  # from the root to a leaf, which a useful tree takes at least
SPANS_SHARE = 0.7  # of the budget, at most. Spans from the formula alone give most of the gain
GROWTH = 3.0  # of the work, from one cutoff to the next
FIRST_RISE = 1e-3  # of the bound
ROUNDING = 1e-12  # values that differ by less than this share are equal


def fits(shop: FlowArrays) -> bool:
    lots, machines = shop.unit.shape
    return bool(lots * (lots + machines**2) <= MOST_CELLS)


class OrderRelaxation(Relaxation):
    def __init__(self, shop: FlowArrays, splits: Array, rules: Rules) -> None:
        self.shop, self.splits, self.rules = shop, splits, rules
        self.needs, _ = least_needs(shop, splits)
        lots, machines = shop.unit.shape
        self.steps = DIVES * (lots * machines) ** 2

    @cached_property
    def spans(self) -> Spans:
        return Spans(self.needs, self.splits, self.rules)

    def search(self, bound: float, upper: Callable[[], float], affordable: float) -> Iterator[Finding]:
        """A tree that is cut short proves nothing, so small trees come first, under a cutoff that rises."""
        for steps in self.spans.tighten() if self.spans.steps < SPANS_SHARE * affordable else ():
            yield Finding(steps, bound)
        tree = self._tree()
        pinned = Pinned(tree)
        call = compiled_for(explore, pinned, 0).call
        rise, last_work, relaxed = FIRST_RISE * (bound or upper()), 0, math.inf
        while bound < (ceiling := min(upper(), relaxed) * (1 - ROUNDING)):
            tree.levels[CUTOFF] = ceiling if bound + 1.5 * rise > ceiling else bound + rise
            tree.levels[LEAST_CUT], tree.counts[DEPTH], work = math.inf, 0, 0
            while tree.counts[DEPTH] >= 0 and tree.levels[CUTOFF] > bound:
                call((pinned, SLICE))
                work += (steps := int(tree.counts[STEPS]))
                order = None
                if tree.counts[DEPTH] == len(tree.lots):
                    order, relaxed = order_at_leaf(tree), float(tree.levels[CUTOFF])
                    tree.levels[CUTOFF] *= 1 - ROUNDING
                yield Finding(steps, bound, order)
            if tree.counts[DEPTH] >= 0:  # an order has met the bound
                return
            bound = float(tree.levels[LEAST_CUT])
            yield Finding(0, bound)
            # The work grows about exponentially with the cutoff.
            growth = work / last_work if last_work else 1
            rise *= max(math.log(GROWTH) / math.log(max(growth, GROWTH**0.5)), 0.4)
            last_work = work

    def _tree(self) -> Tree:
        shop, spans = self.shop, self.spans.values
        if shop.is_whole() and self.splits["whole"].all():
            spans = np.ceil(spans * (1 - ROUNDING))
        heads, tails = shop.origin, np.full(len(shop.origin), -shop.origin[-1])
        if not shop.release.any():
            return new_tree(spans, heads, tails)
        # Releases act as one more machine ahead of the others, which is always free and has no load.
        begun = shop.release - (self.needs.setup - self.needs.on_arrival)[:, 0]
        widened = np.pad(spans, [(0, 0), (1, 0), (1, 0)])
        widened[:, 0, 1:] = begun[:, None] + spans[:, 0]
        return new_tree(widened, np.append(0, heads), np.append(0, tails))
