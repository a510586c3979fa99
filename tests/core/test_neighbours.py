"""Using cpdlib changes nothing for other code, and odd labels and values break nothing."""

import json
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import cpdlib as cpd
from cpdlib import cli

SCRIPT = """
import sys, warnings
import matplotlib; matplotlib.use("agg")
import matplotlib.pyplot, numba, numpy, pandas, scipy.optimize, scipy.signal, scipy.stats
from numba.core import event
from numba.experimental import jitclass

def state():
    names = pandas._config.config._registered_options
    yield {name: repr(pandas.get_option(name)) for name in names}
    yield {kind: list(found) for kind, found in event._registered.items() if found}
    yield dict(matplotlib.rcParams)
    yield list(warnings.filters), list(sys.meta_path)
    yield numpy.geterr(), numpy.random.get_state()[1].tolist()

numba.njit(lambda x: x)(1)  # Numba's own first use adds to the filters
before = list(state())
import cpdlib as cpd
cpd.detect(cpd.datasets.nile()).plot()
repr(cpd.segment(cpd.datasets.nile()))
for old, new in zip(before, state()):
    assert old == new, (old, new)

@jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x):
        self.x = x

made = {}
exec("def double(x): return 2 * x", made)
assert numba.njit(made["double"])(Box(2.0).x) == 4
"""


def test_other_libraries_are_left_as_they_were():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]


def step(index):
    values = np.random.default_rng(0).normal(size=len(index))
    return pd.Series(values + 9 * (np.arange(len(index)) >= len(index) // 2), index)


def test_a_day_without_a_midnight_prints():
    x = step(pd.date_range("2024-09-07 12:00", periods=40, freq="h", tz="America/Santiago"))
    assert "2024-09-08" in repr(cpd.detect(x))


def test_periods_from_1500_print_and_draw():
    found = cpd.detect(step(pd.period_range("1500", periods=40, freq="Y")))
    assert "1520" in repr(found)
    assert len(found.plot().lines[0].get_xdata()) == 40
    plt.close("all")


def test_a_dollar_in_a_name_is_no_formula():
    html = cpd.detect(step(range(40)).rename("US$ to A$"))._repr_html_()
    assert html.startswith('<div class="tex2jax_ignore mathjax_ignore">')


@pytest.mark.parametrize("command", ["detect", "segment"])
def test_values_near_the_largest_float_give_valid_json(command, tmp_path, capsys):
    (step(range(40)) * 1e306).rename("x").to_csv(tmp_path / "x.csv", index=False)
    assert cli.main([command, str(tmp_path / "x.csv"), "--json"]) == 0
    findings = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert [change["location"] for change in findings["series"][0]["changes"]] == [20]
