PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: reproduce test test-portable fetch lab refresh scorecard bench

reproduce: $(READY)
	$(BIN)/cpdlib reproduce $(ARGS)

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# The committed outputs again, on one thread and without this processor's vector instructions.
test-portable: $(READY)
	NUMBA_CPU_NAME=generic NUMBA_NUM_THREADS=1 $(BIN)/pytest -n 2 tests/test_drift.py -k not_drifted

fetch: $(READY)
	$(BIN)/cpdlib data fetch

lab: $(READY)
	$(BIN)/jupyter lab notebooks/start_here.ipynb $(ARGS)

refresh: $(READY)
	$(BIN)/python -m cpdlib.notebook.refresh $(ARGS)
	$(BIN)/python -m cpdlib.classroom.refresh

scorecard: $(READY)
	$(BIN)/cpdlib reproduce --full --out build/full
	$(BIN)/python -m cpdlib.notebook.refresh --scorecard build/full

bench: $(READY)
	$(BIN)/python -m pip install --quiet -c requirements.txt -r benchmarks/requirements.txt
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit 1; done

$(READY): pyproject.toml requirements.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cpdlib needs Python 3.11+: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt -e '.[dask,test]'
	touch $@
