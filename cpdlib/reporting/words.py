"""The report's sentences. All are plain text, to be escaped by whoever shows them."""

import math

from cpdlib._core.wording import counted, headcount, together
from cpdlib.reporting.records import Record, moved
from cpdlib.reporting.values import SWINGING


def headline(findings: Record) -> str:
    tested = [series for series in findings["series"] if not series["skipped"]]
    if not tested:
        return "Nothing could be tested: there are too few values."
    if "samples" in findings:
        return _of_genomes(findings)
    if len(tested) == 1:
        return _of_one(tested[0], "returns" if findings["kind"] == "returns" else "values")
    if findings["parameters"]["joint"]:
        found = headcount(len(tested[0]["changes"]), "common change")
        return f"{found} found in the {len(tested)} series{_despite(tested[0])}."
    changed = [series for series in tested if series["changes"]]
    if not changed:
        drifts = any(_despite(series) for series in tested)
        return f"No {'abrupt ' if drifts else ''}change found in the {len(tested)} series tested."
    found = f"Changes found in {len(changed)} of the {len(tested)} series tested"
    sure = sum(series["qvalue"] <= findings["parameters"]["alpha"] for series in changed)
    if sure == len(changed):
        return f"{found}."
    return f"{found}, and in {sure or 'none'} once their number is allowed for."


def _of_one(series: Record, unit: str) -> str:
    found = headcount(len(series["changes"]), "change")
    return f"{found} found in {series['n']:,} {unit}{_despite(series)}."


def _despite(series: Record) -> str:
    """What moves a series in which no change is found."""
    if series["changes"] or "explanation" not in series:
        return ""
    slope = series["segments"][0].get("slope")
    causes = {
        "a season": series["periods"],
        "a steady rise" if (slope or 0) > 0 else "a steady fall": slope,
        "a level that wanders": series["wanders"],
        "slow swings": series["correlation"] > SWINGING and not series["wanders"],
        "calm and wild spells": "volatility" in series["diagnostics"],
        "steps below the size asked for": "min_shift" in series["diagnostics"],
        "isolated extreme values": series["outliers"],
    }
    seen = [cause for cause, is_seen in causes.items() if is_seen]
    return f", apart from {together(seen)}" if seen else ""


def _of_genomes(findings: Record) -> str:
    samples = findings["samples"]
    kinds = [call["kind"] for sample in samples for call in sample["gains_and_losses"]]
    gains, losses = kinds.count("gain"), kinds.count("loss")
    found = [counted(gains, "gain")] if gains else []
    if losses:
        found.append("1 loss" if losses == 1 else f"{losses} losses")
    where = f"in {len(samples)} samples" if len(samples) > 1 else "against the sample's baseline"
    return f"{' and '.join(found) or 'No gain or loss'} {where}."


def series_name(series: Record) -> str:
    if series["chromosome"] == series["name"] and not series["name"].lower().startswith("chr"):
        return f"Chromosome {series['name']}"
    return str(series["name"])


def region(part: Record) -> str:
    """In Mb, with the decimals that give its length three digits."""
    if "start_bp" not in part:
        return f"{part['first']} to {part['last']}"
    start, end = part["start_bp"], part["end_bp"]
    digits = min(max(9 - len(str(end - start + 1)), 1), 6)
    return f"{start / 1e6:.{digits}f} to {end / 1e6:.{digits}f} Mb"


def call_in_words(call: Record) -> str:
    place = "whole" if call["whole"] else region(call)
    return f"{call['kind']} on {call['chromosome']} ({place}, log2 {call['log2']:+.2f})"


def sentence(series: Record, i: int, alpha: float) -> str:
    """What happened at change i."""
    change = series["changes"][i]
    where = f"Between {change['last_before']} and {change['first_after']}"
    return (
        f"{where}, {movement(series, i)} ({pvalue(change['pvalue'], alpha / 50)}).{_doubt(change)}"
    )


