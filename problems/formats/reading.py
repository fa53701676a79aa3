"""Find instances by name or path, and read them whatever their layout."""

import gc
import glob
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from metals.problems.benchmarks import catalogue
from metals.problems.errors import InputError, unknown
from metals.problems.formats.classic import parse_classic
from metals.problems.formats.classic.operations import lists_operations, parse_operations
from metals.problems.formats.options import TABLES_ONLY, Reading
from metals.problems.formats.tables.sheets import Sheet, from_frame
from metals.problems.formats.text import decoded, parse_json, read_bytes
from metals.problems.formats.tsplib import is_tsplib, parse_tsplib
from metals.problems.kinds import problem_of
from metals.problems.problem import Problem
from metals.problems.records.documents import Document
from metals.problems.records.fields import validated

if TYPE_CHECKING:
    import pandas as pd

    from metals.problems.formats.tables.account import Account

Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Document | pd.DataFrame"


class _Found(NamedTuple):
    """An instance in a file, not yet built: a fault in one sheet must not bar the others."""

    name: str
    build: Callable[[Reading], tuple[Document, "Account | None"]]


def read(
    source: Source,
    *,
    rules: Mapping[str, Any] | None = None,
    max_sublots: int | None = None,
    shop: str | None = None,
    machines: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    column: Mapping[str, str | Sequence[str]] | Sequence[Any] | None = None,
    unit: Mapping[str, str] | Sequence[Any] | None = None,
    dates: str | None = None,
    routings: "str | os.PathLike[str] | pd.DataFrame | None" = None,
    arrivals: "str | os.PathLike[str] | pd.DataFrame | None" = None,
    begin: str | date | None = None,
    time_unit: str | None = None,
    shift: str | Sequence[str] | None = None,
    closed: str | date | Sequence[Any] | None = None,
    row_per: str | None = None,
) -> Document:
    """Read one instance. What was assumed or left out is told in an InputWarning.

    Args:
        source: A file, `FILE:NAME` for one instance or sheet of several, a built-in such as `taillard/ta001`, a pandas
            frame, or JSON data.
        rules: Rules that override the instance's, such as `{"setups": "detached"}`.
        max_sublots: Overrides every lot's limit on sublots.
        shop: Read it as a `flow`, `hybrid`, `assembly` or `job` shop.
        machines: The machines of a table, in route order. Its other columns or steps are left out.
        decimal: The decimal mark of a table, `.` or `,`.
        encoding: The code page of a text file that is not Unicode.
        column: The title of a table's column for each field, such as `{"size": "Q1", "ignore": ["Foo", "Bar"]}`.
        unit: The unit of a column of times, by its title, such as `{"Saw": "pcs/h"}`.
        dates: The order in a date such as 04/01/2027: `dmy`, `mdy` or `ymd`.
        routings: The table of the products' routes, if `source` has only the orders.
        arrivals: For a dynamic shop, a table of the lots that arrive, in place of its own.
        begin: The date and time of time 0.
        time_unit: `seconds`, `minutes`, `hours` or `days`: the unit of the instance, and of times that state none.
        shift: When machines work, such as `Mon-Fri 06:00-14:00`, or `oven=Mon-Sun 00:00-24:00` for one of them.
        closed: Days or spans without work, such as `2027-01-06`, or `saw=2027-01-05 08:00..2027-01-05 12:00`.
        row_per: `job` or `machine`: whose times a row holds, in a benchmark file of a flow shop with as many of each.

    Example:
        >>> read({"lots": [{"size": 40, "unit_times": [2, 7]}]}, max_sublots=3).heading
        '1 lot, 2 machines'
    """
    given = {name: value for name, value in locals().items() if name in Reading.model_fields}
    return examine(source, validated(Reading, given, ""))[0]


@contextmanager
def _without_collection() -> Iterator[None]:
    """A large table is millions of small objects and no garbage. Looking them over would take most of the time."""
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collects:
            gc.enable()


