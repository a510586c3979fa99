"""`detect` and its result. `pipeline` does the statistics."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cpdlib import plots
from cpdlib._core.covariates import observe_with, require_independent, rows_at
from cpdlib._core.result import Result, show, show_count
from cpdlib._core.series import Columns, Covariates
from cpdlib._core.types import Seed
from cpdlib._core.wording import headcount
from cpdlib.detection import effects, evidence, messages, recording, tables
from cpdlib.detection.monthly import monthly_means
from cpdlib.detection.options import Options
from cpdlib.detection.pipeline import Outcome, find_changes
from cpdlib.detection.recording import Readings
from cpdlib.partition.outliers import repeat_heavy_outliers
from cpdlib.partition.time_index import TimeIndex
from cpdlib.partition.tuning import CALENDAR_TOLERANCE, MIN_SIZE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHORTEST_SERIES = 2 * MIN_SIZE


@dataclass(frozen=True, repr=False)
class Detection(Result):
    """The result of `detect`: the changes, the fit between them, and diagnostics.

    Attributes
    ----------
    changepoints : list of int
        Each location k splits the data into `x[:k]` and `x[k:]`. A date given by `at` is listed
        only if its change is significant.
    changes : DataFrame
        For each change its `location`, the labels `last_before` and `first_after`, its `pvalue`,
        and its `kind`: "level", "slope", "spread" (the standard deviation) or "shape" (the
        skewness). Its size is in `shift`, `slope_change` and `spread_ratio`. `confidence_set`,
        from `ci_low` to `ci_high`, holds its location with a nominal 95% confidence, whatever
        `alpha` is. With several columns, `columns` names those that moved, the sizes are those
        of the clearest, and each has its own shift, as in `shift_a`. `given` is true for
        the dates of `at`, which have a row whether or not they are significant.
    effects : DataFrame
        The sizes with their uncertainty: a row for each `location`, `column` and `measure`, with
        the `estimate`, its `std_error`, its interval from `low` to `high` of confidence
        1 - `alpha`, and the `unit`. The measures are "shift", "relative_shift" (in percent, if no
        value is negative), "slope_change" (for lines) and "spread_ratio". A found change of slope
        alone has no shift. `diagnostics["shift"]` says which means a shift compares.
    coefficients : DataFrame or None
        The effect of one unit of each `control` on each `column`, with its error and interval.
    segments : DataFrame
        For each segment its `start`, `stop`, `n` (less outliers), `level`, `spread` and any
        `slope`. A flat `level` is a 20% trimmed mean, or with `at` or `weights` a least-squares
        one. `spread` is a winsorised standard deviation on the model's scale: a share of the level
        on a log scale, and for a random walk that of its moves. Slopes are for one sampling
        interval, or for one unit of unevenly spaced numeric labels.
    explanation : str
        The selected model, in words.
    periods : list of float
        The periods of its seasons, in sampling intervals.
    fitted : Series or DataFrame
        Its fitted values, with the season and the controls, under the labels of `x`.
    diagnostics : dict of str
        A sentence on each of several topics, such as "dependence" and "outliers".
    warnings : list of str
        Those diagnostics that call for caution.
    outliers : list of int
        The positions of the values that were set aside.
    noise_sd : float or dict
        The winsorised standard deviation of the residuals, which is the unit of `min_shift`. With
        several columns, a dict by name.
    correlation : float
        The fitted lag-1 autocorrelation, or the largest of several. The tests allow for more.
    wanders : bool
        Whether the series drifts: like a random walk, or slowly under white noise.
    log_scale : bool
        Whether the data are measured in logarithms, so that slopes are rates of growth and
        spreads are relative. With several columns, whether all are.
    baseline : float
        For one column on a log scale, the level above which it grows. Otherwise 0.
    logged_columns : tuple
        With several columns, the names of those that are measured in logarithms.
    evidence : Series
        The evidence for a split at each location, on the scale of a log-likelihood ratio.
    alpha : float
        The significance level.
    n, n_missing : int
        The numbers of rows used, and of missing values. A reading that is held counts once, and so
        does a month, if monthly means were tested.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> found = cpd.detect(cpd.datasets.nile())
    >>> found.segments.round()
       start  stop   n   level  spread
    0      0    28  28  1111.0   136.0
    1     28   100  72   841.0   122.0
    """

    changepoints: list[int]
    explanation: str
    periods: list[float]
    diagnostics: dict[str, str]
    warnings: list[str]
    outliers: list[int]
    noise_sd: Any
    correlation: float
    wanders: bool
    log_scale: bool
    baseline: float
    logged_columns: tuple[Any, ...]
    alpha: float
    n: int
    n_missing: int
    changes: pd.DataFrame = field(compare=False)
    effects: pd.DataFrame = field(compare=False)
    coefficients: pd.DataFrame | None = field(compare=False)
    fitted: Any = field(compare=False)
    evidence: "pd.Series[float]" = field(compare=False)
    segments: pd.DataFrame = field(compare=False)
    _picture: plots.Fitted = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, the fit with a band of two standard deviations, and the changes.

        After a given date, a dashed line shows what would have been expected without a change.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.detect(cpd.datasets.nile()).plot().get_ylabel()
        'flow'
        """
        with plots.canvas(ax) as ax:
            is_given = self.changes["given"].astype(bool)
            given, found = self.changes[is_given], self.changes[~is_given]
            detail = "season" if self.coefficients is None else "with controls"
            plots.fit(
                ax, self._picture, found["location"].tolist(), given["location"].tolist(), detail
            )
            plots.confidence_sets(ax, self.fitted.index, found)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        found = headcount(len(self.changepoints), "change")
        title = f"{found} found at significance level {self.alpha:g}"
        if self.wanders and not self.changepoints:
            title = f"The level drifts, with no abrupt change at significance level {self.alpha:g}"
        entries = {
            "changepoints": self.changepoints,
            "n": show_count(self.n, self.n_missing),
            **self.diagnostics,
            "changes": tables.printed_changes(self.changes, self.fitted.index, self.alpha),
            "effects": tables.printed_effects(self.changes, self.effects, self.alpha),
        }
        if self.coefficients is not None:
            shown = tables.with_printed_intervals(self.coefficients, self.alpha)
            entries["coefficients"] = shown.drop(
                columns=[] if shown["column"].nunique() > 1 else "column"
            )
        return title, entries | {"segments": self.segments}


