"""Draw the report's figures: a series with its fit, its evidence, and copy-number profiles."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import matplotlib.style
import numpy as np
import pandas as pd
from IPython.display import Image
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from cpdlib import plots
from cpdlib._core.files import STYLE
from cpdlib.detection.detect import Detection
from cpdlib.detection.evidence import evidence_threshold
from cpdlib.epidemic.binary import observe_binary
from cpdlib.epidemic.segment import window_rates
from cpdlib.notebook import templating
from cpdlib.readers.track import Track
from cpdlib.reporting import text, words
from cpdlib.reporting.records import Analysed, Record

_MAX_TITLE = 70  # characters
_LOG_RANGE = 8  # prices or evidence that span more than this factor get a logarithmic axis
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")
_CALL_COLOURS = {"gain": "C1", "loss": "C0", "no call": "0.1"}
_MAX_LOG2 = 3  # a copy-number level further from the baseline is drawn at the edge
_MARGIN = 3.5  # standard deviations of the noise that are shown beyond the copy-number levels
_SPARKLINE_WIDTH, _SPARKLINE_HEIGHT = 150, 30  # pixels


@dataclass
class _Drawing:
    """The panels of a figure, from top to bottom, and its PNG once it is finished."""

    panels: list[Axes]
    image: Image | None = None


@contextmanager
def new_figure(title: str, *heights: float, columns: int = 1) -> Iterator[_Drawing]:
    """Open a figure with rows of panels of these heights, and render it after the `with` block.

    Titles and labels hold the user's names, so they are shortened and never parsed as formulas.
    """
    # A user's names may be long, or hold letters that the font lacks. Neither merits a warning.
    with matplotlib.style.context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = Figure(figsize=(7.2, sum(heights)))
        grid = figure.subplots(
            len(heights), columns, sharex=columns == 1, squeeze=False, height_ratios=heights
        )
        drawing = _Drawing(list(grid.flat))
        yield drawing
        top = drawing.panels[0]
        plots.set_title(top, words.shortened(title, _MAX_TITLE) or top.get_title("left"))
        for ax in drawing.panels:
            ax.set_xlabel(words.shortened(ax.get_xlabel(), _MAX_TITLE), parse_math=False)
            ax.set_ylabel(words.shortened(ax.get_ylabel(), 30), parse_math=False)
            plots.plain_ticks(ax)
        png = io.BytesIO()
        figure.savefig(png, dpi=150, metadata={"Software": None})
    drawing.image = Image(png.getvalue(), format="png")


def _abscissa(s: Analysed) -> tuple[Any, str]:
    """Return the x values and their label, with positions on a chromosome in Mb."""
    where, name = plots.abscissa(s.track.values.index)
    if s.track.coordinates and name == s.track.values.index.name:
        return where * s.track.coordinates.unit / 1e6, "position (Mb)"
    return where, name


def series(s: Analysed, title: str) -> Image | None:
    """Draw a series with its fit and its changes."""
    if s.track.prices is not None and s.result and s.result.fitted.ndim == 1:
        with new_figure(title, 2.2, 2.6) as drawing:
            _draw_prices_and_returns(s, s.result, *drawing.panels)
        return drawing.image
    n_columns = _count_columns(s.result) if s.result else 1
    with new_figure(title, max(3, 0.6 * min(n_columns, 12))) as drawing:
        (ax,) = drawing.panels
        if s.result:
            s.result.plot(ax)
            if n_columns == 1:
                _mark_spans(s, ax)
            else:
                names = words.short_names([label.get_text() for label in ax.get_yticklabels()])
                shown = [words.shortened(name, 24) for name in names.values()]
                ax.set_yticks(ax.get_yticks(), shown, parse_math=False)
        else:
            _draw_rates(s, ax)
    return drawing.image


def _mark_spans(s: Analysed, ax: Axes) -> None:
    """Draw each span that the opening quotes, at its level."""
    where, _ = _abscissa(s)
    for i, span in enumerate(s.record["spans"]):
        ends, label = where[[span["start"], span["stop"] - 1]], None if i else "level as quoted"
        style: dict[str, Any] = {"color": "0.1", "linewidth": 2.5, "markersize": 6, "zorder": 4}
        ax.plot(ends, [span["level"]] * 2, "|-", label=label, **style)
    plots.legend_above(ax)


def _count_columns(found: Detection) -> int:
    """Count the series that were tested together."""
    return int(np.prod(found.fitted.shape[1:]))


def draw_prices(ax: Axes, track: Track, changepoints: list[int]) -> None:
    """Draw the prices from which a series of returns came, with the changes in those returns."""
    prices = track.prices
    assert prices is not None
    where, _ = plots.abscissa(prices.index)
    ax.plot(where, prices.to_numpy(), color="0.25", linewidth=1)
    ax.set_ylabel(str(prices.name))
    if prices.max() > _LOG_RANGE * prices.min():
        ax.set_yscale("log")
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=_PLAIN)
        ax.yaxis.set_minor_formatter(NullFormatter())
    plots.changes(ax, track.values, changepoints)


def draw_shares(ax: Axes, x: Any) -> None:
    """Draw the share of ones in windows, and one rate for the whole series."""
    plots.rates(ax, _shares(x), [float(x.mean())], [0, len(x)])
    plots.legend_above(ax)


def _shares(x: Any) -> "pd.Series[float]":
    """Return the share of ones in windows, by their middles."""
    middles, shares = window_rates(observe_binary(x))
    return pd.Series(shares, middles)


def _draw_prices_and_returns(s: Analysed, found: Detection, above: Axes, below: Axes) -> None:
    """Draw the prices in one panel, and their fitted returns in the other."""
    draw_prices(above, s.track, found.changepoints)
    _mark_spans(s, above)
    found.plot(below)
    below.yaxis.set_major_formatter(PercentFormatter(1))
    below.set_ylabel("return")


def _draw_rates(s: Analysed, ax: Axes) -> None:
    """Draw the running share of ones, with the rate of each segment."""
    parts = s.record["segments"]
    edges = [0, *(part["stop"] for part in parts)]
    plots.rates(ax, _shares(s.track.values), [part["level"] for part in parts], edges)
    if s.track.values.name == "G+C":
        ax.set_ylabel("share of G+C")
    plots.legend_above(ax)


def phases(s: Analysed, title: str) -> Image | None:
    """Draw the phases of a series' regression."""
    assert s.phases is not None
    with new_figure(
        f"{words.shortened(title, 25)}: the regression (a description, not a test)", 2.7
    ) as drawing:
        (ax,) = drawing.panels
        s.phases.plot(ax)
        for drawn in ax.collections:
            if drawn.get_label() == "change":
                drawn.set(label="new phase", color="0.3")
        plots.legend_above(ax)
    return drawing.image


