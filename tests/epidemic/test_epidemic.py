"""The dyadic increment test, its limiting distribution, and locating a segment."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy import special, stats

import cpdlib as cpd
from cpdlib.epidemic import binary, law
from cpdlib.epidemic.increments import level_maxima


def bits(n, rate=0.3, segment=slice(0), inside=0.8, seed=0):
    rates = np.full(n, rate)
    rates[segment] = inside
    return np.random.default_rng(seed).random(n) < rates


def plain_statistic(x, a, b):
    n, best = len(x), 0
    for j in range(1, n.bit_length()):
        h = 2.0**-j
        for odd in range(1, 2**j, 2):
            left, middle, right = (x[: n * (odd + d) // 2**j].sum() for d in (-1, 0, 1))
            best = max(best, abs(middle - left / 2 - right / 2) / (h**a * np.log(np.e / h) ** b))
    return best / np.sqrt(n * x.var())


@pytest.mark.parametrize("n", [2, 3, 37, 255, 256, 257, 1000])
@pytest.mark.parametrize(("a", "b"), [(0, 0), (0.25, 0), (0.3, -1), (0.5, 0.6)])
def test_the_statistic_follows_its_formula(n, a, b):
    x = np.r_[False, True, bits(n - 2, 0.1)]
    test = cpd.dyadic_test(x, a, b, n_resamples=19)
    assert test.statistic == pytest.approx(plain_statistic(x, a, b))
    assert test.levels["weighted"].max() == test.statistic


@pytest.mark.parametrize("ones", [30, 1200, 1750])
@pytest.mark.parametrize("options", [{}, {"a": "auto"}, {"sliding": True}])
def test_zeros_and_ones_are_treated_alike(ones, options):
    x = np.random.default_rng(0).permutation(np.arange(3500) < ones)
    one, other = (cpd.dyadic_test(y, n_resamples=39, **options) for y in (x, ~x))
    assert (one.statistic, one.pvalue) == (other.statistic, other.pvalue)


def test_the_significance_level_holds_with_few_zeros():
    permutations = (np.random.default_rng(i).permutation(np.arange(3500) >= 30) for i in range(400))
    assert np.mean([cpd.dyadic_test(x, n_resamples=39).reject for x in permutations]) < 0.075


def test_sliding_windows_lie_between_the_dyadic_ones_and_all_of_them():
    x = bits(256, segment=slice(100, 140))
    ours = cpd.dyadic_test(x, sliding=True, n_resamples=19).levels["increment"]
    for j, value in ours.items():
        side = 256 >> j
        contrasts = [np.roll(x, -t)[:side].sum() - np.roll(x, -t)[-side:].sum() for t in range(256)]
        expected = np.abs(contrasts[:: max(side // 8, 1)]).max() / 2 / np.sqrt(256 * x.var())
        assert value == pytest.approx(expected)
    assert (ours >= cpd.dyadic_test(x).levels["increment"]).all()


def test_sliding_sees_a_segment_in_a_blind_spot():
    aligned, straddling = np.zeros((2, 1024), bool)
    aligned[512:576] = straddling[480:544] = True
    dyadic, sliding = (
        [cpd.dyadic_test(x, sliding=s, n_resamples=19).statistic for x in (aligned, straddling)]
        for s in (False, True)
    )
    assert dyadic[1] < 0.6 * dyadic[0]
    assert sliding[1] == sliding[0] == dyadic[0]


def test_critical_values_match_table_1():
    for cell in pd.read_csv(ROOT / "data/published/dyadic_increments_table1.csv").itertuples():
        ours = cpd.dyadic_critical_value(cell.alpha, cell.a, cell.b)
        assert ours == pytest.approx(cell.printed, abs=0.0011)


@pytest.mark.parametrize("x", [4, 10, 18])
def test_the_far_tail_is_that_of_the_first_level(x):
    assert law.survival(law.Weight.of(0, 0), x) == pytest.approx(2 * stats.norm.sf(2 * x), 1e-9, 0)


def test_a_weight_whose_terms_grow_again_at_very_fine_levels():
    # The terms 2^j Φ(-θ) are negligible up to j = 2000, and huge by j = 10^5.
    assert law.survival(law.Weight.of(0.5 - 1e-7, 0.2), 10) == 1
    assert law.survival(law.Weight.of(0.5, 0.51), 0.9) == 1
    assert law.survival(law.Weight.of(0.5, 0.51), 10) < 1e-50


@pytest.mark.parametrize(
    ("a", "b"), [(0.6, 0), (0.5, 0.5), (0, 1), (-0.1, 0), (np.nan, 0), ("best", 0), ("auto", 1)]
)
def test_an_improper_weight_is_refused_with_the_rule(a, b):
    with pytest.raises(ValueError, match="0 < a < 1/2"):
        cpd.dyadic_test(bits(50), a, b)
    with pytest.raises(ValueError, match="0 < a < 1/2"):
        cpd.dyadic_critical_value(0.05, a, b)


@pytest.mark.parametrize(("length", "inside"), [(32, 0.8), (256, 0.42), (2048, 0.335)])
def test_auto_is_within_a_tenth_of_the_best_weight(length, inside):
    samples = (bits(4096, 0.3, slice(2048, 2048 + length), inside, i) for i in range(4000))
    maxima = np.array([level_maxima(x.view(np.uint8), False) / (64 * x.std()) for x in samples])

    def power(a, b):
        statistics = (maxima / law.Weight.of(a, b).at(12)).max(axis=1)
        return np.mean(statistics > cpd.dyadic_critical_value(0.05, a, b))

    assert power("auto", 0) > max(power(*weight) for weight in law.PAPER_WEIGHTS) - 0.1


def test_auto_names_the_weight_with_the_strongest_evidence():
    for segment, inside in [(slice(2048, 4096), 0.4), (slice(2048, 2080), 1)]:
        x = bits(4096, 0.3, segment, inside)
        scaled = {
            w: cpd.dyadic_test(x, *w).statistic / cpd.dyadic_critical_value(0.05, *w)
            for w in law.PAPER_WEIGHTS
        }
        auto = cpd.dyadic_test(x, a="auto")
        assert (auto.a, auto.b) == max(scaled, key=scaled.get)


@pytest.mark.parametrize(
    ("n", "rate", "options", "used"),
    [
        (2000, 0.4, {}, "asymptotic"),
        (2000, 0.4, {"a": "auto"}, "asymptotic"),
        (2000, 0.01, {"a": 0.375}, "permutation"),
        (300, 0.4, {"sliding": True}, "permutation"),
    ],
)
def test_the_significance_level_holds(n, rate, options, used):
    tests = [
        cpd.dyadic_test(bits(n, rate, seed=i), **options, n_resamples=19, rng=i) for i in range(500)
    ]
    assert {test.calibration for test in tests} == {used}
    assert 0.005 < np.mean([test.reject for test in tests]) < 0.08


def test_a_poor_limit_is_pointed_out_when_asked_for():
    with pytest.warns(UserWarning, match="limiting distribution is poor"):
        cpd.dyadic_test(bits(2000, 0.003), calibration="asymptotic")
    with pytest.raises(ValueError, match="no known limit"):
        cpd.dyadic_test(bits(200), sliding=True, calibration="asymptotic")


def test_locate_segment_agrees_with_brute_force():
    rng = np.random.default_rng(0)
    for seed in range(400):
        n = int(rng.integers(2, 120))
        x = bits(n, rng.random(), slice(*sorted(rng.integers(0, n + 1, 2))), rng.random(), seed)
        if x.min() == x.max():
            continue
        i, j = np.triu_indices(n + 1, 1)
        s = np.r_[0, x.cumsum()]
        counts = np.array([s[j] - s[i], j - i - s[j] + s[i]])
        rest = np.array([[s[n]], [n - s[n]]]) - counts

        def loglik(c):
            return special.xlogy(c, c / np.maximum(c.sum(axis=0), 1)).sum(axis=0)

        ratios = 2 * (loglik(counts) + loglik(rest) - loglik(counts + rest))
        found = cpd.locate_segment(x)
        assert found.statistic == pytest.approx(ratios.max())
        assert ratios[(i == found.start) & (j == found.stop)] == pytest.approx(ratios.max())
        assert found.rate_inside == x[found.start : found.stop].mean()
        assert found.rate_outside == np.delete(x, slice(found.start, found.stop)).mean()


def test_the_worse_end_is_close_in_the_setting_of_table_2():
    found = [
        cpd.locate_segment(bits(100_000, 0.1, slice(50_000, 51_000), 0.2, i)) for i in range(31)
    ]
    assert np.median([max(abs(f.start - 50_000), abs(f.stop - 51_000)) for f in found]) < 100


def test_missing_values_keep_the_callers_positions(monkeypatch):
    monkeypatch.setattr(binary, "_CHUNK", 16)
    clean = np.repeat([0, 1, 0], [70, 20, 60])
    holed = np.insert(clean.astype(float), [0] * 40 + [75, 90], np.nan)
    forms = [
        holed,
        pd.Series(holed).astype("boolean"),
        np.ma.masked_invalid(holed),
        [None if v != v else v for v in holed],
    ]
    for x in forms:
        found, test = cpd.locate_segment(x), cpd.dyadic_test(x, n_resamples=19)
        assert (found.start, found.stop, found.n, found.n_missing) == (110, 131, 150, 42)
        assert test.statistic == cpd.dyadic_test(clean, n_resamples=19).statistic


@pytest.mark.parametrize("function", [cpd.dyadic_test, cpd.locate_segment])
def test_other_values_are_named(function, monkeypatch):
    monkeypatch.setattr(binary, "_CHUNK", 2)
    for x, message in [
        ([0, 1, np.nan, 0.5, 2], "position 3 holds 0.5"),
        ([0, np.inf], "holds inf"),
        ("0101", "text"),
        ([1], "too few"),
        ([[0, 1]] * 3, "2-D"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(x)


@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_sequence_has_no_change(value):
    for options in ({}, {"a": "auto"}, {"sliding": True}):
        test = cpd.dyadic_test([value] * 101, **options)
        assert (test.statistic, test.pvalue, test.reject) == (0, 1, False)
    found = cpd.locate_segment([value] * 101)
    assert found.start == found.stop
    assert "No change" in repr(found)


def test_results_print_and_plot():
    x = pd.Series(np.repeat([0, 1, 0], 50), pd.date_range("2020", periods=150))
    assert "50 (2020-02-20)" in repr(cpd.locate_segment(x))
    for result in (cpd.locate_segment(x), cpd.dyadic_test(x)):
        assert result.plot().get_xlabel()


def test_memory_is_a_few_bytes_for_each_value():
    x = bits(8_000_000).astype(np.float64)
    cpd.dyadic_test(x[:5000])
    tracemalloc.start()
    cpd.dyadic_test(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(x)


def test_the_intervals_of_a_segments_ends_hold_them():
    def covered(rng):
        found = cpd.locate_segment(rng.random(300) < np.repeat([0.3, 0.65, 0.3], 100))
        (low, high), (first, last) = found.start_interval, found.stop_interval
        return low <= 100 <= high, first <= 200 <= last, high - low

    outcomes = cpd.simulate(covered, 300)
    assert outcomes[:, :2].mean(axis=0).min() >= 0.92
    assert np.median(outcomes[:, 2]) < 60
