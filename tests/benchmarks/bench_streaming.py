"""% above the best-known makespan after 3 s, mean of three seeds"""

import numpy as np

import metals
from tests.benchmarks.baselines import stock_deap
from tests.benchmarks.harness import STREAMING, best_known, each, excess, makespan, table

METHODS = ["ig", "ga", "tabu", "stock DEAP"]
SECONDS, SEEDS = 3, range(3)


def _excess(name, method, seed):
    if method == "stock DEAP":
        return excess(stock_deap(metals.read(name), SECONDS, seed), best_known(name))
    return excess(makespan(name, method, SECONDS, seed), best_known(name))


def main():
    cases = [(name, method, seed) for name in STREAMING for method in METHODS for seed in SEEDS]
    means = np.reshape(each(_excess, cases), (len(STREAMING), len(METHODS), -1)).mean(axis=2)
    rows = [[name.partition("/")[2], *row] for name, row in zip(STREAMING, means, strict=True)]
    table(["instance", *METHODS], [*rows, ["mean", *means.mean(axis=0)]])
