"""Show that a change to the code alters no answer of `detect` or `segment`.

    python benchmarks/same_answers.py store FILE    before the change
    python benchmarks/same_answers.py check FILE    after it

Both run about a thousand calls on varied series. Numbers must agree to nine digits, and everything
else exactly. Sentences may be reworded, so only the numbers in them are compared.
"""

import argparse
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cpdlib as cpd
from cpdlib.notebook import cases, scenarios

Call = tuple[str, str, Any, dict[str, Any]]  # a name, "detect" or "segment", x, and options

DETECT_OPTIONS: list[dict[str, Any]] = [
    {"alpha": 0.2, "rng": 5},
    {"min_shift": 2},
    {"min_step": 1.5},
    {"dependence": False},
    {"dependence": "always"},
    {"trend": True},
    {"trend": False, "period": None},
    {"period": 7},
    {"min_size": 8},
    {"min_size": 1},
    {"model": "normal"},
]
SEGMENT_OPTIONS: list[dict[str, Any]] = [
    {"model": "mean"},
    {"model": "robust"},
    {"model": "normal", "penalty": "sic"},
    {"model": "line"},
    {"model": "mean", "n_changes": 11, "min_size": 2},
    {"model": "line", "penalty": 30},
    {"penalty": "sic"},
    {"n_changes": 2},
    {"min_size": 6},
]
_NUMBER = r"\d+(?:\.\d+)?"


