"""Random series that are plain to the eye, but awkward to model by their spacing or recording.

The tests and the benchmarks share them. Every draw has its own length and sizes.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import signal, special

from cpdlib._core.types import FloatArray
from cpdlib.notebook.scenarios import Drawn

Generator = np.random.Generator
Scenario = Callable[[Generator], Drawn]


def ar1(rng: Generator, n: int, phi: float) -> FloatArray:
    """Draw AR(1) noise with a variance of 1."""
    shocks = rng.normal(0, np.sqrt(1 - phi**2), n + 100)
    return np.asarray(signal.lfilter([1], [1, -phi], shocks)[100:])


def staircase(lengths: np.ndarray, levels: np.ndarray) -> tuple[FloatArray, list[int]]:
    return np.repeat(levels, lengths).astype(float), np.cumsum(lengths)[:-1].tolist()


def uneven_line(rng: Generator) -> Drawn:
    doses = np.sort(rng.lognormal(0, 0.7, rng.integers(40, 300))) * 10 ** rng.uniform(-2, 3)
    return Drawn(pd.Series(rng.normal(rng.uniform(3, 30) * doses / doses.std()), doses))


def walk_with_a_gap(rng: Generator) -> Drawn:
    x = rng.normal(size=rng.integers(200, 900)).cumsum()
    start = rng.integers(30, len(x) // 2)
    x[start : start + rng.integers(20, len(x) // 3)] = np.nan
    return Drawn(x)


def monthly(rng: Generator) -> "pd.Series[float]":
    n = int(rng.integers(40, 150))
    return pd.Series(ar1(rng, n, rng.uniform(0, 0.7)), pd.date_range("1995", periods=n, freq="MS"))


def coarse_sensor(rng: Generator) -> Drawn:
    n = int(rng.integers(200, 900))
    reading = np.round(rng.random() + rng.uniform(0.35, 0.7) * ar1(rng, n, rng.uniform(0.2, 0.7)))
    return Drawn(reading / 2 + rng.choice([0, 0.003]) * rng.normal(size=n))


def skewed_and_dependent(rng: Generator) -> Drawn:
    logs = rng.uniform(0.6, 1.4) * ar1(rng, int(rng.integers(100, 600)), rng.uniform(0.3, 0.7))
    return Drawn(np.exp(logs) - rng.choice([0, 7]))


def skewed_line(rng: Generator) -> Drawn:
    line = rng.uniform(0, 5) + np.linspace(0, rng.uniform(3, 15), rng.integers(150, 900))
    shape = rng.uniform(1, 4)
    return Drawn(line + rng.gamma(shape, shape**-0.5, len(line)))


def rain(rng: Generator) -> Drawn:
    days = pd.date_range("2001", periods=int(rng.integers(1100, 2000)))
    chance = np.maximum(0.3 + rng.uniform(0.15, 0.4) * np.sin(np.arange(len(days)) / 58.13), 0.02)
    is_wet = special.ndtr(ar1(rng, len(days), rng.uniform(0, 0.6))) < chance
    return Drawn(pd.Series(is_wet * rng.gamma(0.7, 8, len(days)).round(1), days))


def seasonal_bits(rng: Generator) -> Drawn:
    chances = np.tile(rng.permutation(np.linspace(0.05, 0.9, rng.integers(5, 25))), 40)
    return Drawn(rng.random(len(chances)) < chances)


def river(rng: Generator) -> Drawn:
    """Draw daily flows with a melt whose date moves, summer storms, and a slow recession."""
    days = pd.date_range("1985", periods=int(365.25 * rng.integers(10, 20)))
    year, day = days.year.to_numpy() - 1985, days.day_of_year.to_numpy()
    since_melt = day - rng.normal(110, 10, 20)[year]
    melt = rng.lognormal(4.5, 0.3, 20)[year] * np.exp(-np.abs(since_melt) / 7)
    storms = (since_melt > 0) * (day < 315) * rng.gamma(0.2, 80, len(days))
    stores = [signal.lfilter([rate], [1, rate - 1], melt + storms) for rate in (0.12, 0.015)]
    return Drawn(pd.Series(sum(stores), days).iloc[365:])


QUIET: dict[str, Scenario] = {  # none has a change
    "a line over uneven doses": uneven_line,
    "a walk with a gap": walk_with_a_gap,
    "months held through weeks": lambda rng: Drawn(monthly(rng).resample("W").ffill()),
    "months interpolated to days": lambda rng: Drawn(monthly(rng).resample("D").interpolate()),
    "a coarse sensor": coarse_sensor,
    "skewed, dependent noise": skewed_and_dependent,
    "a line in skewed noise": skewed_line,
    "daily rain": rain,
    "seasonal zeros and ones": seasonal_bits,
    "a river": river,
}


def plateau(rng: Generator) -> Drawn:
    mean, changes = staircase(rng.integers(40, 90, 3), np.array([0, rng.uniform(1.4, 2), 0]))
    return Drawn(rng.normal(mean), changes, 10)


def faint_steps(rng: Generator) -> Drawn:
    levels = (rng.choice([-1, 1], 6) * rng.uniform(0.5, 0.7, 6)).cumsum()
    mean, changes = staircase(rng.integers(300, 800, 6), levels)
    return Drawn(mean + 0.8 * rng.standard_t(6, len(mean)), changes, 100)


def up_and_down(rng: Generator) -> Drawn:
    levels = rng.uniform(0.7, 0.9) * np.array([0, 1, 0, -1, 0, 1, 0, 1, 0])
    mean, changes = staircase(rng.integers(150, 250, len(levels)), levels)
    return Drawn(rng.normal(mean), changes, 60)


def slow_jumps(rng: Generator) -> Drawn:
    readings = int(rng.integers(2, 5))
    levels = (rng.choice([-1, 1], 6) * readings * rng.uniform(5, 8, 6)).cumsum()
    mean, changes = staircase(rng.integers(20, 70, 6), levels)
    settling = pd.Series(mean).rolling(readings, min_periods=1).mean()
    return Drawn(rng.normal(settling), changes, readings - 1)


def exact_steps(rng: Generator) -> Drawn:
    count = int(rng.integers(3, 30))
    levels = rng.normal(size=count) if rng.random() < 0.5 else np.arange(count) % 2 + 3
    return Drawn(*staircase(rng.integers(10, 80, count), levels))


def held_step(rng: Generator) -> Drawn:
    hold = int(rng.integers(3, 20))
    mean, (k,) = staircase(rng.integers(25, 60, 2), np.array([0, 3]))
    return Drawn(np.repeat(rng.normal(mean), hold), [k * hold], 2 * hold)


def coarse_step(rng: Generator) -> Drawn:
    mean, changes = staircase(rng.integers(100, 300, 2), np.array([0, rng.uniform(1, 2)]))
    return Drawn(np.round(mean + 0.4 * ar1(rng, len(mean), 0.4)), changes, 6)


def calmer_price(rng: Generator) -> Drawn:
    volatility, changes = staircase(rng.integers(200, 600, 2), np.array([0.03, 0.01]))
    return Drawn(20 * np.exp(rng.normal(0.004, volatility).cumsum()), changes, 40)


def beside_noise(rng: Generator) -> Drawn:
    drawn = plateau(rng)
    return drawn._replace(x=np.c_[drawn.x, rng.normal(size=len(drawn.x))])


def dammed_river(rng: Generator) -> Drawn:
    flow = river(rng).x
    k = int(rng.integers(len(flow) // 3, 2 * len(flow) // 3))
    return Drawn(flow * np.where(np.arange(len(flow)) < k, 1, 0.4), [k], 120)


def tilted_steps(rng: Generator) -> Drawn:
    lengths = rng.integers(30, 80, 7)
    mean, changes = staircase(lengths, (rng.uniform(5, 9, 7) * (-1) ** np.arange(7)).cumsum())
    tilts = np.concatenate([rng.normal(0, 1.2) * np.linspace(-1, 1, n) for n in lengths])
    return Drawn(rng.normal(mean + tilts), changes, 2)


EVENTFUL: dict[str, Scenario] = {  # each has at least one change
    "a modest plateau": plateau,
    "the same beside a column of noise": beside_noise,
    "faint steps in thousands of values": faint_steps,
    "eight faint steps, up and down": up_and_down,
    "jumps that take several readings": slow_jumps,
    "exact steps": exact_steps,
    "a step in held values": held_step,
    "a step in a coarse sensor": coarse_step,
    "a growing price that calms": calmer_price,
    "a river that is dammed": dammed_river,
}
