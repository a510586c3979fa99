"""Scan a long series with the skew-normal model in near-linear time.

Exact fits are made only at some splits, the knots, whose spacing grows with the length of the
segment. Between two knots, the likelihood is evaluated at the parameters of either one, which gives
a lower bound. Its shortfall at the other knot measures the error. Wherever that error could affect
the maximum, more knots are added, until all the splits near the maximum are exact.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.models.skewnormal.profile import LOG_CONSTANT

Fits = Callable[[FloatArray, IntArray], FloatArray]  # rows of loglik, shape, loc and precision

_SPACING = 0.01  # of the first knots, as a share of the segment's length
_SAFETY = 20  # a gap gets more knots if this many times its error would reach the maximum
_OUTSIDE_SUPPORT = -1e6  # the log-density of a point outside the support


def split_logliks(fits: Fits, y: FloatArray, k: IntArray, penalty: FloatArray) -> FloatArray:
    """Return the log-likelihood with a change at each of the consecutive splits k.

    It is exact wherever the log-likelihood less `penalty` is near its maximum, and a lower bound
    elsewhere.
    """
    left, right = _Side(fits, y, k), _Side(fits, y[::-1], len(y) - k[::-1])
    while True:
        values, errors = left.bounds + right.bounds[:, ::-1]
        score = values - penalty
        doubtful = (score + _SAFETY * errors >= score.max()) & ~(left.knots & right.knots[::-1])
        if not doubtful.any():
            return np.asarray(values)
        left.subdivide(doubtful)
        right.subdivide(doubtful[::-1])


class _Side:
    """The segments on one side of the splits. `bounds` holds their lower bounds and errors."""

    def __init__(self, fits: Fits, y: FloatArray, sizes: IntArray) -> None:
        self._fits, self._y, self._sizes = fits, y, sizes
        self._table = np.zeros((len(sizes), 4))
        self.knots = np.zeros(len(sizes), bool)
        self._add((np.diff(np.log(sizes) // _SPACING, prepend=-1) > 0) | (sizes == sizes[-1]))

    def subdivide(self, doubtful: BoolArray) -> None:
        """Add up to 32 evenly spaced knots to each gap that holds a doubtful split."""
        before, after = _neighbours(self.knots)
        on_stride = (np.arange(len(before)) - before) % (1 + (after - before) // 32) == 0
        new = ~self.knots & on_stride & np.isin(before, before[doubtful & ~self.knots])
        if new.any():
            self._add(new)

    def _add(self, new: BoolArray) -> None:
        """Fit the segments at the new knots, and update the bounds."""
        self.knots |= new
        self._table[new] = self._fits(self._y, self._sizes[new])
        last = self._y[self._sizes - 1] - self._y[0]
        self.bounds = np.array(_lower_bounds(last, self._table, self.knots))


def _neighbours(knots: BoolArray) -> tuple[IntArray, IntArray]:
    """Return, for each row, the nearest knot at or before it, and that at or after it."""
    rows = np.arange(len(knots))
    before = np.maximum.accumulate(np.where(knots, rows, 0))
    return before, np.minimum.accumulate(np.where(knots, rows, len(rows))[::-1])[::-1]


def _lower_bounds(
    last: FloatArray, table: FloatArray, knots: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Return each row's lower bound and its error. Row i adds the point last[i] to row i - 1."""
    before, after = _neighbours(knots)
    exact = table[:, 0]
    forward = np.cumsum(_logpdf(last, table[np.r_[0, before[:-1]]]))
    backward = np.cumsum(_logpdf(last, table[after]))
    from_before = exact[before] + forward - forward[before]
    from_after = exact[after] - backward[after] + backward
    rise = exact[after] - exact[before]
    errors = np.maximum(
        np.abs(rise - forward[after] + forward[before]),
        np.abs(rise - backward[after] + backward[before]),
    )
    return np.maximum(from_before, from_after), errors


def _logpdf(x: FloatArray, fits: FloatArray) -> FloatArray:
    """Return the log-density of each x[i] under the parameters in fits[i]."""
    _, shape, loc, precision = fits.T
    with np.errstate(all="ignore"):  # a constant segment has no parameters, and a limit has 0 * inf
        z = (x - loc) * precision
        tilt = log_ndtr(np.where(np.isinf(shape) & (z == 0), math.inf, shape * z))
        return np.asarray(
            np.fmax(LOG_CONSTANT + np.log(precision) - z * z / 2 + tilt, _OUTSIDE_SUPPORT)
        )
