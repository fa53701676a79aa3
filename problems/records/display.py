"""How a problem hands a plan to tables and charts."""

import unicodedata
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

Tables = dict[str, list[Sequence[Any]]]  # by title: a header, then rows
# The soft hyphen, the two joiners and the two marks of direction belong to ordinary spelling, and reverse nothing.
_IN_SPELLING = "\xad\u200c\u200d\u200e\u200f"


class Hidden(str):
    """The title of a column that a workbook holds, and neither shows nor prints."""


def number(value: float) -> str:
    if value == int(value):
        return str(int(value))
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:.3g}"


def printable(text: str) -> str:
    """Return a user's text with its control characters spelled out, as Python writes them.

    A terminal, a browser or a chart would obey them: U+202E, for one, reverses all that follows it.
    """

    def is_kept(character: str) -> bool:
        return character.isprintable() or character in _IN_SPELLING or unicodedata.category(character) == "Zs"

    return text if text.isprintable() else "".join(one if is_kept(one) else repr(one)[1:-1] for one in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(items: list[Any], most: int = 8) -> str:
    """Return the first items as text, and say how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


class Bar(NamedTuple):
    row: int
    start: float
    end: float
    label: str
    colour: int | None  # bars with the same number look alike; None is a setup or a wait


class BarChart(NamedTuple):
    """A picture of a plan that is no shop's schedule."""

    axis: str
    rows: Sequence[str]
    bars: list[Bar]
    grey: str = ""  # what a bar without a colour stands for


def date_text(when: datetime, *, end: bool = False) -> str:
    """Write a date to the minute. What ends at midnight ends at 24:00 of the day before, which people mean."""
    if end and when.time() == time():
        return f"{when - timedelta(days=1):%a %Y-%m-%d} 24:00"
    return f"{when:%a %Y-%m-%d %H:%M}"


def duration_text(seconds: float) -> str:
    """Write a duration in its two largest units, as in `1 d 4 h` or `20 min 30 s`."""
    if seconds < 59.5:
        return f"{number(seconds)} s"
    units = [("d", 86400), ("h", 3600), ("min", 60), ("s", 1)]
    (large, size), (small, part) = next(pair for pair in pairwise(units) if seconds + 0.5 >= pair[0][1])
    whole, rest = divmod(int(seconds / part + 0.5), size // part)
    return f"{whole} {large} {rest} {small}" if rest else f"{whole} {large}"
