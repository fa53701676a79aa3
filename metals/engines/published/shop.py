"""What the published methods share: a flow shop's numbers, the makespans of partial plans, and their limits."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from metals.operators.sequencing import Makespans, Order
from metals.operators.variation import plain_chromosome
from metals.problems.chromosome import Array
from metals.problems.problem import Problem
from metals.problems.shops.flow.problem import FlowShop
from metals.problems.shops.instance import Instance
from metals.run import Run

Condition = tuple[Callable[[FlowShop], Any], str]
TWO_MACHINES: Condition = (lambda shop: shop.shape[1] == 2, "two machines")
DISCRETE: Condition = (lambda shop: shop.instance.rules.sizes == "discrete", "discrete sizes")
CONSISTENT: Condition = (lambda shop: shop.instance.rules.sublots == "consistent", "consistent sublots")
APART: Condition = (lambda shop: not shop.instance.rules.intermingling, "lots that do not intermingle")
FIXED_TIMES: Condition = (lambda shop: not shop.instance.random_times, "fixed times")
FREE_SIZES: Condition = (
    lambda shop: not any(lot.min_sublot_size or lot.max_sublot_size or lot.sublot_size for lot in shop.instance.lots),
    "lots without limits on the size of sublots",
)
ROOM: Condition = (lambda shop: not shop.instance.places, "unlimited buffers, without blocking")
ANY_COUNT: Condition = (lambda shop: shop.instance.rules.count == "at_most", "the rule count: at_most")


def needing(objective: str | None, *conditions: Condition) -> Callable[[Problem, Sequence[str]], str | None]:
    def needs(problem: Problem, objectives: Sequence[str]) -> str | None:
        if not isinstance(problem, FlowShop):
            return "it needs a flow shop"
        if objective and objectives[0] != objective:
            return f"it minimises {objective}"
        return next((f"it needs {wanted}" for holds, wanted in conditions if not holds(problem)), None)

    return needs


class Lots:
    """A run's flow shop, as the theses see it."""

    def __init__(self, run: Run) -> None:
        assert isinstance(run.problem, FlowShop)
        self.run = run
        self.problem = run.problem
        self.rules = self.problem.instance.rules
        self.splits = self.problem.chromosome.splits
        self.times = self.problem.shop.unit
        self.setups = self.problem.shop.setup
        self.totals = self.splits["total"]

    @cached_property
    def even(self) -> list[list[float]]:
        """Return each lot's sublots when it is split as evenly and as finely as its rules allow."""
        genes = plain_chromosome(self.problem.chromosome)
        return [[size for size in genes[split["start"] :][: split["most"]].tolist() if size] for split in self.splits]

    def genes(self, order: Order, sizes: Sequence[Any]) -> Array:
        """Return the chromosome of a plan. `order` names each lot once, or once per sublot."""
        names = [lot.name for lot in self.problem.instance.lots]
        if self.rules.intermingling and len(order) == len(names):
            order = [lot for lot in order for _ in sizes[lot]]
        plan = {"sequence": [names[lot] for lot in order], "sublot_sizes": dict(zip(names, sizes, strict=True))}
        return self.problem.encode(plan)

    def makespans(self, sizes: Sequence[Sequence[float]], *, by_sublot: bool = False) -> Makespans:
        """Return a function that times orders of some lots or, `by_sublot`, of some sublots, each lot's in turn.

        Our kernel times them: to a shop that lets lots intermingle, a sublot of size 0 is not there.
        """
        data = {key: value for key, value in self.problem.to_dict().items() if key not in ("random_times", "rules")}
        for lot, split in zip(data["lots"], sizes, strict=True):
            lot |= {"max_sublots": len(split), "min_sublot_size": None, "max_sublot_size": None, "sublot_size": None}
        timing = {name: getattr(self.rules, name) for name in ("setups", "idling", "no_wait", "blocking")}
        rules = timing | {"intermingling": True, "sublots": "equal", "sizes": "continuous"}
        loose = FlowShop(Instance.build(data, "", rules=rules))
        counts = np.array([len(split) for split in sizes])
        flat = np.concatenate(sizes)
        firsts = np.cumsum(counts) - counts
        owner = np.repeat(np.arange(len(counts)), counts)

        def makespans(orders: Sequence[Order]) -> Array:
            lots = np.array(orders if by_sublot else [np.repeat(order, counts[order]) for order in orders])
            present = np.arange(len(flat)) - firsts[owner] < np.bincount(lots[0], minlength=len(counts))[owner]
            # Equal sublots are taken in turn, so any slot of a lot stands for its next one.
            rest = np.concatenate([np.flatnonzero(~present), flat * present])
            values = loose.evaluate(np.hstack([firsts[lots], np.tile(rest, (len(lots), 1))]))[:, 0]
            self.run.charge(int(min(np.ceil(len(lots) * present.mean()), self.run.evaluations_left)))
            return values

        return makespans
