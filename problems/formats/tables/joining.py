"""Orders in one table, joined to the routings in another."""

from typing import NamedTuple

from metals.problems.errors import unknown
from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.orders import LotReader, Order
from metals.problems.formats.tables.sheets import Row
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.vocabulary import key_of, listed, spelling_key
from metals.problems.records.display import some


class Link(NamedTuple):
    """The column of the orders, and that of the routings, in which their names are the same."""

    order: Column
    routing: Column
    share: float  # of the orders' names that the routings have
    by_order: bool  # whether the steps are those of each order, and not of its product


def _keys(column: Column) -> set[str]:
    return {spelling_key(text_of(cell)) for cell in column.cells}


def link_of(orders: Table, routings: Table) -> Link | None:
    """Return the pair of columns that joins the most orders. An order's own steps come before those of its product."""

    def names(table: Table, other: Table) -> dict[Column, set[str]]:
        columns = [*table.with_field("lot"), *table.with_field("product")]
        if not table.with_field("product"):  # a column with the other table's title, or with its products
            products = set().union(*map(_keys, other.with_field("product")))
            unnamed = [column for column in table.columns if not column.field]
            alike = [column for column in unnamed if other.called(column.text)]
            columns += alike[:1] + [column for column in unnamed if not column.has_amounts and _keys(column) & products]
        return {column: _keys(column) for column in columns}

    def fit(link: Link) -> tuple[bool, bool, float, bool]:
        given = link.order.given == link.routing.given == "product"
        # An ID that counts the rows matches any other that does.
        counter = link.routing.field == "lot" and link.routing.title.weak and link.routing.has_amounts
        return given, link.share > 0 and not counter, link.share, link.order.field == link.routing.field

    def by_order(column: Column, other: Column) -> bool:
        """Beside the order's number, a Reference is that of the product."""
        reference = key_of(column.text) in listed("words", "reference") and not orders.with_field("product")
        return column.field == other.field == "lot" and (not reference or column is orders.with_field("lot")[0])

    theirs = names(routings, orders)
    links = [
        Link(column, other, len(keys & theirs[other]) / max(len(keys), 1), by_order(column, other))
        for column, keys in names(orders, routings).items()
        for other in theirs
    ]
    return max(links, key=fit, default=None)


def joined(reader: LotReader, key: Column | None, link: Link, routes: list[Order], routings: Table) -> list[Order]:
    """Return the orders with their routes. `key` is the column of their names."""
    table = reader.table
    exact: dict[str | None, Order] = {}
    similar: dict[str, list[Order]] = {}
    for route in routes:
        if exact.setdefault(route.name, route) is not route:
            raise routings.error(route.rows[0], link.routing, f"{route.name!r} has a second routing")
        similar.setdefault(spelling_key(route.name or ""), []).append(route)
    orders = []
    missing: list[tuple[Row, str | None, str | None]] = []
    for row, name, product in zip(table.sheet.rows, table.texts(key), table.texts(link.order), strict=True):
        if key and name is None:
            raise table.error(row, key, "the lot has no name")
        found = [exact[product]] if product in exact else similar.get(spelling_key(product or ""), [])
        if len(found) != 1 or product is None:
            missing.append((row, name, product))
            continue
        order = Order(name, [row], route=found[0].route, labels={} if link.order is key else {link.order.text: product})
        reader.fields(order)
        for field, value in found[0].fields.items():
            if order.fields.setdefault(field, value) != value and link.by_order:
                raise table.error(row, None, f"lot {name!r} has another {field} in {routings.sheet.place}")
        orders.append(order)
    for row, name, product in missing[:1]:
        known = [route.name or "" for route in routes]
        why = unknown(link.routing.field or "name", product, known) if product else "the cell is empty"
        more = f" Nor have {some([name for _, name, _ in missing[1:]])}" if missing[1:] else ""
        cause = f"order {name!r} has no routing in {routings.sheet.place}: {why}"
        raise table.error(row, link.order, cause + "." * bool(more and why[-1] != "?") + more)
    if not link.by_order:
        _tell_apart(orders)
    return orders


def _tell_apart(orders: list[Order]) -> None:
    """An order of several products is a lot for each; so is a product that is ordered several times."""
    by_name: dict[str | None, list[Order]] = {}
    for order in orders:
        by_name.setdefault(order.name, []).append(order)
    for name, namesakes in by_name.items():
        for number, order in enumerate(namesakes, 1) if name and len(namesakes) > 1 else ():
            order.name = f"{name} {next(iter(order.labels.values()), f'({number})')}"
