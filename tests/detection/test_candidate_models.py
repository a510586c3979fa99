"""`detect` among seasons, slopes, drift and volatility clustering, and what it says of them."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, turing_series
from scipy import stats

import cpdlib as cpd
from cpdlib import cli
from cpdlib._core.series import observe_columns
from cpdlib.detection.options import Options
from cpdlib.detection.pipeline import find_changes
from cpdlib.detection.whitening import StudentT
from cpdlib.notebook import cases, scenarios

pytestmark = pytest.mark.slow

TIME = np.arange(240)


def noise(seed=0, n=240):
    return np.random.default_rng(seed).normal(size=n)


def share_met(scenario, count):
    draws = (scenario(np.random.default_rng([11, i])) for i in range(count))
    return np.mean([drawn.is_met_by(cpd.detect(drawn.x).changepoints) for drawn in draws])


@pytest.mark.parametrize("name", scenarios.QUIET)
def test_what_is_no_change_is_seldom_called_one(name):
    assert 1 - share_met(scenarios.QUIET[name], 60) <= 0.1 + 0.05  # about one standard error


@pytest.mark.parametrize("name", scenarios.EVENTFUL)
def test_changes_of_every_kind_are_found(name):
    assert share_met(scenarios.EVENTFUL[name], 20) >= 0.8


def test_the_standard_signals():
    plain = {"dependence": False, "trend": False, "period": None}
    right = [
        len(cpd.detect(case.draw(np.random.default_rng([11, i])), **plain).changepoints)
        == len(case.changes)
        for case in cases.STEP_SIGNALS.values()
        for i in range(20)
    ]
    assert np.mean(right) >= 0.6


def test_the_turing_series():
    found = {name: cpd.detect(series.x) for name, series in turing_series().items()}
    assert any(abs(k - 169) <= 1 for k in found["seatbelts"].changepoints)
    assert any(115 <= k <= 120 for k in found["usd_isk"].changepoints)
    for name in ("businv", "children_per_woman", "gdp_argentina", "gdp_japan", "homeruns"):
        is_drift = name in ("children_per_woman", "gdp_argentina")
        assert ("drifts" if is_drift else "line") in found[name].explanation
        assert (found[name].changes["kind"] == "level").sum() <= 2
        assert np.corrcoef(found[name].fitted, turing_series()[name].x)[0, 1] > 0.9


def test_each_change_is_measured_in_its_own_terms():
    slope = cpd.detect(0.3 * np.maximum(TIME - 100, 0) + noise()).changes.iloc[0]
    assert (slope.kind, slope.slope_change) == ("slope", pytest.approx(0.3, abs=0.02))
    step = cpd.detect(0.5 * TIME - 8 * (TIME >= 100) + noise()).changes.iloc[0]
    assert (step.kind, step["shift"]) == ("level", pytest.approx(-8, abs=0.7))
    jump = cpd.detect(noise().cumsum() + 20 * (TIME >= 100)).changes.iloc[0]
    assert (jump.kind, jump["shift"]) == ("level", pytest.approx(20 + noise()[100], abs=0.7))
    spread = cpd.detect(noise() * np.where(TIME < 100, 1, 4)).changes.iloc[0]
    assert (spread.kind, spread.spread_ratio) == ("spread", pytest.approx(4, rel=0.25))


def test_the_explanation_and_the_fit():
    mean = 3 * np.sin(np.pi * TIME / 6) + TIME / 20
    found = cpd.detect(pd.Series(mean + noise(), pd.date_range("2000", periods=240, freq="MS")))
    assert found.explanation == "a yearly season and a rising line, in independent noise"
    assert (found.periods, found.changepoints) == ([12], [])
    assert np.abs(found.fitted - mean).max() < 0.6
    labels = found.plot().get_legend_handles_labels()[1]
    assert sorted(labels) == ["fit", "season", "± 2 sd"]


def test_a_drifting_series_is_followed_and_sent_to_segment():
    x = noise().cumsum()
    found = cpd.detect(x)
    assert any("`segment`" in warning for warning in found.warnings)
    assert np.corrcoef(found.fitted, x)[0, 1] > 0.9


def test_a_close_model_is_named_and_its_option_selects_it():
    options = {"trend=True": True, "trend=False": False, "dependence=False": False}
    options['dependence="always"'] = "always"
    named = 0
    for seed in range(25):
        x = noise(seed, 100) + 0.8 * (np.arange(100) >= 50)
        if message := cpd.detect(x).diagnostics.get("rival"):
            (option,) = (option for option in options if option in message)
            chosen = cpd.detect(x, **{option.partition("=")[0]: options[option]})
            assert chosen.explanation != cpd.detect(x).explanation
            named += 1
    assert named >= 5


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("history", [noise(), noise().cumsum(), TIME / 9 + noise()])
def test_extreme_last_values_get_a_warning(history, count):
    assert "end" not in cpd.detect(history).diagnostics
    found = cpd.detect(history + 25 * (240 - count <= TIME))
    assert found.diagnostics["end"] in found.warnings


def test_the_first_values_of_a_jump_that_decays_are_no_outliers():
    x = 0.15 * noise().cumsum() + np.where(TIME >= 200, 10 * 0.8 ** (TIME - 200.0), 0)
    found = cpd.detect(x)
    assert (found.changepoints[0], found.outliers) == (200, [])


def test_options_decide():
    x = 2 * np.sin(np.pi * TIME / 6) + TIME / 30 + noise()
    assert cpd.detect(x, period=None).periods == []
    assert cpd.detect(x, period=[12, 5]).periods == [5, 12]
    assert "line" not in cpd.detect(x, trend=False).explanation
    assert "slope" in cpd.detect(noise(), trend=True).segments
    steps = noise() + np.repeat([0, 3, 30, 60, 30], [80, 80, 40, 4, 36])
    assert cpd.detect(steps).changepoints == pytest.approx([80, 160, 200, 204], abs=2)
    assert cpd.detect(steps, min_step=10).changepoints == [160, 200, 204]
    assert cpd.detect(steps, min_size=5).outliers == [200, 201, 202, 203]


def test_each_change_names_the_columns_that_moved():
    x = pd.DataFrame({name: noise(seed) for seed, name in enumerate("abcd")})
    x.loc[80:, ["a", "c"]] += 3
    x.loc[160:, "d"] *= 6
    x.loc[::7, "b"] = np.nan
    found = cpd.detect(x * [1, 1e6, 1e-6, 1])
    assert found.changepoints == pytest.approx([80, 160], abs=4)
    assert found.changes["columns"].tolist() == [("a", "c"), ("d",)]
    assert found.changes["kind"].tolist() == ["level", "spread"]
    assert found.changes["shift_c"][0] == pytest.approx(3e-6, rel=0.15)
    assert pickle.loads(pickle.dumps(found)).plot().get_ylabel() == "series"


def test_normal_scores_are_as_rare_as_the_t_values():
    x = np.array([-40, -6, 3, 10.0])
    expected = np.sign(x) * stats.norm.isf(stats.t.sf(np.abs(x), 6))
    assert StudentT(6, 1).gaussianise(x) == pytest.approx(expected, rel=0.02)
    assert StudentT.fit(stats.t.rvs(3, size=3000, random_state=0) / 1.5).degrees == 3


def test_every_option_is_on_the_command_line(capsys):
    flags = ["--trend", "yes", "--period", "7,12", "--min-step", "9", "--min-size", "5"]
    nile = str(ROOT / "data/nile.csv")
    assert cli.main(["detect", nile, "--json", "--assume-dependence", *flags]) == 0
    (series,) = json.loads(capsys.readouterr().out)["series"]
    options = {"trend": True, "period": [7, 12], "min_step": 9, "min_size": 5}
    expected = cpd.detect(cpd.datasets.nile(), dependence="always", **options)
    assert (series["explanation"], series["periods"]) == (expected.explanation, [7, 12])
    assert cli.main(["detect", nile, "--period", "yearly"]) == 2
    assert "period must be" in capsys.readouterr().err


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("pattern", ["lower weekends", "office hours"])
def test_steps_that_follow_the_calendar_are_a_season(pattern, zone):
    dates = pd.date_range("2021-03-08", periods=5 * 168, freq="h", tz=zone)  # the clocks go forward
    working = dates.day_of_week < 5
    season = 8 * np.sin(np.pi * dates.hour / 12) + 7 * working
    if pattern == "office hours":
        season = 15 * (working & (dates.hour >= 9) & (dates.hour < 17))
    found = cpd.detect(pd.Series(season + noise(0, 840) + 5 * (np.arange(840) >= 500), dates))
    assert (found.changepoints, found.periods[-1]) == ([500], 168)


def test_growth_by_a_steady_share_is_no_change_and_a_halving_is():
    trend = 10 * np.exp(0.02 * TIME) / np.where(TIME < 100, 1, 2)
    found = cpd.detect(trend * np.exp(0.05 * noise()))
    assert found.changepoints == [100]
    assert "log scale" in found.explanation
    assert found.changes["shift"][0] == pytest.approx(-trend[100], rel=0.1)
    assert found.segments["slope"].tolist() == pytest.approx([0.02, 0.02], rel=0.05)
    assert found.fitted.to_numpy() == pytest.approx(trend, rel=0.03)


def test_a_stuck_sensor_is_placed_at_the_ends_of_its_run():
    for seed in range(10):
        x = noise(seed, 300)
        x[150:200] = x[149]
        assert cpd.detect(x).changepoints == pytest.approx([149, 200], abs=3)


def test_the_manual_lists_the_candidate_models_of_the_nile():
    options = Options.of(0.05, 0, 0, True, "auto", "auto", 0, None)
    fits = find_changes(observe_columns(cpd.datasets.nile()), options).fit.model.candidates
    computed = [
        (
            "Lines" if fit.linear else "Levels",
            "Autocorrelated" if fit.dependent else "Independent",
            str(fit.n_changes),
            f"{fit.criterion - fits[0].criterion:.0f}",
        )
        for fit in fits
    ]
    page = (ROOT / "docs/detect.md").read_text(encoding="utf-8")
    assert re.findall(r"\| (Levels|Lines) \| (\w+) \| (\d+) \| (\d+) \|", page) == computed
