"""Each series of a file through the test that suits it, into one plain record of findings."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import stats

from cpdlib.detection.detect import SHORTEST_SERIES
from cpdlib.detection.resampling import FLOOR
from cpdlib.readers.reading import Reading, read
from cpdlib.readers.track import Track
from cpdlib.reporting import bits, copy_number, joint, records, values
from cpdlib.reporting.analysed import Analysed
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings


@dataclass(frozen=True)
class Analysis:
    reading: Reading
    settings: Settings
    series: list[Analysed]

    @classmethod
    def of(cls, path: str | Path, settings: Settings) -> "Analysis":
        reading = read(path, **settings.read_options)
        groups = joint.groups(reading, settings.joint, SHORTEST_SERIES)
        found = [_analyse(tracks, reading.kind, settings) for tracks in groups]
        _add_qvalues([group for group in found if group[0].result], reading.kind, settings)
        by_name = {each.track.name: each for group in found for each in group}
        return cls(reading, settings, [by_name[track.name] for track in reading.tracks])

    @property
    def findings(self) -> Record:
        """What `cpdlib detect --json` prints. docs/files.md describes it."""
        findings = records.of_file(self.reading, self.settings, [s.record for s in self.series])
        if self.reading.kind == "copy-number":
            findings["samples"] = copy_number.of_samples(self.series, self.settings.min_step)
        return findings


def _analyse(tracks: list[Track], kind: str, settings: Settings) -> list[Analysed]:
    first = tracks[0]
    if (n := first.values.count()) < SHORTEST_SERIES:
        reason = f"too short to test: {n} of the {SHORTEST_SERIES} values needed"
        return [Analysed(first, records.of_series(first) | {"skipped": reason})]
    if kind in ("binary", "dna") and len(tracks) == 1:
        return [bits.analyse(first, settings)]
    return values.analyse(tracks, settings)


def _add_qvalues(tests: list[list[Analysed]], kind: str, settings: Settings) -> None:
    """By Benjamini and Hochberg's rule, from the smallest p-value of each test.

    Among many tests, even the floor of a p-value may not pass. Those at it are then tested again,
    at a level whose floor is low enough.
    """
    pvalues = np.array([_least_pvalue(test) for test in tests])
    floor = FLOOR * settings.alpha
    at_floor = np.flatnonzero(np.abs(pvalues / floor - 1) < 0.01)
    if 0 < len(at_floor) <= FLOOR * len(tests):
        stricter = replace(settings, alpha=settings.alpha / (2 * FLOOR * len(tests)))
        for i in at_floor:
            again = _analyse([each.track for each in tests[i]], kind, stricter)
            pvalues[i] = min(pvalues[i], _least_pvalue(again))
    for test, qvalue in zip(tests, stats.false_discovery_control(pvalues), strict=True):
        for each in test:
            each.record["qvalue"] = float(qvalue)


def _least_pvalue(test: list[Analysed]) -> float:
    return min((change["pvalue"] for change in test[0].record["changes"]), default=1.0)
