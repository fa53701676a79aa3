"""This module makes a Problem of any static shop that can time a plan."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from metals.problems.capabilities import OpenObjectives, Scheduled, Tabulated
from metals.problems.chromosome import Array
from metals.problems.errors import InputError
from metals.problems.objectives.definition import Objective
from metals.problems.objectives.linear import Linear, NotLinearError
from metals.problems.objectives.plain import called, value_over
from metals.problems.objectives.selection import Objectives
from metals.problems.objectives.sums import weights_of
from metals.problems.problem import Plan, Problem
from metals.problems.records.display import Tables
from metals.problems.shops import dispatch
from metals.problems.shops.outcome import Outcome
from metals.problems.shops.schedule import Operations, Schedule


class ShopProblem(Problem, OpenObjectives, Scheduled, Tabulated):
    """This measures a shop's plans by any objectives.

    A subclass sets `chromosome`, and times plans twice: plainly in `schedule`, and compiled in `_evaluate`.
    """

    front_objectives = ("makespan", "mean_flow_time", "floor_wip")

    def __init__(self, instance: Any) -> None:
        self.instance = instance
        self.name = instance.name
        self.available = Objectives(instance)  # `check` reports them all
        self.objectives = self.available.names  # those that `evaluate` returns
        self._bounds: dict[str, float] = {}  # shared with its copies

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker builds its own arrays: pickled ones may arrive read-only, and lose their alignment.
        return _rebuilt, (type(self), self.instance, self.available.custom, self.objectives)

    def __copy__(self) -> Self:
        """Return a twin that shares the shop's arrays, and nothing that depends on the objectives."""
        twin = object.__new__(type(self))
        vars(twin).update({key: value for key, value in vars(self).items() if key not in ("_compiled", "_kernel")})
        return twin

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.instance.lots), self.instance.num_machines

    def _with(self, available: Objectives, objectives: Sequence[str]) -> Self:
        twin = copy.copy(self)
        twin.available, twin.objectives = available, tuple(objectives)
        return twin

    def including(self, objectives: Sequence[str]) -> Self:
        available = self.available.including(objectives)
        return self if set(objectives) <= set(self.objectives) else self._with(available, available.names)

    def narrowed(self, objectives: Sequence[str]) -> Problem:
        return self._with(self.available.including(objectives), objectives)

    @property
    def tie_objectives(self) -> tuple[str, ...]:
        lots, splits = self.instance.lots, self.chromosome.splits
        lateness = "weighted_tardiness" if len({lot.weight for lot in lots}) > 1 else "total_tardiness"
        applies = {lateness: lateness in self.available.names, "sublots": (splits["fewest"] < splits["most"]).any()}
        return tuple(name for name in applies if applies[name])

    def alike(self, other: "ShopProblem") -> Any:
        """Return the other shop with this one's objectives."""
        return other._with(Objectives(other.instance, self.available.custom), self.objectives)

    @cached_property
    def _compiled(self) -> list[str]:
        return [name for name in self.objectives if self.available.is_compiled({name: 1})]

    @abstractmethod
    def _evaluate(self, batch: Array, values: Array) -> None:
        """Fill `values`, a column for each of `_compiled`. What this builds once, it keeps in `_kernel`."""

    def evaluate(self, batch: Array) -> Array:
        batch = np.require(batch, float, ["C", "W"])
        values = np.empty((len(batch), len(self._compiled)))
        try:
            if self._compiled:
                self._evaluate(batch, values)
        except FloatingPointError:
            for genes in batch:
                self.check(self.decode(genes))  # says which objective failed, and on which lot
            raise InputError(f"{', '.join(self._compiled)}: is not a finite number for some plan") from None
        if len(self._compiled) == len(self.objectives):
            return values
        plain = [name for name in self.objectives if name not in self._compiled]
        measured = [self._measured(self.decode(genes), plain) for genes in batch]
        columns = dict(zip(self._compiled, values.T, strict=True))
        columns |= {name: np.array([row[name].mean() for row in measured]) for name in plain}
        return np.column_stack([columns[name] for name in self.objectives])

    def _measured(self, plan: Plan, names: Sequence[str]) -> dict[str, Array]:
        return self.measure(self.schedule(plan), names)

    def measure(self, schedule: Schedule, names: Sequence[str]) -> dict[str, Array]:
        """Return objectives from the table of operations, each with a value per replication."""
        available = self.available
        sums = {name: available.parts({name: 1}) for name in names}
        parts = [
            available.definitions[part] for part in dict.fromkeys(part for parts in sums.values() for part in parts)
        ]
        draws, values = range(schedule.table.end[0].size), {}
        if terms := [part for part in parts if part.is_of_lots]:
            lots = schedule.scheduled_lots(available.given)
            values = {term.name: value_over(term, lots, available.given, schedule.lots) for term in terms}
        if terms := [part for part in parts if part.of == "machine"]:
            machines = schedule.scheduled_machines(self._processing(schedule.table))
            values |= {term.name: value_over(term, machines, available.given, schedule.machines) for term in terms}
        for part in parts:
            if part.over == "schedule":
                values[part.name] = np.array([called(part, schedule.table.replication(n), "a schedule") for n in draws])
        return {
            name: np.sum([weight * values[part] for part, weight in parts.items()], axis=0)
            for name, parts in sums.items()
        }

    def _processing(self, table: Operations) -> Array:
        """Return the time for which each operation is processed."""
        return np.asarray(table.end - table.start)

    def check(self, plan: Plan) -> dict[str, float]:
        values = self._measured(plan, self.available.names)
        return {name: denoised(draws.mean()) for name, draws in values.items()}

    def linear(self, objective: str) -> Linear:
        """Return an objective in the form that an LP or MILP takes. Raises NotLinearError if it has none."""
        return self.available.linear(weights_of(objective))

    def why_not_linear(self, objective: str) -> str | None:
        try:
            self.linear(objective)
        except NotLinearError as error:
            return str(error)
        return None

    def lower_bound(self, objective: str) -> float | None:
        if objective == "makespan":
            if objective not in self._bounds:
                self._bounds[objective] = self.makespan_bound()
            return self._bounds[objective]
        definition = self.available.definitions.get(objective)
        return 0.0 if definition and definition.built_in and definition.reads("due") else None

    @abstractmethod
    def makespan_bound(self) -> float: ...

    def outcome(self, plan: Plan) -> Outcome:
        return Outcome(self.instance, self.schedule(plan), plan.get("now"))

    def sheets(self, plan: Plan) -> Tables:
        return dispatch.sheets(self.outcome(plan))

    def to_dict(self) -> dict[str, Any]:
        return self.instance.to_dict()


def denoised(value: float) -> float:
    """Drop the last digits, which are the noise of adding decimals: 0.1 + 0.2 should read 0.3."""
    return float(f"{value:.14g}")


def _rebuilt(kind: type[ShopProblem], instance: Any, added: Sequence[Objective], objectives: Sequence[str]) -> Problem:
    return kind(instance)._with(Objectives(instance, added), objectives)
