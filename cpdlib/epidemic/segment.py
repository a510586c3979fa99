"""The maximum-likelihood changed segment of a 0/1 sequence.

The likelihood depends on a segment only through (length, ones), and is convex in that pair. So the
best segment is a corner of the convex hull of all such pairs. The corner furthest in any direction
is a maximum-sum subarray, which takes one pass. Convexity also bounds what lies between two known
corners, so a few dozen passes settle the search exactly.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core.jit import kernel
from cpdlib._core.result import Result, show, show_count
from cpdlib._core.series import label_at
from cpdlib._core.types import FloatArray
from cpdlib.epidemic.binary import Binary, Bits, observe_binary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Segment(Result):
    """The changed segment is `x[start:stop]`, from the label `first` to the label `last`.

    `statistic` is the likelihood ratio (-2 log) against one rate throughout.
    """

    start: int
    stop: int
    first: Any
    last: Any
    rate_inside: float
    rate_outside: float
    statistic: float
    n: int
    n_missing: int
    _profile: FloatArray = field(compare=False)  # positions, and the rate around each

    @property
    def profile(self) -> "pd.Series[float]":
        """The share of ones in up to 200 windows, by the position of each window's middle."""
        middles, rates = self._profile
        return pd.Series(rates, pd.Index(middles.astype(np.int64), name="position"), name="rate")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the rate in windows, and inside and outside the segment."""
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
    """The stretch of 0/1 values whose rate differs most plausibly from that of the rest.

    This estimates and does not test: see `dyadic_test`. Where the segment reaches an end, the rest
    fits equally well, and the shorter of the two is returned. A constant sequence gives an empty
    segment.

    >>> import cpdlib as cpd
    >>> found = cpd.locate_segment([0] * 40 + [1, 1, 1, 0] * 5 + [0] * 40)
    >>> found.start, found.stop
    (40, 59)
    """
    data = observe_binary(x)
    n, ones = len(data), data.ones
    if ones in (0, n):
        return Segment(0, 0, None, None, ones / n, ones / n, 0.0, n, data.n_missing, _profile(data))
    loglik, start, stop = _search(data.bits, ones)
    if 2 * (stop - start) > n and (start == 0 or stop == n):
        start, stop = (stop, n) if start == 0 else (0, start)
    inside = int(np.count_nonzero(data.bits[start:stop]))
    first, last = data.positions([start, stop - 1]).tolist()
    return Segment(
        start=first,
        stop=last + 1,
        first=label_at(data.index, first),
        last=label_at(data.index, last),
        rate_inside=inside / (stop - start),
        rate_outside=(ones - inside) / (n - stop + start),
        statistic=2 * (loglik - _loglik(n, ones)),
        n=n,
        n_missing=data.n_missing,
        _profile=_profile(data),
    )


class _Corner(NamedTuple):
    length: int
    hits: int
    slope: float  # of a line through the corner that no segment lies above


def _loglik(n: float, hits: float) -> float:
    return sum(count * math.log(count / n) for count in (hits, n - hits) if count > 0 and n > 0)


@kernel
def _richest(bits: Bits, value: int, run: int, rise: int) -> tuple[int, int, int]:
    """The segment with the largest run * hits - rise * length, by Kadane's rule, and that score."""
    best = best_start = best_stop = score = start = 0
    for i in range(len(bits)):
        score += run - rise if bits[i] == value else -rise
        if score > best:
            best, best_start, best_stop = score, start, i + 1
        start, score = (i + 1, 0) if score < 0 else (start, score)
    return best, best_start, best_stop


def _search(bits: Bits, ones: int) -> tuple[float, int, int]:
    """Branch and bound over the two hulls: of segments rich in ones, and of those rich in zeros."""
    n, totals = len(bits), (len(bits) - ones, ones)

    def loglik(value: int, length: float, hits: float) -> float:
        return _loglik(length, hits) + _loglik(n - length, totals[value] - hits)

    gaps: list[tuple[float, int, _Corner, _Corner]] = []

    def add_gap(value: int, p: _Corner, q: _Corner) -> None:
        if p.slope > q.slope:  # any corner between p and q lies below where their lines meet
            run = (q.hits - p.hits - q.slope * (q.length - p.length)) / (p.slope - q.slope)
            heapq.heappush(
                gaps, (-loglik(value, p.length + run, p.hits + p.slope * run), value, p, q)
            )

    for value in (0, 1):
        add_gap(value, _Corner(0, 0, 1.0), _Corner(n, totals[value], 0.0))
    best = (-math.inf, 0, 0)
    while gaps and -gaps[0][0] > best[0]:
        _, value, p, q = heapq.heappop(gaps)
        run, rise = q.length - p.length, q.hits - p.hits
        score, start, stop = _richest(bits, value, run, rise)
        if score > run * p.hits - rise * p.length:
            corner = _Corner(stop - start, (score + rise * (stop - start)) // run, rise / run)
            best = max(best, (loglik(value, corner.length, corner.hits), start, stop))
            add_gap(value, p, corner)
            add_gap(value, corner, q)
    return best


def _profile(data: Binary) -> FloatArray:
    """The rate in up to 200 windows, for the plot."""
    edges = np.linspace(0, len(data), min(200, max(1, len(data) // 20)) + 1).astype(int)
    rates = [np.count_nonzero(data.bits[a:b]) / (b - a) for a, b in pairwise(edges)]
    return np.array([data.positions((edges[:-1] + edges[1:]) // 2), rates])
