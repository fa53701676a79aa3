"""Columns of a wide table that pass for machines, but may be something else."""

from statistics import median

from metals.problems.formats.tables import headers
from metals.problems.formats.tables.groups import Machine
from metals.problems.formats.tables.headers import LOT_FIELDS, RUN_FIELDS, TIME_FIELDS
from metals.problems.formats.tables.items import containers_in, is_goods
from metals.problems.formats.tables.numbers import values_of
from metals.problems.formats.tables.options import flag
from metals.problems.formats.tables.sheets import some
from metals.problems.formats.tables.table import Column, Table
from metals.problems.formats.tables.units import SECONDS, Unit, looks_like_unit
from metals.problems.formats.tables.vocabulary import key_of, listed, words_of


def raise_doubts(table: Table, machines: list[Machine]) -> None:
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
    """By a unit, a setup, a word for time or for work, or a name such as M1 or B."""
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
    """Such as `Cups per sleeve`, which says nothing of time."""
    words = words_of(column.text)
    ratio = len(words) in (2, 3) and words[-2] in ("per", "pro", "je", "par", "por")
    return ratio and not column.title.unit and not column.field and not headers.is_work(words[0])


def _may_hold_sizes(machine: Machine, machines: list[Machine]) -> bool:
    """A leading column without a unit may: as Rolls, if the machines state theirs, or if it dwarfs their times."""
    if machine is not machines[0] or machine.run.title.unit or machine.setup:
        return False
    if machine.name.lower().endswith(("s", "n")) and is_goods(machine.name):
        return True
    numbers = _numbers(machine.run)
    times = [number for other in machines[1:] for number in _numbers(other.run)]
    dwarfs = (
        len(machines) > 2 and all(map(float.is_integer, numbers)) and min(numbers, default=0) > 5 * median(times or [0])
    )
    return dwarfs or sum(bool(other.run.title.unit) for other in machines) > 1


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
    between = [
        other for other in table.columns if min(nearest, column.index) < other.index < max(nearest, column.index)
    ]
    alone = column.index < min(places) or len(marks) == len(others) > 2 or not mark(others[-1])
    if len(marks) > 1 and (
        "time" in marks or between or alone or headers.ideas_in(column.text) & {"batch", "size", "count"}
    ):
        return True
    numbers, theirs = _numbers(column), [number for other in others for number in _numbers(other.run)]
    cents = any(round(number, 1) != number and number % 0.25 for number in numbers) and all(
        map(float.is_integer, theirs)
    )
    return any(other.field == "size" for other in between) or (cents and median(numbers) > max(theirs, default=0))


def _is_derived(table: Table, machine: Machine, machines: list[Machine]) -> bool:
    """Whether it is in proportion to the sizes, as a count of racks is, or to the sum of the other times."""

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
