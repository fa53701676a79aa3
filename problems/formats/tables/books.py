"""Read a table of lots, with its routings and calendars, into an instance."""

import re
from datetime import date

from metals.problems.errors import InputError, note, unknown
from metals.problems.formats.options import Reading
from metals.problems.formats.tables.account import Account
from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.gaps import varies
from metals.problems.formats.tables.headers import TIME_FIELDS, field_of, ideas_in, is_machine
from metals.problems.formats.tables.joining import joined, link_of
from metals.problems.formats.tables.long import LongTable
from metals.problems.formats.tables.machine_sheets import MachineSheet
from metals.problems.formats.tables.machines import A_TOTAL, time_columns
from metals.problems.formats.tables.names import MachineNames
from metals.problems.formats.tables.orders import LotReader, Order, label
from metals.problems.formats.tables.roles import Book, is_long, lots_repeat, run_columns
from metals.problems.formats.tables.shifts import Entry, default_begin
from metals.problems.formats.tables.shops import shop_data
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.times import Timescale
from metals.problems.formats.tables.vocabulary import words_of
from metals.problems.formats.tables.wide import WideTable
from metals.problems.records.documents import Document


def read_book(book: Book, name: str, file: str, reading: Reading) -> tuple[Document, Account]:
    """Return the book's instance, and how its columns were understood."""
    table, options = book.table, book.table.options
    tables = list(filter(None, (table, book.routings, book.machines)))
    _check_titles(tables, book.unread)
    scale = Timescale(options)
    names = MachineNames()
    if book.routings:
        orders = _with_routings(table, book.routings, scale, names)
    else:
        layout = _layout(table, scale, names, _lot_column(table), routings=False)
        orders = layout.orders()
        _give_sizes(layout.reader, orders)
    if book.machines:
        MachineSheet(book.machines, orders).apply(scale)
    scale.settle([column.text for each in tables for column in each.columns if column.use])
    names.tell(book.routings or table)
    spare = [column for column in table.unused() if column.why_not != A_TOTAL]
    label(orders, [column for column in spare if column.field not in TIME_FIELDS])

    account = Account()
    for each in tables:
        each.end_reading()
        account.add(each)
    calendar: list[Entry] = []
    unread = list(book.unread)
    has_shifts = False  # on a visible sheet, which then outranks the hidden ones
    for sheet in sorted(book.calendars, key=lambda found: found.sheet.hidden):
        if sheet.sheet.hidden and has_shifts and not sheet.closes:
            unread.append(sheet.sheet.name)
            continue
        calendar += sheet.entries(options)
        account.tables[sheet.sheet.place] = sheet.lines()
        has_shifts |= not sheet.sheet.hidden and any(entry.shift for entry in calendar)
    if unread:
        note(f"{table.sheet.place.rpartition(', sheet ')[0]}: sheets not used: {', '.join(unread)}")

    dated = bool(calendar or options.shift or options.closed or options.begin or scale.first_date)
    by_machine = dated or scale.converts or options.shop == "job"
    data, kind = shop_data(orders, table.sheet, scale, options.shop, by_machine=by_machine)
    if scale.unit:
        data["time_unit"] = scale.unit
    elif dated:
        cause = f"{scale.first_date} is a date" if scale.first_date else f"{table.sheet.place}: is planned by dates"
        advice = "give it in a title, as in Run Time (min), or as --time-unit minutes"
        raise InputError(f"{cause}, so the times need a unit; {advice}")
    if dated and not options.begin:
        dates = [value for order in orders for value in order.fields.values() if isinstance(value, date)]
        data["begin"] = default_begin(f"{table.sheet.place}: ", dates)
    units = f"Times are in {scale.unit}." if scale.unit else "Times have no unit; --time-unit gives them one."
    account.facts += [kind, units]
    try:
        return reading.built({"name": name, **data}, "", calendar), account
    except InputError as error:
        if str(error).startswith((file, "--")):
            raise
        # The format speaks of lots[2].size; a planner looks for a row and a column.
        rows = [table.sheet.row_name(order.rows[0]) for order in orders]
        lots = r"(?:^|(?<=also at ))lots\[(\d+)\](\.)?"
        cause = re.sub(lots, lambda found: rows[int(found[1])] + ", " * bool(found[2]), str(error))
        raise InputError(f"{table.sheet.place}: {cause}") from None


def _check_titles(tables: list[Table], unread: list[str]) -> None:
    for field, title in tables[0].options.column:
        if not any(table.called(title) for table in tables):
            if (sheet := title.partition("!")[0]) in unread:
                raise InputError(f"--column {field}: sheet {sheet!r} holds no orders, routings, machines or shifts")
            titles = [column.text for table in tables for column in table.columns]
            raise InputError(f"{tables[0].sheet.place}: --column {field}: {unknown('column', title, titles)}")
    for table in tables:
        table.begin_reading()


