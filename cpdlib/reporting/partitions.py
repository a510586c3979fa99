"""`cpdlib segment`: the best partition of each series in a file, as findings."""

from pathlib import Path

from cpdlib._core.series import TooFewPoints
from cpdlib.partition.segment import segment
from cpdlib.readers.reading import read
from cpdlib.readers.track import Track
from cpdlib.reporting import records
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import SegmentSettings

_RETURNS = "For the phases of the prices use --levels, and for those of volatility --model normal."


def findings(path: Path, settings: SegmentSettings) -> Record:
    reading = read(path, **settings.read_options)
    series = [_series(track, settings) for track in reading.tracks]
    if all(record["skipped"] for record in series):
        raise ValueError(f"{reading.name}: {series[0]['skipped']}")
    if reading.kind == "returns" and settings.model == "auto":
        series[0]["warnings"].append(_RETURNS)
    return records.of_file(reading, settings, series)


def _series(track: Track, settings: SegmentSettings) -> Record:
    record = records.of_series(track)
    try:
        found = segment(
            track.values,
            settings.model,
            penalty=settings.penalty,
            n_changes=settings.n_changes,
            min_size=settings.min_size,
        )
    except TooFewPoints as error:
        return record | {"skipped": str(error)}
    for row in found.changes.to_dict("records"):
        record["changes"].append({key: records.plain(value) for key, value in row.items()})
    for row in found.segments.to_dict("records"):
        measures = {key: records.plain(value) for key, value in row.items()}
        record["segments"].append(records.of_segment(track, row["start"], row["stop"]) | measures)
    if not found.exact:
        record["warnings"].append("The series is long, so the partition is approximate.")
    about = ("model", "explanation", "periods", "penalty", "cost", "exact")
    return record | {key: records.plain(getattr(found, key)) for key in about}
