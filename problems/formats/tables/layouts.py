"""Find the header of a sheet, and bring it to one row of titles above the data."""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import Any

from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.headers import RUN_FIELDS, TIME_FIELDS, field_of, is_machine, parse_title
from metals.problems.formats.tables.items import counted_in
from metals.problems.formats.tables.options import TableOptions
from metals.problems.formats.tables.sheets import Row, Sheet, text_rows
from metals.problems.formats.tables.table import is_blank
from metals.problems.formats.tables.units import parse_unit
from metals.problems.formats.tables.vocabulary import key_of, listed, plain

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 100


def from_text(text: str, name: str, place: str, options: TableOptions, *, surely_table: bool = True) -> Sheet | None:
    """The delimiter is the one that a `sep=` line names, or else the one under which there is the clearest header."""
    declared = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)
    scores = {}
    for delimiter in declared[1] if declared else DELIMITERS:
        rows = list(islice(text_rows(text[:1_000_000], place, delimiter), MOST_TITLE_ROWS))
        scores[delimiter] = max((_score(row, options) for row in rows), default=(0, 0))
    delimiter = max(scores, key=scores.__getitem__)
    if not scores[delimiter][0]:
        return None
    sheet = Sheet(name, place, list(text_rows(text, place, delimiter)), delimiter)
    sized = any(field_of(cell) in ("size", "batch_size") for row in sheet.rows[:MOST_TITLE_ROWS] for cell in row.cells)
    return sheet if surely_table or sized or scores[delimiter][0] > 1 else None


def _score(row: Row, options: TableOptions) -> tuple[int, int]:
    """Return how many fields the row names; and, since one may be by chance, then its length."""
    texts = [cell for cell in row.cells[:500] if isinstance(cell, str) and not cell[0].isdecimal()]
    if len(row.filled) < 2:
        return 0, 0
    given = {key_of(title): field for field, title in options.column}
    fields = {given.get(key_of(text)) or field_of(text) for text in texts} - {None, "other"}
    return len(fields), len(row.filled) if len(fields) < 2 else 0


def with_header(sheet: Sheet, options: TableOptions) -> Sheet | None:
    """Return the sheet with its header set apart, or None if no header comes among the first rows."""
    scores = [_score(row, options) for row in sheet.rows[:MOST_TITLE_ROWS]]
    if not scores or not max(scores)[0]:
        return None
    rows, first = sheet.rows, scores.index(max(scores))
    if scores[first][0] == 1 and (top := _lots_above(rows, first)) < first:
        body = [sheet.spread(row, rows[top]) for row in rows[top + 1 :]]
        return _turned(replace(sheet, header=rows[top], rows=body, above=tuple(rows[:top])))
    if first and _heads_columns(rows[first - 1], rows[first]):
        first -= 1
    header, last = rows[first], first
    if first + 1 < len(rows) and _continues(header, rows[first + 1]):
        last = first + 1
        header = Row(header.number, _joined(header, sheet.spread(rows[last], header)))
    repeated = [row.cells for row in rows[first : last + 1]]
    body = [sheet.spread(row, header) for row in rows[last + 1 :] if row.cells not in repeated]
    found = replace(sheet, header=header, rows=body, above=tuple(rows[:first]), two_rows=last > first)
    return _turned(found) if _runs_down(found, options) else found


def _lots_above(rows: list[Row], first: int) -> int:
    """With machines down the side, the lots' names may stand under no title, above rows such as Customer and Qty."""

    def columns(row: Row) -> set[int]:
        return {column for column, cell in enumerate(row.cells) if cell is not None}

    sized = (row for row in rows[first : first + MOST_TITLE_ROWS] if field_of(row.filled[0]) == "size")
    sizes = next((row for row in sized if not _all_words(row)), None)
    if sizes is None or field_of(rows[first].filled[0]) in (None, "lot", "machine", "stage"):
        return first
    side, *lots = sorted(columns(sizes))
    while first and rows[first].at(side) is not None and rows[first - 1].number == rows[first].number - 1:
        if 2 * len(columns(rows[first - 1]).intersection(lots)) <= len(lots):
            break
        first -= 1
    return first


def _all_words(row: Row) -> bool:
    return all(isinstance(cell, str) and not re.match(r"[-+.,]?\d", cell) for cell in row.filled)


def _says_time(cell: Any) -> bool:
    return isinstance(cell, str) and (field_of(cell) in TIME_FIELDS or _is_unit(cell.strip("()[]")))


def _is_unit(text: str) -> bool:
    word = counted_in(text)
    return bool(parse_unit(text.replace(word, "pc") if word else text))


def _heads_columns(upper: Row, header: Row) -> bool:
    """Return whether the row before the header belongs to it, and is not a title of the whole table."""
    if upper.number != header.number - 1 or not _all_words(upper):
        return False
    first = min(column for column, cell in enumerate(header.cells) if cell is not None)
    over_columns = [cell for cell in upper.cells[first + 1 :] if cell is not None]
    keys = [key_of(text_of(title)) for title in header.filled]
    fills_a_gap = any(field_of(cell) for cell in _over_gaps(upper, header))
    repeats = len(set(keys)) < len(keys)
    return bool(over_columns) and (repeats or fills_a_gap or any(map(_says_time, over_columns)))


