"""Put findings into words: the headline, a sentence for each change, and the methods.

Everything here is plain text, which the templates escape.
"""

import math
import re

from cpdlib._core.result import show_pvalue, show_size
from cpdlib._core.wording import counted, headcount, together
from cpdlib.detection.tables import MEASURE_OF_KIND
from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.reporting import copy_number
from cpdlib.reporting.findings import STRONG_CORRELATION
from cpdlib.reporting.records import Record, own_changes, significant

# The methods cite these by key, as in "[pelt]".
_REFERENCES = {
    "pelt": (
        "Killick, R., Fearnhead, P. and Eckley, I. A. (2012). Optimal detection of changepoints"
        " with a linear computational cost. JASA 107(500), 1590–1598."
    ),
    "fpop": (
        "Maidstone, R., Hocking, T., Rigaill, G. and Fearnhead, P. (2017). On optimal multiple"
        " changepoint algorithms for large data. Statistics and Computing 27."
        " doi:10.1007/s11222-016-9636-3"
    ),
    "schwarz": (
        "Schwarz, G. (1978). Estimating the dimension of a model. The Annals of Statistics 6,"
        " 461–464."
    ),
    "garch": (
        "Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity. Journal"
        " of Econometrics 31(3), 307–327. doi:10.1016/0304-4076(86)90063-1"
    ),
    "cbs": (
        "Olshen, A. B., Venkatraman, E. S., Lucito, R. and Wigler, M. (2004). Circular binary"
        " segmentation for the analysis of array-based DNA copy number data. Biostatistics 5,"
        " 557–572."
    ),
    "sequential": (
        "Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. Biometrika 78,"
        " 301–304. doi:10.1093/biomet/78.2.301"
    ),
    "maximal": (
        "Miller, R. and Siegmund, D. (1982). Maximally selected chi square statistics. Biometrics"
        " 38, 1011–1016."
    ),
    "dyadic": "Zuokas, D. Power analysis of dyadic increment (DI) statistic.",
    "fdr": (
        "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical"
        " and powerful approach to multiple testing. Journal of the Royal Statistical Society"
        " Series B 57, 289–300. doi:10.1111/j.2517-6161.1995.tb02031.x"
    ),
    "its": (
        "Lopez Bernal, J., Cummins, S. and Gasparrini, A. (2017). Interrupted time series"
        " regression for the evaluation of public health interventions: a tutorial. International"
        " Journal of Epidemiology 46(1), 348–355. doi:10.1093/ije/dyw098"
    ),
    "regression": (
        "Bai, J. and Perron, P. (2003). Computation and analysis of multiple structural change"
        " models. Journal of Applied Econometrics 18, 1–22."
    ),
    "mic": (
        "Chen, J., Gupta, A. K. and Pan, J. (2006). Information criterion and change point problems"
        " for regular models. Sankhya 68, 252–282."
    ),
}
_MEASURE_NAMES = {
    "shift": "shift is",
    "relative_shift": "relative shift is",
    "slope_change": "change of slope is",
    "spread_ratio": "ratio of the standard deviations is",
}
_METHOD_FOR_VALUES = (
    "Candidate models were fitted to each series: levels or lines over elapsed time, with a season"
    " or none, on the raw scale or a logarithmic one."
    " {dependence} Each model's change points were found by penalised optimal partitioning, with"
    " PELT [pelt] or FPOP [fpop]. The models were compared by one penalised likelihood, which is"
    " like Schwarz's criterion [schwarz] but has its own penalty for a change. The best model's"
    " changes were tested against resampled noise. Further changes were sought between them by a"
    " variant of circular binary segmentation [cbs] that uses rank scores for level, tails, scale"
    " and skewness, and is calibrated by permutations. Resampling gave sequential Monte Carlo"
    " p-values [sequential]. For independent values with no change, the chance that any is reported"
    " is at most {alpha:g}, and otherwise roughly so. A p-value is the largest among the tests that"
    " led to its change, and {floor:g} is the smallest that can occur. Each location has a 95%"
    " confidence set from the drop in evidence around it. Flat levels are {means}. The interval"
    " of a size is by generalised least squares, widened for the uncertainty of the location."
)
_METHOD_FOR_BITS = (
    "Changes of rate were found by penalised optimal partitioning of the Bernoulli likelihood, with"
    " PELT [pelt]. Each was tested between its neighbours at significance level {alpha:g}, as a"
    " maximally selected chi-square statistic [maximal], which allows for its location having been"
    " chosen. {dependence} The figure of evidence shows a second test, for one changed segment, by"
    " the dyadic increment statistic [dyadic] with a weight chosen from the data. That test assumes"
    " independent values."
)


