"""Time a flow-shop plan in plain NumPy and Python, sharing no code with the kernels.

Unlike the shops' common validator it takes intermingling, no-wait and limited buffers, and is quick on millions of
operations. The matrices have a row per sublot, in the order of the plan, and a column per machine. To save memory,
equal ones are shared, and those that are all zero are `np.zeros`, which takes none until it is written to.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.instance import Instance
from metals.problems.shops.plans import SizedPlan
from metals.problems.shops.schedule import Operations, Schedule
from metals.problems.shops.validator import schedule_of

Places = Sequence[int | None]  # after each machine but the last


class _Line(NamedTuple):
    """What is to be timed."""

    lots: Array
    sizes: Array
    changes: Array  # [sublot]: it opens a run of one lot's sublots
    releases: Array  # [sublot]
    transfers: Array  # [machine]
    work: Array
    stay: Array  # a sublot stays at a machine for its work and an attached setup
    ahead: Array  # a detached setup is done ahead of it
    setups: Array


class _Times(NamedTuple):
    ready: Array  # when the machine could take the sublot: it is empty, and any detached setup is done
    ends: Array
    left: Array


def timed(instance: Instance, plan: SizedPlan) -> Schedule:
    rules = instance.rules
    places = instance.places
    line = _line_of(instance, plan)
    if places:
        ends, left = _earliest_with_buffers(line, places)
    else:
        ends = left = _without_waiting(line) if rules.no_wait else _machine_by_machine(line, rules.idling)
    times = _Times(np.zeros(ends.shape), ends, left)
    if places or line.ahead.any():  # nothing else asks when a machine was ready
        times.ready[1:] = left[:-1]
        times.ready[:] += line.ahead
    if rules.timing == "just_in_time" and places:
        times = _latest_with_buffers(line, places, times)
    elif rules.timing == "just_in_time":
        ends = ends if rules.no_wait else _latest(line, ends, rules.idling)
        times = _Times(np.column_stack([(ends - line.stay)[:, :-1], times.ready[:, -1]]), ends, ends)
    return schedule_of(instance, _table(line, times))


def _line_of(instance: Instance, plan: SizedPlan) -> _Line:
    rules, nothing = instance.rules, (0.0,) * instance.num_stages
    index_of = {lot.name: index for index, lot in enumerate(instance.lots)}
    lots = np.array([index_of[name] for name in plan.sequence])
    if rules.intermingling:
        waiting = {name: iter(sizes) for name, sizes in plan.sublot_sizes.items()}
        sizes = np.array([next(waiting[name]) for name in plan.sequence])
    else:
        lots = np.repeat(lots, [len(plan.sublot_sizes[name]) for name in plan.sequence])
        sizes = np.array([size for name in plan.sequence for size in plan.sublot_sizes[name]])

    changes = np.append(True, lots[1:] != lots[:-1])
    work = np.array([lot.unit_times for lot in instance.lots], float)[lots]
    work *= sizes[:, None]
    setups = _setups(instance, lots, changes)
    attached = rules.setups != "detached" and setups.any()
    stay, ahead = (work + setups, np.zeros(work.shape)) if attached else (work, setups)
    releases = np.array([lot.release for lot in instance.lots], float)[lots]
    transfers = np.array([*(instance.transfer_times or nothing[1:]), 0], float)
    return _Line(lots, sizes, changes, releases, transfers, work, stay, ahead, setups)


def _setups(instance: Instance, lots: Array, changes: Array) -> Array:
    setups = np.zeros((len(lots), instance.num_stages))
    if any(lot.setup_times for lot in instance.lots):
        paying = changes | (instance.rules.setups == "per_sublot")
        times = np.array([lot.setup_times or (0.0,) * instance.num_stages for lot in instance.lots])
        setups[paying] = times[lots[paying]]
    if instance.changeover_times:
        pairs = zip(np.append(lots[0], lots[:-1])[changes], lots[changes], strict=True)
        setups[changes] += [[matrix[before][after] for matrix in instance.changeover_times] for before, after in pairs]
    return setups


def _earliest(least: Array, spacing: Array) -> Array:
    """The times `t[k] = max(least[k], t[k - 1] + spacing[k])`, counted from 0."""
    running = np.cumsum(spacing)
    return running + np.maximum(np.maximum.accumulate(least - running), 0)


def _without_waiting(line: _Line) -> Array:
    """The ends. Counted from its own start, a sublot's whole route is fixed."""
    leaves = np.cumsum(line.stay + line.transfers, axis=1) - line.transfers
    spacing = (np.vstack([np.zeros(len(line.transfers)), leaves[:-1]]) + line.ahead - (leaves - line.stay)).max(axis=1)
    return np.asarray(_earliest(line.releases, spacing)[:, None] + leaves)


