"""Calendars for compiled code: between the wall clock and the time that a machine has been open.

In a machine's own open time, work simply adds up. Only an arrival from another machine has to be translated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline
from metals.problems.shops.calendars import SAME_TIME, OpenHours

# A calendar's spans are `count` from `first`. Those of its last week repeat for ever.
CALENDAR = np.dtype(
    [
        ("first", np.int64),
        ("count", np.int64),
        ("repeats_from", np.float64),  # on the wall clock
        ("open_before", np.float64),  # that moment
        ("week", np.float64),
        ("open_per_week", np.float64),
    ]
)


class Calendars(NamedTuple):
    table: Array  # CALENDAR
    opens: Array  # [span]: on the wall clock
    lengths: Array  # [span]
    before: Array  # [span]: the open time before it


def calendar_arrays(calendars: Sequence[OpenHours]) -> Calendars:
    table = np.zeros(len(calendars), CALENDAR)
    opens, lengths, before = [np.empty(0)], [np.empty(0)], [np.empty(0)]
    for index, hours in enumerate(calendars):
        starts, ends = np.array([*hours.spans, *hours.weekly]).T
        total = np.concatenate([[0], np.cumsum(ends - starts)])
        once = total[len(hours.spans)]
        table[index] = (sum(map(len, opens)), len(starts), hours.repeats_from, once, hours.week, total[-1] - once)
        opens.append(starts)
        lengths.append(ends - starts)
        before.append(total[:-1])
    return Calendars(table, np.concatenate(opens), np.concatenate(lengths), np.concatenate(before))


@inline
def _last_up_to(values: Array, first: int, count: int, value: float) -> int:
    """A binary search without branches. If all are above `value`, the first."""
    while count > 1:
        half = count >> 1
        first += half * (values[np.uint64(first + half)] <= value)
        count -= half
    return first


@inline
def open_time(calendars: Calendars, index: int, time: float) -> float:
    """For how long a calendar has been open at a time on the wall clock. Before time 0, the two run alike."""
    if time <= 0:
        return time
    calendar = calendars.table[index]
    weeks = max(np.floor((time - calendar.repeats_from) / calendar.week), 0.0)
    time -= weeks * calendar.week
    span = _last_up_to(calendars.opens, calendar.first, calendar.count, time)
    inside = min(max(time - calendars.opens[span], 0.0), calendars.lengths[span])
    return weeks * calendar.open_per_week + calendars.before[span] + inside


@inline
def wall_time(calendars: Calendars, index: int, elapsed: float, starting: bool) -> float:
    """When a calendar has been open for so long. At a break, work starts after it and ends before it."""
    if elapsed < -SAME_TIME:  # rounding may leave the first start just below 0, and it must still wait for the shift
        return elapsed
    calendar = calendars.table[index]
    nudged = elapsed + math.copysign(SAME_TIME, starting - 0.5)
    weeks = max(np.floor((nudged - calendar.open_before) / calendar.open_per_week), 0.0)
    skipped = weeks * calendar.open_per_week
    span = _last_up_to(calendars.before, calendar.first, calendar.count, nudged - skipped)
    return weeks * calendar.week + calendars.opens[span] + (elapsed - skipped - calendars.before[span])
