"""What the walks on a graph share: the current plan, the best one so far, and the way to value a plan."""

from typing import NamedTuple

import numpy as np

from metals.operators.graph.archive import Archive, consider
from metals.operators.graph.neighbourhood import Neighbourhood, new_neighbourhood
from metals.operators.meter import Meter
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.shops.graph.evaluation import NO_PLAN, Measure, add_up, record_lots
from metals.problems.shops.graph.genes import load, store
from metals.problems.shops.graph.timing import Graph, update_heads

MOST_MOVES = 32  # in one trial
OPERATION_WASTE = 0.02  # as a share of an average setup
STATE = np.dtype(
    [
        ("value", np.float64),  # of the current plan
        ("best", np.float64),
        ("target", np.float64),  # a value at which there is nothing left to find
        ("ceiling", np.float64),  # a value at which a plan breaks a limit
        ("thrift", np.float64),  # one over the average setup; or 0 if plans of equal value are all the same to it
        ("waste", np.float64),
        ("best_waste", np.float64),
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
    archive: Archive
    state: Array  # STATE
    dues: Array  # [lot]: the time from which a sublot's lateness is measured
    journal: Array  # [move]: first, last, and the option, predecessor and successor that they had
    origins: Array  # [slot of a lot], while its count of sublots changes
    best: Array  # genes, like the next three
    kept: Array
    trial: Array
    chosen: Array
    stream: Array


def new_walker(graph: Graph, measure: Measure, meter: Meter, archive: Archive, dues: Array, stream: Array) -> Walker:
    shop = graph.shop
    best, kept, trial, chosen = np.zeros((4, 2 * len(shop.step_of) + len(shop.sublots)))
    journal, origins = np.zeros((MOST_MOVES, 5), np.int64), np.zeros(shop.splits["most"].max(), np.int64)
    moves, state = new_neighbourhood(graph, stream), np.zeros(1, STATE)
    return Walker(
        graph, measure, meter, moves, archive, state, dues, journal, origins, best, kept, trial, chosen, stream
    )


@inline
def waste_of(walker: Walker) -> float:
    """Return what decides between plans of equal value: their setups, and a little for each operation."""
    plan = walker.graph.state[0]
    return walker.state[0].thrift * plan.setups + OPERATION_WASTE * plan.count


@inner
def value_of(walker: Walker) -> float:
    """Time the graph's plan and return its value. If it is the best so far, keep it."""
    state = walker.state[0]
    update_heads(walker.graph)
    record_lots(walker.graph, walker.measure, 0)
    add_up(walker.measure)
    value = walker.measure.totals.values[0, 0]
    if len(walker.archive.plans) and value < state.ceiling:
        consider(walker.archive, walker.graph, walker.measure.totals.values)
    if value < state.best or (value == state.best and state.thrift and waste_of(walker) < state.best_waste):
        state.best, state.best_waste = value, waste_of(walker)
        store(walker.graph, walker.best)
    return value


@kernel
def start_from(walker: Walker, genes: Array) -> float:
    """Make these genes the current plan and the best one, and return their value."""
    state = walker.state[0]
    state.best = np.inf
    state.path_length = 0
    is_plan = load(walker.graph, genes)
    ceiling, state.ceiling = state.ceiling, state.ceiling if is_plan else -np.inf
    state.value, state.ceiling = value_of(walker), ceiling
    state.waste = waste_of(walker)
    if not is_plan:
        state.value = state.best = NO_PLAN
    return state.value
