"""Pick one plan from a front. The explorer's choice.js does the same in the browser."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from metals.problems.errors import InputError, unknown

Ends = float | tuple[float | None, float | None]


def check_preferences(weights: Mapping[str, float] | None, limits: Mapping[str, Ends] | None) -> None:
    """Refuse those that would suit no front."""
    for argument, given in (("weights", weights), ("limits", limits)):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{argument}: must map objectives to numbers, got {type(given).__name__}")
    shares = list((weights or {}).values())
    if shares and not (all(isinstance(share, Real) and 0 <= share < math.inf for share in shares) and any(shares)):
        raise InputError("weights must be 0 or more, and not all 0")
    for name, limit in (limits or {}).items():
        low, high = ends_of(limit)
        if not low <= high:
            raise InputError(f"no plan can keep the limit on {name}, from {low:g} to {high:g}")


def ends_of(limit: Ends) -> tuple[float, float]:
    try:
        low, high = limit if isinstance(limit, tuple | list) else (None, limit)
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"limits: each must be a maximum, or a pair of minimum and maximum, got {limit!r}") from None


def pick(
    plans: Sequence[Mapping[str, float]],
    objectives: Sequence[str],
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, Ends] | None = None,
) -> int:
    """The index of the best plan within the limits: by the weights or, without any, the knee.

    Each objective is scaled from 0 at its best on the whole front to 1 at its worst. The knee is the plan
    nearest to the ideal point, where all are 0.
    """
    check_preferences(weights, limits)
    for name in [*(weights or ()), *(limits or ())]:
        if name not in plans[0]:
            raise InputError(unknown("objective", name, plans[0]))

    def column(name: str) -> np.ndarray:
        return np.array([plan[name] for plan in plans], float)

    def scaled(name: str) -> np.ndarray:
        return (column(name) - column(name).min()) / (np.ptp(column(name)) or 1)

    allowed = np.ones(len(plans), bool)
    for name, limit in (limits or {}).items():
        low, high = ends_of(limit)
        values = column(name)
        within = (values >= low) & (values <= high)
        if not (allowed & within).any():
            span = f"{values[allowed].min():g} to {values[allowed].max():g}"
            others = "" if allowed.all() else " within the other limits"
            raise InputError(f"no plan keeps the limit on {name}, which runs from {span}{others}")
        allowed &= within
    distance = np.sum([scaled(name) ** 2 for name in objectives], axis=0)
    score = np.sum([weight * scaled(name) for name, weight in weights.items()], axis=0) if weights else distance
    return int(np.lexsort([distance, score, ~allowed])[0])
