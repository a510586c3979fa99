"""Draw results from plain arrays and tables, which each result's `plot` method hands over."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cpdlib._core.files import STYLE
from cpdlib._core.series import as_times
from cpdlib._core.types import FloatArray
from cpdlib._core.wording import in_full

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DENSE = 2000  # more points than this are drawn small, and as pixels
_MANY_CHANGES = 30  # from this many on, changes are drawn as thin lines
_MAX_COLUMNS = 12  # the most series that are drawn one above another
_ROW_SPACING = 1.15  # the distance between those, each of which is scaled to a height of 1
_MAX_POINTS = 20_000  # series that stand side by side are thinned to about this many points
_CONFIDENCE: dict[str, Any] = {"color": "C1", "alpha": 0.18, "linewidth": 0}


class Fitted(NamedTuple):
    """The data and fit to draw: Series with the same labels, or DataFrames of the same shape."""

    kept: Any  # the data without outliers
    trend: Any  # the levels or lines
    seasonal: Any = None  # the same with the season and the controls
    spread: Any = None  # the standard deviation of the noise
    outliers: Any = None
    expected: Any = None  # the fit after a given date, had nothing changed there

    def rescaled(self, column: int, origin: float, unit: float) -> Fitted:
        """Return one column, with every part expressed as (value - origin) / unit."""
        parts = {}
        for name, table in self._asdict().items():
            if table is not None:
                series = table.iloc[:, column] if table.ndim == 2 else table
                parts[name] = (series if name == "spread" else series - origin) / unit
        return Fitted(**parts)


@contextmanager
def canvas(ax: Axes | None) -> Iterator[Axes]:
    """Yield `ax`, or new axes, in the project's style, and then restore the caller's settings."""
    import matplotlib.pyplot as plt  # slow to load, and most results are never drawn

    with plt.style.context(STYLE):
        if ax is None:
            _, ax = plt.subplots()
        yield ax
        plain_ticks(ax)
        if ax.get_legend_handles_labels()[0]:
            legend_above(ax)


def legend_above(ax: Axes) -> None:
    """Put the legend above the axes, where it hides no data, and move the title up."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=_legend_shape(ax)[1],
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.5,
    )
    set_title(ax, ax.get_title("left"))


def _legend_shape(ax: Axes) -> tuple[int, int]:
    """Return the rows and columns in which the legend's entries fit the width of the axes."""
    labels = ax.get_legend_handles_labels()[1]
    inches = sum(0.38 + 0.065 * len(label) for label in labels)
    available = 1.1 * ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    rows = max(math.ceil(inches / max(available, 0.1)), 1)
    return rows, max(math.ceil(len(labels) / rows), 1)


def set_title(ax: Axes, title: str) -> None:
    """Set the title, which is never read as a formula, above any legend."""
    pad = 8 + 14 * _legend_shape(ax)[0] if ax.get_legend() else None
    ax.set_title(title, pad=pad, parse_math=False)


def plain_ticks(ax: Axes) -> None:
    """Write out the large numbers on linear axes, which would get a factor such as 1e6."""
    from matplotlib.ticker import FuncFormatter, ScalarFormatter

    def written(value: float, _: int) -> str:
        rounded = float(f"{value:.12g}")
        return in_full(rounded, words=abs(rounded) >= 1e7).replace("-", "\N{MINUS SIGN}")

    for axis in (ax.xaxis, ax.yaxis):
        formatter, largest = axis.get_major_formatter(), np.abs(axis.get_view_interval()).max()
        if type(formatter) is ScalarFormatter:
            formatter.set_useOffset(False)
            formatter.set_powerlimits((-8, 15))
            if 1e4 <= largest < 1e15:
                axis.set_major_formatter(FuncFormatter(written))


