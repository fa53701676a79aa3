"""A workbook's sheet with a row per shift or per closed time.

The hours in a row are any number of spans of work, less the breaks.
"""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import time, timedelta
from functools import cache, cached_property
from itertools import zip_longest
from typing import Any, NamedTuple

from metals.problems.errors import InputError, located, note
from metals.problems.formats.tables.account import Line
from metals.problems.formats.tables.cells import Unreadable, text_of
from metals.problems.formats.tables.dates import Dates, has_times_of_day, is_date, weekday, weekday_words
from metals.problems.formats.tables.headers import field_of
from metals.problems.formats.tables.options import TableOptions
from metals.problems.formats.tables.sheets import Row, Sheet
from metals.problems.formats.tables.shifts import Entry, read_closure, read_shift, time_of_day
from metals.problems.formats.tables.table import is_blank
from metals.problems.formats.tables.vocabulary import key_of, listed, plain, spellings, vocabulary, words_of
from metals.problems.records.display import some
from metals.problems.shops.calendars import DAY, DAYS, WEEK, shift_spans

_CLOCK = r"\d\d?(?:[:.h]\d\d){0,2} ?(?:[ap]\.?m\.?|h|uhr)?"
_HOURS = re.compile(rf"(?i){_CLOCK} ?(?:[-–]|to|bis|à|a) ?{_CLOCK}")
_SURELY_A_CLOCK = re.compile(r"(?i)\d(?:[:h]\d\d| ?[ap]\.?m\b| ?uhr)")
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


class Hours(NamedTuple):
    """Columns that give one kind of hours: as from and to in turn, or with whole spans in a cell."""

    ends: list[int]
    spans: list[int]

    def in_row(self, row: Row) -> list[str]:
        ends = [time_of_day(row.at(column)) for column in self.ends if not is_off(row.at(column))]
        if len(ends) % 2:
            raise InputError(f"{ends[-1]} needs both a From and a To")
        spans = [part for column in self.spans if not is_off(row.at(column)) for part in spans_in(row.at(column))]
        return [*map("-".join, zip(ends[::2], ends[1::2], strict=True)), *spans]


def is_off(cell: Any) -> bool:
    return is_blank(cell) or plain(text_of(cell)) in listed("words", "off")


def is_break(text: str) -> bool:
    return any(word.endswith(tuple(listed("words", "break"))) for word in words_of(text))


def spans_in(cell: Any) -> list[str]:
    """Return the spans of a cell like `07:30-12:00, 13:00-17:00`."""
    return re.split(r"\s*(?:[,;/+&\n]|\s(?:and|und|et|y)\s)\s*", text_of(cell))


def find_hours(sheet: Sheet, header: Row, roles: dict[str, int]) -> dict[tuple[str, bool], Hours]:
    """Return the columns of hours, by the weekdays that their titles name, if any, and by whether they are breaks."""
    found: dict[tuple[str, bool], Hours] = {}
    groups = next((row for row in sheet.rows if row.number == header.number - 1 and len(row.filled) > 1), Row(0, []))
    taken = {column for role, column in roles.items() if role not in ("start", "end")}
    group = ""
    for column, heading in enumerate(header.cells):
        group = text_of(groups.at(column) or group)
        cells = [cell for row in sheet.rows if row.number > header.number and not is_off(cell := row.at(column))]
        if heading is None or column in taken or not cells:
            continue
        title = f"{group} {text_of(heading)}"
        words = words_of(title)
        days = [word for word in words if len(word) > 1 and word in weekday_words()]
        kind = "-".join(days), is_break(title)
        if all(_HOURS.fullmatch(part) for cell in cells for part in spans_in(cell)):
            if kind[1] or not any(word in listed("words", "no_machine") for word in words):
                found.setdefault(kind, Hours([], [])).spans.append(column)
        elif end := _end_named(text_of(heading)) if column in roles.values() or all(map(_is_clock, cells)) else None:
            ends = found.setdefault(kind, Hours([], [])).ends
            if end != ("start", "end")[len(ends) % 2]:
                raise sheet.error(header, column, "is out of turn; each From needs its To in the next such column")
            ends.append(column)
        elif any(map(_is_surely_a_clock, cells)) and not kind[1] and not {"start", "end"} <= roles.keys():
            raise sheet.error(header, column, "holds times of day; title it From or To")
    return found


def _end_named(title: str) -> str | None:
    """Return the `start` of `Début matin`. A short word such as `de` counts only if no longer one does."""
    ends = {word: end for end in ("start", "end") for word in listed("words", end)}
    named = [word for word in words_of(title) if word in ends]
    glued = [end for word in words_of(title) for end in ends if len(end) > 3 and word.endswith(end)]
    return ends[max(named + glued, key=len)] if named or glued else None


def _is_surely_a_clock(cell: Any) -> bool:
    return isinstance(cell, time | timedelta) or bool(_SURELY_A_CLOCK.search(text_of(cell)))


def _is_clock(cell: Any) -> bool:
    try:
        return bool(time_of_day(cell))
    except InputError:
        return False


