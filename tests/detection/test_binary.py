"""Changes in the rate of zeros and ones."""

import json

import numpy as np
import pytest
from helpers import ROOT

import cpdlib as cpd
from cpdlib import cli
from cpdlib.detection import binary, tuning
from cpdlib.detection.options import Options
from cpdlib.notebook import cases


def bits(seed, shares, lengths):
    return (np.random.default_rng(seed).random(sum(lengths)) < np.repeat(shares, lengths)).view(
        "u1"
    )


def rate_changes(x, dependence=True):
    options = Options.of(0.05, 0, 0, dependence, "auto", "auto", 0, None)
    return binary.find_rate_changes(x, options)


def changepoints(x, dependence=True):
    return [change.k for change in rate_changes(x, dependence).changes]


def test_one_change_is_one_and_three_are_three():
    assert sum(len(changepoints(bits(i, [0.15, 0.75], [60, 70]))) == 1 for i in range(40)) >= 35
    draws = (bits(i, [0.1, 0.85] * 2, [90, 70, 100, 80]) for i in range(40))
    assert sum(cases.score(changepoints(x), [90, 160, 260], 8) == (3, 0) for x in draws) >= 32


@pytest.mark.parametrize(("share", "n"), [(0.5, 30), (0.2, 300), (0.99, 3000)])
def test_the_significance_level_holds(share, n):
    assert np.mean([bool(changepoints(bits(i, [share], [n]))) for i in range(300)]) <= 0.05


def test_dependence_is_measured_and_allowed_for():
    chains = [(bits(i, [0.1], [3000]).cumsum() % 2).astype("u1") for i in range(40)]
    assert sum(bool(changepoints(x)) for x in chains) <= 4
    assert all(changepoints(x, dependence=False) for x in chains)
    inflations = [rate_changes(x).inflation for x in chains]
    assert np.median(inflations) == pytest.approx(1.8 / 0.2, rel=0.1)  # (1 + rho) / (1 - rho)


def test_blocks_lose_nothing(monkeypatch):
    x = bits(0, [0.4, 0.6, 0.3], [20_011, 3007, 30_000])
    exact = changepoints(x)
    monkeypatch.setattr(tuning, "BINARY_BLOCKS", 500)
    assert changepoints(x) == exact == pytest.approx([20_011, 23_018], abs=100)


def test_phage_lambda(capsys):
    assert cli.main(["detect", str(ROOT / "data/lambda_phage.fa"), "--json"]) == 0
    (series,) = json.loads(capsys.readouterr().out)["series"]
    found, pvalues = zip(*((c["location"], c["pvalue"]) for c in series["changes"]), strict=True)
    gc = [base in "GC" for base in cpd.datasets.phage_lambda()]
    by_bic = cpd.segment(gc, "bernoulli", penalty=2 * np.log(len(gc))).changepoints
    assert list(found) == pytest.approx(by_bic, abs=30)
    known = [21_600, 22_600, 24_100, 27_800, 33_200, 39_200, 46_400]
    assert cases.score(found, known, 100)[0] == 7
    assert len(set(pvalues)) == len(found)


def test_detect_takes_any_two_values_for_zeros_and_ones():
    x = bits(1, [0.15, 0.75], [60, 70])
    found = cpd.detect(np.where(x, 7.5, 2.5))
    (k,) = found.changepoints
    assert [k] == changepoints(x)
    assert found.changes["shift"][0] == pytest.approx(5 * (x[k:].mean() - x[:k].mean()))


def by_command(tmp_path, capsys, x, *flags):
    path = tmp_path / "bits.csv"
    path.write_text("hit\n" + "\n".join(map(str, x)))
    assert cli.main(["detect", str(path), "--json", *flags]) == 0
    (series,) = json.loads(capsys.readouterr().out)["series"]
    return series


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--min-shift=1"], {"min_shift": 1}),
        (["--min-shift=50"], {"min_shift": 50}),
        (["--min-step=0.4"], {"min_step": 0.4}),
        (["--period=7"], {"period": 7}),
        (["--period=none"], {"period": None}),
        (["--trend=yes"], {"trend": True}),
        (["--trend=no", "--no-dependence"], {"trend": False, "dependence": False}),
        (["--min-size=250"], {"min_size": 250}),
    ],
)
def test_the_command_obeys_each_option_as_detect_does(tmp_path, capsys, flags, options):
    rng, day = np.random.default_rng(3), np.arange(840)
    weekly = np.where(day % 7 > 4, 0.9, np.where(day < 500, 0.1, 0.5))
    for shares in [np.repeat([0.1, 0.35, 0.95, 0.6], 210), day / 840, weekly]:
        x = (rng.random(840) < shares).astype(int)
        series, found = by_command(tmp_path, capsys, x, *flags), cpd.detect(x, **options)
        assert [change["location"] for change in series["changes"]] == found.changepoints
        for key in ("shift", "pvalue"):
            assert [change[key] for change in series["changes"]] == pytest.approx(
                found.changes[key]
            )


def test_the_caps_on_a_season_and_on_detect(tmp_path, capsys, monkeypatch):
    x = (np.random.default_rng(0).random(700) < 0.1 + 0.8 * (np.arange(700) % 7 > 4)).astype(int)
    for name in ("_MAX_FOR_SEASON_SEARCH", "_MAX_FOR_DETECT"):
        monkeypatch.setattr(f"cpdlib.reporting.bits.{name}", 699)
    assert by_command(tmp_path, capsys, x[:699])["periods"] == [7]
    assert by_command(tmp_path, capsys, x[:699], "--period=7")["periods"] == [7]
    assert "No season was sought" in by_command(tmp_path, capsys, x)["diagnostics"]["season"]
    assert cli.main(["detect", str(tmp_path / "bits.csv"), "--period=7"]) == 2
    assert "at most 699 zeros and ones" in capsys.readouterr().err
