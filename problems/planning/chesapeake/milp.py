"""The Chesapeake problem as arrays and as a mixed-integer programme (Yao, 2008)."""

from itertools import pairwise
from typing import Any

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.model import Division, ExactModel, flattened
from metals.problems.exact.program import LinearProgram
from metals.problems.planning.chesapeake.instance import ChesapeakeInstance
from metals.problems.planning.circuits import euler_circuits
from metals.problems.planning.problem import denoised
from metals.problems.problem import Plan

Sequences = list[list[list[int]]]  # [machine][period][batch]: the product


class Plant:
    """Arrays over [machine, product], with zeros where it cannot be made, or over [period, product]."""

    def __init__(self, instance: ChesapeakeInstance) -> None:
        self.instance = instance
        products = instance.products
        machines = instance.machines
        names = self.names = [product.name for product in products]

        def by_period(field: str) -> Array:
            return np.array([np.broadcast_to(getattr(one, field), instance.periods) for one in products], float).T

        def by_machine(field: str) -> Array:
            rows = [[getattr(one.products.get(name), field, 0) or 0 for name in names] for one in machines]
            return np.array(rows, float)

        self.demand, self.price = by_period("demand"), by_period("price")
        self.holding, self.making = by_period("holding_cost"), by_period("production_cost")
        self.time, self.least, most, self.end = map(by_machine, ["unit_time", "min_batch", "max_batch", "end_cost"])
        self.stock = np.array([one.stock for one in products])
        self.capacity = np.array([one.capacity for one in machines], float)
        self.able = self.time > 0
        self.slots = np.array([machine.most_batches for machine in machines])
        fitting = self.capacity[:, None] / np.where(self.able, self.time, np.inf)
        self.most = np.where(most > 0, most, np.maximum(fitting, self.least))
        self.first = np.array([names.index(machine.first_product) for machine in machines])
        self.setup = np.zeros((len(machines), len(names), len(names)))
        for index, machine in enumerate(machines):
            for name, making in machine.products.items():
                self.setup[index, names.index(name)] = [making.setup_costs.get(to, 0) * (to != name) for to in names]

    def add_quantities(self, program: LinearProgram) -> tuple[Array, Array, Array, Array]:
        """Add all that remains to be decided once the batches are known.

        Returns the columns `made` [machine, period, product] and `sold` [period, product], the rows that balance the
        stock [period, product], and those that limit the load [machine, period].
        """
        made = program.columns("made", (len(self.time), *self.demand.shape), 0, cost=self.making)
        sold = program.columns("sold", self.demand.shape, self.demand, cost=-self.price)
        stock = program.columns("stock", sold.shape, 0, cost=self.holding)
        later = np.arange(len(sold))[:, None] > 0
        opening = self.stock * ~later
        balance = program.rows([(1, stock), (-1.0 * later, np.roll(stock, 1, 0)), (1, sold)], opening, opening)
        program.add(balance, -1, made)
        load = program.rows([], upper=self.capacity[:, None] + np.zeros(len(sold)))
        program.add(load[..., None], self.time[:, None], made)
        return made, sold, balance, load

    def plan(self, sequences: Sequences, made: Array, sold: Array) -> Plan:
        def sized(batches: list[int], totals: Array) -> list[list[Any]]:
            return [[self.names[one], denoised(max(totals[one], 0) / batches.count(one))] for one in batches]

        machines = zip(self.instance.machines, sequences, made.tolist(), strict=True)
        return {
            "batches": {machine.name: list(map(sized, periods, totals)) for machine, periods, totals in machines},
            "sales": {name: [*map(denoised, row)] for name, row in zip(self.names, np.maximum(sold, 0).T, strict=True)},
        }

    def sequences(self, plan: Plan) -> Sequences:
        return [
            [[self.names.index(str(name)) for name, _ in batches] for batches in plan["batches"][one.name]]
            for one in self.instance.machines
        ]


