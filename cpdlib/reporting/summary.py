"""The opening of a report, which answers the question that its kind of reader has."""

from collections.abc import Sequence

from cpdlib._core.markup import Html, bullets, folded, join, table, tag
from cpdlib._core.wording import counted, listed, together
from cpdlib.reporting import copy_number, sparklines, words
from cpdlib.reporting.analysed import Analysed
from cpdlib.reporting.records import Record, moved

_MOST_SENTENCES, _MOST_ROWS, _MOST_CAUTIONS, _MOST_GENES = 12, 20, 3, 5
_COPIES = (
    "Log2 is against the baseline: one copy gained in every cell is +0.58, and one lost is −1."
)
_SPELL = 20  # returns


def opening(findings: Record, series: Sequence[Analysed]) -> Html:
    tested, alpha = [s for s in series if s.result], findings["parameters"]["alpha"]
    parts = [
        tag("h1", f"Changes in {findings['input']['name']}"),
        tag("p", words.headline(findings), class_="lead"),
    ]
    if not tested:
        return join(parts)
    if "samples" in findings:
        parts += _of_genomes(findings)
    elif len(tested) == 1:
        parts += of_one(tested[0], alpha)
    elif findings["parameters"]["joint"]:
        records = [s.record for s in tested]
        said = [words.joint_sentence(records, i, alpha) for i in range(len(records[0]["changes"]))]
        parts += [bullets(said), tag("p", f"Fitted: {records[0]['explanation']}.")]
    else:
        parts += _of_many(tested, alpha)
    if empty := [s.record["name"] for s in series if not s.record["n"]]:
        parts.append(tag("p", f"Without any value: {listed(empty, 20)}."))
    if short := [s.record["name"] for s in series if s.record["n"] and not s.result]:
        parts.append(tag("p", f"Too short to test: {listed(short, 20)}."))
    most = 0 if "samples" in findings and len(tested) > 1 else _MOST_CAUTIONS
    return join([*parts, *_cautions([s.record for s in tested], most)])


def of_one(s: Analysed, alpha: float) -> list[Html]:
    record, parts = s.record, []
    changes = record["changes"]
    largest = sorted(range(len(changes)), key=lambda i: -words.size(changes[i]))[:_MOST_SENTENCES]
    if len(changes) > len(largest):
        parts.append(tag("p", f"These are the {len(largest)} largest. The table below has all."))
    if changes:
        parts.append(bullets(words.sentence(record, i, alpha) for i in sorted(largest)))
    if s.track.prices is not None:
        first, last = s.track.prices.iloc[[0, -1]]
        moved = f"The price went from {first:,.6g} to {last:,.6g} ({last / first - 1:+.0%})."
        parts.append(tag("p", f"{moved} The test is of its returns, not of its rises and falls."))
    if "explanation" in record:
        parts.append(tag("p", words.fitted(record)))
    if s.track.prices is not None and "volatility" in record["diagnostics"]:
        calm, wild = map(words.percent, s.track.values.rolling(_SPELL).std().quantile([0.1, 0.9]))
        text = (
            f"Over {_SPELL} returns at a time, the volatility is under {calm} {words.per(record)}"
            f" in the calmest tenth, and over {wild} in the wildest."
        )
        parts.append(tag("p", text))
    if len(record.get("phases", [])) > 1:
        starts = [str(phase["first"]) for phase in record["phases"][1:]]
        shown = together(starts) if len(starts) <= 12 else listed(starts, 12)
        text = (
            f"As a description and not a test, it has {len(starts) + 1} main phases, divided at"
            f" {shown}. A series that moves by chance alone has such phases too."
        )
        parts.append(tag("p", text))
    return parts


def ranked(series: Sequence[Analysed], alpha: float) -> list[Analysed]:
    """By the size of their largest change. Those that may be chance follow the others."""

    def rank(s: Analysed) -> tuple[bool, float]:
        largest = max(map(words.size, s.record["changes"]), default=-1)
        return s.record["qvalue"] > alpha, -largest

    return sorted((s for s in series if s.result), key=rank)