@_without_collection()
def examine(source: Source, reading: Reading) -> tuple[Document, "Account | None"]:
    """Return the instance and, if it came from tables, how their columns were understood."""
    if isinstance(source, Document | Mapping):
        data = source.to_dict() if isinstance(source, Document) else source
        if reading.arrivals is None:
            reading.note_unused("instance", "JSON data", "decimal", "encoding")
        return _from_data(data, "instance").build(reading)
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "itertuples"):
            raise InputError(f"an instance cannot be read from a {type(source).__name__}")
        reading.note_unused("table", "a frame", *["encoding"] * (reading.routings is None))
        return _from_sheets([from_frame(source)], "table", "table", reading)[0].build(reading)
    found = _find(os.fspath(source), Path(), reading)
    if len(found) > 1:
        names = ", ".join(entry.name for entry in found[:12])
        raise InputError(f"{source}: holds {len(found)} instances; choose one as {source}:NAME from {names}")
    return found[0].build(reading)


def as_problem(source: "Source | Problem") -> Problem:
    """Return the Problem for an instance, or for anything that `read` takes. A Problem passes through."""
    if isinstance(source, Problem):
        return source
    return problem_of(source if isinstance(source, Document) else read(source))


def read_all(pattern: str, *, folder: Path = Path(), reading: Reading | None = None) -> list[Document]:
    """Every instance that a name or a pattern with `*` and `?` matches, paths being relative to `folder`."""
    reading = reading or Reading()
    for option in ("routings", "arrivals"):
        if isinstance(path := getattr(reading, option), str | os.PathLike):
            reading = reading.model_copy(update={option: folder / path})
    names = [pattern]
    if glob.has_magic(pattern) and not (folder / pattern).is_file():
        matches = sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207 - it takes absolute patterns
        # Excel keeps a lock file ~$NAME beside a workbook that is open.
        names = [name for name in matches if (folder / name).is_file() and not Path(name).name.startswith("~$")]
        names = names or [name for name in catalogue.names() if fnmatchcase(name, pattern)]
    if not names:
        raise InputError(f"{pattern}: matches no file and no built-in instance")
    return [entry.build(reading)[0] for name in names for entry in _find(name, folder, reading)]


def _find(name: str, folder: Path, reading: Reading) -> list[_Found]:
    exists = os.path.exists  # unlike Path.exists, it bears a name that is too long
    if not exists(folder / name):
        if name in catalogue.names():
            reading.note_unused(name.partition("/")[0], "a built-in set", "decimal", "encoding")
            return [_from_data(catalogue.load(name), name)]
        file, _, wanted = name.rpartition(":")
        if file and exists(folder / file):
            found = _parse(folder / file, reading, named=True)
            by_name = {entry.name: entry for entry in found}
            options = {str(number): entry for number, entry in enumerate(found, 1)} | by_name
            if wanted not in options:
                raise InputError(f"{file}: {unknown('instance', wanted, by_name)}")
            return [options[wanted]]
        if name.partition("/")[0] in catalogue.SETS:
            raise InputError(unknown("built-in instance", name, catalogue.names()))
    return _parse(folder / name, reading)


def _parse(path: Path, reading: Reading, named: bool = False) -> list[_Found]:
    raw, place, suffix = read_bytes(path), str(path), path.suffix.lower()
    if (sheets := _workbook(raw, place)) is not None:
        reading.note_unused(place, "a workbook", *["encoding"] * (reading.routings is None))
        return _from_sheets(sheets, place, None if named else path.stem, reading)
    text = decoded(raw, place, reading.encoding)
    tabular = suffix in (".csv", ".tsv", ".xlsx")
    if suffix == ".json" or re.match(r'\s*\{\s*"', text) or (not tabular and re.match(r"\s*[{[]", text)):
        data = parse_json(text, place)
        if isinstance(data, dict) and "solutions" in data:  # a result carries its instance
            data = data.get("instance_data")
        if not isinstance(data, dict):
            raise InputError(f"{path}: must be a JSON object, with a list of lots or the like")
        if reading.arrivals is None:
            reading.note_unused(place, "JSON", "decimal")
        data = {"name": path.stem, **data}
        return [_from_data(parse_operations(data, place) if lists_operations(data) else data, place)]
    if is_tsplib(text):
        reading.note_unused(place, "a TSPLIB file", "decimal")
        return [_from_data(parse_tsplib(text, place, path.stem), place)]
    sheet = _text_table(text, place, reading, surely_table=tabular)
    if sheet or tabular:
        return _from_sheets([sheet] if sheet else [], place, path.stem, reading)
    found = parse_classic(text, place, path.stem, reading)
    return [_from_data(data, f"{path}:{data['name']}" if len(found) > 1 else place, classic=True) for data in found]


