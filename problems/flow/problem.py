"""The flow shop as a Problem: a sequence, then the sublot sizes of every lot."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from metals.problems.chromosome import Array, Chromosome, Permutation, Sizes
from metals.problems.flow import milp, validator
from metals.problems.flow.beam import beam_search, widest
from metals.problems.flow.bounds import makespan_bound
from metals.problems.flow.heads_tails import heads_and_tails
from metals.problems.flow.replay import replay
from metals.problems.flow.shop import shop_arrays
from metals.problems.flow.sizing import LINEAR_OBJECTIVES, optimal_sizes
from metals.problems.flow.timing import OBJECTIVES, evaluate_batch, new_timer
from metals.problems.instance import Instance, build_instance
from metals.problems.problem import BeamSearch, Plan, Problem, Restriction
from metals.problems.records import tidy
from metals.problems.schedule import Schedule

CONSISTENT = {"sublots": "consistent", "availability": "sublot", "same_index": False}


class FlowShop(Problem):
    """Every lot visits the same machines in the same order.

    The permutation is of lots or, with intermingling, of the slots that hold the sublots' sizes.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.name = instance.name
        self.objectives = tuple(name for name in OBJECTIVES if self._applies(name))
        self._columns = [OBJECTIVES.index(name) for name in self.objectives]

        stages = instance.num_stages if instance.rules.sublots == "variable" else 1
        sizes = Sizes([replace(lot.split(instance.rules), stages=stages) for lot in instance.lots])
        self._slots = np.array([split.most for split in sizes.splits])
        # NEH takes the lots with the most work first.
        work = [lot.size * sum(lot.unit_times) + sum(lot.setup_times or ()) for lot in instance.lots]
        priority = np.argsort(np.negative(work), kind="stable")
        if instance.rules.intermingling:
            priority = self._slots_of(priority)
        self.chromosome = Chromosome(Permutation(len(priority), priority=priority.tolist()), sizes)
        first = np.append(self.chromosome.splits["start"], self.chromosome.length)
        self.shop = shop_arrays(instance, first)
        self._timer = new_timer(instance, self.shop, self.chromosome.splits["equal"])
        self.ledger = self._timer.ledger

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker builds its own arrays: pickled ones may arrive read-only, and lose their alignment.
        return type(self), (self.instance,)

    def _applies(self, objective: str) -> bool:
        lots = self.instance.lots
        if objective in ("total_tardiness", "tardy_lots"):
            return any(lot.due is not None for lot in lots)
        return objective != "cost" or self.instance.costs is not None or any(lot.handling_cost for lot in lots)

    def _slots_of(self, lots: Array) -> Array:
        """All slots of the given lots, lot after lot."""
        counts = self._slots[lots]
        return np.arange(counts.sum()) + np.repeat(np.cumsum(self._slots)[lots] - np.cumsum(counts), counts)

    @property
    def front_objectives(self) -> tuple[str, ...]:
        return "makespan", "mean_flow_time", "floor_wip"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.instance.lots), self.instance.num_stages

    @property
    def effort(self) -> int:
        return int(self._slots.sum()) * self.instance.num_stages

    def lacks(self, objective: str) -> str:
        if objective not in OBJECTIVES:
            return super().lacks(objective)
        needed = "costs or a handling_cost" if objective == "cost" else "a lot with a due time"
        return f"the objective {objective} needs {needed} in the instance"

    def evaluate(self, batch: Array) -> Array:
        values = np.empty((len(batch), len(OBJECTIVES)))
        evaluate_batch(self._timer, np.require(batch, float, ["C", "W"]), values)
        return values[:, self._columns]

    def _sublots(self, genes: Array) -> tuple[Array, Array]:
        """The sublots in use, in plan order: the lot of each, and the gene that holds its size."""
        first, ledger = self.shop.first, self.ledger
        slots = genes[: first[0]].astype(int)
        if self.instance.rules.intermingling:
            lots = ledger.owner[slots]
            # Sorting by lot, stably, ranks each lot's slots by their place in the plan.
            slots = np.where(ledger.in_turn[lots], np.argsort(np.argsort(lots, kind="stable")), slots)
        else:
            lots, slots = np.repeat(slots, self._slots[slots]), self._slots_of(slots)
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
        checked = validator.checked(self.instance, plan)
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

    def check(self, plan: Plan) -> dict[str, float]:
        values = validator.measure(self.instance, plan)
        return {name: values[name] for name in self.objectives}

    def schedule(self, plan: Plan) -> Schedule:
        return validator.schedule(self.instance, plan)

    def to_dict(self) -> dict[str, Any]:
        return self.instance.to_dict()

    def lower_bound(self, objective: str) -> float | None:
        return self._makespan_bound if objective == "makespan" else None

    @cached_property
    def _makespan_bound(self) -> float:
        return makespan_bound(self.shop, self.chromosome.splits, self.instance.rules)

    def best_sizes(self, genes: Array, objective: str, seconds: float) -> Array | None:
        lots, slots = self._sublots(genes)
        splits = self.chromosome.splits
        sizes = optimal_sizes(self.shop, self.ledger, splits, lots, genes[slots], objective, seconds)
        if sizes is None:
            return None
        sized = genes.copy()
        sized[slots] = sizes
        return sized

    def sizing_seconds(self, objective: str) -> float:
        splits = self.chromosome.splits
        if objective not in LINEAR_OBJECTIVES or not (~splits["equal"] & (splits["most"] > 1)).any():
            return math.inf
        if splits["whole"].any():
            # Whole sizes make it an integer programme, which is quick for one lot only.
            return 0.03 + 1e-6 * self.effort**2 if len(splits) == 1 else math.inf
        return 3e-3 + 4e-8 * self.effort**2

    def lacks_model(self, objective: str) -> str | None:
        return milp.objection(self.instance, self.chromosome.splits, objective)

    def model(self, objective: str) -> milp.FlowModel:
        return milp.FlowModel(self.instance, self.shop, self.chromosome.splits, objective)

    def beam(self, objective: str) -> BeamSearch | None:
        if objective != "makespan" or self.instance.rules.intermingling or len(self.shop.changeover):
            return None
        return BeamSearch(partial(beam_search, self.shop), widest(self.shop))

    def pricer(self, weights: Mapping[str, float]) -> Any:
        if weights == {"makespan": 1} and not self.instance.rules.intermingling:
            return heads_and_tails(self.shop, self.chromosome.splits)
        return replay(self._timer, weights)

    def restriction(self) -> Restriction | None:
        if not self.instance.rules.intermingling:
            return None
        lots = len(self.instance.lots)
        return Restriction(
            FlowShop(self.instance.changed(rules={"intermingling": False})),
            lambda genes: np.concatenate([self._slots_of(genes[:lots].astype(int)), genes[lots:]]),
        )

    def unsplit(self, plan: Plan) -> tuple[Problem, Plan] | None:
        if self._slots.max() == 1:
            return None
        data = self.to_dict()
        limits = ("min_sublot_size", "max_sublot_size", "sublot_size")
        data["lots"] = [{key: lot[key] for key in lot if key not in limits} for lot in data["lots"]]
        whole = build_instance(data, self.name, rules=CONSISTENT | {"intermingling": False}, max_sublots=1)
        sizes = {lot.name: [tidy(lot.size)] for lot in whole.lots}
        return (type(self) if whole.random_times else FlowShop)(whole), {
            "sequence": list(dict.fromkeys(plan["sequence"])),
            "sublot_sizes": sizes,
        }
