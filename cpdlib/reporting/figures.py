"""The report's pictures."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TypeVar

import matplotlib.style
import numpy as np
from IPython.display import Image
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpdlib import plots
from cpdlib._core.resources import STYLE
from cpdlib.detection.detect import Detection
from cpdlib.reporting.analysis import Analysed
from cpdlib.reporting.words import series_name

T = TypeVar("T")
MOST = 12  # pictures of one kind
_LONGEST_TEXT = 80


def _image(draw: Callable[[T, Axes], None], subject: T, title: str, height: float = 3.0) -> Image:
    # A letter of a name that the font lacks is no reason to complain.
    with matplotlib.style.context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = Figure(figsize=(8.5, height))
        ax = figure.subplots()
        draw(subject, ax)
        ax.set_title(title[:_LONGEST_TEXT], pad=22 if ax.get_legend() else None, parse_math=False)
        ax.set_xlabel(ax.get_xlabel()[:_LONGEST_TEXT], parse_math=False)
        ax.set_ylabel(ax.get_ylabel()[:_LONGEST_TEXT], parse_math=False)
        png = io.BytesIO()
        figure.savefig(png, dpi=150, metadata={"Software": None})
    return Image(png.getvalue(), format="png")


def _chosen(series: Sequence[Analysed], only_changed: bool) -> list[Analysed]:
    """Those with changes first, if there are too many to draw."""
    tested = [s for s in series if s.result and (s.record["changes"] or not only_changed)]
    if len(tested) > MOST:
        tested.sort(key=lambda s: not s.record["changes"])
    return tested[:MOST]


def overview(series: Sequence[Analysed], genome: bool) -> Iterator[Image]:
    if genome:
        for sample, group in groupby(series, lambda s: s.track.sample):
            yield _image(_genome, list(group), f"{sample}, whole genome")
    for s in _chosen(series, only_changed=genome):
        yield _image(_one, s, series_name(s.record))


def evidence(series: Sequence[Analysed]) -> Iterator[Image]:
    for s in _chosen(series, only_changed=any(s.record["changes"] for s in series)):
        yield _image(_evidence, s, series_name(s.record), 2.3)


def _one(s: Analysed, ax: Axes) -> None:
    if isinstance(s.result, Detection):
        s.result.plot(ax)
    elif s.segment:
        parts = s.record["segments"]
        edges = [0, *(part["stop"] for part in parts)]
        plots.rates(ax, s.segment.profile, [part["level"] for part in parts], edges)
        if s.track.values.name == "G+C":
            ax.set_ylabel("share of G+C")
        plots.legend_above(ax)


def _evidence(s: Analysed, ax: Axes) -> None:
    if isinstance(s.result, Detection):
        where, name = plots.abscissa(s.track.values.index)
        curve = s.result.evidence
        ax.plot(where[curve.index.to_numpy()], curve.to_numpy())
        for k in s.result.changepoints[:200]:
            ax.axvline(where[k], color="C1", linestyle="--", linewidth=1)
        ax.set(xlabel=name, ylabel="evidence", ylim=0)
    elif s.result:
        s.result.plot(ax)


def _genome(chromosomes: Sequence[Analysed], ax: Axes) -> None:
    """Bins side by side, so that small chromosomes stay visible."""
    offset, middles, shown = 0, [], []
    for i, s in enumerate(chromosomes):
        values = s.track.values.to_numpy(np.float64)
        ax.plot(
            offset + np.arange(len(values)),
            values,
            ".",
            color="0.65" if i % 2 else "0.4",
            markersize=2,
        )
        for part in s.record["segments"]:
            ax.hlines(
                part["level"],
                offset + part["start"],
                offset + part["stop"],
                "C0",
                linewidth=2,
                zorder=3,
            )
        for change in s.record["changes"]:
            ax.axvspan(
                offset + change["ci_low"] - 1,
                offset + change["ci_high"],
                color="C1",
                alpha=0.3,
                linewidth=0,
            )
            ax.axvline(offset + change["location"] - 0.5, color="C1", linestyle="--", linewidth=0.8)
        wild = s.result.outliers if isinstance(s.result, Detection) else []
        shown.append(np.delete(values, wild))
        middles.append(offset + len(values) / 2)
        offset += len(values)
    kept = np.concatenate(shown)
    kept = kept[~np.isnan(kept)]
    if len(kept) and np.ptp(kept):  # outliers fall outside, so that they do not squash the rest
        ax.set_ylim(kept.min() - np.ptp(kept) / 20, kept.max() + np.ptp(kept) / 20)
    names = [str(s.track.chromosome).removeprefix("chr")[:8] for s in chromosomes]
    room = np.diff(middles, prepend=-offset) > offset / 70
    ax.set_xticks(
        middles,
        [name if fits else "" for name, fits in zip(names, room, strict=True)],
        fontsize=8,
        parse_math=False,
    )
    ax.set(
        xlabel="chromosome", ylabel=str(chromosomes[0].track.values.name)[:40], xlim=(-1, offset)
    )
    ax.grid(False, axis="x")
