"""`segment` with regressors and lags: bench_regression.py [FOLDER OF THE TSSB SERIES].

The times are for 2,000 values with five regressors, two changes and at least 100 values in a
segment. strucchange and ruptures solve the same problem exactly, and R's start-up is left out. The
folder holds series of the Time Series Segmentation Benchmark (Ermshaus et al., 2023), and desc.txt.
"""

import shutil
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import ruptures
import turing
from timing import machine, seconds

import cpdlib as cpd
from cpdlib._core.types import FloatArray

STRUCCHANGE = """
suppressMessages(library(strucchange)); d <- read.table(file("stdin"))
time <- system.time(fit <- breakpoints(breakpoints(V1 ~ ., data = d, h = 100, breaks = 2), 2))
cat(time[["elapsed"]], fit$breakpoints)
"""


def draw(n: int) -> tuple[FloatArray, FloatArray]:
    """Return values, and five regressors of which the first has more effect in the middle third."""
    rng = np.random.default_rng(0)
    regressors = rng.normal(size=(n, 5))
    is_middle = 3 * np.arange(n) // n == 1
    return regressors.sum(axis=1) + is_middle * regressors[:, 0] + rng.normal(size=n), regressors


def ours(x: FloatArray, regressors: FloatArray) -> list[int]:
    return cpd.segment(x, regressors=regressors, n_changes=2, min_size=100).changepoints


def speed() -> None:
    x, regressors = draw(2000)
    found, own = ours(x, regressors), seconds(lambda: ours(x, regressors), 5)
    print(f"cpdlib: {own:.3f} s, {found}")
    table = np.column_stack([x, regressors, np.ones(len(x))])
    if shutil.which("Rscript"):
        text = "\n".join(" ".join(map(str, row[:-1])) for row in table)
        command = ["Rscript", "-e", STRUCCHANGE]
        words = subprocess.run(
            command, input=text, capture_output=True, text=True, check=True
        ).stdout.split()
        print(
            f"strucchange: {float(words[0]):.1f} s, {float(words[0]) / own:.0f} times, {words[1:]}"
        )
    for jump in (5, 1):  # its default tries only every fifth location
        start = time.perf_counter()
        found = ruptures.Dynp("linear", min_size=100, jump=jump).fit_predict(table, 2)[:-1]
        taken = time.perf_counter() - start
        print(f"ruptures, jump={jump}: {taken:.1f} s, {taken / own:.0f} times, {found}")


def growth() -> None:
    for n in (25_000, 100_000):
        x, regressors = draw(n)
        tracemalloc.start()
        start = time.perf_counter()
        found = cpd.segment(x, regressors=regressors).changepoints
        taken, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{n:,} values: {taken:.1f} s, {peak / 1e6:.0f} MB, {found}")


def patterns(folder: Path) -> None:
    covers = []
    for series in turing.load_patterns(folder):
        covers.append(
            [series.cover(cpd.segment(series.x, "normal", lags=10).changepoints), series.cover([])]
        )
    print("Mean cover: {:.2f}, and with no change {:.2f}".format(*np.mean(covers, axis=0)))


def main() -> None:
    print(machine())
    speed()
    growth()
    folder = Path(sys.argv[1]) if sys.argv[1:] else turing.usual_folder().with_name("tssb")
    if folder.is_dir():
        patterns(folder)


if __name__ == "__main__":
    main()
