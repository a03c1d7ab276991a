PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LINKS := $(VENV)/typecheck/plantdispatch

.PHONY: demo test quick links benchmarks lint typecheck install pins

demo: $(VENV)/.runtime
	$(BIN)/plantdispatch demo $(ARGS)

# The files are handed out in the order that tests/conftest.py gives them.
test: install
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder $(ARGS)

quick: install
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

benchmarks: $(VENV)/.benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

lint: links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=$(dir $(LINKS)) $(BIN)/lint-imports --no-cache

typecheck: links
	MYPYPATH=$(dir $(LINKS)) $(BIN)/mypy -p plantdispatch

# mypy and import-linter follow the package-dir mapping only through a folder of links.
links: install
	mkdir -p $(LINKS)
	for folder in config daemon models; do ln -sfn $(CURDIR)/$$folder $(LINKS)/$$folder; done

install: $(VENV)/.dev

# No one release of NumPy or SciPy has wheels for every Python, so their pins are kept by hand.
pins:
	{ $(BIN)/pip freeze --exclude-editable --exclude numpy --exclude scipy; grep python_version constraints.txt; } \
		| LC_ALL=C sort -f > constraints.new
	mv constraints.new constraints.txt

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
