"""Plans on their way in, from whatever a user has in hand, and on their way out, checked and measured."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from metals.front import Front, non_dominated
from metals.problems.capabilities import (
    OnGraph,
    estimate_of,
)
from metals.problems.chromosome import Array
from metals.problems.errors import InputError, MetalsError
from metals.problems.formats.text import read_json
from metals.problems.objectives.sums import weights_of, with_sums
from metals.problems.problem import Plan, Problem
from metals.problems.records.fields import validated
from metals.result import Result, Solution

PlanSource = str | os.PathLike[str] | Mapping[str, Any] | Solution | Result


def result_in(source: PlanSource) -> Result | None:
    if isinstance(source, Result):
        return source
    data = read_json(Path(source)) if isinstance(source, str | os.PathLike) else source
    place = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    return validated(Result, data, place) if isinstance(data, Mapping) and "solutions" in data else None


def solutions_in(source: PlanSource) -> Sequence[Solution]:
    if isinstance(source, Result | Solution):
        return source.solutions if isinstance(source, Result) else [source]
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"a plan cannot be read from a {type(source).__name__}")
    data = source if isinstance(source, Mapping) else read_json(Path(source))
    place = "" if isinstance(source, Mapping) else os.fspath(source)
    if isinstance(data, Mapping) and "solutions" in data:
        return validated(Result, data, place).solutions
    plan = data.get("plan", data) if isinstance(data, Mapping) else data
    if not isinstance(plan, Mapping):
        raise InputError(f"{place or 'plan'}: must be a JSON object: a plan, a solution or a result")
    return [Solution.model_construct(objectives={}, plan=dict(plan))]


def with_plans(source: PlanSource, use: Callable[[Plan], Any], limit: int | None = None) -> list[Any]:
    """Apply `use` to the plans in `source`, naming its file in any error."""
    solutions = solutions_in(source)
    try:
        return [use(solution.plan) for solution in solutions[:limit]]
    except InputError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise InputError(f"{source}: {error}") from None


def checked_solutions(problem: Problem, front: Front, names: tuple[str, ...]) -> tuple[Solution, ...]:
    """The front as plans, each confirmed by the problem's independent check."""
    solutions = []
    for genes, searched in zip(front.genes, front.values.tolist(), strict=True):
        plan = problem.decode(genes)
        try:
            values = with_sums(problem.check(plan) or measured(problem, genes), names)
        except InputError as error:
            if str(error).startswith("objective "):
                raise
            raise MetalsError(f"{problem.name}: the engine returned an infeasible {error}") from None
        noise = 1e-9 * max(map(abs, values.values())) + 1e-7
        for name, value in zip(names, searched, strict=True):
            if not math.isclose(values[name], value, rel_tol=1e-6, abs_tol=noise) and _must_agree(problem, name):
                raise MetalsError(f"{problem.name}: {name} is {value} by evaluate but {values[name]} by check")
        solutions.append(solution_of(problem, plan, values, names))
    if len(solutions) == 1:
        return tuple(solutions)
    reported = np.array([[solution.objectives[name] for name in names] for solution in solutions])
    return tuple(solutions[row] for row in non_dominated(reported))


def _must_agree(problem: Problem, name: str) -> bool:
    """Return False for a user's function of the schedule, to which a kernel may hand the rows in another order."""
    definitions = problem.available.definitions if isinstance(problem, OnGraph) else {}
    return not any(part in definitions and definitions[part].over == "schedule" for part in weights_of(name))


def solution_of(problem: Problem, plan: Plan, values: dict[str, float], names: Sequence[str]) -> Solution:
    """A search flatters the draws that it has seen, so random objectives are reported from fresh ones."""
    if (estimate := estimate_of(problem, plan)) is None:
        return Solution(objectives=with_sums(values, names), plan=plan)
    # The margin of a sum is at most the sum of the margins.
    return Solution(objectives=with_sums(estimate.means, names), plan=plan, margins=with_sums(estimate.margins, names))


def measured(problem: Problem, genes: Array) -> dict[str, float]:
    values = np.ravel(problem.evaluate(np.array([genes], float)))
    return dict(zip(problem.objectives, map(float, values), strict=True))
