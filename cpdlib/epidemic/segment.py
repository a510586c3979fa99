"""Find the maximum-likelihood changed segment of a 0/1 sequence.

The likelihood depends on a segment only through (length, ones), and is convex in that pair. So the
best segment is a vertex of the convex hull of all such pairs. The vertex furthest in any direction
is a maximum-sum subarray, which takes one pass. Convexity also bounds the likelihood between two
known vertices, so a few dozen passes find the exact maximum.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import xlogy

from cpdlib import plots
from cpdlib._core.jit import kernel
from cpdlib._core.result import Result, show, show_count
from cpdlib._core.series import label_at
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.criteria import CONFIDENCE_DROP
from cpdlib.epidemic.binary import Binary, Bits, observe_binary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REACH = 1 << 20  # the furthest that a confidence interval is followed from its end of the segment


@dataclass(frozen=True, repr=False)
class Segment(Result):
    """The most likely changed segment of a 0/1 sequence, as returned by `locate_segment`.

    Attributes
    ----------
    start, stop : int
        The segment is ``x[start:stop]``. Both are 0 if the sequence is constant.
    first, last : object
        The labels of its first and last value, or their positions if `x` has no labels. Both are
        None if the sequence is constant.
    start_interval, stop_interval : tuple of int
        The lowest and highest `start`, and `stop`, that the data cannot rule out at a nominal 95%,
        given that there is one changed segment and that its other end is right.
    rate_inside, rate_outside : float
        The share of ones in the segment, and in the rest.
    statistic : float
        Twice the log-likelihood ratio against one rate throughout.
    n : int
        The number of values used.
    n_missing : int
        The number of missing values dropped.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> found = cpd.locate_segment([0] * 40 + [1, 1, 1, 0] * 5 + [0] * 40)
    >>> round(found.rate_inside, 2), found.rate_outside
    (0.79, 0.0)
    """

    start: int
    stop: int
    first: Any
    last: Any
    start_interval: tuple[int, int]
    stop_interval: tuple[int, int]
    rate_inside: float
    rate_outside: float
    statistic: float
    n: int
    n_missing: int
    _profile: FloatArray = field(compare=False)  # positions, and the rate around each

    @property
    def profile(self) -> "pd.Series[float]":
        """The share of ones in up to 200 windows, as a Series indexed by each window's middle.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.locate_segment([0] * 20 + [1] * 20 + [0] * 20).profile.to_dict()
        {10: 0.0, 30: 1.0, 50: 0.0}
        """
        middles, rates = self._profile
        return pd.Series(rates, pd.Index(middles.astype(np.int64), name="position"), name="rate")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the share of ones in windows, and the rates inside and outside the segment.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.locate_segment([0] * 20 + [1] * 20 + [0] * 20).plot().get_ylabel()
        'share of ones'
        """
        rates = [self.rate_outside, self.rate_inside, self.rate_outside]
        edges = [0, self.start, self.stop, self.n + self.n_missing]
        with plots.canvas(ax) as ax:
            plots.rates(ax, self.profile, rates, edges)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        is_position = isinstance(self.first, int) and self.first == self.start
        labelled = self.first is not None and not is_position
        title = "Most likely changed segment" if self.stop else "No change: all values are equal"
        return title, {
            "start": f"{self.start} ({show(self.first)})" if labelled else self.start,
            "stop": f"{self.stop} (after {show(self.last)})" if labelled else self.stop,
            "rate_inside": self.rate_inside,
            "rate_outside": self.rate_outside,
            "statistic": self.statistic,
            "n": show_count(self.n, self.n_missing),
        }


def locate_segment(x: ArrayLike) -> Segment:
    r"""Estimate the segment of a 0/1 sequence in which ones have another rate.

    A segment is returned whether or not there is a change, so test first with `dyadic_test`.

    Parameters
    ----------
    x : array_like
        Booleans, or 0 and 1 of any numeric type. Missing values are dropped and counted.

    Returns
    -------
    Segment
        The bounds `start` and `stop`, and the rates inside and outside them. For a constant
        sequence the segment is empty.

    Raises
    ------
    ValueError
        If `x` holds anything but 0 and 1, or has fewer than two values.

    See Also
    --------
    dyadic_test : A test of whether there is such a segment.
    detect : A search for any number of changes.

    Notes
    -----
    The estimate maximises the likelihood of independent values with one rate inside the segment
    and another outside. If s of the S ones lie in a segment of length m, the log-likelihood is
    :math:`\ell(s, m) + \ell(S - s, n - m)`, where

    .. math:: \ell(s, m) = s \log \frac{s}{m} + (m - s) \log \frac{m - s}{m}.

    The maximum over all segments is exact, and takes a few dozen passes over the data. If the
    segment reaches an end of the sequence, its complement fits equally well, and the shorter of
    the two is returned.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> found = cpd.locate_segment([0] * 40 + [1, 1, 1, 0] * 5 + [0] * 40)
    >>> found.start, found.stop
    (40, 59)
    """
    data = observe_binary(x)
    n, ones = len(data), data.ones
    profile = window_rates(data)
    if ones in (0, n):
        rate, nowhere = ones / n, (0, 0)
        return Segment(
            0, 0, None, None, nowhere, nowhere, rate, rate, 0.0, n, data.n_missing, profile
        )
    loglik, start, stop = _best_segment(data.bits, ones)
    if 2 * (stop - start) > n and (start == 0 or stop == n):
        start, stop = (stop, n) if start == 0 else (0, start)
    inside = int(np.count_nonzero(data.bits[start:stop]))
    first, last = data.positions([start, stop - 1]).tolist()
    statistic = 2 * (loglik - _loglik(n, ones))
    # The search alone gives a ratio near 2 log n, so only the rest tells where the ends are.
    corrected = statistic - 2 * math.log(n)
    drop = CONFIDENCE_DROP * statistic / corrected if corrected > 0 else math.inf
    starts = _likely_starts(data.bits, start, stop, drop)
    stops = n - _likely_starts(data.bits[::-1], n - stop, n - start, drop)[::-1]
    return Segment(
        start=first,
        stop=last + 1,
        first=label_at(data.index, first),
        last=label_at(data.index, last),
        start_interval=_interval(data, *starts),
        stop_interval=_interval(data, *stops),
        rate_inside=inside / (stop - start),
        rate_outside=(ones - inside) / (n - stop + start),
        statistic=statistic,
        n=n,
        n_missing=data.n_missing,
        _profile=profile,
    )


