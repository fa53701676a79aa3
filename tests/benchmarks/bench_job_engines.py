"""% above the best-known makespan after 3 s, mean of SEEDS seeds: the engines on job shops, and the manual's"""

import os
import re
from functools import cache
from pathlib import Path

import numpy as np

import metals
from metals.problems.benchmarks import catalogue
from tests.benchmarks.harness import SEEDS, best_known, each, excess, makespan, table

MANUAL = Path(__file__).parents[2] / "docs" / "extending.md"
METHODS = os.environ.get("ENGINES", "auto,tabu,ig,sa,ga,critical-lots").split(",")
SECONDS, MOST_LOTS = 3, 20


@cache
def _register_the_manuals_engine():
    block = re.search(r'@metals.register_engine\("critical-lots"\).*?\n\n\n', MANUAL.read_text("utf-8"), re.DOTALL)[0]
    exec(block, {"__name__": __name__, "metals": metals})


def _excess(name, method, seed):
    _register_the_manuals_engine()
    return excess(makespan(name, method, SECONDS, seed), best_known(name))


def main():
    names = [name for name in catalogue.names() if name.startswith("job-streaming/")]
    names = [name for name in names if len(metals.read(name).lots) <= MOST_LOTS]
    cases = [(name, method, seed) for name in names for method in METHODS for seed in SEEDS]
    means = np.reshape(each(_excess, cases), (len(names), len(METHODS), -1)).mean(axis=2)
    rows = [[name.partition("/")[2], *row] for name, row in zip(names, means, strict=True)]
    table(["instance", *METHODS], [*rows, ["mean", *means.mean(axis=0)]])
