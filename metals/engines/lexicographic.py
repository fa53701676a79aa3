"""Among the plans that are as good as a search's best, look for one that is better in further objectives."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metals.engines import ig
from metals.engines.enumeration import MOST_PLANS, enumerate_plans
from metals.front import LARGEST_FRONT, Front
from metals.local_search import LocalSearch
from metals.operators.orders import insertions
from metals.operators.thinning import thinner, thinnest
from metals.problems.capabilities import FastMoves, Weights, bound_of
from metals.problems.chromosome import Array, Permutation
from metals.problems.objectives.sums import weights_of
from metals.run import Run

FIRST_SHARE = 0.7  # of what is left, for a step that others follow
STRICT = 1e4  # the weight of an objective that must not rise, against that of the next
LOOSE = 0.25  # the least power of it that a loose search takes
WIDEST_RANGE = 1e7  # of weights, beyond which a search would take the last one's gains for rounding
ROUND_PER_PAIR, SHORTEST_ROUND, LONGEST_ROUND = 200, 15_000, 50_000  # evaluations of iterated greedy
LEAST_GAIN = 0.005  # the share by which an objective must fall within so many rounds:
THINNING_PATIENCE, GREEDY_PATIENCE, DESCENT_PATIENCE = 100, 6, 20
TRIALS = 48  # splits of a lot in one batch
SMALLEST_GROUP = 8  # of lots that lose their sublots together
MOST_REORDERINGS = 30  # batches, between two passes over the lots
BITS = 46  # of a value that count. The rest is the noise of adding in another order


def _keys(values: Array) -> Array:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(fraction, BITS)), exponent - BITS)


def _first(values: Array) -> int:
    """The row that is least in lexicographic order; of equal ones, the earliest."""
    return int(np.lexsort(_keys(values).T[::-1])[0])


class _Ranked(Front):
    def with_(self, batch: Array, values: Array, limit: int = LARGEST_FRONT) -> Front:
        best = _first(np.concatenate([self.values, values])) - len(self.values)
        return self if best < 0 else _Ranked([batch[best].copy()], values[best : best + 1].copy())


class RankedRun(Run):
    """It keeps one plan: the best in the first objective, of those the best in the second, and so on."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.front, self.front_limit = _Ranked(*self.front), 1

    @property
    def _ends(self) -> int:
        return 1

    def conclude(self) -> None:
        self.is_complete = True


def break_ties(run: RankedRun) -> None:
    """From the run's plan, until the budget ends or little more is gained."""
    if run.variation.is_fixed or enumerate_plans(run, MOST_PLANS):
        return
    last = len(run.objectives) - 1
    for rank in range(1, last + 1):
        with run.portion(1 if rank == last else FIRST_SHARE):
            if run.objectives[rank] == "sublots" and len(run.problem.chromosome.splits):
                with run.portion(1 if last == 1 else FIRST_SHARE):
                    _while_gaining(run, rank, _thin(run), max(THINNING_PATIENCE, run.problem.shape[0]))
                if last == 1:  # the little more to be had is not worth compiling an evaluator of weighted sums
                    return
            if isinstance(run.problem, FastMoves):
                _while_gaining(run, rank, _iterate(run, rank), GREEDY_PATIENCE)
            else:
                _while_gaining(run, rank, _oscillate(run, rank), DESCENT_PATIENCE)


def _while_gaining(run: Run, rank: int, rounds: Iterator[None], patience: int) -> None:
    least = bound_of(run.problem, weights_of(run.objectives[rank], run.problem.objectives))
    mark, idle = run.front.values[0, rank], 0
    while idle < patience and (least is None or run.front.values[0, rank] > least):
        idle += 1
        next(rounds)
        if abs(run.front.values[0, rank] - mark) > LEAST_GAIN * abs(mark):
            mark, idle = run.front.values[0, rank], 0


def _thin(run: Run) -> Iterator[None]:
    """Lot by lot, take fewer sublots where that costs nothing. Other sizes and places that tie may make room."""
    splits, order = run.problem.chromosome.splits, run.problem.chromosome.blocks[0]
    genes, values = run.best, run.front.values

    def move(batch: Array) -> bool:
        nonlocal genes, values
        found = np.concatenate([run.evaluate(batch), values])
        if (best := _first(found)) < len(batch):
            genes, values = batch[best], found[best : best + 1]
        return best < len(batch)

    # In a large shop most lots may need no splitting at all, which halving finds out in few evaluations.
    groups = [splits]
    while groups:
        if len(group := groups.pop()) >= SMALLEST_GROUP and not move(thinnest(genes, group)):
            groups += np.array_split(group, 2)
    while True:
        for lot in run.rng.permutation(len(splits)):
            if _is_split(genes, splits[lot]) or splits[lot]["choices"]:
                move(thinner(genes, run.problem.chromosome, lot, TRIALS, run.rng))
            yield
        for _ in range(min(len(splits) // 2 + 1, MOST_REORDERINGS) * isinstance(order, Permutation)):
            move(insertions(genes, *run.rng.integers(order.length, size=(2, TRIALS // 2))))


def _is_split(genes: Array, split: Any) -> bool:
    """And could be split otherwise."""
    sizes = genes[split["start"] :][: split["most"] * split["stages"]]
    return not split["pinned"] and np.count_nonzero(sizes) > split["stages"]


def _iterate(run: Run, rank: int) -> Iterator[None]:
    """Iterated greedy. Every other round holds the earlier objectives more loosely, so that it can leave a valley."""
    length = np.clip(ROUND_PER_PAIR * run.problem.chromosome.blocks[0].length ** 2, SHORTEST_ROUND, LONGEST_ROUND)
    while True:
        for strictness in (STRICT, STRICT ** run.rng.uniform(LOOSE, 1)):
            with run.portion(1, evaluations=length):
                ig.search(LocalSearch(run, _weights(run, rank, strictness)), ig.IgParameters(), run.best)
            yield


def _oscillate(run: Run, rank: int) -> Iterator[None]:
    """Descents, likewise: after a strict one from the best plan, a loose one and a strict one from a plan near it."""
    run.moves.weighted(_weights(run, rank, STRICT)).descend(run.best)
    while True:
        yield
        genes = run.variation.mutants(run.best, 1)[0]
        for strictness in (STRICT ** run.rng.uniform(LOOSE, 1), STRICT):
            run.moves.weighted(_weights(run, rank, strictness)).descend(genes)


def _weights(run: Run, rank: int, strictness: float) -> Weights:
    """Of the objectives up to `rank`, each as a share of the best plan's, and each outweighing the next."""
    scales = np.abs(run.front.values[0, : rank + 1])
    shares = np.geomspace(min(strictness**rank, WIDEST_RANGE), 1, rank + 1) / np.where(scales > 0, scales, 1)
    return dict(zip(run.objectives, shares.tolist(), strict=False))
