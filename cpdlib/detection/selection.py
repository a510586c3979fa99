"""The choice of one model among the decomposition's candidates, and its whitening for the tests."""

import math
from dataclasses import dataclass

import numpy as np

from cpdlib.detection import tuning
from cpdlib.detection.score_test import ScoreTest
from cpdlib.detection.whitening import WhitenedSeries, whiten_column
from cpdlib.partition.decomposition import Decomposition
from cpdlib.partition.model_selection import ModelFit, fit_models_at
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
    regime_starts: list[list[int]]  # by column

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
        starts = [column.regime_starts for column in columns]
        return cls(decomposition, fit, candidates, for_ranks, score_test, common, starts)

    def without_changes(self) -> "SelectedModel":
        """Return the best model that has no change, except at the given dates."""
        given = self.decomposition.space.given
        if self.fit.changepoints == given:
            return self
        best = refit(self.decomposition, given)[0]
        return SelectedModel.of(self.decomposition, best, self.candidates)


def select_model(decomposition: Decomposition) -> SelectedModel:
    """Select a model, and drop its weak changes by backward elimination.

    The selection criterion assumes normal noise of constant variance, so heavy tails or a burst of
    volatility can add a spurious change. Each change is therefore judged again by its score
    statistic. If any is dropped, the candidates that have it are replaced by fits to the changes
    that are left, and the selection is repeated.
    """
    candidates = decomposition.models
    for _ in range(tuning.SELECTION_ROUNDS):
        fit = candidates[0]
        model = SelectedModel.of(decomposition, fit, candidates)
        kept = _strong_changes(model.score_test, fit.changepoints, decomposition.space.given)
        if kept == fit.changepoints:
            break
        dropped = set(fit.changepoints) - set(kept)
        others = [
            c for c in candidates if c.linear != fit.linear or dropped.isdisjoint(c.changepoints)
        ]
        candidates = sorted(others + refit(decomposition, kept), key=lambda c: c.criterion)
    return model


def refit(decomposition: Decomposition, changepoints: tuple[int, ...]) -> list[ModelFit]:
    """Fit the candidate models with exactly these change points."""
    return fit_models_at(
        decomposition.cleaned,
        decomposition.time,
        decomposition.data.weights,
        decomposition.space,
        changepoints,
    )


def _strong_changes(
    test: ScoreTest, changepoints: tuple[int, ...], given: tuple[int, ...]
) -> tuple[int, ...]:
    """Eliminate changes until the score statistic of each exceeds the model's penalty.

    Where the typical change is far above the penalty, a weak one is less plausible. So the penalty
    then rises, as it would under an empirical Bayes prior on the sizes.
    """

    def shortfalls(changepoints: list[int]) -> list[float]:
        boundaries = [0, *changepoints, test.n]
        found = [i for i, k in enumerate(changepoints, 1) if k not in given]
        statistics = {boundaries[i]: _strength(test, boundaries, i, given) for i in found}
        penalty = test.penalty.next_change(max(len(found) - 1, 0))
        typical = np.median(list(statistics.values()) or 0)
        penalty += 2 * math.log(max(typical / (tuning.TYPICAL_STATISTIC * penalty), 1))
        return [penalty - statistics.get(k, math.inf) for k in changepoints]

    return tuple(backward_elimination(list(changepoints), shortfalls))


def _strength(test: ScoreTest, boundaries: list[int], i: int, given: tuple[int, ...]) -> float:
    """Return the least of boundary i's own statistic, and half that of it with either neighbour.

    The two ends of a short segment each look strong while the other is in place, so the pair must
    also be worth two penalties.
    """
    statistics = [test.statistic(*boundaries[i - 1 : i + 2])]
    for first in (i - 2, i - 1):
        around = boundaries[max(first, 0) : first + 4]
        if len(around) == 4 and set(around[1:3]).isdisjoint(given):
            statistics.append(test.statistic(*around) / 2)
    return min(statistics)
