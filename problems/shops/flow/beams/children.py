"""The children of a beam's nodes: timed 16 at a time, one in each lane, and kept in a heap if they are good."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, pasted
from metals.problems.compiled.lanes import rows
from metals.problems.shops.flow.recurrence import Load, backward, empty_load, forward, take_lot
from metals.problems.shops.flow.shop import PER_SUBLOT, FlowArrays

LANES = 16
FRONT, BACK = range(2)
MEMORY = 100e6  # bytes, for a beam's nodes
SLICE = 3e7  # lots x sublots x machines between two returns to Python


class Pack(NamedTuple):
    """Lots in groups of LANES, ready to be timed."""

    shop: FlowArrays
    genes: Array
    loads: Array  # [lot, machine]
    lots: Array  # [group and lane]; -1 where there is none
    packed: Load  # group after group
    packed_loads: Array
    trial: Array  # the times that a group is about to extend


class Heap(NamedTuple):
    guides: Array  # [slot]: of the children kept, the worst on top
    children: Array  # [slot]: parent, lot and end
    filled: Array  # one number


def lot_loads(shop: FlowArrays, genes: Array) -> Array:
    """Return how long each lot keeps each machine busy."""
    used = np.add.reduceat(genes > 0, shop.first[:-1], dtype=int) ** (shop.setups == PER_SUBLOT)
    return np.asarray(np.add.reduceat(genes, shop.first[:-1])[:, None] * shop.unit + used[:, None] * shop.setup)


def new_pack(shop: FlowArrays, genes: Array, lots: int) -> Pack:
    machines = len(shop.origin)
    groups = -(-lots // LANES)
    slots = np.diff(shop.first).max()
    return Pack(
        shop=shop.astype(np.float32),
        genes=genes,
        loads=lot_loads(shop, genes).astype(np.float32),
        lots=np.zeros(groups * LANES, np.int64),
        packed=empty_load(groups * machines, groups * slots, np.float32)._replace(release=rows(groups, np.float32)),
        packed_loads=rows(groups * machines, np.float32),
        trial=rows(machines + 1, np.float32),
    )


def new_heap(width: int) -> Heap:
    return Heap(np.zeros(width, np.float32), np.zeros((width, 3), np.int64), np.zeros(1, np.int64))


@pasted
def group_of(pack: Pack, group: int) -> Load:
    packed, machines = pack.packed, pack.loads.shape[1]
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
def put(pack: Pack, index: int, lot: int) -> None:
    group = index // LANES
    lane = index % LANES
    first = pack.shop.first
    machines = pack.loads.shape[1]
    lot_load = group_of(pack, group)
    take_lot(pack.shop, lot_load, lane, lot, lot)
    for sublot in range(len(lot_load.sizes)):
        lot_load.sizes[sublot, lane] = pack.genes[first[lot] + sublot] if first[lot] + sublot < first[lot + 1] else 0
    for machine in range(machines):
        pack.packed_loads[group * machines + machine, lane] = pack.loads[lot, machine]
    pack.lots[index] = lot


@inner
def fill(pack: Pack, lots: Array, taken: Array, nodes: int) -> int:
    """Pack the first of `lots` that some node still lacks, by `taken[node, lot]`. Returns the groups in use."""
    count = 0
    for lot in lots:
        if count == len(pack.lots):
            break
        for node in range(nodes):
            if not taken[node, lot]:
                put(pack, count, lot)
                count += 1
                break
    for index in range(count, len(pack.lots)):
        pack.lots[index] = -1
    return -(-count // LANES)


@inner
def extend(pack: Pack, group: int, end: int) -> None:
    """Take `trial`, which is heads at the front and tails at the back, past the lots of one group."""
    lot_load = group_of(pack, group)
    if end == FRONT:
        forward(pack.shop, lot_load, len(lot_load.sizes), pack.trial)
    else:
        backward(pack.shop, lot_load, len(lot_load.sizes), pack.trial)


@inner
def keep(heap: Heap, guide: float, parent: int, lot: int, end: int) -> None:
    """Put a child in the heap. If that is full, the child must be better than the worst, which it replaces."""
    guides, children, slot = heap.guides, heap.children, heap.filled[0]
    if slot < len(guides):
        heap.filled[0] += 1
    else:
        slot = 0
    while True:
        if slot and guides[(slot - 1) // 2] < guide:
            other = (slot - 1) // 2
        else:
            other = 2 * slot + 1
            other += other + 1 < heap.filled[0] and guides[other + 1] > guides[other]
            if other >= heap.filled[0] or guides[other] <= guide:
                break
        guides[slot] = guides[other]
        for field in range(3):
            children[slot, field] = children[other, field]
        slot = other
    guides[slot], children[slot, 0], children[slot, 1], children[slot, 2] = guide, parent, lot, end


@pasted
def has_room(heap: Heap, guide: float) -> bool:
    return guide < heap.guides[0] or heap.filled[0] < len(heap.guides)
