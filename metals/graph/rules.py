"""The plans that a search starts from: a race among dispatching rules, on blocks of sublots."""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from metals.graph.search import GraphSearch
from metals.operators.graph.blocks import Blocks
from metals.operators.graph.dispatching import PRIORITY, Rule, dispatch, new_waiting_lists
from metals.problems.chromosome import Array
from metals.problems.compiled.jit import call
from metals.problems.compiled.references import Pinned
from metals.problems.objectives.definition import GIVEN_FIELDS
from metals.problems.shops.graph.shop import GraphShop

# The values that are tried for the fields of a Rule.
THRIFTS = (1.0, 2.0, 10.0, 30.0, 100.0)
SETUP_WEIGHTS = (1.0, 10.0, 100.0, 1e4)
FEWER_SUBLOTS = (0.3, 0.0)  # counts of sublots that are tried, as shares of the most
DISPATCH_COST = 20  # in evaluations, while a rule is refined
TRIES_OF_NUMBERS = 150  # of a rule as a whole, before single lots are made more or less urgent


class Race:
    """Finds the best rule, then the best way for it to choose machines, to avoid setups, and to count sublots.

    `judge` is a search of the shop itself, and `search` its like on the winner's `blocks`.
    """

    def __init__(self, judge: GraphSearch) -> None:
        self.run, self.judge, shop = judge.run, judge, judge.shop
        self.run.uses("dispatching")
        self._use(Blocks(shop, 1))
        self._features = _features(self.blocks.shop, judge.graph_problem.available.given)
        rules = _first_rules(self._features, judge)
        self.rule, self.value = rules[0], math.inf
        self._race(rules)
        if shop.is_flexible:
            self._race([self.rule._replace(thrift=thrift) for thrift in THRIFTS])
        if shop.has_setups:
            self._race([self.rule._replace(setups=weight) for weight in SETUP_WEIGHTS])
        if self.rule[2:] != rules[0][2:]:
            self._race([rule._replace(setups=self.rule.setups, thrift=self.rule.thrift) for rule in rules])
        fewer_may_pay = shop.options["each"].any() or not all(term.reads("end") for term in judge.terms)
        for share in FEWER_SUBLOTS if fewer_may_pay and shop.has_runs else ():
            blocks, value = self.blocks, self.value
            self._use(Blocks(shop, share))
            self._race([self.rule])
            if self.value == value:
                self._use(blocks)
        if any(term.reads("floor") for term in judge.terms):
            # No rule lets a machine idle, and the least work is on the floor when sublots pass one at a time.
            serial = self.blocks.loosened(self._dispatched(self.rule))
            serial[: judge.operations] = np.arange(judge.operations)
            self.run.evaluate(serial)

    def _use(self, blocks: Blocks) -> None:
        self.blocks, self.search = blocks, GraphSearch(self.run, self.judge.given, blocks)
        self._floor = Pinned(new_waiting_lists(self.search.graph))

    def refine(self) -> None:
        """Vary the numbers in a rule of modified due dates, and later the urgency of single lots. Gains are kept."""
        length, onward, due, rate, _ = self._features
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
            rule = _rule(
                length + look_ahead * onward, due - lead * onward, rate ** min(power, 4) * np.exp(urged)[lot_of]
            )
            rule = rule._replace(thrift=thrift, setups=setups)
            value = self.search.load(self._dispatched(rule))
            if value < least:
                self._race([rule])
            if value <= least:
                numbers, urgencies, least = varied, urged, value
            self.run.spend(DISPATCH_COST)

    def _race(self, rules: Sequence[Rule]) -> None:
        for rule in rules:
            genes = self.blocks.loosened(self._dispatched(rule))
            if (value := self.judge.load(genes)) < self.value:
                self.rule, self.value = rule, value
                self.run.offer(genes)
            self.run.charge(1)

    def _dispatched(self, rule: Rule) -> Array:
        genes = self.blocks.plain.copy()
        call(dispatch, self.search.pinned_graph, self._floor, rule, genes)
        return genes

    def offer_best(self) -> None:
        self.run.offer(self.blocks.loosened(self._dispatched(self.rule)))

    def starts(self) -> Iterator[Array]:
        """Yield plans in blocks: that of the best rule, and then that rule's with noise."""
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
    """What the rules know of each operation of a shop in blocks."""

    length: Array  # its least time
    onward: Array  # that of the steps after it
    due: Array  # its lot's; minus infinity if no lot has one
    rate: Array  # one over its lot's weight
    steps_left: Array


def _features(shop: GraphShop, given: Array) -> _Features:
    """`given` is the instance's `given_table`."""
    slots, steps = shop.sublots[shop.sublot_of], shop.steps[shop.step_of]
    quickest = shop.options[steps["first_option"]]
    length = shop.splits["total"][slots["split"]] * quickest["unit"] + quickest["setup"] + quickest["each"]
    reached = np.cumsum(length + steps["transfer"])
    last = slots["first"] + slots["steps"] - 1
    due, weight = (given[slots["lot"], GIVEN_FIELDS.index(field)] for field in ("due", "weight"))
    due = np.minimum(due, due[np.isfinite(due)].max(initial=-np.inf) + reached[-1])
    return _Features(length, reached[last] - reached, due, 1 / np.maximum(weight, 1e-9), last - np.arange(len(length)))


def _rule(floor: Array, due: Array | float = -np.inf, rate: Array | float = 1, waiting: float = 0) -> Rule:
    priorities = np.zeros(len(floor), PRIORITY)
    priorities["floor"], priorities["due"], priorities["rate"], priorities["choice"] = floor, due, rate, -1
    return Rule(priorities, float(waiting), 0.0, 4.0)


def _first_rules(features: _Features, search: GraphSearch) -> list[Rule]:
    """Return the rules to try. In a huge shop there is time for few, so the likeliest for the objective are first."""
    length, onward, due, rate, steps_left = features
    for_makespan = [
        _rule(-onward - length),  # the most work remaining
        _rule(-onward),  # the longest tail
        _rule(length - onward),
        _rule(-steps_left, rate=length.sum(), waiting=1),
        _rule(0 * length, waiting=1),  # first come, first served
    ]
    for_flow = [
        _rule(onward + 4 * length, rate=rate),
        _rule(length, rate=rate),  # the shortest step, by weight
        _rule(onward + length, rate=rate),  # the least work remaining, by weight
    ]
    for_lateness = []
    if np.isfinite(due).any():
        # Modified due dates by weight: of the step with some lead time, and of the lot.
        for_lateness = [*(_rule(length, due - lead * onward, rate) for lead in (2, 1, 4))]
        for_lateness += [_rule(onward + length, due, rate)]
        by_date = [_rule(due), _rule(due - onward - length)]  # the earliest due date, and the least slack
        is_maximum = all(term.over == "max" for term in search.terms)
        for_lateness = by_date + for_lateness if is_maximum else for_lateness + by_date
    if search.is_dated:
        return for_lateness + for_flow + for_makespan
    return (for_makespan + for_flow if search.is_makespan else for_flow + for_makespan) + for_lateness
