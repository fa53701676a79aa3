"""Shifts and closed times, from flags and from a workbook's sheets, as an instance's calendars."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from metals.problems.errors import InputError, located, note, unknown
from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.dates import Dates, has_times_of_day, split_time, weekday, weekday_words
from metals.problems.formats.tables.options import TableOptions
from metals.problems.formats.tables.vocabulary import listed, plain, spelling_key, words_of
from metals.problems.shops.calendars import closure_span, shift_spans

_RANGE = r"\s*(?:\.\.|[-–]|\b(?:to|bis|au|a|à)\b)\s*"
_FROM_TO = r"\s*\.\.\s*|\s+(?:to|-)\s+|(?<=\d)[,/]\s*(?=\d{4}-)"


class Entry(NamedTuple):
    """A shift or a closed time, and where it was given."""

    place: str
    machine: str | None = None
    shift: str | None = None
    closed: Any = None


def _days(text: str, context: Collection[str]) -> str:
    """Return `Mo-Fr` or `lundi, mardi` in the instance's words."""
    if plain(text) in listed("words", "all"):
        return "Mon-Sun"

    def english(word: re.Match[str]) -> str:
        return weekday(word[1], words_of(text), context)[:3].title() if word[1] in weekday_words() else word[1]

    return re.sub(r"([^\W\d_]+)\.?", english, re.sub("[;/+&]", ",", re.sub(_RANGE, "-", plain(text))))


def time_of_day(cell: Any) -> str:
    since_midnight = cell if isinstance(cell, timedelta) else None
    if isinstance(cell, time):
        since_midnight = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    elif isinstance(cell, datetime) and cell.year < 1905:
        since_midnight = cell - cell.replace(hour=0, minute=0, second=0)
    elif isinstance(cell, float) and 0 < cell < 1:
        since_midnight = timedelta(days=cell)
    elif since_midnight is None:
        text = re.sub(r"^(\d\d?)\.(\d\d)$", r"\1:\2", plain(text_of(cell)).strip())
        rest, found = split_time(re.sub(r"^(\d\d?) ?(h|uhr)?$", r"\1:00", text))
        since_midnight = None if rest else found
    if since_midnight is None:
        raise InputError(f"{text_of(cell)!r} is not a time of day such as 06:00")
    hours, minutes = divmod(round(since_midnight.total_seconds() / 60), 60)
    return f"{hours:02}:{minutes:02}"


def read_shift(text: str, context: Collection[str]) -> str:
    """Return `Mo-Fr 6-14` as `Mon-Fri 06:00-14:00`. The words of the `context` may show the days' language."""
    if found := re.fullmatch(rf"(\D*)(\d.*?){_RANGE}(\d.*)", text.strip()):
        text = f"{_days(found[1].strip(' :,'), context)} {time_of_day(found[2])}-{time_of_day(found[3])}".strip()
    shift_spans(text)
    return text


def read_closure(ends: Sequence[Any], dates: Dates, *, timed: bool) -> Any:
    """Return a day, or from and to. If the pair is `timed`, a midnight in it is a moment and not a day."""
    days = [dates.read(end, timed=timed and len(ends) > 1).isoformat() for end in ends]
    closure = days[0] if len(days) == 1 else days
    closure_span(closure)
    return closure


def from_flags(options: TableOptions) -> list[Entry]:
    """`--shift [MACHINE=]SHIFT` and `--closed [MACHINE=]DAY` or `[MACHINE=]FROM..TO`."""
    entries = []
    for name, given in [*(("shift", shift) for shift in options.shift), *(("closed", span) for span in options.closed)]:
        place = f"--{name} {given}"
        machines, _, value = given.rpartition("=") if isinstance(given, str) else ("", "", given)
        with located(place):
            if name == "shift":
                entry = Entry(place, shift=read_shift(value, words_of(" ".join(options.shift))))
            else:
                ends = re.split(_FROM_TO, value.strip()) if isinstance(value, str) else value
                ends = ends if isinstance(ends, list | tuple) else [ends]
                timed = isinstance(value, str) or has_times_of_day(ends)  # nobody types 00:00 to mean a day
                entry = Entry(place, closed=read_closure(ends, Dates(map(str, ends), options.dates), timed=timed))
        entries += [entry._replace(machine=machine.strip() or None) for machine in machines.split(",")]
    return entries


def _by_machine(entries: list[Entry], machines: Sequence[str]) -> Iterator[tuple[Entry, str | None]]:
    """`Saw` stands for `Saw #1` and `Saw #2`, unless a machine has that very name."""
    known: dict[str, list[str]] = {}
    for name in machines:
        known.setdefault(spelling_key(re.sub(r" #\d+$", "", name)), []).append(name)
    known |= {spelling_key(name): [name] for name in machines}
    for entry in entries:
        if not entry.machine:
            yield entry, None
        elif names := known.get(spelling_key(entry.machine)):
            yield from ((entry, name) for name in names)
        else:
            raise InputError(f"{entry.place}: {unknown('machine', entry.machine, machines)}")


def calendars(existing: Iterable[Any], entries: list[Entry], machines: Sequence[str]) -> list[dict[str, Any]]:
    """Shifts in flags replace others for the same machines. What closes the shop also closes every machine."""
    shifts: dict[str | None, list[str]] = {}
    closed: dict[str | None, list[Any]] = {None: []}
    apart: dict[str | None, Mapping[str, Any]] = {}  # calendars that the instance had, which inherit nothing
    for calendar in (calendar.model_dump() for calendar in existing):
        apart |= dict.fromkeys(calendar.get("machines") or [None], calendar)
    replaced = set()
    for entry, machine in _by_machine(entries, machines):
        closed.setdefault(machine, [])
        if entry.shift is None:
            closed[machine].append(entry.closed)
            continue
        if entry.place.startswith("--") and machine not in replaced:
            shifts[machine] = []
            replaced.add(machine)
        shifts.setdefault(machine, []).append(entry.shift)
    found = []
    for machine in dict.fromkeys([None, *apart, *closed]):
        before = apart.get(machine) or apart.get(None) or {}
        common = None if machine and machine in apart else shifts.get(None)
        worked = shifts.get(machine) or common or before.get("shifts")
        times = [*before.get("closed", ()), *closed[None], *(closed.get(machine, ()) if machine else ())]
        if worked or times or (machine and machine in apart):
            found.append({"machines": machine and [machine], "shifts": worked or None, "closed": times})
    return found


def default_begin(place: str, dates: Iterable[date] = ()) -> datetime:
    """Time 0 where none is given: the start of today or, if all the dates are past, of the first of them."""
    days = [when.date() if isinstance(when, datetime) else when for when in dates]
    begin = datetime.combine(min(days) if days and max(days) < date.today() else date.today(), time())
    note(f"{place}the plan begins on {begin:%a %Y-%m-%d at %H:%M}; give --begin for another moment")
    return begin
