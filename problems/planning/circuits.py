"""From counts of moves to the walk that makes them."""

import numpy as np

from metals.problems.chromosome import Array


def euler_circuits(moves: Array, first: int = 0) -> list[int]:
    """Return the walk from the node `first`, by Hierholzer's method. Circuits that do not touch are strung together."""
    exits = [np.repeat(np.arange(len(row)), row).tolist() for row in moves]
    walk: list[int] = []
    for node in (first, *range(len(exits))):
        path = [node]
        circuit = []
        while path:
            if exits[path[-1]]:
                path.append(exits[path[-1]].pop())
            else:
                circuit.append(path.pop())
        walk += circuit[:0:-1]
    return walk
