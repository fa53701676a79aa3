"""The columns of a long table that give each step its number, its name, its machines and its running time."""

import re
from functools import lru_cache
from typing import NamedTuple

from metals.problems.errors import InputError
from metals.problems.formats.tables.cells import text_of
from metals.problems.formats.tables.gaps import may_name_machines, varies
from metals.problems.formats.tables.headers import RUN_FIELDS, field_of, ideas_in, is_machine
from metals.problems.formats.tables.names import MachineNames
from metals.problems.formats.tables.orders import Order
from metals.problems.formats.tables.sheets import Row
from metals.problems.formats.tables.table import Column, Table, is_blank
from metals.problems.formats.tables.vocabulary import listed, spelling_key, words_of
from metals.problems.records.display import some

_KINDS = ("unit_time", "rate", "lot_time", "duration")  # of running times, the most telling first
_STEP_NUMBER = re.compile(r"(?i)(?:op|oper|operation|step|stage|seq|ag|vg|no)?[\s._#-]*(\d{1,9}(?:[.,]\d+)?)\.?")


class StepRow(NamedTuple):
    row: Row
    number: float | None
    name: str | None
    stage: str | None  # what a flow or hybrid shop calls the step
    machines: list[str]

    def shares_a_machine(self, other: "StepRow") -> bool:
        return not set(self.machines).isdisjoint(other.machines)


@lru_cache(maxsize=1024)
def _number(text: str | None) -> float | None:
    found = _STEP_NUMBER.fullmatch(text or "")
    return float(found[1].replace(",", ".")) if found else None


def _is_numbering(column: Column) -> bool:
    return 2 * sum(_number(text_of(cell)) is not None for cell in column.cells) > len(column.cells)


def _counts_steps(numbers: list[float]) -> bool:
    """Return whether the numbers are distinct multiples of the least, with few left out."""
    first, distinct = min(numbers), len(set(numbers)) == len(numbers)
    return distinct and max(numbers) <= 3 * first * len(numbers) and not any(number % first for number in numbers)


