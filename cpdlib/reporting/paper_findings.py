"""Collect the results of a paper's test as findings, in the form that `cpdlib detect` prints.

notebooks/your_data.ipynb makes the same calls as `run`, in the open.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from cpdlib._core.order import benjamini_hochberg
from cpdlib.calibration import ChangeTest, change_test
from cpdlib.epidemic import law
from cpdlib.epidemic.dyadic import DyadicTest, dyadic_test
from cpdlib.epidemic.segment import Segment, locate_segment
from cpdlib.readers.track import Track
from cpdlib.reporting import copy_number, paper_text, records
from cpdlib.reporting.independence import dependence
from cpdlib.reporting.papers import DYADIC, DYADIC_WEIGHT, Plan
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import PaperSettings
from cpdlib.search import Segmentation, binary_segmentation

Results = Mapping[str, Any]  # by the name of the series


def run(path: Path, settings: PaperSettings) -> Record:
    """Read a file, run a paper's test on each series, and return the findings."""
    plan = Plan.of(settings.read(path), settings)
    model, criterion = plan.paper.model, plan.paper.criterion
    options: Record = {"alpha": settings.alpha, "n_resamples": plan.n_resamples}
    options["rng"] = settings.seed
    found: dict[str, Any] = {}
    published, located = {}, {}
    for name, x in tqdm(plan.series.items(), "series", delay=2, disable=len(plan.series) == 1):
        if settings.paper == DYADIC:
            found[name] = dyadic_test(x, calibration=plan.calibration, **options)
            if found[name].reject:
                located[name] = locate_segment(x)
            continue
        search: Record = options | {"min_size": settings.min_size, "stop_early": True}
        found[name] = binary_segmentation(x, model, criterion, plan.calibration, **search)
        if plan.rule:
            published[name] = binary_segmentation(x, model, criterion, plan.rule, **search)
    return collect(plan, found, published, located)


def collect(plan: Plan, found: Results, published: Results, located: Results) -> Record:
    """Build the findings from the tests, those by the published rule, and any located segments."""
    reading, settings = plan.reading, plan.settings
    if plan.calibration == plan.paper.rule:
        published = found
    qvalues, series = _qvalues(plan, found), []
    for track in reading.tracks:
        name, record = track.name, records.of_series(track)
        series.append(record)
        if name not in found:
            record["skipped"] = plan.skipped.get(name, "not tested")
            continue
        if isinstance(found[name], DyadicTest):
            record |= _of_dyadic_test(track, found[name], located.get(name))
        else:
            record |= _of_segmentation(track, found[name], published.get(name))
        for change, (before, after) in zip(
            record["changes"], pairwise(record["segments"]), strict=True
        ):
            change["shift"] = after["mean"] - before["mean"]
            change |= records.labels_of_set(track.values.index, change["ci_low"], change["ci_high"])
        record["pvalue"], record["qvalue"] = record["tests"][0]["pvalue"], qvalues[name]
        record["calibration"] = found[name].calibration
        fault = dependence(track.values, settings.paper == DYADIC, settings.seed)
        record["dependence"] = fault._asdict() if fault else None
        record["summary"] = paper_text.of_series(plan, track, record)
        if fault:
            records.warn(record, "dependence", record["summary"][0])
    if reading.kind == "copy-number":
        copy_number.finish(reading.tracks, series)
    return records.of_file(reading, settings, series) | {
        "headline": paper_text.headline(plan, series)
    }


def _of_segmentation(track: Track, found: Segmentation, published: Segmentation | None) -> Record:
    """Return the changes, segments and tests of a binary segmentation."""
    resamples = {step.location: step.n_resamples for step in found.steps if step.reject}
    changes = found.changes.drop(columns="confidence_set")
    changes["n_resamples"] = changes["location"].map(resamples)
    segments = []
    for row in found.segments.to_dict("records"):
        part = track.values.iloc[row["start"] : row["stop"]]
        own = records.of_segment(track, row["start"], row["stop"])
        segments.append(own | row | {"mean": part.mean(), "sd": part.std()})
    return {
        "changes": changes.to_dict("records"),
        "segments": segments,
        "tests": found.tests.to_dict("records"),
        "published": published
        and {"reject": bool(published.changepoints), "changepoints": published.changepoints},
    }


