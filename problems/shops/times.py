"""A lot has a time for each stage or, in a hybrid shop, for each stage and machine."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, TypeGuard

from pydantic import BeforeValidator, ConfigDict, Field, PlainSerializer, TypeAdapter

from metals.problems.records.fields import Amount, tidy

Times = tuple[Amount, ...]
_ByMachine = tuple[Annotated[tuple[Amount | None, ...], Field(min_length=1)], ...]


def is_list(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple)


@cache
def _adapter(nested: bool) -> TypeAdapter[Any]:
    return TypeAdapter(_ByMachine if nested else Times, config=ConfigDict(allow_inf_nan=False))


def _checked(times: Any) -> Any:
    nested = is_list(times) and any(map(is_list, times))
    return _adapter(nested).validate_python([t if is_list(t) else [t] for t in times] if nested else times)


def _tidied(times: Any) -> Any:
    return [_tidied(time) if type(time) is tuple else time if time is None else tidy(time) for time in times]


# None stands where a machine cannot take the lot.
StageTimes = Annotated[tuple[Any, ...], BeforeValidator(_checked), PlainSerializer(_tidied)]


def by_machine(lots: Sequence[Mapping[str, Any]], machines: Any) -> list[dict[str, Any]]:
    """Return a hybrid shop's lots with a time for every machine. One time for a stage holds on all its machines."""
    counts: dict[int, int] = {}
    for listing in (machines, *(lot.get("unit_times") for lot in lots)):
        for stage, entry in enumerate(listing if is_list(listing) else ()):
            if is_list(entry):
                counts.setdefault(stage, len(entry))

    def spread(times: Any) -> Any:
        return [t if is_list(t) else [t] * counts.get(stage, 1) for stage, t in enumerate(times)]

    fields = ("unit_times", "setup_times")
    return [{**lot, **{key: spread(lot[key]) for key in fields if is_list(lot.get(key))}} for lot in lots]
