PYTHON ?= python3
ARGS ?= problem=sine_1d levy=bernoulli
BIN := .venv/bin

.PHONY: help run test lint bench clean

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

.venv/bench_installed: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@

run: .venv/installed ## Solve a problem: make run ARGS="problem=wave d=20"
	$(BIN)/dfbdp run $(ARGS)

test: .venv/installed ## Run the tests
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: .venv/installed ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/bench_installed ## Measure the targets, or some: make bench ONLY="paper catalogue" SEEDS=1 PROBLEMS="hjb wave". Compare with a commit: BASE=COMMIT
	$(BIN)/python -m tests.benchmarks $(ONLY) $(if $(SEEDS),--seeds $(SEEDS)) $(if $(BASE),--base $(BASE)) \
		$(if $(PROBLEMS),--problems $(PROBLEMS))

clean: ## Remove the environment and the caches, but no runs
	rm -rf .venv dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
