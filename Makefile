PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: run test lint notebook dist test-oldest

run: $(VENV)/has-base
	$(BIN)/relaxlab study gap

test: $(VENV)/has-dev
	$(BIN)/python -m pytest --nbmake --numprocesses 2 --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebook: $(VENV)/has-notebooks
	$(BIN)/jupyter lab notebooks

dist: $(VENV)/has-dev
	$(BIN)/python -m build

# The tests, with every dependency at the lower bound that pyproject.toml gives it.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n 's/^ *"\([a-z0-9-]*\)\(\[[a-z]*\]\)*>=\([0-9.]*\)",$$/\1==\3/p' pyproject.toml > .venv-oldest/pins.txt
	PIP_CONSTRAINT=.venv-oldest/pins.txt $(MAKE) test VENV=.venv-oldest

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "relaxlab needs Python 3.11 or later: run make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-base: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable .
	touch $@

$(VENV)/has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable '.[$*]'
	touch $@
