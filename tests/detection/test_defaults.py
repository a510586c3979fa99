"""The defaults on the kinds of record that users bring: rivers, known dates, meters and growth."""

import awkward
import numpy as np
import pandas as pd
import pytest
from kinds import SCENARIOS, draws

import cpdlib as cpd
from cpdlib.notebook import cases

pytestmark = pytest.mark.slow


def streams(count):
    return np.random.default_rng(34).spawn(count)


def test_a_significant_change_has_an_interval_that_excludes_no_effect():
    measures = {"level": "shift", "slope": "slope_change", "spread": "spread_ratio"}
    n_checked = 0
    for name in SCENARIOS:
        (drawn,) = draws(name, 1)
        found = cpd.detect(drawn.x, alpha=0.2)
        for change in found.changes[found.changes["kind"] != "shape"].itertuples():
            rows = found.effects[found.effects["location"] == change.location]
            rows = rows[rows["measure"] == measures[change.kind]]
            none = float(change.kind == "spread")
            assert not ((rows["low"] <= none) & (none <= rows["high"])).all(), name
            n_checked += 1
    assert n_checked > 60


def test_a_short_dependent_series_seldom_gives_the_smallest_pvalue():
    found = [cpd.detect(awkward.ar1(rng, 30, 0.6)).changes["pvalue"] for rng in streams(200)]
    assert np.mean([(pvalues <= 0.001).any() for pvalues in found]) <= 0.04


def test_a_river_is_tested_by_its_monthly_means():
    found = [cpd.detect(awkward.river(rng).x) for rng in streams(10)]
    assert sum(bool(each.changepoints) for each in found) <= 2
    assert all("yearly season" in each.explanation for each in found)
    assert all("monthly means" in each.explanation and each.fitted.notna().all() for each in found)


def test_a_river_that_halves():
    drawn = [awkward.dammed_river(rng) for rng in streams(10)]
    assert sum(each.is_met_by(cpd.detect(each.x).changepoints) for each in drawn) >= 7
    flow, (k,) = drawn[0].x, drawn[0].changes
    at_date = cpd.detect(flow, at=flow.index[k])
    assert (at_date.changepoints, at_date.periods) == ([k], [365.25])
    assert at_date.changes["last_before"][0] == flow.index[k - 1]


def test_a_daily_season_in_plain_noise_keeps_its_days():
    days, rng = pd.date_range("2010", periods=2500), np.random.default_rng(0)
    mean = 10 * np.sin(np.arange(2500) / 58.13) + 6 * (np.arange(2500) >= 1234)
    assert cpd.detect(pd.Series(mean + awkward.ar1(rng, 2500, 0.8), days)).changepoints == [1234]


def test_a_known_date_on_a_trend_is_measured_about_as_well_as_by_the_true_regression():
    time, months = np.arange(60), pd.date_range("2010", periods=60, freq="MS")
    design = np.column_stack([time >= 35, np.ones(60), time, np.cos(np.pi * time / 6)])
    ours, best, covered = [], [], []
    for rng in streams(60):
        x = design @ [-3, 20, 0.13, 1.2] + awkward.ar1(rng, 60, 0.3)
        effects = cpd.detect(pd.Series(x, months), at=months[35]).effects
        shift = effects.query("location == 35 and measure == 'shift'").iloc[0]
        ours.append(shift["estimate"] + 3)
        best.append(np.linalg.lstsq(design, x)[0][0] + 3)
        covered.append(shift["low"] <= -3 <= shift["high"])
    assert np.linalg.norm(ours) < 1.25 * np.linalg.norm(best)
    assert np.mean(covered) >= 0.85


def test_a_known_date_on_a_line_in_noise_that_is_taken_to_be_dependent():
    for rng in streams(10):
        found = cpd.detect(0.2 * np.arange(80) + rng.normal(size=80), at=40, dependence="always")
        assert found.changes["given"].any()
        assert "independent" not in found.explanation


def test_a_change_of_spread_at_a_known_date():
    x = np.random.default_rng(0).normal(size=200) * np.repeat([1, 4], 100)
    assert cpd.detect(x, at=100).changes[["location", "kind"]].to_numpy().tolist() == [
        [100, "spread"]
    ]


def test_growth_on_a_baseline_is_no_change_and_keeps_its_units():
    mean = 50 + np.exp(0.03 * np.arange(150))
    draws = [50 + (mean - 50) * rng.lognormal(0, 0.1, 150) for rng in streams(10)]
    found = [cpd.detect(x) for x in draws]
    assert sum(bool(each.changepoints) for each in found) <= 2
    assert "above a baseline of" in found[0].explanation
    assert found[0].fitted.to_numpy() == pytest.approx(mean, rel=0.05)


def test_a_line_in_log_normal_noise_is_not_bent():
    draws = (np.linspace(0, 10, 800) + rng.lognormal(size=800) for rng in streams(10))
    assert sum(cpd.detect(x).log_scale for x in draws) <= 1


def test_a_coarse_meters_ordinary_readings_are_no_outliers():
    for rng in streams(4):
        is_high = rng.random(1000) < np.repeat([0.04, 0.3], 500)
        x = 0.07 * is_high + 0.002 * rng.integers(2, size=1000)
        found = cpd.detect(x)
        (k,) = found.changepoints
        assert found.outliers == []
        assert found.changes["spread_ratio"][0] == pytest.approx(x[k:].std() / x[:k].std(), rel=0.1)


def test_segment_keeps_the_jumps_between_tilted_steps():
    drawn = [awkward.tilted_steps(rng) for rng in streams(20)]
    scores = [cases.score(cpd.segment(d.x).changepoints, d.changes, 2) for d in drawn]
    hits, others = np.sum(scores, axis=0)
    assert hits >= 0.95 * sum(len(d.changes) for d in drawn)
    assert others <= 20


def test_segment_keeps_small_jumps_on_a_steep_trend_and_not_the_teeth_of_a_saw():
    time, noise = np.arange(400), np.random.default_rng(0).normal(size=400)
    steps = np.repeat([0, 25, 5, 30], 100)
    assert cpd.segment(0.3 * time + steps + noise).changepoints == [100, 200, 300]
    teeth = np.concatenate([np.arange(n) for n in np.random.default_rng(1).integers(15, 25, 30)])
    assert len(cpd.segment(0.1 * noise.cumsum().repeat(2)[: len(teeth)] - teeth).changepoints) < 5


def test_skewed_noise_on_a_faint_line_is_no_growth_on_a_baseline():
    time = np.arange(1400)
    for seed in range(6):
        noise = np.random.default_rng(seed).gamma(20, 0.7, 1400)
        assert cpd.detect(noise + time / 500).baseline == 0
