"""the simulator's speed and memory, and the ready-made studies of dynamic shops"""

import json
import subprocess
import sys
import tempfile
import time

import metals
from metals.studies.comparison.simulations import BY_PERIOD, limit_table, policy_means
from metals.studies.comparison.statistics import half_width
from tests.benchmarks.harness import table

RUN = """
import json, sys, time, metals
options, policy = json.loads(sys.argv[1])
shop = metals.generate_family(**options)
began = time.process_time()
result = metals.simulate(shop, policy=policy)
peak = int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024
print(json.dumps([result.evaluations, time.process_time() - began, peak]))
"""
TIMED = [
    *(({"family": "line", "weeks": weeks}, "fifo") for weeks in (13, 52, 208)),
    ({"family": "line", "weeks": 52}, "x-theoretical"),
    *(({"family": "fab", "scale": "full", "weeks": weeks}, "fifo") for weeks in (13, 52, 156)),
]
STUDIES = ("dispatching", "fab-release", "fab-lot-size", "fab-workload", "fab-lot-policy", "fab-closed-loop")


def show(frame):
    if len(frame):
        table(list(frame), frame.to_numpy().tolist())


def _speed():
    rows = []
    for options, policy in TIMED:
        command = [sys.executable, "-c", RUN, json.dumps([options, policy])]
        figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        rows.append([options["family"], options["weeks"], policy, *figures])
    table(["shop", "weeks", "policy", "operations", "CPU seconds", "MB"], rows)


def _interval(values):
    return f"{values.mean():.1f} ± {half_width(values):.1f}"


def _by_experiment(runs):
    """Kalir's tables. An experiment is the part of a line's name that holds its bottleneck, gap and randomness."""
    runs["experiment"] = runs["instance"].str.extract(r"line-(.*)-\d+-seed")
    by_seed = runs.pivot_table("period_cycle_time", ["engine", "seed"], "experiment")
    single = by_seed[["3-50-True", "7-50-True"]].mean(axis=1)
    by_seed["second bottleneck, %"] = 100 * (by_seed["both-50-True"] / single - 1)
    random_runs = runs[runs["experiment"].str.endswith("True")]
    by_seed["WIP turns"] = random_runs.groupby(["engine", "seed"])["wip_turns"].mean()
    show(by_seed.groupby("engine").agg(_interval).T.reset_index())
    rules = random_runs.groupby(["engine", "seed"])[[*BY_PERIOD[:2], "output_variability"]].mean()
    for other in ("fifo", "spt"):
        change = 100 * (rules.loc["dynamic-bmi"] / rules.loc[other] - 1)
        print(f"BMI against {other}, %:", dict(change.apply(_interval)))
    for random in ("False", "True"):
        print(f"random = {random}")
        own = runs[runs["experiment"].str.endswith(random)]
        show(policy_means(own, (*BY_PERIOD[:3], "cycle_time_95", "output_variability")))


def main():
    _speed()
    for name in STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            study = metals.run_study(name, out=folder, jobs=2)
            print(f"{name}: {time.perf_counter() - began:.0f} s on two cores.")
            print(study.compare(), end="\n\n")
            if name == "dispatching":
                _by_experiment(study.runs)
            elif name == "fab-lot-size":
                show(study.lot_sizes())
            elif name == "fab-workload":
                show(limit_table(study.runs, study.engines))
            else:
                show(policy_means(study.runs))
                show(policy_means(study.runs, BY_PERIOD))
