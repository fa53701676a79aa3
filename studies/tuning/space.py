"""The parameters to tune and their ranges: the engine's own, as the study file amends them."""

from collections.abc import Mapping
from typing import Any, get_args

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from metals.problems.errors import InputError, located, unknown
from metals.problems.records.fields import validated
from metals.registry import Engine, Tune
from metals.studies.running.study_file import Range


def search_space(engine: Engine, fixed: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, BaseDistribution]:
    """A parameter that the study sets stays fixed, unless it is also given a range: a table, or a list of values."""
    fields = engine.parameters.model_fields
    ranges: dict[str, Any] = {name: mark for name, mark in engine.ranges.items() if name not in fixed} | dict(overrides)
    space = {}
    for name, given in ranges.items():
        with located(f"tuning.ranges.{name}"):
            if name not in fields:
                raise InputError(unknown("parameter", name, fields))
            space[name], extremes = _distribution(fields[name].annotation, given)
            for value in extremes:
                engine.settings({**fixed, name: value})
    if not space:
        raise InputError(f"engine {engine.name} has nothing to tune; give [tuning.ranges]")
    return space


def _distribution(kind: Any, given: Any) -> tuple[BaseDistribution, list[Any]]:
    if isinstance(given, Tune) and given.low is None:
        given = [False, True] if kind is bool else list(get_args(kind))
    if isinstance(given, list | tuple):
        if not given:
            raise InputError("lists no value")
        return CategoricalDistribution(given), list(given)
    span = validated(Range, vars(given) if isinstance(given, Tune) else given, "")
    if span.low > span.high or (span.log and span.low <= 0):
        raise InputError("low must not exceed high, and must be above 0 on a log scale")
    if kind is int:
        return IntDistribution(int(span.low), int(span.high), log=span.log), [span.low, span.high]
    return FloatDistribution(span.low, span.high, log=span.log), [span.low, span.high]


def nearest(distribution: Any, value: Any) -> Any:
    """Return `value` if it is in range, else the closest that is."""
    if isinstance(distribution, CategoricalDistribution):
        return value if value in distribution.choices else distribution.choices[0]
    return min(max(value, distribution.low), distribution.high)
