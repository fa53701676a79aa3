"""Tabu search on a graph: with moves valued from heads and tails for makespan, and with random trials for the rest."""

import numpy as np

from metals.operators.graph.neighbourhood import ALLOWED, FORBIDDEN, arc, critical_path, scan
from metals.operators.graph.queues import move_run
from metals.operators.graph.trials import keep, take_back, try_something
from metals.operators.graph.walker import Walker, value_of
from metals.operators.meter import lower, spend
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.random_numbers import uniform
from metals.problems.shops.graph.genes import load, store
from metals.problems.shops.graph.timing import Graph, makespan, set_deadline, signed, update_heads, update_tails

JUST_BELOW = 1 - 1e-6
SHORTEST_TENURE, TENURE_RANGE = 0.4, 0.8  # a tenure is drawn from this range, as a multiple of the given one
# The range grows by so much for each operation of the path, which gives more moves to wander among. A change of
# machine has many equals, so it gets more again.
PER_OPERATION, PER_OPERATION_ELSEWHERE = 0.01, 0.05
DEAD_ENDS = 20  # iterations without any move that end a walk


@kernel
def walk_critical_path(walker: Walker, patience: int, tenure: float, candidates: int) -> None:
    """Make the best allowed move on a critical path, until `patience` iterations have not lowered the makespan."""
    graph, moves, state = walker.graph, walker.moves, walker.state[0]
    idle, record = 0, np.inf
    while True:
        update_heads(graph)
        state.value = makespan(graph)
        if state.value < record:
            idle, record = 0, state.value
            value_of(walker)
            set_deadline(graph, record * JUST_BELOW)
        if idle >= patience or state.best <= state.target:
            return
        spend(walker.meter)
        update_tails(graph)
        state.clock += 1
        length = critical_path(graph, moves.path, moves.stream)
        scan(graph, moves, length, candidates, state.clock, record * JUST_BELOW, False)
        pick = moves.picks[ALLOWED if moves.picks[ALLOWED].ties else FORBIDDEN]
        idle += 1 if pick.ties else 1 + patience // DEAD_ENDS
        if pick.ties:
            length = min(length, candidates)
            multiple = SHORTEST_TENURE + (TENURE_RANGE + PER_OPERATION * length) * uniform(moves.stream)
            if pick.option != graph.nodes[pick.first].option:
                multiple += PER_OPERATION_ELSEWHERE * length * uniform(moves.stream)
            until = state.clock + 1 + multiple * tenure
            forbid_return(graph, moves.tabu, pick.first, pick.last, pick.option, pick.previous, until)
            move_run(graph, pick.first, pick.last, pick.option, pick.previous)


@kernel
def walk_by_trials(walker: Walker, patience: int, tenure: float, candidates: int) -> None:
    """Take the first allowed gain among some random trials, or else the least loss, as long as `patience` lasts.

    Trials of equal value are taken on the way. A move is tabu if it restores a pair of neighbours, or sends items back.
    """
    state, tabu = walker.state[0], walker.moves.tabu
    idle = 0
    while idle < patience and state.best > state.target:
        state.clock += 1
        record, least, broken = state.best, np.inf, (0, 0)
        for _ in range(candidates):
            if not try_something(walker):
                continue
            value = value_of(walker)
            made, undone = _pairs_of_trial(walker)
            is_allowed = lower(value, record) or max(tabu[made[0]], tabu[made[1]]) <= state.clock
            if is_allowed and not lower(state.value, value):
                gains = lower(value, state.value)
                keep(walker, value)
                if gains:
                    least, broken = -np.inf, undone
                    break
                continue
            if is_allowed and value < least:
                least, broken = value, undone
                store(walker.graph, walker.chosen)
            take_back(walker)
        if abs(least) < np.inf:
            load(walker.graph, walker.chosen)
            keep(walker, least)
        multiple = SHORTEST_TENURE + 2 * (1 - SHORTEST_TENURE) * uniform(walker.stream)
        tabu[broken[0]] = tabu[broken[1]] = state.clock + 1 + multiple * tenure
        idle = 0 if lower(state.best, record) else idle + 1


@inline
def _pairs_of_trial(walker: Walker) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return two places of the tabu table for what the last trial has made, and two for what it has undone."""
    graph, tabu, state = walker.graph, walker.moves.tabu, walker.state[0]
    if state.moved:
        entry = walker.journal[0]
        first, last = entry[0], entry[1]
        before, after = signed(graph.nodes[first].before), signed(graph.nodes[last].after)
        made = signed(arc(graph, tabu, before, first)), signed(arc(graph, tabu, last, after))
        return made, (signed(arc(graph, tabu, entry[3], first)), signed(arc(graph, tabu, last, entry[4])))
    if state.giver < 0:
        return (1, 1), (0, 0)
    giver, taker = graph.spare + state.giver, graph.spare + state.taker
    there, back = signed(arc(graph, tabu, giver, taker)), signed(arc(graph, tabu, taker, giver))
    return (there, there), (back, back)


@inner
def forbid_return(graph: Graph, tabu: Array, first: int, last: int, option: int, previous: int, until: float) -> None:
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
