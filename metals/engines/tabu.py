"""Tabu search (Glover, 1989) on order and sizes."""

from itertools import count
from typing import Annotated

import numpy as np
from pydantic import Field

from metals.engines.seeding import seed
from metals.local_search import LocalSearch
from metals.operators import descent
from metals.operators.orders import insertions
from metals.problems.capabilities import Descends, FastMoves
from metals.problems.chromosome import Array
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

TENURE = Field(ge=0, le=10**6, description="iterations for which a move may not be undone, on average")
CANDIDATES = Field(ge=1, le=10**4, description="lots or operations whose moves are tried per iteration")
PATIENCE = Field(ge=1, description="rounds without gain before a restart: an iteration each, in a job shop up to 1,000")
KICK = Field(ge=0, le=1000, description="random moves at a restart")


class TabuParameters(Parameters):
    tenure: Annotated[int, TENURE, Tune(1, 30)] = 17
    candidates: Annotated[int, CANDIDATES, Tune(8, 64, log=True)] = 28
    patience: Annotated[int, PATIENCE, Tune(3, 300, log=True)] = 10
    kick: Annotated[int, KICK, Tune(1, 16)] = 8


class Sampled:
    """Random neighbours in every block, evaluated as a batch. It works on any Problem."""

    PER_CANDIDATE = 4

    def __init__(self, run: Run, candidates: int) -> None:
        self.run = run
        self.count = min(self.PER_CANDIDATE * candidates, 8 * run.problem.chromosome.length)

    def scan(self, genes: Array) -> tuple[Array, Array]:
        """Return what each neighbour changes, and its value."""
        self._batch = np.tile(genes, (self.count, 1))
        moved = self.run.variation.mutate(self._batch)
        (changed,) = (self._batch != genes).any(axis=1).nonzero()
        if len(changed):
            self._batch, moved = self._batch[changed], moved[changed]
        self._values = self.run.evaluate(self._batch)[:, 0]
        return moved, self._values

    def go(self, genes: Array, neighbour: int) -> float:
        genes[:] = self._batch[neighbour]
        return float(self._values[neighbour])


class Insertions:
    """The best new place for each of some lots, from the problem's evaluator. The sizes follow each move."""

    def __init__(self, local: LocalSearch, candidates: int) -> None:
        self.local, self.candidates = local, candidates

    def scan(self, genes: Array) -> tuple[Array, Array]:
        self._places = self.local.run.rng.permutation(self.local.items)[: self.candidates]
        self._targets, values = self.local.best_moves(genes, self._places)
        return genes[self._places].astype(int), values

    def go(self, genes: Array, neighbour: int) -> float:
        genes[:] = insertions(genes, self._places[neighbour], self._targets[neighbour : neighbour + 1])[0]
        return self.local.descend(genes, descent.SIZES, phases=1) if self.local.resizable else self.local.offer(genes)


@register_engine("tabu", parameters=TabuParameters)
def tabu(run: Run, parameters: TabuParameters) -> None:
    """Tabu search on order and sizes, with aspiration and restarts."""
    seed(run)
    neighbourhood: Sampled | Insertions = Sampled(run, parameters.candidates)
    if isinstance(run.problem, FastMoves) and (local := LocalSearch(run)).items > 2:
        neighbourhood = Insertions(local, parameters.candidates)
    # Half of what can move must stay free, or a small instance would have no move left.
    tenure = min(parameters.tenure, run.problem.chromosome.blocks[0].length // 2 + 1)
    genes = run.best
    while True:
        free_at = np.zeros(len(genes), int)
        record, deadline = np.inf, parameters.patience
        for iteration in count():
            moved, values = neighbourhood.scan(genes)
            allowed = (free_at[moved] <= iteration) | (values < run.best_value)
            # The neighbours come in random order, so the first of equal ones is a fair pick.
            choice = int(np.where(allowed, values, np.inf).argmin())
            free_at[moved[choice]] = iteration + 1 + int(tenure * (0.5 + run.rng.random()))
            if (value := neighbourhood.go(genes, choice)) < record:
                record, deadline = value, iteration + parameters.patience
            if iteration >= deadline:
                break
        genes = run.variation.mutants(run.best, 1, parameters.kick)[0]
        if isinstance(run.problem, Descends):
            run.moves.descend(genes)
