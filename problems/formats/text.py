"""The one place where bytes become text, and text becomes JSON or TOML data."""

import codecs
import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from metals.problems.errors import InputError, note
from metals.problems.records.limits import DEEPEST_NESTING, MOST_BYTES

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MOST_BYTES
            raw = b"" if too_large else file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(raw) > MOST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MOST_BYTES >> 20} MB")
    return raw


def decoded(raw: bytes, source: str, encoding: str | None = None) -> str:
    """Return the text, with plain line ends. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    chosen = marked or encoding or _unmarked(raw, source)
    if marked and encoding and not re.match(marked.replace("-", "[-_]?"), encoding, re.IGNORECASE):
        note(f"{source}: is marked as {marked.upper()}, so --encoding {encoding} has no effect")
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {chosen!r}; try cp1250, cp1251, shift_jis or the like") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source}: line {line}: is not {chosen} text; save the file as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text)


def _unmarked(raw: bytes, source: str) -> str:
    head = raw[:2000]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 4 * zeros.count(0) > len(head):
            return name
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        if b"\0" in raw:
            raise InputError(f"{source}: is not a text file") from None
        # Nothing in a file says which code page it is in. Western text has its accents apart; other scripts
        # have them in runs, and so has UTF-8 with a damaged byte.
        if run := re.search(
            rb"[\x80-\xff]{3,12}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]", raw.replace(b"\xa0", b" ")
        ):
            guesses = ", ".join(f"{name} reads {run[0].decode(name, 'replace')!r}" for name in _CODE_PAGES)
            line = raw.count(b"\n", 0, error.start) + 1
            cause = f"is not UTF-8; save it so or, for an instance, give its code page as --encoding ({guesses})"
            raise InputError(f"{source}: line {line}: {cause}") from None
        sample = raw[max(error.start - 8, 0) : error.start + 12].decode("cp1252")
        note(f"{source}: is not UTF-8, so it was read as Windows-1252 ({sample!r}); if that is wrong, give --encoding")
        return "cp1252"
    return "utf-8"


def _parsed(parse: Callable[[str], Any], text: str, source: str) -> Any:
    too_deep = InputError(f"{source}: is nested deeper than the limit of {DEEPEST_NESTING} levels")
    try:
        data = parse(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: line {error.lineno}, column {error.colno}: {error.msg}") from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise too_deep from None
    level = [data]
    for _ in range(DEEPEST_NESTING + 1):
        boxes = [box for box in level if isinstance(box, dict | list)]
        if not boxes:
            return data
        level = [item for box in boxes for item in (box.values() if isinstance(box, dict) else box)]
    raise too_deep


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError(
            f"the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} appears twice in one object"
        )
    return fields


def parse_json(text: str, source: str) -> Any:
    return _parsed(lambda text: json.loads(text, object_pairs_hook=_distinct), text, source)


def read_json(path: Path) -> Any:
    return parse_json(decoded(read_bytes(path), str(path)), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    return dict(_parsed(tomllib.loads, decoded(read_bytes(path), str(path)), str(path)))
