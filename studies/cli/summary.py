"""A result in words and small tables."""

from typing import Any

import numpy as np

from metals.baseline import just_in_time_saving, splitting_verdict, unsplit
from metals.front import most_different
from metals.problems.capabilities import tables_of
from metals.problems.objectives.registry import label
from metals.problems.problem import Problem
from metals.problems.records.display import Tables, counted, number, printable
from metals.problems.shops.outcome import LotEnd, Outcome
from metals.problems.shops.problem import ShopProblem
from metals.result import Result, Solution
from metals.studies.cli.terminal import print_table

MOST_ROWS, FRONT_ROWS = 30, 12
_ENDINGS = {"bound": ", until it met the bound", "interrupt": ", until interrupted"}


def print_summary(result: Result, problem: Problem, chosen: Result | None = None) -> None:
    """A long front is shortened, but keeps the row of the `chosen` plan."""
    searched = result.engine != "evaluate"
    if searched:
        effort = f"{counted(result.evaluations, 'evaluation')} in {result.seconds:.2f} s"
        mix = f" ({', '.join(result.methods)})" if list(result.methods) not in ([], [result.engine]) else ""
        print(printable(f"{result.engine}{mix}, seed {result.seed}: {effort}{_ENDINGS.get(result.stopped, '')}"))
    print()

    first = result.objectives[0]
    value = result.best.objectives[first]
    heading = first if len(result.objectives) == 1 else f"Least {first}"
    print(printable(f"{heading} {number(value)}{_quality(result)}"))
    if searched and result.stopped != "interrupt" and (whole := unsplit(result, problem)):
        print(f"Without splitting: {splitting_verdict(result, whole, problem)}")
    print()

    if len(result.objectives) > 1:
        _print_front(result, result.solutions.index(chosen.best) if chosen else 0)
        for name in result.objectives if isinstance(problem, ShopProblem) else ():
            print(printable(f"{name}: {label(name)[0].lower()}{label(name)[1:]}"))
        if (saving := just_in_time_saving(result, problem) or 0) >= 0.005:
            print(f"\nTimed just in time, these plans would hold {saving:.0%} fewer items on the floor (floor_wip),")
            print("and no lot would end later. Add --rule timing=just_in_time to search under that rule.")
    else:
        _print_solution(result.best, problem)
        is_late = isinstance(problem, ShopProblem) and result.best.objectives.get("tardy_lots")
        if searched and first == "makespan" and is_late:
            print(f"\nMakespan came before the due times. To put them first: --objectives {problem.tie_objectives[0]}")


def print_choice(front: Result, chosen: Result, problem: Problem, knee: bool) -> None:
    if len(front.solutions) > 1:
        which = ": the best compromise, the knee of the front" if knee else ""
        print(f"Plan {front.solutions.index(chosen.best) + 1} of {len(front.solutions)}{which}\n")
    _print_solution(chosen.best, problem)


def _print_objectives(solution: Solution, title: str, mean: str) -> None:
    if solution.margins:
        print_table(
            [title, mean, "± 95%"],
            ((name, value, solution.margins[name]) for name, value in solution.objectives.items()),
        )
    else:
        print_table([title, "value"], solution.objectives.items())


def _print_solution(solution: Solution, problem: Problem) -> None:
    tables = tables_of(problem, solution.plan)
    if isinstance(problem, ShopProblem):
        outcome = problem.outcome(solution.plan)
        print("\n".join(map(printable, outcome.verdicts())), end="\n\n")
        _print_measures(solution, outcome.unit)
        tables |= _lot_tables(tables["plan"], outcome)
    else:
        _print_objectives(solution, "objective", "mean on fresh draws")
    for header, *rows in tables.values():
        print()
        print_table(header, rows[:MOST_ROWS])
        if len(rows) > MOST_ROWS:
            print(f"... and {len(rows) - MOST_ROWS} more; --schedule, --out or --json gives the whole plan")


def _print_measures(solution: Solution, unit: str | None) -> None:
    """A shop's objectives, in plain words and then by the names that options take."""
    margins = solution.margins or {}
    values = ["mean on fresh draws", "± 95%"] if margins else ["value"]
    rows: list[Any] = [
        [label(name), name, value, *([margins[name]] if margins else [])] for name, value in solution.objectives.items()
    ]
    print_table([f"measure, with times in {unit}" if unit else "measure", "objective", *values], rows)


