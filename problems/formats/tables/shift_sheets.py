"""A workbook's sheet with a row per shift or per closed time."""

import re
from functools import cache, cached_property
from typing import Any

from metals.problems.errors import InputError, note
from metals.problems.formats.tables.account import Line
from metals.problems.formats.tables.dates import Dates, is_date
from metals.problems.formats.tables.headers import field_of
from metals.problems.formats.tables.hours import Hours, find_hours, is_break, is_off, spans_in, without_breaks
from metals.problems.formats.tables.options import TableOptions
from metals.problems.formats.tables.sheets import Row, Sheet, text_of
from metals.problems.formats.tables.shifts import Entry, read_closure, read_shift, time_of_day
from metals.problems.formats.tables.table import is_blank
from metals.problems.formats.tables.vocabulary import key_of, listed, numbered, plain, spellings, vocabulary, words_of
from metals.problems.shops.calendars import DAYS

_SPAN = r"\d.*(-|–|to|bis|à| a ).*\d"
_USES = {
    "machine": "machine",
    "days": "days",
    "shift": "shift",
    "start": "from",
    "end": "to",
    "date": "closed day",
    "closed": "closed day, or closed from",
    "reopens": "closed until",
}


@cache
def _titles() -> dict[str, str]:
    """The role of each title, a weekday's being its name."""
    listings = vocabulary()["calendar"]["titles"].items()
    weekdays = {word: DAYS[number] for word, number in numbered("weekdays").items()}
    titles = {title: role for role, listing in listings for title in spellings(listing)}
    return weekdays | {
        key_of(form): role for title, role in titles.items() for form in (title, title.replace(" de ", ""))
    }


def _roles(row: Row) -> dict[str, int]:
    roles: dict[str, int] = {}
    for column, cell in enumerate(row.cells):
        if isinstance(cell, str) and (
            role := "machine" if field_of(cell) == "machine" else _titles().get(key_of(cell))
        ):
            roles.setdefault(role, column)
    return roles


def _heads(row: Row) -> tuple[int, int]:
    """How much it is like a header. A lone weekday begins a row of hours."""
    roles = _roles(row).keys()
    return len(roles) - (len(roles & set(DAYS)) == 1), len(row.filled) * bool(roles)


