"""Dates and weekdays as people type them.

Whether the day or the month comes first is taken from evidence, and never guessed. Do is Thursday in German and Sunday
in Spanish, so the words around it must tell.
"""

import re
from collections.abc import Collection, Iterable
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import Any

from metals.problems.errors import InputError
from metals.problems.formats.tables.vocabulary import numbered, plain, spellings, vocabulary
from metals.problems.shops.calendars import DAYS

EPOCH = datetime(1899, 12, 30)
_TIME = re.compile(
    r"(?:^|[ t,]+)(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m)) ?(?:([ap])\.?m\.?|uhr|h)?$"
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{1,4})\.?")


def split_time(text: str) -> tuple[str, timedelta | None]:
    """Return what stands before a time of day, and that time."""
    found = _TIME.search(text)
    if not found:
        return text, None
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if found[4] and hours <= 12:
        hours = hours % 12 + 12 * (found[4] == "p")
    since_midnight = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if max(minutes, seconds) > 59 or since_midnight > timedelta(days=1):
        return text, None
    return text[: found.start()], since_midnight


def _orders(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day under each order that the text allows. The key is empty if it shows its own order."""
    first, _, rest = text.partition(" ")
    if first.rstrip(".,") in weekday_words() and (found := _orders(rest)):
        return found
    if numeric := _NUMERIC.fullmatch(text):
        a, mark, b, c = numeric.groups()
        if len(a) == 4:
            return {"": (a, b, c)}
        if mark == ".":
            return {"": (c, b, a)}
        return {"dmy": (c, b, a), "mdy": (c, a, b)} | ({"ymd": (a, b, c)} if mark == "-" and len(c) < 3 else {})
    if re.fullmatch(r"20\d{6}", text):
        return {"": (text[:4], text[4:6], text[6:])}
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in ("st", "nd", "rd", "th", "er", "de", "of")]
    numbers = re.findall(r"\d+", text)
    if len(words) == 1 and words[0] in numbered("months") and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return {"": (year, str(numbered("months")[words[0]] + 1), day)}
    return {}


@lru_cache(maxsize=4096)
def date_readings(text: str) -> dict[str, date]:
    """Return the date, with its time if it has one, under each order of day and month that makes the text a date."""
    day_text, since_midnight = split_time(plain(text)) if len(text) < 60 else ("", None)
    found: dict[str, date] = {}
    for order, (year, month, day) in _orders(day_text).items():
        try:
            if len(year) in (2, 4):
                start = datetime(int(year) + 2000 * (len(year) == 2), int(month), int(day))
                found[order] = start.date() if since_midnight is None else start + since_midnight
        except (ValueError, OverflowError):
            continue
    return found


def is_date(cell: Any) -> bool:
    return not cell.isdecimal() and bool(date_readings(cell)) if isinstance(cell, str) else isinstance(cell, date)


def is_serial(number: float) -> bool:
    """Return whether it may be a spreadsheet's number for a date of this century, or a date written as 20270104."""
    return 36526 <= number < 73051 or (number % 1 == 0 and bool(date_readings(f"{number:.0f}")))


def _day_or_moment(when: date) -> date:
    """Return a midnight as its day, which is how a spreadsheet keeps a day."""
    return when.date() if isinstance(when, datetime) and when.time() == time() else when


def has_times_of_day(cells: Iterable[Any]) -> bool:
    """Return whether some date among the cells has a time other than midnight. Only then is a midnight a moment."""
    dates = (when for cell in cells for when in (date_readings(cell).values() if isinstance(cell, str) else [cell]))
    return any(isinstance(when, datetime) and when.time() != time() for when in dates)


class Dates:
    """Reads the dates of one sheet. All of them together tell what 04/01/2027 means."""

    def __init__(self, cells: Iterable[Any], order: str | None, epoch: datetime = EPOCH) -> None:
        found = [date_readings(cell) for cell in set(cells) if isinstance(cell, str) and is_date(cell)]
        self._given = order
        self._epoch = epoch
        self._orders = {"dmy", "mdy", "ymd"}.intersection(*(readings for readings in found if "" not in readings))

    def read(self, cell: Any, *, timed: bool = False) -> date:
        """Return a day or a moment, or raise an InputError with the cause alone.

        Exports write a day as its midnight, so 00:00 is a moment only if it is `timed`.
        """
        if getattr(cell, "tzinfo", None):
            raise InputError(f"{cell} has a time zone; give the time on the shop's own clock")
        if isinstance(cell, int | float) and is_serial(cell):
            cell = self._epoch + timedelta(seconds=round(cell * 86400)) if cell < 100_000 else f"{cell:.0f}"
        when = cell if isinstance(cell, date) else self._read_text(str(cell))
        return when if timed or (isinstance(cell, str) and re.search(r"[ T]24[:h]00", cell)) else _day_or_moment(when)

    def _read_text(self, cell: str) -> date:
        found = date_readings(cell)
        if not found:
            zoned = re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$", str(cell))
            advice = (
                "give the time on the shop's own clock, with no zone" if zoned else "write it like 2027-01-04 06:00"
            )
            raise InputError(f"{str(cell)[:60]!r} is not a date; {advice}")
        if "" in found:
            return found[""]
        if self._given and self._given not in found:
            raise InputError(f"{cell!r} is not a date in the order {self._given}")
        if not self._given and not self._orders:
            raise InputError(f"{cell!r}: some dates here have the day first and others the month; write them one way")
        allowed = {self._given} if self._given else self._orders
        options = {order: when for order, when in found.items() if order in allowed} or found
        if len(set(options.values())) > 1:
            choices = " or ".join(f"{when.day} {when:%B %Y} (--dates {order})" for order, when in options.items())
            raise InputError(f"{cell!r} could be {choices}; say which")
        return next(iter(options.values()))


@cache
def _languages() -> list[dict[str, str | None]]:
    """Return each language's words with their days. A word that only shows the language has None."""
    return [
        {word: day for day, listing in zip([*DAYS, None], listings, strict=True) for word in spellings(listing) if word}
        for listings in vocabulary()["calendar"]["weekdays"].values()
    ]


@cache
def weekday_words() -> frozenset[str]:
    return frozenset(word for language in _languages() for word, day in language.items() if day)


def weekday(word: str, *around: Collection[str]) -> str:
    """Return the day of one of the `weekday_words`, in the language that knows most of the words `around` it.

    The nearest words come first, and further ones only break ties.
    """
    languages = [language for language in _languages() if language.get(word)]
    known = [[len(language.keys() & words) for words in around] for language in languages]
    likeliest = (language for language, counts in zip(languages, known, strict=True) if counts == max(known))
    days = dict.fromkeys(str(language[word]) for language in likeliest)
    if len(days) > 1:
        raise InputError(f"{word.title()!r} could be {' or '.join(map(str.title, days))}; write the day in full")
    return next(iter(days))
