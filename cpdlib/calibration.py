"""Test for one change: turn the statistic of a scan into a p-value and a decision."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from cpdlib import gumbel, plots, simulation
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count, show_location, show_set, unless_at_floor
from cpdlib._core.series import Observations
from cpdlib._core.types import FloatArray, Seed
from cpdlib.criteria import Scan, Scanner, scan_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESAMPLING = ("bootstrap", "parametric", "permutation")
CALIBRATIONS = ("none", "asymptotic", *RESAMPLING)

Sampler = Callable[[np.random.Generator], FloatArray]

# With `stop_early`, the decision is looked at after 99 resamples, and then after every 20.
_FIRST_LOOK, _BATCH = 99, 20
_RISK = 1e-4  # at each look, of a decision that endless resampling would reverse
_SLOW_LENGTH = 250  # from so many values on, those resamples get a progress bar


@dataclass(frozen=True)
class Calibrator:
    """The options of a test, checked once and used on many samples."""

    scanner: Scanner
    method: str
    alpha: float
    n_resamples: int
    seed: np.random.SeedSequence
    executor: Executor | None
    stop_early: bool = False

    def __post_init__(self) -> None:
        checks.one_of("calibration", self.method, CALIBRATIONS)
        checks.significance_level(self.alpha)
        checks.whole_number("n_resamples", self.n_resamples, 1)
        checks.flag("stop_early", self.stop_early)
        if self.method == "none" and self.scanner.criterion == "lrt":
            raise ValueError(
                "criterion 'lrt' has no penalty, so it needs a calibration, not 'none'"
            )
        if self.method in RESAMPLING:
            simulation.warn_if_powerless(self.n_resamples, self.alpha, stacklevel=4)

    def test(self, data: Observations, start: int, stop: int) -> "ChangeTest":
        """Test `data.values[start:stop]` for one change."""
        x, d = data.values[start:stop], self.scanner.model.n_changing
        curve, n_resamples = self.scanner.curve(x), 0
        if self.method == "none":
            pvalue, critical = math.nan, d * math.log(len(x))
        elif x.min() == x.max():
            pvalue, critical = 1.0, math.inf
        elif self.method == "asymptotic":
            pvalue = gumbel.pvalue(curve.statistic, max(len(x), 3), d)
            critical = gumbel.threshold(max(len(x), 3), self.alpha, d)
        else:
            resampled = self._null_statistics(x, curve.statistic)
            n_resamples = len(resampled)
            pvalue = simulation.resampled_pvalue(curve.statistic, resampled)
            critical = simulation.resampled_critical_value(resampled, self.alpha)
        scanned = scan_result(self.scanner, data, curve, start)
        return ChangeTest(
            statistic=curve.statistic,
            critical_value=critical,
            pvalue=pvalue,
            reject=curve.statistic > critical if self.method == "none" else pvalue <= self.alpha,
            location=scanned.location,
            last_before=scanned.last_before,
            first_after=scanned.first_after,
            confidence_set=scanned.confidence_set,
            calibration=self.method,
            alpha=self.alpha,
            n_resamples=n_resamples,
            n=scanned.n,
            n_missing=scanned.n_missing,
            scan=scanned,
        )

    def _null_statistics(self, x: FloatArray, observed: float) -> FloatArray:
        """Return the statistics of the resamples: all, or as many as settle the decision."""
        from tqdm import tqdm

        replicate = partial(_null_statistic, self.scanner, self._null_sampler(x))
        run = partial(
            simulation.run_replications, replicate, seed=self.seed, executor=self.executor
        )
        indices, resampled = range(self.n_resamples), np.empty(0)
        if not self.stop_early:
            return run(indices)
        is_quiet = len(x) < _SLOW_LENGTH or simulation.in_replication()
        title = f"{self.method} of {len(x):,} values"
        with tqdm(desc=title, total=len(indices), delay=1, leave=False, disable=is_quiet) as bar:
            for stop in range(_FIRST_LOOK % _BATCH, len(indices) + _BATCH, _BATCH):
                batch = indices[len(resampled) : stop]
                if not batch or _is_settled(observed, resampled, self.alpha):
                    break
                resampled = np.append(resampled, run(batch))
                bar.update(len(batch))
        return resampled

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


def _is_settled(observed: float, resampled: FloatArray, alpha: float) -> bool:
    """Tell whether the exceedances are far too few, or far too many, for a p-value of `alpha`."""
    n, exceedances = len(resampled), simulation.count_exceedances(observed, resampled)
    if n < _FIRST_LOOK:
        return False
    at_most = bdtr(exceedances, n, alpha)
    at_least = bdtr(n - exceedances, n, 1 - alpha)
    return bool(min(at_most, at_least) < _RISK)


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
    critical_value : float
        The value that `statistic` must exceed for the test to reject. It is infinite if none would
        do, as in a series that is too short for the Gumbel limit.
    pvalue : float
        The p-value of the hypothesis of no change. It is NaN if `calibration` is "none".
    reject : bool
        Whether a change was found.
    location : int
        The best split, whether or not it is significant.
    last_before, first_after : object
        The labels of the values on either side of `location`, or their positions if `x` has no
        labels.
    confidence_set : tuple of int
        The locations that the data cannot rule out at a nominal 95%, as in `Scan`.
    calibration : str
        How the p-value was computed.
    alpha : float
        The significance level.
    n_resamples : int
        The number of samples that were drawn under the null hypothesis, which may be 0.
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
    critical_value: float
    pvalue: float
    reject: bool
    location: int
    last_before: Any
    first_after: Any
    confidence_set: tuple[int, ...]
    calibration: str
    alpha: float
    n_resamples: int
    n: int
    n_missing: int
    scan: Scan = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the scan, with the threshold below which the test rejects.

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
            plots.threshold(ax, self.scan.values.min() + self.statistic - self.critical_value)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        finding = "Change found" if self.reject else "No change found"
        entries = {
            "location": show_location(self.location, self.last_before, self.first_after),
            "confidence_set": show_set(self.confidence_set),
            "statistic": self.statistic,
            "critical_value": self.critical_value,
            "pvalue": unless_at_floor(self.pvalue, self.n_resamples),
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
    stop_early: bool = False,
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
    stop_early : bool, default False
        Whether to stop resampling once the decision is clear. With the defaults that is several
        times as quick, and a plain change gets a p-value of 0.005.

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
    seed = simulation.seed_sequence(rng)
    calibrator = Calibrator(scanner, calibration, alpha, n_resamples, seed, executor, stop_early)
    data = scanner.observe(x)
    return calibrator.test(data, 0, len(data))
