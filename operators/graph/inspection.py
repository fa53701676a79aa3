"""Single steps of a search, for engines that are written in Python. Each works on the plan that the walker has."""

import numpy as np

from metals.operators.graph.neighbourhood import ALLOWED, Neighbourhood, scan, trace_back
from metals.operators.graph.trials import begin_trial, take_back, try_move
from metals.operators.graph.walker import Walker, value_of
from metals.operators.meter import spend
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, kernel
from metals.problems.compiled.random_numbers import uniform
from metals.problems.shops.graph.evaluation import NO_PLAN
from metals.problems.shops.graph.genes import store
from metals.problems.shops.graph.timing import finish, makespan, set_deadline, update_heads, update_tails

NEVER_TABU = 2**31


@kernel
def path_to(walker: Walker, lot: int) -> int:
    """Trace a critical path to the end of a lot, or of the plan if `lot` is -1, and return its length."""
    graph, last, latest = walker.graph, 0, (-np.inf, 0.0)
    for number, sublot in enumerate(graph.shop.sublots):
        if (lot < 0 or sublot.lot == lot) and sublot.steps and graph.sizes[number] > 0:
            index = graph.base + sublot.first + sublot.steps - 1
            end = finish(graph, graph.nodes[index]), uniform(walker.stream)
            if end > latest:
                last, latest = index, end
    return trace_back(graph, last, walker.moves.path, walker.stream)


@kernel
def list_moves(walker: Walker, listing: Neighbourhood, length: int, ends_early: bool) -> int:
    """List the moves on the path that has been traced, which `ends_early` if other lots may end later."""
    spend(walker.meter)
    set_deadline(walker.graph, makespan(walker.graph))
    update_tails(walker.graph)
    scan(walker.graph, listing, length, length, NEVER_TABU, 0.0, ends_early)
    return listing.picks[ALLOWED].ties


@inline
def _try(walker: Walker, first: int, last: int, option: int, previous: int) -> bool:
    spend(walker.meter)
    begin_trial(walker)
    return try_move(walker, first, last, option, previous)


@kernel
def time_moves(walker: Walker, moves: Array) -> None:
    """Give each of the listed moves its exact value."""
    store(walker.graph, walker.kept)
    for move in moves:
        move.value = NO_PLAN
        if _try(walker, move.first, move.last, move.option, move.previous):
            move.value = value_of(walker)
            take_back(walker)
    update_heads(walker.graph)


@kernel
def make_move(walker: Walker, genes: Array, first: int, last: int, option: int, previous: int) -> None:
    if _try(walker, first, last, option, previous):
        store(walker.graph, genes)
