"""One lot in n equal sublots, each paying its setups. Kalir (1999) and Chen (2007) share this model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from metals.problems.errors import InputError


class Weights(NamedTuple):
    """What a unit of each term of a OneLot's cost is worth.

    The terms are the `makespan`, the `mean_flow_time`, the mean `wip`, and the total `setup_time` and `transfer_time`.

    >>> formulas.OneLot(100, [2, 1], [4, 1]).optimum(formulas.Weights(makespan=1, setup_time=4), whole=True)
    2
    """

    makespan: float = 0
    mean_flow_time: float = 0
    wip: float = 0
    setup_time: float = 0
    transfer_time: float = 0


MAKESPAN = Weights(makespan=1)
Measure = Literal["absolute", "relative_1", "relative_2"]


class Segment(NamedTuple):
    """`machine`, counted from 0, is the bottleneck for counts from `low` to `high`."""

    machine: int
    low: float
    high: float


@dataclass(frozen=True)
class OneLot:
    """A lot of `size` items in a flow shop, with `unit_times` and `setup_times` for each machine.

    A transfer of `transfer_time` follows every machine but the last. It `delays` the sublot in Chen's model; in
    Kalir's unified cost it only counts as a cost.

    In the methods, `n` is the number of equal sublots, which may be fractional, from 1 to `size`, and an array.
    `weights` are the Weights of the cost, and `machine` counts from 0. `measure` says how the cost's terms are scaled:
    see `divisors`. `wip_factor` multiplies the WIP term of a stationary point: see `stationary`.

    >>> lot = formulas.OneLot(100, unit_times=[2, 1], setup_times=[4, 1])
    >>> lot.optimum(whole=True)
    5
    >>> float(lot.makespan(5))
    241.0
    """

    size: float
    unit_times: Sequence[float]
    setup_times: Sequence[float] = ()
    transfer_time: float = 0
    delays: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "setup_times", tuple(self.setup_times) or (0,) * len(self.unit_times))
        times = [*self.unit_times, *self.setup_times, self.transfer_time]
        if len(self.setup_times) != len(self.unit_times) or min(times) < 0 or not any(self.unit_times) or self.size < 1:
            raise InputError(
                "a lot needs a size of 1 or more, and a unit time and a setup time of 0 or more per machine"
            )

    @property
    def _transfers(self) -> float:
        return (len(self.unit_times) - 1) * self.transfer_time

    @property
    def _fixed(self) -> float:
        """The part of a sublot's way through the line that does not shrink with its size."""
        return sum(self.setup_times) + self.delays * self._transfers

    def _through(self, n: Any, gaps: float) -> Any:
        """The first sublot's time through the line, plus a share `gaps` of the others' time on the bottleneck."""
        pace = np.max([self.size * p / n + s for p, s in zip(self.unit_times, self.setup_times, strict=True)], axis=0)
        return self.size * sum(self.unit_times) / n + self._fixed + gaps * (n - 1) * pace

    def makespan(self, n: Any) -> Any:
        return self._through(n, 1)

    def mean_flow_time(self, n: Any) -> Any:
        return self._through(n, 0.5)

    def wip(self, n: Any) -> Any:
        return self.size * self.mean_flow_time(n) / self.makespan(n)

    def terms(self, n: Any) -> tuple[Any, ...]:
        """The five terms of the cost, in the order of Weights."""
        return self.makespan(n), self.mean_flow_time(n), self.wip(n), n * sum(self.setup_times), n * self._transfers

    def cost(self, n: Any, weights: Weights) -> Any:
        return sum(weight * term for weight, term in zip(weights, self.terms(n), strict=True))

    def carried(self, stops: Literal["all", "senders"] = "all") -> "OneLot":
        """The lot when an operator carries each sublot on, and the machine stands meanwhile.

        `stops` says which machines do: "all", as in Kalir, or the "senders", which are all but the last.
        """
        if stops == "senders":
            extra = [self.transfer_time] * (len(self.unit_times) - 1) + [0]
            return replace(self, setup_times=np.add(self.setup_times, extra).tolist(), transfer_time=0)
        setups = np.add(self.setup_times, self.transfer_time).tolist()
        return _Carried(self.size, self.unit_times, setups, spared=self.transfer_time)

    def segments(self) -> list[Segment]:
        """As n grows, the bottleneck moves to machines with longer setups and shorter unit times."""
        p, s = self.unit_times, self.setup_times
        found = []
        low = 1.0
        machine = max(range(len(p)), key=lambda j: (self.size * p[j] + s[j], s[j]))
        while True:
            longer = [j for j in range(len(p)) if s[j] > s[machine]]
            crossings = [(self.size * (p[machine] - p[j]) / (s[j] - s[machine]), -s[j], j) for j in longer]
            high, _, following = min(crossings, default=(math.inf, 0, machine))
            found.append(Segment(machine, low, min(high, self.size)))
            if high >= self.size:
                return found
            machine = following
            low = high

    def stationary(self, machine: int, weights: Weights = MAKESPAN, *, wip_factor: float = 0.5) -> float:
        """Where the cost is flat if `machine` is the bottleneck; exact without WIP, and infinite if it only falls.

        Kalir prints the WIP term with `wip_factor` 1; Chen's 0.5 is the correct limit.
        """
        p = self.unit_times[machine]
        s = self.setup_times[machine]
        total = sum(self.unit_times)
        rising = s * (weights.makespan + weights.mean_flow_time / 2)
        rising += weights.setup_time * sum(self.setup_times) + weights.transfer_time * self._transfers
        if not rising or (weights.wip and not s):
            return math.inf
        falling = weights.makespan * (total - p) + weights.mean_flow_time * (total - p / 2)
        return math.sqrt(self.size * (falling + (weights.wip and weights.wip * wip_factor * self._fixed / s)) / rising)

    def a1(self, weights: Weights = MAKESPAN) -> float:
        """Kalir's A1: the best n for a cost without WIP, which is convex."""
        if weights.wip:
            raise InputError("A1 is exact only without WIP; use a2, procedure or optimum")
        return self.procedure(weights)

    def a2(self, weights: Weights, *, wip_factor: float = 1) -> float:
        """Kalir's A2: walk the segments, and stop at the first whose end is worse than the best so far."""
        best = 1.0
        for machine, low, high in self.segments():
            if low <= (flat := self.stationary(machine, weights, wip_factor=wip_factor)) <= high:
                best = flat
            if self.cost(high, weights) > self.cost(best, weights):
                break
            best = high
        return best

    def procedure(self, weights: Weights) -> float:
        """Chen's: the best of every segment's end and approximate stationary point."""
        options = [1.0]
        for machine, low, high in self.segments():
            flat = self.stationary(machine, weights)
            if math.isinf(flat) and weights.wip:
                flat = self._least_between(low, high, weights)
            options += [high, flat] if low <= flat <= high else [high]
        return min(options, key=lambda n: self.cost(n, weights))

    def _least_between(self, low: float, high: float, weights: Weights) -> float:
        for _ in range(5):  # a grid, since WIP can give a segment two minima
            grid = np.geomspace(low, high, 401)
            best = int(self.cost(grid, weights).argmin())
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, 400)]
        return float(grid[best])

    def optimum(self, weights: Weights = MAKESPAN, *, whole: bool = False) -> float:
        """The best n, found numerically; with `whole`, the best integer."""
        if whole:
            return int(self.cost(np.arange(1, int(self.size) + 1), weights).argmin()) + 1
        options = (self._least_between(low, high, weights) for _, low, high in self.segments())
        return min(options, key=lambda n: self.cost(n, weights))

    def best_whole_size(self, weights: Weights = MAKESPAN) -> int:
        """The best whole sublot size L in the closed form with n = size / L, which ignores the remainder."""
        return int(self.cost(self.size / np.arange(1, int(self.size) + 1), weights).argmin()) + 1

    def divisors(self, measure: Measure) -> Weights:
        """What each term is divided by: 1; its own minimum (relative 1); or the span from there to its worst end."""
        spans = []
        for index in range(len(Weights._fields)):
            alone = Weights(*np.eye(len(Weights._fields))[index])
            least, upper = (float(self.cost(n, alone)) for n in (self.optimum(alone), 1 if index < 3 else self.size))
            spans.append({"absolute": 1, "relative_1": least, "relative_2": upper - least}[measure] or 1)
        return Weights(*spans)

    def relative(self, weights: Weights, measure: Measure) -> Weights:
        """The absolute weights that have the same optimum as these weights on a relative measure."""
        return Weights(*np.divide(weights, self.divisors(measure)).tolist())

    def sensitivity(self, term: str, against: str, machine: int, measure: Measure = "absolute") -> float:
        """Chen's cost sensitivity index for the weight of `term` over that of `against`, both fields of Weights.

        For `wip` against `makespan` or `setup_time` it is the slope of n² in that ratio, on the segment of `machine`.
        For other pairs it is the factor by which the measure scales the ratio.
        """
        divisors = self.divisors(measure)._asdict()
        scale = float(divisors[against] / divisors[term])
        if term != "wip":
            return scale
        setup = self.setup_times[machine]
        if against not in ("makespan", "setup_time") or not setup:
            raise InputError("WIP has an index against makespan or setup_time, on a machine with a setup")
        rising = setup if against == "makespan" else sum(self.setup_times)
        return scale * self.size * self._fixed / (2 * setup * rising)


@dataclass(frozen=True)
class _Carried(OneLot):
    """Every machine stops for a transfer, but nothing waits for the last one's."""

    spared: float = 0

    @property
    def _fixed(self) -> float:
        return sum(self.setup_times) - self.spared
