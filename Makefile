PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# The tests start hundreds of processes, each of which would compile the project anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint bench soak schema

include tests/clients/clients.mk
.DEFAULT_GOAL := run

run: $(VENV)/installed
	$(BIN)/frappy-server board_sim

# The tests mostly wait for sockets, so more workers than cores pay off.
test: lint
	$(BIN)/pytest -q -n 8 --dist worksteal

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

bench: $(VENV)/installed-test
	PYTHONPATH=tests $(BIN)/python -m bench $(ONLY)

SOAK_SECONDS ?= 1800
soak: $(VENV)/installed-test
	SOAK_SECONDS=$(SOAK_SECONDS) $(BIN)/pytest -q -s --timeout=0 tests/server/test_soak.py

schema: $(VENV)/installed
	$(BIN)/python -m frappy_boards.server.config.schema > cfg/schema.json

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[test]'
	touch $@ $(VENV)/installed
