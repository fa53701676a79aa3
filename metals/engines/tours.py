"""Search an order as a tour, where the problem says that it is one."""

import math

import numpy as np

from metals.local_search import LocalSearch
from metals.metering import FIRST_SLICE
from metals.operators.assignment import assign_row, new_assignment
from metals.operators.meter import lower
from metals.operators.tours import BEST, new_tours, shorten
from metals.problems.capabilities import OrderAsTour
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import compiled_for
from metals.problems.compiled.random_numbers import new_stream
from metals.problems.compiled.references import Pinned

LONGEST_SLICE = 1e6  # steps
STEPS_PER_SECOND = 4e8  # of the assignment problem
STEPS_PER_PAIR = 50  # of cities, for a tour whose sizes are still to change
STEPS_BETWEEN = 10_000  # per pair likewise, of another search between two such tours


def is_tour(local: LocalSearch) -> bool:
    """And whether the budget allows for its assignment problem, which reads about a quarter of n² rows of costs."""
    run, problem, items = local.run, local.problem, local.items
    affordable = items**2 / 4 < min(run.evaluations_left, STEPS_PER_SECOND * run.seconds_left / items) / 3
    return isinstance(problem, OrderAsTour) and items > 3 and affordable and problem.is_tour(local.weights)


def search(local: LocalSearch, genes: Array) -> None:
    """In place. If sizes are fixed, until the budget ends; else order and sizes in turn, while the sizes gain."""
    if not local.resizable:
        reorder(local, genes, math.inf)
    while True:
        before = reorder(local, genes, STEPS_PER_PAIR * local.items**2)
        if not lower(local.descend(genes), before):
            return


class Reordering:
    """As another search changes the sizes, a better tour may open up. This looks for one now and then."""

    def __init__(self, local: LocalSearch) -> None:
        self.local = local
        self.interval = STEPS_BETWEEN * local.items**3 / local.problem.effort if is_tour(local) else math.inf
        self.last = local.work

    def is_due(self) -> bool:
        return self.local.work > self.last + self.interval

    def apply(self, genes: Array) -> float:
        self.last = self.local.work
        return reorder(self.local, genes, STEPS_PER_PAIR * self.local.items**2)


def reorder(local: LocalSearch, genes: Array, steps: float) -> float:
    """Give `genes` the best order for their sizes that so many steps find. Returns its value."""
    run, items = local.run, local.items
    costs, bound = _reduced_costs(local, genes)
    if not local.resizable and local.problem is run.problem and local.weights == {run.objectives[0]: 1}:
        run.lower_bound = max(run.lower_bound or 0.0, bound)
    tours = new_tours(costs, np.append(genes[:items].astype(int), items), new_stream(run.rng))
    pinned = Pinned(tours)
    shortest = tours.lengths[BEST]
    size = FIRST_SLICE / 10
    call = compiled_for(shorten, pinned, 0).call
    while steps > 0:
        size = min(1.5 * size, LONGEST_SLICE)
        taken = call((pinned, int(min(size, steps, run.evaluations_left * items))))
        if tours.lengths[BEST] < shortest:
            shortest, order = tours.lengths[BEST], tours.orders[BEST]
            genes[:items] = np.roll(order, -order.argmax())[1:]
            local.offer(genes)
        steps -= taken
        run.charge(int(min(math.ceil(taken / items), run.evaluations_left)))
    return local.value(genes)


def _reduced_costs(local: LocalSearch, genes: Array) -> tuple[Array, float]:
    """The distances less the duals of their assignment problem, and the sum of those, which no tour is below."""
    assert isinstance(local.problem, OrderAsTour)
    run, costs = local.run, local.problem.distances(genes)
    np.fill_diagonal(costs, np.inf)
    duals = new_assignment(costs)
    pinned = Pinned(duals)
    call = compiled_for(assign_row, pinned, 0).call
    with run.portion(0.5):  # the duals are of use before they are the best
        for row in range(len(costs)):
            run.charge(int(min(call((pinned, row)), run.evaluations_left)))
    reduced = np.maximum(costs - duals.row_duals[:, None] - duals.column_duals, 0)
    return reduced, float(duals.row_duals.sum() + duals.column_duals.sum())
