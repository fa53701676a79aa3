"""A lot as the tables give it, whatever their layout; and the reading of a lot's own fields."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from metals.problems.errors import InputError
from metals.problems.formats.tables.cells import Unreadable, text_of, unit_of
from metals.problems.formats.tables.dates import Dates, has_times_of_day, is_serial
from metals.problems.formats.tables.headers import COUNT_FIELDS, LOT_FIELDS
from metals.problems.formats.tables.numbers import Numbers, values_of
from metals.problems.formats.tables.options import flag
from metals.problems.formats.tables.sheets import Row
from metals.problems.formats.tables.table import Column, Table, is_amount, is_blank
from metals.problems.formats.tables.times import NO_TIME, Time, TimeReader, Timescale
from metals.problems.formats.tables.vocabulary import listed, plain, words_of

_USES = {
    "size": "size",
    "max_sublots": "most sublots",
    "min_sublot_size": "least sublot size",
    "max_sublot_size": "greatest sublot size",
    "sublot_size": "sublot size",
    "release": "earliest start",
    "due": "due",
    "weight": "weight in weighted objectives",
    "handling_cost": "cost of a sublot",
}
MOST_LABELS = 4  # so that a dispatch list still prints on a page
_MULTIPLE = re.compile(r"\d|^k$|thousand|tsd|dozen")
_DATE_WORD = re.compile("date|datum|termin|fecha")


@dataclass
class TableStep:
    times: dict[str, tuple[Time, Time]]  # for each machine that can do it, the time per item and the setup
    name: str | None = None  # as an operation
    stage: str | None = None  # what a flow or hybrid shop calls it
    transfer: Time = NO_TIME
    listed: bool = False  # whether its machines stood in one cell

    def working(self) -> "TableStep":
        """Return the step without the machines that have no time and no setup."""
        if all(run.amount or setup.amount for run, setup in self.times.values()):
            return self
        times = {machine: pair for machine, pair in self.times.items() if pair[0].amount or pair[1].amount}
        return TableStep(times, self.name, self.stage, self.transfer, self.listed)


@dataclass
class Order:
    name: str | None
    rows: list[Row]
    fields: dict[str, Any] = field(default_factory=dict)  # numbers, times and dates
    route: list[TableStep] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # its other columns, by title


class LotReader:
    """Reads the numbers of one table: the lots' own fields here, and their times through `times`."""

    def __init__(self, table: Table, scale: Timescale, time_columns: dict[Column, str], *, routings: bool) -> None:
        """`routings` are the routes of products, which have no size."""
        self.table = table
        self.columns = self._columns(routings)
        numeric = [*time_columns, *self.columns.values(), *table.with_field("base_quantity")]
        self.numbers = Numbers(table.sheet, [column.index for column in numeric], table.options.decimal)
        self.times = TimeReader(table, self.numbers, scale, time_columns)
        self._refuse_a_time_per_batch()
        others = [column for column in table.columns if _DATE_WORD.search(plain(column.text))]
        dated = [cell for column in table.with_field("release", "due") + others for cell in column.cells]
        self.dates = Dates(dated, table.options.dates, table.sheet.epoch)
        moments = [self.columns[name] for name in ("release", "due") if name in self.columns]
        self.serial = set(filter(self._is_serial, moments))
        self.timed = {column for column in table.with_field("release", "due") if has_times_of_day(column.cells)}
        self.timed |= {column for column in self.serial if any(map(_has_fraction, column.cells))}

    def _columns(self, routings: bool) -> dict[str, Column]:
        table = self.table
        for column in table.with_field("size", "batch_size") if routings else ():
            if column.cells and (column.field == "batch_size" or not table.with_field("base_quantity")):
                question = f"in a routing, is {column.text!r} the items that a time is for, or the size of a sublot?"
                raise table.question(column, question, "base_quantity", "sublot_size", "ignore")
        found = {name: table.take(name, _USES[name]) for name in LOT_FIELDS if name != "size" or not routings}
        if not routings:
            name = "sublot_size" if found["size"] else "size"
            found[name] = found[name] or table.take("batch_size", _USES[name])
        columns = {name: column for name, column in found.items() if column}
        for name, column in columns.items():
            if name in COUNT_FIELDS and not column.given and _MULTIPLE.search(plain(column.title.remark)):
                raise table.title_error(column, f"unknown unit {column.title.remark!r}; write the numbers in full")
        return columns

    def _refuse_a_time_per_batch(self) -> None:
        batch = self.columns.get("sublot_size")
        if not batch or batch.field != "batch_size":
            return
        for column, unit in self.times.units.items():
            if unit.whole_lot and "batch" in plain(column.text):
                flags = f"{batch.flag('base_quantity')} {column.flag('unit_time')} {flag('unit', column.text, 'min')}"
                cause = f"is this for each batch, or for the whole lot? Give {flags} or the like for the first"
                raise self.table.title_error(column, f"{cause}, and {batch.flag('sublot_size')} for the second")

    def _is_serial(self, column: Column) -> bool:
        """Return whether the column's numbers stand for dates, and not for times from the start."""
        given = self.times.given_unit(column)
        numbers = [min(found.values()) for cell in column.cells if (found := values_of(cell))]
        serial = bool(numbers) and not column.title.unit and all(map(is_serial, numbers))
        if given:
            serial = given == "date"
        elif serial and not (column.has_dates or self.table.options.begin or _DATE_WORD.search(plain(column.text))):
            # Times from the start are seldom all within a year's worth of today's number.
            if 43000 < min(numbers) <= max(numbers) < min(55000, min(numbers) + 400) or min(numbers) > 2e7:
                flags = f"{flag('unit', column.text, 'date')} or {flag('unit', column.text, 'number')}"
                raise self.table.title_error(column, f"{numbers[0]:.0f} could be a date or a time; give {flags}")
            serial = False
        if not serial:
            self.times.use_for_moments(column, given)
        if serial or column.has_dates:
            column.use = f"{column.use} (dates)"
        return serial

    def fields(self, order: Order) -> None:
        """Any of the order's rows may give a field, and no two may differ."""
        for name, column in self.columns.items():
            for cell, row in {row.at(column.index): row for row in order.rows}.items():
                value = self._value(name, row, column)
                if value is not None and order.fields.setdefault(name, value) != value:
                    earlier = order.fields[name]
                    shown = text_of(earlier.amount if isinstance(earlier, Time) else earlier)
                    cause = f"{text_of(cell)}, but an earlier row of lot {order.name!r} has {shown}"
                    if name != "size":
                        cause += f"; a lot has one {name}, so correct it or give {column.flag('ignore')}"
                    first = next(row for row in order.rows if row.at(column.index) == cell)
                    raise self.table.error(first, column, cause)

    def _value(self, name: str, row: Row, column: Column) -> Any:
        cell = row.at(column.index)
        if is_blank(cell):
            return None
        if name in ("release", "due"):
            return self._moment(row, column)
        if isinstance(cell, str) and (counted := re.fullmatch(r"(.*\d)\s*([^\W\d_]+)\.?", cell)):
            cell = counted[1] if plain(counted[2]) in listed("units", "item") else cell
        if name in COUNT_FIELDS and _MULTIPLE.search(plain(unit_of(cell))):
            raise self.table.error(row, column, f"{cell} is in an unknown unit; write the number in full")
        if name in ("sublot_size", "max_sublot_size") and set(values_of(cell).values()) in ({0}, {-1}):
            return None  # how systems say "none"
        return self.numbers.read(cell, row, column.index, counts_items=name in COUNT_FIELDS)

    def _moment(self, row: Row, column: Column) -> Time | date | None:
        cell, sheet = row.at(column.index), self.table.sheet
        sheet.refuse_unreadable(row, column.index)
        if is_amount(cell) and column not in self.serial:
            if ":" in str(cell):
                raise self.table.error(row, column, f"{cell} is a time of day; give it with its date")
            if column.has_dates:
                raise self.table.error(row, column, f"{cell} stands among dates; write it as one")
            return self.times.read(row, column)
        cell = self.numbers.read(cell, row, column.index) if values_of(cell) else cell
        try:
            when = self.dates.read(cell, timed=column in self.timed)
        except InputError as error:
            raise self.table.error(row, column, str(error)) from None
        self.times.scale.first_date = self.times.scale.first_date or f"{sheet.where(row, column.index)}: {when}"
        return when


