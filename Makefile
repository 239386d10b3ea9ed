PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# The venv runs the checkout as pure Python. A compiled copy, installed beside it, goes first on the path.
OPTIMISE ?= 1
COMPILED := $(abspath $(VENV))/compiled-O$(OPTIMISE)
AS_COMPILED := PYTHONPATH=$(COMPILED) PYTHONSAFEPATH=1
SOURCES := setup.py $(shell find gateway profiles fix_specs -type f -not -name '*.pyc')

.PHONY: demo test compile test-compiled lint bench

demo: $(VENV)/.runs
	$(BIN)/fixgate demo

test: $(VENV)/.tests
	$(BIN)/pytest -n auto $(TESTS)

compile: $(COMPILED).done

test-compiled: $(VENV)/.tests $(COMPILED).done
	$(AS_COMPILED) $(BIN)/pytest -n auto -o pythonpath="$(COMPILED) ." --build compiled $(TESTS)

lint: $(VENV)/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict gateway
	$(BIN)/lint-imports --no-logo

BENCH ?= compare
bench: $(COMPILED).done
	PYTHONPATH=$(COMPILED):$(CURDIR)/bench:$(CURDIR) PYTHONSAFEPATH=1 $(BIN)/python bench/$(BENCH).py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fixgate needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runs: pyproject.toml requirements-dev.txt | $(BIN)/python
	FIXGATE_BUILD=pure $(PIP) --constraint requirements-dev.txt --editable .
	@touch $@

$(VENV)/.tests: $(VENV)/.runs
	$(PIP) --requirement requirements-dev.txt
	@touch $@

$(COMPILED).done: $(VENV)/.tests $(SOURCES)
	rm -rf build $(COMPILED)
	FIXGATE_BUILD=compiled MYPYC_OPT_LEVEL=$(OPTIMISE) $(PIP) --no-deps --target $(COMPILED) .
	@touch $@
