"""Analyse each series of a file, and collect the findings in one plain record.

`Analysis` serves `cpdlib detect` and `cpdlib report`. `segment_findings` serves `cpdlib segment`.
With --joint, several series are analysed together, and each still gets a record of its own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpdlib import plots
from cpdlib._core.order import benjamini_hochberg
from cpdlib._core.series import UnsuitableSeries, observe
from cpdlib.detection.detect import SHORTEST_SERIES, Detection, detect, picture_of
from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.partition.segment import WITH_WEIGHTS, segment
from cpdlib.partition.time_index import TimeIndex
from cpdlib.readers.reading import Reading
from cpdlib.readers.track import Track
from cpdlib.reporting import bits, copy_number, course, records, text
from cpdlib.reporting.records import Analysed, Record
from cpdlib.reporting.settings import SegmentSettings, Settings
from cpdlib.reporting.story import STRONG_CORRELATION, Story

_JUMP_WARNING = (
    "A lone extreme return is a jump in the price. --levels tests the prices themselves."
)
_RETURNS_WARNING = (
    "For the phases of the prices use --levels, and for those of volatility --model normal."
)
# The attributes of a result that are copied into the record of each series.
_DETECTION_KEYS = (
    "explanation",
    "periods",
    "diagnostics",
    "warnings",
    "correlation",
    "wanders",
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

        groups = _group(reading, settings.joint, SHORTEST_SERIES)
        found = [analyse(tracks, settings.alpha) for tracks in groups]
        if (settings.at or settings.control) and not any(group[0].result for group in found):
            raise ValueError(f"{reading.name}: {found[0][0].record['skipped']}")
        _add_qvalues([group for group in found if group[0].result], analyse, settings.alpha)
        by_name = {each.track.name: each for group in found for each in group}
        if reading.kind == "copy-number":
            analysed = by_name.values()
            copy_number.finish([s.track for s in analysed], [s.record for s in analysed])
        for each in by_name.values():
            if each.result and reading.kind != "copy-number":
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
    groups = _group(reading, settings.joint, shortest=2)
    found = {record["name"]: record for tracks in groups for record in _segment(tracks, settings)}
    series = [found[track.name] for track in reading.tracks]
    if all(record["skipped"] for record in series):
        raise ValueError(f"{reading.name}: {series[0]['skipped']}")
    if reading.kind == "copy-number":
        tracks = [track for tracks in groups for track in tracks]
        copy_number.finish(tracks, [found[track.name] for track in tracks])
    if reading.kind == "returns" and settings.model == "auto":
        series[0]["warnings"].append(_RETURNS_WARNING)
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
    if found.result:
        bits.add_dyadic_test(found.record, first, settings)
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
    x = _series_or_table(tracks)
    try:
        found = detect(
            x,
            **settings.detect_options,
            at=settings.at,
            controls=_shared(tracks, "controls"),
            weights=_shared(tracks, "weights"),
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
            _series_or_table(tracks),
            regressors=_shared(tracks, "regressors"),
            lags=settings.lags,
            weights=_shared(tracks, "weights"),
        )
    except UnsuitableSeries as error:
        for each in analysed:
            each.record["warnings"] = [*each.record["warnings"], f"No regression: {error}."]
        return analysed
    for each in analysed:
        each.record["phases"] = records.of_partition(phases, each.track, tracks)["segments"]
        each.record["regression"] = phases.explanation
    return [replace(each, phases=phases) for each in analysed]


def _shared(tracks: Sequence[Track], name: str) -> Any:
    """Return the controls, regressors or weights of series that are analysed together."""
    first, *others = (getattr(track, name) for track in tracks)
    for other in others if first is not None else []:
        if ((first != other) & first.notna() & other.notna()).to_numpy().any():
            raise ValueError(f"--joint needs {name} that all the series share")
        first = first.where(first.notna(), other)
    return first


def _from_detection(found: Detection, track: Track, tracks: Sequence[Track]) -> Analysed:
    """Build the record of `track`, one of the `tracks` that were tested together.

    A single series that drifts or swings also gets its phases from `segment`, as a description.
    """
    index = track.values.index
    record = records.of_series(track) | {key: getattr(found, key) for key in _DETECTION_KEYS}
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

    if track.prices is not None:
        _add_volatility(record, track, found.outliers)
    if not track.chromosome:
        _add_course(record, track, picture_of(found).rescaled(list(tracks).index(track), 0, 1))
    swings = not found.changepoints and found.correlation > STRONG_CORRELATION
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


def _add_course(record: Record, track: Track, fit: plots.Fitted) -> None:
    """Add the main rises and falls, and the level at both ends of any segment in which it moves.

    For returns it is that of the prices, but for the first, which has no return.
    """
    trend = fit.trend.to_numpy(np.float64)
    is_moving = record["wanders"] or "slope" in record["segments"][0]
    levels = values = trend
    is_steady = is_moving and not (record["wanders"] or record["changes"])
    if track.prices is not None:
        prices = track.prices.iloc[1:]
        if len(prices) < len(trend):  # a joint analysis has added the others' labels
            prices = prices.reindex(track.values.index)
        levels = values = prices.to_numpy(np.float64)
        is_steady = False
    elif is_moving:
        for part in record["segments"]:
            own = fit.trend.iloc[part["start"] : part["stop"]].dropna().tolist() or [None]
            part |= {"start_level": own[0], "end_level": own[-1]}
        seasonal = 0 if fit.seasonal is None else fit.seasonal.to_numpy(np.float64) - trend
        values = fit.kept.to_numpy(np.float64) - seasonal
        if course.is_smooth(values):
            levels = values
    elif not any(c["kind"] == "level" for c in records.significant(records.own_changes(record))):
        return
    phases = course.phases_of(levels, is_steady)
    record["course"] = [phase._asdict() for phase in phases]
    record["is_erratic"] = course.is_erratic(phases, levels, values)
    if track.prices is not None and (jump := course.dominant_jump(levels, phases)):
        record["jump"] = jump._asdict()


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


def _add_volatility(record: Record, track: Track, outliers: list[int]) -> None:
    """Add each segment's volatility, per sampling interval and per year.

    Volatility is the standard deviation of the returns, without the outliers.
    """
    returns = track.values.to_numpy(np.float64, copy=True)
    returns[outliers] = np.nan
    index = track.values.dropna().index
    per_year = math.nan
    if isinstance(index, pd.DatetimeIndex) and index[-1] > index[0]:
        per_year = (record["n"] - 1) * (pd.Timedelta(days=365.25) / (index[-1] - index[0]))
    for part in record["segments"]:
        sd = float(pd.Series(returns[part["start"] : part["stop"]]).std())
        part |= records.plain({"volatility": sd, "yearly_volatility": sd * math.sqrt(per_year)})
    if outliers:
        record["warnings"] = [*record["warnings"], _JUMP_WARNING]


def _segment(tracks: list[Track], settings: SegmentSettings) -> list[Record]:
    """Run `segment` on one series, or on several jointly, and return a record for each."""
    try:
        found = segment(
            _series_or_table(tracks),
            settings.model,
            penalty=settings.penalty,
            n_changes=settings.n_changes,
            min_size=settings.min_size,
            regressors=_shared(tracks, "regressors"),
            lags=settings.lags,
            weights=_shared(tracks, "weights"),
        )
    except UnsuitableSeries as error:
        return [records.of_series(track) | {"skipped": str(error)} for track in tracks]
    about = {key: records.plain(getattr(found, key)) for key in _PARTITION_KEYS}
    if not found.exact:
        about["warnings"] = ["The series is long, so the partition is approximate."]
    return [records.of_series(t) | records.of_partition(found, t, tracks) | about for t in tracks]


def _group(reading: Reading, joint: bool, shortest: int) -> list[list[Track]]:
    """Group the series that are to be analysed together.

    Without `joint`, each is alone. With it, all are one group, or those of each chromosome are. A
    series of fewer than `shortest` values is always alone.
    """
    if not joint:
        return [[track] for track in reading.tracks]
    if reading.kind == "dna":
        raise ValueError(f"{reading.name}: FASTA records share no positions, which --joint needs")
    together: dict[str | None, list[Track]] = {}
    alone = []
    for track in reading.tracks:
        if track.values.count() < shortest:
            alone.append([track])
        else:
            together.setdefault(track.chromosome, []).append(track)
    if all(len(tracks) < 2 for tracks in together.values()):
        raise ValueError(
            f"{reading.name}: --joint needs several series of at least {shortest} values that share"
            " labels; see --column and --only"
        )
    return [*(_align(tracks, reading.name) for tracks in together.values()), *alone]


def _align(tracks: list[Track], file: str) -> list[Track]:
    """Give the series the same labels, with missing values where one lacks a label."""
    index = tracks[0].values.index
    if all(track.values.index.equals(index) for track in tracks):
        return tracks
    for track in tracks:
        if not track.values.index.is_unique:
            raise ValueError(
                f"{file}: labels repeat in {track.name!r}, so --joint cannot match rows"
            )
        index = index.union(track.values.index)
    are_sorted = all(track.values.index.is_monotonic_increasing for track in tracks)
    if index.inferred_type == "string" or not are_sorted:
        index = _labels_in_file_order(tracks, len(index), file)

    def reindexed(track: Track, cells: Any) -> Any:
        """Put further columns of `track` on the shared labels."""
        return None if cells is None else cells.set_axis(track.values.index).reindex(index)

    return [
        replace(
            t,
            values=t.values.reindex(index),
            ends=reindexed(t, t.ends),
            genes=reindexed(t, t.genes),
            uncovered=reindexed(t, t.uncovered),
            controls=reindexed(t, t.controls),
            regressors=reindexed(t, t.regressors),
            weights=reindexed(t, t.weights),
        )
        for t in tracks
    ]


def _labels_in_file_order(tracks: list[Track], n_labels: int, file: str) -> pd.Index:
    """Order labels that cannot be sorted, by following a series that has them all."""
    fullest = max((track.values.index for track in tracks), key=len)
    if len(fullest) < n_labels:
        raise ValueError(f"{file}: no series has every label, so --joint cannot put them in order")
    return fullest


def _series_or_table(tracks: Sequence[Track]) -> Any:
    """Return the input for `detect` or `segment`: one series, or a table of several."""
    if len(tracks) == 1:
        return tracks[0].values
    table = pd.DataFrame({t.name: t.values.to_numpy(float) for t in tracks}, tracks[0].values.index)
    table.attrs = tracks[0].values.attrs
    return table
