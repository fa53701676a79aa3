"""total tardiness after 5 s, and a user's copy of it beside the built-in one"""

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


def _copy_beside_built_in():
    @metals.register_objective("my_tardiness")
    def my_tardiness(lot):
        return max(0, lot.end - lot.due)

    def rate(instance, objective):
        result = metals.solve(instance, objectives=objective, seconds=1, then=())
        return result.evaluations / result.seconds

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


def main():
    _copy_beside_built_in()
    if files := sorted((SHARED / "data" / "tardiness").glob("tt*.txt")):
        lots, excesses = np.array(each(_tardiness, [(path, seed) for path in files for seed in SEEDS])).T
        groups = {f"{count:.0f}": excesses[lots == count] for count in np.unique(lots)} | {"all": excesses}
        table(["lots", "% above best known", "worst"], [[name, own.mean(), own.max()] for name, own in groups.items()])
