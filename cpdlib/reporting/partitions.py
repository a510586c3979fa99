"""`cpdlib segment`: the best partition of each series in a file, as findings."""

from pathlib import Path

from cpdlib._core.series import TooFewPoints
from cpdlib.partition.segment import segment
from cpdlib.readers.reading import read
from cpdlib.readers.track import Track
from cpdlib.reporting import joint, records
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import SegmentSettings

_RETURNS = "For the phases of the prices use --levels, and for those of volatility --model normal."


def findings(path: Path, settings: SegmentSettings) -> Record:
    reading = read(path, **settings.read_options)
    groups = joint.groups(reading, settings.joint, shortest=2)
    found = {record["name"]: record for tracks in groups for record in _records(tracks, settings)}
    series = [found[track.name] for track in reading.tracks]
    if all(record["skipped"] for record in series):
        raise ValueError(f"{reading.name}: {series[0]['skipped']}")
    if reading.kind == "returns" and settings.model == "auto":
        series[0]["warnings"].append(_RETURNS)
    return records.of_file(reading, settings, series)


def _records(tracks: list[Track], settings: SegmentSettings) -> list[Record]:
    try:
        found = segment(
            joint.data_of(tracks),
            settings.model,
            penalty=settings.penalty,
            n_changes=settings.n_changes,
            min_size=settings.min_size,
        )
    except TooFewPoints as error:
        return [records.of_series(track) | {"skipped": str(error)} for track in tracks]
    keys = ("model", "explanation", "periods", "penalty", "cost", "exact")
    about = {key: records.plain(getattr(found, key)) for key in keys}
    if not found.exact:
        about["warnings"] = ["The series is long, so the partition is approximate."]
    return [records.of_series(t) | records.of_partition(found, t, tracks) | about for t in tracks]
