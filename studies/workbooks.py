"""Tables as an xlsx workbook that keeps within Excel's limits.

A schedule has millions of plain cells, on which the general libraries spend five to thirty times as long as this.
The format is SpreadsheetML (ECMA-376): XML files in a zip archive.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from numbers import Real
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from metals.problems.errors import InputError, note
from metals.problems.formats.tables.dates import EPOCH
from metals.problems.formats.tables.sheets import letters
from metals.problems.records.display import Hidden, printable

Table = Sequence[Sequence[Any]]  # its header first

# Excel's limits. It counts characters in UTF-16.
MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
LONGEST_TEXT = 32_767
LONGEST_NAME = 31

PORTRAIT_WIDTH = 95  # characters on an upright page
WIDEST_COLUMN = 60

_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_NOT_IN_XML = "\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff"

# The places of the cell formats in _STYLES. Text is formatted as text, so that editing it makes no formula or date.
_TEXT, _TITLE, _TITLE_OF_NUMBERS, _DAY, _MOMENT = range(1, 6)
_STYLES = f"""<styleSheet {_MAIN}>
<numFmts count="2">
<numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/><numFmt numFmtId="165" formatCode="yyyy\\-mm\\-dd\\ hh:mm"/>
</numFmts>
<fonts count="2">
<font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font>
</fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="6">
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyAlignment="1">
<alignment horizontal="left" indent="1"/></xf>
<xf numFmtId="49" fontId="1" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyAlignment="1">
<alignment horizontal="left" indent="1"/></xf>
<xf numFmtId="49" fontId="1" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyAlignment="1">
<alignment horizontal="right"/></xf>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="165" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""


def workbook(tables: Sequence[tuple[str, Table]], place: str) -> bytes:
    """Return the file for named tables, a sheet each. Notes and errors name it as `place`."""
    titles, sheets = zip(*_split(tables, place), strict=True)
    texts: dict[str, int] = {}  # each is stored once, and cells hold its number
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, content in _contents(sheet_names(titles)).items():
            archive.writestr(path, _PROLOGUE + content)
        for number, rows in enumerate(sheets, 1):
            archive.writestr(f"xl/worksheets/sheet{number}.xml", "".join(_sheet(rows, texts)))
        archive.writestr("xl/sharedStrings.xml", _PROLOGUE + _shared(list(texts), place))
    return buffer.getvalue()


def _split(tables: Sequence[tuple[str, Table]], place: str) -> Iterator[tuple[str, Table]]:
    """A table that is too long for one sheet goes on in the next, under the same header."""
    for name, (header, *rows) in tables:
        if len(header) > MOST_COLUMNS:
            raise InputError(f"{place}: {name!r} has more than Excel's {MOST_COLUMNS:,} columns; write .csv instead")
        room = MOST_ROWS - 1
        if len(rows) > room:
            note(f"{place}: {name!r} has more than Excel's {MOST_ROWS:,} rows, so it goes on in further sheets")
        for first in range(0, len(rows) or 1, room):
            yield name, [header, *rows[first : first + room]]


def sheet_names(titles: Sequence[str]) -> list[str]:
    """Names that Excel allows: short, without some signs, and distinct in any letter case. It reserves History."""
    names, taken = [], {"history"}
    for title in titles:
        plain = re.sub(r"[\\/*?:\[\]']|_(?=x[0-9A-Fa-f]{4})", _substitute, title)
        plain = "".join(character if printable(character) == character else "_" for character in plain)
        plain = plain if plain.strip() else "sheet"
        name, copy = _cut(plain, LONGEST_NAME), 1
        while name.upper().casefold() in taken:
            copy += 1
            name = _cut(plain, LONGEST_NAME - len(f" ({copy})")) + f" ({copy})"
        taken.add(name.upper().casefold())
        names.append(name)
    return names


def _substitute(found: re.Match[str]) -> str:
    return "-" if found[0] == "_" else "_"  # Excel reads _x0041_ as the letter A


def _cut(text: str, length: int) -> str:
    return text.encode("utf-16-le")[: 2 * length].decode("utf-16-le", "ignore")


