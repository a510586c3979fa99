"""What each paper's test is, and how it is to be run on the series of a file."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from cpdlib.calibration import RESAMPLING
from cpdlib.criteria import Scanner
from cpdlib.epidemic import law
from cpdlib.readers.reading import Reading
from cpdlib.reporting.settings import PaperSettings


class Paper(NamedTuple):
    """A paper's test. `rule` is the calibration by which the paper itself decides."""

    test: str
    model: str
    criterion: str
    rule: str
    rule_in_words: str


DYADIC = "dyadic_increments"
DYADIC_WEIGHT = law.Weight.of(0.25, 0)  # that of the paper's study, and the default of the test
PAPERS = {
    "skew_normal_sic": Paper(
        "skew-normal test by SIC",
        "skewnormal_shared_shape",
        "sic",
        "asymptotic",
        "an asymptotic critical value",
    ),
    "gld_sic": Paper(
        "generalized lambda test by SIC",
        "gld",
        "sic",
        "none",
        "any fall in SIC, with no significance level",
    ),
    "skew_normal_mic": Paper(
        "skew-normal test by MIC", "skewnormal", "mic", "bootstrap", "a bootstrap p-value"
    ),
    DYADIC: Paper("dyadic increment test", "", "", "asymptotic", "an asymptotic critical value"),
}

_MOST_SECONDS = 3600  # of processor time, by `_seconds`
_SHORT_SECONDS = 120  # work that is always worth doing
_MOST_PERMUTED_BITS = 100_000  # in a longer file, the limit is used if it is accurate


@dataclass(frozen=True)
class Plan:
    """The series of a file that a paper's test can take, and the settings of that test.

    `rule` is the paper's own calibration. It is None if no second search is to be run with it,
    since it is the `calibration` already, or would take far longer.
    """

    reading: Reading
    settings: PaperSettings
    series: "dict[str, pd.Series[Any]]"
    skipped: dict[str, str]  # why each other series cannot be tested
    calibration: str
    rule: str | None
    n_resamples: int

    @property
    def paper(self) -> Paper:
        """The paper whose test is run."""
        return PAPERS[self.settings.paper]

    @classmethod
    def of(cls, reading: Reading, settings: PaperSettings) -> "Plan":
        """Plan the tests, and refuse data of the wrong kind or work that would take hours."""
        paper, is_dyadic = PAPERS[settings.paper], settings.paper == DYADIC
        if is_dyadic != (reading.kind in ("binary", "dna")):
            takes, holds = ("zeros and ones, or FASTA", "other values")
            if not is_dyadic:
                takes, holds = "measurements", f"zeros and ones or DNA; use --paper {DYADIC}"
            raise ValueError(
                f"{reading.name}: the {paper.test} takes {takes}, and this file holds {holds}"
            )
        series, skipped = {}, {}
        for name, x in reading.series.items():
            n = int(x.count())
            least = 2 if is_dyadic else 2 * _scanner(settings).shortest(n)
            if n < least:
                skipped[name] = f"too short to test: {n} of the {least} values needed"
            else:
                series[name] = x
        if not series:
            after = f", after --resample {settings.resample}" if settings.resample else ""
            raise ValueError(f"{reading.name}: {next(iter(skipped.values()))}{after}")

        calibration = settings.calibration or "permutation"
        if is_dyadic and not settings.calibration and _limit_will_do(list(series.values())):
            calibration = "asymptotic"
        n_resamples = max(math.ceil(5 / settings.alpha) - 1, 999)
        once = sum(_seconds(paper.model, int(x.count())) for x in series.values())
        own, published = (
            once * (n_resamples if each in RESAMPLING else 5) for each in (calibration, paper.rule)
        )
        if own > _MOST_SECONDS:
            raise ValueError(
                f"{reading.name}: the {paper.test} would take about {own / 3600:,.0f} h of"
                f" processor time, with up to {n_resamples:,} resamples at this --alpha."
                " Test fewer values, with --resample or --only, or use --calibration asymptotic"
            )
        is_run = paper.rule != calibration and published <= max(own, _SHORT_SECONDS)
        rule = paper.rule if is_run else None
        return cls(reading, settings, series, skipped, calibration, rule, n_resamples)


def _scanner(settings: PaperSettings) -> Scanner:
    """Return the scan of a paper that has one."""
    paper = PAPERS[settings.paper]
    return Scanner.of(paper.model, paper.criterion, settings.min_size)


def _limit_will_do(series: "list[pd.Series[Any]]") -> bool:
    """Tell whether these zeros and ones are slow to permute, and their dyadic limit is accurate."""
    counts = [(int(x.count()), int(x.sum())) for x in series]
    if sum(n for n, _ in counts) <= _MOST_PERMUTED_BITS:
        return False
    return not any(0 < ones < n and law.limit_is_poor(DYADIC_WEIGHT, n, ones) for n, ones in counts)


def _seconds(model: str, n: int) -> float:
    """Return the rough processor time of one statistic on n values.

    It is a formula and no measurement, so that every machine refuses the same files.
    """
    quadratic = n * (1 + n / 1000)
    by_model = {"gld": 8e-5 * quadratic, "skewnormal_shared_shape": 8e-6 * quadratic}
    return by_model.get(model, n * (2e-5 if model else 2e-8))