def _has_fraction(cell: Any) -> bool:
    return any(number % 1 for number in values_of(cell).values())


def label(orders: list[Order], columns: list[Column]) -> None:
    """Keep, for the dispatch list, a few of the columns that say something about a lot as a whole."""

    def use(column: Column) -> tuple[bool, bool]:
        telling = column.field == "product" or bool(set(words_of(column.text)) & listed("words", "customer"))
        return not telling, column.has_amounts or column.has_dates

    found: dict[Column, list[set[Any]]] = {}
    for column in sorted(columns, key=use):
        dull = use(column)[0] and len(column.cells) < 2  # the same for every lot
        if len(found) < MOST_LABELS and not dull and not _is_money(column.text):
            cells = [{row.at(column.index) for row in order.rows} - {None} for order in orders]
            if any(cells) and all(len(values) < 2 for values in cells):
                found[column] = cells
    for column in sorted(found, key=lambda column: column.index):
        column.labels = True
        for order, values in zip(orders, found[column], strict=True):
            if values:
                order.labels[column.text] = _label(values.pop())


def _is_money(title: str) -> bool:
    endings = tuple(word for word in listed("words", "money") if len(word) > 4)  # Einzelpreis
    named = any(word in listed("words", "money") or word.endswith(endings) for word in words_of(title))
    return named or any(sign in title for sign in "€$£")


def _label(cell: Any) -> str:
    return "" if isinstance(cell, Unreadable) else text_of(cell).removesuffix(" 00:00:00")
