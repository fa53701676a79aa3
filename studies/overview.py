"""An instance's lots and calendars as small tables, for a reader to check against the file that they came from."""

from typing import Any

from metals.problems.records.display import date_text, number
from metals.problems.records.documents import Document
from metals.problems.shops.instance import Instance
from metals.problems.shops.job.instance import JobInstance


def lot_rows(instance: Document, most: int) -> list[list[Any]]:
    """Return the first lots, under a header. Nothing for an instance that has no lots with routes."""
    if not isinstance(instance, Instance | JobInstance):
        return []
    clock = instance.clock

    def moment(time: float | None, end: bool = False) -> str | float | None:
        return date_text(clock.date(time), end=end) if clock and time is not None else time

    lots = instance.lots[:most]
    columns: dict[str, list[Any]] = {
        "lot": [lot.name for lot in lots],
        "size": [lot.size for lot in lots],
        "sublots": [f"of {number(lot.sublot_size)}" if lot.sublot_size else None for lot in lots],
        "release": [moment(lot.release or None) for lot in lots],
        "due": [moment(lot.due, end=True) for lot in lots],
        "weight": [None if lot.weight == 1 else lot.weight for lot in lots],
        f"route ({instance.time_unit or 'time'} per item + setup)": [_route(instance, lot) for lot in lots],
    }
    shown = {title: cells for title, cells in columns.items() if any(cell is not None for cell in cells)}
    return [list(shown), *map(list, zip(*shown.values(), strict=True))]


def _route(instance: Instance | JobInstance, lot: Any) -> str:
    if isinstance(instance, JobInstance):
        steps = [
            [(name, time, step.setup_times.get(name)) for name, time in step.unit_times.items()] for step in lot.route
        ]
    else:
        names = iter(instance.machine_names)
        steps = []
        for stage, times in enumerate(lot.unit_times):
            setups = lot.setup_times[stage] if lot.setup_times else None
            if instance.shop != "hybrid":
                times, setups = [times], [setups]
            steps.append([(next(names), time, setups and setups[index]) for index, time in enumerate(times)])
    return " > ".join(" or ".join(_machine(*option) for option in step if option[1] is not None) for step in steps)


def _machine(name: str, time: float, setup: float | None) -> str:
    return f"{name} ({time:.5g} + {setup:.5g})" if setup else f"{name} ({time:.5g})"


def calendar_rows(instance: Document) -> list[list[Any]]:
    if not isinstance(instance, JobInstance) or not instance.calendars:
        return []
    rows = [["machines", "shifts", "closed"]]
    others = "all others" if len(instance.calendars) > 1 else "all"
    for calendar in instance.calendars:
        closed = (span if isinstance(span, str) else " to ".join(dict.fromkeys(span)) for span in calendar.closed)
        shifts = calendar.shifts or ["always"]
        rows.append([", ".join(calendar.machines or [others]), "; ".join(shifts), "; ".join(closed).replace("T", " ")])
    return rows
