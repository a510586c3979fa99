"""Analyse a series of zeros and ones, such as DNA, from counts alone.

This gives the changes that `detect` gives, with the same functions, but in a byte for each value.
So it can take a whole chromosome. A season or a trend needs `detect` itself.
"""

import math
from itertools import pairwise

from cpdlib._core.series import observe_columns
from cpdlib._core.wording import were
from cpdlib.detection import binary, messages
from cpdlib.detection.changes import Change
from cpdlib.detection.estimates import Sizes
from cpdlib.detection.scale import decompose_on_best_scale
from cpdlib.detection.tables import unit_of
from cpdlib.epidemic.binary import Binary, observe_binary
from cpdlib.readers.track import Track
from cpdlib.reporting import records
from cpdlib.reporting.records import Analysed, Record
from cpdlib.reporting.settings import Settings

_NOTABLE_INFLATION = 1.05
_MAX_FOR_SEASON_SEARCH = 10**6  # values
_MAX_FOR_DETECT = 10**7  # values, for which `detect` needs several GB


def needs_detect(track: Track, kind: str, settings: Settings) -> bool:
    """Tell whether the options, or a season in the data, rule out constant rates.

    Unless a period is given, none is sought in DNA, where codons make a period of 3 that matters
    little to the share of G+C.
    """
    options, n = settings.options, track.values.count()
    has_companions = settings.covariates or settings.lags or track.weights is not None
    if binary.rules_out_rates(options) or settings.at or has_companions:
        if n > _MAX_FOR_DETECT:
            raise ValueError(
                f"{track.name}: --period, --trend yes, --at and regressions take at most"
                f" {_MAX_FOR_DETECT:,} zeros and ones, not {n:,}"
            )
        return True
    if kind == "dna" or n > _MAX_FOR_SEASON_SEARCH or track.values.nunique() < 2:
        return False
    data = observe_columns(track.values)
    return not binary.applies(data, decompose_on_best_scale(data, options).tested, options)


def analyse(track: Track, kind: str, settings: Settings) -> Analysed:
    """Find every change of rate."""
    data, options = observe_binary(track.values), settings.options
    found = binary.find_rate_changes(data.bits, options)
    changes = binary.drop_small_rate_changes(data.bits, found.changes, options)
    record = records.of_series(track) | _changes_and_segments(data, changes)
    inflation = found.inflation if settings.dependence else 1.0
    records.add_effects(record, _effects(data, changes, inflation, record, settings.alpha))

    dependence, is_warning = _dependence(found.inflation, bool(settings.dependence))
    if is_warning:
        records.warn(record, "dependence", dependence)
    diagnostics = record["diagnostics"]
    diagnostics["dependence"] = dependence
    diagnostics["missing"] = f"{were(data.n_missing, 'missing value')} dropped."
    if n_small := len(found.changes) - len(changes):
        diagnostics["min_shift"] = messages.dropped_as_small(n_small)
    if options.periods is None and kind != "dna" and len(data) > _MAX_FOR_SEASON_SEARCH:
        diagnostics["season"] = "No season was sought in so many values. --period gives one."
    return Analysed(track, record)


def _changes_and_segments(data: Binary, changes: list[Change]) -> Record:
    """Build the records of the changes and the segments, under the user's labels."""
    index = data.index
    n, ones = binary.count_by_segment(data.bits, [change.k for change in changes])
    rates, pooled = (ones / n).tolist(), data.ones / len(data)
    around = [(c.k - 1, c.k, *c.profile.confidence_set()[[0, -1]]) for c in changes]
    found = []
    for i, (before, after, low, high) in enumerate(data.positions(around).tolist()):
        shift = rates[i + 1] - rates[i]
        found.append(
            {
                "location": after,
                "last_before": records.label(index, before),
                "first_after": records.label(index, after),
                "pvalue": changes[i].pvalue,
                "kind": "rate",
                "shift": shift,
                "ci_low": low,
                "ci_high": high,
                **records.labels_of_set(index, low, high),
                "given": False,
                "significant": True,
                "size": abs(shift) / math.sqrt(pooled * (1 - pooled)),
            }
        )
    segments = []
    locations = [0, *(change["location"] for change in found), len(index)]
    for i, (start, stop) in enumerate(pairwise(locations)):
        ends = {"first": records.label(index, start), "last": records.label(index, stop - 1)}
        segments.append({"start": start, "stop": stop, **ends, "n": int(n[i]), "level": rates[i]})
    return {"changes": found, "segments": segments}


def _effects(
    data: Binary, changes: list[Change], inflation: float, record: Record, alpha: float
) -> list[Record]:
    """Measure each change of rate between the changes that are reported."""
    rows, name = [], record["name"]
    n, ones = binary.count_by_segment(data.bits, [change.k for change in changes])
    for i, shown in enumerate(record["changes"]):
        found = Sizes.of_rates(n[i : i + 2].tolist(), ones[i : i + 2].tolist(), inflation)
        for measure, effect in found.shift_effects(True, alpha).items():
            about = {"location": shown["location"], "column": name, "measure": measure}
            rows.append(records.plain(about | effect._asdict() | {"unit": unit_of(measure, name)}))
    return rows


def _dependence(inflation: float, is_allowed_for: bool) -> tuple[str, bool]:
    """Describe the dependence between neighbours, and tell whether that is a warning."""
    if inflation < _NOTABLE_INFLATION:
        return "There is no clear sign that neighbouring values move together.", False
    seen = f"Dependence between neighbours multiplies the variance of a count by {inflation:.1f}."
    if is_allowed_for:
        return f"{seen} The changes' p-values allow for that.", False
    return f"{seen} That was not allowed for, so p-values are too small.", True
