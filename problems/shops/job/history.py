"""What had happened by `now`, if an earlier plan was carried out.

The plan is taken to have run as planned. Today's times and shifts carry no date, so they hold from `now` on. A closure
has a date, so one that the plan did not know holds up the work that it meets, and all that waited for that work.
"""

import math
from functools import cache
from graphlib import TopologicalSorter
from itertools import takewhile

from metals.problems.errors import note
from metals.problems.records.fields import tidy
from metals.problems.shops.calendars import SAME_TIME, UNIT_SECONDS, Calendar, OpenHours, WallClock, open_hours
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.past import BegunSetup, Fixed, Key, Timed
from metals.problems.shops.schedule import Schedule

_DIGITS = 9  # times are rounded to these decimals, so that the noise of adding does not decide what had begun
_TIMES = ("setup_start", "setup_end", "start", "end")


def conversion(then: JobInstance, today: JobInstance) -> tuple[float, float]:
    """Return the factor and the offset that turn a time of the earlier instance into one of today's."""
    scale = UNIT_SECONDS[then.time_unit] / UNIT_SECONDS[today.time_unit] if then.time_unit and today.time_unit else 1.0
    return scale, today.clock.time(then.begin) if today.clock and then.begin else 0.0


class History:
    """This holds an earlier plan's operations as they ran, on today's clock, each after all that it waits for.

    Their lots are numbered as in the earlier instance, `then`. Lots that today's instance lacks are left out.
    """

    def __init__(self, schedule: Schedule, then: JobInstance, today: JobInstance, now: float) -> None:
        self.then, self.today, self.now = then, today, now
        self.scale, self.shift = conversion(then, today)
        index_of = {lot.name: index for index, lot in enumerate(today.lots)}
        self._today_of = {index: index_of[lot.name] for index, lot in enumerate(then.lots) if lot.name in index_of}
        self.operations = _in_order(self._converted(schedule))
        self._hours: dict[str, OpenHours] = {}  # as they turned out; empty if neither instance has calendars
        self._doubts: dict[str, list[Timed]] = {}  # for each remark to the user, the operations that it is about
        begin = today.begin or then.begin
        if (then.calendars or today.calendars) and begin:
            self._meet_calendars(WallClock(begin, today.time_unit or then.time_unit or "minutes"))

    def _converted(self, schedule: Schedule) -> list[Timed]:
        table = schedule.table
        machines = [schedule.machines[machine] for machine in table.machine.tolist()]
        times = [(self.scale * getattr(table, name) + self.shift).round(_DIGITS) for name in _TIMES]
        keys = (column.tolist() for column in (table.lot, table.step, table.sublot - 1))
        numbers = (column.tolist() for column in (table.size, self.scale * table.setup, *times))
        return [operation for operation in map(Timed, *keys, machines, *numbers) if operation.lot in self._today_of]

    def _work(self, operation: Timed) -> float:
        step = self.then.lots[operation.lot].route[operation.step]
        return self.scale * operation.size * step.unit_times[operation.machine]

    def _meet_calendars(self, clock: WallClock) -> None:
        """Delay what today's closures held up, and doubt what ran outside today's shifts."""
        since = min([0.0, *(operation.setup_start for operation in self.operations)])
        hours_of = cache(lambda calendar: open_hours(calendar, clock, since))
        planned, stated = {}, {}
        for machine in self.then.machines:
            old, new = self.then.calendar_of(machine), self.today.calendar_of(machine)
            closed = (*old.closed, *new.closed_before(clock, self.now))
            self._hours[machine] = hours_of(Calendar(shifts=old.shifts, closed=closed))
            planned[machine], stated[machine] = hours_of(old), hours_of(new)
        late_ends: dict[Key | str, float] = {}  # of each operation that was held up, and of the latest on each machine
        for place, operation in enumerate(self.operations):
            lot, step, sublot, machine = operation[:4]
            if operation.setup_start >= self.now:
                continue
            transfer = self.scale * self.then.lots[lot].route[step - 1].transfer_time
            arrival = late_ends.get((lot, step - 1, sublot), -math.inf) + transfer
            span = (operation.setup_start, min(operation.end, self.now))
            open_time = _open_time(self._hours[machine], *span)
            meets_closure = open_time < _open_time(planned[machine], *span) - SAME_TIME
            delayed = self._delayed(operation, late_ends.get(machine, -math.inf), arrival, meets_closure)
            if delayed.end > operation.end + SAME_TIME or delayed.start > operation.start + SAME_TIME:
                self._doubt(operation, "was held up before `now` by a closure that the earlier plan did not know")
                late_ends[lot, step, sublot] = late_ends[machine] = delayed.end
            elif _open_time(stated[machine], *span) < open_time - SAME_TIME:
                self._doubt(operation, "is taken to have run as planned, although outside today's shifts")
            self.operations[place] = delayed

    def _delayed(self, operation: Timed, free: float, arrival: float, meets_closure: bool) -> Timed:
        """Time an operation anew, and no sooner than planned, if its machine or its sublot was not there in time."""
        ready = free if self.then.rules.setups == "detached" else max(free, arrival)
        if not meets_closure and ready <= operation.setup_start + SAME_TIME and arrival <= operation.start + SAME_TIME:
            return operation
        hours = self._hours[operation.machine]
        setup_start = hours.opening(max(operation.setup_start, ready))
        setup_end = max(operation.setup_end, hours.end_of(setup_start, operation.setup))
        start = hours.opening(max(operation.start, setup_end, arrival))
        end = max(operation.end, hours.end_of(start, self._work(operation)))
        if not operation.setup:
            setup_start = setup_end = start
        times = (round(time, _DIGITS) for time in (setup_start, setup_end, start, end))
        return Timed(*operation[:6], *times)

    def begun(self) -> tuple[list[Fixed], list[BegunSetup]]:
        """Return what had begun by `now`, and tell the user where today's instance speaks against the earlier plan."""
        fixed: dict[Key, Fixed] = {}
        setups: list[BegunSetup] = []
        last_on: dict[str, Timed] = {}
        for operation in self.operations:
            lot, step, sublot, machine = operation[:4]
            if operation.setup_start >= self.now:
                continue
            today = self.today.lots[self._today_of[lot]]
            fields = operation._asdict() | {"lot": today.name}
            is_possible = today.can_use(machine, step)
            if step and (lot, step - 1, sublot) not in fixed:
                if is_possible and self.today.rules.setups == "detached":
                    fields["worked"] = self._worked(operation)
                    setups.append(BegunSetup(**{name: fields[name] for name in BegunSetup.model_fields}))
                continue
            if is_possible:  # if it is not, Past refuses it
                fields["setup"] = self._setup_today(operation, last_on.get(machine))
            if operation.end > self.now:
                fields |= {"end": None, "worked": self._worked(operation) if self._hours else None}
            fixed[lot, step, sublot], last_on[machine] = Fixed(**fields), operation
        for remark, (first, *others) in self._doubts.items():
            place = f"lot {self.then.lots[first.lot].name!r}, step {first.step} on {first.machine!r},"
            note(f"start: {place} {remark}" + f"; the same goes for {len(others)} more" * bool(others))
        return list(fixed.values()), setups

    def _setup_today(self, operation: Timed, previous: Timed | None) -> float:
        """Return the length of a begun operation's setup, which is today's if it is not over. Doubt what is over."""
        lot, step, machine = operation.lot, operation.step, operation.machine
        then, today = self.then.lots[lot], self.today.lots[self._today_of[lot]]
        before = previous and (self._today_of[previous.lot], previous.step)
        # The difference is used because the setup may have followed a lot that has since gone.
        growth = self.today.setup_time(machine, (self._today_of[lot], step), before)
        growth -= self.scale * self.then.setup_time(machine, operation, previous)
        is_slower = operation.size * today.route[step].unit_times[machine] > self._work(operation) + SAME_TIME
        is_set_up = operation.setup_end <= self.now
        if (is_slower and operation.end <= self.now) or (growth > SAME_TIME and is_set_up):
            self._doubt(operation, "is taken to have run as planned until `now`, although today's times are longer")
        taken = operation.start if self.today.rules.setups == "detached" else operation.setup_start
        released = max(taken, self.scale * then.release + self.shift, 0)
        if not step and taken < self.now and today.release > released + SAME_TIME:
            self._doubt(operation, "is taken to have begun as planned, although the lot's release is now later")
        return operation.setup if is_set_up else max(operation.setup + growth, 0.0)

    def _worked(self, operation: Timed) -> float:
        """Return the open time spent by `now` on an operation's processing or, if that had not started, its setup."""
        started = operation.start < self.now
        length, end = (self._work(operation), operation.end) if started else (operation.setup, operation.setup_end)
        hours = self._hours.get(operation.machine)
        left = _open_time(hours, self.now, end) if hours else max(end - self.now, 0)
        return tidy(round(max(length - left, 0.0), _DIGITS))

    def _doubt(self, operation: Timed, remark: str) -> None:
        self._doubts.setdefault(remark, []).append(operation)


def _open_time(hours: OpenHours, since: float, until: float) -> float:
    spans = takewhile(lambda span: span[0] < until, hours.from_(since))
    return sum(max(min(end, until) - max(start, since), 0.0) for start, end in spans)


def _in_order(operations: list[Timed]) -> list[Timed]:
    """Sort operations by their starts. Those of no length tie, so the routes and the machines' queues come first."""
    by_key = {operation[:3]: operation for operation in operations}
    waits_for: dict[Key, list[Key]] = {}
    last_on: dict[str, Key] = {}
    for key, (lot, step, sublot, machine, *_) in by_key.items():
        waits_for[key] = [other for other in ((lot, step - 1, sublot), last_on.get(machine)) if other in by_key]
        last_on[machine] = key
    starts: dict[Key, float] = {}
    for key in TopologicalSorter(waits_for).static_order():
        starts[key] = max([by_key[key].start, *(starts[other] for other in waits_for[key])])
    return [by_key[key] for key in sorted(starts, key=starts.__getitem__)]