def _interval(data: Binary, low: int, high: int) -> tuple[int, int]:
    """Convert a range of splits to the caller's locations, with any missing values at its ends."""
    before, after = data.positions([max(low - 1, 0), min(high, len(data) - 1)]).tolist()
    return before + 1 if low else 0, after if high < len(data) else len(data.index)


def _likely_starts(bits: Bits, start: int, stop: int, drop: float) -> IntArray:
    """Return the first and last start whose likelihood ratio is within `drop` of the best."""
    starts = np.arange(max(start - _REACH, 0), min(start + _REACH, stop))
    inside = np.cumsum(bits[starts[::-1]], dtype=np.int64)[::-1]
    inside += np.count_nonzero(bits[starts[-1] + 1 : stop])
    outside = np.count_nonzero(bits) - inside
    logliks = np.zeros(len(starts))
    for size, hits in [(stop - starts, inside), (len(bits) - stop + starts, outside)]:
        logliks += xlogy(hits, hits) + xlogy(size - hits, size - hits) - xlogy(size, size)
    likely = starts[2 * (logliks.max() - logliks) <= drop]
    return np.array([likely[0], likely[-1]])


class _Vertex(NamedTuple):
    """A vertex of the convex hull of the pairs (length, hits) of all segments."""

    length: int
    hits: int  # how often the segment holds the value sought, which is 0 or 1
    slope: float  # of a line through the vertex that no segment lies above


def _loglik(n: float, hits: float) -> float:
    """Return the maximised Bernoulli log-likelihood of so many hits in n trials."""
    return sum(count * math.log(count / n) for count in (hits, n - hits) if count > 0 and n > 0)


@kernel
def _max_sum_segment(bits: Bits, value: int, run: int, rise: int) -> tuple[int, int, int]:
    """Maximise run * hits - rise * length by Kadane's algorithm, giving score, start and stop."""
    best = best_start = best_stop = score = start = 0
    for i in range(len(bits)):
        score += run - rise if bits[i] == value else -rise
        if score > best:
            best, best_start, best_stop = score, start, i + 1
        start, score = (i + 1, 0) if score < 0 else (start, score)
    return best, best_start, best_stop


def _best_segment(bits: Bits, ones: int) -> tuple[float, int, int]:
    """Return the log-likelihood, start and stop of the best segment, by branch and bound.

    Two hulls are searched: that of the segments rich in ones, and that of those rich in zeros.
    """
    n, totals = len(bits), (len(bits) - ones, ones)

    def loglik(value: int, length: float, hits: float) -> float:
        """Return the log-likelihood of a segment that holds `value` so many times."""
        return _loglik(length, hits) + _loglik(n - length, totals[value] - hits)

    # The unexplored parts of the hulls, as a heap with the highest upper bound first.
    gaps: list[tuple[float, int, _Vertex, _Vertex]] = []

    def add_gap(value: int, p: _Vertex, q: _Vertex) -> None:
        """Queue the part of a hull between two vertices, with a bound on its log-likelihood."""
        if p.slope > q.slope:  # any vertex between p and q lies below where their lines meet
            run = (q.hits - p.hits - q.slope * (q.length - p.length)) / (p.slope - q.slope)
            bound = loglik(value, p.length + run, p.hits + p.slope * run)
            heapq.heappush(gaps, (-bound, value, p, q))

    for value in (0, 1):
        add_gap(value, _Vertex(0, 0, 1.0), _Vertex(n, totals[value], 0.0))
    best = (-math.inf, 0, 0)
    while gaps and -gaps[0][0] > best[0]:
        _, value, p, q = heapq.heappop(gaps)
        run, rise = q.length - p.length, q.hits - p.hits
        score, start, stop = _max_sum_segment(bits, value, run, rise)
        if score > run * p.hits - rise * p.length:
            vertex = _Vertex(stop - start, (score + rise * (stop - start)) // run, rise / run)
            best = max(best, (loglik(value, vertex.length, vertex.hits), start, stop))
            add_gap(value, p, vertex)
            add_gap(value, vertex, q)
    return best


def window_rates(data: Binary) -> FloatArray:
    """Return the middles of up to 200 windows, and the share of ones in each."""
    edges = np.linspace(0, len(data), min(200, max(1, len(data) // 20)) + 1).astype(int)
    rates = [np.count_nonzero(data.bits[a:b]) / (b - a) for a, b in pairwise(edges)]
    return np.array([data.positions((edges[:-1] + edges[1:]) // 2), rates])
