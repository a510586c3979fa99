"""Build the records that make up the findings: plain dictionaries, ready for JSON.

docs/files.md describes their keys.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cpdlib import __version__
from cpdlib._core.series import label_at
from cpdlib.detection.detect import Detection
from cpdlib.detection.tables import MEASURE_OF_KIND
from cpdlib.partition.result import Partition
from cpdlib.readers.options import ReadOptions
from cpdlib.readers.reading import Reading
from cpdlib.readers.track import Track
from cpdlib.reporting.words import Labels

FORMAT_VERSION = 2
Record = dict[str, Any]


@dataclass(frozen=True)
class Analysed:
    """One analysed series: its record for the JSON, and the result objects for the figures."""

    track: Track
    record: Record
    result: Detection | None = None  # which rates lack; series that are tested jointly share one
    phases: Partition | None = None  # of its regression

    @cached_property
    def labels(self) -> Labels:
        """Its labels, as the report writes them."""
        return Labels(self.track.values.index, self.record.get("unit_bp"))

    @property
    def is_tested(self) -> bool:
        return not self.record["skipped"]


def of_file(reading: Reading, settings: ReadOptions, series: list[Record]) -> Record:
    """Build the findings on a file from the records of its series."""
    return {
        "format_version": FORMAT_VERSION,
        "cpdlib_version": __version__,
        "input": {"name": reading.name, "sha256": reading.sha256},
        "parameters": asdict(settings),
        "kind": reading.kind,
        "assumed": reading.notes,
        "series": plain(series),
    }


def of_series(track: Track) -> Record:
    """Start the record of a series, with no changes or segments yet."""
    record: Record = {
        "name": track.name,
        "sample": track.sample,
        "chromosome": track.chromosome,
        "n": int(track.values.count()),
        "skipped": None,
        "changes": [],
        "effects": [],
        "segments": [],
        "diagnostics": {},
        "warnings": [],
        "warning_codes": [],
    }
    if track.coordinates:
        record["unit_bp"] = track.coordinates.unit
    return record


def warn(series: Record, code: str, text: str) -> None:
    """Add a warning to a series, with its code, under which it is also a diagnostic."""
    series["warning_codes"] = [*series["warning_codes"], code]
    series["warnings"] = [*series["warnings"], text]
    series["diagnostics"] = series["diagnostics"] | {code: text}


def may_be_chance(series: Record, alpha: float) -> bool:
    """Tell whether a series has changes that do not stand once the number of series is counted."""
    return bool(significant(own_changes(series))) and (series.get("qvalue") or 0) > alpha


def of_segment(track: Track, start: int, stop: int) -> Record:
    """Build the record of the rows `start:stop`, labelled by the first and last value present.

    A copy-number segment extends to the end of its last bin.
    """
    present = track.values.iloc[start:stop].notna().to_numpy()
    first = start + int(present.argmax())
    last = stop - 1 - int(present[::-1].argmax())
    end = math.nan if track.ends is None else track.ends.iloc[last]
    record = {
        "start": start,
        "stop": stop,
        "first": label(track.values.index, first),
        "last": label(track.values.index, last) if math.isnan(end) else int(end),
        "n": int(present.sum()),
    }
    if track.coordinates:
        last_position = record["last"] if math.isnan(end) else end
        record["start_bp"], record["end_bp"] = track.coordinates.span(
            record["first"], last_position, last_is_end=not math.isnan(end)
        )
    return record


def of_partition(found: Partition, track: Track, tracks: Sequence[Track]) -> Record:
    """Return the `changes` and `segments` of a partition, for one of the series that share it."""
    changes = [plain(own_fields(row, track, tracks)) for row in found.changes.to_dict("records")]
    segments = []
    for row in found.segments.to_dict("records"):
        own = plain(own_fields(row, track, tracks))
        segments.append(own | of_segment(track, row["start"], row["stop"]))
    return {"changes": changes, "segments": segments}


def own_fields(row: Mapping[Any, Any], track: Track, tracks: Sequence[Track]) -> Record:
    """Reduce a row of a joint result to the fields of one series.

    For the series named "a", `level_a` becomes `level`, and `level_b` is dropped.
    """
    if len(tracks) == 1:
        return dict(row)
    suffix = f"_{track.name}"
    stems = [key.removesuffix(suffix) for key in row if key.endswith(suffix)]
    measures = [stem for stem in stems if all(f"{stem}_{each.name}" in row for each in tracks)]
    suffixed = {f"{measure}_{each.name}" for measure in measures for each in tracks}
    shared = {key: value for key, value in row.items() if key not in suffixed}
    return shared | {measure: row[measure + suffix] for measure in measures}


def own_changes(series: Record) -> list[Record]:
    """Return a series' changes, without those of a joint search that lie only in other series."""
    own = [c for c in series["changes"] if series["name"] in c.get("columns", [series["name"]])]
    if series["chromosome"]:  # whose stretches without reads are segments too
        return own
    return [change for change in own if all(part["n"] for part in sides(series, change))]


def sides(series: Record, change: Record) -> list[Record]:
    """Return the segments before and after a change."""
    i = [part["start"] for part in series["segments"]].index(change["location"])
    return list(series["segments"][i - 1 : i + 1])


def significant(changes: list[Record]) -> list[Record]:
    """Leave out the changes at given dates that are not significant."""
    return [change for change in changes if change.get("significant", True)]


def add_effects(series: Record, effects: list[Record]) -> None:
    """Store a series' effects, and give each change the interval of its kind's measure."""
    series["effects"] = effects
    by_key = {(each["location"], each["measure"]): each for each in effects}
    for change in series["changes"]:
        effect = by_key.get((change["location"], MEASURE_OF_KIND.get(change["kind"], "shift")), {})
        change |= {"low": effect.get("low"), "high": effect.get("high")}


def labels_of_set(index: pd.Index, low: int, high: int) -> Record:
    """Return the labels at the ends of a confidence set."""
    return {"earliest": label(index, low), "latest": label(index, high)}


def label(index: pd.Index, position: int) -> Any:
    """Return the label at a position, in a form that JSON can hold."""
    return plain(label_at(index, position))


def plain(value: Any) -> Any:
    """Convert a value for JSON. Dates become ISO text, and NaN or infinity becomes null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return list(map(plain, value))
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.item() if isinstance(value, np.generic) else value
