"""The columns of a wide table, grouped by the machine that their titles name."""

import re
from dataclasses import dataclass

from metals.problems.formats.tables import headers
from metals.problems.formats.tables.headers import PIECED, RUN_FIELDS, Title
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.vocabulary import key_of, spelling_key

A_TOTAL = "is a total"


@dataclass(eq=False)
class Machine:
    name: str
    run: Column
    field: str = "unit_time"
    setup: Column | None = None
    stage: str | None = None  # its name in a flow shop, where that is the whole title
    named_in: Column | None = None  # the column that names the machine in each row


def reclaim_titles(table: Table) -> None:
    """Titles got their fields one by one. Side by side, some turn out to name machines.

    Beside `Gauge setup`, Gauge is one, whatever else the word may mean. Beside `Sciage temps unitaire`, so is the
    Usinage of `Usinage temps unitaire`.
    """
    columns = [column for column in table.unused() if not column.given]
    parts = {column: about for column in columns if (about := headers.machine_and_field(column.title.name))}
    runs = {
        spelling_key(column.text): column
        for column in columns
        if column.has_amounts and column.field not in ("size", "lot_time")
    }
    for column, (name, rest) in parts.items():
        is_setup = column.name.startswith(name) and key_of(rest.name) in ("setup", "setuptime", "setuptimes")
        if is_setup and column.has_amounts and (run := runs.get(spelling_key(name))):
            run.has_setups = True
            run.title = Title(run.text) if run.field or run.title.unit else run.title
            column.title = column.title._replace(field=None)
    endings = {key_of(rest.name) for column, (_, rest) in parts.items() if not column.field}
    for column, (_, rest) in parts.items():
        if column.title.rank == PIECED and column.field == rest.field and key_of(rest.name) in endings:
            column.title = column.title._replace(field=None)


def with_setups(table: Table, columns: list[Column]) -> list[Machine]:
    """The machines among the columns, each with its setups. `Saw run` is the saw's if all titles are like it."""
    parts = {
        column: about for column in columns if not column.field and (about := headers.machine_and_field(column.name))
    }
    setups = {spelling_key(name): column for column, (name, rest) in parts.items() if rest.field == "setup_time"}
    common = [column for column in columns if column.field == "setup_time" and not column.title.weak]
    # Surface preparation is a machine, unless there is a machine Surface.
    runs = [
        column
        for column in columns
        if column not in common and (column not in setups.values() or parts[column][1].weak)
    ]
    alike = len(runs) > 1 and all(column in parts for column in runs)
    shortened = any(spelling_key(parts[column][0]) in setups for column in runs if column in parts)
    machines: dict[str, Machine] = {}
    for column in runs:
        field = column.field if column.field in RUN_FIELDS and not column.title.weak else "unit_time"
        machine = Machine(column.name, column, field or "", stage=_stage(table, column))
        name, rest = parts.get(column, ("", None))
        if rest and rest.field in RUN_FIELDS and spelling_key(machine.name) not in setups:
            converted = rest.field in ("lot_time", "rate") and not rest.weak
            if alike or converted or spelling_key(name) in setups:
                machine = Machine(
                    name, column, rest.field or "", stage=None if shortened or converted else machine.stage
                )
        machine.setup = setups.get(spelling_key(machine.name))
        earlier = machines.setdefault(spelling_key(machine.name), machine)
        is_total = machine.field == "lot_time" or (column.title.unit and column.title.unit.whole_lot)
        if (earlier is not machine and is_total) or (is_total and column.field in RUN_FIELDS and len(runs) > 1):
            column.why_not = A_TOTAL
        elif earlier is not machine:
            cause = f"the title {column.text!r} appears twice; for a second visit, use a row per step"
            if table.sheet.two_rows:
                cause += ", and under a machine's name write Setup and Run"
            raise table.title_error(column, cause)
    paired = {machine.setup for machine in machines.values()}
    found = [machine for machine in machines.values() if machine.run not in paired and machine.run.why_not != A_TOTAL]
    for column in (column for column in columns if column not in paired and column not in runs and not column.given):
        about = headers.machine_and_field(column.name)
        namesakes = [machine for machine in found if about and _is_form_of(machine.name, about[0])]
        if len(namesakes) == 1 and not namesakes[0].setup:
            namesakes[0].setup = column
    for column in common:
        for machine in found if column.given or len(found) == 1 else ():
            machine.setup = machine.setup or column
    return found


def _is_form_of(name: str, other: str) -> bool:
    """As Pouring is of Pour, and Cutter of Cutting. Saw 1 is not of Saw 2."""
    return not _stems(name).isdisjoint(_stems(other))


def _stems(name: str) -> set[str]:
    forms = (re.sub(f"{ending}$", "", key_of(name)) for ending in ("", "ing", r"(?<=(.))\1(ing|er)", "e[nrs]?", "age"))
    return {form for form in forms if len(form) > 2}


def _stage(table: Table, column: Column) -> str | None:
    """A stage has its column's whole title as its name, unless that says something that is no longer so."""
    unit = column.title.unit
    converted = unit and (unit.rate or unit.whole_lot or (unit.items or 1) != 1)
    return None if converted or table.options.unit or table.sheet.two_rows else column.text
