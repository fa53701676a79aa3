"""Kalir's methods for the size and the order of equal sublots together, each sublot paying its setups."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from metals.operators.sequencing import bmi, johnson, rising
from metals.problems.chromosome import Array

Sublots = list[tuple[int, int]]  # lot and size, in plan order


class EqualLots(NamedTuple):
    times: Array
    setups: Array
    totals: list[int]
    allowed: Sequence[Sequence[int]]  # each lot's sublot sizes, rising

    def cut(self, lot: int, size: int) -> Sublots:
        """Return the lot in sublots of `size`, and then any remainder."""
        full, rest = divmod(self.totals[lot], size)
        return [(lot, size)] * full + [(lot, rest)] * (rest > 0)

    def durations(self, sublots: Sublots) -> Array:
        """Return the setup plus the processing time of each sublot on each machine."""
        lots, sizes = np.array(sublots).T
        return np.asarray(self.setups[lots] + sizes[:, None] * self.times[lots])

    def by_johnson(self, sizes: Sequence[int]) -> Sublots:
        """Return Johnson's order, with every sublot, remainders too, as a job of its own."""
        sublots = [sublot for lot, size in enumerate(sizes) for sublot in self.cut(lot, size)]
        return [sublots[job] for job in johnson(*self.durations(sublots).T)]

    def common_sizes(self) -> Iterator[list[int]]:
        """Yield the lots' sizes for each size that all can share. A smaller lot stays whole."""
        for size in range(1, max(self.totals) + 1):
            sizes = [min(size, total) for total in self.totals]
            if all(taken in allowed for taken, allowed in zip(sizes, self.allowed, strict=True)):
                yield sizes


def f1(lots: EqualLots) -> Iterator[Sublots]:
    """Yield the plans for two machines with one size for all lots. The best of these plans is optimal."""
    return map(lots.by_johnson, lots.common_sizes())


def f2(lots: EqualLots) -> Iterator[Sublots]:
    """Yield the plans for two machines with every combination of a size per lot."""
    return map(lots.by_johnson, product(*lots.allowed))


def alone(lots: EqualLots, lot: int, size: int) -> float:
    """Return the makespan of one lot by itself, in the closed form that lets the count be fractional."""
    duration = lots.durations([(lot, size)])[0]
    return float((lots.totals[lot] / size - 1) * duration.max() + duration.sum())


def first_sizes(lots: EqualLots) -> list[int]:
    """Return each lot's best size by itself, among the ends, the stationary points and changes of bottleneck."""
    sizes = []
    for lot, ((p1, p2), (s1, s2)) in enumerate(zip(lots.times.tolist(), lots.setups.tolist(), strict=True)):
        total = lots.totals[lot]
        allowed = lots.allowed[lot]
        points = [1, total, *(math.sqrt(total * s / p) for s, p in ((s1, p2), (s2, p1)) if p)]
        points += [(s2 - s1) / (p1 - p2)] if p1 != p2 else []
        places = np.searchsorted(allowed, points)
        near = {allowed[min(max(place + step, 0), len(allowed) - 1)] for place in places for step in (-1, 0)}
        sizes.append(min(sorted(near), key=lambda size: round(alone(lots, lot, size), 9)))
    return sizes


def f3(lots: EqualLots, makespan: Callable[[Sublots], float]) -> Iterator[Sublots]:
    """Search a size per lot for two machines, in two phases. Yields the first plan and each that is kept."""
    sizes = first_sizes(lots)
    order = johnson(*lots.durations(list(enumerate(sizes))).T)

    def plan(sizes: list[int]) -> Sublots:
        return [sublot for lot in order for sublot in lots.cut(lot, sizes[lot])]

    setup_times = np.array([lots.setups[lot, 1] * len(lots.cut(lot, sizes[lot])) for lot in order[1:]])
    best = makespan(plan(sizes))
    yield plan(sizes)
    # Phase 2 enlarges each lot's sublots while that does no harm: most setup time first, the leading lot last.
    for lot in [*(order[1 + index] for index in rising(-setup_times)), order[0]]:
        for size in (size for size in lots.allowed[lot] if size > sizes[lot]):
            larger = [*sizes[:lot], size, *sizes[lot + 1 :]]
            if (value := makespan(plan(larger))) > best + 1e-9:
                break
            sizes = larger
            best = value
            yield plan(sizes)


def f4(lots: EqualLots) -> Iterator[Sublots]:
    """Yield a plan for each common size, on any number of machines: mixed BMI on full sublots and remainders."""
    for sizes in lots.common_sizes():
        sublots = [sublot for lot, size in enumerate(sizes) for sublot in lots.cut(lot, size)]
        kinds = list(dict.fromkeys(sublots))
        counts = np.array([sublots.count(kind) for kind in kinds])
        durations = lots.durations(kinds)
        bottleneck = int((counts @ durations).argmax())
        order = bmi(durations, 0 * durations, [[1] * count for count in counts], bottleneck, mixed=True)
        yield [kinds[kind] for kind in order]