def _of_dyadic_test(track: Track, test: DyadicTest, segment: Segment | None) -> Record:
    """Return the same for a dyadic test."""
    x = track.values
    outcome = {key: getattr(test, key) for key in ("statistic", "pvalue", "n_resamples")}
    changes = [end | outcome for end in _ends(x, segment)] if segment else []
    segments = []
    for start, stop in pairwise([0, *(change["location"] for change in changes), len(x)]):
        rate = float(x.iloc[start:stop].mean())
        segments.append(records.of_segment(track, start, stop) | {"level": rate, "mean": rate})
    whole = {"start": 0, "stop": len(x), "reject": test.reject}
    critical = law.critical(DYADIC_WEIGHT, test.alpha)
    record = {
        "changes": changes,
        "segments": segments,
        "tests": [whole | outcome | {"critical_value": test.critical_value}],
        "published": {"reject": test.statistic > critical, "critical_value": critical},
    }
    if segment:
        keys = ("start", "stop", "first", "last", "rate_inside", "rate_outside")
        record["segment"] = {key: getattr(segment, key) for key in keys}
    return record


def _ends(x: "pd.Series[Any]", segment: Segment) -> list[Record]:
    """Describe the ends of a changed segment, but not one that may be an end of the sequence."""
    present = x.notna().to_numpy()
    first, stop = int(present.argmax()), len(x) - int(present[::-1].argmax())
    ends = [(segment.start, *segment.start_interval), (segment.stop, *segment.stop_interval)]
    inner = [(k, low, high) for k, low, high in ends if first < low and high < stop]
    described = []
    for k, low, high in inner or [end for end in ends if first < end[0] < stop]:
        before, after = k - 1 - int(present[:k][::-1].argmax()), k + int(present[k:].argmax())
        labels = {"last_before": x.index[before], "first_after": x.index[after]}
        interval = {"ci_low": max(low, first + 1), "ci_high": min(max(high, after), stop - 1)}
        described.append({"location": after} | labels | interval)
    return described


def _qvalues(plan: Plan, found: Results) -> dict[str, float]:
    """Return each series' Benjamini-Hochberg q-value, from the test of the whole series.

    A p-value that no resample reached is only a bound, which among many series may be too high to
    pass. Those tests are then repeated with enough resamples.
    """
    alpha = plan.settings.alpha
    tests = {name: getattr(each, "steps", [each])[0] for name, each in found.items()}
    pvalues = pd.Series({name: test.pvalue for name, test in tests.items()})
    bounds = [name for name, t in tests.items() if t.reject and t.pvalue == 1 / (t.n_resamples + 1)]
    needed = alpha * len(bounds) / len(tests)
    for name in bounds:
        if pvalues[name] > needed:
            pvalues[name] = _retest(plan, name, tests[name], math.ceil(2 / needed)).pvalue
    qvalues = benjamini_hochberg(pvalues.to_numpy(np.float64))
    return dict(zip(tests, qvalues.tolist(), strict=True))


def _retest(plan: Plan, name: str, test: ChangeTest | DyadicTest, n_resamples: int) -> Any:
    """Repeat the test of a whole series with more resamples."""
    x, settings = plan.series[name], plan.settings
    options: Record = {"calibration": test.calibration, "alpha": test.alpha, "rng": settings.seed}
    if isinstance(test, DyadicTest):
        return dyadic_test(x, n_resamples=n_resamples, **options)
    options |= {"n_resamples": n_resamples, "min_size": test.scan.min_size}
    return change_test(x, test.scan.model, test.scan.criterion, **options)
