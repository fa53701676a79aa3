"""Which column of a long table holds a step's running time. Some systems have three, and fill in one."""

from metals.problems.errors import InputError
from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.headers import RUN_FIELDS, is_machine
from metals.problems.formats.tables.orders import Order
from metals.problems.formats.tables.sheets import Row, some
from metals.problems.formats.tables.table import Column, Table, is_blank
from metals.problems.formats.tables.vocabulary import listed, words_of


def _kind(column: Column) -> str:
    unit = column.title.unit
    return "rate" if unit and unit.rate else "lot_time" if unit and unit.whole_lot else column.field or ""


def _has_time(row: Row, column: Column) -> bool:
    cell = row.at(column.index)
    return not is_blank(cell) and not str(cell).startswith("-1") and any(mark in "123456789" for mark in str(cell))


class RunTimes:
    def __init__(self, table: Table, *, routings: bool) -> None:
        self.table = table
        self.routings = routings
        candidates = [column for column in table.with_field(*RUN_FIELDS) if column.has_amounts or column.given]
        candidates = [column for column in candidates if column.given] or candidates or table.with_field(*RUN_FIELDS)
        if not candidates:
            raise self._no_times()
        kinds = [kind for kind in ("unit_time", "rate", "lot_time", "duration") if kind in map(_kind, candidates)]
        self.type = table.take("time_type", "which column has the step's time") if len(kinds) > 1 else None
        filled = ({_kind(column) for column in candidates if _has_time(row, column)} for row in table.sheet.rows)
        exclusive = len(kinds) == 1 or all(len(row_kinds) < 2 for row_kinds in filled)
        # A Rate with no unit, beside a time, is more often a cost.
        kinds.sort(
            key=lambda kind: (
                kind == "rate" and not any(column.title.unit for column in candidates if _kind(column) == kind)
            )
        )
        self.by_kind = {
            kind: column
            for kind in (kinds if self.type or exclusive else kinds[:1])
            if (column := table.best([column for column in candidates if _kind(column) == kind]))
        }
        self.spare = [
            column
            for column in candidates
            if _kind(column) not in self.by_kind and (column.title.unit or column.field != "rate")
        ]
        for kind, column in self.by_kind.items():
            unit = column.title.unit
            column.use = "time" if kind != "unit_time" or (unit and unit.has_basis) else "time per item"
        self.columns = {column: column.field or "" for column in self.by_kind.values()}

    def _no_times(self) -> InputError:
        numeric = [column for column in self.table.unused() if column.has_amounts and not column.field]
        numeric = [column for column in numeric if is_machine(column.title) != "no"] or numeric
        example = " or ".join(column.flag("unit_time") for column in numeric[:3]) or "--column unit_time=TITLE"
        among = f" among {some([column.text for column in numeric])}" if numeric else ""
        machines = self.table.with_field("machine")
        those = "those are machines" if len(numeric) > 1 else "that is a machine"
        other = f". If {those}, give {machines[0].flag('ignore')}" if machines and numeric else ""
        cause = f"has a row per step, but no title{among} that we know as a time"
        return self.table.title_error(None, f"{cause}; give {example}, and likewise setup_time{other}")

    def column_for(self, row: Row) -> Column:
        columns = list(self.by_kind.values())
        if self.type and not is_blank(row.at(self.type.index)):
            columns = [self._of_type(row, self.type)]
        column = (
            columns[0]
            if len(columns) == 1
            else next((column for column in columns if _has_time(row, column)), columns[0])
        )
        for other in self.spare if is_blank(row.at(column.index)) else ():
            if _has_time(row, other) and other.text.casefold() != "total":
                cause = f"is empty, but {other.text!r} is not; fill it in, or give {other.flag('ignore')}"
                raise self.table.sheet.error(row, column.index, cause)
        return column

    def _of_type(self, row: Row, column: Column) -> Column:
        text = text_of(row.at(column.index))
        kind = _kind_of_type(text) or ""
        if kind not in self.by_kind:
            raise self.table.sheet.error(row, column.index, f"no column has a time of the type {text!r}")
        return self.by_kind[kind]

    def check(self, orders: list[Order]) -> None:
        """A Duration may be for one item or for the lot. In the routing of a product, it cannot be for the lot."""
        table = self.table
        for types in table.with_field("time_type"):
            kinds = {_kind_of_type(text_of(cell)) for cell in types.cells}
            if not types.use and kinds - self.by_kind.keys() - {None}:
                cause = "names several types of time; write the unit in each time's cell, as in 90 min/lot"
                raise table.title_error(types, f"{cause}, and give {types.flag('ignore')}")
        column = self.by_kind.get("duration")
        if column is None or self.routings or table.with_field("base_quantity"):
            return
        units = [str(cell) for cell in column.cells if "/" in str(cell)] + [unit for _, unit in table.options.unit]
        if any(order.fields.get("size", 1) != 1 for order in orders) and not any("/" in unit for unit in units):
            question = f"is {column.text!r} for one item or for the whole lot?"
            raise table.question(column, question, "unit_time", "lot_time")


def _kind_of_type(text: str) -> str | None:
    """`Time Per Item`, `Rate Per Hour` or `Time Per Batch`."""
    words = set(words_of(text))
    kinds = {"rate": {"rate"}, "lot_time": listed("units", "lot"), "unit_time": listed("units", "item")}
    return next((kind for kind, marks in kinds.items() if words & marks), None)
