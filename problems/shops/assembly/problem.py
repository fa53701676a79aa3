"""The assembly shop as a Problem: a sequence and sizes or, for makespan, the sequence alone."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from metals.problems.capabilities import Enumerable, FastMoves, Modelled, Weights
from metals.problems.chromosome import Array, Chromosome, Permutation
from metals.problems.exact.model import ExactModel
from metals.problems.problem import Plan, Problem
from metals.problems.shops.assembly import milp, timing
from metals.problems.shops.assembly.bounds import Bounds
from metals.problems.shops.assembly.insertion import insertion
from metals.problems.shops.assembly.shop import has_free_sizes, shop_arrays
from metals.problems.shops.assembly.sizing import makespans, new_sizer, write_sizes
from metals.problems.shops.enumeration import every_chromosome
from metals.problems.shops.flow import milp as flow_milp
from metals.problems.shops.instance import Instance
from metals.problems.shops.permutation import PermutationShop


class AssemblyShop(PermutationShop):
    """Every feeder makes its part of every sublot, and the last machine assembles them."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.chromosome = Chromosome(Permutation(len(self.slots), priority=self.by_work().tolist()), self.sizes)
        self.shop = shop_arrays(instance, self.chromosome.splits)
        self.advance = timing.advance

    def new_decoder(self, just_in_time: bool) -> timing.Decoder:
        return timing.new_decoder(self.shop, just_in_time)

    @property
    def check_seconds(self) -> float:
        return 6e-4 + 5e-6 * self.effort

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.shop)

    def makespan_bound(self) -> float:
        return float(self.bounds.at_root().bounds.max())

    def lacks_model(self, objective: str) -> str | None:
        if milp.is_classic(self.shop, objective):
            return milp.objection(self.shop)
        return super().lacks_model(objective) or flow_milp.objection(self.instance, self.chromosome.splits)

    def model(self, objective: str, formulation: str | None = None) -> ExactModel:
        if milp.is_classic(self.shop, objective):
            return milp.AssemblyModel(self.instance, self.shop)
        return milp.GeneralModel(self.instance, self.chromosome.splits, self.linear(objective))

    def narrowed(self, objectives: Sequence[str]) -> Problem:
        is_order_alone = tuple(objectives) == ("makespan",) and has_free_sizes(self.shop)
        return AssemblyOrder(self) if is_order_alone else super().narrowed(objectives)


class AssemblyOrder(Problem, FastMoves, Enumerable, Modelled):
    """For makespan only the order is searched: every lot gets the sizes with which it ends soonest."""

    objectives = ("makespan",)

    def __init__(self, whole: AssemblyShop) -> None:
        self.whole = whole
        self.name = whole.name
        self._sizer = new_sizer(whole.shop)
        # The best of Johnson's orders is the plain chromosome: on many lots it is all but optimal.
        orders = whole.bounds.at_root().orders
        best = orders[self.evaluate(orders)[:, 0].argmin()]
        self.chromosome = Chromosome(Permutation(len(best), priority=best.tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.whole,)

    @property
    def shape(self) -> tuple[int, int]:
        return self.whole.shape

    @property
    def effort(self) -> int:
        return 4 * self.whole.effort

    @property
    def check_seconds(self) -> float:
        return self.whole.check_seconds

    def evaluate(self, batch: Array) -> Array:
        values = np.empty(len(batch))
        makespans(self._sizer, np.require(batch, float, ["C", "W"]), values)
        return values[:, None]

    def decode(self, genes: Array) -> Plan:
        sized = np.concatenate([genes, np.zeros(self.whole.sizes.length)])
        write_sizes(self._sizer, sized)
        return self.whole.decode(sized)

    def encode(self, plan: Plan) -> Array:
        return self.whole.encode(plan)[: self.chromosome.length]

    def check(self, plan: Plan) -> dict[str, float]:
        return self.whole.check(plan)

    def to_dict(self) -> dict[str, Any]:
        return self.whole.to_dict()

    def lower_bound(self, objective: str) -> float | None:
        return self.whole.lower_bound(objective)

    def every_plan(self, limit: float) -> Iterator[Array] | None:
        return every_chromosome(self.chromosome, False, limit)

    def evaluator(self, weights: Weights) -> Any:
        return insertion(self._sizer)

    def model(self, objective: str, formulation: str | None = None) -> ExactModel:
        return self.whole.model(objective)
