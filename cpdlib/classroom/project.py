"""The closing project: a messy file for each student, and what was planted in it."""

from typing import Any

import numpy as np
import pandas as pd

NAME = "10_project"
SLACK = {3: 3.0, 4: 3.0}  # by task: in months, and in centimetres

_STATIONS = ["Alder Bridge", "Birch Lock", "Cedar Ford", "Elm Weir", "Hazel Mill", "Oak Ferry"]
_NOISE = 2.0  # centimetres
_MARK = -1  # for no reading: cpdlib does not guess this one, so the student must


def file_name(seed: int) -> str:
    return f"gauges_{seed}.csv"


def data(rng: np.random.Generator) -> dict[str, Any]:
    """Two gauges share a river. A step of the river shows in both, and a fault in one alone."""
    station, neighbour = rng.choice(_STATIONS, 2, replace=False).tolist()
    n, first_year = int(rng.integers(200, 300)), rng.integers(1975, 2000)
    months = pd.date_range(str(first_year), periods=n, freq="MS")
    time = np.arange(n)

    has_season, has_trend = [(True, False), (False, True), (True, True)][rng.integers(3)]
    season = rng.uniform(6, 12) * np.sin(2 * np.pi * (time / 12 + rng.random()))
    trend = rng.choice([-1, 1]) * rng.uniform(0.15, 0.25) * time
    course = has_season * season + has_trend * trend

    count = int(rng.integers(2, 4))
    places = (np.arange(1, count + 1) * n // (count + 1) + rng.integers(-12, 13, count)).tolist()
    steps = rng.choice([-1, 1], count) * rng.uniform(14, 22, count)
    is_shared = rng.permutation([True, False, rng.random() < 0.5][:count])
    after = time[:, np.newaxis] >= places

    depths = {}
    for name, own_steps in [(station, steps), (neighbour, steps * is_shared)]:
        depth = rng.uniform(180, 260) + course + after @ own_steps + rng.normal(0, _NOISE, n)
        is_near = (np.abs(time[:, np.newaxis] - [0, *places, n]) < 5).any(axis=1)
        depth[rng.choice(time[~is_near], rng.integers(4, 10), replace=False)] = _MARK
        depths[name] = depth.round(1)
    present = depths[station][depths[station] != _MARK]
    truth = [[len(present), present.mean()], [has_season, has_trend], places, steps, is_shared]
    text = _written(pd.DataFrame(depths, months), rng)
    return {"station": station, "neighbour": neighbour, "text": text, "_truth": truth}


def _written(depths: pd.DataFrame, rng: np.random.Generator) -> str:
    """As a long table, in one of the ways that agencies have."""
    rows = depths.rename_axis("Month").reset_index().melt("Month", None, "Gauge", "Depth")
    rows["Water temperature"] = rng.normal(11, 3, len(rows)).round(1)
    rows = rows.sort_values("Month", ascending=bool(rng.integers(2)), kind="stable")
    spelling = str(rng.choice(["%d.%m.%Y", "%b %Y", "%YM%m", "%Y/%m/%d"]))
    rows["Month"] = rows["Month"].dt.strftime(spelling)
    separator, decimal = [(";", ","), (",", "."), ("|", ".")][rng.integers(3)]
    table = rows.to_csv(sep=separator, decimal=decimal, index=False, lineterminator="\n")
    return (
        "# River gauges, monthly means (made-up data)\n"
        f"# Depth is in centimetres. A month without a reading has {_MARK}.\n"
        f"{table}\nEnd of the extract\n"
    )


def answers(drawn: dict[str, Any]) -> list[Any]:
    return list(drawn["_truth"])