class CalendarSheet:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.words = set(words_of(sheet.name))
        self.header = max(sheet.rows[:20], key=_heads, default=Row(0, []))
        self.roles = _roles(self.header)
        self.closes = bool(self.words & listed("sheets", "closed"))

    def is_calendar(self) -> bool:
        lots = {field_of(cell) for cell in self.header.cells if key_of(str(cell)) not in ("name", "id")}
        named = self.closes or bool(self.words & listed("sheets", "shifts"))
        titled = {"days", "start", "end"} <= self.roles.keys()
        return bool(self.sheet.rows) and not lots & {"size", "lot", "product"} and (named or titled)

    @cached_property
    def _hours(self) -> dict[tuple[str, bool], Hours]:
        dated = any(is_date(row.at(self.roles["start"])) for row in self.sheet.rows if "start" in self.roles)
        return {} if self.closes or dated or not self.roles else find_hours(self.sheet, self.header, self.roles)

    def lines(self) -> list[Line]:
        uses = {column: _USES.get(role, f"shift on {role.title()}") for role, column in self.roles.items()}
        for (_, rests), hours in self._hours.items():
            uses |= {column: "break " * rests + ("from", "to")[turn % 2] for turn, column in enumerate(hours.ends)}
            uses |= dict.fromkeys(hours.spans, "break" if rests else "shift")
        titles = [(column, title) for column, title in enumerate(self.header.cells) if title is not None and self.roles]
        lines = [Line(self.sheet.column_name(column), text_of(title), uses.get(column)) for column, title in titles]
        if unused := [line.title for line in lines if not line.use]:
            note(f"{self.sheet.place}: columns not used: {', '.join(unused)}")
        for title in filter(is_break, unused):
            advice = "to leave it out of the shifts, give its hours, as in 12:00-12:30"
            note(f"{self.sheet.place}: {title!r} does not say when the break is, so machines work through it; {advice}")
        return lines

    def entries(self, options: TableOptions) -> list[Entry]:
        rows = [row for row in self.sheet.rows if row.number > self.header.number or not self.roles]
        self._refuse_unknown_days(rows)
        dates = Dates((cell for row in rows for cell in row.cells), options.dates)
        entries: list[Entry] = []
        breaks: list[Entry] = []  # that have rows of their own
        for row in rows:
            cells = {role: row.at(column) for role, column in self.roles.items() if not is_off(row.at(column))}
            if not self.roles:  # a plain list
                cells = {"closed" if is_date(row.filled[0]) else "shift": row.filled[0]}
            if is_date(cells.get("days")):
                cells["date"] = cells.pop("days")
            place = self.sheet.where(row)
            try:
                found = [Entry(place, shift=shift) for shift in self._shifts(row, cells)]
                if ends := self._closed(cells, dates):
                    found.append(Entry(place, closed=read_closure(ends, dates)))
                if not found and not _is_day_off(cells):
                    raise InputError("is neither a shift, with Days, From and To, nor a date under Closed")
            except InputError as error:
                raise self.sheet.error(row, None, str(error)) from None
            named = text_of(cells.get("machine", "all"))
            machines = [None] if plain(named) in listed("words", "all") else map(str.strip, re.split("[,;|]", named))
            rests = not self.closes and is_break(text_of(cells.get("shift", "")))
            (breaks if rests else entries).extend(own._replace(machine=name) for name in machines for own in found)
        has_numbers = any(re.search(r"\d", str(row.filled[1:])) for row in self.sheet.rows)
        if has_numbers and not entries and not options.shift:
            advice = "give each row Days, From and To, or give the shifts as --shift"
            raise self.sheet.error(self.header, None, f"has no working hours that we can read; {advice}")
        for rest in breaks:
            if rest.machine and not any(entry.shift and entry.machine == rest.machine for entry in entries):
                raise InputError(f"{rest.place}: a break for {rest.machine!r} needs a row with that machine's shifts")
        return [part for entry in entries for part in _around(entry, breaks)]

    def _refuse_unknown_days(self, rows: list[Row]) -> None:
        """An initial such as M or T may stand for two days, and to leave its column out would change the week."""
        for column, title in enumerate(self.header.cells if self.roles and not self.closes else ()):
            initial = (
                isinstance(title, str) and len(title) < 3 and title.isalpha() and column not in self.roles.values()
            )
            marks = {plain(text_of(cell)) for row in rows if not is_blank(cell := row.at(column))} if initial else set()
            if marks and all(mark in listed("words", "yes") or re.search(_SPAN, mark) for mark in marks):
                raise self.sheet.error(self.header, column, f"which day is {title!r}? Title it like Mon or Tuesday")

    def _shifts(self, row: Row, cells: dict[str, Any]) -> list[str]:
        if self.closes:
            if "days" in cells or ("start" in cells and not any(map(is_date, cells.values()))):
                raise InputError("a closed time needs a date; put weekly breaks on the sheet of shifts")
            return []
        timed = [day for day in DAYS if re.search(rf":|{_SPAN}", str(cells.get(day)))]
        spans = [(day, hours) for day in timed for hours in spans_in(cells[day])]
        spans += [(day, own) for (day, rests), hours in self._hours.items() if not rests for own in hours.in_row(row)]
        if not spans and re.search(_SPAN, hours := text_of(cells.get("shift", ""))):
            spans = [("", own) for own in (spans_in(hours) if hours[0].isdecimal() else [hours])]
        days = ",".join(day for day in DAYS if plain(text_of(cells.get(day))) in listed("words", "yes"))
        days = days or text_of(cells.get("days", ""))
        undated = any(not day and hours[0].isdecimal() for day, hours in spans)
        if undated and not days and self.roles.keys() & {"days", "date", *DAYS}:
            raise InputError("the shift has no days; write them like Mon-Fri, and closed times on a sheet named Closed")
        breaks = [
            read_shift(f"{day} {own}")
            for (day, rests), hours in self._hours.items()
            if rests
            for own in hours.in_row(row)
        ]
        return [part for day, hours in spans for part in without_breaks(read_shift(f"{day or days} {hours}"), breaks)]

    def _closed(self, cells: dict[str, Any], dates: Dates) -> list[Any]:
        """A day, or from and to."""
        day = cells.get("closed", cells.get("date"))
        if day is not None and self.closes and "start" in cells and "end" in cells:
            return [f"{dates.read(day):%Y-%m-%d} {time_of_day(cells[role])}" for role in ("start", "end")]
        if "closed" in cells:
            return [cells[role] for role in ("closed", "reopens") if role in cells]
        if day is None and not is_date(cells.get("start")):
            return []
        if not self.closes:
            raise InputError("is the shop open or closed on this date? Put closed times on a sheet named Closed")
        return [day] if day is not None else [cells[role] for role in ("start", "end") if role in cells]


def _around(entry: Entry, breaks: list[Entry]) -> list[Entry]:
    own = [rest.shift for rest in breaks if rest.shift and rest.machine in (None, entry.machine)]
    return [entry._replace(shift=part) for part in without_breaks(entry.shift, own)] if entry.shift else [entry]


def _is_day_off(cells: dict[str, Any]) -> bool:
    return "days" in cells and not cells.keys() & {"start", "end", "shift"}
