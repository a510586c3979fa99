"""From a statistic to a p-value and a decision."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cpdlib import gumbel, plots
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count, show_location
from cpdlib._core.types import FloatArray, Seed
from cpdlib.criteria import Curve, Scan, Scanner
from cpdlib.simulation import resampled_pvalue, seed_sequence, simulate, warn_if_powerless

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESAMPLING = ("bootstrap", "parametric", "permutation")
CALIBRATIONS = ("none", "asymptotic", *RESAMPLING)

Draw = Callable[[np.random.Generator], FloatArray]


@dataclass(frozen=True)
class Calibrator:
    """The options of a test, checked once."""

    scanner: Scanner
    method: str
    alpha: float
    n_resamples: int
    seed: np.random.SeedSequence
    executor: Executor | None

    def __post_init__(self) -> None:
        checks.one_of("calibration", self.method, CALIBRATIONS)
        checks.significance_level(self.alpha)
        checks.whole_number("n_resamples", self.n_resamples, 1)
        if self.method == "none" and self.scanner.criterion == "lrt":
            raise ValueError(
                "criterion 'lrt' has no penalty, so it needs a calibration, not 'none'"
            )
        if self.method in RESAMPLING:
            warn_if_powerless(self.n_resamples, self.alpha, stacklevel=4)

    def judge(self, x: FloatArray, curve: Curve) -> tuple[float, bool]:
        """The p-value of a scan of `x`, and whether it shows a change."""
        if self.method == "none":
            return math.nan, bool(curve.values[curve.best] < curve.null_value)
        if x.min() == x.max():
            pvalue = 1.0
        elif self.method == "asymptotic":
            pvalue = gumbel.pvalue(curve.statistic, max(len(x), 3), self.scanner.model.n_changing)
        else:
            replicate = partial(_statistic, self.scanner, self._null(x))
            resampled = simulate(replicate, self.n_resamples, rng=self.seed, executor=self.executor)
            pvalue = resampled_pvalue(curve.statistic, resampled)
        return pvalue, bool(pvalue <= self.alpha)

    def _null(self, x: FloatArray) -> Draw:
        """How to draw a sample without a change."""
        if self.method == "permutation":
            return partial(_permute, x)
        model = self.scanner.model
        draw = partial(model.sample, model.fit(x).params, len(x))
        if self.method == "parametric":
            return draw
        # Said, Ning and Tian, section 3.1: one sample from the fitted law is resampled throughout.
        return partial(_resample, draw(np.random.default_rng(self.seed)))


def _permute(x: FloatArray, rng: np.random.Generator) -> FloatArray:
    return rng.permutation(x)


def _resample(x: FloatArray, rng: np.random.Generator) -> FloatArray:
    return rng.choice(x, len(x))


def _statistic(scanner: Scanner, draw: Draw, rng: np.random.Generator) -> float:
    return scanner.curve(draw(rng)).statistic


@dataclass(frozen=True, repr=False)
class ChangeTest(Result):
    """A test for one change. `location` is the best split, whether or not it is significant."""

    statistic: float
    pvalue: float
    reject: bool
    location: int
    last_before: Any
    first_after: Any
    calibration: str
    alpha: float
    n: int
    n_missing: int
    scan: Scan = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the scan, under the decision."""
        with plots.canvas(ax) as ax:
            ax.set_title(self._summary()[0])
            self.scan.plot(ax)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        finding = "Change found" if self.reject else "No change found"
        entries = {
            "location": show_location(self.location, self.last_before, self.first_after),
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "method": f"{self.scan.model}, {self.scan.criterion}, calibration {self.calibration}",
            "n": show_count(self.n, self.n_missing),
        }
        if self.calibration == "none":
            del entries["pvalue"]
            return f"{finding} by the bare criterion", entries
        return f"{finding} at level {self.alpha:g}", entries


def change_test(
    x: ArrayLike,
    model: Any = "skewnormal",
    criterion: str = "mic",
    calibration: str = "permutation",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = 0,
    *,
    min_size: int | None = None,
    executor: Executor | None = None,
) -> ChangeTest:
    """Test `x` for one change. `model`, `criterion` and `min_size` are as in `scan`.

    `calibration` is one of:

    - "permutation": shuffles `x`. Exact for independent values of any law.
    - "parametric": draws from the law fitted to `x`.
    - "bootstrap": resamples one draw from that law, as Said, Ning and Tian do.
    - "asymptotic": the Gumbel limit behind `critical_value`. It is the limit of the largest
      likelihood ratio, so it is conservative for "mic".
    - "none": any split that beats `null_value` is a change. `pvalue` is NaN.

    >>> import cpdlib as cpd
    >>> test = cpd.change_test(cpd.datasets.nile(), "normal", n_resamples=199)
    >>> test.location, test.pvalue
    (28, 0.005)
    """
    scanner = Scanner.of(model, criterion, min_size)
    calibrator = Calibrator(scanner, calibration, alpha, n_resamples, seed_sequence(rng), executor)
    data = scanner.observe(x)
    curve = scanner.curve(data.values)
    pvalue, reject = calibrator.judge(data.values, curve)
    return ChangeTest(
        statistic=curve.statistic,
        pvalue=pvalue,
        reject=reject,
        **data.describe_split(curve.k[curve.best]),
        calibration=calibration,
        alpha=alpha,
        n=len(data),
        n_missing=data.n_missing,
        scan=Scan.of(scanner, data, curve),
    )
