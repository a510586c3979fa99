"""`model="auto"`: seasons, the choice of levels or lines, and the phases of real series."""

import numpy as np
import pandas as pd
import pytest
from helpers import turing_series

import cpdlib as cpd
from cpdlib.notebook import cases
from cpdlib.partition import tuning


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period + 1)


def results(draw, count=10):
    return [cpd.segment(draw(np.random.default_rng([5, i]))) for i in range(count)]


@pytest.mark.parametrize("name", cases.STEP_SIGNALS)
def test_on_plain_steps_it_agrees_with_the_mean(name):
    draws = [cases.STEP_SIGNALS[name].draw(np.random.default_rng([5, i])) for i in range(20)]
    same = [cpd.segment(x).changepoints == cpd.segment(x, "mean").changepoints for x in draws]
    assert sum(same) >= 16


SEASONS = {
    "a spike each twelfth": (8.0 * (np.arange(144) % 12 == 11), None, [12]),
    "a weekend": (4.0 * (np.arange(140) % 7 > 4), None, [7]),
    "no whole number": (3 * wave(400, 29.53), None, [29.53]),
    "two at once": (3 * wave(1344, 24) + 2 * wave(1344, 168), None, [24, 168]),
    "two unrelated": (3 * wave(900, 11) + 2 * wave(900, 37), None, [11, 37]),
    "three years of months": (6 * wave(36, 12), "MS", [12]),
    "week and year": (2 * wave(800, 7) + 3 * wave(800, 365.25), "D", [7, 365.25]),
    "working days": (2.0 * (np.arange(300) % 5 == 0), "B", [5]),
    "day and night": (5.0 * (np.arange(240) % 24 > 11), "h", [24]),
}


@pytest.mark.parametrize("name", SEASONS)
def test_a_season_is_found_and_a_step_under_it(name):
    season, step, periods = SEASONS[name]
    n = len(season)
    index = pd.date_range("2020-01-01", periods=n, freq=step) if step else None
    mean = season + 6 * (np.arange(n) >= n * 5 // 9)
    found = results(lambda rng: pd.Series(rng.normal(mean), index))
    right = [f for f in found if f.periods == pytest.approx(periods, rel=0.005)]
    assert sum(f.changepoints == pytest.approx([n * 5 // 9], abs=1) for f in right) >= 8
    assert np.mean([np.std(f.fitted - mean) for f in right]) < 0.6


def test_a_season_at_irregular_dates():
    def draw(rng):
        days = np.sort(rng.choice(4000, 200, replace=False))
        return pd.Series(rng.normal(3 * np.cos(days / 58.13)), pd.to_datetime(days, unit="D"))

    assert all(f.periods == [365.25] and "yearly" in f.explanation for f in results(draw))


def test_a_season_that_scales_with_the_level():
    mean = np.repeat([100, 40], [130, 110]) * (1 + 0.4 * wave(240, 12))
    for found in results(lambda rng: mean * rng.lognormal(0, 0.04, 240), 5):
        assert "scales with the level" in found.explanation
        assert 130 in found.changepoints
        assert np.abs(found.fitted / mean - 1).mean() < 0.02


@pytest.mark.parametrize("noise", ["normal", "t3", "AR(1)"])
def test_noise_has_no_season(noise):
    assert sum(bool(f.periods) for f in results(lambda rng: cases.NOISES[noise](rng, 200), 40)) <= 3


@pytest.mark.parametrize("n", [200, 20_000])
def test_a_walk_has_a_few_phases_at_any_length(n):
    assert all(
        len(f.changepoints) <= 10 for f in results(lambda rng: rng.normal(size=n).cumsum(), 4)
    )


def test_a_bend_gets_lines():
    for found in results(cases.broken_line([0, 0.2], [100], 200).draw):
        assert (found.model, found.changepoints) == ("line", pytest.approx([100], abs=15))


def test_outliers_are_set_aside_and_zeros_and_ones_get_their_own_model():
    x = np.random.default_rng(1).normal(np.repeat([0, 5], 50))
    x[20] = 1e6
    found = cpd.segment(x)
    assert (found.changepoints, "1 outlier set aside" in found.explanation) == ([50], True)
    assert cpd.segment(x > 2.5).model == "bernoulli"


def test_the_turing_series():
    series = turing_series().values()
    assert np.mean([s.f1([]) for s in series]) == pytest.approx(0.680, abs=5e-4)
    assert np.mean([s.cover([]) for s in series]) == pytest.approx(0.593, abs=5e-4)
    calls = [(s, cpd.segment(s.x).changepoints) for s in series]
    assert np.mean([s.f1(found) for s, found in calls]) >= 0.8
    assert np.mean([s.cover(found) for s, found in calls]) >= 0.72


def test_noise_that_grows_with_the_level_adds_no_changes():
    found = results(lambda rng: np.repeat([100, 300], 200) * rng.lognormal(0, 0.05, 400))
    assert sum(f.changepoints == [200] for f in found) >= 8


def test_a_slow_season_is_found_beside_a_large_step():
    mean = 3 * wave(1344, 22) + 2 * wave(1344, 168) + 6 * (np.arange(1344) > 745)
    found = results(lambda rng: rng.normal(mean))
    assert sum(f.periods == pytest.approx([22, 168], rel=0.01) for f in found) >= 8


def test_a_burst_of_volatility_is_no_level():
    found = results(lambda rng: rng.normal(0, np.repeat([1, 5, 1], [250, 80, 270])), 20)
    assert sum(bool(f.changepoints) for f in found) <= 3


def test_a_trend_in_one_column_does_not_hide_a_step_in_another():
    mean = np.c_[np.linspace(0, 100, 300), 4.0 * (np.arange(300) >= 120)]
    found = results(lambda rng: rng.normal(mean))
    assert sum(f.changepoints == pytest.approx([120], abs=2) for f in found) >= 9


@pytest.mark.parametrize("seed", range(6))
def test_exact_phases_are_the_best_for_any_number_of_changes(seed):
    x = np.random.default_rng(seed).normal(size=250).cumsum()
    found = cpd.segment(x)
    floor = tuning.PHASE_NOISE_SHARE * np.sum((x - x.mean()) ** 2)

    def criterion(fit):
        return np.log(np.sum((x - fit.fitted) ** 2) + floor) + 0.15 * len(fit.changepoints)

    by_count = [cpd.segment(x, found.model, n_changes=k) for k in range(12)]
    assert found.exact
    assert found.changepoints == min(by_count, key=criterion).changepoints
