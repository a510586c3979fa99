"""Dropping changes, the weakest first, until all that are left hold."""

import math

import numpy as np

from cpdlib.detection.sizes import Sizes

_TYPICAL = 3  # times the price: up to this median gain, changes are of the size that it expects


def _gain(sizes: Sizes, borders: list[int], i: int) -> float:
    """Of change i: by itself, or half that of a segment that it bounds, whichever is least."""
    gains = [sizes.gains(tuple(borders[i - 1 : i + 2]), sizes.widest).sum()]
    for first in (i - 2, i - 1):
        if first >= 0 and first + 4 <= len(borders):
            gains.append(sizes.gains(tuple(borders[first : first + 4]), sizes.widest).sum() / 2)
    return float(min(gains))


def earned(sizes: Sizes) -> tuple[int, ...]:
    """Drop the changes that do not gain their price, the weakest first.

    Among changes that are typically far above that price, a faint one is less to be expected, and
    pays more, as under a prior that is fitted to their sizes.
    """
    cuts = sizes.cuts
    while cuts:
        borders, price = [0, *cuts, sizes.n], sizes.tariff.price(len(cuts) - 1)
        gains = np.array([_gain(sizes, borders, i) for i in range(1, len(borders) - 1)])
        price += 2 * math.log(max(np.median(gains) / (_TYPICAL * price), 1))
        shortfalls = (price - gains).tolist()
        if max(shortfalls) <= 0:
            break
        cuts = [cuts[i] for i in survivors(shortfalls)]
    return tuple(cuts)


def survivors(faults: list[float]) -> list[int]:
    """All but those whose fault is positive, and worse than those of both their neighbours."""
    padded = [0.0, *np.maximum(faults, 0), 0.0]
    return [i for i in range(len(faults)) if not padded[i] < padded[i + 1] >= padded[i + 2]]
