"""CSV files, workbooks and frames as one kind of thing: rows of cells that know where they stand."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from metals.problems.errors import InputError, note
from metals.problems.formats.tables.cells import Unreadable, clean
from metals.problems.formats.tables.dates import EPOCH
from metals.problems.records.display import some
from metals.problems.records.limits import MOST_CELLS


class Row(NamedTuple):
    number: int
    cells: list[Any]

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell is not None]


@dataclass(frozen=True)
class Sheet:
    name: str
    place: str
    rows: list[Row]  # without the empty ones; once there is a header, those below it
    delimiter: str | None = None
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    merged: Mapping[int, list[range]] = field(default_factory=dict)  # by row, the columns of each merged cell
    epoch: datetime = EPOCH  # the day that a date's serial number counts from
    header: Row = Row(0, [])  # noqa: RUF009 - never changed
    above: tuple[Row, ...] = ()  # the rows before the header
    two_rows: bool = False  # its header was joined from two
    turned: bool = False  # its rows were the file's columns

    def column(self, index: int) -> list[Any]:
        """Return the column's cell in every row."""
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

    def refuse_unreadable(self, row: Row, *columns: int) -> None:
        for column in columns:
            if isinstance(cell := row.at(column), Unreadable):
                raise self.error(row, column, cell.cause)

    def spread(self, row: Row, header: Row, *, headings: bool = True) -> Row:
        """Return the row with each merged cell repeated under all the titles that it spans.

        A column without a title only widens its neighbour. In a table with `headings`, a cell that begins a row and
        is alone in it belongs to no further column.
        """
        if row.number not in self.merged:
            return row
        titled = [column for column, title in enumerate(header.cells) if title is not None]
        if headings and len(row.filled) == 1 and row.cells.index(row.filled[0]) <= titled[0]:
            return row
        cells = row.cells + [None] * (len(header.cells) - len(row.cells))
        for span in self.merged[row.number]:
            for column in filter(span.__contains__, titled):
                cells[column] = row.at(span.start)
        return Row(row.number, cells)

    def tell_hidden(self, rows: Iterable[Row], columns: Iterable[int]) -> None:
        """Say which of the rows and columns that were read a person does not see."""
        if self.hidden:
            note(f"{self.place}: is hidden, and was read like the other sheets")
        row_names = [self.row_name(row) for row in rows if row.number in self.hidden_rows]
        for names in filter(None, (row_names, [self.column_name(at) for at in columns if at in self.hidden_columns])):
            places = [name.split()[1] for name in names]
            note(f"{self.place}: hidden {names[0].split()[0]}s were read like the others: {some(places)}")


def letters(column: int) -> str:
    """Return a column's name in a spreadsheet."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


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
