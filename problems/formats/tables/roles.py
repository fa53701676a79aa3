"""What each sheet is for: lots with their times, orders, routings or a calendar."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field

from metals.problems.errors import InputError
from metals.problems.formats.tables.gaps import fill_gaps
from metals.problems.formats.tables.headers import RUN_FIELDS, TIME_FIELDS
from metals.problems.formats.tables.joining import link_of
from metals.problems.formats.tables.layouts import with_header
from metals.problems.formats.tables.machine_sheets import lists_machines
from metals.problems.formats.tables.machines import time_columns
from metals.problems.formats.tables.options import TableOptions
from metals.problems.formats.tables.sheets import Sheet
from metals.problems.formats.tables.shift_sheets import CalendarSheet
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.vocabulary import key_of, listed, spelling_key, words_of

NO_HEADER = (
    "has no header row with a title that we know, such as Order or Quantity; "
    "title the first column Lot or Machine, or say what the columns are, as in --column lot=TITLE --column size=TITLE"
    ", or --column machine=TITLE if machines run down the side"
)
NO_TIMES = (
    "has orders, but no sheet with their times. We need one with a row per step, which has the product, the step's "
    "number, its machine and its time; or give such a file as --routings"
)


@dataclass
class Book:
    """A table of lots, with the other sheets that belong to it."""

    table: Table
    routings: Table | None = None
    machines: Table | None = None
    calendars: list[CalendarSheet] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    on_request: bool = False  # an instance only if its sheet is asked for by name


def run_columns(table: Table) -> list[Column]:
    """Return the columns whose title is that of a time, and of no machine."""
    columns = table.with_field(*RUN_FIELDS)
    return [column for column in columns if not column.title.weak and key_of(column.text) != "total"]


def lots_repeat(table: Table) -> bool:
    columns = table.with_field("lot", "product")
    return bool(columns) and all(len(column.cells) < len(table.sheet.rows) for column in columns)


def is_long(table: Table) -> bool:
    """Return whether it has a row per step. Over numbers, a title such as Process or Line may be that of a machine."""
    columns = [column for column in table.with_field("stage", "machine") if column.cells]
    if sum(column.field == "machine" and column.text[-1].isdecimal() for column in columns) > 1:
        return False  # the steps run across
    if run_columns(table):
        return any(not column.title.weak or not column.has_amounts or lots_repeat(table) for column in columns)
    named = [column for column in columns if not column.has_amounts]
    sure = [column for column in named if column.field == "machine" and not column.title.weak]
    if sure and (len(sure[0].cells) > 1 or len(columns) > 1 or key_of(sure[0].text) != "resource"):
        return True
    return bool(named) and (lots_repeat(table) or len(time_columns(table)) < 2)


def find_books(sheets: Sequence[Sheet], place: str, options: TableOptions, routings: list[Sheet] | None) -> list[Book]:
    """Return a book for each table of lots. Its routings are those given, or the one other sheet that has them."""
    sheets = [sheet for sheet in sheets if key_of(sheet.name) != "readme" or len(sheets) == 1]
    calendars = [calendar for calendar in map(CalendarSheet, sheets) if calendar.is_calendar() and len(sheets) > 1]
    used = {calendar.sheet.name for calendar in calendars}
    tables = _tables([sheet for sheet in sheets if sheet.name not in used], options)
    if not tables:
        raise InputError(f"{place}: {NO_HEADER}")
    listings = _visible_first(filter(lists_machines, tables))
    listing = listings[0] if listings and not all(map(lists_machines, tables)) else None
    if listing:
        tables.remove(listing)
        used.add(listing.sheet.name)
    if routings is not None:
        orders = [table for table in tables if _is_sized(table) and not is_long(table)]
        books = [Book(table, _given_routings(routings, options)) for table in orders or tables]
    else:
        books = _paired(tables, place) if len(tables) > 1 else [Book(tables[0])]
    shown = _visible_first(book.table for book in books if not book.on_request)
    listed_too = {table.sheet.name for table in shown}
    for book in books:
        book.on_request |= book.table not in shown
        taken = {book.table.sheet.name, book.routings and book.routings.sheet.name}
        book.calendars = calendars
        book.machines = deepcopy(listing)  # reading marks its columns
        book.unread = [sheet.name for sheet in sheets if sheet.name not in used | taken | listed_too and sheet.rows]
    return books


def _tables(sheets: Sequence[Sheet], options: TableOptions) -> list[Table]:
    return [fill_gaps(Table(found, options)) for sheet in sheets if (found := with_header(sheet, options))]


def _visible_first(tables: Iterable[Table]) -> list[Table]:
    """Return the visible tables, or the hidden ones if none is visible."""
    tables = list(tables)
    return [table for table in tables if not table.sheet.hidden] or tables


def _given_routings(sheets: list[Sheet], options: TableOptions) -> Table:
    tables = _tables(sheets, options)
    timed = _visible_first(filter(_has_times, tables))
    found = list(filter(is_long, timed)) or timed or tables
    if len(found) != 1:
        cause = f"has {len(found)} sheets that may be the routings; choose one as FILE:SHEET" if found else NO_HEADER
        raise InputError(f"--routings {options.routings if len(sheets) != 1 else sheets[0].place}: {cause}")
    return found[0]


def _is_sized(table: Table) -> bool:
    return bool(table.with_field("size", "batch_size"))


def _has_times(table: Table) -> bool:
    columns = time_columns(table)
    if is_long(table):
        return any(column.field in (None, *RUN_FIELDS) for column in columns) or bool(run_columns(table))
    return any(column.field not in TIME_FIELDS or _is_sized(table) for column in columns)


def _is_named_routings(table: Table) -> bool:
    return bool(set(words_of(table.sheet.name)) & listed("sheets", "routings"))


def _paired(tables: list[Table], place: str) -> list[Book]:
    timed = list(filter(_has_times, tables))
    books = []
    shown = _visible_first(tables)
    # A hidden table of lots may be last week's. Hidden orders count only if no visible sheet has sizes.
    for orders in shown if any(map(_is_sized, shown)) else tables:
        if is_long(orders) or not (_is_sized(orders) or (orders not in timed and orders.with_field("due"))):
            continue
        found = _visible_first(table for table in timed if table is not orders and _serves(table, orders))
        found = list(filter(_is_named_routings, found)) or list(filter(is_long, found)) or found
        if len(found) > 1:
            names = " and ".join(repr(table.sheet.name) for table in found)
            raise InputError(f"{orders.sheet.place}: {names} both have routings; choose with --routings FILE:SHEET")
        books += [Book(orders, routings) for routings in found]
    books = [book for book in books if book.table.with_field("lot")] or books  # and not a list of parts or of stock
    joined = {table for book in books for table in (book.table, book.routings)}
    alone = [table for table in timed if table not in joined and table in shown]
    books += [Book(table) for table in alone if _is_sized(table)]
    if not books and any(map(_is_sized, shown)):
        raise InputError(f"{place}: {NO_TIMES}")
    books = books or [Book(table) for table in alone or timed or shown[:1]]
    listed_too = {book.table for book in books}
    return books + [Book(table, on_request=True) for table in timed if table not in listed_too]


def _serves(routings: Table, orders: Table) -> bool:
    """Return whether one sheet has the routings of another, whose numbers are then not the times of machines."""
    link = link_of(orders, routings)
    named = _is_named_routings(routings)
    if link is None or not (link.share or named):
        return False
    if _is_sized(routings) and not named:  # it may be a table of lots in its own right
        of_products = not routings.with_field("lot") and (is_long(routings) or bool(orders.with_field("lot")))
        return not _has_times(orders) and (of_products or (link.by_order and is_long(routings)))
    if not _has_times(orders):
        return True
    machines = {str(cell) for column in routings.with_field("stage", "machine") for cell in column.cells}
    machines |= {column.title.name for column in time_columns(routings)}
    titled = {spelling_key(column.title.name) for column in time_columns(orders)}
    return titled.isdisjoint(map(spelling_key, machines)) and (named or is_long(routings))
