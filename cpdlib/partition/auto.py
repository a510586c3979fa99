"""`model="auto"`: remove any season, choose a cost, and set a penalty that suits the noise."""

import math
from typing import NamedTuple

import numpy as np

from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray
from cpdlib._core.wording import counted
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Cost
from cpdlib.partition.costs.parametric import BernoulliCost
from cpdlib.partition.costs.squares import LineCost, MeanCost, RobustCost
from cpdlib.partition.decomposition import Decomposition, decompose
from cpdlib.partition.exact_search import Solution, crops, least_log_cost, with_n_changes
from cpdlib.partition.jumps import clear_jumps, with_tilts
from cpdlib.partition.model_selection import ModelFit, ModelSpace, fit_models
from cpdlib.partition.outliers import difference_sd, hampel_filter, running_median
from cpdlib.partition.penalty import Penalty, default_partition
from cpdlib.partition.stepwise import backward_elimination
from cpdlib.partition.variance import regimes


class AutoChoice(NamedTuple):
    """The cost that was chosen, its partition, and the reason in words."""

    cost: Cost
    solution: Solution
    decomposition: Decomposition
    explanation: str


def choose(data: Columns, min_size: int | None) -> AutoChoice:
    """Choose a cost and a partition, by the best model of the decomposition."""
    space = ModelSpace(min_size or tuning.MIN_SIZE)
    decomposition = decompose(data, None, space)
    values, time, model = decomposition.cleaned, decomposition.time, decomposition.models[0]
    weights = data.weights
    levels = MeanCost(values, time, weights)
    if weights is None and np.isin(data.values[~np.isnan(data.values)], (0, 1)).all():
        if not decomposition.periods:
            rates = BernoulliCost(data.values, time)
            solution = default_partition(rates, space.min_size)
            return AutoChoice(rates, solution, decomposition, rates.meaning)
    elif not _drifts(model) and _has_heavy_tails(decomposition):
        levels = RobustCost(values, time, weights)
        values = levels.centres[:, np.newaxis] + levels.scales[:, np.newaxis] * levels.x
        model = fit_models(values, time, weights, space)[0]

    cost: Cost = levels
    size = min_size or levels.min_size
    if model.linear or _drifts(model):
        steps = next(fit for fit in decomposition.models if not fit.dependent).changepoints
        jumps = clear_jumps(values, steps, max(size, LineCost.min_size), model.dependent)
        cost, solution = _main_phases(values, time, weights, min_size, jumps)
        shape = "lines" if isinstance(cost, LineCost) else "levels"
        words = f"the main phases of a series that trends or drifts, as {shape}"
    elif model.dependent:  # the model gives the number of changes, or with many, about that
        search = crops if model.n_changes > tuning.FEW_CHANGES else with_n_changes
        solution, words = search(levels, model.n_changes, size), "levels, in dependent noise"
    else:
        noise = "heavy-tailed or uneven" if isinstance(levels, RobustCost) else "independent"
        solution, words = default_partition(levels, size), f"levels, in {noise} noise"
        if weights is None:  # which otherwise tell how the variance varies
            solution = _allowing_for_volatility(levels, decomposition.cleaned, solution)
    if cost is levels and (tilted := with_tilts(values, time, weights, solution.changepoints)):
        cost, solution = tilted
        words = "lines, between clear jumps"
    if seasons := decomposition.describe_seasons():
        words += f", under {seasons}"
    if n_outliers := int(decomposition.is_outlier.sum()):
        words += f"; {counted(n_outliers, 'outlier')} set aside"
    return AutoChoice(cost, solution, decomposition, words)


def _drifts(model: ModelFit) -> bool:
    """Tell whether the noise is like a random walk in most columns."""
    return 2 * sum(noise.like_a_walk for noise in model.noises) > len(model.noises)


def _has_heavy_tails(decomposition: Decomposition) -> bool:
    """Tell whether the Hampel filter flags clearly more values than it would in normal noise."""
    weights, filtered = decomposition.data.weights, []
    for x in MeanCost(decomposition.deseasonalised, decomposition.time, weights).x:
        present = ~np.isnan(x)
        own = None if weights is None else weights[present]
        filtered.append(hampel_filter(x[present], tuning.MIN_SIZE, tuning.HAMPEL_LIMIT, own))
    flagged = np.concatenate([each.is_outlier for each in filtered])
    expected = tuning.NORMAL_OUTLIER_SHARE * len(flagged)
    return bool(flagged.sum() > expected + tuning.CLEAR_STANDARD_ERRORS * math.sqrt(expected))


