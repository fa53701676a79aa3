"""The moves on a critical path, each valued from heads and tails by the longest path through what it changes.

Within a block they are those of N7 (Zhang, Li, Guan and Rao, 2007), and any others that save a setup. A change of
machine tries the places of Mastrolilli and Gambardella (2000). A run of sublots also moves as one.
"""

from typing import Any, NamedTuple

import numpy as np

from metals.operators.graph.queues import keeps_blocks, may_lead_to, run_end, run_start
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner
from metals.problems.compiled.random_numbers import below, uniform
from metals.problems.shops.graph.timing import (
    Graph,
    arrival_of,
    assign,
    finish,
    head_through,
    last_arc,
    onward_of,
    pay,
    setup_between,
    signed,
)

REACH = 60  # the most operations that a move passes
LARGEST_TABU_TABLE = 2**20
MOVE = np.dtype(
    [("value", np.float64), *((name, np.int64) for name in ("ties", "first", "last", "option", "previous"))]
)
ALLOWED, FORBIDDEN = 0, 1


class Neighbourhood(NamedTuple):
    path: Array  # the critical path, from its end
    picks: Array  # MOVE: the best that is ALLOWED, and a random one that is FORBIDDEN
    tabu: Array  # by `arc`: the iteration until which one node may not come before another, or go to a machine
    stream: Array
    listed: Array  # MOVE. If it has room, a scan lists every move here, and counts them as ties of the ALLOWED pick


def new_neighbourhood(graph: Graph, stream: Array) -> Neighbourhood:
    tabu = np.zeros(min(LARGEST_TABU_TABLE, 4 ** graph.spare.bit_length()), np.int32)
    return Neighbourhood(np.zeros(len(graph.order), np.uint32), np.zeros(2, MOVE), tabu, stream, np.zeros(0, MOVE))


@inline
def arc(graph: Graph, tabu: Array, first: int, second: int) -> Any:
    """Return the place of an arc in the tabu table.

    In a large shop several arcs share a place, which now and then forbids a move needlessly.
    """
    return np.uint32((first * (graph.spare | 1) + second) & (len(tabu) - 1))


@inner
def critical_path(graph: Graph, path: Array, stream: Array) -> int:
    """Write a longest path into `path`, from its end, and return its length. Of several, one is drawn."""
    nodes = graph.nodes
    index, latest, ties = 0, -1.0, 0
    for machine in nodes[1 : graph.base]:
        end = finish(graph, nodes[machine.before]) if machine.before >= graph.base else -2.0
        if end >= latest:
            ties = ties + 1 if end == latest else 1
            latest = end
            if ties == 1 or below(stream, ties) == 0:
                index = machine.before
    return trace_back(graph, index, path, stream)


@inner
def trace_back(graph: Graph, index: int, path: Array, stream: Array) -> int:
    """Write an operation, and those that it waits for without slack, into `path`. Return their number."""
    count = 0
    while index >= graph.base:
        path[count] = index
        count += 1
        node = graph.nodes[index]
        free = graph.nodes[node.before].end
        index = node.before if free > node.arrival else node.job_before
        if free == node.arrival and node.before >= graph.base and uniform(stream) < 0.5:
            index = node.before
        elif graph.shop.is_general and free <= node.arrival:
            for link in graph.arcs[node.first_arc : last_arc(graph, node)]:
                index = link.source if head_through(graph, node, link) == node.arrival else index
    return count


@inline
def _limit(moves: Neighbourhood) -> float:
    """Return the value above which a move is of no interest."""
    return moves.picks[ALLOWED].value


@inline
def setup_change(graph: Graph, previous: Any, node: Any) -> float:
    """Return by how much a node's setup grows if it follows `previous`."""
    return setup_between(graph, previous, node) - node.paid if graph.shop.has_setups else 0.0


@inline
def _end_after(graph: Graph, node: Any, free: float, change: float) -> float:
    return max(free, node.arrival - graph.shop.detached * change) + node.length + change


@inline
def time_run(graph: Graph, first: int, last: int, free: float, change: float) -> tuple[float, float]:
    """Return the longest path from a run through its sublots' next steps, and its end, if the machine is `free`."""
    node = graph.nodes[first]
    end = _end_after(graph, node, free, change)
    value = end + node.onward
    while first != last:
        first = node.after
        node = graph.nodes[first]
        end = max(end, node.arrival) + node.length
        value = max(value, end + node.onward)
    return value, end


@inline
def _through(graph: Graph, first: int, last: int, free: float, change: float, rest: float) -> float:
    """Return the longest path through a run, after which its machine has a tail of `rest`."""
    value, end = time_run(graph, first, last, free, change)
    return max(value, end + rest)


@inline
def _delayed(graph: Graph, node: Any, change: float) -> float:
    """Return the longest path from a node's arrival, if it is its attached setup that grows."""
    return node.arrival + node.tail + change if change > 0 and not graph.shop.detached else 0.0


