"""The long layout, as a routing export has it: a row per step, or per step and machine that can do it."""

from metals.problems.errors import InputError, unknown
from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.gaps import varies
from metals.problems.formats.tables.headers import ideas_in, is_machine
from metals.problems.formats.tables.names import MachineNames
from metals.problems.formats.tables.orders import LotReader, Order, TableStep
from metals.problems.formats.tables.steps import RunTimes, StepColumns, StepRow
from metals.problems.formats.tables.table import Column, Table, is_blank
from metals.problems.formats.tables.times import NO_TIME, Timescale
from metals.problems.formats.tables.vocabulary import key_of, listed, spelling_key
from metals.problems.records.display import some

Lots = dict[str, list[StepRow]]


class LongTable:
    def __init__(self, table: Table, scale: Timescale, names: MachineNames, key: Column, *, routings: bool) -> None:
        """`key` is the column of the lots' names or, in `routings`, of the products'."""
        self.table = table
        self.key = key
        self.steps = StepColumns(table, names, key)
        self.runs = RunTimes(table, routings=routings)
        self.setup = table.take("setup_time", "setup")
        self.transfer = table.take("transfer_time", "time to the next step")
        others = filter(None, (self.setup, self.transfer))
        self.times = {column: column.field or "" for column in (*self.runs.columns, *others)}
        self.reader = LotReader(table, scale, self.times, routings=routings)
        self.untimed: list[int] = []
        if not self.reader.times.base:
            self._ask_for_a_base()
        if self.setup is None:
            self._ask_for_setups()
        for column in filter(_is_lag, table.unused()) if self.transfer is None else ():
            table.note(f"if {column.text!r} is the time to the next step, give {column.flag('transfer_time')}")

    def _ask_for_a_base(self) -> None:
        """Tens and hundreds right beside the times may be the items that they are for."""
        for column in self.table.unknown():
            beside = any(abs(column.index - other.index) == 1 for other in self.runs.columns)
            counts = set(map(text_of, column.cells))
            if beside and counts - {"1"} and counts <= {"1", "10", "100", "1000"}:
                question = f"is {column.text!r} the number of items that a time is for?"
                if is_machine(column.title) != "no" or ideas_in(column.text) & {"count", "base"}:
                    raise self.table.question(column, question, "base_quantity", "ignore")

    def _ask_for_setups(self) -> None:
        """Times under a title that we do not know may be the setups."""
        per_item = any(key_of(column.text).startswith("durationper") for column in self.times)
        for column in self.table.unused():
            if column.field == "duration" and per_item:
                self.table.note(f"if {column.text!r} is the fixed part of a step, give {column.flag('setup_time')}")
            if column.field or not column.has_amounts or is_machine(column.title) == "no" or _is_lag(column):
                continue
            ideas, by_step = ideas_in(column.text), varies(self.table, column, self.key) or not column.readable
            if "setup" in ideas or (by_step and (self.steps.machine or column.title.unit or "time" in ideas)):
                raise self.table.question(column, f"is {column.text!r} the setup time?", "setup_time", "ignore")
            if column.title.unit or by_step:
                self.table.note(f"has no setups; if {column.text!r} holds them, give {column.flag('setup_time')}")

    def orders(self) -> list[Order]:
        table = self.table
        if table.sheet.delimiter == "," and max(table.untitled(), default=0) > table.columns[-1].index:
            table.refuse_slipped_cells()
        orders = []
        for name, rows in self._lots().items():
            route = self.steps.route(name, [step for step in rows if not self._is_heading(step)])
            order = Order(name, [step.row for step in rows], route=list(map(self._step, route)))
            self.reader.fields(order)
            orders.append(order)
        self.runs.check(orders)
        if self.untimed:
            table.note(f"steps with no time were skipped: row {some(sorted(self.untimed))}")
        if table.options.machines:
            _choose_steps(table, orders, table.options.machines)
        return orders

    def _is_heading(self, step: StepRow) -> bool:
        """Return whether a row gives only the lot's own fields."""
        return not (step.machines or step.stage) and all(is_blank(step.row.at(column.index)) for column in self.times)

    def _step(self, rows: list[StepRow]) -> TableStep:
        times = self.reader.times
        step = TableStep({}, rows[0].name, rows[0].stage)
        for choice in rows:
            column = self.runs.column_for(choice.row)
            if is_blank(choice.row.at(column.index)):
                self.untimed.append(choice.row.number)
            setup = times.read(choice.row, self.setup) if self.setup else None
            step.times |= dict.fromkeys(choice.machines, times.with_setup(choice.row, column, setup))
            step.listed |= len(choice.machines) > 1
            if self.transfer and (transfer := times.read(choice.row, self.transfer)) and transfer.amount:
                if step.transfer not in (NO_TIME, transfer):
                    raise self.table.error(choice.row, self.transfer, "differs between the step's machines")
                step.transfer = transfer
        return step

    def _lots(self) -> Lots:
        """A name that is written once for its group of rows holds until the next."""
        lots: Lots = {}
        for name, step in zip(self.steps.lots, self.steps.rows(), strict=True):
            if name is None:
                raise self.table.error(step.row, self.key, "is empty")
            lots.setdefault(name, []).append(step)
        spellings: dict[str, str] = {}
        for name, rows in lots.items():
            other = spellings.setdefault("".join(name.casefold().split()), name)
            if other != name and not any(step.shares_a_machine(twin) for step in rows for twin in lots[other]):
                cause = f"is {name!r} the lot {other!r}? Spell them alike, or further apart"
                raise self.table.error(rows[0].row, self.key, cause)
        for column in self.table.with_field("lot", "product"):
            if not column.use:
                lots = _split_by(self.table, column, lots)
        return lots


