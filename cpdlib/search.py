"""Find several changes by binary segmentation, as the papers do."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core.result import Result, show_count, unless_at_floor
from cpdlib._core.series import Observations
from cpdlib._core.types import Seed
from cpdlib.calibration import Calibrator, ChangeTest
from cpdlib.criteria import Scanner
from cpdlib.fitting import segment_table
from cpdlib.simulation import seed_sequence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANGE = ["location", "last_before", "first_after", "statistic", "pvalue"]
_TEST = [*_CHANGE, "reject", "critical_value", "n_resamples"]


@dataclass(frozen=True, repr=False)
class Segmentation(Result):
    """The changes that `binary_segmentation` found, with every test that it made.

    Attributes
    ----------
    changepoints : list of int
        The locations of the changes, ascending. A location k splits `x` into ``x[:k]`` and
        ``x[k:]``.
    model, criterion, calibration : str
        The options of the tests.
    alpha : float
        The significance level of each test.
    n : int
        The number of values used.
    n_missing : int
        The number of missing values dropped.
    changes : pandas.DataFrame
        A row for each change: its `location`, the labels `last_before` and `first_after` around
        it, and the `statistic` and `pvalue` of the test that found it. `confidence_set`, from
        `ci_low` to `ci_high`, holds its location at a nominal 95%. It is that of a `Scan` between
        the neighbouring changes, and always has `location` in it.
    segments : pandas.DataFrame
        A row for each segment ``x[start:stop]``: `start`, `stop`, its number of values `n`, and
        its `level`, a 20% trimmed mean. Then come the fitted parameters, `loglik` and
        `at_boundary`, as in `Fit`. A segment that is constant or too short has no fit.
    tests : pandas.DataFrame
        A row for each test, in the order made: the `start` and `stop` of its interval, and its
        `location`, `last_before`, `first_after`, `statistic`, `pvalue`, `reject`,
        `critical_value` and `n_resamples`, as in `ChangeTest`.
    steps : list of ChangeTest
        The same tests, each with its scan and its plot. The first is of the whole series.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> found = cpd.binary_segmentation(cpd.datasets.nile(), "normal", calibration="asymptotic")
    >>> found.tests[["start", "stop", "location", "reject"]]
       start  stop  location  reject
    0      0   100        28    True
    1      0    28        19   False
    2     28   100        47   False
    """

    changepoints: list[int]
    model: str
    criterion: str
    calibration: str
    alpha: float
    n: int
    n_missing: int
    changes: pd.DataFrame = field(compare=False)
    segments: pd.DataFrame = field(compare=False)
    tests: pd.DataFrame = field(compare=False)
    steps: list[ChangeTest] = field(compare=False)
    _data: Observations = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the values, each segment's level and scale, and the changes.

        A band reaches two standard deviations to each side of a segment's mean. The range of each
        change's confidence set is shaded.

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
        >>> cpd.binary_segmentation(cpd.datasets.nile(), "normal").plot().get_xlabel()
        'year'
        """
        series = self._data.as_series()
        with plots.canvas(ax) as ax:
            plots.points(ax, series)
            plots.levels(ax, series, self.segments)
            plots.changes(ax, series, self.changepoints)
            plots.confidence_sets(ax, series.index, self.changes)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        method = f"{self.model}, {self.criterion}, calibration {self.calibration}"
        if self.calibration != "none":
            method += f" at significance level {self.alpha:g}"
        pvalues = {t.location: unless_at_floor(t.pvalue, t.n_resamples) for t in self.steps}
        changes = self.changes.drop(columns="confidence_set")
        return "Binary segmentation", {
            "changepoints": self.changepoints,
            "method": method,
            "n": show_count(self.n, self.n_missing),
            "changes": changes.assign(pvalue=[pvalues[k] for k in self.changepoints]),
            "segments": self.segments,
        }


