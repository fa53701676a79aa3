"""The sheets of an xlsx workbook, with their cells as a person sees them.

openpyxl reads the list of sheets and the styles. The cells are read here, in one pass, because its streaming reader is
several times slower and tells nothing of hidden rows, merged cells or formulas without a value.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time
from functools import cache, lru_cache, partial
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, fromstring

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet.worksheet import Worksheet
from openpyxl.xml.constants import SHARED_STRINGS

from metals.problems.errors import InputError
from metals.problems.formats.tables.cells import UNCALCULATED, Formatted, HoursAndMinutes, clean, error_cell
from metals.problems.formats.tables.sheets import Row, Sheet, filled_rows
from metals.problems.formats.tables.units import is_measure
from metals.problems.records.limits import MOST_BYTES

MOST_SHEET_BYTES = 10 * MOST_BYTES  # with its empty cells, which are dropped as it is unpacked
_CHUNK = 2**17
_EMPTY_CELLS = re.compile(rb'<c r="[^<>/]*+(?:/>|></c>)')
_EMPTY_ROWS = re.compile(rb'<row r="[^<>/]*+(?:/>|></row>)')
_ON = ("1", "true")
_MOST_COLUMNS = 2**14  # of any workbook
_Formulas = list[tuple[int, bool]]  # the column of each formula in a row, and whether 0 is stored as its value
# Each part of a format is either text that is shown as it stands, or a code. Padding, colours and locales are neither.
_PART = re.compile(
    r'(?i)"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^\]-]*)[^\]]*\]|[_*].'
    r"|(?P<code>general|am/pm|a/p|e[-+]|\[(?:h+|m+|s+)\]|[0#?.,;@dmyhs])|\[[^\]]*\]|(?P<bare>.)"
)


def from_workbook(raw: bytes, place: str) -> list[Sheet]:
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
    return int(column_index_from_string(letters)) - 1


def _unescaped(text: str) -> str:
    """Return the text with the characters that a workbook writes like _x000D_, and with plain line ends."""

    def characters(codes: re.Match[str]) -> str:
        return bytes.fromhex(re.sub("[_x]", "", codes[0])).decode("utf-16-be", "replace")

    if "_x" in text:
        text = re.sub("(?:_x[0-9A-Fa-f]{4}_)+", characters, text)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _text(string: Element) -> str:
    """Join the runs of a string, without the hints on how to pronounce it."""
    if len(string) == 1 and not len(string[0]):
        return string[0].text or ""
    return "".join(run.text or "" for run in string.findall("{*}t") + string.findall("{*}r/{*}t"))


def _awaits_calculation(settings: Element | None) -> bool:
    """Return whether the program that wrote the file left its formulas to the program that opens it."""
    if settings is None:
        return False
    return settings.get("fullCalcOnLoad") in _ON or settings.get("calcId") == "0"


class _Workbook:
    def __init__(self, raw: bytes, place: str) -> None:
        self.place = place
        self.unpacked = 0
        self.reader = reader = ExcelReader(io.BytesIO(raw), read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        strings = reader.package.find(SHARED_STRINGS)
        shared = self._part(strings.PartName[1:]).findall("{*}si") if strings else []
        self.strings = [clean(_unescaped(_text(string))) for string in shared]
        self.uncalculated = _awaits_calculation(self._part(reader.parser.workbook_part_name).find("{*}calcPr"))
        self.formats = cache(self._format)
        self.values = lru_cache(maxsize=2**16)(self._value)  # most cells repeat an earlier one

    def _part(self, path: str) -> Element:
        return fromstring(self.reader.archive.read(path))

    def sheets(self) -> list[Sheet]:
        return [
            self._sheet(_unescaped(page.name), link.target, hidden=page.state != "visible")
            for page, link in self.reader.parser.find_sheets()
            if "chartsheet" not in link.Type
        ]

    def _sheet(self, name: str, path: str, *, hidden: bool) -> Sheet:
        place = f"{self.place}, sheet {name!r}"
        builder = TreeBuilder()
        tree = builder.start("tree", {})
        hidden_rows: set[int] = set()
        formulas: dict[int, _Formulas] = {}

        def lines() -> Iterator[tuple[int, list[Any]]]:
            number = 0
            for row in self._rows(path, XMLParser(target=builder), tree):
                number = int(row.get("r", number + 1))
                if row.get("hidden") in _ON:
                    hidden_rows.add(number)
                cells, formulas[number] = self._cells(row)
                yield number, cells

        rows = list(filled_rows(place, lines()))
        if self.uncalculated or _awaits_calculation(tree.find("*/{*}sheetCalcPr")):
            _doubt_zeros(rows, formulas)
        spans = [span.attrib for span in tree.findall("*/{*}cols/*")]
        spans = [span for span in spans if span.get("hidden") in _ON or float(span.get("width", 1)) == 0]
        columns = (at for span in spans for at in range(int(span["min"]) - 1, min(int(span["max"]), _MOST_COLUMNS)))
        return Sheet(
            name,
            place,
            rows,
            hidden=hidden,
            hidden_rows=frozenset(hidden_rows),
            hidden_columns=frozenset(columns),
            merged=_repeat_down(rows, [span.attrib["ref"] for span in tree.findall("*/{*}mergeCells/*")]),
            epoch=self.reader.wb.epoch,
        )

    def _rows(self, path: str, parser: XMLParser, tree: Element) -> Iterator[Element]:
        """Yield the rows, which leave the parser's tree as it grows. The rest of the sheet stays in it."""
        with self.reader.archive.open(path) as file:
            while chunk := file.read(_CHUNK):
                kept = _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", chunk))
                self.unpacked += len(kept)
                if self.unpacked > MOST_BYTES:
                    raise _too_large(self.place)
                parser.feed(kept)
                for data in tree.findall("*/{*}sheetData"):
                    yield from data[:-1]  # the last may not be whole yet
                    del data[:-1]
        parser.close()
        yield from tree.findall("*/{*}sheetData/*")

    def _cells(self, row: Element) -> tuple[list[Any], _Formulas]:
        space = row.tag.removesuffix("row")
        value_tag, formula_tag = f"{space}v", f"{space}f"
        cells: list[Any] = []
        formulas = []
        for cell in row:
            reference = cell.get("r")
            gap = _column(reference.rstrip("0123456789")) - len(cells) if reference else 0
            if gap < 0:
                raise ValueError(f"cell {reference} is out of order")
            if gap:
                cells += [None] * gap
            kind = cell.get("t", "n")
            if kind == "inlineStr":
                cells.append(self.values(_text(cell[-1]), kind, "0") if len(cell) else None)
            elif text := cell.findtext(value_tag):
                if len(cell) > 1 and cell.find(formula_tag) is not None:
                    formulas.append((len(cells), text == "0"))
                cells.append(self.values(text, kind, cell.get("s", "0")))
            else:
                awaited = kind == "n" or (text is None and self.uncalculated)  # an empty text is a value
                cells.append(UNCALCULATED if awaited and cell.find(formula_tag) is not None else None)
        return cells, formulas

    def _value(self, text: str, kind: str, style: str) -> Any:
        if kind == "s":
            return self.strings[int(text)]
        if kind == "b":
            return text in _ON
        if kind != "n":
            return error_cell(text) if kind == "e" else clean(_unescaped(text))
        number = int(text) if text.isdecimal() else float(text)
        shown = self.formats(style)
        return shown(number) if shown else number

    def _format(self, style: str) -> Callable[[float], Any] | None:
        book = self.reader.wb
        return _reader_of(ReadOnlyCell(Worksheet(book), 1, 1, None, style_id=int(style)).number_format, book.epoch)


