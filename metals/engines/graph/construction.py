"""The plans that a search starts from: a race among dispatching rules, on blocks of sublots."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from metals.engines.graph.searcher import Searcher
from metals.operators.graph.blocks import Blocks
from metals.operators.graph.dispatching import PRIORITY, Rule
from metals.problems.capabilities import Control
from metals.problems.chromosome import Array
from metals.problems.objectives.definition import GIVEN_FIELDS
from metals.problems.shops.graph.shop import GraphShop

THRIFTS = (1.0, 2.0, 10.0, 30.0, 100.0)
SETUP_WEIGHTS = (1.0, 10.0, 100.0, 1e4)
TRIES_OF_NUMBERS = 150
FEWER_SUBLOTS = (0.3, 0.0)  # shares of the most


class Construction:
    """Finds the best rule, then the best way for it to choose machines, to avoid setups, and to count sublots.

    `judge` searches the shop itself, and `searcher_of` makes its like for another.
    """

    def __init__(
        self, run: Control, judge: Searcher, searcher_of: Callable[[GraphShop], Searcher], given: Array, try_fewer: bool
    ) -> None:
        self.run, self._judge, shop = run, judge, judge.shop
        self.blocks = Blocks(shop, 1)
        self.searcher = searcher_of(self.blocks.shop)
        self._features = _features(self.blocks.shop, given)
        rules = _first_rules(self._features)
        self.rule, self.value = rules[0], np.inf
        self._race(rules)
        if shop.is_flexible:
            self._race([self.rule._replace(thrift=thrift) for thrift in THRIFTS])
        if shop.has_setups:
            self._race([self.rule._replace(setups=weight) for weight in SETUP_WEIGHTS])
        if self.rule[2:] != rules[0][2:]:
            self._race([rule._replace(setups=self.rule.setups, thrift=self.rule.thrift) for rule in rules])
        for share in FEWER_SUBLOTS if try_fewer and shop.has_runs else ():
            kept, value = (self.blocks, self.searcher), self.value
            self.blocks = Blocks(shop, share)
            self.searcher = searcher_of(self.blocks.shop)
            self._race([self.rule])
            if self.value == value:
                self.blocks, self.searcher = kept

    def refine(self) -> None:
        """Vary the numbers in a rule of modified due dates, and later the urgency of single lots. Gains are kept."""
        own, onward, due, rate, _ = self._features
        rng, least, lot_of = self.run.rng, np.inf, self.blocks.shop.sublot_of
        numbers = np.log([0.3, 1, 1, self.rule.thrift, self.rule.setups + 0.1])
        urgencies = np.zeros(len(self.blocks.shop.sublots))
        for turn in count():
            varied, urged = numbers.copy(), urgencies.copy()
            if turn < TRIES_OF_NUMBERS or turn % 10 == 0:
                varied += rng.normal(size=len(varied)) * (rng.random(len(varied)) < 0.4) * (turn > 0)
            else:
                urged[rng.integers(len(urged), size=2)] += 0.7 * rng.normal(size=2)
            look_ahead, lead, power, thrift, setups = np.exp(varied.clip(-8, 8)).tolist()
            rule = _rule(own + look_ahead * onward, due - lead * onward, rate ** min(power, 4) * np.exp(urged)[lot_of])
            rule = rule._replace(thrift=thrift, setups=setups)
            value = self.searcher.load(self._dispatched(rule))
            if value < least:
                self._race([rule])
            if value <= least:
                numbers, urgencies, least = varied, urged, value
            self.run.charge(1)

    def _race(self, rules: Sequence[Rule]) -> None:
        for rule in rules:
            genes = self.blocks.loosened(self._dispatched(rule))
            if (value := self._judge.load(genes)) < self.value:
                self.rule, self.value = rule, value
                self.run.offer(genes)
            self.run.charge(1)

    def _dispatched(self, rule: Rule) -> Array:
        genes = self.blocks.plain.copy()
        self.searcher.dispatch(rule, genes)
        return genes

    def offer_best(self) -> None:
        self.run.offer(self.blocks.loosened(self._dispatched(self.rule)))

    def starts(self) -> Iterator[Array]:
        """Plans in blocks: that of the best rule, and then that rule's with noise."""
        shop = self.blocks.shop
        scale = np.std(self.rule.priorities["floor"]) or np.mean(shop.splits["total"]) * np.mean(shop.options["unit"])
        for turn in count():
            priorities = self.rule.priorities.copy()
            noise = scale * self.run.rng.normal(size=len(priorities)) * (turn > 0)
            priorities["floor"] += noise
            priorities["due"] += noise
            if turn > 0 and shop.is_flexible:  # a few machines that the rule would never choose
                options = shop.steps["options"][shop.step_of]
                drawn = self.run.rng.random(len(options)) < min(0.5, 3 / len(options))
                priorities["choice"][drawn] = self.run.rng.integers(options[drawn])
            yield self._dispatched(self.rule._replace(priorities=priorities))


class _Features(NamedTuple):
    """Of each operation of a shop in blocks."""

    own: Array  # its least time
    onward: Array  # that of the steps after it
    due: Array  # its lot's; minus infinity if no lot has one
    rate: Array  # one over its lot's weight
    steps_left: Array


def _features(shop: GraphShop, given: Array) -> _Features:
    """`given` is the instance's `given_table`."""
    slots, steps = shop.sublots[shop.sublot_of], shop.steps[shop.step_of]
    quickest = shop.options[steps["first_option"]]
    own = shop.splits["total"][slots["split"]] * quickest["unit"] + quickest["setup"] + quickest["each"]
    reached = np.cumsum(own + steps["transfer"])
    last = slots["first"] + slots["steps"] - 1
    due, weight = (given[slots["lot"], GIVEN_FIELDS.index(field)] for field in ("due", "weight"))
    due = np.minimum(due, due[np.isfinite(due)].max(initial=-np.inf) + reached[-1])
    return _Features(own, reached[last] - reached, due, 1 / np.maximum(weight, 1e-9), last - np.arange(len(own)))


def _rule(floor: Array, due: Array | float = -np.inf, rate: Array | float = 1, waiting: float = 0) -> Rule:
    priorities = np.zeros(len(floor), PRIORITY)
    priorities["floor"], priorities["due"], priorities["rate"], priorities["choice"] = floor, due, rate, -1
    return Rule(priorities, float(waiting), 0.0, 4.0)


def _first_rules(features: _Features) -> list[Rule]:
    own, onward, due, rate, steps_left = features
    rules = [
        _rule(-onward - own),  # the most work remaining
        _rule(-onward),  # the longest tail
        _rule(own - onward),
        _rule(-steps_left, rate=own.sum(), waiting=1),
        _rule(0 * own, waiting=1),  # first come, first served
        _rule(own, rate=rate),  # the shortest step, by weight
        _rule(onward + own, rate=rate),  # the least work remaining, by weight
        _rule(onward + 4 * own, rate=rate),
    ]
    if np.isfinite(due).any():
        rules += [_rule(due), _rule(due - onward - own)]  # the earliest due date, and the least slack
        # Modified due dates by weight: of the lot, and of the step with some lead time.
        rules += [_rule(onward + own, due, rate), *(_rule(own, due - lead * onward, rate) for lead in (1, 2, 4))]
    return rules
