"""The report's account of its methods. Each reference is as one of the four papers gives it."""

from cpdlib.reporting import copy_number
from cpdlib.reporting.records import Record

_REFERENCES = {
    "schwarz": (
        "Schwarz, G. (1978). Estimating the dimension of a model. The Annals of Statistics 6,"
        " 461–464."
    ),
    "vostrikova": (
        "Vostrikova, L. J. (1981). Detecting ‘disorder’ in multidimensional random processes."
        " Soviet Mathematics Doklady 24, 55–59."
    ),
    "mic": (
        "Chen, J., Gupta, A. K. and Pan, J. (2006). Information criterion and change point problems"
        " for regular models. Sankhya 68, 252–282."
    ),
    "dyadic": (
        "Račkauskas, A. and Suquet, Ch. (2003). Hölder norm test statistics for epidemic change."
        " Pub. IRMA Lille 59-III."
    ),
}
_OF_VALUES = (
    "Rival explanations of each series were fitted by exact optimal partitioning, and compared by"
    " one criterion of Schwarz's kind [schwarz]: levels or lines, with a season or none."
    " {dependence} The best one's changes were tested against resampled noise. Further changes"
    " were sought between them by binary segmentation [vostrikova], over splits and windows, of"
    " rank scores for level, tails, spread and skewness, calibrated by shuffling. For independent"
    " values with no change, the chance that any is reported is at most {alpha:g}, and otherwise"
    " roughly so. A p-value is the largest among the tests that led to its change, and {floor:g} is"
    " the smallest that can occur. Each location has a 95% confidence set from the drop in evidence"
    " around it. Flat levels are 20% trimmed means."
)
_OF_BITS = (
    "Changes of rate were found by exact optimal partitioning of the Bernoulli likelihood. Each was"
    " tested at level {alpha:g} between its neighbours, allowing for its place having been chosen."
    " {dependence} The figure of evidence shows a second test, for one changed segment, by the"
    " dyadic increment statistic [dyadic] with a weight chosen from the data. That test assumes"
    " independent values."
)
_OF_MANY = (
    "Each series was tested by itself. Its q-value is the least false discovery rate, among all"
    " series, at which its strongest change stands, by Benjamini and Hochberg's rule."
)
_OF_GENOMES = (
    "A sample's baseline is the level of most of its bins, without the sex chromosomes. A gain or"
    " loss lies at least {least} from it, and further than the noise of so many bins allows."
)
_OF_PHASES = "Phases are the best partition by cpdlib segment, which describes and does not test."


def account(findings: Record) -> tuple[str, list[str]]:
    """A paragraph, and its numbered references."""
    paragraph = " ".join(_sentences(findings))
    cited = sorted((key for key in _REFERENCES if f"[{key}]" in paragraph), key=paragraph.index)
    for number, key in enumerate(cited, 1):
        paragraph = paragraph.replace(f"[{key}]", f"[{number}]")
    return paragraph, [_REFERENCES[key] for key in cited]


def _sentences(findings: Record) -> list[str]:
    options, series = findings["parameters"], findings["series"]
    said = [_main(findings)]
    if options["joint"]:
        said.append("The series were tested together, for the changes that they have in common.")
    elif sum(not each["skipped"] for each in series) > 1:
        said.append(_OF_MANY)
    if options["model"]:
        said.append(
            f"The likelihood of the {options['model']} model was tried too, by the modified"
            " information criterion [mic]."
        )
    if options["min_shift"]:
        said.append(
            f"Steps under {options['min_shift']:g} robust standard deviations were dropped."
        )
    if options["min_step"]:
        said.append(f"Steps under {options['min_step']:g} were dropped.")
    if findings["kind"] == "copy-number":
        least = options["min_step"] or f"{copy_number.LEAST} in log2"
        said.append(_OF_GENOMES.format(least=least))
    if findings["kind"] == "returns":
        said.append("Volatility is the standard deviation of the returns, less any set aside.")
    if any("phases" in each for each in series):
        said.append(_OF_PHASES)
    return said


def _main(findings: Record) -> str:
    options = findings["parameters"]
    text = _OF_VALUES
    dependence = "The noise could be independent or ARMA(1, 1), with GARCH volatility or none."
    if findings["kind"] in ("binary", "dna") and not options["joint"]:
        text = _OF_BITS
        dependence = "Its likelihood ratio was divided by any variance that dependence adds."
    if not options["dependence"]:
        dependence = "The values were taken to be independent."
    return text.format(alpha=options["alpha"], floor=options["alpha"] / 50, dependence=dependence)
