"""Kernels are compiled once, and again when any source that they reach has changed."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    """Runs code on a copy of the package, which has never been compiled."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "cpdlib", tmp_path / "cpdlib", ignore=ignore)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    return lambda code: subprocess.run([sys.executable, "-c", code], check=True, **options)


def test_compilation_is_announced_and_happens_once_in_a_read_only_package(run, tmp_path):
    (tmp_path / "cpdlib/epidemic/__pycache__").touch()  # stops even root from making that folder
    code = "import cpdlib; cpdlib.locate_segment([0, 1, 1, 0])"
    assert run(code).stderr.count("compiling") == 1
    assert run(code).stderr == ""


def test_an_edit_two_imports_away_is_noticed_and_an_unrelated_one_is_not(run, tmp_path):
    def write(name, *lines):
        (tmp_path / "cpdlib" / name).write_text("\n".join(lines), encoding="utf-8")

    jit = "from cpdlib._core.jit import inline, kernel"
    write("far.py", "STEP = 1")
    write("near.py", jit, "from cpdlib import far", "@inline", "def up(x): return x + far.STEP")
    write("own.py", jit, "from cpdlib.near import up", "@kernel", "def twice(x): return up(up(x))")
    code = "from cpdlib.own import twice; print(twice(0))"
    assert run(code).stdout.strip() == "2"
    write("far.py", "STEP = 10")
    assert run(code).stdout.strip() == "20"
    write("reporting/text.py", "")
    assert run(code).stderr == ""


@pytest.mark.parametrize("damage", ["empty index", "garbled index", "cut code", "unwritable"])
def test_a_faulty_cache_stops_no_analysis(run, tmp_path, damage):
    lines = ["from cpdlib._core.jit import kernel", "@kernel", "def twice(x): return 2 * x"]
    (tmp_path / "cpdlib/own.py").write_text("\n".join(lines), encoding="utf-8")
    code = "from cpdlib.own import twice; print(twice(21))"
    run(code)
    (index,), (compiled,) = (tmp_path.rglob(pattern) for pattern in ("*.nbi", "*.nbc"))
    if damage == "unwritable":  # a folder in the file's place stops even root
        index.unlink()
        index.mkdir()
    elif damage == "cut code":
        compiled.write_bytes(compiled.read_bytes()[:100])
    else:
        index.write_bytes(b"junk" * damage.startswith("garbled"))
    assert run(code).stdout.strip() == "42"
    assert ("compiling" in run(code).stderr) == (damage == "unwritable")
