"""Run the papers' notebooks into a folder of pages, as `cpdlib reproduce` does."""

import re
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from tqdm import tqdm

from cpdlib._core import checks, downloads
from cpdlib._core.files import NOTEBOOKS
from cpdlib.notebook import pages, running
from cpdlib.notebook.scorecard import every_cell, scorecard
from cpdlib.simulation import n_threads


def select(names: Sequence[str]) -> list[Path]:
    """Find the named notebooks, by default all. NAME also selects those named NAME_something."""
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
    """Return a message for each download that the notebook lists and that cannot be used."""
    reasons = []
    for name in running.read(path).metadata.get("cpdlib", {}).get("downloads", []):
        try:
            downloads.find(name)
        except (FileNotFoundError, ValueError) as error:
            reasons.append(str(error))
    return reasons


def parameters_of(path: Path) -> set[str]:
    """Return the names of a notebook's parameters."""
    cells = running.tagged(running.read(path), "parameters")
    return {name for cell in cells for name in re.findall(r"^(\w+) =", cell.source, re.MULTILINE)}


def run(
    path: Path, out: Path, full: bool = False, given: Mapping[str, Any] | None = None
) -> NotebookNode:
    """Write the executed notebook, its page and its figures under `out`.

    It gets those of the `given` parameters that it has.
    """
    parameters = {"figure_dir": str(out.resolve() / "figures" / path.stem)}
    if full:
        parameters |= running.read(path).metadata.get("cpdlib", {}).get("full", {})
    parameters |= {name: given[name] for name in parameters_of(path) if given and name in given}
    target, page = out / path.name, out / f"{path.stem}.html"
    page.unlink(missing_ok=True)  # a failed run must not leave the last one's page
    notebook = running.execute(path, target, parameters, progress=True)
    page.write_text(pages.notebook_page(notebook, path.stem), encoding="utf-8")
    return notebook


def reproduce(names: Sequence[str], out: Path, full: bool, given: Mapping[str, Any]) -> int:
    """Run the notebooks, two at a time, and return the exit status. A failure stops no other."""
    paths = select(names)
    if any(out.resolve() == path.parent for path in paths):
        raise ValueError(f"--out {out} would overwrite the notebooks themselves")
    for name in given:
        checks.one_of("parameter", name, sorted(set().union(*map(parameters_of, paths))))
    out.mkdir(parents=True, exist_ok=True)
    paths.sort(key=lambda path: path.stem != "which_method")  # the longest starts first

    def attempt(i: int, path: Path) -> int:
        """Run one notebook, print its progress, and return its exit status."""
        _say(f"[{i}/{len(paths)}] {path.stem}")
        for reason in missing_downloads(path):
            _say(f"      {path.stem} lacks the paper's data: {reason}")
        start = time.monotonic()
        try:
            run(path, out, full, given)
        except running.NotebookFailed as error:
            _say(f"      {error} See {out / path.name}" if error.notebook else f"      {error}")
            return 2 if given and error.bad_input else 1
        _say(f"      {time.monotonic() - start:.0f} s: {out / path.stem}.html")
        return 0

    # A notebook uses every core while it simulates. A second one fills the time in between.
    pool = ThreadPoolExecutor(min(2, n_threads()))
    try:
        statuses = list(pool.map(attempt, range(1, len(paths) + 1), paths))
    finally:
        pool.shutdown(cancel_futures=True)
    _write_index(out, full)
    if failed := [path.stem for path, status in zip(paths, statuses, strict=True) if status]:
        _say(f"Failed: {', '.join(failed)}")
    return max(statuses, default=0)


def finished_notebooks(out: Path) -> dict[str, NotebookNode]:
    """Read the notebooks that have run to their end in `out`, in this run or an earlier one."""
    done = [
        path
        for path in select([])
        if (out / f"{path.stem}.html").exists() and (out / path.name).exists()
    ]
    return {path.stem: running.read(out / path.name) for path in done}


def _write_index(out: Path, full: bool) -> None:
    """Write the index page, and the scorecard as a page and as CSV."""
    notebooks = finished_notebooks(out)
    command = "cpdlib reproduce --full" if full else "cpdlib reproduce"
    card = scorecard(notebooks, command, "{}.html".format, "figures")
    (out / "scorecard.html").write_text(pages.scorecard_page(card), encoding="utf-8")
    (out / "scorecard.csv").write_text(every_cell(notebooks), encoding="utf-8")
    (out / "index.html").write_text(pages.index_page(notebooks, out / "figures"), encoding="utf-8")
    _say(f"Open {out / 'index.html'}")


def _say(message: str) -> None:
    """Print a message on standard error, above any progress bars."""
    tqdm.write(message, file=sys.stderr)
