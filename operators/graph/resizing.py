"""Random moves in the count and the sizes of a lot's sublots."""

from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner
from metals.problems.compiled.random_numbers import below, other_than, uniform
from metals.problems.shops.graph.genes import store
from metals.problems.shops.graph.timing import Graph, assign, refresh, signed


@inline
def first_slot(graph: Graph, split: Any) -> int:
    return split.start - len(graph.shop.step_of)


@inline
def slots_in_use(graph: Graph, split: Any) -> int:
    count = split.most
    while graph.sizes[first_slot(graph, split) + count - 1] == 0:
        count -= 1
    return count


@inner
def resize(graph: Graph, sublot: int, size: float) -> None:
    graph.sizes[sublot] = size
    first = graph.base + graph.shop.sublots[sublot].first
    for index in range(first, first + graph.shop.sublots[sublot].steps):
        assign(graph, graph.nodes[index], signed(graph.nodes[index].option))
        refresh(graph, index)


@inline
def some_of(split: Any, room: float, stream: Array) -> float:
    """Draw an amount of at most `room`, mostly small."""
    share = uniform(stream) ** 3
    return min(np.floor(room * share) + 1.0, room) if split.whole else room * share * uniform(stream)


@inner
def recount(graph: Graph, split: Any, slot: int, origins: Array, genes: Array, stream: Array) -> bool:
    """Write into `genes` the plan with one `slot` of a split cut in two or given up; or with other equal sublots.

    A new sublot goes beside the one that it comes from, in every queue. Return whether there was such a move.
    """
    store(graph, genes)
    sizes = genes[split.start : split.start + split.most]
    count = slots_in_use(graph, split)
    for index in range(split.most):
        origins[index] = index
    if split.equal:
        count = _other_equal(split, sizes, count, origins, stream)
    elif count < split.most and (count == split.fewest or uniform(stream) < 0.6):
        count = _cut(split, sizes, count, slot, origins, stream)
    else:
        count = _give_up(split, sizes, count, slot, origins, stream)
    if count:
        _follow_origins(graph, split, origins[:count], genes, uniform(stream) < 0.5 and not split.equal)
    return count > 0


@inner
def _other_equal(split: Any, sizes: Array, count: int, origins: Array, stream: Array) -> int:
    """Whole sublots of a common size may leave any remainder, so their size is drawn as well as their count."""
    wanted = count + below(stream, 3) - 1 if uniform(stream) < 0.8 else 1 + below(stream, split.most)
    wanted = min(max(wanted, split.fewest), split.most)
    size = split.total / wanted
    if split.whole:
        size = np.ceil(size)
        size += np.floor((split.total / max(wanted - 1, 1) - size + 1) * uniform(stream) ** 2)
        wanted = int(np.ceil(split.total / size))
    rest = split.total - (wanted - 1) * size
    if size == sizes[0] or size > split.largest or rest < split.smallest or wanted < split.fewest:
        return 0
    for index in range(split.most):
        sizes[index] = size if index < wanted else 0.0
        origins[index] = index * count // wanted
    sizes[wanted - 1] = rest
    return wanted


@inner
def _cut(split: Any, sizes: Array, count: int, slot: int, origins: Array, stream: Array) -> int:
    room = sizes[slot] - 2 * split.smallest
    if room < 0:  # with a least size, the others have to give way too
        return _even(split, sizes, count + 1, origins, slot)
    sizes[count] = split.smallest + (np.floor((room + 1) * uniform(stream)) if split.whole else room * uniform(stream))
    sizes[slot] -= sizes[count]
    origins[count] = slot
    return count + 1


@inner
def _give_up(split: Any, sizes: Array, count: int, slot: int, origins: Array, stream: Array) -> int:
    """Give a sublot's items to another. Half the time a third is then cut in two, which keeps the count."""
    if count == 1:
        return 0
    heir = other_than(stream, count, slot)
    sizes[heir] += sizes[slot]
    overflows = sizes[heir] > split.largest
    count -= 1
    sizes[slot], origins[slot] = sizes[count], count
    sizes[count] = 0.0
    if overflows:
        return _even(split, sizes, count, origins, origins[count - 1]) if count >= split.fewest else 0
    if count < split.fewest or uniform(stream) < 0.5:
        source = below(stream, count)
        origin = origins[source]
        count = _cut(split, sizes, count, source, origins, stream)
        origins[count - 1] = origin
    return count


@inner
def _even(split: Any, sizes: Array, count: int, origins: Array, last_origin: int) -> int:
    for index in range(count):
        sizes[index] = np.floor((split.total + index) / count) if split.whole else split.total / count
    origins[count - 1] = last_origin
    return count


@inner
def _follow_origins(graph: Graph, split: Any, origins: Array, genes: Array, newest_first: bool) -> None:
    shop, first = graph.shop, first_slot(graph, split)
    choices = genes[len(shop.step_of) + len(graph.sizes) :]
    written = 0
    for index in graph.order[: graph.state[0].count]:
        node, operation = graph.nodes[index], index - graph.base
        if not first <= node.sublot < first + split.most:
            genes[written] = operation
            written += 1
            continue
        for turn in range(len(origins)):
            slot = len(origins) - 1 - turn if newest_first else turn
            if first + origins[slot] == node.sublot:
                twin = operation + shop.sublots[first + slot].first - shop.sublots[node.sublot].first
                genes[written] = twin
                choices[twin] = node.option - shop.steps[node.step].first_option
                written += 1
    # `load` passes over genes of a sublot that has had all its steps.
    for spare in range(written, len(shop.step_of)):
        genes[spare] = genes[0]
