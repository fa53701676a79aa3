"""From a timed graph to the machines' records and the list of operations, and so to the objectives that read them."""

from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.calls import call_at
from metals.problems.compiled.jit import inline, on_demand
from metals.problems.objectives.beyond_lots import (
    FIRST_START,
    LAST_END,
    MACHINE_ROWS,
    PROCESSING,
    SCHEDULE,
    SETUP,
    BeyondLots,
    add_value,
    measure_machines,
)
from metals.problems.shops.graph.timing import Graph, on_the_wall, wall_end

_NUMBERS = ("size", "setup_start", "start", "end", "processing", "setup")
BEGUN = np.dtype([("machine", np.int64), ("lot", np.int64), *((name, np.float64) for name in _NUMBERS)])


class Listing(NamedTuple):
    """This holds what had begun before `now`, which the graph leaves out, and room for a list of all operations."""

    begun: Array  # BEGUN, each machine's in the order in which they ran
    begun_setups: Array  # [machine]: the start of the setup of which an option has a part `done`
    indices: Array  # [machine or lot, operation]
    numbers: Array  # [size, setup_start, start or end; operation]


def new_listing(begun: Array, begun_setups: Array, operations: int) -> Listing:
    room = len(begun) + operations
    return Listing(begun, begun_setups, np.zeros((2, room), np.int64), np.zeros((4, room)))


@inline
def _times(graph: Graph, listing: Listing, node: Any, held_back: bool) -> tuple[float, float, float]:
    """Return when an operation's setup starts, and when its processing starts and ends, on the wall clock."""
    option = graph.shop.options[node.option]
    head = -node.tail if held_back else max(node.arrival, graph.nodes[node.before].end)
    is_resumed = option.done > 0 and node.before < graph.base
    setup_start = listing.begun_setups[option.machine] if is_resumed else on_the_wall(graph, node, head)
    start = on_the_wall(graph, node, head + (node.paid + option.each))
    return setup_start, start, wall_end(graph, node, head + node.length)


@inline
def _record_machines(graph: Graph, listing: Listing, machines: Array, lane: int, held_back: bool) -> None:
    nodes, options = graph.nodes, graph.shop.options
    for machine in range(graph.base - 1):
        queue = nodes[machine + 1]
        start = end = setup = 0.0
        if queue.after >= graph.base:
            start = _times(graph, listing, nodes[queue.after], held_back)[0]
            end = _times(graph, listing, nodes[queue.before], held_back)[2]
            setup = options[nodes[queue.after].option].done
        row = machine * MACHINE_ROWS
        machines[row + FIRST_START, lane], machines[row + LAST_END, lane] = start, end
        machines[row + PROCESSING, lane], machines[row + SETUP, lane] = 0.0, setup
    for index in graph.order[: graph.state[0].count]:
        node = nodes[index]
        row = options[node.option].machine * MACHINE_ROWS
        machines[row + PROCESSING, lane] += graph.sizes[node.sublot] * node.unit
        machines[row + SETUP, lane] += node.paid + options[node.option].each
    for begun in listing.begun[::-1]:  # backwards, so that a machine's first operation has the last word
        row = begun.machine * MACHINE_ROWS
        machines[row + FIRST_START, lane] = begun.setup_start
        machines[row + LAST_END, lane] = max(machines[row + LAST_END, lane], begun.end)
        machines[row + PROCESSING, lane] += begun.processing
        machines[row + SETUP, lane] += begun.setup


@inline
def _list_operations(graph: Graph, listing: Listing, held_back: bool) -> int:
    """Fill the listing's `indices` and `numbers`, and return the number of operations."""
    indices, numbers = listing.indices, listing.numbers
    row = 0
    for begun in listing.begun:
        indices[0, row], indices[1, row], numbers[0, row] = begun.machine, begun.lot, begun.size
        numbers[1, row], numbers[2, row], numbers[3, row] = begun.setup_start, begun.start, begun.end
        row += 1
    for index in graph.order[: graph.state[0].count]:
        node = graph.nodes[index]
        indices[0, row], indices[1, row] = graph.shop.options[node.option].machine, graph.shop.steps[node.step].lot
        numbers[0, row] = graph.sizes[node.sublot]
        numbers[1, row], numbers[2, row], numbers[3, row] = _times(graph, listing, node, held_back)
        row += 1
    return row


@on_demand
def measure_beyond_lots(graph: Graph, listing: Listing, beyond: BeyondLots, lane: int, held_back: bool) -> None:
    """Set one lane of the `values` of `beyond`. If the plan is `held_back`, each tail is minus its start."""
    if len(beyond.machines):
        _record_machines(graph, listing, beyond.machines, lane, held_back)
    measure_machines(beyond, lane)
    for term in range(len(beyond.overs)):
        if beyond.overs[term] == SCHEDULE:
            count = _list_operations(graph, listing, held_back)  # anew for each function, which may change its arrays
            call_at(beyond.addresses[term], (listing.indices, listing.numbers, count, beyond.answers))
            add_value(beyond, term, lane, beyond.answers[0])
