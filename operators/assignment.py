"""The assignment problem by shortest augmenting paths. Unlike SciPy's solver it gives the duals, and can be paused."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, kernel


class Assignment(NamedTuple):
    """At all times no cost is below the duals of its row and its column together."""

    costs: Array
    row_duals: Array
    column_duals: Array
    column_of: Array  # [row], or -1
    row_of: Array
    distances: Array  # [column], from the row that is being added
    reached_from: Array
    columns: Array  # those not yet scanned, and then the others


def new_assignment(costs: Array) -> Assignment:
    size, column_duals = len(costs), costs.min(axis=0)
    column_of, row_of, reached_from, columns = np.full((4, size), -1)
    row_duals = (costs - column_duals).min(axis=1)
    return Assignment(costs, row_duals, column_duals, column_of, row_of, np.zeros(size), reached_from, columns)


@inline
def _shortest_path(state: Assignment, row: int) -> int:
    """Find a free column by Dijkstra's search. Returns how many stay unscanned; it follows them in `columns`."""
    distances = state.distances
    columns = state.columns
    left = len(state.columns)
    for column in range(left):
        distances[column], columns[column] = np.inf, column
    reached = 0.0
    while row >= 0:
        nearest, least = 0, np.inf
        for index in range(left):
            column = columns[index]
            distance = reached + state.costs[row, column] - state.row_duals[row] - state.column_duals[column]
            if distance < distances[column]:
                distances[column], state.reached_from[column] = distance, row
            if distances[column] < least or (distances[column] == least and state.row_of[column] < 0):
                nearest, least = index, distances[column]
        left -= 1
        columns[nearest], columns[left] = columns[left], columns[nearest]
        row, reached = state.row_of[columns[left]], least
    return left


@kernel
def assign_row(state: Assignment, row: int) -> int:
    """Extend the assignment by a row that it lacks. Returns the number of rows of `costs` that this has read."""
    left = _shortest_path(state, row)
    column = state.columns[left]
    length = state.distances[column]
    state.row_duals[row] += length
    for scanned in state.columns[left + 1 :]:
        state.row_duals[state.row_of[scanned]] += length - state.distances[scanned]
        state.column_duals[scanned] -= length - state.distances[scanned]
    while column >= 0:
        source = state.row_of[column] = state.reached_from[column]
        state.column_of[source], column = column, state.column_of[source]
    return len(state.columns) - left
