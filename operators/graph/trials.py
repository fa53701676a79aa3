"""Random trials for any objective: changes of order, machines, counts and sizes that can be taken back.

A sum has a critical tree: a path to the end of each sublot. Most trials are drawn from one of those paths, and a trial
is timed only from the first operation that it can reach.
"""

from typing import Any

import numpy as np

from metals.operators.graph.neighbourhood import trace_back
from metals.operators.graph.queues import keeps_blocks, move_run, overtake, run_end, run_start
from metals.operators.graph.resizing import first_slot, recount, resize, slots_in_use, some_of
from metals.operators.graph.walker import MOST_MOVES, Walker, waste_of
from metals.operators.meter import spend
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, inner
from metals.problems.compiled.random_numbers import below, other_than, uniform
from metals.problems.shops.graph.genes import load, store
from metals.problems.shops.graph.shop import GraphShop
from metals.problems.shops.graph.timing import Graph, finish, last_arc, on_the_wall, signed, update_heads

PER_PATH = 4  # trials that are drawn from one critical path
MOST_DRAWS = 16  # for one trial. A plan that allows no move must still use up its budget
NEAR = 4  # the most runs between two lots that pass each other
# The shares of the trials that:
ON_PATH = 0.8  # start from an operation on a critical path
SIZES = 0.2  # shift items between two sublots
COUNTS, EQUAL_COUNTS = 0.02, 0.08  # change the count of sublots; more where that is the only way to change sizes
PASSING, PASSING_FOR_MAXIMUM = 0.35, 0.03  # let a lot pass another, from which a sum has more to gain
# Of the remaining ones, the shares that:
GATHERING = 0.1  # join two runs of one lot and step, to save a setup
RUNS = 0.5  # move a run of sublots, or a part of it
MACHINES = 0.3  # change the machine, if there is another
EXCHANGES = 0.4  # then bring a neighbour back to the old machine
OVERTAKING = 0.4  # go ahead on a resource, if the operation holds one
NEXT_DOOR = 0.55  # pass only one neighbour
EARLIER_IF_WAITING, EARLIER_OTHERWISE = 0.65, 0.15  # go earlier, if it waits for its machine and if not


def set_shares(state: Any, shop: GraphShop, *, sizes: bool = True, lot: int | None = None) -> None:
    """Choose the trials: all kinds, or none that changes `sizes`, or only those for the sizes of one `lot`."""
    (slots,) = (shop.sublots["lot"] == lot).nonzero()
    resizable = (shop.splits["most"] > 1) & (shop.splits["pinned"] == 0) & sizes
    state["sizes"] = SIZES * (resizable & ~shop.splits["equal"]).any()
    state["counts"] = resizable.any() * (EQUAL_COUNTS if shop.splits["equal"].all() else COUNTS)
    state["passing"] = PASSING if state["compared"] < len(shop.sublots) else PASSING_FOR_MAXIMUM
    state["runs"] = RUNS * shop.has_runs
    state["first_sublot"], state["sublots"] = slots.min(initial=len(shop.sublots)), len(slots)
    if len(slots):
        state["sizes"] *= (1 - EQUAL_COUNTS) / SIZES
        state["counts"] = 1 - state["sizes"]


@inline
def begin_trial(walker: Walker) -> None:
    """Forget the last trial, so that `take_back` undoes only what follows."""
    state = walker.state[0]
    state.moved, state.giver, state.reloads = 0, -1, walker.graph.shop.is_general


@inner
def try_something(walker: Walker) -> bool:
    """Spend one evaluation on a random change of the plan, and return whether one was made."""
    graph, state, stream = walker.graph, walker.state[0], walker.stream
    spend(walker.meter)
    if graph.shop.is_general:  # moving back would restore the queues of machines, but not those of resources
        store(graph, walker.kept)
    for _ in range(MOST_DRAWS):
        begin_trial(walker)
        index, draw = _some_operation(walker), uniform(stream)
        sublot = state.first_sublot + below(stream, state.sublots) if state.sublots else graph.nodes[index].sublot
        if draw < state.sizes:
            changed = _shift_items(walker, signed(sublot))
        elif draw < state.sizes + state.counts:
            changed = _change_count(walker, signed(sublot))
        elif draw < state.sizes + state.counts + state.passing:
            changed = _pass_lot(walker, index)
        elif graph.shop.has_runs and graph.shop.has_setups and uniform(stream) < GATHERING:
            changed = _gather(walker, index)
        else:
            changed = _change_place(walker, index)
        if changed:
            state.path_age += 1
            return True
    state.path_age += 1
    return False


