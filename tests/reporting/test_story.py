"""The opening tells what a series did, in plain words, and no mix of series breaks a report."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import turing_series
from scipy import stats

import cpdlib as cpd
from cpdlib import cli

TERMS = "autocorrel|GARCH|ARMA|innovation|dependen|q-value|p-value|log scale|None"
JARGON = rf"--\w|\w=|\b({TERMS}|nan\b)|\d[eE][+-]\d"
KINDS = {
    "level": lambda rng, t: rng.normal(size=len(t)),
    "step": lambda rng, t: rng.normal(9, 1, len(t)) + 4 * (t > 0.5),
    "line": lambda rng, t: 30 * t + rng.normal(size=len(t)),
    "bend": lambda rng, t: -60 * np.abs(t - 0.4) + rng.normal(size=len(t)),
    "growth": lambda rng, t: 1e9 * np.exp(5 * t + 0.05 * rng.normal(size=len(t))),
    "log walk": lambda rng, t: np.exp(0.3 * rng.normal(size=len(t)).cumsum()),
    "season": lambda rng, t: 5 * np.sin(np.arange(len(t)) * np.pi / 3) + rng.normal(size=len(t)),
    "spread": lambda rng, t: rng.normal(size=len(t)) * (1 + 6 * (t > 0.5)),
    "bits": lambda rng, t: 1.0 * (rng.random(len(t)) < 0.1 + 0.8 * (t > 0.5)),
    "constant": lambda rng, t: np.full(len(t), rng.choice([0, 1, 7.5])),
    "exact steps": lambda rng, t: 3.0 * (t > 0.3),
    "too short": lambda rng, t: np.where(np.arange(len(t)) < rng.integers(5), 1.5, np.nan),
    "late start": lambda rng, t: np.where(t > 0.7, rng.normal(size=len(t)), np.nan),
}


def plain(html):
    return " ".join(re.sub("<[^>]*>", "", html).split())


@pytest.fixture
def summary(tmp_path, report):
    def summary(x, **options):
        x.to_csv(tmp_path / "x.csv")
        return report(tmp_path / "x.csv", **options).findings["series"][0]["summary"]

    return summary


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_series_gives_text_tables_and_json(seed, tmp_path, report, capsys):
    rng = np.random.default_rng([23, seed])
    n = int(rng.choice([12, 40, 90]))
    index = [
        pd.RangeIndex(1900, 1900 + n, name="year"),
        pd.date_range("2001", periods=n, freq=str(rng.choice(["MS", "QE", "D", "h"])), name="date"),
    ][seed % 2]
    kinds = rng.choice(list(KINDS), rng.integers(1, 5), replace=False)
    table = pd.DataFrame({kind: KINDS[kind](rng, np.linspace(0, 1, n)) for kind in kinds}, index)
    table["spare"] = np.nan if table.count().max() else 1.0
    table.stack().rename_axis([index.name, "sample"]).rename("value").to_csv(tmp_path / "x.csv")
    options = {"joint": bool((table.count() >= 6).sum() > 1 and rng.random() < 0.4)}
    if table.count().max() == n and rng.random() < 0.25:
        options["at"] = index[n // 2]
    shown = report(tmp_path / "x.csv", draw=seed % 8 == 0, **options)
    opening, *others = shown.sections
    assert not re.search(JARGON, plain(opening))
    assert not re.search(r"\b(None|nan)\b", plain(" ".join(others[:-1])))
    findings = json.loads(json.dumps(shown.findings, allow_nan=False))
    assert findings["headline"].endswith(".")
    flags = ["--joint"] * options["joint"] + [f"--at={options.get('at')}"] * ("at" in options)
    assert cli.main(["detect", str(tmp_path / "x.csv"), *flags, *["--csv"] * (seed % 3 == 0)]) == 0
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) > len(findings["series"])
    assert "nan" not in re.split(r"[\s,]", printed.out + printed.err)
    assert all(len(series.get("summary", [])) <= 3 for series in findings["series"])


def test_a_step_is_told_with_its_size_interval_and_date(summary):
    (told,) = summary(cpd.datasets.nile())
    assert told.startswith(
        "Flow fell by 24%, or 270, around 1899, from a trimmed mean of 1,111 to 841"
    )


def test_irelands_debt_rose_and_fell_again(summary):
    years = pd.RangeIndex(2000, 2021, name="year")
    told = summary(pd.Series(turing_series()["debt_ireland"].x, years, name="debt"))
    assert told[:2] == [
        "Debt went from 36.1 in 2000 to 56 in 2020.",
        "In between it rose to 120 in 2012.",
    ]


def test_growth_leads_and_a_spike_is_told_with_its_end(summary):
    days, rng = pd.date_range("2008", "2015-12-31", name="date"), np.random.default_rng(0)
    views = pd.Series(np.geomspace(1000, 6000, len(days)) * rng.lognormal(0, 0.1, len(days)), days)
    views["2009-01-14":"2009-01-18"] *= 10
    first, second = summary(views.round().rename("views"))
    assert first.startswith("Views rose from a median of 1,0")
    assert second.endswith("and changed again on 2009-01-19.")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spell_of_three_years_is_no_lasting_change(sign, summary):
    years = pd.RangeIndex(1900, 2000, name="year")
    rain = pd.Series(np.random.default_rng(0).normal(400, 30, 100), years, name="rain")
    rain.loc[1973:1975] += sign * 200
    (told,) = summary(rain)
    assert told.startswith("Rain rose" if sign > 0 else "Rain fell")
    assert "in 1973" in told
    assert "changed again in 1976" in told


def test_a_span_is_whole_years_however_the_dates_are_spaced(tmp_path, findings):
    rng = np.random.default_rng(0)
    days = np.sort(rng.choice(16 * 365, 800, replace=False))
    values = days / 500 + 3 * np.sin(2 * np.pi * days / 365.25) + rng.normal(size=800)
    dates = pd.Timestamp("2000") + pd.to_timedelta(days, "D")
    pd.Series(values, dates.rename("date"), name="x").to_csv(tmp_path / "x.csv")
    start, end = findings("detect", tmp_path / "x.csv")["series"][0]["spans"]
    assert (start["last"][:4], end["first"][:4]) == ("2000", "2015")


@pytest.mark.parametrize(("name", "has_percent"), [("sales", True), ("temperature", False)])
def test_a_rate_of_growth_needs_a_natural_zero(name, has_percent, summary):
    time = np.arange(200)
    logs = 0.02 * np.minimum(time, 100) + np.random.default_rng(0).normal(0, 0.03, 200)
    told = summary(pd.Series(np.exp(logs), name=name))[-1]
    assert "slowed" in told or "turned" in told
    assert ("%" in told) == has_percent


MOVING = ["line", "bend", "growth", "log walk"]
SPAN = r"(?:a (median|mean) of )?(-?[\d,.]+)( million| billion)? (?:over|in|on|at) "


@pytest.mark.parametrize("seed", range(24))
def test_every_figure_of_an_opening_can_be_computed_again(seed, tmp_path, findings):
    rng, n = np.random.default_rng(seed), [30, 200, 900][seed % 3]
    index = pd.date_range("1990-03-01", periods=n, freq=rng.choice(["MS", "W", "D"]), name="date")
    values = KINDS[[*MOVING, "step", "level"][seed // 4]](rng, np.linspace(0, 1, n))
    x = pd.Series(values, index, name="amount").mask(rng.random(n) < 0.03)
    x.to_csv(tmp_path / "x.csv")
    (series,) = findings("detect", tmp_path / "x.csv")["series"]
    told = " ".join(series["summary"])

    def number(text, unit=""):
        return float(text.replace(",", "")) * {"": 1, " million": 1e6, " billion": 1e9}[unit]

    date = r"((?:[A-Z][a-z]+ )?\d{4}(?:-\d\d-\d\d)?)"
    spans = re.findall(rf"(from|rose to|fell to|to) {SPAN}{date}(?: to {date})?", told)
    levels = []
    for verb, average, text, unit, first, last in spans:
        own = x[pd.Period(first).start_time : pd.Period(last or first).end_time].dropna()
        assert average or len(own) == 1
        levels.append(getattr(own, average or "median")())
        assert number(text, unit) == pytest.approx(levels[-1], rel=0.006)
        assert verb != "rose to" or levels[-1] > max(levels[:2])
        assert verb != "fell to" or levels[-1] < min(levels[:2])
    assert " rose from" not in told or levels[1] > levels[0]
    assert " fell from" not in told or levels[1] < levels[0]
    step = re.search(r"(rose|fell) by .*from a (.*?) of (\S+) to (\S+) ", told)
    if step:
        k = max(series["changes"], key=lambda change: change["size"])["first_after"]
        sides = [x[x.index < k].dropna(), x[k:].dropna()]
        means = [stats.trim_mean(side, 0.2 * (step[2] != "mean")) for side in sides]
        assert [number(step[3]), number(step[4])] == pytest.approx(means, rel=0.02)
        assert (step[1] == "rose") == (means[1] > means[0])
    steady = re.search(r"no significant change.* with a median of (\S+)\.", told)
    assert not steady or number(steady[1]) == pytest.approx(x.median(), rel=0.006)
    assert len(spans) >= 2 or step or steady or seed // 4 == 4  # a step under a fitted season


@pytest.mark.parametrize(
    ("name", "level", "has_percent"),
    [("sales", 50, True), ("lake", 5800, False), ("height", 50, False), ("value", 50, False)],
)
def test_a_percentage_needs_a_natural_zero(name, level, has_percent, tmp_path, report):
    x = level + np.repeat([0, 9], 40) + np.random.default_rng(0).normal(size=80)
    pd.Series(x, name=name).to_csv(tmp_path / "x.csv", index=False)
    opening, tables, *_ = report(tmp_path / "x.csv").sections
    assert bool(re.search(r"by [\d.]+%", opening)) == has_percent
    assert bool(re.search(r"or \+[\d.]+%", tables)) == has_percent


def test_a_mean_return_is_the_mean(tmp_path, report):
    returns = 0.004 - 0.01 * np.random.default_rng(0).exponential(size=200) ** 2 / 3
    prices = pd.Series(100 * np.r_[1, 1 + returns].cumprod(), name="close")
    prices.to_csv(tmp_path / "x.csv", index=False)
    shown = report(tmp_path / "x.csv", returns=True)
    (part,) = shown.findings["series"][0]["segments"]
    assert (part["mean"], part["volatility"]) == pytest.approx(
        (returns.mean(), returns.std(ddof=1))
    )
    assert f">{100 * returns.mean():.3g}%<" in shown.sections[1]


def test_the_band_of_counts_stays_above_zero():
    ax = cpd.detect(np.random.default_rng(0).poisson(1, 100)).plot()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == 0


def test_a_vague_date_is_given_in_years(summary):
    months = pd.date_range("1950", periods=700, freq="MS", name="date")
    x = np.random.default_rng(3).normal(size=700) + 0.35 * (np.arange(700) >= 350)
    assert re.search(
        r"at some time between \d{4} and \d{4},",
        summary(pd.Series(x, months, name="x"))[0],
    )


def test_the_tables_agree_on_direction_and_print_months(tmp_path, report):
    time = np.arange(120)
    x = 50 + time - 20 * (time >= 60) + np.random.default_rng(0).normal(size=120)
    pd.Series(x, pd.date_range("2000", periods=120, freq="MS", name="date"), name="y").to_csv(
        tmp_path / "x.csv"
    )
    html = report(tmp_path / "x.csv").sections[1]
    assert '<span style="white-space:nowrap">January 2005</span>' in html
    assert not re.search(r"\d{4}-\d\d-01", html)
    cells = [plain(cell) for cell in re.findall("<td[^>]*>(.*?)</td>", html)]
    before, after = [
        cell.split(" to ") for cell in cells if re.fullmatch(r"[\d.]+ to [\d.]+", cell)
    ][:2]
    assert float(after[0]) - float(before[1]) == pytest.approx(-19, abs=1.5)
    assert cells[3].startswith("-")
    assert sum(cell.endswith(" a month") for cell in cells) == 2


@pytest.mark.parametrize(
    ("before", "after", "written"),
    [
        (1107000, 3e6, "from 1.11 million to 3 million"),
        (13753, 3e4, "from 13,800 to 30,000"),
        (1e5 + 0.26, 1e5 + 0.76, "from 100,000.26 to 100,000.76"),
        (-1.234e-5, -0.0, "from -0.0000123 to 0"),
    ],
)
def test_numbers_are_written_out(summary, before, after, written):
    x = pd.Series(np.repeat([before, after], 20), pd.RangeIndex(1950, 1990, name="year"), name="x")
    assert written.removeprefix("from ") in summary(x)[0]


def test_long_names_lose_what_they_share_and_stay_apart(tmp_path, report):
    def shown(names):
        table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), columns=names)
        table.to_csv(tmp_path / "x.csv", index=False)
        opening = report(tmp_path / "x.csv", column="all").sections[0]
        return sorted(re.findall(r"<tr>\s*<td>(.*?)</td>", opening))

    name = "Emissions of carbon dioxide, {}, tonnes per person"
    assert shown([name.format("Chile"), name.format("Peru")]) == ["Chile", "Peru"]
    assert len(set(shown(["x" * 40 + middle + "y" * 40 for middle in "ab"]))) == 2


@pytest.mark.parametrize("width", [4, 7, 12])
def test_axes_are_plain_and_the_legend_leaves_the_title_clear(width):
    years = pd.RangeIndex(2000, 2021, name="year")
    x = pd.Series(
        1e6 + 1e4 * np.random.default_rng(0).normal(size=21) + 1e5 * (years > 2012), years
    )
    figure, ax = plt.subplots(figsize=(width, 3), layout="constrained")
    ax.set_title("A title", loc="left")
    cpd.detect(x, at=2005).plot(ax)
    figure.canvas.draw()
    assert all(label.get_text().isdigit() for label in ax.get_xticklabels())
    assert "1,000,000" in [label.get_text() for label in ax.get_yticklabels()]
    (title,) = (each for each in ax.get_children() if getattr(each, "get_text", str)() == "A title")
    assert not title.get_window_extent().overlaps(ax.get_legend().get_window_extent())
    plt.close(figure)


MONTHS = pd.date_range("2017-01", periods=72, freq="MS", name="month")


def test_a_brief_effect_at_a_given_date_is_told(summary):
    sales = pd.Series(np.random.default_rng(1).normal(1000, 10, 72), MONTHS, name="sales")
    sales.iloc[39:41] -= 800
    first = summary(sales, at=["2020-04-01"])[0]
    told = re.search(r"given date, April 2020 .* briefly lay (\d+) below its usual level", first)
    assert int(told[1]) == pytest.approx(1000 - sales.iloc[39:41].mean(), abs=5)
    assert "brief effect: 2 extreme values" in " ".join(cpd.detect(sales, at="2020-04").warnings)
    assert "brief" not in cpd.detect(sales, at="2019-04").diagnostics


def test_a_change_just_before_a_given_date_is_told_too(summary):
    sales = pd.Series(np.random.default_rng(1).normal(1000, 10, 72), MONTHS, name="sales")
    sales.iloc[39:] -= 200
    first, second = summary(sales, at=["2020-04-15"])
    assert "given date, May 2020" in first
    assert re.search("fell by 20%.* in April 2020", second)
    assert cpd.detect(sales, at="2020-04-15").changes["spread_ratio"].isna().all()


def test_a_change_of_growth_is_the_difference_of_the_rates_shown(tmp_path, report):
    growth = np.log(np.repeat([0.94, 1.38], [25, 12]))
    x = np.exp(growth.cumsum() + np.random.default_rng(0).normal(0, 0.01, 37))
    pd.Series(x, pd.RangeIndex(1980, 2017, name="year"), name="debt").to_csv(tmp_path / "x.csv")
    html = report(tmp_path / "x.csv").sections[1]
    before, after = map(float, re.findall(r">(-?[\d.]+)% a year<", html))
    change = float(re.search(r"\+([\d.]+) points a year", html)[1])
    assert change == pytest.approx(after - before, abs=0.2)
    assert change == pytest.approx(44, abs=0.5)
    assert '<span style="white-space:nowrap">≤ 0.001</span>' in html
