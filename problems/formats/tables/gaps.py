"""Where no title gives a field that the table must have, the cells may show which column holds it."""

from itertools import accumulate, pairwise
from typing import Any

from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.headers import PIECED, RUN_FIELDS, field_of, ideas_in, is_machine
from metals.problems.formats.tables.table import Column, Table, is_amount
from metals.problems.formats.tables.units import parse_unit
from metals.problems.formats.tables.vocabulary import listed, words_of


def fill_gaps(table: Table) -> Table:
    """A column is taken only if it has no rival, and a note says so."""
    _tell_machine_times(table)
    for field, find, what in _GAPS:
        unknown = [column for column in table.unknown() if column.cells and column.has_dates == (field == "due")]
        if unknown and not table.with_field(field) and len(found := find(table, unknown)) == 1:
            column = found[0]
            column.title = column.title._replace(field=field, rank=PIECED)
            told = f"{column.text!r} was read as {what}; if it is not, give {column.flag('ignore')}"
            table.notes.append(f"{table.sheet.place}: {told}")
    return table


def _tell_machine_times(table: Table) -> None:
    """Beside a Work Center, a Machine over numbers is the machine's time if a unit of time goes with it."""
    for column, after in pairwise(table.columns):
        if column.field == "machine" and not column.given and len(table.with_field("machine")) > 1:
            units = [parse_unit(text_of(cell)) for cell in after.cells]
            if all(map(is_amount, column.cells)) and units and all(unit and unit.seconds for unit in units):
                column.title = column.title._replace(field="unit_time")


def varies(table: Table, column: Column, within: Column) -> bool:
    """Return whether the column differs among rows that agree in the other, as a step's machine does within a lot.

    In the other column, a blank repeats the row above.
    """
    cells = table.sheet.column(within.index)
    groups: list[Any] = list(accumulate(cells, lambda above, cell: above if cell is None else cell))
    pairs = zip(groups, table.sheet.column(column.index), strict=True)
    distinct = {pair for pair in pairs if pair[1] is not None}
    return len(distinct) > len({group for group, _ in distinct})


def _lots(table: Table, unknown: list[Column]) -> list[Column]:
    """Find the first column, if each name in it has one size and one product, and products will not do as names."""
    first, sizes, products = table.columns[0], table.with_field("size"), table.with_field("product")
    if first not in unknown or any(varies(table, column, first) for column in (*sizes[:1], *products)):
        return []
    repeats, timed = len(first.cells) < len(table.sheet.rows), bool(table.with_field(*RUN_FIELDS))
    if table.with_field("stage", "machine") and timed and not repeats:
        return []  # it tells rows apart, and not lots
    numbers = all(text_of(cell).isdecimal() and len(text_of(cell)) > 4 for cell in first.cells)
    titled = bool(ideas_in(first.text) & {"order", "naming"}) and (numbers or not first.has_amounts)
    if products:
        fits = bool(sizes or titled) and len(first.cells) > len(products[0].cells)
    elif repeats:
        fits = bool(sizes or titled) and (timed or bool(table.with_field("machine")))
    else:
        fits = titled or (numbers and bool(sizes))
    return [first] * fits


def _machines(table: Table, unknown: list[Column]) -> list[Column]:
    """Find the names that change from row to row of a lot's steps. Beside steps' names, the title must hint at it."""
    keys = table.with_field("lot", "product")
    if not keys or not table.with_field(*RUN_FIELDS):
        return []
    for kinds, column in pairwise(table.columns):  # a No. after a Type that says Work Center
        if column in unknown and ideas_in(column.text) == {"naming"} and set(map(field_of, kinds.cells)) == {"machine"}:
            return [column]
    found = [column for column in unknown if may_name_machines(table, column) and varies(table, column, keys[0])]
    hinted = [column for column in found if "machine" in ideas_in(column.text)]
    return hinted or (found if all(column.has_amounts for column in table.with_field("stage")) else [])


def may_name_machines(table: Table, column: Column) -> bool:
    """Names in every row, some of which recur."""
    if column.field or column.has_amounts or column.has_dates or is_machine(column.title) == "no":
        return False
    if all(parse_unit(text_of(cell)) for cell in column.cells):
        return False
    return len(column.cells) < len(table.sheet.rows) and None not in table.sheet.column(column.index)


def _sizes(table: Table, unknown: list[Column]) -> list[Column]:
    """Return the one quantity of an order, such as Balance Qty, unless it is that of something else."""
    keys = table.with_field("lot")
    if not keys or table.with_field("batch_size"):
        return []
    endings = tuple(listed("words", "quantity"))
    numeric = [column for column in unknown if column.has_amounts]
    found = [column for column in numeric if any(word.endswith(endings) for word in words_of(column.text))]
    plain = {"?", "count", "filler", "order", "making", "whole", "run", "due"}
    fits = all(ideas_in(column.text) <= plain and not column.title.unit for column in found)
    return found if fits and not any(varies(table, column, keys[0]) for column in found) else []


def _setups(table: Table, unknown: list[Column]) -> list[Column]:
    """Find, in a table with a row per step, the times with a word for setup in their titles."""
    if not table.with_field(*RUN_FIELDS) or all(column.has_amounts for column in table.with_field("machine", "stage")):
        return []
    numeric = [column for column in unknown if column.has_amounts and is_machine(column.title) == "yes"]
    ideas = {column: ideas_in(column.title.name) for column in numeric}
    return [column for column in ideas if "setup" in ideas[column] and (column.title.unit or "time" in ideas[column])]


def _due_dates(_: Table, unknown: list[Column]) -> list[Column]:
    """Dates on which something is wanted, and not those on which it began or was done."""

    def has(column: Column, name: str) -> bool:
        return any(stem in word for word in words_of(column.text) for stem in listed("words", name))

    return [column for column in unknown if has(column, "wanted") and not has(column, "not_due")]


_GAPS = (
    ("lot", _lots, "the lots' names"),
    ("machine", _machines, "the machines"),
    ("size", _sizes, "the lots' sizes"),
    ("setup_time", _setups, "the setups"),
    ("due", _due_dates, "the due dates"),
)
