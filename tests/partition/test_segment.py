"""`segment`: its default penalty, its input, its result and its command."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import cpdlib as cpd
from cpdlib import cli
from cpdlib.notebook import cases

STEP = np.random.default_rng(0).poisson(np.repeat([20, 60, 35], 40))
QUICK_MODELS = ["auto", "mean", "robust", "normal", "line", "poisson"]


def share_right(case, model, count):
    draws = (case.draw(np.random.default_rng([3, i])) for i in range(count))
    return np.mean([len(cpd.segment(x, model).changepoints) == len(case.changes) for x in draws])


def test_the_standard_signals():
    assert np.mean([share_right(case, "mean", 150) for case in cases.STEP_SIGNALS.values()]) >= 0.68
    assert min(share_right(case, "line", 100) for case in cases.LINE_SIGNALS.values()) >= 0.9


@pytest.mark.parametrize(
    ("model", "draw"),
    [
        ("auto", lambda rng: rng.normal(size=200)),
        ("mean", lambda rng: rng.normal(size=200)),
        ("mean", lambda rng: rng.normal(size=(200, 8)) * 10.0 ** np.arange(8)),
        ("mean", lambda rng: rng.normal(size=(200, 8)) + 3 * rng.normal(size=(200, 1))),
        ("robust", lambda rng: rng.standard_t(3, 200)),
        ("normal", lambda rng: rng.poisson(9, 200)),
        ("line", lambda rng: np.arange(200) + rng.normal(size=200)),
        ("poisson", lambda rng: rng.negative_binomial(5, 0.1, 200)),
        ("bernoulli", lambda rng: rng.random(200) < 0.2),
    ],
)
def test_noise_is_seldom_split(model, draw):
    assert share_right(cases.Case(draw), model, 150) >= 0.87


@pytest.mark.parametrize("model", QUICK_MODELS[:-1])
def test_units_and_missing_values_do_not_matter(model):
    for x in (STEP, STEP * 1e-200, STEP * -1e200, STEP + 1e12):
        assert cpd.segment(x, model).changepoints == [40, 80]
    index = pd.date_range("2020", periods=123)
    holed = pd.Series(np.insert(STEP.astype(float), [0, 40, 70], np.nan), index, "Float64")
    found = cpd.segment(holed, model)
    assert (found.changepoints, found.n, found.n_missing) == ([42, 83], 120, 3)
    assert found.changes["last_before"].tolist() == index[[40, 82]].tolist()
    assert found.segments["stop"].tolist() == [42, 83, 123]
    assert found.fitted.isna().equals(holed.isna())
    assert found.path[2] == [42, 83]


@pytest.mark.parametrize("model", [*QUICK_MODELS, "skewnormal", "gld"])
def test_series_without_noise(model):
    assert cpd.segment([4] * 30, model).changepoints == []
    assert cpd.segment([0] * 12 + [7] * 12 + [3] * 12, model).changepoints == [12, 24]


def test_steps_of_very_different_sizes_without_noise():
    x = np.repeat([0.1, 0.1001, 5e4, 5e4 + 0.3], 9)
    assert cpd.segment(x, "mean").changepoints == [9, 18, 27]
    assert cpd.segment(0.1 * np.arange(500), "line").changepoints == []


def test_lines_follow_irregular_dates():
    days = np.sort(np.random.default_rng(0).choice(900, 80, replace=False))
    x = pd.Series(np.where(days < 500, 2.0 * days, 700 - days), pd.to_datetime(days, unit="D"))
    found = cpd.segment(x, "line")
    assert found.segments["slope"].tolist() == pytest.approx([2, -1])
    assert found.changes["slope_change"].tolist() == pytest.approx([-3])
    assert found.fitted.to_numpy() == pytest.approx(x.to_numpy())


def test_columns_are_partitioned_jointly_whatever_their_units():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(120, 12)) + 0.6 * (np.arange(120) >= 70)[:, np.newaxis]
    table = pd.DataFrame(x * 10.0 ** np.arange(-6, 6)).add_prefix("s").assign(flat=3)
    table.iloc[rng.integers(120, size=40), 2] = np.nan
    for model in ("auto", "mean"):
        found = cpd.segment(table, model)
        assert found.changepoints == pytest.approx([70], abs=2)
    k = found.changepoints[0]
    assert found.changes["shift_s2"][0] == pytest.approx(table.s2[k:].mean() - table.s2[:k].mean())
    assert found.fitted.shape == table.shape


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (STEP, {"model": "l2"}, "unknown model 'l2'; choose from 'auto'"),
        (STEP, {"penalty": 3, "n_changes": 1}, "not both"),
        (STEP, {"penalty": "bic"}, "penalty must be"),
        (STEP, {"penalty": -1}, "penalty must be"),
        (STEP, {"n_changes": 1.5}, "n_changes"),
        (STEP, {"n_changes": 40}, "too few points.*n_changes=40 needs at least 123"),
        (STEP, {"model": "line", "min_size": 1}, "min_size for the line model"),
        (STEP / 7, {"model": "poisson"}, "needs counts"),
        (STEP, {"model": "bernoulli"}, "needs zeros and ones"),
        ([], {}, "too few points"),
        ([1, 2, np.inf], {}, "infinite value at position 2"),
        (np.zeros((4, 4, 4)), {}, "not 3-D"),
        (pd.DataFrame({"a": STEP, "b": "x"}), {}, "column 'b'.*holds text"),
        (pd.DataFrame({"a": STEP, "b": np.nan}), {}, "column 'b' has no values"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises(ValueError, match=message):
        cpd.segment(x, **options)


@pytest.mark.parametrize("model", QUICK_MODELS)
def test_short_and_odd_series_never_fail(model):
    rng = np.random.default_rng(0)
    for n in [*range(2, 30), 64, 130] * 2:
        x = np.abs(
            np.round(rng.standard_cauchy((n, rng.integers(1, 3))) * rng.choice([0.1, 1, 99]))
        )
        x[2:][rng.random(x[2:].shape) < 0.1] = np.nan
        found = cpd.segment(x, model)
        assert found.segments["stop"].tolist() == [*found.changepoints, n]
        assert np.array_equal(found.fitted.isna(), np.isnan(x))


def test_the_result_prints_plots_and_pickles():
    found = pickle.loads(pickle.dumps(cpd.segment(cpd.datasets.nile())))
    assert "levels, in independent noise" in repr(found)
    assert max(map(len, f"{found}\n{found.path}".splitlines())) <= 100
    drawn = found.plot().lines[1].get_ydata()
    assert np.unique(drawn[~np.isnan(drawn)]) == pytest.approx([849.97, 1097.75], abs=0.01)
    assert found.path.plot().lines[0].get_ydata().tolist() == found.path.costs.tolist()


def test_the_command(capsys):
    nile, profile = ROOT / "data/nile.csv", ROOT / "tests/data/inputs/copy_number_clean.tsv"
    assert cli.main(["segment", str(nile)]) == 0
    printed = capsys.readouterr()
    assert "1899" in printed.out
    assert "levels, in independent noise" in printed.err
    assert cli.main(["segment", str(nile), "--changes", "3", "--model", "line", "--json"]) == 0
    (series,) = json.loads(capsys.readouterr().out)["series"]
    expected = cpd.segment(cpd.datasets.nile(), "line", n_changes=3)
    assert [change["location"] for change in series["changes"]] == expected.changepoints
    assert cli.main(["segment", str(profile), "--seg", "--model", "robust"]) == 0
    rows = [line.split("\t") for line in capsys.readouterr().out.splitlines()[1:]]
    found = [cpd.segment(x, "robust") for x in cpd.read(profile).series.values()]
    assert [int(row[4]) for row in rows] == [n for each in found for n in each.segments["n"]]
    assert cli.main(["segment", str(nile), "--penalty", "sic", "--csv"]) == 0
    assert cli.main(["segment", str(nile), "--changes", "99"]) == 2
    assert "too few points" in capsys.readouterr().err
