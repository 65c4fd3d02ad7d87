PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-large test-wheel lint docs benchmark

demo: .venv/.demo
	$(BIN)/adam demo --out out

test: .venv/.dev
	$(BIN)/pytest -n auto --dist loadscope -m "not large"

test-large: .venv/.dev
	$(BIN)/pytest -n auto --dist loadscope -m large

test-wheel:
	$(PYTHON) tests/installed.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/.dev
	$(BIN)/python -m docs.generate

benchmark: .venv/.demo
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[demo]"
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[demo,dev]"
	touch $@ .venv/.demo
