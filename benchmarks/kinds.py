"""The kinds of simulated series on which `detect` and `segment` are scored, in three groups."""

from collections.abc import Callable

import awkward
import numpy as np

from cpdlib.notebook import cases, scenarios
from cpdlib.notebook.scenarios import Drawn

Scenario = Callable[[np.random.Generator], Drawn]


def fixed(case: cases.Case, within: int) -> Scenario:
    return lambda rng: Drawn(case.draw(rng), case.changes, within)


def seasonal_variance(rng: np.random.Generator) -> Drawn:
    wave = np.sin(np.arange(600) * 2 * np.pi / 100)
    return Drawn(5 * wave + (1.5 + wave) * rng.normal(size=600))


def rising_counts(rng: np.random.Generator) -> Drawn:
    return Drawn(rng.poisson(np.linspace(5, 200, 400)))


def rate_change(rng: np.random.Generator) -> Drawn:
    return Drawn(rng.random(600) < np.repeat([0.1, 0.35, 0.1], 200), [200, 400], 40)


INDEPENDENT = {
    f"{noise} noise": fixed(cases.steps(noise, [100], [0]), 0)
    for noise in cases.NOISES
    if noise != "AR(1)"
}
STRUCTURED = (
    scenarios.QUIET
    | awkward.QUIET
    | {
        "seasonal variance": seasonal_variance,
        "rising counts": rising_counts,
        "a short random walk": lambda rng: Drawn(rng.normal(size=40).cumsum()),
    }
)
CHANGED = (
    {f"a weak step in {name} noise": fixed(case, 25) for name, case in cases.SHIFTS.items()}
    | {name: fixed(c, 8 if c.changes[1:] else 30) for name, c in cases.PATTERNS.items()}
    | scenarios.EVENTFUL
    | awkward.EVENTFUL
    | {"zeros and ones": rate_change}
)
GROUPS = {"Independent": INDEPENDENT, "No change, but structure": STRUCTURED, "Changes": CHANGED}
SCENARIOS = INDEPENDENT | STRUCTURED | CHANGED


def draws(name: str, count: int, seed: int = 31) -> list[Drawn]:
    """Draw series of one kind."""
    rng = np.random.default_rng([seed, list(SCENARIOS).index(name)])
    return [SCENARIOS[name](each) for each in rng.spawn(count)]
