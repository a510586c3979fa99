"""Sizes and their intervals, given dates, controls and weights."""

import datetime
import io

import bench_effects
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, signal, stats

import cpdlib as cpd
from cpdlib.partition.tuning import ARMA_SAMPLE

FIXED = {"dependence": False, "trend": False, "period": None}


def effect(found, measure, location=None):
    table = found.effects[found.effects["measure"] == measure]
    (row,) = table[table["location"] == (location or table["location"].iloc[0])].itertuples()
    return row


def gls(x, columns, covariance):
    """Estimates and standard errors, by the textbook formula."""
    design, precision = np.column_stack(columns), np.linalg.inv(covariance)
    inverse = np.linalg.inv(design.T @ precision @ design)
    estimates = inverse @ design.T @ precision @ x
    residuals = x - design @ estimates
    variance = residuals @ precision @ residuals / (len(x) - design.shape[1])
    return estimates, np.sqrt(variance * np.diag(inverse))


def test_a_given_date_in_independent_noise_gets_the_t_test():
    x = np.random.default_rng(0).normal(10, 1, 60) + 0.5 * (np.arange(60) >= 25)
    found, test = cpd.detect(x, 0.1, at=25, **FIXED), stats.ttest_ind(x[25:], x[:25])
    shift, relative = effect(found, "shift"), effect(found, "relative_shift")
    assert found.changes["pvalue"][0] == pytest.approx(test.pvalue)
    assert (shift.low, shift.high) == pytest.approx(test.confidence_interval(0.9))
    assert relative.estimate == pytest.approx(100 * (x[25:].mean() / x[:25].mean() - 1))
    for end in (relative.low, relative.high):  # Fieller: at each end, a t statistic is critical
        factor, sd = 1 + end / 100, shift.std_error / np.sqrt(1 / 25 + 1 / 35)
        t = (x[25:].mean() - factor * x[:25].mean()) / sd / np.sqrt(1 / 35 + factor**2 / 25)
        assert abs(t) == pytest.approx(stats.t.ppf(0.95, 58))


@pytest.mark.parametrize(("phi", "n", "tolerance"), [(0, 120, 1e-6), (0.6, 1500, 0.06)])
def test_errors_are_those_of_an_independent_gls_fit(phi, n, tolerance):
    """In about one draw in twelve, a preliminary test would add a term to this design."""
    rng, time, k = np.random.default_rng(2), np.arange(n), n // 3
    weights, control = rng.lognormal(0, 0.7, n), rng.normal(size=n)
    covariance = linalg.toeplitz(phi**time) / np.sqrt(np.outer(weights, weights))
    columns = [time >= k, (time >= k) * (time - k + 0.5), control, np.ones(n), time]
    x = np.column_stack(columns) @ [2, 0.01, 3, 5, 0.02] + np.linalg.cholesky(
        covariance
    ) @ rng.normal(size=n)
    found = cpd.detect(
        x, at=k, controls=control, weights=weights, trend=True, period=None, dependence=bool(phi)
    )
    ours = [effect(found, "shift"), effect(found, "slope_change"), *found.coefficients.itertuples()]
    estimates, errors = gls(x, columns, covariance)
    assert [row.std_error for row in ours] == pytest.approx(errors[:3], rel=tolerance)
    assert (
        np.abs(([row.estimate for row in ours] - estimates[:3]) / errors[:3]).max() < 3 * tolerance
    )


