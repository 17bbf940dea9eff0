PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install bytecode demo test lint bench docs pins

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

test: bytecode
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder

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
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt
