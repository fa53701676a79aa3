"""A job shop's makespan is bounded by its routes, by single machines, and by the work that machines share."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metals.problems.shops.calendars import OpenHours
from metals.problems.shops.graph.shop import GraphShop

MOST_GROUPS = 200  # so many groups of alternative machines, those with the most tasks, get a bound each
PRICE_ROUNDS = 60  # times that the machines' prices are adjusted; more give a tighter bound, slowly


class _Task(NamedTuple):
    """This is the work of all sublots of a lot at one step."""

    head: float  # before which none of it starts, not even a setup
    tail: float  # that must pass after any of its sublots ends
    work: dict[int, float]  # on each machine that could do it all
    sublots: int


def makespan_bound(shop: GraphShop, hours: Sequence[OpenHours]) -> float:
    """Return the best of all the bounds. `hours` says when each machine is open."""
    ends: list[float] = []
    tasks = list(_tasks(shop, hours, ends))
    groups: dict[frozenset[int], list[_Task]] = {}
    for task in tasks:
        groups.setdefault(frozenset(task.work), []).append(task)
    ends += [_one_machine(members, *group) for group, members in groups.items() if len(group) == 1]
    largest = sorted(groups, key=lambda group: len(groups[group]) / len(group), reverse=True)
    for group in dict.fromkeys([*largest[:MOST_GROUPS], frozenset().union(*groups)]):
        if inside := [task for other, members in groups.items() if other <= group for task in members]:
            ends.append(_shared(inside, [hours[machine] for machine in group]))
    if shop.is_flexible and tasks:
        ends.append(_weighted_load(tasks, len(hours)))
    return math.ceil(max(ends) * (1 - 1e-9)) if _is_whole(shop) else max(ends)


def _is_whole(shop: GraphShop) -> bool:
    splits, options = shop.splits, shop.options
    times = [options["unit"], options["each"], options["setup"], shop.family_setups, shop.steps["transfer"]]
    times += [splits["total"], shop.sublots["ready"], shop.machines["ready"]]
    whole_sizes = (splits["whole"] | (splits["most"] == 1)).all()
    return bool(whole_sizes and not shop.has_calendars and not any((values % 1).any() for values in times))


class _Way(NamedTuple):
    """This is one machine that can do a step. Its `setup` is 0 unless it is sure to be paid."""

    machine: int
    unit: float
    each: float
    setup: float
    free: float
    hours: OpenHours

    def head(self, arrival: float, detached: bool) -> float:
        """Return the earliest start. A detached setup may fall in a shift that ended long before the sublot arrives."""
        if not detached or not self.setup:
            return max(arrival, self.free)
        if self.hours.end_of(self.free, self.setup) >= arrival:
            return self.free
        return self.hours.start_of(arrival, self.setup)

    def end(self, arrival: float, size: float, detached: bool, sets_up: bool) -> float:
        if detached:
            return self.hours.end_of(max(arrival, self.free + self.setup), size * self.unit)
        return self.hours.end_of(max(arrival, self.free), size * self.unit + self.each + sets_up * self.setup)


def _routes(shop: GraphShop, hours: Sequence[OpenHours]) -> Iterator[tuple[float, list[tuple[float, list[_Way]]]]]:
    """Yield for each split when it is ready, and each step's transfer and machines."""
    options = shop.options[["machine", "unit", "each", "setup", "done"]].tolist()
    steps = shop.steps[["transfer", "key", "first_option", "options"]].tolist()
    firsts = shop.sublots[shop.splits["start"] - len(shop.step_of)]
    portions = np.bincount(firsts["lot"])
    free = shop.machines["ready"].tolist()
    set_up_for = set(shop.machines["key"].tolist())
    for ready, lot, first, count in firsts[["ready", "lot", "first_step", "steps"]].tolist():
        remaining = [(transfer, key, options[at : at + n]) for transfer, key, at, n in steps[first : first + count]]
        visits = Counter((key, option[0]) for _, key, able in remaining for option in able)
        route: list[tuple[float, list[_Way]]] = []
        for transfer, key, able in remaining:
            ways = []
            for machine, unit, each, setup, done in able:
                # Another operation of the lot may have paid for the setup.
                is_sure = portions[lot] == 1 and key not in set_up_for and visits[key, machine] == 1 and not done
                ways.append(_Way(machine, unit, each, setup if is_sure else 0.0, free[machine], hours[machine]))
            route.append((transfer if len(route) + 1 < count else 0.0, ways))
        yield ready, route


