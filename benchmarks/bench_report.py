"""The cost of a report alone and in a batch, beside papermill run once for each file."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from timing import machine, seconds

from cpdlib._core.files import NOTEBOOKS

N_FILES, N_VALUES = 20, 100


def run(module: str, *arguments: object) -> None:
    command = [sys.executable, "-m", module, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    files = [folder / f"{i}.csv" for i in range(N_FILES)]
    for file in files:
        np.savetxt(file, rng.normal(size=N_VALUES) + 2 * (np.arange(N_VALUES) >= 60))
    run("cpdlib", "report", *files, "-o", folder / "warm")  # so that nothing is left to compile

    alone = seconds(lambda: run("cpdlib", "report", files[0], "-o", folder / "alone.html"), 3)
    batch = seconds(lambda: run("cpdlib", "report", *files, "-o", folder / "batch"))
    notebooks = NOTEBOOKS / "report.ipynb", folder / "out.ipynb"
    plain = seconds(lambda: run("papermill", *notebooks, "-p", "path", files[0]), 3)
    further = (batch - alone) / (N_FILES - 1)
    print(machine())
    print(f"One report on {N_VALUES} values: {alone:.1f} s")
    print(f"Its notebook under papermill, with no page: {plain:.1f} s")
    print(f"Each further file among {N_FILES}: {further:.2f} s, or {further / alone:.0%} of one")


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        main(Path(name))
