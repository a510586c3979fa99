"""What the benchmarks share: a timer, the machine's name, and the SciPy yardstick."""

import os
import platform
import resource
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy import stats

from cpdlib._core.types import FloatArray


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(functions: Sequence[Callable[[], object]], rounds: int = 5) -> FloatArray:
    """The median time of each call. They take turns, so that a slow spell meets them all."""
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return np.asarray(np.median(times, axis=0))


def megabytes(function: Callable[[], object]) -> float:
    """The most memory that a call holds at once."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def scaled(x: FloatArray) -> FloatArray:
    """As one column, in units of the usual robust estimate of its noise, as the peers need it."""
    steps = np.diff(x)
    sd = 1.4826 * np.median(np.abs(steps - np.median(steps))) / np.sqrt(2)
    return np.asarray(x / sd)[:, np.newaxis]


def scipy_scan(x: FloatArray, splits: list[int]) -> list[float]:
    """The skew-normal log-likelihood at each split, as a SciPy user would compute it."""

    def loglik(y: FloatArray) -> float:
        return float(stats.skewnorm.logpdf(y, *stats.skewnorm.fit(y)).sum())

    return [loglik(x[:k]) + loglik(x[k:]) for k in splits]
