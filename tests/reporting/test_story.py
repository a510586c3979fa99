"""The opening tells what a series did, in plain words, and no mix of series breaks a report."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import turing_series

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
    assert summary(cpd.datasets.nile()) == [
        "Flow fell by 24%, or 270, around 1899, from 1,111 to 841"
        " (95% interval for the fall: 19% to 29%, or 199 to 340)."
    ]


def test_irelands_debt_is_told_by_its_phases(summary):
    x = pd.Series(
        turing_series()["debt_ireland"].x, pd.RangeIndex(2000, 2021, name="year"), name="debt"
    )
    first, *_, last = summary(x)
    assert re.fullmatch(
        r"Debt rose from 23.6 to 120, .* between 200[67] and 2012, and then fell .*", first
    )
    assert last.startswith("Chance cannot explain a turn upward")


@pytest.mark.parametrize("returns", [False, True])
def test_the_crash_of_oil_leads_and_not_its_volatility(summary, returns):
    first = summary(cpd.datasets.oil_prices()["2000":][::5], returns=returns)[0]
    assert re.search(r"\b14\d\b.*2008", first)
    assert re.search(r"fell (from 14\d )?to 3\d", first)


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


def test_a_course_ends_at_its_peaks_troughs_and_bends(tmp_path, findings):
    levels = pd.Series(np.interp(range(200), [0, 80, 100, 150, 199], [10, 12, 100, 30, 80]))
    levels[40] = np.nan
    noisy = levels + np.random.default_rng(0).normal(0, 0.05, 200)
    noisy.rename("x").rename_axis("t").to_csv(tmp_path / "x.csv")
    course = findings("detect", tmp_path / "x.csv")["series"][0]["course"]
    assert [phase["last"] for phase in course] == pytest.approx([80, 100, 150, 199], abs=1)
    assert [phase["direction"] for phase in course] == [0, 1, -1, 1]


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
    assert written in summary(x)[0]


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


@pytest.mark.parametrize(("factor", "verb"), [(0.5, "fell"), (1.3, "rose")])
def test_a_jump_that_makes_most_of_the_course_of_prices_leads(factor, verb, summary):
    walk = np.random.default_rng(0).normal(0, 0.3, 72).cumsum()
    prices = pd.Series(100 + walk, MONTHS, name="price")
    prices.iloc[40:] *= factor
    size = 100 * abs(prices.iloc[40] / prices.iloc[39] - 1)
    first, *rest = summary(prices)
    assert first.startswith(f"The price {verb} by {size:.0f}% in a single step in May 2020")
    assert "at random" not in " ".join(rest)


@pytest.mark.parametrize("n", [8, 30, 300])
def test_a_random_walk_has_no_dominant_jump(n, tmp_path, findings):
    walks = np.exp(0.02 * np.random.default_rng(n).normal(size=(n, 60)).cumsum(axis=0))
    pd.DataFrame(walks).add_prefix("s").to_csv(tmp_path / "x.csv", index=False)
    series = findings("detect", tmp_path / "x.csv", "--column", "all", "--returns")["series"]
    assert sum("jump" in each for each in series) <= 2


def test_a_brief_effect_at_a_given_date_is_told(summary):
    sales = pd.Series(np.random.default_rng(1).normal(1000, 10, 72), MONTHS, name="sales")
    sales.iloc[39:41] -= 800
    first = summary(sales, at=["2020-04-01"])[0]
    told = re.match(
        r"Sales briefly lay (\d+) below its usual level at the given date, April", first
    )
    assert int(told[1]) == pytest.approx(1000 - sales.iloc[39:41].mean(), abs=5)
    assert "brief effect: 2 extreme values" in " ".join(cpd.detect(sales, at="2020-04").warnings)
    assert "brief" not in cpd.detect(sales, at="2019-04").diagnostics


def test_a_change_just_before_a_given_date_leads_in_its_place(summary):
    sales = pd.Series(np.random.default_rng(1).normal(1000, 10, 72), MONTHS, name="sales")
    sales.iloc[39:] -= 200
    first, second = summary(sales, at=["2020-04-15"])
    assert first.startswith("Sales fell by")
    assert "in April 2020" in first
    assert "too near the given date, May 2020" in second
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
