"""CSV files, workbooks and frames as one kind of thing: rows of cells that know where they stand."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from metals.problems.errors import InputError
from metals.problems.records.limits import MOST_CELLS

UNCALCULATED = object()  # a formula whose value was never saved
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Row(NamedTuple):
    number: int
    cells: list[Any]  # None, text without stray spaces, a number, a date, a time, or UNCALCULATED

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell is not None]


class Padded(int):
    """A whole number that a workbook shows with leading zeros, as it does a name like 007."""

    shown: str


@dataclass(frozen=True)
class Sheet:
    name: str
    place: str
    rows: list[Row]  # without the empty ones; once there is a header, those below it
    delimiter: str | None = None
    hidden_rows: frozenset[int] = frozenset()
    header: Row = Row(0, [])  # noqa: RUF009 - never changed
    above: tuple[Row, ...] = ()  # the rows before the header
    two_rows: bool = False  # its header was joined from two
    turned: bool = False  # its rows were the file's columns

    def column(self, index: int) -> list[Any]:
        """Its cell in every row."""
        return [cells[index] if index < len(cells) else None for _, cells in self.rows]

    def column_name(self, column: int) -> str:
        return f"row {column + 1}" if self.turned else f"column {letters(column)}"

    def row_name(self, row: Row) -> str:
        return f"column {letters(row.number - 1)}" if self.turned else f"row {row.number}"

    def where(self, row: Row, column: int | None = None) -> str:
        place = f"{self.place}: {self.row_name(row)}"
        if column is None:
            return place
        title = None if row is self.header else self.header.at(column)
        return f"{place}, {self.column_name(column)}" + ("" if title is None else f" ({title})")

    def error(self, row: Row, column: int | None, cause: str) -> InputError:
        return InputError(f"{self.where(row, column)}: {cause}")


def letters(column: int) -> str:
    """A column's name in a spreadsheet."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def text_of(cell: Any) -> str:
    if isinstance(cell, Padded):
        return cell.shown
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return None if isinstance(cell, Real) and math.isnan(cell) else cell
    text = (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()
    if text.startswith('="') and re.fullmatch(r'="[^"]*"', text):  # how exports protect leading zeros
        text = text[2:-1]
    return text or None


def filled_rows(place: str, lines: Iterable[tuple[int, list[Any]]]) -> Iterator[Row]:
    """Empty rows, and the empty cells that end a row, count towards no limit."""
    count = 0
    for number, cells in lines:
        width = len(cells)
        while width and cells[width - 1] is None:
            width -= 1
        if (count := count + width) > MOST_CELLS:
            raise InputError(f"{place}: has more than the limit of {MOST_CELLS:,} cells")
        if width:
            yield Row(number, cells if len(cells) < 2 * width + 100 else cells[:width])


def text_rows(text: str, place: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from filled_rows(place, ((at, list(map(clean, line))) for at, line in enumerate(reader, 1) if any(line)))
    except csv.Error as error:
        raise InputError(f"{place}: line {reader.line_num}: {error}; is a quotation mark left open?") from None


def from_frame(frame: Any, name: str = "table") -> Sheet:
    """Rows are numbered as they would be in a spreadsheet, the header being row 1."""
    if any(frame.index.names) or frame.index.inferred_type == "string":
        frame = frame.rename_axis([level or "lot" for level in frame.index.names]).reset_index(allow_duplicates=True)
    body = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    titles = [[None if re.match(r"Unnamed: \d", str(title)) else title for title in level] for level in levels]
    lines = (list(map(clean, line)) for line in [*titles, *body])
    return Sheet(name, name, list(filled_rows(name, enumerate(lines, 1))))
