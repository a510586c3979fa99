"""The test of the whole series that every change must pass, whatever was fitted.

It shuffles the values, so it is exact for independent values of any law.
"""

import math

import numpy as np

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.detection import resampling
from cpdlib.partition.scale import robust_sd

FLOOR = 1 / 15  # of the level: the smallest p-value of the windows' sizes
_LENGTHS_PER_DOUBLING = 3


def size_share(columns: int) -> float:
    """Of the level. Ranks get the rest: they see more in one column, but cannot pool several."""
    return 0.1 if columns == 1 else 0.5


def by_size(values: FloatArray, min_size: int, level: float, rng: np.random.Generator) -> float:
    """The p-value of the windows' means in all the columns: the largest, or their spread."""
    centred = values - np.nanmedian(values, axis=1, keepdims=True)
    scales = [robust_sd(row[~np.isnan(row)]) or 1.0 for row in centred]
    x = np.arcsinh(centred / np.array(scales)[:, np.newaxis])  # keeps gaps, and tames outliers
    x = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    x /= np.maximum(x.std(axis=1, keepdims=True), 1e-9)
    bar = _largest(x[:, np.newaxis], min_size)[0] * (1 - 1e-9)

    def matches(count: int) -> BoolArray:
        shuffled = x[:, resampling.shuffles(x.shape[1], count, rng)]
        return np.asarray(_largest(shuffled, min_size) >= bar)

    return resampling.pvalue(matches, level, math.ceil(1 / (FLOOR * level)), x.size)


def _largest(x: FloatArray, min_size: int) -> FloatArray:
    """For each series along the middle axis. A short window pays for its many places."""
    n = x.shape[-1]
    sums = np.pad(np.cumsum(x, axis=-1), [(0, 0), (0, 0), (1, 0)])
    k = np.arange(min_size, n - min_size + 1)
    best = np.max(np.sum(sums[..., k] ** 2, axis=0) * n / (k * (n - k)), axis=-1)
    count = 1 + math.ceil(_LENGTHS_PER_DOUBLING * math.log2(n / 2 / min_size))
    for length in np.unique(np.geomspace(min_size, n / 2, count).astype(int)):
        squares = np.sum((sums[..., length:] - sums[..., :-length]) ** 2, axis=0)
        gain = squares.max(axis=-1) * n / (length * (n - length))
        # Many changes, none of which stands out, make all the windows vary too much.
        ratio = np.maximum(squares.mean(axis=-1) / (length * len(x)), 1)
        patchiness = len(x) * n / length * (ratio - 1 - np.log(ratio))
        best = np.maximum(best, np.maximum(gain - 2 * math.log(n / length), patchiness))
    return np.asarray(best)