class ChesapeakeModel(ExactModel):
    """A period's batches are a closed walk through a dummy node, which is the last. Flows keep it in one piece.

    `flow` has one for each product, as printed. `single-flow` has one in all: weaker, and far smaller.
    `subsets` has none; see SubsetModel.
    """

    def __init__(self, plant: Plant, formulation: str) -> None:
        self.plant = plant
        self.program = LinearProgram()
        self.made, self.sold, *_ = plant.add_quantities(self.program)
        self.products = [np.flatnonzero(row) for row in plant.able]  # that each machine can make
        self.parts = [self._machine(machine, able, formulation) for machine, able in enumerate(self.products)]
        self.program.upper[self.made] = np.where(plant.able, np.inf, 0)[:, None]

    def _machine(self, machine: int, able: Array, formulation: str) -> tuple[Array, Array]:
        program = self.program
        plant = self.plant
        periods = len(self.sold)
        count = len(able)
        setup = plant.setup[machine][np.ix_(able, able)]
        others = 1 - np.eye(count + 1)
        shortest = (plant.least * plant.time)[machine, able]
        fits = np.minimum(plant.slots[machine], np.ceil(plant.capacity[machine] / np.maximum(shortest, 1e-100)))
        most = others * np.minimum.outer(np.append(fits, 1), np.append(fits, 1))
        moves = program.columns("moves", (periods, *most.shape), 0, most, cost=np.pad(setup, (0, 1)), integer=True)
        batches = program.columns("batches", (periods, count), 0)
        used = program.columns("used", (periods, count), 0, 1, integer=True)
        for side in (moves, moves.transpose(0, 2, 1)):
            program.add(program.rows([(-1, batches)], 0, 0)[..., None], 1, side[:, :-1])
        program.add(program.rows([], upper=np.full(periods, plant.slots[machine]))[:, None], 1, batches)
        program.rows([(1, batches), (-1, used)], 0)
        program.rows([(1, batches), (-fits, used)], upper=0)
        program.rows([(1, self.made[machine][:, able]), (-plant.least[machine, able], batches)], 0)
        program.rows([(1, self.made[machine][:, able]), (-plant.most[machine, able], batches)], upper=0)

        # What a period ends with is carried through idle periods, until the next in use starts or the horizon ends.
        allowed = others[1:, 1:] + plant.instance.continuation
        changes = program.columns("changes", (periods - 1, count, count), 0, allowed, cost=setup)
        carried = program.columns("carried", (periods, count), 0, 1)
        program.cost[carried[-1]] = plant.end[machine, able]
        program.fix(moves[0, -1, :-1], able == plant.first[machine])
        program.add(program.rows([(-1, moves[1:, -1, :-1])], 0, 0)[:, None], 1, changes)
        later = np.arange(periods)[:, None] > 0
        states = program.rows([(1, carried), (-1.0 * later, np.roll(carried, 1, 0)), (-1, moves[:, :-1, -1])], 0, 0)
        program.add(states[1:, :, None], 1, changes)
        program.add(program.rows([(-1, carried[:-1])], upper=0)[..., None], 1, changes)

        if formulation == "flow":
            self._add_flows(moves, used, np.eye(count, count + 1), 1)
        elif formulation == "single-flow":
            self._add_flows(moves, used, np.append(np.ones(count), 0)[None], min(count, plant.slots[machine]))
        return moves, used

    def _add_flows(self, moves: Array, used: Array, wanted: Array, scale: float) -> None:
        """`wanted[flow, product]` must reach each product that is used. A move carries at most `scale` of a flow."""
        program = self.program
        periods, count = used.shape
        flow = program.columns("flow", (periods, len(wanted), count + 1, count), 0)
        program.rows([(1, flow), (-scale, moves[:, None, :, :-1])], upper=0)
        gains = program.rows([(-wanted[:, :-1], used[:, None])], 0, 0)
        program.add(gains[:, :, None], 1, flow)
        program.add(gains[..., None], -1, flow[:, :, :-1])

    def start(self, plan: Plan) -> tuple[Array, Array]:
        blocks = []
        for (moves, used), able, periods in zip(self.parts, self.products, self.plant.sequences(plan), strict=True):
            counts = np.zeros(moves.shape)
            for period, batches in enumerate(periods):
                for one, other in pairwise([-1, *np.searchsorted(able, batches), -1] if batches else []):
                    counts[period, one, other] += 1
            blocks += [(moves, counts), (used, counts[:, :-1].any(axis=2))]
        return flattened(*blocks)

    def plan(self, values: Array) -> Plan:
        sequences = [
            [able[euler_circuits(counts.round().astype(int), len(able))[1:]].tolist() for counts in values[moves]]
            for (moves, _), able in zip(self.parts, self.products, strict=True)
        ]
        return self.plant.plan(sequences, values[self.made], values[self.sold])

    def divisions(self) -> list[Division]:
        """Divide the decisions by machine, by period, and by product. The last leaves all the moves open."""
        blocks = []
        for machine, ((moves, used), able) in enumerate(zip(self.parts, self.products, strict=True)):
            period = np.arange(len(used))[:, None]
            blocks += [(used, machine, period, able), (moves[..., :-1], machine, period[..., None], able)]
        variables, machine_of = flattened(*((block[0], block[1]) for block in blocks))
        period_of, product_of = (flattened(*((block[0], block[side]) for block in blocks))[1] for side in (2, 3))
        uses = np.isin(variables, np.concatenate([used.ravel() for _, used in self.parts]))
        return [
            Division(variables, machine_of),
            Division(variables, period_of, ordered=True),
            Division(variables[uses], product_of[uses]),
        ]
