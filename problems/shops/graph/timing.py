"""A plan as a disjunctive graph, with heads and tails.

Node 0 stands for no operation. Then comes a node per machine, which closes its queue into a ring, and then the
operations. A node's times are in its machine's open time.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner
from metals.problems.shops.graph.open_time import open_time, wall_time
from metals.problems.shops.graph.shop import NO_STEP, GraphShop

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
    "needed": np.float64,  # just in time: the latest end of the step before, on the wall clock
    "sublot": np.uint32,
    "calendar": np.uint32,
}
_LINE = 64  # bytes
NODE = np.dtype({"names": list(_FIELDS), "formats": list(_FIELDS.values()), "itemsize": 3 * _LINE}, align=True)
STATE = np.dtype([("count", np.int64), ("low", np.int64), ("high", np.int64), ("deadline", np.float64)])


class Graph(NamedTuple):
    shop: GraphShop
    nodes: Array  # NODE. After the operations come spare ones, for trying a run of them on another machine
    order: Array  # the operations in use, each after all that it waits for
    sizes: Array  # [sublot]
    state: Array  # STATE: the length of `order`, and the ranks from which heads and up to which tails are stale
    buffer: Array
    seen_on: Array  # [step]: a machine, while checking for intermingling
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
    nodes["arrival"][:base] = -np.inf
    nodes["step"][0] = nodes["calendar"][0] = NO_STEP

    own, sublots = nodes[base:spare], shop.sublots[shop.sublot_of]
    numbers = np.arange(operations)
    is_first = numbers == sublots["first"]
    own["job_before"] = np.where(is_first, 0, base + numbers - 1)
    own["job_after"] = np.where(numbers + 1 == sublots["first"] + sublots["steps"], 0, base + numbers + 1)
    own["delay"] = np.where(is_first, sublots["ready"], shop.steps["transfer"][shop.step_of.astype(np.int64) - 1])
    own["step"] = shop.step_of
    own["key"] = shop.steps["key"][shop.step_of]
    own["sublot"] = shop.sublot_of
    order, buffer = np.zeros((2, operations + len(shop.sublots)), np.uint32)
    seen_on = np.zeros(len(shop.steps), np.uint32)
    return Graph(shop, nodes, order, np.zeros(len(shop.sublots)), np.zeros(1, STATE), buffer, seen_on, base, spare)


@inline
def signed(index: Any) -> Any:
    """Nodes hold unsigned indices, which are quicker to follow. Passed on as they are, a function would be compiled
    a second time for them."""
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
    """After a change to an operation or to what comes before it. Its head and its tail are then stale."""
    if index >= graph.base:
        node, state = graph.nodes[index], graph.state[0]
        pay(graph, node, setup_between(graph, graph.nodes[node.before], node))
        state.low = min(state.low, node.rank)
        state.high = max(state.high, node.rank)


@inline
def finish(graph: Graph, node: Any) -> float:
    """The end on the wall clock. An operation without work ends when it starts, in open time."""
    if graph.shop.has_calendars:
        return wall_time(graph.shop.calendars, node.calendar, node.end, node.unit == 0)
    return node.end


@inline
def on_the_wall(graph: Graph, node: Any, time: float) -> float:
    """When work starts that starts at this open time of the node's machine."""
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
    following, deadline = graph.nodes[node.job_after], graph.state[0].deadline
    if not graph.shop.has_calendars or (following.calendar == node.calendar and following.delay == 0):
        return following.tail + following.lag
    if not node.job_after:
        return graph.nodes[node.machine].tail
    needed = on_the_wall(graph, following, deadline - following.tail + following.early) - following.delay
    return deadline - open_time(graph.shop.calendars, node.calendar, needed)


