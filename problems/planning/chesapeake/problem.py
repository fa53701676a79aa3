"""The Chesapeake problem as a Problem: the batches are searched, and an LP gives their quantities."""

from functools import cached_property
from typing import Any

import numpy as np

from metals.problems.chromosome import Array, Choices, Chromosome
from metals.problems.compiled.jit import kernel
from metals.problems.errors import InputError, MetalsError
from metals.problems.exact.program import LinearProgram
from metals.problems.exact.resolver import Resolver
from metals.problems.planning.chesapeake import validator
from metals.problems.planning.chesapeake.instance import ChesapeakeInstance
from metals.problems.planning.chesapeake.milp import ChesapeakeModel, Plant
from metals.problems.planning.problem import SLACK, PlanningProblem
from metals.problems.problem import Plan
from metals.problems.records.display import Bar, BarChart, Tables

MOST_FLOWS = 600_000  # a model with more flow variables is refused
REMEMBERED_BYTES = 5e7  # the memory for the costs of LPs that are already solved


@kernel
def _read_slots(
    genes: Array, slots: Array, meanings: Array, setup: Array, again: bool, kept: Array, counts: Array
) -> float:
    """`slots` has each gene's machine and period, and `meanings` the product of each option, or -1.

    Writes each slot's product, or -1 where it is empty or repeats the one before, and the batches per machine,
    period and product. Returns the cost of the setups, `setup` having the end as a last product.
    With `again`, a product that goes on into a later period is a new batch there.
    """
    cost = 0.0
    last, last_period = -1, 0  # of the machine's previous batch
    for gene in range(len(genes)):
        machine, period = slots[gene, 0], slots[gene, 1]
        product = kept[gene] = meanings[gene, int(genes[gene])]
        if product == last and (period == last_period or not again):
            kept[gene] = -1
        elif product >= 0:
            cost += setup[machine, last, product] if last >= 0 else 0.0
            counts[machine, period, product] += 1
            last, last_period = product, period
        if gene + 1 == len(genes) or slots[gene + 1, 0] != machine:
            cost += setup[machine, last, -1]
            last = -1
    return cost


