"""The compiled searches of one shop, as generators that yield the evaluations that each slice of work took."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from metals.operators.graph import annealing, dispatching, relinking, tabu
from metals.operators.graph.neighbourhood import MOVE, Neighbourhood
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import call
from metals.problems.compiled.random_numbers import new_stream
from metals.problems.compiled.references import Pinned
from metals.problems.shops.graph.evaluation import Measure, evaluate_batch, wall_ends
from metals.problems.shops.graph.shop import GraphShop
from metals.problems.shops.graph.timing import new_graph

SLICE = 1_500_000  # elementary steps, some milliseconds
LARGEST_TABU_TABLE = 2**20


class Searcher:
    """Searches change their genes in place, and keep the value of those in `value`.

    Annealing follows the critical path of the latest among some `rivals`, measured from each lot's entry in `dues`.
    `allowance` tells how many evaluations are left.
    """

    def __init__(
        self,
        shop: GraphShop,
        measure: Measure,
        dues: Array,
        rivals: int,
        rng: np.random.Generator,
        allowance: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self.shop, self.rng, self.allowance = shop, rng, allowance
        self.operations = count = len(shop.step_of)
        self.graph = new_graph(shop)
        self.value, self.target = math.inf, -math.inf
        self._graph = Pinned(self.graph)
        self._measure = Pinned(measure)
        self._stream = new_stream(rng)
        path, length = np.zeros(count, np.uint32), 2 * count + len(shop.sublots)
        tabus = np.zeros(min(LARGEST_TABU_TABLE, 2 ** (2 * self.graph.spare.bit_length())), np.int32)
        self._moves = Pinned(Neighbourhood(path, np.zeros(2, MOVE), tabus, self._stream))
        self._walk = np.zeros(1, tabu.WALK)
        self.cooling = annealing.new_cooling(shop, rivals)
        undo, origins = np.zeros((annealing.MOST_MOVES, 4), np.int64), np.zeros(shop.splits["most"].max(), np.int64)
        kept, trial = np.zeros((2, length))
        self._annealer = Pinned(annealing.Annealer(self.cooling, dues, path, undo, origins, kept, trial, self._stream))
        self.current = kept
        self._floor = Pinned(dispatching.new_floor(self.graph))

    def load(self, genes: Array) -> float:
        """Make these the graph's plan. Returns their value."""
        values = np.empty((1, 1))
        call(evaluate_batch, self._graph, self._measure, genes[None], values)
        return float(values[0, 0])

    def _room(self) -> int:
        return int(max(1, min(self.allowance(), SLICE)))

    def dispatch(self, rule: dispatching.Rule, genes: Array) -> None:
        call(dispatching.dispatch, self._graph, self._floor, rule, genes)

    def tabu_search(self, genes: Array, patience: int, tenure: float, candidates: int) -> Iterator[int]:
        """For makespan, until so many iterations have gained nothing."""
        self.value, walk = self.load(genes), self._walk[0]
        clock = int(walk["clock"] + 10 * tenure * (1 + candidates))  # all that was tabu has expired by then
        if clock > 2**30:
            self._moves.record.tabu[:] = clock = 0
        self._walk[0] = (clock, 0, patience, candidates, tenure, np.inf, self.target)
        is_over = False
        while not is_over:
            clock = walk["clock"]
            is_over = bool(call(tabu.tabu_search, self._graph, self._moves, self._walk, genes, SLICE, self._room()))
            self.value = float(walk["best"])
            yield max(1, int(walk["clock"] - clock))

    def anneal(self, genes: Array, trials: float, climbing: Callable[[int], float]) -> Iterator[int]:
        """For so many trials. The temperature is steered so that the share of worse plans accepted is `climbing`,
        which is told the trials so far. That needs no knowledge of the objective's scale."""
        state, done = self.cooling[0], 0
        self.value = state["best"] = self.load(genes)
        state["target"] = self.target
        state["temperature"] = state["temperature"] or (abs(self.value) or 1) / self.operations / 10
        while done < trials and self.value > self.target:
            wanted = climbing(done)
            room = min(self._room(), int(max(min(trials / 40, 20 / wanted), 40)))
            call(annealing.anneal, self._graph, self._measure, self._annealer, genes, SLICE, room)
            expected = wanted * state["uphill"]
            state["temperature"] *= min(max(((expected + 1) / (state["climbed"] + 1)) ** 0.3, 0.6), 1.4)
            self.value = float(state["best"])
            done += max(1, int(state["trials"]))
            yield max(1, int(state["trials"]))

    def in_time_order(self, genes: Array) -> Array:
        """Sort the genes' order by time, in place. Returns the operations' machines and positions."""
        places = np.zeros((2, self.operations), np.int32)
        call(relinking.places_in_queues, self._graph, genes, places)
        order = self.graph.order[: self.graph.state[0]["count"]] - self.graph.base
        ends = np.empty(self.operations)
        call(wall_ends, self._graph, ends)
        genes[: len(order)] = order[np.argsort(ends[order], kind="stable")]
        genes[len(order) : self.operations] = np.flatnonzero(self.graph.sizes[self.shop.sublot_of] == 0)
        return places

    def between(self, genes: Array, guide: Array, share: float) -> Array:
        """The plan that lies this share of the way to `guide`, in order and machines."""
        count, child = self.operations, genes.copy()
        order, ranks = genes[:count].astype(np.int64), np.argsort(guide[:count])
        inversions = 0.7 * np.abs(ranks[order] - np.arange(count)).sum()  # between a half of this sum and all of it
        call(relinking.walk_towards, order, ranks, int(min(share * inversions, 20 * SLICE)), self._stream)
        child[:count] = order
        taken = (self.rng.random(len(self.shop.steps)) < share)[self.shop.step_of]
        np.copyto(child[-count:], guide[-count:], where=taken)
        return child
