"""Prices: whether they move as a market's do, their returns, and their values at periods' ends."""

import numpy as np
import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.types import FloatArray

PERIODS = {"week": "W", "month": "M", "year": "Y"}
_FEWEST_MOVES = 10  # with fewer, the values cannot speak against the column's name


def move_like_a_market(prices: FloatArray, are_closes: bool = False) -> bool:
    """Return whether prices may be a random walk.

    A list price mostly stays the same. Noise about a level shows in two ways: each move tends to
    undo the last, and the values stray little for the size of their moves. The first survives
    many steps and a trend. The second is von Neumann's ratio about the best single step, and is
    the sharper in a short series. By simulation, a random walk fails each under once in 100 times.
    Under some 40 values that leaves doubt, of which only closing prices get the benefit.
    """
    prices = prices[~np.isnan(prices)]
    path = np.log(prices) if (prices > 0).all() else prices
    moves = np.diff(path)
    if (n := len(moves)) < _FEWEST_MOVES:
        return True
    if np.mean(moves == 0) > 0.7:
        return False
    ranks = pd.Series(moves).rank().to_numpy() - (n + 1) / 2
    # Bids and offers make a real market's moves undo each other a little.
    undoes = ranks[1:] @ ranks[:-1] < -max(0.3, 2.6 / np.sqrt(n) + 1 / n) * (ranks @ ranks)
    path, k = path - path.mean(), np.arange(1, n + 1)
    gains = np.cumsum(path)[:-1] ** 2 * (n + 1) / (k * (n + 1 - k))  # of a step at each place
    usual = np.minimum(
        moves**2, 50 * np.median(moves[moves != 0] ** 2)
    )  # a wrong quote is no noise
    rough = usual.sum() - usual[gains.argmax()]
    bound = max(0.15, 75 / (n + 14))
    if not are_closes:
        bound = min(bound, 2 - 4.6 / np.sqrt(n))  # below which noise falls once in 100 times
    stays = rough > bound * (path @ path - gains.max())
    return not (undoes or stays)


def to_returns(
    prices: "pd.Series[float]", lines: pd.Index, unit: str | None, notes: list[str]
) -> "pd.Series[float]":
    """Compute the returns between the prices that are present, each labelled by its end."""
    if (prices <= 0).any():
        i = int((prices <= 0).argmax())
        raise ValueError(
            f"line {lines[i]}: the price at {show(prices.index[i])} is {prices.iloc[i]:g}, and"
            " returns need prices above zero; see --levels"
        )
    returns = prices.dropna().pct_change().iloc[1:].rename(f"return of {prices.name}")
    if unit:
        periods = pd.DatetimeIndex(prices.index).to_period(PERIODS[unit])
        if (is_longer := np.diff(periods.astype("int64")) > 1).any():
            notes.append(f"A return across a {unit} without prices counts as missing.")
            return returns.mask(is_longer)
    return returns


def resampled(rows: pd.DataFrame, values: int, unit: str, are_prices: bool) -> pd.DataFrame:
    """Keep the last price of each period, or else the mean, which is dated at the period's start.

    `rows` is indexed by line, and has its dates in "label" and its values in the column `values`.
    A week runs from Monday to Sunday.
    """
    if "label" not in rows or rows["label"].dtype.kind != "M":
        raise ValueError("the rows have no dates, which --resample needs; see --label")
    if "weight" in rows:
        raise ValueError("--resample cannot be used with --weight")
    rows = rows[rows[values].notna()].sort_values("label", kind="stable")
    periods = rows["label"].dt.to_period(PERIODS[unit])
    if not are_prices:
        numbers = rows.select_dtypes("float").columns
        rows[numbers] = rows[numbers].groupby(periods).transform("mean")
        rows["label"] = periods.dt.start_time
    return rows.iloc[np.flatnonzero(~periods.duplicated(keep="last"))]