def _of_many(tested: Sequence[Analysed], alpha: float) -> list[Html]:
    rows = [_row(s, alpha) for s in ranked(tested, alpha)]
    head = ["Series", "Course", "Largest change", "Size", "Changes", "q-value"]
    note = (
        "Size is in standard deviations of each series' own noise. The q-value allows for the"
        f" number of series: of those at {alpha:g} or less, {words.percent(alpha)} at most are"
        " expected to be chance, if each one's noise is of the kind that was fitted."
    )
    parts = [table(head, rows[:_MOST_ROWS], "overview")]
    if rest := rows[_MOST_ROWS:]:
        parts.append(folded(f"The other {len(rest)} series", table(head, rest, "overview")))
    return [*parts, tag("p", note, class_="note")]


def _row(s: Analysed, alpha: float) -> list[object]:
    record, changes = s.record, s.record["changes"]
    if not changes:
        none = f"None: {record['explanation']}" if "explanation" in record else "None"
        return [record["name"], sparklines.of(s), tag("span", none, class_="note"), "", "", ""]
    i = max(range(len(changes)), key=lambda i: words.size(changes[i]))
    what = f"At {changes[i]['first_after']}, {words.movement(record, i)}"
    if record["qvalue"] > alpha:
        what = tag("span", f"{what}. This may be chance.", class_="note")
    size = "no noise" if changes[i]["size"] is None else f"{changes[i]['size']:,.1f}"
    qvalue = f"{record['qvalue']:.2g}"
    return [record["name"], sparklines.of(s), what, size, len(changes), qvalue]


def _of_genomes(findings: Record) -> list[Html]:
    samples, alpha = findings["samples"], findings["parameters"]["alpha"]
    doubtful = {s["name"] for s in findings["series"] if s.get("qvalue", 0) > alpha}
    calls = [(sample["name"], call) for sample in samples for call in sample["gains_and_losses"]]
    calls.sort(key=lambda pair: -abs(pair[1]["log2"]))
    head = ["Sample", "Chromosome", "Region", "Call", "Log2", "Bins", "Genes"]
    rows = [[name, *_call_row(call, doubtful)] for name, call in calls]
    shown = [j for j in range(len(head)) if any(row[j] for row in rows) and (j or len(samples) > 1)]
    head, rows = [head[j] for j in shown], [[row[j] for j in shown] for row in rows]

    parts = [table(head, rows[:_MOST_ROWS], "calls")] if rows else []
    if rest := rows[_MOST_ROWS:]:
        parts.append(folded(f"{len(rest)} smaller ones", table(head, rest, "calls")))
    notes = [_COPIES] if rows else []
    if len(samples) == 1:
        notes.append(f"The baseline is {samples[0]['baseline']:.2f}, the level of most bins.")
    if any(copy_number.is_sex_chromosome(call["chromosome"]) for _, call in calls):
        notes.append("X and Y may differ by the sex of the sample and its reference.")
    n_changes = sum(len(moved(series)) for series in findings["series"])
    notes.append(f"The tables below list {counted(n_changes, 'change')}, small ones included.")
    uncovered = [note for note in findings["assumed"] if "not covered" in note]
    return [*parts, tag("p", " ".join(notes), class_="note"), *map(_caution, uncovered)]


def _call_row(call: Record, doubtful: set[str]) -> list[object]:
    kind = call["kind"]
    if call["series"] in doubtful and not call["whole"]:
        kind += ", may be chance"
    genes = ", ".join(call["genes"][:_MOST_GENES])
    if len(call["genes"]) > _MOST_GENES:
        genes += f" and {len(call['genes']) - _MOST_GENES:,} more"
    place = "whole chromosome" if call["whole"] else words.region(call)
    kind_cell = tag("span", kind, class_=call["kind"])
    return [call["chromosome"], place, kind_cell, f"{call['log2']:+.2f}", f"{call['n']:,}", genes]


def _cautions(tested: list[Record], most: int) -> list[Html]:
    """A trend and wandering are told above, in words for a reader of the report."""
    named: dict[str, list[str]] = {}
    for series in tested:
        for text in series["warnings"]:
            if text != series["diagnostics"].get("trend"):
                named.setdefault(text, []).append(words.series_name(series))
    if len(named) > most:
        which = list(dict.fromkeys(name for names in named.values() for name in names))
        return [_caution(f"See the checks of assumptions for cautions on {listed(which, 6)}.")]
    return [
        _caution(text if len(names) == len(tested) else f"{listed(names, 6)}: {text}")
        for text, names in named.items()
    ]


def _caution(text: str) -> Html:
    return tag("p", text, class_="caution")
