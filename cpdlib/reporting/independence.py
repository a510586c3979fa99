"""Judge whether a series is plainly not independent, as each paper's test assumes it to be.

A change alone makes values autocorrelated, and binary segmentation cuts a drift into so many steps
that none is left. So the values are standardised within the segments of `detect`, which allows for
dependence, and then the portmanteau test is applied to their ranks and to those of their squares.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpdlib._core.order import ranks
from cpdlib._core.types import FloatArray
from cpdlib.detection.binary import find_rate_changes
from cpdlib.detection.detect import detect
from cpdlib.diagnostics import portmanteau
from cpdlib.epidemic.binary import observe_binary
from cpdlib.reporting.settings import Settings

LAGS = 5
PLAIN_PVALUE = 0.001
_LEAST_SQUARES = 0.01  # a smaller sum of squared autocorrelations does little harm
_MOST_VALUES = 10**6  # of a longer series, only the first are checked


class Dependence(NamedTuple):
    """What is autocorrelated, "values" or "squares", and the changes that `detect` finds."""

    of: str
    pvalue: float
    changepoints: list[int]
    explanation: str


def dependence(x: "pd.Series[Any]", are_bits: bool, seed: int) -> Dependence | None:
    """Return the dependence in a series, or None unless it is plain.

    `detect` keeps its default significance level, since a change that it missed would pass for
    dependence.
    """
    values = x.iloc[:_MOST_VALUES].to_numpy(np.float64, na_value=np.nan)
    if not _autocorrelated(values, [], are_bits):
        return None
    if are_bits:
        data = observe_binary(x)
        changes = find_rate_changes(data.bits, Settings(seed=seed).options).changes
        changepoints = data.positions([change.k for change in changes]).tolist()
        explanation = "constant rates, with dependent neighbours"
    else:
        found = detect(x, rng=seed)
        changepoints, explanation = found.changepoints, found.explanation
    left = _autocorrelated(values, changepoints, are_bits)
    return Dependence(*left, changepoints, explanation) if left else None


def _autocorrelated(
    values: FloatArray, changepoints: list[int], are_bits: bool
) -> tuple[str, float] | None:
    """Name what is plainly autocorrelated within these segments, with its p-value."""
    parts = [part[~np.isnan(part)] for part in np.split(values, changepoints)]
    varying = [(part - part.mean()) / part.std() for part in parts if len(part) and np.ptp(part)]
    z = np.concatenate([[], *varying])
    if len(z) < 4 * LAGS:
        return None
    # The ranks of zeros and ones would tell which segment they come from.
    tested = {"values": z} if are_bits else {"values": ranks(z), "squares": ranks(z * z)}
    for name, y in tested.items():
        test = portmanteau(y, LAGS)
        if test.pvalue < PLAIN_PVALUE and test.statistic / test.n > _LEAST_SQUARES:
            return name, test.pvalue
    return None
