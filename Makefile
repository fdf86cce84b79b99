PYTHON ?= python3
BIN := .venv/bin
PACKAGES := agents api bridges console methods replay schemas streams studies
PIP := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest
DEV := '.[formats,train,dev]'

.PHONY: install install-train install-dev demo test pytest soak bench system-packages kafka kernels
.PHONY: lint format schemas dashboards docs figures screenshot

install: .venv/.installed
install-train: .venv/.installed-train
install-dev: .venv/.installed-dev

demo: install
	@$(BIN)/betabus demo

test:
	@$(MAKE) --no-print-directory --jobs 3 lint pytest

# Three at once suit two cores, because many tests wait for Kafka. A file stays whole, so its fixtures are made once.
pytest: kafka kernels
	$(PYTEST) --numprocesses 3 --dist loadfile --no-loadscope-reorder

soak: kafka kernels
	$(PYTEST) -m 'soak or slow' --long --timeout 3600
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.soak

bench: kafka kernels .venv/peers/.installed
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.scaling
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.state_costs
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.folder_scan
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.archive_size

# The peers need other versions than ours, so they get an environment of their own.
.venv/peers/.installed: benchmarks/peers/requirements.txt | install-dev
	$(PYTHON) -m venv .venv/peers
	$(BIN)/uv pip install --quiet --system-certs --python .venv/peers/bin/python --requirement $< \
		|| .venv/peers/bin/python -m pip install --quiet --requirement $<
	@touch $@

system-packages:
	@sh tests/install-system-packages.sh

# These two are done once here, or else by every test process.
kafka: install-dev system-packages
	@$(BIN)/python -c 'from betabus.streams.kafka.install import find_jars; find_jars()'

kernels: install-dev
	@OMP_NUM_THREADS=1 $(BIN)/python -m tests.warm_up

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy needs the namespace on disk.
	@mkdir -p .venv/typing/betabus
	@for package in $(PACKAGES); do ln -sfn ../../../$$package .venv/typing/betabus/$$package; done
	MYPYPATH=.venv/typing $(BIN)/mypy -p betabus -p benchmarks -p deploy -p docs
	$(BIN)/lint-imports

format: install-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

schemas: install
	$(BIN)/python -m tests.schemas.write_schemas

dashboards: install-dev
	$(BIN)/python -m deploy.dashboards

docs: install-dev
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs site
	@echo "The manual is at site/index.html."

figures: install-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m docs.drawing

screenshot: install-dev
	$(BIN)/python -m tests.console.write_screenshot

$(BIN)/python:
	$(PYTHON) -m venv .venv

# No installer compiles: Python compiles what is imported, and must be allowed to keep it.
unexport PYTHONDONTWRITEBYTECODE

# uv installs in a fraction of pip's time, and is removed afterwards, since it is large. It does not read pip's
# configuration, so pip does the work where that names an index, and wherever uv fails.
.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	{ ! $(BIN)/python -m pip config list | grep -q index && $(PIP) --target .venv/installer uv \
		&& .venv/installer/bin/uv pip install --quiet --system-certs --python $(BIN)/python \
			--constraint constraints.txt --editable '.[formats]'; } \
		|| $(PIP) --no-compile --editable '.[formats]'
	@rm -rf .venv/installer
	@$(BIN)/python -m betabus.console.precompile
	@touch $@

.venv/.installed-train: .venv/.installed
	$(PIP) --editable '.[formats,train,window]'
	@touch $@

# Triton is torch's GPU compiler.
.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) uv
	echo triton > .venv/unused.txt
	$(BIN)/uv pip install --quiet --system-certs --python $(BIN)/python --constraint constraints.txt \
		--excludes .venv/unused.txt --editable $(DEV) || $(PIP) --no-compile --editable $(DEV)
	@touch $@ .venv/.installed
