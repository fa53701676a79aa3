"""a 2 s budget on large shops of 20 machines and 10 sublots, each run in a process of its own"""

import json
import subprocess
import sys

from tests.benchmarks.harness import table

RUN = """
import json, sys, metals
instance = metals.generate(lots=int(sys.argv[1]), machines=20, max_sublots=10)
result = metals.solve(instance, engine=sys.argv[2], seconds=2)
memory = int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024
print(json.dumps([result.seconds, round(memory), 100 * result.gap, len(result.solutions)]))
"""


def _run(lots, engine):
    done = subprocess.run([sys.executable, "-c", RUN, str(lots), engine], capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def main():
    rows = []
    for engine in ("ig", "tabu", "ga", "pareto-ls", "nsga2"):
        _run(20, engine)  # compile, if need be, in another process
        rows += [[engine, lots, *_run(lots, engine)] for lots in (500, 5000)]
    table(["engine", "lots", "seconds", "peak MB", "makespan, % above the bound", "plans"], rows)