class Chesapeake(PlanningProblem[ChesapeakeInstance]):
    """Each machine has, in each period, a slot for every batch that could fit. A gene is the slot's product, if any."""

    formulations = ("single-flow", "flow", "subsets")

    def __init__(self, instance: ChesapeakeInstance) -> None:
        super().__init__(instance)
        plant = self.plant = Plant(instance)
        periods = instance.periods
        self._slots = np.array(
            [(k, t) for k, slots in enumerate(plant.slots) for t in range(periods) for _ in range(max(slots, 1))]
        )
        # Option 0 is empty. A machine's first slot has no choice.
        meanings = np.where(plant.able, np.arange(len(plant.names)), len(plant.names))
        self._meanings = np.sort(np.pad(meanings, ((0, 0), (1, 0)), constant_values=-1))[self._slots[:, 0]]
        options = 1 + plant.able.sum(axis=1)[self._slots[:, 0]]
        firsts = np.searchsorted(self._slots[:, 0], np.arange(len(plant.slots)))
        options[firsts] = 1
        self._meanings[firsts, 0] = plant.first
        self.chromosome = Chromosome(Choices(options.tolist()))
        self._setup = np.concatenate([plant.setup, plant.end[..., None]], axis=2)
        # The most that a unit can gain or cost, and fines for a unit short and for a unit of overtime that exceed it.
        worth = plant.price.max() + plant.making.max() + plant.holding.sum(axis=0).max() or 1.0
        overtime_fine = 100 * worth / plant.time[plant.able].min()
        self._fines = overtime_fine * plant.time.max(), overtime_fine
        amount = plant.stock.sum() + periods * (plant.capacity / plant.time[plant.able].min()).sum()
        self.ceiling = float(worth * amount + len(self._slots) * 2 * self._setup.max() + 1)
        self._known: dict[bytes, float] = {}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.plant.names), len(self.plant.slots)

    @property
    def check_seconds(self) -> float:
        return 5e-3 + 2e-5 * self.chromosome.length

    def infeasibility(self) -> str | None:
        plant = self.plant
        elapsed = 1 + np.arange(self.instance.periods)
        for machine, first, least in zip(self.instance.machines, plant.first, plant.least * plant.time, strict=True):
            if least[first] > machine.capacity * (1 + SLACK):
                return f"machine {machine.name!r} has no time for the least batch of its first product"
        needed = np.maximum(plant.demand.cumsum(axis=0) - plant.stock, 0)
        pace = np.where(plant.able, plant.time, 1e100)
        for period, product in np.argwhere(needed > elapsed[:, None] * (plant.capacity @ (1 / pace)) * (1 + SLACK))[:1]:
            due = f"{needed[period, product]:g} of {plant.names[product]!r}"
            return f"the machines cannot make the {due} due by period {period + 1}"
        for period in np.flatnonzero(needed @ pace.min(axis=0) > elapsed * plant.capacity.sum() * (1 + SLACK))[:1]:
            return f"the demand up to period {period + 1} takes more time than all the machines have"
        return None

    @cached_property
    def _quantities(self) -> tuple[Resolver, Array, Array, Array]:
        """Return the LP, which may fall short of demand or run over time at a fine."""
        program = LinearProgram()
        made, sold, balance, load = self.plant.add_quantities(program)
        program.upper[made] = (np.maximum(self.plant.slots, 1)[:, None] * self.plant.most)[:, None]
        faults = []
        for rows, fine in zip((balance, load), self._fines, strict=True):
            faults.append(program.columns("fault", rows.shape, 0, cost=fine))
            program.add(rows, -1, faults[-1])
        return Resolver(program, made), made, sold, np.concatenate([fault.ravel() for fault in faults])

    def _read(self, genes: Array) -> tuple[float, Array, Array]:
        kept = np.empty(len(genes), np.int64)
        counts = np.zeros(self._quantities[1].shape, np.int16)
        cost = _read_slots(genes, self._slots, self._meanings, self._setup, self.instance.continuation, kept, counts)
        return cost, kept, counts

    def _solved(self, counts: Array, afresh: bool = False) -> tuple[float, Array]:
        least, most = counts * self.plant.least[:, None], counts * self.plant.most[:, None]
        solved = self._quantities[0].solve(least, most, afresh=afresh)
        if solved.values is None:
            raise MetalsError(f"{self.name}: HiGHS could not find the quantities; the numbers may be too far apart")
        return solved.bound, solved.values

    def evaluate(self, batch: Array) -> Array:
        values = []
        for genes in np.require(batch, float, ["C", "W"]):
            cost, _, counts = self._read(genes)
            if (key := counts.tobytes()) not in self._known:
                if len(self._known) * (len(key) + 100) > REMEMBERED_BYTES:
                    self._known.clear()
                rest, solution = self._solved(counts)
                resolver, _, _, faults = self._quantities
                faulty = (solution[faults] > resolver.noise[faults]).any()
                # The last digits depend on the basis that the solver came from.
                self._known[key] = float(f"{rest:.10g}") + 2 * self.ceiling * faulty
            values.append(cost + self._known[key])
        return np.array(values)

    def decode(self, genes: Array) -> Plan:
        _, kept, counts = self._read(np.array(genes, float))
        _, made, sold, _ = self._quantities
        sequences = [[list[int]() for _ in periods] for periods in counts]
        for (machine, period), product in zip(self._slots[kept >= 0].tolist(), kept[kept >= 0].tolist(), strict=True):
            sequences[machine][period].append(product)
        solution = self._solved(counts, afresh=True)[1]
        return self.plant.plan(sequences, solution[made], solution[sold])

    def encode(self, plan: Plan) -> Array:
        """The batches are spread over their slots, which leaves room between them."""
        validator.checked(self.instance, plan)
        genes = np.zeros(self.chromosome.length)
        for machine, periods in enumerate(self.plant.sequences(plan)):
            for period, batches in enumerate(periods):
                (slots,) = (self._slots == (machine, period)).all(axis=1).nonzero()
                taken = slots[np.arange(len(batches)) * len(slots) // max(len(batches), 1)]
                genes[taken] = (self._meanings[taken] == np.array(batches)[:, None]).argmax(axis=1)
        return genes

    def costs(self, plan: Plan) -> dict[str, float]:
        return validator.checked(self.instance, plan)[1]

    def _flows(self, power: int) -> int:
        return int(self.instance.periods * ((self.plant.able.sum(axis=1) + 1) ** power).sum())

    def lacks_model(self, objective: str) -> str | None:
        return None if self._flows(2) <= MOST_FLOWS else "the exact model would be too large"

    def model(self, objective: str, formulation: str | None = None) -> ChesapeakeModel:
        if formulation == "flow" and self._flows(3) > MOST_FLOWS:
            raise InputError(f"{self.name}: the model `flow` would be too large; use single-flow")
        if formulation == "subsets":
            from metals.problems.planning.chesapeake.subsets import SubsetModel  # it loads SciPy, which takes time

            return SubsetModel(self.plant, formulation)
        return ChesapeakeModel(self.plant, formulation or self.formulations[0])

    def tables(self, plan: Plan) -> Tables:
        given = validator.checked(self.instance, plan)[0]
        batches: list[Any] = [("machine", "period", "product", "quantity")]
        for machine, periods in given.batches.items():
            batches += [(machine, period, *batch) for period, listed in enumerate(periods, 1) for batch in listed]
        header = ("product", *(f"sold in {period + 1}" for period in range(self.instance.periods)))
        return {"batches": batches, "sales": [header, *((name, *sales) for name, sales in given.sales.items())]}

    def bar_chart(self, plan: Plan) -> BarChart:
        bars = []
        given = validator.checked(self.instance, plan)[0]
        for row, machine in enumerate(self.instance.machines):
            for period, batches in enumerate(given.batches[machine.name]):
                end = period + 0.5
                for name, quantity in batches:
                    start = end
                    end = end + quantity * machine.products[name].unit_time / (machine.capacity or 1)
                    bars.append(Bar(row, start, end, name, self.plant.names.index(name)))
        return BarChart("period", [machine.name for machine in self.instance.machines], bars)
