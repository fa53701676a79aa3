"""Plans between two others, and how far apart plans are."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import kernel
from metals.problems.compiled.random_numbers import uniform
from metals.problems.shops.graph.genes import load
from metals.problems.shops.graph.timing import Graph


@kernel
def places_in_queues(graph: Graph, genes: Array, places: Array) -> None:
    """For each operation in use: its machine, and its position in the queue."""
    load(graph, genes)
    for machine in range(1, graph.base):
        index, position = graph.nodes[machine].after, 0
        while index != machine:
            node = graph.nodes[index]
            places[0, index - graph.base] = machine
            places[1, index - graph.base] = position
            index, position = node.after, position + 1


def distance(places: Array, others: Array) -> Array:
    """From one plan to each of several: how far the operations are from their places, or 1 on another machine."""
    apart = np.where(places[0] == others[:, 0], np.abs(places[1] - others[:, 1]), 1)
    return np.asarray(apart.sum(axis=1))


@kernel
def walk_towards(order: Array, ranks: Array, swaps: int, stream: Array) -> None:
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