def _with_routings(table: Table, routings: Table, scale: Timescale, names: MachineNames) -> list[Order]:
    link = link_of(table, routings)
    if link is None:
        lacking = routings if table.with_field("lot", "product") else table
        raise lacking.title_error(None, "has no column that joins orders to routings; give --column product=TITLE")
    link.routing.use = "lot" if link.by_order else "product"
    layout = _layout(routings, scale, names, link.routing, routings=not link.by_order)
    routes = layout.orders()
    key = link.order if link.by_order else _lot_column(table, joined=True)
    link.order.use = f"{'lot' if link.order is key else 'product'}, which finds the routing"
    reader = LotReader(table, scale, {}, routings=False)
    orders = joined(reader, key, link, routes, routings)
    if link.by_order and len(routes) > len(orders):
        routings.note(f"has the steps of {len(routes) - len(orders)} more lots, which are not among the orders")
    _give_sizes(layout.reader if "size" in layout.reader.columns and "size" not in reader.columns else reader, orders)
    return orders


def _lot_column(table: Table, *, joined: bool = False) -> Column | None:
    """Without a column of lots the product names them, unless it repeats and a Batch or an ID does not.

    Orders that are `joined` to routings keep their product as a label, so there any distinct name comes first.
    """
    columns = [column for column in table.with_field("lot", "product") if column.cells]
    columns.sort(key=lambda column: (column.given != "lot", column.title.weak, column.field != "lot"))
    if columns and columns[0].field == "product":
        product, rows = columns[0], len(table.sheet.rows)
        lots = [column for column in columns if column.field == "lot"]
        if is_long(table):
            finer = [lot for lot in lots if len(product.cells) < len(lot.cells) < rows]
            filled = [lot for lot in finer if None not in table.sheet.column(lot.index)]
            found = [lot for lot in filled if not varies(table, product, lot)]
        else:
            found = [column for column in (lots if joined else [product, *lots]) if len(column.cells) == rows]
        columns = found or columns
    if columns:
        columns[0].use = "lot"
    return columns[0] if columns else None


def _layout(
    table: Table, scale: Timescale, names: MachineNames, key: Column | None, *, routings: bool
) -> LongTable | WideTable:
    if is_long(table):
        if key is None:
            example = "--column lot=TITLE" if table.columns[0].field else table.columns[0].flag("lot")
            raise table.title_error(
                None, f"a table with a row per stage needs a column `lot`; name it, as in {example}"
            )
        return LongTable(table, scale, names, key, routings=routings)
    unnumbered = [column for column in run_columns(table) if not column.text[-1].isdecimal()]
    one_time = unnumbered and len(time_columns(table)) < 3
    if (one_time or lots_repeat(table)) and not table.options.machines:
        named = [column for column in table.unknown() if len(column.cells) > 1 and not column.has_amounts]
        named = [column for column in named if not column.has_dates and is_machine(column.title) != "no"]
        if key and lots_repeat(table):
            named = [column for column in named if varies(table, column, key)]
        elif not key and len(named) > 1:
            named = [column for column in named if column is not table.columns[0]]
        if named:
            flags = " or ".join(column.flag("machine") for column in named[:3])
            cause = f"does {named[0].text!r} name the machines? Say so with {flags} or {named[0].flag('ignore')}"
            raise table.title_error(named[0], cause)
        if one_time and lots_repeat(table):
            raise table.title_error(None, "has no title that we know as a machine; give --column machine=TITLE")
    return WideTable(table, scale, names, key, routings=routings)


def _give_sizes(reader: LotReader, orders: list[Order]) -> None:
    """Without a column of sizes each lot is one item, unless some column of numbers may be it."""
    table = reader.table
    if sizes := reader.columns.get("size"):
        for order in orders:
            if "size" not in order.fields:
                setups = table.sheet.turned and field_of(order.name) == "setup_time"
                advice = "; if these are setups, give each a row of its own, titled like 'Saw setup'" * setups
                raise table.error(order.rows[0], sizes, f"the lot has no size{advice}")
        _ask_for_batches(reader, orders)
        return
    for column in table.unknown():
        constant = all(len({row.at(column.index) for row in order.rows} - {None}) == 1 for order in orders)
        suspect = is_machine(column.title) != "no" or "size" in map(field_of, words_of(column.text))
        suspect |= "count" in (ideas := ideas_in(column.text)) and "apart" not in ideas
        short = all(len(text_of(cell)) < 5 for cell in column.cells)
        suspect |= words_of(column.text)[:1] == ["no"] and len(ideas) > 1 and short
        if constant and column.has_amounts and suspect:
            raise table.question(column, f"is {column.text!r} the size of the lots?", "size", "ignore")
    table.note("has no column of sizes, so each lot is one item; if it has, give --column size=TITLE")
    for order in orders:
        order.fields["size"] = 1


def _ask_for_batches(reader: LotReader, orders: list[Order]) -> None:
    """A Batch is a name, unless its numbers fit into the lots' sizes, and divide them or repeat."""
    for column in reader.table.unused() if "sublot_size" not in reader.columns else ():
        if column.field == "lot" and ideas_in(column.text) == {"batch"}:
            pairs = [(text_of(order.rows[0].at(column.index)), order.fields["size"]) for order in orders]
            fits = all(text.isdecimal() and 1 < int(text) <= size for text, size in pairs)
            if fits and (len(column.cells) < len(orders) or not any(size % int(text) for text, size in pairs)):
                raise reader.table.question(
                    column, f"is {column.text!r} the size of a sublot?", "sublot_size", "ignore"
                )
