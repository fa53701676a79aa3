"""One product's lots, with their random times and losses.

Each lot's numbers are drawn when it is made, from its product's own streams. So every policy meets the same
arrivals, times and losses, in whatever order it does the work.
"""

from collections.abc import Iterator
from itertools import accumulate, count, pairwise

import numpy as np

from metals.problems.dynamic.entities import Job, Lot, Station, Step
from metals.problems.dynamic.instance import DynamicInstance

ARRIVALS, TIMES, LOSSES, OUTAGES = range(4)


class Supply:
    def __init__(self, instance: DynamicInstance, index: int, stations: dict[str, Station], seed: int) -> None:
        self.instance = instance
        self.index = index
        self.product = instance.products[index]
        self._rngs = {kind: np.random.default_rng([seed, kind, index]) for kind in (ARRIVALS, TIMES, LOSSES)}
        route = self.product.route
        durations = [step.duration(self.product.transfer_size) for step in route]
        elapsed = list(accumulate(durations))
        self.steps = [
            Step(step, index, at, stations[step.station], durations[at], elapsed[at], sum(durations[at:]))
            for at, step in enumerate(route)
        ]
        for step in self.steps:
            step.attended = bool(step.station.crew and step.given.attendance(1))
            step.station.ever_unattended |= not step.attended
        for following, step in pairwise(reversed(self.steps)):
            step.following = following
            step.next_station = following.station if following.duration else following.next_station
        self._lost_by = 1 - np.cumprod([step.survival for step in route])  # [step]: an item's chance to be gone
        self._ones = [1.0] * len(route)
        self._zeros = [0] * len(route)

    def arrival_times(self) -> Iterator[float]:
        arrivals = self.product.arrivals
        if arrivals is None:
            return
        time = arrivals.first
        for number in count(1) if arrivals.count is None else range(1, arrivals.count + 1):
            yield time
            if arrivals.distribution == "constant":
                time = arrivals.first + number * arrivals.gap
            else:
                time += self._rngs[ARRIVALS].exponential(arrivals.gap)

    def _factors(self) -> list[float]:
        noise = self.instance.noise
        rng = self._rngs[TIMES]
        steps = len(self.steps)
        if noise.distribution == "exponential":
            return rng.exponential(1, steps).tolist()
        if not noise.spread:
            return self._ones
        if noise.distribution == "uniform":
            return rng.uniform(1 - noise.spread, 1 + noise.spread, steps).tolist()
        variance = np.log1p(noise.spread**2)
        return rng.lognormal(-variance / 2, np.sqrt(variance), steps).tolist()

    def _losses(self, size: int) -> list[int]:
        if not self._lost_by[-1]:
            return self._zeros
        fates = np.searchsorted(self._lost_by, self._rngs[LOSSES].random(size), side="right")
        return np.bincount(fates, minlength=len(self.steps)).tolist()

    def new_lot(self, now: float, size: int | None = None, step: int = 0) -> Lot:
        """Make a lot, by default of the product's size. `step` is the index of the first that it has yet to pass."""
        lot = Lot(self.index, size or self.product.lot_size, now, self.product.priority)
        most = self.product.sublot_size or lot.size
        for first in range(0, lot.size, most):
            items = min(most, lot.size - first)
            lot.jobs.append(Job(lot, self.steps[step], items, self._factors(), self._losses(items)))
        return lot