# The table reader is imported where it is needed, so that JSON and built-in instances start sooner.
def _text_table(text: str, place: str, reading: Reading, *, surely_table: bool) -> Sheet | None:
    from metals.problems.formats.tables.layouts import from_text

    return from_text(text, Path(place).stem, place, reading, surely_table=surely_table)


def _workbook(raw: bytes, place: str) -> list[Sheet] | None:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place}: is an old or password-protected Excel workbook; save it as .xlsx or .csv")
    if not raw.startswith(b"PK\x03\x04"):
        return None
    from metals.problems.formats.tables.workbooks import from_workbook

    return from_workbook(raw, place)


def _from_data(data: Mapping[str, Any], place: str, *, classic: bool = False) -> _Found:
    def build(reading: Reading) -> tuple[Document, None]:
        if reading.arrivals is not None and data.get("shop") == "dynamic":
            return _with_arrivals(data, place, reading), None
        for option in TABLES_ONLY:
            if getattr(reading, option) is not None and (option == "routings" or getattr(reading, option)):
                raise InputError(f"{place}: is not a table, so --{option} does not apply")
        reading.note_unused(place, "not a table", *["dates"] * (not reading.begin and not reading.closed))
        reading.note_unused(place, "no benchmark file", *["row_per"] * (not classic))
        return reading.built(data, place), None

    return _Found(str(data.get("name")), build)


def _with_arrivals(data: Mapping[str, Any], place: str, reading: Reading) -> Document:
    from metals.problems.formats.arrivals import with_arrivals  # only dynamic shops need its imports

    # These options are the table's.
    for_shop = reading.model_copy(update={"arrivals": None, "column": (), "dates": None})
    shop: Any = _from_data(data, place).build(for_shop)[0]
    return with_arrivals(shop, _further_table("arrivals", reading) or [], reading)


def _further_table(option: str, reading: Reading) -> list[Sheet] | None:
    """Return the sheets that an option names: those of a frame, of a file, or of `FILE:SHEET`."""
    source = getattr(reading, option)
    if source is None or hasattr(source, "itertuples"):
        return None if source is None else [from_frame(source, option)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{option} cannot be read from a {type(source).__name__}")
    place, wanted = os.fspath(source), None
    if ":" in place and not os.path.exists(place):  # noqa: PTH110 - it bears a name that is too long
        place, _, wanted = place.rpartition(":")
    raw = read_bytes(Path(place))
    sheets = _workbook(raw, place)
    if sheets is None:
        sheet = _text_table(decoded(raw, place, reading.encoding), place, reading, surely_table=True)
        sheets = [sheet or Sheet("", place, [])]
    if wanted and all(sheet.name != wanted for sheet in sheets):
        raise InputError(f"{place}: {unknown('sheet', wanted, (sheet.name for sheet in sheets))}")
    return [sheet for sheet in sheets if wanted in (None, sheet.name)]


def _from_sheets(sheets: Sequence[Sheet], place: str, stem: str | None, reading: Reading) -> list[_Found]:
    """A lone table is named after its file; one of several, after its sheet."""
    from metals.problems.formats.tables.books import read_book
    from metals.problems.formats.tables.roles import find_books

    reading.note_unused(place, "a table", "row_per")
    books = find_books(sheets, place, reading, _further_table("routings", reading))
    books = [book for book in books if stem is None or not book.on_request]
    names = [stem if stem and len(books) == 1 else book.table.sheet.name for book in books]
    return [_Found(name, partial(read_book, book, name, place)) for name, book in zip(names, books, strict=True)]
