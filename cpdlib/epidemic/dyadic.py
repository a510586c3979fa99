"""The dyadic increment test for a changed segment."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count
from cpdlib._core.types import FloatArray, Seed
from cpdlib.epidemic import law
from cpdlib.epidemic.binary import Bits, observe_binary
from cpdlib.epidemic.increments import level_maxima
from cpdlib.simulation import resampled_pvalue, seed_sequence, simulate, warn_if_powerless

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_SWITCH = 2_000_000  # permuting more values takes too long to do unasked


@dataclass(frozen=True, repr=False)
class DyadicTest(Result):
    """A test for a changed segment. `a` and `b` are the weight used, or the one chosen."""

    statistic: float
    pvalue: float
    reject: bool
    a: float
    b: float
    sliding: bool
    calibration: str
    alpha: float
    n: int
    n_missing: int
    _increments: FloatArray = field(compare=False)
    _weights: FloatArray = field(compare=False)
    _critical: float = field(compare=False)

    @property
    def levels(self) -> pd.DataFrame:
        """By level: the cell's length, the largest standardised increment, and that over ρ."""
        j = np.arange(1, len(self._weights) + 1)
        columns = {"length": self.n / 2.0**j, "increment": self._increments}
        return pd.DataFrame(
            columns | {"weighted": self._increments / self._weights}, pd.Index(j, name="level")
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the largest increment at each level."""
        with plots.canvas(ax) as ax:
            plots.increments(ax, self.levels, self._critical, self.alpha)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        finding = "Changed segment found" if self.reject else "No change found"
        kind = "sliding" if self.sliding else "dyadic"
        return f"{finding} at level {self.alpha:g}", {
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "method": (
                f"{kind} increments, a={self.a:g}, b={self.b:g}, calibration {self.calibration}"
            ),
            "n": show_count(self.n, self.n_missing),
        }


def dyadic_test(
    x: ArrayLike,
    a: float | str = 0.25,
    b: float = 0,
    *,
    sliding: bool = False,
    calibration: str = "auto",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = 0,
    executor: Executor | None = None,
) -> DyadicTest:
    """Test independent 0/1 values for a segment with another rate (Zuokas).

    The weight is h^a log^b(e/h), and a larger `a` favours shorter segments. `a="auto"` lets the
    data choose among the paper's six weights, and the p-value allows for that choice.

    `sliding=True` also tries windows between the dyadic ones, so that power does not depend on
    where the segment lies. It is calibrated by permutation.

    `calibration` is "asymptotic" for the limit law, "permutation", or "auto": the limit law unless
    the sequence is too short or its events too rare for it.

    >>> import cpdlib as cpd
    >>> gc = [base in "GC" for base in cpd.datasets.phage_lambda()]
    >>> cpd.dyadic_test(gc, a="auto").reject
    True
    """
    weight, alpha, seed = law.Weight.of(a, b), checks.significance_level(alpha), seed_sequence(rng)
    checks.one_of("calibration", calibration, ("auto", "asymptotic", "permutation"))
    checks.whole_number("n_resamples", n_resamples, 1)
    if checks.flag("sliding", sliding) and calibration == "asymptotic":
        raise ValueError(
            "sliding increments have no known limit law; use calibration='permutation'"
        )
    data = observe_binary(x)
    n, ones = len(data), data.ones
    constant = ones in (0, n)
    spread = math.inf if constant else math.sqrt(ones * (n - ones) / n)
    increments = level_maxima(_rarer_as_one(data.bits, ones), bool(sliding)) / spread
    weights = weight.at(len(increments))
    statistic = float((increments / weights).max())

    calibration = "permutation" if sliding else _calibration(calibration, weight, n, ones)
    if calibration == "asymptotic" or constant:
        pvalue, critical = law.survival(weight, statistic), law.critical(weight, alpha)
    else:
        warn_if_powerless(n_resamples, alpha, stacklevel=2)
        replicate = partial(_permuted, n, ones, bool(sliding), weights * spread)
        resampled = simulate(replicate, n_resamples, rng=seed, executor=executor)
        pvalue = resampled_pvalue(statistic, resampled)
        critical = float(np.quantile(resampled, 1 - alpha, method="higher"))

    by_part = increments / np.exp(weight.log_parts(np.arange(1.0, len(weights) + 1)))
    chosen_a, chosen_b, _ = weight.parts[int(by_part.max(axis=1).argmax())]
    return DyadicTest(
        statistic=statistic,
        pvalue=pvalue,
        reject=pvalue <= alpha,
        a=chosen_a,
        b=chosen_b,
        sliding=bool(sliding),
        calibration=calibration,
        alpha=alpha,
        n=n,
        n_missing=data.n_missing,
        _increments=increments,
        _weights=weights,
        _critical=critical,
    )


def _rarer_as_one(bits: Bits, ones: int) -> Bits:
    """Two halves of a cell may differ in length by one, which counts as an increment of the rate.

    That is harmless only while the rate is small. In a tie the first value counts as 0.
    """
    if 2 * ones > len(bits) or (2 * ones == len(bits) and bits[0]):
        bits ^= 1
    return bits


def _calibration(asked: str, weight: law.Weight, n: int, ones: int) -> str:
    if asked == "permutation":
        return asked
    if 0 < ones < n and law.limit_is_poor(weight, n, ones):
        if asked == "auto" and n <= _LONGEST_SWITCH:
            return "permutation"
        warnings.warn(
            f"the limit law is poor for this weight with {ones} ones among {n} values; "
            "calibration='permutation' is exact",
            stacklevel=3,
        )
    return "asymptotic"


def _permuted(
    n: int, ones: int, sliding: bool, divisors: FloatArray, rng: np.random.Generator
) -> float:
    """The statistic of a random arrangement. The rarer of the two values counts as 1."""
    bits = np.zeros(n, np.uint8)
    bits[rng.choice(n, min(ones, n - ones), replace=False, shuffle=False)] = 1
    return float((level_maxima(bits, sliding) / divisors).max())
