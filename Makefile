PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A thread each, or the two processes and their Ray workers spend their time waiting for each other.
# In their own order the slow files come early, so neither process is left to finish alone.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: run test test-system lint docs cluster-wheels cluster-test

run: $(VENV)/installed
	$(BIN)/python -m raydt.run --alpha 0.04 $(ARGS)

test: $(VENV)/installed
	$(PYTEST) -m "not system" $(ARGS)

test-system: $(VENV)/installed
	$(PYTEST) -m system $(ARGS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed
	$(BIN)/mkdocs build $(ARGS)

cluster-wheels: $(VENV)/installed
	cluster/build-wheels $(BIN)/python cluster/wheels $(ARGS)

cluster-test: $(VENV)/installed
	cluster/proof/run $(VENV) $(ARGS)

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,docs]"
	touch $@
