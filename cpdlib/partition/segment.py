"""`segment`: the best partition of a series."""

import math
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.covariates import observe_with
from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray
from cpdlib._core.wording import together
from cpdlib.models import resolve
from cpdlib.partition import auto, tuning
from cpdlib.partition.costs.base import Cost, StandardisedCost
from cpdlib.partition.costs.linear_model import LinearModelCost, with_design
from cpdlib.partition.costs.parametric import BernoulliCost, NormalCost, PoissonCost
from cpdlib.partition.costs.squares import LineCost, MeanCost, RobustCost
from cpdlib.partition.costs.tabulated import TabulatedCost, first_candidates
from cpdlib.partition.decomposition import with_seasons
from cpdlib.partition.exact_search import Solution, pelt, up_to_n_changes, with_n_changes
from cpdlib.partition.outliers import repeat_heavy_outliers
from cpdlib.partition.penalty import default_partition, estimate_dispersion
from cpdlib.partition.regression import weighted_mean
from cpdlib.partition.result import Partition, Path
from cpdlib.partition.time_index import TimeIndex

COSTS: dict[str, type[Cost]] = {
    cost.name: cost
    for cost in (MeanCost, RobustCost, NormalCost, LineCost, PoissonCost, BernoulliCost)
}
NAMES = ("auto", *COSTS, "skewnormal", "gld")
_WITH_REGRESSORS = ("auto", "mean", "normal", "line")
WITH_WEIGHTS = (*_WITH_REGRESSORS, "robust")


def segment(
    x: Any,
    model: Any = "auto",
    *,
    penalty: float | str | None = None,
    n_changes: int | None = None,
    min_size: int | None = None,
    regressors: Any = None,
    lags: int = 0,
    weights: Any = None,
) -> Partition:
    r"""Find the best partition of a series into segments, without testing it.

    Parameters
    ----------
    x : array_like, Series or DataFrame
        The series. A DataFrame or 2-D array has a series in each column, and these share their
        changes. Missing values are dropped and counted.
    model : str or object, default "auto"
        What may change: "mean", "robust" (the mean, unmoved by outliers), "normal" (mean and
        variance), "line", "poisson", "bernoulli", "skewnormal", "gld", or your own model as `scan`
        takes it. "auto" removes any season, and chooses levels or lines.
    penalty : float or "sic", optional
        The penalty for each change, in the units of the model's cost. "sic" is log n for each
        parameter that changes. By default it is set from the noise.
    n_changes : int, optional
        The number of changes, in place of a penalty.
    min_size : int, optional
        The fewest values in a segment. The default depends on the model, and is 3 for "mean". With
        `regressors` or `lags` it is 5 for each coefficient, and for "normal" with `lags` also at
        least a twentieth of the series.
    regressors : array_like, Series or DataFrame, optional
        Series on which `x` is regressed, with an intercept and new coefficients in each segment
        [5]_. "auto" and "mean" then use least squares, "line" adds the time as a regressor, and
        "normal" gives each segment its own variance. A value whose regressors are not all there
        counts as missing. pandas objects are aligned by label, and others by position.
    lags : int, default 0
        Also regress each value on so many rows before it. That finds changes of autocorrelation,
        frequency or amplitude. The first `lags` values, and those after a missing one, count as
        missing.
    weights : array_like or Series, optional
        Each value's inverse variance, up to a factor. A weight of 0 makes a value missing. They
        are scaled to a mean of 1, and suit "auto", "mean", "robust", "normal" and "line".

    Returns
    -------
    Partition
        The change points, tables of the changes and segments, and the fitted values.

    Raises
    ------
    ValueError
        If an option is invalid, or `x` is not numeric, is too short, or does not suit the model.

    See Also
    --------
    detect : Reports only the changes that are significant.

    Notes
    -----
    With a cost :math:`C`, such as a residual sum of squares, and a penalty :math:`\beta`, the
    change points :math:`0 = k_0 < k_1 < \dots < k_m < k_{m+1} = n` minimise

    .. math:: \sum_{i=0}^{m} C(x[k_i : k_{i+1}]) + \beta m.

    The minimum is found by PELT [1]_, or by FPOP [2]_ for the mean of one series. A given number
    of changes is found by segment neighbourhood [3]_, or by seeking its penalty as CROPS does
    [4]_. The default penalty starts near :math:`2 \log n` times the variance of the noise. Some
    searches of long series are approximate, and `exact` is then False.

    References
    ----------
    .. [1] Killick, R., Fearnhead, P. and Eckley, I. A. (2012). Optimal detection of changepoints
       with a linear computational cost. *JASA* 107(500), 1590–1598.
    .. [2] Maidstone, R., Hocking, T., Rigaill, G. and Fearnhead, P. (2017). On optimal multiple
       changepoint algorithms for large data. *Statistics and Computing* 27.
       doi:10.1007/s11222-016-9636-3
    .. [3] Auger, I. E. and Lawrence, C. E. (1989). Algorithms for the optimal identification of
       segment neighborhoods. *Bulletin of Mathematical Biology* 51(1), 39–54.
    .. [4] Haynes, K., Eckley, I. A. and Fearnhead, P. (2017). Computationally efficient
       changepoint detection for a range of penalties. *Journal of Computational and Graphical
       Statistics* 26(1), 134–143. doi:10.1080/10618600.2015.1116445
    .. [5] Bai, J. and Perron, P. (2003). Computation and analysis of multiple structural change
       models. *Journal of Applied Econometrics* 18, 1–22.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> cpd.segment(cpd.datasets.nile()).changepoints
    [28]
    >>> cpd.segment(cpd.datasets.nile(), "mean", n_changes=2).changepoints
    [19, 28]
    """
    check_options(model, penalty, n_changes, min_size, lags)
    check_model_takes(model, regressors is not None, lags > 0, weights is not None)
    data = observe_with(x, weights, regressors, "regressors")
    data.rows.require(max(min_size or 2, lags + 2), "a partition")
    is_auto, choice = isinstance(model, str) and model == "auto", None
    cost: Cost
    if data.covariates or lags:
        data, design = with_design(data, int(lags), linear=model == "line")
        cost = LinearModelCost(data, design, "mean" if is_auto else model)
    elif is_auto and len(data) >= LineCost.min_size:
        data = repeat_heavy_outliers(data)
        choice = auto.choose(data, min_size)
        cost = choice.cost
    else:
        cost = _cost(data, "mean" if is_auto else model)
    size = _min_size(cost, min_size, is_auto=choice is not None)
    purpose = f"a {cost.name} partition with min_size={size}"
    if n_changes:
        purpose += f" and n_changes={n_changes}"
    data.rows.require(size * (1 + (n_changes or 0)), purpose)

    if choice and penalty is None and n_changes is None:
        solution = choice.solution
    else:
        solution = _search(cost, size, penalty, n_changes)
    segments, changes, trend = _tabulate(data, cost, solution.changepoints)
    fitted = data.as_given(with_seasons(trend, choice.decomposition.seasons) if choice else trend)
    periods = choice.decomposition.periods if choice else []
    explanation = choice.explanation if choice else cost.meaning
    if isinstance(cost, LinearModelCost):
        explanation += f"; a segment has at least {size} values"
    if n_changes is None and len(data) < 2 * size:
        explanation += f"; the series is too short to split with min_size={size} (--min-size)"
    return Partition(
        changepoints=changes["location"].tolist(),
        model=cost.name,
        explanation=explanation,
        periods=periods,
        penalty=None if solution.penalty is None else float(solution.penalty) * cost.unit,
        cost=cost.reported(solution.cost),
        exact=solution.exact,
        n=data.rows.count(),
        n_missing=data.n_missing,
        changes=changes,
        segments=segments,
        fitted=fitted,
        _picture=plots.Fitted(
            data.as_given(data.values), data.as_given(trend), fitted if periods else None
        ),
        _find_path=partial(_path, data, cost, size, solution),
    )


