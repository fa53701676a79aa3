"""Networks that no shop makes yet, against linear programmes and brute force; and the fast case against the network."""

from datetime import datetime
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy.optimize import linprog

from metals.operators.variation import Variation
from metals.problems.formats.reading import as_problem
from metals.problems.shops import lines, plans
from metals.problems.shops.calendars import Calendar, WallClock, open_hours
from metals.problems.shops.network import END, LEFT, SETUP_END, SETUP_START, START, Network, moment
from metals.problems.shops.schedule import TIMES, Operations
from metals.problems.shops.sizing import optimal_sizes
from metals.problems.shops.validator import CircleError, NetworkTiming
from tests.shops import RULES, random_instance

SUBLOTS, STEPS = 3, 3
COUNT = SUBLOTS * STEPS


def plant(seed, sizes=(2, 1, 3), hours=None, factors=1):
    """Return a random network of one lot, and its rules as (earlier moment or None for time 0, later moment, gap).

    Each operation holds a machine, and some a worker or a setter too. Some wait for another sublot, with any lag.
    """
    rng = np.random.default_rng(seed)
    # The table is in no order in which it could be timed.
    order = rng.permutation(COUNT)
    step, sublot = np.divmod(np.argsort(order), SUBLOTS)
    setup, transfer = rng.integers(0, 3, (2, COUNT)).astype(float)
    unit, machine, detached = rng.integers(1, 4, COUNT) * factors, rng.integers(3, size=COUNT), bool(seed % 2)
    table = Operations(np.zeros(COUNT, int), sublot + 1, step, machine, np.take(sizes, sublot), setup, transfer)
    network, rules = Network(table, unit, detached, hours), []

    def taking(operation):
        return moment(operation, START if detached and setup[operation] else SETUP_START)

    held = [(operation, machine[operation], END) for operation in order]
    held += [(operation, 3 + rng.integers(2), END) for operation in order if rng.random() < 0.5]
    held += [(operation, 5, SETUP_END) for operation in order if setup[operation]]
    network.hold(*np.transpose(held))
    for (first, resource, until), (second, other, _) in combinations(held, 2):
        if resource == other:
            rules.append((moment(first, until), moment(second, SETUP_START), 0))
    network.feed(order[:-SUBLOTS], order[SUBLOTS:])
    rules += [(moment(a, LEFT), taking(b), transfer[a]) for a, b in zip(order, order[SUBLOTS:], strict=False)]
    for _ in range(4):
        first, second = order[np.sort(rng.choice(COUNT, 2, replace=False))]
        tail, head = moment(first, rng.choice([START, END])), rng.choice([taking(second), moment(second, LEFT)])
        rules.append((tail, head, rng.integers(-3, 6)))
        network.join(np.array([tail]), np.array([head]), rules[-1][2])
    releases = rng.integers(0, 9, COUNT)
    network.release(network.taking(np.arange(COUNT)), releases)
    return network, rules + [(None, taking(operation), time) for operation, time in enumerate(releases)]


def by_moment(table):
    return np.stack([getattr(table, name) for name in TIMES], axis=1)


def extreme_times(network, rules, cost, bounds=(0, None)):
    """Minimise a cost of the moments under the rules, and under those that hold within every operation."""
    table, rules = network.table, list(rules)
    for operation, (setup, work) in enumerate(zip(table.setup, table.size * network.unit_times, strict=True)):
        first, ready, start, end, left = moment(operation, np.arange(5))
        rules += [(first, ready, setup), (ready, first, -setup), (start, end, work), (end, start, -work)]
        rules += [(ready, start, 0), (end, left, 0)] + [(start, ready, 0)] * (not network.sets_up_ahead[operation])
    rows = np.zeros((len(rules), len(cost)))
    for row, (earlier, later, _) in zip(rows, rules, strict=True):
        row[later] -= 1
        row[[] if earlier is None else earlier] += 1
    return linprog(cost, rows, [-gap for *_, gap in rules], bounds=bounds).x.reshape(-1, 5)


@pytest.mark.parametrize("seed", range(12))
def test_earliest_and_latest_times_are_those_of_a_linear_programme(seed):
    network, rules = plant(seed)
    timing = NetworkTiming(network)
    earliest = by_moment(timing.table())
    assert earliest == pytest.approx(extreme_times(network, rules, np.ones(5 * COUNT)))

    stays = (network.table.step == STEPS - 1)[:, None].repeat(5, axis=1)
    bounds = [(time, time if fixed else None) for time, fixed in zip(earliest.flat, stays.flat, strict=True)]
    latest = extreme_times(network, rules, -np.ones(5 * COUNT), bounds)
    held_back = by_moment(timing.table(stays))
    assert held_back[:, :LEFT] == pytest.approx(latest[:, :LEFT])
    assert all(held_back.flat[later] >= held_back.flat[earlier] + gap for earlier, later, gap in rules[:-COUNT])


