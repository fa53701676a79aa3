"""pymoo's algorithms for fronts, with our operators, seeds and local search, under a run's budget."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3, HyperplaneNormalization
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.decomposition import Decomposition
from pymoo.core.termination import NoTermination
from pymoo.util.reference_direction import das_dennis

from metals.engines import evolution
from metals.engines.pymoo_adapter import Adapter, ChromosomeCrossover, ChromosomeMutation
from metals.engines.seeding import seed
from metals.engines.weights import extent_of, random_weights
from metals.local_search import needs_shop
from metals.operators.variation import Variation
from metals.problems.chromosome import Array
from metals.problems.problem import Problem
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run

MOST_SMS_OBJECTIVES = 4


class Nsga2Parameters(Parameters):
    population: evolution.Population = 60
    crossover: evolution.Crossover = "block"
    crossover_rate: evolution.CrossoverRate = 0.6
    mutation_rate: evolution.MutationRate = 0.9
    local_search: evolution.LocalSearch = True


class SmallPopulation(Nsga2Parameters):
    """For algorithms whose selection, which no budget can interrupt, takes quadratic time or more."""

    population: Annotated[int, Field(ge=4, le=500, description="plans in each generation"), Tune(10, 200, log=True)] = (
        60
    )


class MoeadParameters(SmallPopulation):
    neighbours: Annotated[
        int, Field(ge=2, description="nearest directions, among which a plan mates and spreads"), Tune(2, 30)
    ] = 10


class _RunAdapter(Adapter):
    def __init__(self, run: Run) -> None:
        super().__init__(run.problem.chromosome, len(run.objectives), run.evaluate)
        self.run = run

    def variation(self, rng: np.random.Generator) -> Variation:
        return self.run.variation


def _evolve(run: Run, parameters: Nsga2Parameters, build: Callable[..., Any], children_per_pair: int = 2) -> None:
    """Run the algorithm that `build` makes from a sampling, a crossover and a mutation."""
    has_moves = not needs_shop(run.problem, run.objectives)
    if has_moves:
        with run.portion(0.3):
            for objective in run.objectives:
                run.moves.weighted({objective: 1}).construct()
    else:
        seed(run)
    problem = _RunAdapter(run)
    algorithm = build(
        sampling=evolution.first_population(run, parameters.population),
        crossover=ChromosomeCrossover(parameters.crossover, parameters.crossover_rate, children_per_pair),
        mutation=ChromosomeMutation(prob=parameters.mutation_rate),
    )
    # Ask and tell, because pymoo would check a budget only between generations.
    algorithm.setup(problem, termination=NoTermination(), seed=int(run.rng.integers(2**31)))
    while True:
        children = algorithm.ask()
        if parameters.local_search and has_moves and algorithm.is_initialized:
            weights, genes = random_weights(run)
            children[0].X = genes = run.variation.mutants(genes, 1, moves=3)[0]
            run.moves.weighted(weights).improve_near(genes, phases=2)
        algorithm.evaluator.eval(problem, children)
        with warnings.catch_warnings():  # pymoo's normalisation turns off all warnings, for good
            algorithm.tell(infills=children)


def _sized(algorithm: Any, parameters: Nsga2Parameters, **options: Any) -> Callable[..., Any]:
    # pymoo's check for duplicates is quadratic, and ends the run when a small instance has no new child.
    return partial(algorithm, pop_size=parameters.population, eliminate_duplicates=False, **options)


def directions(count: int, objectives: int, rng: np.random.Generator) -> Array:
    """`count` weight vectors: the finest even lattice that fits (Das and Dennis), then random ones."""
    steps = 1
    while math.comb(steps + objectives, objectives - 1) <= count:
        steps += 1
    lattice = das_dennis(steps, objectives)[:count]
    return np.vstack([lattice, rng.dirichlet(np.ones(objectives), count - len(lattice))])


class _ScaledTchebycheff(Decomposition):
    """pymoo's own decompositions take the objectives as they are, so the one in the smallest unit would decide."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run

    def _do(self, values: Array, weights: Array, **_: Any) -> Array:
        gaps = (values - self.utopian_point) / extent_of(self.run)
        return (gaps * np.maximum(weights, 1e-3)).max(axis=1)  # with a weight of 0, dominated plans would tie


class _Normalisation(HyperplaneNormalization):
    """SPEA2 divides by each objective's range, which is 0 when all plans agree in it."""

    def update(self, values: Array, nds: Any = None) -> None:
        super().update(values, nds)
        self.nadir_point: Array = np.where(self.nadir_point > self.ideal_point, self.nadir_point, self.ideal_point + 1)


def _needs_few_objectives(problem: Problem, objectives: Sequence[str]) -> str | None:
    too_many = len(objectives) > MOST_SMS_OBJECTIVES
    return f"its hypervolumes take too long with more than {MOST_SMS_OBJECTIVES} objectives" if too_many else None


@register_engine("nsga2", parameters=Nsga2Parameters, objectives="many")
def nsga2(run: Run, parameters: Nsga2Parameters) -> None:
    """NSGA-II on pymoo, with NEH seeds and local search."""
    _evolve(run, parameters, _sized(NSGA2, parameters))


@register_engine("nsga3", parameters=SmallPopulation, objectives="many")
def nsga3(run: Run, parameters: SmallPopulation) -> None:
    """NSGA-III on pymoo, with NEH seeds and local search."""
    weights = directions(parameters.population, len(run.objectives), run.rng)
    _evolve(run, parameters, _sized(NSGA3, parameters, ref_dirs=weights))


@register_engine("moead", parameters=MoeadParameters, objectives="many")
def moead(run: Run, parameters: MoeadParameters) -> None:
    """MOEA/D on pymoo, a generation at a time, with NEH seeds and local search."""
    weights = directions(parameters.population, len(run.objectives), run.rng)
    build = partial(ParallelMOEAD, weights, n_neighbors=parameters.neighbours, decomposition=_ScaledTchebycheff(run))
    _evolve(run, parameters, build, children_per_pair=1)  # with two, pymoo hands them to other pairs' directions


@register_engine("sms-emoa", parameters=SmallPopulation, objectives="many", needs=_needs_few_objectives)
def sms_emoa(run: Run, parameters: SmallPopulation) -> None:
    """SMS-EMOA on pymoo, a generation at a time, with NEH seeds and local search."""
    _evolve(run, parameters, _sized(SMSEMOA, parameters))


@register_engine("spea2", parameters=SmallPopulation, objectives="many")
def spea2(run: Run, parameters: SmallPopulation) -> None:
    """SPEA2 on pymoo, with NEH seeds and local search."""
    survival = SPEA2Survival(normalize=True)  # the default one is shared, and remembers earlier runs
    survival.norm = _Normalisation(len(run.objectives))
    _evolve(run, parameters, _sized(SPEA2, parameters, survival=survival))
