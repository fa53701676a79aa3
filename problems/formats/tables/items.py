"""What a trade calls its items: the roll of `min/roll`, and the sheets of `sheets/h`."""

import re

from metals.problems.formats.tables.headers import TIME_FIELDS, Title, ideas_in, parse_title
from metals.problems.formats.tables.units import is_measure, parse_unit
from metals.problems.formats.tables.vocabulary import listed, narrow, plain, words_of

_WORD = r"[^\W\d_]+"
_PER = r"\.?(?:\s*/\s*|[\s_](?:per|pro|je|par|por)[\s_])"
_RATIO = re.compile(rf"(?i)({_WORD}){_PER}(?:\d[\d.,]*\s*)?({_WORD})\.?[)\]]?$")
_PLURALS = ("s", "es", "x", "e", "n", "en")


def _forms(word: str) -> set[str]:
    """Return the word, and what it may be the plural of."""
    return {plain(word).removesuffix(ending) for ending in ("", *_PLURALS)}


def is_same(word: str, other: str) -> bool:
    return not _forms(word).isdisjoint(_forms(other))


def is_goods(word: str) -> bool:
    return not _forms(word).isdisjoint(listed("units", "goods"))


def counted_in(text: str, measure: str = "") -> str | None:
    """Return the word for what a time or a rate is for, unless all trades share it. The sizes are in `measure`."""
    if measure and re.search(rf"(?<=/){measure}\b|\b{measure}(?=/)", text):
        return measure
    text = narrow(text)
    found = _RATIO.search(text)
    if not found or parse_unit(found[0].rstrip(")]")):
        return None
    above, below = found.groups()
    if len(above + below) == 2 and "m" not in (above, below):  # M/C, H/T
        return None
    if parse_unit(f"pcs/{below}") and below.lower() != "m":
        # Without brackets, `Band saw/h` and `Slitter rolls/h` are understood as they stand.
        enclosed = text[: found.start()].endswith(("(", "["))
        return above if enclosed or above == "m" or (not found.start() and is_goods(above)) else None
    if ideas_in(above) & {"time", "run"} and is_goods(below) and per_item(text, below).field == "unit_time":
        return below
    return below if above != "m" and parse_unit(f"{above}/pc") else None  # an m here is more often a metre


def with_plain_items(unit: str) -> str:
    """Return `pc per hour` for `sheets per hour`."""
    words = (word for word in re.findall(_WORD, unit) if is_goods(word) and plain(word) not in listed("units", "per"))
    return unit.replace(word, "pc") if (word := next(words, None)) else unit


def is_ratio_of_time(text: str) -> bool:
    """Return whether the text is like `kg/h` or `hours per pallet`."""
    found = _RATIO.match(text)
    return bool(found and (any(map(parse_unit, found.groups())) or unknown_rate(text)))


def containers_in(text: str) -> str | None:
    """Return the pallets of `Wrapper pallets/h`, which may hold many items each."""
    found = _RATIO.search(text)
    return found[1] if found and any("box" in ideas_in(form) for form in _forms(found[1])) else None


def unknown_rate(text: str) -> str | None:
    """Return the end of `Saw pcs/shift` or `Filler bpm`, whose numbers are no times."""
    if (found := _RATIO.search(text)) and plain(found[2]) in listed("units", "foreign"):
        return found[0]
    return next((word for word in words_of(text)[1:] if word in listed("units", "rates")), None)


def counts(text: str, word: str) -> bool:
    """Return whether a title says how many there are, as `Rolls` and `Qty (rolls)` do, and `Roll No` does not."""
    words = words_of(text)
    named = [each for each in words if is_same(each, word)]
    rest = ideas_in(" ".join(each for each in words if each not in named))
    plural = any(each.endswith(_PLURALS) for each in named) and not is_measure(word)
    if not named or ("count" not in rest and not plural) or ("naming" in rest and words[0] in named):
        return False
    return rest <= {"count", "filler", "order", "making", "whole", "naming"}


def per_item(text: str, word: str) -> Title:
    """Return the title, with the word taken for an item."""
    return parse_title(re.sub(rf"(.*)(?<![^\W\d_]){word}\b", r"\1pc", text))


def in_unknown_unit(text: str, word: str) -> Title:
    """Return the title, with its unit as a remark, which is refused if the column is read."""
    title, as_written = per_item(text, word), parse_title(text)
    timed = title.unit and title.field in (None, *TIME_FIELDS)
    if as_written.remark or not timed or not text.startswith(title.name):
        return as_written
    return title._replace(unit=None, remark=text.removeprefix(title.name).strip(" _,:-()[]") or text)
