"""Estimate rates, critical values and powers from simulations, each with its standard error."""

import math
import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import mstats

from cpdlib._core import checks
from cpdlib._core.types import FloatArray

_RESAMPLES = 100  # gives a standard error to within 7%

Pick = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Simulated:
    """A Monte Carlo estimate, with its standard error."""

    value: float
    se: float
    replications: int
    is_share: bool = False  # so that it lies between 0 and 1

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec or '.3f'}} ± {self.se:{spec or '.3f'}}"

    def __repr__(self) -> str:
        return format(self)


def stream(seed: int, *labels: Any) -> np.random.SeedSequence:
    """Derive a seed for the experiment that `labels` name.

    Each experiment has its own, so that rerunning one cell changes no other.
    """
    key = zlib.crc32(" ".join(map(str, labels)).encode())
    return np.random.SeedSequence([checks.whole_number("seed", seed, 0), key])


def cache_by(parameters: Callable[[], Hashable]) -> Callable[[Any], Any]:
    """Keep a simulation's results for as long as its arguments and these parameters stay."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        kept = cache(lambda _, *arguments, **options: function(*arguments, **options))
        return wraps(function)(lambda *args, **options: kept(parameters(), *args, **options))

    return decorate


def rate(events: ArrayLike) -> Simulated:
    """Estimate a proportion, with Agresti and Coull's standard error, which is never 0."""
    hits, n = int(np.count_nonzero(events)), np.size(events)
    shrunk = (hits + 2) / (n + 4)
    return Simulated(hits / n, math.sqrt(shrunk * (1 - shrunk) / (n + 4)), n, is_share=True)


def mean(values: FloatArray) -> Simulated:
    """Estimate a mean. Its standard error is not 0 even if the values happen to be equal."""
    n = len(values)
    return Simulated(float(np.mean(values)), math.sqrt((np.var(values) + 1 / n) / n), n)


def threshold(null: FloatArray, alpha: float) -> Simulated:
    """Estimate the critical value at significance level `alpha` from null statistics.

    The standard error is Maritz and Jarrett's. It is infinite if under five values lie beyond.
    """
    n = len(null)
    is_enough = n * min(checks.significance_level(alpha), 1 - alpha) >= 5
    se = float(mstats.mjci(null, [1 - alpha])[0]) if is_enough else math.inf
    return Simulated(float(np.quantile(null, 1 - alpha)), se, n)


def power(statistics: FloatArray, critical: Simulated) -> Simulated:
    """Estimate the share of `statistics` above a simulated critical value.

    The standard error includes the uncertainty of the critical value.
    """
    plain = rate(statistics > critical.value)
    undecided = float(np.mean(np.abs(statistics - critical.value) < critical.se))
    return Simulated(plain.value, math.hypot(plain.se, undecided / 2), len(statistics), True)


def difference(first: Simulated, second: Simulated) -> Simulated:
    """Subtract two estimates that come from independent samples."""
    replications = min(first.replications, second.replications)
    return Simulated(first.value - second.value, math.hypot(first.se, second.se), replications)


def resampled(measure: Callable[[Pick], float], replications: int) -> Simulated:
    """Estimate any function of simulated arrays, with a bootstrap standard error.

    `measure(pick)` must pass each array through `pick`. Arrays of one length are resampled alike,
    so the error allows for tests that share their samples or their critical values.
    """

    def picker(i: int) -> Pick:
        """Return the function that draws bootstrap sample i of an array."""
        return lambda values: np.random.default_rng([i, len(values)]).choice(values, len(values))

    repeats = [measure(picker(i)) for i in range(_RESAMPLES)]
    return Simulated(float(measure(np.asarray)), float(np.std(repeats, ddof=1)), replications)
