"""The test of one stretch by its ranks, and by a model's likelihood, calibrated by shuffling."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.criteria import Scanner
from cpdlib.detection import ranks, resampling
from cpdlib.detection.options import Options
from cpdlib.detection.strand import Strand
from cpdlib.simulation import child

_MODEL_SHARE = 0.2  # of the level, where the model is tried
_MODEL_SIZES = range(20, 401)  # it needs enough points, and its cost grows with their square
_MODEL_PARTS = 8  # nor is it tried on less than this part of the series
_PARTS_SHARE = 1 / 3  # of the level: what the parts of a series share, by their lengths
_PAID = 2.0  # evidence that a change need not pay again when it is only being confirmed
_SURE = 5.0  # evidence beyond log(1/p) that no shuffle would come near
_TIE = 1e-5  # statistics this close count as equal


class Finding(NamedTuple):
    pvalue: float
    cuts: tuple[int, ...] = ()
    column: int = 0
    by_model: bool = False


@dataclass
class StretchTest:
    """Tests the innovations of stretches. `share` of the level is its own. Results are kept."""

    strands: list[Strand]
    n: int
    options: Options
    share: float
    _known: dict[tuple[int, int, bool], Finding] = field(default_factory=dict)

    def __call__(self, start: int, stop: int, windows: bool) -> Finding:
        """The finding of the column with the smallest p-value, by Bonferroni's rule."""
        key = start, stop, windows
        if key not in self._known:
            self._known[key] = min(self._test(j, *key) for j in range(len(self.strands)))
        return self._known[key]

    def _test(self, column: int, start: int, stop: int, windows: bool) -> Finding:
        strand = self.strands[column]
        span = strand.span(start, stop)
        x, rows, values = strand.innovations(start, stop), strand.rows[span], strand.values[span]
        is_short = len(x) < 2 * max(self.options.min_size, ranks.MIN_SIZE)
        if is_short or not np.ptp(x) or not np.ptp(values):
            return Finding(1.0)
        # Tails fall off like exp(-evidence), so a share of the level costs this much evidence.
        handicap = 0.0
        if stop - start < self.n:
            handicap = math.log(self.n / (stop - start) / _PARTS_SHARE)
        if not windows:
            handicap = max(handicap - _PAID, 0)
        rng = np.random.default_rng(child(child(self.options.seed, start), stop))
        scanner, share = self._scanner_for(len(x)), self.share / len(self.strands)
        own = share * (1 - _MODEL_SHARE) if scanner else share

        ranked = ranks.rank(x, self.options.min_size)
        best = ranks.strongest(ranked, windows)
        floor = self.options.alpha * min(resampling.FLOOR * self.share, own / 4)
        if best.evidence - handicap > _SURE - math.log(own * self.options.alpha * resampling.FLOOR):
            pvalue = self.options.alpha * resampling.FLOOR
        else:
            reach = ranks.matcher(ranked, windows, best.evidence - handicap - _TIE)

            def matches(count: int) -> BoolArray:
                return reach(resampling.shuffles(len(x), count, rng))

            pvalue = (
                resampling.pvalue(matches, own * self.options.alpha, math.ceil(1 / floor), len(x))
                / own
            )
        if pvalue <= self.options.alpha or scanner is None:
            return Finding(
                pvalue, tuple(int(rows[k]) for k in (best.start, best.stop) if k), column
            )
        # A model may depend on the units, as one of counts does.
        own_units = values if strand.is_plain else x
        pvalue, k = _by_model(
            scanner, own_units, handicap, share * _MODEL_SHARE * self.options.alpha, rng
        )
        return Finding(pvalue / (share * _MODEL_SHARE), (int(rows[k]),), column, by_model=True)

    def _scanner_for(self, n: int) -> Scanner | None:
        """The model, if there is one and this stretch is worth its cost."""
        if self.options.scanner is None or n not in _MODEL_SIZES or _MODEL_PARTS * n < self.n:
            return None
        return self.options.scanner if n >= 2 * self.options.scanner.shortest(n) else None


def _by_model(
    scanner: Scanner, x: FloatArray, handicap: float, level: float, rng: np.random.Generator
) -> tuple[float, int]:
    """The p-value of the model's MIC statistic, and its best split."""
    curve = scanner.curve(x)
    bar = curve.statistic - 2 * handicap - _TIE

    def matches(count: int) -> BoolArray:
        shuffled = x[resampling.shuffles(len(x), count, rng)]
        return np.array([scanner.curve(y).statistic >= bar for y in shuffled])

    pvalue = resampling.pvalue(matches, level, math.ceil(5 / level) - 1, len(x))
    return pvalue, int(curve.k[curve.best])
