"""A run's measures, kept as running sums so that memory does not grow with the horizon."""

import math
from collections import defaultdict

from metals.problems.dynamic.entities import Job
from metals.problems.dynamic.instance import DynamicInstance

BINS = 120  # of the horizon, for charts
MOST_PERIODS = 400  # of which a run keeps a table
NORMAL_95 = 1.645  # standard deviations above the mean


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
    def mean_if_any(self) -> float | None:
        return self.mean if self.weight else None

    @property
    def deviation(self) -> float:
        return math.sqrt(max(self._squares, 0) / self.weight) if self.weight else 0.0

    @property
    def sample_deviation(self) -> float:
        return math.sqrt(max(self._squares, 0) / (self.weight - 1)) if self.weight > 1 else 0.0


class Histogram:
    """For quantiles. Each class is 0.5% wider than the last, and stands for the largest value that fell in it."""

    def __init__(self) -> None:
        self._weights: dict[int, float] = defaultdict(float)
        self._largest: dict[int, float] = defaultdict(float)

    def add(self, value: float, weight: float) -> None:
        index = math.floor(200 * math.log(max(value, 1e-300)))
        self._weights[index] += weight
        self._largest[index] = max(self._largest[index], value)

    def quantile(self, share: float) -> float:
        wanted = share * sum(self._weights.values())
        for index in sorted(self._weights):
            wanted -= self._weights[index]
            if wanted <= 1e-9:
                return self._largest[index]
        return 0.0


class Periods:
    """Statistics of each period that lies wholly after the warm-up, and their moments over those periods."""

    COLUMNS = ("starts", "throughput", "wip", "stock", "backlog", "cycle_time", "cycle_time_deviation", "cycle_time_95")

    def __init__(self, instance: DynamicInstance) -> None:
        self.started = 0  # in this period
        self.cycle = Moments()
        self._moments = {column: Moments() for column in self.COLUMNS}
        self._number = 0
        self._unmeasured = math.ceil(instance.warm_up / instance.period - 1e-9) if instance.period else math.inf
        few = instance.horizon / instance.period_length - self._unmeasured <= MOST_PERIODS
        self.table: dict[str, list[float | None]] | None = None
        if instance.period and few:
            self.table = {column: [] for column in ("period", *self.COLUMNS)}

    def end(self, wip: float, stock: float, backlog: float) -> None:
        self._number += 1
        cycle = self.cycle
        row = {"starts": self.started, "throughput": cycle.weight, "wip": wip, "stock": stock, "backlog": backlog}
        if cycle.weight:
            row["cycle_time"] = cycle.mean
            row["cycle_time_deviation"] = cycle.sample_deviation
            row["cycle_time_95"] = cycle.mean + NORMAL_95 * cycle.sample_deviation
        if self._number > self._unmeasured:
            for column, value in row.items():
                self._moments[column].add(value)
            for column, values in (self.table or {}).items():
                values.append(self._number if column == "period" else row.get(column))
        self.started = 0
        self.cycle = Moments()

    def measures(self) -> dict[str, float]:
        """Kalir's means over the periods (his formulas 5.4-2 to 5.4-5), and Chen's deviations between them."""
        moments = self._moments
        means = {f"period_{name}": moments[name].mean for name in self.COLUMNS[5:] if moments[name].weight}
        return means | {
            f"{name}_deviation": moments[name].sample_deviation for name in self.COLUMNS[:5] if moments[name].weight > 1
        }


class Level:
    """The area under a count that steps up and down: in all after the warm-up, and bin by bin."""

    def __init__(self, instance: DynamicInstance) -> None:
        self.value = self.area = self._since = 0.0
        self.bins = [0.0] * BINS  # the mean in each
        self._warm_up = instance.warm_up
        self._width = instance.horizon / BINS
        self._bin = 0

    def change(self, now: float, amount: float) -> None:
        if now > self._warm_up:
            self.area += self.value * (now - max(self._since, self._warm_up))
        while self._bin < BINS - 1 and now > (edge := (self._bin + 1) * self._width):
            self.bins[self._bin] += self.value * (edge - self._since) / self._width
            self._bin += 1
            self._since = edge
        self.bins[self._bin] += self.value * (now - self._since) / self._width
        self.value += amount
        self._since = now


