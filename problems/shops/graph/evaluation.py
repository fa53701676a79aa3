"""From a timed graph to the lots' records, and so to the objectives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.objectives import totals as fields
from metals.problems.objectives.selection import Objectives, Weights
from metals.problems.objectives.totals import LANES, Totals, clear, fold, row_of
from metals.problems.shops.graph.genes import load
from metals.problems.shops.graph.machines import Listing, measure_beyond_lots
from metals.problems.shops.graph.timing import Graph, finish, on_the_wall, pass_tail_back, tail_through, take_beyond

NO_PLAN = 1e100  # every objective of a chromosome that breaks a rule
LOT = np.dtype([("release", np.float64), ("transfers", np.float64), ("past_setups", np.float64)])


class Measure(NamedTuple):
    totals: Totals
    lots: Array  # LOT
    listing: Listing
    reads_starts: bool
    reads_setups: bool
    just_in_time: bool


def new_measure(lots: Array, listing: Listing, objectives: Objectives, sums: Sequence[Weights]) -> Measure:
    """Prepare to compute a value for each of the weighted `sums`."""
    terms = [objectives.definitions[part] for weights in sums for part in objectives.parts(weights)]

    reads_starts = any(not term.built_in or term.reads("start") or term.reads("floor") for term in terms)
    reads_setups = any(not term.built_in or term.reads("setup_time") for term in terms if term.is_of_lots)
    totals = objectives.totals(sums, len(lots))
    totals.records.reshape(-1, len(lots), LANES)[fields.LOT] = np.arange(len(lots))[:, None]
    just_in_time = objectives.instance.rules.timing == "just_in_time"
    return Measure(totals, lots, listing, reads_starts, reads_setups, just_in_time)


@inner
def _hold_back(graph: Graph) -> None:
    """Time the plan just in time: each tail becomes minus the latest start at which no sublot finishes later."""
    nodes, state = graph.nodes, graph.state[0]
    deadline, state.deadline = state.deadline, 0.0
    for rank in range(state.count - 1, -1, -1):
        node = nodes[graph.order[rank]]
        end, latest = node.end, -take_beyond(node)
        if node.job_after and (node.unit > 0 or not graph.shop.has_calendars):
            following = nodes[node.job_after]
            end = min(latest, -tail_through(graph, node, following, following.tail - following.early, following.delay))
            if node.after >= graph.base:
                end = min(end, -nodes[node.after].tail)
        node.tail = node.length - end
        pass_tail_back(graph, node)
    state.deadline, state.high = deadline, state.count - 1


@inline
def _entry(graph: Graph, measure: Measure, node: Any) -> float:
    """Return when a sublot takes its first machine."""
    setup_start = -node.tail if measure.just_in_time else node.end - node.length
    return on_the_wall(graph, node, setup_start + graph.shop.detached * node.paid)


@inner
def record_lots(graph: Graph, measure: Measure, lane: int) -> None:
    """Write all that `add_up` needs of the graph's plan into one lane of the totals."""
    nodes, sublots, totals = graph.nodes, graph.shop.sublots, measure.totals
    held_back = measure.just_in_time and measure.reads_starts
    if held_back:
        _hold_back(graph)
    if len(totals.beyond.addresses):
        measure_beyond_lots(graph, measure.listing, totals.beyond, lane, held_back)
    index = 0
    for lot in range(len(measure.lots)):
        start, end, count, flow, floor, setups = np.inf, 0.0, 0.0, 0.0, 0.0, measure.lots[lot].past_setups
        while index < len(sublots) and sublots[index].lot == lot:
            sublot, size = sublots[index], graph.sizes[index]
            index += 1
            if size == 0:
                continue
            first = graph.base + sublot.first
            left = finish(graph, nodes[first + sublot.steps - 1]) if sublot.steps else sublot.ready
            end = max(end, left)
            count += 1
            flow += size * (left - measure.lots[lot].release)
            if measure.reads_starts:
                entered = sublot.entered if sublot.entered < np.inf else _entry(graph, measure, nodes[first])
                start = min(start, entered)
                floor += size * (left - entered)
            for operation in range(first, first + sublot.steps * measure.reads_setups):
                node = nodes[operation]
                option = graph.shop.options[node.option]
                setups += node.paid + option.each + option.done * (node.before < graph.base)
        totals.records[row_of(totals, fields.START, lot), lane] = min(start, end)
        totals.records[row_of(totals, fields.END, lot), lane] = end
        totals.records[row_of(totals, fields.SUBLOTS, lot), lane] = count
        totals.records[row_of(totals, fields.FLOW, lot), lane] = flow
        totals.records[row_of(totals, fields.FLOOR, lot), lane] = floor
        totals.records[row_of(totals, fields.SETUP_TIME, lot), lane] = setups
        totals.records[row_of(totals, fields.TRANSFER_TIME, lot), lane] = count * measure.lots[lot].transfers


@inner
def add_up(measure: Measure) -> None:
    clear(measure.totals)
    fold(measure.totals, 0, len(measure.lots))
    fields.finish(measure.totals)


@kernel
def evaluate_batch(graph: Graph, measure: Measure, batch: Array, values: Array) -> None:
    """Write the objectives of each chromosome into `values`. The graph is left as that of the last one."""
    for first in range(0, len(batch), LANES):
        lanes = min(LANES, len(batch) - first)
        for lane in range(lanes):
            values[first + lane, 0] = 0.0 if load(graph, batch[first + lane]) else NO_PLAN
            record_lots(graph, measure, lane)
        add_up(measure)
        for lane in range(lanes):
            is_plan = values[first + lane, 0] == 0
            for column in range(values.shape[1]):
                values[first + lane, column] = measure.totals.values[column, lane] if is_plan else NO_PLAN


@kernel
def wall_ends(graph: Graph, ends: Array) -> None:
    """Write the end of every operation, on the wall clock, into `ends`."""
    for operation in range(len(ends)):
        ends[operation] = finish(graph, graph.nodes[graph.base + operation])
