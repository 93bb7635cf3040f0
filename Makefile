# Each target sets up what it needs in its own environment. Choose another with, for example,
# make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install
PYTEST ?= -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow lint docs notebooks benchmarks

demo: $(VENV)/.with-base
	$(BIN)/bayescop risk --model recommended --value 1e6 --seed 1

test: $(VENV)/.with-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST)

test-slow: $(VENV)/.with-test
	$(BIN)/pytest -m slow

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs \
		--doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

notebooks: $(VENV)/.with-notebooks
	$(BIN)/python notebooks/run.py $(NOTEBOOKS)

benchmarks: $(VENV)/.with-benchmarks
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/.with-%
$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable ".$(if $(filter base,$*),,[$*])"
	touch $@
