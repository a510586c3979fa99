"""The dyadic statistic on 100 million values, beside the same formula in plain NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from timing import machine, peak_gigabytes, seconds

import cpdlib as cpd

N = 10**8


def numpy_statistic(x: NDArray[Any]) -> float:
    n, sums = len(x), np.r_[0, np.cumsum(x, dtype=np.int64)]
    best = 0.0
    for j in range(1, n.bit_length()):
        s = sums[n * np.arange(2**j + 1) >> j]
        best = max(best, np.abs(2 * s[1::2] - s[:-1:2] - s[2::2]).max() / 2 * 2 ** (j / 4))
    return float(best / np.sqrt(sums[-1] * (1 - sums[-1] / n)))


def main() -> None:
    rng = np.random.default_rng(0)
    x = rng.integers(10, size=N, dtype=np.uint8) < 3
    x[N // 3 : N // 3 + 10**5] = rng.random(10**5) < 0.4
    cpd.dyadic_test(x[:9999]), cpd.locate_segment(x[:9999])  # compiles, or loads the compiled code
    print(f"n = {N:,}. {machine()}. Memory is the peak of the whole process so far.")
    for name, run in {
        "dyadic_test": lambda: print(f"{cpd.dyadic_test(x).statistic:.6f}", end=" "),
        "locate_segment": lambda: print(cpd.locate_segment(x).start, end=" "),
        "NumPy": lambda: print(f"{numpy_statistic(x):.6f}", end=" "),
    }.items():
        print(f"{name}: {seconds(run):.1f} s, {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()
