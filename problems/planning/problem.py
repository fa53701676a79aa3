"""What the planning problems share."""

import math
from abc import abstractmethod
from typing import Any, Generic, TypeVar

from metals.problems.capabilities import Charted, Constrained, Modelled, Tabulated
from metals.problems.problem import Plan, Problem
from metals.problems.records.documents import Document

SLACK = 1e-6  # the share by which a validator lets a plan break a limit
Kind = TypeVar("Kind", bound=Document)


def denoised(value: float) -> float:
    """Round to twelve significant digits, whatever the unit: those beyond are rounding errors of sums and LPs."""
    return float(f"{value:.12g}") + 0.0


class PlanningProblem(Problem, Constrained, Modelled, Tabulated, Charted, Generic[Kind]):
    """A chromosome that breaks a constraint costs `ceiling` or more, and the more the further it is off."""

    objectives = ("cost",)

    def __init__(self, instance: Kind) -> None:
        self.instance = instance
        self.name = instance.name

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.instance,)

    def to_dict(self) -> dict[str, Any]:
        return self.instance.to_dict()

    @abstractmethod
    def costs(self, plan: Plan) -> dict[str, float]:
        """Return the parts of the cost, from the validator. InputError if the plan is infeasible."""

    def check(self, plan: Plan) -> dict[str, float]:
        costs = self.costs(plan)
        # The parts may cancel, so the largest of them says which digits are noise. Whole units never are.
        digits = max(11 - math.floor(math.log10(max(map(abs, costs.values())) or 1)), 0)
        parts = {name: round(float(cost), digits) + 0.0 for name, cost in costs.items()}
        return {"cost": round(float(sum(costs.values())), digits) + 0.0} | (parts if len(parts) > 1 else {})