def _lot_tables(plan: list[Any], outcome: Outcome) -> Tables:
    """The shop's own table of lots, with their ends; and the late ones apart, if that table is too long to show."""
    header, *rows = plan
    kept = [column for column, title in enumerate(header) if title not in ("start", "end")]
    titles = ["end", "due", "late by"] if any(lot.due is not None for lot in outcome.lots) else ["end"]

    def cells(lot: LotEnd) -> list[Any]:
        times = [
            outcome.moment(time, end=True) if outcome.clock and time is not None else time
            for time in (lot.end, lot.due)
        ]
        late = outcome.length(lot.late) if outcome.unit else lot.late
        return [*times, late if lot.late else None][: len(titles)]

    by_name = {lot.name: lot for lot in outcome.lots}
    shown = [[*(row[column] for column in kept), *cells(by_name[row[0]])] for row in rows]
    tables: Tables = {"plan": [[*(header[column] for column in kept), *titles], *shown]}
    if len(rows) > MOST_ROWS and outcome.late:
        tables["late"] = [["late lot", *titles], *([lot.name, *cells(lot)] for lot in outcome.late)]
    return tables


def _quality(result: Result) -> str:
    if result.gap == 0:
        return ", optimal"
    if result.gap is None or result.lower_bound is None:
        return ""
    return f", at most {result.gap:.2%} above the optimum (lower bound {number(result.lower_bound)})"


def _print_front(result: Result, chosen: int) -> None:
    values = np.array([[solution.objectives[name] for name in result.objectives] for solution in result.solutions])
    count = len(values)
    shown = sorted({*most_different(values, FRONT_ROWS), chosen})
    print(f"Front of {counted(count, 'plan')}" + (f", {len(shown)} of them shown" if len(shown) < count else ""))
    rows = ([index + 1, *(result.solutions[index].objectives[name] for name in result.objectives)] for index in shown)
    print_table(["plan", *result.objectives], rows)


def _sparkline(values: list[float | None]) -> str:
    """A course over the horizon, from 0 to its peak."""
    peak = max((value for value in values if value), default=0)
    marks = "".join(" " if value is None else "▁▂▃▄▅▆▇█"[round(7 * value / (peak or 1))] for value in values)
    return f"{marks} peak {number(peak)}"


def print_simulation(result: Result, *, periods: bool = False) -> None:
    details = result.best.plan
    runs = counted(details["replications"], "replication")
    print(printable(f"{result.instance} under {result.engine}: {runs} in {result.seconds:.1f} s"))
    if why := details["instability"]:
        print(printable(f"UNSTABLE: {why}. The measures would keep growing with the horizon."))
    print()
    _print_objectives(result.best, "measure", "mean")
    print()
    for name in ("wip", "cycle_time"):
        print(f"{name:<11}{_sparkline(details[name][::2])}")
    utilisation = [(name, round(100 * share, 1)) for name, share in details["utilisation"].items()]
    if len(utilisation) > MOST_ROWS:  # only the first are shown, so they should be the busiest
        utilisation.sort(key=lambda row: -row[1])
    _print_some(["station", "utilisation %"], utilisation)
    if len(cycle_times := details.get("cycle_time_by_product", {})) > 1:
        turns = details.get("wip_turns_by_product", {})
        _print_some(["product", "cycle time", "WIP turns"], [(*row, turns.get(row[0])) for row in cycle_times.items()])
    if "cycle_time_by_priority" in details:
        _print_some(["priority", "cycle time"], list(details["cycle_time_by_priority"].items()))
    if "exits" in details:
        _print_some(["lot", "leaves at"], list(details["exits"].items()))
    if periods:
        print()
        if table := details.get("periods"):
            print_table(list(table), zip(*table.values(), strict=True))
        else:
            from metals.problems.dynamic.tally import MOST_PERIODS

            print(f"Statistics are kept for a shop that has a `period`, and 1 to {MOST_PERIODS} after its warm-up.")


def _print_some(header: list[str], rows: list[Any]) -> None:
    print()
    print_table(header, rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        print(f"... and {len(rows) - MOST_ROWS} more; --out or --json gives them all")
