"""The tables of a `Detection`, under the user's labels and positions, and their printed forms."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.covariates import standardise
from cpdlib._core.result import show, show_pvalue, show_size
from cpdlib._core.series import Observations, label_at
from cpdlib._core.types import IntArray
from cpdlib.detection import tuning
from cpdlib.detection.changes import Change
from cpdlib.detection.estimates import Effect
from cpdlib.detection.piecewise import PiecewiseFit

Effects = list[list[dict[str, Effect]]]  # by change, column and measure

_CHANGES = ["location", "last_before", "first_after", "pvalue", "shift", "kind", "slope_change"]
_CHANGES += ["spread_ratio", "ci_low", "ci_high", "confidence_set"]
EFFECTS = ["location", "column", "measure", *Effect._fields, "unit"]
COEFFICIENTS = ["column", "control", *Effect._fields]
# The measure that gives the size of each kind of change.
MEASURE_OF_KIND = {"level": "shift", "slope": "slope_change", "spread": "spread_ratio"}


def _table(rows: list[Any], columns: list[str]) -> pd.DataFrame:
    """Build a table. pandas makes an empty one far more quickly from an array than from a list."""
    return pd.DataFrame(rows or np.empty((0, len(columns)), object), columns=columns)


def segments(fit: PiecewiseFit) -> pd.DataFrame:
    """Tabulate the segments, with the measures of every column."""
    _, firsts = np.unique(fit.data.rows.positions[fit.used_rows], return_index=True)
    counts = np.diff(fit.used_rows[firsts].searchsorted(fit.boundaries)).tolist()
    rows, slope_unit = [], fit.model.decomposition.index.slope_unit
    for i, (start, stop) in enumerate(pairwise(fit.boundaries)):
        row = fit.data.rows.bounds(start, stop) | {"n": counts[i]}
        for suffix, estimates in zip(fit.data.suffixes, fit.estimates, strict=True):
            row |= {f"level{suffix}": estimates[i].level, f"spread{suffix}": estimates[i].spread}
            if fit.model.fit.linear:
                row[f"slope{suffix}"] = estimates[i].slope * slope_unit
        rows.append(row)
    return pd.DataFrame(rows)


def changes(fit: PiecewiseFit, measured: Effects) -> pd.DataFrame:
    """Tabulate the changes. Sizes without a suffix are those of the clearest column."""
    data, rows = fit.data, []
    shift_names = [f"shift{suffix}" for suffix in data.suffixes]
    for change, by_column in zip(fit.changes, measured, strict=True):
        sizes = [{name: effect.estimate for name, effect in each.items()} for each in by_column]
        shifts, clearest = [each.get("shift", 0.0) for each in sizes], change.columns[0]
        locations = _confidence_set(change, data.rows, fit.used_rows)
        row = {
            **data.rows.describe_split(change.k),
            **dict(zip(shift_names, shifts, strict=True)),
            "pvalue": change.pvalue,
            "kind": change.kind,
            "shift": shifts[clearest],
            "slope_change": sizes[clearest].get("slope_change", 0.0),
            "spread_ratio": sizes[clearest]["spread_ratio"],
            "ci_low": locations[0],
            "ci_high": locations[-1],
            "confidence_set": tuple(locations),
            "columns": tuple(data.names[j] for j in sorted(change.columns)),
            "given": change.is_given,
        }
        rows.append(row)
    joint = ["columns", *shift_names] if len(data.names) > 1 else []
    return _table(rows, [*_CHANGES, *joint, "given"])


def _confidence_set(change: Change, data: Observations, used: IntArray) -> list[int]:
    """Convert a confidence set from rows to the user's locations.

    Where values are missing or set aside, every location in the gap is the same split. A change
    between two means may lie within either.
    """
    positions, rows = data.positions, np.union1d(change.profile.confidence_set(), [change.k])
    if data.n_averaged > 1:
        rows = np.union1d(rows, rows + 1)
    locations = {int(positions[change.k])}
    if change.is_given:
        return list(locations)
    for i in np.searchsorted(used, rows).clip(1, len(used) - 1):
        locations.update(range(positions[used[i - 1]] + 1, positions[used[i]] + 1))
    return sorted(locations)


def effects(fit: PiecewiseFit, measured: Effects) -> pd.DataFrame:
    """Tabulate every measure of every change in every column."""
    rows, time_unit = [], fit.model.decomposition.index.unit_name
    for change, by_column in zip(fit.changes, measured, strict=True):
        location = int(fit.data.rows.positions[change.k])
        for name, column, found in zip(fit.data.names, fit.measured, by_column, strict=True):
            for measure, effect in found.items():
                unit = unit_of(measure, name, time_unit, column.is_logged)
                rows.append([location, name, measure, *effect, unit])
    return _table(rows, EFFECTS)


def unit_of(measure: str, column: Any, time_unit: str = "step", is_logged: bool = False) -> str:
    """Name the unit of a measure. On a log scale, a slope is a rate of growth."""
    own = f"units of {column if isinstance(column, str) else 'x'}"
    if measure == "slope_change":
        per = "sampling interval" if time_unit == "step" else time_unit
        return f"{'log ' * is_logged}{own} per {per}"
    return {"shift": own, "relative_shift": "%", "spread_ratio": "ratio"}[measure]


def coefficients(fit: PiecewiseFit, alpha: float) -> pd.DataFrame | None:
    """Tabulate the effect of one unit of each control on each column, if there are controls."""
    controls, rows = fit.data.covariates, []
    if not controls:
        return None
    sds = standardise(controls.values).sds
    for name, regression, slopes in zip(fit.data.names, fit.regressions, fit.slopes, strict=True):
        found = regression.of_shared()
        for j, control in enumerate(controls.names):
            rest = found.estimate(j)
            total = rest._replace(value=rest.value + slopes[j])
            rows.append([name, control, *total.effect(alpha).times(1 / sds[j])])
    return pd.DataFrame(rows, columns=COEFFICIENTS)


def printed_changes(changes: pd.DataFrame, index: pd.Index, alpha: float) -> pd.DataFrame:
    """Format the changes without their sizes, and with each confidence set as labels."""
    names = ["location", "last_before", "first_after", "kind", "columns", "pvalue"]
    shown = changes[[name for name in names if name in changes]].copy()
    shown["pvalue"] = [show_pvalue(p, alpha * tuning.PVALUE_FLOOR) for p in changes["pvalue"]]
    sets = []
    for low, high, is_given in changes[["ci_low", "ci_high", "given"]].itertuples(index=False):
        ends = dict.fromkeys(show(label_at(index, end)) for end in (low, high))
        sets.append("given" if is_given else " to ".join(ends))
    shown["first_after, with 95% confidence"] = sets
    return shown


def printed_effects(changes: pd.DataFrame, effects: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Format the measures that suit each change's kind, in the columns that moved."""
    by_location, rows = {row["location"]: row for row in changes.to_dict("records")}, []
    is_joint = effects["column"].nunique() > 1
    for effect in effects.to_dict("records"):
        change = by_location[effect["location"]]
        main = MEASURE_OF_KIND.get(change["kind"], "shift")
        wanted = {main, "shift", "slope_change"} if change["given"] else {main}
        has_moved = not is_joint or change["given"] or effect["column"] in change["columns"]
        if has_moved and effect["measure"].removeprefix("relative_") in wanted:
            rows.append(effect)
    shown = with_printed_intervals(pd.DataFrame(rows, columns=EFFECTS), alpha)
    return shown if is_joint else shown.drop(columns="column")


def with_printed_intervals(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Round each estimate to suit its interval, and put that interval beside it."""
    sizes = [show_size(*row) for row in table[["estimate", "low", "high"]].to_numpy()]
    shown = table.drop(columns=["std_error", "high"])
    shown["estimate"], shown["low"] = [size for size, _ in sizes], [ends for _, ends in sizes]
    return shown.rename(columns={"low": f"{100 * (1 - alpha):g}% interval"})
