"""The no-wait flow shop as a tour.

A sublot's whole route is fixed by its start, so the least delay between the starts of two lots depends on those two
alone. The makespan is the length of a tour through the lots and one more city, the empty shop.
"""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.circuit import CircuitModel
from metals.problems.exact.model import flattened
from metals.problems.problem import Plan
from metals.problems.shops.flow.shop import DETACHED, NO_WAIT, PER_SUBLOT, FlowArrays

MOST_LOTS = 1500  # the distances grow with the square


def is_tour(shop: FlowArrays) -> bool:
    """Return whether a delay of unmixed lots depends on two alone. An attached changeover would affect a third."""
    pairwise = not shop.release.any() and (shop.setups == DETACHED or not len(shop.changeover))
    return shop.regime == NO_WAIT and pairwise and len(shop.unit) <= MOST_LOTS


def distances(shop: FlowArrays, genes: Array) -> Array:
    """Return the delays [from, to] for the sizes in `genes`. The last city is the empty shop."""
    lots, machines = shop.unit.shape
    used = genes[lots:] > 0
    owner, sizes = np.repeat(np.arange(lots), np.diff(shop.first))[used], genes[lots:][used]
    opens = np.append(True, owner[1:] != owner[:-1])
    closes = np.roll(opens, -1)
    attached = (opens & (shop.setups != DETACHED)) | (shop.setups == PER_SUBLOT)
    stays = sizes[:, None] * shop.unit[owner] + attached[:, None] * shop.setup[owner]
    leaves = stays.cumsum(axis=1)  # counted from the sublot's start
    takes = leaves - stays
    within = np.bincount(owner[1:], (leaves[:-1] - takes[1:]).max(axis=1) * ~opens[1:], lots)

    frees = np.vstack([leaves[closes] + within[:, None], shop.origin])
    needs = takes[opens] - shop.setup * (shop.setups == DETACHED)
    found = np.zeros((lots + 1, lots + 1))
    for machine in range(machines):
        delays = frees[:, machine, None] - needs[:, machine]
        if len(shop.changeover):
            delays += np.vstack([shop.changeover[..., machine], shop.changeover[..., machine].diagonal()])
        np.maximum(found[:, :lots], delays, out=found[:, :lots])
    found[:lots, lots] = frees[:lots, -1] - shop.origin[-1]
    return found


def fixed_sizes(splits: Array) -> Array:
    """Return the size in each slot, for lots that stay whole or whose sublots' size is pinned."""
    sizes = np.repeat(splits["pinned"], splits["most"])
    sizes[np.cumsum(splits["most"]) - 1] = splits["total"] - (splits["most"] - 1) * splits["pinned"]
    return sizes


class TourModel(CircuitModel):
    """This is the model of the no-wait makespan as a tour, where the rules leave no choice of sizes."""

    def __init__(self, costs: Array, sizes: dict[str, list[float]]) -> None:
        """`sizes` lists the lots as the instance does."""
        super().__init__(costs, np.ones(len(costs), int), self_loops=False)
        self.sizes, self.names = sizes, list(sizes)

    def _legs(self, plan: Plan) -> Array:
        index_of = {name: index for index, name in enumerate(self.names)}
        legs = np.zeros(self.moves.shape)
        walk = np.array([-1, *(index_of[name] for name in plan["sequence"])])
        legs[walk, np.roll(walk, -1)] = 1
        return legs

    def start(self, plan: Plan) -> tuple[Array, Array]:
        return flattened((self.moves, self._legs(plan)))

    def keep_order(self, plan: Plan) -> None:
        self.program.upper[self.moves] = self._legs(plan)

    def plan(self, values: Array) -> Plan:
        """Should the solution fall into several circuits, they follow one another."""
        successors = values[self.moves].argmax(axis=1).tolist()
        seen = dict[int, None]()
        for city in reversed(range(len(successors))):
            while city not in seen:
                seen[city] = None
                city = successors[city]
        order = [self.names[lot] for lot in list(seen)[1:]]
        return {"sequence": order, "sublot_sizes": {name: self.sizes[name] for name in order}}
