"""Build a plan by a dispatching rule: the machine that can start soonest takes its most urgent operation."""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.shops.graph.genes import store
from metals.problems.shops.graph.timing import (
    Graph,
    append,
    arrival_of,
    assign,
    empty_queues,
    on_the_wall,
    pay,
    setup_between,
    update_heads,
)

LONGEST_LOOK = 2000  # into a machine's waiting list
# An operation's score is `rate * max(floor, due - now)`, and the lowest goes first. A `choice` below 0 is left open.
PRIORITY = np.dtype([("floor", np.float64), ("due", np.float64), ("rate", np.float64), ("choice", np.int64)])
_WAITING = np.dtype([("soonest", np.float64), ("backlog", np.float64), ("first", np.int64)])


class Rule(NamedTuple):
    priorities: Array  # PRIORITY, [operation]
    waiting: float  # what a unit of time spent waiting takes off the score
    setups: float  # what a unit of setup time adds to it
    thrift: float  # in choosing a machine: the weight of the operation's own time against the wait for its turn


class WaitingLists(NamedTuple):
    machines: Array  # _WAITING
    links: Array  # [node]: the next in its waiting list


def new_waiting_lists(graph: Graph) -> WaitingLists:
    return WaitingLists(np.zeros(graph.base, _WAITING), np.zeros(graph.spare, np.int64))


@kernel
def dispatch(graph: Graph, floor: WaitingLists, rule: Rule, genes: Array) -> None:
    """Write the order and the machines into `genes`, which give the sizes. Every slot must be in use."""
    nodes, operations = graph.nodes, len(graph.shop.step_of)
    empty_queues(graph)
    for machine in floor.machines:
        machine.soonest, machine.backlog, machine.first = np.inf, 0.0, 0
    for sublot in range(len(graph.sizes) - 1, -1, -1):
        graph.sizes[sublot] = genes[operations + sublot]
        if graph.shop.sublots[sublot].steps:
            _release(graph, floor, rule, graph.base + graph.shop.sublots[sublot].first)
    for _ in range(operations):
        machine, soonest = 0, np.inf
        for other in range(1, graph.base):
            if floor.machines[other].soonest < soonest:
                machine, soonest = other, floor.machines[other].soonest
        index = _take(graph, floor, rule, machine)
        if nodes[index].job_after:
            _release(graph, floor, rule, index + 1)
    store(graph, genes)


@inline
def _free(graph: Graph, machine: int) -> float:
    return graph.nodes[graph.nodes[machine].before].end


@inner
def _release(graph: Graph, floor: WaitingLists, rule: Rule, index: int) -> None:
    """An operation whose previous step has been planned joins the waiting list of one of its machines."""
    node = graph.nodes[index]
    step = graph.shop.steps[node.step]
    choice = rule.priorities[index - graph.base].choice
    least = np.inf
    for option in range(step.options if choice < 0 and step.options > 1 else 0):
        _try(graph, node, step.first_option + option)
        turn = max(node.arrival, _free(graph, node.machine) + floor.machines[node.machine].backlog)
        end = on_the_wall(graph, node, turn + node.length) + (rule.thrift - 1) * node.length
        if end < least:
            choice, least = option, end
    _try(graph, node, step.first_option + max(choice, 0))
    machine = floor.machines[node.machine]
    machine.backlog += node.length
    machine.soonest = min(machine.soonest, on_the_wall(graph, node, max(node.arrival, _free(graph, node.machine))))
    floor.links[index] = machine.first
    machine.first = index


@inner
def _try(graph: Graph, node: Any, option: int) -> None:
    assign(graph, node, option)
    pay(graph, node, node.setup)
    node.arrival = arrival_of(graph, node)


@inner
def _take(graph: Graph, floor: WaitingLists, rule: Rule, number: int) -> int:
    """A machine starts the best of the operations that are there."""
    nodes, machine = graph.nodes, floor.machines[number]
    last = nodes[nodes[number].before]
    now = max(last.end, _first_arrival(graph, floor, number))
    chosen, before_chosen, least = 0, 0, np.inf
    index, previous = machine.first, 0
    for _ in range(LONGEST_LOOK):
        node, priority = nodes[index], rule.priorities[index - graph.base]
        if node.arrival <= now:
            score = priority.rate * max(priority.floor, priority.due - machine.soonest)
            score += rule.waiting * node.arrival + rule.setups * setup_between(graph, last, node)
            if score < least or not chosen:
                chosen, before_chosen, least = index, previous, score
        previous, index = index, floor.links[index]
        if not index:
            break
    if before_chosen:
        floor.links[before_chosen] = floor.links[chosen]
    else:
        machine.first = floor.links[chosen]
    node = nodes[chosen]
    machine.backlog -= node.length
    append(graph, chosen)
    update_heads(graph)
    start = max(node.end, _first_arrival(graph, floor, number))
    machine.soonest = on_the_wall(graph, node, start) if machine.first else np.inf
    return chosen


@inner
def _first_arrival(graph: Graph, floor: WaitingLists, number: int) -> float:
    """Among those that `_take` looks at; or of any that is there when the machine is free."""
    earliest = np.inf
    free = _free(graph, number)
    index = floor.machines[number].first
    for _ in range(LONGEST_LOOK):
        if not index or earliest <= free:
            break
        earliest = min(earliest, graph.nodes[index].arrival)
        index = floor.links[index]
    return earliest
