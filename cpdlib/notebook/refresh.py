"""Rewrite the committed outputs and figures of a clone, as `make refresh` does."""

import shutil
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbformat import NotebookNode

from cpdlib._core.files import NOTEBOOKS
from cpdlib.notebook import pages, reproduce, running
from cpdlib.notebook.scorecard import every_cell, scorecard


def copy_outputs(executed: NotebookNode, source: NotebookNode) -> None:
    """Copy the outputs into `source`, without timings, paths or versions."""
    injected = running.tagged(executed, "injected-parameters")
    executed_cells = [cell for cell in executed.cells if cell not in injected]
    count = 0
    for cell, done in zip(source.cells, executed_cells, strict=True):
        if cell.cell_type == "code":
            count += 1
            cell.execution_count = count
            cell.outputs = done.outputs
            for output in cell.outputs:
                output.get("metadata", {}).pop("text/markdown", None)  # the scorecard's data
                output.get("data", {}).pop(pages.WIDGET, None)
                if "execution_count" in output:
                    output.execution_count = count


def refresh(names: Sequence[str]) -> int:
    """Refresh the notebooks whose names start with one of `names`, by default all.

    Returns the exit status.
    """
    with_figures = reproduce.select([])
    others = sorted(set(NOTEBOOKS.glob("*.ipynb")) - set(with_figures))
    others += sorted(NOTEBOOKS.glob("exercises/source/*.ipynb"))
    paths = [path for path in with_figures + others if path.stem.startswith(tuple(names) or "")]
    if not paths:
        print(f"No notebook is named {' or '.join(names)}", file=sys.stderr)
    with ThreadPoolExecutor(2) as pool:
        done = list(pool.map(lambda path: _rewrite(path, path in with_figures), paths))
    return 0 if done and all(done) else 1


def _rewrite(path: Path, has_figures: bool) -> bool:
    """Run one notebook and store its outputs. Return False if it lacks a download."""
    if reasons := reproduce.missing_downloads(path):
        print(f"{path.stem} left as it is: {reasons[0]}", file=sys.stderr)
        return False
    source = running.read(path)
    with TemporaryDirectory() as out:
        if has_figures:
            executed = reproduce.run(path, Path(out))
            figures = NOTEBOOKS.parent / "figures" / path.stem
            shutil.rmtree(figures, ignore_errors=True)
            shutil.copytree(Path(out) / "figures" / path.stem, figures)
        else:
            executed = running.execute(path, Path(out) / path.name, {}, progress=True)
    copy_outputs(executed, source)
    nbformat.write(source, path)
    print(path.stem, file=sys.stderr)
    return True


def publish_scorecard(out: Path) -> None:
    """Rewrite docs/scorecard.md and docs/scorecard.csv from a full run in `out`."""
    notebooks, root = reproduce.finished_notebooks(out), NOTEBOOKS.parent
    card = scorecard(
        notebooks, "cpdlib reproduce --full", "../notebooks/papers/{}.ipynb".format, "../figures"
    )
    (root / "docs" / "scorecard.md").write_text(card, encoding="utf-8")
    (root / "docs" / "scorecard.csv").write_text(every_cell(notebooks), encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--scorecard"]:
        publish_scorecard(Path(sys.argv[2]))
    else:
        sys.exit(refresh(sys.argv[1:]))
