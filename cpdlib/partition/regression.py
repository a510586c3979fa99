"""Least squares: on any regressors, and on a level or a line in each segment."""

import math
from typing import Any, NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray

_RANK_TOLERANCE = 1e-9  # a direction that is shorter than this share of the longest is dropped


class LeastSquares(NamedTuple):
    """A fit by the singular value decomposition, so that the regressors may be collinear."""

    coefficients: FloatArray
    residuals: FloatArray
    basis: FloatArray  # orthonormal rows that span the regressors
    to_coefficients: FloatArray  # from those of the basis
    undetermined: FloatArray  # the projection on the combinations that the data do not determine

    @classmethod
    def of(cls, design: FloatArray, x: FloatArray) -> "LeastSquares":
        """Regress `x` on the rows of `design`, which should be of similar sizes."""
        basis, lengths, directions = np.linalg.svd(design.T, full_matrices=False)
        kept = lengths > _RANK_TOLERANCE * lengths.max(initial=0)
        basis, directions = basis.T[kept], directions[kept]
        to_coefficients, scores = directions.T / lengths[kept], basis @ x
        undetermined = np.eye(len(design)) - directions.T @ directions
        return cls(
            to_coefficients @ scores, x - scores @ basis, basis, to_coefficients, undetermined
        )

    @property
    def variance(self) -> float:
        """The unbiased estimate of the errors' variance, or NaN if the fit leaves no freedom."""
        df = len(self.residuals) - len(self.basis)
        return float(self.residuals @ self.residuals) / df if df else math.nan

    def determines(self, combination: FloatArray) -> bool:
        """Tell whether the data determine this combination of the coefficients."""
        return bool(
            np.abs(self.undetermined @ combination).max() <= 1e-6 * np.abs(combination).max()
        )

    def estimate(self, combination: FloatArray) -> tuple[float, float]:
        """Return a combination of the coefficients and its standard error, or NaN for both."""
        if not self.determines(combination):
            return math.nan, math.nan
        error = math.sqrt(self.variance) * math.hypot(*(combination @ self.to_coefficients))
        return float(combination @ self.coefficients), error


def weighted_mean(values: FloatArray, weights: FloatArray | None) -> float:
    """Return the weighted mean, or without weights the plain one."""
    if weights is None:
        return float(values.mean())
    return float(np.sum(weights * values) / weights.sum())


def fit_line(
    values: FloatArray, time: FloatArray, weights: FloatArray | None = None
) -> tuple[float, float, FloatArray]:
    """Fit one line, and return the mean, the slope and the fitted values."""
    mean, centred = weighted_mean(values, weights), time - weighted_mean(time, weights)
    weighted = centred if weights is None else weights * centred
    slope = float(np.sum(weighted * (values - mean)) / (np.sum(weighted * centred) + 1e-300))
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
