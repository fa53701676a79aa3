"""The phases of every engine in a job shop: dispatching rules, blocks of sublots, single sublots, and exact sizes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from metals.engines.graph.elite import Elite
from metals.graph.rules import Race
from metals.graph.search import GraphSearch
from metals.problems.chromosome import Array

BLOCKS = 0.35  # the share of the budget in which the sublots of a step move as one
FAR_AHEAD = 0.7  # a plan whose value is below this share of the best rule's is out of the reach of blocks
LONGEST_LP = 30.0  # seconds, when the budget is in evaluations

Strategy = Callable[[Elite, Iterator[Array]], None]  # fills the elite from some of these starts, until it is stopped


def in_phases(
    race: Race, genes: Array, strategy: Strategy, *, blocks: float = BLOCKS, first: Sequence[Array] = ()
) -> None:
    """Follow a strategy on blocks and then on single sublots, until the run's portion ends or the bound is met.

    Its starts are the plans in blocks that come `first`, then the rules' plans; and `genes`, if they are better.
    """
    search, run = race.judge, race.judge.run
    starts = chain(first, race.starts())
    is_far_ahead = not run.has_start and search.load(genes) < FAR_AHEAD * race.value < search.state["ceiling"]
    if search.shop.has_runs and not search.shop.is_general and not is_far_ahead:
        with run.portion(blocks):
            strategy(elite := Elite(race.search), starts)
        starts = chain(elite.best_first(), starts)
    loose = map(race.blocks.loosened, starts)
    built = next(loose)
    starts = chain([genes.copy(), built] if search.load(genes) < search.load(built) else [built], loose)
    elite, lp_seconds = Elite(search), search.graph_problem.seconds_to_size(search.weights)
    if lp_seconds > min(LONGEST_LP, run.seconds_left / 4):
        strategy(elite, starts)
        return
    with run.portion(min(0.99, 1 - 1.5 * lp_seconds / run.seconds_left)):
        strategy(elite, starts)
    size_exactly(search, best := elite.best_first()[0])
    while search.load(best) > search.target:
        search.descend(best)


def size_exactly(search: GraphSearch, genes: Array) -> None:
    """Give `genes` the sizes that an LP finds for their queues, if those are better."""
    run = search.run
    sized = search.graph_problem.sized(genes, search.weights, min(run.seconds_left, 10 * LONGEST_LP))
    run.uses("lp")
    if sized is not None and search.load(sized) < search.load(genes):
        genes[:] = sized
        run.offer(genes)
    run.charge(1)