def test_each_replication_is_timed_as_if_its_times_were_certain():
    factors = np.random.default_rng(0).lognormal(size=(COUNT, 3))
    drawn = by_moment(NetworkTiming(plant(1)[0], factors).table())
    for replication, column in enumerate(factors.T):
        network, rules = plant(1, factors=column)
        assert drawn[..., replication] == pytest.approx(extreme_times(network, rules, np.ones(5 * COUNT)))


@pytest.mark.parametrize("seed", range(6))
def test_work_pauses_as_it_does_hour_by_hour(seed):
    clock = WallClock(datetime(2027, 1, 4), "hours")
    shifts = [[(0, 24), (6, 14), (9, 12)][operation % 3] for operation in range(COUNT)]
    hours = [open_hours(Calendar(shifts=[f"{since:02}:00-{until:02}:00"]), clock) for since, until in shifts]
    network, rules = plant(seed, hours=[None if operation % 3 == 0 else given for operation, given in enumerate(hours)])
    times, before = np.zeros((COUNT, 5)), None
    while not np.array_equal(times, before):
        before = times.copy()
        for earlier, later, gap in rules:
            times.flat[later] = max(times.flat[later], gap + (0 if earlier is None else times.flat[earlier]))
        lengths = zip(network.table.setup, network.table.size * network.unit_times, strict=True)
        for row, (since, until), (setup, work) in zip(times, shifts, lengths, strict=True):
            for first, length in [(SETUP_START, setup), (START, work)][not setup :]:
                ready = int(row[: first + 1].max())
                worked = [hour for hour in range(ready, ready + 120) if since <= hour % 24 < until][: int(length)]
                row[first : first + 2] = worked[0], worked[-1] + 1
            row[LEFT] = row.max()
            row[:START] = row[:START] if setup else row[START]
    assert by_moment(NetworkTiming(network).table()).tolist() == times.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_the_sizes_are_the_best_of_all_whole_ones(seed):
    problem = as_problem({"lots": [{"size": 8, "unit_times": [1], "max_sublots": SUBLOTS}]})

    def makespan(sizes):
        table = NetworkTiming(plant(seed, sizes)[0]).table()
        return table.left[table.step == STEPS - 1].max()

    network, genes = plant(seed, (1, 1, 6))[0], np.array([0.0, 1, 1, 6])
    sized = optimal_sizes(
        network, genes, network.table.sublot, problem.chromosome.splits, problem.linear("makespan"), 60
    )
    assert sized[1:].sum() == 8
    assert makespan(sized[1:]) == min(makespan(np.diff([0, *cuts, 8])) for cuts in combinations(range(1, 8), 2))


def chain(count):
    """Return operations that take 1, 2, 3, ... units of time, with no arcs."""
    zeros = np.zeros(count, int)
    return Network(Operations(zeros, zeros, zeros, zeros, zeros + 1, zeros, zeros), np.arange(1.0, count + 1), False)


def test_a_tight_arc_delays_what_comes_before_it():
    network = chain(3)
    network.join(moment(np.array([0, 1]), END), moment(np.array([1, 2]), SETUP_START), [4, -1], tight=True)
    network.release(moment(np.array([2]), START), 20)
    assert NetworkTiming(network).table().start.tolist() == [14, 19, 20]
    network.join(moment(np.array([0]), END), moment(np.array([2]), SETUP_START), 5, tight=True)
    with pytest.raises(ValueError, match="already tied"):
        NetworkTiming(network)


@pytest.mark.parametrize(("length", "tight"), list(product([1, 2, 3, 4], [False, True])))
def test_a_circle_is_named_without_what_only_waits_for_it(length, tight):
    network, circle = chain(length + 1), np.arange(1, length + 1)
    network.join(moment(np.roll(circle, -1), END), moment(circle, SETUP_START), tight=tight)
    network.join(moment(circle[:1], END), moment(np.array([0]), SETUP_START))
    with pytest.raises(CircleError) as caught:
        NetworkTiming(network)
    named = caught.value.operations
    assert sorted(named) == circle.tolist()
    assert all(second == first % length + 1 for first, second in pairwise(named))


@pytest.mark.parametrize("timing", ["earliest", "just_in_time"])
def test_the_fast_case_of_the_flow_shop_equals_its_network(timing):
    rng = np.random.default_rng(0)
    for rules in RULES[:18] * 2:
        problem = as_problem(random_instance(rng, rules | {"timing": timing}))
        plan = problem.decode(Variation(problem.chromosome, rng).sample(1)[0])
        general = lines.timed(problem.instance, plans.visits_of(problem.instance, plan))
        assert np.array(problem.schedule(plan).table) == pytest.approx(np.array(general.table)), rules
