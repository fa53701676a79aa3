"""A run's measures, kept as running sums so that memory does not grow with the horizon."""

import math

from metals.problems.dynamic.instance import DynamicInstance

BINS = 120  # of the horizon, for charts


class Moments:
    """A weighted mean and deviation, by Welford's method."""

    def __init__(self) -> None:
        self.weight = self.mean = self._squares = 0.0

    def add(self, value: float, weight: float = 1) -> None:
        self.weight += weight
        step = value - self.mean
        self.mean += step * weight / self.weight
        self._squares += weight * step * (value - self.mean)

    @property
    def deviation(self) -> float:
        return math.sqrt(max(self._squares, 0) / self.weight) if self.weight else 0.0


class Level:
    """The area under a count that steps up and down: in all after the warm-up, and bin by bin."""

    def __init__(self, instance: DynamicInstance) -> None:
        self.value = self.area = self._since = 0.0
        self._warm_up, self._width = instance.warm_up, instance.horizon / BINS
        self.bins, self._bin = [0.0] * BINS, 0

    def change(self, now: float, amount: float) -> None:
        if now > self._warm_up:
            self.area += self.value * (now - max(self._since, self._warm_up))
        while self._bin < BINS - 1 and now > (edge := (self._bin + 1) * self._width):
            self.bins[self._bin] += self.value * (edge - self._since) / self._width
            self._bin, self._since = self._bin + 1, edge
        self.bins[self._bin] += self.value * (now - self._since) / self._width
        self.value, self._since = self.value + amount, now


class Tally:
    def __init__(self, instance: DynamicInstance) -> None:
        self.instance = instance
        self.wip, self.lot_wip = Level(instance), Level(instance)
        self.cycle, self.lead, self.lot_cycle, self.gaps, self.stock, self.backlog = (Moments() for _ in range(6))
        self.cycle_bins = [Moments() for _ in range(BINS)]
        self._last_out: float | None = None

    def finished(self, now: float, size: int, arrived: float, released: float) -> None:
        self.cycle_bins[min(int(BINS * now / self.instance.horizon), BINS - 1)].add(now - released, size)
        if now >= self.instance.warm_up:
            self.cycle.add(now - released, size)
            self.lead.add(now - arrived, size)
            if self._last_out is not None:
                self.gaps.add(now - self._last_out)
            self._last_out = now

    def measures(self, now: float) -> dict[str, float]:
        """If nothing was finished, everything has taken at least as long as the run."""
        self.wip.change(now, 0)
        self.lot_wip.change(now, 0)
        span = now - self.instance.warm_up
        return {
            "cycle_time": self.cycle.mean if self.cycle.weight else now,
            "cycle_time_deviation": self.cycle.deviation,
            "lot_cycle_time": self.lot_cycle.mean if self.lot_cycle.weight else now,
            "lead_time": self.lead.mean if self.lead.weight else now,
            "output_variability": self.gaps.deviation,
            "wip": self.wip.area / span if span > 0 else self.wip.value,
            "lot_wip": self.lot_wip.area / span if span > 0 else self.lot_wip.value,
            "stock": self.stock.mean,
            "backlog": self.backlog.mean,
            "throughput": self.cycle.weight * self.instance.period_length / span if span > 0 else 0.0,
        }