def check_options(model: Any, penalty: Any, n_changes: Any, min_size: Any, lags: Any) -> None:
    """Raise a ValueError for any invalid option of `segment`."""
    if not hasattr(model, "fit"):
        checks.one_of("model", model, NAMES)
    if penalty is not None and n_changes is not None:
        raise ValueError("give penalty or n_changes, not both")
    if isinstance(penalty, Real):
        checks.at_least_zero("penalty", penalty)
    elif penalty is not None and not (isinstance(penalty, str) and penalty == "sic"):
        raise ValueError(f"penalty must be a number of at least 0, or 'sic', not {penalty!r}")
    if n_changes is not None:
        checks.whole_number("n_changes", n_changes, 0)
    if min_size is not None:
        checks.whole_number("min_size", min_size, 1)
    checks.whole_number("lags", lags, 0)


def check_model_takes(model: Any, regressors: bool, lags: bool, weights: bool) -> None:
    """Raise a ValueError if one of these options is given, and the model cannot use it."""
    name = model if isinstance(model, str) else None
    for option, is_given, models in [
        ("regressors", regressors, _WITH_REGRESSORS),
        ("lags", lags, _WITH_REGRESSORS),
        ("weights", weights, WITH_WEIGHTS),
    ]:
        if is_given and name not in models:
            which = f"model={name!r}" if name else "your own model"
            raise ValueError(f"{option} cannot be used with {which}, only with {together(models)}")


def _cost(data: Columns, model: Any) -> Cost:
    """Build the cost of a named model, or of the user's own."""
    time = TimeIndex.of(data.rows).time
    if isinstance(model, str) and model in COSTS:
        if data.weights is None:
            return COSTS[model](data.values, time)
        return COSTS[model](data.values, time, data.weights)
    normal = default_partition(NormalCost(data.values, time), min(NormalCost.min_size, len(data)))
    candidates = first_candidates(len(data), normal.changepoints)
    return TabulatedCost(data.values, time, resolve(model), candidates)


