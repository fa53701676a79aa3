"""A schedule as a dispatch list, in CSV or xlsx; and an instance as a table to fill in."""

import os
from itertools import chain
from pathlib import Path
from typing import Any

from metals.problems.capabilities import sheets_of
from metals.problems.errors import InputError, note
from metals.problems.formats.tables.headers import LOT_FIELDS
from metals.problems.records.documents import Document
from metals.problems.records.fields import tidy
from metals.problems.shops.instance import DEFAULT_SETUPS, Instance
from metals.problems.shops.job.instance import JobInstance
from metals.result import Result, check_result
from metals.studies.spreadsheets import write_tables


def write_schedule(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the dispatch list of the plan in `result` (of a front, its knee), or its like.

    The suffix of `path` chooses the format. A workbook has more sheets.

    >>> metals.write_schedule(result, "plan.xlsx")
    """
    check_result(result)
    write_tables(path, list(sheets_of(result.problem(), result.choose().best.plan).items()))


def write_instance_table(instance: Document, path: Path, layout: str | None, *, template: bool = False) -> None:
    """A template has every optional column, even if it is empty."""
    if isinstance(instance, JobInstance):
        write_tables(path, [("lots", _job_table(instance, path, layout))])
        return
    if not isinstance(instance, Instance):
        raise InputError(f"{path}: a table holds lots and their times only; write JSON instead")
    data, hybrid = instance.to_dict(), instance.shop == "hybrid"
    if data.get("rules") in ({"setups": DEFAULT_SETUPS[instance.shop]}, {"setups": "attached"} if hybrid else {}):
        del data["rules"]
    if unfit := {"rules", "transfer_times", "buffers", "changeover_times", "costs", "random_times"} & set(data):
        raise InputError(f"{path}: a table cannot hold {' or '.join(sorted(unfit))}; write JSON instead")
    if instance.shop == "assembly":
        note(f"{path}: a table does not say that it is an assembly shop; read it with --shop assembly")
    lots, machines = data["lots"], instance.machine_names
    if hybrid and instance.rules.setups == "per_sublot" and any("setup_times" in lot for lot in lots):
        note(f"{path}: a table's setups are attached; read it with --rule setups=per_sublot")
    if instance.shop == "flow" and any(0 in lot["unit_times"] for lot in lots):
        note(f"{path}: in a table a time of 0 skips the machine; read it with --shop flow")
    fields = [field for field in LOT_FIELDS[1:] if template or any(field in lot for lot in lots)]
    setups = template or any("setup_times" in lot for lot in lots)
    stages = [
        stage for stage, count in zip(instance.stage_names, instance.machine_counts, strict=True) for _ in range(count)
    ]
    if hybrid and layout == "wide":
        note(f"{path}: parallel machines need a row per lot and machine, so the layout is long")
    wide = layout != "long" and not hybrid
    table: list[list[Any]]
    if wide:
        table = [["lot", "size", *machines, *(f"{machine} setup" for machine in machines if setups), *fields]]
    else:
        table = [["lot", "size", "stage", *["machine"] * hybrid, "unit_time", *["setup_time"] * setups, *fields]]
    for lot in lots:
        head, tail = [lot["name"], tidy(lot["size"])], [lot.get(field) for field in fields]
        given = (lot.get(key) for key in ("unit_times", "setup_times")[: 1 + setups])
        times = [list(chain(*row)) if row and hybrid else row or [0] * len(machines) for row in given]
        if wide:
            table.append([*head, *chain(*times), *tail])
        else:
            steps = zip(stages, *[machines] * hybrid, *times, strict=True)
            table += [[*head, *step, *tail] for step in steps if step[1 + hybrid] is not None]
    write_tables(path, [("lots", table)])


def _job_table(instance: JobInstance, path: Path, layout: str | None) -> list[list[Any]]:
    """Return a row per step and machine that can do it."""
    data = instance.to_dict()
    lots = data["lots"]
    given = set(data).union(*lots, *(step for lot in lots for step in lot["route"]))
    fit = {"format", "name", "shop", "machines", "lots", "route", "unit_times", "setup_times", "transfer_time"}
    if unfit := given - fit - set(LOT_FIELDS):
        raise InputError(f"{path}: a table cannot hold {' or '.join(sorted(unfit))}; write JSON instead")
    if layout == "wide":
        note(f"{path}: a job shop needs a row per step, so the layout is long")
    fields = [field for field in LOT_FIELDS if field in given]
    transfers = ["transfer_time"] * ("transfer_time" in given)
    table: list[list[Any]] = [["lot", *fields, "step", "machine", "unit_time", "setup_time", *transfers]]
    for lot in lots:
        for number, step in enumerate(lot["route"], 1):
            for machine, time in step["unit_times"].items():
                times = [time, step.get("setup_times", {}).get(machine, 0), *map(step.get, transfers)]
                table.append([lot["name"], *map(lot.get, fields), number, machine, *times])
    return table
