"""The report's sentences. All are plain text, to be escaped by whoever shows them."""

import math

from cpdlib._core.wording import headcount
from cpdlib.reporting.records import Record

_METHOD = (
    "Rival explanations of each series were fitted by optimal partitioning [1] and compared by one"
    " penalised likelihood: levels or lines, with a season or none. {dependence} The best one's"
    " changes were tested against resampled noise. Further changes were sought between them by"
    " circular binary segmentation [2] of rank scores for level, tails, spread and skewness,"
    " calibrated by shuffling with early stopping [3]. For independent values with no change, the"
    " chance that any is reported is at most {alpha:g}, and otherwise roughly so, for each"
    " series by itself. A p-value is the largest among the tests that led to its change, and"
    " {floor:g} is the smallest that can occur. Each location has a 95% confidence set from the"
    " drop in evidence around it [4]. Flat levels are 20% trimmed means.{extras}"
)
_BINARY_METHOD = (
    "Changes of rate were found by optimal partitioning [1] of the Bernoulli likelihood. Each was"
    " tested at level {alpha:g} between its neighbours, allowing for its place having been chosen."
    " {dependence} The figure of evidence shows a second test, for one changed segment, by the"
    " dyadic increment statistic [2] with a weight chosen from the data. That test assumes"
    " independent values."
)
_PARTITIONING = (
    "Killick, Fearnhead and Eckley (2012). Optimal detection of changepoints with a linear"
    " computational cost. Journal of the American Statistical Association 107, 1590–1598."
)
_REFERENCES = [
    _PARTITIONING,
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
_BINARY_REFERENCES = [_PARTITIONING, "Zuokas. Power analysis of dyadic increment (DI) statistic."]


def headline(findings: Record) -> str:
    tested = [series for series in findings["series"] if not series["skipped"]]
    changed = [series for series in tested if series["changes"]]
    if not tested:
        return "Nothing could be tested: there are too few values."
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
    said = []
    for change, before, after in zip(
        series["changes"], series["segments"], series["segments"][1:], strict=False
    ):
        where = f"Between {change['last_before']} and {change['first_after']}"
        what = _movement(change, before, after)
        sentence = f"{where}, {what} ({pvalue(change['pvalue'], alpha / 50)})."
        if change["earliest"] != change["latest"]:
            span = f"from {change['earliest']} to {change['latest']}"
            sentence += f" The first changed value is likely to lie {span}."
        said.append(sentence)
    return said


def _movement(change: Record, before: Record, after: Record) -> str:
    kind = change["kind"]
    if kind == "shape":
        return "the shape of the distribution changed"
    if kind == "slope":
        return f"the slope went from {number(before[kind])} to {number(after[kind])} a step"
    if kind == "spread":
        moved = "rose" if after[kind] > before[kind] else "fell"
        return f"the spread {moved} from {number(before[kind])} to {number(after[kind])}"
    moved = "rose" if change["shift"] > 0 else "fell"
    if kind == "rate":
        return f"the rate {moved} from {before['level']:.1%} to {after['level']:.1%}"
    if change["shift"] == after["level"] - before["level"]:
        return f"the level {moved} from {number(before['level'])} to {number(after['level'])}"
    return f"the level {moved} by {number(abs(change['shift']))}"


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


def pvalue(p: float, floor: float) -> str:
    if p < 1e-300:
        return "p < 1e-300"
    relation = "≤" if math.isclose(p, floor, rel_tol=0.01) else "="
    return f"p {relation} {p:.2g}"


def methods(findings: Record) -> tuple[str, list[str]]:
    """A paragraph, and its numbered references."""
    options = findings["parameters"]
    alpha, dependence = options["alpha"], "The values were taken to be independent."
    if findings["kind"] in ("binary", "dna"):
        if options["dependence"]:
            dependence = "Its likelihood ratio was divided by any variance that dependence adds."
        return _BINARY_METHOD.format(alpha=alpha, dependence=dependence), _BINARY_REFERENCES
    if options["dependence"]:
        dependence = "The noise could be independent or ARMA(1, 1), with GARCH volatility or none."
    extras = ""
    if options["model"]:
        extras += (
            f" The likelihood of the {options['model']} model was tried too, by the modified"
            " information criterion."
        )
    if options["min_shift"]:
        extras += f" Steps under {options['min_shift']:g} robust standard deviations were dropped."
    if options["min_step"]:
        extras += f" Steps under {options['min_step']:g} were dropped."
    paragraph = _METHOD.format(alpha=alpha, floor=alpha / 50, dependence=dependence, extras=extras)
    return paragraph, _REFERENCES
