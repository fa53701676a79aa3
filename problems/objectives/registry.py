"""Users' objectives by name: those registered at run time, and those of installed plug-ins."""

from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any, TypeVar, get_args

from metals.problems.errors import InputError, unknown
from metals.problems.objectives.built_in import COST, DEFINITIONS
from metals.problems.objectives.definition import Objective, Of, Over

Function = TypeVar("Function", bound=Callable[..., Any])

registered: dict[str, Objective] = {}


def register_objective(name: str, *, over: Over = "sum", of: Of = "lot") -> Callable[[Function], Function]:
    """Register the decorated function as an objective to minimise in any static shop.

    `name` is what `objectives=` calls it: letters, digits, `_` and `-`.
    `over` is "sum" or "max" for a function of one lot, which has `start`, `end`, `size`, `release`, `due`, `weight`
    and `sublots`. It is "schedule" for a function of all operations, which have the arrays `machine`, `lot`, `size`,
    `setup_start`, `start` and `end`.
    `of` is "machine" for a sum or maximum over the machines, each with `number`, `start`, `end`, `processing` and
    `setup`.

    >>> @metals.register_objective("squared_lateness")
    ... def squared_lateness(lot):
    ...     return lot.weight * (lot.end - lot.due) ** 2
    """
    if not isinstance(name, str) or not name.replace("-", "_").isidentifier():
        raise InputError(
            f'an objective needs a name of letters, digits, _ and -: @register_objective("name"), not {name!r}'
        )
    if name in DEFINITIONS or name == COST:
        raise InputError(f"objective {name!r} is built in; choose another name")
    if over not in get_args(Over):
        raise InputError(f"objective {name}: over: {unknown('form', over, get_args(Over))}")
    if of not in get_args(Of):
        raise InputError(f"objective {name}: of: {unknown('subject', of, get_args(Of))}")
    if over == "schedule" and of != "lot":
        raise InputError(f'objective {name}: of="{of}" needs over="sum" or "max"; "schedule" gets all operations')

    def register(function: Function) -> Function:
        registered[name] = Objective(name, getattr(function, "py_func", function), over, of=of)
        return function

    return register


@cache
def _plug_ins() -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group="metals.objectives")}


def custom_names() -> list[str]:
    return list(dict.fromkeys([*registered, *_plug_ins()]))


def custom_objective(name: str) -> Objective | None:
    if name not in registered and (point := _plug_ins().get(name)):
        try:
            point.load()
        except Exception as error:
            raise InputError(f"objective {name}: {point.value} failed to load: {error!r}") from error
        if name not in registered:
            raise InputError(f"objective {name}: {point.value} does not register an objective of that name")
    return registered.get(name)


def label(name: str) -> str:
    """Return an objective in plain words, or else its name."""
    objective = DEFINITIONS.get(name) or registered.get(name)
    return objective.label if objective else name
