"""A Jupyter kernel that takes nothing from the user's surroundings but cpdlib's own settings.

It is this very Python, whatever kernels are installed. It starts in an empty folder, with no
configuration of IPython or Matplotlib, so a notebook gives the same page for everyone.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from cpdlib._core.resources import PACKAGE

# The package's folder comes last on the path, for a clone that was never installed.
_LAUNCH = (
    "import sys; sys.path.append(sys.argv.pop(1));"
    " from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)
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


@contextmanager
def isolated() -> Iterator[type[AsyncKernelManager]]:
    """A class that starts such a kernel. Its folder lasts as long as the `with` block."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                return KernelSpec(language="python")

            def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
                python = [sys.executable, "-c", _LAUNCH, str(PACKAGE.parent)]
                options = ["--log-level=CRITICAL", "--HistoryManager.enabled=False"]
                return [*python, "-f", os.path.realpath(self.connection_file), *options]

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, cwd=folder, env=environment(Path(folder)))

        yield Manager
