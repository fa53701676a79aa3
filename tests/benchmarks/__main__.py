"""Run benchmarks by name: python -m tests.benchmarks [NAME ...]. Keep the machine otherwise idle."""

import platform
import sys
from importlib import import_module
from pathlib import Path

names = sorted(file.stem.removeprefix("bench_") for file in Path(__file__).parent.glob("bench_*.py"))
if strangers := set(sys.argv[1:]) - set(names):
    sys.exit(f"unknown benchmark {', '.join(strangers)}; choose from {', '.join(names)}")
print(f"Python {platform.python_version()} on {platform.machine()}")
for name in sys.argv[1:] or names:
    benchmark = import_module(f"tests.benchmarks.bench_{name}")
    print(f"\n## {name}: {benchmark.__doc__.splitlines()[0]}\n", flush=True)
    benchmark.main()