def _is_lag(column: Column) -> bool:
    return column.has_amounts and any(map(column.is_called, listed("words", "lags")))


def _split_by(table: Table, column: Column, lots: Lots) -> Lots:
    """An order of several products, or a product in several batches, is a lot for each, if their steps coincide."""

    def count_steps(rows: list[StepRow]) -> int:
        return len({step.number if step.number is not None else (step.name, *step.machines) for step in rows})

    split: Lots = {}
    one_route = len({tuple(name for step in rows for name in step.machines) for rows in lots.values()}) == 1
    for name, rows in lots.items():
        parts: Lots = {}
        part = ""
        for step in rows:
            part = table.text(step.row, column) or part
            parts.setdefault(part, []).append(step)
        # An ID that is another in every row tells rows apart, and not lots.
        groups = len(parts) > 1 and (len(parts) < len(rows) or column.field == "product")
        if groups and sum(map(count_steps, parts.values())) > count_steps(rows):
            column.use = "part of the lot's name"
            split |= {f"{name} {part}".strip(): steps for part, steps in parts.items()}
        elif len(parts.keys() - {""}) > 1 and column.field == "product" and not one_route:
            cause = f"lot {name!r} has several products; give each its own lot, or give {column.flag('ignore')}"
            raise table.error(parts[part][0].row, column, cause)
        else:
            split[name] = rows
    return split


def _choose_steps(table: Table, orders: list[Order], chosen: tuple[str, ...]) -> None:
    """--machines gives the steps to keep, and their order."""
    known = {name: None for order in orders for step in order.route for name in (*step.times, step.stage) if name}
    for name in chosen:
        if spelling_key(name) not in map(spelling_key, known):
            raise InputError(f"{table.sheet.place}: --machines: {unknown('stage', name, known)}")
    places = {spelling_key(name): place for place, name in enumerate(chosen)}

    def place(step: TableStep) -> int:
        keys = (spelling_key(name) for name in (step.stage, *step.times) if name)
        return next((places[key] for key in keys if key in places), -1)

    dropped = {name: None for order in orders for step in order.route if place(step) < 0 for name in step.times}
    for order in orders:
        order.route = sorted((step for step in order.route if place(step) >= 0), key=place)
    if dropped:
        table.note(f"not in --machines, so their steps were left out: {some(list(dropped))}")
