"""Analyse each series of a file, and collect the findings in one plain record.

`Analysis` serves `cpdlib detect` and `cpdlib report`. `segment_findings` serves `cpdlib segment`.
With --joint, several series are analysed together, and each still gets a record of its own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from cpdlib._core.order import benjamini_hochberg
from cpdlib._core.series import UnsuitableSeries, observe
from cpdlib.detection.detect import SHORTEST_SERIES, Detection, detect, picture_of
from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.partition.segment import WITH_WEIGHTS, segment
from cpdlib.partition.time_index import TimeIndex
from cpdlib.readers.reading import Reading
from cpdlib.readers.track import Track
from cpdlib.reporting import bits, copy_number, description, joint, records, text
from cpdlib.reporting.records import Analysed, Record
from cpdlib.reporting.settings import SegmentSettings, Settings
from cpdlib.reporting.story import Story

_SWINGS = 0.5  # above this autocorrelation, a series swings visibly without any change
_RETURNS_WARNING = (
    "For the phases of the prices use --levels, and for those of volatility --model normal."
)
# The attributes of a result that are copied into the record of each series.
_DETECTION_KEYS = (
    "explanation",
    "periods",
    "diagnostics",
    "correlation",
    "wanders",
    "baseline",
)
_PARTITION_KEYS = ("model", "explanation", "periods", "penalty", "cost", "exact")


@dataclass(frozen=True)
class Analysis:
    """The changes that were detected in each series of a file."""

    reading: Reading
    settings: Settings
    series: list[Analysed]

    @classmethod
    def of(cls, path: str | Path, settings: Settings) -> "Analysis":
        """Read a file, and test each of its series."""
        reading = settings.read(path)
        neutral = copy_number.neutral_levels([t for t in reading.tracks if t.chromosome])

        def analyse(tracks: list[Track], alpha: float) -> list[Analysed]:
            own = replace(settings.for_kind(reading.kind), alpha=alpha)
            if neutral and settings.min_step is None:
                own = replace(own, min_step=min(neutral[t.sample].least_step for t in tracks))
            return _analyse(tracks, reading.kind, own)

        groups = joint.group(reading, settings.joint, SHORTEST_SERIES)
        found = [analyse(tracks, settings.alpha) for tracks in groups]
        if (settings.at or settings.control) and not any(group[0].is_tested for group in found):
            raise ValueError(f"{reading.name}: {found[0][0].record['skipped']}")
        _add_qvalues([group for group in found if group[0].is_tested], analyse, settings.alpha)
        by_name = {each.track.name: each for group in found for each in group}
        if reading.kind == "copy-number":
            analysed = by_name.values()
            copy_number.finish([s.track for s in analysed], [s.record for s in analysed])
        for each in by_name.values():
            if each.is_tested and reading.kind != "copy-number":
                outliers = each.result.outliers if each.result else []
                description.add(each.record, each.track, reading.name, outliers)
                story = Story(each.record, each.labels, settings.alpha, reading.kind)
                each.record.update(story.told())
        return cls(reading, settings, [by_name[track.name] for track in reading.tracks])

    @property
    def findings(self) -> Record:
        """The record that `cpdlib detect --json` prints, which docs/files.md describes."""
        findings = records.of_file(self.reading, self.settings, [s.record for s in self.series])
        if self.reading.kind == "copy-number":
            samples = copy_number.of_samples(self.series, self.settings.min_step)
            findings["samples"] = records.plain(samples)
        return findings | {"headline": text.headline(findings)}


def segment_findings(path: Path, settings: SegmentSettings) -> Record:
    """Read a file, partition each series, and return what `cpdlib segment --json` prints."""
    reading = settings.read(path, takes_weights=settings.model in WITH_WEIGHTS)
    is_plain = settings.model == "auto" and not (settings.regressor or settings.lags)
    if reading.kind == "copy-number" and is_plain:  # which has no trend, season or drift
        settings = replace(settings, model="robust")
    groups = joint.group(reading, settings.joint, shortest=2)
    found = {record["name"]: record for tracks in groups for record in _segment(tracks, settings)}
    series = [found[track.name] for track in reading.tracks]
    if all(record["skipped"] for record in series):
        raise ValueError(f"{reading.name}: {series[0]['skipped']}")
    if reading.kind == "copy-number":
        tracks = [track for tracks in groups for track in tracks]
        copy_number.finish(tracks, [found[track.name] for track in tracks])
    if reading.kind == "returns" and settings.model == "auto":
        records.warn(series[0], "returns", _RETURNS_WARNING)
    return records.of_file(reading, settings, series)


def _analyse(tracks: list[Track], kind: str, settings: Settings) -> list[Analysed]:
    """Test one series, or several jointly, by the method that suits their kind."""
    first = tracks[0]
    if (n := first.values.count()) < SHORTEST_SERIES:
        reason = f"too short to test: {n} of the {SHORTEST_SERIES} values needed"
        return [Analysed(first, records.of_series(first) | {"skipped": reason})]
    if kind not in ("binary", "dna") or len(tracks) > 1:
        return _detect(tracks, settings)
    if not bits.needs_detect(first, kind, settings):
        return [bits.analyse(first, kind, settings)]
    (found,) = _detect(tracks, settings)
    for change in found.record["changes"]:
        change["kind"] = "rate" if change["kind"] == "level" else change["kind"]
    return [found]


def _add_qvalues(
    tests: list[list[Analysed]],
    analyse: Callable[[list[Track], float], list[Analysed]],
    alpha: float,
) -> None:
    """Add a Benjamini-Hochberg q-value to each record, from the smallest p-value of its test.

    A Monte Carlo p-value cannot fall below a floor, which among many tests may be too high to pass.
    Tests at the floor are then repeated at a smaller significance level, which lowers it.
    """
    pvalues = np.array([_smallest_pvalue(test) for test in tests])
    floor = PVALUE_FLOOR * alpha
    at_floor = np.flatnonzero(np.abs(pvalues / floor - 1) < 0.01)
    if 0 < len(at_floor) <= PVALUE_FLOOR * len(tests):
        stricter = alpha / (2 * PVALUE_FLOOR * len(tests))
        for i in at_floor:
            again = analyse([each.track for each in tests[i]], stricter)
            pvalues[i] = min(pvalues[i], _smallest_pvalue(again))
    for test, qvalue in zip(tests, benjamini_hochberg(pvalues), strict=True):
        for each in test:
            each.record["qvalue"] = float(qvalue)


def _smallest_pvalue(test: list[Analysed]) -> float:
    """Return the smallest p-value among a test's changes, or 1 if it found none."""
    return min((change["pvalue"] for change in test[0].record["changes"]), default=1.0)


