"""Models of the innovations' variance: constant, piecewise, a power of the level, or GARCH.

The standard deviation at each time is that of its *regime*, which is piecewise constant, times a
*pattern*. A pattern is part of the noise, and is never reported as a change.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpdlib._core.order import ranks
from cpdlib._core.types import FloatArray
from cpdlib.partition import tuning
from cpdlib.partition.arma import autoregression
from cpdlib.partition.costs.parametric import NormalCost
from cpdlib.partition.exact_search import geometric, pelt
from cpdlib.partition.model_selection import ModelSpace
from cpdlib.partition.outliers import winsorised_sd
from cpdlib.partition.penalty import Penalty

# The kinds of pattern, as they complete the words "volatility that ...".
GARCH, POWER_OF_LEVEL = "comes in clusters", "grows with the level"


class VarianceModel(NamedTuple):
    """Each innovation's standard deviation, as `regimes` times `pattern`."""

    regimes: FloatArray
    pattern: FloatArray
    kind: str = ""  # of the pattern, if there is one
    garch: tuple[float, float] | None = None  # alpha and alpha + beta

    @property
    def changepoints(self) -> list[int]:
        """Where each regime but the first begins."""
        return list((np.flatnonzero(np.diff(self.regimes)) + 1).tolist())

    def pattern_for(self, innovations: FloatArray) -> FloatArray:
        """Return the pattern for other innovations. Only that of GARCH depends on them."""
        if self.garch is None:
            return self.pattern
        return _garch_sd(innovations / self.regimes, *self.garch)


def regimes(x: FloatArray, penalty: Penalty, factor: float = 1.0) -> tuple[list[int], float]:
    """Partition `x` by the normal likelihood, with `factor` times the penalty for each change.

    The change points are returned with their gain in the penalised -2 log L.
    """
    cost, each = NormalCost(x[np.newaxis], np.zeros(len(x))), factor * penalty.next_change(0)
    found = pelt(cost, each, min(tuning.MIN_REGIME, len(x)), tuning.QUICK_CANDIDATES)
    return found.changepoints, float(cost.total([]) - found.cost - each * len(found.changepoints))


def select_variance_model(
    innovations: FloatArray, level: FloatArray | None, space: ModelSpace
) -> VarianceModel:
    """Choose regimes and a pattern together, by a penalised t likelihood.

    PELT with the normal cost proposes regimes at rising penalties, and each proposal is tried with
    each pattern. `level` is the local level, if it moves enough for the variance to follow it.
    """
    n, sd = len(innovations), winsorised_sd(innovations)
    if n < tuning.MIN_LENGTH_FOR_VARIANCE or not sd:
        return VarianceModel(np.full(n, sd or 1.0), np.ones(n))
    clipped = np.clip(innovations / sd, -tuning.VARIANCE_CLIP, tuning.VARIANCE_CLIP)
    penalty = space.penalty(clipped[np.newaxis], linear=False)
    min_sd = tuning.MIN_SD_SHARE * sd
    try_garch = bool(space.dependence) and _may_cluster(innovations)

    best, least, residuals = VarianceModel(np.ones(n), np.ones(n)), math.inf, innovations
    for factor in geometric(1, tuning.REGIME_PENALTY_RATIO):
        changepoints, _ = regimes(clipped, penalty, factor)
        # A calm spell, such as a stuck sensor's, shows only about its own mean.
        parts = np.split(innovations, changepoints)
        x = np.concatenate([part - part.mean() * (part.std() < min_sd) for part in parts])
        for model in _candidates(x, changepoints, level, try_garch, min_sd):
            criterion = _deviance(x, model, min_sd) + penalty.total(len(changepoints))
            criterion += tuning.GARCH_PENALTY if model.garch else 0.0
            if criterion < least:
                best, least, residuals = model, criterion, x
        if not changepoints:
            break

    # A small penalty lets a pattern explain away a spurious regime. To be used and reported, it
    # must also pass a penalty like Schwarz's.
    no_pattern = VarianceModel(best.regimes, np.ones(n))
    gain = _deviance(residuals, no_pattern, min_sd) - _deviance(residuals, best, min_sd)
    return best if gain > math.log(n) + tuning.VARIANCE_PATTERN_MARGIN else no_pattern


def _may_cluster(x: FloatArray) -> bool:
    """Screen for clustering, by correlating the rank of |x| with a mean of the earlier ranks.

    One standard error of correlation is enough. Ranks keep heavy tails from feigning it.
    """
    centred = ranks(np.abs(x)) - (len(x) + 1) / 2
    recent = autoregression(np.append(0, centred[:-1]), tuning.CLUSTERING_DECAY)
    return bool(centred @ recent > centred.std() * np.linalg.norm(recent))


def _candidates(
    x: FloatArray, changepoints: list[int], level: FloatArray | None, try_garch: bool, min_sd: float
) -> Iterator[VarianceModel]:
    """Yield the models whose regimes begin at these change points: with no pattern, and each."""

    def regimes_of(values: FloatArray) -> FloatArray:
        sds = [max(winsorised_sd(part), min_sd) for part in np.split(values, changepoints)]
        return np.repeat(sds, np.diff([0, *changepoints, len(values)]))

    sds = regimes_of(x)
    yield VarianceModel(sds, np.ones(len(x)))
    if level is not None and level.min() > 0:
        for power in tuning.LEVEL_POWERS:
            pattern = (level / level.mean()) ** power
            yield VarianceModel(regimes_of(x / pattern), pattern, POWER_OF_LEVEL)
    if try_garch:
        for alpha, persistence in tuning.GARCH_GRID:
            if len(x) * (1 - persistence) >= tuning.GARCH_MEMORIES:
                pattern = _garch_sd(x / sds, alpha, persistence)
                yield VarianceModel(sds, pattern, GARCH, (alpha, persistence))


def _garch_sd(x: FloatArray, alpha: float, persistence: float) -> FloatArray:
    """Return the conditional sd of GARCH(1, 1) with a long-run variance of 1 (Bollerslev, 1986)."""
    excess = np.clip(x, -tuning.VARIANCE_CLIP, tuning.VARIANCE_CLIP) ** 2 - 1
    return np.sqrt(1 + autoregression(np.append(0, alpha * excess[:-1]), persistence - alpha))


def _deviance(x: FloatArray, model: VarianceModel, min_sd: float) -> float:
    """Return -2 log L, less a constant, of t innovations with the model's standard deviations."""
    degrees, sd = tuning.VARIANCE_T_DEGREES, np.maximum(model.regimes * model.pattern, min_sd)
    squares = np.clip(x / sd, -1e9, 1e9) ** 2 / (degrees - 2)
    return float(np.sum((degrees + 1) * np.log1p(squares) + 2 * np.log(sd)))
