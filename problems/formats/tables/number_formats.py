"""What a workbook's number format makes of a number: a date, a length of time, a name, or an amount with a unit."""

import re
from collections.abc import Callable
from datetime import datetime, time
from functools import partial
from typing import Any

from openpyxl.utils.datetime import from_excel

from metals.problems.formats.tables.cells import Formatted, HoursAndMinutes, error_cell
from metals.problems.formats.tables.units import is_measure

# Each part of a format is either text that is shown as it stands, or a code. Padding, colours and locales are neither.
_PART = re.compile(
    r'(?i)"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^\]-]*)[^\]]*\]|[_*].'
    r"|(?P<code>general|am/pm|a/p|e[-+]|\[(?:h+|m+|s+)\]|[0#?.,;@dmyhs])|\[[^\]]*\]|(?P<bare>.)"
)


def reader_of(number_format: str, epoch: datetime) -> Callable[[float], Any] | None:
    """Return the function that turns a stored number into its cell, or None if the number is all there is to see."""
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
