"""Bidirectional beam search, for makespan.

After Libralesso, Focke, Secardin and Jost (2022), "Iterative beam search algorithms for the permutation
flowshop". A node has lots fixed at the front and at the back. It grows at the end where the machine bound
leaves fewer children, and the children with the least bound plus weighted idle time survive.
"""

from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from metals.problems.capabilities import BeamSearch
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import compiled_for, inline, kernel
from metals.problems.compiled.lanes import copy, copy_vector, if_above, larger, load, rows, spread, store
from metals.problems.compiled.references import Pinned
from metals.problems.shops.flow.beams import children
from metals.problems.shops.flow.beams.children import BACK, FRONT, LANES, Heap, Pack, extend, has_room, keep, put
from metals.problems.shops.flow.heads_tails import vector_at
from metals.problems.shops.flow.shop import FlowArrays

# The weight of idle time against the bound. The best one varies a thousandfold between shops.
IDLE_WEIGHTS = (3e-3, 1e-2, 1e-3, 3e-2, 1e-4, 2e-2, 6e-2)
GAP_SHARE = 0.35  # The best weight is about this share of the gap between the incumbent and the lower bound.
SLACK = 1.02  # times the incumbent's value, for pruning at that very value starves a narrow beam
OUT = 1e30  # the bound of a lot that is not a candidate


class Nodes(NamedTuple):
    times: Array  # [node, end, machine and calendar]: heads at the front, tails at the back
    busy: Array  # [node, end, machine]: the load of the lots fixed there
    order: Array  # [node, position]
    fronts: Array  # [node]: how many lots are fixed at the front
    taken: Array  # [node, lot]


class TwoEndedBeam(NamedTuple):
    pack: Pack
    heap: Heap
    lots: Array
    total: Array  # [machine]
    spread_out: Array  # a node's heads, tails and what else its children share, in every lane
    bounds: Array  # [end and group, lane]
    guides: Array
    groups: Array  # one number: those packed


def bidirectional(shop: FlowArrays, bound: float) -> BeamSearch:
    """Return the beam searches for a shop's makespan, of which `bound` is a lower bound."""
    lots, machines = shop.unit.shape
    widest = int(children.MEMORY / (2 * (5 * lots + 16 * machines + 32)))

    def by_gap(genes: Array, width: int, upper: float) -> Generator[float, None, Array | None]:
        return _search(shop, GAP_SHARE * (1 - bound / (upper or 1)), genes, width, SLACK * upper)

    return BeamSearch([by_gap, *(partial(_search, shop, weight) for weight in IDLE_WEIGHTS)], widest)


def _search(
    shop: FlowArrays, idle_weight: float, genes: Array, width: int, upper: float
) -> Generator[float, None, Array | None]:
    lots, machines = shop.unit.shape
    beam = Pinned(_new_beam(shop, genes, width))
    level, following = (Pinned(_new_level(width, lots, machines)) for _ in range(2))
    level.record.times[0, :, :machines] = shop.origin, np.full(machines, -shop.origin[-1])
    expand = compiled_for(_expand, beam, level, 0, 0, 0, 0.0, 0.0).call
    descend = compiled_for(_descend, beam, level, following, 0).call
    heap, nodes = beam.record.heap, 1
    step = max(1, int(children.SLICE / ((shop.first[-1] - lots) * machines)))
    owed = 0.0  # evaluations
    for depth in range(lots):
        for first in range(0, nodes, step):
            stop = min(first + step, nodes)
            expand((beam, level, first, stop, nodes, upper * (1 - 1e-6), idle_weight * upper))
            owed += 2 * (stop - first) * (lots - depth) / lots
            if owed >= step / 10:
                yield owed
                owed = 0.0
        nodes = int(heap.filled[0])
        if not nodes:
            break
        descend((beam, level, following, depth))
        level, following = following, level
    yield owed
    if not nodes:
        return None
    return np.concatenate([level.record.order[heap.guides[:nodes].argmin()], genes[lots:]])


def _new_level(width: int, lots: int, machines: int) -> Nodes:
    return Nodes(
        times=np.zeros((width, 2, machines + 1), np.float32),
        busy=np.zeros((width, 2, machines), np.float32),
        order=np.zeros((width, lots), np.int32),
        fronts=np.zeros(width, np.int64),
        taken=np.zeros((width, lots), np.uint8),
    )


