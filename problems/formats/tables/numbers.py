"""Numbers as people write them: 1,200 and 1.200 and 1 200, 7.5 and 7,5."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

from metals.problems.errors import note
from metals.problems.formats.tables.dates import is_date
from metals.problems.formats.tables.sheets import Row, Sheet
from metals.problems.formats.tables.units import parse_amounts
from metals.problems.formats.tables.vocabulary import narrow
from metals.problems.records.limits import LARGEST_NUMBER

_NUMBERS = (int, float, Decimal, Real)  # the last is slow to test for
_OTHER = {".": ",", ",": "."}
_SPACES = " \u00a0\u202f\u2009'\u2019"
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?",
        re.IGNORECASE,
    )
    for mark, group in _OTHER.items()
}


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, float]:
    """Return the value of the text under each decimal mark that makes it a number."""
    text = narrow(text).replace("\u2212", "-")
    return {
        mark: float(re.sub(f"[{_OTHER[mark]}{_SPACES}]", "", text).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def values_of(cell: Any) -> dict[str, float]:
    """Return the readings of any cell; none if it is no number."""
    if isinstance(cell, str):
        return readings(cell)
    return dict.fromkeys(".,", float(cell)) if isinstance(cell, _NUMBERS) and not isinstance(cell, bool) else {}


class Numbers:
    """Reads the numeric columns of one sheet. Their other cells tell what `1,200` means."""

    def __init__(self, sheet: Sheet, columns: Iterable[int], decimal: str | None) -> None:
        self.sheet = sheet
        self._given = decimal
        texts = {cell for column in columns for cell in set(sheet.column(column)) if isinstance(cell, str)}
        texts |= {number for text in texts if not readings(text) for number, _ in parse_amounts(text) or ()}
        shown = {mark for found in map(readings, texts) if len(found) == 1 for mark in found}
        self._mixed = len(shown) > 1
        self._mark = decimal or (shown.pop() if len(shown) == 1 else None)
        self._noted = False

    def read(self, cell: Any, row: Row, column: int, *, counts_items: bool = False, signed: bool = False) -> float:
        """Return the value of a cell, or of a number within it. It may be negative only if it is `signed`."""
        if not (found := values_of(cell)):
            self.sheet.refuse_unreadable(row, column)
            cause = (
                f"{cell} is a date, where a number belongs" if is_date(cell) else f"{str(cell)[:60]!r} is not a number"
            )
            raise self.sheet.error(row, column, cause)
        value = self._resolved(cell, found, row, column, counts_items) if isinstance(cell, str) else found["."]
        least = -LARGEST_NUMBER if signed else 0
        if not least <= value <= LARGEST_NUMBER:
            raise self.sheet.error(row, column, f"{cell} must lie between {least:g} and {LARGEST_NUMBER:g}")
        return value

    def _resolved(self, cell: str, found: dict[str, float], row: Row, column: int, counts_items: bool) -> float:
        delimiter = self.sheet.delimiter
        if self._given and self._given not in found:
            raise self.sheet.error(row, column, f"{cell!r} is not a number with the decimal mark {self._given!r}")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._mark:
            return found[self._mark]
        small, large = sorted(found.values(), key=abs)
        if "." in cell and delimiter == "," and not self._mixed:
            return small  # a plain CSV file
        # Without other evidence, two readings are safe enough to take, and to say: a number of items is whole,
        # and a point is a decimal mark between tabs.
        grouped = counts_items and (not small.is_integer() or ("." if delimiter == ";" else ",") in cell)
        if self._mixed or not (grouped or ("." in cell and delimiter in ("\t", "|"))):
            raise self.sheet.error(
                row, column, f"{cell!r} could be {small:g} or {large:g}; say which with --decimal . or ,"
            )
        value = large if grouped else small
        if not self._noted:
            self._noted = True
            note(f"{self.sheet.where(row, column)}: {cell!r} was read as {value:g}; if that is wrong, give --decimal")
        return value
