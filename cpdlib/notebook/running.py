"""Running a notebook with papermill."""

import logging
import re
import sys
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbformat import NotebookNode

from cpdlib.notebook.kernel import Kernel, Kernels


class NotebookFailed(Exception):
    """The message names the notebook, the cell and the error. `notebook` is what had run."""

    def __init__(self, message: str, notebook: str = "") -> None:
        super().__init__(message)
        self.notebook = notebook


def read(path: Path) -> NotebookNode:
    notebook: NotebookNode = nbformat.read(path, as_version=4)
    return notebook


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def execute(
    source: Path,
    target: Path,
    parameters: Mapping[str, Any],
    progress: bool,
    kernels: Kernels | None = None,
) -> NotebookNode:
    """Run `source` into `target`, which is written even when a cell fails.

    It gets a kernel of its own, unless `kernels` lends one.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    bar = {"desc": source.stem, "leave": False} if progress and sys.stderr.isatty() else False
    target.unlink(missing_ok=True)  # so that an earlier run cannot pass for this one
    try:
        with kernels.borrowed() if kernels else closing(Kernel()) as kernel:
            notebook: NotebookNode = papermill.execute_notebook(
                _literal(source),
                _literal(target),
                parameters=dict(parameters),
                progress_bar=bar,
                km=kernel,
            )
        return notebook
    except papermill.PapermillExecutionError as error:
        first_line = error.source.strip().partition("\n")[0]
        place = f" in cell [{error.exec_count}] ({first_line})"
        cause = re.sub(r"\x1b\[[0-9;]*m", "", f"{error.ename}: {error.evalue}")
    except RuntimeError as error:  # the kernel died, or never started
        place, cause = _running_cell(target), str(error)
    so_far = target.read_text(encoding="utf-8") if target.exists() else ""
    raise NotebookFailed(f"{source.stem} failed{place}: {cause.rstrip('.')}.", so_far)


def _literal(path: Path) -> str:
    """papermill takes braces for a template, and some openings of a path for a URL."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


def _running_cell(path: Path) -> str:
    cells = [c for c in read(path).cells if c.cell_type == "code"] if path.exists() else []
    started = [c for c in cells if c.metadata.get("papermill", {}).get("start_time")]
    return f" in cell [{len(started)}]" if started else ""
