"""total tardiness after 5 s, and the rates of users' objectives of a lot, a machine and the schedule"""

import time

import numpy as np

import metals
from metals.problems.benchmarks import catalogue
from tests.benchmarks.harness import SEEDS, each, excess, table
from tests.shops import SHARED


def _tardiness(path, seed):
    instance = metals.read(path)
    found = metals.solve(instance, objectives="total_tardiness", seconds=5, seed=seed).best.objectives[
        "total_tardiness"
    ]
    return len(instance.lots), excess(found, catalogue.best_known(instance)["total_tardiness"])


def rate(instance, objective):
    result = metals.solve(instance, objectives=objective, seconds=1, then=())
    return result.evaluations / result.seconds


def _copy_beside_built_in():
    @metals.register_objective("my_tardiness")
    def my_tardiness(lot):
        return max(0, lot.end - lot.due)

    shops = []
    for lots, sublots in [(50, 1), (50, 5), (150, 1)]:
        data = metals.generate(lots=lots, machines=10, max_sublots=sublots, due_times=True).to_dict()
        shops.append(metals.read(data | {"lots": [lot | {"due": lot["due"] // 2} for lot in data["lots"]]}))
    rate(shops[0], "total_tardiness")
    before = time.perf_counter()
    metals.solve(shops[0], objectives="my_tardiness", evaluations=100)
    print(f"The copy adds {time.perf_counter() - before:.2f} s of compilation.\n")
    rates = [[rate(shop, objective) for objective in ("total_tardiness", "my_tardiness")] for shop in shops]
    rows = [
        [shop.name, f"{ours:,.0f}", f"{own:,.0f}", own / ours] for shop, (ours, own) in zip(shops, rates, strict=True)
    ]
    table(["shop", "built in, evaluations a second", "the copy", "ratio"], rows)


def _beyond_lots():
    @metals.register_objective("my_workload", over="max", of="machine")
    def my_workload(machine):
        return machine.processing + machine.setup

    @metals.register_objective("my_span", of="machine")
    def my_span(machine):
        return machine.end - machine.start

    @metals.register_objective("my_idle_time", over="schedule")
    def my_idle_time(operations):
        return (operations.machine.max() + 1) * operations.end.max() - (operations.end - operations.start).sum()

    hybrid = metals.generate_family("hybrid", lots=20, stages=5, max_sublots=3)
    shops = {
        "job": metals.generate_family("job", lots=10, max_sublots=1),
        "job, flexible with sublots": metals.read(hybrid, shop="job", rules={"intermingling": True}),
        "flow": metals.generate(
            lots=50, machines=10, max_sublots=5, setup_times=(1, 9), rules={"setups": "per_sublot"}
        ),
        "hybrid": hybrid,
        "assembly": metals.generate_family("assembly", lots=20),
    }
    names = ["mean_completion", "max_workload", "my_workload", "my_span", "my_idle_time"]
    for shop in shops.values():
        rate(shop, names[0])  # compiles the shop's kernels
    print("Evaluations a second:\n")
    table(["shop", *names], [[kind, *(f"{rate(shop, name):,.0f}" for name in names)] for kind, shop in shops.items()])


def main():
    _copy_beside_built_in()
    _beyond_lots()
    if files := sorted((SHARED / "data" / "tardiness").glob("tt*.txt")):
        lots, excesses = np.array(each(_tardiness, [(path, seed) for path in files for seed in SEEDS])).T
        groups = {f"{count:.0f}": excesses[lots == count] for count in np.unique(lots)} | {"all": excesses}
        table(["lots", "% above best known", "worst"], [[name, own.mean(), own.max()] for name, own in groups.items()])
