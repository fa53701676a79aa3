"""Which columns of a wide table are machines. Identifiers, prices and dates are not; what may be either is refused."""

import re
from typing import Any

from metals.problems.errors import InputError, unknown
from metals.problems.formats.tables import headers
from metals.problems.formats.tables.cells import Formatted, unit_of
from metals.problems.formats.tables.doubts import raise_doubts
from metals.problems.formats.tables.groups import Machine, reclaim_titles, with_setups
from metals.problems.formats.tables.headers import LOT_FIELDS, RUN_FIELDS, TIME_FIELDS
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.units import is_measure
from metals.problems.formats.tables.vocabulary import key_of

_NEVER = ("lot", "product", "rank", "container", "machine_count", "other", "batch_size", "base_quantity", *LOT_FIELDS)
_NUMBERED = re.compile(r"(?i)(?:(?:op|operation|step|stage)\W*)?(\D*)(\d{1,4})(\D*)")
# Errors of spreadsheets in other languages, and numbers in an unknown unit: these are refused when they are read.
_MEANT_AS_TIME = re.compile(r"#.*[!?]|[\d.,]+( [^\W\d_].*|[a-z]{2,})")


def find_machines(table: Table) -> list[Machine]:
    for column in table.with_field("base_quantity"):
        if column.title.weak:  # here Base is a machine
            column.title = column.title._replace(field=None)
    if steps := _numbered_steps(table):
        return steps
    reclaim_titles(table)
    return _chosen(table, table.options.machines) if table.options.machines else _found(table)


def time_columns(table: Table) -> list[Column]:
    """The columns that hold times, or look as if they were meant to."""
    return [column for column in table.columns if not _why_no_times(column)]


def _why_no_times(column: Column) -> str:
    if column.given:
        return "" if column.field in (None, "machine", *TIME_FIELDS) else "is no machine"
    if column.has_setups:
        return ""
    timed = column.field in TIME_FIELDS or (not column.field and headers.machine_and_field(column.title.name))
    if column.field in _NEVER or (not timed and headers.is_machine(column.title) == "no"):
        return "is no machine"
    if not column.cells:
        return "is empty"
    if all(map(_is_identifier, column.cells)):
        return "holds identifiers"
    if not timed and not column.title.unit and all(is_measure(unit_of(cell)) for cell in column.cells):
        return "holds no times"
    meant = (_MEANT_AS_TIME.fullmatch(str(cell)) for cell in column.cells if not column.has_dates)
    return (
        ""
        if column.has_amounts or any(found and not is_measure(found[1] or "") for found in meant)
        else "holds no times"
    )


def _is_identifier(cell: Any) -> bool:
    return not cell.unit if isinstance(cell, Formatted) else bool(re.fullmatch(r"0\d{3,}", str(cell)))


def _chosen(table: Table, chosen: tuple[str, ...]) -> list[Machine]:
    named = {column for name in chosen for column in table.called(name) if column.field != "size"}
    for column in named:
        column.title = column.title._replace(field=None)
    machines = with_setups(table, [column for column in table.unused() if column in named or not _why_no_times(column)])
    picked = []
    for name in chosen:
        found = [
            machine for machine in machines if machine.run in table.called(name) or key_of(machine.name) == key_of(name)
        ]
        if not found:
            cause = unknown("column", name, (machine.name for machine in machines))
            raise InputError(f"{table.sheet.place}: --machines: {cause}")
        picked.append(found[0])
    return picked


def _found(table: Table) -> list[Machine]:
    for column in table.unused():
        column.why_not = _why_no_times(column)
    columns = [column for column in table.unused() if not column.why_not]
    machines = with_setups(table, columns)
    used = {column for machine in machines for column in (machine.run, machine.setup)}
    for column in columns:
        if column not in used and not column.why_not:
            raise table.title_error(column, _whose_setup(column, machines))
    if not machines:
        raise table.title_error(None, "there is no column of unit times; give each machine one, or give --routings")
    raise_doubts(table, machines)
    return machines


def _whose_setup(column: Column, machines: list[Machine]) -> str:
    beside = sorted(machines, key=lambda machine: (bool(machine.setup), abs(machine.run.index - column.index)))[:1]
    flags = [f"{column.flag(f'{machine.name} setup')} or the like if it is one machine's, " for machine in beside]
    others = f"{column.flag('setup_time')} if it holds on every machine, or {column.flag('ignore')}"
    return f"{column.text!r} matches no machine's column; give {''.join(flags)}{others}"


def _numbered_steps(table: Table) -> list[Machine]:
    """From titles such as `Machine 1, Time 1, Machine 2, Time 2`, where the cells name the machines."""
    steps: dict[int, dict[str | None, Column]] = {}
    for column in table.unused():
        if found := _NUMBERED.fullmatch(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", column.title.name)):
            field = column.field if column.given else headers.field_of(f"{found[1]} {found[3]}".strip(" _") or "step")
            field = "unit_time" if field == "stage" and column.title.unit else field  # as in 1st (min)
            steps.setdefault(int(found[2]), {})[field] = column
    if not table.options.machines:
        _refuse_half_known_steps(table, list(steps.values()))
    machines = []
    for number, columns in sorted(steps.items()):
        named_in = columns.get("machine") or columns.get("stage")
        field = next((field for field in RUN_FIELDS if field in columns), None)
        if named_in and field:
            named_in.use = f"machine of step {number}"
            machines.append(Machine(f"step {number}", columns[field], field, columns.get("setup_time"), None, named_in))
    return machines


def _refuse_half_known_steps(table: Table, steps: list[dict[str | None, Column]]) -> None:
    """Numbered pairs of a name and a time, with one title that we do not know, would pass for a machine each."""
    unclear: dict[str, list[Column]] = {"unit_time": [], "machine": []}
    for columns in steps:
        named_in, other = columns.get("machine") or columns.get("stage"), columns.get(None)
        timed = not columns.keys().isdisjoint(RUN_FIELDS)
        if other and named_in and not timed and other.has_amounts and not named_in.has_amounts:
            unclear["unit_time"].append(other)
        elif other and timed and not named_in and not other.has_amounts and headers.is_machine(other.title) == "yes":
            unclear["machine"].append(other)
    for field, found in unclear.items():
        if len(found) > 1:
            flags = " ".join(column.flag(field) for column in found)
            question = f"is {found[0].text!r} the {field.removeprefix('unit_')} of a step?"
            raise table.title_error(found[0], f"{question} Say so with {flags}, or list the machines with --machines")
