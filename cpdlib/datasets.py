"""Example data. Sources and licences are in data/README.md.

Nothing here uses the network. A set that needs `cpdlib data fetch` raises FileNotFoundError until
it has been downloaded.
"""

import numpy as np
import pandas as pd

from cpdlib._core import checks, downloads
from cpdlib._core.files import DATA

__all__ = [
    "CELL_LINES",
    "cell_line",
    "co2",
    "consumer_prices",
    "market_returns",
    "nile",
    "oil_prices",
    "phage_lambda",
]

CELL_LINES = (
    *("GM00143", "GM01524", "GM01535", "GM01750", "GM02948", "GM03134", "GM03563", "GM03576"),
    *("GM04435", "GM05296", "GM07081", "GM07408", "GM10315", "GM13031", "GM13330"),
)
_BUNDLED_LINES = ("GM05296", "GM13330")
_MARKETS = {"chile": "IPSA", "mexico": "IPC"}


def cell_line(name: str, chromosome: int) -> "pd.Series[float]":
    """Log2 copy-number ratios of a chromosome (23 is X), without the clones that have no value.

    These are the 15 lines of Snijders et al. "GM05296" and "GM13330" are bundled, and the others
    need a download. The index is the position on the chromosome as the source gives it.

    >>> import cpdlib as cpd
    >>> len(cpd.datasets.cell_line("GM13330", chromosome=4))
    167
    """
    checks.one_of("cell line", name, CELL_LINES)
    if checks.whole_number("chromosome", chromosome, 1) > 23:
        raise ValueError(f"chromosome must be from 1 to 23, not {chromosome}")
    if name in _BUNDLED_LINES:
        table, columns = pd.read_csv(DATA / "coriell.csv"), ["chromosome", "position_kb", name]
    elif name == "GM01750":  # the copy that matches Ning and Gupta
        table = downloads.load("fibroblast.rda")["fibroblast"]
        columns = ["Chromosome", "Genome.Order", name.lower()]
    else:
        table = downloads.load("snijders.RData")[name.lower()]
        columns = ["Chromosome", "PosBase", "LogRatio"]
    chromosomes, positions, ratios = table[columns].dropna().to_numpy(dtype=float).T
    chosen = chromosomes == chromosome
    index = pd.Index(positions[chosen].astype(int), name="position")
    return pd.Series(ratios[chosen], index, name="log2 ratio")


def market_returns(name: str) -> "pd.Series[float]":
    """Weekly simple returns of "chile" (IPSA) or "mexico" (IPC), 1995 to 2000. Needs a download.

    >>> import cpdlib as cpd
    >>> len(cpd.datasets.market_returns("chile"))
    261
    """
    column = _MARKETS[checks.one_of("market", name, _MARKETS)]
    table = downloads.load("globalindices.rda")["globalindices"]
    dates = pd.DatetimeIndex(table.index, name="date")
    returns = pd.Series(np.expm1(table[column].to_numpy()), dates, name="weekly return")
    return returns.truncate("1995-11-10", "2000-11-03")


def oil_prices() -> "pd.Series[float]":
    """Daily spot prices of West Texas Intermediate in dollars a barrel, 1986 to 2019.

    >>> import cpdlib as cpd
    >>> float(cpd.datasets.oil_prices().max())
    145.31
    """
    return pd.read_csv(DATA / "wti.csv", index_col="date", parse_dates=True)["price"]


def nile() -> "pd.Series[int]":
    """Yearly flow of the Nile at Aswan in 10^8 m³, 1871 to 1970.

    >>> import cpdlib as cpd
    >>> int(cpd.datasets.nile()[1913])
    456
    """
    return pd.read_csv(DATA / "nile.csv", index_col="year")["flow"]


def co2() -> "pd.Series[float]":
    """Weekly carbon dioxide at Mauna Loa in ppm, 1958 to 2001. Weeks without a value are NaN.

    >>> import cpdlib as cpd
    >>> round(float(cpd.datasets.co2()["2000"].mean()), 1)
    369.4
    """
    return pd.read_csv(DATA / "co2.csv", index_col="date", parse_dates=True)["co2"]


def consumer_prices() -> "pd.Series[float]":
    """The US consumer price index at the end of each quarter, 1959 to 2009. 1982-84 is 100.

    >>> import cpdlib as cpd
    >>> float(cpd.datasets.consumer_prices()["1980-01-01"])
    80.9
    """
    return pd.read_csv(DATA / "cpi.csv", index_col="quarter", parse_dates=True)["cpi"]


def phage_lambda() -> str:
    """The 48,502 bases of the genome of phage lambda.

    >>> import cpdlib as cpd
    >>> cpd.datasets.phage_lambda()[:12]
    'GGGCGGCGACCT'
    """
    return "".join((DATA / "lambda_phage.fa").read_text(encoding="ascii").splitlines()[1:])
