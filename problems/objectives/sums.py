"""Weighted sums of objectives. A sum goes by a name that spells it out, such as `2*makespan+5*sublots`."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from numbers import Real

from metals.problems.errors import InputError
from metals.problems.records.fields import tidy

Wanted = str | Sequence[str] | Mapping[str, float]

_SUMMAND = re.compile(r"([\d.]+(?:e[+-]?\d+)?)\*([^*+]+)(?:\+(?=.)|$)")


def names_of(wanted: Wanted) -> tuple[str, ...]:
    """Read the objectives: a name, `a,b` or a list for a front, or `a=2,b=5` or a mapping for one weighted sum."""
    if isinstance(wanted, Mapping):
        return (_sum_named(wanted),)
    if isinstance(wanted, str):
        parts = wanted.split(",")
        if "=" in wanted:
            return (_sum_named(_assigned(parts)),)
    else:
        parts = list(wanted) if isinstance(wanted, Collection) else [wanted]
    return tuple(_distinct(parts))


def weights_of(name: str, plain: Collection[str] = ()) -> dict[str, float]:
    """Return the summands of a sum. Any other name, and any of `plain`, is its own only summand."""
    summands = list(_SUMMAND.finditer(name))
    if name in plain or not summands or "".join(summand[0] for summand in summands) != name:
        return {name: 1.0}
    return {summand[2]: float(summand[1]) for summand in summands}


def summands_of(names: Sequence[str], plain: Collection[str] = ()) -> tuple[str, ...]:
    return tuple(dict.fromkeys(summand for name in names for summand in weights_of(name, plain)))


def with_sums(values: Mapping[str, float], names: Sequence[str]) -> dict[str, float]:
    """Return a plan's objectives, and after them those of `names` that are sums."""
    sums = {name: weights_of(name, values) for name in names if name not in values}
    totals = {name: sum(weight * values[part] for part, weight in parts.items()) for name, parts in sums.items()}
    return {**values, **{name: float(f"{total:.14g}") for name, total in totals.items()}}


def _distinct(given: Sequence[object]) -> list[str]:
    names: list[str] = []
    for name in given:
        if callable(name):
            raise InputError("objectives: takes names, not functions; give it one with metals.register_objective")
        if not isinstance(name, str):
            raise InputError(f"objectives: must be names, or one mapping of names to weights, got {name!r}")
        if name.strip() in names:
            raise InputError(f"objective {name.strip()!r} is named twice")
        names.append(name.strip())
    return names


def _assigned(parts: Sequence[str]) -> dict[str, float]:
    pairs = [part.partition("=") for part in parts]
    weights = {}
    for name, (_, _, text) in zip(_distinct([pair[0] for pair in pairs]), pairs, strict=True):
        try:
            weights[name] = float(text)
        except ValueError:
            raise InputError(f"objectives: in a weighted sum each takes a number, as in {name}=2") from None
    return weights


def _sum_named(weights: Mapping[str, float]) -> str:
    names = _distinct(list(weights))
    for name, weight in zip(names, weights.values(), strict=True):
        if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= weight < math.inf:
            raise InputError(f"objectives: the weight of {name} must be a number, 0 or more, got {weight!r}")
        if "*" in name or "+" in name:
            raise InputError(f"objectives: {name!r} cannot be part of a weighted sum, for the * or + in its name")
    if not any(weights.values()):
        raise InputError("objectives: a weighted sum needs a weight above 0")
    if list(weights.values()) == [1]:
        return names[0]
    return "+".join(f"{tidy(weight)}*{name}" for name, weight in zip(names, weights.values(), strict=True))
