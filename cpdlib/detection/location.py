"""The location of a change between its two neighbours, by its profile likelihood.

A change of the selected model is located by generalised least squares. A change of variance is
located by the normal likelihood. Ranks locate the others, and small steps in skewed noise.
"""

from dataclasses import dataclass, field

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import ranks, tuning
from cpdlib.detection.changes import Change, Profile, Terms, with_neighbours
from cpdlib.detection.selection import SelectedModel
from cpdlib.partition.stepwise import relocate
from cpdlib.partition.tuning import MIN_SD_SHARE, VARIANCE_CLIP


@dataclass(eq=False)
class Locator:
    """Locates changes under one model. Each interval's profile is computed once, and kept."""

    model: SelectedModel
    min_size: int
    is_skewed: bool  # whether the data are one column, which was transformed for its noise
    _cache: dict[tuple[object, ...], Profile] = field(default_factory=dict)

    def with_terms(self, changes: list[Change]) -> list[Change]:
        """Give each found change a step, a ramp or both."""
        test = self.model.score_test
        return [
            c if c.is_given else c._replace(terms=test.best_terms(start, c.k, stop, self.min_size))
            for c, start, stop in with_neighbours(changes, test.n)
        ]

    def relocate(self, changes: list[Change]) -> list[Change]:
        """Move each change to its best location between its neighbours, and give it its profile."""
        profiles = {}

        def best_location(i: int, start: int, k: int, stop: int) -> int:
            if changes[i].is_given:
                profiles[i] = Profile.at(k)
                return k
            profiles[i] = self._profile(changes[i]._replace(k=k), start, stop)
            return self._halfway(profiles[i].best, start, stop)

        boundaries = [0, *(change.k for change in changes), self.model.score_test.n]
        moved = relocate(boundaries, best_location)
        return [changes[i]._replace(k=k, profile=profiles[i]) for i, k in enumerate(moved)]

    def _halfway(self, k: int, start: int, stop: int) -> int:
        """Move a change that borders on a jump's inner values to where those pass halfway."""
        decomposition = self.model.decomposition
        low = high = k
        while low > start + 1 and decomposition.in_transit[:, low - 1].any():
            low -= 1
        while high < stop - 1 and decomposition.in_transit[:, high].any():
            high += 1
        if low == high:
            return k
        has_jump = decomposition.in_transit[:, low:high].any(axis=1)
        moves = np.abs(np.diff(decomposition.cleaned[has_jump.argmax(), low - 1 : high + 1]))
        return low + int(np.nan_to_num(moves).argmax())

    def _profile(self, change: Change, start: int, stop: int) -> Profile:
        """Return the evidence for each location of a change in an interval."""
        key = start, stop, change.terms, change.by_ranks and (change.columns[0], change.kind)
        if key not in self._cache:
            if not change.terms.ramp and (change.by_ranks or self._is_faint(change.k, start, stop)):
                self._cache[key] = self._of_one_column(change, start, stop)
            else:
                self._cache[key] = self._by_least_squares(start, change.k, stop, change.terms)
        return self._cache[key]

    def _is_faint(self, k: int, start: int, stop: int) -> bool:
        """Tell whether a step is so small in skewed noise that its distribution matters."""
        if not (self.is_skewed and self.model.for_ranks[0].is_unfiltered):
            return False
        information = (k - start) * (stop - k) / (stop - start)
        return self.model.score_test.statistic(start, k, stop) < tuning.CLEAR_STEP**2 * information

    def _by_least_squares(self, start: int, k: int, stop: int, terms: Terms) -> Profile:
        """Compute the profile of a step or a ramp. Its grid is sparse far from k, so k moves."""
        for _ in range(tuning.RECENTRING_ROUNDS):
            profile = self.model.score_test.profile(start, k, stop, terms, self.min_size)
            if abs(profile.best - k) < tuning.DENSE_CANDIDATES / 2:
                break
            k = profile.best
        return profile

    def _of_one_column(self, change: Change, start: int, stop: int) -> Profile:
        """Compute the profile from the variances or the ranks of the column that moved most."""
        series = self.model.for_ranks[change.columns[0]]
        x, rows = series.innovations(start, stop), series.rows[series.span(start, stop)]
        size = max(self.min_size, tuning.RANK_MIN_SIZE)
        splits = np.arange(size, len(x) - size + 1)
        if not len(splits) or not np.ptp(x):
            return Profile.at(change.k)
        evidence = _of_variances if change.kind == "spread" else _of_ranks
        return Profile(rows[splits], evidence(x, splits))


def _of_ranks(x: FloatArray, splits: IntArray) -> FloatArray:
    """Return the evidence of the rank score that has the most."""
    curves = ranks.split_evidence(ranks.scores(x))[:, splits]
    return np.asarray(curves[curves.max(axis=1).argmax()])


def _of_variances(x: FloatArray, splits: IntArray) -> FloatArray:
    """Return the normal log-likelihood ratio for a change of mean and variance.

    Heavy tails make that ratio too large, so it is divided by the variance that they add.
    """
    z = np.clip(x / x.std(), -VARIANCE_CLIP, VARIANCE_CLIP)
    counts = np.array([splits, len(z) - splits])
    sums = np.cumsum([z, z**2], axis=1)
    before = sums[:, splits - 1]
    means, squares = np.stack([before, sums[:, -1:] - before], axis=1) / counts
    variances = np.maximum(squares - means**2, MIN_SD_SHARE**2)
    evidence = (len(z) * np.log(z.var()) - np.sum(counts * np.log(variances), axis=0)) / 2
    i = evidence.argmax()
    residuals = z - np.repeat(means[:, i], counts[:, i])
    kurtosis = np.mean(residuals**4 / np.repeat(variances[:, i], counts[:, i]) ** 2)
    return np.asarray(evidence / max((kurtosis - 1) / 2, 1))
