"""Where one change lies between its neighbours, how surely, and what changed."""

import math
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import ranks
from cpdlib.detection.noise import inflation, robust_sd
from cpdlib.fitting import level

# Seen from the true split, the log-likelihood is a random walk on either side, which rises by more
# than c with a chance of at most exp(-c) (Siegmund, 1988). This c leaves 2.5% on each side.
_DROP = math.log(40)


class Located(NamedTuple):
    k: int
    curve: FloatArray  # evidence by split k = 0, ..., n, on the scale of a log-likelihood

    def confidence_set(self, rho: float) -> IntArray:
        return np.flatnonzero(self.curve >= self.curve[self.k] - _DROP * inflation(rho))


def locate(x: FloatArray, guess: int) -> Located:
    """By the rank score with the most evidence; for a sharp change, by the values themselves."""
    curves = ranks.split_curves(ranks.rank(x))
    curve = curves[curves.max(axis=1).argmax()]
    k = int(curve.argmax())
    by_ranks = max(_separation(scores, k) for scores in ranks.standard_scores(x))
    ratios, j = max(
        ((_log_ratios(x, j), j) for j in (k, guess)), key=lambda pair: _separation(*pair)
    )
    for _ in range(2):
        j = int(_walk(ratios).argmax())
        ratios = _log_ratios(x, j)
    if _separation(ratios, j) < max(1.5, by_ranks):
        return Located(k, curve)
    # The t laws are only a guess, so the walk is slowed until its drift matches its variance.
    temper = min(
        1.0, *(2 * abs(side.mean()) / max(side.var(), 1e-9) for side in (ratios[:j], ratios[j:]))
    )
    walk = _walk(ratios)
    return Located(int(walk.argmax()), max(temper, 1e-3) * walk)


def _log_ratios(x: FloatArray, k: int) -> FloatArray:
    """How much better each value fits the left side than the right, under t laws with 4 d.f.

    A side that is mostly one value has no spread to fit, so there only being that value counts.
    """
    for side in (x[:k], x[k:]):
        tied = x == np.median(side)
        p, q = ((np.count_nonzero(part) + 0.1) / (len(part) + 0.2) for part in (tied[:k], tied[k:]))
        if max(p, q) > 0.75 and abs(p - q) > 0.3:
            return np.where(tied, math.log(p / q), math.log((1 - p) / (1 - q)))
    floor = 0.2 * robust_sd(np.diff(x)) if min(k, len(x) - k) < 10 else 1e-3 * robust_sd(np.diff(x))
    densities = []
    for side in (x[:k], x[k:]):
        centre = np.median(side)
        scale = max(robust_sd(side - centre), floor, 1e-300)
        densities.append(
            -5 * np.log(np.hypot(1, np.clip(x - centre, -1e50 * scale, 1e50 * scale) / (2 * scale)))
            - math.log(scale)
        )
    return np.asarray(np.clip(densities[0] - densities[1], -6, 6))


def _walk(ratios: FloatArray) -> FloatArray:
    walk = np.r_[0, np.cumsum(ratios)]
    walk[: ranks.MIN_SIZE] = walk[-ranks.MIN_SIZE :] = -np.inf
    return np.asarray(walk)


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
        evidence["shape"] = (
            z(ranks.SKEW, [(side - level(side)) / robust_sd(side) for side in centred]) * 0.9
        )
    return max(evidence, key=lambda name: evidence[name])