def headline(findings: Record) -> str:
    """Sum up the findings on a file in one sentence."""
    tested = [series for series in findings["series"] if not series["skipped"]]
    if not tested:
        return "Nothing could be tested: there are too few values."
    if "samples" in findings:
        return _copy_number_headline(findings)
    if len(tested) == 1:
        (series,) = tested
        found = headcount(len(significant(series["changes"])), "change")
        unit = "returns" if findings["kind"] == "returns" else "values"
        return f"{found} found in {series['n']:,} {unit}{_apart_from(series)}."
    if findings["parameters"]["joint"]:
        found = headcount(len(significant(tested[0]["changes"])), "common change")
        return f"{found} found in the {len(tested)} series{_apart_from(tested[0])}."
    changed = [series for series in tested if significant(series["changes"])]
    if not changed:
        moves = any(_apart_from(series) for series in tested)
        return f"No {'abrupt ' if moves else ''}change found in the {len(tested)} series tested."
    found = f"Changes found in {len(changed)} of the {len(tested)} series tested"
    sure = sum(series["qvalue"] <= findings["parameters"]["alpha"] for series in changed)
    if sure == len(changed):
        return f"{found}."
    return f"{found}, and in {sure or 'none'} once their number is allowed for."


def _apart_from(series: Record) -> str:
    """Say what moves a series that has no change, as in ", apart from a season"."""
    if series["changes"] or "explanation" not in series:
        return ""
    slope = series["segments"][0].get("slope")
    causes = {
        "a season": series["periods"],
        "a steady rise" if (slope or 0) > 0 else "a steady fall": slope,
        "a level that drifts": series["wanders"],
        "slow swings": series["correlation"] > STRONG_CORRELATION and not series["wanders"],
        "spells of low and high volatility": "volatility" in series["diagnostics"],
        "steps below the size asked for": "min_shift" in series["diagnostics"],
        "isolated extreme values": series["outliers"],
    }
    seen = [cause for cause, is_seen in causes.items() if is_seen]
    return f", apart from {together(seen)}" if seen else ""


def _copy_number_headline(findings: Record) -> str:
    """Count the gains and losses in one sentence."""
    samples = findings["samples"]
    kinds = [call["kind"] for sample in samples for call in sample["gains_and_losses"]]
    gains, losses = kinds.count("gain"), kinds.count("loss")
    found = [counted(gains, "gain")] if gains else []
    if losses:
        found.append("1 loss" if losses == 1 else f"{losses} losses")
    where = f"in {len(samples)} samples" if len(samples) > 1 else "against the sample's baseline"
    return f"{' and '.join(found) or 'No gain or loss'} {where}."


def series_name(series: Record) -> str:
    """Return the name of a series, with "Chromosome" before a bare one such as "7"."""
    if series["chromosome"] == series["name"] and not series["name"].lower().startswith("chr"):
        return f"Chromosome {series['name']}"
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
    return f"{call['kind']} on {call['chromosome']} ({place}, log2 {call['log2']:+.2f})"


def change_sentence(series: Record, i: int, alpha: float) -> str:
    """Say where change i lies, what happened there, and how sure that is."""
    change = series["changes"][i]
    what = f"{_between(change)}, {movement(series, i)} ({_pvalue(change, alpha)})."
    if not change["significant"]:
        what = f"{_between(change)}, there was no significant change ({_pvalue(change, alpha)})."
    return what + _sizes(series, change, alpha) + _confidence_set(change)


def _sizes(series: Record, change: Record, alpha: float) -> str:
    """Give the sizes that suit a change's kind, with their intervals, as a further sentence."""
    wanted = {MEASURE_OF_KIND.get(change["kind"], "shift")}
    if change["given"]:
        wanted |= {"shift", "slope_change"}
    said = []
    for effect in series["effects"]:
        is_wanted = effect["measure"].removeprefix("relative_") in wanted
        if (
            effect["location"] == change["location"]
            and is_wanted
            and effect["estimate"] is not None
        ):
            said.append(f"{_MEASURE_NAMES[effect['measure']]} {with_interval(effect)}")
    if not said:
        return ""
    return f" With {100 * (1 - alpha):g}% intervals, the {' and the '.join(said)}."


