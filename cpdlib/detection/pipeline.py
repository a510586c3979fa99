"""The stages of `detect`, in order. docs/detect.md describes each under the same number.

Held and interpolated values have been left out before stage 1, by `recording.true_readings`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cpdlib._core.series import Columns
from cpdlib.detection import binary, controls, effects, selection, tuning
from cpdlib.detection.changes import STEP, STEP_AND_RAMP, Change, with_neighbours
from cpdlib.detection.global_test import global_pvalue
from cpdlib.detection.location import Locator
from cpdlib.detection.monte_carlo import fingerprint
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit
from cpdlib.detection.ranks import RankTest, kind_by_ranks
from cpdlib.detection.scale import decompose_on_best_scale
from cpdlib.detection.selection import SelectedModel
from cpdlib.detection.significance import measure_and_test
from cpdlib.partition.stepwise import backward_elimination
from cpdlib.partition.tuning import MIN_REGIME
from cpdlib.simulation import child

Refit = Callable[[list[Change]], PiecewiseFit]


class Outcome(NamedTuple):
    """The fit between the changes that are reported, and all significant ones, however small."""

    fit: PiecewiseFit
    significant: list[Change]  # with those at given dates
    in_controls: tuple[int, ...] = ()  # the changes at which noisy controls move too


def find_changes(data: Columns, options: Options) -> Outcome:
    """Run the stages of `detect`."""
    options = replace(options, seed=child(options.seed, fingerprint(data.values)))

    # 1. Remove any controls, dither rounded values, choose a scale, remove the season, and fit the
    # candidate models with their changes. Outliers are imputed there, and left out from stage 2.
    slopes = controls.estimate_slopes(data, options)
    scaled = decompose_on_best_scale(data, options, partial(controls.adjusted, data, slopes))
    decomposition = scaled.tested

    def measure(model: SelectedModel, changes: list[Change]) -> PiecewiseFit:
        fit = PiecewiseFit(data, scaled.measured, model, changes, bool(options.dependence), slopes)
        return measure_and_test(fit, options.alpha)

    if binary.applies(data, decomposition, options):  # zeros and ones have their own stages 2 to 4
        model, changes = binary.find_changes(data, decomposition, options)
        return _report(_eliminate(changes, partial(measure, model), options), options)

    # 2. Select one model, with its trend, its noise and its changes of level or slope.
    model = selection.select_model(decomposition)
    is_skewed = len(data.values) == 1 and bool(scaled.measured[0].note)
    locator = Locator(model, options.min_size, is_skewed)
    changes = locator.relocate(locator.with_terms(locator.relocate(_own_changes(model, options))))

    # 3. Add the changes between its regimes of the variance.
    changes = _with_regimes(changes, model)

    # 4. Try a rank split in each segment: for a weak step, or a change of variance or shape.
    rank_test = RankTest(model.for_ranks, len(data), options)
    changes = rank_test.split_segments(changes)

    # 5. Measure and test each change, and drop those that are not significant. None is reported
    # unless a permutation test of the whole series rejects too.
    has_found = len(changes) > len(options.given)
    overall = global_pvalue(decomposition, rank_test) if has_found else 1.0

    def refit(changes: list[Change]) -> PiecewiseFit:
        return measure(model, _locate(changes, locator, rank_test, overall))

    fit = _eliminate(changes, refit, options) if overall <= options.alpha else None
    if fit is None or len(fit.changes) == len(options.given):
        model = model.without_changes()
        fit = measure(model, _own_changes(model, options))
    return _report(fit, options)


def _own_changes(model: SelectedModel, options: Options) -> list[Change]:
    """List the model's changes. A given date changes the slope only if that clearly fits better."""
    test, changes = model.score_test, []
    own = [Change(k, test.all_terms) for k in model.fit.changepoints]
    for change, start, stop in with_neighbours(own, test.n):
        if change.k in options.given:
            has_ramp = model.fit.linear and (
                options.trend is True or test.needs_ramp(start, change.k, stop)
            )
            change = Change(change.k, STEP_AND_RAMP if has_ramp else STEP, is_given=True)
        changes.append(change)
    return changes


def _with_regimes(changes: list[Change], model: SelectedModel) -> list[Change]:
    """Add a change wherever a column's variance enters a regime, unless there is one close by."""
    changes = list(changes)
    for column, starts in enumerate(model.regime_starts):
        for k in starts:
            if all(abs(k - change.k) >= MIN_REGIME for change in changes):
                changes.append(Change(k, columns=(column,), by_ranks=True))
    return sorted(changes, key=lambda change: change.k)


def _locate(
    changes: list[Change], locator: Locator, rank_test: RankTest, overall: float
) -> list[Change]:
    """Move each change to its best location, and give it the p-value of the search there."""
    test, options = locator.model.score_test, rank_test.options

    def named(change: Change, start: int, stop: int) -> Change:
        if not change.by_ranks:
            return change
        series = rank_test.columns[change.columns[0]]
        kind = kind_by_ranks(*series.split_innovations(start, change.k, stop))
        if kind != "level":
            return change._replace(kind=kind, terms=STEP)
        terms = test.best_terms(start, change.k, stop, options.min_size)
        return change._replace(kind=kind, terms=terms)

    def tested(change: Change, start: int, stop: int) -> Change:
        if change.is_given:
            return change
        if change.by_ranks:
            pvalue = rank_test.test(start, stop).pvalue
        else:
            pvalue = test.pvalue(start, change.k, stop, options.min_size)
        floor = options.alpha * tuning.PVALUE_FLOOR
        return change._replace(search_pvalue=max(pvalue, overall, floor))

    moved = locator.relocate([named(*each) for each in with_neighbours(changes, test.n)])
    return [tested(*each) for each in with_neighbours(moved, test.n)]


def _eliminate(changes: list[Change], refit: Refit, options: Options) -> PiecewiseFit:
    """Drop the weakest found changes, and refit the others, until all are significant."""
    fits: list[PiecewiseFit] = []

    def refitted(changes: list[Change]) -> list[Change]:
        fits.append(refit(changes))
        return fits[-1].changes

    def shortfalls(changes: list[Change]) -> list[float]:
        return [0.0 if c.is_given else c.pvalue - options.alpha for c in changes]

    return fits[-1] if backward_elimination(changes, shortfalls, refitted) else refit([])


def _report(fit: PiecewiseFit, options: Options) -> Outcome:
    """Leave out the changes that the controls may explain, and those that are too small."""
    kept, in_controls = controls.without_remnants(fit)
    large = effects.drop_small_changes(replace(fit, changes=kept), options)
    if len(large) < len(fit.changes):

        def measure(changes: list[Change]) -> PiecewiseFit:
            return measure_and_test(replace(fit, changes=changes), options.alpha)

        fit = _eliminate(large, measure, options)
    changes = list(fit.changes)
    for i, change in enumerate(changes):
        if change.is_given:
            is_large = effects.shortfall(fit, i, options) <= 0
            changes[i] = change._replace(is_reported=is_large and change.pvalue <= options.alpha)
    return Outcome(fit.with_changes(changes), kept, in_controls)
