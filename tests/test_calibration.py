from functools import partial
from itertools import count, permutations

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, draw
from scipy import stats

import cpdlib as cpd
from cpdlib import gumbel
from cpdlib.calibration import Calibrator
from cpdlib.criteria import Scanner


def test_critical_values_match_the_printed_table_but_for_its_misprint():
    table = pd.read_csv(ROOT / "data/published/skew_normal_sic_table1.csv")
    table["ours"] = [cpd.critical_value(c.n, c.alpha, 2) for c in table.itertuples()]
    off = table[(table["ours"] - table["printed"]).abs() > 1e-5]
    assert off[["n", "alpha"]].values.tolist() == [[26, 0.1]]
    assert off["ours"].item() == pytest.approx(6.160461, abs=1e-6)


@pytest.mark.parametrize(("n", "d"), [(12, 2), (100, 3), (10**6, 4)])
def test_the_asymptotic_pvalue_inverts_the_critical_value(n, d):
    ratio = cpd.critical_value(n, 0.05, d) + d * np.log(n)
    assert gumbel.pvalue(ratio, n, d) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((7, 0.025, 4), "no critical value"), ((2, 0.05, 2), "n must"), ((50, 0.05, 0), "d must")],
)
def test_impossible_critical_values(arguments, message):
    with pytest.raises(ValueError, match=message):
        cpd.critical_value(*arguments)


def test_the_uncalibrated_and_asymptotic_rules_are_the_papers():
    decisions = set()
    for seed in range(60):
        x = draw("normal", 50, seed) + 0.7 * (np.arange(50) >= 25)
        options = {"model": "skewnormal_shared_shape", "criterion": "sic"}
        scan = cpd.scan(x, **options)
        margin = scan.null_value - scan.values.min()
        uncalibrated, limit = (
            cpd.change_test(x, **options, calibration=c) for c in ("none", "asymptotic")
        )
        assert uncalibrated.reject == (margin > 0)
        assert limit.reject == (margin > cpd.critical_value(50, 0.05, 2))
        decisions.add((uncalibrated.reject, limit.reject))
    assert len(decisions) == 3


def test_permutation_matches_full_enumeration_ties_included():
    x = np.array([0.0, 1.0, 0.5, 3.0, 2.5, 7.0])
    observed = cpd.scan(x, "normal").statistic
    exact = np.mean([cpd.scan(p, "normal").statistic > observed - 1e-9 for p in permutations(x)])
    assert exact == pytest.approx(0.1)  # the two halves in any order, either way round
    assert cpd.change_test(x, "normal", n_resamples=3999).pvalue == pytest.approx(exact, abs=0.015)


@pytest.mark.parametrize(
    ("calibration", "distribution"), [("permutation", "cauchy"), ("parametric", "normal")]
)
def test_pvalues_are_uniform_without_a_change(calibration, distribution):
    pvalues = [
        cpd.change_test(
            draw(distribution, 30, i), "normal", "mic", calibration, 0.1, 19, rng=i
        ).pvalue
        for i in range(300)
    ]
    counts = np.bincount((np.round(np.array(pvalues) * 20).astype(int) - 1) // 4)
    assert len(counts) == 5
    assert stats.chisquare(counts).pvalue > 0.01


def test_the_papers_bootstrap_resamples_one_simulated_sample():
    x, rng = draw("skewed", 40), np.random.default_rng(0)

    def pool(method):
        scanner, seed = Scanner.of("skewnormal", "mic", None), np.random.SeedSequence(0)
        null = Calibrator(scanner, method, 0.05, 99, seed, None)._null_sampler(x)
        return set(np.concatenate([null(rng) for _ in range(50)]))

    assert len(pool("bootstrap")) == 40
    assert pool("bootstrap").isdisjoint(x)
    assert len(pool("parametric")) == 2000
    assert pool("permutation") == set(x)


@pytest.mark.parametrize("calibration", ["bootstrap", "parametric", "permutation"])
def test_a_clear_change_gets_the_smallest_pvalue(chromosome4, calibration):
    test = cpd.change_test(chromosome4, calibration=calibration, n_resamples=49)
    assert (test.pvalue, test.reject, test.location) == (1 / 50, True, 150)


def test_too_few_resamples_for_the_significance_level_are_pointed_out():
    with pytest.warns(UserWarning, match="at least 19") as caught:
        cpd.change_test(draw("step", 30), n_resamples=9)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("calibration", ["none", "asymptotic", "permutation", "bootstrap"])
def test_a_test_rejects_just_where_its_curve_passes_the_drawn_threshold(calibration):
    decisions = set()
    for seed in range(12):
        x = draw("normal", 50, seed) + 0.9 * (np.arange(50) >= 25)
        test = cpd.change_test(x, "normal", "mic", calibration, n_resamples=59)
        assert test.reject == (test.statistic > test.critical_value)
        (line,) = [line for line in test.plot().lines if line.get_label() == "threshold"]
        assert test.reject == (test.scan.values.min() < line.get_ydata()[0])
        decisions.add(test.reject)
    assert decisions == {True, False}


def test_stopping_early_keeps_the_decision_and_spares_most_resamples():
    drawn = []
    for seed in range(25):
        x = draw("normal", 40, seed) + 0.12 * seed * (np.arange(40) >= 20)
        early = cpd.change_test(x, "normal", stop_early=True)
        assert early.reject == cpd.change_test(x, "normal").reject
        assert early == cpd.change_test(x, "normal", n_resamples=early.n_resamples)
        drawn.append(early.n_resamples)
    assert np.mean(drawn) < 999 / 3


def test_a_long_series_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr("tqdm.std.time", count().__next__)  # a second passes at each look
    cpd.change_test(draw("normal", 2500), "normal", stop_early=True)
    assert "permutation of 2,500 values" in capsys.readouterr().err


@pytest.mark.parametrize("model", ["skewnormal_shared_shape", "skewnormal"])
@pytest.mark.parametrize("degrees", [3, 1000])
def test_the_confidence_set_holds_a_faint_step_and_is_narrow_for_a_clear_one(model, degrees):
    def outcome(step, rng):
        noise = rng.standard_t(degrees, 80) / stats.t.std(degrees)
        likely = cpd.scan(noise + step * (np.arange(80) >= 30), model).confidence_set
        return 30 in likely, len(likely)

    faint, clear = (cpd.simulate(partial(outcome, step), 400) for step in (0.7, 2))
    assert min(faint[:, 0].mean(), clear[:, 0].mean()) >= 0.9
    assert np.median(clear[:, 1]) <= 6
