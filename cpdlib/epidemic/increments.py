"""Compute the largest dyadic increment of a 0/1 sequence at each level.

Level j divides the sequence into 2^j cells. An increment is half the difference between the counts
of ones in two neighbouring cells. S(t) is the count among the first t values.
"""

import numpy as np
from numpy.typing import NDArray

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.epidemic.binary import Bits

_SLIDE_LEVELS = 3  # a sliding window moves by 2^-3 of its half-length


@kernel
def _partial_sums(bits: Bits) -> tuple[IntArray, Bits]:
    """Store the partial sums as S(t) = coarse[t // 256] + fine[t], in a byte for each value."""
    coarse, fine = np.empty(len(bits) // 256 + 1, np.int64), np.empty(len(bits) + 1, np.uint8)
    total = 0
    for block in range(len(coarse)):
        coarse[block], count = total, 0
        for t in range(256 * block, min(256 * block + 256, len(bits) + 1)):
            fine[t] = count
            count += bits[t] if t < len(bits) else 0
        total += count
    return coarse, fine


@inline
def _sum_to(coarse: IntArray, fine: NDArray[np.uint8], t: int) -> int:
    """Return S(t) for 0 <= t <= n."""
    i = np.uint64(t)  # unsigned, so that indexing need not check for a negative
    total: int = coarse[i >> np.uint64(8)] + fine[i]
    return total


@inline
def _sum_around(coarse: IntArray, fine: Bits, t: int, n: int, ones: int) -> int:
    """Return S(t) for -n <= t <= 2n, with the sequence joined into a circle."""
    if t < 0:
        return _sum_to(coarse, fine, t + n) - ones
    if t > n:
        return _sum_to(coarse, fine, t - n) + ones
    return _sum_to(coarse, fine, t)


@kernel
def level_maxima(bits: Bits, sliding: bool) -> FloatArray:
    """Return the largest |S(nr) - S(nr⁻)/2 - S(nr⁺)/2| at each level (Zuokas, eq. 2).

    The levels are j = 1, 2, ... while 2^j <= n, and S(t) is taken at the floor of t. With
    `sliding`, the centre moves around the whole circle in short steps, and the two sides are
    equally long.
    """
    n = len(bits)
    coarse, fine = _partial_sums(bits)
    ones = _sum_to(coarse, fine, n)
    n_levels = 0
    while 2 << n_levels <= n:
        n_levels += 1
    maxima = np.zeros(n_levels)
    for j in range(1, n_levels + 1):
        largest, left = 0, 0
        if sliding:
            side, grid = n >> j, min(j + _SLIDE_LEVELS, n_levels + 1)
            for i in range(1 << grid):
                t = n * i >> grid
                ends = _sum_around(coarse, fine, t - side, n, ones)
                ends += _sum_around(coarse, fine, t + side, n, ones)
                largest = max(largest, abs(2 * _sum_to(coarse, fine, t) - ends))
        else:
            for i in range(1, 1 << j, 2):
                right = _sum_to(coarse, fine, n * (i + 1) >> j)
                largest = max(largest, abs(2 * _sum_to(coarse, fine, n * i >> j) - left - right))
                left = right
        maxima[j - 1] = largest / 2
    return maxima
