"""Tabu search on the critical path, for makespan."""

import numpy as np

from metals.operators.graph.neighbourhood import ALLOWED, FORBIDDEN, Neighbourhood, arc, critical_path, scan
from metals.operators.graph.queues import move_run
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, kernel
from metals.problems.compiled.random_numbers import uniform
from metals.problems.shops.graph.genes import store
from metals.problems.shops.graph.timing import Graph, makespan, set_deadline, update_heads, update_tails

JUST_BELOW = 1 - 1e-6
WALK = np.dtype(
    [
        ("clock", np.int64),  # iterations so far
        ("idle", np.int64),  # iterations since the best plan of this walk
        ("patience", np.int64),
        ("candidates", np.int64),
        ("tenure", np.float64),
        ("best", np.float64),
        ("target", np.float64),
    ]
)


@kernel
def tabu_search(graph: Graph, moves: Neighbourhood, walks: Array, best: Array, steps: int, iterations: int) -> bool:
    """Go on for so many elementary steps or iterations, keeping the `best` genes. Returns whether the walk is over."""
    walk, state = walks[0], graph.state[0]
    for _ in range(iterations):
        steps -= 50 + state.count - state.low + state.high
        update_heads(graph)
        value = makespan(graph)
        if value < walk.best:
            walk.best, walk.idle = value, 0
            store(graph, best)
            set_deadline(graph, value * JUST_BELOW)
        if walk.idle >= walk.patience or walk.best <= walk.target:
            return True
        if steps < 0:
            break
        update_tails(graph)
        walk.clock += 1
        walk.idle += 1
        length = critical_path(graph, moves.path, moves.stream)
        steps -= scan(graph, moves, length, walk.candidates, walk.clock, walk.best * JUST_BELOW)
        pick = moves.picks[ALLOWED if moves.picks[ALLOWED].ties else FORBIDDEN]
        if pick.ties:
            # A longer path has more moves to wander among, and a change of machine has many equals.
            tenure = walk.tenure * (0.4 + (0.8 + 0.01 * min(length, walk.candidates)) * uniform(moves.stream))
            if pick.option != graph.nodes[pick.first].option:
                tenure += 0.05 * walk.tenure * min(length, walk.candidates) * uniform(moves.stream)
            _forbid_return(
                graph, moves.tabu, pick.first, pick.last, pick.option, pick.previous, walk.clock + 1 + tenure
            )
            move_run(graph, pick.first, pick.last, pick.option, pick.previous)
        else:
            walk.idle += walk.patience // 20
    return False


@inner
def _forbid_return(graph: Graph, tabu: Array, first: int, last: int, option: int, previous: int, until: float) -> None:
    nodes = graph.nodes
    is_later = previous >= graph.base and nodes[previous].rank > nodes[last].rank
    index = first
    while True:
        if option != nodes[first].option:
            tabu[arc(graph, tabu, index, nodes[index].machine)] = until
        elif is_later:
            passed = previous
            while passed != last:
                tabu[arc(graph, tabu, index, passed)] = until
                passed = nodes[passed].before
        else:
            passed = nodes[previous].after
            while passed != first:
                tabu[arc(graph, tabu, passed, index)] = until
                passed = nodes[passed].after
        if index == last:
            return
        index = nodes[index].after
