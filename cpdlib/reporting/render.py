"""Run a report's notebook on one file, on this machine or on a Dask worker."""

import atexit
import sys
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
from cpdlib.notebook.running import KernelPool
from cpdlib.readers.source import MOST_BYTES
from cpdlib.reporting.findings import Analysis
from cpdlib.reporting.papers import Plan
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import PaperSettings, Settings

ReportSettings = Settings | PaperSettings


class Rendered(NamedTuple):
    """A report's HTML page, the JSON of its executed notebook, and its findings."""

    page: str
    notebook: str
    findings: Record


def absolute(path: Path) -> Path:
    """Make a path absolute. A symbolic link keeps its own name."""
    return path.parent.resolve() / path.name


def render(path: Path, settings: ReportSettings, kernels: KernelPool | None = None) -> Rendered:
    """Make the report on one file, without writing it."""
    reading = settings.read(path)  # bad input is refused before a kernel starts
    source = "report.ipynb"
    if isinstance(settings, PaperSettings):
        Plan.of(reading, settings)
        source = "your_data.ipynb"
    elif settings.covariates or settings.has_weights or settings.at:  # as are faults in these
        Analysis.of(path, settings)
    parameters = {"path": str(absolute(path))} | asdict(settings)
    with TemporaryDirectory() as folder:
        notebook = running.execute(
            NOTEBOOKS / source,
            Path(folder) / source,
            parameters,
            progress=False,
            kernels=kernels,
            stderr=sys.stderr if isinstance(settings, PaperSettings) else None,  # its progress
        )
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    (findings,) = (o.metadata.cpdlib for o in outputs if "cpdlib" in o.get("metadata", {}))
    executed = nbformat.writes(notebook)
    body = _outputs_as_html(notebook)
    page = templating.fill("cpdlib.reporting", "report.html", name=reading.name, body=body)
    return Rendered(page, executed, findings)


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


def render_on(client: Any, path: Path, settings: ReportSettings) -> Rendered:
    """Make the report on a Dask worker. The file is sent with the task, so no disk is shared."""
    if not path.is_file() or path.stat().st_size > MOST_BYTES:
        return render(path, settings)  # which raises the error that names the problem
    work = partial(_render_copy, path.name, settings=settings)
    rendered: Rendered = cluster.run(client, work, [path.read_bytes()])[0]
    return rendered


def _render_copy(name: str, content: bytes, settings: ReportSettings) -> Rendered:
    """Make the report on a temporary copy of a file."""
    with TemporaryDirectory() as folder:
        (Path(folder) / name).write_bytes(content)
        return render(Path(folder) / name, settings, _kernels_of_this_worker())


@cache
def _kernels_of_this_worker() -> KernelPool:
    """Return the kernels that a Dask worker keeps from one report to the next."""
    kernels = KernelPool()
    atexit.register(kernels.close)
    return kernels
