"""The function `read`, its result, and the steps from a file to its series."""

import os
from collections import Counter
from dataclasses import dataclass, field, fields, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.files import checksum
from cpdlib._core.result import Result
from cpdlib.readers import genome, layout, reshape, rows, source, split, structured, table, totals
from cpdlib.readers.columns import find_by_role
from cpdlib.readers.delimited import TextSheet
from cpdlib.readers.options import ReadOptions, as_keywords
from cpdlib.readers.sheet import Sheet
from cpdlib.readers.track import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Reading(Result):
    r"""The series in a file, with a note of each guess that was made in reading it.

    `cpdlib.read` returns this result. It prints as a table of the series and their lengths.

    Attributes
    ----------
    name : str
        The file's name, without its folder.
    kind : {"values", "returns", "copy-number", "binary", "dna"}
        What the series hold: numbers as they stand, returns of prices, copy-number ratios along
        chromosomes, zeros and ones, or G or C (True) against A or T (False).
    notes : list of str
        A sentence for each guess. Most name the option that overrides it.
    sha256 : str
        The SHA-256 checksum of the file as it is stored, in hexadecimal.
    series : dict of str to pandas.Series
        Each series by name, indexed by the file's dates, positions or other labels.
    tracks : list of Track
        The same series, each with its sample and chromosome.

    See Also
    --------
    cpdlib.read : Read the series in a file.

    Notes
    -----
    The series are in natural order, in which "chr2" comes before "chr10", and "chrX" after both.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> from pathlib import Path
    >>> _ = Path("flow.csv").write_text("year;flow\n2003;4,5\n2002;3,5\n2001;2,5\n")
    >>> reading = cpd.read("flow.csv")
    >>> reading.kind
    'values'
    >>> reading.series["flow"].to_dict()
    {2001: 2.5, 2002: 3.5, 2003: 4.5}
    >>> print(*reading.notes, sep="\n")
    The decimal mark was taken to be a comma. To change that, use decimal=.
    The values are those of 'flow', labelled by 'year'. To choose others, use column= and label=.
    The rows ran backwards, and were reversed. To keep their order, use order="file".
    They were analysed as they stand. To take returns, use returns=True.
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
        r"""Draw the series side by side.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> from pathlib import Path
        >>> _ = Path("flow.csv").write_text("year,flow\n2001,2.5\n2002,3.5\n2003,4.5\n")
        >>> ax = cpd.read("flow.csv").plot()
        """
        with plots.canvas(ax) as ax:
            plots.side_by_side(ax, self.series.values(), self.kind)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        sizes = pd.DataFrame(
            [(t.name, t.values.count()) for t in self._tracks], columns=["name", "n"]
        )
        return self.name, {"kind": self.kind, "assumed": " ".join(self.notes), "series": sizes}


def read(path: str | os.PathLike[str], **options: Any) -> Reading:
    r"""Read the series in a table or a FASTA file.

    The encoding, separator, header, dates and layout are inferred from the content. Guesses are
    listed in the result's `notes`, and the options override them.

    Parameters
    ----------
    path : str or path-like
        A text table, an xlsx workbook, Parquet, JSON records or FASTA. Any of them may be packed
        with gzip.
    **options : dict, optional
        Any of the following keywords. One that is left out, or is None, is inferred.

        column : str, int or list of these
            The columns to analyse, by name or by number from 1, or "all".
        label : str or int
            The column of dates or positions, or "none" to number the rows from 1.
        sample : str or int
            The column that names each row's series, or "none" if all rows are one series.
        only : str or list of str
            The series to keep, each by its name or by a part of it, such as a sample or a
            chromosome.
        returns : bool
            Whether to take simple returns. By default they are taken of prices that wander as a
            market's do.
        resample : {"week", "month", "year"}
            Keep the last price of each period, before returns are taken, or else the mean.
        kind : {"values", "binary", "copy-number"}
            What the values are.
        order : {"label", "file"}
            Sort the rows by label, even if labels repeat, or keep the file's order.
        dates : {"dmy", "mdy", "ymd"}
            The order of day, month and year.
        decimal : {".", ","}
            The decimal mark.
        separator : str
            The character between columns, or "tab", "space" or "none".
        header : int
            The line that names the columns, counted from 1, or 0 if there is none.
        missing : str or float
            A further mark for a missing value, such as -1. With "none", no number is taken
            for a mark.
        encoding : str
            The text encoding, such as "cp1251".
        sheet : str
            The name of the workbook's sheet.
        control, regressor : str, int or list of these
            Columns to keep beside each series, as `Track.controls` and `Track.regressors`.
        weight : str or int
            The column of `Track.weights`, or "none". Copy number takes one that is named weight.

    Returns
    -------
    Reading
        The `series` by name, their `kind`, and the `notes`.

    Raises
    ------
    ValueError
        If an option is unknown or invalid, or the file is absent, too large, unreadable or
        ambiguous. The message names the line at fault, or the option that settles the ambiguity.

    See Also
    --------
    cpdlib.detect : Find and test the changes in a series.
    cpdlib.segment : Divide a series into its main phases.

    Notes
    -----
    Titles, comments, footers and rows of totals are dropped. Blanks and marks such as "NA" are
    missing values, and so is a code such as -99.99 that no value could be. They keep their rows,
    as NaN. Any other word is an error, and so is a number that may be a code or a value.

    Prices :math:`p_t` become the returns :math:`p_t / p_{t-1} - 1`, between the prices that are
    present. A copy-number table gives a series for each sample and chromosome. A FASTA file gives
    one for each record, which is True at G or C and False at A or T.

    The limit is 1,000 MB unpacked for FASTA or a bare column of zeros and ones, and 200 MB for
    other tables. The page "Your own data" (docs/files.md) lists the layouts that are recognised.

    Examples
    --------
    In a table with years across the top, each row is a series.

    >>> import cpdlib as cpd
    >>> from pathlib import Path
    >>> _ = Path("crop.csv").write_text("Place,2001,2002,2003,2004\nAvalon,3,4,:,6\n")
    >>> cpd.read("crop.csv").series["Avalon"].to_dict()
    {2001: 3.0, 2002: 4.0, 2003: nan, 2004: 6.0}

    Closing prices become returns, unless an option says otherwise.

    >>> _ = Path("stock.csv").write_text("Date,Close\n2021-01-04,80\n2021-01-05,100\n")
    >>> cpd.read("stock.csv").series["Close"].tolist()
    [0.25]
    >>> cpd.read("stock.csv", returns=False).series["Close"].tolist()
    [80.0, 100.0]
    """
    for option in options:
        checks.one_of("option", option, [known.name for known in fields(ReadOptions)])
    try:
        reading = read_file(Path(path), ReadOptions(**options))
    except ValueError as error:
        raise ValueError(as_keywords(str(error))) from None
    return replace(reading, notes=list(map(as_keywords, reading.notes)))


def read_file(file: Path, chosen: ReadOptions) -> Reading:
    """Read a file as `read` does, but name the options as flags in the notes and errors."""
    name = source.plain(file.name or str(file))
    notes: list[str] = []
    try:
        kind, tracks = _read_tracks(file, Path(name.removesuffix(".gz")).stem, chosen, notes)
        _check_unique_names(tracks)
    except ValueError as error:
        cause = f"{structured.UNSAVED} So reading failed: " * (structured.UNSAVED in notes)
        raise ValueError(f"{name}: {cause}{error}") from None
    except PermissionError:
        raise ValueError(f"{name}: there is no permission to read it") from None
    except MemoryError:
        raise ValueError(f"{name}: there is not enough memory to read it; split it") from None
    return Reading(name, kind, list(dict.fromkeys(notes)), checksum(file), tracks)


def _read_tracks(
    path: Path, stem: str, options: ReadOptions, notes: list[str]
) -> tuple[str, list[Track]]:
    """Take a file through each step of reading, and return its kind of data and its series."""
    # 1. Load the bytes. A bare column of zeros and ones needs no further step.
    content = source.load(path, lambda head: _is_sequence(head, options))
    if _is_bare_bits(content, options):
        return "binary", [genome.parse_bit_column(content, notes)]
    if not genome.starts_like_fasta(content):  # it may only have begun as zeros and ones
        source.check_size(len(content), source.MOST_TABLE_BYTES, "table")

    # 2. Sample their rows, unless they are FASTA. Each step frees what the last one needed.
    source.refuse_known_formats(content[: source.HEAD_SIZE])
    sheet: Sheet
    header = options.header
    if content.startswith(b"PK\x03\x04"):  # a zip archive
        sheet = structured.from_workbook(content, options.sheet, notes)
    elif content.startswith(b"PAR1") and b"\0" in content[: source.HEAD_SIZE]:
        sheet, header = structured.from_parquet(content, notes), 1
    else:
        text, content = source.decode(content, options.encoding, notes), b""
        if genome.is_fasta(text):
            return "dna", _read_fasta(text, options, notes)
        if structured.is_json(text) and not options.separator:
            sheet, header = structured.from_json(text, notes), 1
        else:
            source.refuse_known_formats(text[: source.HEAD_SIZE])
            sheet = TextSheet(text.encode(errors="replace"), options.separator)
        del text

    # 3. Load the table among those rows.
    columns = totals.drop_totals(table.to_columns(sheet, header, options, notes), notes)
    del sheet

    # 4. Recognise genomic bins, or else times across the top and dates in several columns.
    columns = genome.recognise_bins(columns)
    if not find_by_role(columns, "chromosome"):
        columns = reshape.recognise_date_parts(reshape.wide_to_long(columns, options, notes))

    # 5. Decide on the use of each column, parse those that have one, and split them into series.
    uses = layout.infer(columns, options, notes)
    return split.to_tracks(rows.parse(uses, options, notes), uses, stem, options, notes)


def _is_sequence(head: bytes, options: ReadOptions) -> bool:
    """Return whether a file starts as one of the two formats that have the higher size limit."""
    return _is_bare_bits(head, options) or genome.starts_like_fasta(head)


def _is_bare_bits(content: bytes, options: ReadOptions) -> bool:
    """Return whether each line is a 0 or a 1, and no option calls for the reader of tables."""
    return options in (ReadOptions(), ReadOptions(weight="none")) and genome.is_bit_column(content)


def _read_fasta(text: str, options: ReadOptions, notes: list[str]) -> list[Track]:
    """Parse the records of a FASTA file, and keep those that --only allows."""
    if options.column or options.returns or options.resample:
        raise ValueError("a FASTA file has no columns, no returns and no dates for --resample")
    if options.covariates or options.weight not in (None, "none"):
        raise ValueError("a FASTA file has no columns for --control, --regressor or --weight")
    tracks = genome.parse_fasta(text, notes)
    names = [track.name for track in tracks]
    return list(compress(tracks, split.match_only(options, names, [[name] for name in names])))


def _check_unique_names(tracks: list[Track]) -> None:
    """Raise a ValueError if two series have the same name."""
    for name, count in Counter(track.name for track in tracks).items():
        if count > 1:
            raise ValueError(f"two series are named {name!r}; give each a name of its own")
