"""When each lot should pass each stage, by a Lagrangian relaxation of the stages' capacities.

Time is cut into slots, and each slot of a stage has a price. Every lot takes its cheapest way through the shop, as
if it were alone. Prices rise where a stage is overbooked, and fall elsewhere. On average the lots then share it well.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, kernel

SLOTS_PER_OPERATION, MOST_SLOTS = 10, 600
SLACK = 1.04  # the horizon, against a simple bound
FIRST_STEP = 0.1  # the rise of a price where a stage is booked twice over
MEMORY = 0.7  # the share of the overbooking that carries over to the next round


class Market(NamedTuple):
    lengths: Array  # [lot, stage], in slots
    lags: Array  # [lot, stage]: from its end at the stage before to its start here; negative where sublots overlap
    machines: Array  # [stage]
    prices: Array  # [stage, slot]
    paid: Array  # [stage, time]: the prices of all slots before it
    cheapest: Array  # [stage, time]: for the lot at hand to have ended there by then
    booked: Array  # [stage, slot]: lots that start there, less those that end
    excess: Array  # [stage, slot]
    starts: Array  # [lot, stage]: summed over the rounds, later ones counting more
    slot: float  # its length


def new_market(work: Array, lags: Array, machines: Array) -> Market | None:
    """`work` and `lags` are [stage, lot]. Return None if slots would be too coarse for so long a schedule."""
    horizon = SLACK * _stage_bound(work, lags, machines)
    slot = max(work.mean() / SLOTS_PER_OPERATION, horizon / MOST_SLOTS)
    if not 0 < slot < work.mean() / 2:
        return None
    lengths, lags = (np.ascontiguousarray(np.rint(times.T / slot), np.int64) for times in (work, lags))
    lags = np.maximum(lags, -np.minimum(lengths, np.roll(lengths, 1, axis=1)))
    times = int(max(horizon / slot, (lengths + lags).sum(axis=1).max())) + 2
    prices, paid, cheapest, booked, excess = np.zeros((5, len(work), times))
    return Market(lengths, lags, machines, prices + 1, paid, cheapest, booked, excess, np.zeros(lengths.shape), slot)


def mean_starts(market: Market, rounds: int) -> Array:
    """Return when each lot has started at each stage in so many rounds, on average, as [stage, lot]."""
    return market.starts.T * market.slot / (rounds * (rounds + 1) / 2)


def _stage_bound(work: Array, lags: Array, machines: Array) -> float:
    """Bound the makespan by a stage's work, with the shortest ways to it and from it, shared among its machines."""
    ends = np.cumsum(work + lags, axis=0)
    around = np.sort(ends - work) + np.sort(ends[-1] - ends)
    shared = [(work[stage].sum() + around[stage, :count].sum()) / count for stage, count in enumerate(machines)]
    return float(max(*shared, ends.max()))


@inline
def _book(market: Market, lot: int, weight: float) -> None:
    """Book the lot's cheapest way, found by dynamic programming."""
    stages, times = market.paid.shape
    earliest = 0
    for stage in range(stages):
        paid, cheapest, before = market.paid[stage], market.cheapest[stage], market.cheapest[stage - 1]
        length = market.lengths[lot, stage]
        shift = length + market.lags[lot, stage]
        earliest += shift
        least = np.inf
        for time in range(np.uint64(earliest), np.uint64(times)):
            cost = paid[time] - paid[time - np.uint64(length)] + (before[time - np.uint64(shift)] if stage else 0.0)
            cheapest[time] = least = min(least, cost)
    end = times - 1
    for stage in range(stages - 1, -1, -1):
        while end > earliest and market.cheapest[stage, end - 1] <= market.cheapest[stage, end]:
            end -= 1
        start = end - market.lengths[lot, stage]
        market.booked[stage, start] += 1
        market.booked[stage, end] -= 1
        market.starts[lot, stage] += weight * start
        earliest -= end - start + market.lags[lot, stage]
        end = start - market.lags[lot, stage]


@inline
def _adjust_prices(market: Market, step: float) -> None:
    """Raise the prices of overbooked slots. Only their ratios matter, so their mean is kept near 1."""
    stages, times = market.paid.shape
    mean = 0.0
    for stage in range(stages):
        mean += market.paid[stage, times - 1] / (stages * times)
    for stage in range(stages):
        busy = 0.0
        for time in range(times):
            busy += market.booked[stage, time]
            market.booked[stage, time] = 0.0
            excess = MEMORY * market.excess[stage, time] + (1 - MEMORY) * (busy / market.machines[stage] - 1)
            market.excess[stage, time] = excess
            market.prices[stage, time] = max(market.prices[stage, time] * (1 + step * excess) / mean, 1e-6)


@kernel
def trade(market: Market, turn: int) -> None:
    """Let every lot book at today's prices, and then adjust those."""
    stages, times = market.paid.shape
    for stage in range(stages):
        for time in range(times - 1):
            market.paid[stage, time + 1] = market.paid[stage, time] + market.prices[stage, time]
    for lot in range(len(market.lengths)):
        _book(market, lot, turn + 1.0)
    _adjust_prices(market, FIRST_STEP / np.sqrt(1 + turn / 20))
