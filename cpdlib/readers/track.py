"""One series of a file, and the order in which series are listed."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd


class Coordinates(NamedTuple):
    """The convention by which a file counts positions along a chromosome."""

    unit: int = 1  # in base pairs
    origin: int = 1  # the number of the first base
    width: int = 1  # of a bin, in base pairs, if the file gives only evenly spaced starts

    def span(self, first: float, last: float, last_is_end: bool) -> tuple[int, int]:
        """Convert a range of positions to base pairs from 1, with both ends included.

        `last_is_end` says that `last` is the end of a bin. A file that counts from 0 excludes
        that end, so its number needs no shift.
        """
        start = max(round(first * self.unit) + 1 - self.origin, 1)
        end = round(last * self.unit) + (0 if last_is_end else self.width - self.origin)
        return start, max(start, end)


@dataclass(frozen=True, eq=False)
class Track:
    r"""One series of a file, with the sample and the chromosome that it belongs to.

    `cpdlib.read` makes the tracks, and `Reading.tracks` lists them.

    Parameters
    ----------
    name : str
        The name of the series, which is unique within its file.
    values : pandas.Series
        The values to analyse. The index holds the file's dates, positions or other labels, or
        else row numbers from 1.
    sample : str
        The name of the series without its chromosome. A copy-number file that names no sample
        gives its own name, without the extension.
    chromosome : str or None
        The chromosome, for copy number.
    ends : pandas.Series or None
        The end of each copy-number bin, in the order of `values`, if the file gives them.
    genes : pandas.Series or None
        The genes in each copy-number bin, in the order of `values`, if the file names them.
    coordinates : Coordinates or None
        For copy number, the `unit` of the positions in base pairs, their `origin`, 0 or 1, and
        the `width` of bins that have only a start.
    prices : pandas.Series or None
        The prices from which `values` were computed, if those are returns.
    controls, regressors : pandas.DataFrame or None
        The columns that these options name, with the labels of `values`.
    weights : pandas.Series or None
        The weights, with the same labels. A value that has no weight above 0 is missing.
    uncovered : pandas.Series or None
        Whether each copy-number bin has no reads, in the order of `values`. Its value is missing.

    See Also
    --------
    cpdlib.read : Read the series in a file.

    Notes
    -----
    Each parameter is also a read-only attribute. `ends`, `genes` and `uncovered` are indexed by
    the file's line numbers, so match them to `values` by position.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> from pathlib import Path
    >>> bins = "chr1\t0\t100\t0.1\nchr1\t100\t200\t0.3\n"
    >>> _ = Path("tumour.bedgraph").write_text(bins)
    >>> (track,) = cpd.read("tumour.bedgraph").tracks
    >>> track.sample, track.chromosome
    ('tumour', 'chr1')
    >>> track.values.to_dict()
    {0: 0.1, 100: 0.3}
    >>> track.ends.tolist()
    [100.0, 200.0]
    """

    name: str
    values: "pd.Series[Any]" = field(repr=False)
    sample: str
    chromosome: str | None = None
    ends: "pd.Series[Any] | None" = field(default=None, repr=False)
    genes: "pd.Series[str] | None" = field(default=None, repr=False)
    coordinates: Coordinates | None = field(default=None, repr=False)
    prices: "pd.Series[float] | None" = field(default=None, repr=False)
    controls: pd.DataFrame | None = field(default=None, repr=False)
    regressors: pd.DataFrame | None = field(default=None, repr=False)
    weights: "pd.Series[float] | None" = field(default=None, repr=False)
    uncovered: "pd.Series[bool] | None" = field(default=None, repr=False)


def natural_key(name: str) -> list[tuple[int, str]]:
    """Return a sort key that puts 2 before 10, and chromosomes X, Y and M after numbered ones."""
    key = re.sub("^chr(om(osome)?)?", "", name.lower())
    key = {"x": "1000", "y": "1001", "m": "1002", "mt": "1002"}.get(key, key)
    return [
        (int(part), "") if part.isdecimal() else (10**30, part)
        for part in re.findall(r"\d{1,18}|\D+", key)
    ]
