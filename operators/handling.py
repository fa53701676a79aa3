"""Chen (2007): two machines, geometric sublots, and a cost for the makespan and for every sublot."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from metals.operators.sequencing import Order, johnson
from metals.problems.chromosome import Array

Counts = list[int]
TIE = 1e-9  # costs that differ by less are equal


def geometric_sizes(total: float, ratio: float, count: int) -> list[float]:
    """Return `count` sizes that sum to `total`, each `ratio` times the one before."""
    weights = np.power(min(ratio, 1 / ratio) if ratio else 0.0, np.arange(count))
    return list((total * (weights[::-1] if ratio > 1 else weights) / weights.sum()).tolist())


@dataclass
class HandlingCosts:
    """This costs plans for lots of `totals` items with unit `times` [lot, machine], in at most `limits` sublots.

    Each sublot costs its lot's `fees`, and a unit of makespan costs `rate`. A count is a lot's number of sublots.
    `tick` is called now and then with the number of plans costed, and may raise to stop.
    """

    totals: Array
    times: Array
    fees: Array
    rate: float
    limits: Sequence[int]
    tick: Callable[[int], object] = lambda _: None

    def __post_init__(self) -> None:
        times = self.times
        self.loads = self.totals[:, None] * times
        self.early = times[:, 0] <= times[:, 1]  # the lots that Johnson's rule puts first
        # [lot, count]: how long the second machine waits for the first sublot.
        ratio = (times[:, 1] / times[:, 0])[:, None]
        counts = np.maximum(np.arange(max(self.limits) + 2), 1)
        with np.errstate(all="ignore"):
            shares = np.where(np.isclose(ratio, 1, rtol=1e-12), 1 / counts, (ratio - 1) / (ratio**counts - 1))
        self.heads = self.loads[:, :1] * shares
        self.tails = self.heads + (self.loads[:, 1] - self.loads[:, 0])[:, None]
        # Beyond this count, one more sublot costs more than it can save.
        self.worthwhile = [
            next(x for x in range(1, limit + 1) if x == limit or self.rate * (head[x] - head[x + 1]) <= fee + TIE)
            for head, fee, limit in zip(self.heads, self.fees, self.limits, strict=True)
        ]

    def sizes(self, lot: int, count: int) -> list[float]:
        return geometric_sizes(self.totals[lot], self.times[lot, 1] / self.times[lot, 0], count)

    def order(self, counts: Sequence[int] | Array) -> Order:
        """Return the optimal order for the given counts (Proposition 2.2)."""
        lots = np.arange(len(counts))
        return johnson(self.heads[lots, counts], self.tails[lots, counts])

    def cost(self, counts: Sequence[int] | Array, order: Order | None = None) -> float:
        """Return the cost under the given order, or the best one. It is infinite for a count out of range."""
        x = np.asarray(counts)
        if (x < 1).any() or (x > self.limits).any():
            return math.inf
        self.tick(1)
        lots = np.array(order or self.order(x))
        lead = self.loads[lots, 0] - self.loads[lots, 1]
        makespan = self.loads[:, 1].sum() + (np.cumsum(lead) - lead + self.heads[lots, x[lots]]).max()
        return float(self.fees @ x + self.rate * makespan)

    def _steps(self, lot: int, done: float, free: float, counts: range) -> Iterator[tuple[int, float, float]]:
        """Return each count worth trying, what it costs, and when the second machine is then free."""
        for count in counts:
            arrival = done + self.heads[lot, count]
            end = max(free, arrival) + self.loads[lot, 1]
            yield count, self.fees[lot] * count + self.rate * (end - free), end
            if arrival <= free:  # the second machine no longer waits, so more sublots cannot help
                return

    def lsp_dp(self, order: Order) -> Counts:
        """Return the best counts for a given order. A state is the time at which the second machine is free."""
        states: dict[float, tuple[float, Counts]] = {0.0: (0.0, [])}
        done = 0.0
        for lot in order:
            following: dict[float, tuple[float, Counts]] = {}
            for free, (cost, counts) in states.items():
                self.tick(1)
                for count, step, end in self._steps(lot, done, free, range(1, self.worthwhile[lot] + 1)):
                    if cost + step < following.get(key := round(end, 9), (math.inf,))[0] - TIE:
                        following[key] = cost + step, [*counts, count]
            states = following
            done += self.loads[lot, 0]
        by_lot = dict(zip(order, min(states.values())[1], strict=True))
        return [by_lot[lot] for lot in range(len(order))]

    def _precedes(self, a: int, b: int) -> bool:
        """Return whether `a` precedes `b` whatever the counts. Two that each precede the other go by index."""

        def weakly(a: int, b: int) -> bool:
            if self.early[a] != self.early[b]:
                return bool(self.early[a])
            if self.early[a]:
                return bool(self.heads[a, 1] <= self.heads[b, self.worthwhile[b]])
            return bool(self.tails[a, self.worthwhile[a]] >= self.tails[b, 1])

        return a != b and weakly(a, b) and (a < b or not weakly(b, a))

    def lssp_dp(self) -> tuple[Order, Counts]:
        """Return the best order and counts. The states grow exponentially: twenty lots can take hours."""
        lots = range(len(self.totals))
        before = [frozenset(a for a in lots if self._precedes(a, b)) for b in lots]

        def allowed(lot: int, last: int, count: int) -> range:
            """Return the counts under which `lot` may follow `last` by Proposition 2.2."""
            counts = np.arange(1, self.worthwhile[lot] + 1)
            if last >= 0 and self.early[last] and self.early[lot]:
                counts = counts[self.heads[lot, counts] >= self.heads[last, count] - TIE]
            elif last >= 0 and not self.early[last]:
                counts = counts[self.tails[lot, counts] <= self.tails[last, count] + TIE]
            return range(counts[0], counts[-1] + 1) if len(counts) else range(0)

        @cache
        def best(left: frozenset[int], last: int, count: int, free: float) -> tuple[float, tuple[tuple[int, int], ...]]:
            self.tick(1)
            ranges = {lot: allowed(lot, last, count) for lot in sorted(left)}
            if not left or not all(ranges.values()):
                return math.inf if left else 0.0, ()
            done = self.loads[:, 0].sum() - self.loads[list(left), 0].sum()
            options = [(math.inf, tuple[tuple[int, int], ...]())]
            for lot in (lot for lot in ranges if not before[lot] & left):
                for x, step, end in self._steps(lot, done, free, ranges[lot]):
                    cost, rest = best(left - {lot}, lot, x, round(end, 9))
                    options.append((step + cost, ((lot, x), *rest)))
            return min(options)

        steps = dict(best(frozenset(lots), -1, 0, 0.0)[1])
        return list(steps), [steps[lot] for lot in lots]

    def greedy(self) -> Counts:
        """Make the best change of one count while any gains, then the best change of two."""
        counts = np.ones(len(self.totals), int)
        unit = np.eye(len(self.totals), dtype=int)
        signs = list(product((1, -1), repeat=2))
        while True:
            singles = (counts + sign * step for step in unit for sign in (1, -1))
            pairs = (counts + a * one + b * other for one, other in combinations(unit, 2) for a, b in signs)
            for moves in (singles, pairs):
                best = min(moves, key=self.cost, default=counts)
                if self.cost(best) < self.cost(counts) - TIE:
                    counts = best
                    break
            else:
                return list(counts.tolist())

    def cyclic(self) -> Counts:
        """Try one step up or down for each lot in turn. A step must gain: the printed rule can cycle on a tie."""
        counts = np.ones(len(self.totals), int)
        changed = True
        while changed:
            changed = False
            for step in np.eye(len(counts), dtype=int):
                now = self.cost(counts)
                for neighbour in (counts + step, counts - step):
                    if self.cost(neighbour) < now - TIE:
                        counts = neighbour
                        changed = True
                        break
        return list(counts.tolist())

    def zangwill_powell(self) -> Counts:
        """Search by unit steps along a set of directions, of which the progress made replaces the oldest."""

        def along(counts: Array, directions: Sequence[Array]) -> Array:
            now = self.cost(counts)
            for direction in directions:
                if direction.any() and (value := self.cost(counts + direction)) <= now + TIE:
                    counts = counts + direction
                    now = value
            return counts

        unit = list(np.eye(len(self.totals), dtype=int))
        counts = np.ones(len(unit), int)
        directions = unit
        while True:
            opening = counts
            for turn in range(len(unit)):
                moved = along(counts, directions)
                counts, progress = along(moved, [moved - counts]), moved - counts
                directions = [*directions[1:], progress] if turn < len(unit) - 1 else directions
            if (counts == opening).all():
                return list(counts.tolist())
            counts = along(counts, unit)