def _detect(tracks: Sequence[Track], settings: Settings) -> list[Analysed]:
    """Run `detect` on one series, or on several jointly."""
    x = joint.series_or_table(tracks)
    try:
        found = detect(
            x,
            **settings.detect_options,
            at=settings.at,
            controls=joint.shared(tracks, "controls"),
            weights=joint.shared(tracks, "weights"),
        )
    except UnsuitableSeries as error:
        return [Analysed(t, records.of_series(t) | {"skipped": str(error)}) for t in tracks]
    analysed = [_from_detection(found, track, tracks) for track in tracks]
    if settings.regressor or settings.lags:
        return _with_regression_phases(analysed, settings)
    return analysed


def _with_regression_phases(analysed: list[Analysed], settings: Settings) -> list[Analysed]:
    """Describe the series by the best partition of their regression, in place of other phases."""
    tracks = [each.track for each in analysed]
    try:
        phases = segment(
            joint.series_or_table(tracks),
            regressors=joint.shared(tracks, "regressors"),
            lags=settings.lags,
            weights=joint.shared(tracks, "weights"),
        )
    except UnsuitableSeries as error:
        for each in analysed:
            records.warn(each.record, "regression", f"No regression: {error}.")
        return analysed
    for each in analysed:
        each.record["phases"] = records.of_partition(phases, each.track, tracks)["segments"]
        each.record["regression"] = phases.explanation
    return [replace(each, phases=phases) for each in analysed]


