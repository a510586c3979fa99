"""A GLD scan beside the SciPy skew-normal loop, and one fit beside gldpy."""

import contextlib
import io
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gldpy import GLD
from timing import machine, scipy_scan, seconds

import cpdlib as cpd
from cpdlib._core.types import FloatArray
from cpdlib.simulation import n_threads


def gldpy_fit(x: FloatArray, **start: Any) -> list[float]:
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        quiet = {"disp_optimizer": False, "disp_fit": False, "test_gof": False}
        return list(GLD("RS").fit_ML(x, **start, **quiet))


def compare_fits(x: FloatArray) -> None:
    """Every log-likelihood comes from one evaluation of the density."""
    fits: dict[str, Callable[[], Sequence[float]]] = {
        "cpdlib": lambda: cpd.gld.fit(x),
        "gldpy, default start": lambda: gldpy_fit(x),
        "gldpy, percentile start": lambda: gldpy_fit(x, method="PM", initial_guess=[-0.1, -0.1]),
    }
    for name, fit in fits.items():
        start = time.perf_counter()
        params = fit()
        elapsed = time.perf_counter() - start
        loglik = cpd.gld.logpdf(x, *params).sum()
        print(f"{name:24} {elapsed * 1e3:9.1f} ms  log-likelihood {loglik:.3f}")


def main() -> None:
    try:
        name, series = "GM01750", cpd.datasets.cell_line("GM01750", 9)
    except FileNotFoundError as error:
        print(f"Using bundled data: {error}")
        name, series = "GM13330", cpd.datasets.cell_line("GM13330", 9)
    x = np.asarray(series, dtype=np.float64)
    splits = cpd.scan(x, "gld").values.index.tolist()
    ours = seconds(lambda: cpd.scan(x, "gld"), 100)
    scipy = seconds(lambda: scipy_scan(x, splits))
    print(f"GLD scan of {name} chromosome 9, n = {len(x)}, {len(splits)} splits. {machine()}")
    print(f"cpdlib scans on {min(n_threads(), 2)} threads, and SciPy on one.")
    print(
        f"cpdlib {ours * 1e3:.1f} ms; SciPy skew-normal loop {scipy:.2f} s: {scipy / ours:.0f}"
        " times"
    )
    cpd.gld.fit(x)
    compare_fits(x)


if __name__ == "__main__":
    main()
