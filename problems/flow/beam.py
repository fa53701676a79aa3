"""Bidirectional beam search for the order of lots with given sizes, minimising makespan.

After Libralesso, Focke, Secardin and Jost (2022), "Iterative beam search algorithms for the permutation
flowshop". A node has lots fixed at the front and at the back. It grows at the end where the machine bound
leaves fewer children, and the children with the least bound plus weighted idle time survive.

It only proposes orders, so it works in float32: 16 children at a time, one in each lane.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.flow.heads_tails import copy_vector, vector_at
from metals.problems.flow.recurrence import Load, backward, empty_load, forward, take_lot
from metals.problems.flow.shop import PER_SUBLOT, Shop
from metals.problems.jit import inline, inner, kernel, pasted
from metals.problems.lanes import if_above, larger, load, rows, spread, store

LANES = 16
FRONT, BACK = range(2)
MEMORY = 100e6  # bytes, for the two levels held at once
SLICE = 3e7  # lots x sublots x machines between two returns to Python
OUT = 1e30  # the bound of a lot that is not a candidate


class Level(NamedTuple):
    times: Array  # [node, end, machine and calendar]: heads at the front, tails at the back
    busy: Array  # [node, end, machine]: the load of the lots fixed there
    order: Array  # [node, position]
    fronts: Array  # [node]: how many lots are fixed at the front
    taken: Array  # [node, lot]


class Beam(NamedTuple):
    shop: Shop
    genes: Array
    loads: Array  # [lot, machine]
    total: Array  # [machine]
    lots: Array  # those still open in some node, packed in groups of LANES
    packed: Load  # group after group
    packed_loads: Array
    trial: Array
    spread_out: Array  # a node's heads, tails and what else its children share, in every lane
    bounds: Array  # [end and group, lane]
    guides: Array
    heap: Array  # [slot]: the guides of the children kept, the worst on top
    children: Array  # [slot]: parent, lot and end
    counts: Array  # children kept, and groups packed


def widest(shop: Shop) -> int:
    lots, machines = shop.unit.shape
    return int(MEMORY / (2 * (5 * lots + 16 * machines + 32)))


def beam_search(
    shop: Shop, genes: Array, width: int, upper: float, idle_weight: float
) -> Generator[float, None, Array | None]:
    """Yields the evaluations spent in each slice of work. Returns a chromosome below `upper`, if it finds one."""
    lots, machines = shop.unit.shape
    beam = _new_beam(shop, genes, width)
    level, following = (_new_level(width, lots, machines) for _ in range(2))
    level.times[0, FRONT, :machines], level.times[0, BACK, :machines] = shop.origin, -shop.origin[-1]
    nodes = 1
    step = max(1, int(SLICE / ((shop.first[-1] - lots) * machines)))
    for depth in range(lots):
        _pack(beam, level, nodes)
        for first in range(0, nodes, step):
            stop = min(first + step, nodes)
            _expand(beam, level, first, stop, upper * (1 - 1e-6), idle_weight * upper)
            yield 2 * (stop - first) * (lots - depth) / lots
        nodes = int(beam.counts[0])
        if not nodes:
            return None
        _descend(beam, level, following, depth)
        level, following = following, level
    return np.concatenate([level.order[beam.heap[:nodes].argmin()], genes[lots:]])


def _new_level(width: int, lots: int, machines: int) -> Level:
    return Level(
        times=np.zeros((width, 2, machines + 1), np.float32),
        busy=np.zeros((width, 2, machines), np.float32),
        order=np.zeros((width, lots), np.int32),
        fronts=np.zeros(width, np.int64),
        taken=np.zeros((width, lots), np.uint8),
    )


def _new_beam(shop: Shop, genes: Array, width: int) -> Beam:
    lots, machines = shop.unit.shape
    groups, slots = -(-lots // LANES), np.diff(shop.first).max()
    used = np.add.reduceat(genes > 0, shop.first[:-1], dtype=int) if shop.setups == PER_SUBLOT else np.ones(lots)
    loads = np.add.reduceat(genes, shop.first[:-1])[:, None] * shop.unit + used[:, None] * shop.setup
    packed = empty_load(groups * machines, groups * slots, np.float32)._replace(release=rows(groups, np.float32))
    return Beam(
        shop=shop.astype(np.float32),
        genes=genes,
        loads=loads.astype(np.float32),
        total=loads.sum(axis=0).astype(np.float32),
        lots=np.zeros(groups * LANES, np.int64),
        packed=packed,
        packed_loads=rows(groups * machines, np.float32),
        trial=rows(machines + 1, np.float32),
        spread_out=rows(3 * (machines + 1), np.float32),
        bounds=rows(2 * groups, np.float32),
        guides=rows(2 * groups, np.float32),
        heap=np.zeros(width, np.float32),
        children=np.zeros((width, 3), np.int32),
        counts=np.zeros(2, np.int64),
    )


@pasted
def _group(beam: Beam, group: int) -> Load:
    packed, machines = beam.packed, len(beam.total)
    slots = len(packed.sizes) // len(packed.release)
    low, high = group * machines, (group + 1) * machines
    return Load(
        packed.unit[low:high],
        packed.opening[low:high],
        packed.repeated[low:high],
        packed.sizes[group * slots : (group + 1) * slots],
        packed.release[group : group + 1],
        packed.entered,
        packed.left,
    )


@inner
def _put(beam: Beam, index: int, lot: int) -> None:
    group, lane, first = index // LANES, index % LANES, beam.shop.first
    lot_load = _group(beam, group)
    take_lot(beam.shop, lot_load, lane, lot, lot)
    for sublot in range(len(lot_load.sizes)):
        lot_load.sizes[sublot, lane] = beam.genes[first[lot] + sublot] if first[lot] + sublot < first[lot + 1] else 0
    for machine in range(len(beam.total)):
        beam.packed_loads[group * len(beam.total) + machine, lane] = beam.loads[lot, machine]
    beam.lots[index] = lot


@kernel
def _pack(beam: Beam, level: Level, nodes: int) -> None:
    """Nodes share most of their lots, so lanes go only to lots that some node still lacks."""
    count = 0
    for lot in range(len(beam.loads)):
        for node in range(nodes):
            if not level.taken[node, lot]:
                _put(beam, count, lot)
                count += 1
                break
    for index in range(count, len(beam.lots)):
        beam.lots[index] = -1
    beam.counts[0], beam.counts[1] = 0, -(-count // LANES)


@inner
def _pass(beam: Beam, group: int, end: int) -> None:
    lot_load = _group(beam, group)
    if end == FRONT:
        forward(beam.shop, lot_load, len(lot_load.sizes), beam.trial)
    else:
        backward(beam.shop, lot_load, len(lot_load.sizes), beam.trial)


@inline
def _price_children(beam: Beam, level: Level, node: int, end: int, weight: float) -> None:
    """The bound and the guide of every child of `node` at one end."""
    machines, trial = len(beam.total), beam.trial
    own, beyond, busy = (
        vector_at(beam.spread_out, 0, machines),
        vector_at(beam.spread_out, 1, machines),
        vector_at(beam.spread_out, 2, machines),
    )
    other_idle = 0.0
    for machine in range(machines):
        open_load = beam.total[machine] - level.busy[node, FRONT, machine] - level.busy[node, BACK, machine]
        store(own, machine, spread(trial, level.times[node, end, machine]))
        store(beyond, machine, spread(trial, open_load + level.times[node, 1 - end, machine]))
        store(busy, machine, spread(trial, level.busy[node, end, machine]))
        elapsed = level.times[node, 1 - end, machine]
        other_idle += 1 - level.busy[node, 1 - end, machine] / elapsed if elapsed > 0 else 1.0
    store(own, machines, spread(trial, level.times[node, end, machines]))
    zero, one = spread(trial, 0), spread(trial, 1)
    for group in range(beam.counts[1]):
        copy_vector(own, trial)
        _pass(beam, group, end)
        bound = larger(load(trial, machines), spread(trial, level.times[node, BACK, machines]))
        idle = spread(trial, other_idle + machines)
        for machine in range(machines):
            time, lot_load = load(trial, machine), load(beam.packed_loads, group * machines + machine)
            bound = larger(bound, time + load(beyond, machine) - lot_load)
            idle = idle - if_above(time, zero, (load(busy, machine) + lot_load) / time, one)
        store(beam.bounds, 2 * group + end, bound)
        store(beam.guides, 2 * group + end, bound + spread(trial, weight) * idle)


@inner
def _keep(beam: Beam, guide: float, parent: int, lot: int, end: int) -> None:
    heap, children = beam.heap, beam.children
    slot = beam.counts[0]
    if slot < len(heap):
        beam.counts[0] += 1
    else:
        slot = 0
    while True:
        if slot and heap[(slot - 1) // 2] < guide:
            other = (slot - 1) // 2
        else:
            other = 2 * slot + 1
            other += other + 1 < beam.counts[0] and heap[other + 1] > heap[other]
            if other >= beam.counts[0] or heap[other] <= guide:
                break
        heap[slot] = heap[other]
        for field in range(3):
            children[slot, field] = children[other, field]
        slot = other
    heap[slot], children[slot, 0], children[slot, 1], children[slot, 2] = guide, parent, lot, end


@kernel
def _expand(beam: Beam, level: Level, first: int, stop: int, upper: float, weight: float) -> None:
    bounds, guides = beam.bounds, beam.guides
    for node in range(first, stop):
        for end in range(2):
            _price_children(beam, level, node, end, weight)
        balance, surplus = 0, 0.0  # of the front over the back: children that survive, and their bounds
        for index in range(beam.counts[1] * LANES):
            group, lane, lot = index // LANES, index % LANES, beam.lots[index]
            if lot < 0 or level.taken[node, lot]:
                bounds[2 * group + FRONT, lane] = bounds[2 * group + BACK, lane] = OUT
            else:
                front, back = bounds[2 * group + FRONT, lane], bounds[2 * group + BACK, lane]
                balance += int(front < upper) - int(back < upper)
                surplus += front * (front < upper) - back * (back < upper)
        end = FRONT if balance < 0 or (balance == 0 and surplus >= 0) else BACK
        for index in range(beam.counts[1] * LANES):
            row, lane = 2 * (index // LANES) + end, index % LANES
            if (guides[row, lane] < beam.heap[0] or beam.counts[0] < len(beam.heap)) and bounds[row, lane] < upper:
                _keep(beam, guides[row, lane], node, beam.lots[index], end)


@kernel
def _descend(beam: Beam, level: Level, following: Level, depth: int) -> None:
    """Turn the children that were kept into the nodes of the next level."""
    lots, machines = beam.loads.shape
    for node in range(beam.counts[0]):
        parent, lot, end = beam.children[node, 0], beam.children[node, 1], beam.children[node, 2]
        _put(beam, 0, lot)
        for machine in range(machines + 1):
            store(beam.trial, machine, spread(beam.trial, level.times[parent, end, machine]))
        _pass(beam, 0, FRONT if end == FRONT else BACK)
        for machine in range(machines + 1):
            following.times[node, end, machine] = beam.trial[machine, 0]
            following.times[node, 1 - end, machine] = level.times[parent, 1 - end, machine]
        for machine in range(machines):
            following.busy[node, end, machine] = level.busy[parent, end, machine] + beam.loads[lot, machine]
            following.busy[node, 1 - end, machine] = level.busy[parent, 1 - end, machine]
        for position in range(lots):
            following.order[node, position] = level.order[parent, position]
        for other in range(lots):
            following.taken[node, other] = level.taken[parent, other]
        fronts = level.fronts[parent]
        following.order[node, fronts if end == FRONT else lots - 1 - (depth - fronts)] = lot
        following.fronts[node], following.taken[node, lot] = fronts + (end == FRONT), 1
