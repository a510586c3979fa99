"""Tables in the shapes that agencies and pipelines publish. All the numbers are made up."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import cpdlib as cpd

LAYOUTS = ROOT / "tests/data/layouts"
EXPECTED = json.loads((LAYOUTS / "expected.json").read_text(encoding="utf-8"))
MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS")
DAYS = pd.date_range("2019-12-10", periods=36)
YEARS = list(range(1981, 2017))
X = np.round(np.random.default_rng(0).normal(50, 9, 36), 2)
NAMES = list(MONTHS[:12].strftime("%b"))
BY_YEAR = list(zip((2001, 2002, 2003), X.reshape(3, 12), strict=True))


def lines(pattern, labels=MONTHS, values=X):
    rows = enumerate(zip(labels, values, strict=True), 1)
    return "".join(pattern.format(i=i, t=t, x=x) + "\n" for i, (t, x) in rows)


def joined(cells, pattern="{}", between=","):
    return between.join(pattern.format(cell) for cell in cells)


def check(series, expected):
    present = series.dropna()
    first, last = (str(label)[:10] for label in present.index[[0, -1]])
    assert (first, last) == (str(expected["first_label"]), str(expected["last_label"]))
    assert len(present) == expected["n"]
    assert_allclose(present.iloc[[0, -1]], [expected["first_value"], expected["last_value"]], 1e-6)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "says" not in EXPECTED[name]])
def test_each_file_gives_its_known_result(name):
    expected = EXPECTED[name]
    reading = cpd.read(LAYOUTS / name, **expected["options"])
    assert reading.kind == expected["kind"]
    by_name = expected.get("series") or {next(iter(reading.series)): expected}
    assert set(reading.series) == set(by_name)
    for key, series in reading.series.items():
        check(series, by_name[key])


WEEKS = pd.date_range("2020-09-07", periods=36, freq="7D")
SEASONS = [f"{year}-{(year + 1) % 100:02}" for year in YEARS]
DECIMAL = 2001 + np.arange(36) / 12
ONE_SERIES = {
    "comments with names": (
        "# Made up\n# by us, in 2020\n# day flow\n" + lines("{t:%F} {x}"),
        MONTHS,
    ),
    "names, units and a ruler": ("% day,flow\n% (d),(m3)\n% ---\n" + lines("{t:%F},{x}"), MONTHS),
    "year and named month": ("Rok;Miesiac;x\n" + lines("{t.year};{t:%B};{x}"), MONTHS),
    "year and month, unknown names": ("Vuosi,Kuu,x\n" + lines("{t.year},{t.month},{x}"), MONTHS),
    "codes for months": (
        "series_id\tyear\tperiod\tvalue\n"
        + lines("AB1\t{t.year}\tM{t:%m}\t{x}")
        + "AB1\t2003\tM13\t50\n",
        MONTHS,
    ),
    "year, month and a decimal date": (
        "year,month,decimal date,average\n"
        + "".join(
            f"{t.year},{t.month},{d:.4f},{x}\n" for t, d, x in zip(MONTHS, DECIMAL, X, strict=True)
        ),
        MONTHS,
    ),
    "merged years": (
        "Year,Month,x\n"
        + "".join(
            f"{t.year if t.month == 1 else ''},{t:%b},{x}\n" for t, x in zip(MONTHS, X, strict=True)
        ),
        MONTHS,
    ),
    "months as digits": ("Title\nMissing: -999\nDate,Anomaly\n" + lines("{t:%Y%m},{x}"), MONTHS),
    "months as digits, unnamed": (",x\n" + lines("{t:%Y%m},{x}"), MONTHS),
    "decimal years": ("rownames,time,value\n" + lines("{i},{t:.5f},{x}", DECIMAL), MONTHS),
    "middles of months": (lines("{t:.2f} {x}", DECIMAL + 1 / 24), MONTHS),
    "decimal years by day": (
        "time,x\n"
        + lines("{t:.4f},{x}", DAYS.year + (DAYS.day_of_year - 0.5) / (365 + DAYS.is_leap_year)),
        DAYS,
    ),
    "year, month and day, unnamed": (lines("{t.year};{t:%m};{t:%d}; {x}", DAYS), DAYS),
    "day of the year, unnamed": (lines("{t.year} {t:%j} {x}", DAYS), DAYS),
    "hours": (
        "day,hr,x\n"
        + lines("{t:%F},{t.hour},{x}", pd.date_range("2020-01-01", periods=36, freq="h")),
        pd.date_range("2020-01-01", periods=36, freq="h"),
    ),
    "quarters": (
        "Year,Quarter,x\n"
        + lines("{t.year},Q{t.quarter},{x}", pd.date_range("2001", periods=36, freq="QS")),
        pd.date_range("2001", periods=36, freq="QS"),
    ),
    "a date of export": ("exported,year,x\n" + lines("2020-05-06,{t},{x}", YEARS), YEARS),
    "a constant date alone": ("exported,x\n" + lines("2020-05-06,{x}"), range(1, 37)),
    "row numbers last": ("day,x,seq\n" + lines("{t:%F},{x},{i}"), MONTHS),
    "months that only cycle": ("month,x\n" + lines("{t.month},{x}"), range(1, 37)),
    "year and week": (
        "year,week,x\n" + lines("{t:%G},{t:%V},{x}", WEEKS),
        WEEKS,
    ),
    "year and season": (
        "year,season,x\n" + lines("{t[0]},{t[1]},{x}", product(range(2001, 2010), "WXYZ")),
        range(1, 37),
    ),
    "days and hours that cycle": (
        "day,hour,x\n" + lines("{t[0]},{t[1]},{x}", product((1, 2, 3), range(12))),
        range(1, 37),
    ),
    "a month after the point": ("Date,x\n" + lines("{t:%Y.%m},{x}"), MONTHS),
    "seasons of two years": (
        "Season,x\n" + lines("{t},{x}", SEASONS),
        SEASONS,
    ),
    "prose above spaced columns": (
        "Made-up data for no place at any time\nyyyy mm x\n" + lines("{t.year} {t.month} {x}"),
        MONTHS,
    ),
    "events by year": ("year,x\n" + lines("{t.year},{x}"), range(1, 37)),
    "flags": ("yyyy  mm  rain\n" + lines("{t.year} {t.month:3} {x:6.2f}*"), MONTHS),
    "a star on the last rows": (
        lines("{t.year} {t:%m} {x:6.2f}", MONTHS[:33], X[:33])
        + lines("{t.year} {t:%m} {x:6.2f} *", MONTHS[33:], X[33:]),
        MONTHS,
    ),
    "months across, with summaries": (
        f"Made-up means\nYear,{joined(NAMES)},J-D,DJF\n"
        + "".join(f"{year},{joined(row)},50,***\n" for year, row in BY_YEAR),
        MONTHS,
    ),
    "numbered months across": (
        f"Year,{joined(range(1, 13))}\n"
        + "".join(f"{year},{joined(row)}\n" for year, row in BY_YEAR),
        MONTHS,
    ),
    "months across, unnamed": (
        " 2001 2003\n"
        + "".join(f" {year}{joined(row, '{:8.2f}', '')}\n" for year, row in BY_YEAR)
        + "  -99.99\n  A made-up index, from 2001\n",
        MONTHS,
    ),
    "months across, unnamed, with their mean": (
        "".join(f"{year} {joined([*row, row.mean()], '{:.2f}', ' ')}\n" for year, row in BY_YEAR),
        MONTHS,
    ),
    "months down and years across": (
        "Month,2001,2002,2003,2004\n"
        + "".join(
            f"{name},{joined(row)},\n" for name, row in zip(NAMES, X.reshape(3, 12).T, strict=True)
        ),
        MONTHS,
    ),
    "one row of years": (f"Name,{joined(YEARS)}\nAvalon,{joined(X)}\n", YEARS),
    "a footer with numbers": (
        "year,x\n" + lines("{t},{x}", YEARS) + "\nSource: us, 2020\nRows,36\nSee page,4\n",
        YEARS,
    ),
    "subtotals": (
        "Year,Month,x\n"
        + "".join(
            f"{t.year},{t:%b},{x}\n" + f"{t.year},Total,600\n" * (t.month == 12)
            for t, x in zip(MONTHS, X, strict=True)
        ),
        MONTHS,
    ),
}


@pytest.mark.parametrize("name", ONE_SERIES)
def test_one_series(read, name):
    text, labels = ONE_SERIES[name]
    (series,) = read(text).series.values()
    assert_allclose(series, X)
    assert list(series.index) == list(labels)


PLACES = {"Avalon": X, "Total": X[::-1], "% of land": X + 1}


def each(pattern, labels=YEARS):
    blocks = [
        lines(pattern.replace("NAME", name).replace("NUMBER", str(i + 40)), labels, values)
        for i, (name, values) in enumerate(PLACES.items())
    ]
    return "".join(blocks)


def rows_across(pattern, cell="{}", between=","):
    return "".join(pattern.format(name, joined(x, cell, between)) for name, x in PLACES.items())


SEVERAL = {
    "a code before the name": (
        "Area Code,Area,Year,Value,Flag\n" + each("NUMBER,NAME,{t},{x},A"),
        YEARS,
    ),
    "a number for each place": (
        "date,state,fips,cases\n" + each("{t:%F},NAME,NUMBER,{x}", DAYS),
        DAYS,
    ),
    "sorted by year": (
        "Year,Place,x\n" + "".join(sorted(each("{t},NAME,{x}").splitlines(keepends=True))),
        YEARS,
    ),
    "steps": ("who,step,x\n" + each("NAME,{i},{x}"), range(1, 37)),
    "year and month": (
        "Place,Year,Month,x\n" + each("NAME,{t.year},{t.month},{x}", MONTHS),
        MONTHS,
    ),
    "spaced names": (
        "Place  Year  x\n" + each("NAME  {t}  {x}").replace("% of land", "Isle of Man"),
        YEARS,
    ),
    "years in brackets": (
        f"Series Name,Country Name,{joined(YEARS, '{0} [YR{0}]')}\n"
        + rows_across("Pears,{},{}\n")
        + ",,\nData from us,,\nLast Updated: 05/06/2020,,\n",
        YEARS,
    ),
    "years backwards, with flags": (
        f"geo\\time\t{joined(YEARS[::-1], '{} ', chr(9))}\t1980\n"
        + "".join(
            f"{name}\t{joined(x[::-1], '{} p', chr(9))}\t: c\n" for name, x in PLACES.items()
        ),
        YEARS,
    ),
    "flags beside each year": (
        f"Area Code,Area,{joined(YEARS, 'Y{0},Y{0}F,Y{0}N')}\n" + rows_across("7,{},{}\n", "{},A,"),
        YEARS,
    ),
    "dates across": (
        f"Province,Country,Lat,{joined(DAYS, '{:%m/%d/%y}')}\n" + rows_across(",{},33.9,{}\n"),
        DAYS,
    ),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_several_series(read, name):
    text, labels = SEVERAL[name]
    found = {key.replace("Isle of Man", "% of land"): s for key, s in read(text).series.items()}
    assert set(found) == set(PLACES)
    for place, values in PLACES.items():
        assert_allclose(found[place], values)
        assert list(found[place].index) == list(labels)


def test_two_columns_may_be_needed_to_tell_series_apart(read):
    text = "Area,Item,Year,Value\n" + each("NAME,Pears,{t},{x}") + each("NAME,Plums,{t},1{x}")
    assert len(read(text).series) == 6
    assert_allclose(read(text).series["Avalon / Plums"], X + 100)
    assert list(read(text, only="avalon").series) == ["Avalon / Pears", "Avalon / Plums"]
    assert list(read(text, only=["Total / Pears", "Avalon / Plums"]).series) == [
        "Avalon / Plums",
        "Total / Pears",
    ]
    with pytest.raises(ValueError, match=r"no series 'Avalon Pear'.*'Avalon / Pears'"):
        read(text, only="Avalon Pear")


def test_repeated_labels_that_nothing_tells_apart_are_an_error(read):
    with pytest.raises(ValueError, match=r"line 38 repeats 1981.*sample="):
        read("Year,x\n" + each("{t},{x}"))


@pytest.mark.parametrize("slip", ["SÃO TOMÉ", "São Tomé.", "SãoTomé", "Sa\u0303o Tomé"])
def test_a_name_that_is_spelt_in_two_ways_gets_a_note(read, slip):
    text = "Place,Year,x\n" + lines("Avalon,{t},{x}", YEARS) + lines("São Tomé,{t},{x}", YEARS)
    assert not any("kept apart" in note for note in read(text).notes)
    found = read(text.replace("São Tomé,2016", f"{slip},2016"))
    assert f"'São Tomé' and {slip!r} were kept apart, but may be one series." in found.notes


def test_names_come_before_codes_that_would_do_alone(read):
    text = "Year,Area,Item,Vector,Value\n"
    text += each("{t},NAME,Pears,v1NUMBER,{x}") + each("{t},NAME,Plums,v2NUMBER,{x}")
    assert "Avalon / Plums" in read(text).series


def test_years_and_months_in_one_column_are_two_series(read):
    reading = read("Period,x\n" + lines("{t},{x}", YEARS) + lines("{t:%Y %b},{x}"))
    assert list(reading.series["monthly"].index) == list(MONTHS)
    assert list(reading.series["yearly"].index.year) == YEARS


def test_values_that_look_like_years_in_order_are_no_heading(read):
    text = f"Place,Year,{joined(NAMES)}\nAvalon,2011,2010,1996,1993,,,,,,,,,\n"
    text += f"Avalon,2010,{joined(X[:12])}\n"
    (series,) = read(text).series.values()
    assert_allclose(series.dropna(), [*X[:12], 2010, 1996, 1993])


def test_a_day_for_each_year_is_a_value(read):
    assert read("year,day\n2001,95\n2002,99\n2003,91\n").series["day"].to_dict() == {
        2001: 95,
        2002: 99,
        2003: 91,
    }


def test_a_second_table_is_not_joined_to_the_first(read):
    text = ",x\n" + lines("{t:%Y%m},{x}") + "\nAnnual figures\n,x\n" + lines("{t},{x}", YEARS)
    assert list(read(text).series["x"].index) == list(MONTHS)
    assert "Of 2 tables, that at line 1 was read. For others: header=40." in read(text).notes
    assert list(read(text, header=40).series["x"].index) == YEARS


def test_a_header_that_merely_repeats_does_not_end_the_table(read):
    halves = ["t,x\n" + lines("{t},{x}", YEARS[h], X[h]) for h in (slice(18), slice(18, 36))]
    assert_allclose(read("".join(halves)).series["x"], X)


def test_each_year_may_have_a_second_row_of_months(read):
    text = ""
    for year, values in BY_YEAR:
        text += f"{year} {joined([*values, values.mean()], '{:7.2f}', '')}\n"
        text += f"{year} {joined(range(70, 82), '{:7}', '')}\n"
    found = read(text).series
    assert_allclose(found["row 1"], X)
    assert list(found["row 1"].index) == list(MONTHS)
    assert found["row 2"].tolist() == 3 * list(range(70, 82))


def test_thousands_and_millions_in_short(read):
    assert read("x\n950\n980k\n1.07M\n").series["x"].tolist() == [950, 980_000, 1_070_000]


def test_several_columns(read):
    text = "day,a,b,c\n" + lines("{t:%F},{x},1{x},2{x}")
    assert list(read(text, column="all").series) == ["a", "b", "c"]
    assert_allclose(read(text, column=["c", 2]).series["c"], X + 200)
    assert list(read(text.replace(",b,", ",all,"), column="all").series) == ["all"]


def test_a_total_is_dropped_only_if_it_is_one_and_is_named(read):
    reading = read("who,x\nAda,1\nMax,7\nBo,2\nTotal emissions,4\nCy,6\nTotal of all,20\n")
    assert reading.series["x"].tolist() == [1, 7, 2, 4, 6]
    assert "Rows dropped as totals: 'Total of all' on line 7." in reading.notes


def test_cells_that_run_together_keep_their_columns():
    (series,) = cpd.read(LAYOUTS / "fixed_width_with_footer.txt").series.values()
    assert (len(series), series.index[-1], series.iloc[-1]) == (138, pd.Timestamp("2012-06"), 14)


def test_comments_name_columns_only_where_they_line_up(read):
    prose = cpd.read(LAYOUTS / "comment_prose_above_table.txt", column="smooth")
    assert prose.series["smooth"].iloc[0] == 120
    assert list(read("# all of it is made up\n" + lines("{t:%F} {x}")).series) == ["column 2"]
    assert (
        cpd.read(LAYOUTS / "percent_comment_header.txt", column="Err. 4").tracks[0].values.iloc[0]
        == 1.874
    )


@pytest.mark.parametrize(
    ("mark", "others", "is_gap"),
    [
        (-99.99, X, True),
        (-9999, X - 50, True),
        (-99.9, 20 * X, True),
        (9999.9, X, True),
        (-99, 9 * (X - 50), False),
        (99.99, X, False),
        (-1, X, False),
    ],
)
def test_a_mark_is_a_gap_only_if_it_stands_apart(read, mark, others, is_gap):
    text = "x\n" + joined([*others, mark], between="\n")
    assert np.isnan(read(text).series["x"].iloc[-1]) == is_gap
    assert any("mark a gap" in note for note in read(text).notes) == is_gap
    assert read(text, missing="none").series["x"].iloc[-1] == mark


def test_a_loss_of_one_copy_is_no_mark(read):
    rows = "".join(f"1,{i},{value}\n" for i, value in enumerate([0, 0.1, 0, -1, -1, 0]))
    assert read("chr,pos,ratio\n" + rows).series["1"].count() == 6


def test_bins_under_any_contig_name(read):
    assert [len(s) for s in cpd.read(LAYOUTS / "track_line.bedgraph").series.values()] == [25] * 3
    bins = lines("scaffold_7\t{i}00\t{i}99\t{x}")
    assert read(bins).kind == "copy-number"
    assert (
        read("@HD\tVN:1.6\nCONTIG\tSTART\tEND\tLOG2_COPY_RATIO\n" + bins).tracks[0].ends.iloc[0]
        == 199
    )
    with pytest.raises(ValueError, match="several tracks"):
        read(2 * ("track type=bedGraph\n" + bins))


def test_bed_has_base_pairs_and_one_sample(read):
    ends = np.linspace(200_000, 60_000, 22).astype(int)  # in kb, these would be a mammal's
    text = "".join(
        lines(f"chr{c}\t{{t}}\t{end}\tbin\t{{x}}\t+\t{{t}}\t{end}\t0", range(end - 36, end))
        for c, end in enumerate(ends, 1)
    )
    tracks = read(text).tracks
    assert [track.name for track in tracks] == [f"chr{c}" for c in range(1, 23)]
    assert tracks[0].coordinates.unit == 1
    assert_allclose(tracks[0].values, X)


def test_a_long_table_with_pages_and_a_footer_is_read_whole(read):
    days, x = pd.date_range("1900", periods=60_000), np.resize(X, 60_000)
    page = "\n# page\nday,flow\n"
    body = [
        f"{t:%d/%m/%Y},{v}" + (page if t.day_of_year == 77 else "\n")
        for t, v in zip(days, x, strict=True)
    ]
    found = read("Title\n\nday,flow\n" + "".join(body) + "\nSource: us, 2020, a, b\n").series[
        "flow"
    ]
    assert found.index.equals(days)
    assert_allclose(found, x)


@pytest.mark.parametrize("form", ["%F %T", "%d/%m/%Y %H:%M", "%m/%d/%Y %T", "%FT%T+01:00"])
def test_a_long_table_keeps_its_clock_and_its_gaps(read, form):
    x = pd.Series(np.resize([*X, np.nan], 60_000), pd.date_range("2020", periods=60_000, freq="h"))
    (found,) = read(x.rename("x").to_csv(date_format=form, na_rep="NA")).series.values()
    assert found.index.equals(x.index)
    assert_allclose(found, x)
