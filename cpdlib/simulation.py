"""Run seeded Monte Carlo replications on any executor, and compute p-values from them."""

import math
import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdlib._core import checks, cluster
from cpdlib._core.types import FloatArray, Seed

Replication = Callable[[np.random.Generator], Any]

_MAX_TASKS = 64
_worker = threading.local()


def simulate(
    function: Replication, n_replications: int, *, rng: Seed = 0, executor: Executor | None = None
) -> NDArray[Any]:
    """Call a function many times, each time with its own random generator.

    Parameters
    ----------
    function : callable
        One replication. It takes a `numpy.random.Generator`, and returns a number or an array of
        a fixed shape. For a process pool it must pickle.
    n_replications : int
        The number of calls.
    rng : int, SeedSequence, Generator or None, default 0
        The seed. A generator is advanced, and None draws fresh entropy.
    executor : concurrent.futures.Executor, optional
        Where the calls run. A Dask client is accepted too. The default is the Dask scheduler whose
        address is in `CPDLIB_SCHEDULER`, if that is set. Otherwise it is a thread for each core,
        or `NUMBA_NUM_THREADS` threads.

    Returns
    -------
    numpy.ndarray
        The results, stacked along a new first axis.

    Raises
    ------
    ValueError
        If an argument is invalid. An error in `function` reaches the caller unchanged.
    OSError
        If a Dask cluster cannot be reached, or loses a task.

    See Also
    --------
    change_test : Draws its resamples with this function.

    Notes
    -----
    Replication i always gets child i of the seed, in the sense of `SeedSequence.spawn`. So the
    result does not depend on the executor, and a longer run begins with the results of a shorter
    one. A simulation inside a replication stays on that replication's thread by default.

    Examples
    --------
    The standard error of the mean of 100 standard normal values:

    >>> import cpdlib as cpd
    >>> means = cpd.simulate(lambda rng: rng.normal(size=100).mean(), 1000, rng=1)
    >>> round(float(means.std()), 2)
    0.1
    """
    n = checks.whole_number("n_replications", n_replications, 1)
    if not callable(function):
        raise ValueError(f"function must be callable, not {type(function).__name__}")
    return run_replications(function, range(n), seed_sequence(rng), executor)


def run_replications(
    function: Replication, indices: range, seed: np.random.SeedSequence, executor: Executor | None
) -> NDArray[Any]:
    """Run the replications of `simulate` that have these indices."""
    if executor is not None:
        return _distribute(function, indices, seed, executor)
    if not in_replication() and (address := os.environ.get(cluster.VARIABLE)):
        return _distribute(function, indices, seed, cluster.connect(address))
    if in_replication() or n_threads() == 1:  # nested runs add no threads
        return np.array(_replicate(function, seed, indices))
    with ThreadPoolExecutor(n_threads()) as pool:
        return _distribute(function, indices, seed, pool)


def seed_sequence(rng: Seed) -> np.random.SeedSequence:
    """Convert an `rng` option to a root seed. A generator is advanced; None draws new entropy."""
    if isinstance(rng, np.random.SeedSequence):
        return rng
    if isinstance(rng, np.random.Generator):
        return np.random.SeedSequence(rng.integers(2**32, size=4).tolist())
    return np.random.SeedSequence(None if rng is None else checks.whole_number("rng", rng, 0))


def child(seed: np.random.SeedSequence, i: int) -> np.random.SeedSequence:
    """Return what `seed.spawn` gives as its child i, without changing `seed`."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, i))


def count_exceedances(observed: float, resampled: FloatArray) -> int:
    """Count the resampled statistics that reach the observed one, within the accuracy of a fit."""
    return int(np.count_nonzero(resampled >= observed - 1e-5 - 1e-9 * abs(observed)))


def resampled_pvalue(observed: float, resampled: FloatArray) -> float:
    """Return the Monte Carlo p-value (exceedances + 1) / (B + 1) of B resampled statistics."""
    return (count_exceedances(observed, resampled) + 1) / (len(resampled) + 1)


def resampled_critical_value(resampled: FloatArray, alpha: float) -> float:
    """Return the value that a statistic must exceed for `resampled_pvalue` to reach `alpha`."""
    rank = math.floor(alpha * (len(resampled) + 1) + 1e-9)
    return float(np.sort(resampled)[-rank]) if rank else math.inf


def warn_if_powerless(n_resamples: int, alpha: float, stacklevel: int) -> None:
    """Warn if so few resamples cannot give a p-value as small as `alpha`."""
    if 1 / (n_resamples + 1) > alpha:
        warnings.warn(
            f"with n_resamples={n_resamples} no p-value can reach alpha={alpha}; "
            f"use at least {math.ceil(1 / alpha) - 1}",
            stacklevel=stacklevel + 1,
        )


def in_replication() -> bool:
    """Return whether this thread is running a replication of `simulate`."""
    return getattr(_worker, "busy", False)


def n_threads() -> int:
    """Return NUMBA_NUM_THREADS, which by default is the number of usable cores."""
    from numba import config

    return int(config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def _distribute(
    function: Replication, indices: range, seed: np.random.SeedSequence, executor: Executor
) -> NDArray[Any]:
    """Run the replications on the executor in batches, and stack their results in order."""
    if not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures executor, not {executor!r}")
    size = math.ceil(len(indices) / _MAX_TASKS)
    batches = [indices[start : start + size] for start in range(0, len(indices), size)]
    apply = partial(cluster.run, executor) if cluster.is_client(executor) else executor.map
    results = apply(partial(_replicate, function, seed), batches)
    return np.array([result for batch in results for result in batch])


def _replicate(function: Replication, seed: np.random.SeedSequence, indices: range) -> list[Any]:
    """Run the replications with these indices on the current thread."""
    was_busy, _worker.busy = in_replication(), True
    try:
        return [function(np.random.default_rng(child(seed, i))) for i in indices]
    finally:
        _worker.busy = was_busy
