"""Time a network of operations in plain NumPy and Python, sharing no code with the kernels.

Moments that lie a fixed time apart are merged into one node: those of an operation that never pauses, and those that
tight arcs join, as under no-wait and no-idle. What is left has no circle if the plan can be carried out. One pass along
its arcs then gives the earliest times, and one pass back the latest.
"""

from collections.abc import Iterator
from itertools import groupby, repeat
from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.network import END, LEFT, MOMENTS, SETUP_END, SETUP_START, START, Arcs, Network
from metals.problems.shops.schedule import TIMES, Operations

ROUNDING = 1e-9  # the share of a time by which adding decimals may break an arc that holds exactly


class CircleError(Exception):
    """Each of `operations` waits for the next, and the last for the first."""

    def __init__(self, operations: list[int]) -> None:
        super().__init__(f"operations wait for each other: {operations}")
        self.operations = operations


class NetworkTiming:
    """This sorts a network's arcs so that they can be followed, and raises CircleError if they cannot be.

    For random times, `factors[operation, replication]` multiply the processing times.
    """

    def __init__(self, network: Network, factors: Array | None = None) -> None:
        self._network, self._factors = network, factors
        self._arcs, self._node, self._offset = _merged(*_within_operations(network, factors is not None))
        self._count = int(self._node.max(initial=-1)) + 1
        # The same arcs, from node to node.
        tails, heads = self._arcs.tails, self._arcs.heads
        self._tails, self._heads = self._node[tails], self._node[heads]
        self._lags = self._offset[tails] + self._arcs.lags + self._work(slice(None)) - self._offset[heads]
        # An arc within one node either always holds or never does. In the second case it stays, as a circle.
        (kept,) = ((self._tails != self._heads) | (self._lags > ROUNDING * abs(self._offset[heads]))).nonzero()
        self._rank = self._ranks(kept)
        self._sequence = kept[np.argsort(self._rank[self._tails[kept]], kind="stable")]

    def order(self) -> Array:
        """Return the operations in an order in which each comes after those whose end it waits for."""
        return np.argsort(self._rank[self._node[START::MOMENTS]], kind="stable")

    def table(self, stays: Array | None = None) -> Operations:
        """Return the operations at their earliest times, or else just in time.

        Then the moments where `stays[operation, moment]` keep their earliest times, and every other setup and
        processing starts as late as they allow. Some arc must lead from each of those towards a moment that stays.
        """
        times = np.zeros(self._count if self._factors is None else (self._count, self._factors.shape[1]))
        for moments, release in self._network.releases:
            np.maximum.at(times, self._node[moments], self._replicated(release - self._offset[moments]))
        self._forwards(times, self._sequence)
        if stays is not None:
            self._hold_back(times, stays)
        nodes, offsets = self._node.reshape(-1, MOMENTS).T, self._offset.reshape(-1, MOMENTS).T
        columns = (times[node] + self._replicated(offset) for node, offset in zip(nodes, offsets, strict=True))
        return self._network.table._replace(**dict(zip(TIMES, columns, strict=True)))

    def _work(self, arcs: Array | slice) -> Array:
        """Return the part of each arc's lag that is processing time."""
        return self._arcs.items[arcs] * self._network.unit_times[self._arcs.tails[arcs] // MOMENTS]

    def _replicated(self, times: Array) -> Array:
        return times if self._factors is None else times[:, None]

    def _ranks(self, arcs: Array) -> Array:
        """Return each node's place in an order in which these arcs all point forwards (Kahn, 1962)."""
        tails, heads = self._tails[arcs], self._heads[arcs]
        if (tails < heads).all():
            return np.arange(self._count)
        successors = heads[np.argsort(tails, kind="stable")].tolist()
        first = [0, *np.bincount(tails, minlength=self._count).cumsum().tolist()]
        waiting = np.bincount(heads, minlength=self._count).tolist()
        order = [node for node, count in enumerate(waiting) if not count]
        for node in order:
            for head in successors[first[node] : first[node + 1]]:
                waiting[head] -= 1
                if not waiting[head]:
                    order.append(head)
        if len(order) < self._count:
            raise CircleError(self._circle(arcs[np.array(waiting)[tails] > 0]))
        return np.argsort(order)

    def _circle(self, stuck: Array) -> list[int]:
        """Walk back along the arcs whose tails were never reached, until a node comes up again."""
        arc_into = {self._heads[arc]: arc for arc in stuck[::-1]}
        node, walked = min(arc_into), {}
        while node not in walked:
            walked[node] = arc_into[node]
            node = self._tails[walked[node]]
        arcs = list(walked.values())[list(walked).index(node) :]
        passed = np.column_stack([self._arcs.heads[arcs], self._arcs.tails[arcs]]).ravel() // MOMENTS
        circle = [operation for operation, _ in groupby(passed.tolist())]
        return circle[:-1] if len(circle) > 1 and circle[0] == circle[-1] else circle

    def _listed(self, arcs: Array) -> Iterator[tuple[int, int, float, Any]]:
        """Yield each arc's two nodes, its lag, and the hours in which the lag passes if it is a setup or work."""
        clocks: Any = repeat(None)
        if hours := self._network.hours:
            operations, which = np.divmod(tails := self._arcs.tails[arcs], MOMENTS)
            pauses = (self._arcs.heads[arcs] == tails + 1) & ((which == SETUP_START) | (which == START))
            paused = np.where(pauses, operations, -1).tolist()
            clocks = [None if operation < 0 else hours[operation] for operation in paused]
        # A memoryview yields plain numbers, without the memory that a list of them would take.
        columns: Any = (column[arcs].data for column in (self._tails, self._heads, self._lags))
        return zip(*columns, clocks, strict=False)

    def _forwards(self, nodes: Array, arcs: Array) -> None:
        """Delay the nodes' times until these arcs hold."""
        if (factors := self._factors) is not None:
            parts = zip(self._listed(arcs), self._work(arcs), self._arcs.tails[arcs] // MOMENTS, strict=True)
            for (tail, head, lag, _), work, operation in parts:
                drawn = lag + work * (factors[operation] - 1) if work else lag
                np.maximum(nodes[head], nodes[tail] + drawn, out=nodes[head])
            return
        times = nodes.tolist()
        for tail, head, lag, hours in self._listed(arcs):
            if hours:
                times[tail] = hours.opening(times[tail])
            reached = hours.end_of(times[tail], lag) if hours else times[tail] + lag
            if reached > times[head]:
                times[head] = reached
        nodes[:] = times

    def _hold_back(self, nodes: Array, stays: Array) -> None:
        """Move the nodes from their earliest times to just in time."""
        by_moment = self._node.reshape(-1, MOMENTS)
        moves = np.ones(self._count, bool)
        moves[by_moment[stays]] = False
        times = np.where(moves, np.inf, nodes).tolist()
        for tail, head, lag, hours in self._listed(self._sequence[moves[self._tails[self._sequence]]][::-1]):
            needed = hours.start_of(times[head], lag) if hours else times[head] - lag
            if needed < times[tail]:
                times[tail] = needed
        # Only the starts are held back. The ends and the leaving then come as soon as they can.
        starts, latest = by_moment[:, [SETUP_START, START]], np.array(times)
        nodes[starts] = np.maximum(nodes[starts], latest[starts])
        moves[starts] = False
        if self._network.lingering:
            leaving, until = self._network.lingering
            wanted = nodes[self._node[until]] + self._offset[until] - self._offset[leaving]
            np.maximum.at(nodes, self._node[leaving], np.minimum(wanted, latest[self._node[leaving]]))
        self._forwards(nodes, self._sequence[moves[self._heads[self._sequence]]])


def _within_operations(network: Network, random: bool) -> tuple[Arcs, Array, Array]:
    """Link each moment of an operation to its next.

    A link whose length is known makes the earlier moment the parent of the later. The others become arcs.
    Return these with the network's arcs, each moment's parent or else itself, and how long after its parent it comes.
    """
    table, count = network.table, len(network.unit_times)
    pauses = np.array([hours is not None for hours in network.hours]) if network.hours else np.zeros(count, bool)
    loose, offset = np.zeros((count, MOMENTS), bool), np.zeros((count, MOMENTS))
    offset[:, SETUP_END], offset[:, END] = table.setup, table.size * network.unit_times
    loose[:, SETUP_END] = pauses & (table.setup > 0)
    loose[:, START] = loose[:, SETUP_END] | network.sets_up_ahead
    loose[:, END] = pauses | random
    loose[:, LEFT] = network.marked(network.arcs.heads)[:, LEFT]
    heads = np.flatnonzero(loose).astype(np.int32)
    operations, which = np.divmod(heads, MOMENTS)
    setups, items = np.where([which == SETUP_END, which == END], [table.setup[operations], table.size[operations]], 0.0)
    within = Arcs(heads - 1, heads, setups, np.zeros(len(heads), bool), items)
    offset[loose] = 0
    loose[:, SETUP_START] = True
    parent = np.arange(loose.size, dtype=np.int32) - ~loose.ravel()
    return within.plus(*network.arcs), parent, offset.ravel()


def _merged(arcs: Arcs, parents_within: Array, offsets_within: Array) -> tuple[Arcs, Array, Array]:
    """Return the arcs, each moment's node, and how long it comes after the node's root, which has no parent."""
    parent, offset, heads = parents_within.copy(), offsets_within.copy(), arcs.heads[arcs.tight]
    if (parent[heads] != heads).any() or np.bincount(heads).max(initial=0) > 1:
        raise ValueError("a tight arc leads to a moment that is already tied to an earlier one")
    parent[heads], offset[heads] = arcs.tails[arcs.tight], arcs.lags[arcs.tight]
    is_root = parent == np.arange(len(parent))
    for _ in range(len(parent).bit_length() + 1):  # each round doubles the distance to the parent
        if is_root[parent].all():
            break
        offset += offset[parent]
        parent = parent[parent]
    else:  # tight arcs form a circle, which is found and named once they count as ordinary arcs
        return _merged(arcs._replace(tight=np.zeros_like(arcs.tight)), parents_within, offsets_within)
    # With nodes numbered in the order of their last moments, most shops' arcs already point forwards.
    last = np.zeros(len(parent), int)
    np.maximum.at(last, parent, np.arange(len(parent)))
    closes = np.zeros(len(parent), bool)
    closes[last := last[parent]] = True
    return arcs, (closes.cumsum(dtype=np.int32) - 1)[last], offset