@inline
def keep(walker: Walker, value: float) -> None:
    """Make the last trial the current plan."""
    walker.state[0].value, walker.state[0].waste = value, waste_of(walker)
    walker.state[0].path_length = 0


@inner
def take_back(walker: Walker) -> None:
    """Undo the last trial."""
    graph, state = walker.graph, walker.state[0]
    if state.reloads:
        load(graph, walker.kept)
        return
    if state.giver >= 0:
        resize(graph, state.giver, state.giver_had)
        resize(graph, state.taker, state.taker_had)
    for turn in range(state.moved - 1, -1, -1):
        entry = walker.journal[turn]
        move_run(graph, entry[0], entry[1], entry[2], entry[3])


@inline
def _some_operation(walker: Walker) -> int:
    graph, state, stream = walker.graph, walker.state[0], walker.stream
    if not state.path_length or state.path_age >= PER_PATH:
        update_heads(graph)
        state.path_length = trace_back(graph, late_operation(walker), walker.moves.path, stream)
        state.path_age = 0
    if state.path_length and uniform(stream) < ON_PATH:
        return signed(walker.moves.path[below(stream, state.path_length)])
    return signed(graph.order[below(stream, graph.state[0].count)])


@inner
def late_operation(walker: Walker) -> int:
    """Return the last operation of the latest among some sublots, or 0 if none of them has one."""
    graph, sublots, compared = walker.graph, walker.graph.shop.sublots, walker.state[0].compared
    chosen, latest = 0, -np.inf
    offset = below(walker.stream, len(sublots))
    for turn in range(min(compared, len(sublots))):
        number = below(walker.stream, len(sublots)) if compared < len(sublots) else turn + offset
        number -= len(sublots) * (number >= len(sublots))
        sublot = sublots[number]
        if sublot.steps and graph.sizes[number] > 0:
            index = graph.base + sublot.first + sublot.steps - 1
            lateness = finish(graph, graph.nodes[index]) - walker.dues[sublot.lot]
            if lateness > latest:
                chosen, latest = index, lateness
    return chosen


@inner
def _shift_items(walker: Walker, giver: int) -> bool:
    graph, state = walker.graph, walker.state[0]
    split = graph.shop.splits[graph.shop.sublots[giver].split]
    first, count = first_slot(graph, split), slots_in_use(graph, split)
    if count == 1 or split.equal or graph.sizes[giver] == 0:
        return False
    taker = first + other_than(walker.stream, count, giver - first)
    giving, taking = graph.sizes[giver], graph.sizes[taker]
    amount = some_of(split, min(giving - split.smallest, split.largest - taking), walker.stream)
    if amount <= 0:
        return False
    state.giver, state.taker, state.giver_had, state.taker_had = giver, taker, giving, taking
    resize(graph, giver, giving - amount)
    resize(graph, taker, taking + amount)
    return True


@inner
def _change_count(walker: Walker, sublot: int) -> bool:
    graph = walker.graph
    split = graph.shop.splits[graph.shop.sublots[sublot].split]
    if split.most == 1 or split.pinned or graph.sizes[sublot] == 0:
        return False
    if not recount(graph, split, sublot - first_slot(graph, split), walker.origins, walker.trial, walker.stream):
        return False
    store(graph, walker.kept)
    walker.state[0].reloads = True
    if load(graph, walker.trial):
        return True
    take_back(walker)
    return False


@inner
def _change_place(walker: Walker, index: int) -> bool:
    """Move an operation, its run or a part of that to another place, perhaps on another machine in exchange."""
    graph, nodes, state, stream = walker.graph, walker.graph.nodes, walker.state[0], walker.stream
    slots = last_arc(graph, nodes[index]) - nodes[index].first_hold
    if slots and uniform(stream) < OVERTAKING:
        return overtake(graph, index, graph.arcs[nodes[index].first_hold + below(stream, slots)].source)
    first = last = index
    draw = uniform(stream)
    if draw < state.runs:  # now and then only the part before or after the operation
        first = run_start(graph, first) if draw > 0.15 * state.runs else first
        last = run_end(graph, last) if draw < 0.85 * state.runs else last
    node = nodes[first]
    step = graph.shop.steps[node.step]
    home, old_option, old_machine = signed(node.before), signed(node.option), signed(node.machine)
    if step.options > 1 and uniform(stream) < MACHINES:
        option = step.first_option + other_than(stream, step.options, old_option - step.first_option)
        previous = place_at_the_time(graph, first, graph.shop.options[option].machine + 1, stream)
        if try_move(walker, first, last, option, previous) and uniform(stream) < EXCHANGES:
            _send_back(walker, first, last, old_machine, home)
    else:
        try_move(walker, first, last, old_option, _place_nearby(graph, first, last, draw < state.runs, stream))
    return state.moved > 0


