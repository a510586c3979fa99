"""Run a report's notebook on one file, on this machine or on a Dask worker."""

import atexit
import hashlib
import json
import re
import sys
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import nbformat
from nbformat import NotebookNode

from cpdlib._core import cluster
from cpdlib._core.files import NOTEBOOKS
from cpdlib.notebook import pages, running, templating
from cpdlib.notebook.running import KernelPool, NotebookFailed
from cpdlib.readers.source import MOST_BYTES
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import PaperSettings, Settings

ReportSettings = Settings | PaperSettings
_FOLDER = re.compile(
    r"(?<![\w)\]])(~|[A-Za-z]:)?([/\\][^/\\\x1b\n]+)+[/\\](?=[^/\\]+\.py)"
)  # of a module


class Rendered(NamedTuple):
    """A report's HTML page, the JSON of its executed notebook, and its findings."""

    page: str
    notebook: str
    findings: Record


def absolute(path: Path) -> Path:
    """Make a path absolute. A symbolic link keeps its own name."""
    return path.parent.resolve() / path.name


def render(
    path: Path, shown: str, settings: ReportSettings, kernels: KernelPool | None = None
) -> Rendered:
    """Make the report on one file, without writing it. Its notebook names the file as `shown`."""
    is_paper = isinstance(settings, PaperSettings)
    source = "your_data.ipynb" if is_paper else "report.ipynb"
    parameters = {"path": str(absolute(path))} | asdict(settings)
    with TemporaryDirectory() as folder:
        try:
            notebook = running.execute(
                NOTEBOOKS / source,
                Path(folder) / source,
                parameters,
                progress=False,
                kernels=kernels,
                stderr=sys.stderr if is_paper else None,  # its progress
            )
        except NotebookFailed as error:
            if error.bad_input:
                raise ValueError(error.bad_input) from None
            if error.notebook:
                error.notebook = _without_paths(nbformat.reads(error.notebook, 4), shown)
            raise
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    (findings,) = (o.metadata.cpdlib for o in outputs if "cpdlib" in o.get("metadata", {}))
    executed = _without_paths(notebook, shown)
    body = _outputs_as_html(notebook)
    page = templating.fill(
        "cpdlib.reporting", "report.html", name=findings["input"]["name"], body=body
    )
    return Rendered(page, executed, findings)


def _without_paths(notebook: NotebookNode, shown: str) -> str:
    """Return a notebook's JSON, without the paths of this machine that papermill put in it."""
    about = notebook.metadata.papermill
    for cell in running.tagged(notebook, "injected-parameters"):
        cell.source = re.sub(r"(?m)^path = .*", lambda _: f"path = {shown!r}", cell.source)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "traceback" in output:
                output.traceback = [_FOLDER.sub("", line) for line in output.traceback]
    about.update(parameters=about.parameters | {"path": shown}, input_path=None, output_path=None)
    notebook.metadata.setdefault("cpdlib", {})["cells_sha256"] = checksum_of_cells(notebook)
    return str(nbformat.writes(notebook))


def checksum_of_cells(notebook: Mapping[str, Any]) -> str:
    """Hash the text of a notebook's cells, so that a later edit shows."""
    text = json.dumps(["".join(cell["source"]) for cell in notebook["cells"]])
    return hashlib.sha256(text.encode()).hexdigest()


def _outputs_as_html(notebook: NotebookNode) -> str:
    """Export the notebook's headings and outputs. The rest is removed from `notebook`."""
    hidden = [
        *running.tagged(notebook, "not-in-page"),
        *running.tagged(notebook, "injected-parameters"),
    ]
    notebook.cells = [cell for cell in notebook.cells if cell not in hidden]
    return pages.to_html(
        notebook,
        template_name="basic",
        exclude_input=True,
        exclude_output_prompt=True,
        exclude_input_prompt=True,
    )


def render_on(client: Any, path: Path, shown: str, settings: ReportSettings) -> Rendered:
    """Make the report on a Dask worker. The file is sent with the task, so no disk is shared."""
    if not path.is_file() or path.stat().st_size > MOST_BYTES:
        settings.read(path)  # which raises the error that names the problem
    work = partial(_render_copy, path.name, shown=shown, settings=settings)
    rendered: Rendered = cluster.run(client, work, [path.read_bytes()])[0]
    return rendered


def _render_copy(name: str, content: bytes, shown: str, settings: ReportSettings) -> Rendered:
    """Make the report on a temporary copy of a file."""
    with TemporaryDirectory() as folder:
        (Path(folder) / name).write_bytes(content)
        return render(Path(folder) / name, shown, settings, _kernels_of_this_worker())


@cache
def _kernels_of_this_worker() -> KernelPool:
    """Return the kernels that a Dask worker keeps from one report to the next."""
    kernels = KernelPool()
    atexit.register(kernels.close)
    return kernels
