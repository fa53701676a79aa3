"""A result in words and small tables."""

import json
from typing import Any

from metals.baseline import unsplit
from metals.problems.problem import Plan, Problem
from metals.result import Result, Solution
from metals.studies.cli.terminal import number, print_table, printable

MOST_ROWS, FRONT_ROWS = 30, 12
_ENDINGS = {"bound": ", until it met the bound", "interrupt": ", until interrupted"}


def print_summary(result: Result, problem: Problem) -> None:
    searched = result.engine != "evaluate"
    if searched:
        effort = f"{result.evaluations:,} evaluations in {result.seconds:.2f} s"
        print(f"{result.engine}, seed {result.seed}: {effort}{_ENDINGS.get(result.stopped, '')}")
    print()

    first = result.objectives[0]
    value = result.best.objectives[first]
    label = first if len(result.objectives) == 1 else f"Least {first}"
    print(f"{label} {number(value)}{_quality(result)}")
    if searched and result.stopped != "interrupt" and (whole := unsplit(result, problem)):
        before = whole.best.objectives[first]
        change = f"; splitting {'saves' if value <= before else 'adds'} {abs(1 - value / before):.1%}" if before else ""
        print(f"Without splitting: {number(before)}{'' if whole.gap == 0 else ' (best found)'}{change}")
    print()

    if len(result.objectives) > 1:
        _print_front(result)
    else:
        _print_solution(result.best)


def print_choice(front: Result, chosen: Result, knee: bool) -> None:
    print(f"Plan {front.solutions.index(chosen.best) + 1} of {len(front.solutions)}{', the knee' * knee}\n")
    _print_solution(chosen.best)


def _print_solution(solution: Solution) -> None:
    if solution.margins:
        rows = ((name, value, solution.margins[name]) for name, value in solution.objectives.items())
        print_table(["objective", "mean on fresh draws", "± 95%"], rows)
    else:
        print_table(["objective", "value"], solution.objectives.items())
    print()
    if set(solution.plan) - {"machines"} == {"sequence", "sublot_sizes"}:
        _print_plan(solution.plan)
    else:
        print(printable(json.dumps(solution.plan)))


def _quality(result: Result) -> str:
    if result.gap == 0:
        return ", optimal"
    if result.gap is None or result.lower_bound is None:
        return ""
    return f", at most {result.gap:.2%} above the optimum (lower bound {number(result.lower_bound)})"


def _print_front(result: Result) -> None:
    count = len(result.solutions)
    shown = sorted({round(step * (count - 1) / (FRONT_ROWS - 1)) for step in range(FRONT_ROWS)})
    print(f"Front of {count} plan{'s' * (count > 1)}" + (f", {len(shown)} of them shown" if len(shown) < count else ""))
    rows = ([index + 1, *(result.solutions[index].objectives[name] for name in result.objectives)] for index in shown)
    print_table(["plan", *result.objectives], rows)


def _print_plan(plan: Plan) -> None:
    """The lots in order with their sublots; a lot has several rows if it intermingles with others."""
    sequence, sizes = plan["sequence"], {name: list(sizes) for name, sizes in plan["sublot_sizes"].items()}
    runs: list[tuple[str, list[Any]]] = []
    for name in map(str, sequence):
        if not runs or runs[-1][0] != name:
            runs.append((name, []))
        runs[-1][1].extend([sizes[name].pop(0)] if len(sequence) > len(sizes) else sizes[name])
    routes = [plan["machines"]] if "machines" in plan else []
    rows = ([name, _listed(run), *(_listed(own[name]) for own in routes)] for name, run in runs[:MOST_ROWS])
    print_table(["lot", "sublot sizes", *["machines, from 0"] * len(routes)], rows)
    if len(runs) > MOST_ROWS:
        print(f"... and {len(runs) - MOST_ROWS} more; --out or --json gives the whole plan")


def _listed(sizes: list[Any]) -> str:
    """Variable sublots have a list per stage, and machines one per sublot."""
    return " | ".join(map(_listed, sizes)) if isinstance(sizes[0], list) else " ".join(map(number, sizes))
