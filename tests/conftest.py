import json
from types import SimpleNamespace

import nbformat
import pytest
from helpers import ROOT

import cpdlib as cpd
from cpdlib import cli


@pytest.fixture(autouse=True)
def _no_windows():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def chromosome4():
    return cpd.datasets.cell_line("GM13330", 4).to_numpy()


@pytest.fixture
def no_downloads(monkeypatch, tmp_path):
    """A machine on which nothing was ever fetched, for this process and its children."""
    monkeypatch.delenv("CPDLIB_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("cpdlib._core.downloads.cache", lambda: tmp_path / "cache" / "cpdlib")
    return tmp_path / "cache" / "cpdlib"


@pytest.fixture
def findings(capsys):
    """Run a command with --json, and return what it prints."""

    def findings(*arguments):
        capsys.readouterr()
        assert cli.main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return findings


@pytest.fixture
def report(monkeypatch):
    """Run the cells of report.ipynb in this process, which is quicker than a kernel.

    The result has the `findings`, the HTML `sections` in order, and the `figures`.
    """
    cells = nbformat.read(ROOT / "notebooks/report.ipynb", 4).cells

    def report(path, draw=False, **parameters):
        shown, variables = SimpleNamespace(sections=[], figures=[]), {}

        def fill(content, raw, metadata):
            shown.sections[0], shown.findings = content["text/html"], metadata["cpdlib"]

        def display(content, **_):
            is_html = isinstance(content, dict)
            shown.sections += [content["text/html"]] if is_html else []
            shown.figures += [] if is_html else [content]
            return SimpleNamespace(update=fill)

        for module in ("report", "page"):
            monkeypatch.setattr(f"cpdlib.reporting.{module}.display", display)
        for cell in cells:
            is_drawing = cell.source in ("report.plots()", "report.evidence()")
            if cell.cell_type == "code" and (draw or not is_drawing):
                exec(cell.source, variables)
            if "parameters" in cell.metadata.get("tags", []):
                variables |= parameters | {"path": str(path)}
        return shown

    return report
