"""A skew-normal scan of a long series in near-linear time.

Exact fits are made at knots, whose spacing grows with the length of the segment. Between two
knots, the fit at either one is carried across point by point, which gives a lower bound. How far
that misses at the other knot measures the error. Wherever the error could matter to the maximum,
more knots are added, until all the splits near the top are exact.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.models.skewnormal.profile import LOG_CONSTANT

Fits = Callable[[FloatArray, IntArray], FloatArray]  # rows of loglik, shape, loc and precision

_SPACING = 0.01  # of the first knots, as a share of the segment's length
_SAFETY = 20  # a gap is filled in if this many times its error would reach the top
_HOPELESS = -1e6  # the log-density of a point outside the support


def split_logliks(fits: Fits, y: FloatArray, k: IntArray, handicap: FloatArray) -> FloatArray:
    """For consecutive k; exact wherever the log-likelihood less `handicap` is near its maximum."""
    left, right = _Side(fits, y, k), _Side(fits, y[::-1], len(y) - k[::-1])
    while True:
        values, errors = left.bounds + right.bounds[:, ::-1]
        score = values - handicap
        doubtful = (score + _SAFETY * errors >= score.max()) & ~(left.knots & right.knots[::-1])
        if not doubtful.any():
            return np.asarray(values)
        left.subdivide(doubtful)
        right.subdivide(doubtful[::-1])


class _Side:
    """The prefixes of one direction. `bounds` holds their lower bounds and errors."""

    def __init__(self, fits: Fits, y: FloatArray, sizes: IntArray) -> None:
        self._fits, self._y, self._sizes = fits, y, sizes
        self._table = np.zeros((len(sizes), 4))
        self.knots = np.zeros(len(sizes), bool)
        self._add((np.diff(np.log(sizes) // _SPACING, prepend=-1) > 0) | (sizes == sizes[-1]))

    def subdivide(self, doubtful: BoolArray) -> None:
        before, after = _neighbours(self.knots)
        on_stride = (np.arange(len(before)) - before) % (1 + (after - before) // 32) == 0
        new = ~self.knots & on_stride & np.isin(before, before[doubtful & ~self.knots])
        if new.any():
            self._add(new)

    def _add(self, new: BoolArray) -> None:
        self.knots |= new
        self._table[new] = self._fits(self._y, self._sizes[new])
        self.bounds = np.array(
            _carry(self._y[self._sizes - 1] - self._y[0], self._table, self.knots)
        )


def _neighbours(knots: BoolArray) -> tuple[IntArray, IntArray]:
    rows = np.arange(len(knots))
    before = np.maximum.accumulate(np.where(knots, rows, 0))
    return before, np.minimum.accumulate(np.where(knots, rows, len(rows))[::-1])[::-1]


def _carry(last: FloatArray, table: FloatArray, knots: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Lower bounds for all rows, and their errors. Row i adds the point last[i] to row i - 1."""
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
    _, shape, loc, precision = fits.T
    with np.errstate(all="ignore"):  # a constant segment has no parameters, and a limit has 0 * inf
        z = (x - loc) * precision
        tilt = log_ndtr(np.where(np.isinf(shape) & (z == 0), math.inf, shape * z))
        return np.asarray(np.fmax(LOG_CONSTANT + np.log(precision) - z * z / 2 + tilt, _HOPELESS))
