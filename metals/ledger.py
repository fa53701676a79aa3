"""The accounts of a search: what it has spent of its budget, and the best plans that it has seen."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from metals.budget import Budget, Clock, Stop, proof_level
from metals.exchange import Exchange
from metals.front import LARGEST_FRONT, Front
from metals.operators.variation import Variation, plain_chromosome
from metals.problems.capabilities import bound_of, estimate_of
from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.problems.objectives.limits import Limit
from metals.problems.objectives.sums import weights_of
from metals.problems.problem import Plan, Problem
from metals.result import TracePoint

REPORT_SECONDS = 0.1
WALL = 1e6  # the least penalty for breaking a limit, as a multiple of the first plan's value
CHUNK_SECONDS = 0.02
VALIDATION_SHARE = 0.125  # of a time budget, for validating a front; the front holds no more plans than fit in it


@dataclass(frozen=True)
class Progress:
    """What a callback is told. It may return True to stop the search.

    `seconds` and `evaluations` are those used so far, and `spent` is their share of the budget. `best` has the best
    value of each objective by itself. `plans` holds the best plan or those of the front, `solutions` counts them, and
    `front` has a row of objectives for each.

    >>> metals.solve("taillard/ta001", callback=lambda progress: progress.best["makespan"] <= 1300)
    """

    seconds: float
    evaluations: int
    spent: float  # the share of the budget
    best: dict[str, float]  # of each objective by itself
    solutions: int
    plans: Sequence[Plan] = field(default=(), repr=False, compare=False)  # the best plan, or the front
    front: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False, compare=False)  # [plan, objective]


Callback = Callable[[Progress], object]


class _Plans(Sequence[Plan]):
    """Decoded only when they are read."""

    def __init__(self, problem: Problem, genes: list[Array]) -> None:
        self._problem, self._genes = problem, genes

    def __len__(self) -> int:
        return len(self._genes)

    def __getitem__(self, index: Any) -> Any:
        genes = self._genes[index]
        return list(map(self._problem.decode, genes)) if isinstance(index, slice) else self._problem.decode(genes)


class Ledger:
    """Evaluates chromosomes, keeps the best of all that it has seen, and raises Stop when the budget is spent."""

    def __init__(
        self,
        problem: Problem,
        objectives: Sequence[str],
        budget: Budget,
        rng: np.random.Generator,
        clock: Clock,
        callback: Callback | None = None,
        limits: Sequence[Limit] = (),
        exchange: Exchange | None = None,
    ) -> None:
        self.limits, self.exchange = tuple(limits), exchange
        self.problem = problem
        self.objectives = tuple(objectives)
        self.rng = rng
        self.evaluations = 0
        sums = [weights_of(name, problem.objectives) for name in self.objectives]
        self.lower_bound = bound_of(problem, sums[0])
        self.is_complete = False  # whether the front is proven to be the true one
        self.front = Front([], np.empty((0, len(self.objectives))))
        self.front_limit = LARGEST_FRONT
        self.trace: list[TracePoint] = []
        self.methods: dict[str, dict[str, Any]] = {}  # those that have run, each with its parameters
        self.has_start = False  # whether the user gave a plan to start from
        self.threads = 1  # that an engine may use, if it has threads
        sums += [{limit.objective: 1} for limit in self.limits]
        summands = list(dict.fromkeys(name for weights in sums for name in weights))
        self._columns = [problem.objectives.index(name) for name in summands]
        self._sums = np.array([[weights.get(name, 0) for weights in sums] for name in summands])
        self._was_full = False
        self.walls = np.full(len(self.objectives), math.inf)  # what each objective grows by, per unit of penalty
        self._shared: set[bytes] = set()  # the plans of the front that all cores know
        self._shared_at = 0.0
        self._owed = 0.0  # a fraction of an evaluation
        self._clock = clock
        self._callback = callback
        self._budget = (budget.seconds or math.inf, budget.evaluations or math.inf)
        self._limits = self._budget  # of the current portion
        # Every plan is validated after the search and within its time, so a short run keeps fewer of a huge shop's.
        self._validation = problem.check_seconds
        if self._ends > 1 and budget.evaluations is None and self._validation < 0.02 * self._budget[0]:
            self._validation = min(self._validation, 1.5 * min(self._timed_check() for _ in range(2)))
        self._affordable = max(len(self.objectives), VALIDATION_SHARE * self._budget[0] / self._validation)
        self._reported = -math.inf
        self._chunk = 8.0 if budget.seconds else math.inf

    @property
    def _ends(self) -> int:
        """How many plans the result has to hold at least: the best in each objective."""
        return len(self.objectives)

    def _timed_check(self) -> float:
        before = self.seconds
        with suppress(InputError):
            plan = self.problem.decode(plain_chromosome(self.problem.chromosome))
            estimate_of(self.problem, plan)
            self.problem.check(plan)
            return max(self.seconds - before, 1e-6)
        return math.inf

    @cached_property
    def variation(self) -> Variation:
        """Sampling, mutation and crossover for the problem's chromosome."""
        return Variation(self.problem.chromosome, self.rng)

    @property
    def best(self) -> Array:
        """A copy of the best chromosome so far. At first it is the starting plan, or a plain one."""
        return self.front.genes[0].copy()

    @property
    def best_value(self) -> float:
        return float(self.front.values[0, 0])

    @property
    def ceiling(self) -> float:
        """A first objective this high is a penalty: for breaking a rule of the problem, or a limit."""
        return min(self.problem.ceiling, self.walls[0] / 2)

    @property
    def is_feasible(self) -> bool:
        """Whether the best chromosome is a plan at all, and keeps the limits."""
        return self.best_value < self.ceiling

    @property
    def seconds(self) -> float:
        return self._clock()

    @property
    def seconds_left(self) -> float:
        plans = max(len(self.front.genes), self._ends)  # a front of one may yet gain its other ends
        reserve = min(self._validation * plans, 0.6 * self._budget[0])
        return min(self._limits[0], self._budget[0] - reserve) - self.seconds

    @property
    def evaluations_left(self) -> float:
        return self._limits[1] - self.evaluations

    @property
    def spent(self) -> float:
        """The share of the whole budget that is gone."""
        return min(1.0, max(self.seconds / self._budget[0], self.evaluations / self._budget[1]))

    @property
    def horizon(self) -> float:
        """The value that `spent` will have when the current portion ends."""
        limits = (self.seconds + self.seconds_left, self._limits[1])
        return min(limit / whole for limit, whole in zip(limits, self._budget, strict=True) if whole < math.inf)

    def stopwatch(self) -> Callable[[], float]:
        """Return a function that tells what share has gone of the current portion, counted from now."""
        begun = self.spent
        return lambda: min(1.0, max(self.spent - begun, 0.0) / max(self.horizon - begun, 1e-12))

    @property
    def target(self) -> float:
        """A value at or below which a plan is proven optimal."""
        return proof_level(self.lower_bound) if len(self.objectives) == 1 else -math.inf

    def evaluate(self, batch: Array) -> Array:
        """The run's objectives, a column each, for the chromosomes in the rows of `batch`, or for a single one.

        >>> values = run.evaluate(run.variation.sample(30))[:, 0]
        """
        batch = np.atleast_2d(np.asarray(batch, float))
        if batch.shape[1:] != (self.problem.chromosome.length,):
            raise InputError(f"run.evaluate: expected chromosomes of {len(self.best)} genes, got shape {batch.shape}")
        values = np.empty((len(batch), len(self.objectives)))
        done = 0
        while done < len(batch):
            if self.evaluations_left < 1:  # compiled moves may have just spent the last
                raise Stop("evaluations")
            # A batch goes in chunks, so that a slow Problem cannot overrun the time by much.
            count = int(min(len(batch) - done, self.evaluations_left, max(1, self._chunk)))
            before = self.seconds
            self.evaluations += count
            values[done : done + count] = self.offer(batch[done : done + count])
            if self._chunk < math.inf:
                self._chunk = CHUNK_SECONDS * count / max(self.seconds - before, 1e-6)
            done += count
            self.charge(0)
        return values

    def offer(self, batch: Array) -> Array:
        """Like `evaluate`, but free and without stopping: for plans that were evaluated and charged elsewhere."""
        batch = np.atleast_2d(np.asarray(batch, float))
        values = np.asarray(self.problem.evaluate(batch), float)
        if values.size != len(batch) * len(self.problem.objectives) or len(values) != len(batch):
            wanted = (len(batch), len(self.problem.objectives))
            raise InputError(f"{self.problem.name}: evaluate returned shape {values.shape}, not {wanted}")
        values = values.reshape(len(batch), -1)[:, self._columns]
        if not np.isfinite(values).all():
            raise InputError(f"{self.problem.name}: evaluate returned NaN or infinity; use a finite penalty")
        values = self._with_penalties(values @ self._sums)
        limit = int(min(self.front_limit, self._affordable))
        front = self.front.with_(batch, values, limit)
        self._was_full |= len(self.objectives) > 1 and len(front.genes) >= limit
        if front is not self.front:
            self.front = front
            best = tuple(front.values.min(axis=0).tolist())
            if not self.trace or best != self.trace[-1].best:
                self.trace.append(TracePoint(seconds=round(self.seconds, 6), evaluations=self.evaluations, best=best))
                self._reported = -math.inf
        return values

    def _with_penalties(self, values: Array) -> Array:
        """Make a plan that breaks a limit worse in every objective than any that keeps them all."""
        if not self.limits:
            return values
        values, limited = np.hsplit(values, [len(self.objectives)])
        if not self.trace:
            self.walls = WALL * np.maximum(np.abs(values).max(axis=0), 1)
        penalties = sum(limit.penalty(column) for limit, column in zip(self.limits, limited.T, strict=True))
        return np.asarray(values + np.outer(penalties, self.walls))

    def _share_front(self) -> None:
        """Send the other cores what is new in the front, and take in what they have sent."""
        assert self.exchange
        self._shared_at = self.seconds
        self.exchange.send("front", (genes for genes in self.front.genes if genes.tobytes() not in self._shared))
        self._shared = {genes.tobytes() for genes in self.front.genes}
        if len(received := self.exchange.receive("front", self.problem.chromosome.length)):
            self._shared.update(genes.tobytes() for genes in received)
            self.offer(received)

    def uses(
        self, method: str, parameters: Iterable[tuple[str, Any]] = (), names: Collection[str] | None = None
    ) -> None:
        """Record for the result that a method runs, with its `parameters` or those of them that have these `names`."""
        self.methods.setdefault(method, {key: value for key, value in parameters if names is None or key in names})

    def conclude(self) -> None:
        """Note that the run has seen every plan there is."""
        if self.is_feasible:
            self.lower_bound = self.best_value
            self.is_complete = not self._was_full

    def replace(self, genes: Array) -> float:
        """Make this the best plan even if the plain one was better, as a published method's result must be its own.

        A plan that the user gave is kept. Returns the value of `genes`.
        """
        kept = self.front, self.trace
        if not self.has_start:
            self.front, self.trace = Front([], self.front.values[:0]), []
        try:
            return float(self.offer(genes)[0, 0])
        finally:
            if not self.trace:  # interrupted half way
                self.front, self.trace = kept

    def charge(self, evaluations: int) -> None:
        """Count work done outside `evaluate`, report progress, and stop the engine if it is time."""
        self.evaluations += evaluations
        if self.exchange and len(self.objectives) > 1 and self.seconds - self._shared_at >= REPORT_SECONDS:
            self._share_front()
        if self._callback and self.seconds - self._reported >= REPORT_SECONDS:
            self._reported = self.seconds
            best = dict(zip(self.objectives, self.trace[-1].best, strict=True))
            plans = _Plans(self.problem, self.front.genes)
            front = self.front.values.copy()
            if self._callback(Progress(self.seconds, self.evaluations, self.spent, best, len(plans), plans, front)):
                raise Stop("callback")
        if self.best_value <= self.target:
            raise Stop("bound")
        if self.evaluations_left < 1:
            raise Stop("evaluations")
        if self.seconds_left <= 0:
            raise Stop("seconds")

    def spend(self, evaluations: float) -> None:
        """Charge work that may be a fraction of an evaluation, or more than the budget had left."""
        self._owed += evaluations
        whole = int(min(self._owed, self.evaluations_left))
        self._owed %= 1
        self.charge(whole)

    @contextmanager
    def portion(self, share: float, *, evaluations: float = math.inf) -> Iterator[None]:
        """Leave the `with` block once it has used this share of the budget that is left, or so many evaluations."""
        outer = self._limits
        share = max(share, 1e-9)  # an unlimited budget stays unlimited
        evaluations = self.evaluations + max(1.0, min(np.floor(share * self.evaluations_left), evaluations))
        self._limits = (self.seconds + share * self.seconds_left, min(evaluations, outer[1]))
        try:
            yield
        except Stop as stop:
            if stop.reason not in ("seconds", "evaluations"):
                raise
        finally:
            self._limits = outer
        self.charge(0)