def evidence(s: Analysed, title: str) -> Image | None:
    """Draw the evidence for a change at each location."""
    assert s.result is not None
    with new_figure(title, 2.3) as drawing:
        _draw_evidence(s, s.result, *drawing.panels)
    return drawing.image


def _draw_evidence(s: Analysed, found: Detection, ax: Axes) -> None:
    """Draw the evidence curve, with the threshold that noise passes with probability alpha."""
    where, name = _abscissa(s)
    curve = found.evidence
    threshold = evidence_threshold(found.n, found.alpha / _count_columns(found))
    ax.plot(where[curve.index.to_numpy()], curve.to_numpy(), label="evidence")
    label = f"threshold at significance level {found.alpha:g}"
    ax.axhline(threshold, color="0.2", linestyle=":", label=label)
    if found.changepoints:
        changes = where[found.changepoints]
        full_height = ax.get_xaxis_transform()
        ax.vlines(changes, 0, 1, "C1", "--", transform=full_height, linewidth=1, label="change")
    if curve.max() > _LOG_RANGE * threshold:
        ax.set_yscale("symlog", linthresh=10)
        ax.yaxis.set_major_formatter(_PLAIN)
    plots.whole_ticks(ax, where)
    ax.set(xlabel=name, ylabel="evidence", ylim=(0, 1.15 * max(threshold, curve.max())))
    plots.legend_above(ax)


def genome(chromosomes: Sequence[Analysed], sample: Record) -> Image | None:
    """Draw a sample's whole genome.

    The bins are spaced evenly, and not by position, so that small chromosomes stay visible.
    """
    sizes = np.array([len(s.track.values) for s in chromosomes])
    offsets, total = np.cumsum(sizes) - sizes, int(sizes.sum())
    with new_figure(f"{sample['name']}, whole genome", 3.2) as drawing:
        (ax,) = drawing.panels
        _draw_baseline(ax, chromosomes, sample)
        for i, (s, offset) in enumerate(zip(chromosomes, offsets, strict=True)):
            where = offset + np.arange(len(s.track.values))
            _draw_bins_and_levels(
                ax, s, where, sample, "0.78" if i % 2 else "0.6", 2 if total < 20_000 else 0.5
            )
        _label_chromosomes(ax, chromosomes, offsets + sizes / 2, total)
        ax.set(xlabel="chromosome", xlim=(-total / 200, total * 1.005))
        ax.grid(False, axis="x")
    return drawing.image


def _label_chromosomes(ax: Axes, chromosomes: Sequence[Analysed], middles: Any, total: int) -> None:
    """Write each chromosome's name under its middle, unless it would touch the last name."""
    ticks: list[float] = []
    names: list[str] = []
    for s, middle in zip(chromosomes, middles, strict=True):
        name = s.record["sex_chromosome"] or str(s.track.chromosome).removeprefix("chr")[:8]
        if not ticks or middle - ticks[-1] > total * (len(name) + len(names[-1]) + 1) / 220:
            ticks.append(middle)
            names.append(name)
    ax.set_xticks(ticks, names, fontsize=8, parse_math=False)


