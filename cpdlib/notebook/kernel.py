"""A Jupyter kernel that takes nothing from the user's surroundings but cpdlib's own settings.

It is this very Python, whatever kernels are installed. It starts in an empty folder, with no
configuration of IPython or Matplotlib, so a notebook gives the same page for everyone.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

from cpdlib._core.files import PACKAGE

# The package's folder comes last on the path, for a clone that was never installed.
_LAUNCH = (
    "import sys; sys.path.append(sys.argv.pop(1));"
    " from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)
# Every variable and the count of cells go. What stays is imported and compiled code.
_FORGET = "get_ipython().reset(new_session=True)"
_PATIENCE = 30  # seconds
_DROPPED = ("PYTHONINSPECT", "PYTHONOPTIMIZE", "PYTHONSTARTUP", "PYTHONWARNINGS")
# These are kept, and must name the same places from another folder.
_PATHS = ("CPDLIB_DATA", "MPLCONFIGDIR", "NUMBA_CACHE_DIR")


def environment(folder: Path) -> dict[str, str]:
    """This process's variables, with every configuration file sought in an empty `folder`."""
    variables = {name: value for name, value in os.environ.items() if name not in _DROPPED}
    for name in _PATHS:
        if variables.get(name):
            variables[name] = str(Path(variables[name]).expanduser().resolve())
    if entries := variables.get("PYTHONPATH"):
        named = filter(None, entries.split(os.pathsep))  # an empty entry is the working folder
        variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, named))
    (folder / "matplotlibrc").touch()
    # Notebooks spread their own work over the cores, where idle BLAS threads would spin.
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return variables | {
        **one_thread,
        "IPYTHONDIR": str(folder / "ipython"),
        "MATPLOTLIBRC": str(folder / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # or the unused debugger talks on the terminal
    }


class Kernel(KernelManager):
    """papermill starts it, and leaves it running."""

    def __init__(self) -> None:
        super().__init__(client_factory=AsyncKernelClient)
        self._folder = TemporaryDirectory(ignore_cleanup_errors=True)
        self._clients: list[Any] = []

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(language="python")

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        python = [sys.executable, "-c", _LAUNCH, str(PACKAGE.parent)]
        options = ["--log-level=CRITICAL", "--HistoryManager.enabled=False"]
        return [*python, "-f", os.path.realpath(self.connection_file), *options]

    def start_kernel(self, **options: Any) -> None:
        folder = self._folder.name
        super().start_kernel(**options, cwd=folder, env=environment(Path(folder)))

    def client(self, **options: Any) -> Any:
        self._clients.append(super().client(**options))
        return self._clients[-1]

    def forget(self) -> bool:
        """Clear all that the last notebook left. Returns whether that went well."""
        client = self.blocking_client()
        self._clients.append(client)
        client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        try:
            reply = client.execute(_FORGET, silent=True, reply=True, timeout=_PATIENCE)
        except TimeoutError:
            return False
        finally:
            self._hang_up()
        return bool(reply["content"]["status"] == "ok")

    def close(self) -> None:
        self._hang_up()
        if self.has_kernel:
            self.shutdown_kernel(now=True)
        self._folder.cleanup()

    def _hang_up(self) -> None:
        while self._clients:
            self._clients.pop().stop_channels()


class Kernels:
    """Kernels that run one notebook after another, since starting one takes seconds."""

    def __init__(self) -> None:
        self._idle: SimpleQueue[Kernel] = SimpleQueue()

    @contextmanager
    def borrowed(self) -> Iterator[Kernel]:
        """One that saw a failure is not used again."""
        try:
            kernel = self._idle.get_nowait()
        except Empty:
            kernel = Kernel()
        is_clean = False
        try:
            yield kernel
            is_clean = kernel.forget()
        finally:
            if is_clean:
                self._idle.put(kernel)
            else:
                kernel.close()

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()
