"""Units of time, wherever they are written: in a title, in a cell, in a column of their own, or in a flag."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from metals.problems.formats.tables.vocabulary import listed, plain, vocabulary

SECONDS = {"milliseconds": 0.001, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
EXAMPLES = "min, h, s/pc, min/100, min/lot, pcs/h or h:mm"
_SHORT_RATES = {"pph": "pcs/h", "uph": "pcs/h", "ppm": "pcs/min", "upm": "pcs/min", "hourly": "pcs/h"}
_TOKEN = re.compile(r"\d{1,3}(?:[., ]000)+|\d{1,9}|[^\W\d_]+|[^\s.,_-]")
_CLOCK_FORMAT = re.compile(r"\[?(h|m)(?:\1|in)?\]?(?::(?:min|mm?|se[cgk]|ss?))+\b")
_PART = re.compile(r"\s*(\d[\d.,]*|[.,]\d+)\s*([^\W\d_]+)\.?,?")


class Unit(NamedTuple):
    """`min/100` is 60 seconds for 100 items, and `pcs/h` is a rate over 3,600 seconds."""

    seconds: float | None = None
    items: float | None = None
    whole_lot: bool = False
    rate: bool = False
    clock: bool = False  # whether it was written as m:ss, which says what 1:30 means

    @property
    def length(self) -> "Unit":
        """This unit without what the time is for."""
        return Unit(self.seconds, clock=self.clock)

    @property
    def has_basis(self) -> bool:
        """Return whether it says what the time is for."""
        return bool(self.items or self.whole_lot or self.rate)

    def over(self, other: "Unit | None") -> "Unit":
        """This unit, with what it leaves open taken from the other."""
        if other is None:
            return self
        basis = self if self.has_basis or (other.rate and self.seconds) else other
        length = self if self.seconds else other
        return basis._replace(seconds=length.seconds, clock=length.clock)

    def __str__(self) -> str:
        name = next((name for name, seconds in SECONDS.items() if seconds == self.seconds), "time")
        items = f"{self.items:g} items" if self.items and self.items != 1 else "item"
        if self.rate:
            return f"{items.removesuffix('s')}s per {name.removesuffix('s')}"
        basis = "for the whole lot" if self.whole_lot else f"per {items}" if self.items else ""
        return f"{'m:ss' if self.clock else name if self.seconds else ''} {basis}".strip()


@cache
def _lengths() -> dict[str, float]:
    return {word: seconds for name, seconds in SECONDS.items() for word in listed("units", name)}


def _items(tokens: list[str]) -> float | None:
    """Return the count in `100 pcs`, `100`, `dozen` or `piece`."""
    counted = tokens[:-1] if tokens and tokens[-1] in listed("units", "item") else tokens
    if len(counted) != 1:
        return 1 if tokens and not counted else None
    digits = re.sub("[., ]", "", counted[0])
    return (int(digits) if digits.isdecimal() else vocabulary()["counts"].get(digits)) or None


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """Return the unit, or None if the text is not wholly a unit that we know."""
    text = plain(text).strip()
    if clock := _CLOCK_FORMAT.match(text):
        unit = parse_unit(clock[1] + text[clock.end() :])
        return unit and unit._replace(clock=clock[1] == "m")
    tokens = _TOKEN.findall(_SHORT_RATES.get(text, text))
    if tokens[:1] in (["in"], ["en"]):
        tokens = tokens[1:]
    split = next((index for index, token in enumerate(tokens) if token in listed("units", "per")), None)
    if split is None:
        return _without_per(tokens)
    above, below = tokens[:split], tokens[split + 1 :]
    if seconds := _lengths().get(" ".join(below)):
        count = _items(above) if above else 1
        return Unit(seconds, count, rate=True) if count else None
    seconds = _lengths().get(" ".join(above))
    if above and not seconds:
        return None
    if means_whole_lot(below):
        return Unit(seconds, whole_lot=True)
    return Unit(seconds, count) if (count := _items(below)) else None


def means_whole_lot(words: list[str]) -> bool:
    """Return whether the words are like `lot`, `total` or `the whole order`."""
    return bool(words) and set(words) - {"the"} <= listed("units", "lot") | listed("words", "total")


def _without_per(tokens: list[str]) -> Unit | None:
    """Return the unit for words like `min`, `total hours` or `min each`."""
    lengths = [_lengths()[token] for token in tokens if token in _lengths()]
    rest = " ".join(token for token in tokens if token not in _lengths())
    if len(lengths) > 1 or not tokens:
        return None
    seconds = lengths[0] if lengths else None
    if set(rest.split()) & listed("words", "total") and means_whole_lot(rest.split()):
        return Unit(seconds, whole_lot=True)
    return Unit(seconds, 1 if rest else None) if seconds and rest in ("", "each") else None


def is_measure(text: str) -> bool:
    """Return whether it is money, a mass, a length or the like."""
    return any(token in listed("units", "measure") for token in _TOKEN.findall(plain(text))[:1])


def is_output(text: str) -> bool:
    """Return whether it is a machine's output in some measure, as `kg/h` is. A cost, as in `€/h`, is none."""
    first, *rest = _TOKEN.findall(plain(text)) or [""]
    unit = parse_unit(" ".join(["pcs", *rest]))
    return bool(unit and unit.rate) and first in listed("units", "measure") - listed("units", "money")


def looks_like_unit(text: str) -> bool:
    """Return whether text that `parse_unit` does not know was meant as a unit."""
    known = listed("units", "foreign") | listed("units", "per") | _lengths().keys()
    tokens = _TOKEN.findall(plain(text))
    return any(token in known for token in tokens if len(token) > 1 or token == "/") and not tokens[-1].isdecimal()


@lru_cache(maxsize=4096)
def parse_amounts(text: str) -> list[tuple[str, Unit]] | None:
    """Return the numbers, as text, and units of `1,5 h`, `12 pcs/h`, `1h30`, `PT20M` or `0 Hours 20 Mins`."""
    text = re.sub(r"^PT(?=\d)", "", text)
    text = re.sub(r"(?i)^(\d+ ?h ?[0-5]\d)$", r"\1 min", text)
    if (single := re.fullmatch(r"(\d[\d.,]*|[.,]\d+)\s*([^\d.,].*)", text)) and (unit := parse_unit(single[2])):
        return [(single[1], unit)]
    parts = [(number, _lengths().get(plain(word))) for number, word in _PART.findall(text)]
    if _PART.sub("", text).strip() or not parts or not all(seconds for _, seconds in parts):
        return None
    return [(number, Unit(seconds)) for number, seconds in parts]


def parse_clock(text: str) -> tuple[float, bool] | None:
    """Return the seconds of `1:30:00`, and False; or of `1:30` if that is hours and minutes, and True."""
    found = re.fullmatch(r"(?:(\d{1,5}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?", text)
    if not found:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups()[:4])
    fraction = float((found[5] or "0").replace(",", "."))
    short = found[4] is None
    return 86400 * days + 3600 * hours + 60 * minutes + seconds + fraction * (60 if short else 1), short
