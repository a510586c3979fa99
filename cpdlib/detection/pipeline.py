"""The stages of `detect`, in order. docs/detect.md describes each under the same number.

Each test runs at a share of alpha. For one column of n rows:

    stage 3   0.9 for ranks, and 0.1 for window means. This alone bounds the false alarms in noise.
    stage 5   0.9 × L / 3n for an interval of L rows, or 0.9 for the whole series
    stage 6   1 for the score test. Failing that, the share of stage 5.

Stages 5 and 6 keep the 0.9, so that on the whole series they repeat the test of stage 3. With
several columns it is 0.5, divided equally among them. It is halved in stages 5 and 6 for a column
that trends or drifts. A change's p-value is the largest of those of the tests that led to it, each
divided by its share.

Held and interpolated values have been left out before stage 1, by `recording.true_readings`.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cpdlib._core.series import Columns
from cpdlib.detection import binary, controls, effects, given_dates, kinds, selection
from cpdlib.detection.kinds import ClassifiedChange
from cpdlib.detection.location import Change, Locator, with_neighbours
from cpdlib.detection.monte_carlo import fingerprint
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit
from cpdlib.detection.rank_test import RankTest, circular_binary_segmentation, global_pvalue
from cpdlib.detection.scale import decompose_on_best_scale
from cpdlib.detection.selection import SelectedModel
from cpdlib.partition.stepwise import backward_elimination
from cpdlib.simulation import child


class Outcome(NamedTuple):
    """The fit between the changes that are reported, and all significant ones, however small."""

    fit: PiecewiseFit
    significant: list[ClassifiedChange]  # with those at given dates
    in_controls: tuple[int, ...] = ()  # the changes at which noisy controls move too


def find_changes(data: Columns, options: Options) -> Outcome:
    """Run the stages of `detect`."""
    n = len(data)
    options = replace(options, seed=child(options.seed, fingerprint(data.values)))

    # 1. Remove any controls, dither rounded values, choose a scale, remove the season, and fit the
    # candidate models with their changes. Outliers are imputed there, and left out from stage 4.
    slopes = controls.estimate_slopes(data, options)
    scaled = decompose_on_best_scale(data, options, partial(controls.adjusted, data, slopes))
    decomposition = scaled.tested

    def estimate(model: SelectedModel, changes: list[ClassifiedChange]) -> Outcome:
        fit = PiecewiseFit(data, scaled.measured, model, changes, bool(options.dependence), slopes)
        return _estimate(fit, options)

    if binary.applies(data, decomposition, options):  # zeros and ones have their own stages 2 to 7
        return estimate(*binary.find_changes(data, decomposition, options))

    # 2. Select one model, drop its weak changes, and whiten the data, with a model of the variance.
    model = selection.select_model(decomposition)

    # 3. Test the whole series, outliers included, by permutation. Stop unless this test rejects.
    rank_test = RankTest(model.for_ranks, n, options)
    overall = global_pvalue(model, rank_test)
    if overall > options.alpha:
        return estimate(model.without_changes(), [])

    # 4. Locate the model's own changes, which are of level or slope.
    locator = Locator(model, options.min_size, [column.values for column in scaled.measured])
    changes = locator.locate_model_changes()

    # 5. Search between them by ranks: for weak steps, and for changes of variance or shape.
    changes = circular_binary_segmentation(rank_test, locator, changes)

    # 6. Keep each change only if the interval between its neighbours holds a significant one.
    changes = _confirm(changes, locator, rank_test)
    changes = [replace(change, pvalue=max(change.pvalue, overall)) for change in changes]

    # 7. Name each change's kind, and the columns that moved.
    classified = [kinds.classify(locator, *each) for each in with_neighbours(changes, n)]

    # 8. Add any given dates, and estimate the segments and the sizes.
    return estimate(model, classified)


def _estimate(fit: PiecewiseFit, options: Options) -> Outcome:
    """Settle which changes are reported, and test those at given dates."""
    in_controls: tuple[int, ...] = ()
    if options.given:
        fit = given_dates.add(fit, options)
    if fit.data.covariates:
        fit, in_controls = controls.without_remnants(fit)
    significant, fit = fit.changes, effects.drop_small_changes(fit, options)
    if fit.data.covariates or options.given:
        fit = given_dates.test(fit.with_shared_refitted(), options)
    return Outcome(fit, significant, in_controls)


def _confirm(changes: list[Change], locator: Locator, rank_test: RankTest) -> list[Change]:
    """Relocate and test the changes, with backward elimination, until all are significant.

    A change of the selected model passes by the score test. If it fails there, or if the ranks
    found it, the rank test decides.
    """
    n, options, score_test = rank_test.n, rank_test.options, locator.model.score_test

    def pvalue(change: Change, start: int, stop: int) -> float:
        if change.terms:
            rng = np.random.default_rng(child(options.seed, change.k))
            by_scores = score_test.pvalue(start, change.k, stop, options.alpha, rng)
            if by_scores <= options.alpha:
                return by_scores
        return max(change.search_pvalue, rank_test.test(start, stop, windows=False).pvalue)

    def refit(changes: list[Change]) -> list[Change]:
        moved = with_neighbours(locator.relocate(changes, 0, n), n)
        return [replace(c, pvalue=pvalue(c, start, stop)) for c, start, stop in moved]

    def shortfalls(changes: list[Change]) -> list[float]:
        return [change.pvalue - options.alpha for change in changes]

    return backward_elimination(changes, shortfalls, refit)
