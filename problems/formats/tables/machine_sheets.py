"""A workbook's sheet with a row per machine, which may give its setup and how many of it there are."""

from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.headers import field_of, ideas_in
from metals.problems.formats.tables.numbers import Numbers
from metals.problems.formats.tables.orders import Order
from metals.problems.formats.tables.sheets import Row
from metals.problems.formats.tables.table import Column, Table, is_blank
from metals.problems.formats.tables.times import Time, TimeReader, Timescale
from metals.problems.formats.tables.vocabulary import key_of, spelling_key
from metals.problems.records.display import some

MOST_COPIES = 100


def lists_machines(table: Table) -> bool:
    """Return whether it names machines, each once, and has nothing of lots or of their times."""
    names = table.with_field("machine")
    names += table.with_field("lot") if field_of(table.sheet.name) == "machine" else []
    lots = [column for column in table.with_field("lot", "product") if key_of(column.text) not in ("name", "id")]
    times = table.with_field("unit_time", "lot_time")
    distinct = any(len(column.cells) == len(table.sheet.rows) for column in names)
    return distinct and not lots and not times and not table.sheet.turned


class MachineSheet:
    def __init__(self, table: Table, orders: list[Order]) -> None:
        self.table = table
        self.steps = list({id(step): step for order in orders for step in order.route}.values())
        known = {spelling_key(name): name for step in self.steps for name in step.times}

        def rows_by(column: Column) -> dict[str, Row]:
            keys = ((spelling_key(text_of(row.at(column.index))), row) for row in table.sheet.rows)
            return {known[key]: row for key, row in keys if key in known}

        # The routes may use a machine's code or its name.
        self.names = max(table.columns, key=lambda column: (len(rows_by(column)), column.field == "machine"))
        self.rows = rows_by(self.names)

    def apply(self, scale: Timescale) -> None:
        """Give the orders' steps the setups and the copies of machines that the sheet lists."""
        table = self.table
        setups, counts = table.take("setup_time", "setup for every lot"), self._count_column()
        if not setups and not counts:
            return
        if not self.rows:
            column = table.with_field("machine", "lot")[0]
            flags = " ".join(column.flag("ignore") for column in (setups, counts) if column)
            raise table.title_error(column, f"names none of the routes' machines; spell them alike, or give {flags}")
        self.names.use = "machine"
        numbers = Numbers(table.sheet, [column.index for column in (setups, counts) if column], table.options.decimal)
        if setups:
            times = TimeReader(table, numbers, scale, {setups: "setup_time"})
            self._give_setups({name: time for name, row in self.rows.items() if (time := times.read(row, setups))})
        missing = list({name: None for step in self.steps for name in step.times if name not in self.rows})
        if counts:
            self._multiply({name: self._count(row, counts, numbers) for name, row in self.rows.items()})
        if missing:
            table.note(f"does not list {some(missing)}")

    def _count_column(self) -> Column | None:
        """Find a column such as Count or No. of machines. A Capacity may also be one of hours or of items."""
        table = self.table
        numeric = [column for column in table.unused() if column.has_amounts and not column.title.unit]
        numeric = [column for column in numeric if column is not self.names]
        plural = [column for column in table.with_field("machine") if key_of(column.text).endswith(("s", "en"))]
        counts = [column for column in numeric if column.field in ("size", "machine_count") or column in plural]
        if column := table.best(counts):
            column.use = "how many there are"
            return column
        for column in numeric:
            few = all(cell in range(1, 8) for cell in column.cells) and column.cells != [1]
            if few and "most" in ideas_in(column.text):
                question = f"is {column.text!r} how many there are of each machine?"
                raise table.question(column, question, "size", "ignore")
        return None

    def _count(self, row: Row, column: Column, numbers: Numbers) -> int:
        cell = row.at(column.index)
        count = 1 if is_blank(cell) else numbers.read(cell, row, column.index, counts_items=True)
        if count not in range(1, MOST_COPIES + 1):
            cause = f"{text_of(cell)} is no number of machines from 1 to {MOST_COPIES}"
            raise self.table.error(row, column, f"{cause}; correct it, or give {column.flag('ignore')}")
        return int(count)

    def _give_setups(self, setups: dict[str, Time]) -> None:
        with_setups = {name for step in self.steps for name, (_, setup) in step.times.items() if setup.amount}
        if kept := [name for name in setups if name in with_setups]:
            self.table.note(f"the routes have setups of their own for {some(kept)}, and those count")
        for step in self.steps:
            for name, (run, _) in step.times.items():
                if name in setups and name not in with_setups and run.amount:
                    step.times[name] = run, setups[name]

    def _multiply(self, counts: dict[str, int]) -> None:
        copies = {name: [f"{name} #{at + 1}" for at in range(count)] for name, count in counts.items() if count > 1}
        for step in self.steps:
            if len(step.times) == 1 and (only := next(iter(step.times))) in copies:
                step.stage = only
            step.times = {copy: pair for name, pair in step.times.items() for copy in copies.get(name, [name])}