def _doubt_zeros(rows: list[Row], formulas: dict[int, _Formulas]) -> None:
    """Programs that cannot calculate store 0 for every formula. Beside another value in its column, a 0 is real."""
    calculated = {column for found in formulas.values() for column, is_zero in found if not is_zero}
    for row in rows:
        for column, _ in formulas[row.number]:
            if column not in calculated:
                row.cells[column] = UNCALCULATED


def _repeat_down(rows: list[Row], merged: list[str]) -> dict[int, list[range]]:
    """Repeat each merged cell in all its rows. Return, by row, the columns of those that also run across."""
    position = {row.number: index for index, row in enumerate(rows)}
    across: dict[int, list[range]] = {}
    for span in merged:
        left, top, right, bottom = range_boundaries(span)
        if top not in position or (value := rows[position[top]].at(left - 1)) is None:
            continue
        for row in rows[position[top] : position[top] + 1 + bottom - top]:
            if row.number <= bottom:
                row.cells.extend([None] * (left - len(row.cells)))
                row.cells[left - 1] = value
                if right > left:
                    across.setdefault(row.number, []).append(range(left - 1, right))
    return across


def _reader_of(number_format: str, epoch: datetime) -> Callable[[float], Any] | None:
    """Return the function that turns a stored number into its cell, or None if the number is all there is to see.

    A number format may make it a date, a length of time, a name, or an amount with a unit.
    """
    codes, texts = [], [""]  # a text before, between and after the codes
    for part in _PART.finditer(number_format):
        if part["code"] == ";":  # the rest is for negative numbers, zero and text
            break
        if part["code"]:
            codes.append(part["code"].casefold())
            texts.append("")
        else:
            texts[-1] += part["quoted"] or part["escaped"] or part["currency"] or part["bare"] or ""
    letters = {code.strip("[")[0] for code in codes if code != "am/pm"} & set("dmyhs")
    if letters:
        is_day = bool(letters & set("dy")) or (letters == {"m"} and codes[0] == "m")
        return partial(_time, is_day=is_day, letters=letters, epoch=epoch)
    before, *between, after = texts if codes else ("", "")
    is_name = "".join(between).strip() or (before.strip(" (+-") and not is_measure(before))
    if is_name and set(codes) <= {"0", "#", "general"}:
        return partial(_name, codes=codes, texts=texts)
    unit = f"{before}{after}".strip(" ()+-")
    # A comma after the digits shows thousands, as in 12k, so the text is no unit of the stored number.
    if unit and codes[-1] != ",":
        return lambda number: Formatted(number, f"{number * 100 ** (unit == '%'):.15g} {unit}", unit)
    if len(codes) > 1 and set(codes) == {"0"}:
        return lambda number: number if number % 1 else Formatted(number, f"{number:0{len(codes)}.0f}")
    return None


def _name(number: float, codes: list[str], texts: list[str]) -> Any:
    """Return the text of a whole number whose digits stand among other characters, as in WO-0012 or 06:30."""
    if number % 1 or number < 0:
        return number
    digits = f"{number:0{codes.count('0')}.0f}".rjust(len(codes), "#")
    first = len(digits) - len(codes) + 1  # the first place takes the digits that have no other
    places = ["", digits[:first], *digits[first:]]
    return "".join(place.strip("#") + text for place, text in zip(places, texts, strict=True)).strip()


def _time(number: float, is_day: bool, letters: set[str], epoch: datetime) -> Any:
    """Return a length of time, a moment, or a day if no time of day is stored or shown."""
    try:
        when = from_excel(number, epoch, timedelta=not is_day)
    except (OverflowError, ValueError):
        return error_cell("#VALUE!")
    if letters == {"h", "m"}:
        return HoursAndMinutes(seconds=when.total_seconds())
    return when.date() if isinstance(when, datetime) and when.time() == time() and "h" not in letters else when
