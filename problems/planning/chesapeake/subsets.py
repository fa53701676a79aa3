"""The Chesapeake model with the subtour rows of Belvaux and Wolsey (2001), as Yao (2008) prints them in (2.5)."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from metals.problems.chromosome import Array
from metals.problems.planning.chesapeake.milp import ChesapeakeModel

VIOLATION = 1e-4  # in batches; a row that is broken by less is not added


class SubsetModel(ChesapeakeModel):
    """For every set S of products and each u in it: changeovers within S <= batches of S - batches of u / q.

    q is the most batches that a product can have in a period. Every batch is entered once, so the row says that at
    least (batches of u) / q moves enter S from outside. We write it in that form, which a minimum cut can check, and
    add the rows only as solutions break them: there are too many to list.
    """

    complete = False

    def separate(self, values: Array) -> bool:
        added = False
        for (moves, _), slots in zip(self.parts, self.plant.slots, strict=True):
            most = (slots + 1) // 2  # q, since no product follows itself
            for period in moves:
                counts = np.maximum(values[period], 0)
                for product, batches in enumerate(counts.sum(axis=0)[:-1]):
                    inside = _thinnest_cut(counts, product)
                    if most * counts[np.ix_(~inside, inside)].sum() < batches - VIOLATION:
                        row = self.program.rows([], 0)
                        self.program.add(row, most, period[np.ix_(~inside, inside)])
                        self.program.add(row, -1, period[:, product])
                        added = True
        return added


def _thinnest_cut(moves: Array, product: int) -> Array:
    """Return the set with the product and without the dummy, which is the last node, that the fewest moves enter."""
    dummy = len(moves) - 1
    capacities = (moves * (2**29 / max(moves.sum(), 1))).astype(np.int32)  # SciPy takes whole numbers only
    flow = maximum_flow(csr_array(capacities), dummy, product).flow.toarray()
    inside = np.ones(len(moves), bool)
    inside[breadth_first_order(csr_array(capacities > flow), dummy, return_predecessors=False)] = False
    return inside
