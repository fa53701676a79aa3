"""A pharmaceutical plant as a Problem: each bay's family in each period, and the batches of its products."""

from typing import Any

import numpy as np

from metals.problems.chromosome import Array, Choices, Chromosome
from metals.problems.planning.pharma import milp, validator
from metals.problems.planning.pharma.instance import PharmaInstance
from metals.problems.planning.pharma.plant import new_draft, plant_arrays, work_out
from metals.problems.planning.problem import PlanningProblem
from metals.problems.problem import Plan
from metals.problems.records.display import Bar, BarChart, Tables


class Pharma(PlanningProblem[PharmaInstance]):
    """A number of batches may be left to a greedy rule, so that a change of family makes sense by itself."""

    formulations = ("ppmsp2", "ppmsp1")

    def __init__(self, instance: PharmaInstance) -> None:
        super().__init__(instance)
        plant = self.plant = plant_arrays(instance)
        self._draft = new_draft(plant)
        self.ceiling = plant.ceiling
        families = np.repeat(1 + np.count_nonzero(plant.served, axis=1), instance.periods)
        shortest = np.where(plant.time > 0, plant.time, np.inf).min(axis=1, keepdims=True)
        counts = np.repeat(2 + (plant.capacity / shortest + 1e-9).astype(int), plant.members.shape[2])
        self.chromosome = Chromosome(Choices(families.tolist()), Choices(counts.tolist()))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.instance.products), len(self.instance.bays)

    @property
    def effort(self) -> int:
        return 4 * self._draft.batches.size

    def infeasibility(self) -> str | None:
        plant = self.plant
        fits = np.floor(plant.capacity[..., None] / np.where(plant.time > 0, plant.time, np.inf)[:, None] + 1e-9)
        net = plant.opening + ((fits * plant.size[:, None]).sum(axis=0) - plant.demand).cumsum(axis=0)
        net += plant.stock_slack
        lowest = np.where(plant.is_input, net.min(axis=0), 0)
        for product, ending, least in zip(self.instance.products, net[-1], lowest, strict=True):
            if product.end_stock and ending < product.end_stock:
                return f"the bays cannot make enough of {product.name!r} for its demand and its end_stock"
            if least < 0:
                return f"the bays cannot meet the demand for {product.name!r}, and an intermediate has no backlog"
        return None

    def evaluate(self, batch: Array) -> Array:
        values = np.empty(len(batch))
        work_out(self.plant, self._draft, np.require(batch, float, ["C", "W"]), values)
        return values

    def decode(self, genes: Array) -> Plan:
        self.evaluate(genes[None])
        return milp.plan_of(self.instance, self._draft.batches)

    def genes_of(self, batches: Array) -> Array:
        """Encode any batches with one family to a bay and period. A gene is 0 wherever that does no harm."""
        plant = self.plant
        families = milp.families_of(self.plant, batches)
        members = plant.members[np.arange(len(families))[:, None], families]
        counts = (1 + np.take_along_axis(batches.round(), members, axis=2)) * (members >= 0)
        options = (plant.served[:, None] == families[..., None]).argmax(axis=2)
        genes = np.minimum(np.concatenate([options.ravel(), counts.ravel()]), self.chromosome.options - 1)
        value = self.evaluate(genes[None])[0]
        cells = options.size + np.arange(counts.size).reshape(-1, counts.shape[2])
        for cell in cells[counts.any(axis=2).ravel()]:
            freer = genes.copy()
            freer[cell] = 0
            if (found := self.evaluate(freer[None])[0]) <= value:
                genes = freer
                value = found
        return genes

    def encode(self, plan: Plan) -> Array:
        validator.checked(self.instance, plan)
        return self.genes_of(milp.batches_of(self.instance, plan))

    def costs(self, plan: Plan) -> dict[str, float]:
        return validator.checked(self.instance, plan).costs

    def model(self, objective: str, formulation: str | None = None) -> milp.PharmaModel:
        return milp.PharmaModel(self.instance, self.plant, formulation or self.formulations[0])

    def tables(self, plan: Plan) -> Tables:
        turns, stock, _ = validator.checked(self.instance, plan)
        rows: list[Any] = [("bay", "period", "family", "batches", "setup before", "setup after")]
        for bay, periods in turns.items():
            for period, turn in enumerate(periods, 1):
                made = ", ".join(f"{count} x {name}" for name, count in turn.batches.items())
                rows.append((bay, period, turn.family, made, turn.before, turn.after))
        header = ("product", *(f"stock in {period + 1}" for period in range(self.instance.periods)))
        return {"bays": rows, "stock": [header, *((name, *levels) for name, levels in stock.items())]}

    def bar_chart(self, plan: Plan) -> BarChart:
        bars = []
        turns = validator.checked(self.instance, plan).turns
        for row, bay in enumerate(self.instance.bays):
            for period, (turn, hours) in enumerate(zip(turns[bay.name], bay.capacity, strict=True), 1):
                hours = hours or 1
                end = period - 0.5 + turn.before / hours
                bars.append(Bar(row, period - 0.5, end, "", None))
                bars.append(Bar(row, period + 0.5 - turn.after / hours, period + 0.5, "", None))
                colour = self.instance.families.index(turn.family) - 1
                for name in filter(turn.batches.__contains__, self.instance.upstream_first()):
                    start = end
                    end = end + turn.batches[name] * bay.batches[name].time / hours
                    bars.append(Bar(row, start, end, f"{turn.batches[name]}×{name}", colour))
        return BarChart("period", [bay.name for bay in self.instance.bays], bars, "changeover")
