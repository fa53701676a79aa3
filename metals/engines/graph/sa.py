"""Simulated annealing on the graph: one cooling, which begins on blocks and ends on single sublots."""

import math
from collections.abc import Iterator
from typing import Annotated

from metals.engines import sa
from metals.engines.graph.elite import Elite
from metals.engines.graph.phases import in_phases
from metals.graph.rules import Race
from metals.graph.search import GraphSearch
from metals.problems.chromosome import Array
from metals.registry import on_graph
from metals.run import Run

BLOCKS = 0.5  # the share of the budget in which the sublots of a step move as one
REHEATED = 0.3  # the temperature with which single sublots begin, as a share of the first


class GraphSaParameters(sa.SaParameters):
    temperature: Annotated[float, *sa.TEMPERATURE] = 0.4  # a single cooling has to start hotter than one of many


def accepted(temperature: float) -> float:
    """Return the share of worse plans that a temperature accepts, if their losses are exponential with median 1."""
    return min(temperature / (temperature + 1 / math.log(2)), 0.9)


def cool(search: GraphSearch, genes: Array, trials: float, parameters: sa.SaParameters, heat: float = 1) -> None:
    """Anneal in place, for so many `trials` per operation, from this share of the parameters' first temperature."""
    search.run.uses("sa", parameters, sa.SaParameters.model_fields)
    hot, cold = (parameters.temperature * share for share in (heat, min(heat, parameters.cooling)))
    search.anneal(genes, trials, accepted(hot), accepted(cold))


@on_graph("sa", GraphSaParameters)
def graph_sa(run: Run, parameters: sa.SaParameters) -> None:
    """Simulated annealing from a dispatching rule, with moves from the critical paths, in compiled code."""
    search = GraphSearch(run)
    if not search.is_compiled:
        sa.sa(run, parameters)

    def one_cooling(elite: Elite, starts: Iterator[Array]) -> None:
        heat = REHEATED if elite.search.is_split else 1
        elite.add(next(starts), lambda search, genes: cool(search, genes, math.inf, parameters, heat))

    in_phases(Race(search), run.best, one_cooling, blocks=BLOCKS)