def whole_ticks(ax: Axes, where: Any) -> None:
    """Put the horizontal ticks at whole numbers, if the labels are such, as years are."""
    from matplotlib.ticker import MaxNLocator

    if where.dtype.kind in "iuf" and not np.any(np.asarray(where) % 1):
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def abscissa(index: pd.Index) -> tuple[Any, str]:
    """Return the horizontal coordinate of each value, and the name of that axis.

    Ascending dates or numbers are used as they are. Other labels are replaced by positions.
    """
    if isinstance(index, pd.PeriodIndex) and (times := as_times(index)) is not None:
        index = times.rename(index.name)
    dated = isinstance(index, pd.DatetimeIndex)
    numbered = pd.api.types.is_numeric_dtype(index) and not pd.api.types.is_bool_dtype(index)
    if (dated or numbered) and index.is_monotonic_increasing:
        unnamed = "date" if dated else "position"
        return index, str(index.name or unnamed)
    return np.arange(len(index)), "position"


def density(
    ax: Axes, values: FloatArray, name: str | None, pdf: Callable[[Any], Any], model: str
) -> None:
    """Draw a fitted density over a histogram."""
    margin = np.ptp(values) / 10
    grid = np.linspace(values.min() - margin, values.max() + margin, 400)
    bins = min(50, int(2 * len(values) ** (1 / 3)) + 2)
    ax.hist(values, bins=bins, density=True, color="0.8")
    ax.plot(grid, pdf(grid), label=f"{model} fit")
    ax.set_xlabel(name or "value", parse_math=False)
    ax.set_ylabel("density")


def criterion(ax: Axes, values: pd.Series[float], null: float, best: int, name: str) -> None:
    """Draw a criterion at each split, against its value without a change."""
    ax.plot(values, label="change at k")
    ax.axhline(null, color="0.3", linestyle="--", label="no change")
    ax.plot(best, values.min(), "o", color="C1", markersize=6, label=f"best: k = {best}")
    ax.set(xlabel="split k", ylabel=name)
    whole_ticks(ax, values.index)


def likely_splits(ax: Axes, splits: pd.Index, confidence_set: Sequence[int]) -> None:
    """Shade each run of splits that lies in a confidence set."""
    is_inside = np.r_[False, splits.isin(confidence_set), False]
    runs = np.flatnonzero(np.diff(is_inside)).reshape(-1, 2)
    for i, (start, stop) in enumerate(runs):
        label = None if i else "95% confidence"
        ax.axvspan(splits[start] - 0.5, splits[stop - 1] + 0.5, label=label, **_CONFIDENCE)


def threshold(ax: Axes, height: float) -> None:
    """Draw the value that a criterion must fall below, unless no value would do."""
    if math.isfinite(height):
        ax.axhline(height, color="C2", linestyle="-.", label="threshold")


def points(ax: Axes, series: pd.Series[float]) -> None:
    """Draw the values of a series as dots, and name both axes."""
    where, name = abscissa(series.index)
    present = series.notna().to_numpy()
    dense = bool(present.sum() > _DENSE)
    size = 1 if dense else 4
    values = series.to_numpy()[present]
    ax.plot(where[present], values, ".", color="0.45", markersize=size, rasterized=dense)
    whole_ticks(ax, where)
    ax.set_xlabel(name, parse_math=False)
    ax.set_ylabel(str(series.name or "value"), parse_math=False)


def levels(ax: Axes, series: pd.Series[float], segments: pd.DataFrame) -> None:
    """Draw the level of each segment, and a band of two standard deviations around its mean."""
    where, _ = abscissa(series.index)
    present = np.flatnonzero(series.notna())
    first = present[np.searchsorted(present, segments["start"])]
    last = present[np.searchsorted(present, segments["stop"]) - 1]
    style: dict[str, Any] = {"linewidth": 2, "label": "level", "zorder": 3}
    ax.hlines(segments["level"], where[first], where[last], "C0", **style)
    for i, (start, end) in enumerate(zip(first, last, strict=True)):
        part = series.iloc[start : end + 1]
        low, high = part.mean() - 2 * part.std(), part.mean() + 2 * part.std()
        style = {"color": "C0", "alpha": 0.15, "linewidth": 0, "label": None if i else "± 2 sd"}
        ax.fill_between(where[[start, end]], low, high, **style)