def detect(
    x: Any,
    alpha: float = 0.05,
    min_shift: float = 0,
    rng: Seed = 0,
    *,
    dependence: bool | str = True,
    trend: bool | str = "auto",
    period: Any = "auto",
    min_step: float = 0,
    min_size: int | None = None,
    at: Any = None,
    controls: Any = None,
    weights: Any = None,
) -> Detection:
    r"""Find the significant changes of level, slope, standard deviation or shape in a series.

    Seasons, trends, autocorrelation and volatility clustering are allowed for, and the result says
    which of them were fitted.

    Parameters
    ----------
    x : array_like, Series or DataFrame
        The series, of at least 6 values. A DataFrame or 2-D array has a series in each column, and
        their changes are sought jointly. Missing values are dropped and counted. Labels that are
        dates, durations or numbers in order give the time of each value.
    alpha : float, default 0.05
        The significance level for the whole series.
    min_shift : float, default 0
        Drop each change that moves the level by less than so many standard deviations of the
        noise. A change of slope counts by what it adds over the shorter of its two segments. Pure
        changes of variance are dropped too.
    rng : int, SeedSequence, Generator or None, default 0
        The seed of the permutations and simulations.
    dependence : bool or "always", default True
        True lets model selection choose between independent and dependent noise. False assumes
        independence, and takes held or interpolated values as they stand. "always" assumes
        dependence.
    trend : bool or "auto", default "auto"
        Whether each segment has a line, and not a level. "auto" lets model selection choose.
    period : "auto", None, float or list of float, default "auto"
        The periods of the seasons, in sampling intervals. "auto" seeks them, and None fits none.
    min_step : float, default 0
        As `min_shift`, but in the data's units.
    min_size : int, optional
        The fewest values in a segment, by default 3. Shorter runs of extreme values are outliers.
    at : label, int or list of these, optional
        Known times of change: labels if `x` is a pandas object, and otherwise locations. The first
        value at or after each begins a new segment. Its shift, with any change of slope, is tested
        at `alpha` with no allowance for a search. Other changes are still sought.
    controls : array_like, Series or DataFrame, optional
        Series whose effect on `x` is linear and constant, and is taken out. A value whose controls
        are not all there counts as missing. pandas objects are aligned by label, and others by
        position.
    weights : array_like or Series, optional
        Each value's inverse variance up to a factor, such as its trials or its exposure. A weight
        of 0 makes a value missing. Standard deviations are then those of a value of mean weight.

    Returns
    -------
    Detection
        The changes with their p-values and sizes, the fit between them, and diagnostics.

    Raises
    ------
    ValueError
        If an option is invalid, or `x` is not numeric or is too short. Also if its times are out
        of order, a control is constant or collinear, a weight is negative, labels do not match, or
        `at` is outside `x`.

    See Also
    --------
    segment : The best partition, without a test.
    binary_segmentation : The papers' procedure, as published.

    Notes
    -----
    The model is

    .. math:: x_t = m_t + s_t + e_t, \qquad e_t = \phi e_{t-1} + u_t - \theta u_{t-1},

    with a piecewise constant or linear trend :math:`m_t`, a season :math:`s_t`, and innovations
    :math:`u_t` whose variance may vary, as in GARCH [1]_. Candidate models are partitioned by PELT
    [2]_ and compared by a penalised likelihood, much as in EnvCpt [3]_. The selected model's
    changes are joined by those between its regimes of the variance, and by any split that rank
    statistics find in a segment [4]_. The noise starts afresh in each segment, and has no negative
    autocorrelation. The season may be multiplicative, and a logarithm [6]_ competes with the raw
    values. Trend, season and noise all follow elapsed time.

    A change's size, interval and p-value come from one estimate. The p-value is raised to that of
    the search which found the change, if that is larger [7]_, and is at least `alpha` / 50.

    Nothing is reported unless a permutation test of the whole series rejects [5]_. So if the values
    are independent and identically distributed, and `period` is None, the chance of reporting any
    change is at most `alpha`. That is exact, except that overwhelming evidence is accepted without
    permuting. For other noise it is approximate. Beside a true change, nothing bounds the chance
    of a false one, which is a few percent in simulations.

    A series of only two values takes another route, with constant rates and no permutations. Its
    p-values are asymptotic, and have no floor.

    References
    ----------
    .. [1] Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity.
       *Journal of Econometrics* 31(3), 307–327. doi:10.1016/0304-4076(86)90063-1
    .. [2] Killick, R., Fearnhead, P. and Eckley, I. A. (2012). Optimal detection of changepoints
       with a linear computational cost. *JASA* 107(500), 1590–1598.
    .. [3] Beaulieu, C. and Killick, R. (2018). Distinguishing trends and shifts from memory in
       climate data. *Journal of Climate* 31(23), 9519–9543.
    .. [4] Pettitt, A. N. (1979). A non-parametric approach to the change point problem. *Journal of
       the Royal Statistical Society Series C* 28, 126–135.
    .. [5] Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. *Biometrika* 78,
       301–304. doi:10.1093/biomet/78.2.301
    .. [6] Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations (with discussion).
       *Journal of the Royal Statistical Society B* 26, 211–252.
    .. [7] Miller, R. and Siegmund, D. (1982). Maximally selected chi square statistics.
       *Biometrics* 38, 1011–1016.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> found = cpd.detect(cpd.datasets.nile())
    >>> found.changes[["last_before", "first_after", "kind"]]
       last_before  first_after   kind
    0         1898         1899  level
    >>> found.explanation
    'flat levels, in independent noise'
    """
    options = Options.of(alpha, min_shift, rng, dependence, trend, period, min_step, min_size)
    given = observe_with(x, weights, controls, "controls")
    _require_enough(given, options)
    readings = recording.true_readings(given) if options.dependence else Readings(given)
    data = repeat_heavy_outliers(readings.data)
    if options.dependence and options.periods is None:
        data = monthly_means(data, rows_at(at, x, data, options.min_size))
    if data.rows.n_averaged > 1:  # whose noise is known to be dependent
        options = replace(options, dependence="always")
    options = replace(options, given=rows_at(at, x, data, options.min_size))
    _require_separable(data, options.given)
    return _result(given, readings, find_changes(data, options), options)


