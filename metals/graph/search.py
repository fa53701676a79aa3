"""Run the graph's compiled operators under a run's budget."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from metals.ledger import Ledger
from metals.metering import MeteredSearch
from metals.operators.graph import annealing, insertion, tabu, tree, trials, walker
from metals.operators.graph.archive import exchange_with, new_archive
from metals.operators.graph.blocks import Blocks
from metals.problems.capabilities import OnGraph, Weights
from metals.problems.chromosome import Array
from metals.problems.compiled.random_numbers import new_stream
from metals.problems.compiled.references import Pinned
from metals.problems.objectives.definition import GIVEN_FIELDS
from metals.problems.objectives.sums import weights_of
from metals.problems.shops.graph.evaluation import NO_PLAN
from metals.problems.shops.graph.timing import new_graph

STEPS_PER_OPERATION, STEPS_PER_TRIAL = 20, 1500  # about what an evaluation takes
OPERATIONS_PER_SLICE = 1000  # showing the run a plan takes long in a large shop, so it waits a slice for each so many
MOST_LOTS = 100  # for which each gets tails of its own
TENURE, CANDIDATES = 8, 100
# A descent ends after so many iterations without gain on the critical path, and takes so many trials per operation.
DESCENT_PATIENCE, DESCENT_PATIENCE_WITH_SUBLOTS = 500, 100
DESCENT_TRIALS, DESCENT_TRIALS_FOR_SIZES = 30, 8
COURTESY_FOR_MAKESPAN, COURTESY_FOR_SUMS = (1, 30), (0.2, 5)  # the range of `courtesy` in reinserting a lot


class GraphSearch(MeteredSearch):
    """Walks on the graph of a run's shop or, with `blocks`, on the smaller one in which a step's sublots are one.

    A walk changes its genes in place to the best plan that it meets, and shows that to the run even if the budget cuts
    it short. If no kernel can compute the objective, makespan stands in for it, and `is_compiled` is False.
    """

    def __init__(
        self, run: Ledger, weights: Weights | None = None, blocks: Blocks | None = None, keeps_machines: bool = False
    ) -> None:
        super().__init__(run, weights, run.problem, blocks.loosened if blocks else lambda genes: genes)
        assert isinstance(run.problem, OnGraph)
        self.graph_problem, available = run.problem, run.problem.available
        self.shop = shop = blocks.shop if blocks else run.problem.shop
        if keeps_machines:  # on the critical path, at least
            self.shop = shop = shop._replace(is_flexible=False)
        self.operations = len(shop.step_of)
        self.is_compiled = available.is_compiled(self.weights)
        searched = self.weights if self.is_compiled else {"makespan": 1}
        self.terms = [available.definitions[part] for part in available.parts(searched)]
        self.is_makespan = [term.name for term in self.terms] == ["makespan"]
        self.is_dated = any(term.reads("due") for term in self.terms)
        self.is_split = shop.has_runs and not blocks  # whether it has sizes to decide
        self._is_exact = self.is_compiled and not blocks  # whether the walker's values are the run's

        steps = STEPS_PER_OPERATION * self.operations + STEPS_PER_TRIAL
        meter = self.count(np.zeros(1, np.int64), per_evaluation=1, steps=steps)
        dues = np.minimum(available.given[:, GIVEN_FIELDS.index("due")], 1e15) * self.is_dated
        self._shown = (math.inf, math.inf)  # the value and the waste of the best plan that the run has from here
        self.graph = new_graph(shop)
        sums = [weights_of(name, run.problem.objectives) for name in run.objectives]
        if not (self._is_exact and len(sums) > 1 and run.front_limit > 1 and all(map(available.is_compiled, sums))):
            sums = []
        measure = run.problem.measure_of(searched, *sums)
        archive = new_archive(len(sums), run.front_limit * bool(sums), run.problem.chromosome.length)
        self.walker = walker.new_walker(self.graph, measure, meter, archive, dues, new_stream(run.rng))
        self.pinned, self.state = Pinned(self.walker), self.walker.state[0]
        self.state["target"] = self.target if self.is_compiled else -math.inf
        self.state["ceiling"] = self.of_run @ run.walls / 2 if run.limits else math.inf
        if self.is_dated:  # lots that are on time cost nothing, so only this keeps them from needless setups and splits
            self.state["thrift"] = 1 / (shop.options["setup"].mean() + shop.family_setups.mean() or 1)
        # A maximum has one critical path. A sum draws its paths from all lots, and rather from the late ones.
        maxima = [term.over == "max" for term in self.terms]
        self.state["compared"] = len(shop.sublots) if all(maxima) else 1 + self.is_dated + 2 * any(maxima)
        self.choose_trials()

    @property
    def has_estimates(self) -> bool:
        """Whether heads and tails tell what a move is worth, without timing the plan again."""
        return self.is_makespan and not self.shop.is_general

    @property
    def needs_trials(self) -> bool:
        """Whether the estimates miss something: sizes, or in a small shop the effects of setups and calendars."""
        is_estimated = self.has_estimates or self.slopes is not None
        return not is_estimated or self.shop.has_runs or self.operations < CANDIDATES

    @cached_property
    def pinned_graph(self) -> Pinned:
        return Pinned(self.graph)

    @property
    def best_value(self) -> float:
        """The value of the best plan of the last walk."""
        return float(self.state["best"])

    def choose_trials(self, *, sizes: bool = True, lot: int | None = None) -> None:
        trials.set_shares(self.state, self.shop, sizes=sizes, lot=lot)

    def load(self, genes: Array) -> float:
        """Make these genes the graph's plan, and return their value."""
        return float(self.call_freely(walker.start_from, genes))

    def walk(self, kernel: Any, genes: Array, *arguments: Any) -> float:
        """Run a kernel from `genes`, which become the best plan that it meets. Return the value of that."""
        if self.load(genes) >= NO_PLAN and self._is_exact:
            genes[:] = self.run.best
            self.load(genes)
        progress, shown, waited = self.run.stopwatch(), math.inf, 0
        self.state["progress"] = 0

        def between_slices() -> None:
            nonlocal shown, waited
            self.state["progress"], waited = progress(), waited + 1
            if waited <= len(self.graph_problem.shop.step_of) // OPERATIONS_PER_SLICE:
                return
            if self._empty_archive():
                waited = 0
            if self.best_value < shown:
                shown, waited = self.best_value, 0
                self._show(self.walker.best)

        self.on_slice = between_slices
        self._empty_archive()
        try:
            self.call(kernel, *arguments)
        finally:
            self.on_slice = lambda: None
            genes[:] = self.walker.best
            self._empty_archive()
            self._show(genes)
        self.run.charge(0)
        return self.best_value

    def _show(self, genes: Array) -> None:
        self.offer(genes, self.best_value if self._is_exact else math.nan)
        # A run keeps the first of equal plans. That is right for one that the user gave, which may be under way.
        may_replace = self._is_exact and self.state["thrift"] and self.of_run.tolist() == [1] and not self.run.has_start
        rank = self.best_value, self.state["best_waste"]
        if may_replace and self.best_value == self.run.best_value and rank < self._shown:
            self.run.front.genes[0], self._shown = genes.copy(), rank

    def _empty_archive(self) -> bool:
        """Show the run the plans that may belong to its front, and return whether there were any."""
        archive = self.walker.archive
        if not len(archive.plans):
            return False
        if len(waiting := exchange_with(archive, self.run.front.values)):
            self.run.offer(waiting)
            exchange_with(archive, self.run.front.values)
        return bool(len(waiting))

    def walk_critical_path(self, genes: Array, patience: float, tenure: float, candidates: int) -> float:
        """Run the tabu search that `has_estimates` allows. A tiny shop gains more from a restart than from patience."""
        patience = math.ceil(min(patience, max(self.operations**2, 20)))
        return self._tabu_search(tabu.walk_critical_path, genes, patience, tenure, candidates)

    def walk_by_trials(self, genes: Array, patience: float, tenure: float, candidates: int) -> float:
        """Run the tabu search that takes any objective, and changes sizes too."""
        patience = math.ceil(min(patience, max(self.operations, 5)))
        return self._tabu_search(tabu.walk_by_trials, genes, patience, tenure, min(candidates, 4 * self.operations))

    @cached_property
    def slopes(self) -> Array | None:
        """What a unit of each lot's lateness costs, if that is all there is to the objective and the shop is plain.

        Then tails for each lot can tell what a move is worth. A sum of ends is the lateness after time 0.
        """
        shop, given = self.shop, self.graph_problem.available.given
        size, weight = (given[:, GIVEN_FIELDS.index(field)] for field in ("size", "weight"))
        slopes = dict.fromkeys(("total_tardiness", "mean_completion"), np.ones(len(given))) | {"mean_flow_time": size}
        slopes |= dict.fromkeys(("weighted_tardiness", "weighted_completion"), weight)
        is_plain = not (shop.has_runs or shop.has_calendars or shop.is_general or shop.is_flexible)
        is_one_term = self.is_compiled and len(self.weights) == len(self.terms) == 1
        fits = is_plain and is_one_term and len(given) <= MOST_LOTS and shop.sublots["steps"].all()
        return slopes.get(self.terms[0].name) if fits else None

    @cached_property
    def _tree(self) -> Pinned:
        assert self.slopes is not None
        return Pinned(tree.new_tree(self.graph, self.slopes, self.walker.dues))

    def walk_tree(self, genes: Array, patience: float, tenure: float) -> float:
        """Run the tabu search that `slopes` allow."""
        self._forget_tabus(2 * tenure)
        return self.walk(tree.walk_tree, genes, self._tree, math.ceil(min(patience, self.operations**2)), float(tenure))

    def _tabu_search(self, kernel: Any, genes: Array, patience: int, tenure: float, candidates: int) -> float:
        self._forget_tabus(10 * tenure * (1 + candidates))
        return self.walk(kernel, genes, patience, float(tenure), candidates)

    def _forget_tabus(self, longest: float) -> None:
        self.state["clock"] += longest + 2
        if self.state["clock"] > 2**30:
            self.walker.moves.tabu[:] = self.state["clock"] = 0
            vars(self).pop("_tree", None)  # which notes its visits by the clock

    def anneal(self, genes: Array, trials: float, hot: float, cold: float) -> float:
        """Cool within so many `trials` per operation, or within the run's portion if that ends sooner.

        `hot` and `cold` are the shares of worse plans that are accepted at first and at last.
        """
        if trials < math.inf:  # a tiny shop gains more from a restart than from a long walk
            trials = min(trials, 15 * self.operations)
        return self.walk(annealing.anneal, genes, float(max(trials * self.operations, 1)), float(hot), float(cold))

    def descend(self, genes: Array, *, sizes: bool = True) -> float:
        """Improve `genes` by a short local search, and return their value."""
        resizes = sizes and self.is_split
        if self.has_estimates:
            patience = DESCENT_PATIENCE_WITH_SUBLOTS if self.shop.has_runs else DESCENT_PATIENCE
            value = self.walk_critical_path(genes, patience, TENURE, CANDIDATES)
            if not resizes:
                return value
        self.choose_trials(sizes=sizes)
        try:
            return self.anneal(genes, DESCENT_TRIALS_FOR_SIZES if self.has_estimates else DESCENT_TRIALS, 0, 0)
        finally:
            self.choose_trials()

    def reinsert(self, genes: Array, lots: Iterable[int]) -> None:
        """Take lots out of `genes` and insert them again, in place, with a random regard for the others."""
        courtesy = np.exp(
            self.run.rng.uniform(*np.log(COURTESY_FOR_MAKESPAN if self.is_makespan else COURTESY_FOR_SUMS))
        )
        self.call(insertion.reinsert, genes, np.array(lots, np.int64), float(courtesy), self.is_makespan)
