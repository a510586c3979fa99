"""P-values from resamples, of which no more are drawn than are needed."""

from collections.abc import Callable

import numpy as np

from cpdlib._core.types import BoolArray, IntArray

FLOOR = 1 / 50  # of alpha: the smallest p-value that is reported
_ENOUGH = 20  # matches, after which the p-value is known well enough
_FEW, _HOPELESS = 4, 5  # with so many matches, a p-value of so many times the level is given up
_BATCH = 2**20  # values drawn at a time


def pvalue(matches: Callable[[int], BoolArray], level: float, most: int, size: int) -> float:
    """Besag and Clifford's: resample until enough are as extreme as the data, or `most` are done.

    `matches(count)` draws so many resamples of `size` values. Giving up can only raise a p-value.
    """
    done = matched = 0
    while done < most:
        count = min(max(2 * _FEW, done // 2), max(1, _BATCH // size), most - done)
        hits = np.flatnonzero(matches(count))
        if matched + len(hits) >= _ENOUGH:
            return _ENOUGH / (done + int(hits[_ENOUGH - matched - 1]) + 1)
        done, matched = done + count, matched + len(hits)
        if matched >= _FEW and matched > _HOPELESS * level * done:
            return 1.0
    return (matched + 1) / (most + 1)


def shuffles(n: int, count: int, rng: np.random.Generator) -> IntArray:
    return rng.permuted(np.tile(np.arange(n, dtype=np.int64), (count, 1)), axis=1)
