"""Beam search from the front alone, for weighted sums of flow time, WIP and makespan.

Seen from afar the shop is one machine, whose clock is a weighted mean of the machines' free times. There Smith's
rule is optimal. So a child is charged for the lots that it overtakes in Smith's order, for the idle time that it
causes all that remain, and for how long its own items take to leave.
"""

from collections.abc import Generator, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from metals.problems.capabilities import BeamSearch
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.lanes import copy, load, rows, spread, store
from metals.problems.shops.flow.beams import children
from metals.problems.shops.flow.beams.children import FRONT, LANES, Heap, Pack, extend, group_of, has_room, keep, put
from metals.problems.shops.flow.shop import FlowArrays

WINDOW = 96  # only so many of the open lots, in Smith's order, are tried
WIDEST = 20_000  # so that one level takes some hundredths of a second


class Guide(NamedTuple):
    idle: float  # a multiple of the charge for idle time
    tilt: float  # how much more the clock heeds the first machine than the last
    trust: float  # in the gain from holding lots back, which later idle time mostly undoes


GUIDES = (
    Guide(2, 0.6, 0.4),
    Guide(1, 0.3, 0.7),
    Guide(1, 0.8, 0.25),
    Guide(0.5, 0.5, 0.4),
    Guide(4, 0.6, 0.8),
    Guide(2, 0.3, 0.15),
    Guide(1, 0.6, 0.5),
    Guide(3, 0.9, 0.25),
)


class Beam(NamedTuple):
    pack: Pack
    heap: Heap
    lots: Array  # in Smith's order
    clock: Array  # [machine]: its weight
    weight: Array  # [lot]: the cost of delaying it
    length: Array  # [lot]: by how much it advances the clock
    smith: Array  # [lot]: that, less what the lots behind gain in floor WIP by entering later
    midway: Array  # [lot]: by how much it has advanced the clock when its mean item is done
    lasting: float  # the cost of delaying the end of the schedule
    idle_weight: float
    heads: Array  # [parity of the depth, node, machine]
    taken: Array  # [parity, node, lot]
    open_weight: Array  # [parity, node]
    guides: Array  # [node]
    steps: Array  # [depth, node]: parent and lot
    outcome: Array  # two rows: the children's clocks, and the sum of their items' ends


def forward(shop: FlowArrays, weights: Mapping[str, float], lot_weights: Array) -> BeamSearch | None:
    if not any(map(weights.get, ("mean_flow_time", "mean_completion", "weighted_completion", "wip", "floor_wip"))):
        return None
    return BeamSearch([partial(_search, shop, weights, lot_weights, guide) for guide in GUIDES], widest(shop))


def _search(
    shop: FlowArrays,
    weights: Mapping[str, float],
    lot_weights: Array,
    guide: Guide,
    genes: Array,
    width: int,
    upper: float,
) -> Generator[float, None, Array]:
    beam = _new_beam(shop, weights, lot_weights, guide, genes, width)
    yield from grow(beam)
    order = order_to(beam, int(beam.guides[: beam.heap.filled[0]].argmin()))
    return np.concatenate([order, genes[len(order) :]])


def grow(beam: Beam) -> Iterator[float]:
    """Grow the beam to its full depth. Yields the evaluations that each slice took."""
    shop, (lots, machines) = beam.pack.shop, beam.pack.loads.shape
    per_level = len(beam.guides) * len(beam.pack.lots) * (shop.first[-1] - lots) * machines / lots
    step = max(1, int(children.SLICE / per_level))
    for first in range(0, lots, step):
        yield _grow(beam, first, min(first + step, lots)) * LANES / lots


def order_to(beam: Beam, node: int) -> list[int]:
    """Return the order of lots that leads to a node at the full depth."""
    order = []
    for depth in reversed(range(len(beam.steps))):
        node, lot = beam.steps[depth, node]
        order.append(lot)
    return order[::-1]


def idle_beam(pack: Pack, width: int, tilt: float) -> Beam:
    """Return a beam whose lots weigh nothing: it charges only for advancing the clock by more than their `length`."""
    lots, machines = pack.loads.shape
    clock = np.linspace(1 + tilt, 1 - tilt, machines)
    clock /= clock.sum()
    beam = Beam(
        pack=pack,
        heap=children.new_heap(width),
        lots=np.arange(lots),
        clock=clock,
        weight=np.zeros(lots),
        length=pack.loads @ clock,
        smith=np.zeros(lots),
        midway=np.zeros(lots),
        lasting=0.0,
        idle_weight=1.0,
        heads=np.zeros((2, width, machines), np.float32),
        taken=np.zeros((2, width, lots), np.uint8),
        open_weight=np.ones((2, width)),
        guides=np.zeros(width),
        steps=np.zeros((lots, width, 2), np.int32),
        outcome=rows(2, np.float32),
    )
    beam.heads[0, 0], beam.heap.filled[0] = pack.shop.origin, 1
    return beam


def widest(shop: FlowArrays) -> int:
    lots, machines = shop.unit.shape
    return min(int(children.MEMORY / (10 * lots + 8 * machines + 40)), WIDEST)


