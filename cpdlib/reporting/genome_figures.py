"""The report's pictures of copy number: a whole genome, and one chromosome."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from IPython.display import Image
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cpdlib import plots
from cpdlib.reporting import figures, words
from cpdlib.reporting.analysed import Analysed
from cpdlib.reporting.records import Record

_COLOURS = {"gain": "C1", "loss": "C0", "no call": "0.1"}
_REACH = 3  # in log2: a level further from the baseline is drawn at the edge
_MARGIN = 3.5  # standard deviations of the noise, beyond the levels


def genome(chromosomes: Sequence[Analysed], sample: Record) -> Image | None:
    """Bins side by side, so that small chromosomes stay visible."""
    sizes = np.array([len(s.track.values) for s in chromosomes])
    offsets, total = np.cumsum(sizes) - sizes, int(sizes.sum())
    with figures.sheet(f"{sample['name']}, whole genome", 3.2) as drawing:
        (ax,) = drawing.panels
        _frame(ax, chromosomes, sample)
        for i, (s, offset) in enumerate(zip(chromosomes, offsets, strict=True)):
            where = offset + np.arange(len(s.track.values))
            _profile(ax, s, where, sample, "0.78" if i % 2 else "0.6", 2 if total < 20_000 else 0.5)
        middles = offsets + sizes / 2
        ticks: list[float] = []
        names: list[str] = []
        for s, middle in zip(chromosomes, middles, strict=True):
            name = str(s.track.chromosome).removeprefix("chr")[:8]
            if not ticks or middle - ticks[-1] > total * (len(name) + len(names[-1]) + 1) / 220:
                ticks.append(middle)
                names.append(name)
        ax.set_xticks(ticks, names, fontsize=8, parse_math=False)
        ax.set(xlabel="chromosome", xlim=(-total / 200, total * 1.005))
        ax.grid(False, axis="x")
    return drawing.image


def chromosome(s: Analysed, sample: Record) -> Image | None:
    where, name = figures.abscissa(s)
    with figures.sheet(words.series_name(s.record), 2.5) as drawing:
        (ax,) = drawing.panels
        _frame(ax, [s], sample)
        _profile(ax, s, where, sample, "0.6", 4 if len(where) < 2000 else 1)
        for change in s.record["changes"]:
            ends = where[change["ci_low"] - 1], where[change["ci_high"]]
            ax.axvspan(*ends, color="0.5", alpha=0.2, linewidth=0)
        ax.set_xlabel(name)
    return drawing.image


def _frame(ax: Axes, chromosomes: Sequence[Analysed], sample: Record) -> None:
    """The baseline, a legend, and limits that hold every level but an extreme one."""
    baseline = sample["baseline"]
    levels = np.array([p["level"] for s in chromosomes for p in s.record["segments"] if p["n"]])
    noise = np.median([s.record["noise_sd"] for s in chromosomes if s.result])
    reach = max(_REACH * baseline if sample["is_ratio"] else _REACH, _MARGIN**2 * noise)
    shown = np.append(levels[np.abs(levels - baseline) <= reach], baseline)
    margin = _MARGIN * noise + np.ptp(shown) / 20 or 1.0
    ax.set_ylim(shown.min() - margin, shown.max() + margin)
    ax.axhline(baseline, color="0.1", linestyle=":", linewidth=1, zorder=2.5, label="baseline")
    for kind, colour in _COLOURS.items():
        ax.add_artist(Line2D([], [], color=colour, linewidth=2.5, label=kind))
    name = str(chromosomes[0].track.values.name)
    is_named = name != sample["name"] and not name.startswith("column ")
    ax.set_ylabel(name if is_named else "ratio" if sample["is_ratio"] else "log2 ratio")
    plots.legend_above(ax)


def _profile(ax: Axes, s: Analysed, where: Any, sample: Record, grey: str, size: float) -> None:
    values = s.track.values.to_numpy(np.float64)
    ax.plot(where, values, ".", color=grey, markersize=size, markeredgewidth=size / 4)
    calls = [call for call in sample["gains_and_losses"] if call["series"] == s.record["name"]]
    low, high = ax.get_ylim()
    for part in s.record["segments"]:
        if not part["n"]:
            continue
        kind = next(
            (c["kind"] for c in calls if c["start"] <= part["start"] < c["stop"]), "no call"
        )
        present = part["start"] + np.flatnonzero(~np.isnan(values[part["start"] : part["stop"]]))
        ends, level = [where[present[0]], where[present[-1]]], np.clip(part["level"], low, high)
        style: dict[str, Any] = {"color": _COLOURS[kind], "zorder": 3, "clip_on": False}
        width = 1.5 if kind == "no call" else 3.5
        ax.plot(ends, [level, level], ".-", linewidth=width, markersize=1.7 * width, **style)
        if level != part["level"]:
            offset = (0, 5 if level == low else -12)
            text = f"{'↓' if level == low else '↑'}{part['level']:.3g}"
            where_to: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 8}
            ax.annotate(text, (np.mean(ends), level), offset, color=_COLOURS[kind], **where_to)