def awkward_series(rng: np.random.Generator) -> Iterator[tuple[str, Any]]:
    """Yield series with ties, gaps, outliers, dates, two values, and lengths around each cap."""
    n = int(rng.integers(60, 500))
    time, noise = np.arange(n), rng.normal(size=n)
    step = (time >= rng.integers(n // 4, 3 * n // 4)) * 1.0
    holes = np.where(rng.random(n) < 0.1, np.nan, 0)
    spikes = 30 * (rng.random(n) < 0.02)
    days = pd.to_datetime(np.sort(rng.choice(3000, n, replace=False)), unit="D")
    hours = pd.date_range("2021-03-08", periods=840, freq="h", tz="Europe/Berlin")
    weekend = 7 * (hours.day_of_week < 5) + 8 * np.sin(np.pi * hours.hour.to_numpy() / 12)
    yield "short", rng.normal(size=(size := rng.integers(6, 20))) + 9 * (np.arange(size) > 3)
    yield "tied", np.round(rng.standard_cauchy(n) / 3) + 2 * step
    yield "gaps and spikes", noise + 3 * step + holes + spikes
    yield "rounded trend", np.round(time / 40 + noise / 2 + 2 * step)
    yield "no noise", np.repeat(rng.normal(size=4), rng.integers(5, 40, 4))
    yield "stuck", np.where((time > n // 3) & (time < n // 2), 0.3, noise)
    yield "two values", 2.5 + 5 * (rng.random(n) < 0.2 + 0.5 * step) + holes
    yield "Markov chain", (rng.random(3000) < 0.1).cumsum() % 2
    yield "rates", rng.random(4000) < np.repeat(rng.uniform(0.2, 0.8, 5), 800)
    yield "seasonal bits", rng.random(700) < 0.1 + 0.8 * (np.arange(700) % 7 > 4)
    yield "growth", np.exp(time / n * 4 + noise / 20 - step)
    yield "price", 100 * np.exp(np.cumsum(0.01 + noise * (0.03 - 0.02 * step)))
    yield "scaling season", (100 - 50 * step) * (1 + 0.4 * np.sin(time / 2)) * np.exp(noise / 30)
    yield "seasonal variance", 4 * np.sin(time / 2) + noise * (1.2 + np.sin(time / 2))
    yield "square wave", 4.0 * (time // 12 % 2) + noise
    yield "staircase", 5.0 * (time // 15) + noise
    yield "irregular dates", pd.Series(noise + 3 * np.cos(days.day_of_year / 58) + 3 * step, days)
    yield "working days", pd.Series(noise + 3 * (time % 5 == 0), pd.bdate_range("2020", periods=n))
    yield "hours", pd.Series(weekend + rng.normal(size=840), hours)
    yield "undated hours", weekend + rng.normal(size=840)
    yield "mixed table", pd.DataFrame({"a": noise * (1 + 4 * step), "b": noise[::-1] + holes})
    yield "walks", rng.normal(size=(n, 3)).cumsum(axis=0) + 15 * step[:, np.newaxis]
    yield "lines", rng.normal(size=(n, 2)) + np.outer(step.cumsum(), [0.2, 0])
    yield "faint windows", rng.standard_t(3, 2500) + (np.arange(2500) % 500 < 60)
    yield "variance bursts", rng.normal(size=3000) * (1 + 3 * (np.arange(3000) % 400 < 30))


def varied_series() -> Iterator[tuple[str, Any]]:
    """Yield several draws of every simulated case, and the bundled data."""
    signals = cases.SHIFTS | cases.PATTERNS | cases.STEP_SIGNALS | cases.LINE_SIGNALS
    for seed in range(5):
        rng = np.random.default_rng([20, seed])
        drawn = {name: case.draw(rng) for name, case in signals.items()}
        drawn |= {name: noise(rng, 120) for name, noise in cases.NOISES.items()}
        drawn |= {
            name: draw(rng).x for name, draw in (scenarios.QUIET | scenarios.EVENTFUL).items()
        }
        for name, x in [*drawn.items(), *awkward_series(rng)]:
            yield f"{name} {seed}", x
    for name in ("nile", "oil_prices", "co2", "consumer_prices"):
        yield name, getattr(cpd.datasets, name)()
    yield "phage", [base in "GC" for base in cpd.datasets.phage_lambda()]
    noise = np.random.default_rng(0).normal(size=25_000)
    yield "long steps", noise + np.repeat([0, 1, 0, 0.3, 2], 5000)
    yield "long walk", noise.cumsum()
    yield "long season", noise + np.sin(np.arange(25_000) * np.pi / 12)


def calls_on(series: Iterator[tuple[str, Any]]) -> Iterator[Call]:
    """Yield the default calls on each series, and one more of each function with options."""
    for i, (name, x) in enumerate(series):
        yield name, "detect", x, {}
        yield name, "detect", x, DETECT_OPTIONS[i % len(DETECT_OPTIONS)]
        yield name, "segment", x, {}
        yield name, "segment", x, SEGMENT_OPTIONS[i % len(SEGMENT_OPTIONS)]


def all_calls() -> Iterator[Call]:
    """Yield every call, with the models that need special data."""
    yield from calls_on(varied_series())
    rng = np.random.default_rng(1)
    for n in (40, 400):
        counts = rng.poisson(np.repeat([3, 9], n // 2))
        yield f"counts {n}", "segment", counts, {"model": "poisson"}
        yield f"counts {n}", "segment", counts > 5, {"model": "bernoulli"}
        yield f"counts {n}", "segment", counts + rng.random(n), {"model": "skewnormal"}
        quiet_end = rng.normal(size=n) * np.where(np.arange(n) < n - 6, 1, 0.02)
        yield f"quiet end {n}", "detect", quiet_end, {"model": "normal"}
    yield "many bits", "detect", rng.random(450_000) < np.repeat([0.4, 0.42, 0.4], 150_000), {}


def answer(function: str, x: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Return every public attribute of the result, and what its plot is drawn from."""
    try:
        result = getattr(cpd, function)(x, **options)
    except ValueError as error:
        return {"error": re.findall(_NUMBER, str(error))}
    names = [name for name in dir(result) if not name.startswith("_")]
    found = {name: getattr(result, name) for name in names if name not in ("plot", "path")}
    found["picture"] = list(vars(result)["_picture"])
    if function == "segment" and len(x) <= 1000:
        found["path"] = [result.path.costs, result.path.exact, dict(result.path)]
    if function == "detect":
        found["warnings"] = [text in result.warnings for text in result.diagnostics.values()]
        found["diagnostics"] = {k: re.findall(_NUMBER, v) for k, v in result.diagnostics.items()}
    return found


def is_same(old: Any, new: Any, tolerance: float = 1e-9) -> bool:
    """Compare two answers, or two parts of them, with a relative tolerance."""
    same = partial(is_same, tolerance=tolerance)
    if isinstance(old, pd.DataFrame):
        return list(old) == list(new) and all(same(old[name], new[name]) for name in old)
    if isinstance(old, pd.Series) and old.dtype.kind == "f":
        scale = np.abs(old[np.isfinite(old)].to_numpy()).max(initial=0)
        is_aligned = old.index.equals(new.index)
        return is_aligned and np.allclose(old, new, tolerance, tolerance * scale, equal_nan=True)
    if isinstance(old, pd.Series):
        return old.equals(new)
    if isinstance(old, dict):
        return list(old) == list(new) and same(list(old.values()), list(new.values()))
    if isinstance(old, list):
        return len(old) == len(new) and all(map(same, old, new))
    if isinstance(old, float):
        return bool(np.isclose(old, new, tolerance, 0, equal_nan=True))
    return bool(old == new)


def main(calls: Callable[[], Iterator[Call]] = all_calls) -> int:
    parser = argparse.ArgumentParser(description="Store the answers, or check them.")
    parser.add_argument("action", choices=["store", "check"])
    parser.add_argument("file", type=Path)
    args = parser.parse_args()
    answers = {
        f"{function}({name}, {o})": answer(function, x, o) for name, function, x, o in calls()
    }
    if args.action == "store":
        args.file.write_bytes(pickle.dumps(answers))
        return 0
    stored, n_changed, reworded = pickle.loads(args.file.read_bytes()), 0, set()
    for call, new in answers.items():
        old = stored[call]
        reworded.add((old.pop("explanation", ""), new.pop("explanation", "")))
        if changed := [name for name in old if not is_same(old[name], new.get(name))]:
            n_changed += 1
            print(f"{call}: {', '.join(changed)}")
    for before, after in sorted(reworded):
        if before != after:
            print(f"Explanation: {before!r} is now {after!r}")
    print(f"{n_changed} of {len(answers)} answers changed")
    return int(n_changed > 0)


if __name__ == "__main__":
    sys.exit(main())