@inline
def _consider(
    graph: Graph, moves: Neighbourhood, value: float, forbidden: bool, first: int, last: int, option: int, previous: int
) -> None:
    pick = moves.picks[FORBIDDEN if forbidden else ALLOWED]
    if forbidden:
        if moves.picks[ALLOWED].ties:
            return
        value = 0.0
    if value <= pick.value:
        _pick(graph, moves, pick, value, first, last, option, previous)


@inner
def _pick(
    graph: Graph, moves: Neighbourhood, pick: Any, value: float, first: int, last: int, option: int, previous: int
) -> None:
    if not (graph.shop.intermingling or keeps_blocks(graph, first, last, previous)):
        return
    if len(moves.listed):
        pick.ties += 1
        pick = moves.listed[min(pick.ties, len(moves.listed)) - 1]
    else:
        pick.ties = pick.ties + 1 if value == pick.value else 1
        if pick.ties > 1 and below(moves.stream, pick.ties):
            return
    pick.value, pick.first, pick.last, pick.option, pick.previous = value, first, last, option, previous


@inline
def _blocks_later(graph: Graph, first: int, last: int, passed: Any) -> bool:
    """Return whether a run may not go behind `passed`, since one of its sublots' next steps may lead there."""
    while True:
        node = graph.nodes[first]
        if node.job_after and may_lead_to(graph.nodes[node.job_after], passed):
            return True
        if first == last:
            return False
        first = node.after


@inline
def blocks_earlier(graph: Graph, first: int, last: int, passed: Any) -> bool:
    while True:
        node = graph.nodes[first]
        if node.job_before and may_lead_to(passed, graph.nodes[node.job_before]):
            return True
        if first == last:
            return False
        first = node.after


@inline
def _later(
    graph: Graph, moves: Neighbourhood, first: int, last: int, edge: int, anywhere: bool, clock: int, record: float
) -> None:
    """Consider moving a run later in its queue: `anywhere` as far as the block's `edge`, or else only past that."""
    nodes = graph.nodes
    head, rear = nodes[first], nodes[last]
    index = signed(rear.after)
    closing = change = setup_change(graph, nodes[head.before], nodes[index])
    free, longest, forbidden = nodes[head.before].end, 0.0, False
    for _ in range(REACH):
        passed = nodes[index]
        if _blocks_later(graph, first, last, passed):
            break
        free = _end_after(graph, passed, free, change)
        longest = max(longest, free + passed.onward)
        if longest > _limit(moves):
            break
        change = 0.0
        forbidden |= moves.tabu[arc(graph, moves.tabu, index, first)] > clock
        following = nodes[passed.after]
        its_change, next_change = setup_change(graph, passed, head), setup_change(graph, rear, following)
        if anywhere or passed.rank >= edge or closing + its_change + next_change < 0:
            value = _through(graph, first, last, free, its_change, following.tail + next_change)
            value = max(value, longest, _delayed(graph, following, next_change))
            _consider(graph, moves, value, forbidden and value >= record, first, last, signed(head.option), index)
        index = passed.after
        if index < graph.base or (passed.rank >= edge and following.step != passed.step):
            break


@inline
def _earlier(
    graph: Graph, moves: Neighbourhood, first: int, last: int, edge: int, anywhere: bool, clock: int, record: float
) -> None:
    """Consider moving a run earlier, as `_later` does the other way."""
    nodes = graph.nodes
    head, rear = nodes[first], nodes[last]
    index = signed(head.before)
    closing = setup_change(graph, nodes[index], nodes[rear.after])
    tail = nodes[rear.after].tail + closing
    longest = _delayed(graph, nodes[rear.after], closing)
    forbidden = False
    for _ in range(REACH):
        passed = nodes[index]
        if longest > _limit(moves) or blocks_earlier(graph, first, last, passed):
            break
        tail = max(tail, passed.onward) + passed.length
        forbidden |= moves.tabu[arc(graph, moves.tabu, first, index)] > clock
        previous = nodes[passed.before]
        its_change, next_change = setup_change(graph, previous, head), setup_change(graph, rear, passed)
        if anywhere or passed.rank <= edge or closing + its_change + next_change < 0:
            value = _through(graph, first, last, previous.end, its_change, tail + next_change)
            value = max(value, longest, passed.arrival + tail + (not graph.shop.detached) * next_change)
            _consider(
                graph,
                moves,
                value,
                forbidden and value >= record,
                first,
                last,
                signed(head.option),
                signed(passed.before),
            )
        longest = max(longest, passed.arrival + tail)
        index = passed.before
        if index < graph.base or (passed.rank <= edge and previous.step != passed.step):
            break


