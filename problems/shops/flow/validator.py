"""The validator's fast case: a flow shop with consistent sublots and unlimited buffers, timed a machine at a time.

It gives the times of the network in `lines.py`, but is quick on millions of operations. Like that, it shares no code
with the kernels. The matrices have a row for each sublot, in the order of the plan, and a column for each machine.
"""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.shops.instance import Instance
from metals.problems.shops.lines import operations_of, schedule_of
from metals.problems.shops.plans import Visits
from metals.problems.shops.schedule import Schedule


def timed(instance: Instance, visits: Visits) -> Schedule:
    rules, machines = instance.rules, instance.num_stages
    table, work = operations_of(instance, visits)
    work *= table.size
    work, setups = work.reshape(-1, machines), table.setup.reshape(-1, machines)
    # A sublot stays at a machine for its work and an attached setup. A detached setup is done ahead of it.
    attached = rules.setups != "detached" and setups.any()
    stay, ahead = (work + setups, np.zeros(work.shape)) if attached else (work, setups)
    lots, transfers = table.lot[::machines], table.transfer[:machines]
    releases = np.array([lot.release for lot in instance.lots])[lots]
    # The sublots of one run pass each machine back to back.
    runs = np.arange(len(lots)) if rules.idling else np.cumsum(np.append(0, lots[1:] != lots[:-1]))

    if rules.no_wait:
        ends = _without_waiting(releases, stay, ahead, transfers)
    else:
        ends = _machine_by_machine(releases, stay, ahead, transfers, runs)
        if rules.timing == "just_in_time":
            _hold_back(ends, stay, ahead, transfers, runs)
    starts = setup_ends = ends - work
    if ahead.any():
        is_early = (ahead > 0) & ((rules.timing == "earliest") | (np.arange(machines) == machines - 1))
        setup_ends = np.where(is_early, np.vstack([np.zeros(machines), ends[:-1]]) + ahead, starts)
    setup_starts = setup_ends - setups if setups.any() else starts
    times = {"setup_start": setup_starts, "setup_end": setup_ends, "start": starts, "end": ends, "left": ends}
    return schedule_of(instance, table._replace(**{name: matrix.ravel() for name, matrix in times.items()}))


def _earliest(least: Array, spacing: Array) -> Array:
    """Return the times `t[k] = max(least[k], t[k - 1] + spacing[k])`, counted from 0."""
    running = np.cumsum(spacing)
    return running + np.maximum(np.maximum.accumulate(least - running), 0)


def _without_waiting(releases: Array, stay: Array, ahead: Array, transfers: Array) -> Array:
    """Return the ends under no-wait. Counted from its own start, a sublot's whole route is fixed."""
    leaves = np.cumsum(stay + transfers, axis=1) - transfers
    spacing = (np.vstack([np.zeros(len(transfers)), leaves[:-1]]) + ahead - (leaves - stay)).max(axis=1)
    return np.asarray(_earliest(releases, spacing)[:, None] + leaves)


def _machine_by_machine(arrivals: Array, stay: Array, ahead: Array, transfers: Array, runs: Array) -> Array:
    """Return the earliest ends."""
    ends, closing = np.empty_like(stay), np.searchsorted(runs, runs, side="right") - 1
    for machine, transfer in enumerate(transfers):
        end = _earliest(arrivals + stay[:, machine], stay[:, machine] + ahead[:, machine])
        if runs[-1] < len(runs) - 1:  # the last sublot of a run cannot end sooner, so the others close up to it
            busy = np.cumsum(stay[:, machine])
            end = end[closing] - (busy[closing] - busy)
        ends[:, machine], arrivals = end, end + transfer
    return ends


def _hold_back(ends: Array, stay: Array, ahead: Array, transfers: Array, runs: Array) -> None:
    """Make the ends as late as they can be while those on the last machine stay where they are."""
    opening = np.searchsorted(runs, runs)
    for machine in reversed(range(len(transfers) - 1)):
        needed = ends[:, machine + 1] - stay[:, machine + 1] - transfers[machine]
        busy = np.cumsum(stay[:, machine] + ahead[:, machine])
        idle = np.minimum.accumulate((needed - busy)[::-1])[::-1]
        ends[:, machine] = np.maximum(ends[:, machine], busy + idle[opening])
