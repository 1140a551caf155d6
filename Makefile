PYTHON ?= python3
ARGS ?= problem=sine_1d levy=bernoulli
BIN := .venv/bin

.PHONY: help run test test-thorough test-oldest lint bench-quick bench figures clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

.venv/bench_installed: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@

run: .venv/installed ## Solve a problem: make run ARGS="problem=wave d=20"
	$(BIN)/dfbdp run $(ARGS)

test: .venv/installed ## Run the tests. SEED=1 gives every solve other random numbers
	DFBDP_TEST_SEED=$(SEED) $(BIN)/python -m pytest -q -n 2 --dist worksteal -m 'not thorough'

test-thorough: .venv/installed ## Run the tests that take long solves
	DFBDP_TEST_SEED=$(SEED) $(BIN)/python -m pytest -q -n 2 --dist worksteal -m thorough

.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python .ci/oldest.py >.venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/constraints.txt --editable '.[test]'
	touch $@

test-oldest: .venv-oldest/installed ## Run a quick part of the tests on the oldest versions that pyproject.toml allows
	.venv-oldest/bin/python -m pytest -q -n 2 --dist worksteal tests/tracing tests/inputs tests/reporting \
		tests/runs/test_resuming.py tests/runs/test_formats.py tests/solver/test_trust.py

lint: .venv/installed ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

BENCH = $(BIN)/python -m tests.benchmarks $(ONLY) $(if $(PROBLEMS),--problems $(PROBLEMS)) $(if $(WITH),--with $(WITH)) \
	$(if $(SEEDS),--seeds $(SEEDS))

bench-quick: .venv/installed ## Run 46 problems beside their recorded results. RECORD=1 keeps the new ones
	$(BENCH) --quick $(if $(RECORD),--record)

bench: .venv/bench_installed $(if $(ONLY)$(PROBLEMS)$(BASE),,test-thorough) ## Measure whatever has no result from this code. Compare with a commit: BASE=COMMIT
	$(BENCH) $(if $(BASE),--base $(BASE))

figures: .venv/installed ## Write the docs' figures from the recorded results
	$(BIN)/python -m tests.benchmarks --tables

clean: ## Remove the environment and the caches, but no runs
	rm -rf .venv .venv-oldest dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
