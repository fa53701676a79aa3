"""How a job shop is searched: dispatching rules, then blocks of sublots, then single sublots and their sizes."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from metals.engines.graph.construction import Construction
from metals.engines.graph.elite import Elite, stopwatch
from metals.engines.graph.searcher import Searcher
from metals.engines.graph.stages import has_stages, staged_start
from metals.problems.capabilities import Control, Effort, Search, Weights
from metals.problems.chromosome import Array
from metals.problems.objectives.definition import GIVEN_FIELDS
from metals.problems.shops.graph.evaluation import NO_PLAN, new_measure
from metals.problems.shops.graph.shop import GraphShop

if TYPE_CHECKING:
    from metals.problems.shops.job.problem import JobShop

TENURE, CANDIDATES = 8.0, 100
PATIENCE, PATIENCE_WITH_SUBLOTS = 10_000, 2000  # iterations without gain that end a tabu search
TRIALS, TRIALS_FOR_SIZES = 1500, 250  # per operation, of an annealing by itself and of one after a tabu search
HOT, HOT_FOR_SIZES, COLD = 0.1, 0.03, 0.005  # the share of worse plans that an annealing accepts
ENOUGH_TRIALS = 50  # per operation, for the full heat
SHORT = 0.05  # a descent, against a whole search from one plan
STAGES, STAGES_WITH_SUBLOTS, RULES, BLOCKS = 0.93, 0.2, 0.3, 0.35  # shares of the budget
LARGE = 200  # steps of all lots, from which a better dispatching rule is worth looking for
LONGEST_LP = 30.0  # seconds, when the budget is in evaluations
NEARLY_CONTINUOUS = 30  # items in a sublot

Lift = Callable[[Array], Array]


class JobSearch(Search):
    """Makespan gets tabu search, and annealing for the sizes. Any other objective gets annealing for everything."""

    def __init__(self, problem: "JobShop", run: Control, weights: Weights) -> None:
        self.problem, self.run, self.shop, available = problem, run, problem.shop, problem.available
        self.is_fast = available.is_compiled(weights)
        self.weights = weights if self.is_fast else {"makespan": 1}
        parts = available.parts(self.weights)
        self.terms = [available.definitions[part] for part in parts]
        self.is_makespan = parts == {"makespan": 1}
        self.measure = new_measure(problem.past, available, [self.weights])
        self.searcher, self.effort = self._searcher(self.shop), Effort()
        bounds = [(weight, problem.lower_bound(name)) for name, weight in self.weights.items() if weight]
        if all(bound is not None for _, bound in bounds):
            self.searcher.target = (1 + 1e-9) * sum(weight * (bound or 0) for weight, bound in bounds)

    def _searcher(self, shop: GraphShop) -> Searcher:
        """A maximum has one critical path. A sum draws its paths from all lots, and rather from the late ones."""
        dues = self.problem.available.given[:, GIVEN_FIELDS.index("due")]
        dated = any(term.reads("due") for term in self.terms)
        maxima = [term.over == "max" for term in self.terms]
        dues = np.minimum(dues, 1e15) if dated else np.zeros(len(dues))
        rivals = len(shop.sublots) if all(maxima) else 1 + dated + 2 * any(maxima)
        return Searcher(shop, self.measure, dues, rivals, self.run.rng, lambda: self.run.evaluations_left)

    @cached_property
    def _construction(self) -> Construction:
        fewer_may_pay = bool(self.shop.options["each"].any()) or not all(term.reads("end") for term in self.terms)
        return Construction(self.run, self.searcher, self._searcher, self.problem.available.given, fewer_may_pay)

    def construct(self) -> None:
        self._construction.offer_best()

    def descend(self, genes: Array) -> None:
        if self.is_fast:
            self._improve(genes, SHORT)

    def optimise(self, genes: Array, effort: Effort) -> None:
        self.effort, run, built = effort, self.run, self._construction
        if not self.is_makespan and built.searcher.operations > LARGE:
            with run.portion(RULES):
                built.refine()
        blocks, starts = built.blocks, built.starts()
        if self.is_makespan and has_stages(blocks.shop):
            share = STAGES_WITH_SUBLOTS if self.shop.has_runs or self.shop.has_calendars else STAGES
            starts = chain([staged_start(run, blocks, self.searcher.target, share)], starts)
        if self.shop.has_runs:
            elite = Elite(run, built.searcher, lambda own: self._walk(built.searcher, own, 1, blocks.loosened))
            with run.portion(BLOCKS):
                elite.search(starts, effort.kick)
            starts = chain(elite.best_first(), starts)
        loose = map(blocks.loosened, starts)
        own = next(loose)
        firsts = [genes.copy(), own] if self.searcher.load(genes) < self.searcher.load(own) else [own]
        elite = Elite(run, self.searcher, self._improve)
        lp_seconds = self.problem.seconds_to_size(self.weights)
        if lp_seconds > min(LONGEST_LP, run.seconds_left / 4):
            elite.search(chain(firsts, loose), effort.kick)
            return
        with run.portion(min(0.99, 1 - 1.5 * lp_seconds / run.seconds_left)):
            elite.search(chain(firsts, loose), effort.kick)
        self._size_exactly(best := elite.best_first()[0])
        while self.searcher.load(best) > self.searcher.target:
            self._improve(best, SHORT)

    def _improve(self, genes: Array, length: float = 1) -> None:
        if self.searcher.load(genes) >= NO_PLAN:
            genes[:] = self.run.best
        self._walk(self.searcher, genes, length, lambda own: own)
        splits = self.shop.splits
        nearly_continuous = (~splits["whole"] | (splits["total"] > NEARLY_CONTINUOUS * splits["most"])).any()
        if nearly_continuous and length == 1 and self.problem.seconds_to_size(self.weights) < self.run.seconds_left / 8:
            self._size_exactly(genes)

    def _size_exactly(self, genes: Array) -> None:
        sized = self.problem.sized(genes, self.weights, min(self.run.seconds_left, 10 * LONGEST_LP))
        if sized is not None and (value := self.searcher.load(sized)) < self.searcher.load(genes):
            genes[:], self.searcher.value = sized, value
            self.run.offer(genes)
        self.run.charge(1)

    def _walk(self, searcher: Searcher, genes: Array, length: float, lift: Lift) -> None:
        """From one plan to a good one near it, in place."""
        effort, operations = self.effort, searcher.operations
        length *= effort.patience
        if not self.is_makespan:
            trials = length * min(TRIALS, 15 * operations) * operations  # a tiny shop gains more from restarts
            self._anneal(searcher, genes, trials, HOT * math.sqrt(min(length, 1)) * max(effort.tenure, 0.1), lift)
            return
        patience = min(PATIENCE_WITH_SUBLOTS if searcher.shop.has_runs else PATIENCE, max(operations**2, 20))
        candidates = math.ceil(CANDIDATES * effort.candidates)
        work = searcher.tabu_search(genes, math.ceil(length * patience), TENURE * effort.tenure, candidates)
        self._spend(work, searcher, lambda: self.run.offer(lift(genes)))
        if searcher.shop.has_runs:
            self._anneal(
                searcher, genes, length * min(TRIALS_FOR_SIZES, 10 * operations) * operations, HOT_FOR_SIZES, lift
            )
        elif operations < CANDIDATES:  # where setups or calendars make the estimates inexact, this finds what they hide
            self._anneal(searcher, genes, length * 10 * operations, HOT_FOR_SIZES, lift)

    def _anneal(self, searcher: Searcher, genes: Array, trials: float, hot: float, lift: Lift) -> None:
        """It cools within so many trials, or within the run's portion if that ends sooner."""
        progress, hot = stopwatch(self.run), min(hot, 0.9)

        def climbing(done: int) -> float:
            share = max(min(done / trials, 1), progress())
            # With few trials for each operation, there would be no time to mend what heat breaks.
            affordable = min(1.0, (done + 1) / (share + 1e-9) / (ENOUGH_TRIALS * searcher.operations))
            return float(affordable * hot * min(COLD / hot, 1) ** share)

        def work() -> Iterator[int]:
            for evaluations in searcher.anneal(genes, trials, climbing):
                if len(self.problem.objectives) > 1:  # a plan that is worse by this sum may belong to the front
                    self.run.offer(lift(searcher.current.copy()))
                yield evaluations

        self._spend(work(), searcher, lambda: self.run.offer(lift(genes)))

    def _spend(self, work: Iterator[int], searcher: Searcher, offer: Callable[[], object]) -> None:
        """Charge a search to the run, and show the run its gains; less often in a large shop, where that takes long."""
        shown, due = math.inf, 0
        try:
            for slices, evaluations in enumerate(work):
                if searcher.value < shown and slices >= due:
                    shown, due = searcher.value, slices + 1 + len(self.shop.step_of) // 1000
                    offer()
                self.run.charge(int(min(evaluations, self.run.evaluations_left)))
        finally:
            if searcher.value < shown:
                offer()
