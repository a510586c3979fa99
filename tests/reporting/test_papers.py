"""A paper's test on a file: by `cpdlib detect`, by `cpdlib report` and by plain papermill."""

import numpy as np
import pandas as pd
import papermill
import pytest
from helpers import ROOT, nearly, needs
from scipy import signal

import cpdlib as cpd
from cpdlib import cli

pytestmark = pytest.mark.slow

NOTEBOOK = ROOT / "notebooks/your_data.ipynb"
NUMERIC = ["skew_normal_sic", "gld_sic", "skew_normal_mic"]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def detect(findings):
    return lambda path, paper, *flags: findings("detect", path, "--paper", paper, *flags)


def write(values, name="x.csv"):
    pd.DataFrame(values).to_csv(name, index=False)
    return name


def locations(series):
    return [change["location"] for change in series["changes"]]


def by_papermill(**parameters):
    notebook = papermill.execute_notebook(NOTEBOOK, "out.ipynb", parameters, progress_bar=False)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert "cpdlib" in outputs[0].metadata  # the finding comes first
    return outputs[0].metadata.cpdlib, sum("image/png" in o.get("data", {}) for o in outputs)


def test_chromosome_4_has_the_papers_change(detect, chromosome4):
    (series,) = detect(write({"ratio": chromosome4}), "skew_normal_sic")["series"]
    change = series["changes"][-1]
    assert (change["location"], change["ci_low"], change["ci_high"]) == (150, 150, 150)
    # The paper's SIC(n), less the stated model's SIC(150), and the penalty for two parameters
    assert change["statistic"] == pytest.approx(296.1387 - 55.8685 + 2 * np.log(167), abs=0.01)
    assert series["published"]["changepoints"] == [10, 150]
    assert series["dependence"] is None
    fitted = cpd.fit(chromosome4[150:]).params
    assert series["segments"][-1]["scale"] == pytest.approx(fitted["scale"])


@pytest.mark.parametrize(("chromosome", "printed"), [(9, 23), (14, 10)])
def test_gm01750_has_the_gld_papers_changes(detect, chromosome, printed):
    needs("fibroblast.rda")
    path = write(cpd.datasets.cell_line("GM01750", chromosome))
    (change,) = detect(path, "gld_sic")["series"][0]["changes"]
    assert printed - 1 <= change["ci_low"] <= printed == change["ci_high"]


def test_the_default_holds_its_level_where_the_gld_papers_rule_does_not(detect):
    noise = np.random.default_rng(0).standard_t(3, (30, 16))
    series = detect(write(noise), "gld_sic", "--column", "all", "--header", "1")["series"]
    assert sum(bool(each["changes"]) for each in series) <= 2
    assert sum(each["published"]["reject"] for each in series) >= 6


def test_one_clear_change_among_many_series_is_not_put_down_to_chance(detect):
    table = pd.DataFrame(np.random.default_rng(1).normal(size=(40, 30))).add_prefix("s")
    table.loc[20:, "s7"] += 8
    findings = detect(write(table), "skew_normal_sic", "--column", "all")
    assert [each["name"] for each in findings["series"] if each["qvalue"] <= 0.05] == ["s7"]


def garch(rng):
    x, variance = np.zeros(800), 1.0
    for i in range(1, len(x)):
        variance = 0.05 + 0.3 * x[i - 1] ** 2 + 0.65 * variance
        x[i] = np.sqrt(variance) * rng.normal()
    return x


@pytest.mark.parametrize(
    ("draw", "fault"),
    [
        (lambda rng: signal.lfilter([1], [1, -0.7], rng.normal(size=200)), "values"),
        (lambda rng: rng.normal(size=200).cumsum(), "values"),
        (lambda rng: rng.normal(size=200) + np.linspace(0, 6, 200), "values"),
        (garch, "squares"),
        (lambda rng: rng.normal(size=200) + np.repeat([0, 3, 0, 2], 50), None),
        (lambda rng: rng.normal(size=200) * np.repeat([1, 3], 100), None),
    ],
)
def test_the_first_sentence_says_if_the_values_are_not_independent(detect, draw, fault):
    x = draw(np.random.default_rng(2))
    findings = detect(write({"x": x}), "skew_normal_mic", "--calibration", "asymptotic")
    dependence = findings["series"][0]["dependence"]
    assert ("does not apply as it stands" in findings["headline"]) == bool(fault)
    assert (dependence and dependence["of"]) == fault
    if fault:
        assert dependence["changepoints"] == cpd.detect(x).changepoints


