"""Exact methods for the makespan of an assembly shop: Yao's branch and bound, and a recursion over subsets."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from metals.budget import proof_level
from metals.problems.chromosome import Array
from metals.problems.problem import Problem
from metals.problems.shops.assembly.bounds import Outlook
from metals.problems.shops.assembly.milp import CLASSIC
from metals.problems.shops.assembly.problem import AssemblyOrder, AssemblyShop
from metals.problems.shops.assembly.shop import has_free_sizes, is_separable
from metals.problems.shops.assembly.subsets import fill_subsets
from metals.registry import Parameters, register_engine
from metals.run import Run

MOST_SUBSET_LOTS = 24
MOST_REMEMBERED = 2_000_000  # sets of lots, for DM1
SLICE = 4096  # subsets


def _needs_assembly(problem: Problem, objectives: Sequence[str]) -> str | None:
    if not isinstance(problem, AssemblyShop):
        return "it needs an assembly shop"
    classic = objectives[0] == "makespan" and has_free_sizes(problem.shop) and is_separable(problem.shop)
    return None if classic else f"it needs makespan, {CLASSIC}"


def _needs_few_lots(problem: Problem, objectives: Sequence[str]) -> str | None:
    few = problem.shape[0] <= MOST_SUBSET_LOTS
    return _needs_assembly(problem, objectives) or (None if few else f"it takes at most {MOST_SUBSET_LOTS} lots")


def _shop(run: Run) -> AssemblyShop:
    assert isinstance(run.problem, AssemblyOrder)
    return run.problem.whole


class BranchingParameters(Parameters):
    lb1: Annotated[bool, Field(description="bound by the assembly that remains")] = True
    lb2: Annotated[bool, Field(description="bound by the best lot to come next")] = True
    lb3: Annotated[bool, Field(description="bound by the best lot to come last")] = True
    lb4: Annotated[bool, Field(description="bound by each feeder alone with the assembly")] = True
    johnson: Annotated[bool, Field(description="complete every node by Johnson's orders")] = True
    dm1: Annotated[bool, Field(description="drop a node if one with the same lots ended no later")] = True
    dm2: Annotated[bool, Field(description="fix the next lot")] = True
    dm3: Annotated[bool, Field(description="fix the last lot")] = True
    dm4: Annotated[bool, Field(description="bar lots from coming next")] = True


class _Node(NamedTuple):
    bound: float
    head: tuple[int, ...]
    tail: tuple[int, ...]
    free: Array  # [machine], after the head


class _Tree:
    """The search is depth first. Where Yao's rules bound a lot's end by its extreme sizes, these use the end."""

    def __init__(self, run: Run, parameters: BranchingParameters) -> None:
        self.run = run
        self.use = parameters
        self.bounds = _shop(run).bounds
        load = self.load = self.bounds.load
        # Moving such a lot forward, or back, delays none that it passes.
        self.early, self.late = load[:, -1] == load.max(axis=1), load[:, -1] == load.min(axis=1)
        self.chosen = np.array([parameters.lb1, parameters.lb2, parameters.lb3, parameters.lb4])
        self.ends: dict[tuple[bytes, tuple[int, ...]], float] = {}

    def hopeless(self, bound: float) -> bool:
        return self.run.best_value <= proof_level(bound)

    def children(self, node: _Node) -> list[_Node]:
        """Return the node's children, the most promising last."""
        remaining = np.ones(len(self.load), bool)
        remaining[[*node.head, *node.tail]] = False
        (lots,) = remaining.nonzero()
        if len(lots) == 1:
            self.run.evaluate(np.array([*node.head, *lots, *node.tail]))
            return []
        self.run.charge(1)
        if self.use.dm1:
            if self.ends.get(key := (np.packbits(remaining).tobytes(), node.tail), np.inf) <= node.free[-1]:
                return []
            if len(self.ends) * (1 + len(remaining) / 500) < MOST_REMEMBERED:
                self.ends[key] = node.free[-1]
        outlook = self.bounds.outlook(remaining, node.free)
        behind = self.load[list(node.tail), -1].sum()
        node = node._replace(bound=max(node.bound, outlook.bounds[self.chosen].max(initial=0) + behind))
        if self.use.johnson and not self.hopeless(node.bound):
            ends = (np.tile(part, (len(outlook.orders), 1)) for part in (node.head, node.tail))
            self.run.offer(np.hstack([next(ends), outlook.orders, next(ends)]))
        return [] if self.hopeless(node.bound) else self._branch(node, lots, outlook, behind)

    def _branch(self, node: _Node, lots: Array, outlook: Outlook, behind: float) -> list[_Node]:
        level = proof_level(node.bound) - behind
        if self.use.dm3 and len(last := lots[self.late[lots] & (outlook.if_last <= level)]):
            return [node._replace(tail=(int(last[0]), *node.tail))]
        forced = np.maximum(outlook.if_next, outlook.bounds[0])
        order = np.lexsort((np.argsort(outlook.orders[0]), np.maximum(forced, level)))
        if len(early := order[self.early[lots[order]]]):
            leader = early[forced[early].argmin()]
            if self.use.dm2 and forced[leader] <= level:
                order = np.array([leader])
            elif self.use.dm4:
                order = order[(forced[order] < forced[leader]) | (order == leader)]
        free = node.free + self.load[lots[order]]
        free[:, -1] += forced[order] - outlook.bounds[0]
        bounds = np.maximum(node.bound, (forced[order] + behind) * (self.use.lb1 and self.use.lb2))
        kept = zip(bounds.tolist(), lots[order].tolist(), free, strict=True)
        return [_Node(bound, (*node.head, lot), node.tail, times) for bound, lot, times in kept][::-1]


@register_engine("assembly-bb", parameters=BranchingParameters, needs=_needs_assembly)
def branch_and_bound(run: Run, parameters: BranchingParameters) -> None:
    """Yao's branch and bound for assembly shops. A node counts as an evaluation."""
    tree = _Tree(run, parameters)
    stack = [_Node(0.0, (), (), np.zeros(tree.load.shape[1]))]
    # The search should owe its proof to the bounds that are switched on, and to no others.
    known = run.lower_bound or 0.0
    run.lower_bound = None
    try:
        while stack:
            stack[-1:] = [] if tree.hopeless(stack[-1].bound) else tree.children(stack[-1])
    finally:
        run.lower_bound = max(known, min([run.best_value, *(node.bound for node in stack)]))


@register_engine("assembly-dp", needs=_needs_few_lots)
def subsets(run: Run, parameters: Parameters) -> None:
    """An exact recursion over the subsets of an assembly shop's lots. A subset counts as an evaluation."""
    sizer = _shop(run).bounds.sizer
    count = 2 ** run.problem.shape[0]
    makespans = np.zeros(count)
    lasts = np.zeros(count, np.int8)
    done = 1
    while done < count:
        run.charge(0)
        stop = int(min(done + min(SLICE, run.evaluations_left), count))
        fill_subsets(sizer, makespans, lasts, np.empty(len(sizer.free)), done, stop)
        run.evaluations += stop - done
        done = stop
    order = []
    subset = count - 1
    while subset:
        order.append(int(lasts[subset]))
        subset ^= 1 << order[-1]
    run.offer(np.array(order[::-1], float))
    run.lower_bound = float(makespans[-1])
