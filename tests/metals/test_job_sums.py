"""Sums in job shops: the beam and the tails for each lot against enumeration, and ties against needless setups."""

from itertools import permutations

import numpy as np
import pytest

import metals
from metals.budget import Budget, Clock
from metals.graph.beam import PricedBeam
from metals.problems.formats.reading import as_problem


def small_shop(seed, lots=3):
    rng = np.random.default_rng(seed)

    def lot():
        route = [{"unit_times": {f"M{machine}": int(rng.integers(20, 80))}} for machine in rng.permutation(3)]
        route[0]["transfer_time"] = int(rng.integers(10))
        times = {"release": int(rng.integers(30)), "due": int(rng.integers(-20, 200))}
        return {"size": 1, "weight": int(rng.integers(1, 5)), "route": route} | times

    return {"shop": "job", "lots": [lot() for _ in range(lots)]}


def least_lateness(shop):
    least = np.inf
    for order in set(permutations([0, 1, 2] * 3)):
        lots, free = shop["lots"], {}
        ready, done = [lot["release"] for lot in lots], [0] * 3
        for number in order:
            step = lots[number]["route"][done[number]]
            ((machine, time),) = step["unit_times"].items()
            free[machine] = max(free.get(machine, 0), ready[number]) + time
            ready[number], done[number] = free[machine] + step.get("transfer_time", 0), done[number] + 1
        least = min(least, sum(lot["weight"] * max(end - lot["due"], 0) for lot, end in zip(lots, ready, strict=True)))
    return least


def search_of(shop):
    problem = as_problem(shop).narrowed(["weighted_tardiness"])
    run = metals.Run(problem, problem.objectives, Budget(evaluations=10**9), np.random.default_rng(0), Clock())
    run.evaluate(run.variation.plain)
    return run.moves.search, run.best


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_beam_and_a_walk_on_the_tree_each_find_the_optimum(seed, monkeypatch):
    monkeypatch.setattr("metals.graph.beam.GRAIN", (1, 2))
    shop = small_shop(seed)
    (search, genes), least = search_of(shop), least_lateness(shop)
    assert search.load(PricedBeam(search, genes).rebuild(genes, 0, 500)) == least
    starts = [genes for genes in search.run.variation.sample(8) if search.load(genes) > least]
    assert min(search.walk_tree(genes, 100, 3) for genes in starts) == least


def test_a_rebuilt_plan_keeps_its_earliest_operations():
    search, genes = search_of(small_shop(1, lots=20))

    def starts(plan):
        search.load(plan)
        nodes = search.graph.nodes[search.graph.base : search.graph.spare]
        return nodes["end"] - nodes["length"]

    before, after = starts(genes), starts(rebuilt := PricedBeam(search, genes).rebuild(genes, 0.5, 20))
    early = before < np.sort(before)[29]
    assert (after[early] == before[early]).all()
    assert search.load(rebuilt) < search.load(genes)


def test_auto_uses_beams_on_a_crowded_shop_and_beats_annealing():
    shop = metals.generate_family("job", lots=20, machines=8, steps=8, max_sublots=1, tightness=1.3)
    mixed, annealed = (
        metals.solve(shop, engine=engine, objectives="weighted_tardiness", evaluations=400_000)
        for engine in ("auto", "sa")
    )
    assert list(mixed.methods) == ["dispatching", "relinking", "tabu", "beam"]
    assert mixed.best.objectives["weighted_tardiness"] < annealed.best.objectives["weighted_tardiness"]


def test_a_plan_that_the_user_gave_is_not_replaced_by_an_equal_one():
    """The first lot is late whatever happens, and the second is on time however it is split."""
    route = [{"unit_times": {"saw": 1}}]
    lots = [
        {"name": name, "size": 4, "max_sublots": 2, "due": due, "route": route} for name, due in (("A", 1), ("B", 99))
    ]
    queue = [["A", 0, 0], ["B", 0, 0], ["B", 0, 1]]
    start = {"sublot_sizes": {"A": [4], "B": [1, 3]}, "queues": {"saw": queue}}
    shop = {"shop": "job", "lots": lots}
    result = metals.solve(shop, objectives="total_tardiness", start=start, then=(), evaluations=2000)
    assert result.best.plan["sublot_sizes"] == start["sublot_sizes"]


def test_lots_that_are_on_time_anyway_are_not_split_or_set_up_twice():
    data = metals.generate_family("job", lots=15, machines=5, alternatives=2, tightness=1).to_dict()
    for lot in data["lots"][2:]:
        lot["due"] = 10**6
    data["lots"][0]["due"] = data["lots"][1]["due"] = 1
    result = metals.solve(data, objectives="weighted_tardiness", evaluations=200_000)
    table = result.problem().schedule(result.best.plan).table
    setups = ((table.lot >= 2) & (table.setup > 0)).sum()
    assert setups <= sum(len(lot["route"]) for lot in data["lots"][2:])
    assert [len(result.best.plan["sublot_sizes"][lot["name"]]) for lot in data["lots"][2:]] == [1] * 13
