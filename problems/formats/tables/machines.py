"""Which columns of a wide table are machines.

Columns are grouped by the machine that their titles name. Identifiers, prices and dates are no machines, and a column
that may be either is refused with a question.
"""

import re
from dataclasses import dataclass
from statistics import median
from typing import Any

from metals.problems.errors import InputError, unknown
from metals.problems.formats.tables import headers
from metals.problems.formats.tables.cells import Formatted, unit_of
from metals.problems.formats.tables.headers import LOT_FIELDS, PIECED, RUN_FIELDS, TIME_FIELDS, Title
from metals.problems.formats.tables.items import containers_in, is_goods
from metals.problems.formats.tables.numbers import values_of
from metals.problems.formats.tables.options import flag
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.units import SECONDS, Unit, is_measure, looks_like_unit
from metals.problems.formats.tables.vocabulary import key_of, listed, spelling_key, words_of
from metals.problems.records.display import some

A_TOTAL = "is a total"
_NEVER = ("lot", "product", "rank", "container", "machine_count", "other", "batch_size", "base_quantity", *LOT_FIELDS)
_NUMBERED = re.compile(r"(?i)(?:(?:op|operation|step|stage)\W*)?(\D*)(\d{1,4})(\D*)")
# Errors of spreadsheets in other languages, and numbers in an unknown unit: these are refused when they are read.
_MEANT_AS_TIME = re.compile(r"#.*[!?]|[\d.,]+( [^\W\d_].*|[a-z]{2,})")


@dataclass(eq=False)
class Machine:
    name: str
    run: Column
    field: str = "unit_time"
    setup: Column | None = None
    stage: str | None = None  # its name in a flow shop, where that is the whole title
    named_in: Column | None = None  # the column that names the machine in each row


def _reclaim_titles(table: Table) -> None:
    """Titles got their fields one by one. Side by side, some turn out to name machines.

    Beside `Gauge setup`, Gauge is one, whatever else the word may mean. Beside `Sciage temps unitaire`, so is the
    Usinage of `Usinage temps unitaire`.
    """
    columns = [column for column in table.unused() if not column.given]
    parts = {column: about for column in columns if (about := headers.machine_and_field(column.title.name))}
    numeric = [column for column in columns if column.has_amounts and column.field not in ("size", "lot_time")]
    runs = {spelling_key(column.text): column for column in numeric}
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


def _with_setups(table: Table, columns: list[Column]) -> list[Machine]:
    """Return the machines among the columns, each with its setups. `Saw run` is the saw's if all titles are like it."""
    parts = {
        column: about for column in columns if not column.field and (about := headers.machine_and_field(column.name))
    }
    setups = {spelling_key(name): column for column, (name, rest) in parts.items() if rest.field == "setup_time"}
    common = [column for column in columns if column.field == "setup_time" and not column.title.weak]
    # Surface preparation is a machine, unless there is a machine Surface.
    sure = {column for column in setups.values() if not parts[column][1].weak}
    runs = [column for column in columns if column not in common and column not in sure]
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
    """Return whether they are related as Pouring and Pour or Cutter and Cutting are, and Saw 1 and Saw 2 are not."""
    return not _stems(name).isdisjoint(_stems(other))


def _stems(name: str) -> set[str]:
    forms = (re.sub(f"{ending}$", "", key_of(name)) for ending in ("", "ing", r"(?<=(.))\1(ing|er)", "e[nrs]?", "age"))
    return {form for form in forms if len(form) > 2}


def _stage(table: Table, column: Column) -> str | None:
    """A stage has its column's whole title as its name, unless that says something that is no longer so."""
    unit = column.title.unit
    converted = unit and (unit.rate or unit.whole_lot or (unit.items or 1) != 1)
    return None if converted or table.options.unit or table.sheet.two_rows else column.text


def find_machines(table: Table) -> list[Machine]:
    for column in table.with_field("base_quantity"):
        if column.title.weak:  # here Base is a machine
            column.title = column.title._replace(field=None)
    if steps := _numbered_steps(table):
        return steps
    _reclaim_titles(table)
    return _chosen(table, table.options.machines) if table.options.machines else _found(table)


def time_columns(table: Table) -> list[Column]:
    """Return the columns that hold times, or look as if they were meant to."""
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
    if column.has_amounts or any(found and not is_measure(found[1] or "") for found in meant):
        return ""
    return "holds no times"


def _is_identifier(cell: Any) -> bool:
    return not cell.unit if isinstance(cell, Formatted) else bool(re.fullmatch(r"0\d{3,}", str(cell)))


