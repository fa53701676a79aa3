"""Chen's branch and bound for production and shipping, with his logical tests and GUB-RLT bound."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from metals.engines import exact
from metals.problems.capabilities import lacks_model
from metals.problems.chromosome import Array
from metals.problems.errors import InfeasibleError
from metals.problems.exact.resolver import Resolver
from metals.problems.planning.shipping.book import on_the_road
from metals.problems.planning.shipping.problem import Shipping
from metals.problems.problem import Problem
from metals.registry import Parameters, register_engine
from metals.run import Run

WHOLE = 1e-6  # a value this near to a whole number counts as one


class BranchingParameters(Parameters):
    logical_tests: Annotated[bool, Field(description="tighten each node's windows and trucks")] = True
    rlt: Annotated[bool, Field(description="also bound each node by GUB-RLT")] = False


class _Node(NamedTuple):
    bound: float
    windows: Array  # [ship or start, order, first or last]
    trucks: Array  # [least or most, route, period]


def _needs_pooled(problem: Problem, objectives: Sequence[str]) -> str | None:
    pooled = isinstance(problem, Shipping) and problem.instance.pooled
    return lacks_model(problem, objectives[0]) if pooled else "it needs production and shipping with pooled trucks"


class _Tree:
    def __init__(self, run: Run, parameters: BranchingParameters) -> None:
        assert isinstance(run.problem, Shipping)
        self.run = run
        self.use = parameters
        self.problem = run.problem
        self.book = run.problem.book
        model = self.model = self.problem.model("cost", "printed")
        self.decisions = np.append(model.dates, model.trucks)
        self.periods = np.arange(model.dates.shape[2])
        self.relaxation = Resolver(model.program, self.decisions)
        self.whole_costs = not (np.append(model.program.cost, model.program.offset) % 1).any()
        self.unsettled = np.inf  # the least bound of the nodes that the solver could neither settle nor divide

    def root(self) -> _Node:
        slack = self.book.lead - 1
        most = self.model.program.upper[self.model.trucks]
        first, last = np.zeros_like(slack), np.full_like(slack, self.periods[-1])
        windows = np.array([[first + slack, last], [first, last - slack]]).transpose(0, 2, 1)
        return _Node(-np.inf, windows, np.array([0 * most, most]))

    def hopeless(self, bound: float) -> bool:
        return bound > -np.inf and exact.meets(min(self.run.best_value, self.book.ceiling), bound)

    def _rounded(self, bound: float) -> float:
        """Where all costs are whole, so is the cost of every plan."""
        return float(np.ceil(bound)) if self.whole_costs else bound

    def _tighten(self, node: _Node) -> bool:
        """Narrow the node's ranges in place. Returns whether every range still has a value."""
        ships, starts = node.windows
        slack = self.book.lead - 1
        starts[:, 1] = np.minimum(starts[:, 1], ships[:, 1] - slack)
        ships[:, 0] = np.maximum(ships[:, 0], starts[:, 0] + slack)
        cargo = np.zeros(node.trucks.shape[1:])
        settled = ships[:, 0] == ships[:, 1]
        np.add.at(cargo, (self.book.route[settled], ships[settled, 0]), self.book.weight[settled])
        node.trucks[0] = np.maximum(node.trucks[0], np.ceil(cargo - 1e-9))
        return bool((np.diff(node.windows) >= 0).all() and (node.trucks[0] <= node.trucks[1]).all())

    def children(self, node: _Node) -> list[_Node]:
        """Return the node's children, the one nearer to the relaxed solution last."""
        self.run.charge(1)
        if self.use.logical_tests and not self._tighten(node):
            return []
        open_dates = (node.windows[..., :1] <= self.periods) & (self.periods <= node.windows[..., 1:])
        limits = np.append(0 * open_dates, node.trucks[0]), np.append(open_dates, node.trucks[1])
        answer = self.relaxation.solve(*limits, seconds=self.run.seconds_left)
        if answer.infeasible:
            return []
        if (values := answer.values) is None:
            self.unsettled = min(self.unsettled, node.bound)
            return []
        if self.hopeless(bound := self._rounded(answer.safe_bound)):
            return []
        exact.take(self.run, self.model, values)
        if self.use.rlt and (chosen := self._choose(values)):
            stronger = self.problem.model("cost", "printed")
            stronger.program.lower[self.decisions], stronger.program.upper[self.decisions] = limits
            stronger.multiply(*chosen)
            answer = stronger.program.search(self.run.seconds_left, relaxed=True)
            if answer.infeasible:
                return []
            if answer.optimal and answer.values is not None:
                bound = self._rounded(answer.safe_bound)
                values = answer.values[: len(values)]
                exact.take(self.run, self.model, values)
        return [] if self.hopeless(bound) else self._branch(node._replace(bound=bound), values)

    def _choose(self, values: Array) -> tuple[int, int] | None:
        """Return the fractional date that costs most to round up, as 0 (ship) or 1 (start) and its order.

        Dates that would break a capacity if they were rounded up go first.
        """
        book = self.book
        dates = values[self.model.dates]
        trucks = values[self.model.trucks]
        fractional = np.minimum(dates, 1 - dates) > WHOLE
        rest = 1 - dates
        if not fractional.any():
            return None
        away = on_the_road(book)
        spare = np.where(away, (book.trucks - (away * trucks).sum(axis=(1, 2)))[:, None, None], np.inf).min(axis=0)
        breaks = np.array([book.weight[:, None] * rest[0] > spare[book.route] + WHOLE, np.zeros(rest[1].shape, bool)])
        steps = range(min(book.loads.shape[1], len(self.periods)))
        used = sum(np.roll(dates[1], step, axis=1).T @ book.loads[:, step] for step in steps)
        for step in steps:
            added = rest[1][..., None] * book.loads[:, None, step]
            breaks[1] |= (added > book.capacity - np.roll(used, -step, axis=0) + WHOLE).any(axis=2)
        costs = self.model.program.cost[self.model.dates]
        costs[0] += (book.trip_cost[book.route] * book.weight)[:, None]
        scores = np.where(fractional & breaks if (fractional & breaks).any() else fractional, costs * rest, -np.inf)
        side, order, _ = np.unravel_index(scores.argmax(), scores.shape)
        return int(side), int(order)

    def _branch(self, node: _Node, values: Array) -> list[_Node]:
        low, high = (_Node(node.bound, node.windows.copy(), node.trucks.copy()) for _ in range(2))
        trucks = values[self.model.trucks]
        for route, period in np.argwhere(np.abs(trucks - trucks.round()) > WHOLE)[:1]:
            low.trucks[1, route, period], high.trucks[0, route, period] = np.floor(trucks[route, period]) + np.arange(2)
            return [low, high] if trucks[route, period] % 1 > 0.5 else [high, low]
        if (chosen := self._choose(values)) is None:
            # Whole to within the tolerances, and yet its plan did not meet its bound.
            self.unsettled = min(self.unsettled, node.bound)
            return []
        shares = values[self.model.dates[chosen]]
        first = int((shares > WHOLE).argmax())
        low.windows[chosen][1], high.windows[chosen][0] = first, first + 1
        return [high, low] if shares[first] > 0.5 else [low, high]


@register_engine("shipping-bb", parameters=BranchingParameters, needs=_needs_pooled)
def branch_and_bound(run: Run, parameters: BranchingParameters) -> None:
    """Chen's branch and bound for production and shipping. A node counts as an evaluation."""
    tree = _Tree(run, parameters)
    stack = [tree.root()]
    try:
        while stack:
            stack[-1:] = [] if tree.hopeless(stack[-1].bound) else tree.children(stack[-1])
    finally:
        if stack or run.is_feasible:
            exact.raise_bound(run, min([run.best_value, tree.unsettled, *(node.bound for node in stack)]))
    if tree.unsettled < np.inf:
        run.charge(0)  # the solver may have run out of time
    elif not run.is_feasible:
        raise InfeasibleError(f"{run.problem.name}: is infeasible: the whole tree holds no plan")
