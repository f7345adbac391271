PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test lint format openapi pins bench

run: $(VENV)/.run  ## Serve the demo network. ARGS="--port 9000" passes flags.
	@$(BIN)/sarams serve --demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest $(ARGS)

bench: $(VENV)/.bench  ## Takes about half an hour. ARGS="--only speed" runs one part.
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

openapi: $(VENV)/.dev
	$(BIN)/python -c "from sarams.api.app import spec_text; print(spec_text(), end='')" > openapi/openapi.json

pins: $(BIN)/python  ## Resolve the newest versions, for every supported Python.
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'SARAMS needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV) || (rm -rf $(VENV); exit 1)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV)"
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.bench: $(VENV)/.dev
	@$(INSTALL) --editable ".[bench]"
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV), with the development tools"
	@$(INSTALL) --editable ".[dev]"
	@touch $@ $(VENV)/.run
