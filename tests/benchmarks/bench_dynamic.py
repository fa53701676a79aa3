"""the simulator's speed and memory, and the ready-made studies of dynamic shops"""

import json
import subprocess
import sys
import tempfile
import time

import metals
from metals.studies.comparison.simulations import policy_means
from tests.benchmarks.harness import table

RUN = """
import json, sys, metals
result = metals.simulate(metals.generate_family("line", weeks=int(sys.argv[1])), policy=sys.argv[2])
print(json.dumps([result.seconds, int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024]))
"""


def _frame(frame):
    table(list(frame), frame.to_numpy().tolist())


def main():
    rows = []
    for case in [("13", "fifo"), ("52", "fifo"), ("208", "fifo"), ("52", "x-theoretical")]:
        rows.append(
            [
                *case,
                *json.loads(subprocess.run([sys.executable, "-c", RUN, *case], capture_output=True, check=True).stdout),
            ]
        )
    table(["weeks of the line", "policy", "seconds", "MB"], rows)
    for name in ("dispatching", "fab-release", "fab-lot-size", "fab-closed-loop"):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            command = [sys.executable, "-m", "metals", "study", name, "--out", folder, "--jobs", "2"]
            subprocess.run(command, capture_output=True, check=True)
            print(f"{name}: {time.perf_counter() - began:.0f} s on two cores, with its report.")
            study = metals.open_study(folder)
            print(study.compare(), end="\n\n")
            _frame(study.lot_sizes() if name == "fab-lot-size" else policy_means(study.runs))