def with_interval(effect: Record) -> str:
    """Format an estimate with any interval, as in "-270 (-340 to -199)"."""
    numbers = [
        math.nan if effect[key] is None else effect[key] for key in ("estimate", "low", "high")
    ]
    estimate, interval = show_size(*numbers)
    sign = "%" if effect.get("unit") == "%" else ""
    return f"{estimate}{sign} ({interval}{sign})" if interval else f"{estimate}{sign}"


def coefficient_in_words(coefficient: Record) -> str:
    """Say what one unit of a control adds."""
    if coefficient["estimate"] is None:
        return f"The effect of {coefficient['control']} cannot be told from the trend."
    return f"One unit more of {coefficient['control']} adds {with_interval(coefficient)}."


def joint_sentence(tested: list[Record], i: int, alpha: float) -> str:
    """Describe common change i, naming the four series that moved most."""
    change = tested[0]["changes"][i]
    movers = [series for series in tested if series["changes"][i] in own_changes(series)]
    movers.sort(key=lambda series: -size(series["changes"][i]))
    moves = [f"In {series['name']}, {movement(series, i)}." for series in movers[:4]]
    if len(movers) > 4:
        moves.append(f"{len(movers) - 4} more series moved.")
    what = f"{_between(change)} ({_pvalue(change, alpha)}). {' '.join(moves)}"
    return what + _confidence_set(change)


def _between(change: Record) -> str:
    """Name the labels on each side of a change."""
    if change["given"]:
        return f"At the given date, {change['first_after']}"
    return f"Between {change['last_before']} and {change['first_after']}"


def _confidence_set(change: Record) -> str:
    """Give the confidence set of a change as a further sentence, unless it is one location."""
    if change["earliest"] == change["latest"]:
        return ""
    span = f"from {change['earliest']} to {change['latest']}"
    return f" The first changed value is likely to lie {span}."


def size(change: Record) -> float:
    """Return the size by which changes are ranked. It is infinite in a series with no noise."""
    return math.inf if change["size"] is None else float(change["size"])


def movement(series: Record, i: int) -> str:
    """Say what happened at change i, as in "the level fell from 1,111 to 841"."""
    change = series["changes"][i]
    before, after = series["segments"][i : i + 2]
    kind = change["kind"]
    if kind == "shape" or not (before["n"] and after["n"]):
        return "the shape of the distribution changed"
    if kind == "slope":
        what = "growth" if series["log_scale"] else "slope"
        old, new = slope(series, before), slope(series, after)
        return f"the {what} went from {old} to {new} {per(series)}"
    if kind == "spread" and before.get("volatility") and after.get("volatility"):
        return _volatility_change(series, before, after)
    if kind == "spread":
        verb = "rose" if after[kind] > before[kind] else "fell"
        shown = percent if series["log_scale"] else number
        what = "volatility" if series["wanders"] else "standard deviation"
        return f"the {what} {verb} from {shown(before[kind])} to {shown(after[kind])}"
    verb = "rose" if (change["shift"] or 0) > 0 else "fell"
    if kind == "rate" and "slope" not in before:
        return f"the rate {verb} from {before['level']:.1%} to {after['level']:.1%}"
    if "volatility" in before:
        levels = f"from {percent(before['level'])} to {percent(after['level'])}"
        return f"the mean return {verb} {levels} {per(series)}"
    if change["shift"] == after["level"] - before["level"]:
        return f"the level {verb} from {number(before['level'])} to {number(after['level'])}"
    return f"the level {verb} by {number(abs(change['shift'] or 0))}"


def _volatility_change(series: Record, before: Record, after: Record) -> str:
    """Describe a change of volatility, per sampling interval and per year."""
    old, new = before["volatility"], after["volatility"]
    verb = "rose" if new > old else "fell"
    said = f"the volatility {verb} from {percent(old)} to {percent(new)} {per(series)}"
    if before["yearly_volatility"] and series["step"] != "year":
        said += f", or {before['yearly_volatility']:.0%} to {after['yearly_volatility']:.0%} a year"
    return said


def per(series: Record) -> str:
    """Name the sampling interval, as in "a day"."""
    if series["step"][0].isdigit():
        return f"every {series['step']}"
    return "an hour" if series["step"] == "hour" else f"a {series['step']}"


def slope(series: Record, part: Record) -> str:
    """Format a segment's slope, as a percentage if it is a rate of growth."""
    return percent(math.expm1(part["slope"])) if series["log_scale"] else number(part["slope"])