@inner
def _pass_lot(walker: Walker, index: int) -> bool:
    """Let a lot pass the one that it waits for, or that one fall behind it, at every step where they are near.

    Passing at a single step mostly gains nothing, since the lot then waits at the next.
    """
    graph, nodes, steps, state = walker.graph, walker.graph.nodes, walker.graph.shop.steps, walker.state[0]
    ahead = signed(nodes[run_start(graph, index)].before)
    if ahead < graph.base:
        return False
    earlier = uniform(walker.stream) < 0.5
    index, other = (index, ahead) if earlier else (ahead, index)
    sublot, lot = graph.shop.sublots[nodes[index].sublot], steps[nodes[other].step].lot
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
                try_move(walker, first, last, signed(nodes[first].option), previous)
                break
    return state.moved > 0


@inner
def _gather(walker: Walker, index: int) -> bool:
    """Move the run of an operation next to another sublot of its lot and step, wherever that is."""
    graph, sublots, node = walker.graph, walker.graph.shop.sublots, walker.graph.nodes[index]
    split = graph.shop.splits[sublots[node.sublot].split]
    slot = first_slot(graph, split) + below(walker.stream, slots_in_use(graph, split))
    sibling = index + sublots[slot].first - sublots[node.sublot].first
    first, other = run_start(graph, index), run_start(graph, sibling)
    if first == other:
        return False
    is_sooner = finish(graph, node) < finish(graph, graph.nodes[sibling])
    previous = signed(graph.nodes[other].before) if is_sooner else run_end(graph, sibling)
    return try_move(walker, first, run_end(graph, index), signed(graph.nodes[sibling].option), previous)


@inner
def try_move(walker: Walker, first: int, last: int, option: int, previous: int) -> bool:
    """Put a run behind `previous` and note that in the journal. Return False if the rules do not allow it."""
    graph, node, state = walker.graph, walker.graph.nodes[first], walker.state[0]
    if previous == last or (previous == signed(node.before) and option == node.option):
        return False
    if not (graph.shop.intermingling or keeps_blocks(graph, first, last, previous)):
        return False
    entry = walker.journal[state.moved]
    entry[0], entry[1], entry[2], entry[3], entry[4] = first, last, node.option, node.before, graph.nodes[last].after
    moved = move_run(graph, first, last, option, previous)
    state.moved += moved
    return moved


@inline
def _send_back(walker: Walker, first: int, last: int, machine: int, home: int) -> None:
    """Give the place that a run has left to a neighbour in its new queue, if that can take it."""
    graph, nodes = walker.graph, walker.graph.nodes
    index = signed(nodes[first].before if uniform(walker.stream) < 0.5 else nodes[last].after)
    if index < graph.base or nodes[index].step == nodes[first].step or nodes[index].machine == machine:
        return
    step = graph.shop.steps[nodes[index].step]
    for option in range(step.first_option, step.first_option + step.options):
        if graph.shop.options[option].machine + 1 == machine:
            try_move(walker, run_start(graph, index), run_end(graph, index), option, home)
            return


@inner
def _place_nearby(graph: Graph, first: int, last: int, by_runs: bool, stream: Array) -> int:
    """Draw a place in the same queue, mostly next door, and return the node before it."""
    nodes = graph.nodes
    waits = nodes[nodes[first].before].end > nodes[first].arrival
    earlier = uniform(stream) < (EARLIER_IF_WAITING if waits else EARLIER_OTHERWISE)
    previous = signed(nodes[first].before if earlier else last)
    distance = 1 if uniform(stream) < NEXT_DOOR else 1 + int(1 / (1.01 - uniform(stream)))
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
def place_at_the_time(graph: Graph, index: int, machine: int, stream: Array) -> int:
    """Draw a place in another queue, between the operation's arrival and the start of its next step."""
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
    # Cutting another lot's run in two costs a setup, so that is rare.
    if previous >= graph.base and nodes[previous].step != node.step and uniform(stream) < 0.8:
        return run_end(graph, previous) if uniform(stream) < 0.5 else nodes[run_start(graph, previous)].before
    return previous
