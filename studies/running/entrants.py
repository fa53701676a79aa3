"""The engines of a study: one for each table of the file, or for each combination of the values that it sweeps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any

from metals.problems.errors import InputError, located
from metals.problems.records.fields import validated
from metals.registry import AUTO, Engine, get_engine
from metals.studies.running.study_file import StudyBudget, combinations, is_sweep, labelled, read_configuration

MOST_COMBINATIONS = 1000


@dataclass(frozen=True)
class Entrant:
    """An engine with its parameters, under the label that reports use."""

    label: str
    engine: Engine | str  # a string only for auto
    given: dict[str, Any]
    budget: StudyBudget | None = None  # if it has its own, in place of the study's
    swept_from: str | None = None  # the label of the table whose sweep it comes from
    swept: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.engine if isinstance(self.engine, str) else self.engine.name

    @property
    def parameters(self) -> dict[str, Any]:
        """Return the parameters, with the defaults filled in where the engine is known."""
        return self._filled(self.given)

    def _filled(self, given: dict[str, Any]) -> dict[str, Any]:
        return given if isinstance(self.engine, str) else self.engine.settings(given).model_dump(mode="json")

    def change_since(self, stored: Mapping[str, Any]) -> str | None:
        """Return how it differs from a row of the store's engines, if it does.

        A parameter that the engine has gained since then is no change, so long as it is at its default.
        """
        if stored["engine"] != self.name:
            return f"engine changed from {stored['engine']!r} to {self.name!r}"
        before = stored["parameters"]
        fields = {} if isinstance(self.engine, str) else self.engine.parameters.model_fields
        if gained := [key for key in fields if key not in before and not fields[key].is_required()]:
            defaults = self._filled({key: value for key, value in self.given.items() if key not in gained})
            before = before | {key: defaults[key] for key in gained}
        now = self.parameters
        for key in before | now:
            if before.get(key) != now.get(key):
                return f"{key} changed from {before.get(key)!r} to {now.get(key)!r}"
        if stored["budget"] != self.limits:
            shared = "the study's"
            return f"budget changed from {stored['budget'] or shared} to {self.limits or shared}"
        return None

    @property
    def limits(self) -> dict[str, float] | None:
        """Return the budget that it has in place of the study's, as that is stored."""
        return self.budget.limits if self.budget else None


def entrants_of(tables: Mapping[str, Mapping[str, Any]], folder: Path) -> list[Entrant]:
    entrants: dict[str, Entrant] = {}
    for label, table in tables.items():
        with located(f"engines.{label}"):
            for swept in combinations(_sweeps(table)):
                entrant = _entrant(label, table, swept, folder)
                if entrants.setdefault(entrant.label, entrant) is not entrant:
                    raise InputError(f"the label {entrant.label!r} comes twice")
    return list(entrants.values())


def _sweeps(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the values of each parameter that is written {sweep = [...]}, and of each such limit of the budget."""
    budget = table.get("budget")
    limits = budget if isinstance(budget, Mapping) else {}
    sweeps = {}
    for key, given in [*table.items(), *limits.items()]:
        if not is_sweep(given):
            continue
        values = given["sweep"]
        if len(given) > 1 or not isinstance(values, list | tuple | range):
            raise InputError(f"{key}: a sweep is a list and nothing else, as in {{sweep = [3, 9]}}, got {given!r}")
        if not values:
            raise InputError(f"{key}: the sweep is empty; list at least one value")
        if key in sweeps:
            raise InputError(f"{key}: is swept both as a parameter and in the budget")
        sweeps[key] = list(values)
    if (count := prod(map(len, sweeps.values()))) > MOST_COMBINATIONS:
        cause = f"its sweeps make {count:,} engines, and the limit is {MOST_COMBINATIONS:,}"
        raise InputError(f"{cause}; try `metals tune`")
    return sweeps


def _entrant(label: str, table: Mapping[str, Any], swept: dict[str, Any], folder: Path) -> Entrant:
    def at_swept_values(fields: Mapping[str, Any]) -> dict[str, Any]:
        return {key: swept[key] if is_sweep(value) else value for key, value in fields.items()}

    given = at_swept_values(table)
    if "config" in given:
        given = read_configuration(folder / str(given.pop("config"))) | given
    name = str(given.pop("engine", label))
    engine = AUTO if name == AUTO else get_engine(name)
    budget = None
    # An engine's own parameter of that name comes first.
    if "budget" in given and (isinstance(engine, str) or "budget" not in engine.parameters.model_fields):
        limits = given.pop("budget")
        if isinstance(limits, Mapping) and "budget" not in swept:
            limits = at_swept_values(limits)
        budget = validated(StudyBudget, limits, "budget")
    return Entrant(labelled(label, swept), engine, given, budget, label if swept else None, swept)
