PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: .venv/installed
	$(BIN)/metals study demo --out demo/study
	$(BIN)/metals solve streaming/lots15-machines10-sublots5 --engine pareto-ls --seconds 2 \
		--out demo/front.json --gantt demo/gantt.png --schedule demo/schedule.xlsx
	$(BIN)/metals explore demo/front.json
	@echo "Open demo/study/report.html, demo/front.html and demo/gantt.png"

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m tests.compile
	$(BIN)/pytest -q -n 2 --dist worksteal

# BENCH names some of tests/benchmarks/bench_*.py; JOBS=2 runs two searches at once, one per core.
bench: .venv/installed
	$(BIN)/python -m tests.benchmarks $(BENCH)
