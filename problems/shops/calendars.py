"""This module reads dates, which every kind of shop takes, and works out when shifts and closures leave time open."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from itertools import count
from operator import itemgetter
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainSerializer, model_validator

from metals.problems.chromosome import Array
from metals.problems.errors import InputError, note
from metals.problems.records.documents import Document
from metals.problems.records.fields import Name, Record, tidy

TimeUnit = Literal["seconds", "minutes", "hours", "days"]
Span = tuple[float, float]
UNIT_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
DAY = UNIT_SECONDS["days"]
WEEK = 7 * DAY
SAME_TIME = 1e-7  # work that passes the end of a shift by less than this is rounding, and does not wait for the next
MOST_SPANS = 2_000_000  # of open time before their last closures, in all of a shop's calendars
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHIFT = re.compile(r"(?P<days>\D*?)\s*(\d\d?)[:.](\d\d)\s*[-–]\s*(\d\d?)[:.](\d\d)")


def moment(given: object, *, end_of_day: bool = False) -> datetime:
    """Read a date and time on the wall clock. A date alone is the start of its day, unless `end_of_day` is set."""
    if isinstance(given, str):
        text = given.strip()
        try:
            if not re.match(r"\d{4}-\d\d-\d\d", text):
                raise ValueError
            given = date.fromisoformat(text) if len(text) == len("2027-01-04") else datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{given!r} is not a date such as 2027-01-04 or 2027-01-04T06:00") from None
    if isinstance(given, datetime):
        if given.tzinfo is not None:
            raise InputError(f"{given.isoformat()!r} has a time zone; give the time on the shop's own clock")
        return given
    if not isinstance(given, date):
        raise InputError(f"must be a date such as 2027-01-04 or 2027-01-04T06:00, got {given!r}")
    return datetime.combine(given, time()) + timedelta(days=end_of_day and given < date.max)


def written(when: datetime) -> str:
    return when.isoformat(timespec="auto" if when.second or when.microsecond else "minutes")


class WallClock(NamedTuple):
    """This translates between dates and the numbers in which a shop is timed."""

    begin: datetime
    unit: TimeUnit

    def time(self, when: datetime) -> float:
        return (when - self.begin).total_seconds() / UNIT_SECONDS[self.unit]

    def date(self, time: float) -> datetime:
        """Return the date of a time, to the nearest second."""
        try:
            return self.begin + timedelta(seconds=round(time * UNIT_SECONDS[self.unit]))
        except OverflowError:
            beyond = "before the year 1" if time < 0 else "after the year 9999"
            raise InputError(f"time {tidy(time)} is {beyond}; is time_unit really {self.unit}?") from None


def shift_spans(shift: str) -> list[tuple[int, int]]:
    """Return each day's span of a shift such as `Mon-Fri 22:00-06:00`, in seconds after Monday 00:00."""
    found = _SHIFT.fullmatch(shift.strip())
    if not found:
        raise InputError(f"{shift!r} is not a shift such as 'Mon-Fri 06:00-14:00'")
    start, end = (_time_of_day(shift, found[group], found[group + 1]) for group in (2, 4))
    length = (end - start) % DAY or DAY
    return [(day * DAY + start, day * DAY + start + length) for day in _weekdays(shift, found["days"])]


def _time_of_day(shift: str, hours: str, minutes: str) -> int:
    seconds = 3600 * int(hours) + 60 * int(minutes)
    if int(minutes) > 59 or seconds > DAY:
        raise InputError(f"{shift!r}: {hours}:{minutes} is not a time of day")
    return seconds


def _weekdays(shift: str, listing: str) -> list[int]:
    """Read days and ranges of days, with commas between them. No day at all means every day."""

    def weekday(name: str) -> int:
        for index, day in enumerate(DAYS):
            if len(name) > 1 and day.startswith(name.casefold()):
                return index
        raise InputError(f"{shift!r}: unknown day {name!r}; choose from Mon, Tue, Wed, Thu, Fri, Sat, Sun")

    days: list[int] = []
    for part in re.sub(r"\s*[-–]\s*", "-", listing).replace(",", " ").split() or ["Mon-Sun"]:
        start, dash, end = part.partition("-")
        first = weekday(start)
        last = weekday(end) if dash else first
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days


def closure_span(closure: Any) -> tuple[datetime, datetime]:
    """Return the start and the end of a closed day, or of a pair. A date alone as the second of a pair is included."""
    pair = closure if isinstance(closure, list | tuple) else (closure, closure)
    if len(pair) != 2:
        raise InputError(f"must be a day, or a pair from and to, got {len(pair)} values")
    start = moment(pair[0])
    end = moment(pair[1], end_of_day=True)
    if end <= start and pair is not closure:
        raise InputError(f"{written(start)!r} is a moment; give a whole day, or a pair from and to")
    if end <= start:
        raise InputError(f"ends at {written(end)}, which is not after its start, {written(start)}")
    return start, end


