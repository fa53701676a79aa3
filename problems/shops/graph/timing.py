"""A plan as a disjunctive graph, with heads and tails.

Node 0 stands for no operation. Then comes a node per machine, which closes its queue into a ring, and then the
operations. A node's times are in its machine's open time.

An operation waits for the step before it and for the operation before it on its machine. In a general shop it also
waits for its `arcs`: those that the shop gives, and one from the last holder of each resource that it needs. Resources
serve the operations in the topological order, so that order is their queue.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, on_demand
from metals.problems.shops.graph.open_time import open_time, wall_time
from metals.problems.shops.graph.shop import NO_NEED, NO_STEP, GraphShop

_FIELDS = {
    # Timing reads and writes these alone, which fill one cache line.
    "end": np.float64,
    "tail": np.float64,  # the longest path from the start of its setup
    "length": np.float64,  # setup and work
    "lag": np.float64,  # delay less early
    "arrival": np.float64,  # the earliest start of its setup that the sublot allows
    "onward": np.float64,  # the longest path from its end through the sublot's next step
    "job_before": np.uint32,
    "job_after": np.uint32,
    "before": np.uint32,  # on its machine
    "after": np.uint32,
    "rank": np.uint32,  # in the topological order
    "marked": np.uint32,
    "machine": np.uint32,  # its node
    "step": np.uint32,
    "key": np.uint32,
    "row": np.uint32,
    "column": np.uint32,
    "option": np.uint32,
    "setup": np.float64,  # on a change of key, without the family's
    "paid": np.float64,  # the setup that it has now
    "early": np.float64,  # by how much it may start before the sublot is there
    "work": np.float64,
    "delay": np.float64,  # the transfer before it, or else when the sublot is ready
    "unit": np.float64,
    "beyond": np.float64,  # like `onward`, through the arcs of a general shop
    "sublot": np.uint32,
    "calendar": np.uint32,
    "first_arc": np.uint32,  # of those that the shop gives it
    "first_hold": np.uint32,  # of the arcs that follow those, one for each slot of `needs`
}
_LINE = 64  # bytes
NODE = np.dtype({"names": list(_FIELDS), "formats": list(_FIELDS.values()), "itemsize": 3 * _LINE}, align=True)
LINK = np.dtype([("source", np.int64), ("lag", np.float64)])  # an arc from a node, which is 0 if there is none
STATE = np.dtype(
    [
        ("count", np.int64),  # the length of the order
        ("low", np.int64),  # the rank from which heads are stale
        ("high", np.int64),  # the rank up to which tails are stale
        ("deadline", np.float64),
        ("setups", np.float64),  # the sum of `paid`
    ]
)


class Graph(NamedTuple):
    shop: GraphShop
    nodes: Array  # NODE. After the operations come spare ones, for trying a run of them on another machine
    order: Array  # the operations in use, each after all that it waits for
    sizes: Array  # [sublot]
    state: Array  # STATE
    buffer: Array
    seen_on: Array  # [step]: a machine, while checking for intermingling
    arcs: Array  # LINK, node after node
    holders: Array  # [unit of a resource]: the node that held it last, while heads are computed
    base: int  # the node of operation 0
    spare: int  # the first spare node


def new_graph(shop: GraphShop) -> Graph:
    operations = len(shop.step_of)
    base = len(shop.machines) + 1
    spare = base + operations
    memory = np.zeros((spare + int(np.bincount(shop.sublots["lot"]).max()) + 1) * NODE.itemsize, np.uint8)
    nodes = memory[-memory.ctypes.data % _LINE :][: len(memory) - NODE.itemsize].view(NODE)
    for field in ("calendar", "step", "key", "row"):
        nodes[field][1:base] = shop.machines[field]
    nodes["machine"][:base] = np.arange(base)
    nodes["arrival"][:base] = nodes["beyond"] = -np.inf
    nodes["step"][0] = nodes["calendar"][0] = NO_STEP

    used, sublots = nodes[base:spare], shop.sublots[shop.sublot_of]
    numbers = np.arange(operations)
    is_first = numbers == sublots["first"]
    used["job_before"] = np.where(is_first, 0, base + numbers - 1)
    used["job_after"] = np.where(numbers + 1 == sublots["first"] + sublots["steps"], 0, base + numbers + 1)
    used["delay"] = np.where(is_first, sublots["ready"], shop.steps["transfer"][shop.step_of.astype(np.int64) - 1])
    used["step"] = shop.step_of
    used["key"] = shop.steps["key"][shop.step_of]
    used["sublot"] = shop.sublot_of

    targets, slots = shop.arcs["target"], shop.needs.shape[1]
    used["first_arc"] = np.searchsorted(targets, numbers) + slots * numbers
    used["first_hold"] = np.searchsorted(targets, numbers, "right") + slots * numbers
    arcs, given = np.zeros(len(targets) + slots * operations, LINK), np.arange(len(targets)) + slots * targets
    arcs["source"][given], arcs["lag"][given] = base + shop.arcs["source"], shop.arcs["lag"]

    order, buffer = np.zeros((2, operations + len(shop.sublots)), np.uint32)
    seen_on, holders = np.zeros(len(shop.steps), np.uint32), np.zeros(shop.units[-1], np.int64)
    sizes, state = np.zeros(len(shop.sublots)), np.zeros(1, STATE)
    return Graph(shop, nodes, order, sizes, state, buffer, seen_on, arcs, holders, base, spare)


@inline
def signed(index: Any) -> Any:
    """Convert an index that a node holds, lest a function be compiled a second time for unsigned numbers."""
    return np.int64(index)


@inline
def setup_between(graph: Graph, previous: Any, node: Any) -> float:
    return (previous.key != node.key) * (node.setup + graph.shop.family_setups[previous.row + node.column])


@inline
def assign(graph: Graph, node: Any, index: int) -> None:
    """Give a node the times of one of its step's options, for the size that its sublot has."""
    option = graph.shop.options[index]
    node.option = index
    node.machine = option.machine + 1
    node.calendar = graph.shop.machines[option.machine].calendar
    node.row = option.row
    node.column = option.column
    node.setup = option.setup
    node.unit = option.unit
    node.work = graph.sizes[node.sublot] * option.unit + option.each / (1 - graph.shop.sublots[node.sublot].overlap)


