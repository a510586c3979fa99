"""Gains and losses: the stretches that lie above or below their sample's baseline.

A whole chromosome can be one, though it holds no change.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from cpdlib.reporting import records
from cpdlib.reporting.analysed import Analysed
from cpdlib.reporting.records import Record

LEAST = 0.2  # in log2: one copy gained in three cells of ten
_CHANCE = 0.05  # that noise puts any segment of a sample far enough from the baseline
_NOTHING = 2.0**-10  # of the baseline: a ratio of 0 is taken for this, so that it has a logarithm
_NOT_GENES = {"", "Antitarget", "Background"}


@dataclass(frozen=True)
class Baseline:
    """The level of most of a sample's genome. `is_ratio` says that its values are no logarithms."""

    level: float
    is_ratio: bool

    @classmethod
    def of(cls, chromosomes: Sequence[Analysed]) -> "Baseline":
        """The sex chromosomes are left out. Between two large parts, it is what means no change."""
        usual = [s for s in chromosomes if not is_sex_chromosome(s.record["chromosome"])]
        parts = [p for s in usual or chromosomes for p in s.record["segments"] if p["n"]]
        levels = np.repeat([p["level"] for p in parts], [p["n"] for p in parts])
        low, high = np.quantile(levels, [0.4, 0.6], method="inverted_cdf")
        is_positive = all(s.track.values.min() >= 0 for s in chromosomes)
        is_ratio = (
            is_positive and low > 0 and "log" not in str(chromosomes[0].track.values.name).lower()
        )
        return cls(float(np.clip(1 if is_ratio else 0, low, high)), bool(is_ratio))

    def log2(self, level: float) -> float:
        """Of the ratio to the baseline."""
        return math.log2(max(level / self.level, _NOTHING)) if self.is_ratio else level - self.level


def is_sex_chromosome(name: str) -> bool:
    return name.lower().removeprefix("chr") in ("x", "y", "23", "24")


def by_sample(series: Sequence[Analysed]) -> dict[str, list[Analysed]]:
    samples: dict[str, list[Analysed]] = {}
    for each in series:
        samples.setdefault(each.track.sample, []).append(each)
    return samples


def of_samples(series: Sequence[Analysed], min_step: float) -> list[Record]:
    """Each sample's baseline, and its gains and losses with the largest first."""
    samples = []
    for name, chromosomes in by_sample([s for s in series if s.result]).items():
        baseline = Baseline.of(chromosomes)
        n_segments = sum(len(s.record["segments"]) for s in chromosomes)
        z = -special.ndtri(_CHANCE / 2 / n_segments)
        calls = [call for s in chromosomes for call in _calls(s, baseline, min_step, z)]
        calls.sort(key=lambda call: -abs(call["log2"]))
        about = {"name": name, "baseline": baseline.level, "is_ratio": baseline.is_ratio}
        samples.append(about | {"gains_and_losses": calls})
    return samples


def _calls(s: Analysed, baseline: Baseline, min_step: float, z: float) -> list[Record]:
    """Neighbouring segments join if they lie on the same side, and close together."""

    def differs(level: float, other: float) -> bool:
        if min_step:
            return abs(level - other) >= min_step
        return abs(baseline.log2(level) - baseline.log2(other)) >= LEAST

    runs: list[list[Record]] = []
    for part in s.record["segments"]:
        if not part["n"] or not differs(part["level"], baseline.level):
            continue
        if abs(part["level"] - baseline.level) < z * s.record["noise_sd"] / math.sqrt(part["n"]):
            continue
        if (
            runs
            and runs[-1][-1]["stop"] == part["start"]
            and not differs(part["level"], _level(runs[-1]))
        ):
            runs[-1].append(part)
        else:
            runs.append([part])
    return [_call(s, run, baseline) for run in runs]


def _level(run: list[Record]) -> float:
    return float(np.average([p["level"] for p in run], weights=[p["n"] for p in run]))


def _call(s: Analysed, run: list[Record], baseline: Baseline) -> Record:
    start, stop, level = run[0]["start"], run[-1]["stop"], _level(run)
    genes: list[str] = []
    if s.track.genes is not None:
        cells = s.track.genes.iloc[start:stop].dropna().unique()
        genes = [name.strip() for cell in cells for name in re.split("[,;]", cell)]
    return {
        "series": s.record["name"],
        "chromosome": s.record["chromosome"],
        "kind": "gain" if level > baseline.level else "loss",
        "whole": len(run) == len(s.record["segments"]),
        **records.of_segment(s.track, start, stop),
        "level": level,
        "log2": baseline.log2(level),
        "genes": [name for name in dict.fromkeys(genes) if name not in _NOT_GENES],
    }
