"""Exercise 9: series with no change, in which a test for independent values finds one."""

from typing import Any

import numpy as np
import pandas as pd

import cpdlib as cpd
from cpdlib._core.types import FloatArray

_COUNT, _WEEKS, _YEARS = 200, 52, 4
_LENGTH = _WEEKS * _YEARS
_SUSPECTS = ("season", "walk", "clusters")


def data(rng: np.random.Generator) -> dict[str, Any]:
    """Many series of each kind, one in each row, and five unlabelled ones."""
    series = _kinds(rng, _COUNT)
    unknown = {kind: rows[0] for kind, rows in _kinds(rng, 1).items()}
    after = np.arange(_LENGTH) >= rng.integers(70, 140)
    unknown["step"] = rng.normal(size=_LENGTH) + 4 * after
    unknown["step under a season"] = _kinds(rng, 1)["season"][0] - 4 * after
    del unknown["plain"]
    kinds = rng.permutation(list(unknown)).tolist()
    return {"series": series, "unknown": [unknown[kind] for kind in kinds], "_kinds": kinds}


def _kinds(rng: np.random.Generator, count: int) -> dict[str, FloatArray]:
    plain, noise, steps, shocks = rng.normal(size=(4, count, _LENGTH))
    angle = 2 * np.pi * (np.arange(_LENGTH) / _WEEKS + rng.random((count, 1)))
    variance = np.ones(count)
    for t in range(_LENGTH):  # GARCH(1, 1)
        shocks[:, t] *= np.sqrt(variance)
        variance = 0.05 + 0.2 * shocks[:, t] ** 2 + 0.75 * variance
    season = 2 * np.sin(angle) + noise
    return {"plain": plain, "season": season, "walk": steps.cumsum(axis=1), "clusters": shocks}


def _ratios(rows: FloatArray) -> FloatArray:
    return np.array([cpd.scan(x, "normal", "lrt", min_size=10).statistic for x in rows])


def _inflation(rows: FloatArray) -> float:
    halves = rows.reshape(len(rows), 2, -1).mean(axis=2)
    return float(np.var(halves @ [1, -1]) * _LENGTH / 4 / rows.var(axis=1).mean())


def answers(drawn: dict[str, Any]) -> list[Any]:
    series = drawn["series"]
    bar = np.percentile(_ratios(series["plain"]), 95)
    firsts = [series[kind][0] for kind in _SUSPECTS]
    weekly = pd.DataFrame(series["season"].T).groupby(np.arange(_LENGTH) % _WEEKS).transform("mean")
    cured = [series["season"] - weekly.to_numpy().T, np.diff(series["walk"])]
    return [
        [np.mean(_ratios(series[kind]) > bar) for kind in _SUSPECTS],
        [[cpd.portmanteau(y, 1).acf.iloc[0] for y in (x, x**2)] for x in firsts],
        [[_inflation(series[kind] ** power) for power in (1, 2)] for kind in _SUSPECTS[1:]],
        [np.mean(_ratios(rows) > bar) for rows in cured],
        [i for i, kind in enumerate(drawn["_kinds"]) if kind.startswith("step")],
    ]
