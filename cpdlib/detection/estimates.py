"""An estimate with its standard error, from which its p-value and its interval both follow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special


class Effect(NamedTuple):
    """One row of `Detection.effects`, without its labels."""

    estimate: float
    std_error: float
    low: float
    high: float

    def times(self, factor: float) -> "Effect":
        """Change the unit, by a positive factor."""
        return Effect(*(factor * value for value in self))


class Estimate(NamedTuple):
    """An estimate whose error has a t distribution."""

    value: float
    error: float = math.nan
    df: float = math.inf

    @property
    def pvalue(self) -> float:
        """The two-sided p-value for a true value of 0. It is 1 if there is no estimate."""
        if not abs(self.value) > 0 or math.isnan(self.error):
            return 1.0
        if not self.error:
            return 0.0
        return 2 * float(special.stdtr(self.df, -abs(self.value) / self.error))

    def quantile(self, alpha: float) -> float:
        """Return the half-width of the interval, in standard errors."""
        return float(-special.stdtrit(self.df, alpha / 2))

    def effect(self, alpha: float) -> Effect:
        """Add the interval of confidence 1 - alpha."""
        margin = self.quantile(alpha) * self.error
        return Effect(self.value, self.error, self.value - margin, self.value + margin)

    def exponentiated(self, alpha: float) -> Effect:
        """Return the effect for exp(value), whose standard error is by the delta method."""
        if math.isinf(self.value):
            return Effect(math.exp(self.value), math.nan, math.nan, math.nan)
        value, _, low, high = np.exp(np.minimum(self.effect(alpha), 700)).tolist()
        return Effect(value, value * self.error, low, high)


class Sizes(NamedTuple):
    """The measures of one change in one column, on the scale on which that is measured."""

    shift: Estimate
    slope_change: Estimate = Estimate(0.0)
    log_spread_ratio: Estimate = Estimate(0.0)
    base: Estimate = Estimate(math.nan)  # the level before the change, in the data's units
    correlation: float = 0.0  # of the errors of `shift` and `base`

    @classmethod
    def of_rates(cls, n: Sequence[int], ones: Sequence[float], inflation: float) -> "Sizes":
        """Measure a change between two rates, with the binomial variance times `inflation`."""
        rates = []
        for count, n_ones in zip(n, ones, strict=True):
            shrunk = (n_ones + 0.5) / (count + 1)  # so that a run of one value still has an error
            error = math.sqrt(inflation * shrunk * (1 - shrunk) / count)
            rates.append(Estimate(float(n_ones / count), error))
        before, after = rates
        shift = Estimate(after.value - before.value, math.hypot(before.error, after.error))
        return cls(shift, base=before, correlation=-before.error / shift.error)

    def of_kind(self, kind: str) -> Estimate:
        """Return the size of a change of level, slope or spread."""
        by_kind = {"level": self.shift, "slope": self.slope_change, "spread": self.log_spread_ratio}
        return by_kind[kind]

    def shift_effects(self, is_positive: bool, alpha: float) -> dict[str, Effect]:
        """Return the `shift`, and for positive data the `relative_shift` in percent."""
        found = {"shift": self.shift.effect(alpha)}
        if is_positive and self.base.value > self.shift.quantile(alpha) * self.base.error:
            found["relative_shift"] = self._relative_shift(alpha).times(100)
        return found

    def _relative_shift(self, alpha: float) -> Effect:
        """Divide the shift by its base, with Fieller's interval. The base must be clear of 0."""
        base, t = self.base.value, self.shift.quantile(alpha)
        ratio = self.shift.value / base
        of_shift, of_base = self.shift.error / base, self.base.error / base
        covariance = self.correlation * of_shift * of_base
        variance = max(of_shift**2 - 2 * ratio * covariance + (ratio * of_base) ** 2, 0)
        curvature = 1 - (t * of_base) ** 2
        offset = t**2 * (ratio * of_base**2 - covariance) / curvature
        margin = math.sqrt(offset**2 + t**2 * variance / curvature)
        low = max(ratio + offset - margin, min(ratio, -1.0))
        return Effect(ratio, math.sqrt(variance), low, ratio + offset + margin)


def searched_pvalue(chi_square: float, df: float, length: int, min_size: int) -> float:
    """Approximate the p-value of the largest chi-square over the splits of `length` values.

    For one degree of freedom this is the formula of Miller and Siegmund (1982).
    """
    if chi_square <= df:
        return 1.0
    log_range, half = 2 * math.log(max(length / min_size - 1, 1)), chi_square / 2
    density = math.exp(df / 2 * math.log(half) - half - math.lgamma(df / 2))
    return min(density * ((1 - df / chi_square) * log_range + 4 / chi_square), 1.0)
