# Every target sets up what it needs in .venv. Only Python 3.10+ and make are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-slow lint docs pictures guarantee bench clean
.DELETE_ON_ERROR:

run: $(VENV)/.base
	$(BIN)/hocbf-fmu run

test: $(VENV)/.with-test
	$(BIN)/python -m pytest -n auto -m "not slow"

test-slow: $(VENV)/.with-test $(VENV)/.with-cross $(VENV)/.with-importers $(VENV)/.with-sumo
	$(BIN)/python -m pytest -n auto -m slow

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict
	@echo "The site is in build/docs. Its search needs a web server, such as: $(BIN)/mkdocs serve"

pictures: $(VENV)/.base
	$(BIN)/python docs/tools/pictures.py

guarantee: $(VENV)/.base
	$(BIN)/python -m tests.guarantee --runs 100000

bench: $(VENV)/.with-bench $(VENV)/.with-sumo
	$(BIN)/python -m benchmarks

clean:
	rm -rf build/*

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 10) else "Python 3.10 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.with-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
