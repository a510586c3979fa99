"""Long 0/1 sequences, read at a few bytes for each value: FASTA, and bare columns of digits."""

import re

import numpy as np
import pandas as pd

from cpdlib.readers.names import natural
from cpdlib.readers.source import plain
from cpdlib.readers.track import Track

_UNKNOWN, _FOREIGN = 2, 3
_CODE_OF = dict.fromkeys("GCS", 1) | dict.fromkeys("ATUW", 0)
_CODE_OF |= dict.fromkeys("NRYKMBDHVX-.", _UNKNOWN)
_CODES = bytes(_CODE_OF.get(c, _FOREIGN) for c in bytes(range(256)).upper().decode("latin-1"))


def is_fasta(text: str) -> bool:
    return bool(re.match(r"(\s*;.*\n)*\s*>", text[:100_000]))


def opens_fasta(opening: bytes) -> bool:
    """From the first bytes, in any encoding that keeps ASCII's codes."""
    return is_fasta(opening.replace(b"\0", b"").decode("ascii", "ignore"))


def is_digits(content: bytes) -> bool:
    """Whether it holds nothing but a 0 or a 1 on each line."""
    if content[:1] not in (b"0", b"1") or content.translate(None, b"01\r\n"):
        return False
    return not any(pair in content for pair in (b"00", b"01", b"10", b"11"))


def fasta(text: str, notes: list[str]) -> list[Track]:
    """Each record as G or C (1) against A or T (0), at coordinates from 1. N is missing."""
    tracks: list[Track] = []
    for record in re.split(r"[\r\n]>", text[text.index(">") + 1 :]):
        title, bases = [*re.split(r"[\r\n]", record, maxsplit=1), ""][:2]
        name = [*plain(title).split(), f"record {len(tracks) + 1}"][0]
        if ";" in bases:
            bases = re.sub(r";[^\r\n]*", "", bases)
        letters = (
            bases.encode("ascii", "replace").translate(None, b" \t\r\n0123456789").rstrip(b"*")
        )
        codes = np.frombuffer(letters.translate(_CODES), np.uint8)
        if len(codes) and codes.max() == _FOREIGN:
            i = int(codes.argmax())
            raise ValueError(
                f"record {name!r}: {chr(letters[i])!r} at position {i + 1} is not a DNA base"
            )
        values = pd.arrays.BooleanArray(codes == 1, codes == _UNKNOWN)
        index = pd.RangeIndex(1, len(codes) + 1, name="base")
        tracks.append(Track(name, pd.Series(values, index, name="G+C"), name))
    notes.append(
        "G and C count as 1, and A and T as 0. N and other unknown bases keep their positions as"
        " missing."
    )
    return sorted(tracks, key=lambda track: natural(track.name))


def digits(content: bytes, name: str, notes: list[str]) -> list[Track]:
    values = np.frombuffer(content.translate(None, b"\r\n"), np.uint8) == ord("1")
    notes.append("The values were analysed as zeros and ones (--kind), in the order of the rows.")
    index = pd.RangeIndex(1, len(values) + 1, name="row")
    return [Track(name, pd.Series(values, index, name=name), name)]