def _new_beam(shop: FlowArrays, genes: Array, width: int) -> TwoEndedBeam:
    lots, machines = shop.unit.shape
    pack = children.new_pack(shop, genes, lots)
    return TwoEndedBeam(
        pack=pack,
        heap=children.new_heap(width),
        lots=np.arange(lots),
        total=pack.loads.sum(axis=0, dtype=float).astype(np.float32),
        spread_out=rows(3 * (machines + 1), np.float32),
        bounds=rows(2 * len(pack.lots) // LANES, np.float32),
        guides=rows(2 * len(pack.lots) // LANES, np.float32),
        groups=np.zeros(1, np.int64),
    )


@inline
def _evaluate_children(beam: TwoEndedBeam, level: Nodes, node: int, end: int, weight: float) -> None:
    """Compute the bound and the guide of every child of `node` at one end."""
    machines, trial = len(beam.total), beam.pack.trial
    near = vector_at(beam.spread_out, 0, machines)
    beyond = vector_at(beam.spread_out, 1, machines)
    busy = vector_at(beam.spread_out, 2, machines)
    other_idle = 0.0
    for machine in range(machines):
        open_load = beam.total[machine] - level.busy[node, FRONT, machine] - level.busy[node, BACK, machine]
        store(near, machine, spread(trial, level.times[node, end, machine]))
        store(beyond, machine, spread(trial, open_load + level.times[node, 1 - end, machine]))
        store(busy, machine, spread(trial, level.busy[node, end, machine]))
        elapsed = level.times[node, 1 - end, machine]
        other_idle += 1 - level.busy[node, 1 - end, machine] / elapsed if elapsed > 0 else 1.0
    store(near, machines, spread(trial, level.times[node, end, machines]))
    zero, one = spread(trial, 0), spread(trial, 1)
    for group in range(beam.groups[0]):
        copy_vector(near, trial)
        extend(beam.pack, group, end)
        bound = larger(load(trial, machines), spread(trial, level.times[node, BACK, machines]))
        idle = spread(trial, other_idle + machines)
        for machine in range(machines):
            time, lot_load = load(trial, machine), load(beam.pack.packed_loads, group * machines + machine)
            bound = larger(bound, time + load(beyond, machine) - lot_load)
            idle = idle - if_above(time, zero, (load(busy, machine) + lot_load) / time, one)
        store(beam.bounds, 2 * group + end, bound)
        store(beam.guides, 2 * group + end, bound + spread(trial, weight) * idle)


@kernel
def _expand(beam: TwoEndedBeam, level: Nodes, first: int, stop: int, nodes: int, upper: float, weight: float) -> None:
    bounds, guides, lots = beam.bounds, beam.guides, beam.pack.lots
    if first == 0:
        beam.heap.filled[0] = 0
        beam.groups[0] = children.fill(beam.pack, beam.lots, level.taken, nodes)
    for node in range(first, stop):
        for end in range(2):
            _evaluate_children(beam, level, node, end, weight)
        balance, surplus = 0, 0.0  # of the front over the back: children that survive, and their bounds
        for index in range(beam.groups[0] * LANES):
            group, lane, lot = index // LANES, index % LANES, lots[index]
            if lot < 0 or level.taken[node, lot]:
                bounds[2 * group + FRONT, lane] = bounds[2 * group + BACK, lane] = OUT
            else:
                front, back = bounds[2 * group + FRONT, lane], bounds[2 * group + BACK, lane]
                balance += int(front < upper) - int(back < upper)
                surplus += front * (front < upper) - back * (back < upper)
        end = FRONT if balance < 0 or (balance == 0 and surplus >= 0) else BACK
        for index in range(beam.groups[0] * LANES):
            row, lane = 2 * (index // LANES) + end, index % LANES
            if has_room(beam.heap, guides[row, lane]) and bounds[row, lane] < upper:
                keep(beam.heap, guides[row, lane], node, lots[index], end)


@kernel
def _descend(beam: TwoEndedBeam, level: Nodes, following: Nodes, depth: int) -> None:
    """Turn the children that were kept into the nodes of the next level."""
    pack, kept = beam.pack, beam.heap.children
    lots, machines = pack.loads.shape
    for node in range(beam.heap.filled[0]):
        parent, lot, end = kept[node, 0], kept[node, 1], kept[node, 2]
        put(pack, 0, lot)
        for machine in range(machines + 1):
            store(pack.trial, machine, spread(pack.trial, level.times[parent, end, machine]))
        extend(pack, 0, end)
        for machine in range(machines + 1):
            following.times[node, end, machine] = pack.trial[machine, 0]
            following.times[node, 1 - end, machine] = level.times[parent, 1 - end, machine]
        for machine in range(machines):
            following.busy[node, end, machine] = level.busy[parent, end, machine] + pack.loads[lot, machine]
            following.busy[node, 1 - end, machine] = level.busy[parent, 1 - end, machine]
        copy(level.order[parent], following.order[node])
        copy(level.taken[parent], following.taken[node])
        fronts = level.fronts[parent]
        following.order[node, fronts if end == FRONT else lots - 1 - (depth - fronts)] = lot
        following.fronts[node] = fronts + (end == FRONT)
        following.taken[node, lot] = 1
