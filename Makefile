# make test    set up .venv, then lint, type-check and test
# make floors  test with the oldest library versions that pyproject.toml allows, in .venv-floors
# make man     regenerate man/, docs/columns.md and api/keywords.py from the code
# The files included at the end add demo, calibrate, validate and bench.

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.DEFAULT_GOAL := install

PYTHON3 ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTHON := $(BIN)/python
INSTALLED := $(VENV)/.installed
DATA := $(abspath $(or $(REVMAP_DATA),../shared/data))

export PATH := $(BIN):$(PATH)

.PHONY: install test lint man floors

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x "$(PYTHON)" || $(PYTHON3) -m venv "$(VENV)"
	"$(PYTHON)" -m pip install --quiet --editable ".[dev]"
	"$(PYTHON)" -m compileall -q revmap_cli
	touch $@

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(PYTHON)" -m tests.manual --check

test: lint
	REVMAP_DATA="$(DATA)" "$(PYTHON)" -m pytest -n 2

man: $(INSTALLED)
	"$(PYTHON)" -m tests.manual

floors:
	$(PYTHON3) -m venv --clear .venv-floors
	$(PYTHON3) tests/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/pip install --quiet --constraint .venv-floors/floors.txt --editable ".[test]"
	REVMAP_DATA="$(DATA)" .venv-floors/bin/python -m pytest $(or $(TESTS),-n 2)

-include $(sort $(wildcard tests/benchmarks/*.mk examples/*.mk))
