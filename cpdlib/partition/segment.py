"""`segment`: the best partition of a series."""

import math
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.series import Columns, observe_columns
from cpdlib.models import resolve
from cpdlib.partition import auto, search, tables
from cpdlib.partition import penalty as pricing
from cpdlib.partition.clock import Clock
from cpdlib.partition.costs.base import Cost, Squares
from cpdlib.partition.costs.bernoulli import Bernoulli
from cpdlib.partition.costs.likelihood import Likelihood, first_places
from cpdlib.partition.costs.line import Line
from cpdlib.partition.costs.mean import Mean
from cpdlib.partition.costs.normal import Normal
from cpdlib.partition.costs.poisson import Poisson
from cpdlib.partition.costs.robust import Robust
from cpdlib.partition.result import Partition, Path
from cpdlib.partition.search import Found

COSTS: dict[str, type[Cost]] = {
    cost.name: cost for cost in (Mean, Robust, Normal, Line, Poisson, Bernoulli)
}
NAMES = ("auto", *COSTS, "skewnormal", "gld")
_PATH_BEYOND = 10  # changes: the path goes so far beyond the partition, or half as far again


def segment(
    x: Any,
    model: Any = "auto",
    *,
    penalty: float | str | None = None,
    n_changes: int | None = None,
    min_size: int | None = None,
) -> Partition:
    """The best partition of `x`. It describes, and has no p-values: `detect` tests.

    `model` says what may change: "mean", "robust" (the mean, unmoved by outliers), "normal" (mean
    and variance), "line", "poisson", "bernoulli", "skewnormal", "gld", or your own model as `scan`
    takes it. "auto" takes out a season and chooses levels or lines. A DataFrame or 2-D array has
    a series in each column, and they share their changes.

    `n_changes` fixes the number of changes. `penalty` is instead the price of each, in the units of
    the model's cost, or "sic" for log n for each parameter that changes. With neither, the price
    suits the noise. Each segment has at least `min_size` values.

    >>> import cpdlib as cpd
    >>> cpd.segment(cpd.datasets.nile()).changepoints
    [28]
    >>> cpd.segment(cpd.datasets.nile(), "mean", n_changes=2).changepoints
    [19, 28]
    """
    check_options(model, penalty, n_changes, min_size)
    data = observe_columns(x)
    data.rows.require(min_size or 2, "a partition")
    choice = None
    if isinstance(model, str) and model == "auto":
        if len(data) < Line.min_size:
            model = "mean"
        else:
            choice = auto.choose(data, min_size)
    cost = choice.cost if choice else _cost(data, model)
    size = _min_size(cost, min_size, chosen=choice is not None)
    data.rows.require(size * (1 + (n_changes or 0)), _purpose(cost, size, n_changes))

    if choice and penalty is None and n_changes is None:
        found = choice.found
    else:
        found = _search(cost, size, penalty, n_changes)
    segments, changes, trend = tables.describe(data, cost, found.cuts)
    fitted = data.as_given(choice.account.with_seasons(trend) if choice else trend)
    periods = choice.account.periods if choice else []
    return Partition(
        changepoints=changes["location"].tolist(),
        model=cost.name,
        explanation=choice.words if choice else cost.meaning,
        periods=periods,
        penalty=None if found.price is None else float(found.price) * cost.unit,
        cost=cost.reported(found.cost),
        exact=found.exact,
        n=len(data),
        n_missing=data.rows.n_missing + int(np.isnan(data.values).sum()),
        changes=changes,
        segments=segments,
        fitted=fitted,
        _picture=plots.Fitted(
            data.as_given(data.values), data.as_given(trend), fitted if periods else None
        ),
        _find_path=partial(_path, data, cost, size, found),
    )


def check_options(model: Any, penalty: Any, n_changes: Any, min_size: Any) -> None:
    if not hasattr(model, "fit"):
        checks.one_of("model", model, NAMES)
    if penalty is not None and n_changes is not None:
        raise ValueError("give penalty or n_changes, not both")
    if isinstance(penalty, Real):
        checks.at_least_zero("penalty", penalty)
    elif penalty is not None and not (isinstance(penalty, str) and penalty == "sic"):
        raise ValueError(f"penalty must be a number of at least 0, or 'sic', not {penalty!r}")
    if n_changes is not None:
        checks.whole_number("n_changes", n_changes, 0)
    if min_size is not None:
        checks.whole_number("min_size", min_size, 1)


def _cost(data: Columns, model: Any) -> Cost:
    time = Clock.of(data.rows).time
    if isinstance(model, str) and model in COSTS:
        return COSTS[model](data.values, time)
    hints = pricing.by_default(Normal(data.values, time), min(Normal.min_size, len(data))).cuts
    return Likelihood(data.values, time, resolve(model), first_places(len(data), hints))


def _min_size(cost: Cost, asked: int | None, chosen: bool) -> int:
    """By default the model's own, unless the whole series is shorter."""
    if asked is None:
        return max(min(cost.min_size, len(cost)), cost.least_size)
    if chosen:
        return max(int(asked), cost.least_size)
    return checks.whole_number(f"min_size for the {cost.name} model", asked, cost.least_size)


def _purpose(cost: Cost, size: int, n_changes: int | None) -> str:
    purpose = f"a {cost.name} partition with min_size={size}"
    return f"{purpose} and n_changes={n_changes}" if n_changes else purpose


def _search(cost: Cost, size: int, penalty: float | str | None, n_changes: int | None) -> Found:
    if n_changes is not None:
        found = search.with_count(cost, int(n_changes), size)
    elif penalty is None:
        found = pricing.by_default(cost, size)
    else:
        found = search.at_price(cost, _price(cost, size, penalty), size)
    sharper = cost.sharpened(found.cuts, size)
    if sharper is cost:
        return found
    if found.price is None:
        return search.with_count(sharper, len(found.cuts), size)
    return search.at_price(sharper, found.price, size)


def _price(cost: Cost, size: int, penalty: float | str) -> float:
    """In the units of the search."""
    if not isinstance(penalty, str):
        return float(penalty) / cost.unit
    dispersion = 1.0
    if isinstance(cost, Squares):  # its -2 log L needs the variance of the noise
        dispersion, _ = pricing.dispersion(cost, pricing.by_default(cost, size))
    return dispersion * cost.n_params * len(cost.x) * math.log(len(cost))


def _path(data: Columns, cost: Cost, size: int, chosen: Found) -> Path:
    count = len(chosen.cuts)
    most = min(count + max(_PATH_BEYOND, count // 2), len(data) // size - 1)
    path = search.by_count(cost, most, size)
    exact = all(found.exact for found in path)
    if count < len(path) and (chosen.exact or not path[count].exact):
        path[count] = chosen
    totals = [cost.reported(found.cost) for found in path]
    costs = pd.Series(totals, pd.RangeIndex(len(path), name="n_changes"), name="cost")
    return Path(costs, exact, [data.rows.positions[found.cuts].tolist() for found in path], count)
