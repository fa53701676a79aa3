"""The times in a table's cells, each with its unit; and the one unit in which the instance has them all."""

import re
from datetime import time, timedelta
from typing import Any, NamedTuple

from metals.problems.errors import InputError, note, unknown
from metals.problems.formats.tables.cells import HoursAndMinutes, text_of, unit_of
from metals.problems.formats.tables.headers import RUN_FIELDS, field_of, machine_and_field
from metals.problems.formats.tables.items import is_ratio_of_time, with_plain_items
from metals.problems.formats.tables.numbers import Numbers, values_of
from metals.problems.formats.tables.options import EVERY_COLUMN, TableOptions, flag
from metals.problems.formats.tables.sheets import Row
from metals.problems.formats.tables.table import Column, Table, is_blank
from metals.problems.formats.tables.units import EXAMPLES, SECONDS, Unit, parse_amounts, parse_clock, parse_unit
from metals.problems.formats.tables.vocabulary import listed, plain, words_of
from metals.problems.shops.calendars import UNIT_SECONDS

_UNSTATED = Unit()
_ANY_TIME = {"time", "zeit", "temps", "tiempo", "duration", "of", "de", "du"}


class Time(NamedTuple):
    amount: float
    seconds: float | None = None  # of its unit, if that is stated
    whole_lot: bool = False


NO_TIME = Time(0)


class Timescale:
    """Times stay in the tables' unit if they have just one. Mixed units, rates and clock times become minutes."""

    def __init__(self, options: TableOptions) -> None:
        self.unit = options.time_unit
        self.stated: set[float] = set()
        self.derived = False  # whether there is a rate or a clock time
        self.unstated: dict[Column, str] = {}  # the columns with times in no unit, and the place of the first
        self.named: set[str] = set()  # the titles in --unit that some column has
        self.given = [title for title, _ in options.unit if title != EVERY_COLUMN]
        self.first_date: str | None = None  # its place and value

    def settle(self, titles: list[str]) -> None:
        """Fix the unit, once all times are read. `titles` are those of the columns in use."""
        for title in self.given:
            if title not in self.named:
                raise InputError(f"--unit: {unknown('column of times', title, titles)}")
        if self.unit is None and self.stated:
            units = [name for name, seconds in UNIT_SECONDS.items() if self.stated == {seconds}]
            single = units[0] if units and not self.derived else None
            for column, place in self.unstated.items():
                if single in (None, "days"):  # what is due in days is seldom made in days
                    example = flag("unit", column.text, "min")
                    other = "" if column.field else f"; if it holds no times, give {column.flag('ignore')}"
                    cause = f"has no unit, and that of the other times may not be its own; give it, as in {example}"
                    raise InputError(f"{place}: {cause}, or give --time-unit for all that have none{other}")
            self.unit = single or "minutes"
            if self.unstated:
                bare = ", ".join(column.text for column in self.unstated)
                note(f"times with no unit were taken to be in {single}, like the others: {bare}")
        if self.unit != "days" and SECONDS["days"] in self.stated:
            note("a day was taken to be 24 hours")

    @property
    def converts(self) -> bool:
        return self.derived or bool(self.stated - {SECONDS.get(self.unit or "")})

    def value(self, given: Time, size: float = 1) -> float:
        factor = given.seconds / SECONDS[self.unit] if given.seconds and self.unit else 1
        if factor == 1 and not given.whole_lot:
            return given.amount
        return rounded(given.amount * factor / (size if given.whole_lot and size else 1))


def rounded(value: float) -> float:
    """Return the value without the last digits, in which conversions differ."""
    return float(f"{value:.14g}")


