"""Run tasks on a Dask cluster, for `--scheduler ADDRESS` and CPDLIB_SCHEDULER."""

import atexit
import logging
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import cache
from typing import Any

VARIABLE = "CPDLIB_SCHEDULER"
_TIMEOUT = 5  # seconds to wait for the scheduler's answer
_TIMEOUT_WITHOUT_WORKERS = 120  # seconds, for lost workers to come back


class ClusterFailed(OSError):
    """The error raised when the cluster loses a task."""


@cache
def connect(address: str) -> Any:
    """Connect to a scheduler. The client lasts as long as the process, and acts as an executor."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask; install cpdlib with its extra [dask]") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError):
        raise OSError(f"no Dask scheduler answered at {address} within {_TIMEOUT} s") from None
    atexit.register(client.close)
    try:
        client.wait_for_workers(1, timeout=2 * _TIMEOUT)
    except TimeoutError:
        raise OSError(f"the Dask scheduler at {address} has no workers") from None
    return client


def is_client(executor: Any) -> bool:
    """Return whether `executor` is a Dask client, without importing Dask."""
    return hasattr(executor, "scheduler_info")


def submit(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Start a task, after a short wait if the client is reconnecting."""
    deadline = time.monotonic() + 2 * _TIMEOUT
    while client.status == "connecting" and time.monotonic() < deadline:
        time.sleep(0.1)
    if client.status != "running":
        raise ClusterFailed("the Dask scheduler is gone")
    return client.submit(function, *arguments, pure=False)


def result(task: Any) -> Any:
    """Return the task's result, or raise its error, or a ClusterFailed if the task was lost."""
    from distributed import KilledWorker

    try:
        _wait(task)
        return task.result()
    except KilledWorker:
        raise ClusterFailed("its task killed every Dask worker that tried it") from None
    except CancelledError:
        raise ClusterFailed("the Dask cluster restarted or stopped, and lost its task") from None


def _wait(task: Any) -> None:
    """Wait for a task, but give up if the workers stay away, since Dask would wait for ever."""
    last_seen = time.monotonic()
    while not task.done():
        try:
            task.exception(timeout=_TIMEOUT)
        except TimeoutError:
            if _has_workers(task.client):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _TIMEOUT_WITHOUT_WORKERS:
                raise ClusterFailed("the Dask cluster has no workers left") from None


def _has_workers(client: Any) -> bool:
    """Return whether the scheduler answers and has a worker."""
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False