def _shift(shift: str) -> str:
    shift_spans(shift)
    return shift


def _closure(closure: Any) -> Any:
    """Check a closure and return it as text, even if it was given as dates."""
    closure_span(closure)
    if isinstance(closure, list | tuple):
        return tuple(map(_as_text, closure))
    return _as_text(closure)


def _as_text(when: str | date) -> str:
    return written(when) if isinstance(when, datetime) else str(when)


class Calendar(Record):
    """This says when machines work. By default it serves all that have no other calendar, and is always open."""

    machines: tuple[Name, ...] | None = None
    shifts: tuple[Annotated[str, AfterValidator(_shift)], ...] | None = None
    closed: tuple[Annotated[Any, BeforeValidator(_closure)], ...] = ()

    @model_validator(mode="after")
    def _opens(self) -> Self:
        if self.shifts == ():
            raise ValueError("never opens, since it has no shifts; leave out `shifts` for one that is always open")
        if self.machines == ():
            raise ValueError("serves no machine; leave out `machines` for one that serves all")
        return self

    def closed_before(self, clock: WallClock, until: float) -> list[Any]:
        """Return the closures that begin before a time."""
        return [closure for closure in self.closed if clock.time(closure_span(closure)[0]) < until]


class OpenHours(NamedTuple):
    """This holds a calendar's spans of open time in the shop's unit. The last week of them repeats for ever."""

    spans: list[Span]
    weekly: list[Span]
    repeats_from: float
    week: float

    @property
    def open_per_week(self) -> float:
        return sum(end - start for start, end in self.weekly)

    def open_before(self, times: Array) -> Array:
        """Return the open time between 0 and each of the times, at a cost that does not grow with them."""
        weeks, rest = np.divmod(np.maximum(times - self.repeats_from, 0), self.week)
        in_last_week = _covered_before(self.weekly, self.repeats_from + rest)
        return _covered_before(self.spans, times) + weeks * self.open_per_week + in_last_week

    def count_spans(self, until: float) -> int:
        """Return at most how many spans start before `until`."""
        weeks = math.ceil(max(until - self.repeats_from, 0) / self.week)
        return bisect_left(self.spans, until, key=itemgetter(0)) + weeks * len(self.weekly)

    def from_(self, time: float) -> Iterator[Span]:
        """Yield all the spans that end after `time`, without end."""
        for index in range(bisect_right(self.spans, time, key=itemgetter(1)), len(self.spans)):
            yield self.spans[index]
        for weeks in count(max(0, int((time - self.repeats_from) // self.week))):
            for start, end in self.weekly:
                if end + weeks * self.week > time:
                    yield start + weeks * self.week, end + weeks * self.week

    def until(self, time: float) -> Iterator[Span]:
        """Yield all the spans that start before `time`, the latest first."""
        for weeks in range(int((time - self.repeats_from) // self.week), -1, -1):
            for start, end in reversed(self.weekly):
                if start + weeks * self.week < time:
                    yield start + weeks * self.week, end + weeks * self.week
        for index in reversed(range(bisect_left(self.spans, time, key=itemgetter(0)))):
            yield self.spans[index]

    def opening(self, time: float) -> float:
        """Return the first moment from `time` on at which work can start."""
        return max(time, next(self.from_(time + SAME_TIME))[0])

    def end_of(self, start: float, work: float) -> float:
        """Return when work ends, given that it pauses while the machine is closed."""
        if not work:
            return start
        per_week = self.open_per_week if work > self.week else math.inf
        for since, end in self.from_(start):
            since = max(since, start)
            if since >= self.repeats_from and work > 2 * per_week:  # whole weeks need no walking
                weeks = work // per_week - 1
                return self.end_of(since + weeks * self.week, work - weeks * per_week)
            if since + work <= end + SAME_TIME:
                break
            work -= end - since
        return since + work

    def start_of(self, end: float, work: float) -> float:
        """Return the latest start of work that must be done by `end`."""
        if work > self.week:  # whole weeks need no walking
            weeks = max(min(work // self.open_per_week - 1, (end - self.repeats_from) // self.week), 0)
            end, work = end - weeks * self.week, work - weeks * self.open_per_week
        for start, until in self.until(end) if work else ():
            until = min(until, end)
            if until - work >= start - SAME_TIME:
                return until - work
            work -= until - start
        return end - work

    def closures(self, until: float) -> list[Span]:
        """Return the spans of closed time between 0 and `until`."""
        closed, since = [], 0.0
        for start, end in self.from_(0):
            if min(start, until) > since + SAME_TIME:
                closed.append((since, min(start, until)))
            if end >= until:
                break
            since = end
        return closed


def _covered_before(spans: list[Span], times: Array) -> Array:
    """Return how much of some spans, which are in order and apart, lies before each of the times."""
    edges = np.ravel(spans or [(0, 0)])
    return np.interp(times, edges, np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2)))


class AlwaysOpen(OpenHours):
    """A machine without a calendar has these hours, which need no search."""

    def open_before(self, times: Array) -> Array:
        return times

    def count_spans(self, until: float) -> int:
        return 0

    def opening(self, time: float) -> float:
        return time

    def end_of(self, start: float, work: float) -> float:
        return start + work

    def start_of(self, end: float, work: float) -> float:
        return end - work

    def closures(self, until: float) -> list[Span]:
        return []


ALWAYS_OPEN = AlwaysOpen([], [(0.0, WEEK)], 0.0, WEEK)


def open_hours(
    calendar: Calendar, clock: WallClock, earliest: float = 0.0, most_spans: float = MOST_SPANS
) -> OpenHours:
    """Return the open time from `earliest` on. It is worked out in seconds, which are whole, and then converted."""
    unit = UNIT_SECONDS[clock.unit]
    seconds = WallClock(clock.begin, "seconds")
    monday = seconds.time(datetime.combine(clock.begin.date(), time())) - clock.begin.weekday() * DAY
    shifts = [span for shift in calendar.shifts or ["00:00-24:00"] for span in shift_spans(shift)]
    # The week before counts too, since Sunday's night shift runs into Monday.
    pattern = _merged([(start + offset, end + offset) for start, end in shifts for offset in (-WEEK, 0)])
    spans: list[Span] = []

    def between(since: float, until: float) -> list[Span]:
        if not calendar.shifts:
            return [(since, until)] if since < until else []
        weeks = range(int((since - monday) // WEEK), int((until - monday) // WEEK) + 1)
        if len(spans) + len(weeks) * len(pattern) / 2 > most_spans:  # the pattern is two weeks long
            raise InputError(f"calendars: the closure from {written(seconds.date(until))} is too far from begin")
        offsets = (monday + week * WEEK for week in weeks)
        cut = ((max(offset + start, since), min(offset + end, until)) for offset in offsets for start, end in pattern)
        return _merged([(start, end) for start, end in cut if start < end])

    reopens = float(math.floor(earliest * unit))
    for start, end in sorted(map(closure_span, calendar.closed)):
        spans += between(reopens, seconds.time(start))
        reopens = max(reopens, seconds.time(end))
    once, weekly = ([(a / unit, b / unit) for a, b in part] for part in (spans, between(reopens, reopens + WEEK)))
    return OpenHours(once, weekly, reopens / unit, WEEK / unit)


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


class Dated(Document):
    """This instance's time 0 may be a date. Its lots' `release` and `due` may then be dates, and become numbers."""

    begin: Annotated[datetime, BeforeValidator(moment), PlainSerializer(written)] | None = None
    time_unit: TimeUnit | None = None

    @property
    def clock(self) -> WallClock | None:
        return WallClock(self.begin, self.time_unit) if self.begin and self.time_unit else None

    @model_validator(mode="before")
    @classmethod
    def _dates_to_numbers(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or not isinstance(data.get("lots"), list | tuple):
            return data
        clock = None
        if data.get("begin") is not None:
            if data.get("time_unit") is None:
                note("begin is given without time_unit, so times are taken to be minutes")
                data = {**data, "time_unit": "minutes"}
            if data["time_unit"] not in tuple(UNIT_SECONDS):
                raise ValueError(f"time_unit: must be one of {', '.join(UNIT_SECONDS)}, got {data['time_unit']!r}")
            try:
                clock = WallClock(moment(data["begin"]), data["time_unit"])
            except InputError as error:
                raise ValueError(f"begin: {error}") from None
        return {**data, "lots": [_with_numbers(lot, index, clock) for index, lot in enumerate(data["lots"])]}


def _with_numbers(lot: Any, index: int, clock: WallClock | None) -> Any:
    for field in ("release", "due") if isinstance(lot, Mapping) else ():
        given = lot.get(field)
        if isinstance(given, date) or (isinstance(given, str) and re.search(r"\d[-/.]\d+[-/.]\d", given)):
            place = f"lots[{index}].{field}" + (f" (lot {lot['name']!r})" if "name" in lot else "")
            try:
                number = time_of(given, clock, end_of_day=field == "due")
            except InputError as error:
                raise ValueError(f"{place}: {error}") from None
            if number < 0 and field == "due":
                note(f"{place}: {_as_text(given)} is before begin, so the lot is already late when the plan begins")
            lot = {**lot, field: number if field == "due" else max(number, 0.0)}
    return lot


def time_of(given: str | date, clock: WallClock | None, *, end_of_day: bool = False) -> float:
    """Return the time of a date, which is negative before `begin`."""
    when = moment(given, end_of_day=end_of_day)
    if clock is None:
        raise InputError(f"{_as_text(given)!r} is a date, so the instance needs `begin`, the date of time 0")
    return clock.time(when)
