"""Results print and plot."""

import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from helpers import draw

import cpdlib as cpd

INDEXES = {
    "dates": pd.date_range("2020-01-01", periods=45),
    "periods": pd.period_range("2020-01", periods=45, freq="M"),
    "text": [f"<b>{i}</b>" for i in range(45)],
    "pairs": pd.MultiIndex.from_product([range(5), range(9)]),
}


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize(
    "function",
    [cpd.detect, cpd.fit, cpd.scan, cpd.change_test, cpd.binary_segmentation, cpd.portmanteau],
)
def test_every_result_prints_and_plots(function, index):
    options = (
        {"calibration": "asymptotic"}
        if function in (cpd.change_test, cpd.binary_segmentation)
        else {}
    )
    result = function(pd.Series(draw("step", 45), INDEXES[index], name=r"$\cost$"), **options)
    assert max(map(len, repr(result).splitlines())) <= 100
    assert "<b>14" not in result._repr_html_()
    settings = dict(plt.rcParams)
    _, ax = plt.subplots()
    assert result.plot(ax) is ax
    ax.figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert dict(plt.rcParams) == settings


def test_a_location_is_shown_with_the_callers_labels():
    assert "28 (between 1898 and 1899)" in repr(cpd.scan(cpd.datasets.nile()))


def test_the_core_loads_no_plotting_or_notebook_code():
    code = (
        "import sys, cpdlib; assert 'numpy' not in sys.modules;"
        "cpdlib.binary_segmentation(range(20), 'normal', calibration='asymptotic');"
        "print({'matplotlib', 'IPython', 'papermill', 'pooch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
