"""Load the example data. Their sources and licences are in data/README.md.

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
    "interest_rates",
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
    """Load the copy-number profile of one chromosome of a cell line.

    These are the 15 lines that Snijders et al. measured by array CGH. GM13330 is analysed in
    [1]_, and GM01750 in [2]_.

    Parameters
    ----------
    name : str
        One of `cpdlib.datasets.CELL_LINES`. "GM05296" and "GM13330" are bundled, and the others
        need ``cpdlib data fetch``.
    chromosome : int
        From 1 to 23, where 23 is X.

    Returns
    -------
    pandas.Series
        The log2 ratios, without the clones that have no value. The index is the position on the
        chromosome, as the source gives it.

    Raises
    ------
    ValueError
        If the line or the chromosome is unknown, or the downloaded file is damaged.
    FileNotFoundError
        If the line has not been downloaded.

    References
    ----------
    .. [1] Ngunkeng, G. and Ning, W. Changepoint detection model based on skew-normal distributions
       for aCGH data.
    .. [2] Ning, W. and Gupta, A. K. (2009). Change point analysis for generalized lambda
       distribution. *Communications in Statistics - Simulation and Computation* 38(9),
       1789–1802. doi:10.1080/03610910903125314

    Examples
    --------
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


def market_returns(name: str, *, dollars: bool = False) -> "pd.Series[float]":
    """Load the weekly returns of a stock index, from 1995 to 2000.

    The series stand in for those of [1]_, which are not public. They need ``cpdlib data fetch``.

    Parameters
    ----------
    name : {"chile", "mexico"}
        The market, whose index is the IPSA or the IPC.
    dollars : bool, default False
        Whether to convert the Mexican index to US dollars, at each week's last exchange rate.

    Returns
    -------
    pandas.Series
        Simple returns, by default in local currency, indexed by date.

    Raises
    ------
    ValueError
        If the market is unknown or has no exchange rate, or a downloaded file is damaged.
    FileNotFoundError
        If the data have not been downloaded.

    References
    ----------
    .. [1] Said, K. K., Ning, W. and Tian, Y. Modified information criterion for testing changes in
       skew normal model.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> len(cpd.datasets.market_returns("chile"))
    261
    """
    column = _MARKETS[checks.one_of("market", name, _MARKETS)]
    if checks.flag("dollars", dollars) and column != _MARKETS["mexico"]:
        raise ValueError(f"dollars needs an exchange rate, and there is none for {name!r}")
    table = downloads.load("globalindices.rda")["globalindices"]
    dates = pd.DatetimeIndex(table.index, name="date")
    returns = pd.Series(np.expm1(table[column].to_numpy()), dates, name="weekly return")
    if dollars:
        daily = pd.read_csv(
            downloads.find("DEXMXUS.csv"), index_col=0, parse_dates=True, na_values="."
        )
        pesos = daily["VALUE"].dropna().reindex(dates, method="ffill")
        returns = ((1 + returns) * pesos.shift() / pesos - 1).rename("weekly return")
    return returns.truncate("1995-11-10", "2000-11-03")


def oil_prices() -> "pd.Series[float]":
    """Load the daily spot price of West Texas Intermediate crude oil, from 1986 to 2019.

    Returns
    -------
    pandas.Series
        Dollars a barrel, indexed by date. Holidays are left out.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> float(cpd.datasets.oil_prices().max())
    145.31
    """
    return pd.read_csv(DATA / "wti.csv", index_col="date", parse_dates=True)["price"]


def nile() -> "pd.Series[int]":
    """Load the yearly flow of the Nile at Aswan, from 1871 to 1970.

    Returns
    -------
    pandas.Series
        The flow in 10⁸ m³, indexed by year.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> int(cpd.datasets.nile()[1913])
    456
    """
    return pd.read_csv(DATA / "nile.csv", index_col="year")["flow"]


def co2() -> "pd.Series[float]":
    """Load the weekly concentration of carbon dioxide at Mauna Loa, from 1958 to 2001.

    Returns
    -------
    pandas.Series
        Parts per million, indexed by date. A week without a measurement holds NaN.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> round(float(cpd.datasets.co2()["2000"].mean()), 1)
    369.4
    """
    return pd.read_csv(DATA / "co2.csv", index_col="date", parse_dates=True)["co2"]


def consumer_prices() -> "pd.Series[float]":
    """Load the US consumer price index at the end of each quarter, from 1959 to 2009.

    Returns
    -------
    pandas.Series
        The index, which is 100 in 1982–84, labelled by the first day of each quarter.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> float(cpd.datasets.consumer_prices()["1980-01-01"])
    80.9
    """
    return pd.read_csv(DATA / "cpi.csv", index_col="quarter", parse_dates=True)["cpi"]


def interest_rates() -> "pd.Series[float]":
    """Load the interest rate of three-month US Treasury bills, by quarter from 1959 to 2009.

    Returns
    -------
    pandas.Series
        The rate in percent a year, labelled by the first day of each quarter.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> float(cpd.datasets.interest_rates()["1959-01-01"])
    2.82
    """
    return pd.read_csv(DATA / "tbill.csv", index_col="quarter", parse_dates=True)["rate"]


def phage_lambda() -> str:
    """Load the genome of phage lambda.

    Returns
    -------
    str
        The 48,502 bases, as the letters A, C, G and T.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> cpd.datasets.phage_lambda()[:12]
    'GGGCGGCGACCT'
    """
    return "".join((DATA / "lambda_phage.fa").read_text(encoding="ascii").splitlines()[1:])
