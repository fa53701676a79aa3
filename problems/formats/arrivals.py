"""The lots that arrive at a dynamic shop, from a table with a row for each."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from metals.problems.dynamic.instance import DynamicInstance
from metals.problems.errors import InputError, note, unknown
from metals.problems.formats.options import Reading
from metals.problems.formats.tables.cells import text_of, unit_of
from metals.problems.formats.tables.dates import Dates, is_date, is_serial
from metals.problems.formats.tables.headers import parse_title
from metals.problems.formats.tables.layouts import with_header
from metals.problems.formats.tables.numbers import Numbers
from metals.problems.formats.tables.sheets import Row, Sheet
from metals.problems.formats.tables.units import Unit, parse_unit
from metals.problems.formats.tables.vocabulary import key_of
from metals.problems.records.fields import tidy, validated
from metals.problems.shops.calendars import UNIT_SECONDS, time_of

# From the fields of other tables, and of --column, to those of an arrival.
_FIELDS = {
    "product": "product",
    "release": "time",
    "size": "size",
    "batch_size": "size",
    "rank": "priority",
    "stage": "step",
    "step": "step",
    "lot": "name",
}
_TIME_TITLES = ("time", "date", "arrival", "arrivals", "arrivaltime", "arrivaldate", "arrives", "arrived", "starttime")


def with_arrivals(shop: DynamicInstance, sheets: Sequence[Sheet], reading: Reading) -> DynamicInstance:
    """Return the shop with the table's lots in place of all its own arrivals and starts."""
    table = _Table(_only_table(sheets, reading), shop, reading)
    data = shop.to_dict()
    for product in data["products"]:
        product.pop("arrivals", None)
        product.pop("starts", None)
    rows = table.sheet.rows
    data["arrivals"] = list(map(table.lot, rows))
    try:
        return validated(DynamicInstance, data, "")
    except InputError as error:
        # The format speaks of arrivals[2].size; a planner looks for a row.
        cause = re.sub(r"arrivals\[(\d+)\]", lambda at: f"row {rows[int(at[1])].number}", str(error))
        raise InputError(f"{table.sheet.place}: " + re.sub(r"^(row \d+)\.", r"\1, ", cause)) from None


def _only_table(sheets: Sequence[Sheet], reading: Reading) -> Sheet:
    tables = [table for sheet in sheets if (table := with_header(sheet, reading)) and table.rows]
    tables = [table for table in tables if not table.hidden] or tables
    if not tables:
        place = sheets[0].place if sheets else "arrivals"
        raise InputError(f"{place}: has no lots under titles such as product, time, size and priority")
    if len(tables) > 1:
        names = ", ".join(table.name for table in tables)
        raise InputError(f"arrivals: the workbook has several tables; choose one as FILE:SHEET from {names}")
    return tables[0]


def _columns(sheet: Sheet, given: Sequence[tuple[str, str]]) -> dict[str, int]:
    """Return the column of each field: the one that is given, or else that with the most telling title."""
    titles = {column: text_of(cell) for column, cell in enumerate(sheet.header.cells) if cell is not None}
    named = {key_of(title): field for field, title in given}
    for field, text in given:
        if field != "ignore" and field not in _FIELDS:
            raise InputError(f"--column: arrivals have no {field}; choose from product, release, size, step, lot")
        if key_of(text) not in map(key_of, titles.values()):
            raise InputError(f"{sheet.place}: {unknown('column', text, titles.values())}")
    ranked: dict[str, list[tuple[float, int]]] = {}
    for column, text in titles.items():
        title = parse_title(text)
        if key_of(text) in named:
            meaning, rank = named[key_of(text)], -1.0
        elif key_of(title.name) in _TIME_TITLES:
            meaning, rank = "release", 0.0
        else:
            meaning, rank = title.field or "", title.rank
        if meaning in _FIELDS:
            ranked.setdefault(_FIELDS[meaning], []).append((rank, column))
    for field, (best, *others) in zip(ranked, map(sorted, ranked.values()), strict=True):
        if others and others[0][0] == best[0]:
            both = f"{titles[best[1]]!r} and {titles[others[0][1]]!r}"
            raise InputError(f"{sheet.place}: {both} could each be the lots' {field}; say which with --column")
    columns = {field: min(options)[1] for field, options in ranked.items()}
    for field, flag in {"product": "product", "time": "release"}.items():
        if field not in columns:
            raise InputError(f"{sheet.place}: no column gives the lots' {field}; name it with --column {flag}=TITLE")
    filled = {column for row in sheet.rows for column, cell in enumerate(row.cells) if cell is not None}
    unused = [titles.get(column, sheet.column_name(column)) for column in sorted(filled - set(columns.values()))]
    if unused := [title for title in unused if named.get(key_of(title)) != "ignore"]:
        note(f"{sheet.place}: left out, since a simulation has no use for them: {', '.join(unused)}")
    return columns


class _Table:
    def __init__(self, sheet: Sheet, shop: DynamicInstance, reading: Reading) -> None:
        self.sheet = sheet
        self._clock = shop.clock
        self._columns = _columns(sheet, reading.column)
        numeric = [column for field, column in self._columns.items() if field not in ("product", "name")]
        self._numbers = Numbers(sheet, numeric, reading.decimal)
        self._dates = Dates((row.at(self._columns["time"]) for row in sheet.rows), reading.dates, sheet.epoch)
        title = text_of(sheet.header.at(self._columns["time"]))
        self._time_unit, self._title_unit = shop.time_unit, parse_title(title).unit
        self._titled_as_date = bool(re.search("dat[eu]|fecha", key_of(title)))
        if "priority" in self._columns:
            note(f"{sheet.where(sheet.header, self._columns['priority'])}: the highest number goes first")
        sheet.tell_hidden(sheet.rows, self._columns.values())

    def lot(self, row: Row) -> Mapping[str, Any]:
        self.sheet.refuse_unreadable(row, *self._columns.values())
        lot = {}
        for field, column in self._columns.items():
            if row.at(column) is not None:
                lot[field] = self._value(field, row, column)
            elif field in ("product", "time"):
                raise self.sheet.error(row, column, f"is empty, but every lot needs its {field}")
        return lot

    def _value(self, field: str, row: Row, column: int) -> str | float:
        cell = row.at(column)
        if field in ("product", "name"):
            return text_of(cell)
        if field != "time":
            return tidy(self._numbers.read(cell, row, column, counts_items=field == "size", signed=True))
        if not is_date(cell):
            factor = self._factor(row, parse_unit(unit_of(cell)) or self._title_unit)
            cell = self._numbers.read(cell, row, column, signed=True)
            if not (self._titled_as_date and is_serial(cell)):  # a spreadsheet may save a date as its number
                return cell * factor
        try:
            return time_of(self._dates.read(cell), self._clock)
        except InputError as error:
            raise self.sheet.error(row, column, str(error)) from None

    def _factor(self, row: Row, unit: Unit | None) -> float:
        """Return the factor from the unit of a number format, or of a title such as `time (h)`, to the shop's."""
        if not (unit and unit.seconds):
            return 1
        if not self._time_unit:
            cause = "has a unit, so the shop needs a `time_unit`"
            raise self.sheet.error(row, self._columns["time"], cause)
        return unit.seconds / UNIT_SECONDS[self._time_unit]