def _sheet(rows: Table, texts: dict[str, int]) -> Iterator[str]:
    """The header stays in view, and the columns print on the width of a page."""
    yield f'{_PROLOGUE}<worksheet {_MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
    columns = list(map(letters, range(len(rows[0]))))
    yield f'<dimension ref="A1:{columns[-1]}{len(rows)}"/><sheetViews><sheetView workbookViewId="0">'
    yield '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews><cols>'
    samples = list(zip(*rows[:200], *rows[1:][-200:], strict=True))
    shown = 0
    for column, values in enumerate(samples, 1):
        width = min(
            WIDEST_COLUMN, 4 + max(16 if isinstance(value, datetime) else len(str(value or 0)) for value in values)
        )
        hidden = isinstance(values[0], Hidden)
        shown += 0 if hidden else width
        yield f'<col min="{column}" max="{column}" width="{width}" customWidth="1" hidden="{hidden:d}"/>'
    yield "</cols><sheetData>"
    titles = [_TITLE if any(isinstance(value, str) for value in body) else _TITLE_OF_NUMBERS for _, *body in samples]
    plain = [_TEXT] * len(titles)
    for number, row in enumerate(rows, 1):
        cells = [
            f'<c r="{letter}{number}"{_value(value, style, texts)}</v></c>'
            for letter, value, style in zip(columns, row, titles if number == 1 else plain, strict=True)
            if value is not None and value == value  # NaN, too, is an empty cell
        ]
        yield f'<row r="{number}">{"".join(cells)}</row>'
    orientation = "landscape" if shown > PORTRAIT_WIDTH else "portrait"
    yield '</sheetData><printOptions gridLines="1"/>'
    yield f'<pageSetup fitToHeight="0" orientation="{orientation}"/>'
    # Each printed page has the sheet's name, which is its machine, and its number.
    yield "<headerFooter><oddHeader>&amp;L&amp;B&amp;A&amp;R&amp;P / &amp;N</oddHeader></headerFooter></worksheet>"


def _value(value: Any, text_style: int, texts: dict[str, int]) -> str:
    """Return the rest of a cell's opening tag, and its value."""
    if type(value) is int:
        return f"><v>{value}"
    if not isinstance(value, str):
        if isinstance(value, bool):
            return f' t="b"><v>{value:d}'
        if isinstance(value, float | Real) and math.isfinite(value):
            return f"><v>{float(value)!r}"
        if isinstance(value, datetime):
            return f' s="{_MOMENT}"><v>{(value.replace(tzinfo=None) - EPOCH) / timedelta(days=1)!r}'
        if isinstance(value, date):
            return f' s="{_DAY}"><v>{(value - EPOCH.date()).days}'
    return f' s="{text_style}" t="s"><v>{texts.setdefault(str(value), len(texts))}'


def _shared(texts: list[str], place: str) -> str:
    items = []
    for text in texts:
        legal = re.sub(f"[{_NOT_IN_XML}]", "\ufffd", text)
        if (kept := _cut(legal, LONGEST_TEXT)) != legal:
            note(f"{place}: the text {text[:20]!r}... was cut to Excel's {LONGEST_TEXT:,} characters")
        literal = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", escape(kept, {"\r": "&#13;"}))
        items.append(f'<si><t xml:space="preserve">{literal}</t></si>')
    return f"<sst {_MAIN}>{''.join(items)}</sst>"


def _contents(names: list[str]) -> dict[str, str]:
    """Return the parts of the archive that say what the other parts are, and the styles."""
    parts = [("worksheet", f"worksheets/sheet{number}.xml") for number in range(1, len(names) + 1)]
    parts += [("styles", "styles.xml"), ("sharedStrings", "sharedStrings.xml")]
    types = "".join(
        f'<Override PartName="/xl/{path}" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for kind, path in [("sheet.main", "workbook.xml"), *parts]
    )
    sheets = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{number}" r:id="rId{number}"/>' for number, name in enumerate(names, 1)
    )
    # The header is printed on every page.
    headers = "".join(
        f"""<definedName name="_xlnm.Print_Titles" localSheetId="{index}">'{escape(name)}'!$1:$1</definedName>"""
        for index, name in enumerate(names)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{sheets}</sheets><definedNames>{headers}</definedNames></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/styles.xml": _STYLES,
    }


def _relationships(parts: list[tuple[str, str]]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for number, (kind, path) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{entries}</Relationships>'
