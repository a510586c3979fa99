"""Fixed test cases on which notebooks, tests and benchmarks measure `detect` and `segment`.

Each has a known length and known change points. Those of `scenarios` are random.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from cpdlib._core import downloads
from cpdlib._core.types import FloatArray

Draw = Callable[[np.random.Generator, int], FloatArray]


def _standardised(name: str, shape: float) -> Draw:
    """Return a sampler of a SciPy distribution, scaled to mean 0 and variance 1."""
    distribution = getattr(stats, name)(shape)
    mean, sd = distribution.mean(), distribution.std()
    return lambda rng, n: np.asarray((distribution.rvs(n, random_state=rng) - mean) / sd)


def _autoregressive(rng: np.random.Generator, n: int) -> FloatArray:
    """Draw AR(1) noise with coefficient 0.5 and variance 1."""
    burn_in = 50
    x = signal.lfilter([math.sqrt(0.75)], [1, -0.5], rng.normal(size=n + burn_in))
    return np.asarray(x[burn_in:], float)


NOISES: dict[str, Draw] = {  # each has mean 0 and variance 1
    "normal": lambda rng, n: rng.normal(size=n),
    "skew normal": _standardised("skewnorm", 8),
    "t3": _standardised("t", 3),
    "log-normal": _standardised("lognorm", 0.8),
    "counts": _standardised("poisson", 3),
    "AR(1)": _autoregressive,
}


class Case(NamedTuple):
    """A way to draw a series, with its true change points."""

    draw: Callable[[np.random.Generator], FloatArray]
    changes: tuple[int, ...] = ()


def steps(
    noise: str, lengths: Sequence[int], levels: Sequence[float], scales: Sequence[float] = ()
) -> Case:
    """Build a case whose segments have these lengths, levels and standard deviations."""
    level = np.repeat(levels, lengths)
    scale = np.repeat(scales, lengths) if scales else 1
    changes = tuple(np.cumsum(lengths)[:-1].tolist())
    return Case(lambda rng: level + scale * NOISES[noise](rng, len(level)), changes)


def _dropouts(rng: np.random.Generator) -> FloatArray:
    """Draw a copy-number profile with one gain, and two failed probes at -20."""
    x = 0.2 * rng.normal(size=200) + np.repeat([0, 0.58, 0], [80, 60, 60])
    x[rng.integers(70) + np.arange(2)] = -20
    return np.asarray(x)


def _constant_run(rng: np.random.Generator) -> FloatArray:
    """Draw Poisson counts whose middle is stuck at their mean."""
    return np.concatenate([rng.poisson(5, 120), np.full(60, 5.0), rng.poisson(5, 120)])


SHIFTS = {
    name: steps(name, [50, 50], [0, 0.5]) for name in ("normal", "skew normal", "t3", "log-normal")
}
PATTERNS = {
    "spread doubles": steps("normal", [100, 100], [0, 0], [1, 2]),
    "skewness flips": steps("skew normal", [200, 200], [0, 0], [1, -1]),
    "11 steps of 2 sd": steps("normal", [50] * 12, [0, 2] * 6),
    "6 low values in 600": steps("normal", [300, 6, 294], [0, -8, 0]),
    "a gain, and two values of -20": Case(_dropouts, (80, 140)),
    "a constant run in counts": Case(_constant_run, (120, 180)),
}


def _signal(levels: Sequence[float], changes: Sequence[int], n: int, sd: float) -> Case:
    """Build a step signal from its change points, in normal noise."""
    lengths = np.diff([0, *changes, n]).tolist()
    return steps("normal", lengths, levels, [sd] * len(levels))


def broken_line(slopes: Sequence[float], changes: Sequence[int], n: int) -> Case:
    """Build a continuous piecewise linear signal, in normal noise of variance 1."""
    line = np.repeat(slopes, np.diff([0, *changes, n])).cumsum()
    return Case(lambda rng: line + rng.normal(size=n), tuple(changes))


STEP_SIGNALS = {  # the field's standard signals, from Fryzlewicz (2014)
    "blocks": _signal(
        [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0],
        [204, 266, 307, 471, 511, 819, 901, 1331, 1556, 1597, 1658],
        2048,
        10,
    ),
    "fms": _signal(
        [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16], [138, 225, 242, 299, 308, 332], 497, 0.3
    ),
    "mix": _signal(
        [sign * height for height in range(7, 0, -1) for sign in (1, -1)],
        [10, 20, 40, 60, 90, 120, 160, 200, 250, 300, 360, 420, 490],
        560,
        4,
    ),
    "teeth10": _signal([0, 1] * 7, range(10, 140, 10), 140, 0.4),
    "stairs10": _signal(range(1, 16), range(10, 150, 10), 150, 0.3),
}
LINE_SIGNALS = {  # from Baranowski, Chen and Fryzlewicz (2019)
    "wave1": broken_line(
        [slope / 256 for slope in (1, -3, 5, -7, 9, -11, 13, -15)],
        [256, 512, 768, 1024, 1152, 1280, 1344],
        1408,
    ),
    "wave2": broken_line([1 / 64, -1 / 64] * 5, range(150, 1500, 150), 1500),
}


def score(found: Sequence[int], truth: Sequence[int], within: float) -> tuple[int, int]:
    """Count the true changes that were found, and the found changes that are false.

    A found and a true change match if they are at most `within` apart.
    """
    near = np.abs(np.subtract.outer(found, truth)) <= within
    return int(near.any(axis=0).sum()), int((~near.any(axis=1)).sum())


def snijders() -> Iterator[tuple[FloatArray, list[int]]]:
    """Yield each chromosome of the 15 cell lines, with its change points by karyotype."""
    for table in downloads.load("snijders.RData").values():
        for _, rows in table.dropna(subset="LogRatio").groupby("Chromosome"):
            status = rows["Statut"].to_numpy(str)
            changes = np.flatnonzero(status[1:] != status[:-1]) + 1
            yield rows["LogRatio"].to_numpy(float), changes.tolist()