class TimeReader:
    """Reads the times of one table. A cell's own unit comes first, then --unit, the title, and a column of units."""

    def __init__(self, table: Table, numbers: Numbers, scale: Timescale, columns: dict[Column, str]) -> None:
        """Fix the units of the `columns` of times, each of which is given with its field."""
        self.table = table
        self.numbers = numbers
        self.scale = scale
        self.unit_columns: dict[Column, Column] = {}
        self._read: dict[tuple[Any, ...], Time] = {}
        self._assumed_hours: set[Column] = set()
        common = self._unit_above() if columns else None
        self.units = {column: self._unit(column, field, common) for column, field in columns.items()}
        self._pair_unit_columns(columns)
        self.base = table.take("base_quantity", "items that a time is for")
        for column, field in columns.items():
            unit = self.units[column]
            if self.base and field in RUN_FIELDS and (unit.whole_lot or unit.rate or (unit.items or 1) != 1):
                cause = f"is in {unit}, but {self.base.text!r} also says what it is for"
                raise table.title_error(column, f"{cause}; if that does not apply, give {self.base.flag('ignore')}")
            stated = f"units in {self.unit_columns[column].text!r}" if column in self.unit_columns else ""
            stated = stated or (str(unit) if unit != _UNSTATED else "")
            column.use = f"{column.use} ({stated})" if stated else column.use

    def use_for_moments(self, column: Column, given: str | None) -> None:
        """Fix the unit of a column of release or due times, which count from the start."""
        unit = parse_unit(given or "") or column.title.unit or _UNSTATED
        self.units[column] = Unit(unit.seconds)

    def given_unit(self, column: Column) -> str | None:
        for title, unit in self.table.options.unit:
            if column in self.table.called(title):
                self.scale.named.add(title)
                return unit
        return None

    def _unit(self, column: Column, field: str, common: Unit | None) -> Unit:
        stated, given = column.title.unit, self.given_unit(column)
        for_all = parse_unit(dict(self.table.options.unit).get(EVERY_COLUMN, ""))
        if given:
            stated = parse_unit(given)
            if stated is None:
                raise InputError(f"--unit: {column.text!r} holds times, so its unit is like {EXAMPLES}")
        elif column.title.remark and column.field:
            raise self.unknown_unit(column, column.title.remark)
        fallback = for_all or common
        if fallback and field not in RUN_FIELDS:
            fallback = None if fallback.rate else fallback.length
        unit = stated or _UNSTATED
        unit = unit if unit.seconds else unit.over(fallback)
        if field == "lot_time" and not (given and unit.has_basis):
            return unit.length._replace(whole_lot=True)
        if field == "rate" and (column.given or not unit.has_basis):
            return unit._replace(rate=True)
        if field not in RUN_FIELDS and (unit.rate or (unit.items and field == "setup_time")):
            raise self.table.title_error(column, f"is in {unit}, but this time does not depend on the number of items")
        return unit if field in RUN_FIELDS else unit.length

    def unknown_unit(self, column: Column, text: str, other: str = "") -> InputError:
        per_time = parse_unit("pcs/" + text.rpartition("/")[2])
        advice = f"say what it is, as in {flag('unit', column.title.name, 'pcs/h' if per_time else 'min/pc')}{other}"
        return self.table.title_error(column, f"unknown unit {text!r}; we know the likes of {EXAMPLES}; {advice}")

    def _unit_above(self) -> Unit | None:
        """Return the unit in a line above the header, such as `Times in seconds` or `Output (pcs/h)`."""
        sheet = self.table.sheet
        for row in sheet.above:
            for text in (cell for cell in row.filled if isinstance(cell, str)):
                parts = re.split(r"(?i)[()\[\],;]|:(?!mm|ss)|\s(?:in|en|are|sind|sont|son)(?=\s)", text.rstrip("."))
                timed = any(
                    field_of(word) in RUN_FIELDS or word.startswith(("zeit", "tiempo")) for word in words_of(text)
                )
                for part in map(str.strip, parts):
                    unit = parse_unit(with_plain_items(part))
                    if unit and unit.seconds and (timed or (unit.has_basis and parse_unit(part))):
                        note(f"{sheet.place}: row {row.number}: times with no unit of their own were read as {unit}")
                        return unit
                    if timed and is_ratio_of_time(part) and not self.table.options.unit:
                        advice = "if the times are in it, say what it is, as in --unit pcs/h"
                        note(f"{sheet.place}: row {row.number}: {part!r} is no unit that we know; {advice}")
        return None

    def _pair_unit_columns(self, times: dict[Column, str]) -> None:
        found = [column for column in self.table.unused() if self._holds_units(column, times)]
        for column in found:
            for served in _served_by(column, times, alone=len(found) == 1):
                if not self.units[served].seconds:
                    self.unit_columns[served] = column
                    column.use = "unit of times"
                elif served.index == column.index - 1 and self._contradicts(column, served):
                    cause = (
                        f"has other units than the title {served.text!r}; correct one, or give {column.flag('ignore')}"
                    )
                    raise self.table.title_error(column, cause)
        bare = any(not self.units[column].seconds and column not in self.unit_columns for column in times)
        for column in found:
            if bare and not column.use and not _role(column) and not column.text[-1].isdecimal():
                cause = f"holds units, but of which times? Put it right after them, or give {column.flag('ignore')}"
                raise self.table.title_error(column, cause)

    def _contradicts(self, units: Column, times: Column) -> bool:
        stated = (parse_unit(text_of(cell)) for cell in units.cells)
        return not self.given_unit(times) and any(unit and unit.seconds != self.units[times].seconds for unit in stated)

    def _holds_units(self, column: Column, times: dict[Column, str]) -> bool:
        if column.field == "time_unit":
            return True
        if (column.has_amounts and column.readable) or column.field == "time_type" or not column.cells:
            return False
        texts = [text_of(cell) for cell in column.readable or column.cells]
        words = words_of(column.text)
        if not any(word in listed("words", "unit") for word in words):
            return all(len(text) > 1 and parse_unit(text) for text in texts)
        counts_items = all(
            plain(text) in listed("units", "item") | listed("units", "measure") | {"m"} for text in texts
        )
        after_time = any(other.index == column.index - 1 for other in times)
        timed = "zeiteinheit" in words or any(field_of(word) in (*RUN_FIELDS, "setup_time") for word in words)
        return not counts_items and (after_time or timed or any(map(parse_unit, texts)))

    def read(self, row: Row, column: Column, *, per_item: bool = False) -> Time | None:
        """Return the time in a cell, or None for an empty cell or a dash."""
        cell = row.at(column.index)
        if is_blank(cell):
            return None
        units = self.unit_columns.get(column)
        base = self.base if per_item else None
        key = (column, cell, type(cell), unit_of(cell), units and row.at(units.index), base and row.at(base.index))
        if key not in self._read:
            self._read[key] = self._time(row, column, per_item)
        return self._read[key]

    def with_setup(self, row: Row, column: Column, setup: Time | None) -> tuple[Time, Time]:
        """Return a step's time per item and its setup. A dash skips the step, whatever its setup."""
        run = self.read(row, column, per_item=True)
        if row.at(column.index) is None and setup and setup.amount:
            cause = "is empty, but the step has a setup; write 0 if that is all, or a dash to skip the step"
            raise self.table.error(row, column, cause)
        return (NO_TIME, NO_TIME) if run is None else (run, setup or NO_TIME)

    def _time(self, row: Row, column: Column, per_item: bool) -> Time:
        amount, unit = self._amount(row, column, self._row_unit(row, column))
        if not amount:
            if unit.seconds and not unit.rate and not self.scale.stated and self.units[column].seconds:
                self.scale.stated.add(unit.seconds)
            return NO_TIME
        if not per_item and unit.rate:
            raise self.table.error(
                row, column, f"is a rate, where a time belongs; give {flag('unit', column.text, 'min')}"
            )
        if unit.seconds:
            self.scale.stated.add(unit.seconds)
        elif unit.rate:
            example = flag("unit", column.text, "pcs/h")
            raise self.table.title_error(column, f"is a rate, but per what time? Say so, as in {example}")
        else:
            self.scale.unstated.setdefault(column, self.table.sheet.where(row, column.index))
        if not per_item:
            return Time(amount, unit.seconds)
        if unit.rate:
            self.scale.derived = True
            return Time(1 / (amount * (unit.items or 1)), unit.seconds)
        items = (unit.items or 1) * self._base(row)
        return Time(amount if items == 1 else rounded(amount / items), unit.seconds, unit.whole_lot)

    def _base(self, row: Row) -> float:
        if self.base is None:
            return 1
        cell = row.at(self.base.index)
        count = 0 if is_blank(cell) else self.numbers.read(cell, row, self.base.index, counts_items=True)
        if not count:
            raise self.table.error(row, self.base, "must say for how many items the time is; write 1 for each")
        return count

    def _row_unit(self, row: Row, column: Column) -> Unit:
        units = self.unit_columns.get(column)
        if units is None or is_blank(cell := row.at(units.index)):
            return self.units[column]
        if not (unit := parse_unit(text_of(cell))):
            self.table.sheet.refuse_unreadable(row, units.index)
            raise self.table.error(row, units, f"unknown unit {cell!r}; we know the likes of {EXAMPLES}")
        return unit.over(self.units[column])

    def _amount(self, row: Row, column: Column, unit: Unit) -> tuple[float, Unit]:
        cell, sheet = row.at(column.index), self.table.sheet
        if isinstance(cell, time | timedelta) or (isinstance(cell, str) and parse_clock(cell)):
            return self._in_seconds(self.numbers.read(self._clock_seconds(row, column, unit), row, column.index), unit)
        if shown := unit_of(cell):
            if not (in_format := parse_unit(with_plain_items(shown))) and not self.given_unit(column):
                raise self.unknown_unit(column, shown, f"; it stands in the number format of {sheet.row_name(row)}")
            unit = in_format.over(unit) if in_format else unit
        if not isinstance(cell, str) or values_of(cell):
            return self.numbers.read(cell, row, column.index, signed=column.field == "due"), unit
        if parts := parse_amounts(cell):
            amounts = [(self.numbers.read(number, row, column.index), stated) for number, stated in parts]
            if len(amounts) == 1:
                return amounts[0][0], amounts[0][1].over(unit)
            return self._in_seconds(sum(amount * (stated.seconds or 0) for amount, stated in amounts), unit)
        if found := re.fullmatch(r"\d[\d.,]*\s*([^\W\d_].*)", cell):
            raise self.table.error(row, column, f"unknown unit {found[1][:40]!r}; we know the likes of {EXAMPLES}")
        if cell.replace(".", "").replace(" ", "").isalpha():
            raise self.table.error(row, column, f"{cell[:40]!r} is not a number; to skip the step, write a dash")
        return self.numbers.read(cell, row, column.index), unit

    def _clock_seconds(self, row: Row, column: Column, unit: Unit) -> float:
        """Return the length of a time like 1:30:00 or 1:30. The unit must say what the second kind means."""
        cell, sheet = row.at(column.index), self.table.sheet
        stored = isinstance(cell, HoursAndMinutes)
        clock = (cell.total_seconds(), stored) if isinstance(cell, timedelta) else parse_clock(str(cell))
        seconds, short = clock or (self.numbers.read(cell, row, column.index), False)
        if not short and unit.clock and seconds >= 3600 and not seconds % 60:
            # A spreadsheet turns a typed 25:30 into 25:30:00, and in the format mm:ss it hides the hours of 1:30.
            minutes, rest = divmod(int(seconds) // 60, 60)
            cause = f"holds {minutes} h {rest} min, but its unit is m:ss; write {minutes}:{rest:02} as text"
            raise self.table.error(row, column, f"{cause} if that was meant, and else {seconds / 60:g} min")
        if not short or not seconds or unit.seconds == 3600:
            return seconds
        if unit.clock or (unit.seconds == 60 and not stored):
            return seconds / 60
        title = column.text if unit.seconds else None
        in_hours, in_minutes = (flag("unit", title, form) if title else f"--unit {form}" for form in ("h:mm", "m:ss"))
        if unit.seconds or not stored:
            cause = f"{cell} could be hours and minutes, or minutes and seconds"
            raise self.table.error(row, column, f"{cause}; say which with {in_hours} or {in_minutes}")
        if column not in self._assumed_hours:
            self._assumed_hours.add(column)
            note(f"{sheet.where(row, column.index)}: {cell} was read as hours and minutes; if not, give {in_minutes}")
        return seconds

    def _in_seconds(self, seconds: float, unit: Unit) -> tuple[float, Unit]:
        self.scale.derived = True
        return seconds, Unit(1).over(unit)


def _role(column: Column) -> str | None:
    """Return the time that a title such as `Setup unit` is about."""
    about = machine_and_field(column.text)
    return about[1].field if about and not set(words_of(about[1].name)) <= _ANY_TIME else None


def _served_by(units: Column, times: dict[Column, str], *, alone: bool) -> list[Column]:
    """Return the times whose units a column holds: by title, as VGE01 for VGW01, or by standing just after them."""
    digits, role = re.findall(r"\d+$", units.text), _role(units)
    numbered = [column for column in times if digits and re.findall(r"\d+$", column.text) == digits]
    if role and len(numbered) != 1:
        return [column for column, field in times.items() if field == role or {field, role} <= set(RUN_FIELDS)]
    if digits:
        return numbered
    return [column for column in times if alone or column.index == units.index - 1]
