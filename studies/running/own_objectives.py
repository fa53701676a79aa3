"""A user's objective is code that the store does not hold, so it is tried before any run starts."""

import math
from collections.abc import Sequence

from metals.operators.variation import plain_chromosome
from metals.problems.capabilities import OpenObjectives
from metals.problems.errors import located
from metals.problems.objectives.built_in import NAMES
from metals.problems.objectives.sums import summands_of
from metals.problems.problem import Problem
from metals.registry import prepared
from metals.result import Solution
from metals.solving import evaluate


def custom_among(problem: Problem, objectives: Sequence[str]) -> list[str]:
    if not isinstance(problem, OpenObjectives):
        return []
    return [name for name in summands_of(objectives) if name not in NAMES]


def try_objectives(problem: Problem, objectives: Sequence[str]) -> None:
    """Raise InputError if an objective is unknown, does not apply, or raises or returns NaN on a plain plan."""
    custom = custom_among(problem, objectives)
    problem = prepared(problem, objectives)
    if custom:
        with located(problem.name):
            problem.check(problem.decode(plain_chromosome(problem.chromosome)))


def change_since(problem: Problem, objectives: Sequence[str], stored: Solution) -> str | None:
    """Return a message if a user's function now gives a stored plan another value."""
    custom = custom_among(problem, objectives)
    now = evaluate(problem, stored, objectives=custom).best.objectives
    for name in custom:
        if not math.isclose(now[name], stored.objectives[name], rel_tol=1e-9, abs_tol=1e-9):
            return f"the objective {name} changed: a stored plan had {stored.objectives[name]:g}, and has {now[name]:g}"
    return None
