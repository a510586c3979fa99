"""Example data. Sources and licences are in data/README.md.

Nothing here uses the network. A set that needs `cpdlib data fetch` raises FileNotFoundError until
it has been downloaded.
"""

from typing import Any

import numpy as np
import pandas as pd

from cpdlib import _checks
from cpdlib._resources import DATA

__all__ = ["cell_line", "market_returns", "nile", "oil_prices"]

_BUNDLED_LINES = ("GM05296", "GM13330")
_MARKETS = {"chile": "IPSA", "mexico": "IPC"}


def cell_line(name: str, chromosome: int) -> "pd.Series[float]":
    """Log2 copy-number ratios of a chromosome (23 is X), without the clones that have no value.

    "GM05296" and "GM13330" are bundled. The index is the position in kilobases.
    """
    _checks.one_of("cell line", name, _BUNDLED_LINES)
    if _checks.whole_number("chromosome", chromosome, 1) > 23:
        raise ValueError(f"chromosome must be from 1 to 23, not {chromosome}")
    table = pd.read_csv(DATA / "coriell.csv", index_col="position_kb")
    return table.loc[table["chromosome"] == chromosome, name].dropna().rename("log2 ratio")


def market_returns(name: str) -> "pd.Series[float]":
    """Weekly simple returns of "chile" (IPSA) or "mexico" (IPC), 1995 to 2000. Needs a download."""
    column = _MARKETS[_checks.one_of("market", name, _MARKETS)]
    table = _read_r("globalindices.rda")["globalindices"]
    dates = pd.DatetimeIndex(table.index, name="date")
    returns = pd.Series(np.expm1(table[column].to_numpy()), dates, name="weekly return")
    return returns.truncate("1995-11-10", "2000-11-03")


def oil_prices() -> "pd.Series[float]":
    """Daily spot prices of West Texas Intermediate in dollars a barrel, 1986 to 2019."""
    return pd.read_csv(DATA / "wti.csv", index_col="date", parse_dates=True)["price"]


def nile() -> "pd.Series[int]":
    """Yearly flow of the Nile at Aswan in 10^8 m³, 1871 to 1970."""
    return pd.read_csv(DATA / "nile.csv", index_col="year")["flow"]


def _read_r(name: str) -> dict[str, Any]:
    import rdata

    from cpdlib import downloads

    return rdata.read_rda(downloads.find(name), default_encoding="ascii")
