"""What the walks on a graph share: the current plan, the best one so far, and the way to value a plan."""

from typing import NamedTuple

import numpy as np

from metals.operators.graph.neighbourhood import Neighbourhood, new_neighbourhood
from metals.operators.meter import Meter
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inner, kernel
from metals.problems.shops.graph.evaluation import NO_PLAN, Measure, add_up, record_lots
from metals.problems.shops.graph.genes import load, store
from metals.problems.shops.graph.timing import Graph, update_heads

MOST_MOVES = 32  # in one trial
STATE = np.dtype(
    [
        ("value", np.float64),  # of the current plan
        ("best", np.float64),
        ("target", np.float64),  # a value at which there is nothing left to find
        ("temperature", np.float64),
        ("progress", np.float64),  # the share of its time that an annealing has used
        ("clock", np.int64),  # iterations of tabu search so far
        # What random trials there are.
        *((name, np.float64) for name in ("sizes", "counts", "passing", "runs")),  # shares of the trials
        ("compared", np.int64),  # a critical path leads to the latest among so many random sublots
        ("first_sublot", np.int64),  # with `sublots` above 0, all trials are for so many slots from this one
        ("sublots", np.int64),
        ("path_length", np.int64),
        ("path_age", np.int64),  # trials since the path was traced
        # How to take the last trial back.
        ("moved", np.int64),  # rows of the journal
        ("giver", np.int64),  # the sublots between which items went, or -1
        ("taker", np.int64),
        ("giver_had", np.float64),
        ("taker_had", np.float64),
        ("reloads", np.int64),  # whether the plan has to be loaded from `kept`
    ]
)


class Walker(NamedTuple):
    graph: Graph
    measure: Measure
    meter: Meter
    moves: Neighbourhood
    state: Array  # STATE
    dues: Array  # [lot]: the time from which a sublot's lateness is measured
    journal: Array  # [move]: first, last, and the option, predecessor and successor that they had
    origins: Array  # [slot of a lot], while its count of sublots changes
    best: Array  # genes, like the next three
    kept: Array
    trial: Array
    chosen: Array
    stream: Array


def new_walker(graph: Graph, measure: Measure, meter: Meter, dues: Array, stream: Array) -> Walker:
    shop = graph.shop
    best, kept, trial, chosen = np.zeros((4, 2 * len(shop.step_of) + len(shop.sublots)))
    journal, origins = np.zeros((MOST_MOVES, 5), np.int64), np.zeros(shop.splits["most"].max(), np.int64)
    moves, state = new_neighbourhood(graph, stream), np.zeros(1, STATE)
    return Walker(graph, measure, meter, moves, state, dues, journal, origins, best, kept, trial, chosen, stream)


@inner
def value_of(walker: Walker) -> float:
    """Time the graph's plan and return its value. If it is the best so far, keep it."""
    state = walker.state[0]
    update_heads(walker.graph)
    record_lots(walker.graph, walker.measure, 0)
    add_up(walker.measure)
    value = walker.measure.totals.values[0, 0]
    if value < state.best:
        state.best = value
        store(walker.graph, walker.best)
    return value


@kernel
def start_from(walker: Walker, genes: Array) -> float:
    """Make these genes the current plan and the best one, and return their value."""
    state = walker.state[0]
    state.best = np.inf
    state.path_length = 0
    is_plan = load(walker.graph, genes)
    state.value = value_of(walker)
    if not is_plan:
        state.value = state.best = NO_PLAN
    return state.value


@kernel
def current_plan(walker: Walker, genes: Array) -> None:
    store(walker.graph, genes)