def without_breaks(shift: str, breaks: list[str]) -> list[str]:
    """Return what is left of a shift. Where a break cuts it, each day's parts stand by themselves."""
    whole = parts = shift_spans(shift)
    for begin, end in (span for pause in breaks for span in shift_spans(pause)):
        for offset in (-WEEK, 0, WEEK):
            halves = [((start, min(stop, begin + offset)), (max(start, end + offset), stop)) for start, stop in parts]
            parts = [(start, stop) for pair in halves for start, stop in pair if start < stop]
    if parts == whole:
        return [shift]
    return [f"{DAYS[start % WEEK // DAY][:3].title()} {_clock(start)}-{_clock(stop)}" for start, stop in parts]


def _clock(seconds: int) -> str:
    return f"{seconds % DAY // 3600:02}:{seconds % 3600 // 60:02}"


@cache
def _titles() -> dict[str, str]:
    """Return the role of each title."""
    listings = vocabulary()["calendar"]["titles"].items()
    titles = {title: role for role, listing in listings for title in spellings(listing)}
    return {key_of(form): role for title, role in titles.items() for form in (title, title.replace(" de ", ""))}


def _roles(row: Row) -> dict[str, int]:
    """Return the first column of each role that the row's titles name. A weekday's role is its name."""
    roles: dict[str, int] = {}
    keys = {column: key_of(cell) for column, cell in enumerate(row.cells) if isinstance(cell, str)}
    for column, key in keys.items():
        if role := "machine" if field_of(row.cells[column]) == "machine" else _titles().get(key):
            roles.setdefault(role, column)
        elif key in weekday_words():
            with suppress(InputError):  # a day in doubt is refused with its place, if the sheet is read
                roles.setdefault(weekday(key, keys.values()), column)
    return roles


def _heads(row: Row) -> tuple[int, int]:
    """Return how much it is like a header. A lone weekday begins a row of hours."""
    roles = _roles(row).keys()
    return len(roles) - (len(roles & set(DAYS)) == 1), len(row.filled) * bool(roles)


