"""The report's paragraph of methods, with its references."""

import re
from dataclasses import asdict

from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.reporting import copy_number
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings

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
}
_METHOD_FOR_VALUES = (
    "Candidate models were fitted to each series: levels or lines over elapsed time, with a season"
    " or none, on the raw scale or a logarithmic one."
    " {dependence} Each model's change points were found by penalised optimal partitioning, with"
    " PELT [pelt] or FPOP [fpop]. The models were compared by one penalised likelihood, which is"
    " like Schwarz's criterion [schwarz] but has its own penalty for a change. The best model's"
    " changes were joined by those between its regimes of the variance, and by splits that rank"
    " scores for level, tails, scale and skewness found in its segments. A permutation test of the"
    " whole series, with a sequential Monte Carlo p-value [sequential], had to reject too."
    " For independent values with no change, the chance that any is reported"
    " is at most {alpha:g}, and otherwise roughly so. A p-value is that of the change's size, or"
    " that of the search if it is larger, and {floor:g} is the smallest that can occur."
    " Each location has a 95%"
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


def methods(findings: Record) -> tuple[str, list[str]]:
    """Describe the methods in a paragraph, and list the references that it cites by number."""
    tested = [series for series in findings["series"] if not series["skipped"]]
    by_counts = {"explanation" not in series for series in tested}
    is_weighted = any("weights" in series["diagnostics"] for series in tested)
    means = "means" if findings["parameters"]["at"] else "20% trimmed means"
    means = "weighted means" if is_weighted else means
    options = asdict(Settings.among(findings["parameters"]).for_kind(findings["kind"]))
    main = [_main_method(options, each, means) for each in sorted(by_counts)]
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
    if options["min_step"] and findings["kind"] != "copy-number":
        said.append(f"Steps under {options['min_step']:g} were dropped.")
    if findings["kind"] == "copy-number":
        least = options["min_step"] or f"{copy_number.MIN_LOG2} in log2"
        said.append(
            f"Steps under {least} were merged. A sample's baseline is the level of most of its"
            " bins, without the sex chromosomes. A"
            f" gain or loss lies at least {least} from it, and further than the noise of so many"
            " bins allows."
        )
    if findings["kind"] == "returns":
        said.append("Volatility is the standard deviation of the returns, less any set aside.")
    if any("regression" in each for each in series):
        said.append(
            "The regression's phases are its best partition [regression], which describes and does"
            " not test."
        )
    if any(len(each.get("course", [])) > 1 for each in series):
        said.append(
            "The main phases join the turning points of the series, after any season and noise are"
            " removed. They describe it, and are not tested."
        )
    return said
