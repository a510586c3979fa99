"""How the skew-normal scan grows with n, what one pass costs, and how long a cohort takes."""

from functools import partial

import numpy as np
from timing import machine, megabytes, seconds

import cpdlib as cpd
from cpdlib.models.skewnormal.profile import anchor_at
from cpdlib.notebook import cases


def main() -> None:
    rng = np.random.default_rng(0)
    x, out = rng.normal(size=4104), np.empty(4096)
    cpd.scan(x), cpd.detect(x)  # compiles, or loads the compiled code
    ours = seconds(lambda: anchor_at(x, 4096, 2.0, 0.0, 1.0), 2000) / 4096
    exp = seconds(lambda: np.exp(x[:4096], out=out), 2000) / 4096
    print(machine())
    print(
        f"A point in a pass: {ours * 1e9:.1f} ns. np.exp: {exp * 1e9:.2f} ns. Ratio"
        f" {ours / exp:.1f}."
    )

    for noise, step in [("normal", 0), ("t3", 0), ("skew normal", 0.3), ("normal", 5)]:
        series = [cases.steps(noise, [4 * n, 6 * n], [0, step]).draw(rng) for n in (1000, 10_000)]
        short, long = (seconds(partial(cpd.scan, y), 3) for y in series)
        small, large = (megabytes(partial(cpd.scan, y)) for y in series)
        print(
            f"{noise}, step {step}: n = 10,000 and 100,000 take {short:.2f} and {long:.2f} s"
            f" ({long / short:.1f} times), and {small:.1f} and {large:.1f} MB ({large / small:.1f}"
            " times)"
        )

    profile = [cpd.datasets.cell_line("GM05296", chromosome) for chromosome in range(1, 24)]
    each = seconds(lambda: [cpd.detect(chromosome) for chromosome in profile], 3)
    print(
        f"detect on one array, by chromosome: {each:.2f} s; on 10,000: {each / 0.36:.1f} core-hours"
    )


if __name__ == "__main__":
    main()
