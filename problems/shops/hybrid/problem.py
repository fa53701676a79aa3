"""The hybrid flow shop as a Problem: a sequence, every lot's sizes, and a choice per sublot and stage."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from metals.problems.capabilities import ExactSizes, Restrictable, Restriction
from metals.problems.chromosome import Array, Choices, Chromosome, Permutation
from metals.problems.compiled.references import Pinned
from metals.problems.problem import Plan
from metals.problems.shops import plans
from metals.problems.shops.decoding import evaluate_batch
from metals.problems.shops.hybrid import milp, timing
from metals.problems.shops.hybrid.bounds import makespan_bound
from metals.problems.shops.hybrid.shop import eligible, shop_arrays
from metals.problems.shops.hybrid.timing import NAME_MACHINES, RANK_MACHINES, TIME
from metals.problems.shops.instance import Instance
from metals.problems.shops.permutation import CONSISTENT, PermutationShop, bound


class HybridShop(PermutationShop, Restrictable, ExactSizes):
    """Every machine works on a part of one list: the lots in order, each with its sublots in order."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        shop = self.shop = shop_arrays(instance)
        self._variable = instance.rules.sublots == "variable"
        cuts = shop.first[:-1]
        work = np.array([[lot.size] for lot in instance.lots]) * shop.unit + shop.setup
        priority = np.argsort(-np.minimum.reduceat(work, cuts, axis=1).sum(axis=1), kind="stable")
        able = np.add.reduceat(eligible(shop).astype(int), cuts, axis=1)
        options = np.repeat(able.ravel(), np.repeat(self.slots, len(cuts)))
        choices = Choices(options.tolist(), per_split=(self.slots * len(cuts)).tolist())
        self.chromosome = Chromosome(Permutation(len(priority), priority=priority.tolist()), self.sizes, choices)
        self.advance = timing.advance

    def new_decoder(self, just_in_time: bool) -> timing.Decoder:
        return timing.new_decoder(self.shop, self.chromosome.splits, just_in_time)

    @property
    def check_seconds(self) -> float:
        return 6e-4 + 8e-6 * int(self.slots.sum()) * self.instance.num_stages

    def _choices_of(self, genes: Array, lot: int) -> Array:
        """Return a view of a lot's choices of machine, as [stage, slot]."""
        split = self.chromosome.splits[lot]
        return genes[split["first_choice"] :][: split["choices"]].reshape(-1, split["most"])

    @cached_property
    def _time_only(self) -> Callable[[Array, Array], None]:
        return bound(evaluate_batch, Pinned(self._decoding(False)), Pinned(self._totals([{}])), len(self.slots))

    def _translated(self, genes: Array, task: int) -> Array:
        batch, time_only = np.array([genes], float), self._time_only
        asked = self._decoders[False].record.task
        try:
            asked[0] = task
            time_only(batch, np.empty((1, 1)))
        finally:
            asked[0] = TIME
        return batch[0]

    def decode(self, genes: Array) -> Plan:
        named, machines = self._translated(genes, NAME_MACHINES), {}
        for lot in genes[: len(self.slots)].astype(int):
            taken = self._choices_of(named, lot).astype(int)
            used = self.splits_of(genes, lot) > 0
            found = [row[kept] for row, kept in zip(taken, used, strict=True)] if self._variable else taken.T[used[0]]
            machines[self.instance.lots[lot].name] = [row.tolist() for row in found]
        return super().decode(genes) | {"machines": machines}

    def encode(self, plan: Plan) -> Array:
        visits = plans.visits_of(self.instance, plan)
        genes = super().encode({key: value for key, value in plan.items() if key != "machines"})
        split = self.chromosome.splits[visits.lot]
        choices = split["first_choice"] + visits.stage * split["most"] + visits.sublot - 1
        genes[choices] = visits.machine - self.shop.first[visits.stage]
        return self._translated(genes, RANK_MACHINES)

    def makespan_bound(self) -> float:
        return makespan_bound(self.shop, self.chromosome.splits)

    def sizing_seconds(self, objective: str) -> float:
        operations = 2 * int(self.slots.sum()) * self.instance.num_stages
        discrete = self.instance.rules.sizes == "discrete"
        return math.inf if discrete else self._seconds_to_size(objective, operations)

    def best_sizes(self, genes: Array, objective: str, seconds: float) -> Array | None:
        sized = self._sized(self._translated(genes, NAME_MACHINES), self.decode(genes), objective, seconds)
        return None if sized is None else self._translated(sized, RANK_MACHINES)

    def lacks_model(self, objective: str) -> str | None:
        return milp.objection(self.instance, self.chromosome.splits) or super().lacks_model(objective)

    def model(self, objective: str, formulation: str | None = None) -> milp.HybridModel:
        return milp.HybridModel(self.instance, self.shop, self.chromosome.splits, self.linear(objective))

    def restriction(self) -> Restriction | None:
        return self.restricted_to(HybridShop(self.instance.changed(rules=CONSISTENT))) if self._variable else None
