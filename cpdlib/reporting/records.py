"""The plain records of which findings are made. docs/files.md describes them."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cpdlib import __version__
from cpdlib._core.series import label_at
from cpdlib.partition.result import Partition
from cpdlib.readers.options import ReadOptions
from cpdlib.readers.reading import Reading
from cpdlib.readers.track import Track
from cpdlib.reporting import joint

FORMAT_VERSION = 1
Record = dict[str, Any]


def of_file(reading: Reading, settings: ReadOptions, series: list[Record]) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "cpdlib_version": __version__,
        "input": {"name": reading.name, "sha256": reading.sha256},
        "parameters": asdict(settings),
        "kind": reading.kind,
        "assumed": reading.notes,
        "series": series,
    }


def of_series(track: Track) -> Record:
    """Before anything is found."""
    record: Record = {
        "name": track.name,
        "sample": track.sample,
        "chromosome": track.chromosome,
        "n": int(track.values.count()),
        "skipped": None,
        "changes": [],
        "segments": [],
        "diagnostics": {},
        "warnings": [],
    }
    if track.coordinates:
        record["unit_bp"] = track.coordinates.unit
    return record


def of_segment(track: Track, start: int, stop: int) -> Record:
    """A copy-number segment reaches to the end of its last bin."""
    present = track.values.iloc[start:stop].notna().to_numpy()
    first, last = start + int(present.argmax()), stop - 1 - int(present[::-1].argmax())
    end = math.nan if track.ends is None else track.ends.iloc[last]
    record = {
        "start": start,
        "stop": stop,
        "first": label(track.values.index, first),
        "last": label(track.values.index, last) if math.isnan(end) else int(end),
        "n": int(present.sum()),
    }
    if track.coordinates:
        reach = record["last"] if math.isnan(end) else end
        span = track.coordinates.span(record["first"], reach, last_is_end=not math.isnan(end))
        record["start_bp"], record["end_bp"] = span
    return record


def of_partition(found: Partition, track: Track, tracks: Sequence[Track]) -> Record:
    """The `changes` and `segments` of one of the series that share it."""
    changes = [
        plain(joint.own_part(row, track, tracks)) for row in found.changes.to_dict("records")
    ]
    segments = []
    for row in found.segments.to_dict("records"):
        own = plain(joint.own_part(row, track, tracks))
        segments.append(own | of_segment(track, row["start"], row["stop"]))
    return {"changes": changes, "segments": segments}


def moved(series: Record) -> list[Record]:
    """Its changes, less those of a joint search that lie in other series only."""
    sides = zip(series["changes"], series["segments"], series["segments"][1:], strict=False)
    seen = [change for change, before, after in sides if before["n"] and after["n"]]
    return [c for c in seen if series["name"] in c.get("columns", [series["name"]])]


def labels_of_set(index: pd.Index, low: int, high: int) -> Record:
    return {"earliest": label(index, low), "latest": label(index, high)}


def label(index: pd.Index, position: int) -> Any:
    return plain(label_at(index, position))


def plain(value: Any) -> Any:
    """As JSON holds it. Dates are ISO, and a number that is not finite is null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(plain, value))
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.item() if isinstance(value, np.generic) else value
