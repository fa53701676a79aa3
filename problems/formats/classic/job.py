"""The layouts of job shops and flexible job shops. Each function reads one instance."""

from collections.abc import Sequence
from typing import Any

from metals.problems.formats.classic.rows import Cursor, MisfitError, Row, is_count
from metals.problems.records.limits import MOST_SUBLOTS

Step = list[tuple[float, float]]  # each machine that can do it, as the file numbers them, with its time


def pairs(cursor: Cursor) -> dict[str, Any]:
    """Read a row per job of machine and time pairs, in the order of its route (OR-Library, JSPLIB)."""
    _, jobs, machines = cursor.header(2)
    rows = cursor.take(jobs, 2 * machines)
    routes = [[[pair] for pair in _paired(row.values)] for row in rows]
    for row in rows:
        if len(set(row.values[::2])) < machines:
            cursor.notes.append(f"line {row.line}: the job comes back to one machine and skips another")
            break
    return _job_shop(cursor, machines, rows, routes)


def uneven_pairs(cursor: Cursor) -> dict[str, Any]:
    """Read a row per job of any number of machine and time pairs, which may be closed by -1 -1."""
    _, jobs, machines = cursor.header(2)
    first = cursor.at
    for index, row in enumerate(cursor.rows[first : first + jobs], first):
        if len(row.values) % 2:
            raise MisfitError(f"line {row.line}: expected pairs of a machine and a time", index - 0.5)
    *others, last = rows = cursor.take(jobs)
    whole = len(others) > 2 and all(len(row.values) == 2 * machines for row in others)
    if not last.closed and (any(row.closed for row in others) or (whole and len(last.values) < 2 * machines)):
        raise cursor.misfit(last, "was the file cut short? If this route is whole, end it with -1 -1")
    try:
        return _job_shop(cursor, machines, rows, [[[pair] for pair in _paired(row.values)] for row in rows])
    except MisfitError as error:  # rows of any length fit here, so that they fitted says little for this layout
        raise MisfitError(str(error), first + 0.5) from None


def two_tables(cursor: Cursor) -> dict[str, Any]:
    """Read a row of times per job, then a row of machines per job (Taillard)."""
    _, jobs, machines = cursor.header(2, 6, stacked=True)
    times = cursor.table(jobs, machines)
    rows = cursor.take(jobs, machines)
    for row in rows:
        if len(set(row.values)) < machines:
            raise cursor.misfit(row, f"expected each of the {machines} machines once")
    routes = [[[pair] for pair in zip(row.values, job, strict=True)] for row, job in zip(rows, times, strict=True)]
    return _job_shop(cursor, machines, rows, routes)


def alternatives(cursor: Cursor) -> dict[str, Any]:
    """Read a row per job: its number of steps and, for each, a number of machines and that many pairs (FJSPLIB)."""
    _, jobs, machines = cursor.header(2, 3)
    rows = []
    routes = []
    for left in range(jobs, 0, -1):
        (row,) = cursor.take(left if cursor.done else 1)
        rows.append(row)
        routes.append(_counted_steps(cursor, row))
    return _job_shop(cursor, machines, rows, routes)


def _counted_steps(cursor: Cursor, row: Row) -> list[Step]:
    announced, *rest = row.values
    if not is_count(announced):
        raise cursor.misfit(row, f"expected the number of steps, got {announced:g}", telling=False)
    steps: list[list[float]] = []
    at = 0
    while len(steps) < announced and at < len(rest) and is_count(rest[at]):
        end = at + 1 + 2 * int(rest[at])
        steps.append(rest[at + 1 : end])
        at = end
    if len(steps) != announced or at != len(rest):
        cause = f"expected {announced:g} step{'s' * (announced > 1)}, each a number of machines and that many pairs"
        raise cursor.misfit(row, cause, telling=False)
    return list(map(_paired, steps))


def time_matrix(cursor: Cursor) -> dict[str, Any]:
    """Read a row with every job's number of steps, then a row per step with each machine's time, or 0 if it cannot."""
    _, jobs, machines = cursor.header(stacked=True)
    (counts,) = cursor.take(1, jobs)
    if not all(map(is_count, counts.values)):
        raise cursor.misfit(counts, "expected the number of steps of each job")
    blocks = [cursor.take(int(count), machines) for count in counts.values]
    for row in (row for block in blocks for row in block if not any(row.values)):
        raise cursor.misfit(row, "no machine can do this step: all its times are 0")
    routes = [[[pair for pair in enumerate(row.values, 1) if pair[1]] for row in block] for block in blocks]
    return _job_shop(cursor, machines, [block[0] for block in blocks], routes)


def _paired(values: list[float]) -> Step:
    return list(zip(values[::2], values[1::2], strict=True))


def _job_shop(cursor: Cursor, machines: int, rows: Sequence[Row], routes: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """Machines count from 0 if the file uses that number, and else from 1. Either way the first is M1."""
    if machines > MOST_SUBLOTS:
        raise cursor.misfit(rows[0], f"{machines:,} machines are above the limit of {MOST_SUBLOTS:,}")
    zero_at = [row.line for row, route in zip(rows, routes, strict=True) if any(0 in dict(step) for step in route)]
    first = 0 if zero_at else 1
    names = {float(first + index): f"M{index + 1}" for index in range(machines)}
    lots = []
    for row, route in zip(rows, routes, strict=True):
        for step in route:
            for machine, _ in step:
                if machine not in names:
                    evidence = f" (line {zero_at[0]} has a machine 0)" if zero_at else ""
                    cause = f"machine {machine:g} is not one of {first} to {first + machines - 1}{evidence}"
                    raise cursor.misfit(row, cause)
            if len(dict(step)) < len(set(step)):
                raise cursor.misfit(row, "a step gives one machine two times")
        steps = [{"unit_times": {names[machine]: time for machine, time in step}} for step in route]
        lots.append({"size": 1, "max_sublots": 1, "route": steps})
    return {"shop": "job", "machines": list(names.values()), "lots": lots}