def _from_detection(found: Detection, track: Track, tracks: Sequence[Track]) -> Analysed:
    """Build the record of `track`, one of the `tracks` that were tested together.

    A single series that drifts or swings also gets its phases from `segment`, as a description.
    """
    index = track.values.index
    record = records.of_series(track) | {key: getattr(found, key) for key in _DETECTION_KEYS}
    for code, said in found.diagnostics.items():
        # An array's waves are dependence, but the least step already allows for them.
        if said in found.warnings and not (track.chromosome and code == "dependence"):
            records.warn(record, code, said)
    record["noise_sd"] = found.noise_sd[track.name] if len(tracks) > 1 else found.noise_sd
    record["outliers"] = [records.label(index, position) for position in found.outliers]
    record["log_scale"] = found.log_scale or track.name in found.logged_columns
    clock = TimeIndex.of(observe(track.values))
    record["step"] = clock.unit_name
    time_per_value = clock.time[-1] / clock.slope_unit / max(len(clock.time) - 1, 1)
    for row in found.segments.to_dict("records"):
        own = records.plain(records.own_fields(row, track, tracks))
        measures = {key: own[key] for key in ("level", "spread", "slope") if key in own}
        record["segments"].append(records.of_segment(track, row["start"], row["stop"]) | measures)
    effects = _own_rows(found.effects, track, tracks)
    estimates = {(each["location"], each["measure"]): each["estimate"] for each in effects}
    for i, row in enumerate(found.changes.drop(columns="confidence_set").to_dict("records")):
        change = records.plain(records.own_fields(row, track, tracks))
        before, after = record["segments"][i : i + 2]
        for measure in ("slope_change", "spread_ratio"):  # a joint result has only the clearest's
            change[measure] = estimates.get((row["location"], measure), change[measure])
        change["size"] = _effect_size(change, (before, after), record, time_per_value)
        change |= records.labels_of_set(index, row["ci_low"], row["ci_high"])
        change["significant"] = row["location"] in found.changepoints
        if change["given"]:
            change["brief_shift"] = _brief_shift(found, track, row["location"])
        record["changes"].append(change)

    records.add_effects(record, effects)
    if found.coefficients is not None:
        record["coefficients"] = _own_rows(found.coefficients, track, tracks)

    if found.wanders or "slope" in record["segments"][0]:
        trend = pd.DataFrame(picture_of(found).trend).iloc[:, list(tracks).index(track)]
        for part in record["segments"]:
            own_trend = trend.iloc[part["start"] : part["stop"]].dropna().tolist() or [None]
            part |= {"start_level": own_trend[0], "end_level": own_trend[-1]}
    swings = not found.changepoints and found.correlation > _SWINGS
    is_plain = len(tracks) == 1 and not track.chromosome and track.controls is None
    if is_plain and (found.wanders or swings):
        phases = segment(track.values, weights=track.weights)
        record["phases"] = records.of_partition(phases, track, tracks)["segments"]
    return Analysed(track, record, found)


def _brief_shift(found: Detection, track: Track, location: int) -> float | None:
    """Return how far the outliers that begin at a location lie from the fit, if there are any."""
    stop = location
    while stop in found.outliers:
        stop += 1
    if stop == location or found.fitted.ndim > 1:
        return None
    return float((track.values - found.fitted).iloc[location:stop].mean())


def _own_rows(table: pd.DataFrame, track: Track, tracks: Sequence[Track]) -> list[Record]:
    """Return the rows of a result's table that concern one series, under that series' name."""
    if len(tracks) > 1:
        table = table[table["column"] == track.name]
    return [records.plain(row) | {"column": track.name} for row in table.to_dict("records")]


def _effect_size(
    change: Record, sides: tuple[Record, Record], series: Record, time_per_value: float
) -> float | None:
    """Return the size of a change in standard deviations of the noise, or None without noise.

    A change of slope counts by what it adds over the shorter of its segments. A change of standard
    deviation counts by the ratio of the larger to the smaller, minus 1.
    """
    if change["kind"] == "spread":
        ratio = change["spread_ratio"]
        return max(ratio, 1 / ratio) - 1 if ratio else None
    before, after = sides
    bend = (change["slope_change"] or 0.0) * min(before["n"], after["n"]) * float(time_per_value)
    if series["log_scale"]:
        bend *= math.sqrt(before["level"] * after["level"])
    movement = max(abs(change["shift"] or 0.0), abs(bend))
    return movement / series["noise_sd"] if series["noise_sd"] else None


def _segment(tracks: list[Track], settings: SegmentSettings) -> list[Record]:
    """Run `segment` on one series, or on several jointly, and return a record for each."""
    try:
        found = segment(
            joint.series_or_table(tracks),
            settings.model,
            penalty=settings.penalty,
            n_changes=settings.n_changes,
            min_size=settings.min_size,
            regressors=joint.shared(tracks, "regressors"),
            lags=settings.lags,
            weights=joint.shared(tracks, "weights"),
        )
    except UnsuitableSeries as error:
        return [records.of_series(track) | {"skipped": str(error)} for track in tracks]
    about = {key: records.plain(getattr(found, key)) for key in _PARTITION_KEYS}
    series = [records.of_series(t) | records.of_partition(found, t, tracks) | about for t in tracks]
    for record in [] if found.exact else series:
        records.warn(record, "search", "The partition is not certain to be the best.")
    return series
