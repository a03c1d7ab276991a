PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LINKS := $(VENV)/typecheck/plantdispatch

.PHONY: demo test benchmarks lint typecheck install pins

demo: $(VENV)/.runtime
	$(BIN)/plantdispatch demo $(ARGS)

# The files are handed out in the order that tests/conftest.py gives them.
test: install
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

benchmarks: $(VENV)/.benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy follows the package-dir mapping only through a folder of links.
typecheck: install
	mkdir -p $(LINKS)
	for folder in config daemon models; do ln -sfn $(CURDIR)/$$folder $(LINKS)/$$folder; done
	MYPYPATH=$(dir $(LINKS)) $(BIN)/mypy -p plantdispatch

install: $(VENV)/.dev

pins:
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/.runtime

$(VENV)/.benchmarks: $(VENV)/.dev
	$(BIN)/pip install --quiet -c constraints.txt -e '.[benchmarks]'
	touch $@