class StepColumns:
    def __init__(self, table: Table, names: MachineNames, key: Column) -> None:
        self.table = table
        self.names = names
        self.lots = table.texts(key, repeat=True)
        columns = [column for column in table.with_field("stage") if column.cells]
        numbers = list(filter(_is_numbering, columns))
        # SAP has a Sequence that is 0 throughout, beside the number of the operation.
        self.number = self._numbering([column for column in numbers if len(column.cells) > 1] or numbers)
        self.name = next((column for column in columns if column not in numbers), None)
        self.machine = self._machine_column()
        self.alternatives = [column for column in table.with_field("alternative") if column.cells and self.machine]
        if self.number:
            self.number.use = "place in the route"
        else:
            self._refuse_hidden_numbers()
        if not self.machine:
            self._refuse_hidden_machines(key)
        if self.name:
            self.name.use = "step" if self.machine else "machine"
        for column in self.alternatives:
            column.use = "another machine for the step"
        # A flow shop's stages are named by a title such as Operation, but not by a description of it.
        telling = self.name and not self.name.title.weak and not self.name.title.qualified
        self.stage = self.name if telling or not self.machine else None
        self.stage = self.stage or self.number

    def _refuse_hidden_machines(self, key: Column) -> None:
        """Steps stand for machines, unless a column under a title that we do not know may name them."""
        for column in self.table.unknown():
            hinted = not column.title.unit and "machine" in ideas_in(column.text)
            if (hinted or may_name_machines(self.table, column)) and varies(self.table, column, key):
                raise self.table.question(column, f"does {column.text!r} name the machines?", "machine", "ignore")

    def _numbering(self, columns: list[Column]) -> Column | None:
        """Beside a Sequence, the numbers under Operation may be codes. That matters only if their orders differ."""

        def order(column: Column) -> list[int]:
            numbers = [_number(text) or 0 for text in self.table.texts(column)]
            return sorted(range(len(numbers)), key=lambda index: (self.lots[index] or "", numbers[index]))

        for other in columns[1:]:
            if not columns[0].given and order(other) != order(columns[0]):
                cause = f"this and {columns[0].text!r} put the steps in different orders"
                raise self.table.title_error(other, f"{cause}; give {columns[0].flag('step')} or {other.flag('step')}")
        return columns[0] if columns else None

    def _refuse_hidden_numbers(self) -> None:
        """The rows give the order, unless some column counts 1, 2, 3 or 10, 20, 30 in another."""
        for column in self.table.unused():
            may_number = column.field in (None, "machine", "lot", "rank") and not column.title.unit
            may_number |= column.is_called("sec")  # secuencia
            if not may_number or not all(text_of(cell).isdecimal() for cell in column.cells):
                continue
            by_lot: dict[str | None, list[float]] = {}
            for lot, text in zip(self.lots, self.table.texts(column), strict=True):
                by_lot.setdefault(lot, []).append(_number(text) or 0)
            starts = {min(numbers) for numbers in by_lot.values()}
            counts = starts in ({1}, {5}, {10}, {100}) and all(map(_counts_steps, by_lot.values()))
            if counts and any(numbers != sorted(numbers) for numbers in by_lot.values()):
                raise self.table.question(column, f"does {column.text!r} number the steps?", "step", "ignore")

    def _machine_column(self) -> Column | None:
        table = self.table
        columns = [column for column in table.with_field("machine") if column.cells]
        combinations = set(zip(*(table.sheet.column(column.index) for column in columns), strict=True))
        if all(len(column.cells) == len(combinations) for column in columns):  # a machine's code and its name
            columns = columns[:1]
        if found := table.best(columns):
            found.use = "machine"
            return found
        for column in table.unknown():
            if len(column.cells) > 1 and self._may_name_machines(column):
                question = table.question(column, f"does {column.text!r} name the machines?", "machine", "ignore")
                raise InputError(f"{question}; or name the column that does, with --column machine=TITLE")
        if (steps := self.name or self.number) and any(map(self._varies_in_a_lot, table.unknown())):
            advice = "if another column names them, give --column machine=TITLE"
            table.note(f"has no title that we know as a machine, so each step in {steps.text!r} is one; {advice}")
        return None

    def _varies_in_a_lot(self, column: Column) -> bool:
        pairs = {pair for pair in zip(self.lots, self.table.sheet.column(column.index), strict=True) if pair[1]}
        return len(pairs) > len(set(self.lots))

    def _may_name_machines(self, column: Column) -> bool:
        """Go by a word in the title or, beside mere numbers of steps, by text that those numbers do not determine."""
        if any(field_of(word) == "machine" for word in words_of(column.text)):
            return not column.has_amounts
        if self.name or column.has_amounts or column.has_dates:
            return False
        texts = self.table.texts(column)
        steps = self.table.texts(self.number)
        undetermined = len(set(zip(steps, texts, strict=True))) > min(len(set(steps)), len(set(texts)))
        return undetermined and self._varies_in_a_lot(column)

    def rows(self) -> list[StepRow]:
        table = self.table
        source = self.machine or self.name or self.number
        found: list[StepRow] = []
        for index, (row, cell) in enumerate(zip(table.sheet.rows, self._machine_cells(source), strict=True)):
            text = table.text(row, self.number)
            if self.number and text is not None and _number(text) is None:
                raise table.error(row, self.number, f"{text!r} is not a step's number, as the others are")
            name = table.text(row, self.name)
            step = StepRow(row, _number(text), name, table.text(row, self.stage), self._machines(row, cell))
            continues = index and self.lots[index] == self.lots[index - 1] and found[-1].machines
            if (self.number or self.name) and text is None and name is None and step.machines and continues:
                step = found[-1]._replace(row=row, machines=step.machines)  # another machine for the step above
            found.append(step)
        return found

    def _machine_cells(self, source: Column | None) -> list[str | None]:
        """In a table sorted by machine, which has that column first, its name may be written once."""
        if source is self.machine is self.table.columns[0]:
            return self.table.texts(source)
        return [self.table.text(row, source) for row in self.table.sheet.rows]

    def _machines(self, row: Row, cell: str | None) -> list[str]:
        if cell is None or self.machine is None:
            return [self.names.name(cell)] if cell else []
        machines = self.names.in_cell(self.table, row, self.machine, cell)
        for column in self.alternatives if machines else ():
            machines = list(dict.fromkeys([*machines, *self.names.in_cell(self.table, row, column)]))
        return machines

    def route(self, lot: str, rows: list[StepRow]) -> list[list[StepRow]]:
        """Return a lot's rows by step, in the order of its route."""
        for step in rows:
            column = self.number if step.machines else self.machine or self.name or self.number
            if column and (not step.machines or step.number is None):
                raise self.table.error(step.row, column, "is empty")
        if self.number:
            steps: dict[float, list[StepRow]] = {}
            for step in rows:
                self._add(lot, step, steps.setdefault(step.number or 0, []))
            return [steps[number] for number in sorted(steps)]
        route = self._by_name(lot, rows)
        visits = [(group[0].name, group[0].machines) for group in route]
        half = len(visits) // 2
        if half > 1 and visits[:half] == visits[half:]:
            cause = f"lot {lot!r} has its whole route twice; rename one of the two lots, or number the steps"
            raise self.table.error(route[half][0].row, None, cause)
        return route

    def _by_name(self, lot: str, rows: list[StepRow]) -> list[list[StepRow]]:
        """Rows of one operation are its machines. Where one of them comes again later, the lot comes back to it."""
        route: list[list[StepRow]] = []
        latest: dict[str, list[StepRow]] = {}
        for index, step in enumerate(rows):
            key = spelling_key(step.name or step.machines[0])
            group = latest.get(key)
            if group and group is not route[-1]:
                if any(map(step.shares_a_machine, group)):
                    group = None
                elif self.table.options.shop != "hybrid" and step.row.number - rows[0].row.number == index:
                    cause = f"is {step.name!r} done again, or is this another machine for it? Number the steps"
                    raise self.table.error(step.row, None, f"{cause}, or give --shop hybrid for the latter")
            if not group:
                group = latest[key] = []
                route.append(group)
            self._add(lot, step, group)
        return route

    def _add(self, lot: str, step: StepRow, group: list[StepRow]) -> None:
        sheet = self.table.sheet
        for twin in filter(step.shares_a_machine, group):
            name = self.table.text(step.row, self.machine or self.name or self.number)
            raise self.table.error(step.row, None, f"lot {lot!r} already has {name!r}, in {sheet.row_name(twin.row)}")
        group.append(step)


