"""A cell as a person sees it, from any kind of file.

It is None, text without stray spaces, a number, a day, a moment, a length of time, or one of the kinds below.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any, Self

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# A spreadsheet's errors as it writes them to a text file, in the languages of the vocabulary.
_ERROR = re.compile(
    r"#[¡¿]?(N/?[ADV]|(DIV/0|REF|BEZUG|VALUE|WERT|VALEUR|VALOR|NAME|NOM|NOMBRE|NUM|ZAHL|NUL[LO]?|SPILL|CALC|ERROR)[!?])"
)


@dataclass(frozen=True, repr=False)
class Unreadable:
    """A cell whose value is not known. It is refused if the plan needs it, and does no harm elsewhere."""

    shown: str
    cause: str

    def __repr__(self) -> str:
        return self.shown


UNCALCULATED = Unreadable("=...", "a formula without a value; open the workbook, calculate it and save it again")


def error_cell(shown: str) -> Unreadable:
    return Unreadable(shown, f"holds the error {shown}; correct its formula, or type the value")


class Formatted(float):
    """A number that a workbook shows with a unit, as in `6 min`, or else with leading zeros, as in `007`."""

    shown: str
    unit: str

    def __new__(cls, number: float, shown: str = "", unit: str = "") -> Self:
        self = super().__new__(cls, number)
        self.shown, self.unit = shown, unit
        return self

    def __str__(self) -> str:
        return self.shown


class HoursAndMinutes(timedelta):
    """A time that a workbook shows like 1:30. It stores hours and minutes, whatever the person who typed it meant."""

    def __str__(self) -> str:
        return "{}:{:02}".format(*divmod(int(self.total_seconds()) // 60, 60))


def unit_of(cell: Any) -> str:
    """Return the unit in the cell's number format, if it has one."""
    return cell.unit if isinstance(cell, Formatted) else ""


def text_of(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer() and not isinstance(cell, Formatted)
    return str(int(cell) if whole else cell)


def clean(cell: Any) -> Any:
    """Return the cell for a value in a text file, a frame or a workbook's texts."""
    if not isinstance(cell, str):
        return None if isinstance(cell, Real) and math.isnan(cell) else cell
    text = (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()
    if "_x000D_" in text:  # a workbook's carriage return, which many programs pass on as it is written
        text = text.replace("_x000D_", "").strip()
    if text.startswith(('="', "#")):
        if _ERROR.fullmatch(text):
            return error_cell(text)
        if re.fullmatch(r'="[^"]*"', text):  # how exports protect leading zeros
            text = text[2:-1]
    return text or None
