"""Yao's models PPMSP1 and PPMSP2, in the two halves that column generation takes apart."""

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.exact.model import Division, ExactModel, flattened
from metals.problems.exact.program import LinearProgram
from metals.problems.planning.pharma.instance import PharmaInstance
from metals.problems.planning.pharma.plant import Plant
from metals.problems.problem import Plan


def add_making(program: LinearProgram, plant: Plant) -> tuple[Array, Array, Array]:
    """Add the batches, the families and the stock, with no regard to changeovers.

    Returns the columns `batches` [bay, period, product], `serves` [bay, period, family] and `hours` [bay, period].
    """
    bays, periods = plant.capacity.shape
    families = len(plant.forbidden)
    able = plant.size > 0
    member = plant.family == np.arange(families)[:, None]
    limit = np.where(able, np.inf, 0)[:, None]
    batches = program.columns("batches", (bays, periods, len(plant.family)), 0, limit, integer=True)
    serves = program.columns("serves", (bays, periods, families), 0, 1, integer=True)
    hours = program.columns("hours", (bays, periods))
    later = np.arange(periods)[:, None] > 0
    program.add(program.rows([(-1, hours)], 0, 0)[..., None], plant.time[:, None], batches)
    program.add(program.rows([], np.ones(hours.shape), 1)[..., None], 1, serves)
    shortest = np.where(member[1:] & able[:, None], plant.time[:, None], np.inf).min(axis=2)
    most = np.floor(plant.capacity[..., None] / shortest[:, None] + 1e-9)
    for rows in (program.rows([(-1, serves[..., 1:])], 0), program.rows([(-most, serves[..., 1:])], upper=0)):
        program.add(rows[..., plant.family - 1], 1, batches)

    stock = program.columns("stock", plant.demand.shape, 0, cost=plant.holding)
    backlog = program.columns("backlog", stock.shape, 0, np.where(plant.is_input, 0, np.inf), cost=plant.backlog)
    change = plant.opening * ~later - plant.demand
    carried = [(-1.0 * later, np.roll(stock, 1, 0)), (1.0 * later, np.roll(backlog, 1, 0))]
    balance = program.rows([(1, stock), (-1, backlog), *carried], change, change)
    program.add(balance, -plant.size[:, None], batches)
    user, used = plant.uses.nonzero()
    program.add(balance[:, used], (plant.size[:, user] * plant.uses[user, used])[:, None], batches[..., user])
    program.rows([(1, stock[-1]), (-1, backlog[-1])], plant.closing)
    return batches, serves, hours


def add_changeovers(program: LinearProgram, plant: Plant, serves: Array, hours: Array, *, paired: bool) -> None:
    """A change is forced by each pair of families in turn (`paired`), or by the flow through each."""
    bays, periods, families = serves.shape
    possible = np.ones((periods + 1, families, families)) * ~plant.forbidden
    possible[0, 1:] = possible[-1, :, 1:] = 0
    # Whole families make the changes whole.
    changes = program.columns("changes", (bays, *possible.shape), 0, possible, cost=plant.rate * plant.setup[:, None])
    if paired:
        program.rows([(1, changes[:, 0, 0]), (-1, serves[:, 0])], 0)
        program.rows([(1, changes[:, -1, :, 0]), (-1, serves[:, -1])], 0)
        program.rows([(1, changes[:, 1:-1]), (-1, serves[:, :-1, :, None]), (-1, serves[:, 1:, None])], -1)
    else:
        program.add(program.rows([(-1, serves)], 0, 0)[:, :, None], 1, changes[:, :-1])
        program.add(program.rows([(-1, serves)], 0, 0)[..., None], 1, changes[:, 1:])
    # The hours of each changeover that are done at the end of the period before it, and at the start of the next.
    inside = np.arange(periods + 1)
    early = program.columns("early", changes.shape[:2], 0, np.where(inside == 0, 0, np.inf))
    late = program.columns("late", changes.shape[:2], 0, np.where(inside == periods, 0, np.inf))
    program.add(program.rows([(-1, early), (-1, late)], 0, 0)[..., None, None], plant.setup[:, None], changes)
    program.rows([(1, hours), (1, late[:, :-1]), (1, early[:, 1:])], upper=plant.capacity)


def plan_of(instance: PharmaInstance, batches: Array) -> Plan:
    names = [product.name for product in instance.products]
    plan = {}
    for bay, periods in zip(instance.bays, batches.round().astype(int).tolist(), strict=True):
        plan[bay.name] = [{name: count for name, count in zip(names, row, strict=True) if count} for row in periods]
    return {"batches": plan}


def batches_of(instance: PharmaInstance, plan: Plan) -> Array:
    periods = (plan["batches"][bay.name] for bay in instance.bays)
    return np.array([[[row.get(product.name, 0) for product in instance.products] for row in bay] for bay in periods])


def families_of(plant: Plant, batches: Array) -> Array:
    """Return the family that each bay serves in each period."""
    return np.asarray(((batches > 0.5) * plant.family).max(axis=2))


class PharmaModel(ExactModel):
    def __init__(self, instance: PharmaInstance, plant: Plant, formulation: str) -> None:
        self.instance = instance
        self.plant = plant
        self.program = LinearProgram()
        self.batches, self.serves, hours = add_making(self.program, plant)
        # PPMSP2's equalities imply the rows of PPMSP1, which would only slow the solver.
        add_changeovers(self.program, plant, self.serves, hours, paired=formulation == "ppmsp1")

    def start(self, plan: Plan) -> tuple[Array, Array]:
        batches = batches_of(self.instance, plan)
        serves = np.eye(self.serves.shape[2])[families_of(self.plant, batches)]
        return flattened((self.batches, batches), (self.serves, serves))

    def plan(self, values: Array) -> Plan:
        return plan_of(self.instance, values[self.batches])

    def divisions(self) -> list[Division]:
        """Divide the decisions by bay, by period and by family. The clean state is in no part, so always open."""
        blocks = (self.serves[..., 1:], self.batches)
        bays, periods, families = self.serves.shape
        bay, period = np.arange(bays)[:, None, None], np.arange(periods)[:, None]
        ways = [((bay, bay), False), ((period, period), True), ((np.arange(1, families), self.plant.family), False)]
        return [Division(*flattened(*zip(blocks, parts, strict=True)), ordered) for parts, ordered in ways]
