"""Each change's p-value, from the estimate that also gives its size and its interval."""

import numpy as np

from cpdlib._core.order import benjamini_hochberg
from cpdlib.detection import effects, tuning
from cpdlib.detection.changes import Change
from cpdlib.detection.piecewise import PiecewiseFit


def measure_and_test(fit: PiecewiseFit, alpha: float) -> PiecewiseFit:
    """Give each change its sizes, its p-value, its kind and the columns that moved."""
    if fit.data.covariates or any(change.is_given for change in fit.changes):
        fit = fit.with_shared_refitted()
    changes = []
    for i, change in enumerate(fit.changes):
        sizes = tuple(effects.sizes(fit, i, j) for j in range(len(fit.series)))
        measured = change._replace(sizes=sizes)
        changes.append(
            _test_given(fit, i, measured, alpha) if change.is_given else _test(measured, alpha)
        )
    return fit.with_changes(changes)


def _test(change: Change, alpha: float) -> Change:
    """Test a found change. Its p-value is never less than that of the search which found it.

    In skewed noise, ranks can take a change of level for one of spread, or the reverse.
    """
    if change.kind == "shape":  # which has no size
        return change._replace(pvalue=change.search_pvalue)
    choices = [["level"] * change.terms.step + ["slope"] * change.terms.ramp]
    if change.by_ranks:
        choices.insert(0 if change.kind == "spread" else 1, ["spread"])
    tests = [_by_sizes(change, kinds) for kinds in choices]
    tested = next((each for each in tests if each.pvalue <= alpha), tests[0])
    return tested._replace(pvalue=max(tested.pvalue, change.search_pvalue))


def _test_given(fit: PiecewiseFit, i: int, change: Change, alpha: float) -> Change:
    """Test a given date's shift and any change of slope, and failing those its change of spread."""
    tested = _by_sizes(change, ["level", "slope"] if fit.model.fit.linear else ["level"])
    if fit.has_rates:
        return tested._replace(pvalue=max(tested.pvalue, _fisher_pvalue(fit, i)))
    of_spread = _by_sizes(change, ["spread"])
    is_clear = of_spread.pvalue <= alpha * tuning.PVALUE_FLOOR and np.isfinite(
        change.sizes[of_spread.columns[0]].log_spread_ratio.value
    )
    return of_spread if is_clear and tested.pvalue > alpha else tested


def _by_sizes(change: Change, kinds: list[str]) -> Change:
    """Test the sizes of these kinds in every column, and name the clearest.

    The kinds share alpha by Bonferroni's rule, and the columns by that of Benjamini and Hochberg.
    """
    pvalues = np.array([[sizes.of_kind(kind).pvalue for kind in kinds] for sizes in change.sizes])
    by_column = np.minimum(len(kinds) * pvalues.min(axis=1), 1)
    qvalues, order = benjamini_hochberg(by_column), np.argsort(by_column, kind="stable")
    columns = order[: max(np.count_nonzero(qvalues <= tuning.COLUMNS_FDR), 1)].tolist()
    kind = kinds[pvalues[order[0]].argmin()]
    return change._replace(pvalue=float(qvalues.min()), kind=kind, columns=tuple(columns))


def _fisher_pvalue(fit: PiecewiseFit, i: int) -> float:
    """Return Fisher's exact p-value for two values, below which a t test cannot be trusted."""
    from scipy import stats

    (x,), (start, k, stop) = fit.data.values, fit.boundaries[i : i + 3]
    table = [
        [np.sum(side == end) for end in (x.min(), x.max())] for side in (x[start:k], x[k:stop])
    ]
    return float(stats.fisher_exact(np.array(table)).pvalue)
