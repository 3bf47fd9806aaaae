PYTHON ?= python3
UV := $(or $(shell command -v uv),.tools/bin/uv)
BIN := .venv/bin

.PHONY: demo test test-services test-lowest lint

demo: .venv/.synced
	$(BIN)/modips demo

test: .venv/.synced
	$(BIN)/pytest

test-services: .venv/.synced
	$(BIN)/pytest -m services

# The oldest version that pyproject.toml allows of each direct dependency, in an environment of its own.
LOWEST ?= .tools/lowest
test-lowest: | $(UV)
	$(UV) venv --clear --python $(PYTHON) $(LOWEST)
	$(UV) pip install --python $(LOWEST) --resolution lowest-direct --compile-bytecode --editable . --group dev
	$(LOWEST)/bin/pytest $(TESTS)

lint: .venv/.synced
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Without bytecode, imports are slow enough for Prefect's temporary server to time out.
.venv/.synced: pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --compile-bytecode --python $(PYTHON)
	touch $@

.tools/bin/uv:
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv
