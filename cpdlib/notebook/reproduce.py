"""`cpdlib reproduce`: run the papers' notebooks into a folder."""

import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from cpdlib._core import checks, downloads
from cpdlib._core.files import NOTEBOOKS
from cpdlib.notebook import index, pages, running
from cpdlib.notebook.scorecard import every_cell, scorecard
from cpdlib.simulation import n_threads


def select(names: Sequence[str]) -> list[Path]:
    """The notebooks of these names with their companions, such as NAME_markets; all by default."""
    guides = [NOTEBOOKS / "which_method.ipynb", NOTEBOOKS / "start_here.ipynb"]
    found = [*sorted((NOTEBOOKS / "papers").glob("*.ipynb")), *filter(Path.exists, guides)]
    paths = {path.stem: path for path in found}
    wanted = [checks.one_of("notebook", name.removesuffix(".ipynb"), paths) for name in names]
    return [
        path
        for stem, path in paths.items()
        if not wanted or any(stem == name or stem.startswith(f"{name}_") for name in wanted)
    ]


def missing_downloads(path: Path) -> list[str]:
    """Why each download that the notebook's metadata lists cannot be used."""
    reasons = []
    for name in running.read(path).metadata.get("cpdlib", {}).get("downloads", []):
        try:
            downloads.find(name)
        except (FileNotFoundError, ValueError) as error:
            reasons.append(str(error))
    return reasons


def computed_summary(notebook: NotebookNode) -> str:
    (cell,) = running.tagged(notebook, "ledger")
    return str(cell.outputs[-1].data["text/markdown"])


def run(path: Path, out: Path, full: bool = False) -> NotebookNode:
    """Write the executed notebook, its page and its figures under `out`."""
    parameters = {"figure_dir": str(out.resolve() / "figures" / path.stem)}
    if full:
        parameters |= running.read(path).metadata.get("cpdlib", {}).get("full", {})
    target, page = out / path.name, out / f"{path.stem}.html"
    page.unlink(missing_ok=True)  # a failed run must not leave the last one's page
    notebook = running.execute(path, target, parameters, progress=True)
    for cell in running.tagged(notebook, "summary"):
        cell.source = computed_summary(notebook)
    nbformat.write(notebook, target)
    page.write_text(index.linked_back(pages.notebook_page(notebook, path.stem)), encoding="utf-8")
    return notebook


def reproduce(names: Sequence[str], out: Path, full: bool) -> int:
    """Run the notebooks, two at a time, going on after a failure. Returns the exit status."""
    paths = select(names)
    if any(out.resolve() == path.parent for path in paths):
        raise ValueError(f"--out {out} would overwrite the notebooks themselves")
    out.mkdir(parents=True, exist_ok=True)
    paths.sort(key=lambda path: path.stem != "which_method")  # it is long, and mostly on one core

    def attempt(i: int, path: Path) -> bool:
        _say(f"[{i}/{len(paths)}] {path.stem}")
        for reason in missing_downloads(path):
            _say(f"      {path.stem} uses bundled data, not the paper's: {reason}")
        start = time.monotonic()
        try:
            run(path, out, full)
        except running.NotebookFailed as error:
            _say(f"      {error} See {out / path.name}" if error.notebook else f"      {error}")
            return False
        _say(f"      {time.monotonic() - start:.0f} s: {out / path.stem}.html")
        return True

    # A notebook uses every core while it simulates. A second one fills the time in between.
    pool = ThreadPoolExecutor(min(2, n_threads()))
    try:
        passed = list(pool.map(attempt, range(1, len(paths) + 1), paths))
    finally:
        pool.shutdown(cancel_futures=True)
    _write_index(out, full)
    if failed := [path.stem for path, ok in zip(paths, passed, strict=True) if not ok]:
        _say(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


def executed(out: Path) -> dict[str, NotebookNode]:
    """The notebooks that have run to their end in `out`, in this run or an earlier one."""
    done = [
        path
        for path in select([])
        if (out / f"{path.stem}.html").exists() and (out / path.name).exists()
    ]
    return {path.stem: running.read(out / path.name) for path in done}


def _write_index(out: Path, full: bool) -> None:
    notebooks = executed(out)
    command = "cpdlib reproduce --full" if full else "cpdlib reproduce"
    card = scorecard(notebooks, command, "{}.html".format, "figures")
    (out / "scorecard.html").write_text(
        index.linked_back(pages.markdown_page(card, "Scorecard")), encoding="utf-8"
    )
    (out / "scorecard.csv").write_text(every_cell(notebooks), encoding="utf-8")
    (out / "index.html").write_text(index.page(notebooks, out / "figures"), encoding="utf-8")
    _say(f"Open {out / 'index.html'}")


def _say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)  # above any progress bars