def chromosome(s: Analysed, sample: Record) -> Image | None:
    """Draw one chromosome, with a grey band for the confidence set of each change."""
    where, name = _abscissa(s)
    with new_figure(text.series_name(s.record), 2.5) as drawing:
        (ax,) = drawing.panels
        _draw_baseline(ax, [s], sample)
        _draw_bins_and_levels(ax, s, where, sample, "0.6", 4 if len(where) < 2000 else 1)
        for change in s.record["changes"]:
            ends = where[change["ci_low"] - 1], where[change["ci_high"]]
            ax.axvspan(*ends, color="0.5", alpha=0.2, linewidth=0)
        plots.whole_ticks(ax, where)
        ax.set_xlabel(name)
    return drawing.image


def _draw_baseline(ax: Axes, chromosomes: Sequence[Analysed], sample: Record) -> None:
    """Draw the baseline and the legend, and fit the y axis to all but extreme levels."""
    baseline = sample["baseline"]
    levels = np.array([p["level"] for s in chromosomes for p in s.record["segments"] if p["n"]])
    noise = np.median([s.record["noise_sd"] for s in chromosomes if s.result])
    max_distance = max(
        _MAX_LOG2 * baseline if sample["is_ratio"] else _MAX_LOG2, _MARGIN**2 * noise
    )
    shown = np.append(levels[np.abs(levels - baseline) <= max_distance], baseline)
    margin = _MARGIN * noise + np.ptp(shown) / 20 or 1.0
    ax.set_ylim(shown.min() - margin, shown.max() + margin)
    ax.axhline(baseline, color="0.1", linestyle=":", linewidth=1, zorder=2.5, label="baseline")
    for kind, colour in _CALL_COLOURS.items():
        ax.add_artist(Line2D([], [], color=colour, linewidth=2.5, label=kind))
    name = str(chromosomes[0].track.values.name)
    is_named = name != sample["name"] and not name.startswith("column ")
    ax.set_ylabel(name if is_named else "ratio" if sample["is_ratio"] else "log2 ratio")
    plots.legend_above(ax)


def _draw_bins_and_levels(
    ax: Axes, s: Analysed, where: Any, sample: Record, grey: str, size: float
) -> None:
    """Draw a chromosome's bins, and its segments in the colours of their calls.

    A level beyond the axis is drawn at the edge, with an arrow and its value.
    """
    values = s.track.values.to_numpy(np.float64)
    ax.plot(where, values, ".", color=grey, markersize=size, markeredgewidth=size / 4)
    calls = [call for call in sample["gains_and_losses"] if call["series"] == s.record["name"]]
    low, high = ax.get_ylim()
    for part in s.record["segments"]:
        if not part["n"]:
            continue
        covering = [call for call in calls if call["start"] <= part["start"] < call["stop"]]
        kind = covering[0]["kind"] if covering else "no call"
        present = part["start"] + np.flatnonzero(~np.isnan(values[part["start"] : part["stop"]]))
        ends = [where[present[0]], where[present[-1]]]
        level = np.clip(part["level"], low, high)
        style: dict[str, Any] = {"color": _CALL_COLOURS[kind], "zorder": 3, "clip_on": False}
        width = 1.5 if kind == "no call" else 3.5
        ax.plot(ends, [level, level], ".-", linewidth=width, markersize=1.7 * width, **style)
        if level != part["level"]:
            offset = (0, 5 if level == low else -12)
            note = f"{'↓' if level == low else '↑'}{part['level']:.3g}"
            where_to: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 8}
            ax.annotate(note, (np.mean(ends), level), offset, color=_CALL_COLOURS[kind], **where_to)


def sparkline(s: Analysed) -> str:
    """Draw a series at the size of a word, and return it as a data URL.

    The values are averaged to one point for each pixel, and a line marks each change.
    """
    width, height = _SPARKLINE_WIDTH, _SPARKLINE_HEIGHT
    shown = s.track.values if s.track.prices is None else s.track.prices
    if s.result is None:
        shown = _shares(shown)
    values = shown.to_numpy(np.float64)
    present = np.flatnonzero(~np.isnan(values))
    blocks = np.array_split(present, min(len(present), width))
    x = np.array([block.mean() + 0.5 for block in blocks]) * width / len(values)
    means = np.array([values[block].mean() for block in blocks])
    y = height - 1 - (means - means.min()) / (np.ptp(means) or 1) * (height - 2)
    svg = templating.fill(
        "cpdlib.reporting",
        "sparkline.svg",
        width=width,
        height=height,
        points=" ".join(f"{a:.1f},{b:.0f}" for a, b in zip(x, y, strict=True)),
        changes=[round(c["location"] * width / len(s.track.values)) for c in s.record["changes"]],
    )
    return "data:image/svg+xml," + quote(svg, safe=" ,=:/'")
