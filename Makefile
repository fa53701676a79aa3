PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

# BENCH names some of tests/benchmarks/bench_*.py; JOBS=2 runs two searches at once, one per core.
bench: .venv/installed
	$(BIN)/python -m tests.benchmarks $(BENCH)