def changes(
    ax: Axes, series: pd.Series[float], locations: Sequence[int], given: bool = False
) -> None:
    """Draw a vertical line at each change, midway between the values on either side."""
    if not locations:
        return
    where, _ = abscissa(series.index)
    present = np.flatnonzero(series.notna())
    after = np.searchsorted(present, locations).clip(1, len(present) - 1)
    left, right = where[present[after - 1]], where[present[after]]
    width = 1.5 if len(locations) < _MANY_CHANGES else 0.4
    style: dict[str, Any] = {"colors": "C1", "linestyles": "--", "label": "change"}
    if given:
        style = {"colors": "0.2", "label": "given date"}
    middles = left + (right - left) / 2
    ax.vlines(middles, 0, 1, linewidth=width, transform=ax.get_xaxis_transform(), **style)


def fit(
    ax: Axes,
    fitted: Fitted,
    locations: Sequence[int],
    given: Sequence[int] = (),
    detail: str = "season",
) -> None:
    """Draw a series with its fit and changes. Several are rescaled, and drawn one above another.

    `given` are the locations of given dates, and `detail` is the name of `fitted.seasonal`.
    """
    kept, breaks = pd.DataFrame(fitted.kept), sorted([*locations, *given])
    names = kept.columns[:_MAX_COLUMNS]
    if len(names) == 1:
        _one_fit(ax, fitted.rescaled(0, 0, 1), breaks, detail, labelled=True)
    else:
        for i in range(len(names)):
            values = kept.iloc[:, i].dropna()
            height = float(np.ptp(values)) or 1.0
            row = fitted.rescaled(i, values.min() + i * _ROW_SPACING * height, height)
            _one_fit(ax, row._replace(outliers=None), breaks, detail, labelled=i == 0)
        middles = 0.5 - _ROW_SPACING * np.arange(len(names))
        ax.set_yticks(middles, list(map(str, names)), parse_math=False)
        ax.grid(False, axis="y")
        hidden = kept.shape[1] - len(names)
        ax.set_ylabel(f"series ({hidden} more are not drawn)" if hidden else "series")
    changes(ax, kept.bfill(axis=1).iloc[:, 0], locations)
    changes(ax, kept.bfill(axis=1).iloc[:, 0], given, given=True)


def _one_fit(ax: Axes, fitted: Fitted, breaks: Sequence[int], detail: str, labelled: bool) -> None:
    """Draw one series with its trend, season, noise band and outliers."""

    def label(text: str) -> str | None:
        return text if labelled else None

    points(ax, fitted.kept)
    where, _ = abscissa(fitted.kept.index)
    centre = fitted.trend if fitted.seasonal is None else fitted.seasonal
    if fitted.spread is not None:
        times, low = _broken_line(where, centre - 2 * fitted.spread.to_numpy(), breaks)
        _, high = _broken_line(where, centre + 2 * fitted.spread.to_numpy(), breaks)
        if labelled and fitted.kept.min() >= 0:  # the band stays within what is possible
            low, high = low.clip(min=0), high.clip(max=1 if fitted.kept.max() == 1 else np.inf)
        style: dict[str, Any] = {"color": "C0", "alpha": 0.15, "linewidth": 0}
        ax.fill_between(times, low, high, label=label("± 2 sd"), **style)
    if fitted.seasonal is not None:
        style = {"color": "C2", "linewidth": 1, "zorder": 2.5, "label": label(detail)}
        ax.plot(*_broken_line(where, fitted.seasonal, []), **style)
    style = {"color": "C0", "linewidth": 2, "zorder": 3, "label": label("fit")}
    ax.plot(*_broken_line(where, fitted.trend, breaks), **style)
    if fitted.expected is not None:
        for start, stop in pairwise([*breaks, len(where)]):
            part = fitted.expected.iloc[start:stop]
            if part.notna().any():
                is_first = bool(fitted.expected.iloc[:start].isna().all())
                name = label("expected without") if is_first else None
                style = {"color": "C3", "linestyle": "--", "zorder": 3, "label": name}
                ax.plot(*_broken_line(where[start:stop], part, []), **style)
    if fitted.outliers is not None and fitted.outliers.notna().any():
        limits = ax.get_ylim()  # they are drawn at the edge, so that they do not squash the rest
        ax.plot(where, fitted.outliers.clip(*limits), "kx", clip_on=False, label="outlier")
        ax.set_ylim(limits)


