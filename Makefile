PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
CONDA ?= micromamba
EXTRAS := --extra modbus --extra continuous --extra cluster --extra dev
PYTEST_FLAGS ?= -n 2 --dist loadgroup --no-loadscope-reorder

.PHONY: install bytecode demo shift test test-amqp test-lowest lint bench docs pins

install: $(VENV)/.installed

$(VENV)/.installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps -e .
	touch $@

# An installed package has it. Without it, each process that a test or a benchmark starts compiles the source.
bytecode: install
	$(BIN)/python -m compileall -q connectors models scheduler tests

demo: install
	$(BIN)/medvind demo

shift: install
	$(BIN)/medvind demo --shift

test: bytecode
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_FLAGS)

test-amqp: bytecode $(VENV)/.amqp .rabbitmq/.installed
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m amqp

# It compiles, and has TLS only if OpenSSL's headers are there. On Debian: gcc, libssl-dev and pkg-config.
$(VENV)/.amqp: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.txt "python-qpid-proton==0.40.0"
	touch $@

.rabbitmq/.installed:
	$(CONDA) create --yes --quiet --prefix $(CURDIR)/$(@D) --override-channels --channel conda-forge rabbitmq-server=4.2
	touch $@

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m compileall -q connectors models scheduler tests
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest $(PYTEST_FLAGS)

# First the lowest versions of what users install. Then the test tools around those, pinned where the pins fit.
$(LOWEST)/.installed: RESOLVE = $(@D)/bin/uv pip compile pyproject.toml --quiet --python $(@D) --only-binary :all:
$(LOWEST)/.installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check uv
	$(RESOLVE) --extra modbus --extra continuous --extra cluster --resolution lowest-direct -o $(@D)/lowest.txt
	cp requirements.txt $(@D)/all.txt
	$(RESOLVE) $(EXTRAS) --constraint $(@D)/lowest.txt -o $(@D)/all.txt
	$(@D)/bin/uv pip install --quiet --python $(@D) --compile-bytecode -r $(@D)/all.txt -e .
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: bytecode $(VENV)-pypsa/.installed $(VENV)-energypylinear/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -u -m tests.benchmarks.speed $(VENV)-pypsa/bin/python $(VENV)-energypylinear/bin/python

$(VENV)-%/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --upgrade "pip>=25.1"
	$(@D)/bin/pip install --quiet --group $*
	touch $@

docs: install
	$(BIN)/python -m scheduler.config.loading.reference > docs/settings.md

# Needs uv. Versions already pinned stay; add --upgrade to move them.
pins:
	uv pip compile pyproject.toml $(EXTRAS) --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt
