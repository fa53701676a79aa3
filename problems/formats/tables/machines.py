"""Which columns of a wide table are machines. Identifiers, prices and dates are not; what may be either is refused."""

import re
from dataclasses import dataclass
from statistics import median

from metals.problems.errors import InputError, unknown
from metals.problems.formats.tables import headers
from metals.problems.formats.tables.headers import LOT_FIELDS, PIECED, RUN_FIELDS, TIME_FIELDS, Title
from metals.problems.formats.tables.numbers import values_of
from metals.problems.formats.tables.sheets import Padded
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.units import SECONDS, Unit, is_measure
from metals.problems.formats.tables.vocabulary import key_of, listed, spelling_key

A_TOTAL = "is a total"
_NEVER = ("lot", "product", "rank", "container", "other", "batch_size", "base_quantity", *LOT_FIELDS)
_NUMBERED = re.compile(r"(?i)(?:(?:op|operation|step|stage)\W*)?(\D*)(\d{1,4})(\D*)")
# A spreadsheet's errors, and numbers in a unit that we do not know: these are refused when they are read.
_MEANT_AS_TIME = re.compile(r"#.*[!?A]|[\d.,]+( [^\W\d_].*|[a-z]{2,})")


@dataclass(eq=False)
class Machine:
    name: str
    run: Column
    field: str = "unit_time"
    setup: Column | None = None
    stage: str | None = None  # its name in a flow shop, where that is the whole title
    named_in: Column | None = None  # the column that names the machine in each row


def find_machines(table: Table) -> list[Machine]:
    for column in table.with_field("base_quantity"):
        if column.title.weak:  # here Base is a machine
            column.title = column.title._replace(field=None)
    if steps := _numbered_steps(table):
        return steps
    _mark_those_with_setups(table)
    _unpiece_titles_of_machines(table)
    return _chosen(table, table.options.machines) if table.options.machines else _found(table)


def _mark_those_with_setups(table: Table) -> None:
    """Beside `Gauge setup`, Gauge is a machine, whatever else the word may mean."""
    columns = {spelling_key(own.text): own for own in table.unused() if not own.given and own.has_amounts}
    for setup in columns.values():
        found = re.fullmatch(r"(?i)(.+?)[\s_]*setup([\s_]*times?)?", setup.title.name)
        run = columns.get(spelling_key(found[1])) if found else None
        if run and run.field not in ("size", "lot_time"):
            run.has_setups = True
            run.title = Title(run.text) if run.field or run.title.unit else run.title
            setup.title = setup.title._replace(field=None)


def _unpiece_titles_of_machines(table: Table) -> None:
    """Beside `Sciage temps unitaire`, `Usinage temps unitaire` names a machine too, and is not just a time."""
    parts = {own: about for own in table.unused() if not own.given and (about := headers.machine_and_field(own.name))}
    endings = {key_of(rest.name) for own, (_, rest) in parts.items() if not own.field}
    for column, (_, rest) in parts.items():
        if column.title.rank == PIECED and column.field == rest.field and key_of(rest.name) in endings:
            column.title = column.title._replace(field=None)


def time_columns(table: Table) -> list[Column]:
    """The columns that hold times, or look as if they were meant to."""
    return [column for column in table.columns if not _why_no_times(column)]


def _why_no_times(column: Column) -> str:
    if column.given:
        return "" if column.field in ("machine", *TIME_FIELDS) else "is no machine"
    if column.has_setups:
        return ""
    timed = column.field in TIME_FIELDS or (not column.field and headers.machine_and_field(column.title.name))
    if column.field in _NEVER or (not timed and headers.is_machine(column.title) == "no"):
        return "is no machine"
    if not column.cells:
        return "is empty"
    if all(isinstance(cell, Padded) or re.fullmatch(r"0\d{3,}", str(cell)) for cell in column.cells):
        return "holds identifiers"
    meant = (_MEANT_AS_TIME.fullmatch(str(cell)) for cell in column.cells if not column.has_dates)
    return "" if column.has_amounts or any(own and not is_measure(own[1] or "") for own in meant) else "holds no times"


