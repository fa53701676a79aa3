"""A schedule goes to the floor as sheets: the dispatch list, one for each machine, the lots and the machines' load."""

from datetime import time, timedelta
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from metals.problems.records.display import Hidden, Tables
from metals.problems.records.fields import tidy
from metals.problems.shops.outcome import Outcome

TITLES = ("machine", "position", "lot", "sublot", "size")
TIMES = ("setup_start", "setup_end", "start", "end")
DATES = ("setup_at", "start_at", "end_at")
Table = list[Any]  # a header, then rows


def sheets(outcome: Outcome) -> Tables:
    outcome.check_showable()
    header, *rows = dispatch_list(outcome)
    by_machine: Tables = {name: [header[1:]] for name in outcome.schedule.machines}
    for row in rows:
        by_machine[row[0]].append(row[1:])

    def free(title: str) -> str:
        return f"{title} " if title in by_machine else title

    overview = {free("lots"): _lots(outcome), free("load"): _loads(outcome)}
    return {free("all machines"): [header, *rows], **by_machine, **overview}


def label_columns(instance: Any) -> tuple[list[str], list[tuple[str | None, ...]]]:
    """Return the titles of the columns that the user gave with the lots, and each lot's cells in them."""
    titles = list({title: None for lot in instance.lots for title in lot.labels or ()})
    cells = [tuple(map((lot.labels or {}).get, titles)) for lot in instance.lots]
    ours = {*TITLES, *TIMES, *DATES, "time_unit", "leaves", "leaves_at", "operation", "sublots", "due", "status"}
    return [f"{title} (order)" if title in ours else title for title in titles], cells


def step_names(instance: Any) -> list[list[str | None]] | None:
    """Return a name by [lot][step] for each step that its machine does not identify, or None if there is none."""
    if instance.shop != "job":
        return None
    names = []
    for lot in instance.lots:
        machines = [machine for step in lot.route for machine in step.unit_times]
        revisits = len(set(machines)) < len(machines)  # then the machine does not tell which step it is
        given = [None if step.name in step.unit_times else step.name for step in lot.route]
        names.append([name or (f"step {number}" if revisits else None) for number, name in enumerate(given, 1)])
    return names if any(map(any, names)) else None


def dispatch_list(outcome: Outcome) -> Table:
    """List the operations machine by machine, in the order in which they run. One that takes no time is left out."""
    table, clock = outcome.schedule.table, outcome.clock
    times = np.column_stack([getattr(table, name) for name in (*TIMES, "left")]).round(9) + 0.0
    order = np.lexsort([times[:, 2], table.machine])
    frees = times[order, 4 if outcome.blocks else 3]
    order = order[(times[order, 1] > times[order, 0]) | (frees > times[order, 2])]
    columns = (column[order].tolist() for column in (table.machine, table.lot, table.step, table.sublot, table.size))
    label_titles, labels = label_columns(outcome.instance)
    steps = step_names(outcome.instance)
    unit = (outcome.unit,) if outcome.unit else ()
    date_of = cache(clock.date) if clock else None

    # Beside dates, the numbers are for programs, and a workbook hides them.
    numbers = (*TIMES, *["leaves"] * outcome.blocks, *["time_unit"] * len(unit))
    dated = (*DATES, *["leaves_at"] * outcome.blocks) if clock else ()
    header = (*TITLES, *map(Hidden if clock else str, numbers), *dated)
    rows: Table = [(*header, *(["operation"] if steps else ()), *label_titles)]
    for machine, operations in groupby(
        zip(*columns, times[order].tolist(), strict=True), key=lambda operation: operation[0]
    ):
        name = outcome.schedule.machines[machine]
        for position, (_, lot, step, sublot, size, (setup_start, setup_end, *moments)) in enumerate(operations, 1):
            shown = moments[: 2 + outcome.blocks]  # its start, its end, and when it leaves
            sets_up = setup_end > setup_start
            setup = (tidy(setup_start), tidy(setup_end)) if sets_up else (None, None)
            row = (name, position, outcome.schedule.lots[lot], sublot, tidy(size), *setup, *map(tidy, shown))
            dates = (date_of(setup_start) if sets_up else None, *map(date_of, shown)) if date_of else ()
            rows.append((*row, *unit, *dates, *([steps[lot][step]] if steps else ()), *labels[lot]))
    return rows


def _in_unit(outcome: Outcome, title: str) -> str:
    return f"{title} ({outcome.unit})" if outcome.unit else title


def _lots(outcome: Outcome) -> Table:
    clock, lots = outcome.clock, outcome.lots

    def moment(when: float) -> Any:
        return clock.date(when) if clock else tidy(when)

    def due(when: float | None) -> Any:
        """Return a due time for showing. What is due at midnight is due on the day before."""
        shown = None if when is None else moment(when)
        return shown.date() - timedelta(days=1) if clock and shown and shown.time() == time() else shown

    start, end, due_title = (title if clock else _in_unit(outcome, title) for title in ("start", "end", "due"))
    columns: dict[str, list[Any]] = {
        "lot": [lot.name for lot in lots],
        "size": [tidy(outcome.instance.lots[lot.position].size) for lot in lots],
        "sublots": [lot.sublots for lot in lots],
        start: [moment(lot.start) for lot in lots],
        end: [moment(lot.end) for lot in lots],
    }
    if any(lot.due is not None for lot in lots):
        columns[due_title] = [due(lot.due) for lot in lots]
        columns[_in_unit(outcome, "late by")] = [tidy(lot.late) or None for lot in lots]
        columns["status"] = [f"LATE by {outcome.length(lot.late)}" if lot.late else "on time" for lot in lots]
    titles, labels = label_columns(outcome.instance)
    rows = zip(lots, *columns.values(), strict=True)
    return [(*columns, *titles), *((*row, *labels[lot.position]) for lot, *row in rows)]


def _loads(outcome: Outcome) -> Table:
    bottleneck = outcome.bottleneck
    titles = ("processing", "setups", *["blocked"] * outcome.blocks, "idle")
    rows: Table = [("machine", *(_in_unit(outcome, title) for title in titles), "busy %", "remark")]
    for load in outcome.loads:
        spent = (load.work, load.setup, *[load.blocked] * outcome.blocks)
        times = (tidy(round(max(length, 0), 6)) for length in (*spent, load.open - sum(spent)))
        rows.append((load.machine, *times, round(100 * load.share), "bottleneck" if load is bottleneck else None))
    return rows
