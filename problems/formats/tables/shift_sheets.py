"""A workbook's sheet with a row per shift or per closed time."""

import re
from functools import cache
from typing import Any

from metals.problems.errors import InputError, note
from metals.problems.formats.tables.account import Line
from metals.problems.formats.tables.dates import Dates, is_date
from metals.problems.formats.tables.headers import field_of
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


class CalendarSheet:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.words = set(words_of(sheet.name))
        self.header = max(sheet.rows[:20], key=lambda row: len(_roles(row)), default=Row(0, []))
        self.roles = _roles(self.header)
        self.closes = bool(self.words & listed("sheets", "closed"))

    def is_calendar(self) -> bool:
        lots = {field_of(cell) for cell in self.header.cells if key_of(str(cell)) not in ("name", "id")}
        named = self.closes or bool(self.words & listed("sheets", "shifts"))
        titled = {"days", "start", "end"} <= self.roles.keys()
        return bool(self.sheet.rows) and not lots & {"size", "lot", "product"} and (named or titled)

    def lines(self) -> list[Line]:
        uses = {column: _USES.get(role, f"shift on {role.title()}") for role, column in self.roles.items()}
        titles = [(column, title) for column, title in enumerate(self.header.cells) if title is not None and self.roles]
        lines = [Line(self.sheet.column_name(column), text_of(title), uses.get(column)) for column, title in titles]
        if unused := [line.title for line in lines if not line.use]:
            note(f"{self.sheet.place}: columns not used: {', '.join(unused)}")
        return lines

    def entries(self, options: TableOptions) -> list[Entry]:
        rows = [row for row in self.sheet.rows if row.number > self.header.number or not self.roles]
        self._refuse_unknown_days(rows)
        dates = Dates((cell for row in rows for cell in row.cells), options.dates)
        entries = []
        for row in rows:
            cells = {role: row.at(column) for role, column in self.roles.items() if not is_blank(row.at(column))}
            if not self.roles:  # a plain list
                cells = {"closed" if is_date(row.filled[0]) else "shift": row.filled[0]}
            if is_date(cells.get("days")):
                cells["date"] = cells.pop("days")
            place = self.sheet.where(row)
            try:
                found = [Entry(place, shift=read_shift(shift)) for shift in self._shifts(cells)]
                if ends := self._closed(cells, dates):
                    found.append(Entry(place, closed=read_closure(ends, dates)))
                if not found and not _is_day_off(cells):
                    raise InputError("is neither a shift, with Days, From and To, nor a date under Closed")
            except InputError as error:
                raise self.sheet.error(row, None, str(error)) from None
            named = text_of(cells.get("machine", "all"))
            machines = [None] if plain(named) in listed("words", "all") else map(str.strip, re.split("[,;|]", named))
            entries += [entry._replace(machine=machine) for machine in machines for entry in found]
        return entries

    def _refuse_unknown_days(self, rows: list[Row]) -> None:
        """An initial such as M or T may stand for two days, and to leave its column out would change the week."""
        for column, title in enumerate(self.header.cells if self.roles and not self.closes else ()):
            initial = (
                isinstance(title, str) and len(title) < 3 and title.isalpha() and column not in self.roles.values()
            )
            marks = {plain(text_of(cell)) for row in rows if not is_blank(cell := row.at(column))} if initial else set()
            if marks and all(mark in listed("words", "yes") or re.search(_SPAN, mark) for mark in marks):
                raise self.sheet.error(self.header, column, f"which day is {title!r}? Title it like Mon or Tuesday")

    def _shifts(self, cells: dict[str, Any]) -> list[str]:
        if self.closes:
            if "days" in cells or ("start" in cells and not any(map(is_date, cells.values()))):
                raise InputError("a closed time needs a date; leave weekly breaks out of the shifts instead")
            return []
        timed = {day: str(cells[day]) for day in DAYS if re.search(rf":|{_SPAN}", str(cells.get(day)))}
        shifts = [f"{day} {hours}" for day, text in timed.items() for hours in re.split("[,;/\n]", text)]
        hours = text_of(cells.get("shift", ""))
        if "start" in cells and "end" in cells and not is_date(cells["start"]):
            hours = f"{time_of_day(cells['start'])}-{time_of_day(cells['end'])}"
        elif not re.search(_SPAN, hours):
            return shifts
        days = ",".join(day for day in DAYS if plain(text_of(cells.get(day))) in listed("words", "yes"))
        days = days or text_of(cells.get("days", ""))
        if not days and hours[0].isdecimal() and self.roles.keys() & {"days", "date", *DAYS}:
            raise InputError("the shift has no days; write them like Mon-Fri, and closed times on a sheet named Closed")
        return [*shifts, f"{days} {hours}"]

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


def _is_day_off(cells: dict[str, Any]) -> bool:
    return "days" in cells and not cells.keys() & {"start", "end", "shift"}
