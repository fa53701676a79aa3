"""job shops with due dates, hard and large ones, and a plant's week, beside PyJobShop on CP-SAT

ROWS=tardiness,large,week,cores picks rows. The peer has two workers; PEER=0 leaves it out.
"""

import math
import os
import sys
import warnings
from statistics import fmean

import pandas as pd

import metals
from tests.benchmarks.harness import SEEDS, each, excess, table
from tests.benchmarks.peer import peer_value
from tests.shops import SHARED

DATA = SHARED / "data"
SCALE = float(os.environ.get("SCALE", "1"))  # of every budget, for a quick look


def _best_known(folder):
    return pd.read_csv(DATA / folder / "bounds.csv").set_index("instance")["best_known"].to_dict()


def _shop(name):
    """Singer and Pinedo's due dates and weights, for a name such as la21-f1.3."""
    base, _, factor = name.partition("-f")
    with warnings.catch_warnings(action="ignore"):
        shop = metals.read(DATA / ("jobshop" if factor else "job-large") / f"{base}.txt", shop="job")
    if not factor:
        return shop
    data = shop.to_dict()
    for number, lot in enumerate(lots := data["lots"]):
        lot["due"] = math.floor(float(factor) * sum(sum(step["unit_times"].values()) for step in lot["route"]) + 1e-9)
        lot["weight"] = 4 if number < len(lots) / 5 else 2 if number < 4 * len(lots) / 5 else 1
    return metals.read(data)


def _ours(name, objective, seconds, jobs=1):
    return metals.solve(_shop(name), objectives=objective, seconds=seconds, jobs=jobs).best.objectives[objective]


def _set(known, objective, seconds):
    gaps = list(map(excess, each(_ours, [(name, objective, seconds) for name in known]), known.values()))
    print(" ".join(f"{name} {gap:.1f}" for name, gap in zip(known, gaps, strict=True)), file=sys.stderr)
    theirs = (
        [None] if os.environ.get("PEER") == "0" else [peer_value(_shop(name), objective, seconds, 2) for name in known]
    )
    peer = "" if None in theirs else fmean(map(excess, theirs, known.values()))
    table(
        ["objective", "shops", "time", "mean, %", "worst, %", "peer's mean, %"],
        [[objective, len(known), f"{seconds:g} s", fmean(gaps), max(gaps), peer]],
    )


def _tardiness_set():
    known = _best_known("job-tardiness")
    return {name: value for name, value in known.items() if name >= "la16" and name[-3:] != "1.6" and value > 500}


def _week(seed):
    path = SHARED / "cases" / "plant-week" / "machines.json"
    result = metals.solve(path, objectives="weighted_tardiness", seconds=10 * SCALE, seed=seed)
    setups = result.problem().schedule(result.best.plan).table.setup
    return [
        seed,
        result.best.objectives["weighted_tardiness"],
        int((setups > 0).sum()),
        result.best.objectives["sublots"],
    ]


def _cores():
    """Every third shop of the set with due dates."""
    known = dict(list(_tardiness_set().items())[::3])
    runs = [(1, 5 * SCALE), (1, 9 * SCALE), (2, 5 * SCALE)]
    gaps = [
        [excess(_ours(name, "weighted_tardiness", seconds, jobs), known[name]) for name in known]
        for jobs, seconds in runs
    ]
    table(["jobs", "seconds", "mean, %"], [[*run, fmean(row)] for run, row in zip(runs, gaps, strict=True)])


def main():
    rows = {
        "tardiness": lambda: _set(_tardiness_set(), "weighted_tardiness", 10 * SCALE),
        "large": lambda: _set(_best_known("job-large"), "makespan", 30 * SCALE),
        "week": lambda: table(
            ["seed", "weighted tardiness", "setups", "sublots"], each(_week, [(seed,) for seed in SEEDS])
        ),
        "cores": _cores,
    }
    if not DATA.exists():
        print("This needs the benchmark files, which are not shipped.")
        return
    for name in os.environ.get("ROWS", ",".join(rows)).split(","):
        rows[name]()
