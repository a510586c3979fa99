"""`read` and its result."""

import hashlib
import os
from collections import Counter
from dataclasses import dataclass, field, fields, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.result import Result
from cpdlib.readers import cells, keys, layout, numbers, sequences, source, table
from cpdlib.readers.column import Column
from cpdlib.readers.options import ReadOptions, as_list
from cpdlib.readers.track import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Reading(Result):
    """The series in a file, and `notes` on all that was assumed.

    `kind` is "values", "returns", "copy-number", "binary" or "dna".
    """

    name: str
    kind: str
    notes: list[str]
    sha256: str
    _tracks: list[Track] = field(compare=False)

    @property
    def series(self) -> "dict[str, pd.Series[Any]]":
        """Each series by name, in natural order, indexed by the file's dates or coordinates."""
        return {track.name: track.values for track in self._tracks}

    @property
    def tracks(self) -> list[Track]:
        """The same series, each with its `name`, `values`, `sample` and `chromosome`."""
        return list(self._tracks)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the series side by side."""
        with plots.canvas(ax) as ax:
            plots.side_by_side(ax, self.series.values(), self.kind)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        sizes = pd.DataFrame(
            [(t.name, t.values.count()) for t in self._tracks], columns=["name", "n"]
        )
        return self.name, {"kind": self.kind, "assumed": " ".join(self.notes), "series": sizes}


def read(path: str | os.PathLike[str], **options: Any) -> Reading:
    r"""Read a table (text, gzip or xlsx) or FASTA. Each guess is noted, and has an option.

    The options are column, label, sample, only, returns, kind, order, dates, decimal, separator,
    header, missing, encoding and sheet: see docs/files.md. An ambiguous file raises a ValueError
    that names the option which settles it.

    >>> import cpdlib as cpd
    >>> from pathlib import Path
    >>> _ = Path("crop.csv").write_text("Place,2001,2002,2003,2004\nAvalon,3,4,:,6\n")
    >>> cpd.read("crop.csv").series["Avalon"].to_dict()
    {2001: 3.0, 2002: 4.0, 2003: nan, 2004: 6.0}
    """
    for name in options:
        checks.one_of("option", name, [option.name for option in fields(ReadOptions)])
    chosen, file = ReadOptions(**options), Path(path)
    name = source.plain(file.name or str(file))
    notes: list[str] = []
    try:
        kind, tracks = _tracks(file, Path(name.removesuffix(".gz")).stem, chosen, notes)
        if twice := [name for name, count in Counter(t.name for t in tracks).items() if count > 1]:
            raise ValueError(f"two series are named {twice[0]!r}; give each a name of its own")
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    except PermissionError:
        raise ValueError(f"{name}: there is no permission to read it") from None
    except MemoryError:
        raise ValueError(f"{name}: there is not enough memory to read it; split it") from None
    return Reading(name, kind, notes, checksum(file), tracks)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _tracks(
    path: Path, stem: str, options: ReadOptions, notes: list[str]
) -> tuple[str, list[Track]]:
    def is_digits(content: bytes) -> bool:
        return options == ReadOptions() and sequences.is_digits(content)

    content = source.load(path, lambda start: is_digits(start) or sequences.opens_fasta(start))
    if is_digits(content):
        return "binary", sequences.digits(content, "column 1", notes)
    if not sequences.opens_fasta(content[: source.OPENING]):
        source.check_size(len(content), source.MOST_TABLE_BYTES, "table")
    if content.startswith(b"PK\x03\x04"):
        rows, separator = cells.from_workbook(content, options.sheet, notes), ""
    else:
        text = source.decode(content, options.encoding, notes)
        if sequences.is_fasta(text):
            return "dna", _records(text, options, notes)
        rows, separator = cells.from_text(text, options.separator)
    columns = table.columns_of(rows, options.header, notes)
    mark = options.decimal or _decimal_mark(columns, separator, notes)
    return layout.tracks_of([replace(c, decimal=mark) for c in columns], stem, options, notes)


def _records(text: str, options: ReadOptions, notes: list[str]) -> list[Track]:
    if options.column or options.returns:
        raise ValueError("a FASTA file has no columns and no returns")
    tracks = sequences.fasta(text, notes)
    names = [track.name for track in tracks]
    return list(compress(tracks, keys.picked(as_list(options.only), [[x] for x in names], names)))


def _decimal_mark(columns: list[Column], separator: str, notes: list[str]) -> str | None:
    """The one that the whole file suggests, if any."""
    sample = [cell for c in columns if c.content == "number" for cell in c.cells.iloc[:500]]
    mark = numbers.telling_mark(sample)
    if mark is None and separator == ";":
        for column in columns:  # 987 beside 1.234: a whole number, or a thousand times less?
            marked = column.cells.str.fullmatch(r"-?\d+\.\d{3}")
            if marked.any() and column.cells.str.fullmatch(r"-?\d+").any():
                raise ValueError(
                    f"the point in {column.cells[marked].iloc[0]!r} may mark decimals or thousands;"
                    " say which with --decimal . or --decimal ,"
                )
    if mark == ",":
        notes.append("The decimal mark is a comma (--decimal).")
    return mark
