"""The layouts of flow shops and hybrid flow shops. Each function reads one instance."""

from collections.abc import Iterable, Sequence
from typing import Any

from metals.problems.benchmarks import catalogue
from metals.problems.formats.classic.rows import Cursor, is_count
from metals.problems.records.limits import check_operations


def _lots(times: Iterable[Sequence[Any]]) -> list[dict[str, Any]]:
    return [{"size": 1, "unit_times": list(row), "max_sublots": 1} for row in times]


def flow_shop(cursor: Cursor) -> dict[str, Any]:
    """A row of times per machine (Taillard), or a row per job: of machine and time pairs (OR-Library), or of times."""
    if cursor.is_stacked():
        return _with_changeovers(cursor)
    plain = len(cursor.peek()) == 2
    line, jobs, machines = cursor.header(2, 5)
    first = cursor.peek()
    if plain and len(first) == 2 * machines and (len(first) != jobs or _in_order(first)):
        rows = cursor.take(jobs, 2 * machines)
        for row in rows:
            if not _in_order(row.values):
                raise cursor.misfit(row, "not a flow shop: the machines must come in order", telling=False)
        return {"lots": _lots(row.values[1::2] for row in rows)}
    if cursor.row_per == "job" or (not cursor.row_per and len(first) == machines != jobs):
        return {"lots": _lots(cursor.table(jobs, machines))}
    table = cursor.table(machines, jobs)
    turned = [list(times) for times in zip(*table, strict=True)]
    # Taillard's own header, which has a seed and bounds, always stands over a row per machine.
    if jobs == machines and plain and not cursor.row_per and table != turned and not _is_built_in(turned):
        if _is_built_in(table):
            return {"lots": _lots(table)}
        cursor.question = (
            f"line {line}: with {jobs} jobs and {jobs} machines, a row could hold the times of a job or of a machine; "
            "say which with --row-per job or --row-per machine"
        )
    return {"lots": _lots(turned)}


def _is_built_in(times: list[list[float]]) -> bool:
    """Return whether a square table with a row per job is one of Taillard's flow shops."""
    alike = [name for name, row in catalogue.catalogue().items() if row["lots"] == row["machines"] == str(len(times))]
    shops = (catalogue.load(name) for name in alike if name.startswith("taillard/"))
    return any([lot["unit_times"] for lot in shop["lots"]] == times for shop in shops)


def _in_order(pairs: list[float]) -> bool:
    return pairs[0] in (0, 1) and all(machine == pairs[0] + step for step, machine in enumerate(pairs[::2]))


def _with_changeovers(cursor: Cursor) -> dict[str, Any]:
    """Read a row of times per job, perhaps followed by a changeover matrix per machine."""
    _, jobs, machines = cursor.header(stacked=True)
    lots = _lots(cursor.table(jobs, machines))
    if cursor.done:
        return {"lots": lots}
    matrices = [cursor.table(jobs, jobs) for _ in range(machines)]
    for matrix in matrices:
        for job in range(jobs):
            matrix[job][job] = 0  # filler in these files: the first job has no setup
    return {"lots": lots, "changeover_times": matrices, "rules": {"setups": "detached"}}


def with_due_dates(cursor: Cursor) -> dict[str, Any]:
    """Read a row with every job's due date, then a row of times per job."""
    _, jobs, machines = cursor.header(stacked=True)
    (dates,) = cursor.table(1, jobs)
    lots = _lots(cursor.table(jobs, machines))
    return {"lots": [lot | {"due": due} for lot, due in zip(lots, dates, strict=True)]}


def hybrid_shop(cursor: Cursor) -> dict[str, Any]:
    """Read a row with each stage's number of identical machines, then a row of times per job."""
    _, jobs, stages = cursor.header(stacked=True)
    (row,) = cursor.take(1, stages)
    # With as many jobs as stages the row could hold due dates, which are far larger.
    if jobs == stages and max(row.values) > jobs:
        raise cursor.misfit(row, f"a stage has {max(row.values):g} machines for only {jobs} jobs")
    rows = cursor.table(jobs, stages)
    if not all(map(is_count, row.values)):
        raise cursor.misfit(row, "expected the number of machines at each stage")
    counts = list(map(int, row.values))
    check_operations(jobs * sum(counts))
    times = ([[time] * count for time, count in zip(job, counts, strict=True)] for job in rows)
    return {"shop": "hybrid", "rules": {"overtaking": True}, "lots": _lots(times)}