def _chosen(table: Table, chosen: tuple[str, ...]) -> list[Machine]:
    named = {column for name in chosen for column in table.called(name) if column.field != "size"}
    for column in named:
        column.title = column.title._replace(field=None)
    machines = _with_setups(
        table, [column for column in table.unused() if column in named or not _why_no_times(column)]
    )
    picked = []
    for name in chosen:
        titled = table.called(name)
        found = [machine for machine in machines if machine.run in titled or key_of(machine.name) == key_of(name)]
        if not found:
            cause = unknown("column", name, (machine.name for machine in machines))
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
            raise table.title_error(column, _whose_setup(column, machines))
    if not machines:
        raise table.title_error(None, "there is no column of unit times; give each machine one, or give --routings")
    _raise_doubts(table, machines)
    return machines


def _whose_setup(column: Column, machines: list[Machine]) -> str:
    beside = sorted(machines, key=lambda machine: (bool(machine.setup), abs(machine.run.index - column.index)))[:1]
    flags = [f"{column.flag(f'{machine.name} setup')} or the like if it is one machine's, " for machine in beside]
    others = f"{column.flag('setup_time')} if it holds on every machine, or {column.flag('ignore')}"
    return f"{column.text!r} matches no machine's column; give {''.join(flags)}{others}"


def _numbered_steps(table: Table) -> list[Machine]:
    """Return the steps of titles such as `Machine 1, Time 1, Machine 2, Time 2`, where the cells name the machines."""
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


def _raise_doubts(table: Table, machines: list[Machine]) -> None:
    for machine in machines:
        if not machine.run.given and machine.run.index in table.sheet.hidden_columns:
            raise table.question(machine.run, f"{machine.run.text!r} is hidden; is it a machine?", "machine", "ignore")
        if not machine.run.given and not machine.run.has_setups:
            _refuse_if_unclear(table, machine, machines)
        if (word := containers_in(machine.run.text)) and not table.options.unit:
            advice = (
                f"if each holds several, give the rate in items, as in {flag('unit', machine.run.text, '50 pcs/h')}"
            )
            table.note(f"the {word} in {machine.run.text!r} were taken for items; {advice}")
    _name_the_unproven(table, machines)
    used = {column for machine in machines for column in (machine.run, machine.setup)}
    for column in (column for column in table.unused() if column not in used):
        if column.has_amounts and not column.given and column.field not in LOT_FIELDS and _is_among(column, machines):
            table.note(f"{column.text!r} stands among the machines; if it is one, give {column.flag('machine')}")


def _name_the_unproven(table: Table, machines: list[Machine]) -> None:
    """Nothing tells a machine Anna from a column Shade, so the planner is told what was assumed."""
    assumed = [machine.run for machine in machines if not _is_evident(machine)]
    if assumed and len(machines) > 1:
        titles = some([column.text for column in assumed])
        advice = f"if one is not, leave it out as in {assumed[-1].flag('ignore')}"
        table.note(f"read as machines only because they hold numbers: {titles}; {advice}")


def _is_evident(machine: Machine) -> bool:
    """Return whether a unit, a setup, a word for time or work, or a name such as M1 or B shows a machine."""
    column = machine.run
    timed = column.title.unit or looks_like_unit(column.title.remark) or headers.machine_and_field(column.name)
    if column.given or column.field or machine.setup or timed or column.has_units:
        return True
    return headers.is_work(column.text) or len(column.text) == 1 or column.text[-1].isdecimal()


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
        in_days = [other for other in machines if other.run.title.unit == Unit(SECONDS["days"])]  # such as Ship Day
        odd = (in_days == [machine] and len(machines) > 1) or _holds_identifiers(table, machine, machines)
        likely = ("yes", "unclear") if _is_among(column, machines) else ("yes",)
        totals = [other for other in machines if other.field == "lot_time"]  # such as Total Net
        odd = odd or _stands_out(table, machine, machines) or (totals == [machine] != machines and not title.unit)
        unclear = headers.is_machine(title) not in likely or (odd and not machine.setup)
        unclear = unclear or (not _is_evident(machine) and _is_derived(table, machine, machines))
    sized = table.with_field("size", "batch_size")
    per_words = listed("units", "per") - {"/"}  # as in Shirts per tie
    of_sizes = sized and any(key_of(column.text).startswith(key_of(sized[0].text) + per) for per in per_words)
    if of_sizes or _counts_per_something(column):
        raise table.question(column, f"is {column.text!r} a machine?", "machine", "sublot_size", "ignore")
    if unclear or (not sized and _may_hold_sizes(machine, machines)):
        leads = column is table.columns[0] and not table.with_field("lot")
        others = [*["lot"] * leads, *["size"] * (not sized), "ignore"]
        raise table.question(column, f"is {column.text!r} a machine?", "machine", *others)


