"""The choice of one model among the decomposition's candidates, and its whitening for the tests."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from cpdlib._core.series import Columns
from cpdlib.detection import tuning
from cpdlib.detection.options import Options
from cpdlib.detection.score_test import ScoreTest
from cpdlib.detection.whitening import StudentT, WhitenedSeries, whiten_column
from cpdlib.partition.arma import SegmentedRegression
from cpdlib.partition.decomposition import Decomposition, decompose
from cpdlib.partition.model_selection import ModelFit, fit_models, fit_models_at
from cpdlib.partition.stepwise import backward_elimination


@dataclass(frozen=True, eq=False)
class SelectedModel:
    """One fitted model, with the data whitened under it for the rank test and the score test."""

    decomposition: Decomposition
    fit: ModelFit
    candidates: list[ModelFit]  # among which it was chosen, the best first
    for_ranks: list[WhitenedSeries]  # by column
    score_test: ScoreTest
    variance_kinds: list[str]  # the patterns of variance that at least half the columns have

    @classmethod
    def of(
        cls, decomposition: Decomposition, fit: ModelFit, candidates: list[ModelFit]
    ) -> "SelectedModel":
        """Whiten every column under `fit`."""
        columns = [whiten_column(decomposition, j, fit) for j in range(len(fit.noises))]
        score_test = ScoreTest(
            [column.for_scores for column in columns],
            [column.tails for column in columns],
            len(decomposition.data),
            decomposition.space.penalty(decomposition.cleaned, fit.linear),
        )
        kinds = [column.variance_kind for column in columns]
        common = [
            kind for kind in sorted(set(kinds)) if kind and 2 * kinds.count(kind) >= len(kinds)
        ]
        for_ranks = [column.for_ranks for column in columns]
        return cls(decomposition, fit, candidates, for_ranks, score_test, common)

    def without_changes(self) -> "SelectedModel":
        """Return the best model that has no change."""
        if not self.fit.changepoints:
            return self
        best = _refit(self.decomposition, ())[0]
        return SelectedModel.of(self.decomposition, best, self.candidates)


def decompose_on_best_scale(data: Columns, options: Options) -> Decomposition:
    """Decompose the values, or their logarithms if those fit better.

    Logarithms are tried for one positive series that trends or drifts, so that growth at a steady
    rate is one line, and no change. The Jacobian makes the two criteria comparable.
    """
    raw = decompose(data, options.periods, options.model_space)
    if options.trend is False or options.scanner or len(data.values) > 1:
        return raw
    is_wide = 0 < tuning.LOG_SCALE_RANGE * data.values.min() < data.values.max()
    if not (is_wide and _trends_or_drifts(raw.models[0])):
        return raw
    logs = replace(data, values=np.log(data.values))
    logged = decompose(logs, options.periods, options.model_space)
    jacobian = 2 * float(np.nansum(logs.values))
    is_better = logged.criterion + jacobian + tuning.LOG_SCALE_PENALTY < raw.criterion
    if is_better and _trends_or_drifts(logged.models[0]):
        return replace(logged, log_scale=True)
    return raw


def _trends_or_drifts(fit: ModelFit) -> bool:
    return fit.linear or any(noise.drifts for noise in fit.noises)


def select_model(decomposition: Decomposition) -> SelectedModel:
    """Select a model, and drop its weak changes by backward elimination.

    The selection criterion assumes normal noise of constant variance, so heavy tails or a burst of
    volatility can add a spurious change. Each change is therefore judged again by its score
    statistic. If any is dropped, the candidates that have it are replaced by fits to the changes
    that are left, and the selection is repeated.
    """
    candidates = decomposition.models
    for _ in range(tuning.SELECTION_ROUNDS):
        fit = _with_smoothness_bonus(candidates)
        fit = _allowing_heavy_tails(decomposition, fit, candidates)
        model = SelectedModel.of(decomposition, fit, candidates)
        kept = _strong_changes(model.score_test, fit.changepoints)
        if kept == fit.changepoints:
            break
        dropped = set(fit.changepoints) - set(kept)
        others = [
            c for c in candidates if c.linear != fit.linear or dropped.isdisjoint(c.changepoints)
        ]
        candidates = sorted(others + _refit(decomposition, kept), key=lambda c: c.criterion)
    return _checked_on_normal_scores(model)


def _refit(decomposition: Decomposition, changepoints: tuple[int, ...]) -> list[ModelFit]:
    """Fit the candidate models with exactly these change points."""
    return fit_models_at(
        decomposition.cleaned, decomposition.time, decomposition.space, changepoints
    )


def _with_smoothness_bonus(candidates: list[ModelFit]) -> ModelFit:
    """Return the best candidate, with a bonus for a smooth model that needs fewer changes.

    Autocorrelated noise gets it for saving at least one change, and a line for saving two.
    """

    def criterion(fit: ModelFit) -> float:
        saved = min(candidates[0].n_changes - fit.n_changes, tuning.SMOOTHNESS_BONUS_CHANGES)
        is_smoother = (fit.dependent and saved > 0) or (fit.linear and saved > 1)
        return fit.criterion - tuning.SMOOTHNESS_BONUS * saved if is_smoother else fit.criterion

    return min(candidates, key=criterion)


def _allowing_heavy_tails(
    decomposition: Decomposition, best: ModelFit, candidates: list[ModelFit]
) -> ModelFit:
    """Compare an ARMA model that has changes with those that have no more, under t innovations.

    In autocorrelated noise, one large innovation looks like a step.
    """
    if not (best.dependent and best.changepoints):
        return best

    def criterion(fit: ModelFit) -> float:
        gain = 0.0
        for values, noise in zip(decomposition.cleaned, fit.noises, strict=True):
            x = (values - np.nanmedian(values)) / noise.sd
            regression = SegmentedRegression.of(x, decomposition.time, fit.changepoints, fit.linear)
            residuals = regression.x - regression.fitted(noise)
            tails = StudentT.fit(noise.whiten(residuals, regression.boundaries))
            gain += max(tails.gain - math.log(len(values)), 0)  # log n is the penalty for t
        return fit.criterion - gain

    simpler = [fit for fit in candidates if fit.dependent and fit.n_changes <= best.n_changes]
    return min(simpler, key=criterion)


def _strong_changes(test: ScoreTest, changepoints: tuple[int, ...]) -> tuple[int, ...]:
    """Eliminate changes until the score statistic of each exceeds the model's penalty.

    Where the typical change is far above the penalty, a weak one is less plausible. So the penalty
    then rises, as it would under an empirical Bayes prior on the sizes.
    """

    def shortfalls(changepoints: list[int]) -> list[float]:
        boundaries = [0, *changepoints, test.n]
        statistics = np.array(
            [_strength(test, boundaries, i + 1) for i in range(len(changepoints))]
        )
        penalty = test.penalty.next_change(len(changepoints) - 1)
        penalty += 2 * math.log(
            max(np.median(statistics) / (tuning.TYPICAL_STATISTIC * penalty), 1)
        )
        return list(penalty - statistics)

    return tuple(backward_elimination(list(changepoints), shortfalls))


def _strength(test: ScoreTest, boundaries: list[int], i: int) -> float:
    """Return the least of boundary i's own statistic, and half that of it with either neighbour.

    The two ends of a short segment each look strong while the other is in place, so the pair must
    also be worth two penalties.
    """
    statistics = [test.statistic(*boundaries[i - 1 : i + 2])]
    for first in (i - 2, i - 1):
        if first >= 0 and first + 4 <= len(boundaries):
            statistics.append(test.statistic(*boundaries[first : first + 4]) / 2)
    return min(statistics)


def _checked_on_normal_scores(model: SelectedModel) -> SelectedModel:
    """Replace a slope or autocorrelation by one level in white noise, if ranks prefer that.

    In skewed or heavy-tailed noise, a weak step can pass for either. So the models are fitted again
    to the normal scores of the ranks. If levels in white noise win there, with at most two changes,
    the smooth model is dropped, and the rank test is left to find any step.
    """
    decomposition, fit, n = model.decomposition, model.fit, len(model.decomposition.data)
    if fit.changepoints or len(fit.noises) > 1 or n > tuning.NORMAL_SCORES_LENGTH:
        return model
    is_normal = model.score_test.tails[0].gain < math.log(n)
    if is_normal or fit.is_plain or fit.noises[0].drifts:
        return model
    scores = special.ndtri((stats.rankdata(decomposition.cleaned, axis=1) - 0.5) / n)
    on_scores = fit_models(scores, decomposition.time, decomposition.space)[0]
    if not on_scores.is_plain or on_scores.n_changes > tuning.NORMAL_SCORES_CHANGES:
        return model
    plain = [each for each in _refit(decomposition, ()) if each.is_plain]
    return SelectedModel.of(decomposition, plain[0], model.candidates) if plain else model
