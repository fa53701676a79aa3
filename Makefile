PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest

# Compiling every module of every dependency takes longer than installing them. Python caches those that are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo lint kernels test test-slow test-bounds test-lowest test-install bench

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	touch $@

demo: $(VENV)/installed
	$(BIN)/metals study demo --out demo/study
	$(BIN)/metals solve streaming/lots15-machines10-sublots5 --engine pareto-ls --seconds 2 \
		--rule timing=just_in_time --out demo/front.json --gantt demo/gantt.png --schedule demo/schedule.xlsx
	$(BIN)/metals explore demo/front.json
	@echo "Open demo/study/report.html, demo/front.html and demo/gantt.png"

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

kernels: $(VENV)/installed
	$(BIN)/metals compile --jobs 2

test: $(VENV)/installed
	$(MAKE) --no-print-directory --jobs 2 lint kernels
	$(BIN)/pytest -q -n 2 --dist worksteal

test-slow: $(VENV)/installed
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# Every index in compiled code is checked. It has a cache of its own.
test-bounds: $(VENV)/installed
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 -m '' tests/problems/test_kernels.py tests/problems/test_capabilities.py tests/operators \
		tests/metals/test_contract.py \
		tests/metals/test_planning.py::test_a_chromosome_is_below_the_ceiling_only_if_the_validator_takes_its_plan

# The tests again, on the lowest version of each library that pyproject.toml allows. LOWEST is their environment.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) -m tests.lowest >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --no-compile \
		--constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	$(LOWEST)/bin/metals compile --jobs 2
	$(LOWEST)/bin/pytest -q -n 2 --dist worksteal

test-install:
	PYTHON=$(PYTHON) tests/install.sh

# BENCH names some of tests/benchmarks/bench_*.py; JOBS=2 runs two searches at once, one per core.
bench: $(VENV)/installed
	$(BIN)/python -m tests.benchmarks $(BENCH)
