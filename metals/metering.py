"""Call compiled searches in slices of some milliseconds, and charge their work to a run."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from metals.budget import Stop, proof_level
from metals.ledger import Ledger
from metals.operators.meter import Meter
from metals.problems.capabilities import Weights, bound_of
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import compiled_for
from metals.problems.compiled.references import Pinned
from metals.problems.errors import InputError
from metals.problems.objectives.sums import weights_of
from metals.problems.problem import Problem

# Python gets control back after this many elementary steps. It is a count and not a time, so that the trace of a
# run depends on its seed alone.
FIRST_SLICE, LONGEST_SLICE = 1e5, 1e7


class MeteredSearch:
    """A compiled search for a weighted sum of a run's objectives, by default for its first.

    It works on the chromosomes of `problem`, which `lift` turns into the run's. A subclass calls `count` and sets
    `pinned`, the first argument of its kernels.
    """

    pinned: Pinned

    def __init__(self, run: Ledger, weights: Weights | None, problem: Problem, lift: Callable[[Array], Array]) -> None:
        self.run, self.problem, self.lift = run, problem, lift
        self.given = dict(weights or {run.objectives[0]: 1})
        self.of_run = np.array([self.given.get(name, 0) for name in run.objectives], float)
        self.weights: dict[str, float] = {}  # of the problem's objectives, since the run's may be sums themselves
        for name, weight in self.given.items():
            for part, share in weights_of(name, problem.objectives).items():
                self.weights[part] = self.weights.get(part, 0) + weight * share
        for limit in run.limits:
            # Minimising an objective by itself does all that can be done for its upper limit.
            if self.weights.keys() != {limit.objective} or limit.low > -math.inf:
                self.weights[limit] = float(self.of_run @ run.walls)
        self.on_slice: Callable[[], None] = lambda: None
        self._slice, self._charged = FIRST_SLICE, 0
        self._calls: dict[Any, Callable[..., Any]] = {}
        self._on_quota = self._between_slices  # kept alive for the kernels

    def count(self, work: Array, *, per_evaluation: int, steps: float, most_at_once: int = 0) -> Meter:
        """Return a meter on `work`. An evaluation is `per_evaluation` of its units, and takes about so many `steps`."""
        self._meter = Meter(work, np.zeros(1, np.int64), id(self._on_quota))
        self._per_evaluation, self._per_step, self._most_at_once = per_evaluation, per_evaluation / steps, most_at_once
        return self._meter

    @property
    def work(self) -> int:
        """The units of work so far."""
        return int(self._meter.work[0])

    @property
    def target(self) -> float:
        """A value at or below which there is nothing left to find."""
        return proof_level(bound_of(self.problem, self.weights))

    def value(self, genes: Array, *, penalties: bool = True) -> float:
        """Return the value of a chromosome, without showing it to the run."""
        values = dict(zip(self.problem.objectives, np.ravel(self.problem.evaluate(genes[None])), strict=True))
        values |= {limit: penalties * limit.penalty(values[limit.objective]) for limit in self.run.limits}
        return float(sum(weight * values[name] for name, weight in self.weights.items()))

    def offer(self, genes: Array, value: float = math.nan) -> float:
        """Show the run a chromosome, unless its `value` is known to be no news. Return its value."""
        if len(self.of_run) == 1 and value >= self.of_run[0] * self.run.best_value:
            return value
        return float(self.run.offer(self.lift(genes))[0] @ self.of_run)

    def call_freely(self, kernel: Any, *arguments: Any) -> Any:
        """Call `kernel(pinned, *arguments)`, always with arguments of the same types."""
        if kernel not in self._calls:
            self._calls[kernel] = compiled_for(kernel, self.pinned, *arguments).call
        try:
            return self._calls[kernel]((self.pinned, *arguments))
        except FloatingPointError:
            names = ", ".join(self.weights)
            raise InputError(f"objective {names}: raised, or gave NaN or infinity, on a plan of the search") from None

    def call(self, kernel: Any, *arguments: Any) -> Any:
        """Call a kernel within the budget, and charge its work."""
        self._renew_quota()
        try:
            return self.call_freely(kernel, *arguments)
        finally:
            self._charge()

    def _between_slices(self) -> None:
        self._charge()
        self.on_slice()
        self._renew_quota()

    def _charge(self) -> None:
        owed = -(-self.work // self._per_evaluation) - self._charged
        self._charged += owed
        self.run.evaluations += owed

    def _renew_quota(self) -> None:
        """Allow another slice, or stop the engine if the budget leaves no room."""
        self.run.charge(0)
        room = self.run.evaluations_left * self._per_evaluation - self._most_at_once
        if room < 1:
            raise Stop("evaluations")
        self._slice = min(LONGEST_SLICE, 1.5 * self._slice)
        self._meter.quota[0] = self.work + int(min(room, 1 + self._slice * self._per_step))
