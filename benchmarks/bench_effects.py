"""Coverage of the intervals in `effects`, and false alarms with `at`, `controls` and `weights`.

    python benchmarks/bench_effects.py [DRAWS OF EACH CASE]

Each series has 200 values and one change, at a random location from 60 to 140. Its size is z
standard errors of a fit at the true location. A change counts as found if one is reported within 40
values. The noise has an sd of 1, and is normal, gamma with a skewness of 2, or AR(1) at 0.6.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

import cpdlib as cpd
from cpdlib._core.types import FloatArray
from cpdlib.notebook.estimates import rate

N, LEVEL = 200, 20.0
TIME = np.arange(N)
Rng = np.random.Generator
AR_FACTOR = np.linalg.cholesky(linalg.toeplitz(0.6**TIME))
NOISES: dict[str, Callable[[Rng], FloatArray]] = {
    "normal": lambda rng: rng.normal(size=N),
    "skewed": lambda rng: rng.exponential(size=N) - 1,
    "AR(1)": lambda rng: AR_FACTOR @ rng.normal(size=N),
}


def draw(rng: Rng, measure: str, noise: str, z: float) -> tuple[FloatArray, int, float]:
    """Return a series, the location of its change, and the true value of the measure."""
    k, errors = int(rng.integers(60, 141)), NOISES[noise](rng)
    is_after = 1.0 * (k <= TIME)
    if measure == "spread_ratio":
        inflation = {"normal": 1, "skewed": 4, "AR(1)": 1.36 / 0.64}[noise]
        ratio = float(np.exp(z * np.sqrt(inflation / 2 * N / k / (N - k))))
        return LEVEL + errors * ratio**is_after, k, ratio
    design, base = [is_after, np.ones(N)], np.full(N, LEVEL)
    if measure == "slope_change":
        design, base = [is_after * (TIME - k + 0.5), *design, TIME], base + 0.05 * TIME
    table = np.transpose(design)
    if noise == "AR(1)":
        table = np.linalg.solve(AR_FACTOR, table)
    size = z * float(np.sqrt(np.linalg.inv(table.T @ table)[0, 0]))
    truth = 100 * size / LEVEL if measure == "relative_shift" else size
    return base + size * design[0] + errors, k, truth


def coverage(case: tuple[str, str, str, float], n_draws: int) -> dict[str, Any]:
    """Return the shares of changes measured and of intervals that hold, and the median bias."""
    how, measure, noise, z = case
    covered, ratios = [], []
    for rng in np.random.default_rng([22, int(z), len(noise), len(measure)]).spawn(n_draws):
        x, k, truth = draw(rng, measure, noise, z)
        table = cpd.detect(x, at=k if how == "given" else None).effects
        table = table[(table["measure"] == measure) & ((table["location"] - k).abs() <= 40)]
        if len(table):
            row = table.iloc[int((table["location"] - k).abs().argmin())]
            covered.append(row["low"] <= truth <= row["high"])
            pair = np.array([row["estimate"], truth])
            ratios.append(
                np.divide(*(np.log(pair) if measure == "spread_ratio" else pair)) if z else 1
            )
    # The median's standard error comes from the quantiles that lie one binomial sd from it.
    low, middle, high = np.nanquantile(
        ratios, 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(len(ratios))
    )
    bias = f"{middle - 1:+.2f} ± {(high - low) / 2:.2f}"
    return {"measured": len(covered) / n_draws, "coverage": f"{rate(covered):.2f}", "bias": bias}


def at_a_date(rng: Rng, x: FloatArray, **options: Any) -> bool:
    k = int(rng.integers(len(x) // 5, 4 * len(x) // 5))
    return k in cpd.detect(x, at=k, **options).changepoints


def rates(rng: Rng, exposure: FloatArray) -> bool:
    return bool(cpd.detect(rng.poisson(0.05 * exposure) / exposure, weights=exposure).changepoints)


def with_control(rng: Rng, machine: FloatArray, own_sd: float) -> bool:
    x, control = machine + rng.normal(size=N), machine + own_sd * rng.normal(size=N)
    return bool(cpd.detect(x, controls=control).changepoints)


def weighted_dependent(rng: Rng) -> bool:
    weights = rng.lognormal(size=N)
    return bool(cpd.detect(NOISES["AR(1)"](rng) / np.sqrt(weights), weights=weights).changepoints)


def date_with_a_control(rng: Rng, own_sd: float) -> bool:
    walk = rng.normal(size=N).cumsum()
    return at_a_date(rng, walk + rng.normal(size=N), controls=walk + own_sd * rng.normal(size=N))


NO_CHANGE: dict[str, Callable[[Rng], bool]] = {
    **{
        f"A date in {name} noise": lambda rng, noise=noise: at_a_date(rng, noise(rng))
        for name, noise in NOISES.items()
    },
    "A date in 50 values of AR(1)": lambda rng: at_a_date(rng, NOISES["AR(1)"](rng)[:50]),
    "A date on a line": lambda rng: at_a_date(rng, 0.015 * TIME + rng.normal(size=N)),
    "A date under a season": lambda rng: at_a_date(
        rng, 2 * np.sin(TIME[:72] * np.pi / 6) + rng.normal(size=72)
    ),
    "A date in a random walk": lambda rng: at_a_date(rng, rng.normal(size=N).cumsum()),
    "A date, with a control that is a random walk": partial(date_with_a_control, own_sd=0),
    "A date, with such a control that has noise of its own": partial(date_with_a_control, own_sd=1),
    "A rate over a rising exposure": lambda rng: rates(rng, np.geomspace(100, 10_000, N)),
    "A rate over a random exposure": lambda rng: rates(rng, 1000 * rng.lognormal(size=N)),
    "Weighted AR(1) noise": weighted_dependent,
    "A control that is a random walk": lambda rng: with_control(
        rng, rng.normal(size=N).cumsum(), 0
    ),
    "The same with noise of its own": lambda rng: with_control(rng, rng.normal(size=N).cumsum(), 1),
    "A noisy control that shares a step": lambda rng: with_control(
        rng, 2 * rng.normal(size=N) + 15 * (TIME >= 80), 1
    ),
}


def false_alarms(name: str, n_draws: int) -> str:
    streams = np.random.default_rng([22, len(name)]).spawn(n_draws)
    return f"{rate([NO_CHANGE[name](rng) for rng in streams]):.2f}"


def main() -> None:
    n_draws = int(sys.argv[1]) if sys.argv[1:] else 400
    measures = ["shift", "relative_shift", "slope_change", "spread_ratio"]
    given = product(["given"], measures, NOISES, [0.0, 3.0, 6.0])
    found = product(["found"], measures, NOISES, [3.0, 4.5, 7.0])
    cases = [*given, *found]
    with ProcessPoolExecutor() as pool:
        alarms = pool.map(partial(false_alarms, n_draws=n_draws), NO_CHANGE)
        print(
            pd.Series(list(alarms), list(NO_CHANGE), name="False alarms").to_csv(sep="|"),
            flush=True,
        )
        rows = list(pool.map(partial(coverage, n_draws=n_draws), cases))
    index = pd.MultiIndex.from_tuples(cases, names=["location", "measure", "noise", "z"])
    print(pd.DataFrame(rows, index).to_csv(sep="|"))


if __name__ == "__main__":
    main()
