"""The long layout, as a routing export has it: a row per lot and stage."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from metals.problems.errors import unknown
from metals.problems.readers.tables.sheets import Row
from metals.problems.readers.tables.table import Table


@dataclass
class _Lot:
    first: Row
    fields: dict[str, float] = field(default_factory=dict)
    steps: dict[str, Row] = field(default_factory=dict)  # by stage, without regard to case


def is_long(table: Table) -> bool:
    return "unit_time" in table.fields and ("stage" in table.fields or "machine" in table.fields)


def read_long(table: Table, chosen: Sequence[str]) -> tuple[dict[str, Any], list[int]]:
    """The instance's data, and the first row of each lot."""
    sheet, fields = table.sheet, table.fields
    if "name" not in fields:
        raise sheet.error(sheet.header, None, "a table with a row per stage needs a column `lot`")
    table.leave_out(set(table.titles) - set(fields.values()))
    table.use(fields[name] for name in ("unit_time", "setup_time") if name in fields)
    # Stages 10, 20, 30 give the order, and then the machines give the names.
    numbered = all((table.text(row, "stage") or "").isdecimal() for row in sheet.rows)
    naming = "machine" if "machine" in fields and (numbered or "stage" not in fields) else "stage"
    lots, stages = _gathered(table, naming)
    for lot in lots.values() if numbered else ():
        lot.steps = dict(sorted(lot.steps.items(), key=lambda step: int(table.text(step[1], "stage") or 0)))

    for name in chosen:
        if name.casefold() not in stages:
            raise table.no_such(unknown("stage", name, stages.values()))
    route = [name.casefold() for name in chosen] or list(next(iter(lots.values())).steps)
    data = []
    for name, lot in lots.items():
        for stage in route if chosen else stages:
            if stage not in lot.steps:
                cause = f"lot {name!r} has no row for {stages[stage]!r}; in a flow shop every lot visits every stage"
                raise sheet.error(lot.first, None, f"{cause}, so add one with a unit time of 0")
        if not chosen and list(lot.steps) != route:
            raise sheet.error(
                lot.first, None, f"lot {name!r} has its stages in another order; give the order in --machines"
            )
        if "size" not in lot.fields:
            raise sheet.error(lot.first, fields["size"], "the lot has no size")
        rows = [lot.steps[stage] for stage in route]
        times = {"unit_times": [table.required(row, fields["unit_time"]) for row in rows]}
        if "setup_time" in fields and any(
            setups := [table.numbers.read(row, fields["setup_time"]) or 0 for row in rows]
        ):
            times["setup_times"] = setups
        data.append({"name": name, **lot.fields, **times})
    return {"stages": [stages[stage] for stage in route], "lots": data}, [lot.first.number for lot in lots.values()]


def _gathered(table: Table, naming: str) -> tuple[dict[str, _Lot], dict[str, str]]:
    """The lots, and each stage's name as it was first written."""
    sheet = table.sheet
    lots: dict[str, _Lot] = {}
    stages: dict[str, str] = {}
    machines: dict[str, str] = {}
    name = None
    for row in sheet.rows:
        # A name in merged cells, or written once for its group of rows, holds until the next.
        name, stage = table.text(row, "name") or name, table.text(row, naming)
        if name is None or stage is None:
            raise sheet.error(row, table.fields["name" if name is None else naming], "is empty")
        lot, key = lots.setdefault(name, _Lot(row)), stage.casefold()
        stages.setdefault(key, stage)
        if (machine := table.text(row, "machine")) and machines.setdefault(
            key, machine
        ).casefold() != machine.casefold():
            cause = f"stage {stage!r} also has the machine {machines[key]!r}; parallel machines are not supported"
            raise sheet.error(row, table.fields["machine"], cause)
        if lot.steps.setdefault(key, row) is not row:
            raise sheet.error(row, None, f"lot {name!r} already has {stage!r}, in row {lot.steps[key].number}")
        for own, value in table.lot_fields(row).items():
            if lot.fields.setdefault(own, value) != value:
                raise sheet.error(
                    row, table.fields[own], f"{value:g}, but an earlier row of lot {name!r} has {lot.fields[own]:g}"
                )
    return lots, stages
