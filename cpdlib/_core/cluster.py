"""Run tasks on a Dask cluster, for `--scheduler ADDRESS` and CPDLIB_SCHEDULER."""

import atexit
import logging
import pkgutil
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from functools import cache
from typing import Any

from cpdlib import __version__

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
    # Dask leaves a client that fails to start open. The garbage collector would close it at any
    # moment, which deadlocks if another is starting. So it is made in two steps, and closed here.
    client: Any = Client.__new__(Client)
    try:
        client.__init__(address, timeout=_TIMEOUT, set_as_default=False)
    except Exception as error:  # such as a missing certificate, whose type depends on the protocol
        client.close(_TIMEOUT)
        cause = str(error).partition("\n")[0]
        raise OSError(f"could not connect to a Dask scheduler at {address}: {cause}") from None
    atexit.register(client.close)
    _require_cpdlib(client)
    try:
        client.wait_for_workers(1, timeout=2 * _TIMEOUT)
    except TimeoutError:
        raise OSError(f"the Dask scheduler at {address} has no workers") from None
    _require_cpdlib(client)  # workers may have joined meanwhile
    return client


def _require_cpdlib(client: Any) -> None:
    """Raise an OSError unless the scheduler and every worker have this version of cpdlib."""
    for name, call in [("scheduler", client.run_on_scheduler), ("workers", client.run)]:
        try:
            found = call(pkgutil.resolve_name, "cpdlib:__version__")
        except ImportError:
            raise OSError(f"cpdlib is missing on the Dask {name}; install it there") from None
        versions = set(found.values()) if isinstance(found, dict) else {found}
        if others := versions - {__version__}:
            raise OSError(f"cpdlib is {min(others)} on the Dask {name}, and {__version__} here")


def is_client(executor: Any) -> bool:
    """Return whether `executor` is a Dask client, without importing Dask."""
    return hasattr(executor, "scheduler_info")


def run(client: Any, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Apply a function to each item on the workers. A lost task raises ClusterFailed."""
    from distributed import KilledWorker

    if client.status != "running":
        raise ClusterFailed("the Dask scheduler is gone")
    tasks = [client.submit(function, item, pure=False) for item in items]
    try:
        return [_result(task) for task in tasks]
    except KilledWorker:
        raise ClusterFailed("its task killed every Dask worker that tried it") from None
    except CancelledError:
        raise ClusterFailed("the Dask cluster restarted or stopped, and lost its task") from None


def _result(task: Any) -> Any:
    """Wait for a task, but give up if the workers stay away, since Dask would wait for ever."""
    while True:
        try:
            task.exception(timeout=_TIMEOUT)
            return task.result(timeout=_TIMEOUT_WITHOUT_WORKERS)  # its worker may yet be lost
        except TimeoutError:
            if task.status == "error":  # the task's own
                raise
        try:
            task.client.wait_for_workers(1, timeout=_TIMEOUT_WITHOUT_WORKERS)
        except OSError:
            raise ClusterFailed("the Dask cluster has no workers left") from None
