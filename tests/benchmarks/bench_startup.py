"""wall seconds of whole commands"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from tests.benchmarks.harness import table

SOLVE = ["solve", "streaming/lots30-machines10-sublots5", "--seconds", "0.05"]


def _seconds(arguments, cache):
    before = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    subprocess.run([sys.executable, "-m", "metals", *arguments], capture_output=True, check=True, env=environment)
    return time.perf_counter() - before


def main():
    with tempfile.TemporaryDirectory() as cache:
        rows = [["first `solve`, compiling", _seconds(SOLVE, cache)]]
        rows.append(
            [
                "then the first front, compiling",
                _seconds([*SOLVE[:2], "--engine", "pareto-ls", "--evaluations", "50000"], cache),
            ]
        )
        for name, arguments in {
            "`--help`": ["--help"],
            "warm `solve --json`": [*SOLVE, "--json"],
            "warm `solve`": SOLVE,
        }.items():
            rows.append([name, statistics.median(_seconds(arguments, cache) for _ in range(7))])
    table(["command", "seconds"], rows)
