PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

PRESENT_ENV ?= .penv
R_ENV ?= .renv
IN_R := micromamba run -p $(abspath $(R_ENV))
WARM_UP := from manyways.models.fitting import warm_up; warm_up(lambda: print('Compiling the solver, once.'))
# The tests are shared among processes, so threads would only contend.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# Many tests start a Python of their own, which would compile the package each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-r test-present lint format docs bench bench-aoc bench-cleaning bench-joint bench-scale bench-figures gallery calibration reference

demo: $(VENV)/installed  ## Simulate a study and draw its specification curve.
	$(BIN)/manyways demo

test: $(VENV)/installed-dev  ## Needs no R. Tests of a program that is absent are skipped.
	$(BIN)/python -c "$(WARM_UP)"
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev  ## Whole studies, many seeds, killed workers, the browser and R.
	$(BIN)/python -c "$(WARM_UP)"
	$(PYTEST) -m slow

test-r: $(R_ENV)/installed  ## Fit with lme4 itself. Needs micromamba, and 2 GB of disk.
	$(IN_R) python -c "$(WARM_UP)"
	MANYWAYS_REQUIRE_R=1 $(IN_R) python -m pytest tests/models/test_backends.py tests/api/test_export.py -m needs_r

test-present: $(PRESENT_ENV)/installed  ## Run each task in a window. Needs Xvfb and xdotool.
	MANYWAYS_REQUIRE_WINDOW=1 $(PRESENT_ENV)/bin/python -m pytest tests/presenting/test_window.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/installed-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: $(VENV)/installed-docs  ## Build the manual into site/. A broken link fails it.
	$(BIN)/python -m mkdocs build --strict

bench: $(VENV)/installed-bench  ## Needs R with lmerTest for that column.
	$(BIN)/python -m benchmarks.mixed_models

bench-aoc: $(VENV)/installed-bench  ## Needs R with lmerTest, and 2 GB of disk.
	$(BIN)/python -m benchmarks.aoc

bench-cleaning: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks.cleaning

bench-joint: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks.joint_test

bench-scale: $(VENV)/installed-bench  ## Needs two free cores.
	$(BIN)/python -m benchmarks.scale

bench-figures: $(VENV)/installed-bench  ## Needs Chromium for the explorer.
	$(BIN)/python -m benchmarks.figures
	$(BIN)/python -m benchmarks.explorer

gallery: $(VENV)/installed-dev  ## Draw the manual's pictures again.
	$(BIN)/python docs/gallery/make.py
	$(BIN)/python -m docs.tools.pictures

calibration: $(VENV)/installed  ## About 10 minutes on one core.
	$(BIN)/python -m benchmarks.calibration

reference:  ## Make the stored values from R again.
	Rscript tests/models/reference/make_reference.R
	Rscript tests/models/reference/make_terms.R
	Rscript tests/models/reference/make_backends.R
	Rscript tests/models/reference/make_tests.R
	Rscript tests/models/reference/make_pairs.R

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(PRESENT_ENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(PRESENT_ENV)
	$(PRESENT_ENV)/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[present]" pytest
	touch $@

$(R_ENV)/conda-meta/history:
	@command -v micromamba >/dev/null || { echo "micromamba is not on PATH. It installs R for these tests: see docs/backends.md." >&2; exit 1; }
	micromamba create --quiet --yes -p $(abspath $(R_ENV)) --override-channels -c conda-forge \
		python=3.12 pip rpy2 r-lmertest r-emmeans r-broom.mixed r-report || { rm -f $@; exit 1; }

$(R_ENV)/installed: $(R_ENV)/conda-meta/history pyproject.toml constraints.txt
	$(IN_R) python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[pymer4]" pytest
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) -e ".[$*]"
	touch $@
