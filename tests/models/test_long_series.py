"""Long series, and compiling once."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, draw

import cpdlib as cpd
from cpdlib import criteria

SERIES = {
    law: draw(law, 3500) for law in ("normal", "skewed", "cauchy", "lognormal", "counts", "step")
}
SERIES["constant ends"] = np.r_[np.zeros(40), draw("normal", 3400), np.ones(25)]
SERIES["huge step"] = draw("normal", 3500) + 1e6 * (np.arange(3500) >= 2777)
SERIES["wild values"] = np.where(np.arange(3500) % 1111 == 700, 1e9, draw("normal", 3500))


@pytest.mark.parametrize("criterion", ["mic", "lrt"])
@pytest.mark.parametrize("name", SERIES)
def test_a_long_scan_matches_the_exact_one(name, criterion, monkeypatch):
    quick = cpd.scan(SERIES[name], criterion=criterion)
    monkeypatch.setattr(criteria, "_LONG", 10**9)
    exact = cpd.scan(SERIES[name], criterion=criterion)
    assert quick.location == exact.location
    assert quick.statistic == pytest.approx(exact.statistic, abs=1e-3)
    error = quick.values - exact.values
    assert error.min() > -1e-3
    assert (error <= 1e-3 + 0.1 * (exact.values - exact.values.min())).all()
    assert error.max() > 1e-3  # or the quick path was not taken


@pytest.mark.parametrize("model", ["normal", "skewnormal_shared_shape"])
def test_other_models_stay_exact_on_long_series(model, monkeypatch):
    x = draw("step", 200)
    whole = cpd.scan(x, model)
    monkeypatch.setattr(criteria, "_LONG", 100)
    np.testing.assert_allclose(cpd.scan(x, model).values, whole.values, rtol=0, atol=1e-4)


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from cpdlib import cli; cli._parser().format_help(); print('numpy' in"
        " sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_compilation_is_announced_and_happens_once_where_the_package_cannot_be_written(tmp_path):
    shutil.copytree(
        ROOT / "cpdlib", tmp_path / "cpdlib", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "cpdlib/epidemic/__pycache__").touch()  # stops even root from making that folder
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}
    command = [sys.executable, "-c", "import cpdlib; cpdlib.locate_segment([0, 1, 1, 0])"]
    first, second = (
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        ).stderr
        for _ in range(2)
    )
    assert (first.count("compiling"), second) == (1, "")
