"""Whether a run kept up with its work, judged by the load that was offered and by what the run did.

Setups, batches that are not full, breakdowns and the policy itself can all overload a shop whose offered load is
below its capacity. Then the number of open lots, which have arrived and not left, grows in step with time. In a busy
but stable shop it wanders too, though at most with the square root of time. The tests below tell the two apart.
"""

import math

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.dynamic.loads import offered_loads
from metals.problems.dynamic.simulator import Simulator
from metals.problems.dynamic.tally import BINS, Level

HELD_BACK = 0.1  # of all arrivals: with more still in the start queue, the policy has not kept up
FEWEST_LOTS = 10  # a smaller pile is no evidence
PARTS = 12  # of a run, whose mean levels are compared
STANDARD_ERRORS = 3  # by which the mean rise from part to part must exceed 0


def overload(run: Simulator) -> str | None:
    """Return the station or crew with which no policy can keep up, if there is one."""
    busiest, load = max(offered_loads(run.instance, streams_only=True).items(), key=lambda item: item[1])
    if load > 1 + 1e-9 and run.policy.takes_orders:
        return f"the arrivals ask for {load:.0%} of the capacity of {busiest}"
    return None


def growth(run: Simulator) -> str | None:
    """Return what kept growing in a run that has reached its horizon, if anything did."""
    instance = run.instance
    last_period = instance.horizon - instance.period_length if instance.bunched else instance.horizon
    if sum(lot.arrived < last_period for lot in run.start_queue) > max(HELD_BACK * run.arrivals, FEWEST_LOTS):
        return f"{len(run.start_queue)} of {run.arrivals} lots were never released"

    # Any shop fills up until its first lots leave.
    begin = max(instance.warm_up, *(supply.steps[0].remaining for supply in run.supplies))
    lots = _course(run.tally.open_lots, begin / instance.horizon)
    if not len(lots):
        return None
    rise = f"from {lots[0]:.0f} to {lots[-1]:.0f}"
    queue = _standing_queue(run, since=(begin + instance.horizon) / 2)
    if queue and _climbs(lots, FEWEST_LOTS):
        return f"the open lots grew steadily {rise}, and {queue} no longer emptied"
    if _swings_upward(lots, _chance(run)):
        return f"the open lots grew {rise}, and did not fall back"
    if not run.policy.takes_orders:  # then it is the demand that queues
        backlog = _course(run.tally.unmet_demand, begin / instance.horizon)
        if _climbs(backlog, FEWEST_LOTS * min(product.lot_size for product in instance.products)):
            return f"the backlog grew steadily from {backlog[0]:.0f} to {backlog[-1]:.0f} items"
    return None


def _course(level: Level, skipped: float) -> Array:
    """Return its means in PARTS equal parts of the run after the `skipped` share; none if too little remains."""
    width = max(int(BINS * (1 - skipped)) // PARTS, 0)
    if not width:
        return np.empty(0)
    return np.asarray(np.reshape(level.bins[-width * PARTS :], (PARTS, width)).mean(axis=1))


def _standing_queue(run: Simulator, since: float) -> str | None:
    """Return the longest of the queues that have not been empty since that time."""
    lengths = {
        f"the queue at {name}": len(station.queue)
        for name, station in run.stations.items()
        if station.queue and station.queuing_since <= since
    }
    if run.start_queue and run.start_queue_emptied <= since:
        lengths["the start queue"] = len(run.start_queue)
    return max(lengths, key=lengths.__getitem__, default=None)


def _climbs(course: Array, least: float) -> bool:
    """Student's test that the rises have a mean above 0. A climb that levels off is a long warm-up, and passes."""
    rises = np.diff(course)
    steady = rises.mean() > STANDARD_ERRORS * rises.std(ddof=1) / math.sqrt(len(rises))
    goes_on = rises[len(rises) // 2 :].mean() > rises.mean() / 2
    return bool(rises.sum() > least and steady and goes_on)


def _chance(run: Simulator) -> float:
    """About how many lots random arrivals and breakdowns alone may pile up in a run, as a standard deviation."""
    horizon = run.instance.horizon
    variance = float(run.arrivals)
    for station in run.instance.stations:
        if station.breakdowns:
            repairs = horizon / (station.breakdowns.mean_up + station.breakdowns.mean_repair)
            lots_per_repair = run.arrivals / horizon * station.breakdowns.mean_repair
            variance += repairs * 2 * lots_per_repair**2 / station.machines
    return math.sqrt(variance)


def _swings_upward(course: Array, chance: float) -> bool:
    """Return whether even the lowest late level is far above the early ones, and more so than chance explains.

    Priority rules on re-entrant routes fail in this way (Lu and Kumar's network): the stations starve each other in
    turn, so every queue empties now and then, but each swing is larger than the last.
    """
    early = course[: PARTS // 6].mean()
    lowest_late = course[-PARTS // 3 :].min()
    return bool(lowest_late > 1.5 * early + max(2.5 * chance, FEWEST_LOTS))