def picture_of(found: Detection) -> plots.Fitted:
    """Return the parts of a result's fit, such as its trend without the season."""
    return found._picture  # noqa: SLF001


def _require_enough(data: Columns, options: Options) -> None:
    """Refuse data too short for two segments, or for two cycles of a given period."""
    data.rows.require(max(SHORTEST_SERIES, 2 * options.min_size), "detect")
    if data.covariates:
        data.rows.require(SHORTEST_SERIES + len(data.covariates.names), "detect with its controls")
    for name, values in zip(data.names, data.values, strict=True):
        if np.count_nonzero(~np.isnan(values)) < SHORTEST_SERIES:
            raise ValueError(f"too few points: column {name!r} has under {SHORTEST_SERIES} values")
    if options.periods:
        longest = max(options.periods)
        index = TimeIndex.of(data.rows)
        span = (index.time[-1] + 1) / index.period_unit * (1 + CALENDAR_TOLERANCE)
        if 2 * longest > span:
            needed = int(2 * longest / span * len(data)) + 1
            data.rows.require(needed, f"a period of {longest:g}, seen twice,")


def _require_separable(data: Columns, given: tuple[int, ...]) -> None:
    """Refuse controls that could not be told from a step at a given date."""
    if data.covariates and given:
        steps = np.arange(len(data)) >= np.array(given)[:, np.newaxis]
        names = [f"a step at {show(data.rows.describe_split(k)['first_after'])}" for k in given]
        values, own_names = data.covariates
        data.rows.require(len(names + own_names) + SHORTEST_SERIES, "detect with so many dates")
        require_independent(Covariates(np.vstack([steps, values]), names + own_names), "controls")


