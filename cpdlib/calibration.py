"""Test for one change: turn the statistic of a scan into a p-value and a decision."""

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
from cpdlib._core.result import Result, show_count, show_location, unless_at_floor
from cpdlib._core.types import FloatArray, Seed
from cpdlib.criteria import Curve, Scan, Scanner, scan_result
from cpdlib.simulation import resampled_pvalue, seed_sequence, simulate, warn_if_powerless

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESAMPLING = ("bootstrap", "parametric", "permutation")
CALIBRATIONS = ("none", "asymptotic", *RESAMPLING)

Sampler = Callable[[np.random.Generator], FloatArray]


@dataclass(frozen=True)
class Calibrator:
    """The options of a test, checked once and used on many samples."""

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

    @property
    def floor(self) -> float:
        """The smallest p-value that the test can give."""
        return 1 / (self.n_resamples + 1) if self.method in RESAMPLING else 0.0

    def test(self, x: FloatArray, curve: Curve) -> tuple[float, bool]:
        """Return the p-value of the scan `curve` of `x`, and whether the test rejects."""
        if self.method == "none":
            return math.nan, bool(curve.values[curve.best] < curve.null_value)
        if x.min() == x.max():
            pvalue = 1.0
        elif self.method == "asymptotic":
            pvalue = gumbel.pvalue(curve.statistic, max(len(x), 3), self.scanner.model.n_changing)
        else:
            replicate = partial(_null_statistic, self.scanner, self._null_sampler(x))
            resampled = simulate(replicate, self.n_resamples, rng=self.seed, executor=self.executor)
            pvalue = resampled_pvalue(curve.statistic, resampled)
        return pvalue, bool(pvalue <= self.alpha)

    def _null_sampler(self, x: FloatArray) -> Sampler:
        """Return a function that draws a sample like `x`, but without a change."""
        if self.method == "permutation":
            return partial(_permute, x)
        model = self.scanner.model
        draw = partial(model.sample, model.fit(x).params, len(x))
        if self.method == "parametric":
            return draw
        # Said, Ning and Tian, section 3.1: all resamples come from one sample of the fitted model.
        return partial(_resample, draw(np.random.default_rng(self.seed)))


