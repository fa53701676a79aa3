"""Take lots out of a graph and put them back, and find the best place for one operation."""

from typing import Any

import numpy as np

from metals.operators.graph.neighbourhood import REACH, blocks_earlier, time_run
from metals.operators.graph.queues import move_run, run_end
from metals.operators.graph.trials import begin_trial, place_at_the_time, take_back, try_move
from metals.operators.graph.walker import Walker, value_of
from metals.operators.meter import spend
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.lanes import copy
from metals.problems.shops.graph.genes import load, store
from metals.problems.shops.graph.timing import (
    Graph,
    append,
    arrival_of,
    assign,
    makespan,
    pay,
    set_deadline,
    setup_between,
    signed,
    update_heads,
    update_tails,
)


@kernel
def reinsert(walker: Walker, genes: Array, lots: Array, courtesy: float, uses_slack: bool) -> None:
    """Take these lots out of `genes`, and insert them in turn, step by step. Each step costs one evaluation.

    The sublots of a step go together to the machine and place with the least cost: the time when the lot could then
    end, plus `courtesy` times the delay of the next operation there. If it `uses_slack`, only the part of that delay
    counts that makes the whole plan longer.
    """
    graph, sublots, operations = walker.graph, walker.graph.shop.sublots, len(walker.graph.shop.step_of)
    copy(genes, walker.trial)
    for lot in lots:
        for slot in range(len(sublots)):
            if sublots[slot].lot == lot:
                walker.trial[operations + slot] = 0.0
    load(graph, walker.trial)
    for lot in lots:
        first, stop = len(sublots), 0
        for slot in range(len(sublots)):
            if sublots[slot].lot == lot:
                first, stop = min(first, slot), slot + 1
                graph.sizes[slot] = genes[operations + slot]
        _time_alone(graph, first, stop)
        last_step = sublots[first].first_step + sublots[first].steps
        for step in range(sublots[first].first_step, last_step):
            spend(walker.meter)
            _insert_step(graph, first, stop, step, courtesy, uses_slack)
    store(graph, genes)


@inline
def _node_at(graph: Graph, slot: int, step: int) -> int:
    """Return the node of a sublot at a step, or 0 if the slot is empty or the sublot is past that step."""
    sublot = graph.shop.sublots[slot]
    return (graph.sizes[slot] > 0 and step >= sublot.first_step) * (
        graph.base + sublot.first + step - sublot.first_step
    )


@inner
def _time_alone(graph: Graph, first: int, stop: int) -> None:
    """Give the operations of a lot that is out the tails that they would have in an empty shop."""
    sublot = graph.shop.sublots[first]
    for step in range(sublot.first_step + sublot.steps - 1, sublot.first_step - 1, -1):
        behind = 0.0
        for slot in range(stop - 1, first - 1, -1):
            index = _node_at(graph, slot, step)
            if index:
                node, following = graph.nodes[index], graph.nodes[graph.nodes[index].job_after]
                assign(graph, node, signed(node.option))
                pay(graph, node, 0.0)
                node.rank, node.onward = 0, following.tail + following.lag
                node.tail = behind = max(behind, node.onward) + node.length


@inner
def _insert_step(graph: Graph, first_slot: int, stop: int, step: int, courtesy: float, uses_slack: bool) -> None:
    nodes, choices = graph.nodes, graph.shop.steps[step]
    update_heads(graph)
    horizon = makespan(graph)
    set_deadline(graph, horizon)
    update_tails(graph)
    first = last = 0
    for slot in range(first_slot, stop):  # chain them, as if they were a run in some queue
        index = _node_at(graph, slot, step)
        if index:
            nodes[last if last else index].after = index
            first, last = first if first else index, index
    least, best_option, best_place = np.inf, choices.first_option, 0
    for option in range(choices.first_option, choices.first_option + choices.options):
        for slot in range(first_slot, stop):
            index = _node_at(graph, slot, step)
            if index:
                assign(graph, nodes[index], option)
                pay(graph, nodes[index], 0.0)
                nodes[index].arrival = arrival_of(graph, nodes[index])
        cost, place = _cheapest_place(graph, first, last, courtesy, horizon if uses_slack else 0.0)
        if cost < least:
            least, best_option, best_place = cost, option, place
    for slot in range(first_slot, stop):
        index = _node_at(graph, slot, step)
        if index:
            assign(graph, nodes[index], best_option)
            append(graph, index)
    if best_place and best_place != nodes[first].before:
        move_run(graph, first, last, best_option, best_place)


@inline
def _cheapest_place(graph: Graph, first: int, last: int, courtesy: float, horizon: float) -> tuple[float, int]:
    nodes = graph.nodes
    head, index = nodes[first], signed(nodes[first].machine)
    least, cheapest = np.inf, 0
    while True:
        previous, following = nodes[index], nodes[nodes[index].after]
        is_last = previous.after < graph.base
        if is_last or (following.end >= head.arrival and _may_part(graph, previous, following)):
            setup = setup_between(graph, previous, head)
            cost, freed = time_run(graph, first, last, previous.end, setup)
            if cost >= least and not graph.shop.has_setups:  # every later place is later still
                return least, cheapest
            if not is_last:
                freed += setup_between(graph, nodes[last], following) - following.paid
                harmless = max(horizon, cost) - following.tail if horizon else following.end - following.length
                cost += courtesy * max(freed - harmless, 0.0)
            if cost < least and (is_last or not blocks_earlier(graph, first, last, following)):
                least, cheapest = cost, index
        if is_last:
            return least, cheapest
        index = previous.after


@inline
def _may_part(graph: Graph, previous: Any, following: Any) -> bool:
    return graph.shop.intermingling or previous.step != following.step


@kernel
def place_best(walker: Walker, index: int, option: int) -> None:
    """Try an operation at the places in the queue of `option`, outwards until one is impossible.

    Each costs an evaluation, and the walker keeps the best.
    """
    graph, nodes = walker.graph, walker.graph.nodes
    middle = signed(nodes[index].before)
    if option != nodes[index].option:
        middle = place_at_the_time(graph, index, graph.shop.options[option].machine + 1, walker.stream)
        middle = middle if graph.shop.intermingling or middle < graph.base else run_end(graph, middle)
    store(graph, walker.kept)
    for earlier in (True, False):
        previous, found = middle, False
        for _ in range(REACH):
            begin_trial(walker)
            if try_move(walker, index, index, option, previous):
                spend(walker.meter)
                value_of(walker)
                take_back(walker)
                found = True
            elif found and graph.shop.intermingling and previous != index:
                break
            if (previous if earlier else signed(nodes[previous].after)) < graph.base:
                break
            previous = nodes[previous].before if earlier else nodes[previous].after