class CalendarSheet:
    def __init__(self, sheet: Sheet) -> None:
        self.words = set(words_of(sheet.name))
        self.header = max(sheet.rows[:20], key=_heads, default=Row(0, []))
        self.roles = _roles(self.header)
        self.sheet = sheet
        if self.roles and sheet.merged:
            self._spread()
        self.closes = bool(self.words & listed("sheets", "closed"))

    def _spread(self) -> None:
        """Repeat merged cells under their titles, and a merged title over each of its columns that has cells."""
        sheet, top = self.sheet, self.header.number
        rows = [sheet.spread(row, self.header, headings=False) if row.number > top else row for row in sheet.rows]
        columns = zip_longest(*(row.cells for row in rows if row.number > top))
        in_use = Row(0, [any(cell is not None for cell in column) or None for column in columns])
        self.sheet, self.header = replace(sheet, rows=rows), sheet.spread(self.header, in_use, headings=False)

    def is_calendar(self) -> bool:
        lots = {field_of(cell) for cell in self.header.cells if key_of(str(cell)) not in ("name", "id")}
        named = self.closes or bool(self.words & listed("sheets", "shifts"))
        titled = {"days", "start", "end"} <= self.roles.keys()
        if self.sheet.hidden and not self.closes and self.roles.keys() - {"days"} == {"date"}:
            return False  # a list of dates for the workbook's own formulas
        return bool(self.sheet.rows) and not lots & {"size", "lot", "product"} and (named or titled)

    @cached_property
    def _hours(self) -> dict[tuple[str, bool], Hours]:
        dated = any(is_date(row.at(self.roles["start"])) for row in self.sheet.rows if "start" in self.roles)
        return {} if self.closes or dated or not self.roles else find_hours(self.sheet, self.header, self.roles)

    @cached_property
    def _context(self) -> set[str]:
        """All the sheet's words, which show the language of its days."""
        texts = {cell for row in self.sheet.rows for cell in row.cells if isinstance(cell, str)}
        return self.words.union(*map(words_of, texts))

    def _uses(self) -> dict[int, str]:
        uses = {column: _USES.get(role, f"shift on {role.title()}") for role, column in self.roles.items()}
        for (_, rests), hours in self._hours.items():
            uses |= {column: "break " * rests + ("from", "to")[turn % 2] for turn, column in enumerate(hours.ends)}
            uses |= dict.fromkeys(hours.spans, "break" if rests else "shift")
        return uses

    def lines(self) -> list[Line]:
        uses = self._uses()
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
        # A column of hours is known by its cells, so an error in it would hide it.
        needed = [column for column in range(len(self.header.cells) or 1) if not self._is_remark(column)]
        for row in (self.header, *rows):
            self.sheet.refuse_unreadable(row, *needed)
        self._refuse_unknown_days(rows)
        self.sheet.tell_hidden(rows, sorted(self._uses()))
        all_cells = [cell for row in rows for cell in row.cells]
        dates, timed = Dates(all_cells, options.dates, self.sheet.epoch), has_times_of_day(all_cells)
        entries: list[Entry] = []
        breaks: list[Entry] = []  # that have rows of their own
        whole_days = []  # the rows whose end at 00:00 was taken for a day
        for row in rows:
            cells = {role: row.at(column) for role, column in self.roles.items() if not is_off(row.at(column))}
            if not self.roles:  # a plain list
                cells = {"closed" if is_date(row.filled[0]) else "shift": row.filled[0]}
            if is_date(cells.get("days")):
                cells["date"] = cells.pop("days")
            place = self.sheet.where(row)
            with located(place):
                found = [Entry(place, shift=shift) for shift in self._shifts(row, cells)]
                if ends := self._closed(cells, dates):
                    found.append(Entry(place, closed=read_closure(ends, dates, timed=timed or has_times_of_day(ends))))
                    if len(ends) > 1 and ":" in str(ends[1]) and ":" not in found[-1].closed[1]:
                        whole_days.append(row.number)
                if not found and not _is_day_off(cells):
                    raise InputError("is neither a shift, with Days, From and To, nor a date under Closed")
            named = text_of(cells.get("machine", "all"))
            machines = [None] if plain(named) in listed("words", "all") else map(str.strip, re.split("[,;|]", named))
            rests = not self.closes and is_break(text_of(cells.get("shift", "")))
            (breaks if rests else entries).extend(entry._replace(machine=name) for name in machines for entry in found)
        if whole_days:
            cause = f"row {some(whole_days)}: all times are 00:00, so the last day is closed too"
            note(f"{self.sheet.place}: {cause}; if work goes on that day, give the day before")
        has_numbers = any(re.search(r"\d", str(row.filled[1:])) for row in self.sheet.rows)
        if has_numbers and not entries and not options.shift:
            advice = "give each row Days, From and To, or give the shifts as --shift"
            raise self.sheet.error(self.header, None, f"has no working hours that we can read; {advice}")
        for rest in breaks:
            if rest.machine and not any(entry.shift and entry.machine == rest.machine for entry in entries):
                raise InputError(f"{rest.place}: a break for {rest.machine!r} needs a row with that machine's shifts")
        return [part for entry in entries for part in _around(entry, breaks)]

    def _is_remark(self, column: int) -> bool:
        """Return whether the column has no role and holds words alone, beside any errors."""
        cells = [row.at(column) for row in self.sheet.rows if row.number > self.header.number]
        texts = [str(cell) for cell in cells if cell is not None and not isinstance(cell, Unreadable)]
        return column not in self.roles.values() and bool(texts) and not any(text[0].isdecimal() for text in texts)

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
        spans += [(day, span) for (day, rests), hours in self._hours.items() if not rests for span in hours.in_row(row)]
        if not spans and re.search(_SPAN, hours := text_of(cells.get("shift", ""))):
            spans = [("", span) for span in (spans_in(hours) if hours[0].isdecimal() else [hours])]
        days = ",".join(day for day in DAYS if plain(text_of(cells.get(day))) in listed("words", "yes"))
        days = days or text_of(cells.get("days", ""))
        undated = any(not day and hours[0].isdecimal() for day, hours in spans)
        if undated and not days and self.roles.keys() & {"days", "date", *DAYS}:
            raise InputError("the shift has no days; write them like Mon-Fri, and closed times on a sheet named Closed")
        breaks = [
            read_shift(f"{day} {span}", self._context)
            for (day, rests), hours in self._hours.items()
            if rests
            for span in hours.in_row(row)
        ]
        shifts = (read_shift(f"{day or days} {hours}", self._context) for day, hours in spans)
        return [part for shift in shifts for part in without_breaks(shift, breaks)]

    def _closed(self, cells: dict[str, Any], dates: Dates) -> list[Any]:
        """Return a day, or from and to."""
        day = cells.get("closed", cells.get("date"))
        if day is not None and self.closes and "start" in cells and "end" in cells:
            first, start, end = dates.read(day), time_of_day(cells["start"]), time_of_day(cells["end"])
            last = first + timedelta(days=end < start)  # it ends at midnight, or in the night
            return [f"{first:%Y-%m-%d} {start}", f"{last:%Y-%m-%d} {end}"]
        if "closed" in cells:
            return [cells[role] for role in ("closed", "reopens") if role in cells]
        if day is None and not is_date(cells.get("start")):
            return []
        if not self.closes:
            raise InputError("is the shop open or closed on this date? Put closed times on a sheet named Closed")
        return [day] if day is not None else [cells[role] for role in ("start", "end") if role in cells]


def _around(entry: Entry, breaks: list[Entry]) -> list[Entry]:
    pauses = [rest.shift for rest in breaks if rest.shift and rest.machine in (None, entry.machine)]
    return [entry._replace(shift=part) for part in without_breaks(entry.shift, pauses)] if entry.shift else [entry]


def _is_day_off(cells: dict[str, Any]) -> bool:
    return "days" in cells and not cells.keys() & {"start", "end", "shift"}
