"""Branch and bound over the order of lots that are triangular max-plus maps of the machines' free times.

A node has lots fixed at the front and at the back, and branches at the end whose children have less room below the
cutoff. A child's bound is, over the machines, its head, the load still to be placed, and the least tail that any last
lot would leave. The back is kept as a mirror image, with the machines reversed, so that one piece of code serves both
ends.
"""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, kernel

FRONT, BACK = range(2)
CUTOFF, LEAST_CUT = range(2)
DEPTH, STEPS = range(2)


class Tree(NamedTuple):
    leads: Array  # [end, lot, b, a]: the lot's span from machine a to machine b, less its load on b
    loads: Array  # [end, lot, machine]
    times: Array  # [depth, end, machine]: heads and tails
    unplaced: Array  # [depth, end, machine]: the load
    bounds: Array  # [depth, end, lot]: of the children; infinite once they are visited
    ends: Array  # [depth]: where the node branches
    lots: Array  # those placed, depth by depth, and then the others
    starts: Array  # [end, lot, machine]: when the lot's load would begin, were it next at that end and in one piece
    earliest: Array  # [end, machine]: the least of those
    levels: Array  # [CUTOFF]: nodes are cut off from this bound up. [LEAST_CUT]: the least bound among them
    counts: Array  # [DEPTH or STEPS]


def new_tree(spans: Array, heads: Array, tails: Array) -> Tree:
    """`spans[lot, a, b]` counts for a <= b. `heads` and `tails` are those of the empty shop."""
    lots, machines, _ = spans.shape
    both = np.array([spans.transpose(0, 2, 1), spans[:, ::-1, ::-1]])
    loads = np.ascontiguousarray(both.diagonal(axis1=2, axis2=3))
    return Tree(
        leads=np.ascontiguousarray(both - loads[..., None]),
        loads=loads,
        times=np.tile([heads, tails[::-1]], (lots + 1, 1, 1)),
        unplaced=np.tile(loads.sum(axis=1), (lots + 1, 1, 1)),
        bounds=np.zeros((lots, 2, lots)),
        ends=np.zeros(lots, np.int64),
        lots=np.arange(lots),
        starts=np.zeros((2, lots, machines)),
        earliest=np.zeros((2, machines)),
        levels=np.zeros(2),
        counts=np.zeros(2, np.int64),
    )


def order_at_leaf(tree: Tree) -> Array:
    return np.concatenate([tree.lots[tree.ends == FRONT], tree.lots[tree.ends == BACK][::-1]])


@inline
def _start(tree: Tree, depth: int, end: int, lot: int, machine: int) -> float:
    start = tree.times[depth, end, machine]
    for before in range(machine):
        start = max(start, tree.times[depth, end, before] + tree.leads[end, lot, machine, before])
    return start


@inline
def _branch(tree: Tree, depth: int) -> None:
    """Bound the node's children at both ends, and choose an end."""
    lots, machines = len(tree.lots), tree.loads.shape[2]
    for end in range(2):
        for machine in range(machines):
            earliest = np.inf
            for place in range(depth, lots):
                start = _start(tree, depth, end, tree.lots[place], machine)
                tree.starts[end, place, machine] = start
                earliest = min(earliest, start)
            # The last lot to be placed has no other between it and the far end.
            tree.earliest[end, machine] = earliest if depth < lots - 1 else tree.times[depth, end, machine]
    balance = 0.0
    for end in range(2):
        for place in range(depth, lots):
            bound = 0.0
            for machine in range(machines):
                rest = tree.unplaced[depth, end, machine] + tree.earliest[1 - end, machines - 1 - machine]
                bound = max(bound, tree.starts[end, place, machine] + rest)
            tree.bounds[depth, end, tree.lots[place]] = bound
            balance += (1 - 2 * end) * max(tree.levels[CUTOFF] - bound, 0.0)
    tree.ends[depth] = BACK if balance > 0 else FRONT
    tree.counts[STEPS] += (lots - depth) * machines * (machines + 3)


@inline
def _descend(tree: Tree, depth: int) -> bool:
    """Go to the node's best remaining child, and return False if that is cut off."""
    end, best, bound = tree.ends[depth], depth, np.inf
    for place in range(depth, len(tree.lots)):
        if tree.bounds[depth, end, tree.lots[place]] < bound:
            best, bound = place, tree.bounds[depth, end, tree.lots[place]]
    if bound >= tree.levels[CUTOFF]:
        tree.levels[LEAST_CUT] = min(tree.levels[LEAST_CUT], bound)
        return False
    lot = tree.lots[best]
    tree.lots[best], tree.lots[depth] = tree.lots[depth], lot
    tree.bounds[depth, end, lot] = np.inf
    for side in range(2):
        for machine in range(tree.loads.shape[2]):
            load = tree.loads[side, lot, machine]
            time = _start(tree, depth, end, lot, machine) + load if side == end else tree.times[depth, side, machine]
            tree.times[depth + 1, side, machine] = time
            tree.unplaced[depth + 1, side, machine] = tree.unplaced[depth, side, machine] - load
    if depth == len(tree.lots) - 1:  # a whole order, whose bound is its value
        tree.levels[CUTOFF] = tree.levels[LEAST_CUT] = bound
    return True


@kernel
def explore(tree: Tree, steps: int) -> None:
    """Search depth first for about so many steps. It stops once all lots are placed, and at depth -1 when done."""
    depth, lots = tree.counts[DEPTH], len(tree.lots)
    tree.counts[STEPS] = 0
    while True:
        if depth < lots:
            _branch(tree, depth)
        else:
            depth -= 1
        while depth >= 0 and not _descend(tree, depth):
            depth -= 1
        depth += depth >= 0
        if depth < 0 or depth == lots or tree.counts[STEPS] >= steps:
            tree.counts[DEPTH] = depth
            return