def _kind(column: Column) -> str:
    unit = column.title.unit
    return "rate" if unit and unit.rate else "lot_time" if unit and unit.whole_lot else column.field or ""


def _has_time(row: Row, column: Column) -> bool:
    cell = row.at(column.index)
    return not is_blank(cell) and not str(cell).startswith("-1") and any(mark in "123456789" for mark in str(cell))


class RunTimes:
    """Finds the column with a step's running time. Some systems have three, and fill in one."""

    def __init__(self, table: Table, *, routings: bool) -> None:
        self.table = table
        self.routings = routings
        candidates = [column for column in table.with_field(*RUN_FIELDS) if column.has_amounts or column.given]
        candidates = [column for column in candidates if column.given] or candidates or table.with_field(*RUN_FIELDS)
        if not candidates:
            raise self._no_times()
        of_kind = {kind: [column for column in candidates if _kind(column) == kind] for kind in _KINDS}
        kinds = [kind for kind in _KINDS if of_kind[kind]]
        self.type = table.take("time_type", "which column has the step's time") if len(kinds) > 1 else None
        filled = ({_kind(column) for column in candidates if _has_time(row, column)} for row in table.sheet.rows)
        exclusive = len(kinds) == 1 or all(len(row_kinds) < 2 for row_kinds in filled)
        # A Rate with no unit, beside a time, is more often a cost.
        kinds.sort(key=lambda kind: kind == "rate" and not any(column.title.unit for column in of_kind[kind]))
        kinds = kinds if self.type or exclusive else kinds[:1]
        self.by_kind = {kind: column for kind in kinds if (column := table.best(of_kind[kind]))}
        spare = [column for column in candidates if _kind(column) not in kinds]
        self.spare = [column for column in spare if column.title.unit or column.field != "rate"]
        for kind, column in self.by_kind.items():
            unit = column.title.unit
            column.use = "time" if kind != "unit_time" or (unit and unit.has_basis) else "time per item"
        self.columns = list(self.by_kind.values())

    def _no_times(self) -> InputError:
        numeric = [column for column in self.table.unknown() if column.has_amounts]
        numeric = [column for column in numeric if is_machine(column.title) != "no"] or numeric
        example = " or ".join(column.flag("unit_time") for column in numeric[:3]) or "--column unit_time=TITLE"
        among = f" among {some([column.text for column in numeric])}" if numeric else ""
        machines = self.table.with_field("machine")
        those = "those are machines" if len(numeric) > 1 else "that is a machine"
        other = f". If {those}, give {machines[0].flag('ignore')}" if machines and numeric else ""
        cause = f"has a row per step, but no title{among} that we know as a time"
        return self.table.title_error(None, f"{cause}; give {example}, and likewise setup_time{other}")

    def column_for(self, row: Row) -> Column:
        column = self.columns[0]
        if self.type and not is_blank(row.at(self.type.index)):
            text = text_of(row.at(self.type.index))
            if (kind := _kind_of_type(text) or "") not in self.by_kind:
                raise self.table.error(row, self.type, f"no column has a time of the type {text!r}")
            column = self.by_kind[kind]
        elif len(self.columns) > 1:
            column = next((other for other in self.columns if _has_time(row, other)), column)
        for other in self.spare if is_blank(row.at(column.index)) else ():
            if _has_time(row, other) and other.text.casefold() != "total":
                cause = f"is empty, but {other.text!r} is not; fill it in, or give {other.flag('ignore')}"
                raise self.table.error(row, column, cause)
        return column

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
    """Return the kind of time that `Time Per Item`, `Rate Per Hour` or `Time Per Batch` names."""
    words = set(words_of(text))
    kinds = {"rate": {"rate"}, "lot_time": listed("units", "lot"), "unit_time": listed("units", "item")}
    return next((kind for kind, marks in kinds.items() if words & marks), None)
