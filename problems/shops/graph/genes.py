"""Between chromosomes and graphs.

The order of operations is read by sublot: the k-th gene of any of a sublot's operations stands for its k-th step.
So every order is a plan, and every plan is some order.
"""

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, on_demand
from metals.problems.shops.graph.shop import NO_STEP
from metals.problems.shops.graph.timing import Graph, append, assign, empty_queues, signed, update_heads


@inner
def load(graph: Graph, genes: Array) -> bool:
    """Build the graph and its heads. Returns whether it is a plan.

    An order that intermingles where it must not is read anew, with each step's sublots together. That fails only
    in planning again, if a machine is in the middle of a lot.
    """
    operations = len(graph.shop.step_of)
    for sublot in range(len(graph.sizes)):
        graph.sizes[sublot] = genes[operations + sublot]
    for operation in range(operations):
        node = graph.nodes[graph.base + operation]
        choice = int(genes[operations + len(graph.sizes) + operation])
        assign(graph, node, graph.shop.steps[node.step].first_option + choice)
    is_plan = True
    for attempt in range(2):
        _fill_queues(graph, genes, attempt == 1)
        is_plan = graph.shop.intermingling or not _intermingles(graph)
        if is_plan:
            break
    update_heads(graph)
    return is_plan


@inner
def _fill_queues(graph: Graph, genes: Array, together: bool) -> None:
    sublots, placed = graph.shop.sublots, graph.buffer
    empty_queues(graph)
    for sublot in range(len(sublots)):
        placed[sublot] = 0 if graph.sizes[sublot] > 0 else sublots[sublot].steps
    for gene in genes[: len(graph.shop.step_of)]:
        first = last = signed(graph.shop.sublot_of[int(gene)])
        if together:
            # Only the genes of a lot's first slot count. It has made the least progress, so the others may be ahead.
            lot = sublots[first].lot
            if first > 0 and sublots[first - 1].lot == lot:
                continue
            while last + 1 < len(sublots) and sublots[last + 1].lot == lot:
                last += 1
        step = sublots[first].first_step + placed[first]
        for sublot in range(first, last + 1):
            slot = sublots[sublot]
            if placed[sublot] < slot.steps and slot.first_step + placed[sublot] == step:
                if graph.shop.is_general:
                    _place_sources(graph, sublot)
                append(graph, graph.base + slot.first + placed[sublot])
                placed[sublot] += 1


@on_demand
def _place_sources(graph: Graph, waiting: int) -> None:
    """Bring forward all that the next operation of a sublot waits for through the shop's arcs."""
    sublots, placed = graph.shop.sublots, graph.buffer
    sublot = waiting
    while True:
        index, blocker = graph.base + sublots[sublot].first + placed[sublot], sublot
        for arc in graph.arcs[graph.nodes[index].first_arc : graph.nodes[index].first_hold]:
            other = signed(graph.nodes[arc.source].sublot)
            if graph.base + sublots[other].first + placed[other] <= arc.source:
                blocker = other
        if blocker == waiting:
            return
        if blocker == sublot:
            append(graph, index)
            placed[sublot] += 1
            blocker = waiting
        sublot = blocker


@inner
def _intermingles(graph: Graph) -> bool:
    nodes, seen_on = graph.nodes, graph.seen_on
    for step in range(len(seen_on)):
        seen_on[step] = 0
    for machine in range(1, graph.base):
        if nodes[machine].step != NO_STEP:
            seen_on[nodes[machine].step] = machine
        index = nodes[machine].after
        while index != machine:
            node = nodes[index]
            if seen_on[node.step] == machine and nodes[node.before].step != node.step:
                return True
            seen_on[node.step] = machine
            index = node.after
    return False


@inner
def store(graph: Graph, genes: Array) -> None:
    shop, count = graph.shop, graph.state[0].count
    operations = len(shop.step_of)
    for rank in range(count):
        genes[rank] = graph.order[rank] - graph.base
    for sublot in range(len(graph.sizes)):
        genes[operations + sublot] = graph.sizes[sublot]
    for operation in range(operations):
        node = graph.nodes[graph.base + operation]
        genes[operations + len(graph.sizes) + operation] = node.option - shop.steps[node.step].first_option
        if graph.sizes[node.sublot] == 0:
            genes[count] = operation
            count += 1
