"""The findings in a series of zeros and ones."""

import math
import warnings
from itertools import pairwise

import numpy as np

from cpdlib.detection import options, rates
from cpdlib.epidemic.binary import observe_binary
from cpdlib.epidemic.dyadic import dyadic_test
from cpdlib.epidemic.segment import locate_segment
from cpdlib.readers.track import Track
from cpdlib.reporting import records
from cpdlib.reporting.records import Analysed
from cpdlib.reporting.settings import Settings

_NOTABLE = 1.05  # a factor on the variance


def analyse(track: Track, s: Settings) -> Analysed:
    """Every change of rate, and beside them the dyadic test for one changed segment."""
    record = records.of_series(track)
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
                **records.labels_of_set(x.index, low, high),
            }
        )
    locations = [0, *(change["location"] for change in record["changes"]), len(x)]
    borders = [0, *(change.k for change in found.changes), len(data)]
    for (start, stop), (a, b) in zip(pairwise(locations), pairwise(borders), strict=True):
        first, last = records.label(x.index, start), records.label(x.index, stop - 1)
        ends = {"start": start, "stop": stop, "first": first, "last": last}
        rate = int(np.count_nonzero(data.bits[a:b])) / (b - a)
        record["segments"].append(ends | {"n": b - a, "level": rate})

    pooled = float(data.bits.mean())
    for change in record["changes"]:
        change["size"] = abs(change["shift"]) / math.sqrt(pooled * (1 - pooled))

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
