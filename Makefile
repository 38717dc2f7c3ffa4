# Every target makes the virtual environment that it needs. PYTHON and VENV choose another one.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-lowest lint notebooks docs bench replicate evidence

demo: $(VENV)/.base
	$(BIN)/fiducial-breaks discover --example us_gdp --column gdp --plot great_moderation.png

test: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist loadfile

test-slow: $(VENV)/.test
	$(BIN)/pytest -n 2 -m slow

# Give it a VENV of its own, and Python 3.11: the oldest versions have no wheels for later ones.
test-lowest: | $(BIN)/python
	$(BIN)/python -m tools.lowest > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --constraint $(VENV)/lowest.txt --editable ".[test]"
	$(BIN)/pytest -n 2 --dist loadfile tests/cli tests/io tests/monitor tests/spec tests/results tests/test_releases.py

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

notebooks: $(VENV)/.test
	$(BIN)/python -m tools.notebooks

docs: $(VENV)/.test
	$(BIN)/python -m tools.api
	$(BIN)/python -m tools.notebooks --store

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

# VINTAGES names a folder with the papers' own data; without one the applications use the shipped example.
replicate: $(VENV)/.base
	$(BIN)/python -m replication $(if $(VINTAGES),--vintages "$(VINTAGES)")

# REFERENCE names a folder with the real series that we may not redistribute; the page says which.
evidence: $(VENV)/.base
	$(BIN)/python -m replication.evidence $(if $(REFERENCE),--reference "$(REFERENCE)")

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
