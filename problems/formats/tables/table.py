"""A sheet with a header: which column holds which field, which rows are data, and what became of every column."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from metals.problems.errors import InputError, note
from metals.problems.formats.tables.cells import UNCALCULATED, Unreadable, text_of
from metals.problems.formats.tables.dates import is_date, is_serial
from metals.problems.formats.tables.headers import (
    COUNT_FIELDS,
    NAME_FIELDS,
    PIECED,
    TIME_FIELDS,
    Title,
    field_of,
    ideas_in,
    machine_and_field,
    parse_title,
)
from metals.problems.formats.tables.items import counted_in, counts, in_unknown_unit, is_goods, is_same, per_item
from metals.problems.formats.tables.numbers import values_of
from metals.problems.formats.tables.options import TableOptions, flag, is_setup_of
from metals.problems.formats.tables.sheets import Row, Sheet, letters
from metals.problems.formats.tables.units import looks_like_unit, parse_amounts, parse_clock
from metals.problems.formats.tables.vocabulary import key_of, listed, plain
from metals.problems.records.display import some

_SUM = r"(?:grand |sub ?|sous-|gesamt|zwischen)?(?:totals?|sum|summe|ergebnis|(?:ins)?gesamt|totale|totaal|somme|suma)"
_TOTAL = re.compile(rf"{_SUM}(?: g[eé]n[eé]ral)?\W*", re.IGNORECASE)
_WITH_TOTAL = re.compile(rf"\b{_SUM}\b", re.IGNORECASE)
_AVERAGE = re.compile(r"(?:average|avg|mean|mittelwert|durchschnitt|moyenne|promedio)\W*", re.IGNORECASE)
_SUBTOTAL = re.compile(rf"{_SUM}:? (.+)|(.+) {_SUM}:?", re.IGNORECASE)
# What --column calls a field, where the vocabulary has another name for it.
_FIELD_OF_FLAG = {"step": "stage", "machines": "machine", "one_machine": "machine"}
_FLAG_OF_FIELD = {"stage": "step", "batch_size": "sublot_size", "duration": "unit_time"}


def is_blank(cell: Any) -> bool:
    """Return whether the cell is empty, a dash, or a word for nothing."""
    if not isinstance(cell, str):
        return cell is None
    return not cell[0].isdecimal() and _says_nothing(cell)


@lru_cache(maxsize=4096)
def _says_nothing(text: str) -> bool:
    return not text.strip("-–\u2014−./") or plain(text) in listed("words", "blank")


def is_amount(cell: Any) -> bool:
    """Return whether the cell is a number or a length of time."""
    if isinstance(cell, str):
        return bool(values_of(cell) or parse_amounts(cell) or parse_clock(cell))
    return not isinstance(cell, bool) and not is_date(cell)


@dataclass(eq=False)
class Column:
    index: int
    text: str  # its title as written
    title: Title
    cells: list[Any]  # those that are not blank, each once
    given: str | None = None  # the field that --column gave it
    use: str | None = None  # what it was read as
    why_not: str = ""  # why it was not
    has_setups: bool = False  # whether another column has the setups of a machine of this name
    labels: bool = False  # whether its text is kept for the dispatch list

    @property
    def field(self) -> str | None:
        return self.title.field

    @property
    def name(self) -> str:
        """Return its title without the unit. What else stands in brackets is part of the name, as in `Saw (old)`."""
        return self.text if self.title.remark and not looks_like_unit(self.title.remark) else self.title.name

    @cached_property
    def readable(self) -> list[Any]:
        return [cell for cell in self.cells if not isinstance(cell, Unreadable)]

    @cached_property
    def has_amounts(self) -> bool:
        """Unreadable cells could be amounts, so they count if there are no others."""
        return any(map(is_amount, self.readable or self.cells))

    @cached_property
    def has_units(self) -> bool:
        """Return whether its cells state their units of time, as text or in their number formats."""
        return bool(self.cells) and all(parse_amounts(str(cell)) for cell in self.cells)

    @cached_property
    def has_dates(self) -> bool:
        return any(map(is_date, self.cells))

    def flag(self, field: str) -> str:
        return flag("column", _FLAG_OF_FIELD.get(field, field), self.text)

    def is_called(self, name: str) -> bool:
        return key_of(name) in (key_of(self.text), key_of(self.title.name)) if key_of(name) else name == self.text


def _is_plural(column: Column) -> bool:
    """Over names, `Machine(s)` is no time in seconds."""
    plural = re.search(r"\((?:e?s|e?n)\)$", plain(column.text))
    return bool(plural) and field_of(column.title.name) in NAME_FIELDS and not column.has_amounts


def _is_subtotal(row: Row, above: list[Row], first: Any) -> bool:
    """Return whether the row is like `North Total`, below the rows of North, or like `Total week 2`.

    The numbers of the latter are the sums of all rows above, or of those since the last gap.
    """
    if not isinstance(first, str):
        return False
    if named := _SUBTOTAL.fullmatch(first):
        column = row.cells.index(first)
        group = next((cell for other in reversed(above) if (cell := other.at(column)) is not None), None)
        if text_of(group) == (named[1] or named[2]):
            return True
    if not _WITH_TOTAL.search(first):
        return False
    gaps = (index for index in range(len(above) - 1, 0, -1) if above[index].number > above[index - 1].number + 1)
    totals = {index: found for index, cell in enumerate(row.cells) if (found := values_of(cell))}
    return any(
        len(rows) > 1 and totals and all(_is_sum(found, rows, index) for index, found in totals.items())
        for rows in (above, above[next(gaps, 0) :])
    )


def _is_sum(totals: dict[str, float], rows: list[Row], index: int) -> bool:
    """Return whether, with either decimal mark, it is the sum of that column."""
    summands = [values_of(row.at(index)) for row in rows]
    return any(
        math.isclose(total, sum(found.get(mark, 0) for found in summands), rel_tol=1e-6)
        for mark, total in totals.items()
    )


class Table:
    def __init__(self, sheet: Sheet, options: TableOptions) -> None:
        self.sheet = sheet
        self.options = options
        # These two are told only if the table is read, since a workbook may have others.
        self.notes: list[str] = []
        self.fault: InputError | None = None
        titles = {index: text_of(cell) for index, cell in enumerate(sheet.header.cells) if cell is not None}
        self.columns = [Column(index, text, parse_title(text), []) for index, text in titles.items()]
        for field, title in options.column:
            self._give(field, title)
        self._name_items()
        self.sheet = replace(sheet, rows=self._without_materials(self._data_rows()))
        for column in self.columns:
            cells = dict.fromkeys(self.sheet.column(column.index))
            column.cells = [cell for cell in cells if not is_blank(cell)]
            if not column.given and _is_plural(column):
                column.title = parse_title(column.title.name)
            if not column.given and not self._fits(column):
                column.title = column.title._replace(field=None)
        self._tell_sizes_apart()

    def _tell_sizes_apart(self) -> None:
        """Beside a Quantity, an Amount is no size, and a Lot Size is that of a batch."""
        sizes = self.with_field("size", "batch_size")
        quantities = [column for column in self.with_field("size") if not column.title.weak]
        for column in sizes:
            if column.title.weak and not sizes[0].title.weak:
                column.title = column.title._replace(field=None)
            elif len(quantities) > 1 and not column.given and {"batch", "size"} <= ideas_in(column.title.name):
                column.title = column.title._replace(field="batch_size")

    def _name_items(self) -> None:
        """`min/roll` is per item if the sizes count rolls or, where they do not say, if all times are for rolls."""
        measure = next((column.title.remark for column in self.with_field("size") if column.title.remark.isalpha()), "")
        words = {column: word for column in self.unused() if (word := counted_in(column.text, measure))}
        if not self.with_field("machine", "stage"):  # then `Rolls/h` is the rate of a machine
            words = {column: word for column, word in words.items() if column.title.name != word}
        goods = [column for column, word in words.items() if is_goods(word)]
        for column, word in words.items():
            counting = [column for column in self.unused() if column not in words and counts(column.text, word)]
            if len(counting) == 1 and not counting[0].field and not self.with_field("size", "batch_size"):
                counting[0].title = counting[0].title._replace(field="size", rank=PIECED)
            sizes = self.with_field("size", "batch_size")[:1]
            stated = word == measure or any(column in counting for column in sizes)
            open_to_it = not counting and not any(column.title.remark for column in sizes)
            assumed = open_to_it and is_goods(word) and all(is_same(word, words[other]) for other in goods)
            title = per_item(column.text, word) if stated or assumed else in_unknown_unit(column.text, word)
            column.title = title._replace(field=column.field, rank=-1) if column.given else title
            if assumed and column is goods[0] and not self.options.unit:
                example = "50 pcs/h" if title.unit and title.unit.rate else "min/50"
                advice = f"if not, give the unit in items, as in {flag('unit', column.text, example)}"
                self.notes.append(f"{self.sheet.place}: {word!r} was taken for what the sizes count; {advice}")

    def called(self, name: str) -> list[Column]:
        """Return the columns of that title, or the one of that letter. `Orders!No.` is a column of one sheet only."""
        sheet, _, title = name.partition("!")
        if title and sheet.casefold() == self.sheet.name.casefold():
            name = title
        exact = [column for column in self.columns if column.text == name]
        similar = [column for column in self.columns if column.is_called(name)]
        return exact or similar or [column for column in self.columns if letters(column.index) == name]

    def _give(self, field: str, title: str) -> None:
        for column in self.called(title):
            if column.given not in (None, field):
                raise InputError(f"--column: {column.text!r} is given as both {column.given} and {field}")
            column.given = field
            if is_setup_of(field):
                column.title = Title(field, column.title.unit)
            else:
                column.title = column.title._replace(field=_FIELD_OF_FLAG.get(field, field), rank=-1)

    def _fits(self, column: Column) -> bool:
        """Return whether the cells bear the title out."""
        if column.field in ("release", "due") and column.title.weak:
            serial = all(any(map(is_serial, values_of(cell).values())) for cell in column.cells) and column.cells
            return bool(column.has_dates or serial or re.search("date|termin", plain(column.text)))
        if column.title.rank == PIECED and column.field in TIME_FIELDS:
            about = machine_and_field(column.title.name)  # as `T time` is, beside a machine T
            beside = about and any(other.is_called(about[0]) and not other.field for other in self.columns)
            return not beside and (column.has_amounts or not column.cells)
        if column.field == "weight" and column.title.weak and not self.with_field("due"):
            return False
        if column.field in ("weight", "base_quantity", "batch_size", "duration", "rate", *COUNT_FIELDS):
            return not column.cells or any(is_amount(cell) or str(cell)[0].isdecimal() for cell in column.cells)
        return True

    def with_field(self, *fields: str) -> list[Column]:
        """Return the columns that may hold one of these fields, the most telling title first."""
        found = [column for column in self.columns if column.field in fields]
        return sorted(found, key=lambda column: column.title.rank)

    def best(self, columns: list[Column]) -> Column | None:
        """Return the one column for a field. Two that have an equal claim and differ are refused."""

        def claim(column: Column) -> tuple[bool, ...]:
            hidden = column.index in self.sheet.hidden_columns
            return not column.given, not column.cells, column.title.weak, column.title.qualified, hidden

        if not columns:
            return None
        first, *others = sorted(columns, key=lambda column: (claim(column), column.index))
        for other in (other for other in others if claim(other) == claim(first)):
            if first.field == "size" or self.sheet.column(first.index) != self.sheet.column(other.index):
                field = first.field or ""
                cause = f"both this and {self.sheet.column_name(first.index)} give {field}"
                advice = f"choose with {first.flag(field)} or {other.flag(field)}"
                raise self.title_error(other, f"{cause}; {'keep one' if first.text == other.text else advice}")
        return first

    def take(self, field: str, use: str) -> Column | None:
        if column := self.best([column for column in self.with_field(field) if not column.use]):
            column.use = use
        return column

    def unused(self) -> list[Column]:
        return [column for column in self.columns if not column.use and column.field != "ignore"]

    def unknown(self) -> list[Column]:
        """Return the unused columns whose titles give no field."""
        return [column for column in self.unused() if not column.field]

    def error(self, row: Row, column: Column | None, cause: str) -> InputError:
        return self.sheet.error(row, column.index if column else None, cause)

    def title_error(self, column: Column | None, cause: str) -> InputError:
        return self.error(self.sheet.header, column, cause)

    def question(self, column: Column, question: str, *fields: str) -> InputError:
        """Two readings are plausible, so print the flags that settle it."""
        return self.title_error(column, f"{question} Say so with {' or '.join(map(column.flag, fields))}")

    def note(self, message: str) -> None:
        note(f"{self.sheet.place}: {message}")

    def text(self, row: Row, column: Column | None) -> str | None:
        cell = row.at(column.index) if column else None
        if column is None or cell is None or isinstance(cell, str):
            return cell
        if type(cell) is int:
            return str(cell)
        self.sheet.refuse_unreadable(row, column.index)
        if not values_of(cell) and not isinstance(cell, bool):
            raise self.error(row, column, f"the date {cell}, but a name is expected; type it as text")
        return text_of(cell)

    def texts(self, column: Column | None, *, repeat: bool = False) -> list[str | None]:
        """Return each row's text. A blank repeats the row above if asked, or where the row is blank up to there."""
        texts: list[str | None] = []
        for row in self.sheet.rows:
            text = self.text(row, column)
            if text is None and column and texts and (repeat or not any(row.cells[: column.index])):
                text = texts[-1]
            texts.append(text)
        return texts

    def _data_rows(self) -> list[Row]:
        """Return the rows that are neither remarks nor totals."""
        sheet = self.sheet
        kept: list[Row] = []
        previous = sheet.header
        for row, following in zip(sheet.rows, [*sheet.rows[1:], None], strict=False):
            filled = row.filled
            alone = len(set(filled)) == 1 and isinstance(filled[0], str) and not is_amount(filled[0])
            apart = row.number > previous.number + 1
            if alone and (apart or " " in filled[0] or filled[0][0] in "#-*=`") and not self._heads(row, following):
                self.notes.append(f"{sheet.where(row)}: skipped as a remark: {filled[0][:60]!r}")
            elif self._is_total(row, kept, filled[0]) or _is_subtotal(row, kept, filled[0]):
                self.notes.append(f"{sheet.where(row)}: skipped as a row of totals")
            else:
                kept.append(row)
            previous = row
        return kept

    def _without_materials(self, rows: list[Row]) -> list[Row]:
        """Only a use instruction names a machine. What stands before the type may be written once for several rows."""
        kind = self.take("row_type", "which rows name machines")
        if kind is None:
            return rows
        kept, lead = [], [None] * kind.index
        for row in rows:
            first = next((index for index in range(kind.index) if row.at(index) is not None), kind.index)
            lead = [*lead[:first], *map(row.at, range(first, kind.index))]
            if key_of(text_of(row.at(kind.index))) not in listed("words", "materials"):
                kept.append(Row(row.number, [*lead, *row.cells[kind.index :]]))
        if skipped := sorted({row.number for row in rows} - {row.number for row in kept}):
            self.notes.append(f"{self.sheet.place}: skipped as materials, by {kind.text!r}: row {some(skipped)}")
        return kept

    def _heads(self, row: Row, following: Row | None) -> bool:
        """Return whether a row with one cell names the lot or product of the rows below it."""
        names = [column.index for column in self.with_field("lot", "product") if row.at(column.index) is not None]
        return bool(names and following and following.at(names[0]) is None)

    def _is_total(self, row: Row, above: list[Row], first: Any) -> bool:
        if above and isinstance(first, str) and _AVERAGE.fullmatch(first):
            return True
        labelled = isinstance(first, str) and bool(_TOTAL.fullmatch(first)) and bool(above)
        last = row is self.sheet.rows[-1] and len(above) > 1
        if not labelled and not last:
            return False
        names = [column.index for column in self.with_field(*NAME_FIELDS)]
        unnamed = bool(self.with_field("lot", "product")) and all(is_blank(row.at(index)) for index in names)
        sizes = self.with_field("size") or self.with_field("batch_size")
        # Such as Total hours. The lot of a customer Total Oil has other names in its row, or in the row above.
        worded = isinstance(first, str) and bool(_WITH_TOTAL.match(first)) and first not in above[-1].cells
        worded = worded and all(cell is first or is_blank(cell) or is_amount(cell) for cell in row.filled)
        if not sizes or not (labelled or unnamed or worded):
            return labelled
        size = sizes[0].index
        if row.at(size) is UNCALCULATED or ((labelled or worded) and not values_of(row.at(size))):
            return True
        if _is_sum(values_of(row.at(size)), above, size):
            return True
        if labelled:
            cause = f"{first!r} looks like a row of totals, but is not the sum of the sizes; delete or rename it"
            self.fault = self.sheet.error(row, size, cause)
        return False

    def begin_reading(self) -> None:
        sheet = self.sheet
        if self.fault:
            raise self.fault
        if not sheet.rows:
            raise self.title_error(None, "no lots follow this header")
        for message in self.notes:
            note(message)
        sheet.refuse_unreadable(sheet.header, *(column.index for column in self.columns if not column.given))

    def end_reading(self) -> None:
        """Check the columns that were used, now that it is known which they are."""
        used = [column for column in self.columns if column.use]
        for column in used:
            for row in self.sheet.rows if len(column.readable) < len(column.cells) else ():
                self.sheet.refuse_unreadable(row, column.index)
        self.sheet.tell_hidden(self.sheet.rows, [column.index for column in used])

    def untitled(self) -> dict[int, tuple[Row, Any]]:
        """Columns that have cells but no title, each with its first number, or else its first cell."""
        titled = {column.index for column in self.columns}
        found: dict[int, tuple[Row, Any]] = {}
        gapless = titled == set(range(len(titled)))
        for row in (row for row in self.sheet.rows if not gapless or len(row.cells) > len(titled)):
            for index in {index for index, cell in enumerate(row.cells) if cell is not None} - titled:
                if index not in found or (is_amount(row.cells[index]) and not is_amount(found[index][1])):
                    found[index] = row, row.cells[index]
        return found

    def refuse_slipped_cells(self) -> None:
        """A number under no title may be a machine's, or in a row that has slipped."""
        for index, (row, cell) in self.untitled().items():
            if index > self.columns[0].index and is_amount(cell):
                hint = ", or is a comma splitting a cell?" if self.sheet.delimiter == "," else "?"
                raise self.sheet.error(row, index, f"{cell!r} stands under no title; is one missing{hint}")