def _permute(x: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return the values of `x` in a random order."""
    return rng.permutation(x)


def _resample(x: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Draw as many values as `x` has from it, with replacement."""
    return rng.choice(x, len(x))


def _null_statistic(scanner: Scanner, draw: Sampler, rng: np.random.Generator) -> float:
    """Draw one sample under the null hypothesis, and return its statistic."""
    return scanner.curve(draw(rng)).statistic


@dataclass(frozen=True, repr=False)
class ChangeTest(Result):
    """The outcome of a test for one change, as returned by `change_test`.

    Attributes
    ----------
    statistic : float
        :math:`S_n` for MIC, and otherwise the largest likelihood ratio.
    pvalue : float
        The p-value of the hypothesis of no change. It is NaN if `calibration` is "none".
    reject : bool
        Whether a change was found.
    location : int
        The best split, whether or not it is significant.
    last_before, first_after : object
        The labels of the values on either side of `location`, or their positions if `x` has no
        labels.
    calibration : str
        How the p-value was computed.
    alpha : float
        The significance level.
    n : int
        The number of values used.
    n_missing : int
        The number of missing values dropped.
    scan : Scan
        The criterion at every split.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> test = cpd.change_test(cpd.datasets.nile(), "normal", calibration="asymptotic")
    >>> test.reject, test.first_after, test.scan.criterion
    (True, 1899, 'mic')
    """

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
    _floor: float = field(default=0.0, compare=False)  # the least p-value that resampling gives

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the scan, with the decision as its title.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.change_test(cpd.datasets.nile(), "normal").plot().get_title("left")
        'Change found at significance level 0.05'
        """
        with plots.canvas(ax) as ax:
            ax.set_title(self._summary()[0])
            self.scan.plot(ax)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        finding = "Change found" if self.reject else "No change found"
        entries = {
            "location": show_location(self.location, self.last_before, self.first_after),
            "statistic": self.statistic,
            "pvalue": unless_at_floor(self.pvalue, self._floor),
            "method": f"{self.scan.model}, {self.scan.criterion}, calibration {self.calibration}",
            "n": show_count(self.n, self.n_missing),
        }
        if self.calibration == "none":
            del entries["pvalue"]
            return f"{finding} by the criterion alone", entries
        return f"{finding} at significance level {self.alpha:g}", entries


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
    r"""Test a series of independent values for one change in distribution.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of numbers. Missing values are dropped and counted.
    model : str or object, default "skewnormal"
        The family of distributions, as in `scan`.
    criterion : {"mic", "sic", "lrt"}, default "mic"
        The criterion that gives the statistic, as in `scan`.
    calibration : str, default "permutation"
        How the statistic's distribution under the null hypothesis is found:

        - "permutation" permutes `x`. It is exact for independent values of any distribution.
        - "parametric" draws samples from the model fitted to `x`.
        - "bootstrap" resamples one such sample with replacement, as in section 3.1 of [1]_.
        - "asymptotic" uses the Gumbel limit behind `critical_value`, as in [2]_. That is the
          limit of the largest likelihood ratio, so it is conservative for "mic".
        - "none" gives no p-value, and finds a change if any split lowers the criterion.
    alpha : float, default 0.05
        The significance level.
    n_resamples : int, default 999
        The number of samples drawn under the null hypothesis, if the calibration draws any.
    rng : int, SeedSequence, Generator or None, default 0
        The seed of those samples. See `simulate`.
    min_size : int, optional
        The fewest values on either side of a split, as in `scan`.
    executor : concurrent.futures.Executor, optional
        Where the resamples are computed, by default on a thread for each core. See `simulate`.

    Returns
    -------
    ChangeTest
        The `statistic`, its `pvalue`, the decision `reject`, and the best split `location`.

    Raises
    ------
    ValueError
        If `scan` refuses `x` or an option is invalid. The criterion "lrt" has no penalty, so it
        cannot be used with the calibration "none".

    Warns
    -----
    UserWarning
        If `n_resamples` is too small for any p-value to reach `alpha`.

    See Also
    --------
    binary_segmentation : This test, repeated to find several changes.
    portmanteau : A check of the assumption of independence.
    detect : A test that allows for dependence, trends and seasons.

    Notes
    -----
    If b of the B resampled statistics are at least as large as the observed one, the p-value is

    .. math:: p = \frac{b + 1}{B + 1},

    and the test rejects if :math:`p \le \alpha`. :doc:`/docs/methods` says when each calibration
    holds its significance level.

    References
    ----------
    .. [1] Said, K. K., Ning, W. and Tian, Y. Modified information criterion for testing changes in
       skew normal model.
    .. [2] Ngunkeng, G. and Ning, W. Changepoint detection model based on skew-normal distributions
       for aCGH data.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> test = cpd.change_test(cpd.datasets.nile(), "normal", n_resamples=199)
    >>> test.location, test.pvalue
    (28, 0.005)
    """
    scanner = Scanner.of(model, criterion, min_size)
    calibrator = Calibrator(scanner, calibration, alpha, n_resamples, seed_sequence(rng), executor)
    data = scanner.observe(x)
    curve = scanner.curve(data.values)
    pvalue, reject = calibrator.test(data.values, curve)
    return ChangeTest(
        statistic=curve.statistic,
        pvalue=pvalue,
        reject=reject,
        **data.describe_split(curve.k[curve.best]),
        calibration=calibration,
        alpha=alpha,
        n=len(data),
        n_missing=data.n_missing,
        scan=scan_result(scanner, data, curve),
        _floor=calibrator.floor,
    )
