"""The committed outputs are what the code gives today, and the check of that can fail."""

import os
import re
import subprocess
import sys

import nbformat
import papermill
import pytest
from helpers import ROOT

from cpdlib.classroom import handouts
from cpdlib.notebook import reproduce, running

pytestmark = pytest.mark.slow

NOTEBOOKS = [
    *sorted(ROOT.glob("notebooks/papers/*.ipynb")),
    *sorted(ROOT.glob("notebooks/*.ipynb")),
    *handouts.SOURCES,
]
RESERVED = "# the finding appears here"
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def assert_no_drift(path, scratch):
    """Run strict nbval, after ruling out the cells that it would pass without comparing."""
    cells = [cell for cell in running.read(path).cells if cell.cell_type == "code"]
    counts = [cell.execution_count for cell in cells]
    assert counts == list(range(1, len(cells) + 1)), "cleared, or not run from top to bottom"
    for cell in cells:
        marks = cell.source + str(cell.metadata.get("tags"))
        if RESERVED in cell.source:  # a later cell fills it, which nbval cannot follow
            continue
        assert not re.search("nbval[-_]|pytest_validate|raises-exception", marks, re.IGNORECASE)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-q"]
    run = subprocess.run(
        [*command, "-p", "no:cacheprovider", path.name],
        cwd=path.parent,
        env=running.environment(scratch),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout
    assert f"{len(cells)} passed" in run.stdout


@pytest.mark.outputs
@each_notebook
def test_outputs_have_not_drifted(path, tmp_path):
    reasons = reproduce.missing_downloads(path)
    if reasons and not os.environ.get("CPDLIB_SKIP_NOTHING"):
        pytest.skip(reasons[0])
    assert_no_drift(path, tmp_path)


@pytest.mark.outputs
@pytest.mark.parametrize(
    ("name", "finding"), [("report", "Flow fell"), ("your_data", "177.282 Mb")]
)
def test_the_opening_that_nbval_passes_over_has_not_drifted(name, finding, tmp_path):
    path = ROOT / f"notebooks/{name}.ipynb"
    papermill.execute_notebook(path, tmp_path / "out.ipynb", progress_bar=False, cwd=tmp_path)
    stored, fresh = (
        [cell.outputs[0].data for cell in running.read(each).cells if RESERVED in cell.source]
        for each in (path, tmp_path / "out.ipynb")
    )
    assert stored == fresh
    assert finding in stored[0]["text/html"]


@pytest.mark.parametrize("path", reproduce.select([]), ids=lambda path: path.stem)
def test_every_committed_figure_is_one_that_the_notebook_draws(path):
    cells = running.read(path).cells
    drawn = sum("image/png" in o.get("data", {}) for cell in cells for o in cell.get("outputs", []))
    figures = [figure.stem for figure in (ROOT / "figures" / path.stem).glob("*.png")]
    assert len(figures) == drawn
    assert running.read(path).metadata.cpdlib.picture in figures


@pytest.fixture
def excerpt(tmp_path):
    """Return the start of a real notebook, up to its first printed numbers, and a check of it."""
    notebook = running.read(ROOT / "notebooks/papers/dyadic_increments.ipynb")
    last = next(i for i, cell in enumerate(notebook.cells) if "def limit" in cell.source)
    del notebook.cells[last + 1 :]

    def check():
        nbformat.write(notebook, tmp_path / "excerpt.ipynb")
        assert_no_drift(tmp_path / "excerpt.ipynb", tmp_path)

    return notebook, check


def test_a_changed_digit_fails(excerpt):
    notebook, check = excerpt
    check()
    output = notebook.cells[-1].outputs[0]
    output.text = output.text.replace("1.322", "1.323")
    with pytest.raises(AssertionError, match=r"1\.323"):
        check()


@pytest.mark.parametrize(("count", "message"), [(None, "cleared"), (5, "Unexpected output")])
def test_cleared_outputs_fail(excerpt, count, message):
    notebook, check = excerpt
    notebook.cells[-1].update(outputs=[], execution_count=count)
    with pytest.raises(AssertionError, match=message):
        check()


@pytest.mark.outputs
def test_results_hold_on_one_thread_of_a_generic_processor():
    """A quick sample of what `make test-portable` shows for every notebook."""
    code = """
import cpdlib as cpd
for model in ("normal", "skewnormal"):
    x = cpd.simulate(lambda rng: cpd.scan(rng.gamma(4, size=50), model).statistic, 50)
    print(*x.round(3), cpd.change_test(cpd.datasets.nile()[28:], model, n_resamples=49).pvalue)
"""
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_NUM_THREADS": "1"}
    here, there = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | env, text=True)
        for env in ({}, plain)
    )
    assert here == there
