"""One skew-normal scan of GM13330 chromosome 4, beside SciPy and R's sn, each on one thread."""

import shutil
import subprocess

import numpy as np
from timing import machine, scipy_scan, seconds

import cpdlib as cpd
from cpdlib._core.types import FloatArray

R_SCAN = """
suppressMessages(library(sn))
x <- scan(file("stdin"), quiet = TRUE)
splits <- %d:%d
loglik <- function(y) tryCatch(sn.mple(y = y)$logL, error = function(e) NaN)
time <- system.time(values <- sapply(splits, function(k) loglik(x[1:k]) + loglik(x[-(1:k)])))
cat(time[["elapsed"]], sprintf("%%.9f", values))
"""


def r_scan(x: FloatArray, splits: list[int]) -> list[float]:
    """Seconds, then the log-likelihoods; empty if R or its package sn is absent."""
    if not shutil.which("Rscript"):
        return []
    command = ["Rscript", "-e", R_SCAN % (splits[0], splits[-1])]
    run = subprocess.run(command, input=" ".join(map(str, x)), capture_output=True, text=True)
    return [float(word) for word in run.stdout.split()]


def main() -> None:
    x = np.asarray(cpd.datasets.cell_line("GM13330", 4), dtype=np.float64)
    values = cpd.scan(x, criterion="lrt").values  # compiles, or loads the compiled code
    splits, exact = values.index.tolist(), values.to_numpy() / -2
    by_scipy: list[float] = []
    ours = scipy = 0.0
    for k in splits:  # in turns, so that a busy moment of the machine slows both alike
        scipy += seconds(lambda k=k: by_scipy.extend(scipy_scan(x, [k])))  # type: ignore[misc]
        ours += seconds(lambda: cpd.scan(x), 21) / len(splits)
    peers = {"SciPy": [scipy, *by_scipy]}
    peers["R sn"] = r_scan(x, splits)

    print(f"Skew-normal scan, n = {len(x)}, {len(splits)} splits. {machine()}")
    print(f"cpdlib  {ours * 1e3:9.2f} ms")
    for name, result in peers.items():
        if not result:
            print(f"{name:7} not installed (Debian: r-cran-sn)")
            continue
        gap = exact - result[1:]
        print(
            f"{name:7} {result[0] * 1e3:9.0f} ms  {result[0] / ours:6.0f} times as long;"
            f" below cpdlib by over 0.001 at {np.sum(~(gap < 1e-3))} splits,"
            f" above it at {np.sum(gap < -1e-3)}"
        )


if __name__ == "__main__":
    main()