@inline
def pay(graph: Graph, node: Any, setup: float) -> None:
    """Set all that follows from a node's setup and work."""
    node.paid = setup
    node.length = setup + node.work
    overlap = graph.shop.sublots[node.sublot].overlap * min(node.work, graph.nodes[node.job_before].work)
    node.early = overlap + graph.shop.detached * setup
    node.lag = node.delay - node.early


@inner
def refresh(graph: Graph, index: int) -> None:
    """Renew the setup of an operation that has changed, or has a new predecessor, and mark its times as stale."""
    if index >= graph.base:
        node, state = graph.nodes[index], graph.state[0]
        setup = setup_between(graph, graph.nodes[node.before], node)
        state.setups += setup - node.paid
        pay(graph, node, setup)
        state.low = min(state.low, node.rank)
        state.high = max(state.high, node.rank)


@inline
def wall_end(graph: Graph, node: Any, time: float) -> float:
    """Convert an end to the wall clock. An operation without work ends when it starts, in open time."""
    return wall_time(graph.shop.calendars, node.calendar, time, node.unit == 0) if graph.shop.has_calendars else time


@inline
def finish(graph: Graph, node: Any) -> float:
    """Return the node's end on the wall clock."""
    return wall_end(graph, node, node.end)


@inline
def on_the_wall(graph: Graph, node: Any, time: float) -> float:
    """Convert a start from the open time of the node's machine to the wall clock."""
    return wall_time(graph.shop.calendars, node.calendar, time, True) if graph.shop.has_calendars else time


@inline
def arrival_of(graph: Graph, node: Any) -> float:
    previous = graph.nodes[node.job_before]
    if not graph.shop.has_calendars or (previous.calendar == node.calendar and node.delay == 0):
        return previous.end + node.lag
    left = finish(graph, previous) if node.job_before else 0.0
    return open_time(graph.shop.calendars, node.calendar, left + node.delay) - node.early


@inline
def onward_of(graph: Graph, node: Any) -> float:
    following = graph.nodes[node.job_after]
    if not graph.shop.has_calendars or (following.calendar == node.calendar and following.delay == 0):
        return following.tail + following.lag
    if not node.job_after:
        return graph.nodes[node.machine].tail
    return tail_through(graph, node, following, following.tail - following.early, following.delay)


@inline
def in_open_time(graph: Graph, node: Any, time: float) -> float:
    """Convert a time from the wall clock to the open time of the node's machine."""
    return open_time(graph.shop.calendars, node.calendar, time) if graph.shop.has_calendars else time


@inline
def tail_through(graph: Graph, node: Any, following: Any, tail: float, lag: float) -> float:
    """Return the longest path from a node's end through an arc to `following`, which has this `tail`."""
    deadline = graph.state[0].deadline
    return deadline - in_open_time(graph, node, on_the_wall(graph, following, deadline - tail) - lag)


@inline
def head_through(graph: Graph, node: Any, arc: Any) -> float:
    """Return the earliest start that one of its `arcs` allows a node."""
    source = graph.nodes[arc.source]
    if not arc.source or graph.sizes[source.sublot] == 0:
        return -np.inf
    return in_open_time(graph, node, finish(graph, source) + arc.lag)


@inline
def last_arc(graph: Graph, node: Any) -> int:
    """Return where a node's `arcs` stop."""
    return node.first_hold + graph.shop.needs.shape[1]