def _new_beam(
    shop: FlowArrays, weights: Mapping[str, float], lot_weights: Array, guide: Guide, genes: Array, width: int
) -> Beam:
    lots = len(shop.unit)
    pack = children.new_pack(shop, genes, min(lots, WINDOW))
    beam = idle_beam(pack, width, guide.tilt)
    size, length = np.add.reduceat(genes, shop.first[:-1]), beam.length
    # WIP is a sum of times over the makespan, which is taken to be the load of the busiest machine.
    span = float(pack.loads.sum(axis=0).max()) or 1.0
    floor = weights.get("floor_wip", 0) / span
    per_item = weights.get("mean_flow_time", 0) / size.sum() + weights.get("wip", 0) / span + floor
    weight = per_item * size + weights.get("mean_completion", 0) / lots
    weight = np.maximum(weight + weights.get("weighted_completion", 0) * lot_weights, 1e-30)
    smith = length - guide.trust * floor * size.sum() / weight.sum() * pack.loads[:, 0]
    return beam._replace(
        lots=np.argsort(smith / weight, kind="stable"),
        weight=weight / weight.sum(),
        smith=smith,
        midway=length * (1 + np.add.reduceat(genes**2, shop.first[:-1]) / size**2) / 2,
        lasting=float(weights.get("makespan", 0) / weight.sum()),
        idle_weight=float(guide.idle),
    )


@inline
def _time_children(beam: Beam, heads: Array, group: int) -> None:
    trial, lot_load = beam.pack.trial, group_of(beam.pack, group)
    for machine in range(len(heads)):
        store(trial, machine, spread(trial, heads[machine]))
    extend(beam.pack, group, FRONT)
    clock = ends = items = spread(trial, 0)
    for machine in range(len(heads)):
        clock = clock + spread(trial, beam.clock[machine]) * (load(trial, machine) - spread(trial, heads[machine]))
    for sublot in range(len(lot_load.sizes)):
        size = load(lot_load.sizes, sublot)
        ends, items = ends + size * load(lot_load.left, sublot), items + size
    store(beam.outcome, 0, clock)
    store(beam.outcome, 1, ends / items)


@inner
def _expand(beam: Beam, side: int, node: int, groups: int, lag: float) -> float:
    """Offer the heap a node's children, and return `lag`: how far node 0's last machine runs behind the clock."""
    heads, now = beam.heads[side, node], 0.0
    for machine in range(len(heads)):
        now += beam.clock[machine] * heads[machine]
    lag = lag if node else heads[-1] - now
    passed_weight = passed_length = 0.0
    for group in range(groups):
        _time_children(beam, heads, group)
        for lane in range(LANES):
            lot = beam.pack.lots[group * LANES + lane]
            if lot < 0 or beam.taken[side, node, lot]:
                continue
            weight, length, smith = beam.weight[lot], beam.length[lot], beam.smith[lot]
            delayed = beam.open_weight[side, node] - weight / 2 + beam.lasting
            guide = beam.guides[node] + smith * passed_weight - weight * passed_length
            guide += beam.idle_weight * delayed * (beam.outcome[0, lane] - length)
            guide += weight * (beam.outcome[1, lane] - (now + beam.midway[lot] + lag))
            if has_room(beam.heap, guide):
                keep(beam.heap, guide, node, lot, FRONT)
            passed_weight, passed_length = passed_weight + weight, passed_length + smith
    return lag


@inner
def _descend(beam: Beam, depth: int) -> None:
    """Turn the children that were kept into the nodes of the next level, a group at a time."""
    pack, kept, side = beam.pack, beam.heap.children, depth % 2
    for first in range(0, beam.heap.filled[0], LANES):
        stop = min(first + LANES, beam.heap.filled[0])
        for node in range(first, stop):
            put(pack, node - first, kept[node, 1])
            for machine in range(len(beam.clock)):
                pack.trial[machine, node - first] = beam.heads[side, kept[node, 0], machine]
        extend(pack, 0, FRONT)
        for node in range(first, stop):
            parent, lot = beam.steps[depth, node, 0], beam.steps[depth, node, 1] = kept[node, 0], kept[node, 1]
            for machine in range(len(beam.clock)):
                beam.heads[1 - side, node, machine] = pack.trial[machine, node - first]
            copy(beam.taken[side, parent], beam.taken[1 - side, node])
            beam.taken[1 - side, node, lot] = 1
            beam.open_weight[1 - side, node] = beam.open_weight[side, parent] - beam.weight[lot]
            beam.guides[node] = beam.heap.guides[node] - beam.heap.guides[0]  # only differences count


@kernel
def _grow(beam: Beam, first: int, stop: int) -> int:
    """Fix the lots at these depths. Returns how many groups were timed."""
    timed = 0
    for depth in range(first, stop):
        nodes, beam.heap.filled[0], lag = beam.heap.filled[0], 0, 0.0
        groups = children.fill(beam.pack, beam.lots, beam.taken[depth % 2], nodes)
        for node in range(nodes):
            lag = _expand(beam, depth % 2, node, groups, lag)
        _descend(beam, depth)
        timed += nodes * groups
    return timed
