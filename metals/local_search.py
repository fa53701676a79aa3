"""Run the compiled operators of an order of lots under a run's budget."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from metals.ledger import Ledger
from metals.metering import MeteredSearch
from metals.operators import descent
from metals.operators.general_path import GeneralPath
from metals.problems.capabilities import FastMoves, OnGraph, Restriction, Weights
from metals.problems.chromosome import Array
from metals.problems.compiled import delta
from metals.problems.compiled.jit import compiled_for
from metals.problems.compiled.random_numbers import new_stream
from metals.problems.compiled.references import Pinned
from metals.problems.problem import Problem


def needs_shop(problem: Problem, objectives: Sequence[str]) -> str | None:
    return None if isinstance(problem, FastMoves | OnGraph) else "it takes only flow, hybrid, assembly and job shops"


class LocalSearch(MeteredSearch):
    """Construction and descent on a chromosome that opens with a Permutation. Its unit of work is one item timed.

    With a `restriction`, the chromosomes are those of its smaller problem.
    """

    def __init__(
        self, run: Ledger, weights: Weights | None = None, *, restriction: Restriction | None = None, blocks: float = 0
    ) -> None:
        super().__init__(run, weights, *(restriction or Restriction(run.problem, lambda genes: genes)))
        self.items = self.problem.chromosome.blocks[0].length
        self._evaluator = Pinned(self._new_evaluator())
        self.search = self._new_search(blocks)
        self.pinned = Pinned(self.search)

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
        return self.run.evaluate(np.array([self.lift(genes) for genes in batch])) @ self.of_run

    def _new_search(self, blocks: float) -> descent.Descent:
        chromosome, evaluator = self.problem.chromosome, self._evaluator
        candidates, splits = evaluator.record.candidates, chromosome.splits
        genes = np.zeros(1)  # only its type counts
        owned = len(splits) == candidates.split_of.max(initial=0) + 1
        choosing = splits["choices"].any() and chromosome.options.max() > 1
        self.resizable = bool(owned and (((splits["most"] > 1) & (splits["pinned"] == 0)).any() or choosing))
        search = descent.Descent(
            candidates=candidates,
            evaluator=evaluator.address,
            insertions=compiled_for(delta.insertions, evaluator, genes, 0, 0, 0).address,
            sizes=0,
            resize=0,
            outcome=np.zeros(2),
            meter=self.count(
                candidates.work, per_evaluation=self.items, steps=self.problem.effort, most_at_once=candidates.max_work
            ),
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
    def is_costly(self) -> bool:
        """Whether it adds up the lots, so that no tails tell what a place is worth."""
        return self.weights != {"makespan": 1}

    def improve(self, kernel: Any, genes: Array, *arguments: Any) -> float:
        """Call a kernel that changes `genes` and returns their value. The run sees them even if it is cut short."""
        value = math.nan
        try:
            value = self.call(kernel, genes, *arguments)
        finally:
            value = self.offer(genes, value)
        return value

    def construct(self, genes: Array) -> float:
        """Build an order by NEH, in place. If the budget ends first, the other items follow in their given order."""
        return self.improve(descent.construct, genes, 1, self.items)

    def descend(self, genes: Array, first: int = descent.SIZES, phases: int = descent.UNTIL_STUCK) -> float:
        """Improve order and sizes in turn, in place, and return the value."""
        return self.improve(descent.descend_fully, genes, first, phases)

    def best_moves(self, genes: Array, places: Array) -> tuple[Array, Array]:
        """Return for the item at each place, its best other place and the value there."""
        targets, values = np.empty(len(places), np.int64), np.empty(len(places))
        self.call(descent.best_moves, genes, places, targets, values)
        return targets, values
