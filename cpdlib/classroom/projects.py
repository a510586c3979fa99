"""The data of the two projects. Each draw holds its right answers, under the key "_truth".

Notebooks that were handed out draw their data again from a seed, so the draws must not change.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.types import FloatArray
from cpdlib.classroom.tasks import Task

Generator = np.random.Generator


def _tasks(drawn: dict[str, Any], third: float, fourth: float) -> list[Task]:
    """List a project's tasks, with the tolerances of the two that ask for estimates."""
    pairs = zip(drawn["_truth"], [0, 0, third, fourth, 0], strict=True)
    return [Task(right, tolerance=tolerance) for right, tolerance in pairs]


# The first project: a messy file of river depths

PROJECT = "10_project"
_STATIONS = ["Alder Bridge", "Birch Lock", "Cedar Ford", "Elm Weir", "Hazel Mill", "Oak Ferry"]
_NOISE_SD = 2.0  # centimetres
_MISSING_MARK = -1  # cpdlib does not guess this one, so the student must


def project_file_name(seed: int) -> str:
    """Return the name of the project's data file for this seed."""
    return f"gauges_{seed}.csv"


def gauge_data(rng: Generator) -> dict[str, Any]:
    """Draw the depths at two gauges. The river's steps show in both, and a fault in one alone."""
    station, neighbour = rng.choice(_STATIONS, 2, replace=False).tolist()
    n, first_year = int(rng.integers(200, 300)), rng.integers(1975, 2000)
    months = pd.date_range(str(first_year), periods=n, freq="MS")
    time = np.arange(n)

    has_season, has_trend = [(True, False), (False, True), (True, True)][rng.integers(3)]
    season = rng.uniform(6, 12) * np.sin(2 * np.pi * (time / 12 + rng.random()))
    trend = rng.choice([-1, 1]) * rng.uniform(0.15, 0.25) * time
    baseline = has_season * season + has_trend * trend

    count = int(rng.integers(2, 4))
    changes = (np.arange(1, count + 1) * n // (count + 1) + rng.integers(-12, 13, count)).tolist()
    steps = rng.choice([-1, 1], count) * rng.uniform(14, 22, count)
    is_shared = rng.permutation([True, False, rng.random() < 0.5][:count])
    after = time[:, np.newaxis] >= changes

    depths = {}
    for name, own_steps in [(station, steps), (neighbour, steps * is_shared)]:
        depth = rng.uniform(180, 260) + baseline + after @ own_steps + rng.normal(0, _NOISE_SD, n)
        is_near = (np.abs(time[:, np.newaxis] - [0, *changes, n]) < 5).any(axis=1)
        depth[rng.choice(time[~is_near], rng.integers(4, 10), replace=False)] = _MISSING_MARK
        depths[name] = depth.round(1)
    present = depths[station][depths[station] != _MISSING_MARK]
    truth = [[len(present), present.mean()], [has_season, has_trend], changes, steps, is_shared]
    text = _format_gauges(pd.DataFrame(depths, months), rng)
    return {"station": station, "neighbour": neighbour, "text": text, "_truth": truth}


def gauge_tasks(drawn: dict[str, Any]) -> list[Task]:
    return _tasks(drawn, 3.0, 3.0)  # in months, and in centimetres


def _format_gauges(depths: pd.DataFrame, rng: Generator) -> str:
    """Format the depths as a long table, with a random separator, date format and order."""
    rows = depths.rename_axis("Month").reset_index().melt("Month", None, "Gauge", "Depth")
    rows["Water temperature"] = rng.normal(11, 3, len(rows)).round(1)
    rows = rows.sort_values("Month", ascending=bool(rng.integers(2)), kind="stable")
    spelling = str(rng.choice(["%d.%m.%Y", "%b %Y", "%YM%m", "%Y/%m/%d"]))
    rows["Month"] = rows["Month"].dt.strftime(spelling)
    separator, decimal = [(";", ","), (",", "."), ("|", ".")][rng.integers(3)]
    table = rows.to_csv(sep=separator, decimal=decimal, index=False, lineterminator="\n")
    return (
        "# River gauges, monthly means (made-up data)\n"
        f"# Depth is in centimetres. A month without a reading has {_MISSING_MARK}.\n"
        f"{table}\nEnd of the extract\n"
    )


# The second project: a clean-air zone

# Handed-out notebooks of this name have nearly one effect for all. Keys still list their answers.
FIRST_ZONE = "11_intervention"
_WEEKS = 208
_SITES = {  # the first is the one sound control
    "town": "a busy street in a town 25 km away, with the same weather and the same fuel",
    "ring": "the ring road, just outside the zone, to which drivers may divert",
    "coast": "a harbour street 400 km away, which has the same fuel and weather of its own",
}
_SITE_NAMES = ["Abbey Road", "Broad Street", "Castle Way", "Dock Lane", "East Parade"]


def zone_data(rng: Generator) -> dict[str, Any]:
    """Draw weekly nitrogen dioxide in a zone and at three other sites, until the effect is faint.

    A cleaner fuel lowers all four, a few weeks from the zone's start. The zone's own effect is
    under four standard errors: clear at a known date, and hard for a search to place.
    """
    start, time = int(rng.integers(92, 117)), np.arange(_WEEKS)
    in_force = time >= start
    while True:
        season = 4 * np.cos(2 * np.pi * time / 52)
        fuel = -rng.uniform(10, 13) * (time >= start + rng.choice([-3, -2, 2, 3]))
        shared = 45 + season + fuel + _autoregression(rng, 0.2, 5)
        street = shared + 5 - 1.5 * in_force + _autoregression(rng, 0.6, 1.5)
        sites = {
            "town": shared + rng.normal(0, 0.4, _WEEKS),
            "ring": shared + 3 + 2.5 * in_force + rng.normal(0, 0.4, _WEEKS),
            "coast": 35 + fuel / 2 + _autoregression(rng, 0.3, 3.5),
        }
        effect, error = _step_in_ar1_noise(street - sites["town"], in_force)
        is_faint = 3.5 < -effect / error < 4.1 and 0.35 < error < 0.41
        if is_faint and _is_typical(street, sites["town"], in_force, effect):
            break

    order = rng.permutation(list(_SITES)).tolist()
    names = rng.choice(_SITE_NAMES, 3, replace=False).tolist()
    weeks = pd.date_range("2019-01-07", periods=_WEEKS, freq="7D", name="week")
    columns = {name: sites[kind] for name, kind in zip(names, order, strict=True)}
    table = pd.DataFrame({"zone": street} | columns, weeks).round(2)
    # Each claimed fall, with 1 if the data show it, -1 if they rule it out, and 0 if neither.
    claims = [(0.1, 1), (-effect + rng.uniform(-0.2, 0.2), 0), (-effect + rng.uniform(2, 4), -1)]
    falls, verdicts = rng.permutation(claims).T
    return {
        "air": table,
        "start": weeks[start],
        "sites": {name: _SITES[kind] for name, kind in zip(names, order, strict=True)},
        "claims": falls.round(1).tolist(),
        "_truth": [_naive(table["zone"], start), order.index("town"), effect, error, verdicts],
    }


def zone_tasks(drawn: dict[str, Any]) -> list[Task]:
    return _tasks(drawn, 0.6, 0.11)  # in µg/m³


def own_zone_data(rng: Generator) -> dict[str, Any]:
    """Draw a zone's data, with an effect and a noise whose scale is the student's own."""
    drawn, factor = zone_data(rng), math.exp(rng.uniform(math.log(0.08), math.log(3)))
    _, control, effect, error, verdicts = drawn["_truth"]
    air, start = drawn["air"], drawn["air"].index.get_loc(drawn["start"])
    town = air[list(drawn["sites"])[control]]
    air["zone"] = town + factor * (air["zone"] - town)
    return drawn | {
        "claims": [round(factor * fall, 2) for fall in drawn["claims"]],
        "_truth": [_naive(air["zone"], start), control, factor * effect, factor * error, verdicts],
    }


def _naive(zone: "pd.Series[float]", start: int) -> float:
    """Compare the year from the start with the year before."""
    return float(zone.iloc[start : start + 52].mean() - zone.iloc[start - 52 : start].mean())


def own_zone_tasks(drawn: dict[str, Any]) -> list[Task]:
    error = drawn["_truth"][3]
    return _tasks(drawn, 1.2 * error, 0.3 * error)


def _is_typical(street: FloatArray, control: FloatArray, is_after: Any, effect: float) -> bool:
    """Tell whether every sound method will agree: regression does, and the noise has no drift."""
    design = np.column_stack([is_after, control, np.ones(_WEEKS)])
    coefficients = np.linalg.lstsq(design, street, rcond=None)[0]
    quarters = (street - design @ coefficients).reshape(-1, 13).mean(axis=1)
    near = street - control - effect * is_after
    start = int(np.argmax(is_after))
    local = near[start : start + 13].mean() - near[start - 13 : start].mean()
    return bool(abs(coefficients[0] - effect) < 0.08 and quarters.std() < 0.6 and abs(local) < 0.4)


def _autoregression(rng: Generator, coefficient: float, sd: float) -> FloatArray:
    """Draw a stationary AR(1) series with this standard deviation."""
    x = rng.normal(0, sd, _WEEKS)
    for t in range(1, _WEEKS):
        x[t] = coefficient * x[t - 1] + math.sqrt(1 - coefficient**2) * x[t]
    return x


def _step_in_ar1_noise(x: FloatArray, is_after: Any) -> tuple[float, float]:
    """Estimate a step as a difference of means, with its standard error under AR(1) noise."""
    before, after = x[~is_after], x[is_after]
    residuals = np.r_[before - before.mean(), after - after.mean()]
    r = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    variance = residuals.var(ddof=2) * (1 / len(before) + 1 / len(after)) * (1 + r) / (1 - r)
    return float(after.mean() - before.mean()), math.sqrt(variance)
