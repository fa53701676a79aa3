"""This module tells a planner when each lot of a schedule ends, which are late, and how busy each machine is."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.objectives.definition import given_table
from metals.problems.records.display import date_text, duration_text, number
from metals.problems.records.limits import SHOWN_BYTES, check_memory
from metals.problems.shops.calendars import ALWAYS_OPEN, UNIT_SECONDS, OpenHours, Span, WallClock
from metals.problems.shops.schedule import Schedule

NAMED_LENGTH = 140  # the characters that a sentence spends on the late lots


class LotEnd(NamedTuple):
    position: int  # in the instance
    name: str
    sublots: int
    start: float
    end: float
    due: float | None
    late: float  # 0 if it is on time


class MachineLoad(NamedTuple):
    """This says how a machine spends its time from 0 to the makespan."""

    machine: str
    work: float
    setup: float
    open: float
    blocked: float = 0.0  # by finished sublots that have nowhere to go

    @property
    def share(self) -> float:
        return (self.work + self.setup) / self.open if self.open else 0.0


class Outcome:
    def __init__(self, instance: Any, schedule: Schedule, now: float | None = None) -> None:
        self.instance = instance
        self.now = now  # from when it was planned again
        self.schedule = schedule
        self.clock: WallClock | None = instance.clock
        self.unit: str | None = instance.time_unit

    def moment(self, time: float, *, end: bool = False) -> str:
        """Write a time as a date if the shop has dates, and otherwise as a number."""
        return date_text(self.clock.date(time), end=end) if self.clock else number(time)

    def length(self, time: float) -> str:
        return duration_text(time * UNIT_SECONDS[self.unit]) if self.unit else number(time)

    @cached_property
    def lots(self) -> list[LotEnd]:
        """The lots are listed in the order in which they start."""
        timed = self.schedule.scheduled_lots(given_table(self.instance.lots))
        late = np.maximum(timed.end - timed.due, 0)
        columns = (column[:, 0].round(9).tolist() for column in (timed.sublots, timed.start, timed.end, late))
        lots = [
            LotEnd(position, lot.name, int(sublots), start, end, lot.due, late)
            for position, (lot, sublots, start, end, late) in enumerate(zip(self.instance.lots, *columns, strict=True))
        ]
        return sorted(lots, key=lambda lot: lot.start)

    @cached_property
    def late(self) -> list[LotEnd]:
        """The lots that miss their due times are listed with the longest delay first."""
        return sorted((lot for lot in self.lots if lot.late), key=lambda lot: -lot.late)

    @cached_property
    def _hours(self) -> list[OpenHours]:
        hours = self.instance.hours() if self.instance.shop == "job" else {}
        return [hours.get(name, ALWAYS_OPEN) for name in self.schedule.machines]

    def check_showable(self, shifts: int = 0) -> None:
        """Refuse a chart or a dispatch list that would not fit in memory."""
        operations = len(self.schedule.table.lot)
        subject = f"showing {operations:,} operations"
        if shifts:
            subject += f" and the {shifts:,} shifts until {self.moment(self.schedule.makespan)}"
        check_memory(self.instance.expected_bytes() + SHOWN_BYTES * (operations + shifts), subject)

    def closures(self, until: float) -> list[list[Span]]:
        """Return when each machine is closed, for a chart."""
        self.check_showable(sum(hours.count_spans(until) for hours in self._hours))
        return [hours.closures(until) for hours in self._hours]

    @cached_property
    def blocks(self) -> bool:
        """This is true if a sublot keeps its machine from its end until it has left."""
        return self.instance.shop == "flow" and self.instance.places is not None

    @cached_property
    def loads(self) -> list[MachineLoad]:
        table, makespan = self.schedule.table, self.schedule.makespan
        loads = []
        for index, (name, hours) in enumerate(zip(self.schedule.machines, self._hours, strict=True)):
            rows = table.machine == index
            work = _open_between(hours, table.start[rows], table.end[rows])
            setup = _open_between(hours, table.setup_start[rows], table.setup_end[rows])
            blocked = _open_between(hours, table.end[rows], table.left[rows]) if self.blocks else 0.0
            loads.append(
                MachineLoad(name, work, setup, _open_between(hours, np.zeros(1), np.array([makespan])), blocked)
            )
        return loads

    @property
    def bottleneck(self) -> MachineLoad:
        """This is the machine that is busy for the largest share of its open time."""
        return max(self.loads, key=lambda load: load.share)

    def verdicts(self) -> list[str]:
        """Answer what a planner asks first: when all is done, what is late, and which machine is the busiest."""
        makespan, busiest = self.schedule.makespan, self.bottleneck
        when = f"on {self.moment(makespan, end=True)}" if self.clock else f"at {number(makespan)}"
        when = f"after {self.length(makespan)}" if self.unit and not self.clock else when
        of_time = "its open time" if busiest.open < makespan * (1 - 1e-9) else "the time"
        opening = "With mean times, all" if getattr(self.instance, "random_times", None) else "All"
        return [
            f"{opening} is done {when}.",
            *self._lateness(),
            f"The bottleneck is {busiest.machine}, which is busy {busiest.share:.0%} of {of_time}.",
            *self._blocking(),
        ]

    def _blocking(self) -> list[str]:
        if not self.blocks:
            return []
        worst = max(self.loads, key=lambda load: load.blocked)
        if not worst.blocked:
            return ["No machine is ever blocked."]
        return [f"{worst.machine} is blocked the longest, {worst.blocked / worst.open:.0%} of the time."]

    def _lateness(self) -> list[str]:
        if all(lot.due is None for lot in self.lots):
            return []
        if not self.late:
            return ["No lot is late."]
        named = [f"{lot.name} by {self.length(lot.late)}" for lot in self.late[:20]]
        while len(named) > 1 and len(", ".join(named)) > NAMED_LENGTH:
            named.pop()
        more = f", and {len(self.late) - len(named)} more" if len(self.late) > len(named) else ""
        count = f"{len(self.late)} of {len(self.lots)} lots" if len(self.lots) > 1 else "The lot"
        return [f"{count} {'are' if len(self.late) > 1 else 'is'} late: {', '.join(named)}{more}."]


def _open_between(hours: OpenHours, starts: Array, ends: Array) -> float:
    """Return the total length of some spans, without the time in them that is closed."""
    return round(float((hours.open_before(ends) - hours.open_before(starts)).sum()), 9)
