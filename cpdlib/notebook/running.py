"""Running a notebook with papermill, and turning the result into a page."""

import logging
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbformat import NotebookNode


class NotebookFailed(Exception):
    """The message names the notebook, the cell and the error."""


def read(path: Path) -> NotebookNode:
    notebook: NotebookNode = nbformat.read(path, as_version=4)
    return notebook


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def execute(
    source: Path, target: Path, parameters: Mapping[str, Any], progress: bool
) -> NotebookNode:
    """Run `source` into `target`, which is written even when a cell fails."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    logging.getLogger("traitlets").setLevel(
        logging.ERROR
    )  # nbconvert counts images without alt text
    try:
        notebook: NotebookNode = papermill.execute_notebook(
            str(source),
            str(target),
            parameters=dict(parameters),
            progress_bar=(
                {"desc": source.stem, "leave": False} if progress and sys.stderr.isatty() else False
            ),
            extra_arguments=["--log-level=CRITICAL"],
        )
    except papermill.PapermillExecutionError as error:
        first_line = error.source.strip().partition("\n")[0]
        message = re.sub(r"\x1b\[[0-9;]*m", "", f"{error.ename}: {error.evalue}")
        raise NotebookFailed(
            f"{source.stem} failed in cell [{error.exec_count}] ({first_line}): {message}. See"
            f" {target}"
        ) from error
    except RuntimeError as error:  # the kernel died, or never started
        raise NotebookFailed(f"{source.stem} failed{_running_cell(target)}: {error}") from error
    return notebook


def _running_cell(path: Path) -> str:
    cells = [c for c in read(path).cells if c.cell_type == "code"] if path.exists() else []
    started = [c for c in cells if c.metadata.get("papermill", {}).get("start_time")]
    return f" in cell [{len(started)}]" if started else ""
