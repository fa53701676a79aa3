"""The graph with further arcs and resources, against a literal list schedule and enumeration."""

from contextlib import suppress
from itertools import pairwise, permutations

import numpy as np
import pytest

import metals
from metals.budget import Budget, Clock, Stop
from metals.operators.graph.inspection import list_moves
from metals.problems.compiled.references import Pinned
from metals.problems.formats.reading import as_problem
from metals.problems.shops.graph.shop import ARC, with_arcs
from metals.problems.shops.graph.timing import new_graph
from metals.registry import choose

COUNTS = (1, 2)  # of the two resources


class Plant:
    """Unsplit lots of equally many steps, so that operation `lot * steps + step` has one machine."""

    def __init__(self, seed, lots, steps, **fields):
        rng, self.steps, count = np.random.default_rng(seed), steps, lots * steps
        self.machines, self.times = rng.integers(4, size=count).tolist(), rng.integers(1, 9, size=count).tolist()
        self.needs = [[resource for resource in range(2) if rng.random() < 0.5] for _ in range(count)]
        pairs = np.sort(rng.integers(count, size=(lots, 2))).tolist()
        self.arcs = [(int(rng.integers(4)), one, other) for one, other in pairs if one // steps < other // steps]
        route = [{"unit_times": {f"M{machine}": time}} for machine, time in zip(self.machines, self.times, strict=True)]
        data = [{"size": 1, "route": route[first : first + steps]} for first in range(0, count, steps)]
        problem = self.problem = as_problem({"shop": "job", "lots": data} | fields)
        problem.shop = with_arcs(problem.shop, np.array(self.arcs, ARC), self.needs, COUNTS)
        problem._graph = Pinned(new_graph(problem.shop))

    def ends(self, order, worked=lambda start, time: start + time):
        """None if the order puts an operation before one that it waits for."""
        ends, free, units = {}, [0] * 4, [[0] * count for count in COUNTS]
        for operation in order:
            waits = [(lag, source) for lag, source, target in self.arcs if target == operation]
            waits += [(0, operation - 1)] * (operation % self.steps > 0)
            if any(source not in ends for _, source in waits):
                return None
            held = [units[resource] for resource in self.needs[operation]]
            times = [free[self.machines[operation]], *map(min, held), *(ends[source] + lag for lag, source in waits)]
            ends[operation] = free[self.machines[operation]] = worked(max(times), self.times[operation])
            for pool in held:
                pool[pool.index(min(pool))] = ends[operation]
        return ends

    def order(self, genes):
        graph = self.problem.loaded(genes)
        return (graph.order[: len(self.times)] - graph.base).tolist()

    def run(self, evaluations=10**9, objective="makespan"):
        problem = self.problem.narrowed([objective])
        run = metals.Run(problem, [objective], Budget(evaluations=evaluations), np.random.default_rng(0), Clock())
        run.lower_bound = None  # so that only the budget ends it
        run.evaluate(run.variation.sample(1))
        return run


def in_day_shifts(start, hours):
    while hours:
        start, hours = start + 1, hours - (start % 24 < 8)
    return start


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shifts", [False, True])
def test_any_chromosome_is_timed_as_its_list_says(seed, shifts):
    calendar = {"begin": "2027-01-04T06:00", "time_unit": "hours", "calendars": [{"shifts": ["06:00-14:00"]}]}
    plant = Plant(seed, 5, 3, **(calendar if shifts else {}))
    run = plant.run()
    for genes in run.variation.sample(5):
        ends = plant.ends(plant.order(genes), *[in_day_shifts] * shifts)
        assert run.evaluate(genes)[0, 0] == max(ends.values())


@pytest.mark.parametrize("seed", range(10))
def test_a_critical_path_follows_arcs_and_resources_and_tails_agree(seed):
    plant = Plant(seed, 5, 3)
    run = plant.run()
    genes, lags = run.best, {(source, target): lag for lag, source, target in sorted(plant.arcs)}
    ends, path = plant.ends(plant.order(genes)), run.moves.critical_path(genes)
    assert (ends[path[0]], ends[path[-1]]) == (plant.times[path[0]], run.best_value)
    for one, other in pairwise(path):
        assert ends[other] - plant.times[other] - ends[one] == lags.get((one, other), 0)
    run.moves.search.call(list_moves, run.moves._listing, 0, False)
    graph = run.moves.search.graph
    nodes = graph.nodes[graph.base : graph.spare]
    through = nodes["end"] - nodes["length"] + nodes["tail"]
    assert through.max() == run.best_value
    assert (through[path] == run.best_value).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("engine", ["auto", "tabu", "sa", "ig"])
def test_the_engines_find_the_best_list(engine, seed):
    plant = Plant(seed, 3, 2)
    least = min(max(ends.values()) for order in permutations(range(6)) if (ends := plant.ends(order)))
    run = plant.run(evaluations=4000)
    chosen, _ = choose(engine, plant.problem, "makespan")
    with suppress(Stop):
        chosen.search(run, chosen.settings(None))
    assert run.best_value == least == max(plant.ends(plant.order(run.best)).values())


def test_just_in_time_keeps_a_source_ahead_of_its_target():
    """A's first step could end at 10, just before its second, but B needs it by 5."""
    first, second = ({"unit_times": {name: time}} for name, time in (("saw", 2), ("mill", 1)))
    lots = [
        {"size": 1, "route": [first, second]},
        {"size": 1, "release": 6, "route": [{"unit_times": {"mill": 4}}]},
    ]
    problem = as_problem({"shop": "job", "rules": {"timing": "just_in_time"}, "lots": lots}).narrowed(["floor_wip"])
    genes = np.array([[0, 2, 1, 1, 1, 0, 0, 0]], float)
    assert problem.evaluate(genes)[0, 0] == pytest.approx((3 + 4) / 11)
    problem.shop = with_arcs(problem.shop, np.array([(1, 0, 2)], ARC), [[]] * 3, ())
    problem._graph = Pinned(new_graph(problem.shop))
    assert problem.evaluate(genes)[0, 0] == pytest.approx((8 + 4) / 11)
