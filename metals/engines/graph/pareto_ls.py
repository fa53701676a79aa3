"""Two-phase Pareto local search on the graph. Every plan that a walk meets may enter the front."""

from typing import cast

import numpy as np

from metals.engines.graph.auto import AutoParameters, optimise
from metals.engines.pareto_ls import ParetoParameters, neighbours
from metals.engines.weights import random_weights
from metals.graph.rules import Race
from metals.graph.search import CANDIDATES, TENURE, GraphSearch
from metals.problems.capabilities import OnGraph
from metals.registry import on_graph
from metals.run import Run

ENDS = 2  # times the parameter `ends`, since a job shop's ends are harder to reach
WALKS = 12  # on random weighted sums, that the rest of the budget allows at least
TRIALS = (10, 150)  # per operation: the range from which the length of a walk is drawn
HOT, COLD = (0.005, 0.08), 0.003  # the shares of worse plans that a walk accepts; the first is drawn from a range
ANY_MEMBER = 0.4  # the chance that a walk starts from any plan of the front, and not from the best for its weights
REORDERING = 300  # iterations without gain
NEIGHBOURS = 32  # random variations on the front's plans, after each walk


@on_graph("pareto-ls", ParetoParameters)
def graph_pareto_ls(run: Run, parameters: ParetoParameters) -> None:
    """A search for each objective by itself, then annealing on random weighted sums, and Pareto local search."""
    run.front_limit = max(parameters.archive, len(run.objectives))
    # An objective with a limit goes first, so that the others start from plans that keep it.
    limited = [limit.objective for limit in run.limits]
    with run.portion(min(ENDS * parameters.ends, 0.9)):
        for done, objective in enumerate(sorted(run.objectives, key=lambda name: name not in limited)):
            with run.portion(1 / (len(run.objectives) - done)):
                race = Race(GraphSearch(run, {objective: 1}))
                if race.judge.is_compiled:
                    best = run.front.values[:, run.objectives.index(objective)].argmin()
                    optimise(race, run.front.genes[best], AutoParameters())
    longest = (run.horizon - run.spent) / WALKS
    # What a choice of machines does to the workloads is known at once. Its makespan shows only after a search.
    reordering, shop = None, cast(OnGraph, run.problem).shop
    if "makespan" in run.objectives and shop.is_flexible and not shop.has_runs:
        reordering = GraphSearch(run, {"makespan": 1}, keeps_machines=True)
    while True:
        weights, genes = random_weights(run, parameters.balance)
        if run.rng.random() < ANY_MEMBER:
            genes = run.front.genes[run.rng.integers(len(run.front.genes))].copy()
        trials, hot = np.exp(run.rng.uniform(*np.log([TRIALS, HOT]).T))
        if (search := GraphSearch(run, weights)).is_compiled:
            with run.portion(min(longest / max(run.horizon - run.spent, 1e-9), 1)):
                search.anneal(genes, trials, hot, COLD)
        if reordering:
            reordering.walk_critical_path(genes, REORDERING, TENURE, CANDIDATES)
        run.evaluate(neighbours(run, parameters.crossover_rate)[:NEIGHBOURS])
