"""Each series of a file through the test that suits it, into one plain record of findings."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from cpdlib._core.series import TooFewPoints
from cpdlib.detection import options, rates
from cpdlib.detection.detect import SHORTEST_SERIES, Detection, detect
from cpdlib.epidemic.binary import observe_binary
from cpdlib.epidemic.dyadic import DyadicTest, dyadic_test
from cpdlib.epidemic.segment import Segment, locate_segment
from cpdlib.readers.reading import Reading, read
from cpdlib.readers.track import Track
from cpdlib.reporting import records
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings

_JUMP = "A lone extreme return is a jump in the price. --levels tests the prices themselves."
_NOTABLE = 1.05  # a factor on the variance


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
        series = [_analyse(track, binary, settings) for track in reading.tracks]
        for record in (each.record for each in series):
            if reading.kind == "returns" and record.get("outliers"):
                record["warnings"] = [*record["warnings"], _JUMP]
        return cls(reading, settings, series)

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
    return (_changes_of_rate if binary else _changes)(track, record, settings)


def _changes(track: Track, record: Record, s: Settings) -> Analysed:
    try:
        found = detect(track.values, s.alpha, s.min_shift, s.seed, **s.detect_options)
    except TooFewPoints as error:
        return Analysed(track, record | {"skipped": str(error)})
    index = track.values.index
    for row in found.changes.drop(columns="confidence_set").to_dict("records"):
        change = {key: records.plain(value) for key, value in row.items()}
        record["changes"].append(change | _labels_of_set(index, row["ci_low"], row["ci_high"]))
    for row in found.brief_segments.to_dict("records"):
        measures = {key: row[key] for key in ("level", "spread", "slope") if key in row}
        record["segments"].append(records.of_segment(track, row["start"], row["stop"]) | measures)
    for key in ("explanation", "periods", "diagnostics", "warnings", "noise_sd"):
        record[key] = getattr(found, key)
    record["outliers"] = [records.label(index, position) for position in found.outliers]
    return Analysed(track, record, found)


def _labels_of_set(index: pd.Index, low: int, high: int) -> Record:
    return {"earliest": records.label(index, low), "latest": records.label(index, high)}


def _changes_of_rate(track: Track, record: Record, s: Settings) -> Analysed:
    """Every change of rate, and beside them the dyadic test for one changed segment."""
    x, data = track.values, observe_binary(track.values)
    size = min(options.min_size(s.min_size), len(data))
    found = rates.find(data.bits, s.alpha, s.dependence, size, s.min_step)
    around = [(c.k - 1, c.k, c.places[0], c.places[-1]) for c in found.changes]
    for change, places in zip(found.changes, data.positions(around).tolist(), strict=True):
        before, after, low, high = places
        record["changes"].append(
            {
                "location": after,
                "last_before": records.label(x.index, before),
                "first_after": records.label(x.index, after),
                "pvalue": change.pvalue,
                "kind": "rate",
                "shift": change.shift,
                "ci_low": low,
                "ci_high": high,
                **_labels_of_set(x.index, low, high),
            }
        )
    locations = [0, *(change["location"] for change in record["changes"]), len(x)]
    borders = [0, *(change.k for change in found.changes), len(data)]
    for (start, stop), (a, b) in zip(pairwise(locations), pairwise(borders), strict=True):
        first, last = records.label(x.index, start), records.label(x.index, stop - 1)
        ends = {"start": start, "stop": stop, "first": first, "last": last}
        rate = int(np.count_nonzero(data.bits[a:b])) / (b - a)
        record["segments"].append(ends | {"n": b - a, "level": rate})

    with warnings.catch_warnings(record=True, action="always") as caught:
        test = dyadic_test(x, a="auto", alpha=s.alpha, rng=s.seed)
    segment = locate_segment(x)
    record["pvalue"] = test.pvalue
    if test.reject:
        keys = ("start", "stop", "first", "last", "rate_inside", "rate_outside")
        record["segment"] = {key: records.plain(getattr(segment, key)) for key in keys}
    dependence, caution = _dependence(found.inflation, bool(s.dependence))
    missing = f"Missing values dropped: {data.n_missing}."
    record["diagnostics"] = {"dependence": dependence, "missing": missing}
    record["warnings"] = [dependence] if caution else []
    record["warnings"] += [f"Note: {warning.message}." for warning in caught or []]
    if test.reject and not found.changes:
        record["warnings"].append(
            "No single change holds, yet the dyadic test, which assumes independent values,"
            f" finds a changed segment (p = {test.pvalue:.2g})."
        )
    return Analysed(track, record, test, segment)


def _dependence(inflation: float, allowed: bool) -> tuple[str, bool]:
    if inflation < _NOTABLE:
        return "There is no clear sign that neighbouring values move together.", False
    seen = f"Dependence between neighbours multiplies the variance of a count by {inflation:.1f}."
    if allowed:
        return f"{seen} The changes' p-values allow for that; the dyadic test's does not.", False
    return f"{seen} That was not allowed for, so p-values are too small.", True
