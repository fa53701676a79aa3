"""The job shop as a Problem: an order of all operations, every lot's sizes, and a machine for each operation."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from metals.problems.capabilities import Modelled, OnGraph, Restrictable, Restriction, Weights
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import call, compiled_for
from metals.problems.compiled.references import Pinned
from metals.problems.objectives.totals import START
from metals.problems.problem import Plan, Problem
from metals.problems.records.display import Tables, number
from metals.problems.records.fields import tidy
from metals.problems.shops.graph.evaluation import LOT, NO_PLAN, Measure, evaluate_batch, new_measure, wall_ends
from metals.problems.shops.graph.machines import BEGUN, Listing, new_listing
from metals.problems.shops.graph.timing import Graph, new_graph
from metals.problems.shops.job import milp, validator
from metals.problems.shops.job.bounds import makespan_bound
from metals.problems.shops.job.instance import JobInstance
from metals.problems.shops.job.narrowing import narrower_shop
from metals.problems.shops.job.past import Past
from metals.problems.shops.job.plans import Translator, listed_visits
from metals.problems.shops.job.shop import shop_arrays
from metals.problems.shops.problem import ShopProblem
from metals.problems.shops.schedule import Operations, Schedule
from metals.problems.shops.sizing import can_size, optimal_sizes

TINY = 24  # operations: too few to be worth compiling a narrower shop for


class JobShop(ShopProblem, OnGraph, Restrictable, Modelled):
    """With a `past`, the chromosome covers only what is still to be planned."""

    ceiling = NO_PLAN
    instance: JobInstance

    def __init__(self, instance: JobInstance, past: Past | None = None) -> None:
        super().__init__(instance)
        self.past = past or Past(instance)
        self.portions = self.past.portions()
        self.shop, self.chromosome = shop_arrays(instance, self.past, self.portions)
        self.plans = Translator(self.shop, self.past, self.portions)
        self._graph = Pinned(new_graph(self.shop))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.past, self.available.custom, self.objectives)

    @property
    def effort(self) -> int:
        return 10 * len(self.shop.step_of) + 1

    @property
    def check_seconds(self) -> float:
        operations = len(self.shop.step_of) + len(self.past.operations)
        return 1.5e-3 + (3.2e-5 if self.shop.has_calendars else 2e-5) * operations

    @cached_property
    def _kernel(self) -> Pinned:
        return Pinned(self.measure_of(*({name: 1} for name in self._compiled)))

    def _evaluate(self, batch: Array, values: Array) -> None:
        arguments = (self._graph, self._kernel, batch, values)
        compiled_for(evaluate_batch, *arguments).call(arguments)

    @cached_property
    def _starts(self) -> Measure:
        return self.measure_of({"floor_wip": 1})

    @cached_property
    def lot_table(self) -> Array:
        """What the objectives need to know of each lot, besides the graph."""
        lots = np.zeros(len(self.instance.lots), LOT)
        lots["release"] = [lot.release for lot in self.instance.lots]
        lots["transfers"] = [sum(step.transfer_time for step in lot.route[:-1]) for lot in self.instance.lots]
        for operation in self.past.operations.values():
            lots["past_setups"][operation.lot] += operation.setup
        return lots

    @cached_property
    def _listing(self) -> Listing:
        past, machines = self.past, self.instance.machines
        begun = [
            (machine, done.lot, done.size, done.setup_start, done.start, done.end, done.size * unit, done.setup)
            for machine, name in enumerate(machines)
            for done in past.queues[name]
            for unit in [self._unit_time(done.lot, done.step, machine)]
        ]
        setups = [past.begun_setups[name].setup_start if name in past.begun_setups else 0.0 for name in machines]
        return new_listing(np.array(begun, BEGUN), np.array(setups, float), len(self.shop.step_of))

    def _unit_time(self, lot: int, step: int, machine: int) -> float:
        return self.instance.lots[lot].route[step].unit_times[self.instance.machines[machine]]

    def _processing(self, table: Operations) -> Array:
        """Take the times from the instance, since closed hours may lie between an operation's start and its end."""
        return np.asarray(table.size * list(map(self._unit_time, table.lot, table.step, table.machine)))

    def loaded(self, genes: Array) -> Graph:
        """The graph of a chromosome, until the next one is evaluated."""
        call(evaluate_batch, self._graph, Pinned(self._starts), np.array([genes], float), np.empty((1, 1)))
        graph: Any = self._graph.record
        return graph

    def _wall_ends(self) -> Array:
        """Return the ends of the loaded graph's operations on the wall clock."""
        call(wall_ends, self._graph, ends := np.empty(len(self.shop.step_of)))
        return ends

    def decode(self, genes: Array) -> Plan:
        graph, lots = self.loaded(genes), len(self.instance.lots)
        return self.plans.of_graph(graph, self._starts.totals.records[START * lots :][:lots, 0], self._wall_ends())

    def encode(self, plan: Plan) -> Array:
        return self.plans.genes_of(self._lifted(plan))

    def _lifted(self, plan: Plan) -> Plan:
        """A plan of the flow or hybrid shop that this was lifted from will do."""
        narrow = narrower_shop(self.instance, plan) if "queues" not in plan and "sequence" in plan else None
        return narrow.lifted(plan) if narrow else plan

    def schedule(self, plan: Plan) -> Schedule:
        return validator.schedule(self.instance, self._lifted(plan))

    def makespan_bound(self) -> float:
        return makespan_bound(self.shop, list(self.past.hours.values()))

    @property
    def tie_objectives(self) -> tuple[str, ...]:
        """Here the search may split a run of sublots, or change a machine, at the price of a setup."""
        usual = super().tie_objectives
        setups = ["setup_time"] * bool(self.shop.has_setups or self.shop.options["each"].any())
        return (*(name for name in usual if name != "sublots"), *setups, *(name for name in usual if name == "sublots"))

    def measure_of(self, *sums: Weights) -> Measure:
        return new_measure(self.lot_table, self._listing, self.available, sums)

    def restriction(self) -> Restriction | None:
        """The flow or hybrid shop that this one is, but for the freedom of each machine's order."""
        if self.past.now or len(self.shop.step_of) <= TINY or (narrow := narrower_shop(self.instance)) is None:
            return None
        problem = self.alike(narrow.problem)
        return Restriction(problem, lambda genes: self.plans.genes(*narrow.operations(problem.decode(genes))))

    def seconds_to_size(self, weights: Weights) -> float:
        if self.shop.has_calendars or not can_size(self.shop.splits, self.available, weights):
            return math.inf
        count = len(self.shop.step_of)
        return 5e-3 + 4e-5 * count + 5e-8 * count**2

    def sized(self, genes: Array, weights: Weights, seconds: float) -> Array | None:
        if self.evaluate(genes[None]).max() >= NO_PLAN:
            return None
        _, network = validator.checked_network(self.instance, self.decode(genes))
        slots, table = self.plans.slots_by_lot(self.loaded(genes), self._wall_ends()), network.table
        firsts = np.cumsum([0, *map(len, slots)])
        size_genes = len(self.shop.step_of) + np.concatenate(slots)[firsts[table.lot] + table.sublot - 1]
        finished = np.zeros(len(slots))
        np.maximum.at(finished, self.shop.sublots["lot"], self.shop.sublots["ready"])
        splits, objective = self.shop.splits, self.available.linear(weights)
        return optimal_sizes(network, genes, size_genes, splits, objective, seconds, finished=finished, rounded=True)

    def lacks_model(self, objective: str) -> str | None:
        return milp.objection(self.shop) or self.why_not_linear(objective)

    def model(self, objective: str, formulation: str | None = None) -> milp.JobModel:
        return milp.JobModel(self, self.linear(objective))

    def unsplit(self, plan: Plan) -> tuple[Problem, Plan] | None:
        if not self.shop.has_runs or self.past.now or plan.get("now"):
            return None
        problem = self.alike(JobShop(self.instance.unsplit()))
        firsts = [visit for visit in listed_visits(self.schedule(plan)) if visit[2] == 0]
        sizes = {lot.name: [tidy(lot.size)] for lot in self.instance.lots}
        return problem, problem.decode(problem.plans.genes(sizes, firsts))

    def tables(self, plan: Plan) -> Tables:
        """The lots in the order in which they start; and, if it was planned again, what changed."""
        sizes = {str(name): of_lot for name, of_lot in plan["sublot_sizes"].items()}
        tables: Tables = {}
        schedule = self.schedule(plan)
        starts = schedule.scheduled_lots(self.available.given).start[:, 0]
        names = [schedule.lots[lot] for lot in np.argsort(starts, kind="stable")]
        if "now" in plan:
            clock = self.instance.clock
            now = f"{clock.date(plan['now']):%Y-%m-%d %H:%M}" if clock else number(plan["now"])
            counts = [("had begun, and stay", len(plan.get("fixed", ())))]
            counts += [("had begun only their setup", len(plan["begun_setups"]))] if "begun_setups" in plan else []
            counts += [(f"changed {what}", count) for what, count in plan.get("changed", {}).items()]
            tables["changes"] = [(f"planned again from {now}", "operations"), *counts]
        rows = [[name, " ".join(map(number, sizes[name]))] for name in names]
        return tables | {"plan": [["lot", "sublot sizes"], *rows]}


def _rebuilt(past: Past, custom: Any, objectives: Sequence[str]) -> Problem:
    shop = JobShop(past.instance, past)
    return shop._with(type(shop.available)(past.instance, custom), objectives)
