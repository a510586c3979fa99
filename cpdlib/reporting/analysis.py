"""Each series of a file through the test that suits it, into one plain record of findings."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpdlib.detection.detect import SHORTEST_SERIES, Detection, detect
from cpdlib.detection.noise import noise_sd
from cpdlib.diagnostics import portmanteau
from cpdlib.epidemic.dyadic import DyadicTest, dyadic_test
from cpdlib.epidemic.segment import Segment, locate_segment
from cpdlib.readers.layout import Track
from cpdlib.readers.reading import Reading, read
from cpdlib.reporting import records
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings


@dataclass(frozen=True)
class Analysed:
    """One series: its record for the JSON, and the results behind it for the figures."""

    track: Track
    record: Record
    result: Detection | DyadicTest | None = None
    segment: Segment | None = None


@dataclass(frozen=True)
class Analysis:
    reading: Reading
    settings: Settings
    series: list[Analysed]

    @classmethod
    def of(cls, path: str | Path, settings: Settings) -> "Analysis":
        reading = read(path, **settings.read_options)
        binary = reading.kind in ("binary", "dna")
        return cls(
            reading, settings, [_analyse(track, binary, settings) for track in reading.tracks]
        )

    @property
    def findings(self) -> Record:
        """What `cpdlib detect --json` prints. docs/files.md describes it."""
        return records.of_file(self.reading, self.settings, [s.record for s in self.series])


def _analyse(track: Track, binary: bool, settings: Settings) -> Analysed:
    record = records.of_series(track)
    n = record["n"]
    if n < SHORTEST_SERIES:
        return Analysed(
            track,
            record | {"skipped": f"too short to test: {n} of the {SHORTEST_SERIES} values needed"},
        )
    return (_changed_segment if binary else _changes)(track, record, settings)


def _changes(track: Track, record: Record, s: Settings) -> Analysed:
    found = detect(
        track.values, s.alpha, s.min_shift, s.seed, model=s.model, dependence=s.dependence
    )
    index = track.values.index
    for c in found.changes.to_dict("records"):
        record["changes"].append(
            {
                key: records.plain(c[key])
                for key in (
                    "location",
                    "last_before",
                    "first_after",
                    "pvalue",
                    "kind",
                    "shift",
                    "ci_low",
                    "ci_high",
                )
            }
            | {
                "earliest": records.label(index, c["ci_low"]),
                "latest": records.label(index, c["ci_high"]),
            }
        )
    for row in found.segments.to_dict("records"):
        values = track.values.iloc[row["start"] : row["stop"]].dropna().to_numpy(np.float64)
        measures = {"level": row["level"], "spread": noise_sd(values, [])}
        record["segments"].append(records.of_segment(track, row["start"], row["stop"]) | measures)
    extra = {
        "diagnostics": found.diagnostics,
        "warnings": found.warnings,
        "noise_sd": found.noise_sd,
    }
    return Analysed(
        track,
        record | extra | {"outliers": [records.label(index, i) for i in found.outliers]},
        found,
    )


def _changed_segment(track: Track, record: Record, settings: Settings) -> Analysed:
    x = track.values
    with warnings.catch_warnings(record=True, action="always") as caught:
        test = dyadic_test(x, a="auto", alpha=settings.alpha, rng=settings.seed)
    segment = locate_segment(x)
    present = x.notna().to_numpy()
    first, last = int(present.argmax()), len(x) - int(present[::-1].argmax())
    cuts = [k for k in (segment.start, segment.stop) if first < k < last and test.reject]
    step = segment.rate_inside - segment.rate_outside
    for k in cuts:
        before, after = k - 1 - int(present[:k][::-1].argmax()), k + int(present[k:].argmax())
        record["changes"].append(
            {
                "location": after,
                "last_before": records.label(x.index, before),
                "first_after": records.label(x.index, after),
            }
            | {
                "pvalue": test.pvalue,
                "kind": "rate",
                "shift": step if k == segment.start else -step,
            }
        )
    for start, stop in pairwise([0, *(change["location"] for change in record["changes"]), len(x)]):
        part = x.iloc[start:stop]
        record["segments"].append(
            {
                "start": start,
                "stop": stop,
                "first": records.label(x.index, start),
                "last": records.label(x.index, stop - 1),
            }
            | {"n": int(part.count()), "level": float(part.sum() / part.count())}
        )
    if cuts:
        record["segment"] = {
            key: records.plain(getattr(segment, key))
            for key in ("start", "stop", "first", "last", "rate_inside", "rate_outside")
        }
    dependence, caution = _binary_dependence(x, record["segments"])
    record["diagnostics"] = {
        "dependence": dependence,
        "missing": f"Missing values dropped: {test.n_missing}.",
    }
    record["warnings"] = [dependence] if caution else []
    record["warnings"] += [f"Note: {warning.message}." for warning in caught or []]
    return Analysed(track, record | {"pvalue": test.pvalue}, test, segment)


def _binary_dependence(x: "pd.Series[Any]", segments: list[Record]) -> tuple[str, bool]:
    """Judged on the longest segment, where a change cannot pass for dependence."""
    longest = max(segments, key=lambda segment: segment["n"])
    start, stop = longest["start"], longest["stop"]
    quarter = start + (stop - start) // 4  # clear of the Ns with which a chromosome begins
    start = max(start, min(quarter, stop - 10**6))
    values = x.iloc[start : min(stop, start + 10**6)].dropna()
    if len(values) >= 20:
        test = portmanteau(values)
        factor = 1 + 2 * test.acf.sum()
        if test.pvalue < 0.01 and factor > 1.1:
            return (
                (
                    "Neighbouring values are dependent, which multiplies the variance of a count by"
                    f" about {factor:.1f}. The p-value is too small: judge the segment by the gap"
                    " between its rates."
                ),
                True,
            )
    return "There is no clear sign that neighbouring values move together.", False
