"""The commands on other people's machines: other shells, encodings and working folders."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from cpdlib import cli
from cpdlib._core.files import expand


def command(*arguments, cwd, **variables):
    return subprocess.run(
        [sys.executable, "-m", "cpdlib", *arguments],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
    )


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from cpdlib import cli; cli._parser().format_help(); print('numpy' in"
        " sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_detect_loads_no_slow_library():
    code = (
        "import sys; from cpdlib import cli;"
        " cli.main(['detect', sys.argv[1]]); print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, ROOT / "data/nile.csv"], capture_output=True, text=True
    )
    loaded = set(done.stderr.split())
    assert "cpdlib.detection.pipeline" in loaded
    assert not loaded & {"scipy.stats", "scipy.signal", "scipy.optimize", "matplotlib", "IPython"}


def test_wildcards_are_expanded_unless_they_name_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run[1]").mkdir()
    for name in ("b.csv", "a.csv", "c.txt"):
        shutil.copy(ROOT / "data/nile.csv", tmp_path / "run[1]" / name)
    assert [path.name for path in expand(tmp_path / "run[1]/*.csv")] == ["a.csv", "b.csv"]
    assert expand(tmp_path / "run[1]/c.txt") == [tmp_path / "run[1]/c.txt"]
    assert cli.main(["detect", "run[1]/?.txt"]) == 0
    assert cli.main(["detect", "run[1]/*.csv"]) == 2
    assert "matches 2 files" in capsys.readouterr().err
    assert cli.main(["report", "*.cnr"]) == 2
    assert "*.cnr: there is no such file" in capsys.readouterr().err


@pytest.mark.parametrize("form", [[], ["--csv"]])
@pytest.mark.parametrize(("name", "encoding"), [("Δέλτα", "utf-8"), ("débit", "cp1252")])
def test_a_name_survives_a_narrow_standard_output(tmp_path, form, name, encoding):
    text = (ROOT / "data/nile.csv").read_text(encoding="utf-8")
    (tmp_path / "x.csv").write_text(text.replace("flow", name), encoding="utf-8")
    run = command("detect", "x.csv", *form, cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert run.returncode == 0, run.stderr
    assert run.stdout.decode(encoding).count(name) == 1


def test_a_file_in_the_working_folder_does_not_pass_for_a_library(tmp_path):
    (tmp_path / "pandas.py").write_text("raise SystemExit(9)", encoding="utf-8")
    assert command("detect", ROOT / "data/nile.csv", cwd=tmp_path).returncode == 0
