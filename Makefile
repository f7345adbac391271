PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Many tests wait for servers, so three workers keep two cores busy. WORKERS=0 runs in one process.
WORKERS ?= 3
PYTEST := $(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder
QUICK_TESTS := tests/test_readme.py tests/test_cases.py tests/test_allocator.py tests/test_client.py tests/cli

.PHONY: run test test-quick test-image lint format openapi version pins bench

run: $(VENV)/.run  ## Serve the demo network. ARGS="--port 9000" passes flags.
	@$(BIN)/sarams serve --demo $(ARGS)

test: $(VENV)/.dev
	$(PYTEST) $(ARGS)

test-quick: $(VENV)/.dev  ## The README's examples on a real server, known optima, the library and the command.
	$(PYTEST) $(QUICK_TESTS) $(ARGS)

test-image: $(VENV)/.dev  ## Build the Dockerfile and run it. Needs root, and what .ci/install installs.
	$(BIN)/pytest tests/deploy/test_image.py $(ARGS)

bench: $(VENV)/.dev  ## Takes about an hour and a half. ARGS="--only speed" runs one part.
	@$(INSTALL) --editable ".[bench]"
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

openapi: $(VENV)/.dev
	$(BIN)/python -c "from sarams.api.app import spec_text; print(spec_text(), end='')" > openapi/openapi.json

version: openapi  ## After a change to __version__ in service/sarams/__init__.py, write it everywhere else.
	$(BIN)/python .ci/write_version.py

pins: $(BIN)/python  ## Resolve the newest versions, and check that every supported platform has wheels.
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-python-downloads --no-header --no-annotate --quiet --output-file constraints.txt
	UV=$(BIN)/uv bash .ci/check_wheels

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'SARAMS needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV) || (rm -rf $(VENV); exit 1)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV)"
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV), with the development tools"
	@$(INSTALL) --editable ".[dev]"
	@touch $@ $(VENV)/.run
