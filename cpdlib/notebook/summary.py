"""Write a notebook's findings in Markdown: a few lines for its top, and all for its close."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape

from cpdlib._core.wording import counted, together
from cpdlib.notebook.rules import DIFFERS, SKIPPED, SLIPS, Finding, capitalised


def opening(findings: Sequence[Finding], note: str) -> str:
    """Give a line on each main finding, and count the verdicts."""
    lines = [note]
    for finding in findings:
        if finding.is_main and finding.verdict != SKIPPED:
            lines.append(finding.lead or f"On {finding.title}, the verdict is: {finding.verdict}.")
    counts = Counter(finding.verdict for finding in findings)
    tally = together([f"{count} × “{verdict}”" for verdict, count in counts.most_common()])
    return " ".join(
        filter(None, [*lines, f"The verdicts at the end are {tally}." if tally else ""])
    )


def closing(
    findings: Sequence[Finding], quoted: Sequence[Mapping[str, str]], note: str, settings: str
) -> str:
    """List the findings, and fold away the numbers and claims that are `quoted` from the text."""
    main = []
    for finding in findings:
        if finding.is_main:
            subject = "" if finding.sentence else f"{capitalised(finding.title)}. "
            text = escape(subject + finding.text, quote=False)
            main.append(f"- **{capitalised(finding.verdict)}.** {text} (§{finding.section})")
    rows = ["| In the text | Printed | Ours | Verdict |", "|---|---|---|---|"]
    for entry in quoted:
        rows.append(_row(entry["item"], entry["printed"], entry["ours"], entry["verdict"]))
    parts = [
        escape(note, quote=False),
        "\n".join(main),
        folded_table([finding for finding in findings if not finding.is_main]),
        _folded("Every number and claim of the text", "\n".join(rows)) if quoted else "",
        f"This is from a run with {settings}. A ± is one standard error.",
    ]
    return "\n\n".join(filter(None, parts))


def markdown_table(findings: Sequence[Finding], links: Sequence[str] = ()) -> str:
    """Tabulate the findings. `links` gives the address of each one's section."""
    lines = ["| Finding | Verdict | What we found |", "|---|---|---|"]
    for i, finding in enumerate(findings):
        section = f"[{finding.section}]({links[i]})" if links else finding.section
        verdict = finding.verdict
        if finding.matters and verdict in (DIFFERS, SLIPS):
            verdict += ", **and changes a conclusion**"
        lines.append(_row(f"{capitalised(finding.title)} (§{section})", verdict, finding.text))
    return "\n".join(lines)


def folded_table(findings: Sequence[Finding], links: Sequence[str] = ()) -> str:
    """Tabulate the smaller findings behind a label that counts them, or return "" for none."""
    label = counted(len(findings), "smaller finding")
    return _folded(label, markdown_table(findings, links)) if findings else ""


def _row(*cells: str) -> str:
    """Join cells into a row of a table."""
    return f"| {' | '.join(escape(cell, quote=False).replace('|', '&#124;') for cell in cells)} |"


def _folded(label: str, content: str) -> str:
    """Put Markdown behind a label that opens it."""
    return f"<details><summary>{label}</summary>\n\n{content}\n\n</details>"
