"""Simulated annealing for any objective, over order, machines, counts and sizes.

A sum has a critical tree: a path to the end of each sublot. Most moves are drawn from one of those paths. A trial
is timed only from the first operation that it can reach.
"""

from typing import NamedTuple

import numpy as np

from metals.operators.graph.neighbourhood import trace_back
from metals.operators.graph.queues import move_run, run_end, run_start
from metals.operators.graph.resizing import first_slot, recount, resize, slots_in_use, some_of
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner, kernel
from metals.problems.compiled.random_numbers import below, other_than, uniform
from metals.problems.shops.graph.evaluation import Measure, add_up, record_lots
from metals.problems.shops.graph.genes import load, store
from metals.problems.shops.graph.shop import GraphShop
from metals.problems.shops.graph.timing import Graph, finish, keeps_blocks, on_the_wall, signed, update_heads

PER_PATH = 4  # trials
DRAWS_PER_TRIAL = 16  # so many moves drawn count as a trial, or a plan that allows none would never use up its budget
ON_PATH = 0.8  # the share of moves that are drawn from a critical path
MACHINES = 0.3  # the share of an operation's moves that change its machine, if it has others
NEAR = 4  # runs between two lots that meet
MOST_MOVES = 32  # in one trial
COOLING = np.dtype(
    [
        *((name, np.float64) for name in ("temperature", "cost", "best", "target")),
        *((name, np.float64) for name in ("sizes", "counts", "lots", "runs")),  # shares of the moves
        *((name, np.int64) for name in ("rivals", "trials", "uphill", "climbed", "steps", "moved")),
    ]
)


def new_cooling(shop: GraphShop, rivals: int) -> Array:
    cooling = np.zeros(1, COOLING)
    resizable = (shop.splits["most"] > 1) & (shop.splits["pinned"] == 0)
    cooling["sizes"] = 0.2 * (resizable & ~shop.splits["equal"]).any()
    cooling["counts"] = 0.02 * resizable.any() * (1 + 3 * shop.splits["equal"].all())
    cooling["lots"] = 0.35 if rivals < len(shop.sublots) else 0.03  # a sum has more to gain from the order of lots
    cooling["runs"] = 0.5 * shop.has_runs
    cooling["rivals"] = rivals
    return cooling


class Annealer(NamedTuple):
    state: Array  # COOLING
    dues: Array  # [lot]: a path leads to the latest of some `rivals` by this measure
    path: Array
    undo: Array  # [move]: first, last, option, previous
    origins: Array
    kept: Array  # genes; between slices, those of the current plan
    trial: Array
    stream: Array


@inner
def _cost(graph: Graph, measure: Measure, annealer: Annealer, best: Array) -> float:
    """Time the plan. If it is the best so far, keep it."""
    state = annealer.state[0]
    state.steps += 60 + graph.state[0].count - graph.state[0].low + 4 * len(graph.sizes)
    update_heads(graph)
    record_lots(graph, measure, 0)
    add_up(measure)
    value = measure.totals.values[0, 0]
    if value < state.best:
        state.best = value
        state.steps += len(best)
        store(graph, best)
    return value


@inner
def _accepts(graph: Graph, measure: Measure, annealer: Annealer, best: Array) -> bool:
    state = annealer.state[0]
    cost = _cost(graph, measure, annealer, best)
    state.trials += 1
    if cost > state.cost + 1e-12 * abs(state.cost):
        state.uphill += 1
        if cost > state.cost - state.temperature * np.log(1 - uniform(annealer.stream)):
            return False
        state.climbed += 1
    state.cost = cost
    return True


@kernel
def anneal(graph: Graph, measure: Measure, annealer: Annealer, best: Array, steps: int, trials: int) -> None:
    """Go on from the graph's plan for so many elementary steps or trials, keeping the `best` genes."""
    state, stream = annealer.state[0], annealer.stream
    state.steps = state.trials = state.uphill = state.climbed = 0
    state.cost = _cost(graph, measure, annealer, best)
    length, age, draws = 0, PER_PATH, 0
    while state.steps < steps and state.trials < trials and state.best > state.target:
        state.steps += 20
        draws += 1
        state.trials += draws % DRAWS_PER_TRIAL == 0
        if age >= PER_PATH:
            update_heads(graph)
            length = trace_back(graph, _late_operation(graph, annealer), annealer.path, stream)
            age = 0
        trials_before = state.trials
        if length and uniform(stream) < ON_PATH:
            index = signed(annealer.path[below(stream, length)])
        else:
            index = signed(graph.order[below(stream, graph.state[0].count)])
        draw = uniform(stream)
        if draw < state.sizes:
            accepted = _try_sizes(graph, measure, annealer, best, signed(graph.nodes[index].sublot))
        elif draw < state.sizes + state.counts:
            accepted = _try_count(graph, measure, annealer, best, signed(graph.nodes[index].sublot))
        elif draw < state.sizes + state.counts + state.lots:
            accepted = _try_passing(graph, measure, annealer, best, index)
        else:
            accepted = _try_place(graph, measure, annealer, best, index)
        age += PER_PATH if accepted else state.trials - trials_before
    store(graph, annealer.kept)