def _allowing_for_volatility(cost: Cost, values: FloatArray, solution: Solution) -> Solution:
    """Drop the changes that a volatile spell explains.

    Each change is judged again by backward elimination, with each value's local variance.
    """
    if not solution.changepoints or len(cost) < 2 * tuning.MIN_REGIME + 1:
        return solution
    scales = np.array([difference_sd(column) or 1.0 for column in values])[:, np.newaxis]
    variances = np.array([_local_variances(column) for column in values / scales])
    if np.nanmax(variances) == 1:
        return solution
    present = ~np.isnan(values)
    sums = np.pad(
        np.nancumsum([present, values / scales, variances], axis=2), [(0, 0), (0, 0), (1, 0)]
    )
    penalty = Penalty.of(values, 1, tuning.FALSE_ALARMS).next_change(0)

    def shortfalls(changepoints: list[int]) -> list[float]:
        n, totals, total_variances = np.diff(sums[..., [0, *changepoints, len(cost)]])
        n = np.where(n > 0, n, np.nan)
        errors = total_variances / n**2
        statistics = np.diff(totals / n) ** 2 / (errors[:, 1:] + errors[:, :-1])
        return list(penalty - np.nansum(statistics, axis=0))

    kept = backward_elimination(solution.changepoints, shortfalls)
    return solution if kept == solution.changepoints else Solution(kept, cost.total(kept), False)


def _local_variances(x: FloatArray) -> FloatArray:
    """Return each value's variance, from spells in which the differences have their own.

    `x` is in units of the overall sd, and no variance is put below 1.
    """
    present = ~np.isnan(x)
    moves, variances = np.diff(x[present]), np.where(present, 1.0, np.nan)
    if len(moves) < 2 * tuning.MIN_REGIME or not moves.any():
        return variances
    # A step is one large difference, so each is limited by the median of those around it.
    limits = tuning.WINSOR_LIMIT * running_median(np.abs(moves), tuning.MIN_SIZE + 1)
    clipped = np.clip(moves, -limits - 1, limits + 1)
    starts, _ = regimes(clipped, Penalty(len(moves), 2, 1, tuning.FALSE_ALARMS), 2)
    if starts:
        spells = [max(np.mean(part**2) / 2, 1) for part in np.split(clipped, starts)]
        variances[present] = np.repeat(spells, np.diff([0, *starts, len(moves) + 1]))
    return variances


def _main_phases(
    values: FloatArray,
    time: FloatArray,
    weights: FloatArray | None,
    min_size: int | None,
    jumps: list[int],
) -> tuple[Cost, Solution]:
    """Minimise log(RSS + a share of the total sum of squares) + a penalty for each change.

    A person marks only what is large beside the whole picture, so that share counts as noise
    however well the partition fits. Several columns are each measured against their own noise in
    that sense. Having slopes counts as half a change. Each of `jumps` is made so large for the
    search that it is sure to be a change.
    """
    noise_share, scales = tuning.PHASE_NOISE_SHARE, None
    if len(values) > 1:
        sds = np.array([difference_sd(column) or 1.0 for column in values])
        relative = np.nanvar(values / sds[:, np.newaxis], axis=1)
        scales = sds * np.sqrt(1 + noise_share * relative)
    costs = [kind(values, time, weights, scales) for kind in (MeanCost, LineCost)]
    floor = noise_share * costs[0].total([])
    is_short = len(time) <= tuning.PHASE_THOROUGH_LENGTH
    limits = tuning.THOROUGH_CANDIDATES if is_short else tuning.QUICK_CANDIDATES
    is_raised = np.searchsorted(jumps, np.arange(len(time)), "right") % 2
    offsets = math.sqrt(len(time)) * np.outer(
        np.nanmax(values, axis=1) - np.nanmin(values, axis=1), is_raised
    )
    tried = []
    for cost in costs:
        default = Penalty.of(cost.x, cost.n_params, tuning.FALSE_ALARMS).next_change(0)
        penalty = max(tuning.PHASE_PENALTY, default / cost.x.size)
        size = max(min_size or cost.min_size, cost.least_size)
        cut = type(cost)(values + offsets, time, weights, cost.scales)
        solution = least_log_cost(cut, floor, penalty, size, limits)
        n_changes = len(solution.changepoints) + (cost.n_params - 1) / 2
        tried.append((math.log(solution.cost + floor) + penalty * n_changes, cost, solution))
    _, cost, solution = min(tried, key=lambda entry: entry[0])
    return cost, solution._replace(exact=all(entry[2].exact for entry in tried))