def _broken_line(
    where: Any, series: pd.Series[float], breaks: Sequence[int]
) -> tuple[Any, FloatArray]:
    """Return the points of a line that runs across missing values, but not across the breaks."""
    present = np.flatnonzero(series.notna())
    after = np.searchsorted(present, breaks).clip(max=len(present) - 1)
    values = series.to_numpy(np.float64)[present]
    return where[np.insert(present, after, present[after])], np.insert(values, after, np.nan)


def elbow(ax: Axes, costs: pd.Series[float], chosen: int) -> None:
    """Draw the cost of the best partition against its number of changes."""
    ax.plot(costs, "o-", label="best partition")
    if chosen in costs.index:
        ax.plot(chosen, costs[chosen], "o", color="C1", markersize=8, label=f"chosen: {chosen}")
    ax.set(xlabel="number of changes", ylabel="cost")
    ax.locator_params(axis="x", integer=True)


def confidence_sets(ax: Axes, index: pd.Index, changes: pd.DataFrame) -> None:
    """Shade the range of each change's confidence set."""
    where, _ = abscissa(index)
    for i, (low, high) in enumerate(changes[["ci_low", "ci_high"]].to_numpy()):
        label = None if i else "95% confidence"
        ax.axvspan(where[low - 1], where[high], label=label, **_CONFIDENCE)


def autocorrelations(ax: Axes, acf: pd.Series[float], n: int) -> None:
    """Draw the autocorrelations of n values, with their 95% band under independence."""
    band = 1.96 / np.sqrt(n)
    ax.axhspan(-band, band, color="0.5", alpha=0.15, linewidth=0, label="95% band if independent")
    ax.vlines(acf.index, 0, acf)
    ax.plot(acf, "o")
    ax.set(xlabel="lag", ylabel="autocorrelation")


def increments(ax: Axes, by_level: pd.DataFrame, critical: float, alpha: float) -> None:
    """Draw the largest weighted increment of each length, against the critical value."""
    ax.plot(by_level["length"], by_level["weighted"], "o-", label="largest increment")
    ax.axhline(critical, color="0.3", linestyle="--", label=f"significance level {alpha:g}")
    ax.set(xscale="log", xlabel="length of the intervals compared")
    ax.set(ylabel="weighted increment", ylim=0)


def rates(ax: Axes, profile: pd.Series[float], fitted: list[float], edges: list[int]) -> None:
    """Draw the share of ones in windows, and the rate fitted between each pair of edges."""
    ax.plot(profile, ".", color="0.45", label="rate in a window")
    ax.stairs(fitted, edges, baseline=None, linewidth=2, label="fitted rate")
    ax.set(xlabel="position", ylabel="share of ones")


def side_by_side(ax: Axes, several: Iterable[pd.Series[Any]], name: str) -> None:
    """Draw several series one after another, thinned if they are long."""
    several = list(several)
    step = 1 + sum(map(len, several)) // _MAX_POINTS
    offset = 0
    for series in several:
        values = series.iloc[::step].to_numpy(np.float64, na_value=np.nan)
        ax.plot(offset + step * np.arange(len(values)), values, ".")
        offset += len(series)
    ax.set(xlabel="position", ylabel=name)
