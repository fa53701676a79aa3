"""Move operations within and between queues, and keep the topological order."""

from typing import Any

from metals.problems.compiled.jit import inline, inner, on_demand
from metals.problems.shops.graph.shop import NO_STEP
from metals.problems.shops.graph.timing import Graph, assign, link, refresh, signed, unlink


@inline
def may_lead_to(source: Any, target: Any) -> bool:
    """Return False if the order, the heads or the tails show that no path leads from one operation to the other."""
    by_heads = target.end - target.length + target.early >= source.end
    by_tails = source.tail - source.length >= target.tail - target.early
    by_times = (by_heads & by_tails) | (source.calendar != target.calendar)  # whose times cannot be compared
    return (source.rank == target.rank) | ((source.rank < target.rank) & by_times)


@inline
def run_end(graph: Graph, index: int) -> int:
    """Return the last of the sublots of one lot and step that follow each other from this one on."""
    nodes = graph.nodes
    while nodes[index].after >= graph.base and nodes[nodes[index].after].step == nodes[index].step:
        index = nodes[index].after
    return index


@inline
def run_start(graph: Graph, index: int) -> int:
    nodes = graph.nodes
    while nodes[index].before >= graph.base and nodes[nodes[index].before].step == nodes[index].step:
        index = nodes[index].before
    return index


@inner
def move(graph: Graph, index: int, option: int, previous: int) -> bool:
    """Put an operation behind `previous`, on the machine of `option`. Nothing changes if that would close a circle."""
    nodes = graph.nodes
    node = nodes[index]
    old_before, old_after = signed(node.before), signed(node.after)
    unlink(graph, node)
    link(graph, index, previous)
    if not _reorder(graph, index):
        unlink(graph, node)
        link(graph, index, old_before)
        return False
    state = graph.state[0]
    if old_before >= graph.base:
        state.high = max(state.high, nodes[old_before].rank)
    if option != node.option:
        assign(graph, node, option)
        refresh(graph, signed(node.job_after))
    refresh(graph, index)
    refresh(graph, old_after)
    refresh(graph, signed(node.after))
    return True


@inner
def move_run(graph: Graph, first: int, last: int, option: int, previous: int) -> bool:
    """Move consecutive operations of one step, as `move` does a single one."""
    nodes = graph.nodes
    home, old_option = signed(nodes[first].before), signed(nodes[first].option)
    # Towards the end of its queue the last goes first, so that the others need not pass it.
    backwards = option == old_option and previous >= graph.base and nodes[previous].rank > nodes[last].rank
    index = last if backwards else first
    moved = 0
    while True:
        following = nodes[index].before if backwards else nodes[index].after
        if not move(graph, index, option, previous):
            break
        if index == (first if backwards else last):
            return True
        if not backwards:
            previous = index
        index = following
        moved += 1
    for _ in range(moved):
        if backwards:
            returning = signed(nodes[previous].after)
            move(graph, returning, old_option, index)
            index = returning
        else:
            returning = previous
            previous = nodes[returning].before
            move(graph, returning, old_option, home)
    return False


@inline
def _reorder(graph: Graph, index: int) -> bool:
    """Mend the order around an operation with new neighbours: what depends on it goes along."""
    nodes = graph.nodes
    node = nodes[index]
    if node.before >= graph.base and nodes[node.before].rank > node.rank:
        return _shift(graph, index, node.before, 1)
    if node.after >= graph.base and nodes[node.after].rank < node.rank:
        return _shift(graph, index, node.after, -1)
    return True


@inner
def _shift(graph: Graph, index: int, passed: int, direction: int) -> bool:
    """Take an operation past another in the order, with its descendants on the way, or backwards its ancestors."""
    nodes, order, taken, state = graph.nodes, graph.order, graph.buffer, graph.state[0]
    start = signed(nodes[index].rank)
    steps = abs(nodes[passed].rank - start) + 1
    nodes[index].marked = 1
    if graph.shop.is_general:
        _mark_along_arcs(graph, start, steps, direction)
    else:
        for step in range(1, steps):
            node = nodes[order[start + direction * step]]
            node.marked = _is_tied(graph, node, direction)
    if nodes[passed].marked:
        for step in range(steps):
            nodes[order[start + direction * step]].marked = 0
        return False
    rank, count = start, 0
    for step in range(steps):
        other = order[start + direction * step]
        node = nodes[other]
        taken[count] = order[rank] = other
        node.rank = rank
        count += node.marked
        rank += direction * (1 - node.marked)
    for other in taken[:count]:
        order[rank] = other
        nodes[other].rank = rank
        nodes[other].marked = 0
        rank += direction
    # A stale operation may have changed places within the stretch.
    state.low = min(state.low, start, rank - direction)
    state.high = max(state.high, start, rank - direction)
    return True


@inline
def _is_tied(graph: Graph, node: Any, direction: int) -> Any:
    """Return whether a node follows a marked one in its route or queue, or backwards whether it precedes one."""
    if direction > 0:
        return graph.nodes[node.before].marked | graph.nodes[node.job_before].marked
    return graph.nodes[node.after].marked | graph.nodes[node.job_after].marked


@on_demand
def _mark_along_arcs(graph: Graph, start: int, steps: int, direction: int) -> None:
    """Mark as `_shift` does, and along the shop's arcs too. Those of resources follow the order, and bind nothing."""
    for step in range(steps):
        node = graph.nodes[graph.order[start + direction * step]]
        node.marked |= _is_tied(graph, node, direction)
        for arc in graph.arcs[node.first_arc : node.first_hold]:
            source = graph.nodes[arc.source]
            if direction > 0:
                node.marked |= source.marked
            elif graph.sizes[source.sublot] > 0 and start - steps < source.rank < node.rank:
                source.marked |= node.marked


@inner
def overtake(graph: Graph, index: int, holder: int) -> bool:
    """Put an operation ahead of another in the order, and so on the resources that they share, if it can be."""
    return holder > 0 and graph.nodes[holder].rank < graph.nodes[index].rank and _shift(graph, index, holder, -1)


@inner
def keeps_blocks(graph: Graph, first: int, last: int, previous: int) -> bool:
    """Return whether the sublots of each lot and step stay consecutive if a run of them moves behind `previous`."""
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
    """Return whether another sublot of the lot has this operation's step in that machine's queue."""
    node, shop = graph.nodes[index], graph.shop
    lot = shop.sublots[node.sublot].lot
    sublot = signed(node.sublot)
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
