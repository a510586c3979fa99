"""The power of `detect` beside strucchange's supF test: bench_power.py [SERIES OF EACH CASE].

Each series has one central step in normal noise, which is the case that supF is made for. The step
is given in standard errors, z = step × sqrt(n) / 2. Both tests get the same series, at a
significance level of 5%. supF has its default trimming of 15%.
"""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd

import cpdlib as cpd
from cpdlib._core.types import FloatArray

LENGTHS, SIZES = (30, 100, 500, 2000), (0, 2, 3, 4, 4.5, 5)
SUPF = """
suppressMessages(library(strucchange))
for (line in readLines(file("stdin"))) {
  x <- as.numeric(strsplit(line, " ")[[1]])
  cat(sctest(Fstats(x ~ 1), type = "supF")$p.value, "\\n")
}
"""


def supf_rejects(series: FloatArray) -> list[bool]:
    text = "\n".join(" ".join(map(str, x)) for x in series) + "\n"
    run = subprocess.run(["Rscript", "-e", SUPF], input=text, capture_output=True, text=True)
    run.check_returncode()
    return [float(pvalue) <= 0.05 for pvalue in run.stdout.split()]


def powers(n: int, z: float, count: int) -> str:
    noise = np.random.default_rng([n, round(10 * z)]).normal(size=(count, n))
    series = noise + 2 * z / np.sqrt(n) * (np.arange(n) >= n // 2)
    ours = [bool(cpd.detect(x).changepoints) for x in series]
    return f"{np.mean(ours):.2f}, {np.mean(supf_rejects(series)):.2f}"


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    with ProcessPoolExecutor() as pool:
        cells = {case: pool.submit(powers, *case, count) for case in product(LENGTHS, SIZES)}
    table = pd.Series({case: cell.result() for case, cell in cells.items()}).unstack()
    print(f"detect, supF. Standard errors are at most {0.5 / np.sqrt(count):.3f}.")
    print(table.to_csv(sep="|"))


if __name__ == "__main__":
    main()
