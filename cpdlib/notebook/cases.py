"""The cases on which `detect` is measured, by its notebook, tests and benchmark."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from cpdlib._core import downloads
from cpdlib._core.types import FloatArray

Draw = Callable[[np.random.Generator, int], FloatArray]


def _standardised(name: str, shape: float) -> Draw:
    law = getattr(stats, name)(shape)
    mean, sd = law.mean(), law.std()
    return lambda rng, n: np.asarray((law.rvs(n, random_state=rng) - mean) / sd)


def _autoregressive(rng: np.random.Generator, n: int) -> FloatArray:
    return np.asarray(
        signal.lfilter([math.sqrt(0.75)], [1, -0.5], rng.normal(size=n + 50))[50:], float
    )


NOISES: dict[str, Draw] = {  # each has mean 0 and variance 1
    "normal": lambda rng, n: rng.normal(size=n),
    "skew normal": _standardised("skewnorm", 8),
    "t3": _standardised("t", 3),
    "log-normal": _standardised("lognorm", 0.8),
    "counts": _standardised("poisson", 3),
    "AR(1)": _autoregressive,
}


class Case(NamedTuple):
    draw: Callable[[np.random.Generator], FloatArray]
    changes: tuple[int, ...] = ()


def steps(
    noise: str, lengths: Sequence[int], levels: Sequence[float], scales: Sequence[float] = ()
) -> Case:
    """Segments of these lengths and levels, and perhaps scales."""
    level, scale = np.repeat(levels, lengths), np.repeat(scales, lengths) if scales else 1
    changes = tuple(np.cumsum(lengths)[:-1].tolist())
    return Case(lambda rng: level + scale * NOISES[noise](rng, len(level)), changes)


def _dropouts(rng: np.random.Generator) -> FloatArray:
    x = 0.2 * rng.normal(size=200) + np.repeat([0, 0.58, 0], [80, 60, 60])
    x[rng.integers(70) + np.arange(2)] = -20
    return np.asarray(x)


def _constant_run(rng: np.random.Generator) -> FloatArray:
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
DRIFTS = {
    "trend": Case(lambda rng: np.linspace(0, 10, 500) + rng.normal(size=500)),
    "random walk": Case(lambda rng: rng.normal(size=500).cumsum()),
}


def score(found: Sequence[int], truth: Sequence[int], within: float) -> tuple[int, int]:
    """How many true changes have a call nearby, and how many calls have no true change nearby."""
    near = np.abs(np.subtract.outer(found, truth)) <= within
    return int(near.any(axis=0).sum()), int((~near.any(axis=1)).sum())


def snijders() -> Iterator[tuple[FloatArray, list[int]]]:
    """Each chromosome of the 15 cell lines, and where its status by karyotype changes."""
    for table in downloads.load("snijders.RData").values():
        for _, rows in table.dropna(subset="LogRatio").groupby("Chromosome"):
            status = rows["Statut"].to_numpy(str)
            changes = np.flatnonzero(status[1:] != status[:-1]) + 1
            yield rows["LogRatio"].to_numpy(float), changes.tolist()
