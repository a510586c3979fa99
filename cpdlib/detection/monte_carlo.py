"""Sequential Monte Carlo p-values (Besag and Clifford, 1991)."""

import zlib
from collections.abc import Callable

import numpy as np

from cpdlib._core.jit import in_place_kernel
from cpdlib._core.order import stable_order
from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.detection import tuning


def sequential_pvalue(
    exceeds: Callable[[int], BoolArray], alpha: float, max_resamples: int, size: int
) -> float:
    """Resample until enough statistics reach the observed one, or `max_resamples` are drawn.

    `exceeds(count)` draws `count` resamples of `size` values each, and tells which reach it. If
    the p-value is clearly far above `alpha`, 1 is returned early, which is conservative.
    """
    enough, hopeless = tuning.ENOUGH_EXCEEDANCES, tuning.HOPELESS_EXCEEDANCES
    largest_batch = max(1, tuning.BATCH_VALUES // size)
    n_drawn = n_exceeding = 0
    while n_drawn < max_resamples:
        count = min(max(2 * hopeless, n_drawn // 2), largest_batch, max_resamples - n_drawn)
        exceeding = np.flatnonzero(exceeds(count))
        if n_exceeding + len(exceeding) >= enough:
            return enough / (n_drawn + int(exceeding[enough - n_exceeding - 1]) + 1)
        n_drawn, n_exceeding = n_drawn + count, n_exceeding + len(exceeding)
        if n_exceeding >= hopeless and n_exceeding > tuning.HOPELESS_RATIO * alpha * n_drawn:
            return 1.0
    return (n_exceeding + 1) / (max_resamples + 1)


def fingerprint(x: FloatArray) -> int:
    """Hash the order of the values, to seed the random draws that are made for them.

    With one seed for all series, every series of one length would share the same luck, and the
    test's true significance level would depend on that length.
    """
    return zlib.crc32(stable_order(x.ravel()).astype("<i8").tobytes())


def permutations(n: int, count: int, rng: np.random.Generator) -> IntArray:
    """Draw `count` permutations of range(n), one in each row."""
    orders = np.zeros((count, n), np.int64)
    _shuffle(rng.random((count, n)), orders)
    return orders


@in_place_kernel
def _shuffle(uniform: FloatArray, orders: IntArray) -> None:
    """Turn each row of uniform numbers into a permutation, by the Fisher-Yates shuffle."""
    for row in range(len(orders)):
        for i in range(uniform.shape[1]):
            j = np.uint64(int(uniform[row, i] * (i + 1)))  # unsigned, so no wrapping is checked
            orders[row, i] = orders[row, j]
            orders[row, j] = i
