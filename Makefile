PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: reproduce book test test-quick test-portable test-oldest test-nbgrader pins fetch lab refresh scorecard bench

reproduce: $(READY)
	$(BIN)/cpdlib reproduce $(ARGS)

# One site from docs/ and the committed notebooks. Any warning, such as a broken link, fails it.
book: $(READY)
	rm -rf build/book build/book-cache build/jupyter_execute
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/book-cache . build/book
	@echo "Open build/book/index.html"

test: $(READY) book
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# For use while editing: nothing that starts a kernel or a cluster, or simulates at length.
test-quick: $(READY)
	$(BIN)/ruff check .
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -m "not outputs and not slow" $(ARGS)

# The committed outputs again, on one thread and without this processor's vector instructions.
test-portable: $(READY)
	NUMBA_CPU_NAME=generic NUMBA_NUM_THREADS=1 $(BIN)/pytest -n 2 tests/notebook/test_drift.py -k not_drifted

# The lowest version that pyproject.toml allows of each dependency: the unit tests, and one report.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > build/oldest/bounds.txt
	build/oldest/bin/python -m pip install --quiet -r build/oldest/bounds.txt -e . hypothesis numpydoc openpyxl polars pyarrow pytest pytest-xdist pyyaml
	build/oldest/bin/pytest -n 2 --dist worksteal -m "not outputs" $(ARGS)
	build/oldest/bin/cpdlib report data/nile.csv -o build/oldest/nile.html

# Grading with nbgrader itself. It gets its own environment, since it adds menus to JupyterLab.
test-nbgrader:
	$(PYTHON) -m venv --clear build/nbgrader
	build/nbgrader/bin/python -m pip install --quiet -c requirements.txt -e . nbgrader pytest
	build/nbgrader/bin/pytest tests/classroom/test_nbgrader.py $(ARGS)

# Keeps each pin that still fits. ARGS=--upgrade moves them all.
pins: $(READY)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command "make pins" -o requirements.txt $(ARGS)

fetch: $(READY)
	$(BIN)/cpdlib data fetch

lab: $(READY)
	$(BIN)/jupyter lab --ServerApp.root_dir=. notebooks/start_here.ipynb $(ARGS)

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
	$(BIN)/python -m pip install --quiet --only-binary :all: -r requirements.txt -e '.[book,dask,test]' || { \
		echo "cpdlib: the pinned versions cannot be installed here, so the ranges of pyproject.toml are used." >&2; \
		echo "cpdlib: notebook outputs may then differ from the committed ones in digits or layout." >&2; \
		$(BIN)/python -m pip install --quiet --prefer-binary -e '.[book,dask,test]'; }
	touch $@