def _result(given: Columns, readings: Readings, outcome: Outcome, options: Options) -> Detection:
    """Assemble the result, under the user's labels and positions."""
    fit = outcome.fit
    data, decomposition = fit.data, fit.model.decomposition
    is_outlier, positions = decomposition.is_isolated, data.rows.positions
    measured = [
        [effects.by_measure(fit, change, j, options.alpha) for j in range(len(data.names))]
        for change in fit.changes
    ]
    diagnostics, warnings = messages.describe(outcome, options, readings, given.n_missing)
    curve = evidence.evidence_curve(fit.model.for_ranks, outcome.significant, len(data))
    fitted = data.as_given(fit.around(fit.by_row("trend")))
    if len(data) < len(given):
        filled = fitted.interpolate() if readings.n_interpolated else fitted.ffill()
        fitted = filled.where(given.as_given(given.values).notna().to_numpy())
    noise_sds = dict(zip(data.names, fit.noise_sds, strict=True))
    return Detection(
        changepoints=[int(positions[c.k]) for c in fit.changes if c.is_reported],
        explanation=messages.explanation(fit),
        periods=decomposition.periods,
        diagnostics=diagnostics,
        warnings=warnings,
        outliers=positions[is_outlier.any(axis=0)].tolist(),
        noise_sd=noise_sds if len(noise_sds) > 1 else fit.noise_sds[0],
        correlation=max(noise.correlation for noise in fit.model.fit.noises),
        alpha=options.alpha,
        n=data.rows.count(),
        n_missing=given.n_missing,
        changes=tables.changes(fit, measured),
        effects=tables.effects(fit, measured),
        coefficients=tables.coefficients(fit, options.alpha),
        fitted=fitted,
        evidence=pd.Series(curve[1:], pd.Index(positions[1:], name="k"), name="evidence"),
        wanders=fit.drifts,
        log_scale=fit.log_scale,
        baseline=fit.baseline,
        logged_columns=tuple(fit.logged_columns) if len(data.names) > 1 else (),
        segments=tables.segments(fit),
        _picture=plots.Fitted(
            kept=data.as_given(np.where(is_outlier, np.nan, data.values)),
            trend=data.as_given(fit.by_row("trend")),
            seasonal=fitted if decomposition.periods or data.covariates else None,
            spread=data.as_given(fit.by_row("local_sd")),
            outliers=data.as_given(np.where(is_outlier, data.values, np.nan)),
            expected=data.as_given(fit.expected()) if options.given else None,
        ),
    )