@pytest.mark.parametrize("n", [30, ARMA_SAMPLE + 500])
def test_the_season_is_fitted_with_the_given_date(n):
    time, rng = np.arange(n), np.random.default_rng(2)
    waves = [np.sin(np.pi * time / 6), np.cos(np.pi * time / 6)]
    x = 6 * waves[0] + 3 * (time >= n // 2) + rng.normal(size=n)
    shift = effect(cpd.detect(x, at=n // 2, **FIXED | {"period": 12}), "shift")
    design = np.column_stack([time >= n // 2, np.ones(n), *waves])
    estimates, (squares,), _, _ = np.linalg.lstsq(design, x)
    error = np.sqrt(squares / (n - 4) * np.linalg.inv(design.T @ design)[0, 0])
    assert (shift.estimate, shift.std_error) == pytest.approx((estimates[0], error), rel=1e-3)


@pytest.mark.parametrize(
    "case",
    [
        ("given", "shift", "AR(1)", 3),
        ("given", "spread_ratio", "skewed", 3),
        ("found", "relative_shift", "skewed", 4.5),
        ("found", "slope_change", "normal", 7),
    ],
    ids=str,
)
def test_intervals_cover_the_truth(case):
    """The benchmark measures coverage closely. These few draws catch a gross error."""
    result = bench_effects.coverage(case, 80)
    assert result["measured"] > 0.85
    assert float(result["coverage"].split()[0]) >= 0.85


@pytest.mark.parametrize("name", bench_effects.NO_CHANGE)
def test_false_alarms_are_few(name):
    streams = np.random.default_rng(5).spawn(25)
    assert sum(bench_effects.NO_CHANGE[name](rng) for rng in streams) <= 5


def test_the_nile_prints_its_size_with_an_interval_and_its_dates_as_labels(monkeypatch):
    found = cpd.detect(cpd.datasets.nile())
    shift, text = effect(found, "shift"), repr(found)
    assert (shift.estimate, shift.column, shift.unit) == (
        found.changes["shift"][0],
        "flow",
        "units of flow",
    )
    for part in (
        f"-270 {shift.low:.0f} to {shift.high:.0f}",
        "1897 to 1900",
        "≤ 0.001",
        "trimmed means",
    ):
        assert part in " ".join(text.split())
    assert "ci_low" not in text
    assert "≤ 0.001" in repr(cpd.change_test(cpd.datasets.nile(), "normal", n_resamples=999))
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert b"<=0.001" in repr(found).encode("cp1252")


@pytest.mark.parametrize(
    ("frequency", "unit"), [("MS", "month"), ("15min", "15 minutes"), ("D", "day")]
)
def test_a_slope_has_a_named_unit_of_time(frequency, unit):
    time = np.arange(120)
    x = pd.Series(
        -np.abs(time - 60.0) + np.random.default_rng(0).normal(size=120),
        pd.date_range("2020", periods=120, freq=frequency),
        name="y",
    )
    found = cpd.detect(x)
    slope = effect(found, "slope_change")
    assert (slope.unit, slope.low < -2 < slope.high) == (f"units of y per {unit}", True)
    assert "relative_shift" not in set(found.effects["measure"])


def test_a_given_date_keeps_its_row_and_other_changes_are_still_found():
    x = np.random.default_rng(3).normal(size=300) + 3 * (np.arange(300) >= 200)
    found = cpd.detect(x, at=100)
    assert found.changepoints == [200]
    assert found.changes[["location", "given"]].to_numpy().tolist() == [[100, True], [200, False]]
    assert effect(found, "shift", 100).low < 0 < effect(found, "shift", 100).high
    assert cpd.detect(x, at=[200, 100, 200]).changes["given"].tolist() == [True, True]
    assert cpd.detect(x, at=200, min_shift=5).changepoints == []


def test_a_known_date_finds_steps_that_a_search_misses():
    draws = np.random.default_rng(4).normal(size=(40, 200)) + 0.42 * (np.arange(200) >= 100)
    searched = sum(bool(cpd.detect(x).changepoints) for x in draws)
    assert sum(100 in cpd.detect(x, at=100).changepoints for x in draws) >= max(searched + 4, 26)


def test_the_plot_draws_what_was_to_be_expected():
    time = np.arange(100)
    x = 0.2 * time - 8 * (time >= 60) + np.random.default_rng(0).normal(0, 0.3, 100)
    lines = {line.get_label(): line for line in cpd.detect(x, at=60).plot().get_lines()}
    where, expected = lines["expected without"].get_data()
    plt.close("all")
    assert list(where) == list(range(60, 100))
    assert np.allclose(expected, 0.2 * time[60:], atol=0.4)


MONTHS = pd.date_range("2000", periods=40, freq="MS")


@pytest.mark.parametrize(
    ("index", "at"),
    [
        (MONTHS, "2001"),
        (MONTHS, 2001),
        (MONTHS, "2000-12-15"),
        (MONTHS, datetime.date(2001, 1, 1)),
        (MONTHS.tz_localize("Asia/Tokyo"), "2001-01"),
        (MONTHS.to_period(), pd.Period("2001-01")),
        (MONTHS.strftime("%Y-%m-%d"), np.datetime64("2001-01-01")),
        (MONTHS.strftime("%Y%m").astype(int), 200101),
        (MONTHS, "2001Q1"),
        (MONTHS.strftime("%b %Y"), "Jan 2001"),
        (pd.to_timedelta(range(40), "h"), "11.5h"),
        (np.arange(1900, 1980, 2), "1923"),
    ],
)
def test_at_takes_the_first_label_at_or_after_it(index, at):
    x = pd.Series(np.random.default_rng(0).normal(size=40), index)
    assert cpd.detect(x, at=at).changes.query("given")["location"].tolist() == [12]


@pytest.mark.parametrize("own_sd", [0, 1])
def test_only_the_shift_that_the_reference_lacks_is_reported(own_sd):
    rng, time = np.random.default_rng(6), np.arange(300)
    machine = signal.lfilter([2], [1, -0.5], rng.normal(size=300)) + 12 * (time >= 80)
    reference = pd.Series(50 + machine + own_sd * rng.normal(size=300), name="reference")
    x = pd.Series(100 + 2 * machine + 6 * (time >= 200) + rng.normal(size=300))
    found = cpd.detect(x, controls=reference[::-1])  # which is aligned by label
    assert found.changepoints == pytest.approx([200], abs=own_sd)
    assert found.coefficients["control"].tolist() == ["reference"]
    assert found.coefficients["estimate"][0] == pytest.approx(2, abs=0.15)
    assert (x - found.fitted).std() < 1.1 * np.hypot(1, 2 * own_sd)


def test_a_seasonal_control_is_told_from_the_season():
    rng, time = np.random.default_rng(7), np.arange(240)
    temperature = 8 * np.sin(np.pi * time / 6) + 2 * rng.normal(size=240)
    x = (
        -1.5 * temperature
        + 5 * np.sin(np.pi * time / 6 + 1)
        + 3 * (time >= 150)
        + rng.normal(size=240)
    )
    found = cpd.detect(x, controls=temperature)
    (slope,) = found.coefficients.itertuples()
    assert (found.changepoints, found.periods, slope.low < -1.5 < slope.high) == ([150], [12], True)


def test_weights_find_a_change_of_rate_and_are_known_up_to_a_factor():
    rng, exposure = np.random.default_rng(8), np.geomspace(100, 10_000, 200)
    rates = rng.poisson(exposure * np.repeat([0.05, 0.06], [150, 50])) / exposure
    found = cpd.detect(rates, weights=exposure)
    assert found.changepoints == pytest.approx([150], abs=1)
    k = found.changepoints[0]
    assert found.segments["level"][0] == pytest.approx(np.average(rates[:k], weights=exposure[:k]))
    pd.testing.assert_frame_equal(
        cpd.detect(rates, weights=exposure * 2.0**-70).effects, found.effects
    )
    assert cpd.detect(rates, weights=np.full(200, 3)) == cpd.detect(rates)


def test_a_weight_of_zero_or_a_missing_control_makes_a_value_missing():
    rng = np.random.default_rng(9)
    x, control, weights = (
        rng.normal(size=100) + 4 * (np.arange(100) >= 50),
        rng.normal(size=100),
        np.ones(100),
    )
    weights[[3, 70]], control[10] = [0, np.nan], np.nan
    found = cpd.detect(x, controls=control, weights=weights)
    assert (found.changepoints, found.n, found.n_missing) == ([50], 97, 3)


YEARS = pd.Series(np.random.default_rng(0).normal(size=30), range(1990, 2020))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": 1990}, "outside the series: it must come after 1990, and no later than 2019"),
        ({"at": 2020}, "outside the series"),
        ({"at": 2019}, "leaves a segment of 1 value"),
        ({"at": "01/04/2000"}, "may begin with the day or the month"),
        ({"at": "soon"}, "not a label like those of x"),
        ({"weights": -np.ones(30)}, "must not be negative, but that at 1990"),
        ({"weights": np.zeros(30)}, "no value of x has a weight above 0"),
        ({"weights": np.ones(29)}, "weights has 29 values, but x has 30"),
        ({"weights": np.r_[np.inf, np.ones(29)]}, "weights has an infinite value"),
        ({"weights": np.ones((30, 2))}, "one series"),
        ({"controls": YEARS.reset_index(drop=True)}, "lacks 30 labels of x, such as 1990"),
        ({"controls": {"a": np.ones(30)}}, "'a' in controls is constant"),
        ({"controls": {"a": YEARS, "b": 1 - 2 * YEARS}}, "'b' in controls is collinear with 'a'"),
        ({"controls": np.arange(30) >= 10, "at": 2000}, "collinear with 'a step at 2000'"),
        ({"controls": "price"}, "must hold numbers"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        cpd.detect(YEARS, **options)


def awkward_series(rng):
    """Yield series with ties, gaps, outliers, dates, two values and seasons."""
    n = int(rng.integers(60, 500))
    time, noise = np.arange(n), rng.normal(size=n)
    step = (time >= rng.integers(n // 4, 3 * n // 4)) * 1.0
    holes = np.where(rng.random(n) < 0.1, np.nan, 0)
    spikes = 30 * (rng.random(n) < 0.02)
    days = pd.to_datetime(np.sort(rng.choice(3000, n, replace=False)), unit="D")
    hours = pd.date_range("2021-03-08", periods=840, freq="h", tz="Europe/Berlin")
    weekend = 7 * (hours.day_of_week < 5) + 8 * np.sin(np.pi * hours.hour.to_numpy() / 12)
    yield "short", rng.normal(size=(size := rng.integers(6, 20))) + 9 * (np.arange(size) > 3)
    yield "tied", np.round(rng.standard_cauchy(n) / 3) + 2 * step
    yield "gaps and spikes", noise + 3 * step + holes + spikes
    yield "rounded trend", np.round(time / 40 + noise / 2 + 2 * step)
    yield "no noise", np.repeat(rng.normal(size=4), rng.integers(5, 40, 4))
    yield "stuck", np.where((time > n // 3) & (time < n // 2), 0.3, noise)
    yield "two values", 2.5 + 5 * (rng.random(n) < 0.2 + 0.5 * step) + holes
    yield "seasonal bits", rng.random(700) < 0.1 + 0.8 * (np.arange(700) % 7 > 4)
    yield "growth", np.exp(time / n * 4 + noise / 20 - step)
    yield "price", 100 * np.exp(np.cumsum(0.01 + noise * (0.03 - 0.02 * step)))
    yield "scaling season", (100 - 50 * step) * (1 + 0.4 * np.sin(time / 2)) * np.exp(noise / 30)
    yield "seasonal variance", 4 * np.sin(time / 2) + noise * (1.2 + np.sin(time / 2))
    yield "square wave", 4.0 * (time // 12 % 2) + noise
    yield "staircase", 5.0 * (time // 15) + noise
    yield "irregular dates", pd.Series(noise + 3 * np.cos(days.day_of_year / 58) + 3 * step, days)
    yield "working days", pd.Series(noise + 3 * (time % 5 == 0), pd.bdate_range("2020", periods=n))
    yield "hours", pd.Series(weekend + rng.normal(size=840), hours)
    yield "undated hours", weekend + rng.normal(size=840)
    yield "mixed table", pd.DataFrame({"a": noise * (1 + 4 * step), "b": noise[::-1] + holes})
    yield "walks", rng.normal(size=(n, 3)).cumsum(axis=0) + 15 * step[:, np.newaxis]
    yield "lines", rng.normal(size=(n, 2)) + np.outer(step.cumsum(), [0.2, 0])


@pytest.mark.parametrize("option", ["at", "controls", "weights"])
def test_every_awkward_series_takes_each_option(option):
    rng = np.random.default_rng(22)
    for name, x in awkward_series(rng):
        n = len(x)
        middle = x.index[n // 2] if hasattr(x, "iloc") else n // 2
        value = {"at": middle, "controls": rng.normal(size=n), "weights": rng.uniform(1, 2, n)}[
            option
        ]
        found = cpd.detect(x, **{option: value})
        table = found.effects.dropna(subset=["low", "high"])
        assert (table["low"] <= table["estimate"]).all(), name
        assert (table["estimate"] <= table["high"]).all(), name
        assert set(found.effects["location"]) == set(found.changes["location"]), name
        assert "changepoints" in repr(found), name


def test_at_refuses_labels_that_fall_and_a_zone_that_they_lack():
    x = pd.Series(np.random.default_rng(0).normal(size=40), MONTHS)
    with pytest.raises(ValueError, match="sort_index"):
        cpd.detect(x[::-1], at="2001")
    with pytest.raises(ValueError, match="not a label like those of x"):
        cpd.detect(x, at="2001-01-01 00:00+09:00")


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_a_short_run_without_events_is_no_change_at_a_given_date(rate):
    rng = np.random.default_rng(0)
    for x in (rng.random(200) < rate, rng.poisson(rate, 200)):
        assert cpd.detect(np.r_[x, 0, 0, 0], at=200).changepoints == []
    fisher = stats.fisher_exact([[3, 0], [0, 3]]).pvalue
    assert cpd.detect([0, 0, 0, 1, 1, 1], at=3).changes["pvalue"][0] == pytest.approx(fisher)


@pytest.mark.parametrize("with_control", [False, True])
@pytest.mark.parametrize("are_bits", [False, True])
def test_rare_events_are_measured_by_their_means(with_control, are_bits):
    rng, rates = np.random.default_rng(3), np.repeat([0.15, 0.55], 300)
    x = rng.random(600) < rates if are_bits else rng.poisson(rates)
    found = cpd.detect(x, controls=rng.normal(size=600) if with_control else None)
    (k,) = found.changepoints
    assert effect(found, "shift").estimate == pytest.approx(x[k:].mean() - x[:k].mean(), abs=0.02)
    assert effect(found, "spread_ratio").estimate == pytest.approx(
        x[k:].std() / x[:k].std(), rel=0.05
    )


def test_a_date_beside_an_exact_step_does_not_hide_it():
    found = cpd.detect(3 + 2.0 * (np.arange(120) >= 60), at=58)
    assert found.changepoints == [60]
    assert "so near" in " ".join(found.warnings)


@pytest.mark.parametrize(("offset", "unit"), [(1e12, 1), (0, 1e160), (0, 1e-160)])
def test_controls_and_lags_work_in_any_unit(offset, unit):
    rng = np.random.default_rng(0)
    control = rng.normal(size=120)
    x = offset + unit * (control + rng.normal(size=120) + 5 * (np.arange(120) >= 60))
    assert cpd.detect(x, controls=unit * control).changepoints == [60]
    assert cpd.segment(x, regressors=unit * control, lags=1).changepoints == [60]


def test_a_control_that_is_x_itself_is_refused():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["use", "heat"])
    with pytest.raises(ValueError, match="'use' in controls repeats the values of x"):
        cpd.detect(table["use"], controls=table)


def test_a_line_through_two_values_gives_no_ratio_of_spreads():
    x = 0.1 * np.arange(100) + np.random.default_rng(0).normal(size=100)
    x[50:52] += [3, 4]
    changes = cpd.detect(x, at=[50, 52], min_size=2).changes.set_index("location")
    assert changes.loc[[50, 52], "spread_ratio"].isna().all()
