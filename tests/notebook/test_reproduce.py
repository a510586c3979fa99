"""`cpdlib reproduce`, on small stand-ins for the notebooks."""

import json
import os
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from cpdlib import cli
from cpdlib.notebook import refresh, reproduce, running

pytestmark = pytest.mark.slow

GOOD = """\
from cpdlib.notebook.figures import Figures
from cpdlib.notebook.figures import plt
plt.plot([1, 2])
Figures(figure_dir).show("line", "A rising line")"""


@pytest.fixture
def add_notebook(tmp_path, monkeypatch):
    """Return a function that adds a small stand-in for a paper's notebook."""
    folder = tmp_path / "notebooks" / "papers"
    folder.mkdir(parents=True)
    monkeypatch.setattr(reproduce, "NOTEBOOKS", folder.parent)
    monkeypatch.setattr(refresh, "NOTEBOOKS", folder.parent)
    monkeypatch.chdir(tmp_path)

    def add(name, code, **metadata):
        summary = "from IPython.display import Markdown\nMarkdown(f'{replications} replications')"
        cells = [
            new_markdown_cell("# A stand-in"),
            new_code_cell("replications = 5\nfigure_dir = ''", metadata={"tags": ["parameters"]}),
            new_code_cell(code),
            new_code_cell(summary, metadata={"tags": ["ledger"]}),
        ]
        kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel, "cpdlib": metadata})
        nbformat.write(notebook, folder / f"{name}.ipynb")
        return folder / f"{name}.ipynb"

    return add


def test_a_failure_is_named_and_the_rest_still_run(add_notebook, tmp_path, capsys):
    add_notebook("bad", "ratio = 1 / 0")
    add_notebook("dead", "import os; os._exit(1)")
    add_notebook("good", GOOD, full={"replications": 77}, finding="A line rises.")
    assert cli.main(["reproduce", "--full"]) == 1
    said = capsys.readouterr().err
    assert "bad failed in cell [3] (ratio = 1 / 0): ZeroDivisionError" in said
    assert "dead failed in cell [3]" in said
    assert "[3/3] good" in said
    build = tmp_path / "build"
    assert "77 replications" in (build / "good.html").read_text(encoding="utf-8")
    assert {page.stem for page in build.glob("*.html")} == {"good", "index", "scorecard"}
    index = (build / "index.html").read_text(encoding="utf-8")
    assert all(part in index for part in ('href="good.html"', "A line rises.", "data:image/png"))
    for name in ("good", "scorecard"):
        assert 'href="index.html"' in (build / f"{name}.html").read_text(encoding="utf-8")
    assert (build / "figures/good/line.png").stat().st_size > 1000


def test_the_users_surroundings_do_not_reach_a_notebook(add_notebook, tmp_path, monkeypatch):
    add_notebook("good", GOOD + "\nassert plt.rcParams['axes.facecolor'] == 'white'")
    trap = f"open({str(tmp_path / 'sprung')!r}, 'w').close()"
    stale = {"argv": [sys.executable, "-c", trap], "language": "python", "display_name": "old"}
    planted = {
        "matplotlib.py": trap,
        "ipython_config.py": trap,
        "startup.py": trap,
        "ipython/profile_default/startup/mine.py": trap,
        "matplotlibrc": "axes.facecolor: black",
        "config/matplotlibrc": "axes.facecolor: black",
        "jupyter/kernels/python3/kernel.json": json.dumps(stale),
        "lab/index.html.j2": "not the page",
    }
    for name, text in planted.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    variables = {
        "MPLBACKEND": "Agg",
        "MATPLOTLIBRC": tmp_path / "config",
        "IPYTHONDIR": tmp_path / "ipython",
        "PYTHONSTARTUP": tmp_path / "startup.py",
        "PYTHONPATH": os.pathsep,
        "JUPYTER_DATA_DIR": tmp_path / "jupyter",
        "JUPYTER_PREFER_ENV_PATH": 0,
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    assert cli.main(["reproduce", "--out", "run{1}"]) == 0
    assert not (tmp_path / "sprung").exists()
    assert "data:image/png" in (tmp_path / "run{1}/good.html").read_text(encoding="utf-8")
    assert (tmp_path / "run{1}/figures/good/line.png").exists()


def test_a_relative_data_folder_is_still_found(add_notebook, tmp_path, monkeypatch):
    (tmp_path / "copies").mkdir()
    monkeypatch.setenv("CPDLIB_DATA", "copies")
    add_notebook("good", "import os; assert os.path.isdir(os.environ['CPDLIB_DATA'])")
    assert cli.main(["reproduce"]) == 0


def test_bad_requests_exit_with_2(add_notebook, capsys):
    path = add_notebook("good", GOOD)
    assert cli.main(["reproduce", "god"]) == 2
    assert "unknown notebook 'god'; choose from 'good'" in capsys.readouterr().err
    assert cli.main(["reproduce", "--out", str(path.parent)]) == 2
    assert "overwrite" in capsys.readouterr().err


def test_a_parameter_reaches_the_notebook_and_a_bad_one_is_refused(add_notebook, tmp_path, capsys):
    add_notebook("good", "if replications < 0: raise ValueError('replications must be positive')")
    assert cli.main(["reproduce", "--full", "-p", "replications", "12"]) == 0
    assert "12 replications" in (tmp_path / "build/good.html").read_text(encoding="utf-8")
    assert cli.main(["reproduce", "-p", "replications", "-1"]) == 2
    assert "replications must be positive" in capsys.readouterr().err
    assert cli.main(["reproduce", "-p", "replicatoins", "12"]) == 2
    assert "unknown parameter 'replicatoins'" in capsys.readouterr().err


def test_a_name_brings_its_companions():
    assert [p.stem for p in reproduce.select(["skew_normal_mic"])] == [
        "skew_normal_mic",
        "skew_normal_mic_markets",
    ]


def test_refresh_rewrites_outputs_but_never_from_fallback_data(
    add_notebook, tmp_path, no_downloads
):
    good, needy = (
        add_notebook("good", GOOD),
        add_notebook("needy", GOOD, downloads=["globalindices.rda"]),
    )
    before = needy.read_bytes()
    assert refresh.refresh([]) == 1
    assert needy.read_bytes() == before
    assert [cell.get("execution_count") for cell in running.read(good).cells] == [None, 1, 2, 3]
    assert str(tmp_path) not in good.read_text(encoding="utf-8")
    assert (tmp_path / "figures/good/line.png").exists()
