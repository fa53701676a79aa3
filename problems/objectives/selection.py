"""The objectives of one shop instance, by name."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from metals.problems.capabilities import Weights
from metals.problems.errors import InputError, unknown
from metals.problems.objectives import built_in, linear, registry
from metals.problems.objectives.definition import Lot, Machine, Objective, OperationArrays, Workload, given_table
from metals.problems.objectives.limits import Limit
from metals.problems.objectives.terms import address_of
from metals.problems.objectives.totals import LIMIT, Totals, new_totals


class Objectives:
    """The built-in objectives that apply to an instance, and the `custom` ones, which count only if named."""

    def __init__(self, instance: Any, custom: Sequence[Objective] = ()) -> None:
        self.instance, self.custom = instance, tuple(custom)
        self.definitions = built_in.DEFINITIONS | {objective.name: objective for objective in custom}
        self.given = given_table(instance.lots)
        self._dated = any(lot.due is not None for lot in instance.lots)
        self._costed = instance.costs is not None or any(lot.handling_cost for lot in instance.lots)
        self._forms: dict[str, linear.LinearForm] = {}
        self._addresses: dict[str, int | None] = {}

    @cached_property
    def names(self) -> tuple[str, ...]:
        names = (*built_in.REPORTED, *(objective.name for objective in self.custom))
        return tuple(name for name in names if not self._lacks(name))

    def _lacks(self, name: str) -> str | None:
        if name == built_in.COST:
            return None if self._costed else "costs or a handling_cost"
        return "a lot with a due time" if self.definitions[name].reads("due") and not self._dated else None

    def including(self, names: Sequence[str]) -> "Objectives":
        """Return these objectives with the custom ones among `names`. One unknown or inapplicable is an InputError."""
        custom = {objective.name: objective for objective in self.custom}
        for name in names:
            if name not in built_in.REPORTED and name not in custom:
                if (objective := built_in.ON_REQUEST.get(name) or registry.custom_objective(name)) is None:
                    known = dict.fromkeys([*self.names, *built_in.ON_REQUEST, *registry.custom_names()])
                    raise InputError(unknown("objective", name, known))
                custom[name] = objective
        extended = Objectives(self.instance, list(custom.values())) if len(custom) > len(self.custom) else self
        for name in names:
            if needed := extended._lacks(name):
                raise InputError(f"the objective {name} needs {needed} in the instance")
        return extended

    def parts(self, weights: Weights) -> dict[str, float]:
        """Return a weighted sum in terms of `definitions`: `cost` is spelt out, and what weighs nothing is left out."""
        parts: dict[str, float] = {}
        for key, weight in weights.items():
            name = key.objective if isinstance(key, Limit) else key
            summands = {"handling_cost": 1.0, **dict(self.instance.costs or ())} if name == built_in.COST else {name: 1}
            for part, share in summands.items():
                parts[part] = parts.get(part, 0.0) + weight * share
        return {part: weight for part, weight in parts.items() if weight}

    def _argument(self, term: Objective) -> type | None:
        """Return what the kernels of this shop can hand to a term, or None if only the validator knows enough."""
        instance = self.instance
        if term.is_of_lots:
            return Lot
        if instance.shop == "job":
            return OperationArrays if term.over == "schedule" else Machine
        has_decoder = not instance.random_times and (instance.shop, instance.rules.sublots) != ("flow", "variable")
        needs_times = term.over == "schedule" or term.reads("start") or term.reads("end")
        return Workload if has_decoder and not needs_times else None

    def _address(self, part: str) -> int | None:
        if part not in self._addresses:
            argument = self._argument(term := self.definitions[part])
            self._addresses[part] = address_of(term, argument) if argument else None
        return self._addresses[part]

    def is_compiled(self, weights: Weights) -> bool:
        """Return whether `totals` can hold this sum. If not, it is measured on the validator's schedule."""
        terms = [self.definitions[part] for part in self.parts(weights)]
        return all(self._argument(term) if term.built_in else self._address(term.name) for term in terms)

    def is_of_lots(self, weights: Weights) -> bool:
        return all(self.definitions[part].is_of_lots for part in self.parts(weights))

    def may_read_starts(self, weights: Weights) -> bool:
        """Return whether it matters when sublots enter the shop. A user's function may read anything."""
        terms = [self.definitions[part] for part in self.parts(weights) if self.definitions[part].is_of_lots]
        return any(term.reads("start") or term.reads("floor") or not term.built_in for term in terms)

    def totals(self, sums: Sequence[Weights], positions: int) -> Totals:
        """Return the totals for a kernel that records `positions` lots, with a value for each of `sums`."""
        limits = {key: weight for key, weight in sums[0].items() if isinstance(key, Limit)} if sums else {}
        rows = [self.parts({key: weights[key] for key in weights if key not in limits}) for weights in sums]
        rows += [self.parts({limit: 1}) for limit in limits]
        terms = [self.definitions[part] for part in dict.fromkeys(part for row in rows for part in row)]
        weights = np.array([[row.get(term.name, 0.0) for term in terms] for row in rows])
        addresses = np.array([self._address(term.name) or 0 for term in terms], np.int64)
        totals = new_totals(self.given, terms, addresses, weights, positions, self.instance.num_machines)
        penalties = [(limit.low, limit.high, limit.scale, weight) for limit, weight in limits.items()]
        return totals._replace(limits=np.array(penalties, LIMIT))

    def linear(self, weights: Weights) -> linear.Linear:
        """Return a weighted sum as `linear.minimise` takes it, or raise NotLinearError."""
        parts = self.parts(weights)
        for part in parts.keys() - self._forms.keys():
            self._forms[part] = linear.linear_form(self.definitions[part], self.given)
        return [(self._forms[part], weight) for part, weight in parts.items()]