def joint_sentence(tested: list[Record], i: int, alpha: float) -> str:
    change = tested[0]["changes"][i]
    movers = [series for series in tested if series["changes"][i] in moved(series)]
    movers.sort(key=lambda series: -size(series["changes"][i]))
    moves = [f"In {series['name']}, {movement(series, i)}." for series in movers[:4]]
    if len(movers) > 4:
        moves.append(f"{len(movers) - 4} more series moved.")
    where = f"Between {change['last_before']} and {change['first_after']}"
    return f"{where} ({pvalue(change['pvalue'], alpha / 50)}). {' '.join(moves)}{_doubt(change)}"


def _doubt(change: Record) -> str:
    if change["earliest"] == change["latest"]:
        return ""
    span = f"from {change['earliest']} to {change['latest']}"
    return f" The first changed value is likely to lie {span}."


def size(change: Record) -> float:
    """A change in a series with no noise ranks above all others."""
    return math.inf if change["size"] is None else float(change["size"])


def movement(series: Record, i: int) -> str:
    change, (before, after) = series["changes"][i], series["segments"][i : i + 2]
    kind = change["kind"]
    if kind == "shape" or not (before["n"] and after["n"]):
        return "the shape of the distribution changed"
    if kind == "slope":
        what = "growth" if series["log_scale"] else "slope"
        return (
            f"the {what} went from {slope(series, before)} to {slope(series, after)} {per(series)}"
        )
    if kind == "spread" and before.get("volatility") and after.get("volatility"):
        return _of_volatility(series, before, after)
    if kind == "spread":
        verb = "rose" if after[kind] > before[kind] else "fell"
        return f"the spread {verb} from {number(before[kind])} to {number(after[kind])}"
    verb = "rose" if (change["shift"] or 0) > 0 else "fell"
    if kind == "rate":
        return f"the rate {verb} from {before['level']:.1%} to {after['level']:.1%}"
    if "volatility" in before:
        levels = f"from {percent(before['level'])} to {percent(after['level'])}"
        return f"the mean return {verb} {levels} {per(series)}"
    if change["shift"] == after["level"] - before["level"]:
        return f"the level {verb} from {number(before['level'])} to {number(after['level'])}"
    return f"the level {verb} by {number(abs(change['shift'] or 0))}"


def _of_volatility(series: Record, before: Record, after: Record) -> str:
    old, new = before["volatility"], after["volatility"]
    verb = "rose" if new > old else "fell"
    said = f"the volatility {verb} from {percent(old)} to {percent(new)} {per(series)}"
    if before["yearly_volatility"] and series["step"] != "year":
        said += f", or {before['yearly_volatility']:.0%} to {after['yearly_volatility']:.0%} a year"
    return said


def per(series: Record) -> str:
    return "an hour" if series["step"] == "hour" else f"a {series['step']}"


def slope(series: Record, part: Record) -> str:
    return percent(math.expm1(part["slope"])) if series["log_scale"] else number(part["slope"])


def fitted(series: Record) -> str:
    """Which explanation was chosen, with its figures if one segment holds for the whole series."""
    said = f"Of the rival explanations, this fits best: {series['explanation']}."
    (part, *others) = series["segments"]
    if others:
        return said
    if part.get("slope"):
        what = "growth" if series["log_scale"] else "slope"
        said += f" The {what} is {slope(series, part)} {per(series)}."
    if part.get("volatility"):
        said += f" The volatility is {percent(part['volatility'])} {per(series)}"
        said += (
            f", or {part['yearly_volatility']:.0%} a year." if part["yearly_volatility"] else "."
        )
    return said


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"


def percent(value: float | None) -> str:
    return "" if value is None else f"{number(100 * value)}%"


def pvalue(p: float, floor: float) -> str:
    if p < 1e-300:
        return "p < 1e-300"
    relation = "≤" if math.isclose(p, floor, rel_tol=0.01) else "="
    return f"p {relation} {p:.2g}"
