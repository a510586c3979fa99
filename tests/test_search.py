import numpy as np
import pandas as pd
import pytest
from helpers import draw

import cpdlib as cpd


def test_chromosome_4_splits_twice_by_the_papers_rule(chromosome4):
    found = cpd.binary_segmentation(chromosome4, "skewnormal_shared_shape", "sic", "asymptotic")
    assert found.changepoints == [10, 150]
    assert found.changes["statistic"][0] == pytest.approx(29.5, abs=0.05)


def test_each_step_is_a_change_test_on_its_interval():
    x = draw("normal", 120) + np.repeat([0, 5, -3], 40)
    found = cpd.binary_segmentation(x, n_resamples=99, alpha=0.01)
    assert found.changepoints == [40, 80]
    assert len(found.tests) == 5
    for row in found.tests.itertuples():
        test = cpd.change_test(x[row.start : row.stop], n_resamples=99)
        assert (row.location, row.pvalue) == (row.start + test.location, test.pvalue)


def test_segments_tile_the_callers_series():
    x = pd.Series(draw("normal", 90) + np.repeat([0, 9, 0], 30), range(1900, 1990))
    x.iloc[[0, 30, 89]] = np.nan
    found = cpd.binary_segmentation(x, "normal", calibration="asymptotic")
    assert found.changepoints == [31, 60]
    assert found.changes[["last_before", "first_after"]].values.tolist() == [
        [1929, 1931],
        [1959, 1960],
    ]
    assert found.segments[["start", "stop", "n"]].values.tolist() == [
        [0, 31, 29],
        [31, 60, 29],
        [60, 90, 29],
    ]
    assert found.segments["loc"][1] == pytest.approx(x.iloc[31:60].mean())


def test_no_change_gives_one_segment_and_an_empty_table():
    found = cpd.binary_segmentation(draw("normal", 60), calibration="asymptotic")
    assert found.changepoints == []
    assert {"location", "pvalue"} <= set(found.changes)
    assert len(found.segments) == 1


def test_constant_segments_end_the_search():
    found = cpd.binary_segmentation([1] * 20 + [4] * 20 + [2] * 20, n_resamples=99)
    assert found.changepoints == [20, 40]
    assert found.segments["level"].tolist() == [1, 4, 2]


def test_a_confidence_set_leaves_out_the_other_changes():
    x = draw("normal", 120) + np.repeat([0, 3, 6], 40)
    found = cpd.binary_segmentation(x, "normal", calibration="asymptotic")
    for change, k in zip(found.changes.itertuples(), [40, 80], strict=True):
        assert k in change.confidence_set
        assert k - 4 < change.ci_low <= change.location <= change.ci_high < k + 4


def test_the_plot_shows_a_change_of_scale():
    x = draw("normal", 200) * np.repeat([1, 5], 100)
    found = cpd.binary_segmentation(x, "normal", calibration="asymptotic", alpha=0.01)
    bands = [each for each in found.plot().collections if "Poly" in type(each).__name__]
    heights = [np.ptp(band.get_paths()[0].vertices[:, 1]) for band in bands]
    assert heights == pytest.approx([4, 20], rel=0.15)
