"""The picture behind each result's `.plot()`."""

from functools import singledispatch
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cpdlib._series import Observations
from cpdlib.calibration import ChangeTest
from cpdlib.criteria import Scan
from cpdlib.detection.detect import Detection
from cpdlib.diagnostics import Portmanteau
from cpdlib.epidemic.dyadic import DyadicTest
from cpdlib.epidemic.segment import Segment
from cpdlib.fitting import Fit
from cpdlib.readers.reading import Reading
from cpdlib.search import Segmentation

STYLE = Path(__file__).with_name("cpdlib.mplstyle")


def plot(result: object, ax: Axes | None) -> Axes:
    """Draw in the project's style, and leave the caller's settings as they were."""
    with plt.style.context(STYLE):
        if ax is None:
            _, ax = plt.subplots()
        _draw(result, ax)
    return ax


def legend_above(ax: Axes) -> None:
    """Above the axes, where it cannot hide data. The title moves up to make room."""
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, columnspacing=1.2)
    ax.set_title(ax.get_title("left"), pad=22)


def abscissa(data: Observations) -> tuple[Any, str]:
    """By position, the caller's labels if they are ordered dates or numbers, or else positions."""
    index = data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index
    dated = isinstance(index, pd.DatetimeIndex)
    if (
        (dated or pd.api.types.is_numeric_dtype(index))
        and index.is_monotonic_increasing
        and not pd.api.types.is_bool_dtype(index)
    ):
        return index, str(index.name or ("date" if dated else "position"))
    return np.arange(len(index)), "position"


@singledispatch
def _draw(result: object, ax: Axes) -> None:
    raise TypeError(f"{type(result).__name__} has no plot")


@_draw.register
def _fit(result: Fit, ax: Axes) -> None:
    values = result._data.values
    margin = np.ptp(values) / 10
    grid = np.linspace(values.min() - margin, values.max() + margin, 400)
    ax.hist(values, bins=min(50, int(2 * len(values) ** (1 / 3)) + 2), density=True, color="0.8")
    ax.plot(grid, result._family.pdf(grid, result.params), label=f"{result.model} fit")
    ax.set_xlabel(result._data.name or "value", parse_math=False)
    ax.set_ylabel("density")
    legend_above(ax)


@_draw.register
def _scan(result: Scan, ax: Axes) -> None:
    name = "−2 log L" if result.criterion == "lrt" else result.criterion.upper()
    ax.plot(result.values, label="change at k")
    ax.axhline(result.null_value, color="0.3", linestyle="--", label="no change")
    best = f"best: k = {result.location}"
    ax.plot(result.location, result.values.min(), "o", color="C1", markersize=6, label=best)
    ax.set(xlabel="split k", ylabel=name)
    legend_above(ax)


@_draw.register
def _change_test(result: ChangeTest, ax: Axes) -> None:
    ax.set_title(result._summary()[0])
    _scan(result.scan, ax)


def _draw_segments(data: Observations, segments: pd.DataFrame, ax: Axes) -> None:
    """The values, each segment's level, and a line at each change."""
    where, name = abscissa(data)
    dense = len(data) > 2000
    ax.plot(
        where[data.positions],
        data.values,
        ".",
        color="0.45",
        markersize=1 if dense else 4,
        rasterized=dense,
    )
    stops = segments["n"].cumsum().to_numpy()
    first, last = data.positions[np.r_[0, stops[:-1]]], data.positions[stops - 1]
    ax.hlines(
        segments["level"], where[first], where[last], "C0", linewidth=2, label="level", zorder=3
    )
    if len(segments) > 1:
        middles = where[last[:-1]] + (where[first[1:]] - where[last[:-1]]) / 2
        style: dict[str, Any] = {"linewidth": 1.5 if len(segments) < 30 else 0.4, "label": "change"}
        ax.vlines(middles, 0, 1, "C1", "--", transform=ax.get_xaxis_transform(), **style)
    ax.set_xlabel(name, parse_math=False)
    ax.set_ylabel(data.name or "value", parse_math=False)


@_draw.register
def _segmentation(result: Segmentation, ax: Axes) -> None:
    _draw_segments(result._data, result.segments, ax)
    legend_above(ax)


@_draw.register
def _detection(result: Detection, ax: Axes) -> None:
    _draw_segments(result._kept, result.segments, ax)
    where, _ = abscissa(result._data)
    for i, (low, high) in enumerate(result.changes[["ci_low", "ci_high"]].to_numpy()):
        label = None if i else "95% confidence"
        ax.axvspan(where[low - 1], where[high], color="C1", alpha=0.18, linewidth=0, label=label)
    if result.outliers:  # drawn at the edge, so that they do not squash the rest
        wild = result._data.values[np.isin(result._data.positions, result.outliers)]
        limits = ax.get_ylim()
        ax.plot(
            where[result.outliers], np.clip(wild, *limits), "kx", clip_on=False, label="outlier"
        )
        ax.set_ylim(limits)
    legend_above(ax)


@_draw.register
def _portmanteau(result: Portmanteau, ax: Axes) -> None:
    band = 1.96 / np.sqrt(result.n)
    ax.axhspan(-band, band, color="0.5", alpha=0.15, linewidth=0, label="95% band if independent")
    ax.vlines(result.acf.index, 0, result.acf)
    ax.plot(result.acf, "o")
    ax.set(xlabel="lag", ylabel="autocorrelation")
    legend_above(ax)


@_draw.register
def _dyadic_test(result: DyadicTest, ax: Axes) -> None:
    levels = result.levels
    ax.plot(levels["length"], levels["weighted"], "o-", label="largest increment")
    ax.axhline(result._critical, color="0.3", linestyle="--", label=f"level {result.alpha:g}")
    ax.set(
        xscale="log", xlabel="length of the stretches compared", ylabel="weighted increment", ylim=0
    )
    legend_above(ax)


@_draw.register
def _segment(result: Segment, ax: Axes) -> None:
    end = result.n + result.n_missing
    ax.plot(*result._profile, ".", color="0.45", label="rate in a window")
    rates = [result.rate_outside, result.rate_inside, result.rate_outside]
    ax.stairs(rates, [0, result.start, result.stop, end], baseline=None, linewidth=2, label="fit")
    ax.set(xlabel="position", ylabel="share of ones")
    legend_above(ax)


@_draw.register
def _reading(result: Reading, ax: Axes) -> None:
    """The series side by side, thinned to some 20,000 points."""
    total, offset = sum(map(len, result.series.values())), 0
    step = 1 + total // 20_000
    for series in result.series.values():
        values = series.iloc[::step].to_numpy(np.float64, na_value=np.nan)
        ax.plot(offset + step * np.arange(len(values)), values, ".")
        offset += len(series)
    ax.set(xlabel="position", ylabel=result.kind)
