"""hypervolume of the makespan, mean flow time and floor WIP front; ours after 2 s, stock pymoo after 20 s"""

import moocore
import numpy as np

import metals
from tests.benchmarks.baselines import stock_pymoo
from tests.benchmarks.harness import STREAMING, best_known, each, excess, table

METHODS = ["pareto-ls", "nsga2", "stock pymoo"]


def _front(name, method):
    if method == "stock pymoo":
        return stock_pymoo(metals.read(name), 20, seed=0)
    result = metals.solve(name, engine=method, seconds=2)
    return np.array([[solution.objectives[key] for key in result.objectives] for solution in result.solutions])


def hypervolumes(fronts):
    """On a scale shared by the fronts: 0 to 1 from the best to the worst value in any, reference 1.1."""
    points = np.concatenate(fronts)
    return [
        moocore.hypervolume((front - points.min(axis=0)) / np.ptp(points, axis=0), ref=[1.1] * 3) for front in fronts
    ]


def main():
    names = [name for name in STREAMING if len(metals.read(name).lots) >= 30]
    found = iter(each(_front, [(name, method) for name in names for method in METHODS]))
    rows = []
    for name in names:
        fronts = [next(found) for _ in METHODS]
        volumes = [f"{volume:.3f}" for volume in hypervolumes(fronts)]
        rows.append([name.partition("/")[2], *volumes, excess(fronts[0][:, 0].min(), best_known(name))])
    table(["instance", *METHODS, "pareto-ls: least makespan, % above best known"], rows)