@inner
def _late_operation(graph: Graph, annealer: Annealer) -> int:
    """The last operation of the latest among some sublots, or 0."""
    sublots, rivals = graph.shop.sublots, annealer.state[0].rivals
    chosen, latest = 0, -np.inf
    offset = below(annealer.stream, len(sublots))
    for turn in range(min(rivals, len(sublots))):
        number = below(annealer.stream, len(sublots)) if rivals < len(sublots) else turn + offset
        number -= len(sublots) * (number >= len(sublots))
        sublot = sublots[number]
        if sublot.steps and graph.sizes[number] > 0:
            index = graph.base + sublot.first + sublot.steps - 1
            lateness = finish(graph, graph.nodes[index]) - annealer.dues[sublot.lot]
            if lateness > latest:
                chosen, latest = index, lateness
    return chosen


@inner
def _try_sizes(graph: Graph, measure: Measure, annealer: Annealer, best: Array, source: int) -> bool:
    split = graph.shop.splits[graph.shop.sublots[source].split]
    first, count = first_slot(graph, split), slots_in_use(graph, split)
    if count == 1 or split.equal:
        return False
    target = first + other_than(annealer.stream, count, source - first)
    giving, taking = graph.sizes[source], graph.sizes[target]
    amount = some_of(split, min(giving - split.smallest, split.largest - taking), annealer.stream)
    if amount <= 0:
        return False
    resize(graph, source, giving - amount)
    resize(graph, target, taking + amount)
    if _accepts(graph, measure, annealer, best):
        return True
    resize(graph, source, giving)
    resize(graph, target, taking)
    return False


@inner
def _try_count(graph: Graph, measure: Measure, annealer: Annealer, best: Array, sublot: int) -> bool:
    split = graph.shop.splits[graph.shop.sublots[sublot].split]
    if split.most == 1 or split.pinned:
        return False
    annealer.state[0].steps += 8 * len(graph.shop.step_of)
    if not recount(graph, split, sublot - first_slot(graph, split), annealer.origins, annealer.trial, annealer.stream):
        return False
    store(graph, annealer.kept)
    if load(graph, annealer.trial) and _accepts(graph, measure, annealer, best):
        return True
    load(graph, annealer.kept)
    return False


@inner
def _try_place(graph: Graph, measure: Measure, annealer: Annealer, best: Array, index: int) -> bool:
    """An operation, its run or a part of that goes to another place, perhaps on another machine in exchange."""
    nodes, state, stream = graph.nodes, annealer.state[0], annealer.stream
    first = last = index
    draw = uniform(stream)
    if draw < state.runs:
        first = run_start(graph, first) if draw > 0.15 * state.runs else first
        last = run_end(graph, last) if draw < 0.85 * state.runs else last
    node = nodes[first]
    step = graph.shop.steps[node.step]
    home = node.before
    old_option = signed(node.option)
    state.moved = 0
    if step.options > 1 and uniform(stream) < MACHINES:
        option = step.first_option + other_than(stream, step.options, old_option - step.first_option)
        machine = node.machine
        previous = _place_at_the_time(graph, first, graph.shop.options[option].machine + 1, stream)
        if _move(graph, annealer, first, last, option, previous) and uniform(stream) < 0.4:
            _send_back(graph, annealer, first, last, machine, home)
    else:
        _move(graph, annealer, first, last, old_option, _place_nearby(graph, first, last, draw < state.runs, stream))
    return _keeps_moves(graph, measure, annealer, best)


