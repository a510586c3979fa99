"""Least squares on a level or a line in each segment."""

from typing import Any

import numpy as np

from cpdlib._core.types import FloatArray, IntArray


def fit_line(values: FloatArray, time: FloatArray) -> tuple[float, float, FloatArray]:
    """Fit one line, and return the mean, the slope and the fitted values."""
    mean, centred = float(values.mean()), time - time.mean()
    slope = float(np.sum(centred * (values - mean)) / (np.sum(centred**2) + 1e-300))
    return mean, slope, mean + slope * centred


def trend_design(time: FloatArray, linear: bool) -> FloatArray:
    """Return the regressors of a level, or of a line, one in each row."""
    if linear and len(time) > 1:
        return np.array([np.ones(len(time)), time - time.mean()])
    return np.ones((1, len(time)))


def residualise(
    rows: FloatArray, design: FloatArray, boundaries: IntArray | None = None
) -> FloatArray:
    """Regress each row on the rows of `design` within each segment, and return the residuals.

    The regressors are made orthonormal by the Gram-Schmidt process. If `rows` and `design` have
    been whitened alike, this is generalised least squares.
    """

    def inner_product(table: FloatArray, regressor: FloatArray) -> FloatArray:
        if boundaries is None:
            return (table @ regressor)[..., np.newaxis]
        sums = np.add.reduceat(table * regressor, boundaries[:-1], axis=-1)
        return np.repeat(sums, np.diff(boundaries), axis=-1)

    basis: list[FloatArray] = []
    for regressor in design:
        for earlier in basis:
            regressor = regressor - inner_product(regressor, earlier) * earlier
        norm = np.sqrt(inner_product(regressor, regressor))
        basis.append(regressor / np.where(norm > 0, norm, np.inf))
        rows = rows - inner_product(rows, basis[-1]) * basis[-1]
    return rows


def window_gains(window_sums: FloatArray, lengths: Any, n: int) -> FloatArray:
    """Return the fall in the sum of squares if a window has its own mean: the CUSUM statistic.

    `window_sums` are sums over `lengths` values of centred series of n values. The series run
    along its first axis, and their gains are added. An empty or a full window gains nothing.
    """
    gains: FloatArray = np.einsum("i...,i...->...", window_sums, window_sums)
    gains *= n / np.maximum(lengths * (n - lengths), 1)
    return gains
