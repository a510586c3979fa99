"""One file through the report notebook, into a page, an executed notebook and its findings."""

from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import nbformat

from cpdlib._core import cluster, markup
from cpdlib._core.files import NOTEBOOKS
from cpdlib.notebook import pages, running
from cpdlib.notebook.kernel import Kernels
from cpdlib.readers.reading import read
from cpdlib.readers.source import MOST_BYTES
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings


class Rendered(NamedTuple):
    page: str
    notebook: str
    findings: Record


def render(path: Path, settings: Settings, kernels: Kernels | None = None) -> Rendered:
    name = read(path, **settings.read_options).name  # bad input is refused before a kernel starts
    parameters = {"path": str(path.resolve())} | asdict(settings)
    with TemporaryDirectory() as folder:
        notebook = running.execute(
            NOTEBOOKS / "report.ipynb", Path(folder) / "report.ipynb", parameters, False, kernels
        )
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    (findings,) = (o.metadata.cpdlib for o in outputs if "cpdlib" in o.get("metadata", {}))
    executed = nbformat.writes(notebook)

    hidden = [
        *running.tagged(notebook, "not-in-page"),
        *running.tagged(notebook, "injected-parameters"),
    ]
    notebook.cells = [cell for cell in notebook.cells if cell not in hidden]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
    body = pages.to_html(
        notebook,
        template_name="basic",
        exclude_input=True,
        exclude_output_prompt=True,
        exclude_input_prompt=True,
    )
    return Rendered(markup.page(f"Changes in {name}", markup.Html(body)), executed, findings)


def render_on(client: Any, path: Path, settings: Settings) -> Rendered:
    """The same on a Dask worker. The file travels with the task, so no disk is shared."""
    if not path.is_file() or path.stat().st_size > MOST_BYTES:
        return render(path, settings)  # which says what is wrong
    task = cluster.submit(client, _render_copy, path.name, path.read_bytes(), settings)
    rendered: Rendered = cluster.result(task)
    return rendered


def _render_copy(name: str, content: bytes, settings: Settings) -> Rendered:
    with TemporaryDirectory() as folder:
        (Path(folder) / name).write_bytes(content)
        return render(Path(folder) / name, settings)
