"""The noise around given levels or lines: independent, or ARMA(1, 1), by maximum likelihood."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpdlib._core.jit import kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition.costs.dependent import first_variance, fit_segments

_WANDERING = 0.7  # a correlation of neighbours above this makes noise look like movement
_LEAST_THETA = -0.9
_LONGEST = 10_000  # values that are enough to estimate two parameters
# The search runs on Fisher's scale: first over this grid, and then over finer ones around the best.
_FIRST_PHIS = 8
_FIRST_GAP = np.array([0.1, 0.4, 1.0, 2.0])  # of theta below phi
_AROUND = np.array([-1.5, -0.5, 0.5, 1.5])
_ZOOMS = 3


def walk(n: int) -> float:
    """The largest phi for n values: they cannot tell it from a random walk."""
    return 1 - 0.5 / max(n, 100)


class Noise(NamedTuple):
    """e[t] = phi e[t-1] + u[t] - theta u[t-1], where u has the standard deviation `sd`."""

    sd: float
    phi: float = 0.0
    theta: float = 0.0

    @property
    def n_params(self) -> int:
        """Beyond the standard deviation."""
        return 2 if self.theta else int(self.phi > 0)

    @property
    def correlation(self) -> float:
        """Between neighbours."""
        phi, theta = self.phi, self.theta
        return (1 - phi * theta) * (phi - theta) / (1 + theta**2 - 2 * phi * theta)

    @property
    def wanders(self) -> bool:
        return self.correlation > _WANDERING

    def whiten(self, rows: FloatArray, borders: IntArray | None = None) -> FloatArray:
        """The innovations of each row, with a fresh start at each border."""
        if not self.n_params:
            return rows
        if borders is None:
            borders = np.array([0, rows.shape[-1]])
        first = float(first_variance(np.array(self.phi), np.array(self.theta)))
        table = np.array(rows, order="C", ndmin=2)
        return _whiten(table, borders, self.phi, self.theta, first).reshape(rows.shape)


@dataclass(frozen=True)
class Residuals:
    """One series without gaps, around a level or a line between each pair of borders."""

    x: FloatArray
    time: FloatArray
    borders: IntArray
    lines: bool
    least_sd: float

    def deviance(self, phi: FloatArray, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """-2 log L less a constant, and the innovations' standard deviation, for each pair."""
        squares, _ = fit_segments(self.x, self.time, self.borders, self.lines, phi, theta)
        variance = np.maximum(squares / len(self.x), self.least_sd**2)
        # The product of a segment's forecast variances, in closed form.
        sums = (1 - theta ** (2 * np.diff(self.borders)[:, np.newaxis])) / (1 - theta**2)
        log_determinant = np.log1p((first_variance(phi, theta) - 1) * sums).sum(axis=0)
        return len(self.x) * np.log(variance) + log_determinant, np.sqrt(variance)

    def deviance_under(self, noise: Noise) -> float:
        return float(self.deviance(np.array([noise.phi]), np.array([noise.theta]))[0][0])

    def fitted(self, noise: Noise) -> FloatArray:
        """The levels or lines, by generalised least squares."""
        phi, theta = np.array([noise.phi]), np.array([noise.theta])
        return fit_segments(self.x, self.time, self.borders, self.lines, phi, theta)[1]

    def mean_gain(self, noise: Noise) -> float:
        """What one change adds to the likelihood between its neighbours, on average."""
        phi, theta = np.array([noise.phi]), np.array([noise.theta])
        inner, ends = self.borders[1:-1], self.borders[[0, -1]]
        whole, even, odd = (
            fit_segments(self.x, self.time, np.union1d(kept, ends), self.lines, phi, theta)[0][0]
            for kept in (inner, inner[::2], inner[1::2])
        )
        return float(even + odd - 2 * whole) / noise.sd**2 / len(inner)

    def noises(self, dependence: bool) -> list[tuple[Noise, float]]:
        """Independent noise, and if asked AR(1) and ARMA(1, 1) noise, each with its deviance."""
        pairs = [(0.0, 0.0)]
        if dependence:
            for moving_average in (False, True):
                best = _climb(self._middle(), moving_average)
                pairs += [best, (walk(len(self.x)), best[1])]  # a part cannot show a longer walk
        phi, theta = np.array(pairs).T
        deviances, sds = self.deviance(phi, theta)
        kept = [0, *(i + int(deviances[i + 1] < deviances[i]) for i in range(1, len(pairs), 2))]
        return [(Noise(float(sds[i]), *pairs[i]), float(deviances[i])) for i in kept]

    def _middle(self) -> "Residuals":
        start = max(len(self.x) - _LONGEST, 0) // 2
        x, time = self.x[start : start + _LONGEST], self.time[start : start + _LONGEST]
        borders = np.unique(np.clip(self.borders - start, 0, len(x)))
        return Residuals(x, time, borders, self.lines, self.least_sd)


def _climb(around: Residuals, moving_average: bool) -> tuple[float, float]:
    """Theta stays below phi, so that neighbours never move against each other."""
    top = math.atanh(walk(len(around.x)))
    heights, gaps = np.linspace(0, top, _FIRST_PHIS), _FIRST_GAP
    step = heights[1]
    best, least = (0.0, 0.0), math.inf
    for _ in range(1 + _ZOOMS):
        height = np.clip(np.repeat(heights, len(gaps)), 0, top)
        gap = np.tile(gaps, len(heights)) if moving_average else height
        phi, theta = np.tanh(height), np.maximum(np.tanh(height - gap), _LEAST_THETA)
        deviances, _ = around.deviance(phi, theta)
        i = int(deviances.argmin())
        if deviances[i] < least:
            best, least = (float(phi[i]), float(theta[i])), deviances[i]
            centre = height[i], gap[i]
        step /= 2
        heights = centre[0] + step * _AROUND
        gaps = centre[1] * np.exp(2 * step * _AROUND) if moving_average else _AROUND[:2]
    return best


@kernel
def _whiten(
    rows: FloatArray, borders: IntArray, phi: float, theta: float, first: float
) -> FloatArray:
    for row in rows:
        for j in range(len(borders) - 1):
            forecast, variance = 0.0, first
            for t in range(borders[j], borders[j + 1]):
                innovation = row[t] - forecast
                forecast = phi * row[t] - theta / variance * innovation
                row[t] = innovation / math.sqrt(variance)
                variance = 1 + theta * theta * (1 - 1 / variance)
    return rows
