"""% above the best-known makespan with sequence-dependent setups, `ig` at lots x machines x 15 ms"""

import csv

import numpy as np

from tests.benchmarks.harness import each, excess, makespan, table
from tests.shops import SHARED

FOLDER = SHARED / "data" / "sdst"


def _excess(row):
    seconds = 0.015 * int(row["jobs"]) * int(row["machines"])
    return excess(makespan(FOLDER / f"{row['name']}.txt", "ig", seconds), int(row["best_makespan"]))


def main():
    if not FOLDER.is_dir():
        print(f"Skipped: the instances are not ours to ship, and {FOLDER} does not hold them.")
        return
    rows = list(csv.DictReader((FOLDER / "bounds.csv").read_text().splitlines()))
    values = np.array(each(_excess, [(row,) for row in rows]))
    families = np.array([row["name"].partition("_")[0] for row in rows])
    groups = {family: values[families == family] for family in dict.fromkeys(families)} | {"all": values}
    table(["set", "instances", "mean", "worst"], [[name, len(v), v.mean(), v.max()] for name, v in groups.items()])
