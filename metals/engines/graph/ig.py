"""Iterated greedy (Ruiz and Stützle, 2007) on the graph: lots leave all queues, and come back step by step."""

from functools import partial

from metals.engines.graph.phases import in_phases
from metals.engines.ig import IgParameters
from metals.graph.rules import Race
from metals.graph.search import GraphSearch
from metals.operators.sizes import sample_sizes
from metals.problems.chromosome import Array
from metals.problems.errors import note
from metals.registry import on_graph
from metals.run import Run

USED = {"removed", "temperature", "redraw"}  # the others are for an order of lots


@on_graph("ig", IgParameters)
def graph_ig(run: Run, parameters: IgParameters) -> None:
    """Iterated greedy from a dispatching rule: some lots are inserted anew, and a short local search follows."""
    if unused := sorted(parameters.model_dump(exclude=USED, exclude_defaults=True)):
        note(f"engine ig: {', '.join(unused)} can have no effect in a job shop")
    run.uses("ig", parameters, USED)
    search, walk = GraphSearch(run), partial(_iterate, parameters)
    if search.is_compiled:
        in_phases(Race(search), run.best, lambda elite, starts: elite.add(next(starts), walk))
    else:
        _iterate(parameters, search, run.moves.neh())


def _iterate(parameters: IgParameters, search: GraphSearch, best: Array) -> None:
    """Keep the best plan in `best`, until the run's portion ends or the bound is met."""
    run, shop, lots = search.run, search.shop, search.problem.shape[0]
    improve = search.descend if search.is_compiled else lambda genes: float(run.evaluate(genes)[0, 0])
    record = value = improve(best)
    # As in a flow shop, the unit is about the time of one lot on one machine.
    temperature = (
        parameters.temperature * abs(search.value(search.lift(best), penalties=False)) / sum(search.problem.shape)
    )
    current = best.copy()
    while record > search.state["target"]:
        genes, removed = current.copy(), run.rng.permutation(lots)[: parameters.removed]
        if search.is_split and run.rng.random() < parameters.redraw:
            slots = shop.sublots["lot"] == removed[0]
            sample_sizes(genes[None], shop.splits[sorted(set(shop.sublots["split"][slots]))], search.walker.stream)
        search.reinsert(genes, removed)
        if (found := improve(genes)) <= value + run.rng.exponential(temperature):
            current, value = genes, found
        if found < record:
            best[:], record = genes, found
