"""Random series of the kinds that users have, for measuring the error rates of `detect`.

Unlike those of `cases`, every draw has its own length, size of change and kind of noise.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

from cpdlib._core.types import FloatArray
from cpdlib.notebook.cases import NOISES, score

Generator = np.random.Generator


class Drawn(NamedTuple):
    """A simulated series, with its true change points."""

    x: Any
    changes: Sequence[int] = ()
    within: int = 0  # how far from a true change a found one may lie

    def is_met_by(self, calls: Sequence[int]) -> bool:
        """Return whether `calls` finds every change point, and nothing else."""
        hits, _ = score(calls, self.changes, self.within)
        return hits == len(calls) == len(self.changes)


def _draw_length(rng: Generator, least: int = 80, most: int = 800) -> int:
    """Draw a length, uniformly on a log scale."""
    return round(math.exp(rng.uniform(math.log(least), math.log(most))))


def _white_noise(rng: Generator, n: int) -> FloatArray:
    """Draw independent noise that is normal, skewed or heavy-tailed, with variance 1."""
    return NOISES[str(rng.choice(["normal", "skew normal", "t3"]))](rng, n)


def _arma(rng: Generator, ar: Sequence[float], ma: Sequence[float] = ()) -> FloatArray:
    """Draw ARMA noise with these coefficients, of a random length."""
    shocks = rng.normal(size=200 + _draw_length(rng))
    return np.asarray(signal.lfilter([1, *ma], [1, *(-a for a in ar)], shocks)[200:], np.float64)


def _season(rng: Generator, n: int, period: float) -> FloatArray:
    """Draw a seasonal pattern of two harmonics."""
    angle = 2 * np.pi * np.arange(n) / period + rng.uniform(0, 2 * np.pi)
    return np.asarray(rng.uniform(1, 5) * (np.sin(angle) + rng.random() * np.sin(2 * angle)))


def _garch(rng: Generator, n: int) -> FloatArray:
    """Draw GARCH(1, 1) noise with a long-run variance of 1."""
    weight, persistence = rng.uniform(0.05, 0.15), rng.uniform(0.9, 0.98)
    x, variance = rng.normal(size=200 + n), 1.0
    for t in range(len(x)):
        x[t] *= math.sqrt(variance)
        variance = 1 + weight * (x[t] ** 2 - 1) + (persistence - weight) * (variance - 1)
    return x[200:]


def _draw_change(rng: Generator, n: int) -> tuple[int, FloatArray]:
    """Draw a change point in the middle half, and return it with its 0/1 step function."""
    k = int(rng.integers(n // 4, 3 * n // 4))
    return k, (np.arange(n) >= k).astype(np.float64)


def _line(rng: Generator) -> Drawn:
    """Draw a linear trend in noise."""
    n = _draw_length(rng)
    return Drawn(np.linspace(0, rng.uniform(2, 12), n) + _white_noise(rng, n))


def _growth(rng: Generator) -> Drawn:
    """Draw exponential growth with multiplicative noise."""
    n = _draw_length(rng)
    logs = np.linspace(0, rng.uniform(1, 5), n) + rng.uniform(0.02, 0.15) * _white_noise(rng, n)
    return Drawn(np.exp(logs))


def _seasonal(rng: Generator) -> Drawn:
    """Draw a season in noise."""
    n = _draw_length(rng)
    return Drawn(_season(rng, n, rng.uniform(5, n / 5)) + _white_noise(rng, n))


QUIET: dict[str, Callable[[Generator], Drawn]] = {  # none has a change
    "a line": _line,
    "steady growth": _growth,
    "a season": _seasonal,
    "AR(1), up to 0.9": lambda rng: Drawn(_arma(rng, [rng.uniform(0.2, 0.9)])),
    "AR(2)": lambda rng: Drawn(_arma(rng, [rng.uniform(0.3, 0.7), rng.uniform(-0.4, 0.25)])),
    "a moving average": lambda rng: Drawn(_arma(rng, [], [1] * int(rng.integers(1, 8)))),
    "a random walk": lambda rng: Drawn(_white_noise(rng, _draw_length(rng)).cumsum()),
    "GARCH": lambda rng: Drawn(_garch(rng, _draw_length(rng, 300, 2000))),
}


def _short_event(rng: Generator) -> Drawn:
    """Draw two ordinary steps, and then a high plateau of three to six values."""
    lengths = [*rng.integers(30, 90, 3), rng.integers(3, 7), rng.integers(20, 60)]
    levels = np.cumsum(rng.choice([-1, 1], 3) * rng.uniform(5, 9, 3))
    mean = np.repeat([*levels, levels[-1] + rng.uniform(12, 30), levels[-1]], lengths)
    return Drawn(rng.normal(mean), np.cumsum(lengths)[:-1].tolist(), 1)


def _plateaus(rng: Generator) -> Drawn:
    """Draw many short segments with large steps between them."""
    lengths = rng.integers(6, 25, rng.integers(15, 35))
    levels = rng.uniform(7, 12) * (rng.integers(1, 4, len(lengths)).cumsum() % 4)
    return Drawn(rng.normal(np.repeat(levels, lengths)), np.cumsum(lengths)[:-1].tolist(), 1)


def _seasonal_step(rng: Generator) -> Drawn:
    """Draw a step in a monthly, daily or hourly series that has a season."""
    frequency, period = [("MS", 12), ("D", 7), ("h", 24)][rng.integers(3)]
    n = max(_draw_length(rng), 5 * period)
    k, after = _draw_change(rng, n)
    x = _season(rng, n, period) + rng.uniform(3, 6) * after + _white_noise(rng, n)
    return Drawn(pd.Series(x, pd.date_range("1990", periods=n, freq=frequency)), [k], 3)


def _bend(rng: Generator) -> Drawn:
    """Draw a line whose slope changes once."""
    n = _draw_length(rng)
    k, after = _draw_change(rng, n)
    slopes = (rng.uniform(-10, 10) + rng.choice([-1, 1]) * rng.uniform(20, 40) * after) / n
    return Drawn(slopes.cumsum() + _white_noise(rng, n), [k], n // 10)


def _step_on_a_line(rng: Generator) -> Drawn:
    """Draw a rising line with one step down."""
    line = _line(rng).x
    k, after = _draw_change(rng, len(line))
    return Drawn(line - rng.uniform(3, 6) * after, [k], 3)


def _jump(rng: Generator) -> Drawn:
    """Draw a random walk with one large jump."""
    n = _draw_length(rng)
    k, after = _draw_change(rng, n)
    return Drawn(rng.normal(size=n).cumsum() + rng.uniform(10, 20) * after, [k], 1)


def _tripling(rng: Generator) -> Drawn:
    """Draw noise whose standard deviation triples."""
    n = _draw_length(rng, 150)
    k, after = _draw_change(rng, n)
    return Drawn(_white_noise(rng, n) * (1 + 2 * after), [k], n // 5)


def _columns(rng: Generator) -> Drawn:
    """Draw several columns, of which half shift, each too little to be found alone."""
    k, after = _draw_change(rng, _draw_length(rng, 100, 200))
    moves = np.repeat([0, 0.7], rng.integers(5, 9))
    x = rng.normal(np.outer(after, moves)) * 10 ** rng.uniform(-3, 3, len(moves))
    return Drawn(pd.DataFrame(x), [k], 6)


EVENTFUL: dict[str, Callable[[Generator], Drawn]] = {  # each has at least one change
    "a short event": _short_event,
    "many plateaus": _plateaus,
    "a step under a season": _seasonal_step,
    "a change of slope": _bend,
    "a step on a line": _step_on_a_line,
    "a jump in a walk": _jump,
    "the spread triples": _tripling,
    "several columns": _columns,
}