@inner
def _try_passing(graph: Graph, measure: Measure, annealer: Annealer, best: Array, index: int) -> bool:
    """A lot passes the one that it waits for, or that one falls behind it, at every step where they are near.

    Passing at a single step mostly gains nothing, since the lot then waits at the next.
    """
    nodes, steps, state = graph.nodes, graph.shop.steps, annealer.state[0]
    ahead = signed(nodes[run_start(graph, index)].before)
    if ahead < graph.base:
        return False
    earlier = uniform(annealer.stream) < 0.5
    index, other = (index, ahead) if earlier else (ahead, index)
    sublot, lot = graph.shop.sublots[nodes[index].sublot], steps[nodes[other].step].lot
    state.moved = 0
    for turn in range(sublot.steps):
        index = graph.base + sublot.first + (turn if earlier else sublot.steps - 1 - turn)
        first, last = run_start(graph, index), run_end(graph, index)
        passed = first if earlier else last
        for _ in range(NEAR):
            passed = signed(nodes[passed].before if earlier else nodes[passed].after)
            if passed < graph.base or state.moved == MOST_MOVES:
                break
            passed = run_start(graph, passed) if earlier else run_end(graph, passed)
            if steps[nodes[passed].step].lot == lot:
                previous = signed(nodes[passed].before) if earlier else passed
                _move(graph, annealer, first, last, signed(nodes[first].option), previous)
                break
    return _keeps_moves(graph, measure, annealer, best)


@inner
def _keeps_moves(graph: Graph, measure: Measure, annealer: Annealer, best: Array) -> bool:
    """Or else it undoes them."""
    state = annealer.state[0]
    if not state.moved:
        return False
    if _accepts(graph, measure, annealer, best):
        return True
    for turn in range(state.moved - 1, -1, -1):
        undo = annealer.undo[turn]
        move_run(graph, undo[0], undo[1], undo[2], undo[3])
    return False


@inner
def _move(graph: Graph, annealer: Annealer, first: int, last: int, option: int, previous: int) -> bool:
    node, state = graph.nodes[first], annealer.state[0]
    if previous in (signed(node.before), last) or not (
        graph.shop.intermingling or keeps_blocks(graph, first, last, previous)
    ):
        return False
    undo = annealer.undo[state.moved]
    undo[0], undo[1], undo[2], undo[3] = first, last, node.option, node.before
    moved = move_run(graph, first, last, option, previous)
    state.moved += moved
    return moved


@inline
def _send_back(graph: Graph, annealer: Annealer, first: int, last: int, machine: int, home: int) -> None:
    """A neighbour in a run's new queue takes the place that the run has left, if it can."""
    nodes = graph.nodes
    index = signed(nodes[first].before if uniform(annealer.stream) < 0.5 else nodes[last].after)
    if index < graph.base or nodes[index].step == nodes[first].step:
        return
    step = graph.shop.steps[nodes[index].step]
    for option in range(step.first_option, step.first_option + step.options):
        if graph.shop.options[option].machine + 1 == machine:
            _move(graph, annealer, run_start(graph, index), run_end(graph, index), option, signed(home))


@inner
def _place_nearby(graph: Graph, first: int, last: int, by_runs: bool, stream: Array) -> int:
    """Mostly next door. An operation that waits for its machine tends to go earlier."""
    nodes = graph.nodes
    waits = nodes[nodes[first].before].end > nodes[first].arrival
    earlier = uniform(stream) < (0.65 if waits else 0.15)
    previous = signed(nodes[first].before if earlier else last)
    distance = 1 if uniform(stream) < 0.55 else 1 + int(1 / (1.01 - uniform(stream)))
    for _ in range(distance):
        passed = previous if earlier else signed(nodes[previous].after)
        if passed < graph.base:
            break
        if earlier:
            previous = nodes[run_start(graph, passed) if by_runs else passed].before
        else:
            previous = run_end(graph, passed) if by_runs else passed
    return previous


@inner
def _place_at_the_time(graph: Graph, index: int, machine: int, stream: Array) -> int:
    """In another queue, at some time between the operation's arrival and the start of its next step."""
    nodes = graph.nodes
    node = nodes[index]
    since = on_the_wall(graph, node, node.arrival)
    until = finish(graph, node)
    if uniform(stream) < 0.5:
        since = until - node.length
    elif node.job_after:
        until = finish(graph, nodes[node.job_after]) - nodes[node.job_after].length
    time = since + (until - since) * uniform(stream)
    previous = machine
    while nodes[previous].after >= graph.base:
        following = nodes[nodes[previous].after]
        if finish(graph, following) - following.length / 2 > time:
            break
        previous = nodes[previous].after
    if previous >= graph.base and nodes[previous].step != node.step and uniform(stream) < 0.8:
        return run_end(graph, previous) if uniform(stream) < 0.5 else nodes[run_start(graph, previous)].before
    return previous
