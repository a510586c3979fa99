"""The connection to a Dask scheduler, for `--scheduler ADDRESS` and CPDLIB_SCHEDULER."""

import atexit
import logging
from functools import cache
from typing import Any

VARIABLE = "CPDLIB_SCHEDULER"
_PATIENCE = 5  # seconds


@cache
def connect(address: str) -> Any:
    """A client, kept for the life of the process. It works wherever an executor does."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask; install cpdlib with its extra [dask]") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise OSError(f"no Dask scheduler answered at {address} within {_PATIENCE} s") from None
    atexit.register(client.close)
    try:
        client.wait_for_workers(1, timeout=2 * _PATIENCE)
    except TimeoutError:
        raise OSError(f"the Dask scheduler at {address} has no workers") from None
    return client
