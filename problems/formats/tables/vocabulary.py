"""The words of vocabulary.toml, and the form in which words are compared."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


@cache
def vocabulary() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))


def plain(text: str) -> str:
    """Return the text in lower case and without accents."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))


def narrow(text: str) -> str:
    """Return the text with ASCII for the wide digits and brackets of East Asian keyboards."""
    return text if text.isascii() else re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)


def words_of(text: str) -> list[str]:
    """`OrderNo`, `order_no` and `Order #` are all `order` and `no`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", plain(re.sub(r"#|\b[nN]\.?[°º]", " no ", spaced)))


def key_of(text: str) -> str:
    return "".join(words_of(text))


def spellings(listing: str) -> list[str]:
    """Return the entries of a list in the vocabulary, each also as typed without umlauts."""
    entries = [entry.strip() for entry in listing.split(",")]
    return list(dict.fromkeys(plain(form) for entry in entries for form in (entry, entry.translate(_UMLAUTS))))


@cache
def listed(section: str, name: str) -> frozenset[str]:
    return frozenset(spellings(vocabulary()[section][name]))


@cache
def numbered(name: str) -> dict[str, int]:
    """Return each name in a list of the calendar, such as `months`, with its number from 0."""
    return {word: index for index, names in enumerate(vocabulary()["calendar"][name]) for word in spellings(names)}


@lru_cache(maxsize=4096)
def spelling_key(name: str) -> str:
    """Return a key that is the same for `Mill 1`, `MILL-01` and `mill1`, and not for `M1.1` and `M11`."""
    parts = re.findall(r"\d+|[^\d\s_.,:'/()#–-]", plain(name))
    return "".join(f" {part.lstrip('0')} " if part.isdecimal() else part for part in parts) or name