class Tally:
    def __init__(self, instance: DynamicInstance) -> None:
        self.instance = instance
        self.wip = Level(instance)
        self.lot_wip = Level(instance)
        self.open_lots = Level(instance)  # on the floor or in the start queue
        self.open_sublots = 0
        self.unmet_demand = Level(instance)
        self.cycle = Moments()
        self.cycle_bins = [Moments() for _ in range(BINS)]
        self.cycle_times = Histogram()
        self.by_product = [Moments() for _ in instance.products]  # cycle times
        self.by_priority: dict[int, Moments] = defaultdict(Moments)
        self.exits: dict[str, float | None] = {lot.name: None for lot in instance.arrivals if lot.name}
        self.periods = Periods(instance)
        self.lead = Moments()
        self.lot_cycle = Moments()
        self.gaps = Moments()  # between exits
        self.stock = Moments()
        self.backlog = Moments()
        self._last_exit: float | None = None
        self._warm_up = instance.warm_up
        self._horizon = instance.horizon

    def measured(self, now: float, length: float) -> float:
        """Return how much of so much time from now lies between the warm-up and the horizon."""
        if self._warm_up <= now <= self._horizon - length:
            return length
        return max(min(now + length, self._horizon) - max(now, self._warm_up), 0.0)

    def finished(self, now: float, job: Job) -> None:
        cycle_time = now - job.lot.released
        self.wip.change(now, -job.size)
        self.cycle_bins[min(int(BINS * now / self._horizon), BINS - 1)].add(cycle_time, job.size)
        self.periods.cycle.add(cycle_time, job.size)
        if now >= self._warm_up:
            self.cycle.add(cycle_time, job.size)
            self.cycle_times.add(cycle_time, job.size)
            self.by_product[job.lot.product].add(cycle_time, job.size)
            self.by_priority[job.lot.priority].add(cycle_time, job.size)
            self.lead.add(now - job.lot.arrived, job.size)
            if self._last_exit is not None:
                self.gaps.add(now - self._last_exit)
            self._last_exit = now

    def lot_left(self, now: float, last: Job) -> None:
        self.lot_wip.change(now, -1)
        self.open_lots.change(now, -1)
        if last.lot.name:
            self.exits[last.lot.name] = now
        if last.size and now >= self._warm_up:
            self.lot_cycle.add(now - last.lot.released)

    def period_ended(self, now: float, stocks: list[float]) -> None:
        """`stocks` are those of the products with a demand. A backlog is negative."""
        stock = sum(max(level, 0) for level in stocks)
        backlog = sum(max(-level, 0) for level in stocks)
        self.periods.end(self.wip.value, stock, backlog)
        self.unmet_demand.change(now, backlog - self.unmet_demand.value)
        if now > self._warm_up:
            self.stock.add(stock)
            self.backlog.add(backlog)

    def close(self, now: float) -> None:
        """Bring the levels up to the end of the run."""
        for level in (self.wip, self.lot_wip, self.open_lots, self.unmet_demand):
            level.change(now, 0)

    def wip_turns(self) -> tuple[float, dict[str, float | None]]:
        """Return Kalir's WIP turns (his formula 5.4-6) of all finished items together, and those of each product.

        They are the steps that add value, divided by the cycle time in periods.
        """
        period = self.instance.period_length
        by_product: dict[str, float | None] = {}
        all_steps = 0.0
        for product, cycle in zip(self.instance.products, self.by_product, strict=True):
            steps = sum(step.adds_value and step.time + step.unit_time > 0 for step in product.route)
            by_product[product.name] = steps * period / cycle.mean if cycle.mean else None
            all_steps += steps * cycle.weight
        return all_steps / self.cycle.weight * period / self.cycle.mean if self.cycle.mean else 0.0, by_product

    def measures(self, now: float) -> dict[str, float]:
        """If nothing was finished, the length of the run stands in for the cycle time."""
        span = now - self.instance.warm_up
        return {
            "cycle_time": self.cycle.mean if self.cycle.weight else now,
            "cycle_time_deviation": self.cycle.deviation,
            "cycle_time_95": self.cycle_times.quantile(0.95) if self.cycle.weight else now,
            "lot_cycle_time": self.lot_cycle.mean if self.lot_cycle.weight else now,
            "lead_time": self.lead.mean if self.lead.weight else now,
            "output_variability": self.gaps.deviation,
            "wip": self.wip.area / span if span > 0 else self.wip.value,
            "lot_wip": self.lot_wip.area / span if span > 0 else self.lot_wip.value,
            "stock": self.stock.mean,
            "backlog": self.backlog.mean,
            "throughput": self.cycle.weight * self.instance.period_length / span if span > 0 else 0.0,
        }
