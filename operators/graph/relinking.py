"""Plans between two others, and how far apart plans are."""

import numpy as np

from metals.operators.graph.trials import try_something
from metals.operators.graph.walker import Walker
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import call, kernel
from metals.problems.compiled.random_numbers import new_stream, uniform
from metals.problems.compiled.references import Pinned
from metals.problems.shops.graph.evaluation import wall_ends
from metals.problems.shops.graph.genes import store
from metals.problems.shops.graph.shop import GraphShop

MOST_SWAPS = 30_000_000  # of one relinking, which nothing can interrupt


def sort_by_time(pinned: Pinned, genes: Array) -> Array:
    """Sort the order in `genes`, which the graph holds, by time. Return each operation's machine and position."""
    graph = pinned.record
    call(wall_ends, pinned, ends := np.empty(len(graph.shop.step_of)))
    order = graph.order[: graph.state[0]["count"]].astype(int)
    places, machines = np.zeros((2, len(ends)), np.int32), graph.nodes["machine"][order]
    by_machine = np.argsort(machines, kind="stable")
    order -= graph.base
    places[0, order] = machines
    places[1, order[by_machine]] = np.arange(len(order)) - np.searchsorted(machines[by_machine], machines[by_machine])
    genes[: len(order)] = order if graph.shop.is_general else order[np.argsort(ends[order], kind="stable")]
    genes[len(order) : len(ends)] = np.flatnonzero(graph.sizes[graph.shop.sublot_of] == 0)
    return places


def distance(places: Array, others: Array) -> Array:
    """Sum how far the operations of one plan are from their places in each of several, or 1 if on another machine."""
    apart = np.where(places[0] == others[:, 0], np.abs(places[1] - others[:, 1]), 1)
    return np.asarray(apart.sum(axis=1))


def between(shop: GraphShop, genes: Array, guide: Array, share: float, rng: np.random.Generator) -> Array:
    """Return the plan that lies this share of the way to `guide`, in order and machines."""
    count, child = len(shop.step_of), genes.copy()
    order, ranks = genes[:count].astype(np.int64), np.argsort(guide[:count])
    inversions = 0.7 * np.abs(ranks[order] - np.arange(count)).sum()  # they are between a half of this sum and all
    call(_walk_towards, order, ranks, int(min(share * inversions, MOST_SWAPS)), new_stream(rng))
    child[:count] = order
    np.copyto(child[-count:], guide[-count:], where=(rng.random(len(shop.steps)) < share)[shop.step_of])
    return child


@kernel
def _walk_towards(order: Array, ranks: Array, swaps: int, stream: Array) -> None:
    """Swap neighbours at random that the guiding plan's `ranks` have the other way round.

    Whatever precedes in both plans still does, so each step is a plan, and one nearer to the guide.
    """
    while swaps > 0:
        inverted = 0
        for index in range(len(order) - 1):
            if ranks[order[index]] > ranks[order[index + 1]]:
                inverted += 1
                if uniform(stream) < 0.5:
                    order[index], order[index + 1] = order[index + 1], order[index]
                    swaps -= 1
        if not inverted:
            return


@kernel
def shake(walker: Walker, genes: Array, trials: int) -> None:
    """Make so many random trials in the walker's plan, whatever they cost, and write the outcome into `genes`."""
    for _ in range(trials):
        walker.state[0].path_length = 0
        try_something(walker)
    store(walker.graph, genes)
