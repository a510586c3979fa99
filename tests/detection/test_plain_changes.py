"""`detect` on plain steps of any size, at any spacing, however the values were recorded."""

import json
from datetime import timedelta

import awkward
import numpy as np
import pandas as pd
import pytest
from helpers import turing_series

import cpdlib as cpd
from cpdlib import cli
from cpdlib.notebook import cases

pytestmark = pytest.mark.slow


def noise(seed, n):
    return np.random.default_rng([21, seed]).normal(size=n)


def share_met(scenario, count):
    draws = (scenario(np.random.default_rng([21, i])) for i in range(count))
    return np.mean([drawn.is_met_by(cpd.detect(drawn.x).changepoints) for drawn in draws])


def test_spacing_and_recording_make_no_change():
    """The manual has 4% false alarms on average, and at most 9% in any case."""
    alarms = {name: 1 - share_met(scenario, 30) for name, scenario in awkward.QUIET.items()}
    assert np.mean(list(alarms.values())) <= 0.07, alarms
    assert max(alarms.values()) < 0.2, alarms  # 9%, and two standard errors of 30 draws


def test_plain_changes_are_found():
    """The manual has 97% right on average, and at least 94% in any case."""
    right = {name: share_met(scenario, 20) for name, scenario in awkward.EVENTFUL.items()}
    assert np.mean(list(right.values())) >= 0.94, right
    assert min(right.values()) >= 0.85, right


# --- Steps against dependence ---------------------------------------------------------------------


