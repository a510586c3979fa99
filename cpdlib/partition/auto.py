"""`model="auto"`: remove any season, choose a cost, and set a penalty that suits the noise."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.series import Columns
from cpdlib._core.wording import counted
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Cost
from cpdlib.partition.costs.parametric import BernoulliCost
from cpdlib.partition.costs.squares import LineCost, MeanCost, RobustCost
from cpdlib.partition.decomposition import Decomposition, decompose
from cpdlib.partition.exact_search import Solution, crops, pelt, penalty_path, with_n_changes
from cpdlib.partition.model_selection import ModelFit, ModelSpace, fit_models
from cpdlib.partition.outliers import hampel_filter
from cpdlib.partition.penalty import Penalty, default_partition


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
    levels = MeanCost(values, time)
    if np.isin(data.values[~np.isnan(data.values)], (0, 1)).all():
        if not decomposition.periods:
            rates = BernoulliCost(data.values, time)
            solution = default_partition(rates, space.min_size)
            return AutoChoice(rates, solution, decomposition, rates.meaning)
    elif not _drifts(model) and _has_heavy_tails(MeanCost(decomposition.deseasonalised, time)):
        levels = RobustCost(values, time)
        values = levels.centres[:, np.newaxis] + levels.scales[:, np.newaxis] * levels.x
        model = fit_models(values, time, space)[0]

    cost: Cost = levels
    size = min_size or levels.min_size
    if model.linear or _drifts(model):
        cost, solution = _main_phases([levels, LineCost(values, time)], min_size)
        shape = "lines" if isinstance(cost, LineCost) else "levels"
        words = f"the main phases of a series that trends or drifts, as {shape}"
    elif model.dependent:  # the model gives the number of changes, or with many, about that
        search = crops if model.n_changes > tuning.FEW_CHANGES else with_n_changes
        solution, words = search(levels, model.n_changes, size), "levels, in dependent noise"
    else:
        noise = "heavy-tailed or uneven" if isinstance(levels, RobustCost) else "independent"
        solution, words = _for_noisiest_block(levels, size), f"levels, in {noise} noise"
    if seasons := decomposition.describe_seasons():
        words += f", under {seasons}"
    if n_outliers := int(decomposition.is_outlier.sum()):
        words += f"; {counted(n_outliers, 'outlier')} set aside"
    return AutoChoice(cost, solution, decomposition, words)


def _drifts(model: ModelFit) -> bool:
    """Tell whether the noise is like a random walk in most columns."""
    return 2 * sum(noise.like_a_walk for noise in model.noises) > len(model.noises)


def _has_heavy_tails(standardised: MeanCost) -> bool:
    """Tell whether the Hampel filter flags clearly more values than it would in normal noise."""
    columns = [x[~np.isnan(x)] for x in standardised.x]
    filtered = [hampel_filter(x, tuning.MIN_SIZE, tuning.HAMPEL_LIMIT) for x in columns]
    flagged = np.concatenate([each.is_outlier for each in filtered])
    expected = tuning.NORMAL_OUTLIER_SHARE * len(flagged)
    return bool(flagged.sum() > expected + tuning.CLEAR_STANDARD_ERRORS * math.sqrt(expected))


def _for_noisiest_block(cost: Cost, min_size: int) -> Solution:
    """Partition at the default penalty, raised to suit any block that is clearly noisier."""
    solution = default_partition(cost, min_size)
    n_blocks = min(len(cost) // tuning.VARIANCE_BLOCK_SIZE, tuning.MAX_VARIANCE_BLOCKS)
    segments = list(pairwise([0, *solution.changepoints, len(cost)]))
    lengths = [stop - start for start, stop in segments]
    variances = np.repeat(np.divide([cost.of_segment(*s) for s in segments], lengths), lengths)
    if n_blocks < 2 or not variances.any():
        return solution
    edges = np.linspace(0, len(cost), n_blocks + 1).astype(int)
    ratio = max(variances[start:stop].mean() for start, stop in pairwise(edges)) / variances.mean()
    if ratio < 1 + tuning.CLEAR_STANDARD_ERRORS * math.sqrt(2 / edges[1]):
        return solution
    return pelt(cost, float(solution.penalty or 0) * ratio, min_size)


def _main_phases(costs: list[Cost], min_size: int | None) -> tuple[Cost, Solution]:
    """Minimise log(RSS + a share of the total sum of squares) + a penalty for each change.

    A person marks only what is large beside the whole picture, so that share counts as noise
    however well the partition fits. Having slopes counts as half a change. The minimum is sought
    among the best partitions for a few penalties on the RSS itself.
    """
    n, total, noise_share = len(costs[0]), costs[0].total([]), tuning.PHASE_NOISE_SHARE
    is_short = n <= tuning.PHASE_THOROUGH_LENGTH
    limits = tuning.THOROUGH_CANDIDATES if is_short else tuning.QUICK_CANDIDATES
    shares = np.geomspace(noise_share, 1 + noise_share, tuning.PHASE_PENALTIES_TRIED)
    tried = []
    for cost in costs:
        default = Penalty.of(cost.x, cost.n_params, tuning.FALSE_ALARMS).next_change(0)
        penalty = max(tuning.PHASE_PENALTY, default / cost.x.size)
        size = max(min_size or cost.min_size, cost.least_size)
        for solution in penalty_path(cost, penalty * shares * total, size, limits):
            n_changes = len(solution.changepoints) + (cost.n_params - 1) / 2
            criterion = math.log(solution.cost + noise_share * total) + penalty * n_changes
            tried.append((criterion, cost, solution))
    return min(tried, key=lambda entry: entry[0])[1:]
