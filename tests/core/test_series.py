"""What `x` and the options may be, and what is said when they are not."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import draw

import cpdlib as cpd

GOOD = draw("counts", 30)
FUNCTIONS = [
    cpd.detect,
    cpd.fit,
    cpd.scan,
    cpd.change_test,
    cpd.binary_segmentation,
    cpd.portmanteau,
]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([*GOOD, -np.inf], "infinite value at position 30"),
        ([*GOOD, 10**400], "infinite value at position 30"),
        ([*GOOD, "4.5"], "position 30 holds text: '4.5'"),
        (pd.Series(GOOD.astype(str)), "position 0 holds text"),
        ("1 2 3", "text"),
        ([[1, 2], [3]], "one-dimensional"),
        (3.0, "one-dimensional"),
        (set(GOOD), "not set"),
        (GOOD + 1j, "complex"),
        (pd.date_range("2020", periods=30), "dates"),
        ([], "too few points"),
        ([1.0, 2.0], "too few points"),
        ([np.nan] * 30, "has 0 after dropping 30 missing"),
    ],
)
def test_bad_data_is_named(function, x, message):
    with pytest.raises(ValueError, match=message):
        function(x)


@pytest.mark.parametrize("function", FUNCTIONS[1:])
@pytest.mark.parametrize("x", [GOOD.reshape(-1, 2), pd.DataFrame({"a": GOOD})])
def test_the_papers_procedures_take_one_column(function, x):
    with pytest.raises(ValueError, match="not 2-D"):
        function(x)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"model": "skew"}, "unknown model 'skew'; choose from 'normal'"),
        ({"criterion": "bic"}, "unknown criterion 'bic'"),
        ({"calibration": "exact"}, "unknown calibration 'exact'"),
        ({"calibration": "none", "criterion": "lrt"}, "no penalty"),
        ({"alpha": 5}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"n_resamples": 99.5}, "n_resamples"),
        ({"min_size": 2}, "min_size .* at least 3"),
        ({"min_size": 16}, "too few points.* at least 32"),
        ({"rng": -1}, "rng"),
        ({"rng": "seed"}, "rng"),
        ({"executor": 4}, "executor"),
    ],
)
@pytest.mark.parametrize("function", [cpd.change_test, cpd.binary_segmentation])
def test_bad_options_are_named(function, option, message):
    with pytest.raises(ValueError, match=message):
        function(GOOD, **option)


def test_a_constant_sample_has_no_fit():
    with pytest.raises(ValueError, match="constant"):
        cpd.fit([3] * 10)


@pytest.mark.parametrize(
    "x",
    [
        tuple(GOOD),
        GOOD.astype(np.uint8),
        GOOD.astype(np.float32),
        GOOD.astype(">f8"),
        np.repeat(GOOD, 2)[::2],
        [Decimal(int(v)) for v in GOOD],
        [*GOOD, None],
        pd.array([*GOOD, None], dtype="Int64"),
        pd.Series([*GOOD, pd.NA], dtype="Float64"),
        pd.Series(GOOD, dtype="category"),
        np.ma.masked_greater([*GOOD, 999], 900),
    ],
)
def test_any_sequence_of_numbers_gives_the_same_scan(x):
    assert cpd.scan(x).values.equals(cpd.scan(GOOD).values)


def test_the_input_is_neither_changed_nor_kept():
    x = GOOD.copy()
    found = cpd.binary_segmentation(x, n_resamples=19)
    assert (x == GOOD).all()
    x[:] = 0
    assert (found.plot().lines[0].get_ydata() == GOOD).all()


def stations():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=[*"abc"])
    table += [0, 10, 20]
    table.iloc[40:] += 5
    return table.set_axis(pd.date_range("2020", periods=60)).rename_axis(
        index="day", columns="station"
    )


@pytest.mark.parametrize("function", [cpd.detect, cpd.segment])
@pytest.mark.parametrize("order", [("station", "day"), ("day", "station")])
def test_time_runs_along_its_own_dimension_in_xarray(function, order):
    array = stations().stack().to_xarray().transpose(*order)
    for x in (array, array.to_dataset(name="u"), array.to_dataset(name="u").assign(v=-array)):
        found = function(x)
        assert (found.changepoints, found.n) == ([40], 60)


def test_several_series_never_pass_for_one():
    array = stations().stack().to_xarray()
    unnamed = array.drop_vars("day").rename(day="x")
    for x in (
        unnamed,
        unnamed.to_dataset(name="u"),
        array.expand_dims(depth=2).to_dataset(name="u"),
    ):
        with pytest.raises(ValueError, match="has the dimensions"):
            cpd.detect(x)
    for x in (stations().stack(), stations().unstack(), stations().unstack().to_frame()):
        with pytest.raises(ValueError, match="several series"):
            cpd.detect(x)
