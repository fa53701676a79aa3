"""The flow shop as a Problem: a sequence, then the sublot sizes of every lot."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from metals.problems.capabilities import (
    Beams,
    BeamSearch,
    ExactSizes,
    OrderAsTour,
    Relaxable,
    Relaxation,
    Restrictable,
    Restriction,
    Weights,
)
from metals.problems.chromosome import Array, Chromosome, Permutation
from metals.problems.errors import InputError
from metals.problems.exact.circuit import MOST_CITIES
from metals.problems.problem import Plan
from metals.problems.shops import plans
from metals.problems.shops.flow import milp, no_wait, timing, validator
from metals.problems.shops.flow.beams.bidirectional import bidirectional
from metals.problems.shops.flow.beams.forward import forward
from metals.problems.shops.flow.beams.priced import priced
from metals.problems.shops.flow.bounds import makespan_bound
from metals.problems.shops.flow.heads_tails import heads_and_tails
from metals.problems.shops.flow.lockstep import lockstep
from metals.problems.shops.flow.relaxation import OrderRelaxation, fits
from metals.problems.shops.flow.shop import BLOCKING, BUFFERS, shop_arrays
from metals.problems.shops.instance import Instance
from metals.problems.shops.permutation import PermutationShop
from metals.problems.shops.schedule import Schedule


class FlowShop(PermutationShop, Beams, Relaxable, Restrictable, ExactSizes, OrderAsTour):
    """Every lot visits the same machines in the same order.

    The permutation is of lots or, with intermingling, of the slots that hold the sublots' sizes.
    """

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        priority = self.by_work()
        if instance.rules.intermingling:
            priority = self._slots_of(priority)
        self.chromosome = Chromosome(Permutation(len(priority), priority=priority.tolist()), self.sizes)
        first = np.append(self.chromosome.splits["start"], self.chromosome.length)
        self.shop = shop_arrays(instance, first)
        self.advance = timing.advance_sublots if instance.rules.intermingling else timing.advance_lots
        if self._is_modelled_as_tour("makespan"):
            self.formulations = ("positional", "tour")

    def new_decoder(self, just_in_time: bool) -> timing.Decoder:
        return timing.new_decoder(self.shop, self.chromosome.splits, int(self.shop.first[0]) * just_in_time)

    @property
    def check_seconds(self) -> float:
        """Under limited buffers the validator follows the arcs one by one."""
        passes = bool(self.instance.places) * (1 + (self.instance.rules.timing == "just_in_time"))
        return super().check_seconds + 1.8e-6 * passes * self.effort

    def _slots_of(self, lots: Array) -> Array:
        """Return all slots of the given lots, lot after lot."""
        counts = self.slots[lots]
        return np.arange(counts.sum()) + np.repeat(np.cumsum(self.slots)[lots] - np.cumsum(counts), counts)

    def _sublots(self, genes: Array) -> tuple[Array, Array]:
        """Return the sublots in use, in plan order: the lot of each, and the gene that holds its size."""
        first = self.shop.first
        slots = genes[: first[0]].astype(int)
        if self.instance.rules.intermingling:
            lots = np.repeat(np.arange(len(self.slots)), self.slots)[slots]
            # Sorting by lot, stably, ranks each lot's slots by their place in the plan.
            slots = np.where(self.chromosome.splits["equal"][lots], np.argsort(np.argsort(lots, kind="stable")), slots)
        else:
            lots, slots = np.repeat(slots, self.slots[slots]), self._slots_of(slots)
        used = genes[first[0] + slots] > 0
        return lots[used], first[0] + slots[used]

    def decode(self, genes: Array) -> Plan:
        lots, slots = self._sublots(genes)
        all_names = [lot.name for lot in self.instance.lots]
        names = [all_names[lot] for lot in lots.tolist()]
        numbers = genes[slots].astype(int) if self.instance.rules.sizes == "discrete" else genes[slots]
        sizes: dict[str, list[float]] = {name: [] for name in dict.fromkeys(names)}
        for name, size in zip(names, numbers.tolist(), strict=True):
            sizes[name].append(size)
        return {"sequence": names if self.instance.rules.intermingling else list(sizes), "sublot_sizes": sizes}

    def encode(self, plan: Plan) -> Array:
        checked = plans.checked(self.instance, plan)
        index_of = {lot.name: index for index, lot in enumerate(self.instance.lots)}
        first = self.shop.first
        genes = np.zeros(self.chromosome.length)
        for name, sizes in checked.sublot_sizes.items():
            genes[first[index_of[name]] :][: len(sizes)] = sizes
        order = [index_of[name] for name in checked.sequence]
        if self.instance.rules.intermingling:
            lots, order = order, []
            seen: Counter[int] = Counter()
            used = Counter(lots)
            for lot in lots:
                slot = first[lot] - first[0] + seen[lot]
                seen[lot] += 1
                # A lot's empty slots follow its last sublot.
                order.extend(range(slot, first[lot + 1] - first[0] if seen[lot] == used[lot] else slot + 1))
        genes[: first[0]] = order
        return genes

    def schedule(self, plan: Plan) -> Schedule:
        if self.instance.places or self.instance.rules.sublots == "variable":
            return super().schedule(plan)
        return validator.timed(self.instance, plans.visits_of(self.instance, plan))

    def makespan_bound(self) -> float:
        return makespan_bound(self.shop, self.chromosome.splits, self.instance.rules)

    def relaxation(self, weights: Weights) -> Relaxation | None:
        rules = self.instance.rules
        if weights != {"makespan": 1} or rules.intermingling or self.instance.random_times or not fits(self.shop):
            return None
        return OrderRelaxation(self.shop, self.chromosome.splits, rules)

    def _size_genes(self, genes: Array, visits: plans.Visits) -> Array:
        if self.instance.rules.sublots == "variable":
            return super()._size_genes(genes, visits)
        return self._sublots(genes)[1].repeat(self.instance.num_stages)

    def best_sizes(self, genes: Array, objective: str, seconds: float) -> Array | None:
        return self._sized(genes, self.decode(genes), objective, seconds)

    def sizing_seconds(self, objective: str) -> float:
        return self._seconds_to_size(objective, self.effort)

    def lacks_model(self, objective: str) -> str | None:
        if self._is_modelled_as_tour(objective):
            return None
        return super().lacks_model(objective) or milp.objection(self.instance, self.chromosome.splits)

    def is_tour(self, weights: Weights) -> bool:
        return weights == {"makespan": 1} and not self.instance.rules.intermingling and no_wait.is_tour(self.shop)

    def distances(self, genes: Array) -> Array:
        return no_wait.distances(self.shop, genes)

    def _is_modelled_as_tour(self, objective: str) -> bool:
        fixed = (self.slots == 1) | (self.chromosome.splits["pinned"] > 0)
        return self.is_tour({objective: 1}) and bool(fixed.all()) and len(fixed) < MOST_CITIES

    def model(self, objective: str, formulation: str | None = None) -> Any:
        """Return the exact model. Unless `formulation` says otherwise, a shop that is a tour is modelled as one."""
        if formulation == "tour" and not self._is_modelled_as_tour(objective):
            raise InputError(f"{self.name}: the formulation tour is for the makespan only")
        if formulation != "positional" and self._is_modelled_as_tour(objective):
            genes = np.append(np.arange(len(self.slots)), no_wait.fixed_sizes(self.chromosome.splits))
            return no_wait.TourModel(self.distances(genes), self.decode(genes)["sublot_sizes"])
        if why := milp.objection(self.instance, self.chromosome.splits):
            raise InputError(f"{self.name}: {why}")
        return milp.FlowModel(self.instance, self.shop, self.chromosome.splits, self.linear(objective))

    def beam(self, weights: Weights) -> BeamSearch | None:
        if self.instance.rules.intermingling or len(self.shop.changeover) or self.shop.regime == BUFFERS:
            return None
        if weights == {"makespan": 1}:
            bound = self.lower_bound("makespan") or 0.0
            return priced(self.shop) if self.shop.regime == BLOCKING else bidirectional(self.shop, bound)
        return forward(self.shop, weights, np.array([lot.weight for lot in self.instance.lots]))

    def evaluator(self, weights: Weights) -> Any:
        splits, apart = self.chromosome.splits, not self.instance.rules.intermingling
        if apart and weights == {"makespan": 1}:
            return heads_and_tails(self.shop, splits)
        local = apart and not len(self.shop.changeover) and not self.holds_back(weights)
        if local and self.available.is_of_lots(weights) and self.available.is_compiled(weights):
            return lockstep(self.shop, splits, partial(self.available.totals, [weights]), self.effort)
        return super().evaluator(weights)

    def restriction(self) -> Restriction | None:
        if not self.instance.rules.intermingling:
            return None
        lots = len(self.instance.lots)
        return Restriction(
            self.alike(FlowShop(self.instance.changed(rules={"intermingling": False}))),
            lambda genes: np.concatenate([self._slots_of(genes[:lots].astype(int)), genes[lots:]]),
        )
