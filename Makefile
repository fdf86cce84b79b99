PYTHON ?= python3
BIN := .venv/bin
PACKAGES := agents api bridges console methods replay schemas streams studies
INSTALL := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: install install-train install-dev demo test pytest system-packages lint format schemas

install: .venv/.installed
install-train: .venv/.installed-train
install-dev: .venv/.installed-dev

demo: install
	@$(BIN)/betabus demo

test:
	@$(MAKE) --no-print-directory --jobs 2 lint pytest

# Three at once suit two cores, because many tests wait for Kafka.
pytest: install-dev system-packages
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 3 --dist worksteal

system-packages:
	@sh tests/install-system-packages.sh

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy needs the namespace on disk.
	@mkdir -p .venv/typing/betabus
	@for package in $(PACKAGES); do ln -sfn ../../../$$package .venv/typing/betabus/$$package; done
	MYPYPATH=.venv/typing $(BIN)/mypy -p betabus -p benchmarks
	$(BIN)/lint-imports

format: install-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

schemas: install
	$(BIN)/python -m tests.schemas.write_schemas

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[formats]'
	@touch $@

.venv/.installed-train: .venv/.installed
	$(INSTALL) '.[formats,train]'
	@touch $@

# Compiling all of torch takes minutes. Python compiles what is used, and must be allowed to keep it.
unexport PYTHONDONTWRITEBYTECODE
.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[formats,train,dev]' --no-compile
	@touch $@ .venv/.installed
