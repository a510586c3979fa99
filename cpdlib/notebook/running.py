"""Run a notebook with papermill, in a kernel that is isolated from the user's configuration.

The kernel is this very Python, whatever kernels are installed. It starts in an empty folder, with
no configuration of IPython or Matplotlib, so that a notebook gives the same page for everyone.
"""

import logging
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any, TextIO

import nbformat
from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager
from nbformat import NotebookNode

from cpdlib._core.files import PACKAGE

# The package's folder comes last on the path, for a clone that was never installed.
_LAUNCH = (
    "import gc, sys; gc.set_threshold(200_000); sys.path.append(sys.argv.pop(1));"
    " __import__(sys.argv.pop(1));"
    " from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)
# This clears every variable and the count of cells. Imported modules and compiled code stay.
_RESET = "get_ipython().reset(new_session=True)"
_BAD_INPUT = dict.fromkeys(["UnsuitableSeries", "TooFewPoints"], "ValueError")  # its subclasses
_RESET_TIMEOUT = 30  # seconds
_DROPPED_VARIABLES = ("PYTHONINSPECT", "PYTHONOPTIMIZE", "PYTHONSTARTUP", "PYTHONWARNINGS")
# These are made absolute, since the kernel starts in another folder.
_PATH_VARIABLES = ("CPDLIB_DATA", "MPLCONFIGDIR", "NUMBA_CACHE_DIR")


def environment(folder: Path) -> dict[str, str]:
    """Return the environment variables for a kernel.

    They are this process's, but every configuration file is sought in the empty `folder`.
    """
    variables = {
        name: value for name, value in os.environ.items() if name not in _DROPPED_VARIABLES
    }
    for name in _PATH_VARIABLES:
        if variables.get(name):
            variables[name] = str(Path(variables[name]).expanduser().resolve())
    if entries := variables.get("PYTHONPATH"):
        named = filter(None, entries.split(os.pathsep))  # an empty entry is the working folder
        variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, named))
    (folder / "matplotlibrc").touch()
    # Notebooks use every core themselves, so idle BLAS threads would only waste time.
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return variables | {
        **one_thread,
        "IPYTHONDIR": str(folder / "ipython"),
        "MATPLOTLIBRC": str(folder / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # or the unused debugger prints a warning
    }


class Kernel(KernelManager):
    """An isolated kernel, which papermill starts and leaves running.

    It imports the module `preload` as it starts.
    """

    def __init__(self, preload: str = "sys") -> None:
        super().__init__(client_factory=AsyncKernelClient)
        self._preload = preload
        self._folder = TemporaryDirectory(ignore_cleanup_errors=True)
        self._clients: list[Any] = []
        self._is_killed = False

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(language="python")

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        python = [sys.executable, "-c", _LAUNCH, str(PACKAGE.parent), self._preload]
        options = ["--log-level=CRITICAL", "--HistoryManager.enabled=False"]
        return [*python, "-f", os.path.realpath(self.connection_file), *options]

    def start_kernel(self, **options: Any) -> None:
        folder = self._folder.name
        super().start_kernel(**options, cwd=folder, env=environment(Path(folder)))
        if self._is_killed:
            self.kill()

    def kill(self) -> None:
        """End the kernel's process, now or once it has started. Any thread may call this."""
        self._is_killed = True
        if process := getattr(self.provisioner, "process", None):
            process.kill()

    def client(self, **options: Any) -> Any:
        self._clients.append(super().client(**options))
        return self._clients[-1]

    def reset(self) -> bool:
        """Clear all that the last notebook left, and return whether that succeeded."""
        client = self.blocking_client()
        self._clients.append(client)
        client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        try:
            reply = client.execute(_RESET, silent=True, reply=True, timeout=_RESET_TIMEOUT)
        except TimeoutError:
            return False
        finally:
            self._disconnect()
        return bool(reply["content"]["status"] == "ok")

    def close(self) -> None:
        """Stop the kernel, and delete its folder."""
        self._disconnect()
        if self.has_kernel:
            self.shutdown_kernel(now=True)
        self._folder.cleanup()

    def _disconnect(self) -> None:
        """Close the channels of every client."""
        while self._clients:
            self._clients.pop().stop_channels()


class KernelPool:
    """Kernels that are reused for one notebook after another, since starting one takes seconds."""

    def __init__(self) -> None:
        self._idle: SimpleQueue[Kernel] = SimpleQueue()
        self._busy: set[Kernel] = set()
        self._is_ending = False

    def start_early(self, preload: str) -> None:
        """Start a kernel that imports this module, and return without waiting for it."""
        kernel = Kernel(preload)
        self._idle.put(kernel)
        kernel.start_kernel()

    @contextmanager
    def borrow(self) -> Iterator[Kernel]:
        """Lend an idle kernel or a new one. It is reused unless its notebook crashes."""
        try:
            kernel = self._idle.get_nowait()
        except Empty:
            kernel = Kernel()
        is_clean = False
        self._busy.add(kernel)
        try:
            if self._is_ending:
                raise RuntimeError("the run was stopped")
            try:
                yield kernel
            except Exception as error:
                is_clean = getattr(error, "ename", "") == "ValueError" and kernel.reset()
                raise
            is_clean = kernel.reset()
        finally:
            self._busy.discard(kernel)
            if is_clean:
                self._idle.put(kernel)
            else:
                kernel.close()

    def kill_busy(self) -> None:
        """Make every notebook that is running fail at once, and lend no more kernels."""
        self._is_ending = True
        for kernel in list(self._busy):
            kernel.kill()

    def close(self) -> None:
        """Stop every idle kernel."""
        while not self._idle.empty():
            self._idle.get().close()


class NotebookFailed(Exception):
    """A failure while running a notebook.

    The message names the notebook, the cell and the error. `notebook` holds the JSON of the
    notebook as far as it ran, or is empty if it never started. If the error is a ValueError,
    `bad_input` is its own message.
    """

    def __init__(self, message: str, notebook: str = "", bad_input: str = "") -> None:
        super().__init__(message)
        self.notebook, self.bad_input = notebook, bad_input


def read(path: Path) -> NotebookNode:
    """Read a notebook file."""
    notebook: NotebookNode = nbformat.read(path, as_version=4)
    return notebook


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    """Return the cells that have this tag."""
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def execute(
    source: Path,
    target: Path,
    parameters: Mapping[str, Any],
    progress: bool,
    kernels: KernelPool | None = None,
    stderr: TextIO | None = None,
) -> NotebookNode:
    """Run `source` into `target`, which is written even when a cell fails.

    It gets a kernel of its own, unless `kernels` lends one. What the cells write to their standard
    error is copied to `stderr`.
    """
    import papermill  # not at the top, so that a kernel can start sooner

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    bar = {"desc": source.stem, "leave": False} if progress and sys.stderr.isatty() else False
    target.unlink(missing_ok=True)  # so that an earlier run cannot pass for this one
    try:
        with kernels.borrow() if kernels else closing(Kernel()) as kernel:
            notebook: NotebookNode = papermill.execute_notebook(
                _papermill_path(source),
                _papermill_path(target),
                parameters=dict(parameters),
                progress_bar=bar,
                km=kernel,
                stderr_file=stderr,
            )
        return notebook
    except papermill.PapermillExecutionError as error:
        first_line = error.source.strip().partition("\n")[0]
        place = f" in cell [{error.exec_count}] ({first_line})"
        cause = re.sub(
            r"\x1b\[[0-9;]*m", "", f"{_BAD_INPUT.get(error.ename, error.ename)}: {error.evalue}"
        )
    except RuntimeError as error:  # the kernel died, or never started
        place, cause = _last_started_cell(target), str(error)
    so_far = target.read_text(encoding="utf-8") if target.exists() else ""
    bad_input = cause.removeprefix("ValueError: ") if cause.startswith("ValueError: ") else ""
    raise NotebookFailed(f"{source.stem} failed{place}: {cause.rstrip('.')}.", so_far, bad_input)


def _papermill_path(path: Path) -> str:
    """Spell a path so that papermill takes it literally.

    It would take braces for a template, and some relative paths for a URL.
    """
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


def _last_started_cell(path: Path) -> str:
    """Return " in cell [N]" for the last cell that started, or "" if none did."""
    cells = [c for c in read(path).cells if c.cell_type == "code"] if path.exists() else []
    started = [c for c in cells if c.metadata.get("papermill", {}).get("start_time")]
    return f" in cell [{len(started)}]" if started else ""
