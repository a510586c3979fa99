"""What a user waits for: one command, its first run, a report, and each further file of a batch.

The yardstick is the time that Python takes to import pandas and Numba.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from distributed import LocalCluster
from timing import in_turn, machine, seconds

from cpdlib._core.files import NOTEBOOKS
from cpdlib.simulation import n_threads

N_FILES, N_VALUES = 40, 100
NILE = Path(__file__).parents[1] / "data" / "nile.csv"


def python(*arguments: object, **variables: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


def cpdlib(*arguments: object, **variables: str) -> None:
    python("-m", "cpdlib", *arguments, **variables)


def first_detect() -> None:
    with TemporaryDirectory() as empty:
        cpdlib("detect", NILE, NUMBA_CACHE_DIR=empty)


def one_file(folder: Path) -> None:
    notebooks = NOTEBOOKS / "report.ipynb", folder / "out.ipynb"
    commands = {
        "Importing pandas and Numba": lambda: python("-c", "import pandas, numba"),
        "cpdlib detect": lambda: cpdlib("detect", NILE),
        "cpdlib detect, with an empty cache": first_detect,
        "cpdlib report": lambda: cpdlib("report", NILE, "-o", folder / "nile.html"),
        "Its notebook under papermill": lambda: python(
            "-m", "papermill", *notebooks, "-p", "path", NILE
        ),
    }
    times = in_turn(list(commands.values()))
    for name, time in zip(commands, times, strict=True):
        print(f"{name}: {time:.1f} s, or {time / times[0]:.1f} times the imports")


def further_file(files: list[Path], out: Path, *options: str) -> float:
    """The time that a file adds to a batch, once every kernel has started."""
    few = files[: 2 * n_threads()]
    cpdlib("report", *files, "-o", out / "warm", *options)  # so that nothing is left to compile
    short = seconds(lambda: cpdlib("report", *few, "-o", out / "few", *options))
    long = seconds(lambda: cpdlib("report", *files, "-o", out / "all", *options))
    return (long - short) / (len(files) - len(few))


def batches(folder: Path) -> None:
    rng = np.random.default_rng(0)
    files = [folder / f"{i}.csv" for i in range(N_FILES)]
    for file in files:
        np.savetxt(file, rng.normal(size=N_VALUES) + 2 * (np.arange(N_VALUES) >= 60))
    print(f"Each further file of a batch: {further_file(files, folder / 'local'):.2f} s")
    with LocalCluster(n_workers=n_threads(), threads_per_worker=1, dashboard_address=None) as dask:
        each = further_file(files, folder / "dask", "--scheduler", dask.scheduler_address)
    print(f"The same on Dask, with a worker for each core: {each:.2f} s")


if __name__ == "__main__":
    print(machine())
    with TemporaryDirectory() as name:
        one_file(Path(name))
        batches(Path(name))
