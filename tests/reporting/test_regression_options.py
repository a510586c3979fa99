"""--at, --control, --weight, --regressor and --lags give what the functions give."""

import numpy as np
import pandas as pd
import pytest

import cpdlib as cpd
from cpdlib import cli


@pytest.fixture
def table(tmp_path, monkeypatch):
    rng, n = np.random.default_rng(0), 120
    machine, runs = rng.normal(size=n).cumsum(), rng.integers(1, 30, n)
    speed = 100 + machine + rng.normal(size=n) / np.sqrt(runs) + 2 * (np.arange(n) >= 80)
    dates = pd.date_range("2020-01-05", periods=n, freq="W", name="date")
    table = pd.DataFrame({"speed": speed, "reference": 50 + machine, "runs": runs}, dates)
    monkeypatch.chdir(tmp_path)
    table.to_csv("runs.csv")
    return table


def test_detect_takes_its_options_from_columns(table, findings, capsys):
    flags = ["--control", "reference", "--weight", "runs", "--at", "2020-10"]
    (series,) = findings("detect", "runs.csv", *flags)["series"]
    found = cpd.detect(
        table["speed"], at="2020-10", controls=table["reference"], weights=table["runs"]
    )
    pd.testing.assert_frame_equal(pd.DataFrame(series["effects"]), found.effects, rtol=1e-4)
    assert [(c["given"], c["significant"]) for c in series["changes"]] == [
        (True, False),
        (False, True),
    ]
    cli.main(["detect", "runs.csv", *flags])
    assert "no change at given date" in capsys.readouterr().out


def test_segment_takes_its_options_from_columns(table, findings):
    flags = ["--regressor", "reference", "--weight", "runs", "--lags", "1"]
    (series,) = findings("segment", "runs.csv", *flags)["series"]
    found = cpd.segment(
        table["speed"], regressors=table["reference"], weights=table["runs"], lags=1
    )
    for name in ("start", "coef_reference", "se_lag1"):
        assert [part[name] for part in series["segments"]] == pytest.approx(
            list(found.segments[name])
        )


def test_the_report_takes_every_option(table, report):
    shown = report("runs.csv", at=2021, control="reference", weight="runs", lags=1)
    page = " ".join(shown.sections)
    for part in ("given date", "One unit more of reference", "lag1", "weighted means", "--at=2021"):
        assert part in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect --column speed --lags 2", "are for segment and report"),
        ("segment --column speed --control runs", "--control is for detect"),
        ("segment --column speed --weight runs --model gld", "weights cannot be used"),
        ("detect --column speed --at 2030", "outside the series"),
        ("detect --column speed --control speed", "cannot be both"),
        ("detect --column speed --control date", "needs numbers"),
    ],
)
def test_options_that_cannot_go_together_are_refused(table, capsys, arguments, message):
    assert cli.main([*arguments.split(), "runs.csv"]) == 2
    assert message in capsys.readouterr().err


def test_copy_number_uses_its_weights_and_says_so(tmp_path, findings):
    rng, start = np.random.default_rng(1), np.arange(200) * 1000
    weight = np.where(np.arange(200) < 100, 0.9, 0.05)
    bins = {"chromosome": "chr1", "start": start, "end": start + 1000, "weight": weight}
    path = tmp_path / "tumour.cnr"
    pd.DataFrame(bins | {"log2": rng.normal(0, 0.1, 200) / np.sqrt(weight)}).to_csv(
        path, sep="\t", index=False
    )
    for flags, is_weighted in [
        ([], True),
        (["--weight", "none"], False),
    ]:
        found = findings("detect", str(path), "--min-step=0", *flags)
        assert any("weighted by 'weight'" in note for note in found["assumed"]) == is_weighted
        assert bool(found["series"][0]["changes"]) != is_weighted


def test_beside_returns_a_price_is_taken_as_returns_too(table):
    (track,) = cpd.read("runs.csv", column="speed", control="reference", returns=True).tracks
    assert np.allclose(track.controls["reference"], table["reference"].pct_change()[1:])


def test_zeros_and_ones_get_the_binomial_interval(tmp_path, findings):
    bits = np.random.default_rng(2).random(4000) < np.repeat([0.2, 0.7], 2000)
    (tmp_path / "bits.txt").write_text("\n".join(map(str, bits.astype(int))))
    shift, _ = findings("detect", str(tmp_path / "bits.txt"))["series"][0]["effects"]
    assert shift["std_error"] == pytest.approx(np.sqrt((0.16 + 0.21) / 2000), rel=0.05)
    assert shift["std_error"] == pytest.approx(cpd.detect(bits).effects["std_error"][0], rel=0.05)
