"""Reading genomic data: FASTA, long columns of zeros and ones, and copy-number tables.

The two kinds of sequence bypass the reader of tables, and so take only a few bytes for each value.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib._core.wording import counted
from cpdlib.readers.columns import Column, find_by_role
from cpdlib.readers.source import HEAD_SIZE, plain
from cpdlib.readers.track import Coordinates, Track, natural_key

# Each byte of a sequence is translated to 1 for G or C, 0 for A or T, or one of these two.
_UNKNOWN, _INVALID = 2, 3
_CODE_OF = dict.fromkeys("GCS", 1) | dict.fromkeys("ATUW", 0)
_CODE_OF |= dict.fromkeys("NRYKMBDHVX-.", _UNKNOWN)
_CODES = bytes(_CODE_OF.get(c, _INVALID) for c in bytes(range(256)).upper().decode("latin-1"))

_FASTA_START = re.compile(r"(\s*;[^\r\n]*[\r\n])*\s*>")  # after any comments

_OF_SEGMENTS = re.compile(r"seg(ment)?[._]mean|num[._](mark|points|probes)|^probes$", re.IGNORECASE)
_UNITS = {"kb": 10**3, "Mb": 10**6}
_LONGEST_CHROMOSOME = (1.9e8, 2.6e8)  # base pairs: where its probes end, in man or mouse
_MIN_LOG2 = -15  # CNVkit writes about -20 where it has no reads
_MIN_VARIANCE = 0.01  # of a bin's log2 ratio, although CNVkit's weights reach 1
_MIN_DEPTH = 5  # values with this median are counts of reads, and not ratios or numbers of copies


# Sequences


def is_fasta(text: str) -> bool:
    """Return whether the text starts with ">", after any comments."""
    return bool(_FASTA_START.match(text[:HEAD_SIZE]))


def starts_like_fasta(content: bytes) -> bool:
    """Return whether undecoded bytes start as FASTA, in any encoding that keeps ASCII's codes."""
    return is_fasta(content[:HEAD_SIZE].replace(b"\0", b"").decode("ascii", "ignore"))


def parse_fasta(text: str, notes: list[str]) -> list[Track]:
    """Parse each record as G or C (1) against A or T (0), at positions from 1. N is missing."""
    tracks = []
    start = _FASTA_START.match(text)
    assert start is not None
    records = re.split(r"[\r\n]>", text[start.end() :])
    for number, record in enumerate(records, 1):
        title, *rest = re.split(r"[\r\n]", record, maxsplit=1)
        words = plain(title).split()
        name = words[0] if words else f"record {number}"
        tracks.append(Track(name, _parse_bases(rest[0] if rest else "", name), name))
    notes.append(
        "G and C count as 1, and A and T as 0. N and other unknown bases keep their positions as"
        " missing."
    )
    return sorted(tracks, key=lambda track: natural_key(track.name))


def _parse_bases(text: str, name: str) -> "pd.Series[bool]":
    """Parse one record's bases, skipping comments, spaces, numbering and a closing star."""
    if ";" in text:
        text = re.sub(r";[^\r\n]*", "", text)
    letters = text.encode("ascii", "replace").translate(None, b" \t\r\n0123456789").rstrip(b"*")
    codes = np.frombuffer(letters.translate(_CODES), np.uint8)
    if len(codes) and codes.max() == _INVALID:
        i = int(codes.argmax())
        raise ValueError(
            f"record {name!r}: {chr(letters[i])!r} at position {i + 1} is not a DNA base"
        )
    values = pd.arrays.BooleanArray(codes == 1, codes == _UNKNOWN)
    return pd.Series(values, pd.RangeIndex(1, len(codes) + 1, name="base"), name="G+C")


def is_bit_column(content: bytes) -> bool:
    """Return whether the bytes hold nothing but a 0 or a 1 on each line."""
    if content[:1] not in (b"0", b"1") or content.translate(None, b"01\r\n"):
        return False
    return not any(pair in content for pair in (b"00", b"01", b"10", b"11"))


def parse_bit_column(content: bytes, notes: list[str]) -> Track:
    """Parse a 0 or a 1 on each line as one series."""
    values = np.frombuffer(content.translate(None, b"\r\n"), np.uint8) == ord("1")
    notes.append("The values were analysed as zeros and ones, in the order of the rows.")
    name = "column 1"
    index = pd.RangeIndex(1, len(values) + 1, name="row")
    return Track(name, pd.Series(values, index, name=name), name)


# Copy number


