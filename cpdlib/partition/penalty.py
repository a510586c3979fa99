"""What a change must gain to be kept, when the caller does not say."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from cpdlib._core.types import FloatArray
from cpdlib.partition.costs.base import Cost
from cpdlib.partition.scale import robust_sd
from cpdlib.partition.search import Found, at_price

# Of n places without a change, so many would gain the first change's price, if each were tried
# alone. From 0.15 to 0.25 does about equally well on the standard signals.
CHANCE = 0.2
# Each change makes another more likely, so that number grows with this power of the number of
# segments. From 1/4 to 1/2 does about equally well.
_GROWTH = 1 / 3
_FIRST_DISCOUNT = 0.7  # from too high a price, missed changes would inflate the noise for good
_SETTLED = 0.02  # a price that would move by less than this share is left as it is
_MOST_ROUNDS = 20


@dataclass(frozen=True)
class Tariff:
    """A change's price in -2 log L: the quantile of its gain where there is none.

    That gain is `weight` times a chi-square with `df` degrees of freedom. For one parameter, the
    first change costs about 2 log n.
    """

    n: int
    df: float
    weight: float
    chance: float

    @classmethod
    def of(cls, x: FloatArray, n_params: int, chance: float = CHANCE) -> "Tariff":
        count, weight = _independent_columns(x)
        return cls(x.shape[1], n_params * count, weight, chance)

    def price(self, changes: Any, dof: float = math.inf) -> Any:
        """Of one more change. A variance that rests on few degrees of freedom raises it."""
        tail = np.minimum(self.chance * (changes + 1) ** _GROWTH / self.n, 0.5)
        if dof == math.inf:
            return self.weight * special.chdtri(self.df, tail)
        return self.weight * self.df * special.fdtri(self.df, dof, 1 - tail)

    def bill(self, changes: int) -> float:
        """For so many changes in all."""
        return float(np.sum(self.price(np.arange(changes))))


def _independent_columns(x: FloatArray) -> tuple[float, float]:
    """Columns whose noise is correlated count as fewer, each with more weight (Satterthwaite)."""
    if len(x) == 1:
        return 1.0, 1.0
    steps = np.nan_to_num(np.diff(x))
    steps = steps[steps.any(axis=1)]
    if len(steps) < 2:
        return 1.0, 1.0
    for row in steps:  # the changes themselves must not pass for correlation
        row[:] = np.clip(row / robust_sd(row), -2, 2)
        row /= np.linalg.norm(row)
    count, length = steps.shape
    gram = steps @ steps.T if count < length else steps.T @ steps
    by_chance = 1.5 * count * (count - 1) / length  # steps of noise have a correlation of -1/2
    weight = max((float(np.sum(gram**2)) - by_chance) / count, 1.0)
    return count / weight, weight


def dispersion(cost: Cost, found: Found) -> tuple[float, float]:
    """The cost for each unit of -2 log L, and the degrees of freedom behind that estimate."""
    if cost.least_dispersion is None:
        return 1.0, math.inf
    varying = cost.x[np.nanmax(cost.x, axis=1) > np.nanmin(cost.x, axis=1)]
    changes = len(found.cuts)
    fitted = cost.n_params * len(varying) * (changes + 1) + changes
    dof = max(int(np.count_nonzero(~np.isnan(varying))) - fitted, 1)
    return max(found.cost / dof, cost.least_dispersion), dof


def by_default(cost: Cost, min_size: int, chance: float = CHANCE) -> Found:
    """The best partition at a price that suits its own number of changes and its own residuals."""
    tariff = Tariff.of(cost.x, cost.n_params, chance / cost.caution)
    price = _FIRST_DISCOUNT * cost.first_dispersion * tariff.price(0)
    for _ in range(_MOST_ROUNDS):
        found = at_price(cost, price, min_size)
        scale, dof = dispersion(cost, found)
        tried, price = price, scale * tariff.price(len(found.cuts), dof)
        if abs(price - tried) <= _SETTLED * price:
            break
    return found