def _machine_by_machine(line: _Line, idling: bool) -> Array:
    """The earliest ends."""
    ends, arrivals = np.empty_like(line.work), line.releases
    closing = np.flatnonzero(np.append(line.changes[1:], True))[np.cumsum(line.changes) - 1]
    for machine, transfer in enumerate(line.transfers):
        stay = line.stay[:, machine]
        end = _earliest(arrivals + stay, stay + line.ahead[:, machine])
        if not idling:
            # The last of a lot's consecutive sublots cannot end sooner; the others close up behind it.
            busy = np.cumsum(stay)
            end = end[closing] - (busy[closing] - busy)
        ends[:, machine], arrivals = end, end + transfer
    return ends


def _latest(line: _Line, earliest: Array, idling: bool) -> Array:
    """The latest ends that leave those on the last machine where they are."""
    ends = earliest.copy()
    opening = np.flatnonzero(line.changes)[np.cumsum(line.changes) - 1]
    for machine in reversed(range(len(line.transfers) - 1)):
        needed = ends[:, machine + 1] - line.stay[:, machine + 1] - line.transfers[machine]
        busy = np.cumsum(line.stay[:, machine] + line.ahead[:, machine])
        idle = np.minimum.accumulate((needed - busy)[::-1])[::-1]
        ends[:, machine] = np.maximum(ends[:, machine], busy + (idle if idling else idle[opening]))
    return ends


def _earliest_with_buffers(line: _Line, places: Places) -> tuple[Array, Array]:
    """The ends, and when each sublot moves on: once the next machine is ready for the sublot `places` before it."""
    transfers, free = line.transfers.tolist(), [0.0] * len(line.transfers)
    ready, ends, left = [], [], []
    rows = zip(line.releases.tolist(), line.stay.tolist(), line.ahead.tolist(), strict=True)
    for sublot, (arrival, stays, ahead) in enumerate(rows):
        ready.append([time + setup for time, setup in zip(free, ahead, strict=True)])
        for machine, room in enumerate([*places, None]):
            leaves = end = max(arrival, ready[sublot][machine]) + stays[machine]
            if room is not None and sublot >= room:
                leaves = max(end, ready[sublot - room][machine + 1])
            ends.append(end)
            free[machine] = leaves
            arrival = leaves + transfers[machine]
        left += free
    return np.reshape(ends, line.stay.shape), np.reshape(left, line.stay.shape)


def _latest_with_buffers(line: _Line, places: Places, earliest: _Times) -> _Times:
    """A sublot has nowhere to wait ahead of a full buffer, so it may have to start before it is needed."""
    transfers = line.transfers.tolist()
    stay = line.stay.tolist()
    ahead = line.ahead.tolist()
    ready, left = earliest.ready.tolist(), earliest.left.tolist()
    taken = (earliest.ends - line.stay).tolist()
    sublots, last = len(stay), len(places)
    for sublot in reversed(range(sublots)):
        for machine in reversed(range(last)):
            wanted = ready[sublot + 1][machine] - ahead[sublot + 1][machine] if sublot + 1 < sublots else math.inf
            left[sublot][machine] = min(wanted, taken[sublot][machine + 1] - transfers[machine])
            taken[sublot][machine] = ready[sublot][machine] = left[sublot][machine] - stay[sublot][machine]
        for machine, room in enumerate(places[:-1], 1):
            if room is not None and sublot + room < sublots:
                pushed = left[sublot + room][machine - 1]
                ready[sublot][machine] = min(ready[sublot][machine], pushed)
                taken[sublot][machine] = min(taken[sublot][machine], pushed + transfers[machine - 1])
    # Only a sublot that has no place to go to stays on after its end.
    starts, latest = np.array(taken), np.array(left)
    ends = np.maximum(starts + line.stay, earliest.ends)
    leaves = ends.copy()
    for machine, room in enumerate(places):
        if room is not None:
            freed = np.minimum(latest[room:, machine], starts[: max(sublots - room, 0), machine + 1])
            leaves[room:, machine] = np.maximum(ends[room:, machine], freed)
    return _Times(np.maximum(ready, earliest.ready), ends, leaves)


def _table(line: _Line, times: _Times) -> Operations:
    lots, machines = line.lots, len(line.transfers)
    starts = times.ends - line.work
    setup_ends = np.where(line.ahead > 0, times.ready, starts) if line.ahead.any() else starts
    setup_starts = setup_ends - line.setups if line.setups.any() else setup_ends
    by_lot = np.argsort(lots, kind="stable")
    numbers = np.empty(len(lots), np.int32)
    numbers[by_lot] = 1 + np.arange(len(lots)) - np.searchsorted(lots[by_lot], lots[by_lot])
    steps = np.tile(np.arange(machines, dtype=np.int32), len(lots))
    return Operations(
        lot=lots.astype(np.int32).repeat(machines),
        sublot=numbers.repeat(machines),
        step=steps,
        machine=steps,
        size=line.sizes.repeat(machines),
        setup=line.setups.ravel(),
        transfer=np.tile(line.transfers, len(lots)) if line.transfers.any() else np.zeros(starts.size),
        setup_start=setup_starts.ravel(),
        setup_end=setup_ends.ravel(),
        start=starts.ravel(),
        end=times.ends.ravel(),
        left=times.left.ravel(),
    )
