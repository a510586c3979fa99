"""The default penalty for a change, and the partition that it gives."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from cpdlib._core.types import FloatArray
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Cost
from cpdlib.partition.exact_search import Solution, pelt
from cpdlib.partition.outliers import robust_sd


@dataclass(frozen=True)
class Penalty:
    """A Bonferroni-type penalty: an upper quantile of the likelihood ratio at one split of noise.

    That ratio is `weight` times a chi-square with `df` degrees of freedom. For the first change,
    the quantile is such that `false_alarms` of the n splits are expected to exceed it. With one
    parameter that is about 2 log n. Later changes have slightly smaller penalties.
    """

    n: int
    df: float
    weight: float
    false_alarms: float

    @classmethod
    def of(cls, x: FloatArray, n_params: int, false_alarms: float) -> "Penalty":
        """Build the penalty for a change of `n_params` parameters in each column of `x`."""
        count, weight = _effective_columns(x)
        return cls(x.shape[1], n_params * count, weight, false_alarms)

    def next_change(self, n_changes: Any, residual_df: float = math.inf) -> Any:
        """Return the penalty for one change more than `n_changes`.

        If the variance was estimated on `residual_df` degrees of freedom, F replaces chi-square.
        """
        false_alarms = self.false_alarms * (n_changes + 1) ** tuning.FALSE_ALARM_GROWTH
        tail = np.minimum(false_alarms / self.n, 0.5)
        if residual_df == math.inf:
            return self.weight * special.chdtri(self.df, tail)
        return self.weight * self.df * special.fdtri(self.df, residual_df, 1 - tail)

    def total(self, n_changes: int) -> float:
        """Return the sum of the penalties for `n_changes` changes."""
        return float(np.sum(self.next_change(np.arange(n_changes))))


def _effective_columns(x: FloatArray) -> tuple[float, float]:
    """Return how many independent columns these are worth, and the weight of each.

    This is Satterthwaite's approximation to a sum of correlated chi-squares. The correlations are
    those of the first differences, clipped so that shared changes do not inflate them.
    """
    if len(x) == 1:
        return 1.0, 1.0
    differences = np.nan_to_num(np.diff(x))
    differences = differences[differences.any(axis=1)]
    if len(differences) < 2:
        return 1.0, 1.0
    for row in differences:
        row[:] = np.clip(row / robust_sd(row), -tuning.CORRELATION_CLIP, tuning.CORRELATION_CLIP)
        row /= np.linalg.norm(row)
    count, length = differences.shape
    gram = differences @ differences.T if count < length else differences.T @ differences
    # Differenced noise has a lag-1 autocorrelation of -1/2, so a squared sample correlation
    # between independent columns averages 1.5 / length.
    by_chance = 1.5 * count * (count - 1) / length
    weight = max((float(np.sum(gram**2)) - by_chance) / count, 1.0)
    return count / weight, weight


def estimate_dispersion(cost: Cost, solution: Solution) -> tuple[float, float]:
    """Estimate the ratio of the cost to -2 log L, and return it with its degrees of freedom.

    For a sum of squares it is the residual variance, and for counts the overdispersion.
    """
    if cost.least_dispersion is None:
        return 1.0, math.inf
    varying = cost.x[np.nanmax(cost.x, axis=1) > np.nanmin(cost.x, axis=1)]
    n_changes = len(solution.changepoints)
    n_fitted = cost.n_params * len(varying) * (n_changes + 1) + n_changes
    residual_df = max(int(np.count_nonzero(~np.isnan(varying))) - n_fitted, 1)
    return max(solution.cost / residual_df, cost.least_dispersion), residual_df


def default_partition(
    cost: Cost, min_size: int, false_alarms: float = tuning.FALSE_ALARMS
) -> Solution:
    """Find the best partition under the default penalty.

    The penalty depends on the partition's dispersion and number of changes, so the two are
    computed in turn until the penalty settles.
    """
    rule = Penalty.of(cost.x, cost.n_params, false_alarms / cost.multiplicity)
    penalty = tuning.FIRST_PENALTY_SHARE * cost.first_dispersion * rule.next_change(0)
    for _ in range(tuning.PENALTY_ROUNDS):
        solution = pelt(cost, penalty, min_size)
        dispersion, residual_df = estimate_dispersion(cost, solution)
        previous = penalty
        dispersion *= cost.inflation(solution.changepoints)
        penalty = dispersion * rule.next_change(len(solution.changepoints), residual_df)
        if abs(penalty - previous) <= tuning.PENALTY_TOLERANCE * penalty:
            break
    return solution
