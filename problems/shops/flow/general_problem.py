"""The flow shop with variable sublots, random times, or both."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from metals.problems.capabilities import Estimate, Restriction, Stochastic, Weights
from metals.problems.chromosome import Array
from metals.problems.compiled.references import Pinned
from metals.problems.objectives.totals import LANES, Totals
from metals.problems.problem import Plan
from metals.problems.shops import lines, plans
from metals.problems.shops.flow.general import Timing, evaluate_general, general_evaluator, new_timing
from metals.problems.shops.flow.heads_tails import heads_and_tails
from metals.problems.shops.flow.problem import FlowShop
from metals.problems.shops.flow.variable import MOST_SUBLOTS, variable_load
from metals.problems.shops.instance import Instance
from metals.problems.shops.permutation import CONSISTENT, PermutationShop, bound
from metals.problems.shops.problem import denoised

SEARCH, FRESH = range(2)  # streams of random times
FRESH_STEPS, FEWEST_FRESH, MOST_FRESH = 2e6, 200, 20_000  # the work of an estimate, and limits on its replications


class GeneralFlowShop(FlowShop, Stochastic):
    """With variable sublots a lot's genes are one split per stage. With random times, objectives are means."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._variable = instance.rules.sublots == "variable"
        self._random = instance.random_times
        drawn = self._random.replications if self._random else 0
        self._factors = self._draw(SEARCH, drawn) if drawn else np.empty((0, instance.num_stages, 1))

    def _draw(self, stream: int, replications: int) -> Array:
        """Draw factors with mean 1, as [slot, machine, replication]. Every plan meets the same ones."""
        assert self._random
        shape = (self.slots.sum(), self.instance.num_stages, replications)
        spread = self._random.variation
        rng = np.random.default_rng([self._random.seed, stream])
        if self._random.distribution == "lognormal":
            variance = np.log1p(spread**2)
            return rng.lognormal(-variance / 2, np.sqrt(variance), shape)
        return np.maximum(rng.normal(1, spread, shape), 0)

    @cached_property
    def _fresh(self) -> Array:
        count = np.clip(FRESH_STEPS / super().effort, FEWEST_FRESH, MOST_FRESH)
        return self._draw(FRESH, int(min(count, max(30, 3e7 / super().effort))))

    @property
    def effort(self) -> int:
        return super().effort * (self._random.replications if self._random else 1)

    @property
    def check_seconds(self) -> float:
        timing = 6e-4 + 8e-6 * super().effort
        return 5 * timing + 4e-8 * (self.effort + FRESH_STEPS) if self._random else timing

    def _totals(self, sums: Sequence[Weights]) -> Totals:
        return self.available.totals(sums, len(self.slots) * -(-self._factors.shape[2] // LANES))

    def _timing(self, sums: Sequence[Weights]) -> Timing:
        splits, rules = self.chromosome.splits, self.instance.rules
        return new_timing(self.shop, splits, rules, self._factors, len(sums), self.holds_back(*sums))

    @cached_property
    def _kernel(self) -> Callable[[Array, Array], None]:
        sums = [{name: 1} for name in self._compiled]
        return bound(evaluate_general, Pinned(self._timing(sums)), Pinned(self._totals(sums)), len(self.slots))

    # FlowShop's two know only one split for each lot.
    decode = PermutationShop.decode
    encode = PermutationShop.encode

    def _replicated(self, plan: Plan, names: Sequence[str], factors: Array) -> dict[str, Array]:
        """Measure a plan on a share of the replications at a time, since each takes five numbers per operation."""
        visits, parts = plans.visits_of(self.instance, plan), []
        slots = (np.cumsum(self.slots) - self.slots)[visits.lot] + visits.sublot - 1
        for share in np.array_split(factors, min(math.ceil(factors.size / FRESH_STEPS), factors.shape[2]), axis=2):
            parts.append(self.measure(lines.timed(self.instance, visits, share[slots, visits.stage]), names))
        return {name: np.concatenate([part[name] for part in parts]) for name in names}

    def _measured(self, plan: Plan, names: Sequence[str]) -> dict[str, Array]:
        return self._replicated(plan, names, self._factors) if self._random else super()._measured(plan, names)

    def estimate(self, plan: Plan) -> Estimate | None:
        if not self._random:
            return None
        values = self._replicated(plan, self.available.names, self._fresh)
        means = {name: denoised(draws.mean()) for name, draws in values.items()}
        margins = {name: round(1.96 * draws.std(ddof=1) / np.sqrt(len(draws)), 9) for name, draws in values.items()}
        return Estimate(means, margins)

    def lower_bound(self, objective: str) -> float | None:
        return None if self._random else super().lower_bound(objective)

    def sizing_seconds(self, objective: str) -> float:
        has_lp = not self._random and self.instance.rules.sizes != "discrete"
        return super().sizing_seconds(objective) if has_lp else math.inf

    def beam(self, weights: Weights) -> None:
        return None

    def evaluator(self, weights: Weights) -> Any:
        if weights == {"makespan": 1} and not self._random and self.slots.max() <= MOST_SUBLOTS:
            return heads_and_tails(self.shop, self.chromosome.splits, partial(variable_load, rules=self.instance.rules))
        if not self.available.is_compiled(weights):
            return None
        return general_evaluator(self._timing([weights]), self._totals([weights]), self.effort)

    def restriction(self) -> Restriction:
        """Consistent sublots at the mean times."""
        data = {key: value for key, value in self.to_dict().items() if key != "random_times"}
        simpler = Instance.build(data, self.name, rules=CONSISTENT if self._variable else None)
        return self.restricted_to(FlowShop(simpler))

    def _shop_of(self, instance: Instance) -> FlowShop:
        return (GeneralFlowShop if instance.random_times else FlowShop)(instance)
