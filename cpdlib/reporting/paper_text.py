"""Put the findings of a paper's test into plain sentences."""

from cpdlib._core.wording import headcount, listed
from cpdlib.readers.track import Track
from cpdlib.reporting import records, text, words
from cpdlib.reporting.formats import pvalue_in_text
from cpdlib.reporting.papers import Plan
from cpdlib.reporting.records import Record, sides

_MOST_LISTED = 8


def of_series(plan: Plan, track: Track, record: Record) -> list[str]:
    """Tell what the test found in a series, after any reason why it does not apply."""
    labels = words.Labels(track.values.index, record.get("unit_bp"))

    def changes(locations: list[int]) -> str:
        places = listed([f"{labels.named(k)} (k = {k})" for k in locations], _MOST_LISTED)
        count = headcount(len(locations), "change").lower()
        return f"{count}, at {places}" if locations else count

    unit = {"returns": "returns", "dna": "bases"}.get(plan.reading.kind, "values")
    locations = [change["location"] for change in record["changes"]]
    finding = changes(locations)
    if not locations and (pvalue := pvalue_in_text(records.plain(record["tests"][0]))):
        finding += f" (p = {pvalue})" if track.values.nunique() > 1 else ", as all are equal"
    if record["calibration"] == "none":
        finding += ", by its criterion alone and with no significance level"
    if segment := record.get("segment"):
        inside, outside = (words.percent(segment[key]) for key in ("rate_inside", "rate_outside"))
        finding = (
            f"a changed segment, from {labels.named(segment['start'])} to"
            f" {labels.at(segment['stop'] - 1)}, where the share of"
            f" {'G+C' if unit == 'bases' else 'ones'} is {inside}, against {outside} elsewhere"
        )
    said = [f"In {record['n']:,} {unit}, the {plan.paper.test} finds {finding}."]
    if fault := record["dependence"]:
        what = f"the {unit}" if fault["of"] == "values" else f"the squares of the {unit}"
        said = [
            f"The {plan.paper.test} does not apply as it stands, since {what} are autocorrelated;"
            f" cpdlib's detect, which allows for that, finds {changes(fault['changepoints'])}.",
            f"The model that detect fits is: {fault['explanation']}.",
            f"If the dependence is ignored, the paper's test finds {finding}.",
        ]
    elif segment:
        said.append("The test seeks one segment, so the rest need not have one rate.")
    elif locations:
        said.append(_clearest(record, labels, unit))

    rule = f"The paper's published rule ({plan.paper.rule_in_words})"
    if not (published := record["published"]):
        return [*said, f"{rule} was not run, since it would take far longer."]
    verdict = "finds a changed segment" if published["reject"] else "finds no change"
    if published.get("changepoints"):
        is_same = published["changepoints"] == locations
        verdict = "finds the same" if is_same else f"finds {changes(published['changepoints'])}"
    return [*said, f"{rule} {verdict}."]


def _clearest(record: Record, labels: words.Labels, unit: str) -> str:
    """Describe the change with the largest statistic."""
    change = max(record["changes"], key=lambda each: each["statistic"])
    before, after = sides(record, change)

    def move(key: str) -> str:
        if unit == "returns":
            return f"from {words.percent(before[key])} to {words.percent(after[key])}"
        ends = (words.number(each[key], after[key] - before[key]) for each in (before, after))
        return "from {} to {}".format(*ends)

    when = labels.when(change["location"])
    ends = dict.fromkeys(labels.at(change[end]) for end in ("ci_low", "ci_high"))
    return (
        f"{when[0].upper()}{when[1:]} (with 95% confidence, {' to '.join(ends)}) the mean"
        f" goes {move('mean')}, and the standard deviation {move('sd')}."
    )


def headline(plan: Plan, series: list[Record]) -> str:
    """Give the finding on a whole file in one sentence."""
    tested = [each for each in series if not each["skipped"]]
    if len(series) == 1:
        return str(tested[0]["summary"][0])
    changed = [each for each in tested if each["changes"]]
    finds = f"finds changes in {len(changed) or 'none'} of the {len(tested)} series tested"
    if n_weak := sum(each["qvalue"] > plan.settings.alpha for each in changed):
        finds += f" ({n_weak} of which may be chance, among so many)"
    if plan.calibration == "none":
        finds += ", by its criterion alone and with no significance level"
    faulty = [each for each in tested if each["dependence"]]
    if not faulty:
        return f"The {plan.paper.test} {finds}."
    names = listed([words.shortened(text.series_name(each)) for each in faulty], _MOST_LISTED)
    n_detected = sum(len(each["dependence"]["changepoints"]) for each in faulty)
    return (
        f"The {plan.paper.test} {finds}, but does not apply as it stands to {names}, whose values"
        " or squares are autocorrelated; there cpdlib's detect, which allows for that, finds"
        f" {headcount(n_detected, 'change').lower()}."
    )
