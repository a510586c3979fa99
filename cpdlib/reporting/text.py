"""Put the findings on a whole file into words: its headline, its count, and its cautions.

Everything here is plain text, which the templates escape. `story` tells of each series.
"""

import math

from cpdlib._core.result import show_size
from cpdlib._core.wording import counted, headcount, listed
from cpdlib.reporting import words
from cpdlib.reporting.records import Record, own_changes, significant
from cpdlib.reporting.story import importance

# The warnings that a report's opening shows, by their codes. The others are among its checks.
_CAUTIONS = ("given", "brief", "controls", "regression", "drift", "end", "length")
_MAX_CAUTIONS = 3


def ranked(series: list[Record], alpha: float) -> list[Record]:
    """Sort the tested series by their largest change. Those that may be chance come last."""

    def key(each: Record) -> tuple[bool, float]:
        sizes = [importance(change) for change in significant(own_changes(each))]
        return each["qvalue"] > alpha, -max(sizes, default=-1)

    return sorted((each for each in series if not each["skipped"]), key=key)


def headline(findings: Record) -> str:
    """Give the main finding on a file, in a sentence or two."""
    tested = [series for series in findings["series"] if not series["skipped"]]
    if not tested:
        return count(findings)
    if "samples" in findings:
        return _copy_number_headline(findings)
    if len(tested) == 1:
        return str(tested[0]["summary"][0])
    alpha = findings["parameters"]["alpha"]
    first = ranked(tested, alpha)[0]
    has_change = first["qvalue"] <= alpha and significant(own_changes(first))
    if findings["parameters"]["at"] or not has_change:
        return count(findings)
    name = words.short_names([series["name"] for series in tested])[first["name"]]
    return f"{count(findings)} The clearest is in {name}, which {first['main_finding']}."


def count(findings: Record) -> str:
    """Count the changes, or the series that have any."""
    tested = [series for series in findings["series"] if not series["skipped"]]
    if not tested:
        return "Nothing could be tested: there are too few values."
    changed = [series for series in tested if significant(series["changes"])]
    noun = "abrupt change" if not changed and any(s.get("moves") for s in tested) else "change"
    n_changes = len(significant(tested[0]["changes"]))
    if len(tested) == 1:
        unit = "returns" if findings["kind"] == "returns" else "values"
        return f"{headcount(n_changes, noun)} found in {tested[0]['n']:,} {unit}."
    if findings["parameters"].get("joint"):
        return f"{headcount(n_changes, 'common change')} found in the {len(tested)} series."
    if not changed:
        return f"No {noun} found in the {len(tested)} series tested."
    found = f"Changes found in {len(changed)} of the {len(tested)} series tested"
    sure = sum(series.get("qvalue", 0) <= findings["parameters"]["alpha"] for series in changed)
    if sure == len(changed):
        return f"{found}."
    return f"{found}, and in {sure or 'none'} once their number is allowed for."


def cautions(tested: list[Record], most: int = _MAX_CAUTIONS) -> list[str]:
    """List the warnings for the opening, each once, or point to the checks if there are many."""
    warned: dict[str, list[str]] = {}
    names = words.short_names([series_name(series) for series in tested])
    for series in tested:
        for code in set(series["warning_codes"]).intersection(_CAUTIONS):
            warned.setdefault(series["diagnostics"][code], []).append(names[series_name(series)])
    if len(warned) > most and len(tested) > 1:
        which = list(dict.fromkeys(name for each in warned.values() for name in each))
        return [f"See the checks of assumptions for cautions on {listed(which, 6)}."]
    return [
        warning if len(set(which)) == len(tested) else f"{listed(which, 6)}: {warning}"
        for warning, which in sorted(warned.items())
    ]


def _copy_number_headline(findings: Record) -> str:
    """Count the gains and losses in one sentence."""
    samples = findings["samples"]
    kinds = [call["kind"] for sample in samples for call in sample["gains_and_losses"]]
    gains, losses = kinds.count("gain"), kinds.count("loss")
    found = [counted(gains, "gain")] if gains else []
    if losses:
        found.append("1 loss" if losses == 1 else f"{losses} losses")
    where = f"in {len(samples)} samples" if len(samples) > 1 else "against the sample's baseline"
    counts = f"{' and '.join(found) or 'No gain or loss'} {where}."
    return " ".join([counts, *without_reads(findings)])


def without_reads(findings: Record) -> list[str]:
    """Name any stretches without reads in a sentence, those with genes first."""
    runs = [
        (series, run) for series in findings["series"] for run in series.get("without_reads", [])
    ]
    places = [
        f"{series['name']} ({listed(run['genes'], 3)})"
        if run["genes"]
        else f"{series['name']} from {region(run)}"
        for series, run in sorted(runs, key=lambda pair: (not pair[1]["genes"], -pair[1]["bins"]))
    ]
    return [f"Without reads, so lost or not covered: {listed(places, 5)}."] if places else []


def series_name(series: Record) -> str:
    """Return the name of a series, with "Chromosome" before a bare one such as "7"."""
    if series["chromosome"] == series["name"] and not series["name"].lower().startswith("chr"):
        return f"Chromosome {series.get('sex_chromosome') or series['name']}"
    return str(series["name"])


def region(part: Record) -> str:
    """Say where a segment lies: by its labels, or in Mb with three digits for its length."""
    if "start_bp" not in part:
        return f"{part['first']} to {part['last']}"
    start, end = part["start_bp"], part["end_bp"]
    digits = min(max(9 - len(str(end - start + 1)), 1), 6)
    return f"{start / 1e6:.{digits}f} to {end / 1e6:.{digits}f} Mb"


def call_in_words(call: Record) -> str:
    """Describe a gain or a loss, with its region and its log2 ratio."""
    place = "whole" if call["whole"] else region(call)
    genes = f", with {listed(call['genes'], 3)}" if call["genes"] and not call["whole"] else ""
    chromosome = call["sex_chromosome"] or call["chromosome"]
    return f"{call['kind']} on {chromosome} ({place}, log2 {call['log2']:+.2f}{genes})"


def coefficient_in_words(coefficient: Record) -> str:
    """Say what one unit of a control adds, with its interval."""
    if coefficient["estimate"] is None:
        return f"The effect of {coefficient['control']} cannot be told from the trend."
    ends = [math.nan if coefficient[key] is None else coefficient[key] for key in ("low", "high")]
    estimate, interval = show_size(coefficient["estimate"], *ends)
    return f"One unit more of {coefficient['control']} adds {estimate} ({interval})."
