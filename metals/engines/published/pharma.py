"""Yao's column generation for a pharmaceutical plant. A column is a whole plan that ignores changeovers."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from metals.engines import exact
from metals.problems.chromosome import Array
from metals.problems.exact.program import Answer, LinearProgram
from metals.problems.planning.pharma.milp import add_changeovers, add_making, families_of
from metals.problems.planning.pharma.plant import Plant
from metals.problems.planning.pharma.problem import Pharma
from metals.problems.problem import Problem
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

LEAST_GAIN = 1e-8  # of a new column, relative to the master's cost


class ColumnParameters(Parameters):
    master: Annotated[Literal["cg1", "cg2"], Field(description="with the rows of PPMSP1, or of PPMSP2"), Tune()] = "cg2"
    nodes: Annotated[int, Field(ge=1, description="the most for one pricing"), Tune(1, 80_000, log=True)] = 20_000
    iterations: Annotated[int, Field(ge=1, description="the most columns")] = 100
    repair: Annotated[bool, Field(description="keep each column's families, and solve for batches that fit")] = True


class _Column(NamedTuple):
    cost: float
    batches: Array
    shares: Array  # its `serves` and `hours`, end to end


def _needs_plant(problem: Problem, objectives: Sequence[str]) -> str | None:
    return None if isinstance(problem, Pharma) else "it needs a pharmaceutical plant"


def _master(plant: Plant, columns: list[_Column], kind: str, seconds: float) -> tuple[Answer, Array]:
    """Return the relaxed master, and the rows that tie it to the columns, the one that sums their weights last."""
    program = LinearProgram()
    weights = program.columns("weight", len(columns), 0, cost=[column.cost for column in columns])
    serves = program.columns("serves", (*plant.capacity.shape, len(plant.forbidden)))
    hours = program.columns("hours", plant.capacity.shape)
    ties = np.append(program.rows([(-1, np.append(serves, hours))], 0, 0), program.rows([], 1, 1))
    program.add(ties[:, None], np.transpose([[*column.shares, 1] for column in columns]), weights)
    add_changeovers(program, plant, serves, hours, paired=kind == "cg1")
    return program.search(seconds), ties


@register_engine("column-generation", parameters=ColumnParameters, needs=_needs_plant)
def column_generation(run: Run, parameters: ColumnParameters) -> None:
    """Yao's CG1 and CG2 for a pharmaceutical plant, with a repair. A node counts as an evaluation."""
    problem = run.problem
    assert isinstance(problem, Pharma)
    plant = problem.plant
    pricing = LinearProgram()
    batches, serves, hours = add_making(pricing, plant)
    priced = np.append(serves, hours)
    plain_costs = pricing.cost.copy()
    # The plan that makes nothing keeps the master feasible, at the ceiling's cost if it is no plan at all.
    idle = np.zeros(batches.shape)
    nothing = np.append(np.eye(serves.shape[2])[np.zeros(hours.shape, int)], np.zeros(hours.shape))
    columns = [_Column(float(problem.evaluate(np.zeros((1, problem.chromosome.length)))[0]), idle, nothing)]
    with run.portion(0.7 if parameters.repair else 1):
        for left in range(parameters.iterations, 0, -1):
            master, ties = _master(plant, columns, parameters.master, run.seconds_left)
            if master.duals is None:
                break
            pricing.cost[priced] = -master.duals[ties[:-1]]
            pricing.offset = -master.duals[ties[-1]]
            answer = pricing.search(run.seconds_left / min(left, 8), nodes=min(parameters.nodes, run.evaluations_left))
            if (values := answer.values) is not None:
                exact.raise_bound(run, master.safe_bound + min(answer.safe_bound, 0))
                columns.append(_Column(float(plain_costs @ values), values[batches], values[priced]))
                run.offer(problem.genes_of(values[batches]))
            run.charge(int(min(max(answer.nodes, 1), run.evaluations_left)))
            if values is None or pricing.cost @ values + pricing.offset >= -LEAST_GAIN * abs(master.bound):
                break
    if parameters.repair:
        _repair(run, problem, columns[:0:-1])


def _repair(run: Run, problem: Pharma, columns: list[_Column]) -> None:
    """Each bay serves the column's family, or idles."""
    model = problem.model("cost")
    patterns = {}
    for column in columns:
        families = families_of(problem.plant, column.batches)
        patterns[families.tobytes()] = np.eye(model.serves.shape[2])[families][..., 1:]
    for done, pattern in enumerate(patterns.values()):
        model.program.upper[model.serves[..., 1:]] = pattern
        share = 1 / min(len(patterns) - done, 8)
        answer = model.program.search(share * run.seconds_left, nodes=share * run.evaluations_left)
        exact.take(run, model, answer.values)
        run.charge(int(min(max(answer.nodes, 1), run.evaluations_left)))
