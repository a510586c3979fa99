"""Judge our results against a paper's printed ones.

An entry is one printed number, word or claim. A finding is the verdict on a whole table, or on a
group of entries that make one point.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from cpdlib._core.wording import together
from cpdlib.notebook.estimates import Simulated

REPRODUCED, CLOSE, DIFFERS = "reproduced", "within simulation error", "differs"
INCONCLUSIVE, SKIPPED = "inconclusive", "not compared"
STAND_IN_AGREES, STAND_IN_DIFFERS = "agrees on stand-in data", "differs on stand-in data"
HOLDS, SLIPS = "holds", "holds but for slips"  # said of findings, and not of single cells
ON_STAND_IN = {REPRODUCED: STAND_IN_AGREES, CLOSE: STAND_IN_AGREES, DIFFERS: STAND_IN_DIFFERS}
VERDICTS = {  # on findings, by the word under which a notebook gives its sentence
    "holds": (HOLDS, STAND_IN_AGREES),
    "slips": (SLIPS,),
    "differs": (DIFFERS, STAND_IN_DIFFERS),
    "inconclusive": (INCONCLUSIVE,),
}
# In the column `printed`: the paper says so, or it must be so if the paper is right.
STATEMENTS = ("claimed", "implied")

STANDARD_ERRORS = 3  # wide, because hundreds of cells are compared: chance fails 3 in 1,000
_MAX_DIFFERING_SHARE = 0.05  # of the cells of a table that holds
_NEGLIGIBLE_GAP = 0.25  # of the resolution: a smaller mean gap changes nothing for a reader
_FEWEST_REPLICATIONS = 30  # with fewer, a standard error is itself too rough to judge by


@dataclass(frozen=True)
class Claim:
    """A paper's statement in words, expressed as the range in which a simulated quantity must lie.

    For example, "test A is more powerful than test B" says that the gain in power lies above 0. A
    claim is reproduced if our interval lies between `low` and `high`. Otherwise it differs if the
    interval lies wholly below `low + negligible` or above `high`.
    """

    quantity: str
    estimate: Simulated
    low: float = 0.0
    high: float = math.inf
    negligible: float = 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """The estimate, plus and minus `STANDARD_ERRORS` standard errors."""
        margin = STANDARD_ERRORS * self.estimate.se
        least, most = self.estimate.value - margin, self.estimate.value + margin
        return (max(least, 0), min(most, 1)) if self.estimate.is_share else (least, most)

    @property
    def verdict(self) -> str:
        """The verdict on the claim."""
        if self.estimate.replications < _FEWEST_REPLICATIONS:
            return INCONCLUSIVE
        least, most = self.interval
        if self.low < least and most < self.high:
            return REPRODUCED
        if most < self.low + self.negligible or least > self.high:
            return DIFFERS
        return INCONCLUSIVE


@dataclass(frozen=True)
class Gap:
    """The difference between our simulated figure and the printed one."""

    value: float
    se: float
    rounding: float
    resolution: float  # a comparison that could miss a gap of this size shows nothing

    @classmethod
    def of(cls, printed: str, ours: Simulated, paper_replications: int) -> "Gap":
        """Measure the gap, with a standard error that covers both simulations.

        The paper's simulation is assumed to have the same variance per replication as ours.
        """
        number = float(printed.removeprefix("<"))
        se = ours.se * math.sqrt(1 + ours.replications / paper_replications)
        if ours.replications < _FEWEST_REPLICATIONS:
            se = math.inf
        resolution = 0.1 if abs(number) <= 1 else abs(number) / 5
        return cls(_excess(printed, ours.value), se, _rounding(printed), resolution)

    @property
    def is_sharp(self) -> bool:
        """Whether the comparison could show a gap as small as the resolution."""
        return STANDARD_ERRORS * self.se <= self.resolution

    @property
    def verdict(self) -> str:
        """The verdict on one simulated number."""
        if not abs(self.value) <= STANDARD_ERRORS * self.se + self.rounding:
            return DIFFERS
        return CLOSE if self.is_sharp else INCONCLUSIVE


@dataclass(frozen=True)
class Finding:
    """The verdict on one table, claim or application, which is one row of the scorecard."""

    title: str  # a noun phrase, which fits into a sentence
    section: str
    verdict: str
    evidence: str
    is_table: bool = False
    is_main: bool = False
    # These are as the notebook gave them, if the verdict is the one that they were written for.
    sentence: str = ""
    lead: str = ""
    matters: bool = False

    @property
    def text(self) -> str:
        """The written sentence, with the count of a table's cells, or else the bare evidence."""
        if self.is_table or not self.sentence:
            return f"{self.sentence} {self.evidence}".strip()
        return self.sentence


@dataclass(frozen=True)
class Tally:
    """The cells of a table by their verdicts. It prints as a clause whose counts add up."""

    verdicts: Sequence[str]
    gap: Simulated | None = None  # the mean of ours minus printed, if ours are simulated

    def __str__(self) -> str:
        counts, n = Counter(self.verdicts), len(self.verdicts)
        n_agreeing = counts[REPRODUCED] + counts[CLOSE]
        if counts[INCONCLUSIVE] == n:
            return f"all {n} cells are too noisy to judge"
        if n_agreeing == n:
            return f"all {n} cells agree"
        if counts[DIFFERS] == n:
            return f"all {n} cells differ"
        parts = [f"{n_agreeing or 'none'} of the {n} cells agree{'s' * (n_agreeing == 1)}"]
        if n_open := n - n_agreeing - counts[DIFFERS]:
            parts.append(f"{n_open} {'is' if n_open == 1 else 'are'} too noisy to judge")
        if counts[DIFFERS]:
            parts.append(f"{counts[DIFFERS]} differ{'s' * (counts[DIFFERS] == 1)}")
        return together(parts)

    @property
    def evidence(self) -> str:
        """The counts and any mean gap, in sentences."""
        counts = f"{capitalised(str(self))}."
        if self.gap is None or math.isinf(self.gap.se):
            return counts
        side = "above" if self.gap.value > 0 else "below"
        size = replace(self.gap, value=abs(self.gap.value))
        return f"{counts} On average ours lie {size} {side} the printed ones."


