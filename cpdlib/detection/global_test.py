"""The permutation test of the whole series, without which no found change is reported."""

import math

import numpy as np

from cpdlib._core.jit import in_place_kernel
from cpdlib._core.order import median
from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.detection import ranks, tuning
from cpdlib.detection.monte_carlo import permutations, sequential_pvalue
from cpdlib.detection.ranks import RankTest
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.partition.arma import Arma
from cpdlib.partition.decomposition import Decomposition
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.tuning import MIN_REGIME


def global_pvalue(decomposition: Decomposition, test: RankTest) -> float:
    """Test the hypothesis that the deseasonalised values are independent and alike.

    The values are permuted as they stand: not whitened, and with their outliers, since the fitted
    model and the outlier mask depend on their order. That makes the test exact for any
    distribution. A trend or autocorrelation is usually rejected too.

    Alpha is shared by the rank split and by a scan of window means. The latter is run only if the
    ranks' p-value is not already as small as it could give.
    """
    options = test.options
    if decomposition.is_outlier.any() or not all(series.is_unfiltered for series in test.columns):
        unfiltered = [
            WhitenedSeries.of(x, decomposition, False, Arma(series.unit), 0)
            for x, series in zip(decomposition.deseasonalised, test.columns, strict=True)
        ]
        test = RankTest(unfiltered, test.n, options)
    pvalue = test.test(0, test.n).pvalue
    if pvalue <= options.alpha * tuning.MEANS_PVALUE_FLOOR:
        return pvalue
    share, rng = test.windows_share, np.random.default_rng(options.seed)
    table = np.stack([_levels_and_scales(series, test.n) for series in test.columns], axis=1)
    of_means = _window_means_test(table, options.min_size, share * options.alpha, rng)
    return min(pvalue, of_means / share)


def _levels_and_scales(series: WhitenedSeries, n: int) -> FloatArray:
    """Return a column's standardised values and their scores of scale, with 0 where it has none.

    The inverse hyperbolic sine tames outliers, but keeps them large.
    """
    x, table = series.innovations(0, n), np.zeros((2, n))
    centred = x - median(x)
    tamed = np.arcsinh(centred / (robust_sd(centred) or 1.0))
    table[0, series.rows] = (tamed - tamed.mean()) / (tamed.std() or 1.0)
    table[1, series.rows] = ranks.scores(x)[ranks.SCALE]
    return table


def _window_means_test(
    x: FloatArray, min_size: int, alpha: float, rng: np.random.Generator
) -> float:
    """Return the permutation p-value of a scan of means. `x` is by score, column and row.

    It sees what one split cannot: a short event, many steps, and a small shift in many columns.
    """
    n = x.shape[-1]

    def statistics(orders: IntArray) -> FloatArray:
        of_levels = _window_means_statistic(x[0][:, orders], min_size)
        size = min(max(min_size, MIN_REGIME), n // 2)
        return np.maximum(of_levels, _window_means_statistic(x[1][:, orders], size))

    threshold = statistics(np.arange(n)[np.newaxis])[0] * (1 - 1e-9)

    def exceeds(count: int) -> BoolArray:
        return np.asarray(statistics(permutations(n, count, rng)) >= threshold)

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
            df = 1.5 * n_columns * n / length  # overlapping windows tell half as much again
            best[i] = max(best[i], window, df * (ratio - 1 - math.log(ratio)))