def test_the_dyadic_test_locates_a_segment_only_if_it_rejects(detect):
    rng = np.random.default_rng(3)
    rates = {
        "flat": 0.3,
        "raised": np.repeat([0.2, 0.8, 0.2], 200),
        "late": np.r_[[0.1] * 450, [0.9] * 150],
    }
    table = {name: (rng.random(600) < rate).astype(int) for name, rate in rates.items()}
    table["chain"] = np.cumsum(rng.random(600) < 0.15) % 2
    findings = detect(write(table), "dyadic_increments", "--column", "all")
    series = {each["name"]: each for each in findings["series"]}
    assert locations(series["flat"]) == []
    assert "segment" not in series["flat"]
    for name, truth in [("raised", [200, 400]), ("late", [450])]:
        for change, k in zip(series[name]["changes"], truth, strict=True):
            assert k - 20 < change["ci_low"] <= k <= change["ci_high"] < k + 20
    assert [name for name in series if series[name]["dependence"]] == ["chain"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--paper gld", "unknown paper 'gld'; choose from 'skew_normal_sic'"),
        ("--calibration none", "name one with --paper"),
        ("--paper gld_sic --calibration exact", "unknown calibration 'exact'"),
        ("--paper dyadic_increments --calibration bootstrap", "unknown calibration 'bootstrap'"),
        ("--paper dyadic_increments", "takes zeros and ones"),
        ("--paper dyadic_increments --min-size 5", "--min-size cannot be used"),
        ("--paper dyadic_increments --resample week", "--resample cannot be used"),
        ("--paper gld_sic --min-size 60", "too short to test: 100 of the 120"),
        ("--paper gld_sic --resample week", "no dates, which --resample needs"),
        *(
            (f"--paper gld_sic {flag} {value}", f"{flag} cannot be used with --paper")
            for flag, value in [
                *[(flag, "") for flag in ("--joint", "--no-dependence", "--assume-dependence")],
                *[(flag, 2) for flag in ("--min-shift", "--min-step", "--period", "--lags")],
                *[(flag, "year") for flag in ("--control", "--regressor", "--weight")],
                ("--trend", "no"),
                ("--at", 1900),
            ]
        ),
    ],
)
def test_what_a_paper_cannot_honour_is_refused_by_name(capsys, flags, message):
    assert cli.main(["detect", str(ROOT / "data/nile.csv"), *flags.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("command", ["detect", "report"])
def test_hours_of_work_are_refused(capsys, command):
    assert cli.main([command, str(ROOT / "data/wti.csv"), "--paper", "gld_sic"]) == 2
    message = capsys.readouterr().err
    assert "--resample" in message
    assert "--calibration" in message


def test_every_form_of_output_has_the_change(capsys):
    command = ["detect", str(ROOT / "data/coriell.csv"), "--paper", "skew_normal_sic"]
    command += ["--only", "GM13330:4", "--calibration", "asymptotic"]
    for form, expected in [([], " 177282 "), (["--csv"], ",177282,"), (["--seg"], "\t17\t-0.8")]:
        assert cli.main(command + form) == 0
        assert expected in capsys.readouterr().out


@pytest.mark.parametrize(("unit", "rule"), [("week", "W"), ("month", "ME"), ("year", "YE")])
def test_resampling_keeps_the_last_price_or_the_mean(unit, rule):
    prices = cpd.datasets.oil_prices()["2001":"2008"]
    prices[::-1].to_csv("oil.csv")
    (returns,) = cpd.read("oil.csv", resample=unit).series.values()
    assert np.allclose(returns, prices.resample(rule).last().pct_change()[1:])
    assert returns.index.isin(prices.index).all()
    (means,) = cpd.read("oil.csv", resample=unit, returns=False).series.values()
    assert np.allclose(means, prices.resample(rule).mean())


def test_a_return_across_weeks_without_prices_is_missing():
    prices = cpd.datasets.oil_prices()["2001"]
    prices.drop(prices["2001-05":"2001-08"].index).to_csv("oil.csv")
    (returns,) = cpd.read("oil.csv", resample="week").series.values()
    assert returns.index[returns.isna()].tolist() == [pd.Timestamp("2001-09-07")]


@pytest.mark.outputs
@pytest.mark.parametrize("paper", [*NUMERIC, "dyadic_increments"])
def test_papermill_gives_the_findings_of_the_command(detect, paper):
    rng = np.random.default_rng(5)
    x = rng.normal(size=48) + np.repeat([0, 6], 24)
    table = pd.DataFrame({"$a$ <b>": x, "quiet": rng.normal(size=48), "short": x})
    if paper == "dyadic_increments":
        table = (table > 1).astype(float)
    table.loc[4:, "short"], table.loc[24, "$a$ <b>"] = np.nan, np.nan
    findings, n_figures = by_papermill(path=write(table), paper=paper, column="all")
    assert findings["series"] == nearly(detect("x.csv", paper, "--column", "all")["series"])
    series = {each["name"]: each for each in findings["series"]}
    (change,) = series["$a$ <b>"]["changes"]
    assert change["ci_low"] <= 24 < change["location"] == 25  # either side of the missing value
    assert paper not in NUMERIC or "too short" in series["short"]["skipped"]
    assert n_figures == (3 if paper == "dyadic_increments" else 4)  # of the one that changed


@pytest.mark.outputs
def test_papermill_refuses_a_parameter_that_the_test_lacks():
    with pytest.raises(papermill.PapermillExecutionError, match="unknown parameter 'trend'"):
        by_papermill(trend=True)


@pytest.mark.outputs
def test_a_batch_of_reports_has_pages_an_index_and_a_table(tmp_path, capsys):
    cpd.datasets.oil_prices()["1990":"1991"].rename("<i>Close").to_csv("oil.csv")
    pd.DataFrame(
        {"level": [1] * 20 + [4] * 20}, pd.date_range("2020", periods=40, freq="W")
    ).to_csv("flat.csv")
    flags = ["--paper", "skew_normal_mic", "--resample", "week", "--returns"]
    assert cli.main(["report", "oil.csv", "flat.csv", "-o", "out", *flags]) == 0
    page = (tmp_path / "out/oil.report.html").read_text(encoding="utf-8")
    for part in ("Critical value", "Portmanteau", "Said, K. K.", "--paper=skew_normal_mic"):
        assert part in page
    assert "<i>" not in page
    assert "test by MIC" in (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert set(pd.read_csv("out/changes.csv")["file"]) == {"oil.csv", "flat.csv"}
    assert cli.main(["report", "oil.csv", "flat.csv", "-o", "out", *flags]) == 0
    assert "2 of 2 reports are up to date" in capsys.readouterr().err
