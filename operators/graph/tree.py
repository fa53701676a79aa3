"""Tabu search for sums of lateness or of ends, on the tree of longest paths to the late lots.

Every operation has a tail for each lot, and the tails of sixteen lots make one vector. A move is valued from the
longest path through what it changes, lot by lot, after Mati, Dauzère-Pérès and Lahlou (2011). That is exact for the
lots that it delays, and hopeful for those that it speeds up.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.operators.graph.neighbourhood import MOVE, arc, setup_change
from metals.operators.graph.queues import move
from metals.operators.graph.tabu import forbid_return
from metals.operators.graph.walker import Walker, value_of
from metals.operators.meter import lower, spend
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.lanes import Lanes, if_above, larger, load, rows, spread, store, summed
from metals.problems.compiled.random_numbers import uniform
from metals.problems.shops.graph.timing import Graph, signed, update_heads

WIDTH = 16  # lots in a vector
NO_PATH = -1e30
DEPTH = 8  # the most operations that a move passes


class LotTails(NamedTuple):
    """A lot costs its slope times the time by which it ends after its due time."""

    tails: Array  # [node, vector]: the longest path from its start to the end of each lot; then a row for each lot
    slopes: Array  # [vector]
    dues: Array  # [vector]
    ends: Array  # [vector]: of the lots in the current plan
    changes: Array  # [depth]: what a move costs the lots; then [depth]: what it gains those that it speeds up
    lots: Array  # [lot]: its slope and its due time
    visited: Array  # [node]: the last iteration in which it was in the tree
    pick: Array  # MOVE: the best so far
    vectors: int


def new_tree(graph: Graph, slopes: Array, dues: Array) -> LotTails:
    """Prepare for a shop in which each lot is one sublot."""
    lots = np.arange(len(slopes))
    vectors = -(-len(lots) // WIDTH)
    tails = rows((graph.spare + len(lots)) * vectors, np.float32)
    tails[:] = NO_PATH
    tails.reshape(-1, vectors * WIDTH)[graph.spare + lots, lots] = 0
    slope_rows, due_rows, ends, changes = (rows(count, np.float32) for count in (vectors, vectors, vectors, 2 * DEPTH))
    slope_rows.ravel()[lots], due_rows.ravel()[lots] = slopes, dues
    table, visited = np.column_stack([slopes, dues]), np.zeros(graph.spare, np.int64)
    return LotTails(tails, slope_rows, due_rows, ends, changes, table, visited, np.zeros(1, MOVE), vectors)


@kernel
def walk_tree(walker: Walker, tree: LotTails, patience: int, tenure: float) -> None:
    """Make the most promising move that is not tabu, until `patience` iterations have gained nothing."""
    graph, state, tabu, pick = walker.graph, walker.state[0], walker.moves.tabu, tree.pick[0]
    idle, record = 0, np.inf
    while True:
        cost = _cost(graph, tree)
        if record == np.inf or lower(cost, record):
            idle, record = 0, cost
            value_of(walker)
        if idle >= patience or state.best <= state.target:
            return
        spend(walker.meter)
        state.clock += 1
        idle += 1
        _update_tails(graph, tree)
        _pick_move(graph, tree, tabu, state.clock)
        if pick.value < np.inf:
            option, until = (
                signed(graph.nodes[pick.first].option),
                state.clock + 1 + tenure * (0.5 + uniform(walker.stream)),
            )
            forbid_return(graph, tabu, pick.first, pick.first, option, pick.previous, until)
            move(graph, pick.first, option, pick.previous)


@inline
def _last_node(graph: Graph, lot: int) -> int:
    return graph.base + graph.shop.sublots[lot].first + graph.shop.sublots[lot].steps - 1


@inner
def _cost(graph: Graph, tree: LotTails) -> float:
    update_heads(graph)
    cost = 0.0
    for lot in range(len(tree.lots)):
        cost += tree.lots[lot, 0] * max(graph.nodes[_last_node(graph, lot)].end - tree.lots[lot, 1], 0.0)
    return cost


@inline
def _tail(tree: LotTails, index: Any, vector: int) -> Lanes:
    return load(tree.tails, index * tree.vectors + vector)


@inline
def _onward(graph: Graph, tree: LotTails, node: Any, vector: int) -> Lanes:
    """Return the longest paths from the end of a node through its lot's next step."""
    following = signed(node.job_after) if node.job_after else graph.spare + node.sublot
    return _tail(tree, following, vector) + spread(tree.tails, graph.nodes[node.job_after].lag)