def binary_segmentation(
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
) -> Segmentation:
    """Find several changes by applying `change_test` recursively.

    The whole series is tested for one change. If the test rejects, the series is split at the
    best location and both sides are tested in turn, until no test rejects. This is Vostrikova's
    procedure, as used in [1]_, [2]_ and [3]_.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of numbers. Missing values are dropped and counted.
    model : str or object, default "skewnormal"
        The family of distributions, as in `scan`.
    criterion : {"mic", "sic", "lrt"}, default "mic"
        The criterion that gives the statistic, as in `scan`.
    calibration : str, default "permutation"
        "permutation", "parametric", "bootstrap", "asymptotic" or "none", as in `change_test`.
    alpha : float, default 0.05
        The significance level of each test.
    n_resamples : int, default 999
        The number of samples drawn under the null hypothesis, if the calibration draws any.
    rng : int, SeedSequence, Generator or None, default 0
        The seed of those samples. See `simulate`.
    min_size : int, optional
        The fewest values in a segment. By default each test takes the default of `scan` for the
        length of its own interval.
    executor : concurrent.futures.Executor, optional
        Where the resamples are computed, by default on a thread for each core. See `simulate`.
    stop_early : bool, default False
        Whether to stop resampling once the decision is clear. With the defaults that is several
        times as quick, and a plain change gets a p-value of 0.005.

    Returns
    -------
    Segmentation
        The `changepoints`, and the tables `changes`, `segments` and `tests`.

    Raises
    ------
    ValueError
        If `change_test` would refuse `x` or an option.

    Warns
    -----
    UserWarning
        If `n_resamples` is too small for any p-value to reach `alpha`.

    See Also
    --------
    change_test : The test that is made on each interval.
    detect : A search that allows for multiple testing, dependence, trends and seasons.
    segment : The partition that minimises a penalised cost.

    Notes
    -----
    Each p-value is that of one test on its own interval. None allows for the number of tests, or
    for the interval having been chosen from the data. An interval that is too short for two
    segments is not tested.

    References
    ----------
    .. [1] Ngunkeng, G. and Ning, W. Changepoint detection model based on skew-normal distributions
       for aCGH data.
    .. [2] Ning, W. and Gupta, A. K. (2009). Change point analysis for generalized lambda
       distribution. *Communications in Statistics - Simulation and Computation* 38(9),
       1789–1802. doi:10.1080/03610910903125314
    .. [3] Said, K. K., Ning, W. and Tian, Y. Modified information criterion for testing changes in
       skew normal model.

    Examples
    --------
    The copy-number profile of [1]_, with that paper's model, criterion and critical values:

    >>> import cpdlib as cpd
    >>> x = cpd.datasets.cell_line("GM13330", chromosome=4)
    >>> cpd.binary_segmentation(x, "skewnormal_shared_shape", "sic", "asymptotic").changepoints
    [10, 150]
    """
    scanner = Scanner.of(model, criterion, min_size)
    seed = seed_sequence(rng)
    calibrator = Calibrator(scanner, calibration, alpha, n_resamples, seed, executor, stop_early)
    data = scanner.observe(x)
    steps: dict[tuple[int, int], ChangeTest] = {}
    splits = []
    intervals = [(0, len(data))]  # those still to be tested
    while intervals:
        start, stop = intervals.pop()
        if stop - start < 2 * scanner.shortest(stop - start):
            continue
        test = steps[start, stop] = calibrator.test(data, start, stop)
        if test.reject:
            k = int(data.positions.searchsorted(test.location))
            splits.append(k)
            intervals += [(k, stop), (start, k)]
    splits.sort()
    tests = pd.DataFrame(
        data.bounds(*interval) | {name: getattr(test, name) for name in _TEST}
        for interval, test in steps.items()
    )
    changes = tests.loc[tests["reject"], _CHANGE].sort_values("location", ignore_index=True)
    changes = changes.join(_confidence_sets(scanner, data, splits))
    return Segmentation(
        changepoints=changes["location"].tolist(),
        model=scanner.model.name,
        criterion=criterion,
        calibration=calibration,
        alpha=alpha,
        n=len(data),
        n_missing=data.n_missing,
        changes=changes,
        segments=segment_table(data, splits, scanner.model),
        tests=tests,
        steps=list(steps.values()),
        _data=data,
    )


def _confidence_sets(scanner: Scanner, data: Observations, splits: list[int]) -> pd.DataFrame:
    """Tabulate the confidence set of each change, from a scan between its neighbours.

    The scan that found a change may span others, whose splits would then enter its set.
    """
    rows, edges = [], [0, *splits, len(data)]
    for start, k, stop in zip(edges, splits, edges[2:], strict=False):
        shortest = min(scanner.shortest(stop - start), k - start, stop - k)
        curve = replace(scanner, min_size=shortest).curve(data.values[start:stop])
        likely = start + curve.confidence_set(scanner.model.n_changing)
        locations = data.locations(np.union1d(likely, k))
        rows.append([locations[0], locations[-1], locations])
    return pd.DataFrame(rows, columns=["ci_low", "ci_high", "confidence_set"])
