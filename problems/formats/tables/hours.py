"""The hours in a row of a sheet of shifts: any number of spans of work, less the breaks."""

import re
from datetime import time, timedelta
from typing import Any, NamedTuple

from metals.problems.errors import InputError
from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.sheets import Row, Sheet
from metals.problems.formats.tables.shifts import time_of_day
from metals.problems.formats.tables.table import is_blank
from metals.problems.formats.tables.vocabulary import listed, plain, words_of
from metals.problems.formats.tables.weekdays import weekday_words
from metals.problems.shops.calendars import DAY, DAYS, WEEK, shift_spans

_CLOCK = r"\d\d?(?:[:.h]\d\d){0,2} ?(?:[ap]\.?m\.?|h|uhr)?"
_HOURS = re.compile(rf"(?i){_CLOCK} ?(?:[-–]|to|bis|à|a) ?{_CLOCK}")
_SURELY_A_CLOCK = re.compile(r"(?i)\d(?:[:h]\d\d| ?[ap]\.?m\b| ?uhr)")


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
    """Those of `07:30-12:00, 13:00-17:00`."""
    return re.split(r"\s*(?:[,;/+&\n]|\s(?:and|und|et|y)\s)\s*", text_of(cell))


def find_hours(sheet: Sheet, header: Row, roles: dict[str, int]) -> dict[tuple[str, bool], Hours]:
    """By the weekdays as their titles name them, if any, and by whether they are breaks."""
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
    """The `start` of `Début matin`. A short word such as `de` counts only if no longer one does."""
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
    """What is left of a shift. Where a break cuts it, each day's parts stand by themselves."""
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
