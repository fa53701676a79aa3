"""Some shops have one order of lots. Their chromosome is that order, and then the sublot sizes of every lot."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from metals.problems.capabilities import Enumerable, FastMoves, Modelled, Restriction, Weights
from metals.problems.chromosome import Array, Chromosome, Permutation, Sizes
from metals.problems.compiled.jit import compiled_for
from metals.problems.compiled.references import Pinned
from metals.problems.objectives.sums import weights_of
from metals.problems.objectives.totals import Totals
from metals.problems.problem import Plan, Problem
from metals.problems.records.display import Tables, number
from metals.problems.records.fields import tidy
from metals.problems.shops import lines, plans
from metals.problems.shops.decoding import Decoding, evaluate_batch, new_decoding
from metals.problems.shops.enumeration import every_chromosome
from metals.problems.shops.instance import Instance
from metals.problems.shops.problem import ShopProblem
from metals.problems.shops.replay import replay
from metals.problems.shops.schedule import Schedule
from metals.problems.shops.sizing import can_size, optimal_sizes

CONSISTENT = {"sublots": "consistent", "availability": "sublot", "same_index": False}


class PermutationShop(ShopProblem, FastMoves, Enumerable, Modelled):
    """This is a shop with one order of lots. A subclass sets `chromosome` and the kernel `advance` of `decoding`."""

    instance: Instance
    advance: Callable[..., None]

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        stages = instance.num_stages if instance.rules.sublots == "variable" else 1
        self.sizes = Sizes([replace(lot.split(instance.rules), stages=stages) for lot in instance.lots])
        self.slots = np.array([split.most for split in self.sizes.splits])
        self._decoders: dict[bool, Pinned] = {}

    @property
    def effort(self) -> int:
        return int(self.slots.sum()) * self.instance.num_machines

    def by_work(self) -> Array:
        """Return the lots with the most work first, as NEH takes them. Each stage must have one machine."""
        work = [lot.size * sum(lot.unit_times) + sum(lot.setup_times or ()) for lot in self.instance.lots]
        return np.argsort(np.negative(work), kind="stable")

    def narrowed(self, objectives: Sequence[str]) -> Problem:
        """Where the first objective counts lateness, construction takes the lots by their due times."""
        problem = super().narrowed(objectives)
        available = self.available.including(objectives)
        if any(available.definitions[part].reads("due") for part in available.parts({objectives[0]: 1})):
            order, *others = self.chromosome.blocks
            assert isinstance(order, Permutation)
            due = np.repeat(
                [math.inf if lot.due is None else lot.due for lot in self.instance.lots], self._items_per_lot
            )
            priority = order.priority[np.argsort(due[order.priority], kind="stable")]
            problem.chromosome = Chromosome(Permutation(order.length, priority=priority.tolist()), *others)
        return problem

    @property
    def _items_per_lot(self) -> Array | int:
        return self.slots if self.instance.rules.intermingling else 1

    def _totals(self, sums: Sequence[Weights]) -> Totals:
        return self.available.totals(sums, len(self.slots) + 1)

    @abstractmethod
    def new_decoder(self, just_in_time: bool) -> Any:
        """Return the arrays that `advance` works on. With `just_in_time`, it can time only whole chromosomes."""

    def holds_back(self, *sums: Weights) -> bool:
        """Return whether these objectives need just-in-time timing's backward pass, which changes no completion."""
        rules = self.instance.rules
        return rules.timing == "just_in_time" and not rules.no_wait and any(map(self.available.may_read_starts, sums))

    def _decoding(self, just_in_time: bool) -> Decoding:
        if just_in_time not in self._decoders:
            self._decoders[just_in_time] = Pinned(self.new_decoder(just_in_time))
        return new_decoding(self._decoders[just_in_time], self.advance, self._totals([{}]))

    @cached_property
    def _kernel(self) -> Callable[[Array, Array], None]:
        sums = [{name: 1} for name in self._compiled]
        decoding = Pinned(self._decoding(self.holds_back(*sums)))
        return bound(evaluate_batch, decoding, Pinned(self._totals(sums)), self.chromosome.blocks[0].length)

    def _evaluate(self, batch: Array, values: Array) -> None:
        self._kernel(batch, values)

    def evaluator(self, weights: Weights) -> Any | None:
        if not self.available.is_compiled(weights):
            return None
        just_in_time = self.holds_back(weights)
        resumes = not self.instance.rules.intermingling and not just_in_time
        split_of = np.repeat(np.arange(len(self.slots)), self._items_per_lot)
        decoding, totals = self._decoding(just_in_time), self._totals([weights])
        return replay(decoding, totals, self.chromosome, split_of, effort=self.effort, resumes=resumes)

    def lacks_model(self, objective: str) -> str | None:
        return "the exact model needs fixed times" if self.instance.random_times else self.why_not_linear(objective)

    def every_plan(self, limit: float) -> Iterator[Array] | None:
        if self.instance.random_times:  # the best plan on the search's draws need not be the best
            return None
        return every_chromosome(self.chromosome, self.instance.rules.intermingling, limit)

    def splits_of(self, genes: Array, lot: int) -> Array:
        """Return a view of a lot's sizes by [stage, slot]. There is one stage unless sublots are variable."""
        split = self.chromosome.splits[lot]
        return genes[split["start"] :][: split["most"] * split["stages"]].reshape(-1, split["most"])

    def decode(self, genes: Array) -> Plan:
        rules, sizes = self.instance.rules, {}
        for lot in genes[: len(self.slots)].astype(int):
            kind = int if rules.sizes == "discrete" else float
            splits = [split[split > 0].astype(kind).tolist() for split in self.splits_of(genes, lot)]
            sizes[self.instance.lots[lot].name] = splits if rules.sublots == "variable" else splits[0]
        return {"sequence": list(sizes), "sublot_sizes": sizes}

    def encode(self, plan: Plan) -> Array:
        checked = plans.checked_by_stage(self.instance, plan)
        genes = np.zeros(self.chromosome.length)
        index_of = {lot.name: index for index, lot in enumerate(self.instance.lots)}
        genes[: len(index_of)] = [index_of[name] for name in checked.sequence]
        for name, splits in checked.sublot_sizes.items():
            for row, split in zip(self.splits_of(genes, index_of[name]), splits, strict=False):
                row[: len(split)] = split
        return genes

    def schedule(self, plan: Plan) -> Schedule:
        return lines.timed(self.instance, plans.visits_of(self.instance, plan))

    def _size_genes(self, genes: Array, visits: plans.Visits) -> Array:
        """Return the gene that holds the size of each visit's sublot."""
        split = self.chromosome.splits[visits.lot]
        return split["start"] + visits.stage % split["stages"] * split["most"] + visits.sublot - 1

    def _sized(self, genes: Array, plan: Plan, objective: str, seconds: float) -> Array | None:
        """Return the chromosome with the best sizes for the network of its plan, if they can be had in time."""
        visits = plans.visits_of(self.instance, plan)
        network, size_genes = lines.network_of(self.instance, visits), self._size_genes(genes, visits)
        return optimal_sizes(network, genes, size_genes, self.chromosome.splits, self.linear(objective), seconds)

    def _seconds_to_size(self, objective: str, operations: int) -> float:
        """Guess how long `_sized` takes. Whole sizes make it an integer programme, which is quick for one lot only."""
        whole = self.instance.rules.sizes == "discrete"
        if (whole and len(self.slots) > 1) or not can_size(
            self.chromosome.splits, self.available, weights_of(objective)
        ):
            return math.inf
        return 0.05 + 1e-6 * operations**2 if whole else 3e-3 + 4e-8 * operations**2

    def tables(self, plan: Plan) -> Tables:
        """List the lots in order with their sublots. A lot has several rows if it intermingles with others."""
        sequence = plan["sequence"]
        sizes = {name: list(sizes) for name, sizes in plan["sublot_sizes"].items()}
        runs: list[tuple[str, list[Any]]] = []
        for name in map(str, sequence):
            if not runs or runs[-1][0] != name:
                runs.append((name, []))
            runs[-1][1].extend([sizes[name].pop(0)] if len(sequence) > len(sizes) else sizes[name])
        routes = [plan["machines"]] if "machines" in plan else []
        rows = ([name, _listed(run), *(_listed(machines[name]) for machines in routes)] for name, run in runs)
        return {"plan": [["lot", "sublot sizes", *["machines, from 0"] * len(routes)], *rows]}

    def restricted_to(self, simpler: "PermutationShop") -> Restriction:
        """Return the restriction to consistent sublots, whose one split then holds at every stage."""
        lots, splits = len(self.slots), simpler.chromosome.splits
        stages = self.chromosome.splits["stages"]
        copies = [
            np.tile(split["start"] + np.arange(split["most"]), n) for split, n in zip(splits, stages, strict=True)
        ]
        rest = np.arange(lots + simpler.sizes.length, simpler.chromosome.length)
        source = np.concatenate([np.arange(lots), *copies, rest])
        return Restriction(self.alike(simpler), lambda genes: genes[source])

    def _shop_of(self, instance: Instance) -> "PermutationShop":
        return type(self)(instance)

    def unsplit(self, plan: Plan) -> tuple[Problem, Plan] | None:
        if self.slots.max() == 1:
            return None
        whole = self.instance.unsplit(CONSISTENT | {"intermingling": False})
        sizes = {lot.name: [tidy(lot.size)] for lot in whole.lots}
        problem = self.alike(self._shop_of(whole))
        order = list(dict.fromkeys(plan["sequence"]))
        return problem, problem.decode(PermutationShop.encode(problem, {"sequence": order, "sublot_sizes": sizes}))


def bound(kernel: Any, *fixed: Any) -> Callable[[Array, Array], None]:
    """Give a kernel its first arguments, and return it as a function of a batch and the array for its values."""
    call = compiled_for(kernel, *fixed, np.zeros((1, 1)), np.zeros((1, 1))).call
    return lambda batch, values: call((*fixed, batch, values))


def _listed(numbers: Sequence[Any]) -> str:
    """Write numbers as text. They are nested by stage for variable sublots, and by sublot for machines."""
    if isinstance(numbers[0], list | tuple):
        return " | ".join(map(_listed, numbers))
    return " ".join(map(number, numbers))