def recognise_bins(columns: list[Column]) -> list[Column]:
    """Give roles to the columns of a BED or bedGraph file, which names none. Refuse segments."""
    if find_by_role(columns, "chromosome") and find_by_role(columns, "end"):
        for column in columns:
            if column.type == "number" and _OF_SEGMENTS.search(column.name):
                raise ValueError(
                    f"{column.name!r} shows that the rows are segments, as in a SEG or .cns file;"
                    " give the bins from which they were found"
                )
    first = columns[0]
    is_free = first.role is None and not find_by_role(columns, "chromosome")
    if first.role != "chromosome" and not (
        is_free and (_has_chr_prefix(first) or _holds_bins(columns))
    ):
        return columns
    roles = {j: role for j, role in [(1, "position"), (2, "end")] if j < len(columns) - 1}
    # In BED a strand comes sixth. Of its standard columns, only the score is a value.
    if len(columns) > 5 and columns[5].is_text and columns[5].cells.isin(["+", "-", "."]).all():
        roles |= dict.fromkeys([3, *range(5, 12)], "annotation")
    return [replace(first, role="chromosome")] + [
        replace(column, role=roles[j])
        if j in roles and column.is_unnamed and (j > 2 or column.type == "number")
        else column
        for j, column in enumerate(columns[1:], 1)
    ]


def _has_chr_prefix(column: Column) -> bool:
    """Return whether most cells look like "chr1" or "chrX"."""
    return (
        column.type == "text" and column.each(re.compile(r"chr[\dXYMIVU]").match, bool).mean() > 0.5
    )


def _holds_bins(columns: list[Column]) -> bool:
    """Return whether a contig, a start and an end come first, and both rise along each contig."""
    if len(columns) < 4 or columns[0].type == "date" or columns[0].holds_years:
        return False
    contig, start, end = columns[:3]
    if not (start.is_unnamed or (start.role, end.role) == ("position", "end")):
        return False
    if not (start.is_whole(0) and end.is_whole(1) and np.all(start.floats < end.floats)):
        return False
    same_contig = contig.cells.to_numpy()[1:] == contig.cells.to_numpy()[:-1]
    rising = (np.diff(start.floats) >= 0) & (np.diff(end.floats) >= 0)
    return bool(2 * same_contig.sum() > len(same_contig) and rising[same_contig].mean() > 0.95)


def is_cnvkit(columns: list[Column]) -> bool:
    """Return whether a table of bins has the columns that CNVkit writes."""
    return bool(find_by_role(columns, "log2") and find_by_role(columns, "gene", "depth"))


def cnvkit_precisions(weights: FloatArray) -> FloatArray:
    """Convert CNVkit's weights, each about 1 less its bin's variance, to inverse variances."""
    return np.where(weights > 0, 1 / np.maximum(1 - weights, _MIN_VARIANCE), weights)


def find_uncovered_bins(
    values: FloatArray, is_log2: bool, depth: FloatArray | None, notes: list[str]
) -> BoolArray:
    """Return a mask of the bins that no read covers."""
    uncovered = is_log2 & (values < _MIN_LOG2)
    present = values[~np.isnan(values)]
    are_counts = len(present) > 0 and present.min() == 0 and np.median(present) >= _MIN_DEPTH
    if depth is None and are_counts and not is_log2:
        depth = values
    if depth is not None:
        uncovered |= (depth == 0) & ~np.isnan(values)
    if uncovered.any():
        bins = counted(int(uncovered.sum()), "bin")
        notes.append(
            f"Left out as not covered: {bins} of depth 0 or log2 below {_MIN_LOG2}"
            ". A loss of both copies can look the same. To keep them, use --missing none."
        )
    return uncovered


def infer_coordinates(
    rows: pd.DataFrame, position: Column, columns: list[Column], notes: list[str]
) -> Coordinates:
    """Infer the unit and the origin of the positions, and the width of bins that have no end.

    `rows` has the columns "chromosome" and "label", which is a bin's start, and perhaps "end".
    """
    starts, has_ends = rows["label"], "end" in rows and rows["end"].notna().any()
    is_bed = has_ends and (position.is_unnamed or position.name.lower() == "chromstart")
    if not is_bed and (unit := _infer_unit(rows, position)):
        notes.append(f"The positions were taken to be in {unit}.")
        found = Coordinates(_UNITS[unit])
    elif has_ends:
        # Counted from 0, a bin starts at the end of the one before it. From 1, it starts one later.
        gaps = starts - rows["end"].shift()
        abut = (gaps == 0).sum() > (gaps == 1).sum()
        from_0 = is_bed or is_cnvkit(columns) or (starts == 0).any() or abut
        found = Coordinates(origin=0 if from_0 else 1)
    else:
        found = Coordinates(origin=0 if (starts == 0).any() else 1)
    if "start" in position.name.lower() and not has_ends:
        steps = starts.diff().abs()[rows["chromosome"] == rows["chromosome"].shift()]
        if steps.any() and 2 * (steps == (usual := steps.mode().iloc[0])).sum() > len(steps):
            return found._replace(width=max(round(usual * found.unit), 1))  # as in Control-FREEC
    return found


def _infer_unit(bins: pd.DataFrame, position: Column) -> str | None:
    """Return "kb" or "Mb" if the column's name says so, or if that gives a mammal's lengths."""
    lengths = bins.groupby("chromosome")["label"].max()
    is_genome = len(lengths) >= 20 and lengths.quantile(0.1) < lengths.max() / 2
    low, high = _LONGEST_CHROMOSOME
    for name, unit in _UNITS.items():
        if re.search(rf"{name}p?\W*$", position.name, re.IGNORECASE):
            return name
        if is_genome and low < unit * lengths.max() < high:
            return name
    return None
