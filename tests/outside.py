"""A Problem and an engine as a user would write them, against the public names alone."""

from typing import Annotated

import numpy as np

import metals


class TwoPresses(metals.Problem):
    """Jobs run in one order, each on one of two presses; minimise lateness, or the energy used."""

    objectives = ("tardiness", "energy")

    def __init__(self, seed, jobs=6):
        self.name = f"presses-{seed}"
        self.times = np.random.default_rng(seed).integers(1, 20, (jobs, 2))
        self.due = np.random.default_rng(seed).integers(0, 20, jobs)
        self.chromosome = metals.Chromosome(metals.Permutation(jobs), metals.Choices([2] * jobs))

    def evaluate(self, batch):
        order, choice = self.chromosome.parts(batch)
        press = np.take_along_axis(choice, order, axis=1)
        work = self.times[order, press]
        ends = np.where(press, np.cumsum(work * press, axis=1), np.cumsum(work * (1 - press), axis=1))
        return np.column_stack(
            [np.maximum(ends - self.due[order], 0).sum(axis=1), (work * (1 + 2 * press)).sum(axis=1)]
        )

    def decode(self, genes):
        order, choice = self.chromosome.parts(genes)
        return {"sequence": order.tolist(), "presses": choice.tolist()}


class Cooling(metals.Parameters):
    temperature: Annotated[float, metals.Tune(0.1, 1000, log=True)] = 5.0


@metals.register_engine("annealing", parameters=Cooling)
def annealing(run, parameters):
    """Simulated annealing, cooled in step with the budget."""
    genes, value = run.best, run.best_value
    while True:
        neighbour = run.variation.mutants(genes, 1)[0]
        offered = run.evaluate(neighbour)[0, 0]
        if offered <= value + run.rng.exponential(parameters.temperature * (1 - run.spent)):
            genes, value = neighbour, offered
