"""The interactive figure of notebooks/start_here.ipynb: a simulated change and its test."""

import io
from typing import Any

import ipywidgets
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from cpdlib._core.files import STYLE
from cpdlib.calibration import change_test


def draw(
    figure: Figure, size: float = 1.0, place: float = 0.4, shape: float = 4, n: int = 120
) -> str:
    """Draw skewed noise with a step beside its test, and return a caption.

    The step is `size` standard deviations high, and lies at the fraction `place` of the series.
    """
    noise = stats.skewnorm(shape)
    k = round(place * n)
    u, v = np.random.default_rng(1).standard_normal((n, 2)).T  # the same noise as the sliders move
    x = ((shape * np.abs(u) + v) / np.hypot(1, shape) - noise.mean()) / noise.std()
    x[k:] += size
    test = change_test(x, n_resamples=99)
    left, right = figure.subplots(1, 2)
    left.plot(x, ".", color="0.45")
    left.set(xlabel="position", ylabel="value")
    truth = "There is no change."
    if size:
        left.axvline(k - 0.5, color="C2", linestyle=":")
        truth = f"The true change, dotted, is at {k}."
    test.plot(right)
    verdict = "passes the threshold, and counts" if test.reject else "is too shallow to count"
    return f"{truth} The dip at {test.location} {verdict} (p = {test.pvalue:.2f})."


def explorer() -> Any:
    """Build the widget whose sliders control `draw`."""

    def slider(name: str, value: float, low: float, high: float, step: float) -> Any:
        """Create a slider of whole or real numbers, according to the type of `value`."""
        kind = ipywidgets.IntSlider if isinstance(value, int) else ipywidgets.FloatSlider
        return kind(value, min=low, max=high, step=step, description=name, continuous_update=False)

    sliders = {
        "size": slider("size", 1.0, 0, 3, 0.1),
        "place": slider("place", 0.4, 0.05, 0.95, 0.05),
        "shape": slider("skewness λ", 4, -10, 10, 1),
        "n": slider("n", 120, 20, 500, 10),
    }
    picture, caption = ipywidgets.Image(format="png", width=820), ipywidgets.Label()

    def update(_: object = None) -> None:
        """Redraw the picture from the sliders' values."""
        with matplotlib.style.context(STYLE):
            figure, png = Figure(figsize=(9, 3.2)), io.BytesIO()
            caption.value = draw(figure, **{name: s.value for name, s in sliders.items()})
            figure.savefig(png, dpi=110)
        picture.value = png.getvalue()

    for control in sliders.values():
        control.observe(update, "value")
    update()

    class Explorer(ipywidgets.VBox):  # type: ignore[misc]
        """A box of widgets, with a text for viewers that cannot run them."""

        def __repr__(self) -> str:
            return (
                "The sliders need a running notebook: `make lab`. The figure above is their"
                " starting point."
            )

    return Explorer([*sliders.values(), caption, picture])
