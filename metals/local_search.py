"""Run the compiled operators under a run's budget."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from metals.budget import Stop, proof_level
from metals.operators import descent
from metals.operators.general_path import GeneralPath
from metals.problems.capabilities import FastMoves, Restriction, Weights
from metals.problems.chromosome import Array
from metals.problems.compiled import delta
from metals.problems.compiled.jit import compiled_for
from metals.problems.compiled.random_numbers import new_stream
from metals.problems.compiled.references import Pinned
from metals.problems.errors import InputError
from metals.problems.objectives.sums import weights_of
from metals.problems.problem import Problem

if TYPE_CHECKING:
    from metals.run import Run

# Python gets control back after this many elementary steps, some milliseconds. It is a count and not a time,
# so that the trace of a run depends on its seed alone.
FIRST_SLICE, LONGEST_SLICE = 1e5, 1e7


def needs_fast_moves(problem: Problem, objectives: Sequence[str]) -> str | None:
    if isinstance(problem, FastMoves):
        return None
    return "it takes only flow, hybrid and assembly shops, where all machines see the lots in one order"


def bound_of(problem: Problem, weights: Weights) -> float | None:
    """Of a weighted sum."""
    total = 0.0
    for name, weight in weights.items():
        if weight:
            if (bound := problem.lower_bound(name)) is None:
                return None
            total += weight * bound
    return total


def summed(weights: Weights, problem: Problem) -> dict[str, float]:
    """Weights of a run's objectives, which may be sums themselves, as weights of the problem's."""
    parts: dict[str, float] = {}
    for name, weight in weights.items():
        for part, share in weights_of(name, problem.objectives).items():
            parts[part] = parts.get(part, 0) + weight * share
    return parts


class LocalSearch:
    """Construction and descent for a weighted sum of a run's objectives, by default its first, charged to the run.

    With a `restriction`, the chromosomes are those of its smaller problem. They open with a Permutation.
    """

    def __init__(
        self, run: "Run", weights: Weights | None = None, *, restriction: Restriction | None = None, blocks: float = 0.0
    ) -> None:
        self.run = run
        self.problem, self._lift = restriction or Restriction(run.problem, lambda genes: genes)
        given = weights or {run.objectives[0]: 1}
        self._of_run = np.array([given.get(name, 0) for name in run.objectives], float)
        self.weights = summed(given, self.problem)
        self.items = self.problem.chromosome.blocks[0].length
        self.on_slice: Callable[[], None] = lambda: None
        self._slice = FIRST_SLICE
        self._items_per_step = self.items / self.problem.effort
        self._charged = 0
        self._calls: dict[Any, Callable[..., Any]] = {}
        self._on_quota = self._between_slices  # kept alive for the kernels
        self._evaluator = Pinned(self._new_evaluator())
        self.search = self._new_search(blocks)
        self._pinned = Pinned(self.search)

    def _new_evaluator(self) -> Any:
        problem, splits = self.problem, self.problem.chromosome.splits
        evaluator = problem.evaluator(self.weights) if isinstance(problem, FastMoves) else None
        if evaluator is None:
            # The permutation orders lots or, where sublots intermingle, the slots for their sublots.
            by_slot = len(splits) < self.items == splits["most"].sum()
            split_of = np.repeat(np.arange(len(splits)), splits["most"]) if by_slot else np.arange(self.items)
            self._general = GeneralPath(problem.chromosome, split_of, self._evaluate_whole)
            return self._general.request
        return evaluator

    def _evaluate_whole(self, batch: Array) -> Array:
        return self.run.evaluate(np.array([self._lift(genes) for genes in batch])) @ self._of_run

    def _new_search(self, blocks: float) -> descent.Search:
        chromosome, evaluator = self.problem.chromosome, self._evaluator
        candidates, splits = evaluator.record.candidates, chromosome.splits
        genes = np.zeros(1)  # only its type counts
        owned = len(splits) == candidates.split_of.max(initial=0) + 1
        choosing = splits["choices"].any() and chromosome.options.max() > 1
        self.resizable = bool(owned and (((splits["most"] > 1) & (splits["pinned"] == 0)).any() or choosing))
        search = descent.Search(
            candidates=candidates,
            evaluator=evaluator.address,
            insertions=compiled_for(delta.insertions, evaluator, genes, 0, 0, 0).address,
            sizes=0,
            resize=0,
            outcome=np.zeros(2),
            quota=np.zeros(1, np.int64),
            on_quota=id(self._on_quota),
            splits=splits,
            options=chromosome.options,
            stream=new_stream(self.run.rng),
            queue=np.arange(self.items),
            where=np.arange(self.items),
            blocks=float(blocks),
        )
        if not self.resizable:
            return search
        return search._replace(
            sizes=compiled_for(delta.sizes, evaluator, genes, 0, 0, True).address,
            resize=compiled_for(descent.resize, Pinned(search), genes, 0, 0).address,
        )

    @property
    def target(self) -> float:
        """A value at or below which there is nothing left to find."""
        return proof_level(bound_of(self.problem, self.weights))

    @property
    def is_costly(self) -> bool:
        """Whether it adds up the lots, so that no tails tell what a place is worth."""
        return self.weights != {"makespan": 1}

    @property
    def work(self) -> int:
        """Items timed so far."""
        return int(self.search.candidates.work[0])

    def value(self, genes: Array) -> float:
        values = dict(zip(self.problem.objectives, np.ravel(self.problem.evaluate(genes[None])), strict=True))
        return float(sum(weight * values[name] for name, weight in self.weights.items()))

    def offer(self, genes: Array, value: float = math.nan) -> float:
        """Show the run a chromosome, unless its `value` is known to be no news. Returns its value."""
        if len(self._of_run) == 1 and value >= self._of_run[0] * self.run.best_value:
            return value
        return float(self.run.offer(self._lift(genes))[0] @ self._of_run)

    def call(self, kernel: Any, *arguments: Any) -> Any:
        """Call `kernel(search, *arguments)`, always with arguments of the same types, and charge its work."""
        if kernel not in self._calls:
            self._calls[kernel] = compiled_for(kernel, self._pinned, *arguments).call
        self._renew_quota()
        try:
            return self._calls[kernel]((self._pinned, *arguments))
        except FloatingPointError:
            names = ", ".join(self.weights)
            raise InputError(f"objective {names}: raised, or gave NaN or infinity, on a plan of the search") from None
        finally:
            self._charge()

    def _between_slices(self) -> None:
        self._charge()
        self.on_slice()
        self._renew_quota()

    def _charge(self) -> None:
        owed = -(-self.work // self.items) - self._charged
        self._charged += owed
        self.run.evaluations += owed

    def _renew_quota(self) -> None:
        """Stops the engine if the budget leaves no room."""
        self.run.charge(0)
        room = self.run.evaluations_left * self.items - self.search.candidates.max_work
        if room < 1:
            raise Stop("evaluations")
        self._slice = min(LONGEST_SLICE, 1.5 * self._slice)
        self.search.quota[0] = self.work + int(min(room, 1 + self._slice * self._items_per_step))

    def improve(self, kernel: Any, genes: Array, *arguments: Any) -> float:
        """Call a kernel that changes `genes` and returns their value. The run sees them even if it is cut short."""
        value = math.nan
        try:
            value = self.call(kernel, genes, *arguments)
        finally:
            value = self.offer(genes, value)
        return value

    def construct(self, genes: Array) -> float:
        """NEH, in place. If the budget ends first, the items not yet placed follow in their given order."""
        return self.improve(descent.construct, genes, 1, self.items)

    def descend(self, genes: Array, first: int = descent.SIZES, phases: int = descent.UNTIL_STUCK) -> float:
        """In place."""
        return self.improve(descent.descend_fully, genes, first, phases)

    def best_moves(self, genes: Array, places: Array) -> tuple[Array, Array]:
        """For the item at each place, its best other place and the value there."""
        targets, values = np.empty(len(places), np.int64), np.empty(len(places))
        self.call(descent.best_moves, genes, places, targets, values)
        return targets, values
