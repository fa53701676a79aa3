"""Rebuild the later part of a plan by a beam search that prices guide."""

import math

import numpy as np

from metals.graph.search import GraphSearch
from metals.operators.graph import beam
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import call
from metals.problems.compiled.references import Pinned

FEWEST_OPERATIONS = 50  # with fewer, local search needs no help
ENOUGH_ROUNDS = 2000  # of pricing, that the budget must allow
SLOTS = 50  # in an average operation, on the beam's grid
COARSER = 5  # the grid on which prices are found, against the beam's
HORIZON = 1.3  # as a multiple of the first plan's makespan
MOST_CELLS = 10_000_000  # operations times slots
FIRST_ROUNDS, LATER_ROUNDS = 300, 80  # of pricing
FIRST_STEP, LATER_STEP = 0.15, 0.05  # of a price per unit of overbooking, against the average slope
# The relaxation knows no queues, so lots are made to wait between steps, and machines get less than their capacity.
# Both are drawn anew for each beam, which also gives it another outcome.
WAITING, CAPACITY = (1, 3), (0.85, 1.0)  # in coarse slots; as a share
GRAIN = (15, 60)  # the slots within which two times are alike, also drawn
CHILDREN = 6  # that there is room for, per schedule
STEPS_PER_CELL, STEPS_PER_LOT = 4, 30  # of pricing, and of branching a schedule


def beam_fits(search: GraphSearch, steps: float) -> bool:
    """Return whether beams can search this shop for this objective, in a budget of about so many `steps`."""
    if search.slopes is None or not search.slopes.any() or search.shop.family_setups.any():
        return False
    # The horizon is at least that of the machines' average load.
    cells = search.operations * HORIZON * SLOTS / COARSER * max(search.operations / len(search.shop.machines), 10)
    return search.operations >= FEWEST_OPERATIONS and cells < min(
        MOST_CELLS / COARSER, steps / STEPS_PER_CELL / ENOUGH_ROUNDS
    )


