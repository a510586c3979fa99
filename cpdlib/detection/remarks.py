"""The diagnostics of `detect`, in plain words."""

import math

import numpy as np

from cpdlib._core.result import show
from cpdlib._core.series import Observations, label_at
from cpdlib.detection import noise, search

Remark = tuple[str, bool]  # a sentence, and whether it calls for caution


def describe(
    data: Observations, kept: Observations, outcome: search.Outcome, n_shown: int, allowed: bool
) -> tuple[dict[str, str], list[str]]:
    """Sentences by topic, and those among them that are warnings."""
    rho = outcome.seen
    remarks = {
        "dependence": _dependence(rho, outcome, len(kept), allowed),
        "trend": _trend(kept, outcome, rho),
        "outliers": _outliers(data, kept),
        "missing": (f"{_count(data.n_missing, 'missing value')} dropped.", False),
    }
    if small := len(outcome.changes) - n_shown:
        remarks["min_shift"] = f"{_count(small, 'change')} dropped as too small.", False
    if len(data) < 15:
        remarks["length"] = "So short a series can hide even a large change.", True
    warnings = [text for text, caution in remarks.values() if caution]
    return {topic: text for topic, (text, _) in remarks.items()}, warnings


def _count(n: int, noun: str) -> str:
    return f"{n} {noun}s were" if n > 1 else f"{'1' if n else 'No'} {noun} was"


def _dependence(rho: float, outcome: search.Outcome, n: int, allowed: bool) -> Remark:
    if outcome.n_drift >= 0:
        return "Dependence cannot be told apart from the drift.", False
    if rho < 2 / math.sqrt(n):
        return "There is no clear sign that neighbouring values move together.", False
    seen = f"Neighbouring values move together (correlation {rho:.2f})"
    if not allowed:
        return f"{seen}. That was not allowed for, so p-values are too small.", True
    return f"{seen}. The tests allow for that, at a cost in power.", rho > 0.3


def _trend(data: Observations, outcome: search.Outcome, rho: float) -> Remark:
    if outcome.n_drift >= 0:
        left_out = (
            f" {_count(outcome.n_drift, 'gradual step')} left out." if outcome.n_drift else ""
        )
        return (
            f"The level drifts, as under a trend, so only abrupt jumps are reported.{left_out}",
            True,
        )
    if rho > 0.8:
        return "The series wanders like a trend or a random walk. Consider its differences.", True
    if noise.line_fits_as_well(data.values, search.cuts_of(outcome.changes)):
        return "A straight trend fits these data as well as the changes do.", True
    return "There is no sign of a trend.", False


def _outliers(data: Observations, kept: Observations) -> Remark:
    positions = np.setdiff1d(data.positions, kept.positions)
    text = f"{_count(len(positions), 'isolated extreme value')} set aside"
    shown = [show(label_at(data.index, position)) for position in positions[:5]]
    where = f", at {', '.join(shown)}{' and more' * (len(positions) > 5)}" if shown else ""
    return f"{text}{where}.", False
