"""The sheets of an xlsx workbook.

openpyxl reads its strings and styles. The cells are read here, in one pass, because its streaming reader is several
times slower and tells nothing of hidden rows, merged cells or formulas without a value.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import IO, Any
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from metals.problems.errors import InputError
from metals.problems.formats.tables.sheets import UNCALCULATED, Padded, Row, Sheet, clean, filled_rows
from metals.problems.records.limits import MOST_BYTES

MOST_SHEET_BYTES = 10 * MOST_BYTES  # with its empty cells, which are dropped as it is unpacked
_CHUNK = 2**17
_EMPTY_CELLS = re.compile(rb'<c r="[^<>/]*+(?:/>|></c>)')
_EMPTY_ROWS = re.compile(rb'<row r="[^<>/]*+(?:/>|></row>)')


def from_workbook(raw: bytes, place: str) -> list[Sheet]:
    """The visible sheets."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            sizes = [("worksheets/" in part.filename, part.file_size) for part in archive.infolist()]
            if sum(size for cells, size in sizes if not cells) > MOST_BYTES:
                raise _too_large(place)
            if sum(size for _, size in sizes) > MOST_SHEET_BYTES:
                raise _too_large(place)
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features that we do not read
            return _Workbook(raw, place).sheets()
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, in the XML parser or anywhere in openpyxl
        cause = f"is not a readable xlsx workbook ({error}); save it again as .xlsx or .csv"
        raise InputError(f"{place}: {cause}") from None


def _too_large(place: str) -> InputError:
    return InputError(f"{place}: unpacks to more than the limit of {MOST_BYTES >> 20} MB")


@cache
def _column(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters)) - 1


class _Workbook:
    def __init__(self, raw: bytes, place: str) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        self.place = place
        self.unpacked = 0
        self.reader = ExcelReader(io.BytesIO(raw), read_only=True, keep_links=False)
        self.reader.read_manifest()
        self.reader.read_strings()
        self.reader.read_workbook()
        apply_stylesheet(self.reader.archive, self.reader.wb)
        self.strings = [clean(str(text)) for text in self.reader.shared_strings]
        self.formats = cache(self._format)
        self.values = lru_cache(maxsize=2**16)(self._value)  # most cells repeat an earlier one

    def sheets(self) -> list[Sheet]:
        return [
            self._sheet(page.name, link.target)
            for page, link in self.reader.parser.find_sheets()
            if page.state == "visible" and "chartsheet" not in link.Type
        ]

    def _sheet(self, name: str, path: str) -> Sheet:
        place = f"{self.place}, sheet {name!r}"
        hidden: set[int] = set()
        merged: list[str] = []

        def lines(file: IO[bytes]) -> Iterator[tuple[int, list[Any]]]:
            number = 0
            for row in self._rows(file, merged):
                number = int(row.get("r", number + 1))
                if row.get("hidden") in ("1", "true"):
                    hidden.add(number)
                yield number, self._cells(row)

        with self.reader.archive.open(path) as file:
            rows = list(filled_rows(place, lines(file)))
        _repeat_down(rows, merged)
        return Sheet(name, place, rows, hidden_rows=frozenset(hidden))

    def _rows(self, file: IO[bytes], merged: list[str]) -> Iterator[Element]:
        """The rows, which leave the tree as it grows. At the end, `merged` has the ranges of merged cells."""
        builder = TreeBuilder()
        tree = builder.start("tree", {})
        parser = XMLParser(target=builder)
        while True:
            chunk = file.read(_CHUNK)
            kept = _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", chunk))
            self.unpacked += len(kept)
            if self.unpacked > MOST_BYTES:
                raise _too_large(self.place)
            parser.feed(kept)
            if not chunk:
                parser.close()
            for data in tree.findall("*/{*}sheetData"):
                finished = slice(-1 if chunk else None)
                yield from data[finished]
                del data[finished]
            if not chunk:
                break
        merged += [span.attrib["ref"] for span in tree.findall("*/{*}mergeCells/*")]

    def _cells(self, row: Element) -> list[Any]:
        space = row.tag.removesuffix("row")
        value_tag = f"{space}v"
        cells: list[Any] = []
        for cell in row:
            reference = cell.get("r")
            gap = _column(reference.rstrip("0123456789")) - len(cells) if reference else 0
            if gap < 0:
                raise ValueError(f"cell {reference} is out of order")
            if gap:
                cells += [None] * gap
            kind = cell.get("t", "n")
            if kind == "inlineStr":
                cells.append(clean("".join(part.text or "" for part in cell.iter(f"{space}t"))))
            elif text := cell.findtext(value_tag):
                cells.append(self.values(text, kind, cell.get("s", "0")))
            else:
                cells.append(UNCALCULATED if kind == "n" and cell.find(f"{space}f") is not None else None)
        return cells

    def _value(self, text: str, kind: str, style: str) -> Any:
        if kind == "s":
            return self.strings[int(text)]
        if kind == "b":
            return text in ("1", "true")
        if kind != "n":
            return clean(text)
        number = int(text) if text.isdecimal() else float(text)
        shown = self.formats(style)
        return self._formatted(number, shown) if shown else number

    def _format(self, style: str) -> str:
        """`duration`, `date`, a row of zeros, or nothing."""
        from openpyxl.cell.read_only import ReadOnlyCell
        from openpyxl.styles.numbers import is_date_format
        from openpyxl.worksheet.worksheet import Worksheet

        shown = ReadOnlyCell(Worksheet(self.reader.wb), 1, 1, None, style_id=int(style)).number_format
        if is_date_format(shown):
            codes = re.sub(r'"[^"]*"|\\.|\[\$[^\]]*\]|\[[a-z]{3,}\d*\]', "", shown.casefold())
            return "duration" if re.search("[hs]|\\[m", codes) and not re.search("[dy]", codes) else "date"
        return str(shown) if re.fullmatch("00+", shown) else ""

    def _formatted(self, number: float, shown: str) -> Any:
        from openpyxl.utils.datetime import from_excel

        if shown in ("duration", "date"):
            try:
                return from_excel(number, self.reader.wb.epoch, timedelta=shown == "duration")
            except (OverflowError, ValueError):
                return "#VALUE!"
        if number % 1:
            return number
        padded = Padded(number)
        padded.shown = str(padded).zfill(len(shown))
        return padded


def _repeat_down(rows: list[Row], merged: list[str]) -> None:
    """A cell that is merged over several rows holds in each of them."""
    from openpyxl.utils import range_boundaries

    position = {row.number: index for index, row in enumerate(rows)}
    for span in merged:
        left, top, _, bottom = range_boundaries(span)
        if top not in position or (value := rows[position[top]].at(left - 1)) is None:
            continue
        for row in rows[position[top] + 1 : position[top] + 1 + bottom - top]:
            if row.number <= bottom:
                row.cells.extend([None] * (left - len(row.cells)))
                row.cells[left - 1] = value
