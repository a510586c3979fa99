"""Call copy-number gains and losses: the intervals above or below their sample's baseline.

A whole chromosome can be a gain or a loss, although it holds no change point.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from cpdlib.fitting import trimmed_mean
from cpdlib.partition.tuning import MIN_SIZE
from cpdlib.readers.track import Track
from cpdlib.reporting import records
from cpdlib.reporting.records import Analysed, Record

MIN_LOG2 = 0.2  # the smallest step and the smallest call: one copy gained in three cells of ten
_ALPHA = 0.05  # the chance that noise alone gives a sample any call, by a Bonferroni bound
_MIN_RATIO = 2.0**-10  # a smaller ratio to the baseline is raised to this, so 0 has a logarithm
_MANY_BINS = 50  # a longer call is no more notable
_WIDE_GAP = 10**6, 100  # between bins: in base pairs, and in usual gaps
_SPARSE = 0.8  # the share of a segment that such gaps make up on a panel, and not in an exome
_NOT_GENES = {"", "Antitarget", "Background", "CGH", "-", "."}  # CNVkit's placeholders


@dataclass(frozen=True)
class Baseline:
    """The level of most of a sample's genome. `is_ratio` says that the values are not logs."""

    level: float
    is_ratio: bool

    @classmethod
    def of(cls, chromosomes: Sequence[Analysed]) -> "Baseline":
        """Estimate the baseline from a sample's segments, without the sex chromosomes.

        It is the neutral value (0, or 1 for ratios), clipped to lie between the 40th and 60th
        percentiles of the bins' fitted levels. A plain median would be arbitrary in a genome that
        is split evenly between two levels.
        """
        autosomes = [s for s in chromosomes if not s.record["sex_chromosome"]]
        parts = [p for s in autosomes or chromosomes for p in s.record["segments"] if p["n"]]
        levels = np.repeat([p["level"] for p in parts], [p["n"] for p in parts])
        low, high = np.quantile(levels, [0.4, 0.6], method="inverted_cdf")
        is_positive = all(s.track.values.min() >= 0 for s in chromosomes)
        is_named_log = "log" in str(chromosomes[0].track.values.name).lower()
        is_ratio = is_positive and low > 0 and not is_named_log
        return cls(float(np.clip(1 if is_ratio else 0, low, high)), bool(is_ratio))

    @property
    def least_step(self) -> float:
        """The step down from the baseline that is MIN_LOG2, in the data's units."""
        return self.level * (1 - 2**-MIN_LOG2) if self.is_ratio else MIN_LOG2

    def log2(self, level: float) -> float:
        """Return the log2 ratio of a level to the baseline."""
        return (
            math.log2(max(level / self.level, _MIN_RATIO)) if self.is_ratio else level - self.level
        )


def neutral_levels(tracks: Sequence[Track]) -> dict[str, Baseline]:
    """Return the level of two copies in each sample, on the scale of its values.

    They are taken for plain ratios if none is negative, and their name or their median says so.
    Depths or copy numbers, whose median is far above 1, have that median as their neutral level.
    """
    by_name: dict[str, list[Track]] = {}
    for track in tracks:
        by_name.setdefault(track.sample, []).append(track)
    levels = {}
    for sample, own in by_name.items():
        values = np.concatenate([track.values.dropna().to_numpy(np.float64) for track in own])
        name, middle = str(own[0].values.name).lower(), np.median(values) if len(values) else 0
        is_ratio = "log" not in name and ("ratio" in name or middle > 0.5) and np.all(values >= 0)
        level = middle if is_ratio and middle > 1.75 else is_ratio
        levels[sample] = Baseline(float(level), bool(is_ratio))
    return levels


def finish(tracks: Sequence[Track], series: Sequence[Record]) -> None:
    """Complete the record of each chromosome."""
    neutral, names = neutral_levels(tracks), {_bare(str(track.chromosome)) for track in tracks}
    is_human = names.isdisjoint(["X", "26"])  # other mammals number their X otherwise
    for track, record in zip(tracks, series, strict=True):
        record["sex_chromosome"] = _sex_chromosome(str(track.chromosome), is_human)
        _finish(track, record, neutral[track.sample])


def _finish(track: Track, series: Record, neutral: Baseline) -> None:
    """Give a chromosome's segments their log2 ratios, and cut its stretches without reads out.

    Both copies may be lost there, so no segment may claim them. Each becomes an empty one.
    """
    is_uncovered = (
        np.zeros(0) if track.uncovered is None else track.uncovered.to_numpy(bool, na_value=False)
    )
    ends = np.flatnonzero(np.diff(is_uncovered.astype(int), prepend=0, append=0)).reshape(-1, 2)
    runs = [(start, stop) for start, stop in ends.tolist() if stop - start >= MIN_SIZE]
    series["without_reads"] = [
        records.of_segment(track, *run) | {"bins": run[1] - run[0], "genes": _genes(track, *run)}
        for run in runs
    ]
    parts = []
    for part in series["segments"]:
        inner = [end for run in runs for end in run if part["start"] < end < part["stop"]]
        gaps = _wide_gaps(track, part["start"], part["stop"])
        for start, stop in pairwise(sorted({part["start"], *inner, *gaps, part["stop"]})):
            piece = part | records.of_segment(track, start, stop)
            if gaps and piece["n"]:
                piece["level"] = trimmed_mean(track.values.iloc[start:stop].dropna().to_numpy())
            piece |= {"log2": neutral.log2(piece["level"])} if piece["n"] else {"level": None}
            parts.append(piece)
    series["segments"] = parts


