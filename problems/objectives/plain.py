"""The value of an objective in plain Python and NumPy, from the validator's times."""

import math
from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.problems.objectives.definition import GIVEN_FIELDS, ON_TIME, Lot, Machine, Objective


def scheduled_lots(given: Array, **scheduled: Array) -> Lot:
    """Return every field as [lot, replication], from `given_table` and the SCHEDULED_FIELDS."""
    end = scheduled["end"]
    fields = {name: column[:, None] for name, column in zip(GIVEN_FIELDS, given.T, strict=True)} | scheduled
    due = fields["due"]
    fields["due"] = np.where((due == np.inf) | ((due < end) & (end * (1 - ON_TIME) <= due)), end, due)
    return Lot(**{name: np.broadcast_to(column, end.shape) for name, column in fields.items()})


def value_over(objective: Objective, subjects: Lot | Machine, given: Array, names: tuple[str, ...]) -> Array:
    """Return the objective's value in each replication."""
    if objective.built_in:
        terms = objective.function(subjects)
    else:
        places = [f"{objective.of} {name!r}" for name in names]
        rows = zip(places, *(column.tolist() for column in subjects), strict=True)
        terms = np.array([[called(objective, one, place) for one in map(type(subjects), *row)] for place, *row in rows])
    total = terms.max(axis=0) if objective.over == "max" else terms.sum(axis=0)
    if objective.per == "makespan":
        makespan = subjects.end.max(axis=0)
        return np.asarray(total / np.where(makespan > 0, makespan, np.inf))
    return np.asarray(total / objective.divisor(given))


def called(objective: Objective, argument: Any, place: str) -> float:
    """Call a user's function, and turn its faults into one clear message."""
    try:
        answer = objective.function(argument)
    except Exception as error:
        raise InputError(f"objective {objective.name}: raised {type(error).__name__} on {place}: {error}") from error
    if not isinstance(answer, int | float | np.integer | np.floating | np.bool_) or not math.isfinite(answer):
        shown = f"an array of shape {answer.shape}" if np.ndim(answer) and hasattr(answer, "shape") else answer
        raise InputError(f"objective {objective.name}: returned {shown} on {place}; it must return one finite number")
    return float(answer)