def _chosen(table: Table, chosen: tuple[str, ...]) -> list[Machine]:
    named = {column for name in chosen for column in table.called(name) if column.field != "size"}
    for column in named:
        column.title = column.title._replace(field=None)
    machines = _with_setups(table, [own for own in table.unused() if own in named or not _why_no_times(own)])
    picked = []
    for name in chosen:
        found = [own for own in machines if own.run in table.called(name) or key_of(own.name) == key_of(name)]
        if not found:
            cause = unknown("column", name, (own.name for own in machines))
            raise InputError(f"{table.sheet.place}: --machines: {cause}")
        picked.append(found[0])
    return picked


def _found(table: Table) -> list[Machine]:
    for column in table.unused():
        column.why_not = _why_no_times(column)
    columns = [column for column in table.unused() if not column.why_not]
    machines = _with_setups(table, columns)
    used = {column for machine in machines for column in (machine.run, machine.setup)}
    for column in columns:
        if column not in used and not column.why_not:
            cause = f"{column.text!r} matches no machine's column; title it '<machine> setup'"
            flags = f"{column.flag('setup_time')} if it holds on every machine, or {column.flag('ignore')}"
            raise table.title_error(column, f"{cause}, or give {flags}")
    for machine in machines:
        if not machine.run.given and not machine.run.has_setups:
            _refuse_if_unclear(table, machine, machines)
    if not machines:
        raise table.title_error(None, "there is no column of unit times; give each machine one, or give --routings")
    for column in (own for own in table.unused() if own not in used):
        if column.has_amounts and not column.given and column.field not in LOT_FIELDS and _is_among(column, machines):
            table.note(f"{column.text!r} stands among the machines; if it is one, give {column.flag('machine')}")
    return machines


def _is_among(column: Column, machines: list[Machine]) -> bool:
    return machines[0].run.index < column.index < machines[-1].run.index


def _refuse_if_unclear(table: Table, machine: Machine, machines: list[Machine]) -> None:
    column = machine.run
    if field := headers.misspelt(column.title.name):
        question = f"unknown column {column.text!r}; did you mean {field!r}?"
        raise table.question(column, question, field, "machine", "ignore")
    if column.field in TIME_FIELDS and not column.title.weak:  # such as Cycle Time, which names no machine
        unclear = len(machines) > 1 or column.field not in RUN_FIELDS
    else:
        title = column.title._replace(name=min(machine.name, column.title.name, key=len))
        in_days = [own for own in machines if own.run.title.unit == Unit(SECONDS["days"])]  # such as Ship Day
        odd = (in_days == [machine] and len(machines) > 1) or _holds_identifiers(table, machine, machines)
        likely = ("yes", "unclear") if _is_among(column, machines) else ("yes",)
        totals = [own for own in machines if own.field == "lot_time"]  # such as Total Net
        odd = odd or _stands_out(table, machine, machines) or (totals == [machine] != machines and not title.unit)
        unclear = headers.is_machine(title) not in likely or (odd and not machine.setup)
    sized = table.with_field("size", "batch_size")
    per_words = listed("units", "per") - {"/"}  # as in Shirts per tie
    if sized and any(key_of(column.text).startswith(key_of(sized[0].text) + per) for per in per_words):
        raise table.question(column, f"is {column.text!r} a machine?", "machine", "sublot_size", "ignore")
    if unclear or (not sized and _may_hold_sizes(machine, machines)):
        leads = column is table.columns[0] and not table.with_field("lot")
        others = [*["lot"] * leads, *["size"] * (not sized), "ignore"]
        raise table.question(column, f"is {column.text!r} a machine?", "machine", *others)


