"""Tabu search on the critical path, with restarts between elite plans."""

from functools import partial
from typing import Annotated

from metals.engines import tabu
from metals.engines.graph.phases import in_phases
from metals.graph.rules import Race
from metals.graph.search import CANDIDATES, TENURE, GraphSearch
from metals.problems.chromosome import Array
from metals.registry import Tune, on_graph
from metals.run import Run

# The iterations in a round of `patience`.
ROUND, ROUND_WITH_SUBLOTS, ROUND_OF_TREE, ROUND_OF_TRIALS = 1000, 200, 30, 50


class GraphTabuParameters(tabu.TabuParameters):
    tenure: Annotated[int, tabu.TENURE, Tune(1, 30)] = TENURE
    candidates: Annotated[int, tabu.CANDIDATES, Tune(8, 300, log=True)] = CANDIDATES
    kick: Annotated[int, tabu.KICK, Tune(0, 16)] = 0


@on_graph("tabu", GraphTabuParameters)
def graph_tabu(run: Run, parameters: GraphTabuParameters) -> None:
    """Tabu search on the critical path and on the sizes, with path relinking between elite plans."""
    search = GraphSearch(run)
    if not search.is_compiled:
        tabu.tabu(run, parameters)
    walk = partial(_walk, parameters)
    in_phases(Race(search), run.best, lambda elite, starts: elite.relink(starts, walk, parameters.kick))


def walk_order(parameters: GraphTabuParameters, search: GraphSearch, genes: Array) -> None:
    """Improve the order and the machines of a plan, in place, by the moves that heads and tails can value."""
    search.run.uses("tabu", parameters, GraphTabuParameters.model_fields)
    if search.slopes is not None:
        search.walk_tree(genes, parameters.patience * ROUND_OF_TREE, parameters.tenure)
        return
    patience = parameters.patience * (ROUND_WITH_SUBLOTS if search.shop.has_runs else ROUND)
    search.walk_critical_path(genes, patience, parameters.tenure, parameters.candidates)


def _walk(parameters: GraphTabuParameters, search: GraphSearch, genes: Array) -> None:
    if search.has_estimates or search.slopes is not None:
        walk_order(parameters, search, genes)
    if search.needs_trials:
        search.run.uses("tabu", parameters)
        search.walk_by_trials(genes, parameters.patience * ROUND_OF_TRIALS, parameters.tenure, parameters.candidates)
