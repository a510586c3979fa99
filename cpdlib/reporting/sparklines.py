"""A series as a picture the size of a word, for a table of many."""

from urllib.parse import quote

import numpy as np

from cpdlib._core.markup import Html, tag
from cpdlib.reporting.analysed import Analysed

_WIDTH, _HEIGHT, _MOST_POINTS = 150, 30, 150


def of(s: Analysed) -> Html:
    """Its values, or its prices, averaged to fit, with a line at each change."""
    series = s.track.values if s.track.prices is None else s.track.prices
    if s.segment:
        series = s.segment.profile
    values = series.to_numpy(np.float64)
    places = np.flatnonzero(~np.isnan(values))
    blocks = np.array_split(places, min(len(places), _MOST_POINTS))
    x = np.array([block.mean() + 0.5 for block in blocks]) * _WIDTH / len(values)
    y = np.array([values[block].mean() for block in blocks])
    y = _HEIGHT - 1 - (y - y.min()) / (np.ptp(y) or 1) * (_HEIGHT - 2)
    points = " ".join(f"{a:.1f},{b:.0f}" for a, b in zip(x, y, strict=True))
    cuts = [change["location"] * _WIDTH / len(s.track.values) for change in s.record["changes"]]
    marks = "".join(f"M{cut:.0f},0v{_HEIGHT}" for cut in cuts)
    svg = (
        f"<svg xmlns='http://www.w3.org/2000/svg' width='{_WIDTH}' height='{_HEIGHT}'>"
        f"<path d='{marks}' stroke='#d55e00'/>"
        f"<polyline points='{points}' fill='none' stroke='#555'/></svg>"
    )
    return tag("img", src="data:image/svg+xml," + quote(svg, safe=" ,=:/'"), alt="")
