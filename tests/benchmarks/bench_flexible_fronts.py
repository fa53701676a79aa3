"""hypervolume of the makespan, total workload and largest workload front after 5 s, beside that of a reference"""

import numpy as np
import pandas as pd

import metals
from tests.benchmarks.bench_fronts import hypervolumes
from tests.benchmarks.harness import SEEDS, each, table
from tests.shops import SHARED

OBJECTIVES = ["makespan", "total_workload", "max_workload"]
SECONDS = 5


def _front(name, seed):
    result = metals.solve(SHARED / "data" / "fjsp" / f"{name}.fjs", objectives=OBJECTIVES, seconds=SECONDS, seed=seed)
    return result.to_frame()[OBJECTIVES].to_numpy(float), result.evaluations / result.seconds


def _row(name, reference, runs):
    fronts, rates = zip(*runs, strict=True)
    theirs, *ours = hypervolumes([reference, *fronts])
    least = np.mean([front.min(axis=0) for front in fronts], axis=0)
    ends = [f"{mean:.0f} / {known:.0f}" for mean, known in zip(least, reference.min(axis=0), strict=True)]
    volumes = [f"{volume:.3f}" for volume in (np.mean(ours), min(ours), theirs)]
    return [name, *volumes, *ends, f"{np.mean(rates):,.0f}"]


def main():
    path = SHARED / "data" / "flexible-fronts" / "fronts.csv"
    if not path.exists():
        print("This needs the reference fronts, which are not shipped.")
        return
    references = {name: rows[OBJECTIVES].to_numpy(float) for name, rows in pd.read_csv(path).groupby("instance")}
    found = iter(each(_front, [(name, seed) for name in references for seed in SEEDS]))
    rows = [_row(name, reference, [next(found) for _ in SEEDS]) for name, reference in references.items()]
    ends = [f"least {name}, ours / reference" for name in OBJECTIVES]
    table(["instance", "ours", "our worst", "reference", *ends, "evaluations a second"], rows)
