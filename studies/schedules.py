"""A schedule as a dispatch list, in CSV or xlsx; and an instance as a table to fill in."""

import os
from pathlib import Path
from typing import Any

from metals.problems.errors import InputError
from metals.problems.instance import Instance
from metals.problems.readers.tables.headers import LOT_FIELDS
from metals.problems.records import tidy
from metals.result import Result
from metals.studies.spreadsheets import write_tables


def write_schedule(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the dispatch list of the result's plan (of a front, its knee). A workbook has a sheet per machine too."""
    schedule = result.problem().schedule(result.choose().best.plan)
    header, *rows = schedule.dispatch_list()
    sheets = [("all machines", [header, *rows])]
    sheets += [
        (machine, [header[1:], *(row[1:] for row in rows if row[0] == machine)]) for machine in schedule.machines
    ]
    write_tables(path, sheets)


def write_instance_table(instance: Instance, path: Path, layout: str, *, template: bool = False) -> None:
    """A template has every optional column, even if it is empty."""
    if unfit := {"rules", "transfer_times", "changeover_times", "costs", "random_times"} & set(instance.to_dict()):
        raise InputError(f"{path}: a table cannot hold {' or '.join(sorted(unfit))}; write JSON instead")
    lots, stages = instance.to_dict()["lots"], instance.stage_names
    fields = [field for field in LOT_FIELDS[1:] if template or any(field in lot for lot in lots)]
    setups = template or any("setup_times" in lot for lot in lots)
    table: list[list[Any]]
    if layout == "wide":
        table = [["lot", "size", *stages, *(f"{stage} setup" for stage in stages if setups), *fields]]
    else:
        table = [["lot", "size", "stage", "unit_time", *["setup_time"] * setups, *fields]]
    for lot in lots:
        head, tail = [lot["name"], tidy(lot["size"])], [lot.get(field) for field in fields]
        times = [lot["unit_times"], *[lot.get("setup_times", [0] * len(stages))] * setups]
        if layout == "wide":
            table.append([*head, *(time for kind in times for time in kind), *tail])
        else:
            table += [[*head, *step, *tail] for step in zip(stages, *times, strict=True)]
    write_tables(path, [("lots", table)])
