"""the ready-made studies of the theses, in the measures that the theses use"""

import tempfile
from pathlib import Path

import numpy as np

import metals
from tests.benchmarks.harness import JOBS, table


def _values(name, folder):
    study = metals.run_study(name, out=Path(folder) / name, jobs=JOBS)
    runs = study.runs
    assert (runs["status"] != "failed").all()
    return study, runs.pivot(index="instance", columns="engine", values=study.objectives[0])


def _above(name, values, reference, what):
    excess = 100 * (values.div(reference, axis=0) - 1)
    rows = [
        [engine, excess[engine].mean(), (excess[engine] < 1e-4).sum()] for engine in excess.mean().sort_values().index
    ]
    table([f"{name}, {len(values)} instances", f"% above {what}", "times no worse"], rows)


def main():
    with tempfile.TemporaryDirectory() as folder:
        study, values = _values("edis-single", folder)
        optima = study.instances.set_index("instance")["best_known"].str["makespan"]
        _above("edis-single", values, optima, "the optimum")
        for name, reference in [("edis-random", "descent"), ("kalir-bmi", "ig"), ("kalir-fsls", "f2")]:
            _, values = _values(name, folder)
            _above(name, values, values[reference], reference)
        _, values = _values("edis-rules", folder)
        _above("edis-rules", values, values.drop(columns="ig").min(axis=1), "the best rule")

        study, values = _values("chen", folder)
        saved = 100 * (1 - values.div(values["initial"], axis=0))
        by_size = saved.groupby(study.instances.set_index("instance")["lots"]).mean()
        table(["chen: lots", *by_size], [[lots, *row] for lots, row in by_size.iterrows()])
        unfinished = study.runs.query("stopped == 'seconds' and engine != 'ig'")["engine"].value_counts()
        print(f"Ran out of time: {unfinished.to_dict()}\n")

    rows = []
    for lots in (3, 6, 10):
        means = []
        for size in (100, 50, 25, 12, 6):
            ratios = []
            for seed in range(8):
                instance = metals.generate_family("kalir-fihls", lots=lots, sublot_size=size, seed=seed)
                load = np.sum([np.multiply(lot.size, lot.unit_times) for lot in instance.lots], axis=0).max()
                ratios.append(
                    metals.solve(instance, engine="fihls", evaluations=10**9).best.objectives["makespan"] / load
                )
            means.append(np.mean(ratios))
        rows.append([lots, *means])
    table(["FIHLS over the largest load: lots", "L = 100", "50", "25", "12", "6"], rows)
