PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint format bench bench-aoc reference

demo: $(VENV)/installed  ## Simulate a study and draw its specification curve.
	$(BIN)/manyways demo

test: $(VENV)/installed-dev  ## Needs no R.
	$(BIN)/python -c "from manyways.models.fitting import warm_up; warm_up(lambda: print('Compiling the solver, once.'))"
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/installed-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: $(VENV)/installed-bench  ## Needs R with lmerTest for that column.
	$(BIN)/python -m benchmarks.mixed_models

bench-aoc: $(VENV)/installed-bench  ## Needs R with lmerTest, and 2 GB of disk.
	$(BIN)/python -m benchmarks.aoc

reference:  ## Make the stored lmerTest values again.
	Rscript tests/models/reference/make_reference.R

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) -e ".[$*]"
	touch $@
