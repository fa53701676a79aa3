"""A tour as a Problem: an order of all the visits."""

from collections.abc import Iterator

import numpy as np

from metals.problems.capabilities import Descends
from metals.problems.chromosome import Array, Chromosome, Permutation
from metals.problems.errors import InputError
from metals.problems.planning.problem import PlanningProblem
from metals.problems.planning.tour import validator
from metals.problems.planning.tour.instance import TourInstance
from metals.problems.planning.tour.milp import WalkFlowModel, WalkModel
from metals.problems.planning.tour.walks import exchange_stretches, walk_costs
from metals.problems.problem import Plan
from metals.problems.records.display import Bar, BarChart, Tables

SLICE = 200_000  # steps of local search
MOST_CITIES, MOST_FLOW_CITIES = 500, 100


class Tour(PlanningProblem[TourInstance], Descends):
    formulations = ("subsets", "flow")

    def __init__(self, instance: TourInstance) -> None:
        super().__init__(instance)
        self._costs = np.array(instance.costs, float)
        self._city_of = np.repeat(np.arange(len(instance.costs)), instance.counts)
        if not instance.self_loops:
            np.fill_diagonal(self._costs, 0)
        self.ceiling = float(np.abs(self._costs).max() * len(self._city_of) + 1)
        if not instance.self_loops:
            np.fill_diagonal(self._costs, 2 * self.ceiling)
        # Dealt out to every other place, the most visited city first, no visit follows one to the same city.
        ranked = np.argsort(np.negative(instance.counts)[self._city_of], kind="stable")
        order = np.empty_like(self._city_of)
        order[::2], order[1::2] = np.split(ranked, [(len(ranked) + 1) // 2])
        self.chromosome = Chromosome(Permutation(len(order), priority=order.tolist()))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._costs), 1

    def infeasibility(self) -> str | None:
        most, name = max(zip(self.instance.counts, self.instance.names, strict=True))
        if self.instance.self_loops or 2 * most <= len(self._city_of):
            return None
        return f"city {name!r} has {most} of the {len(self._city_of)} visits, and may not follow itself"

    def evaluate(self, batch: Array) -> Array:
        values = np.empty(len(batch))
        walk_costs(self._costs, self._city_of, np.require(batch, float, ["C", "W"]), values)
        return values

    def improve(self, genes: Array) -> Iterator[float]:
        walk = np.empty(2 * len(genes), np.int64)
        state = np.array([0, len(genes)])
        while state[1]:
            yield exchange_stretches(self._costs, self._city_of, genes, walk, state, SLICE) / len(genes)

    def decode(self, genes: Array) -> Plan:
        cities = self._city_of[genes.astype(int)]
        names = self.instance.names
        return {"walk": [names[city] for city in np.roll(cities, -cities.argmin())]}

    def encode(self, plan: Plan) -> Array:
        cities = [city for city, *_ in validator.legs(self.instance, plan)]
        return np.argsort(np.argsort(cities, kind="stable")).astype(float)

    def costs(self, plan: Plan) -> dict[str, float]:
        return {"travel": sum(cost for *_, cost in validator.legs(self.instance, plan))}

    def lower_bound(self, objective: str) -> float:
        """Every visit is left the cheapest way, and then entered the cheapest way that remains."""
        leaving = self._costs.min(axis=1)
        return float((leaving + (self._costs - leaving[:, None]).min(axis=0)) @ self.instance.counts)

    def lacks_model(self, objective: str) -> str | None:
        return None if len(self._costs) <= MOST_CITIES else f"the exact model takes at most {MOST_CITIES} cities"

    def model(self, objective: str, formulation: str | None = None) -> WalkModel:
        if formulation == "flow" and len(self._costs) > MOST_FLOW_CITIES:
            raise InputError(f"{self.name}: the flow model takes at most {MOST_FLOW_CITIES} cities")
        return (WalkFlowModel if formulation == "flow" else WalkModel)(self.instance)

    def tables(self, plan: Plan) -> Tables:
        names = self.instance.names
        legs = enumerate(validator.legs(self.instance, plan), 1)
        rows = [(step, names[one], names[other], cost) for step, (one, other, cost) in legs]
        return {"walk": [("step", "from", "to", "cost"), *rows]}

    def bar_chart(self, plan: Plan) -> BarChart:
        legs = enumerate(validator.legs(self.instance, plan), 1)
        bars = [Bar(city, step - 0.5, step + 0.5, f"{cost:g}", city) for step, (city, _, cost) in legs]
        return BarChart("step of the walk", self.instance.names, bars)
