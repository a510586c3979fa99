"""Permutation tests: of one interval, of the whole series, and circular binary segmentation.

A test that gets only a share of alpha reports its p-value divided by that share, as in a weighted
Bonferroni correction. So every p-value here is compared with alpha itself, and may exceed 1.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.jit import in_place_kernel
from cpdlib._core.order import row_medians
from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.detection import rank_scan, tuning
from cpdlib.detection.location import Change, Locator
from cpdlib.detection.monte_carlo import permutations, sequential_pvalue
from cpdlib.detection.options import Options
from cpdlib.detection.selection import SelectedModel
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.partition.arma import Arma
from cpdlib.partition.outliers import robust_sd
from cpdlib.simulation import child

_TIE = 1e-5  # statistics this close count as equal


class IntervalResult(NamedTuple):
    """An interval's p-value, with its best split or the two ends of its best window."""

    pvalue: float
    changepoints: tuple[int, ...] = ()
    column: int = 0


@dataclass
class RankTest:
    """The permutation test of the rank scan, on the innovations of any interval of n rows."""

    columns: list[WhitenedSeries]
    n: int
    options: Options
    _cache: dict[tuple[int, int, bool], IntervalResult] = field(default_factory=dict)

    @property
    def means_share(self) -> float:
        """The share of alpha that is kept for the window means of `global_pvalue`."""
        return tuning.MEANS_SHARE if len(self.columns) == 1 else tuning.MEANS_SHARE_JOINT

    def test(self, start: int, stop: int, windows: bool) -> IntervalResult:
        """Test each column at an equal share of alpha, and return the most significant result.

        A search scans splits and `windows`. The confirmation of one change scans only splits.
        """
        key = start, stop, windows
        if key not in self._cache:
            self._cache[key] = min(self._test_column(j, *key) for j in range(len(self.columns)))
        return self._cache[key]

    def _test_column(self, column: int, start: int, stop: int, windows: bool) -> IntervalResult:
        """Test one column by its ranks."""
        series = self.columns[column]
        span = series.span(start, stop)
        x, rows, values = series.innovations(start, stop), series.rows[span], series.values[span]
        is_short = len(x) < 2 * max(self.options.min_size, tuning.RANK_MIN_SIZE)
        if is_short or not np.ptp(x) or not np.ptp(values):
            return IntervalResult(1.0)
        correction = self._multiplicity_correction(stop - start)
        rng = np.random.default_rng(child(child(self.options.seed, start), stop))
        share = (1 - self.means_share) / len(self.columns)
        if series.trends_or_drifts:  # the global test is then no safeguard, and two tests may err
            share /= 2

        ranked = rank_scan.rank(x, self.options.min_size)
        best = rank_scan.maximum(ranked, windows)
        pvalue = self._rank_pvalue(ranked, windows, best.evidence - correction, share, rng)
        changepoints = tuple(int(rows[k]) for k in (best.start, best.stop) if k)
        return IntervalResult(pvalue, changepoints, column)

    def _multiplicity_correction(self, length: int) -> float:
        """Return what is subtracted from an interval's evidence, since many intervals are tested.

        An interval of L rows gets the share s = L / 3n of alpha. The statistic's tail falls off
        like exp(-evidence), so testing at that share is like subtracting log(1/s), which needs no
        more permutations. The whole series has no correction.
        """
        return math.log(self.n / length / tuning.INTERVALS_SHARE) if length < self.n else 0.0

    def _rank_pvalue(
        self,
        ranked: rank_scan.Ranked,
        windows: bool,
        evidence: float,
        share: float,
        rng: np.random.Generator,
    ) -> float:
        """Return the permutation p-value of `evidence`, divided by this test's share of alpha."""
        alpha, floor, n = self.options.alpha, tuning.PVALUE_FLOOR, len(ranked.order)
        if evidence > tuning.RANK_CERTAIN_MARGIN - math.log(share * alpha * floor):
            return alpha * floor
        if evidence < 0:  # every order of the values has more than that at its central split
            return 1 / share
        reaches = rank_scan.exceedance_test(ranked, windows, evidence - _TIE)
        resolution = alpha * min(floor * (1 - self.means_share), share / tuning.RANK_RESOLUTION)

        def exceeds(count: int) -> BoolArray:
            return reaches(permutations(n, count, rng))

        return sequential_pvalue(exceeds, share * alpha, math.ceil(1 / resolution), n) / share


def global_pvalue(model: SelectedModel, test: RankTest) -> float:
    """Test the hypothesis that the deseasonalised values are independent and alike.

    The values are permuted as they stand: not whitened, and with their outliers, since the fitted
    model and the outlier mask depend on their order. That makes the test exact for any
    distribution. A trend or autocorrelation is usually rejected too, and is left to later stages.

    Alpha is shared by the rank scan and by a scan of window means. The latter is run only if the
    model has changes, and the ranks' p-value is not already as small as it could give.
    """
    decomposition, options = model.decomposition, test.options
    values = decomposition.deseasonalised
    if decomposition.is_outlier.any() or not all(series.is_unfiltered for series in test.columns):
        unfiltered = [
            WhitenedSeries.of(x, decomposition, False, Arma(series.unit), 0)
            for x, series in zip(values, test.columns, strict=True)
        ]
        test = RankTest(unfiltered, test.n, options)
    pvalue = test.test(0, test.n, windows=True).pvalue
    if model.fit.changepoints and pvalue > options.alpha * tuning.MEANS_PVALUE_FLOOR:
        share, rng = test.means_share, np.random.default_rng(options.seed)
        if decomposition.data.weights is not None:
            values = np.full(values.shape, np.nan)
            for row, series in zip(values, test.columns, strict=True):
                row[series.rows] = series.innovations(0, test.n)
        of_means = _window_means_test(values, options.min_size, share * options.alpha, rng)
        pvalue = min(pvalue, of_means / share)
    return pvalue