@pytest.mark.parametrize(("n", "step"), [(30, 2), (100, 1), (500, 0.5), (2000, 0.25)])
def test_a_step_that_supf_always_finds_is_found(n, step):
    draws = (noise(i, n) + step * (np.arange(n) >= n // 2) for i in range(30))
    assert np.mean([bool(cpd.detect(x).changepoints) for x in draws]) >= 0.85


def test_faint_steps_say_that_a_drift_would_fit_too():
    mean = np.repeat(0.4 * np.array([0, 1, 0, -1, 0, 1, 0, 1, 0]), 400)
    found = [cpd.detect(mean + noise(i, len(mean))) for i in range(8)]
    assert all(len(f.changepoints) >= 3 for f in found)
    assert sum("a slow drift would fit" in " ".join(f.warnings) for f in found) >= 4


def test_a_clear_drift_leads_the_result_with_its_extent():
    level = 50 + 0.2 * noise(0, 4000).cumsum()
    found = cpd.detect(level + noise(1, 4000))
    assert (found.changepoints, found.wanders) == ([], True)
    assert str(found).startswith("The level drifts")
    low, high = found.fitted.min(), found.fitted.max()
    assert f"between {low:.4g} and {high:.4g}" in found.diagnostics["trend"]
    assert high - low == pytest.approx(np.ptp(level), rel=0.3)


@pytest.mark.parametrize("n", [300, 7900, 8000, 12_000])
def test_a_jump_in_a_walk_of_any_length(n):
    assert cpd.detect(noise(n, n).cumsum() + 40 * (np.arange(n) >= 200)).changepoints == [200]


def test_clear_changes_survive_the_loss_of_the_last_values():
    x = np.asarray(turing_series()["seatbelts"].x)
    for stop in range(len(x) - 3, len(x) + 1):
        assert cases.score(cpd.detect(x[:stop]).changepoints, [70, 169], 2)[0] == 2


def test_the_warning_of_another_model_obeys_min_shift():
    draws = [noise(i, 100) + 0.7 * (np.arange(100) >= 50) for i in range(20)]
    assert any("rival" in cpd.detect(x).diagnostics for x in draws)
    assert not any("rival" in cpd.detect(x, min_shift=5).diagnostics for x in draws)


# --- Elapsed time ---------------------------------------------------------------------------------

DAYS = np.r_[0:60, 150:210]
DATES = pd.Timestamp("2021-03-01") + pd.to_timedelta(DAYS, "D")
LABELS = {
    "dates": DATES,
    "datetime.date": pd.Index(DATES.date),
    "periods": DATES.to_period("D"),
    "ISO text": DATES.strftime("%Y-%m-%d"),
    "20210301": DATES.strftime("%Y%m%d").astype(int),
    "durations": pd.to_timedelta(DAYS, "D"),
    "datetime.timedelta": pd.Index([timedelta(int(day)) for day in DAYS], dtype=object),
    "numbers": pd.Index(DAYS),
}


@pytest.mark.parametrize("kind", LABELS)
def test_a_line_runs_through_a_gap_in_any_kind_of_label(kind):
    found = cpd.detect(pd.Series(0.5 * DAYS + noise(0, 120), LABELS[kind]))
    assert found.changepoints == []
    assert found.segments["slope"][0] == pytest.approx(0.5, rel=0.02)


def test_xarray_keeps_its_times():
    x = pd.Series(0.5 * DAYS + noise(0, 120), DATES)
    assert cpd.detect(x.to_xarray()).segments.equals(cpd.detect(x).segments)


@pytest.mark.parametrize(
    ("labels", "slope"),
    [
        (pd.Index(np.arange(0, 600, 5), name="year"), 2),  # even labels count rows
        (pd.Index(np.r_[0:300:5, 400:700:5], name="position"), 2),  # and so does a genome
        (pd.date_range("1990", periods=120, freq="MS"), 2),
    ],
)
def test_even_labels_give_slopes_for_one_row(labels, slope):
    found = cpd.detect(pd.Series(2 * np.arange(120) + noise(0, 120), labels))
    assert found.segments["slope"].tolist() == pytest.approx([slope], rel=0.01)


@pytest.mark.parametrize(
    ("name", "unit"), [("year", "year"), ("time", "year"), ("dose", "unit of dose")]
)
def test_the_command_names_the_unit_of_uneven_labels(tmp_path, capsys, name, unit):
    labels = pd.Index(np.r_[1700:1900:10, 1900:2000:2], name=name)
    x = pd.Series(0.5 * (labels - 1800) + noise(0, 70), labels, name="value")
    x.to_csv(tmp_path / "x.csv")
    assert cli.main(["detect", str(tmp_path / "x.csv"), "--json"]) == 0
    (series,) = json.loads(capsys.readouterr().out)["series"]
    assert (series["step"], series["changes"]) == (unit, [])
    assert series["segments"][0]["slope"] == pytest.approx(0.5, rel=0.02)


# --- Recording and scale --------------------------------------------------------------------------


@pytest.mark.parametrize("fill", ["ffill", "interpolate"])
def test_filled_values_count_once_and_the_result_says_so(fill):
    months = pd.Series(noise(0, 60), pd.date_range("2010", periods=60, freq="MS"))
    days = getattr(months.resample("D"), fill)()
    found = cpd.detect(days)
    assert found.n == 60
    assert "counted once" in found.diagnostics["recording"]
    assert found.diagnostics["recording"] in found.warnings
    assert found.fitted.notna().all()
    assert cpd.detect(days[:400], dependence=False).n == 400


@pytest.mark.parametrize("n", [20, 300])
def test_a_lone_spike_among_equal_values_is_an_outlier(n):
    found = cpd.detect(np.where(np.arange(n) == 11, 90.0, 7.0))
    assert (found.changepoints, found.outliers) == ([], [11])


def test_a_price_is_measured_by_the_volatility_of_its_returns():
    returns = 0.004 + np.repeat([0.03, 0.01], 500) * noise(0, 1000)
    found = cpd.detect(20 * np.exp(returns.cumsum()))
    assert found.changes["kind"].tolist() == ["spread"]
    assert found.changes["spread_ratio"][0] == pytest.approx(1 / 3, rel=0.15)
    assert found.segments["spread"].tolist() == pytest.approx([0.03, 0.01], rel=0.12)


def test_each_column_has_its_own_scale():
    time = np.arange(200)
    x = pd.DataFrame({"growing": np.exp(0.03 * time + 0.05 * noise(0, 200)), "flat": noise(1, 200)})
    found = cpd.detect(x)
    assert (found.logged_columns, found.log_scale) == (("growing",), False)
    assert found.segments["slope_growing"][0] == pytest.approx(0.03, rel=0.02)


# --- Periods --------------------------------------------------------------------------------------


@pytest.mark.parametrize(("name", "periods"), [("businv", [12]), ("jfk_passengers", [12])])
def test_real_seasons_get_their_whole_period_and_no_other(name, periods):
    assert cpd.detect(turing_series()[name].x).periods == periods


def test_a_wave_of_ninety_days_is_not_yearly():
    wave = 3 * np.sin(2 * np.pi * np.arange(1100) / 90)
    found = cpd.detect(pd.Series(wave + noise(0, 1100), pd.date_range("2020", periods=1100)))
    assert (found.periods, "yearly" in found.explanation) == ([90], False)


def test_a_large_step_in_few_cycles_leaves_the_season_whole():
    mean = 3 * np.sin(np.arange(800) / 58.13 + 1) + 6 * (np.arange(800) >= 444)
    dates = pd.date_range("2020", periods=800)
    found = [cpd.detect(pd.Series(mean + noise(i, 800), dates)).changepoints for i in range(10)]
    assert found.count([444]) >= 8


def test_zeros_and_ones_with_their_true_period_have_no_change():
    chances = np.tile([0.05, 0.1, 0.1, 0.2, 0.3, 0.9, 0.8], 80)
    draws = (np.random.default_rng(i).random(560) < chances for i in range(20))
    assert sum(bool(cpd.detect(x, period=7).changepoints) for x in draws) <= 3


@pytest.mark.parametrize("n", [150, 1000])
def test_the_scale_follows_how_the_noise_joins_the_trend_and_not_its_skewness(n):
    time = np.linspace(0, 1, n)
    for seed in range(5):
        skewed = np.random.default_rng(seed).exponential(size=n)
        assert not cpd.detect(8 * time + skewed).log_scale
        assert cpd.detect(np.exp(2 * time) * (2 + skewed)).log_scale