def _may_hold_sizes(machine: Machine, machines: list[Machine]) -> bool:
    """A leading column without a unit may, if the machines state theirs, or if its whole numbers dwarf their times."""
    if machine is not machines[0] or machine.run.title.unit or machine.setup:
        return False
    own = _numbers(machine.run)
    times = [number for other in machines[1:] for number in _numbers(other.run)]
    dwarfs = len(machines) > 2 and all(map(float.is_integer, own)) and min(own, default=0) > 5 * median(times or [0])
    return dwarfs or sum(bool(other.run.title.unit) for other in machines) > 1


def _stands_out(table: Table, machine: Machine, machines: list[Machine]) -> bool:
    """Whether a column with a bare title differs from most machines: in its title, in its place, or by having cents."""

    def mark(own: Machine) -> str:
        unit = own.run.title.unit
        timed = headers.machine_and_field(own.run.name) or (own.setup and table.sheet.two_rows)
        return "time" if timed or (unit and unit.has_basis) else "unit" if unit else ""

    column, others = machine.run, [own for own in machines if own is not machine]
    if len(others) < 2 or mark(machine) or _is_among(column, machines):
        return False
    marks = [own for own in map(mark, others) if own]
    places = [own.run.index for own in others]
    nearest = min(places, key=lambda place: abs(place - column.index))
    between = [own for own in table.columns if min(nearest, column.index) < own.index < max(nearest, column.index)]
    alone = column.index < min(places) or len(marks) == len(others) > 2 or not mark(others[-1])
    if len(marks) > 1 and (
        "time" in marks or between or alone or headers.ideas_in(column.text) & {"batch", "size", "count"}
    ):
        return True
    own, theirs = _numbers(column), [number for other in others for number in _numbers(other.run)]
    cents = any(round(number, 1) != number and number % 0.25 for number in own) and all(map(float.is_integer, theirs))
    return any(other.field == "size" for other in between) or (cents and median(own) > max(theirs, default=0))


def _numbers(column: Column) -> list[float]:
    return [min(found.values()) for cell in column.cells[:200] if (found := values_of(cell))]


def _holds_identifiers(table: Table, machine: Machine, machines: list[Machine]) -> bool:
    """Whole numbers that dwarf the other columns', that count the rows, or that stand where the lots' names would."""
    own = _numbers(machine.run)
    others = [number for other in machines if other is not machine for number in _numbers(other.run)]
    if not own or not others or machine.run.title.unit or not all(map(float.is_integer, own)):
        return False
    rows = min(len(table.sheet.rows), 200)
    early = any(machine.run.index < column.index for column in table.with_field("lot", "product", "size"))
    counts_rows = rows > 4 and early and own == [own[0] + row for row in range(rows)]
    leads = (
        machine.run is table.columns[0] and table.columns[1].field == "size" and not table.with_field("lot", "product")
    )
    dwarfs = min(own) >= max(1000, 100 * median(others)) and any(number % 100 for number in own)
    return counts_rows or (leads and len(own) == rows > 1) or dwarfs


def _with_setups(table: Table, columns: list[Column]) -> list[Machine]:
    """The machines among the columns, each with its setups. `Saw run` is the saw's if all titles are like it."""
    parts = {own: about for own in columns if not own.field and (about := headers.machine_and_field(own.name))}
    setups = {spelling_key(name): own for own, (name, rest) in parts.items() if rest.field == "setup_time"}
    common = [own for own in columns if own.field == "setup_time" and not own.title.weak]
    # Surface preparation is a machine, unless there is a machine Surface.
    runs = [own for own in columns if own not in common and (own not in setups.values() or parts[own][1].weak)]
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
    for column in common:
        for machine in found if column.given or len(found) == 1 else ():
            machine.setup = machine.setup or column
    return found


def _stage(table: Table, column: Column) -> str | None:
    """A stage has its column's whole title as its name, unless that says something that is no longer so."""
    unit = column.title.unit
    converted = unit and (unit.rate or unit.whole_lot or (unit.items or 1) != 1)
    return None if converted or table.options.unit or table.sheet.two_rows else column.text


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
