"""Model selection among levels and lines, in white or ARMA(1, 1) noise, each with its own changes.

Every candidate model gets its own best partition, and one penalised likelihood compares them, as in
EnvCpt (Beaulieu and Killick, 2018). So steps are not taken for autocorrelation, nor the reverse,
merely because one of them was estimated first. The criterion is

    -2 log L + a penalty for each change, for having slopes, and for each ARMA parameter,

with a correction for small samples. Smaller is better. Nothing here is a test.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.partition import tuning
from cpdlib.partition.arma import Arma, ArmaCost, SegmentedRegression
from cpdlib.partition.costs.squares import LineCost, MeanCost
from cpdlib.partition.exact_search import pelt
from cpdlib.partition.penalty import Penalty, default_partition


@dataclass(frozen=True)
class ModelFit:
    """One candidate model: its changes, its levels or lines, and its noise."""

    changepoints: tuple[int, ...]
    linear: bool  # whether each segment has a line, and not a level
    noises: tuple[Arma, ...]  # by column, in the data's units
    criterion: float

    @property
    def n_changes(self) -> int:
        return len(self.changepoints)

    @property
    def dependent(self) -> bool:
        """Whether the noise of any column is autocorrelated."""
        return any(noise.n_params for noise in self.noises)

    @property
    def is_plain(self) -> bool:
        """Whether it is flat levels in white noise."""
        return not self.linear and not self.dependent


@dataclass(frozen=True)
class ModelSpace:
    """Which models are candidates, and their penalties."""

    min_size: int
    linear_choices: tuple[bool, ...] = (False, True)  # levels, lines
    dependence: bool | str = True  # whether ARMA noise is tried, or "always" to rule out white
    false_alarms: float = tuning.FALSE_ALARMS  # see `Penalty`
    drift_penalty: float = 0.0  # for a slow drift under white noise, in changes; see `for_drift`
    given: tuple[int, ...] = ()  # change points that every model has, and that cost nothing

    def for_drift(self, noise: Arma, n: int) -> float:
        """Return the extra penalty of noise whose theta nearly cancels its phi.

        Such noise is a slow drift under white noise, which can follow any steps. It must therefore
        fit clearly better than they do.
        """
        one_change = Penalty(n, 1, 1, self.false_alarms).next_change(0)
        return float(self.drift_penalty * one_change * max(noise.theta, 0) ** 8)

    def for_trend(self, x: FloatArray, linear: bool, n_changes: int) -> float:
        """Return the penalty for a model's change points, and for having slopes.

        Slopes cost as much as one step, so that a line and a step compete by their fit. Beside
        given dates they cost as a common slope does, since a trend that is missed passes for an
        effect. Each date adds Akaike's penalty, for the slope that it may change. Further changes
        cut short the spans that test a date, so having any costs as much again.
        """
        n_given = len(self.given)
        penalty = Penalty.of(x, 1 + linear, self.false_alarms).total(n_changes - n_given)
        if n_given:
            for_slope = len(x) * (math.log(x.shape[1]) + 2 * n_given)
            return penalty + for_slope * (linear + (n_changes > n_given))
        return penalty + (self.penalty(x, linear=False).next_change(0) if linear else 0)

    def penalty(self, x: FloatArray, linear: bool) -> Penalty:
        """Return the penalty with which changes of level, or of line, are sought in `x`."""
        multiplicity = LineCost.multiplicity if linear else 1
        return Penalty.of(x, 1 + linear, self.false_alarms / multiplicity)


def fit_models(
    x: FloatArray, time: FloatArray, weights: FloatArray | None, space: ModelSpace
) -> list[ModelFit]:
    """Fit the candidate models to the columns `x`, and return all that were tried, best first."""
    search = _ModelSearch(x, time, weights, space)
    for linear in space.linear_choices:
        search.explore(linear)
    return search.ranking()


def fit_models_at(
    x: FloatArray,
    time: FloatArray,
    weights: FloatArray | None,
    space: ModelSpace,
    changepoints: tuple[int, ...],
) -> list[ModelFit]:
    """Fit the candidate models with exactly these change points, and return them best first."""
    search = _ModelSearch(x, time, weights, space)
    for linear in space.linear_choices:
        search.evaluate(changepoints, linear)
    return search.ranking()


class _Fits(NamedTuple):
    """One partition in white noise, and in the best noise for each column."""

    white: ModelFit
    best: ModelFit


class _ModelSearch:
    """The partitions that have been tried for some columns, with their fits."""

    def __init__(
        self, x: FloatArray, time: FloatArray, weights: FloatArray | None, space: ModelSpace
    ) -> None:
        self._data = MeanCost(x, time, weights)  # which standardises the columns
        self._weights, self._space = weights, space
        self._tried: dict[tuple[bool, tuple[int, ...]], _Fits] = {}
        self._plain_optimum: tuple[int, ...] | None = None

    def ranking(self) -> list[ModelFit]:
        """Sort the fits by criterion. Of levels in white noise, only the exact optimum stays."""
        fits = {fit for pair in self._tried.values() for fit in pair}
        if self._plain_optimum is not None:
            fits = {f for f in fits if not f.is_plain or f.changepoints == self._plain_optimum}
        if self._space.dependence == "always":
            fits = {fit for fit in fits if fit.dependent} or fits
        return sorted(
            fits, key=lambda f: (f.criterion, f.linear, f.dependent, f.n_changes, f.changepoints)
        )

    def explore(self, linear: bool) -> None:
        """Find the best partitions into levels, or into lines, in white and in ARMA noise.

        The likelihood has several modes. So the ARMA search starts twice: from the many changes
        that white noise gives, and from none. Only short segments can hide autocorrelation, so the
        second search is left out if long ones show none.
        """
        if linear:
            white = tuple(Arma(scale) for scale in self._data.scales)
            changepoints = self._alternate(ModelFit((), linear, white, math.inf), dependence=False)
        else:
            solution = default_partition(self._data, self._space.min_size, self._space.false_alarms)
            changepoints = self._with_given(solution.changepoints, linear)
            self._plain_optimum = None if self._space.given else changepoints
        first = self.evaluate(changepoints, linear).best
        if first.dependent:
            self._alternate(first, dependence=True)
        is_long = len(self._data) >= tuning.LONG_SEGMENT * (first.n_changes + 1)
        is_settled = is_long and not first.dependent
        if changepoints and not (is_settled and linear):
            without = self.evaluate(self._space.given, linear).best
            is_close = without.criterion < first.criterion + tuning.HOPELESS_MODEL
            if without.dependent and (is_close or not is_settled):
                self._alternate(without, dependence=True)

    def _alternate(self, fit: ModelFit, dependence: bool) -> tuple[int, ...]:
        """Partition under the noise, and refit the noise, in turn until either recurs."""
        data, linear = self._data, fit.linear
        for _ in range(tuning.MODEL_ROUNDS):
            sd, phi, theta = np.array(fit.noises).T
            x = data.x * (data.scales / sd)[:, np.newaxis]
            cost = ArmaCost(x, data.time, linear, phi, theta, self._weights)
            penalty = self._space.penalty(data.x, linear).next_change(fit.n_changes)
            solution = pelt(cost, penalty, self._space.min_size + linear, tuning.QUICK_CANDIDATES)
            n_tried = len(self._tried)
            changepoints = self._with_given(solution.changepoints, linear)
            if (linear, changepoints) in list(self._tried)[:n_tried]:
                break
            fits = self.evaluate(changepoints, linear)
            fit = fits.best if dependence else fits.white
            new_sd, *new_arma = np.array(fit.noises).T
            ratio = self._space.penalty(data.x, linear).next_change(fit.n_changes) / penalty
            is_settled = np.abs(ratio * (new_sd / sd) ** 2 - 1).max() < tuning.PENALTY_TOLERANCE
            if is_settled and np.array_equal(new_arma, [phi, theta]):
                break
        return changepoints

    def _with_given(self, found: list[int], linear: bool) -> tuple[int, ...]:
        """Add the given change points, each in place of the nearest found one if that is better."""
        changepoints = tuple(sorted({*found, *self._space.given}))
        for k in self._space.given:
            if others := set(changepoints).difference(self._space.given):
                nearest = min(others, key=lambda j: abs(j - k))
                fewer = tuple(j for j in changepoints if j != nearest)
                fits = [self.evaluate(each, linear).best for each in (fewer, changepoints)]
                changepoints = min(fits, key=lambda fit: fit.criterion).changepoints
        return changepoints

    def evaluate(self, changepoints: tuple[int, ...], linear: bool) -> _Fits:
        """Fit the noise around one partition, compute the criterion, and record both."""
        if (linear, changepoints) in self._tried:
            return self._tried[linear, changepoints]
        data, space = self._data, self._space
        penalty = space.for_trend(data.x, linear, len(changepoints))

        def combined(by_column: list[tuple[float, Arma]]) -> ModelFit:
            criteria, noises = zip(*by_column, strict=True)
            return ModelFit(changepoints, linear, noises, sum(criteria) + penalty)

        white, best = [], []
        for x, scale in zip(data.x, data.scales, strict=True):
            regression = SegmentedRegression.of(
                x, data.time, changepoints, linear, self._weights, data.rounding
            )
            is_tried = space.dependence == "always" or (
                space.dependence and regression.may_be_dependent()
            )
            noises, deviances = zip(*regression.fit_noise(bool(is_tried)), strict=True)
            scored, for_slopes = [], _slope_penalties(regression, noises)
            for noise, deviance in zip(noises, deviances + for_slopes, strict=True):
                in_data_units = deviance + 2 * len(regression.x) * math.log(scale)
                criterion = in_data_units + _column_penalty(regression, noise, space)
                scored.append((criterion, noise._replace(sd=noise.sd * float(scale))))
            white.append(scored[0])
            best.append(min(scored[1:] if space.dependence == "always" else scored))
        fits = self._tried[linear, changepoints] = _Fits(combined(white), combined(best))
        return fits


def _column_penalty(regression: SegmentedRegression, noise: Arma, space: ModelSpace) -> float:
    """Return the penalties that each column adds to that of the shared change points."""
    n, n_changes = len(regression.x), len(regression.boundaries) - 2
    n_coefficients = n_changes * (1 + regression.linear)
    penalty = noise.n_params * math.log(n) + space.for_drift(noise, n)
    if space.given and regression.linear and noise.like_a_walk:
        penalty += math.log(n)  # a walk shows slopes by chance, so there they are no cheaper
    # Fitting a level hides much of a persistent process's variation, and so biases the likelihood
    # against it. This term offsets that, much as restricted maximum likelihood would.
    penalty += tuning.PERSISTENCE_WEIGHT * math.log(1 - noise.correlation**2)
    # Many parameters bias the variance down. This is half the correction of AICc (Hurvich and
    # Tsai, 1989), with each change point counted as a parameter.
    count = n_coefficients + n_changes + regression.linear + noise.n_params + 1
    penalty += count * (count + 1) / max(n - count - 1, 1)
    return penalty


def _slope_penalties(regression: SegmentedRegression, noises: tuple[Arma, ...]) -> FloatArray:
    """Return a further penalty under each noise, for changes of line that are very clear.

    As in minimum description length, slopes need more digits where the changes are far larger than
    their standard errors.
    """
    n, n_changes = len(regression.x), len(regression.boundaries) - 2
    if not (n_changes and regression.linear):
        return np.zeros(len(noises))
    strengths = regression.mean_likelihood_ratios(noises) / (2 * math.log(n))
    return np.asarray(n_changes * np.log(np.maximum(strengths, 1)))