def judge(printed: str, ours: Any, tolerance: float, paper_replications: int) -> str:
    """Judge one printed entry: a number, a bound such as "<0.001", or a word.

    An exact number is reproduced if ours rounds to it, or is within `tolerance`.
    """
    if ours is None:
        return SKIPPED
    if isinstance(ours, Claim):
        return ours.verdict
    if isinstance(ours, Simulated):
        return Gap.of(printed, ours, paper_replications).verdict
    if is_word(ours):
        expected = "yes" if printed in STATEMENTS else printed
        return REPRODUCED if as_word(ours) == expected else DIFFERS
    allowed = max(tolerance, _rounding(printed))
    return REPRODUCED if abs(_excess(printed, float(ours))) <= allowed else DIFFERS


def mean_gap(gaps: Sequence[Gap], samples: Sequence[Hashable]) -> Simulated:
    """Average the gaps of a table, with a standard error.

    Cells with the same label in `samples` come from the same simulated samples, so their errors are
    taken to be perfectly correlated.
    """
    errors: dict[Hashable, float] = defaultdict(float)
    for gap, sample in zip(gaps, samples, strict=True):
        errors[sample] += gap.se
    value = float(np.mean([gap.value for gap in gaps]))
    return Simulated(value, math.hypot(*errors.values()) / len(gaps), len(errors))


def judge_simulated_table(gaps: Sequence[Gap], bias: Simulated) -> str:
    """Judge a table of simulated figures as a whole.

    It differs if its mean gap, `bias`, is significant and not negligible. Otherwise most of its
    cells must be sharp for it to be judged. It then differs if many cells do and the mean absolute
    gap is not negligible.
    """
    resolution = np.mean([gap.resolution for gap in gaps])
    margin = STANDARD_ERRORS * bias.se
    if abs(bias.value) > max(margin, _NEGLIGIBLE_GAP * resolution):
        return DIFFERS
    if np.mean([gap.is_sharp for gap in gaps]) <= 0.5:
        return INCONCLUSIVE
    many_differ = np.mean([gap.verdict == DIFFERS for gap in gaps]) > _MAX_DIFFERING_SHARE
    if many_differ and np.mean([abs(gap.value) for gap in gaps]) > _NEGLIGIBLE_GAP * resolution:
        return DIFFERS
    return HOLDS if 2 * margin <= resolution else INCONCLUSIVE


def judge_exact_table(verdicts: Sequence[str]) -> str:
    """Judge a table of exact figures by the share of its cells that differ."""
    share = verdicts.count(DIFFERS) / len(verdicts)
    if share == 0:
        return judge_group(verdicts)
    return SLIPS if share <= _MAX_DIFFERING_SHARE else DIFFERS


def judge_group(verdicts: Sequence[str]) -> str:
    """Judge the entries that make one point by the worst of their verdicts."""
    for verdict in (DIFFERS, STAND_IN_DIFFERS, INCONCLUSIVE, STAND_IN_AGREES):
        if verdict in verdicts:
            return verdict
    return SKIPPED if set(verdicts) == {SKIPPED} else HOLDS


def is_word(ours: Any) -> bool:
    """Return whether a result is text or a truth value, and not a number."""
    return isinstance(ours, str | bool | np.bool_)


def as_word(ours: Any) -> str:
    """Return text as it is, and a truth value as "yes" or "no"."""
    if isinstance(ours, str):
        return ours
    return "yes" if ours else "no"


def decimals(printed: str) -> int:
    """Count the decimal places of a printed number."""
    return -int(Decimal(printed.removeprefix("<")).as_tuple().exponent)


def _rounding(printed: str) -> float:
    """Return the largest error that rounding can have put into a printed number."""
    return 0 if printed.startswith("<") else 0.5000001 * 10.0 ** -decimals(printed)


def _excess(printed: str, value: float) -> float:
    """Return `value` minus the printed number, or 0 if it lies below a printed bound."""
    gap = value - float(printed.removeprefix("<"))
    return max(gap, 0) if printed.startswith("<") else gap


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the others."""
    return text[:1].upper() + text[1:]


def evidence_from_text(entries: Sequence[Mapping[str, str]]) -> str:
    """State the evidence on numbers and claims that are quoted from a paper's text.

    The entries that disagree are listed, or all if they all agree. More than three are only
    counted, and so are answers of yes or no.
    """
    agreeing = (REPRODUCED, CLOSE, STAND_IN_AGREES)
    compared = [entry for entry in entries if entry["verdict"] != SKIPPED]
    others = [entry for entry in compared if entry["verdict"] not in agreeing]
    named = others or compared
    if len(named) > 3 or any(entry["ours"] in ("yes", "no") for entry in named):
        count = f"We confirm {len(compared) - len(others)} of its {len(compared)} statements."
        return count if len(compared) > 1 else ""
    return " ".join(_describe_entry(entry) for entry in named)


def _describe_entry(entry: Mapping[str, str]) -> str:
    """Set our value beside the printed one, in a sentence."""
    if entry["printed"] in STATEMENTS:
        return f"{capitalised(entry['ours'])}."  # a claim's quantity
    return f"{entry['item']}: printed {entry['printed']}, ours {entry['ours']}."
