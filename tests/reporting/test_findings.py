"""What a report says of copy number, prices, moving series and many series."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import cpdlib as cpd
from cpdlib import cli
from cpdlib.detection.evidence import evidence_threshold

DATA = ROOT / "tests/data"


@pytest.fixture
def analyse(tmp_path, report):
    def analyse(table, **settings):
        table.to_csv(tmp_path / "data.csv", index=False)
        return report(tmp_path / "data.csv", **settings)

    return analyse


def opening_text(analysis):
    return re.sub("<[^>]*>", " ", analysis.sections[0])


def printed(capsys, *arguments):
    assert cli.main(list(map(str, arguments))) == 0
    return capsys.readouterr().out


def genome():
    """Simulate a baseline of 0.3, a trisomy of 3, a focal loss on 2, and a Y without reads."""
    table = pd.DataFrame({"chromosome": np.repeat([*"12345Y"], 100)})
    table["start"] = np.tile(np.arange(100), 6) * 10**6
    table["end"] = table["start"] + 10**6
    table["gene"] = "-"
    table["log2"] = np.random.default_rng(0).normal(0.3, 0.1, 600)
    table.loc[200:299, "log2"] += 0.58
    table.loc[140:144, "log2"] -= 2
    table.loc[140:144, "gene"] = ["A", "A,B", "Antitarget", "CGH", "B"]
    table.loc[500:, "log2"] -= 20
    return table


def test_gains_and_losses_lead_with_the_largest(analyse):
    analysis = analyse(genome())
    (sample,) = analysis.findings["samples"]
    loss, gain = sample["gains_and_losses"]
    assert sample["baseline"] == pytest.approx(0.3, abs=0.03)
    assert (loss["start_bp"], loss["end_bp"], loss["genes"]) == (40_000_001, 45 * 10**6, ["A", "B"])
    assert (gain["chromosome"], gain["kind"], gain["whole"]) == ("3", "gain", True)
    assert_allclose([loss["log2"], gain["log2"]], [-2, 0.58], atol=0.12)
    assert re.search(
        r"40.00 to 45.00 Mb.*A, B.*whole chromosome", opening_text(analysis), re.DOTALL
    )


def test_ratios_are_compared_by_their_logarithm(analyse):
    table = genome()[:500]
    table["ratio"] = 2 ** table.pop("log2")
    calls = analyse(table).findings["samples"][0]["gains_and_losses"]
    assert_allclose([call["log2"] for call in calls], [-2, 0.58], atol=0.12)


def test_an_extreme_chromosome_does_not_flatten_the_plot(analyse, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda figure, *_, **__: drawn.append(figure)
    )
    analyse(genome(), missing="none", draw=True)
    low, high = drawn[0].axes[0].get_ylim()
    assert -3 < low < -1.7 < 0.9 < high < 2


@pytest.mark.parametrize(
    ("path", "options", "span"),
    [
        (DATA / "layouts/no_coverage_run.cnr", [], (1, 480_000)),
        (DATA / "layouts/bare_chromosomes.bedgraph", [], (10_001, 30_000)),
        (DATA / "layouts/ratio_with_minus_one.txt", [], (1, 300_000)),
        (ROOT / "data/coriell.csv", ["--only=GM13330:4"], (670_000, 184_000_000)),
    ],
)
@pytest.mark.parametrize("command", ["detect", "segment"])
def test_seg_is_in_base_pairs_from_1(capsys, command, path, options, span):
    rows = [
        row.split("\t") for row in printed(capsys, command, path, "--seg", *options).splitlines()
    ]
    assert (int(rows[1][2]), int(rows[-1][3])) == span


def test_volatility_is_the_standard_deviation_in_percent(analyse):
    returns = np.random.default_rng(0).normal(0, np.repeat([0.01, 0.04], 200))
    days = pd.bdate_range("2020-01-01", periods=401)
    analysis = analyse(
        pd.DataFrame({"Date": days, "Close": 50 * np.cumprod(np.r_[1, 1 + returns])})
    )
    calm, _ = analysis.findings["series"][0]["segments"]
    sd = returns[: calm["stop"]].std(ddof=1)
    assert_allclose(
        [calm["volatility"], calm["yearly_volatility"]], [sd, sd * 261**0.5], rtol=0.005
    )
    assert f"its returns went from {100 * sd:.3g}% to " in opening_text(analysis)


@pytest.mark.parametrize(
    ("course", "said"),
    [
        (lambda t, noise: noise, r"no significant change, with a median of \S+\.$"),
        (lambda t, noise: noise + t / 10, "rose from .* No abrupt change"),
        (lambda t, noise: noise + 5 * np.sin(t * np.pi / 6), "apart from its season"),
        (lambda t, noise: np.cumsum(noise), "fell from .* No abrupt change"),
    ],
)
def test_no_change_never_stands_alone_above_a_moving_series(analyse, course, said):
    x = course(np.arange(240), np.random.default_rng(1).normal(size=240))
    analysis = analyse(pd.DataFrame({"x": x}))
    assert re.search(said, " ".join(analysis.findings["series"][0]["summary"]))
    phases = [phase["start"] for phase in analysis.findings["series"][0].get("phases", [])]
    assert phases[1:] == (cpd.segment(x).changepoints if "fell" in said else [])


def test_one_change_among_many_series_stands_and_chance_ones_do_not(analyse):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 120))).add_prefix("s")
    table.loc[20:, "s77"] += 4
    analysis = analyse(table, column="all")
    series = analysis.findings["series"]
    assert sum(bool(each["changes"]) for each in series) > 2
    assert [each["name"] for each in series if each["qvalue"] <= 0.05] == ["s77"]
    assert re.search(r"<td>(s\d+)</td>", analysis.sections[0])[1] == "s77"
    assert series[77]["changes"][0]["size"] == pytest.approx(4, abs=1)


@pytest.mark.parametrize("command", ["detect", "segment"])
def test_joint_changes_are_those_of_the_table(tmp_path, capsys, command):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 3)), columns=[*"abc"])
    table.loc[50:, ["a", "b"]] += [2, -3]
    table.loc[:4, "b"] = np.nan
    long = table.rename_axis("t").reset_index().melt("t", var_name="who").dropna()
    long.to_csv(tmp_path / "long.csv", index=False)
    findings = json.loads(printed(capsys, command, tmp_path / "long.csv", "--joint", "--json"))
    found = getattr(cpd, command)(table)
    assert found.changepoints == [50]
    for series in findings["series"]:
        (change,) = series["changes"]
        assert change["location"] == 50
        assert change["shift"] == pytest.approx(found.changes[f"shift_{series['name']}"][0])
    assert cli.main([command, str(tmp_path / "long.csv"), "--joint", "--only=a"]) == 2


def test_a_joint_search_keeps_names_in_order_and_names_each_series_that_moved(analyse):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=[*"abc"])
    table.loc[100:, ["a", "b"]] *= 4
    table.loc[7, "c"] = np.nan
    table["period"] = [f"s{i}" for i in range(200)]
    analysis = analyse(table.melt("period", var_name="who").dropna(), joint=True)
    (change,) = analysis.findings["series"][0]["changes"]
    assert (change["kind"], change["columns"]) == ("spread", ["a", "b"])
    assert change["first_after"] in [f"s{i}" for i in range(97, 104)]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("inputs/copy_number_two_samples.tsv", {"joint": True}),
        ("inputs/prices_clean.csv", {"returns": True}),
        ("layouts/prices_polish.csv", {"column": "all", "returns": True, "joint": True}),
        ("layouts/years_across.csv", {"only": ["Avalon", "Camelot"], "alpha": 0.01}),
    ],
)
def test_every_section_draws_and_its_command_repeats_it(
    report, findings, monkeypatch, name, settings
):
    shown = report(DATA / name, draw=True, **settings)
    assert shown.figures
    monkeypatch.chdir((DATA / name).parent)
    arguments = re.search("cpdlib report ([^<]*)", shown.sections[-1])[1]
    assert findings("detect", *arguments.split()) == shown.findings
    methods = shown.sections[-2]
    assert re.findall(r"\[(\w+)\]", methods) == [str(i + 1) for i in range(methods.count("<li>"))]


@pytest.mark.parametrize("form", ["one", "many", "joint", "copy number"])
def test_every_section_escapes_the_names_in_a_file(tmp_path, report, form):
    name = '<x y="z">{{ 6 * 7 }}'
    if form == "copy number":
        table = pd.concat([genome().assign(gene=name, sample=name + end) for end in "ab"])
    else:
        table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 1 if form == "one" else 2)))
        table.iloc[30:] += 9
        table = table.add_prefix(name)
    table.to_csv(tmp_path / "data.csv", index=False)
    settings = {"joint": form == "joint", "column": None if form == "copy number" else "all"}
    page = "".join(report(tmp_path / "data.csv", draw=True, **settings).sections)
    assert "<x" not in page
    assert "&lt;x y=&#34;z&#34;&gt;{{ 6 * 7 }}" in page
    assert "&amp;lt;" not in page


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_noise_passes_the_threshold_of_evidence_with_probability_alpha(alpha):
    samples = np.random.default_rng(5).exponential(size=(300, 60))
    plain = {"dependence": False, "trend": False, "period": None}
    peaks = np.array([cpd.detect(x, **plain).evidence.max() for x in samples])
    share = np.mean(peaks > evidence_threshold(60, alpha))
    assert share == pytest.approx(alpha, abs=3 * np.sqrt(alpha * (1 - alpha) / 300))
