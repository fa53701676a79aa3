"""Delta evaluation for a problem that has none: every candidate is evaluated whole, in Python.

A whole chromosome is all that such a problem can value, so the items that are not scheduled trail behind.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array, Chromosome
from metals.problems.compiled import delta
from metals.problems.compiled.calls import call_python
from metals.problems.compiled.delta import Candidates, new_candidates
from metals.problems.compiled.jit import implements, inner
from metals.problems.compiled.lanes import copy

TRIALS = 8  # splits of one lot that a call evaluates
MOST_GENES = 1_000_000  # in one batch, which limits how far an item may move


class Request(NamedTuple):
    """The evaluator that compiled search sees. It hands every question on to Python."""

    candidates: Candidates
    genes: Array
    numbers: Array  # the count, and the length of the block or the position to resize
    on_insertions: int  # identities of Python functions
    on_sizes: int


class GeneralPath:
    def __init__(self, chromosome: Chromosome, split_of: Array, evaluate: Callable[[Array], Array]) -> None:
        self._splits, self._evaluate = chromosome.splits, evaluate
        self._reach = max(4, MOST_GENES // chromosome.length // 2)
        width = (self._splits["most"] * self._splits["stages"] + self._splits["choices"]).max(initial=1)
        candidates = new_candidates(TRIALS, width, split_of, breadth=1, max_work=0)
        self._handlers = self._insertions, self._sizes  # kept alive for the kernels
        self.request = Request(candidates, np.zeros(chromosome.length), np.zeros(2, np.int64), *map(id, self._handlers))

    def _insertions(self) -> None:
        candidates, genes, (count, length), *_ = self.request
        source = candidates.places[0]
        low, high = delta.places_to_try(candidates, self._reach, count - length)
        targets = np.arange(low, high + 1)
        block = genes[source : source + length]
        rest = np.delete(genes, np.s_[source : source + length])
        values = self._evaluate(np.array([np.concatenate([rest[:place], block, rest[place:]]) for place in targets]))
        delta.forget_places(candidates)
        for target, value in zip(targets.tolist(), values.tolist(), strict=True):
            delta.note_place(candidates, target, value, 0.0)

    def _sizes(self) -> None:
        candidates, genes, (_, position), *_ = self.request
        split = self._splits[candidates.split_of[int(genes[position])]]
        sizes = split["start"] + np.arange(split["most"] * split["stages"])
        changed = np.append(sizes, split["first_choice"] + np.arange(split["choices"]))
        batch = np.tile(genes, (TRIALS, 1))
        batch[:, changed] = candidates.trials[:, : len(changed)]
        candidates.values[:], candidates.ties[:] = self._evaluate(batch), 0


@inner
def _ask(request: Request, handler: int, genes: Array, count: int, number: int) -> None:
    copy(genes, request.genes)
    request.numbers[0], request.numbers[1] = count, number
    call_python(handler)


@implements(delta.evaluate_insertions, Request)
def _evaluate_insertions(request: Request, genes: Array, count: int, lanes: int, length: int) -> None:
    _ask(request, request.on_insertions, genes, count, length)


@implements(delta.open_sweep, Request)
def _open_sweep(request: Request, genes: Array, count: int) -> None:
    """There is nothing to prepare."""


@implements(delta.evaluate_sizes, Request)
def _evaluate_sizes(request: Request, genes: Array, count: int, position: int) -> None:
    _ask(request, request.on_sizes, genes, count, position)