def _over_gaps(row: Row, header: Row) -> list[Any]:
    """Return the row's cells in the columns where the header has none."""
    return [cell for column, cell in enumerate(row.cells) if cell is not None and header.at(column) is None]


def _continues(header: Row, lower: Row) -> bool:
    """Return whether the row after the header belongs to it. A row of data has a number somewhere."""
    if lower.number != header.number + 1 or lower.cells == header.cells or not _all_words(lower):
        return False
    grouped = any(_says_time(cell) or field_of(cell) == "machine" for cell in header.filled)
    wrapped = any(field_of(f"{header.at(column)} {cell}") for column, cell in enumerate(lower.cells) if cell)
    units = any(_says_time(cell) or field_of(cell) == "size" for cell in lower.filled)
    return units or wrapped or (grouped and len(lower.filled) > 1 and bool(_over_gaps(lower, header)))


def _joined(upper: Row, lower: Row) -> list[Any]:
    """A title that is merged over several columns, or written once for them, holds for each."""
    titles: list[Any] = []
    group, run = None, _beside_setups(lower)
    for column in range(max(len(upper.cells), len(lower.cells))):
        top, bottom = upper.at(column), lower.at(column)
        if top is not None:
            group = top if field_of(top) in (None, "machine", *TIME_FIELDS) else None
        if is_blank(bottom) or bottom == top:
            titles.append(top)
            group = None
        else:
            titles.append(_title(group if top is None else top, "run" if bottom == run else text_of(bottom)))
    return titles


def _beside_setups(lower: Row) -> Any:
    """A title that we do not know, but that takes turns with Setup under the machines' names, is the running time's."""
    repeated = [cell for cell, count in Counter(lower.filled).items() if count > 1]
    others = [cell for cell in repeated if field_of(cell) != "setup_time"]
    if len(repeated) != 2 or len(others) != 1 or field_of(other := others[0]) not in (None, "stage"):
        return None
    title = parse_title(text_of(other))
    return other if not title.unit and not title.remark and is_machine(title) == "yes" else None


def _title(upper: Any, bottom: str) -> str:
    if upper is None:
        return bottom
    top, lower = text_of(upper), parse_title(bottom)
    bare = bottom.strip("()[]") if bottom[0] in "([" else bottom
    if lower.field == "setup_time" and not field_of(top):  # before units, since S/U is also seconds per unit
        return f"{top} {bottom}"
    if parse_unit(bare) and parse_title(top).unit == parse_unit(bare):
        return top
    if _is_unit(bare) or bare != bottom or (field_of(top) == "size" and plain(bare) in listed("units", "item")):
        return f"{top} ({bare})"
    if field_of(f"{top} {bottom}"):
        return f"{top} {bottom}"
    if plain(bare) in listed("units", "item") and not field_of(top):
        return f"{top} (per item)"
    if lower.field in TIME_FIELDS and not (lower.weak and field_of(top)):
        return bottom if field_of(top) else f"{top} {bottom}"
    if lower.field or is_machine(lower) != "yes" or not (_says_time(top) or parse_title(top).unit):
        return bottom
    return f"{bottom} {top}" if field_of(top) in TIME_FIELDS else f"{bottom} ({parse_title(top).unit})"


def _runs_down(sheet: Sheet, options: TableOptions) -> bool:
    """Return whether there is a row per machine and a column per lot."""
    given = {key_of(title): field for field, title in options.column}
    titles = [title for title in sheet.header.filled if key_of(text_of(title)) != "total"]
    fields = [given.get(key_of(text_of(title))) or field_of(title) for title in titles]
    if any(field in ("size", "lot", "product", *RUN_FIELDS) for field in fields[1:]) or not sheet.rows:
        return False
    if any(field_of(row.filled[0]) == "size" for row in sheet.rows):
        return True
    return bool(fields) and fields[0] in ("machine", "stage", "step") and not any(fields[1:])


def _turned(sheet: Sheet) -> Sheet:
    rows = [sheet.header, *(row for row in sheet.rows if len(row.filled) > 1)]
    columns = []
    for column in range(max(len(row.cells) for row in rows)):
        cells: list[Any] = [None] * rows[-1].number
        for row in rows:
            cells[row.number - 1] = row.at(column)
        if any(cell is not None for cell in cells):
            columns.append(Row(column + 1, cells))
    corner = columns[0].cells[sheet.header.number - 1]
    columns[0].cells[sheet.header.number - 1] = "lot"
    # A unit in the corner, as in `Machine (min)`, is that of all the times.
    above = (*sheet.above, Row(sheet.header.number, [f"time {corner}"])) if corner else sheet.above
    hidden_rows = frozenset(column + 1 for column in sheet.hidden_columns)
    sheet = replace(sheet, hidden_rows=hidden_rows, hidden_columns=frozenset(row - 1 for row in sheet.hidden_rows))
    return replace(sheet, header=columns[0], rows=columns[1:], above=above, turned=True)
