"""The fast moves that an engine written in plain Python gets as `run.moves`."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from metals.ledger import Ledger
from metals.local_search import LocalSearch
from metals.operators import descent
from metals.operators.orders import insertions, set_aside
from metals.operators.sizes import repair_sizes
from metals.operators.variation import plain_chromosome
from metals.problems.capabilities import Descends, FastMoves, restriction_of
from metals.problems.chromosome import Array, Permutation
from metals.problems.errors import InputError, unknown

NEIGHBOURS = 128  # in one step of the general descent
NUMBERS = (int, float, np.number)  # a lot may be read straight from the genes


class Moves:
    """Insertion, sizing and descent on a run's first objective. The work is charged, and the run sees every result.

    Lots are numbered from 0. Where sublots intermingle, the order holds a number for each of a lot's `max_sublots`
    in turn, and those stand for the lots here. A problem without compiled moves is served by whole evaluations.

    >>> genes = run.moves.neh()
    >>> run.moves.insert(genes, 3, without=[5])
    >>> run.moves.insert(genes, 5)
    >>> value = run.moves.descend(genes)
    """

    def __init__(self, run: Ledger, weights: Mapping[str, float] | None = None) -> None:
        self._run, self._chromosome = run, run.problem.chromosome
        self._weights = dict(weights or {run.objectives[0]: 1})
        self._of_run = np.array([self._weights.get(name, 0) for name in run.objectives], float)
        self._is_ordered = isinstance(self._chromosome.blocks[0], Permutation)
        self._marks = np.zeros(self._chromosome.blocks[0].length, np.int64)

    @cached_property
    def _local(self) -> LocalSearch:
        return LocalSearch(self._run, self._weights)

    @property
    def is_compiled(self) -> bool:
        """Whether moves are valued by kernels, and not by evaluating whole chromosomes."""
        return isinstance(self._run.problem, FastMoves | Descends)

    def weighted(self, weights: Mapping[str, float]) -> Self:
        """The same moves for a weighted sum: `weights` maps some of the run's objectives to numbers, 0 or more.

        >>> run.moves.weighted({"makespan": 1, "floor_wip": 5}).descend(genes)
        """
        for name in weights:
            if name not in self._run.objectives:
                raise InputError(f"moves.weighted: {unknown('objective of this run', name, self._run.objectives)}")
        if not any(weights.values()) or not all(0 <= weight < math.inf for weight in weights.values()):
            raise InputError("moves.weighted: weights must be 0 or more, and not all 0")
        return type(self)(self._run, weights)

    def order(self, genes: Array) -> list[int]:
        """The lots of the chromosome `genes`, in order.

        >>> first, *others = run.moves.order(genes)
        """
        self._check(genes)
        return list(genes[: len(self._marks)].astype(int).tolist())

    def sizes(self, genes: Array, lot: int) -> list[float] | list[list[float]]:
        """The sizes of the sublots that `lot` has in `genes`; with variable sublots, a list for each stage.

        >>> count = len(run.moves.sizes(genes, 0))
        """
        stages = [sizes[sizes > 0].tolist() for sizes in self._slots(genes, lot)]
        return stages if len(stages) > 1 else stages[0]

    def rewrite(
        self,
        genes: Array,
        *,
        order: Sequence[int] | Array | None = None,
        sizes: Mapping[int, Sequence[float] | Sequence[Sequence[float]]] | None = None,
    ) -> Array:
        """A copy of `genes` with another `order` of all lots, or other `sizes` by lot. It evaluates nothing.

        Sizes that the rules do not allow become the nearest that they do, so proportions are enough.

        >>> child = run.moves.rewrite(genes, order=run.moves.order(genes)[::-1], sizes={0: [1, 2, 4]})
        """
        copy = np.array(genes, float)
        self._check_shape(copy)
        if order is not None:
            if (lots := _numbers(order)).shape != self._marks.shape:
                raise InputError(f"moves: order must list each of the {len(self._marks)} lots once, by number")
            copy[: len(lots)] = lots
            self._check(copy)
        if not isinstance(sizes, Mapping | None):
            raise InputError(f"moves.rewrite: sizes must map lots to their sizes, got {sizes!r}")
        for lot, given in (sizes or {}).items():
            slots = self._slots(copy, lot)
            by_stage = np.iterable(given) and any(map(np.iterable, given))
            stages = [_numbers(stage) for stage in (given if by_stage else [given] * len(slots))]
            if len(stages) != len(slots) or not all(_are_sizes(stage, slots.shape[1]) for stage in stages):
                raise InputError(f"moves.rewrite: lot {lot} takes 1 to {slots.shape[1]} sizes above 0, got {given}")
            for row, stage in zip(slots, stages, strict=True):
                row[:] = 0
                row[: len(stage)] = stage
            repair_sizes(copy[None], self._chromosome.splits[lot : lot + 1])
        return copy

    def neh(self, order: Sequence[int] | None = None) -> Array:
        """A new chromosome with even sublots, built by inserting the lots one by one, each where it does best.

        `order` is that in which they are taken; by default the most work first. A job shop has no order of lots, so
        there the default is to try its dispatching rules and return the best plan so far.

        >>> genes = run.moves.neh()
        """
        genes = self.rewrite(plain_chromosome(self._chromosome), order=order)
        if self._is_ordered:
            self._local.construct(genes)
        return genes

    def construct(self) -> None:
        """Show the run a good first plan: that of NEH (Nawaz, Enscore and Ham, 1983), on any Problem."""
        run = self._run
        if isinstance(run.problem, FastMoves):
            local = LocalSearch(run, self._weights, restriction=restriction_of(run.problem))
            local.construct(plain_chromosome(local.problem.chromosome))
            return
        # Without an evaluator only whole chromosomes have a value, so the items not yet placed trail behind.
        genes = plain_chromosome(self._chromosome)
        for start, block in self._chromosome:
            for placed in range(1, block.length if isinstance(block, Permutation) else 0):
                batch = insertions(genes, start + placed, start + np.arange(placed + 1))
                genes = batch[self._evaluate(batch).argmin()]

    def insert(self, genes: Array, lot: int, *, without: Collection[int] = ()) -> float:
        """Move `lot` to its best place in `genes`, in place, and return the value there.

        The lots `without` wait at the end of the order and are not scheduled; in a mean they count as 0. Where only a
        whole plan has a value, as with a user's own Problem, they are scheduled last. In a job shop these numbers are
        operations, which move within their machine's queue; there `reinsert` moves whole lots.

        >>> value = run.moves.insert(genes, 3, without=[5])
        """
        count = self._set_aside(genes, lot, without)
        if count == len(self._marks):
            return self._local.improve(descent.construct, genes, count - 1, count)
        return float(self._local.call(descent.construct, genes, count - 1, count))

    def places(self, genes: Array, lot: int, *, without: Collection[int] = ()) -> Array:
        """The value with `lot` at each place among the others of `genes`, leaving out the lots `without`.

        In a shop so large that not every place is tried, those far from the end are infinite.

        >>> best_place = run.moves.places(genes, 3).argmin()
        """
        trial = np.array(genes, float)
        count = self._set_aside(trial, lot, without)
        values = self._local.search.candidates.by_place[:count]
        values[:] = math.inf
        self._local.call(descent.construct, trial, count - 1, count)
        return values.copy()

    def resize(self, genes: Array, lot: int) -> float:
        """Give `lot` better sizes in `genes`, and machines if it has a choice, in place. Returns the value.

        >>> value = run.moves.resize(genes, 3)
        """
        position = self.order(genes).index(self._number(lot, len(self._marks)))
        local = self._local
        local.search.outcome[0] = math.nan
        if local.resizable:
            local.call(descent.resize, genes, position, position + 1)
        if math.isnan(value := local.search.outcome[0]):  # the lot has no choice
            return float(self._evaluate(genes)[0])
        return local.offer(genes, float(value))

    def descend(self, genes: Array, *, sizes: bool = True) -> float:
        """Improve `genes` in place until no move of a lot, and no sampled change of sizes, gains. Returns the value.

        With `sizes` false only the order changes, which is much quicker.

        >>> value = run.moves.descend(genes)
        """
        problem = self._run.problem
        if not sizes:
            self._check(genes)
            return self._local.descend(genes, descent.ORDER, phases=1)
        if isinstance(problem, FastMoves):
            self._check(genes)
            return self._local.descend(genes)
        self._check_shape(genes)
        if not isinstance(problem, Descends) or len(self._run.objectives) > 1:
            return self._descend_by_sampling(genes)
        try:
            for evaluations in problem.improve(genes):
                self._run.spend(math.ceil(evaluations))
        finally:
            value = float(self._run.offer(genes)[0] @ self._of_run)
        return value

    def improve_near(self, genes: Array, phases: int) -> None:
        """Improve `genes` in place as briefly as suits a front: in so many `phases`, of sizes and order in turn."""
        self._local.descend(genes, descent.SIZES, phases)

    def _descend_by_sampling(self, genes: Array) -> float:
        value = self._evaluate(genes)[0]
        while True:
            neighbours = self._run.variation.mutants(genes, min(NEIGHBOURS, 8 * len(genes)))
            values = self._evaluate(neighbours)
            if values.min() >= value:
                return float(value)
            genes[:], value = neighbours[values.argmin()], values.min()

    def _evaluate(self, batch: Array) -> Array:
        return self._run.evaluate(batch) @ self._of_run

    def _check_shape(self, genes: Array) -> None:
        fits = isinstance(genes, np.ndarray) and genes.shape == (self._chromosome.length,) and genes.dtype == float
        if not fits or not genes.flags.carray:
            raise InputError(
                f"moves: genes must be one chromosome, a writable array of {self._chromosome.length} floats"
            )

    def _check(self, genes: Array, last: Sequence[int] = ()) -> None:
        """Kernels trust their indices, so see that the order is one. Moves the lots `last` to its end."""
        if not self._is_ordered:
            raise InputError(f"moves: the chromosome of {self._run.problem.name} does not open with a Permutation")
        self._check_shape(genes)
        if not set_aside(genes, np.array(last, float), self._marks):
            if len(set(last)) < len(last):
                raise InputError(f"moves: lot {last[0]} without {last[1:]} names a lot twice")
            raise InputError(f"moves: the order must list each of the lots 0 to {len(self._marks) - 1} once")

    def _set_aside(self, genes: Array, lot: int, without: Collection[int]) -> int:
        """Move `lot`, then `without`, to the end of the order. Returns how many lots are scheduled."""
        if not np.iterable(without):
            raise InputError(f"moves: without must be a list of lots, got {without!r}")
        last = [self._number(one, len(self._marks)) for one in (lot, *without)]
        self._check(genes, last)
        return len(self._marks) - len(last) + 1

    def _number(self, given: object, count: int, what: str = "lot") -> int:
        if not (isinstance(given, NUMBERS) and 0 <= given < count and given == int(given)):
            raise InputError(f"moves: there is no {what} {given!r}; they are 0 to {count - 1}")
        return int(given)

    def _slots(self, genes: Array, lot: int) -> Array:
        """Return a view of a lot's sizes, as [stage, slot]."""
        self._check_shape(genes)
        if not len(self._chromosome.splits):
            raise InputError(f"moves: the chromosome of {self._run.problem.name} holds no sizes")
        split = self._chromosome.splits[self._number(lot, len(self._chromosome.splits))]
        return genes[split["start"] :][: split["most"] * split["stages"]].reshape(-1, split["most"])


def _numbers(given: object) -> Array:
    """Return them as an array, which is empty if they are not numbers."""
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        return np.empty(0)


def _are_sizes(sizes: Array, most: int) -> bool:
    return sizes.ndim == 1 and len(sizes) <= most and sizes.min(initial=0) >= 0 and 0 < sizes.sum() < math.inf
