"""A genetic algorithm on DEAP, with our operators and an optional local search."""

import random
from contextvars import ContextVar
from typing import Annotated, Any

import numpy as np
from deap import algorithms, base, tools
from pydantic import Field

from metals.engines import evolution
from metals.engines.seeding import seed
from metals.problems.chromosome import Array
from metals.registry import Parameters, Tune, register_engine
from metals.run import Run


class GaParameters(Parameters):
    population: evolution.Population = 30
    crossover: evolution.Crossover = "block"
    crossover_rate: evolution.CrossoverRate = 0.6
    mutation_rate: evolution.MutationRate = 0.9
    tournament: Annotated[int, Field(ge=1, le=1000, description="plans that compete to be a parent"), Tune(1, 5)] = 2
    patience: Annotated[
        int, Field(ge=1, description="generations without gain before a restart"), Tune(10, 400, log=True)
    ] = 100
    local_search: evolution.LocalSearch = True
    improved: Annotated[
        float,
        Field(gt=0, le=1, description="share of the children that get local search"),
        Tune(0.05, 1, log=True),
    ] = 0.3


_generator: ContextVar[Any] = ContextVar("generator", default=random)


class _RunRandom:
    """Stands in for `random` inside DEAP: the generator of the run in this thread, else the module itself.

    Others draw from the module too (a Dask worker does), which would make a seeded run unrepeatable.
    """

    def __getattr__(self, name: str) -> Any:
        return getattr(_generator.get(), name)


algorithms.random = tools.selection.random = _RunRandom()


class Fitness(base.Fitness):
    weights = (-1.0,)


class Individual:
    def __init__(self, genes: Array) -> None:
        self.genes = genes
        self.fitness = Fitness()


def _toolbox(run: Run, parameters: GaParameters) -> base.Toolbox:
    def clone(individual: Individual) -> Individual:
        twin = Individual(individual.genes.copy())
        twin.fitness.wvalues = individual.fitness.wvalues
        return twin

    def mate(one: Individual, other: Individual) -> tuple[Individual, Individual]:
        pair = np.array([one.genes, other.genes])
        one.genes, other.genes = run.variation.cross(pair, pair[::-1], parameters.crossover)
        return one, other

    def mutate(individual: Individual) -> tuple[Individual]:
        run.variation.mutate(individual.genes[None])
        return (individual,)

    def evaluate(individuals: list[Individual]) -> None:
        # With nothing new, evaluate one anyway: the budget has to run down.
        pending = [one for one in individuals if not one.fitness.valid] or individuals[:1]
        values = run.evaluate(np.array([one.genes for one in pending]))
        for individual, value in zip(pending, values.tolist(), strict=True):
            individual.fitness.values = value

    toolbox = base.Toolbox()
    for operator in (clone, mate, mutate, evaluate):
        toolbox.register(operator.__name__, operator)
    toolbox.register("select", tools.selTournament, tournsize=parameters.tournament)
    return toolbox


@register_engine("ga", parameters=GaParameters)
def ga(run: Run, parameters: GaParameters) -> None:
    """Genetic algorithm on DEAP, with an NEH seed and local search."""
    seed(run)
    toolbox = _toolbox(run, parameters)
    token = _generator.set(random.Random(int(run.rng.integers(2**63))))
    try:
        while True:
            _evolve(run, parameters, toolbox)
    finally:
        _generator.reset(token)


def _evolve(run: Run, parameters: GaParameters, toolbox: base.Toolbox) -> None:
    """Breed from a new population around the best plan, until it stalls."""
    size = parameters.population
    improved = max(1, round(parameters.improved * size)) if parameters.local_search and run.moves.is_compiled else 0
    population = [Individual(genes) for genes in evolution.first_population(run, size)]
    toolbox.evaluate(population)
    stalled = 0
    while stalled < parameters.patience:
        record = run.best_value
        parents = toolbox.select(population, size)
        children = algorithms.varAnd(parents, toolbox, parameters.crossover_rate, parameters.mutation_rate)
        toolbox.evaluate(children)
        for child in tools.selRandom(children, improved):
            child.fitness.values = [run.moves.descend(child.genes)]
        # One survivor per value keeps copies from taking over; a child replaces its equal, to drift on plateaus.
        distinct = {individual.fitness.wvalues: individual for individual in population + children}
        population = tools.selBest(list(distinct.values()), size)
        stalled = 0 if run.best_value < record else stalled + 1
