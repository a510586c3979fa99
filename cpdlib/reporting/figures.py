"""The report's pictures of one series."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from IPython.display import Image
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from cpdlib import plots
from cpdlib._core.files import STYLE
from cpdlib.detection.detect import Detection
from cpdlib.detection.measures import chance_peak
from cpdlib.reporting.analysed import Analysed

_LONGEST_TEXT = 80
_WIDE = 8  # a factor: over such a range, prices and evidence are drawn by their logarithm
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")


@dataclass
class Sheet:
    """Panels one above another. `image` is there once the `with` block is left."""

    panels: list[Axes]
    image: Image | None = None


@contextmanager
def sheet(title: str, *heights: float) -> Iterator[Sheet]:
    # A letter of a name that the font lacks is no reason to complain.
    with matplotlib.style.context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        figure = Figure(figsize=(8.5, sum(heights)))
        grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        drawing = Sheet(list(grid[:, 0]))
        yield drawing
        top = drawing.panels[0]
        top.set_title(title[:_LONGEST_TEXT], pad=22 if top.get_legend() else None, parse_math=False)
        for ax in drawing.panels:
            ax.set_xlabel(ax.get_xlabel()[:_LONGEST_TEXT], parse_math=False)
            ax.set_ylabel(_shortened(ax.get_ylabel(), 36), parse_math=False)
        png = io.BytesIO()
        figure.savefig(png, dpi=150, metadata={"Software": None})
    drawing.image = Image(png.getvalue(), format="png")


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def abscissa(s: Analysed) -> tuple[Any, str]:
    """As `plots.abscissa`, but positions on a chromosome are in Mb."""
    where, name = plots.abscissa(s.track.values.index)
    if s.track.coordinates and name == s.track.values.index.name:
        return where * s.track.coordinates.unit / 1e6, "position (Mb)"
    return where, name


def data(s: Analysed, title: str) -> Image | None:
    """The series with what was fitted to it."""
    assert s.result is not None
    if s.track.prices is not None and isinstance(s.result, Detection) and s.result.fitted.ndim == 1:
        with sheet(title, 2.2, 2.6) as drawing:
            _prices_above_returns(s, s.result, *drawing.panels)
        return drawing.image
    lanes = s.result.fitted.shape[1:] if isinstance(s.result, Detection) else ()
    with sheet(title, max(3, 0.6 * min(*lanes, 12)) if lanes else 3) as drawing:
        (ax,) = drawing.panels
        if isinstance(s.result, Detection):
            s.result.plot(ax)
        else:
            _rates(s, ax)
    return drawing.image


def _prices_above_returns(s: Analysed, found: Detection, above: Axes, below: Axes) -> None:
    prices = s.track.prices
    assert prices is not None
    where, _ = plots.abscissa(prices.index)
    above.plot(where, prices.to_numpy(), color="0.25", linewidth=1)
    above.set_ylabel(str(prices.name))
    if prices.max() > _WIDE * prices.min():
        above.set_yscale("log")
        above.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=_PLAIN)
        above.yaxis.set_minor_formatter(NullFormatter())
    plots.changes(above, s.track.values, found.changepoints)
    found.plot(below)
    below.yaxis.set_major_formatter(PercentFormatter(1))
    below.set_ylabel("return")


def _rates(s: Analysed, ax: Axes) -> None:
    assert s.segment is not None
    parts = s.record["segments"]
    edges = [0, *(part["stop"] for part in parts)]
    plots.rates(ax, s.segment.profile, [part["level"] for part in parts], edges)
    if s.track.values.name == "G+C":
        ax.set_ylabel("share of G+C")
    plots.legend_above(ax)


def phases(s: Analysed, title: str) -> Image | None:
    assert s.phases is not None
    with sheet(f"{title[:40]}: main phases (a description, not a test)", 2.7) as drawing:
        (ax,) = drawing.panels
        s.phases.plot(ax)
        for drawn in ax.collections:
            if drawn.get_label() == "change":
                drawn.set(label="new phase", color="0.3")
        plots.legend_above(ax)
    return drawing.image


def evidence(s: Analysed, title: str) -> Image | None:
    with sheet(title, 2.3) as drawing:
        (ax,) = drawing.panels
        if isinstance(s.result, Detection):
            _curve(s, s.result, ax)
        elif s.result:
            s.result.plot(ax)
    return drawing.image


def _curve(s: Analysed, found: Detection, ax: Axes) -> None:
    where, name = abscissa(s)
    curve = found.evidence
    n_columns = int(np.prod(found.fitted.shape[1:]))
    threshold = chance_peak(found.n, found.alpha / n_columns)
    ax.plot(where[curve.index.to_numpy()], curve.to_numpy(), label="evidence")
    ax.axhline(threshold, color="0.2", linestyle=":", label=f"threshold at level {found.alpha:g}")
    if found.changepoints:
        style: dict[str, Any] = {"linewidth": 1, "label": "change"}
        ax.vlines(
            where[found.changepoints], 0, 1, "C1", "--", transform=ax.get_xaxis_transform(), **style
        )
    if curve.max() > _WIDE * threshold:
        ax.set_yscale("symlog", linthresh=10)
        ax.yaxis.set_major_formatter(_PLAIN)
    ax.set(xlabel=name, ylabel="evidence", ylim=(0, 1.15 * max(threshold, curve.max())))
    plots.legend_above(ax)
