"""One lot in a two-stage assembly shop (Yao, 2008, chapter 4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations, pairwise

import numpy as np

from metals.operators.handling import geometric_sizes
from metals.problems.errors import InputError
from metals.problems.exact.program import LinearProgram

SLACK = 1e-9


@dataclass(frozen=True)
class AssemblyLot:
    """A lot of `size` items, made in at most `sublots` sublots.

    `unit_times` and `setup_times` have a value for each machine. The last assembles, and the others feed it.
    Setups are detached.

    >>> lot = formulas.AssemblyLot(70, unit_times=[1, 1, 2], setup_times=[0, 5, 0], sublots=3)
    >>> lot.whole_sizes()
    [10, 20, 40]
    >>> lot.makespan([10, 20, 40])
    155
    """

    size: float
    unit_times: Sequence[float]
    setup_times: Sequence[float]
    sublots: int

    def __post_init__(self) -> None:
        p, t = self.unit_times, self.setup_times
        if len(p) < 2 or len(t) != len(p) or min(p) <= 0 or min(t) < 0 or self.size <= 0 or self.sublots < 1:
            raise InputError(
                "needs a positive size, count and unit times, and a setup time for each of 2 or more machines"
            )

    def _delivery(self, items: float) -> float:
        """When every feeder has made this many items."""
        return max(t + p * items for t, p in zip(self.setup_times[:-1], self.unit_times, strict=False))

    def _streamed(self, sizes: Sequence[float]) -> float:
        """The makespan if the assembly needed no setup."""
        paths = zip(accumulate(sizes), sizes, strict=True)
        return max(self._delivery(upto) + self.unit_times[-1] * (self.size - upto + size) for upto, size in paths)

    def makespan(self, sizes: Sequence[float]) -> float:
        """With sublots of these `sizes`, in turn."""
        return max(self._streamed(sizes), self.setup_times[-1] + self.unit_times[-1] * self.size)

    def _crossing(self, one: int, other: int) -> float:
        """The number of items that two feeders deliver at the same time."""
        return (self.setup_times[one] - self.setup_times[other]) / (self.unit_times[other] - self.unit_times[one])

    def dominant_machines(self) -> list[int]:
        """The feeders, counted from 0, that are ever the last to deliver, in the order in which they are."""
        p = self.unit_times
        t = self.setup_times
        hull = list[int]()
        for machine in sorted(range(len(p) - 1), key=lambda machine: (-t[machine], -p[machine])):
            if hull and t[machine] + p[machine] * self.size <= t[hull[-1]] + p[hull[-1]] * self.size:
                continue
            while len(hull) > 1 and self._crossing(*hull[-2:]) >= self._crossing(hull[-1], machine):
                hull.pop()
            hull.append(machine)
        return hull

    def _patterns(self, machines: Sequence[int]) -> Iterator[list[float]]:
        """The splits with a geometric run for each of `machines`, every sublot critical on its run's machine."""
        p = self.unit_times
        t = self.setup_times
        slack = SLACK * self.size
        for switches in combinations(range(1, self.sublots), len(machines) - 1):
            counts = np.diff([0, *switches, self.sublots])
            shares = [geometric_sizes(1, p[-1] / p[k], count) for k, count in zip(machines, counts, strict=True)]
            # The unknowns are the runs' items. They sum to the lot, and at each switch two paths are equally long.
            matrix = np.ones((len(machines), len(machines)))
            sides = np.full(len(machines), float(self.size))
            for run, (one, other) in enumerate(pairwise(machines)):
                matrix[run] = (p[one] - p[other]) * (np.arange(len(machines)) <= run)
                matrix[run, run : run + 2] += p[-1] * shares[run][-1], -p[other] * shares[run + 1][0]
                sides[run] = t[other] - t[one]
            if abs(np.linalg.det(matrix)) < SLACK**2:
                continue
            items = np.linalg.solve(matrix, sides)
            sizes = np.concatenate([total * np.array(run) for total, run in zip(items, shares, strict=True)])
            deliveries = zip(np.repeat(machines, counts), sizes.cumsum(), strict=True)
            is_critical = all(t[k] + p[k] * upto >= self._delivery(upto) - slack for k, upto in deliveries)
            if sizes.min() >= -slack and is_critical:
                yield sizes.tolist()

    def by_patterns(self) -> list[float]:
        """The best sizes by Algorithm 2+1 or 3+1, whichever the number of dominant machines calls for."""
        *others, last = self.dominant_machines()
        if len(others) > 2:
            raise InputError(f"Algorithm 3+1 takes three dominant machines, not {len(others) + 1}; use by_bisection")
        steps = (kept for count in range(len(others) + 1) for kept in combinations(others, count))
        return next(sizes for kept in steps for sizes in self._patterns([*kept, last]))

    def _largest(self, makespan: float, whole: bool = False) -> list[tuple[float, float]]:
        """For each sublot, the items up to it that the makespan allows, and how many of them it takes."""
        *feeding, assembly = self.unit_times
        steps = []
        taken = 0.0
        for _ in range(self.sublots):
            spare = makespan - assembly * (self.size - taken)
            allowed = min((spare - t) / p for t, p in zip(self.setup_times, feeding, strict=False))
            taken = max(min(np.floor(allowed + SLACK) if whole else allowed, self.size), taken)
            steps.append((allowed, taken))
        return steps

    def _sizes_at(self, makespan: float, whole: bool = False) -> list[float]:
        return list(np.diff([0, *(taken for _, taken in self._largest(makespan, whole))]).tolist())

    def by_bisection(self) -> list[float]:
        """The best sizes for any number of machines."""
        low, high = 0.0, 2 * self._streamed([self.size])
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if self._largest(middle)[-1][1] == self.size else (middle, high)
        return self._sizes_at(high)

    def by_lp(self) -> list[float]:
        """The best sizes from the linear programme."""
        program = LinearProgram()
        earlier = np.tri(self.sublots)
        sizes = program.columns("size", self.sublots, 0)
        p = np.array(self.unit_times)
        program.add(program.rows([], self.size, self.size), 1, sizes)
        setups = np.array(self.setup_times[:-1])[:, None] + np.zeros(self.sublots)
        paths = program.rows([(1, program.columns("makespan", 1, cost=1))], setups)
        program.add(paths[..., None], -p[:-1, None, None] * earlier - p[-1] * earlier.T, sizes)
        values = program.solve(np.inf)
        assert values is not None
        return list(values[sizes].tolist())

    def whole_trials(self) -> list[float]:
        """The makespans, less the assembly's setup, that the integer procedure tries; the last is the optimum."""
        if self.size != int(self.size):
            raise InputError("whole sizes need a whole lot")
        trials = [self._streamed(self.by_bisection())]
        while (steps := self._largest(trials[-1], whole=True))[-1][1] < self.size:
            trials.append(trials[-1] + min(self._delivery(taken + 1) - self._delivery(most) for most, taken in steps))
        return trials

    def whole_sizes(self) -> list[int]:
        """The best whole sizes; the last ones may be 0."""
        return list(map(int, self._sizes_at(self.whole_trials()[-1], whole=True)))
