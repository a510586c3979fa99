"""`detect`: its promises, each on a seeded sample large enough to catch a broken one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cpdlib as cpd
from cpdlib.detection import global_test, ranks, tuning
from cpdlib.detection.estimates import searched_pvalue
from cpdlib.notebook import cases

pytestmark = pytest.mark.slow


def runs(case, count, **options):
    draws = (case.draw(np.random.default_rng([7, i])) for i in range(count))
    return [cpd.detect(x, rng=i, **options) for i, x in enumerate(draws)]


def share_with_a_change(case, count, **options):
    return np.mean([bool(found.changepoints) for found in runs(case, count, **options)])


def test_the_evidence_of_the_level_score_is_half_wilcoxons_chi_square(monkeypatch):
    monkeypatch.setattr(tuning, "RANK_DAMPING", 0)
    x = np.random.default_rng(0).poisson(np.repeat([3, 5], [15, 25])).astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        evidence = ranks.split_evidence(ranks.scores(x))[ranks.LEVEL]
    for k in (4, 15, 30):
        chi_square = stats.kruskal(x[:k], x[k:]).statistic
        assert 2 * evidence[k] * 39 / 40 == pytest.approx(chi_square)


def test_the_kernel_gives_each_order_its_largest_evidence():
    rng = np.random.default_rng(1)
    table, edges, maxima = ranks.scores(rng.normal(size=30)), rng.random(30), np.empty(5)
    orders = np.array([rng.permutation(30) for _ in maxima])
    ranks._fill_maxima(table, orders, ranks._weights(30), edges, maxima)
    plain = [(ranks.split_evidence(table[:, order]) - edges).max() for order in orders]
    assert maxima == pytest.approx(plain)


@pytest.mark.parametrize("df", [1, 3])
def test_the_pvalue_of_a_search_is_a_little_above_the_simulated_one(df):
    n, k = 400, np.arange(10, 391)
    sums = np.random.default_rng(df).normal(size=(4000, df, n)).cumsum(axis=-1)
    squares = (sums[..., k - 1] - k / n * sums[..., -1:]) ** 2 * n / (k * (n - k))
    critical = np.quantile(squares.sum(axis=1).max(axis=1), 0.95)
    assert 0.05 < searched_pvalue(critical, df, n, 10) < 0.08


@pytest.mark.parametrize("n_columns", [1, 3])
@pytest.mark.parametrize("pattern", [[0, 2], [0, 0, 0, 4, 0, 0, 0, 0], [1, -1] * 6, [0]])
def test_the_scan_of_window_means_is_a_plain_loop_over_splits_and_windows(pattern, n_columns):
    n, size = 48, 2
    x = np.random.default_rng(0).normal(size=(n_columns, n)) + np.repeat(pattern, n // len(pattern))
    x -= x.mean(axis=1, keepdims=True)

    def square(start, stop):
        return np.sum(x[:, start:stop].sum(axis=1) ** 2)

    ratios = [square(0, k) * n / (k * (n - k)) for k in range(size, n - size + 1)]
    n_lengths = 1 + int(np.ceil(tuning.MEANS_LENGTHS_PER_DOUBLING * np.log2(n / 2 / size)))
    for length in np.geomspace(size, n / 2, n_lengths).astype(int):
        squares = [square(start, start + length) for start in range(n - length + 1)]
        ratios.append(max(squares) * n / (length * (n - length)) - 2 * np.log(n / length))
        dispersion = max(np.mean(squares) / length / n_columns, 1)
        ratios.append(1.5 * n_columns * n / length * (dispersion - 1 - np.log(dispersion)))
    found = global_test._window_means_statistic(x[:, np.newaxis], size)
    assert found == pytest.approx([max(ratios)])


@pytest.mark.parametrize(
    ("noise", "n", "most"),
    [("t3", 30, 0.05), ("log-normal", 100, 0.05), ("counts", 500, 0.05), ("AR(1)", 100, 0.1)],
)
def test_false_alarms(noise, n, most):
    assert share_with_a_change(cases.steps(noise, [n], [0]), 200) <= most + 0.03  # 2 s.e.


def test_without_the_allowance_dependence_raises_false_alarms_and_a_warning():
    found = runs(cases.steps("AR(1)", [200], [0]), 20, dependence=False)
    assert np.mean([bool(f.changepoints) for f in found]) > 0.5
    assert all(f.warnings and f.correlation == 0 for f in found)


@pytest.mark.parametrize(
    ("noise", "documented"),
    [("normal", 0.40), ("skew normal", 0.60), ("t3", 0.71), ("log-normal", 0.92)],
)
def test_power(noise, documented):
    margin = 2.5 * np.sqrt(documented * (1 - documented) / 200)
    assert share_with_a_change(cases.SHIFTS[noise], 200) >= documented - margin


@pytest.mark.parametrize(
    ("name", "within", "kind"),
    [
        ("spread doubles", 25, "spread"),
        ("skewness flips", 50, "shape"),
        ("11 steps of 2 sd", 8, "level"),
        ("6 low values in 600", 0, "level"),
        ("a gain, and two values of -20", 3, "level"),
        ("a constant run in counts", 5, "spread"),
    ],
)
def test_patterns_are_found_and_named(name, within, kind):
    case = cases.PATTERNS[name]
    right = [
        cases.score(found.changepoints, case.changes, within) == (len(case.changes), 0)
        and set(found.changes["kind"]) == {kind}
        for found in runs(case, 15)
    ]
    assert sum(right) >= 12


@pytest.mark.parametrize(
    ("lengths", "step"), [([13, 7], 9), ([40, 20], 3), ([40, 20], 9), ([30, 10, 30], 4)]
)
def test_a_clear_step_in_a_short_series_is_not_put_down_to_dependence(lengths, step):
    case = cases.steps("normal", lengths, [0, step, 0][: len(lengths)])
    assert share_with_a_change(case, 20) >= 0.9


@pytest.mark.parametrize("rate", [1, 3])
def test_a_constant_run_at_the_commonest_count(rate):
    case = cases.Case(
        lambda rng: np.r_[rng.poisson(rate, 100), [rate] * 60, rng.poisson(rate, 100)]
    )
    assert sum(cases.score(f.changepoints, [100, 160], 5) == (2, 0) for f in runs(case, 20)) >= 17


def test_many_short_segments_do_not_mask_each_other():
    case = cases.steps("normal", [20] * 30, [0, 3] * 15)
    assert all(cases.score(f.changepoints, case.changes, 5) == (29, 0) for f in runs(case, 8))


def test_a_long_series_with_dependence():
    case = cases.steps("AR(1)", [9000, 300, 10_700], [0, 2, 0])
    (found,) = runs(case, 1)
    assert cases.score(found.changepoints, case.changes, 10) == (2, 0)
    assert found.correlation == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("noise", "step"), [("normal", 1), ("log-normal", 1), ("t3", 3)])
def test_confidence_sets_cover_and_are_not_idle(noise, step):
    found = runs(cases.steps(noise, [60, 140], [0, step]), 100)
    sets = [f.changes["confidence_set"][0] for f in found if len(f.changepoints) == 1]
    assert np.mean([60 in locations for locations in sets]) >= 0.9
    assert np.median([len(locations) for locations in sets]) < 35


DRIFTS = {
    "trend": cases.Case(lambda rng: np.linspace(0, 10, 500) + rng.normal(size=500)),
    "random walk": cases.Case(lambda rng: rng.normal(size=500).cumsum()),
}


@pytest.mark.parametrize("name", DRIFTS)
def test_drift_gives_few_changes_and_a_warning(name):
    assert all(len(f.changepoints) <= 2 and f.warnings for f in runs(DRIFTS[name], 8))


def test_a_jump_on_a_trend_is_kept():
    x = DRIFTS["trend"].draw(np.random.default_rng(0)) + 6 * (np.arange(500) >= 200)
    assert cpd.detect(x).changepoints == [200]


def test_min_shift_drops_small_steps_and_says_so():
    x = cases.steps("normal", [100] * 3, [0, 1.5, 7]).draw(np.random.default_rng(0))
    assert len(cpd.detect(x).changepoints) == 2
    found = cpd.detect(x, min_shift=3)
    assert found.changepoints == [200]
    assert "1 change was dropped" in found.diagnostics["min_shift"]


def test_outliers_are_listed():
    x = np.random.default_rng(0).normal(size=100)
    x[[0, 1, 50]] = -200
    found = cpd.detect(x)
    assert (found.changepoints, found.outliers, found.n) == ([], [0, 1, 50], 100)
    assert "at 0, 1, 50" in found.diagnostics["outliers"]


def test_series_without_noise():
    assert cpd.detect([4] * 50).changepoints == []
    assert cpd.detect([0] * 30 + [1] * 30 + [0.5] * 30).changepoints == [30, 60]
    assert cpd.detect(np.arange(200)).changepoints == []


def test_the_form_of_the_data_does_not_matter():
    x = np.random.default_rng(0).poisson(np.repeat([20, 32, 20], 50))
    clean = cpd.detect(x)
    columns = ["location", "pvalue", "kind", "confidence_set"]
    assert len(clean.changepoints) == 2
    for other in (
        x.astype(np.uint8),
        pd.Series(x, dtype="UInt16"),
        x * 1e-200,
        x * 1e200,
        x + 1e12,
    ):
        assert cpd.detect(other).changes[columns].equals(clean.changes[columns])
    holed = pd.Series(
        np.insert(x.astype(float), [0, 70, 70], np.nan),
        pd.date_range("2020", periods=153),
        "Float64",
    )
    found = cpd.detect(holed)
    assert found.changepoints == [clean.changepoints[0] + 1, clean.changepoints[1] + 3]
    assert found.changes["pvalue"].equals(clean.changes["pvalue"])
    assert found.changes["first_after"].tolist() == holed.index[found.changepoints].tolist()
    assert "3 missing values" in found.diagnostics["missing"]


def test_short_and_odd_series_never_fail():
    rng = np.random.default_rng(0)
    for n in [*range(6, 40), 64, 130] * 2:
        x = np.round(rng.standard_cauchy(n) * rng.choice([0.1, 1, 100])) + 9 * (
            np.arange(n) > rng.integers(n)
        )
        found = cpd.detect(x, alpha=0.3)
        assert found.segments["stop"].tolist() == [*found.changepoints, n]
        assert (found.changes["pvalue"] <= 0.3).all()
        assert all(c.location in c.confidence_set for c in found.changes.itertuples())
        assert np.isfinite(found.evidence).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_shift": -1}, "min_shift"),
        ({"dependence": "no"}, "dependence"),
        ({"alpha": 0}, "alpha"),
        ({"trend": "yes"}, "trend"),
        ({"period": 1}, "period"),
        ({"period": 12}, "too few points: a period of 12"),
        ({"min_step": -1}, "min_step"),
        ({"min_size": 11}, "too few points"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cpd.detect(range(20), **options)


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2001", periods=40, freq="MS"),
        pd.period_range("2001", periods=40, freq="Q"),
        pd.timedelta_range(0, periods=40, freq="h"),
        pd.RangeIndex(1950, 1990, name="year"),
    ],
)
@pytest.mark.parametrize(
    "function",
    [
        *("detect", "segment", "fit", "scan", "change_test", "binary_segmentation"),
        *("portmanteau", "dyadic_test", "locate_segment"),
    ],
)
def test_times_that_do_not_rise_are_refused(labels, function):
    x = pd.Series(np.random.default_rng(0).permutation(40) % 2, labels)
    for rows, fault in [(x[::-1], "run backwards"), (x.sort_values(), "are out of order")]:
        with pytest.raises(ValueError, match=f"{fault}; sort them with .sort_index"):
            getattr(cpd, function)(rows)


def test_a_table_out_of_order_is_refused_and_shuffled_row_numbers_are_not():
    nile = cpd.datasets.nile()
    with pytest.raises(ValueError, match="run backwards"):
        cpd.detect(pd.DataFrame({"a": nile, "b": -nile})[::-1])
    assert cpd.detect(nile.set_axis(np.random.default_rng(0).permutation(100))).changepoints == [28]


def test_the_order_of_a_file_can_still_be_kept(tmp_path, findings):
    cpd.datasets.nile()[::-1].to_csv(tmp_path / "nile.csv")
    for flags, location in [([], 28), (["--order", "file"], 72)]:
        (series,) = findings("detect", tmp_path / "nile.csv", *flags)["series"]
        assert [change["location"] for change in series["changes"]] == [location]
