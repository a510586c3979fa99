"""Changes at dates that the user gives: an interrupted time series (Lopez Bernal et al., 2017).

The search runs as usual. Each given date then becomes a change point, and is tested by the
regression in `gls` with no allowance for a search.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from cpdlib._core.types import FloatArray
from cpdlib.detection import effects, selection, tuning
from cpdlib.detection.gls import SHIFT, SLOPE_CHANGE, Regression
from cpdlib.detection.kinds import ClassifiedChange, discoveries
from cpdlib.detection.location import Profile
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit
from cpdlib.detection.score_test import STEP, STEP_AND_RAMP
from cpdlib.detection.selection import SelectedModel


def _may_lie_at(change: ClassifiedChange, k: int, fit: PiecewiseFit) -> bool:
    """Tell whether a found change may really lie at row k.

    It may if the likelihood of its location leaves room for k. It also may if a change at k
    explains most of what it does, and falls short by less than the penalty for a change.
    """
    if fit.used_rows.searchsorted(k) == fit.used_rows.searchsorted(change.k):
        return True
    i, test = fit.boundaries.index(change.k), fit.model.score_test
    start, stop = fit.boundaries[i - 1], fit.boundaries[i + 1]
    if not start < k < stop:
        return False
    candidates, evidence = test.profile(start, k, stop, test.all_terms, 1)
    own, at_k = 2 * np.interp([change.k, k], candidates, evidence, math.inf, math.inf)
    is_rival = change.kind in ("level", "slope") and own - at_k < min(
        at_k, test.penalty.next_change(0)
    )
    is_rival = is_rival and not all(fit.is_binary)  # whose likelihood is known
    return bool(is_rival or change.profile.drop_at(k) <= tuning.SAME_CHANGE_DROP)


def add(fit: PiecewiseFit, options: Options) -> PiecewiseFit:
    """Put a change at each given date, in place of any found one that may lie there."""
    found, given = list(fit.changes), []
    for k in options.given:
        at_k = Profile(np.array([k]), np.zeros(1))
        change = ClassifiedChange(k, 1.0, "level", [0], at_k, is_given=True)
        if near := [each for each in found if _may_lie_at(each, k, fit)]:
            same = min(near, key=lambda each: abs(each.k - k))
            found = [each for each in found if each is not same]
            if same.kind in ("spread", "shape"):  # which the regression cannot see
                change = change._replace(pvalue=same.pvalue, kind=same.kind, columns=same.columns)
        given.append(change)
    found = [change for change in found if change.k not in options.given]
    fit = replace(fit, changes=sorted(found + given, key=lambda change: change.k))
    model = _select_again(fit, options)
    terms = STEP_AND_RAMP if model.fit.linear else STEP
    changes = [
        c._replace(terms=terms) if c.is_given or not model.fit.linear else c for c in fit.changes
    ]
    return replace(fit, model=model, changes=changes)


def _select_again(fit: PiecewiseFit, options: Options) -> SelectedModel:
    """Refit the candidate models around all the changes, and choose between levels and lines.

    Flat levels would show a trend as a step at a given date. So lines are chosen if they fit best
    either with those dates or without, or if one common slope is clear.
    """
    decomposition = fit.model.decomposition
    with_given = selection.refit(decomposition, tuple(c.k for c in fit.changes))
    without = selection.refit(decomposition, tuple(c.k for c in fit.changes if not c.is_given))
    candidates = sorted(with_given + without, key=lambda model: model.criterion)
    linear = candidates[0].linear or any(change.kind == "slope" for change in fit.changes)
    if options.trend == "auto" and not linear:
        linear = any(_has_common_slope(fit, column) for column in range(len(fit.series)))
    best = next(model for model in with_given if model.linear == linear)
    return SelectedModel.of(decomposition, best, candidates)


def _has_common_slope(fit: PiecewiseFit, column: int) -> bool:
    series = replace(fit.series[column], linear=False)
    shared = np.vstack([fit.shared_regressors(column), series.time / (np.ptp(series.time) or 1)])
    regression = Regression(
        series, fit.boundaries[1:-1], shared, fit.dependence, fit.slopes.shape[1]
    )
    slope = effects.Estimate.among(regression.of_shared(), len(shared) - 1)
    penalty = math.log(len(series.x) * len(fit.series) ** 2) + tuning.SLOPE_MARGIN
    return abs(slope.value) > math.sqrt(penalty) * slope.error


def test(fit: PiecewiseFit, options: Options) -> PiecewiseFit:
    """Give each given change its p-value, its kind and the columns that moved.

    With several columns, the p-value is the least that the Benjamini-Hochberg procedure gives.
    """
    changes = list(fit.changes)
    for i, change in enumerate(fit.changes):
        if not change.is_given:
            continue
        pvalues, kinds = zip(*(_wald_test(fit, i, j) for j in range(len(fit.series))), strict=True)
        pvalue = float(np.min(np.sort(pvalues) * len(pvalues) / np.arange(1, len(pvalues) + 1)))
        if pvalue <= change.pvalue:
            columns = discoveries(np.array(pvalues))
            change = change._replace(pvalue=pvalue, kind=kinds[columns[0]], columns=columns)
        is_reported = change.pvalue <= options.alpha
        if options.min_shift or options.min_step:
            magnitudes = effects.magnitudes(fit, i)
            is_reported &= effects.size_shortfall(magnitudes, fit.noise_sds, options) <= 0
        changes[i] = change._replace(is_reported=is_reported)
    return replace(fit, changes=changes)


def _wald_test(fit: PiecewiseFit, i: int, column: int) -> tuple[float, str]:
    """Test the step of change i, with any ramp, and name the kind that is clearer."""
    if not all(len(side.trend) for side in fit.estimates[column][i : i + 2]):
        return 1.0, "level"
    start, k, stop = fit.boundaries[i : i + 3]
    found = fit.regressions[column].of_change(start, k, stop, fit.changes[i].terms)
    tested = [SHIFT, SLOPE_CHANGE] if fit.model.fit.linear else [SHIFT]
    tested = [j for j in tested if not np.isnan(found.values[j])]
    if not tested:
        return 1.0, "level"
    errors = np.sqrt(np.diag(found.covariance)[tested])
    z = found.values[tested] / errors
    correlations = found.covariance[np.ix_(tested, tested)] / np.outer(errors, errors)
    statistic = z @ np.linalg.lstsq(correlations, z)[0] / len(z)
    pvalue = float(special.fdtrc(len(z), found.df[tested].min(), statistic))
    if fit.is_binary[column] and not (
        fit.model.fit.linear or fit.measured[column].season.periods or fit.data.covariates
    ):
        pvalue = max(pvalue, _fisher_pvalue(fit, column, start, k, stop))
    return pvalue, "slope" if tested[int(np.abs(z).argmax())] == SLOPE_CHANGE else "level"


def _fisher_pvalue(fit: PiecewiseFit, column: int, start: int, k: int, stop: int) -> float:
    """Return Fisher's exact p-value for two values, below which a t test cannot be trusted."""
    x = fit.data.values[column]
    sides = x[start:k], x[k:stop]
    table = [[np.sum(side == end) for end in (np.nanmin(x), np.nanmax(x))] for side in sides]
    from scipy import stats

    return float(stats.fisher_exact(np.array(table)).pvalue)


def expected(fit: PiecewiseFit) -> FloatArray:
    """Carry the level or line before each given date on, up to the next change, with its season."""
    trend, time = np.full(fit.data.values.shape, np.nan), fit.model.decomposition.time
    for i in [i for i, change in enumerate(fit.changes) if change.is_given]:
        start, k, stop = fit.boundaries[i : i + 3]
        for j, series in enumerate(fit.series):
            before = fit.estimates[j][i]
            if len(before.trend):
                move = before.slope * (time[k:stop] - series.time[series.span(start, k)][-1])
                last = before.trend[-1]
                trend[j, k:stop] = last * np.exp(move) if fit.measured[j].is_logged else last + move
    filled = np.where(np.isnan(trend) | np.isnan(fit.data.values), fit.by_row("trend"), trend)
    return np.where(np.isnan(trend), np.nan, fit.around(filled))
