"""The report's sentences. All are plain text, to be escaped by whoever shows them."""

from cpdlib._core.wording import headcount
from cpdlib.reporting.records import Record

_METHOD = (
    "Changes were sought by circular binary segmentation [1] of rank scores for level, tails,"
    " spread and skewness. Each test was calibrated by shuffling, with early stopping [2]."
    " {dependence} For a series with no change, the chance that any is reported is about {alpha:g}"
    " at most; that holds for each series by itself. A p-value is the largest among the tests that"
    " led to its change, and {floor:g} is the smallest that can occur. Each location has a 95%"
    " confidence set from the drop in evidence around it [3]. Levels are 20% trimmed means.{extras}"
)
_BINARY_METHOD = (
    "A changed segment was tested for at level {alpha:g} by the dyadic increment statistic [1],"
    " with a weight chosen from the data and a p-value that allows for the choice. It comes from"
    " the limit law, or from permutations if the sequence is short or its events are rare. The ends"
    " of the segment are maximum-likelihood estimates [2], and have no confidence set. The test"
    " assumes independent values, and finds one segment at most."
)
_REFERENCES = [
    (
        "Olshen, Venkatraman, Lucito and Wigler (2004). Circular binary segmentation for the"
        " analysis of array-based DNA copy number data. Biostatistics 5, 557–572."
    ),
    "Besag and Clifford (1991). Sequential Monte Carlo p-values. Biometrika 78, 301–304.",
    (
        "Siegmund (1988). Confidence sets in change-point problems. International Statistical"
        " Review 56, 31–48."
    ),
]
_BINARY_REFERENCES = [
    "Zuokas. Power analysis of dyadic increment (DI) statistic.",
    (
        "Fu and Curnow (1990). Locating a changed segment in a sequence of Bernoulli variables."
        " Biometrika 77, 295–304."
    ),
]


def headline(findings: Record) -> str:
    tested = [series for series in findings["series"] if not series["skipped"]]
    changed = [series for series in tested if series["changes"]]
    if not tested:
        return "Nothing could be tested: there are too few values."
    if findings["kind"] in ("binary", "dna"):
        found = headcount(len(changed), "changed segment")
    else:
        found = headcount(sum(len(series["changes"]) for series in changed), "change")
    if len(tested) == 1:
        unit = "returns" if findings["kind"] == "returns" else "values"
        return f"{found} found in {tested[0]['n']:,} {unit}."
    among = f"{len(changed)} of the" if changed else "the"
    return f"{found} found in {among} {len(tested)} series tested."


def series_name(series: Record) -> str:
    if series["chromosome"] == series["name"] and not series["name"].lower().startswith("chr"):
        return f"Chromosome {series['name']}"
    return str(series["name"])


def sentences(series: Record, alpha: float) -> list[str]:
    """What happened in one series."""
    if segment := series.get("segment"):
        return [
            f"From {segment['first']} to {segment['last']} the rate is"
            f" {segment['rate_inside']:.1%}, against {segment['rate_outside']:.1%} elsewhere"
            f" ({pvalue(series['pvalue'], 0)})."
        ]
    said = []
    for change, before, after in zip(
        series["changes"], series["segments"], series["segments"][1:], strict=False
    ):
        where = f"Between {change['last_before']} and {change['first_after']}"
        what = _movement(change["kind"], before, after)
        sentence = f"{where}, {what} ({pvalue(change['pvalue'], alpha)})."
        if change["earliest"] != change["latest"]:
            span = f"from {change['earliest']} to {change['latest']}"
            sentence += f" The first changed value is likely to lie {span}."
        said.append(sentence)
    return said


def _movement(kind: str, before: Record, after: Record) -> str:
    if kind == "shape":
        return "the shape of the distribution changed"
    moved = "rose" if after[kind] > before[kind] else "fell"
    return f"the {kind} {moved} from {number(before[kind])} to {number(after[kind])}"


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


def pvalue(p: float, alpha: float) -> str:
    if p < 1e-300:
        return "p < 1e-300"
    relation = "≤" if p <= alpha / 49.9 else "="
    return f"p {relation} {p:.2g}"


def methods(findings: Record) -> tuple[str, list[str]]:
    """A paragraph, and its numbered references."""
    options = findings["parameters"]
    if findings["kind"] in ("binary", "dna"):
        return _BINARY_METHOD.format(alpha=options["alpha"]), _BINARY_REFERENCES
    extras = ""
    if options["model"]:
        extras += (
            f" The likelihood of the {options['model']} model was tried too, by the modified"
            " information criterion."
        )
    if options["min_shift"]:
        extras += f" Steps under {options['min_shift']:g} robust standard deviations were dropped."
    dependence = "The values were taken to be independent."
    if options["dependence"]:
        dependence = "The shuffles kept any lag-1 correlation found."
    alpha = options["alpha"]
    paragraph = _METHOD.format(alpha=alpha, floor=alpha / 50, dependence=dependence, extras=extras)
    return paragraph, _REFERENCES
