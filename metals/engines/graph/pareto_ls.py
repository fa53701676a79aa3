"""Two-phase Pareto local search on the graph."""

from metals.engines.graph.auto import AutoParameters, optimise
from metals.engines.pareto_ls import ParetoParameters, neighbours
from metals.engines.weights import random_weights
from metals.graph.rules import Race
from metals.graph.search import GraphSearch
from metals.registry import on_graph
from metals.run import Run

NEIGHBOURS = 32  # random variations on the front's plans, after each walk


@on_graph("pareto-ls", ParetoParameters)
def graph_pareto_ls(run: Run, parameters: ParetoParameters) -> None:
    """A search for each objective by itself, then short walks on random weighted sums, and Pareto local search."""
    run.front_limit = max(parameters.archive, len(run.objectives))
    with run.portion(min(2 * parameters.ends, 0.9)):
        for index, objective in enumerate(run.objectives):
            with run.portion(1 / (len(run.objectives) - index)):
                race = Race(GraphSearch(run, {objective: 1}))
                if race.judge.is_compiled:
                    optimise(race, run.front.genes[run.front.values[:, index].argmin()], AutoParameters())
    while True:
        weights, genes = random_weights(run, parameters.balance)
        run.moves.weighted(weights).improve_near(genes, phases=3)
        run.evaluate(neighbours(run, parameters.crossover_rate)[:NEIGHBOURS])