@inner
def update_heads(graph: Graph) -> None:
    nodes, order, state = graph.nodes, graph.order, graph.state[0]
    ranks = range(np.uint64(state.low), np.uint64(state.count))
    state.low = state.count
    if not graph.shop.has_calendars:  # a loop of its own, since most of the time is spent here
        for rank in ranks:
            node = nodes[order[rank]]
            node.arrival = arrival = nodes[node.job_before].end + node.lag
            node.end = max(arrival, nodes[node.before].end) + node.length
        return
    for rank in ranks:
        node = nodes[order[rank]]
        node.arrival = arrival_of(graph, node)
        node.end = max(node.arrival, nodes[node.before].end) + node.length


@inner
def update_tails(graph: Graph) -> None:
    """With calendars a tail is the deadline less the latest start.

    Head plus tail is then the deadline plus the lateness in open time, as it is the length of a path without them.
    """
    nodes, order, state = graph.nodes, graph.order, graph.state[0]
    ranks = range(state.high, -1, -1)
    state.high = -1
    if not graph.shop.has_calendars:
        for rank in ranks:
            node = nodes[order[np.uint64(rank)]]
            node.onward = onward = nodes[node.job_after].tail + nodes[node.job_after].lag
            node.tail = max(onward, nodes[node.after].tail) + node.length
        return
    for rank in ranks:
        node = nodes[order[rank]]
        node.onward = onward_of(graph, node)
        node.tail = max(node.onward, nodes[node.after].tail) + node.length


@inner
def set_deadline(graph: Graph, deadline: float) -> None:
    """Only a shop with calendars has a use for one."""
    if graph.shop.has_calendars:
        state = graph.state[0]
        state.deadline = deadline
        for machine in graph.nodes[1 : graph.base]:
            machine.tail = deadline - open_time(graph.shop.calendars, machine.calendar, deadline)
        state.high = state.count - 1


@inline
def makespan(graph: Graph) -> float:
    """Of the operations that are still to be planned."""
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
    shop = graph.shop
    for index in range(1, graph.base):
        machine = graph.nodes[index]
        machine.before = machine.after = index
        machine.end = shop.machines[index - 1].ready
        if shop.has_calendars:
            machine.end = open_time(shop.calendars, machine.calendar, machine.end)
    graph.state[0].count = graph.state[0].low = 0


@inner
def append(graph: Graph, index: int) -> None:
    """Put an operation that has its machine at the end of that machine's queue, and of the order."""
    node, state = graph.nodes[index], graph.state[0]
    link(graph, index, signed(graph.nodes[node.machine].before))
    pay(graph, node, setup_between(graph, graph.nodes[node.before], node))
    node.rank = state.high = state.count
    graph.order[state.count] = index
    state.count += 1


@inner
def keeps_blocks(graph: Graph, first: int, last: int, previous: int) -> bool:
    """Whether the sublots of each lot and step stay consecutive if a run of them moves behind `previous`."""
    nodes = graph.nodes
    node, left = nodes[first], nodes[previous]
    right_step = nodes[left.after].step if left.after >= graph.base else NO_STEP
    if node.step == left.step or node.step == right_step:
        return True
    if (left.step == right_step and right_step != NO_STEP) or nodes[left.machine].step == node.step:
        return False
    if left.machine == node.machine:
        return nodes[node.before].step != node.step and nodes[nodes[last].after].step != node.step
    return not _has_sibling_on(graph, first, left.machine)


@inner
def _has_sibling_on(graph: Graph, index: int, machine: int) -> bool:
    """Whether another sublot of the lot has this operation's step in that machine's queue."""
    node, shop = graph.nodes[index], graph.shop
    lot = shop.sublots[node.sublot].lot
    sublot = np.int64(node.sublot)
    while sublot > 0 and shop.sublots[sublot - 1].lot == lot:
        sublot -= 1
    while sublot < len(shop.sublots) and shop.sublots[sublot].lot == lot:
        slot = shop.sublots[sublot]
        if sublot != node.sublot and graph.sizes[sublot] > 0 and slot.first_step <= node.step:
            other = graph.base + slot.first + node.step - slot.first_step
            if graph.nodes[other].machine == machine:
                return True
        sublot += 1
    return False
