"""The wide layout: a row per lot or product, and a column of times for each machine."""

import re

from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.items import unknown_rate
from metals.problems.formats.tables.machines import Machine, find_machines
from metals.problems.formats.tables.names import MachineNames
from metals.problems.formats.tables.options import flag
from metals.problems.formats.tables.orders import LotReader, Order, TableStep
from metals.problems.formats.tables.sheets import Row
from metals.problems.formats.tables.table import Column, Table, is_blank
from metals.problems.formats.tables.times import Timescale
from metals.problems.formats.tables.units import Unit, looks_like_unit
from metals.problems.formats.tables.vocabulary import spelling_key
from metals.problems.records.display import some

_NEXT_MACHINE = re.compile(r"-+>|=>|[>→,;|/]|\s[-–]\s")


class WideTable:
    def __init__(self, table: Table, scale: Timescale, names: MachineNames, key: Column | None, *, routings: bool):
        """`key` is the column of the lots' names or, in `routings`, of the products'."""
        self.table = table
        self.names = names
        self.key = key
        self.machines = find_machines(table)
        columns: dict[Column, str] = {}
        for machine in self.machines:
            machine.run.use = f"time on {machine.name}"
            columns[machine.run] = machine.field
            if machine.setup:
                machine.setup.use = f"setup on {'every machine' if machine.setup in columns else machine.name}"
                columns[machine.setup] = "setup_time"
        self.reader = LotReader(table, scale, columns, routings=routings)
        self._refuse_unknown_units(list(columns))
        self._refuse_a_missing_basis()

    def orders(self) -> list[Order]:
        table = self.table
        if not table.options.machines:
            table.refuse_slipped_cells()
        self._refuse_a_cut_row()
        routes = self._route_column()
        orders = []
        for row in table.sheet.rows:
            name = table.text(row, self.key)
            if self.key and name is None:
                raise table.error(row, self.key, "the lot has no name")
            steps = [step for machine in self.machines if (step := self._step(row, machine))]
            order = Order(name, [row], route=self._in_order(row, routes, steps) if routes else steps)
            self.reader.fields(order)
            orders.append(order)
        return orders

    def _step(self, row: Row, machine: Machine) -> TableStep | None:
        blank = is_blank(row.at(machine.run.index))
        setup = self.reader.times.read(row, machine.setup) if machine.setup else None
        if machine.setup and machine.setup.field == "setup_time":
            run = self.reader.times.read(row, machine.run, per_item=True)
            setup = setup if run and run.amount else None  # the lot's one setup is not due where it does not go
        times = self.reader.times.with_setup(row, machine.run, setup)
        if machine.named_in is None:
            return TableStep({machine.name: times}, stage=machine.stage)
        names = self.names.in_cell(self.table, row, machine.named_in)
        if (names and blank) or (not names and times[0].amount):
            column = machine.run if names else machine.named_in
            raise self.table.error(row, column, "is empty, but a step needs both a machine and a time")
        return TableStep(dict.fromkeys(names, times), listed=len(names) > 1) if names else None

    def _refuse_unknown_units(self, columns: list[Column]) -> None:
        """Brackets may hold part of a name, as in `Saw (old)`, or a unit that we do not know."""
        titles = [machine.run.title for machine in self.machines]
        for column in columns:
            rate = None if column.title.unit else unknown_rate(column.text)
            remark = column.title.remark or rate
            if not remark or column.given or self.reader.times.given_unit(column):
                continue
            everywhere = len(titles) > 1 and remark.isalpha() and all(title.remark == remark for title in titles)
            in_place_of_a_unit = everywhere or any(title.unit for title in titles)
            if rate or looks_like_unit(remark) or (in_place_of_a_unit and not self.table.options.machines):
                other = f", or give {column.flag('machine')} if it is part of the name"
                raise self.reader.times.unknown_unit(column, remark, other)

    def _refuse_a_missing_basis(self) -> None:
        """Beside `Saw (min/100)`, a mere `Mill` may be per item or per hundred."""
        units = {machine.run: self.reader.times.units[machine.run] for machine in self.machines}
        if other := next((unit for unit in units.values() if unit.whole_lot or (unit.items or 1) != 1), None):
            for column in (column for column, unit in units.items() if unit == Unit()):
                cause = f"has no unit, and another machine has {other}"
                raise self.table.title_error(column, f"{cause}; give it, as in {flag('unit', column.text, 'min/pc')}")

    def _refuse_a_cut_row(self) -> None:
        sheet = self.table.sheet
        *rows, last = sheet.rows
        for machine in self.machines if sheet.delimiter and not sheet.turned else ():
            if len(last.cells) <= machine.run.index < min((len(row.cells) for row in rows), default=0):
                cause = "is empty, and the file ends here; was it cut short? Write a dash if the lot skips this machine"
                raise sheet.error(last, machine.run.index, cause)

    def _route_column(self) -> Column | None:
        """Find a column that lists each lot's machines in order, as in `Mill > Saw`."""
        known = {spelling_key(machine.name) for machine in self.machines}
        for column in self.table.unused():
            routes = [route for cell in column.cells[:20] if len(route := _listed(text_of(cell))) > 1]
            if column.given == "route" or any(set(map(spelling_key, route)) <= known for route in routes):
                column.use = "order of the machines"
                return column
            if routes and column.field == "route":
                question = f"{column.text!r} does not list the machines by their titles; is it the lots' route?"
                raise self.table.question(column, question, "route", "ignore")
        return None

    def _in_order(self, row: Row, column: Column, steps: list[TableStep]) -> list[TableStep]:
        if is_blank(row.at(column.index)):
            return steps
        timed = {name: step for step in steps for name in step.working().times}
        by_key = {spelling_key(name): step for name, step in timed.items()}
        route = _listed(text_of(row.at(column.index)))
        if set(map(spelling_key, route)) != by_key.keys():
            cause = f"lists {some(route)}, but the row has times for {some(list(timed))}"
            raise self.table.error(row, column, cause)
        return [by_key[spelling_key(name)] for name in route]


def _listed(text: str) -> list[str]:
    parts = _NEXT_MACHINE.split(text)
    return [part.strip() for part in (parts if len(parts) > 1 else text.split("-"))]
