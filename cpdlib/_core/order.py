"""Medians, ranks and q-values, which `detect` needs hundreds of times for each series.

They equal NumPy's and SciPy's, and are several times as quick: they skip the general functions'
checks, and use only the forms of sorting and selection that NumPy vectorises. They also spare
each command the import of scipy.stats, which takes longer than most analyses.
"""

import numpy as np

from cpdlib._core.types import FloatArray, IntArray


def median(x: FloatArray) -> float:
    """Return the median of at least one value, none of which is NaN."""
    half = len(x) // 2
    parted = np.partition(x, half)
    if len(x) % 2:
        return float(parted[half])
    return float(parted[:half].max() / 2 + parted[half] / 2)


def row_medians(table: FloatArray) -> FloatArray:
    """Return the median of the values that are present in each row."""
    return np.array([median(row[~np.isnan(row)]) for row in table])


def stable_order(x: FloatArray) -> IntArray:
    """Return the positions that sort `x`, with ties and NaN in their original order."""
    order = np.argsort(x)
    ascending = x[order]
    is_unique = np.all(ascending[:-1] < ascending[1:])
    return order if is_unique else np.argsort(x, kind="stable")


def sorted_ranks(ascending: FloatArray) -> FloatArray:
    """Return the ranks of sorted values, from 1. Ties share the mean of their ranks."""
    is_new = np.ones(len(ascending) + 1, bool)
    is_new[1:-1] = ascending[1:] != ascending[:-1]
    if is_new.all():
        return np.arange(1.0, len(is_new))
    edges = np.flatnonzero(is_new)
    starts, stops = edges[:-1], edges[1:]
    return np.repeat((starts + stops + 1) / 2, stops - starts)


def ranks(x: FloatArray) -> FloatArray:
    """Return the rank of each value, from 1. Ties share the mean of their ranks."""
    order, result = np.argsort(x), np.empty(len(x))
    result[order] = sorted_ranks(x[order])
    return result


def benjamini_hochberg(pvalues: FloatArray) -> FloatArray:
    """Return each p-value's q-value: the least false discovery rate at which it is a discovery."""
    order, qvalues = np.argsort(pvalues)[::-1], np.empty(len(pvalues))
    scaled = pvalues[order] * (len(order) / np.arange(len(order), 0, -1))
    qvalues[order] = np.minimum.accumulate(scaled)
    return qvalues