def _tasks(shop: GraphShop, hours: Sequence[OpenHours], ends: list[float]) -> Iterator[_Task]:
    """Yield the tasks, and add to `ends` the times before which lots cannot be finished."""
    splits = shop.splits[["total", "most", "fewest", "smallest", "largest"]].tolist()
    detached = shop.detached
    for (total, most, fewest, smallest, largest), (ready, route) in zip(splits, _routes(shop, hours), strict=True):
        least = max(smallest, total - (most - 1) * largest)
        pays_again = most == 1 and not detached
        tails = [0.0] * len(route)
        for index in range(len(route) - 1, 0, -1):
            stay = min(least * way.unit + way.each + pays_again * way.setup for way in route[index][1])
            tails[index - 1] = tails[index] + stay + route[index - 1][0]
        first = biggest = ready  # when the first sublot can be at a step, and when the biggest
        for (transfer, ways), tail in zip(route, tails, strict=True):
            head = min(way.head(first, detached) for way in ways)
            yield _Task(
                head, tail, {way.machine: total * way.unit + fewest * way.each + way.setup for way in ways}, most
            )
            if all(way.unit for way in ways):
                ends.append(first + total / sum(1 / way.unit for way in ways) + tail)
            first = transfer + min(way.end(first, least, detached, True) for way in ways)
            biggest = max(first, transfer + min(way.end(biggest, total / most, detached, most == 1) for way in ways))
        ends.append(biggest)


def _one_machine(tasks: list[_Task], machine: int) -> float:
    """Return the length of Jackson's pre-emptive schedule, which works on the waiting task with the longest tail."""
    coming = sorted(((task.head, -task.tail, task.work[machine]) for task in tasks), reverse=True)
    waiting: list[tuple[float, float]] = []
    time = bound = 0.0
    while coming or waiting:
        if not waiting:
            time = max(time, coming[-1][0])
        while coming and coming[-1][0] <= time:
            heapq.heappush(waiting, coming.pop()[1:])
        minus_tail, work = heapq.heappop(waiting)
        if coming and time + work > coming[-1][0]:
            heapq.heappush(waiting, (minus_tail, time + work - coming[-1][0]))
            time = coming[-1][0]
        else:
            time += work
            bound = max(bound, time - minus_tail)
    return bound


def _shared(tasks: list[_Task], hours: list[OpenHours]) -> float:
    """Bound a group of machines. Each that is used has a first sublot with a head, and a last with a tail."""
    work = sum(min(task.work.values()) for task in tasks)
    count = len(hours)
    heads = sorted(task.head for task in tasks for _ in range(min(task.sublots, count)))[:count]
    tails = sorted(task.tail for task in tasks for _ in range(min(task.sublots, count)))[:count]
    bound = float(((work + np.cumsum(heads) + np.cumsum(tails)) / np.arange(1, len(heads) + 1)).min())
    return max(bound, min(calendar.end_of(heads[0], work / count) for calendar in hours) + tails[0])


def _weighted_load(tasks: list[_Task], machines: int) -> float:
    """With prices on the machines that sum to 1, the makespan is at least the cost of each task's cheapest machine.

    The prices of the machines that this overloads are raised, round after round.
    """
    machine = np.array([machine for task in tasks for machine in task.work])
    work = np.array([work for task in tasks for work in task.work.values()])
    counts = np.array([len(task.work) for task in tasks])
    firsts = np.cumsum(counts) - counts
    prices, bound = 1.0 * (np.bincount(machine, minlength=machines) > 0), 0.0
    for turn in range(PRICE_ROUNDS):
        prices /= prices.sum()
        costs = prices[machine] * work
        cheapest = np.minimum.reduceat(costs, firsts)
        bound = max(bound, float(cheapest.sum()))
        taken = costs == np.repeat(cheapest, counts)
        shares = taken / np.repeat(np.add.reduceat(taken.astype(int), firsts), counts)
        loads = np.bincount(machine, shares * work, machines)
        prices *= np.exp(loads / (loads.max() or 1) * 2 / (2 + turn))
    return bound + min(task.head for task in tasks) + min(task.tail for task in tasks)
