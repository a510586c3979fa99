"""Where one change lies between its neighbours and how surely, from values of an unknown law."""

import math
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import ranks
from cpdlib.fitting import trimmed_mean
from cpdlib.partition.scale import robust_sd

# Seen from the true split, the log-likelihood is a random walk on either side, which rises by more
# than c with a chance of at most exp(-c) (Siegmund, 1988). This c leaves 2.5% on each side.
_DROP = math.log(40)
_SHARP = 1.5  # standard deviations between the sides, from which values place a change best
_DEGREES = 4  # of the t law fitted to each side
_MOST_RATIO = 6  # the log-likelihood that one value may contribute
_MOSTLY = 0.75  # a side with this share of one value has no spread to fit
_FEW, _FEW_FLOOR = 10, 0.2  # so few values are given at least this share of the stretch's noise
_SHAPE_DISCOUNT = 0.9  # a change of shape is named only if it is clearly the strongest


class Located(NamedTuple):
    places: IntArray
    curve: FloatArray  # the evidence at each, on the scale of a log-likelihood

    @property
    def k(self) -> int:
        return int(self.places[self.curve.argmax()])

    def confidence_set(self) -> IntArray:
        every = np.arange(self.places[0], self.places[-1] + 1)
        curve = np.interp(every, self.places, self.curve)
        return np.compress(curve >= self.curve.max() - _DROP, every)


def locate(x: FloatArray, guess: int, min_size: int) -> Located:
    """By the rank score with the most evidence; for a sharp change, by the values themselves."""
    places = np.arange(min_size, len(x) - min_size + 1)
    curves = ranks.split_curves(ranks.rank(x, min_size))[:, places]
    by_ranks = Located(places, curves[curves.max(axis=1).argmax()])
    k = max((by_ranks.k, guess), key=lambda j: _separation(_log_ratios(x, j), j))
    ratios = _log_ratios(x, k)
    for _ in range(2):
        k = Located(places, np.cumsum(ratios)[places - 1]).k
        ratios = _log_ratios(x, k)
    rivals = [_separation(scores, by_ranks.k) for scores in ranks.standard_scores(x)]
    if _separation(ratios, k) < max(_SHARP, *rivals):
        return by_ranks
    # The t laws are only a guess, so the walk is slowed until its drift matches its variance.
    paces = [2 * abs(side.mean()) / max(side.var(), 1e-9) for side in (ratios[:k], ratios[k:])]
    return Located(places, np.clip(min(paces), 1e-3, 1) * np.cumsum(ratios)[places - 1])


def _log_ratios(x: FloatArray, k: int) -> FloatArray:
    """How much better each value fits the left side than the right."""
    for side in (x[:k], x[k:]):
        tied = x == np.median(side)
        p, q = ((np.count_nonzero(part) + 0.1) / (len(part) + 0.2) for part in (tied[:k], tied[k:]))
        if max(p, q) > _MOSTLY and abs(p - q) > 1 - _MOSTLY:  # then only being that value counts
            return np.where(tied, math.log(p / q), math.log((1 - p) / (1 - q)))
    floor = robust_sd(np.diff(x)) * (_FEW_FLOOR if min(k, len(x) - k) < _FEW else 1e-3)
    densities = []
    for side in (x[:k], x[k:]):
        centre = np.median(side)
        scale = max(robust_sd(side - centre), floor, 1e-200)
        misfit = np.log(np.hypot(1, (x - centre) / (scale * math.sqrt(_DEGREES))))
        densities.append(-(_DEGREES + 1) * misfit - math.log(scale))
    return np.asarray(np.clip(densities[0] - densities[1], -_MOST_RATIO, _MOST_RATIO))


def _separation(scores: FloatArray, k: int) -> float:
    """The gap between the two sides, in standard deviations of a single score."""
    left, right = scores[:k], scores[k:]
    return float(abs(left.mean() - right.mean()) / math.sqrt((left.var() + right.var()) / 2 + 1e-9))


def kind(left: FloatArray, right: FloatArray) -> str:
    """Whichever of level, spread and shape differs most clearly, once those before it are equal."""

    def z(score: int, sides: list[FloatArray]) -> float:
        return abs(float(ranks.standard_scores(np.concatenate(sides))[score, : len(left)].sum()))

    centred = [side - np.median(side) for side in (left, right)]
    evidence = {"level": z(ranks.LEVEL, [left, right]), "spread": z(ranks.SPREAD, centred)}
    if min(np.ptp(left), np.ptp(right)) > 0:
        alike = [(side - trimmed_mean(side)) / robust_sd(side) for side in centred]
        evidence["shape"] = _SHAPE_DISCOUNT * z(ranks.SKEW, alike)
    return max(evidence, key=lambda name: evidence[name])