def _counts_per_something(column: Column) -> bool:
    """Return whether the title is like `Cups per sleeve`, which says nothing of time."""
    words = words_of(column.text)
    ratio = len(words) in (2, 3) and words[-2] in ("per", "pro", "je", "par", "por")
    return ratio and not column.title.unit and not column.field and not headers.is_work(words[0])


def _may_hold_sizes(machine: Machine, machines: list[Machine]) -> bool:
    """Return whether a first column with no unit may be sizes: as Rolls, beside units, or by dwarfing the times."""
    if machine is not machines[0] or machine.run.title.unit or machine.setup:
        return False
    if machine.name.lower().endswith(("s", "n")) and is_goods(machine.name):
        return True
    numbers = _numbers(machine.run)
    times = [number for other in machines[1:] for number in _numbers(other.run)]
    dwarfs = all(map(float.is_integer, numbers)) and min(numbers, default=0) > 5 * median(times or [0])
    return (dwarfs and len(machines) > 2) or sum(bool(other.run.title.unit) for other in machines) > 1


def _stands_out(table: Table, machine: Machine, machines: list[Machine]) -> bool:
    """Whether a column with a bare title differs from most machines: in its title, in its place, or by having cents."""

    def mark(other: Machine) -> str:
        unit = other.run.title.unit
        timed = headers.machine_and_field(other.run.name) or (other.setup and table.sheet.two_rows)
        return "time" if timed or (unit and unit.has_basis) else "unit" if unit else ""

    column, others = machine.run, [other for other in machines if other is not machine]
    if len(others) < 2 or mark(machine) or column.has_units or _is_among(column, machines):
        return False
    marks = [found for found in map(mark, others) if found]
    places = [other.run.index for other in others]
    nearest = min(places, key=lambda place: abs(place - column.index))
    left, right = sorted((nearest, column.index))
    between = [other for other in table.columns if left < other.index < right]
    alone = column.index < min(places) or len(marks) == len(others) > 2 or not mark(others[-1])
    if len(marks) > 1 and (
        "time" in marks or between or alone or headers.ideas_in(column.text) & {"batch", "size", "count"}
    ):
        return True
    numbers, theirs = _numbers(column), [number for other in others for number in _numbers(other.run)]
    cents = any(round(number, 1) != number and number % 0.25 for number in numbers)
    cents = cents and all(map(float.is_integer, theirs))
    return any(other.field == "size" for other in between) or (cents and median(numbers) > max(theirs, default=0))


def _is_derived(table: Table, machine: Machine, machines: list[Machine]) -> bool:
    """Return whether it is in proportion to the sizes, as a count of racks is, or to the sum of the other times."""

    def by_row(column: Column) -> list[float]:
        return [min(values_of(cell).values(), default=0) for cell in table.sheet.column(column.index)[:200]]

    others = [by_row(other.run) for other in machines if other is not machine]
    sums = [sum(row) for row in zip(*others, strict=True)]
    sources = [by_row(column) for column in table.with_field("size", "batch_size")[:1]]
    if len(others) > 1:
        sources += [sums, *([a * b for a, b in zip(sums, sizes, strict=True)] for sizes in sources)]
    for source in (numbers for numbers in sources if all(numbers) and len(set(numbers)) > 2):
        ratios = [number / base for number, base in zip(by_row(machine.run), source, strict=True)]
        if 0 < max(ratios) < 1.01 * min(ratios):
            return True
    return False


def _numbers(column: Column) -> list[float]:
    return [min(found.values()) for cell in column.cells[:200] if (found := values_of(cell))]


def _holds_identifiers(table: Table, machine: Machine, machines: list[Machine]) -> bool:
    """Whole numbers that dwarf the other columns', that count the rows, or that stand where the lots' names would."""
    numbers = _numbers(machine.run)
    others = [number for other in machines if other is not machine for number in _numbers(other.run)]
    if not numbers or not others or machine.run.title.unit or not all(map(float.is_integer, numbers)):
        return False
    rows = min(len(table.sheet.rows), 200)
    early = any(machine.run.index < column.index for column in table.with_field("lot", "product", "size"))
    counts_rows = rows > 4 and early and numbers == [numbers[0] + row for row in range(rows)]
    leads = (
        machine.run is table.columns[0] and table.columns[1].field == "size" and not table.with_field("lot", "product")
    )
    dwarfs = min(numbers) >= max(1000, 100 * median(others)) and any(number % 100 for number in numbers)
    return counts_rows or (leads and len(numbers) == rows > 1) or dwarfs
