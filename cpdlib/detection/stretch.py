"""The test of one stretch: rank evidence and the model's likelihood, calibrated by shuffling."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cpdlib._core.jit import kernel
from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.criteria import Scanner
from cpdlib.detection import ranks
from cpdlib.detection.noise import inflation
from cpdlib.simulation import child

_MODEL_SHARE = 0.2  # of the level, where the model is tried
_MODEL_SIZES = range(20, 401)  # it needs enough points, and its cost grows with their square
_TIE = 1e-5  # statistics this close count as equal


class Finding(NamedTuple):
    pvalue: float
    cuts: tuple[int, ...] = ()
    by_model: bool = False


@dataclass
class StretchTest:
    """Tests stretches of `x`, allowing for a lag-1 correlation `rho`. Results are remembered."""

    x: FloatArray
    scanner: Scanner | None
    alpha: float
    rho: float
    seed: np.random.SeedSequence
    _known: dict[tuple[int, int, bool], Finding] = field(default_factory=dict)

    def __call__(self, start: int, stop: int, windows: bool) -> Finding:
        key = start, stop, windows
        if key not in self._known:
            self._known[key] = self._test(*key)
        return self._known[key]

    def _test(self, start: int, stop: int, windows: bool) -> Finding:
        x = self.x[start:stop]
        n = len(x)
        if n < 2 * ranks.MIN_SIZE or x.min() == x.max():
            return Finding(1.0)
        # A part of the series gets a share of the level: a third of its share of the length. As
        # tails fall off like exp(-evidence), that costs it this much evidence. A change that is
        # only being confirmed has paid before, and pays less.
        handicap = math.log(3 * len(self.x) / n) if n < len(self.x) else 0.0
        handicap = inflation(self.rho) * (handicap if windows else max(handicap - 2, 0))
        rng = np.random.default_rng(child(child(self.seed, start), stop))
        scanner = self._scanner_for(n)
        share = 1 - _MODEL_SHARE if scanner else 1.0

        ranked = ranks.rank(x, inflation(self.rho))
        best = ranks.strongest(ranked, windows)
        most = math.ceil(50 / self.alpha) - 1
        if (best.evidence - handicap) / inflation(self.rho) > 5 + math.log(most):
            pvalue = 1 / (most + 1)  # no shuffle would come near
        else:
            matches = ranks.matcher(ranked, windows, best.evidence - handicap - _TIE)
            pvalue = self._pvalue(matches, n, rng, enough=20, most=most)
        cuts = tuple(start + k for k in (best.start, best.stop) if k)
        if pvalue / share <= self.alpha or scanner is None:
            return Finding(pvalue / share, cuts)

        curve, ascending = scanner.curve(x), np.sort(x)
        bar = curve.statistic - 2 * handicap - _TIE

        def model_matches(orders: IntArray) -> BoolArray:
            return np.array([scanner.curve(y).statistic >= bar for y in ascending[orders]])

        most = math.ceil(5 / (_MODEL_SHARE * self.alpha)) - 1
        pvalue = self._pvalue(model_matches, n, rng, enough=5, most=most)
        return Finding(
            min(pvalue / _MODEL_SHARE, 1.0),
            (start + int(curve.k[curve.best]),),
            True,
        )

    def _scanner_for(self, n: int) -> Scanner | None:
        """The model, if there is one and this stretch is worth its cost."""
        worthwhile = n in _MODEL_SIZES and 8 * n >= len(self.x)
        return (
            self.scanner
            if self.scanner and worthwhile and n >= 2 * self.scanner.shortest(n)
            else None
        )

    def _pvalue(
        self,
        matches: Callable[[IntArray], BoolArray],
        n: int,
        rng: np.random.Generator,
        enough: int,
        most: int,
    ) -> float:
        """Besag and Clifford's p-value: shuffle until `enough` match, or `most` are done."""
        done = matched = 0
        while done < most:
            count = min(max(enough, done // 2), max(1, 2**20 // n), most - done)
            hits = np.flatnonzero(matches(_shuffles(n, count, self.rho, rng)))
            if matched + len(hits) >= enough:
                return enough / (done + int(hits[enough - matched - 1]) + 1)
            done, matched = done + count, matched + len(hits)
        return (matched + 1) / (most + 1)


def _shuffles(n: int, count: int, rho: float, rng: np.random.Generator) -> IntArray:
    """Random orders: the ranks of Gaussian AR(1) series, which for rho = 0 are plain shuffles."""
    if rho == 0:
        return rng.permuted(np.tile(np.arange(n, dtype=np.int64), (count, 1)), axis=1)
    return _invert(np.argsort(_autoregress(rng.standard_normal((count, n)), rho), axis=1))


@kernel
def _autoregress(noise: FloatArray, rho: float) -> FloatArray:
    for row in noise:
        for i in range(1, len(row)):
            row[i] = rho * row[i - 1] + math.sqrt(1 - rho * rho) * row[i]
    return noise


def _invert(permutations: IntArray) -> IntArray:
    inverses = np.empty(permutations.shape, np.int64)
    np.put_along_axis(inverses, permutations, np.arange(permutations.shape[1]), axis=1)
    return inverses