@inline
def _update_tails(graph: Graph, tree: LotTails) -> None:
    for rank in range(graph.state[0].high, -1, -1):
        index = signed(graph.order[np.uint64(rank)])
        node = graph.nodes[np.uint64(index)]
        for vector in range(tree.vectors):
            tail = larger(_onward(graph, tree, node, vector), _tail(tree, signed(node.after), vector))
            store(tree.tails, index * tree.vectors + vector, tail + spread(tree.tails, node.length))
    graph.state[0].high = -1
    for lot in range(len(tree.lots)):
        tree.ends[lot // WIDTH, lot % WIDTH] = graph.nodes[_last_node(graph, lot)].end


@inline
def _pick_move(graph: Graph, tree: LotTails, tabu: Array, clock: int) -> None:
    """Go back from each late lot until the tree is met, and value the moves across each machine's arc on the way."""
    tree.pick[0].value = np.inf
    for lot in range(len(tree.lots)):
        index = _last_node(graph, lot)
        if graph.nodes[index].end <= tree.lots[lot, 1]:
            continue
        while index >= graph.base and tree.visited[index] != clock:
            tree.visited[index] = clock
            node = graph.nodes[index]
            if node.before >= graph.base and graph.nodes[node.before].end > node.arrival:
                _earlier(graph, tree, tabu, clock, index)
                index = signed(node.before)
                _later(graph, tree, tabu, clock, index)
            else:
                index = signed(node.job_before)


@inline
def _tally(tree: LotTails, vector: int, depth: int, old: Lanes, new: Lanes) -> None:
    """Add what it changes for some lots if the longest paths through a stretch go from `old` to `new`."""
    ends, dues, zero = load(tree.ends, vector), load(tree.dues, vector), spread(tree.tails, 0)
    estimate = if_above(old, ends * spread(tree.tails, 1 - 1e-6), new, larger(new, ends))
    change = load(tree.slopes, vector) * (larger(estimate, dues) - larger(ends, dues))
    gain = larger(zero - change, zero)
    store(tree.changes, depth, change + load(tree.changes, depth) if vector else change)
    store(tree.changes, DEPTH + depth, gain + load(tree.changes, DEPTH + depth) if vector else gain)


@inline
def _note(tree: LotTails, depth: int, index: int, previous: int) -> None:
    """Pick a move if it is the best so far, and may speed up some late lot."""
    pick, value = tree.pick[0], summed(load(tree.changes, depth))
    if value < pick.value and summed(load(tree.changes, DEPTH + depth)) > 0:
        pick.value, pick.first, pick.previous = value, index, previous


@inline
def _earlier(graph: Graph, tree: LotTails, tabu: Array, clock: int, index: int) -> None:
    """Value the moves of an operation towards the front of its block."""
    nodes, like = graph.nodes, tree.tails
    node = nodes[index]
    feeder, depths, front = nodes[node.job_before], 0, index
    while depths < DEPTH and nodes[front].before >= graph.base:
        passed = nodes[nodes[front].before]
        if passed.end <= nodes[front].arrival or passed.end <= node.arrival:
            break
        if tabu[arc(graph, tabu, index, signed(nodes[front].before))] > clock:
            break
        if depths and passed.rank < feeder.rank and nodes[passed.job_after].end <= feeder.end and passed.job_after:
            break  # it may lead to the step before
        front, depths = signed(nodes[front].before), depths + 1
    closing = setup_change(graph, nodes[node.before], nodes[node.after])
    for vector in range(tree.vectors if depths else 0):
        onward, longest = _onward(graph, tree, node, vector), spread(like, NO_PATH)
        tail, front = _tail(tree, signed(node.after), vector) + spread(like, closing), signed(node.before)
        for depth in range(depths):
            passed, previous = nodes[front], nodes[nodes[front].before]
            tail = larger(tail, _onward(graph, tree, passed, vector)) + spread(like, passed.length)
            longest = larger(longest, tail + spread(like, passed.arrival))
            end = max(previous.end, node.arrival) + node.length + setup_change(graph, previous, node)
            through = larger(onward, tail + spread(like, setup_change(graph, node, passed))) + spread(like, end)
            old = _tail(tree, front, vector) + spread(like, passed.end - passed.length)
            _tally(tree, vector, depth, old, larger(longest, through))
            front = signed(passed.before)
    front = signed(node.before)
    for depth in range(depths):
        front = signed(nodes[front].before)
        _note(tree, depth, index, front)


@inline
def _later(graph: Graph, tree: LotTails, tabu: Array, clock: int, index: int) -> None:
    """Value the moves of an operation towards the back of its block, but for the first, which `_earlier` has."""
    nodes, like = graph.nodes, tree.tails
    node = nodes[index]
    follower, depths, back = nodes[node.job_after], 0, index
    while depths < DEPTH and nodes[back].after >= graph.base:
        passed = nodes[nodes[back].after]
        if nodes[back].end <= passed.arrival or tabu[arc(graph, tabu, signed(nodes[back].after), index)] > clock:
            break
        if node.job_after and follower.rank < passed.rank and follower.end <= nodes[passed.job_before].end:
            break  # the next step may lead to it
        back, depths = signed(nodes[back].after), depths + 1
    if depths < 2:
        return
    for vector in range(tree.vectors):
        onward, longest = _onward(graph, tree, node, vector), spread(like, NO_PATH)
        old = _tail(tree, index, vector) + spread(like, node.end - node.length)
        free, passed = nodes[node.before].end, nodes[node.after]
        change = setup_change(graph, nodes[node.before], passed)
        for depth in range(depths):
            free, change = max(free, passed.arrival) + passed.length + change, 0.0
            longest = larger(longest, _onward(graph, tree, passed, vector) + spread(like, free))
            if depth:
                end = max(free, node.arrival) + node.length + setup_change(graph, passed, node)
                rest = _tail(tree, signed(passed.after), vector)
                rest = rest + spread(like, setup_change(graph, node, nodes[passed.after]))
                _tally(tree, vector, depth, old, larger(longest, larger(onward, rest) + spread(like, end)))
            passed = nodes[passed.after]
    back = signed(node.after)
    for depth in range(1, depths):
        back = signed(nodes[back].after)
        _note(tree, depth, index, back)
