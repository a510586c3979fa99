"""Weighted regression in ARMA noise, which gives every standard error of `detect`.

Each segment has its own level or line. The *shared* regressors, which are the controls and the
season, have one coefficient for the whole series. A change is a step and a ramp between its two
neighbours, fitted by generalised least squares (GLS).

Even faint autocorrelation matters to a standard error, so it is fitted here whether or not model
selection found it. The errors of its estimate and of the variance give the degrees of freedom of a
t distribution, by Satterthwaite's approximation.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cpdlib._core.types import FloatArray
from cpdlib.detection import tuning
from cpdlib.detection.changes import Terms
from cpdlib.detection.estimates import Estimate
from cpdlib.detection.whitening import WhitenedSeries, with_raised_phi
from cpdlib.partition.arma import WHITE_NOISE, Arma, SegmentedRegression
from cpdlib.partition.regression import LeastSquares

BASE, SHIFT, SLOPE_CHANGE, _SLOPE = range(4)  # the coefficients of a change
_EXACT = 1e-13  # of the values' range: a smaller sd is rounding error
ROUNDING = 1e-11  # and so is a smaller coefficient or standard error


class Coefficients(NamedTuple):
    """Estimates, with their covariance and the degrees of freedom of each."""

    values: FloatArray  # NaN for one that the data do not determine
    covariance: FloatArray
    df: FloatArray
    unit: float  # in which they are measured, so that no square overflows

    def estimate(self, i: int) -> Estimate:
        """Pick one coefficient."""
        error = math.nan if np.isnan(self.values[i]) else math.sqrt(self.covariance[i, i])
        error = 0.0 if error < ROUNDING else error
        return Estimate(float(self.values[i]) * self.unit, error * self.unit, float(self.df[i]))


class SharedFit:
    """The GLS fit of the shared regressors, under one process for the noise."""

    def __init__(self, segmented: SegmentedRegression, shared: FloatArray, noise: Arma) -> None:
        self.noise = noise
        rows = segmented.innovations(np.vstack([shared, segmented.x]), noise)
        self.regressors, x = rows[:-1], rows[-1]
        # The levels or lines may leave nothing of a regressor but rounding errors.
        self.regressors[np.abs(self.regressors).max(axis=1) < 1e-9] = 0
        self.least_squares = LeastSquares.of(self.regressors, x)
        self.coefficients, self.residuals = self.least_squares[:2]
        self.adjusted = segmented.x - self.coefficients @ shared
        n_own = (len(segmented.boundaries) - 1) * (1 + segmented.linear)
        self.df = max(len(x) - n_own - len(self.least_squares.basis), 1)
        self.variance = max(float(self.residuals @ self.residuals) / self.df, _EXACT**2)
        root = self.least_squares.to_coefficients
        self.covariance = self.variance * root @ root.T


def allowing_for_noise(
    segmented: SegmentedRegression, shared: FloatArray, n_controls: int, noise: Arma
) -> FloatArray:
    """Add the controls' deviations from their moving averages to `shared`, if they clearly matter.

    A control's own noise shrinks its coefficient, and part of its slow moves then passes for
    changes. Beside these regressors, the coefficient is that of the slow moves alone.
    """
    controls = shared[:n_controls]
    extended = np.vstack(
        [shared, controls - ndimage.uniform_filter1d(controls, tuning.CONTROL_WINDOW)]
    )
    without, with_them = (SharedFit(segmented, table, noise) for table in (shared, extended))
    gain = without.df * without.variance / with_them.variance - with_them.df
    return extended if gain > n_controls * math.log(len(segmented.x)) else shared


class Regression:
    """The fit of one column, between given change points."""

    def __init__(
        self,
        series: WhitenedSeries,
        changepoints: list[int],
        shared: FloatArray,
        dependence: bool,
        n_controls: int = 0,
    ) -> None:
        inner = tuple(series.rows.searchsorted(changepoints).tolist())
        self._segmented = segmented = SegmentedRegression.of(
            series.x, series.time, inner, series.linear, series.weights, _EXACT
        )
        if n_controls:
            shared = allowing_for_noise(segmented, shared, n_controls, series.noise)
        self.series, self.shared = series, shared
        noises = [WHITE_NOISE]
        if dependence:
            if len(shared):
                segmented = replace(
                    segmented, x=SharedFit(segmented, shared, series.noise).adjusted
                )
            _, (ar, ar_deviance), (arma, arma_deviance) = segmented.fit_noise(True)
            noise = arma if arma_deviance + math.log(len(series.x)) < ar_deviance else ar
            # Each change point counts as a parameter too.
            n_coefficients = (len(inner) + 1) * (2 + series.linear) - 1 + bool(len(shared))
            noises = [with_raised_phi(noise, series.skipped, n_coefficients, z) for z in (0, 1)]
        # The second fit, with phi one standard error higher, only serves the degrees of freedom.
        self._fits = [SharedFit(self._segmented, shared, noise) for noise in noises]
        self.fit = self._fits[0]
        self._pooled_variances = {}
        for fit in self._fits:
            standardised = fit.residuals / series.relative_sd
            self._pooled_variances[fit] = max(
                float(standardised @ standardised) / fit.df, _EXACT**2
            )

    @property
    def shared_coefficients(self) -> FloatArray:
        """The coefficients of the shared regressors, in the units of the values."""
        return self.fit.coefficients * self.series.unit

    def of_shared(self) -> Coefficients:
        """Estimate the coefficients of the shared regressors."""
        covariances = [fit.covariance for fit in self._fits]
        return self._coefficients(self.fit.least_squares, covariances, self.fit.df)

    def of_change(self, start: int, k: int, stop: int, terms: Terms) -> Coefficients:
        """Estimate BASE, SHIFT and SLOPE_CHANGE at row k, from the rows between its neighbours.

        BASE is the level or line that comes before it, taken midway between the values on each
        side. It is measured from the series' median.
        """
        span, split = self.series.span(start, stop), int(self.series.rows.searchsorted(k))
        design, duration = self._design(span, split, terms)
        fits, covariances, df = [], [], math.inf
        for fit in self._fits:
            table = np.vstack([design, self.shared[:, span], fit.adjusted[span]])
            table = fit.noise.whiten(
                table * self.series.root_weights(span), self.series.skipped[span]
            )
            own, shared, x = table[: len(design)], table[len(design) : -1], table[-1]
            fits.append(LeastSquares.of(own, x))
            influence = fits[-1].to_coefficients @ fits[-1].basis  # of each whitened value
            variances, df = self._variances(fit, span, split)
            through_shared = influence @ shared.T
            covariances.append(
                (influence * variances) @ influence.T
                + through_shared @ fit.covariance @ through_shared.T
            )
        found = self._coefficients(fits[0], covariances, df)
        per_time = np.array([1, 1, 1 / duration, 1 / duration])[: len(design)]
        covariance = found.covariance * np.outer(per_time, per_time)
        return found._replace(values=found.values * per_time, covariance=covariance)

    def _design(self, span: slice, split: int, terms: Terms) -> tuple[FloatArray, float]:
        """Return the regressors of a change, and the duration by which their times are divided."""
        time = self.series.time[span]
        (step,), (ramp,) = self.series.steps_and_ramps(span, self.series.rows[[split]])
        design, duration = [np.ones(len(time)), step * terms.step], float(np.ptp(time)) or 1.0
        if self.series.linear:
            elapsed = time - time[-1] + ramp[-1]
            design += [ramp * terms.ramp / duration, elapsed / duration]
        return np.array(design), duration

    def _variances(self, fit: SharedFit, span: slice, split: int) -> tuple[FloatArray, float]:
        """Return the variance of each innovation in `span`, and the degrees of freedom for that.

        It follows the model of the variance. If the two sides of the change still differ by
        Levene's test, the wider gets its own scale, as in Welch's test. The other keeps the pooled
        one, since a side without any event would have none. A jump in a random walk is one
        innovation, which later moves say little about, so there the scale stays pooled.
        """
        relative_sd, pooled = self.series.relative_sd, self._pooled_variances[fit]
        sizes = np.abs(fit.residuals[span] / relative_sd[span])
        sides = sizes[: split - span.start], sizes[split - span.start :]
        counts = np.array([len(side) for side in sides])
        free = counts - 1 - self.series.linear
        scales, df = np.full(2, pooled), float(fit.df)
        gap = sides[0].mean() - sides[1].mean()
        differ = gap**2 > 4 * sizes.var() * np.sum(1 / counts)
        if differ and free.min() > 0 and not self.series.noise.like_a_walk:
            scales = np.maximum(np.array([side @ side for side in sides]) / free, pooled)
            shares = scales / counts / np.sum(scales / counts)
            df = 1 / float(np.sum(shares**2 / free))
        return np.repeat(scales, counts) * relative_sd[span] ** 2, df

    def _coefficients(
        self, fit: LeastSquares, covariances: list[FloatArray], df: float
    ) -> Coefficients:
        """Combine a fit with its covariances: at phi, and at phi plus one standard error."""
        is_known = [fit.determines(row) for row in np.eye(len(fit.coefficients))]
        at_estimate, at_higher = (np.diag(covariances[i]) + 1e-300 for i in (0, -1))
        log_variance_error = 2 / df + np.log(at_higher / at_estimate) ** 2
        values = np.where(np.abs(fit.coefficients) < ROUNDING, 0.0, fit.coefficients)
        values = np.where(is_known, values, np.nan)
        return Coefficients(values, covariances[0], 2 / log_variance_error, self.series.unit)