def model_sentence(series: Record) -> str:
    """Name the selected model, with its slope and volatility if the series has no change."""
    said = f"Of the candidate models, this fits best: {series['explanation']}."
    (part, *others) = series["segments"]
    if others:
        return said
    if part.get("slope"):
        what = "growth" if series["log_scale"] else "slope"
        said += f" The {what} is {slope(series, part)} {per(series)}."
    if part.get("volatility"):
        said += f" The volatility is {percent(part['volatility'])} {per(series)}"
        yearly = part["yearly_volatility"]
        said += f", or {yearly:.0%} a year." if yearly else "."
    return said


def number(value: float | None) -> str:
    """Format a number to three significant digits, or in full from 1,000 on."""
    if value is None:
        return ""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"


def percent(value: float | None) -> str:
    """Format a fraction as a percentage."""
    return "" if value is None else f"{number(100 * value)}%"


def _pvalue(change: Record, alpha: float) -> str:
    """Format a change's p-value, as an upper bound if it is the smallest possible."""
    shown = show_pvalue(change["pvalue"], PVALUE_FLOOR * alpha)
    return f"p = {shown}" if shown[0].isdigit() else f"p {shown}"


def methods(findings: Record) -> tuple[str, list[str]]:
    """Describe the methods in a paragraph, and list the references that it cites by number."""
    tested = [series for series in findings["series"] if not series["skipped"]]
    by_counts = {"explanation" not in series for series in tested}
    is_weighted = any("weights" in series["diagnostics"] for series in tested)
    means = "means" if findings["parameters"]["at"] else "20% trimmed means"
    means = "weighted means" if is_weighted else means
    main = [_main_method(findings["parameters"], each, means) for each in sorted(by_counts)]
    paragraph = " ".join([*main, *_further_methods(findings)])
    cited = list(dict.fromkeys(re.findall(r"\[(\w+)\]", paragraph)))
    for i, key in enumerate(cited, 1):
        paragraph = paragraph.replace(f"[{key}]", f"[{i}]")
    return paragraph, [_REFERENCES[key] for key in cited]


def _main_method(options: Record, by_counts: bool, means: str) -> str:
    """Describe how the changes were found and tested: from counts of ones, or by `detect`."""
    if by_counts:
        method = _METHOD_FOR_BITS
        dependence = "Its likelihood ratio was divided by any variance that dependence adds."
    else:
        method = _METHOD_FOR_VALUES
        dependence = (
            "The noise could be independent or ARMA(1, 1), with GARCH volatility [garch] or none."
        )
    if not options["dependence"]:
        dependence = "The values were taken to be independent."
    alpha = options["alpha"]
    return method.format(
        alpha=alpha, floor=PVALUE_FLOOR * alpha, dependence=dependence, means=means
    )


def _further_methods(findings: Record) -> list[str]:
    """Return a sentence for each option or kind of data that adds to the main method."""
    options, series = findings["parameters"], findings["series"]
    said = []
    if options["joint"]:
        said.append("The series were tested together, for the changes that they have in common.")
    elif sum(not each["skipped"] for each in series) > 1:
        said.append(
            "Each series was tested by itself. Its q-value is the least false discovery rate, among"
            " all series, at which its strongest change stands, by the Benjamini-Hochberg procedure"
            " [fdr]."
        )
    if options["model"]:
        said.append(
            f"The likelihood of the {options['model']} model was tried too, by the modified"
            " information criterion [mic]."
        )
    if options["at"]:
        said.append(
            "Each given date was tested as an interrupted time series [its], by generalised least"
            " squares with no allowance for a search."
        )
    if options["control"]:
        said.append(
            "The linear effect of the controls was estimated with the changes, and removed."
        )
    if options["min_shift"]:
        said.append(
            f"Steps under {options['min_shift']:g} robust standard deviations were dropped."
        )
    if options["min_step"]:
        said.append(f"Steps under {options['min_step']:g} were dropped.")
    if findings["kind"] == "copy-number":
        least = options["min_step"] or f"{copy_number.MIN_LOG2} in log2"
        said.append(
            "A sample's baseline is the level of most of its bins, without the sex chromosomes. A"
            f" gain or loss lies at least {least} from it, and further than the noise of so many"
            " bins allows."
        )
    if findings["kind"] == "returns":
        said.append("Volatility is the standard deviation of the returns, less any set aside.")
    if any("regression" in each for each in series):
        said.append(
            "Phases are the best partition into regressions [regression], which describes and does"
            " not test."
        )
    elif any("phases" in each for each in series):
        said.append(
            "Phases are the best partition by cpdlib segment, which describes and does not test."
        )
    return said