@inner
def _elsewhere(graph: Graph, moves: Neighbourhood, first: int, last: int, clock: int, record: float) -> None:
    """Consider moving a run to each of its other machines."""
    nodes = graph.nodes
    head = nodes[first]
    step = graph.shop.steps[head.step]
    for option in range(step.first_option, step.first_option + step.options):
        if option == head.option:
            continue
        copy = _copy_run(graph, first, last, option)
        twin, twin_rear = nodes[graph.spare], nodes[copy]
        if _through(graph, graph.spare, copy, 0.0, 0.0, -np.inf) > _limit(moves):
            continue
        forbidden = moves.tabu[arc(graph, moves.tabu, first, twin.machine)] > clock
        index = signed(twin.machine)
        # Places before an operation that ends before the run arrives are no better than the one after it.
        while nodes[index].after >= graph.base and nodes[nodes[index].after].end < twin.arrival:
            index = nodes[index].after
        for _ in range(REACH):
            previous = nodes[index]
            following = nodes[previous.after]
            if index >= graph.base and _blocks_later(graph, first, last, previous):
                break
            its_change, next_change = setup_change(graph, previous, twin), setup_change(graph, twin_rear, following)
            value = _through(graph, graph.spare, copy, previous.end, its_change, following.tail + next_change)
            value = max(value, _delayed(graph, following, next_change))
            is_last = previous.after < graph.base
            if value <= _limit(moves) and (is_last or not blocks_earlier(graph, first, last, following)):
                _consider(graph, moves, value, forbidden and value >= record, first, last, option, index)
            if is_last or following.tail < twin_rear.onward:
                break
            index = previous.after


@inline
def _copy_run(graph: Graph, first: int, last: int, option: int) -> int:
    """Copy a run into the spare nodes, as it would be on another machine without a setup. Return the last of them."""
    copy = graph.spare
    while True:
        node, twin = graph.nodes[first], graph.nodes[copy]
        twin.sublot, twin.key, twin.delay = node.sublot, node.key, node.delay
        twin.job_before = node.job_before
        twin.job_after = node.job_after
        twin.after = copy + 1
        assign(graph, twin, option)
        pay(graph, twin, 0.0)
        twin.arrival = arrival_of(graph, twin)
        twin.onward = onward_of(graph, twin)
        if first == last:
            return copy
        first = node.after
        copy += 1


@inline
def _moves_of(graph: Graph, moves: Neighbourhood, first: int, last: int, block: Any, clock: int, record: float) -> None:
    """Consider the moves of one operation or run in a block."""
    nodes = graph.nodes
    head, rear, front, back = nodes[first], nodes[last], nodes[block.front], nodes[block.back]
    at_front, at_back = head.rank <= front.rank, rear.rank >= back.rank
    may_save = graph.shop.has_setups and head.paid + nodes[rear.after].paid > 0
    # From inside a block to its edge, the block's work stays the same. That bounds the value at a glance.
    if not at_back:
        anywhere = at_front and block.open_front
        if anywhere or may_save or (block.open_back and (at_front or back.end + rear.onward <= _limit(moves))):
            _later(graph, moves, first, last, back.rank, anywhere, clock, record)
    if not at_front:
        anywhere = at_back and block.open_back
        if anywhere or may_save or (block.open_front and (at_back or head.arrival + front.tail <= _limit(moves))):
            _earlier(graph, moves, first, last, front.rank, anywhere, clock, record)
    if graph.shop.is_flexible and graph.shop.steps[head.step].options > 1:
        _elsewhere(graph, moves, first, last, clock, record)


class _Block(NamedTuple):
    """Operations of the path that follow each other on one machine. At an open end, another could gain."""

    front: int
    back: int
    open_front: bool
    open_back: bool


@inner
def scan(
    graph: Graph, moves: Neighbourhood, length: int, most: int, clock: int, record: float, ends_early: bool
) -> None:
    """Pick among the moves of up to `most` operations in a row of the path.

    A move that is tabu is allowed if its value is below `record`. A path `ends_early` if it is not the longest.
    """
    nodes, path = graph.nodes, moves.path
    for pick in moves.picks:
        pick.value, pick.ties = np.inf, 0
    offset = below(moves.stream, length) if length > most else 0
    back = 0
    while back < length:
        front = back
        while front + 1 < length and nodes[path[front]].before == path[front + 1]:
            front += 1
        # Nothing is gained at the path's two ends, unless the first operation waits for its release.
        waits = nodes[path[front]].arrival > nodes[nodes[path[front]].before].end
        block = _Block(signed(path[front]), signed(path[back]), front + 1 < length or waits, back > 0 or ends_early)
        for place in range(back, front + 1):
            if length > most and (place + offset) % length >= most:
                continue
            first = last = signed(path[place])
            _moves_of(graph, moves, first, last, block, clock, record)
            if graph.shop.has_runs and (place == front or nodes[path[place + 1]].step != nodes[first].step):
                first, last = run_start(graph, first), run_end(graph, last)
                if first != last:
                    _moves_of(graph, moves, first, last, block, clock, record)
        back = front + 1