def _min_size(cost: Cost, asked: int | None, is_auto: bool) -> int:
    """Settle the fewest values in a segment: by default the cost's own, or the series' length."""
    if asked is None:
        return max(min(cost.min_size, len(cost)), cost.least_size)
    if is_auto:
        return max(int(asked), cost.least_size)
    return checks.whole_number(f"min_size for the {cost.name} model", asked, cost.least_size)


def _search(cost: Cost, size: int, penalty: float | str | None, n_changes: int | None) -> Solution:
    """Run the search that the options ask for, and again on a finer grid if the cost has one."""
    if n_changes is not None:
        solution = with_n_changes(cost, int(n_changes), size)
    elif penalty is None:
        solution = default_partition(cost, size)
    elif isinstance(penalty, str):
        solution = pelt(cost, _sic_penalty(cost, size), size)
    else:
        solution = pelt(cost, float(penalty) / cost.unit, size)
    refined = cost.refined_near(solution.changepoints, size)
    if refined is cost:
        return solution
    if solution.penalty is None:
        return with_n_changes(refined, len(solution.changepoints), size)
    return pelt(refined, solution.penalty, size)


def _sic_penalty(cost: Cost, size: int) -> float:
    """Return log n for each parameter that changes, in the units of the search."""
    dispersion = 1.0
    if isinstance(cost, StandardisedCost):  # a sum of squares needs the variance of the noise
        dispersion, _ = estimate_dispersion(cost, default_partition(cost, size))
    return dispersion * cost.n_params * len(cost.x) * math.log(len(cost))


def _tabulate(
    data: Columns, cost: Cost, changepoints: list[int]
) -> tuple[pd.DataFrame, pd.DataFrame, FloatArray]:
    """Fit each segment, and return the tables of segments and changes, and the fitted values."""
    intervals = list(pairwise([0, *changepoints, len(data)]))
    segments = [
        data.rows.bounds(start, stop) | {"n": data.rows.count(start, stop)}
        for start, stop in intervals
    ]
    changes = [data.rows.describe_split(k) for k in changepoints]
    fitted = np.full(cost.x.shape, np.nan)
    slope_unit = TimeIndex.of(data.rows).slope_unit

    def reported(values: dict[str, float], suffix: str) -> dict[str, float]:
        return {
            k + suffix: v * slope_unit if k.startswith("slope") else v for k, v in values.items()
        }

    for column, suffix in enumerate(data.suffixes):
        present = ~np.isnan(cost.x[column])
        fits = []
        for row, (start, stop) in zip(segments, intervals, strict=True):
            fit, here = cost.fit_segment(column, start, stop), present[start:stop]
            fitted[column, start:stop][here] = fit.fitted
            row |= reported(fit.params, suffix)
            rows = start + np.flatnonzero(here)
            mean_time = (
                weighted_mean(cost.time[rows], cost.weights_of(rows)) if len(rows) else np.nan
            )
            fits.append(fit.params | {"mean_time": mean_time})
        for row, k, (before, after) in zip(changes, changepoints, pairwise(fits), strict=True):
            sizes = _change_sizes(before, after, float(cost.time[k - 1 : k + 1].mean()))
            row |= reported(sizes, suffix)
    columns = None if changes else ["location", "last_before", "first_after", "shift"]
    return pd.DataFrame(segments), pd.DataFrame(changes, columns=columns), fitted


def _change_sizes(before: dict[str, Any], after: dict[str, Any], time: float) -> dict[str, float]:
    """Return the gap between two segments' fits at `time`, and for lines the change of slope."""

    def height(fit: dict[str, Any]) -> float:
        return float(fit.get("level", np.nan) + fit.get("slope", 0) * (time - fit["mean_time"]))

    sizes = {"shift": height(after) - height(before)}
    if "slope" in before and "slope" in after:
        sizes["slope_change"] = after["slope"] - before["slope"]
    return sizes


def _path(data: Columns, cost: Cost, size: int, chosen: Solution) -> Path:
    """Compute `Partition.path`."""
    count = len(chosen.changepoints)
    most = min(count + max(tuning.PATH_EXTRA_CHANGES, count // 2), len(data) // size - 1)
    path = up_to_n_changes(cost, most, size)
    exact = all(solution.exact for solution in path)
    if count < len(path) and (chosen.cost < path[count].cost * (1 + 1e-9) or not path[count].exact):
        path[count] = chosen
    totals = [cost.reported(solution.cost) for solution in path]
    costs = pd.Series(totals, pd.RangeIndex(len(path), name="n_changes"), name="cost")
    partitions = [data.rows.positions[solution.changepoints].tolist() for solution in path]
    return Path(costs, exact, partitions, count)
