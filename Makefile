PYTHON ?= python3
BIN := .venv/bin

.PHONY: run quick test test-hosts lint

run: .venv/.base
	PATH="$(CURDIR)/$(BIN):$$PATH" framesearch run examples/lynx_hare/lynx_hare.toml --max-time 45

# The tests start hundreds of processes, and without cached bytecode each would compile the source anew.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q

quick: .venv/.dev
	$(PYTEST) -n 2 -m "not slow"

# Many of these wait for processes, so three at a time keep two cores busy.
test: .venv/.dev
	$(PYTEST) -n 3

# On a real Slurm, PgBouncer, Wine and Firefox. See docs/code.md for what to install.
test-hosts: .venv/.dev
	$(PYTEST) tests/hosts

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The server's speed and memory. PARTS=round_trip runs one part.
.PHONY: bench-server
bench-server: .venv/.dev
	$(BIN)/pip install --quiet optuna
	$(BIN)/python -m benchmarks.service $(PARTS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "framesearch needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.base

.PHONY: bench
# The peers' results are kept in benchmarks/.cache. SECTIONS picks some of the tables of benchmarks/evaluations.py.
bench: export OPENBLAS_NUM_THREADS = 1
bench: export OMP_NUM_THREADS = 1
bench: .venv/.bench
	$(BIN)/python -m benchmarks.evaluations $(SECTIONS)
	$(if $(SECTIONS),,$(BIN)/python -m benchmarks.own_cost && $(BIN)/python -m benchmarks.rules && $(BIN)/python -m benchmarks.paper_tables)

.venv/.bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[bench]'
	@touch $@
