"""The papers' tests as `--paper` runs them: false alarms, coverage and speed.

Name any of `alarms`, `coverage` and `speed` to run only those. The last takes the longest.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from timing import machine

import cpdlib as cpd
from cpdlib._core.files import DATA
from cpdlib._core.types import FloatArray
from cpdlib.notebook.estimates import rate, stream
from cpdlib.reporting.paper_findings import run
from cpdlib.reporting.papers import DYADIC, PAPERS, Paper
from cpdlib.reporting.settings import PaperSettings

Noise = Callable[[Generator, int], FloatArray]
NOISES: dict[str, Noise] = {  # each with a standard deviation of 1
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.gamma(4, size=n) / 2,
    "t3": lambda rng, n: rng.standard_t(3, n) / math.sqrt(3),
}
NUMERIC = {name: paper for name, paper in PAPERS.items() if name != DYADIC}


def raises_alarm(paper: Paper, noise: Noise, rng: Generator) -> bool:
    """Test one series without a change, of 30 to 300 values, or up to 60 for the slow GLD."""
    x = noise(rng, round(30 * (2 if paper.model == "gld" else 10) ** rng.random()))
    if not paper.model:
        return cpd.dyadic_test(x > np.quantile(x, 0.7), calibration="permutation", rng=rng).reject
    return cpd.change_test(x, paper.model, paper.criterion, rng=rng, stop_early=True).reject


def covers(paper: Paper, noise: Noise, step: float, rng: Generator) -> bool:
    """Tell whether the confidence set holds one step in the middle half of 30 to 300 values."""
    n = round(30 * 10 ** rng.random())
    k = int(rng.integers(n // 4, 3 * n // 4))
    x = noise(rng, n) + step * (np.arange(n) >= k)
    return k in cpd.scan(x, paper.model, paper.criterion).confidence_set


def alarms() -> None:
    for name, paper in PAPERS.items():
        count = 150 if paper.model == "gld" else 400
        for label, noise in NOISES.items():
            test = partial(raises_alarm, paper, noise)
            found = rate(cpd.simulate(test, count, rng=stream(1, name, label)))
            print(f"False alarms, {name}, {label}, {count} series: {found:.3f}", flush=True)


def coverage() -> None:
    for name, paper in NUMERIC.items():
        for label, noise in NOISES.items():
            shares = []
            for step in (0.7, 1.2, 2.0):
                test = partial(covers, paper, noise, step)
                shares.append(rate(cpd.simulate(test, 500, rng=stream(1, name, label, step))))
            shown = ", ".join(f"{share:.2f}" for share in shares)
            print(f"Coverage at 0.7, 1.2 and 2 sd, {name}, {label}: {shown}", flush=True)


def speed() -> None:
    """Time the GLD test on 46 chromosomes, beside a loop that draws every permutation."""
    path = DATA / "coriell.csv"
    cpd.scan(cpd.datasets.nile(), "gld")  # so that neither pays for compiling
    cpd.detect(cpd.datasets.nile())
    start = time.process_time()
    findings = run(path, PaperSettings(paper="gld_sic"))
    middle = time.process_time()
    looped = [cpd.binary_segmentation(x, "gld", "sic") for x in cpd.read(path).series.values()]
    ours, loop = middle - start, time.process_time() - middle
    n_same = sum(
        [change["location"] for change in series["changes"]] == found.changepoints
        for series, found in zip(findings["series"], looped, strict=True)
    )
    print(f"--paper gld_sic: {ours:.0f} s of processor time. The loop: {loop:.0f} s.")
    print(f"{loop / ours:.1f} times as fast, with the same changes in {n_same} of {len(looped)}.")


if __name__ == "__main__":
    print(machine())
    parts = {"alarms": alarms, "coverage": coverage, "speed": speed}
    for part in sys.argv[1:] or parts:
        parts[part]()