class PricedBeam:
    """It takes the lengths of operations from the plan that it is given, whatever setups their new order may save."""

    def __init__(self, search: GraphSearch, genes: Array) -> None:
        slopes = search.slopes
        assert slopes is not None
        self.search, self.run, shop = search, search.run, search.shop
        search.load(genes)
        self._nodes = nodes = search.graph.nodes[search.graph.base : search.graph.spare]
        lots = np.arange(len(slopes))
        self._positions = np.arange(len(nodes)) + shop.sublot_of  # of the operations
        self._firsts = shop.sublots["first"] + lots
        latest = HORIZON * nodes["end"].max()
        slot = max(nodes["length"].mean() / SLOTS, latest * len(nodes) / MOST_CELLS) or 1.0
        self._slot = round(slot) if slot > 0.5 and not (nodes["length"] % 1).any() else slot
        self._coarse, self._fine = (
            self._new_routes(self._slot * size, count * (2 + math.ceil(latest / self._slot / COARSER)), slopes)
            for size, count in ((COARSER, 1), (1, COARSER))
        )
        self._is_priced = False

    def _new_routes(self, slot: float, times: int, slopes: Array) -> Pinned:
        shop = self.search.shop
        machines, positions = len(shop.machines), self.search.operations + len(slopes)
        prices, paid = np.zeros((2, machines + 1, times), np.float32)
        machine, length, lag = (np.full(positions, value, np.int32) for value in (machines, beam.NEVER, 0))
        ends, dues = self._firsts + shop.sublots["steps"], self.search.walker.dues / slot
        costs = np.zeros((positions, times), np.float32)
        return Pinned(beam.Routes(machine, length, lag, ends, slopes * slot / slopes.mean(), dues, prices, paid, costs))

    def rebuild(self, genes: Array, share: float, width: int) -> Array:
        """Return `genes` with all but this `share` of the operations, the earliest, in the order that a beam finds."""
        search, shop, nodes = self.search, self.search.shop, self._nodes
        search.run.uses("beam")
        search.load(genes)
        for pinned, slot in ((self._coarse, COARSER * self._slot), (self._fine, self._slot)):
            routes = pinned.record
            routes.machines[self._positions] = nodes["machine"] - 1
            routes.lengths[self._positions] = np.rint(nodes["length"] / slot)
            routes.lags[self._positions] = np.rint(nodes["lag"] / slot)
        order = search.graph.order[: search.operations].astype(int) - search.graph.base
        starts = nodes["end"] - nodes["length"]
        kept = order[np.argsort(starts[order], kind="stable")][: int(share * len(order))]

        root = beam.new_partials(1, len(self._firsts), len(shop.machines) + 1)
        root.positions[0] = self._firsts + np.bincount(shop.sublot_of[kept], minlength=len(self._firsts))
        root.free[0, :-1] = np.rint(shop.machines["ready"] / self._slot)
        ends = np.rint(nodes["end"][kept] / self._slot).astype(np.int32)
        np.maximum.at(root.free[0], nodes["machine"][kept] - 1, ends)
        np.maximum.at(root.ready[0], shop.sublot_of[kept], ends)
        root.ready[0] = np.maximum(root.ready[0] + self._fine.record.lags[root.positions[0]], 0)

        self._price(root)
        lots = np.concatenate([shop.sublot_of[kept], self._search(root, len(order) - len(kept), width)])
        rebuilt = genes.copy()
        rebuilt[np.argsort(lots, kind="stable")] = np.arange(len(order))
        return rebuilt

    def _price(self, root: beam.Partials) -> None:
        """Find prices on the coarse grid, from the last ones, and give their recent mean to the fine grid."""
        coarse, fine, rng = self._coarse.record, self._fine.record, self.run.rng
        rounds, step = (LATER_ROUNDS, LATER_STEP) if self._is_priced else (FIRST_ROUNDS, FIRST_STEP)
        waiting, capacity = int(rng.integers(*WAITING, endpoint=True)), rng.uniform(*CAPACITY)
        pinned = Pinned(root._replace(ready=root.ready // COARSER, free=root.free // COARSER))
        excess, booked, mean = np.zeros((3, *coarse.prices.shape), np.float32)
        for turn in range(rounds):
            size = step * COARSER * self._slot / math.sqrt(1 + turn / 20)
            call(beam.trade, self._coarse, pinned, excess, booked, waiting, capacity, size)
            if turn >= rounds // 2:
                mean += coarse.prices
            self.run.spend(STEPS_PER_CELL * coarse.costs.size / self.run.problem.effort)
        self._is_priced = True
        fine.prices[:] = np.repeat(mean, COARSER, axis=1) / (COARSER * (rounds - rounds // 2))
        call(beam.find_costs, self._fine, root.positions[0], waiting * COARSER)

    def _search(self, root: beam.Partials, levels: int, width: int) -> Array:
        """Return the lots in the order in which the best schedule of a beam takes them up."""
        lots, machines = root.ready.shape[1], root.free.shape[1]
        beams = [Pinned(beam.new_partials(width, lots, machines)) for _ in range(2)]
        children, rivals = np.zeros(CHILDREN * width + lots, beam.CHILD), np.zeros(lots + 1, np.int64)
        table = np.zeros(2 ** (CHILDREN * width).bit_length(), np.int32)
        grain = int(self.run.rng.integers(*GRAIN))
        current, history = Pinned(root), [children[:1].copy()]
        for level in range(levels):
            count = len(history[-1])
            chosen = children[: call(beam.branch, self._fine, current, count, grain, children, table, rivals)]
            chosen = chosen[np.argpartition(chosen["rank"], width)[:width]] if len(chosen) > width else chosen.copy()
            call(beam.advance, self._fine, current, chosen, current := beams[level % 2])
            history.append(chosen)
            self.run.spend(STEPS_PER_LOT * lots * count / self.run.problem.effort)
        fine, taken = self._fine.record, np.zeros(levels, int)
        row = (np.maximum(current.record.ready[: len(history[-1])] - fine.dues, 0) @ fine.slopes).argmin()
        for level in reversed(range(levels)):
            row, taken[level] = history[level + 1][row][["parent", "lot"]].item()
        return taken
