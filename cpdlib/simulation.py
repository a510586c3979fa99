"""Seeded replications on any executor, and the p-value that they give."""

import math
import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdlib._core import checks, cluster
from cpdlib._core.types import FloatArray, Seed

Replication = Callable[[np.random.Generator], Any]

_MOST_TASKS = 64
_worker = threading.local()


def simulate(
    function: Replication, n_replications: int, *, rng: Seed = 0, executor: Executor | None = None
) -> NDArray[Any]:
    """Call `function(generator)` many times, and stack the results along a new first axis.

    Replication i always gets child i of the seed. So the result does not depend on the executor,
    and a longer run starts with the results of a shorter one. The default executor has a thread
    for each core, or NUMBA_NUM_THREADS of them. A process pool needs a `function` that pickles.
    A Dask client is an executor too, and the default if CPDLIB_SCHEDULER holds an address.

    >>> import cpdlib as cpd
    >>> means = cpd.simulate(lambda rng: rng.normal(size=100).mean(), 1000, rng=1)
    >>> round(float(means.std()), 2)
    0.1
    """
    n = checks.whole_number("n_replications", n_replications, 1)
    if not callable(function):
        raise ValueError(f"function must be callable, not {type(function).__name__}")
    seed = seed_sequence(rng)
    if executor is not None:
        return _spread(function, n, seed, executor)
    if not in_replication() and (address := os.environ.get(cluster.VARIABLE)):
        return _spread(function, n, seed, cluster.connect(address))
    if in_replication() or n_threads() == 1:  # nested runs add no threads
        return np.array(_replicate(function, seed, range(n)))
    with ThreadPoolExecutor(n_threads()) as pool:
        return _spread(function, n, seed, pool)


def seed_sequence(rng: Seed) -> np.random.SeedSequence:
    """The root seed for an `rng` option. A generator is advanced; None draws fresh entropy."""
    if isinstance(rng, np.random.SeedSequence):
        return rng
    if isinstance(rng, np.random.Generator):
        return np.random.SeedSequence(rng.integers(2**32, size=4).tolist())
    return np.random.SeedSequence(None if rng is None else checks.whole_number("rng", rng, 0))


def child(seed: np.random.SeedSequence, i: int) -> np.random.SeedSequence:
    """What `seed.spawn` gives as its child i, without changing `seed`."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, i))


def resampled_pvalue(observed: float, resampled: FloatArray) -> float:
    """(exceedances + 1) / (B + 1). Values within the accuracy of a fit count as ties."""
    exceedances = np.count_nonzero(resampled >= observed - 1e-5 - 1e-9 * abs(observed))
    return (int(exceedances) + 1) / (len(resampled) + 1)


def warn_if_powerless(n_resamples: int, alpha: float, stacklevel: int) -> None:
    if 1 / (n_resamples + 1) > alpha:
        warnings.warn(
            f"with n_resamples={n_resamples} no p-value can reach alpha={alpha}; "
            f"use at least {math.ceil(1 / alpha) - 1}",
            stacklevel=stacklevel + 1,
        )


def in_replication() -> bool:
    return getattr(_worker, "busy", False)


def n_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1)


def _spread(
    function: Replication, n: int, seed: np.random.SeedSequence, executor: Executor
) -> NDArray[Any]:
    if not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures executor, not {executor!r}")
    size = math.ceil(n / _MOST_TASKS)
    wait = cluster.result if cluster.is_client(executor) else methodcaller("result")
    futures = [
        executor.submit(_replicate, function, seed, range(start, min(start + size, n)))
        for start in range(0, n, size)
    ]
    try:
        return np.array([result for future in futures for result in wait(future)])
    finally:  # after an error or an interrupt, do not wait for the rest
        for future in futures:
            future.cancel()


def _replicate(function: Replication, seed: np.random.SeedSequence, indices: range) -> list[Any]:
    was_busy, _worker.busy = in_replication(), True
    try:
        return [function(np.random.default_rng(child(seed, i))) for i in indices]
    finally:
        _worker.busy = was_busy
