"""job shops, beside a plain tabu search in C

ROWS=ta,ta-60,ft-la,flexible,hybrid,streaming,published,large picks rows.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from statistics import fmean

import metals
from tests.benchmarks.harness import each, excess, table
from tests.shops import SHARED

DATA = SHARED / "data"
SCALE = float(os.environ.get("SCALE", "1"))  # of every budget, for a quick look
TAILLARD = [f"ta{number:02}" for number in range(1, 47, 5)]
FLEXIBLE = ["mk06", "mk07", "mk10", *(f"dpp{number:02}" for number in (1, 4, 7, 10, 13, 16, 18))]
# The folder, patterns of names, seconds, and whether the baseline can take its rules.
SETS = {
    "ta": ("jobshop", TAILLARD, 10, True),
    "ta-60": ("jobshop", TAILLARD, 60, False),
    "ft-la": ("jobshop", ["ft*", "la*"], 10, False),
    "flexible": ("fjsp", FLEXIBLE, 10, True),
    "hybrid": ("hybrid-flow-shop", ["hfs*"], 10, True),
    "streaming": ("job-streaming", ["*lots*"], 10, True),
    "published": ("fjsp-lot-streaming", ["P?"], 10, False),
}
LARGE = """
import json, sys, time, metals
from tests.benchmarks.bench_job_shops import best_rule
small = metals.generate_family("job", lots=60, alternatives=2, shifts=2, tightness=1)
metals.solve(small, objectives=sys.argv[1], seconds=0.5)
instance = metals.generate_family("job", lots=2000, machines=100, steps=10, alternatives=2, shifts=2, tightness=1.2)
began = time.perf_counter()
result = metals.solve(instance, objectives=sys.argv[1], seconds=float(sys.argv[2]))
seconds = time.perf_counter() - began
memory = int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) // 1024
print(json.dumps([seconds, memory, result.best.objectives[sys.argv[1]], best_rule(instance, sys.argv[1])]))
"""


def best_rule(instance, objective):
    """The best of all the dispatching rules that the search itself starts from."""
    return metals.solve(instance, engine="rule", objectives=objective, seconds=600).best.objectives[objective]


def _best_known(folder):
    if (DATA / folder / "bounds.csv").exists():
        with (DATA / folder / "bounds.csv").open() as file:
            return {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}
    lines = (DATA / folder / "best-known.jsonl").read_text().splitlines()
    return {row["instance"]: row["makespan"] for row in map(json.loads, lines)}


def _read(path):
    with warnings.catch_warnings(action="ignore"):
        return metals.read(path, shop="job")


def _ours(path, seconds):
    return metals.solve(_read(path), seconds=seconds).best.objectives["makespan"]


def _baseline(program, path, seconds):
    instance = _read(path)
    numbers = [len(instance.lots), len(instance.machines), instance.rules.setups == "per_sublot"]
    for lot in instance.lots:
        numbers += [lot.size, lot.sublot_limit(instance.rules), len(lot.route)]
        for step in lot.route:
            numbers.append(len(step.unit_times))
            for machine, unit in step.unit_times.items():
                numbers += [instance.machines.index(machine), unit, step.setup_times.get(machine, 0)]
    text = " ".join(str(int(number)) for number in numbers)
    done = subprocess.run([program, str(seconds), "1"], input=text, capture_output=True, text=True, check=True)
    return int(done.stdout.split()[0])


def _build(folder):
    source, program = SHARED / "baselines" / "job_tabu.c", Path(folder) / "job_tabu"
    if not source.exists() or not shutil.which("gcc"):
        return None
    subprocess.run(["gcc", "-std=gnu2x", "-O3", "-march=native", "-w", source, "-o", program, "-lm"], check=True)
    return program


def _row(name, program):
    folder, patterns, seconds, with_baseline = SETS[name]
    paths = [path for pattern in patterns for path in sorted((DATA / folder).glob(f"{pattern}.*"))]
    known, seconds = [_best_known(folder)[path.stem] for path in paths], SCALE * seconds
    ours = each(_ours, [(path, seconds) for path in paths])
    gaps = list(map(excess, ours, known))
    print(name, " ".join(f"{path.stem} {gap:.2f}" for path, gap in zip(paths, gaps, strict=True)), file=sys.stderr)
    theirs = "" if not (with_baseline and program) else each(_baseline, [(program, path, seconds) for path in paths])
    met = f"{sum(gap <= 0 for gap in gaps)} of {len(gaps)}"
    return [name, f"{seconds:g} s", fmean(gaps), met, theirs and fmean(map(excess, theirs, known))]


def _large(objective):
    command = [sys.executable, "-c", LARGE, objective, str(10 * SCALE)]
    seconds, memory, value, rule = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return [objective, seconds, memory, excess(value, rule)]


def main():
    wanted = os.environ.get("ROWS", ",".join([*SETS, "large"])).split(",")
    if strangers := set(wanted) - {*SETS, "large"}:
        sys.exit(f"unknown rows {', '.join(strangers)}")
    if (names := [name for name in wanted if name in SETS]) and DATA.exists():
        with tempfile.TemporaryDirectory() as folder:
            program = _build(folder)
            rows = [_row(name, program) for name in names]
        table(["set", "time", "% above best known", "met or beaten", "baseline, %"], rows)
    if "large" in wanted:
        header = ["2,000 lots x 10 steps x 3 sublots, with shifts", "seconds", "peak MB", "% above the best rule"]
        table(header, each(_large, [("makespan",), ("weighted_tardiness",)]))