def _wide_gaps(track: Track, start: int, stop: int) -> list[int]:
    """List the bins that follow a wide gap, in a segment of mostly such gaps, as on a panel."""
    if not track.coordinates or stop - start < 2:
        return []
    gaps = np.diff(track.values.index[start:stop].to_numpy(np.float64)) * track.coordinates.unit
    is_wide = gaps > max(_WIDE_GAP[0], _WIDE_GAP[1] * float(np.median(gaps)))
    is_sparse = gaps[is_wide].sum() > _SPARSE * gaps.sum()
    return (start + 1 + np.flatnonzero(is_wide)).tolist() if is_sparse else []


def _genes(track: Track, start: int, stop: int) -> list[str]:
    """List the genes of some bins, each once."""
    cells: Any = [] if track.genes is None else track.genes.iloc[start:stop].dropna().unique()
    names = dict.fromkeys(name.strip() for cell in cells for name in re.split("[,;]", cell))
    return [name for name in names if name not in _NOT_GENES]


def _bare(chromosome: str) -> str:
    return chromosome.upper().removeprefix("CHR")


def _sex_chromosome(name: str, is_human: bool) -> str | None:
    """Return "X" or "Y" if a name stands for that."""
    names = {"X": "X", "Y": "Y"} | ({"23": "X", "24": "Y"} if is_human else {})
    return names.get(_bare(name))


def rank(call: Record) -> tuple[bool, float]:
    """Return a sort key that puts deep and long calls first, and X, Y and the shortest last."""
    is_minor = bool(call["sex_chromosome"]) or call["n"] <= MIN_SIZE
    return is_minor, -abs(call["log2"]) * math.sqrt(min(call["n"], _MANY_BINS))


def by_sample(series: Sequence[Analysed]) -> dict[str, list[Analysed]]:
    """Group the chromosomes by their sample."""
    samples: dict[str, list[Analysed]] = {}
    for each in series:
        samples.setdefault(each.track.sample, []).append(each)
    return samples


def of_samples(series: Sequence[Analysed], min_step: float | None) -> list[Record]:
    """Build a record of each sample: its baseline, and its gains and losses by `rank`."""
    samples = []
    for name, chromosomes in by_sample([s for s in series if s.is_tested]).items():
        baseline = Baseline.of(chromosomes)
        n_segments = sum(len(s.record["segments"]) for s in chromosomes)
        z = -special.ndtri(_ALPHA / 2 / n_segments)
        calls = [call for s in chromosomes for call in _find_calls(s, baseline, min_step, z)]
        calls.sort(key=rank)
        about = {"name": name, "baseline": baseline.level, "is_ratio": baseline.is_ratio}
        samples.append(about | {"gains_and_losses": calls})
    return samples


def _find_calls(s: Analysed, baseline: Baseline, min_step: float | None, z: float) -> list[Record]:
    """Find the gains and losses on one chromosome.

    A segment is called if it lies far enough from the baseline, both in size and by `z` standard
    errors. Adjacent segments at similar levels form one call.
    """

    def differs(level: float, other: float) -> bool:
        """Return whether two levels are at least the smallest call apart."""
        if min_step:
            return abs(level - other) >= min_step
        return abs(baseline.log2(level) - baseline.log2(other)) >= MIN_LOG2

    runs: list[list[Record]] = []
    found = {0, *(change["location"] for change in s.record["changes"]), len(s.track.values)}
    for part in s.record["segments"]:
        is_stray = part["n"] < MIN_SIZE and not {part["start"], part["stop"]} <= found
        if is_stray or not part["n"] or not differs(part["level"], baseline.level):
            continue
        if abs(part["level"] - baseline.level) < z * s.record["noise_sd"] / math.sqrt(part["n"]):
            continue
        is_adjacent = bool(runs) and runs[-1][-1]["stop"] == part["start"] in found
        if is_adjacent and not differs(part["level"], _mean_level(runs[-1])):
            runs[-1].append(part)
        else:
            runs.append([part])
    return [_describe_call(s, run, baseline) for run in runs]


def _mean_level(run: list[Record]) -> float:
    """Average the levels of segments, weighted by their numbers of bins."""
    return float(np.average([p["level"] for p in run], weights=[p["n"] for p in run]))


def _describe_call(s: Analysed, run: list[Record], baseline: Baseline) -> Record:
    """Build the record of the gain or loss that a run of segments forms."""
    start, stop, level = run[0]["start"], run[-1]["stop"], _mean_level(run)
    extent = records.of_segment(s.track, start, stop)
    is_spanned = 2 * extent.get("start_bp", 0) <= extent.get("end_bp", 0)  # unlike one gene
    return {
        "series": s.record["name"],
        "chromosome": s.record["chromosome"],
        "sex_chromosome": s.record["sex_chromosome"],
        "kind": "gain" if level > baseline.level else "loss",
        "whole": is_spanned and len(run) == len(s.record["segments"]),
        **extent,
        "level": level,
        "log2": baseline.log2(level),
        "genes": _genes(s.track, start, stop),
    }