def _window_means_test(
    values: FloatArray, min_size: int, alpha: float, rng: np.random.Generator
) -> float:
    """Return the permutation p-value of a scan of means, pooled over the columns.

    It sees what ranks cannot: a very short, very high event, and a small shift in many columns.
    Whole rows are permuted. The inverse hyperbolic sine tames outliers, but keeps them large.
    """
    centred = values - row_medians(values)[:, np.newaxis]
    scales = [robust_sd(row[~np.isnan(row)]) or 1.0 for row in centred]
    x = np.arcsinh(centred / np.array(scales)[:, np.newaxis])
    x = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    x /= np.maximum(x.std(axis=1, keepdims=True), 1e-9)
    threshold = _window_means_statistic(x[:, np.newaxis], min_size)[0] * (1 - 1e-9)

    def exceeds(count: int) -> BoolArray:
        permuted = x[:, permutations(x.shape[1], count, rng)]
        return np.asarray(_window_means_statistic(permuted, min_size) >= threshold)

    max_resamples = math.ceil(1 / (tuning.MEANS_PVALUE_FLOOR * alpha))
    return sequential_pvalue(exceeds, alpha, max_resamples, x.size)


def _window_means_statistic(x: FloatArray, min_size: int) -> FloatArray:
    """Return the statistic for each permutation of `x`, which is by column, permutation and row.

    It is the largest of three kinds of likelihood ratio: of a split; of a window, less a penalty
    for its number of positions; and for overdispersion of all the windows of one length, which
    shows many changes of which none stands out.
    """
    n_columns, count, n = x.shape
    n_lengths = 1 + math.ceil(tuning.MEANS_LENGTHS_PER_DOUBLING * math.log2(n / 2 / min_size))
    lengths = np.unique(np.geomspace(min_size, n / 2, n_lengths).astype(np.int64))
    sums, best = np.zeros((n_columns, count, n + 1)), np.empty(count)
    np.cumsum(x, axis=-1, out=sums[..., 1:])
    _scan_means(sums, min_size, lengths, np.empty(n + 1), best)
    return best


@in_place_kernel
def _scan_means(
    sums: FloatArray, min_size: int, lengths: IntArray, squares: FloatArray, best: FloatArray
) -> None:
    """Fill `best` from the running sums of each permutation. `squares` is working space."""
    n_columns, n = sums.shape[0], sums.shape[2] - 1
    for i in range(len(best)):
        best[i] = 0.0
        for k in range(min_size, n - min_size + 1):
            total = 0.0
            for j in range(n_columns):
                total += sums[j, i, k] ** 2
            best[i] = max(best[i], total * n / (k * (n - k)))
        for length in lengths:
            n_windows, largest, total = n - length + 1, 0.0, 0.0
            for j in range(n_columns):
                left, right = sums[j, i], sums[j, i, length:]
                for t in range(n_windows):
                    squares[t] = (right[t] - left[t]) ** 2 + (squares[t] if j else 0.0)
            for t in range(n_windows):
                largest, total = max(largest, squares[t]), total + squares[t]
            window = largest * n / (length * (n - length)) - 2 * math.log(n / length)
            ratio = max(total / n_windows / length / n_columns, 1.0)
            best[i] = max(best[i], window, n_columns * n / length * (ratio - 1 - math.log(ratio)))


def circular_binary_segmentation(
    test: RankTest, locator: Locator, known: list[Change]
) -> list[Change]:
    """Add the changes that ranks find between the `known` ones (Olshen et al., 2004).

    An interval that the rank test rejects is cut at its best split, or at both ends of its best
    window, and the parts are tested in turn. The original method uses a t statistic.
    """
    changes = list(known)
    waiting = [(*ends, 0.0) for ends in pairwise([0, *(change.k for change in known), test.n])]
    while waiting:
        start, stop, earlier_pvalue = waiting.pop()
        result = test.test(start, stop, windows=True)
        if result.pvalue > test.options.alpha:
            continue
        pvalue = max(result.pvalue, earlier_pvalue)
        found = [Change(k, None, result.column, pvalue) for k in result.changepoints]
        # A split is located within the whole interval, and a window's ends within its vicinity.
        first, last, context = found[0].k, found[-1].k, stop
        if last > first:
            context = tuning.WINDOW_CONTEXT * (last - first) + tuning.WINDOW_CONTEXT_ROWS
        found = locator.relocate(found, max(start, first - context), min(stop, last + context))
        # Taking one short window at a time off a long interval would take quadratic time. So the
        # interval is also halved, by a provisional change that confirmation will move or drop.
        middle = (start + stop) // 2
        is_long = stop - start > max(tuning.HALVING_LENGTH, tuning.HALVING_RATIO * context)
        if is_long and not first - context < middle < last + context:
            found = sorted([*found, replace(found[0], k=middle)], key=lambda change: change.k)
        changes += found
        waiting += [(*ends, pvalue) for ends in pairwise([start, *(c.k for c in found), stop])]
    return sorted(changes, key=lambda change: change.k)
