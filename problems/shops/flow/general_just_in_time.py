"""Just-in-time timing of variable sublots: a pass backwards from the ends that `general` has noted."""

from typing import Any

import numpy as np

from metals.problems.chromosome import SAME_BOUNDARY, Array
from metals.problems.compiled.jit import inline, on_demand
from metals.problems.objectives.totals import FLOOR, START, Totals, row_of
from metals.problems.shops.flow.shop import DETACHED, NO_IDLING, PER_SUBLOT


@inline
def _setup(timing: Any, genes: Array, position: int, machine: int, sublot: int) -> float:
    shop = timing.shop
    lot = int(genes[position])
    previous = int(genes[max(position - 1, 0)])
    if sublot:
        return shop.setup[lot, machine] if shop.setups == PER_SUBLOT else 0.0
    return shop.setup[lot, machine] + (shop.changeover[previous, lot, machine] if len(shop.changeover) else 0.0)


@inline
def _stay(timing: Any, genes: Array, position: int, machine: int, sublot: int) -> float:
    shop, lot = timing.shop, int(genes[position])
    work = genes[shop.first[lot] + machine * timing.splits[lot].most + sublot] * shop.unit[lot, machine]
    return work if shop.setups == DETACHED else work + _setup(timing, genes, position, machine, sublot)


@inline
def _count(sizes: Array) -> int:
    count = 0
    while count < len(sizes) and sizes[count] > 0:
        count += 1
    return count


@inline
def _note_needs(timing: Any, split: Any, sizes: Array, following: Array, unit: float) -> None:
    """When each of a machine's sublots must end, for those at the next machine to take theirs at `latest`."""
    count, takers = _count(sizes), _count(following)
    for sublot in range(count):
        timing.needed[sublot] = np.inf
    slack = 0.5 if split.whole else SAME_BOUNDARY * split.total
    source, supplied, reached = 0, sizes[0], 0.0
    for taker in range(takers):
        reached += following[taker]
        while source < count - 1 and (
            taker == takers - 1 or supplied < reached - slack or (source < taker and timing.same_index)
        ):
            source += 1
            supplied += sizes[source]
        unneeded = max(supplied - reached, 0.0) if timing.by_item else 0.0
        timing.needed[source] = min(timing.needed[source], timing.latest[taker] + unneeded * unit)


@on_demand
def hold_back(timing: Any, totals: Totals, genes: Array, positions: int) -> None:
    """Correct START and FLOOR in the records of a whole schedule."""
    shop = timing.shop
    latest = timing.latest
    last = len(timing.shop.origin) - 1
    for machine in range(last):
        timing.wanted[machine] = np.inf
    for position in range(positions - 1, -1, -1):
        lot = int(genes[position])
        split = timing.splits[lot]
        sizes, floor = genes[split.start + last * split.most :][: split.most], 0.0
        for sublot in range(_count(sizes)):
            latest[sublot] = timing.exits[position, sublot] - _stay(timing, genes, position, last, sublot)
            floor += sizes[sublot] * (timing.exits[position, sublot] - shop.origin[-1])
        for machine in range(last - 1, -1, -1):
            following = sizes
            sizes = genes[split.start + machine * split.most :][: split.most]
            _note_needs(timing, split, sizes, following, shop.unit[lot, machine])
            time, count = timing.wanted[machine], _count(sizes)
            for sublot in range(count - 1, -1, -1):
                time = min(time, timing.needed[sublot]) - _stay(timing, genes, position, machine, sublot)
                latest[sublot] = time
            ahead = _setup(timing, genes, position, machine, 0) if shop.setups == DETACHED else 0.0
            timing.wanted[machine] = time - ahead
            if shop.regime == NO_IDLING:
                for sublot in range(1, count):
                    latest[sublot] = latest[sublot - 1] + _stay(timing, genes, position, machine, sublot - 1)
        for sublot in range(_count(sizes)):
            floor -= sizes[sublot] * latest[sublot]
        totals.records[row_of(totals, START, position), 0] = latest[0]
        totals.records[row_of(totals, FLOOR, position), 0] = floor
