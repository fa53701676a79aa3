"""the tests that are marked as slow"""

import subprocess
import sys

from tests.benchmarks.harness import JOBS


def main():
    subprocess.run([sys.executable, "-m", "pytest", "-q", "-m", "slow", "-n", str(JOBS), "--durations=5"], check=True)
