"""A closed walk through cities as an integer programme, for every problem that is one."""

from collections.abc import Iterator

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.model import ExactModel
from metals.problems.exact.program import LinearProgram

MOST_CITIES = 500


class CircuitModel(ExactModel):
    """Some move leaves every set of cities (Grigoriev and van de Klundert, 2006). Sets are added as they are missed."""

    complete = False

    def __init__(self, costs: Array, visits: Array, *, self_loops: bool) -> None:
        self.program = LinearProgram()
        most = np.minimum.outer(visits, visits) * (1 - np.eye(len(visits)) * (not self_loops))
        self.moves = self.program.columns("moves", most.shape, 0, most, cost=costs, integer=True)
        for moves in (self.moves, self.moves.T):
            self.program.add(self.program.rows([], visits, visits)[:, None], 1, moves)

    def separate(self, values: Array) -> bool:
        sets = list(_thin_cuts(values[self.moves]))
        for inside in sets:
            self.program.add(self.program.rows([], 1), 1, self.moves[np.ix_(inside, ~inside)])
        return bool(sets)


def _thin_cuts(moves: Array) -> Iterator[Array]:
    """Yield sets of cities that less than one move leaves, from the phases of Stoer and Wagner's minimum cut.

    As many moves enter a set as leave it, so directions do not matter.
    """
    weights = (moves + moves.T) / 2
    members = np.eye(len(moves), dtype=bool)
    alive = np.ones(len(moves), bool)
    for left in range(len(moves), 1, -1):
        pull, last, before, cut = np.where(alive, 0.0, -np.inf), 0, 0, 0.0
        for _ in range(left):
            before, last = last, int(pull.argmax())
            cut, pull = pull[last], pull + weights[last]
            pull[last] = -np.inf
        if cut < 1 - 1e-4:
            yield members[last].copy()
        weights[before] += weights[last]
        weights[:, before] += weights[:, last]
        members[before] |= members[last]
        alive[last] = False
