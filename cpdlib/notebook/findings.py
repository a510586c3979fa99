"""Findings and their causes, told in a few sentences and in a table."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from cpdlib._core.wording import together
from cpdlib.notebook import rules

_OPENINGS = {
    "shown": "",
    "probable": "Probable cause: ",
    "guess": "A guess: ",
    "ours": "Not held against the paper: ",
}


@dataclass(frozen=True)
class Cause:
    """Why a result differs. `matters` says that a conclusion of the paper changes with it.

    `basis` is "shown" if a cell demonstrates the cause, and otherwise "probable" or "guess". It is
    "ours" if the difference comes from a choice of our own, which is not held against the paper.
    """

    text: str
    basis: str = "shown"
    matters: bool = False

    def __str__(self) -> str:
        return _OPENINGS[self.basis] + self.text


@dataclass(frozen=True)
class Finding:
    title: str  # a noun phrase, which fits into a sentence
    section: str
    verdict: str
    evidence: str
    cause: str
    matters: bool


def sentences(findings: Sequence[Finding], main: Collection[str] = ()) -> str:
    """The `main` findings by title, with any that changes a conclusion. The rest are counted."""
    named = [f for f in findings if not main or f.title in main or f.matters]

    def titles(*verdicts: str, matters: bool = False) -> str:
        return together([f.title for f in named if f.verdict in verdicts and f.matters == matters])

    told = [
        ("We confirm {}.", titles(rules.HOLDS, rules.SLIPS)),
        ("**We cannot confirm {}.**", titles(rules.DIFFERS, matters=True)),
        ("We differ on {}, but no conclusion turns on that.", titles(rules.DIFFERS)),
        ("Stand-in data bear out {}.", titles(rules.STAND_IN_AGREES)),
        ("This run cannot settle {}.", titles(rules.INCONCLUSIVE, rules.STAND_IN_DIFFERS)),
        ("It does not compare {}.", titles(rules.SKIPPED)),
        ("Of the lesser points, {}.", _counts([f for f in findings if f not in named])),
    ]
    return " ".join(form.format(subject) for form, subject in told if subject)


def in_one_sentence(findings: Sequence[Finding], main: Collection[str] = ()) -> str:
    """What held among the `main` findings, and the first two that change a conclusion."""
    named = [f for f in findings if not main or f.title in main]
    held = together([f.title for f in named if f.verdict in (rules.HOLDS, rules.SLIPS)])
    borne_out = together([f.title for f in named if f.verdict == rules.STAND_IN_AGREES])
    failed = together([f.title for f in findings if f.matters][:2])
    if held:
        return f"We confirm {held}, but not {failed}." if failed else f"We confirm {held}."
    if failed:
        return f"We cannot confirm {failed}."
    return f"Stand-in data bear out {borne_out}." if borne_out else "This run confirms nothing."


def _counts(findings: Sequence[Finding]) -> str:
    verdicts = Counter(finding.verdict for finding in findings)
    held, differ = verdicts[rules.HOLDS] + verdicts[rules.SLIPS], verdicts[rules.DIFFERS]
    told = [
        ("we confirm {}", held),
        ("we differ on {} with no effect on a conclusion", differ),
        ("this run leaves {} open", len(findings) - held - differ),
    ]
    return together([form.format(count) for form, count in told if count])


def table(findings: Sequence[Finding], links: Sequence[str] = ()) -> str:
    """In Markdown. `links` gives the address of each finding's section."""
    lines = [
        "| Finding | Verdict | Evidence and cause | Changes a conclusion |",
        "|---|---|---|---|",
    ]
    for i, finding in enumerate(findings):
        title = finding.title[0].upper() + finding.title[1:]
        section = f"[{finding.section}]({links[i]})" if links else finding.section
        why = escape(f"{finding.evidence} {finding.cause}".strip(), quote=False).replace("|", r"\|")
        faulted = finding.verdict in (rules.DIFFERS, rules.SLIPS)
        effect = ("**yes**" if finding.matters else "no") if faulted else ""
        lines.append(f"| {title} (§{section}) | {finding.verdict} | {why} | {effect} |")
    return "\n".join(lines)


def evidence(entries: Sequence[Mapping[str, str]]) -> str:
    """For numbers and claims from the text: those that do not agree, or else a count."""
    agreeing = (rules.REPRODUCED, rules.CLOSE, rules.STAND_IN_AGREES)
    compared = [entry for entry in entries if entry["verdict"] != rules.SKIPPED]
    others = [entry for entry in compared if entry["verdict"] not in agreeing]
    named = others or compared
    if len(named) > 3 or any(entry["ours"] in ("yes", "no") for entry in named):
        count = f"{len(compared) - len(others)} of {len(compared)} agree."
        return count if len(compared) > 1 else ""
    return " ".join(_comparison(entry) for entry in named)


def _comparison(entry: Mapping[str, str]) -> str:
    if entry["printed"] == "yes":
        return f"{entry['ours'][0].upper()}{entry['ours'][1:]}."  # a claim's quantity
    return f"{entry['item']}: printed {entry['printed']}, ours {entry['ours']}."
