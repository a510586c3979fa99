"""The routines that `segment` and `detect` share, each against a plain version."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from cpdlib.partition import tuning
from cpdlib.partition.arma import SegmentedRegression
from cpdlib.partition.costs.squares import MeanCost
from cpdlib.partition.exact_search import geometric, penalty_path
from cpdlib.partition.outliers import hampel_filter
from cpdlib.partition.regression import residualise, trend_design, window_gains
from cpdlib.partition.stepwise import backward_elimination, relocate


def squares(x):
    return np.sum((x - x.mean()) ** 2)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("boundaries", [None, [0, 12, 13, 40]])
def test_residuals_are_those_of_weighted_least_squares_in_each_segment(linear, boundaries):
    rng = np.random.default_rng(0)
    rows, time, weights = rng.normal(size=(3, 40)), np.sort(rng.random(40)), rng.uniform(1, 5, 40)
    design = np.array([weights, weights * time][: 1 + linear])
    expected = []
    for start, stop in pairwise(boundaries or [0, 40]):
        own, y = design[:, start:stop].T, rows[:, start:stop].T
        expected.append(y - own @ np.linalg.lstsq(own, y)[0])
    found = residualise(rows, trend_design(time, linear) * weights, boundaries)
    assert found == pytest.approx(np.vstack(expected).T, abs=1e-9)


def test_a_window_gains_the_fall_in_the_sum_of_squares():
    x = np.random.default_rng(0).normal(size=(2, 30))
    x -= x.mean(axis=1, keepdims=True)
    inside = (np.arange(30) >= 4) & (np.arange(30) < 11)
    fall = sum(squares(row) - squares(row[inside]) - squares(row[~inside]) for row in x)
    assert window_gains(x[:, inside].sum(axis=1, keepdims=True), 7, 30) == pytest.approx([fall])


def test_the_hampel_filter_replaces_short_runs_and_keeps_a_seasonal_spike():
    x = np.random.default_rng(0).uniform(size=120)
    x[[20, 21, 60, 61, 62]] += 50
    filtered = hampel_filter(x, 3)
    assert np.flatnonzero(filtered.is_outlier).tolist() == [20, 21]
    assert filtered.values[20] == np.median(x[18:23])
    phase = np.arange(120) % 12
    spiky = np.random.default_rng(0).uniform(size=120) + 50 * (phase == 5)
    assert hampel_filter(spiky, 3).is_outlier.sum() == 10
    assert not hampel_filter(spiky, 3, phase=phase).is_outlier.any()


def test_backward_elimination_spares_a_change_that_passes_once_its_neighbour_is_gone():
    x = np.repeat([0.0, 1], 50)

    def shortfalls(changepoints):
        boundaries = [0, *changepoints, 100]
        triples = zip(boundaries, changepoints, boundaries[2:], strict=False)
        return [5 - squares(x[a:b]) + squares(x[a:k]) + squares(x[k:b]) for a, k, b in triples]

    assert min(shortfalls([20, 50, 52])) > 0
    assert backward_elimination([20, 50, 52], shortfalls) == [50]


def test_relocation_finds_exact_steps_from_a_poor_start():
    x = np.repeat([0.0, 3, 1], [30, 40, 30])

    def best_location(i, start, k, stop):
        return min(range(start + 1, stop), key=lambda j: squares(x[start:j]) + squares(x[j:stop]))

    assert relocate([0, 45, 55, 100], best_location) == [30, 70]


def test_a_penalty_path_ends_at_its_first_partition_without_a_change():
    x = np.random.default_rng(0).normal(np.repeat([0, 2, 9], 40))
    cost = MeanCost(x[np.newaxis], np.arange(120.0))
    path = list(penalty_path(cost, geometric(16, 4), 3, (10_000, 128)))
    assert [solution.penalty for solution in path] == [16 * 4**i for i in range(len(path))]
    counts = [len(solution.changepoints) for solution in path]
    assert (counts[0], counts[-2:]) == (2, [1, 0])


def two_levels(x):
    return SegmentedRegression.of(x, np.arange(len(x), dtype=float), (len(x) // 2,), False)


def test_only_long_segments_are_screened_for_dependence():
    x = np.random.default_rng(0).normal(size=2 * tuning.LONG_SEGMENT)
    assert not two_levels(x).may_be_dependent()
    assert two_levels(x[:-1]).may_be_dependent()


@pytest.mark.parametrize("n", [2 * tuning.LONG_SEGMENT, 3000])
@pytest.mark.parametrize(("phi", "theta"), [(0.1, 0), (0.2, 0), (0.9, 0.8), (0.98, 0.93)])
def test_the_screen_passes_all_noise_whose_fit_would_repay_its_parameters(n, phi, theta):
    rng, passed = np.random.default_rng(n), []
    for _ in range(40):
        regression = two_levels(signal.lfilter([1, -theta], [1, -phi], rng.normal(size=n)))
        fits = regression.fit_noise(dependence=True)
        best, _ = min(fits, key=lambda fit: fit[1] + fit[0].n_params * np.log(n))
        if best.n_params:
            passed.append(regression.may_be_dependent())
    assert passed
    assert all(passed)