@inner
def update_heads(graph: Graph) -> None:
    nodes, order, state = graph.nodes, graph.order, graph.state[0]
    ranks = range(np.uint64(state.low), np.uint64(state.count))
    state.low = state.count
    if graph.shop.is_general:
        _update_general_heads(graph)
    elif graph.shop.has_calendars:
        for rank in ranks:
            node = nodes[order[rank]]
            node.arrival = arrival_of(graph, node)
            node.end = max(node.arrival, nodes[node.before].end) + node.length
    else:  # the fast case has a loop of its own, since most of the time is spent here
        for rank in ranks:
            node = nodes[order[rank]]
            node.arrival = arrival = nodes[node.job_before].end + node.lag
            node.end = max(arrival, nodes[node.before].end) + node.length


@on_demand
def _update_general_heads(graph: Graph) -> None:
    """Time all operations anew. Each takes the unit that is free first of each resource that it needs."""
    nodes, holders, units = graph.nodes, graph.holders, graph.shop.units
    for unit in range(len(holders)):
        holders[unit] = 0
    for index in graph.order[: graph.state[0].count]:
        node = nodes[index]
        for slot, resource in enumerate(graph.shop.needs[node.option]):
            hold = graph.arcs[node.first_hold + slot]
            taken, soonest = -1, np.inf
            for unit in range(units[resource], units[resource + 1] if resource != NO_NEED else 0):
                hold.source = holders[unit]
                free = head_through(graph, node, hold)
                if free < soonest and hold.source != index:
                    taken, soonest = unit, free
            hold.source = 0
            if taken >= 0:
                hold.source, holders[taken] = holders[taken], index
        node.arrival = arrival_of(graph, node)
        for arc in graph.arcs[node.first_arc : last_arc(graph, node)]:
            node.arrival = max(node.arrival, head_through(graph, node, arc))
        node.end = max(node.arrival, nodes[node.before].end) + node.length


@inner
def update_tails(graph: Graph) -> None:
    """Compute the tails from valid heads. With calendars a tail is the deadline less the latest start.

    Head plus tail is then the deadline plus the lateness in open time, as it is the length of a path without them.
    """
    nodes, order, state = graph.nodes, graph.order, graph.state[0]
    ranks = range(state.count - 1 if graph.shop.is_general else state.high, -1, -1)
    state.high = -1
    if not graph.shop.has_calendars and not graph.shop.is_general:
        for rank in ranks:
            node = nodes[order[np.uint64(rank)]]
            node.onward = onward = nodes[node.job_after].tail + nodes[node.job_after].lag
            node.tail = max(onward, nodes[node.after].tail) + node.length
        return
    for rank in ranks:
        node = nodes[order[rank]]
        node.onward = max(onward_of(graph, node), take_beyond(node))
        node.tail = max(node.onward, nodes[node.after].tail) + node.length
        pass_tail_back(graph, node)


@inline
def pass_tail_back(graph: Graph, node: Any) -> None:
    """Tell the sources of a node's `arcs` of its tail."""
    for arc in graph.arcs[node.first_arc : last_arc(graph, node)]:
        source = graph.nodes[arc.source]
        if arc.source and graph.sizes[source.sublot] > 0:
            source.beyond = max(source.beyond, tail_through(graph, source, node, node.tail, arc.lag))


@inline
def take_beyond(node: Any) -> float:
    """Return the longest path that a node has been told of, and clear it for the next pass."""
    beyond, node.beyond = node.beyond, -np.inf
    return beyond


@inner
def set_deadline(graph: Graph, deadline: float) -> None:
    """Set the time from which tails are measured. Only a shop with calendars needs one."""
    if graph.shop.has_calendars:
        state = graph.state[0]
        state.deadline = deadline
        for machine in graph.nodes[1 : graph.base]:
            machine.tail = deadline - open_time(graph.shop.calendars, machine.calendar, deadline)
        state.high = state.count - 1


@inline
def makespan(graph: Graph) -> float:
    """Return the last end of the operations that are still to be planned."""
    latest = 0.0
    for machine in graph.nodes[1 : graph.base]:
        if machine.before >= graph.base:
            latest = max(latest, finish(graph, graph.nodes[machine.before]))
    return latest


@inline
def link(graph: Graph, index: int, previous: int) -> None:
    node = graph.nodes[index]
    node.before = previous
    node.after = graph.nodes[previous].after
    graph.nodes[node.after].before = index
    graph.nodes[previous].after = index


@inline
def unlink(graph: Graph, node: Any) -> None:
    graph.nodes[node.before].after = node.after
    graph.nodes[node.after].before = node.before


@inner
def empty_queues(graph: Graph) -> None:
    for index in range(1, graph.base):
        machine = graph.nodes[index]
        machine.before = machine.after = index
        machine.end = in_open_time(graph, machine, graph.shop.machines[index - 1].ready)
    graph.state[0].count = graph.state[0].low = graph.state[0].setups = 0


@inner
def append(graph: Graph, index: int) -> None:
    """Put an operation that has its machine at the end of that machine's queue, and of the order."""
    node, state = graph.nodes[index], graph.state[0]
    link(graph, index, signed(graph.nodes[node.machine].before))
    pay(graph, node, setup_between(graph, graph.nodes[node.before], node))
    state.setups += node.paid
    node.rank = state.high = state.count
    graph.order[state.count] = index
    state.count += 1
