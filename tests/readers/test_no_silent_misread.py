"""A file is read whole and rightly, or is refused with advice that works."""

import ast
import datetime
import io
import re
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.styles import Font

import cpdlib as cpd
from cpdlib import cli
from cpdlib.readers import delimited, sheet
from cpdlib.readers.options import ReadOptions, as_keywords
from cpdlib.readers.reading import read_file

LAYOUTS = ROOT / "tests/data/layouts"
TICKERS = dict.fromkeys(["AAA", "BBB"], (59, "2024-01-03"))
GOOD = [  # a file, its options, each series' count and first label, and a part of a note
    (
        "dwd_regions_old.txt",
        {"column": "all"},
        dict.fromkeys(["Nord", "Sued", "West", "Deutschland"], (20, "1990")),
        "",
    ),
    ("entsoe_intervals.csv", {}, {"Day-ahead Price [EUR/MWh]": (12, "2023-10-28 20:00")}, "twice"),
    ("fitbit_stacked.csv", {"header": 2, "column": "BMI"}, {"BMI": (12, "2024-03-01")}, "Of 4"),
    ("fitbit_stacked.csv", {"header": 17}, {"Calories In": (12, "2024-03-01")}, "header=47"),
    ("fitbit_stacked.csv", {"column": "Steps"}, {"Steps": (12, "2024-03-01")}, "line 32"),
    ("fitbit_stacked.csv", {"header": 47}, {"Minutes Asleep": (12, "2024-0")}, ""),
    (
        "ga4_hourly.csv",
        {"column": "Users"},
        dict.fromkeys(["Direct", "Referral"], (48, "2024-03-01 00:00")),
        "sorted",
    ),
    ("ga4_stacked.csv", {"column": "Users"}, {"Users": (14, "0")}, "Of 3 tables"),
    ("garmin_activities.csv", {"column": "Avg HR"}, {"Avg HR": (12, "2024-03-01 07")}, ""),
    ("garmin_activities.csv", {"column": 7, "label": "Date"}, {"Avg HR": (12, "2024-03-01")}, ""),
    ("meter_offsets.csv", {}, {"kWh": (12, "2024-03-30 18:00")}, "UTC"),
    ("mosdepth_zero.regions.bed", {}, {"1": (50, "0")}, "10 bins of depth 0"),
    ("first_of_each_month.csv", {}, {"flow": (60, "2015-01-01")}, "month first"),
    ("high_with_a_step.csv", {}, {"High": (60, "2024-01-01")}, "as they stand"),
    ("month_and_day.csv", {}, {"flow": (60, "Jan 01")}, "the file's order"),
    ("price_with_a_step.csv", {}, {"Price": (60, "2024-01-01")}, "do not wander"),
    ("seconds_named_time.csv", {}, {"flow": (60, "30000")}, ""),
    ("ons_series.csv", {}, {"Made-up rate: %": (14, "2010")}, ""),
    ("prices.parquet", {}, {"Close": (19, "2024-03-02")}, "returns"),
    ("qdnaseq_bins.tsv", {}, dict.fromkeys("12X", (12, "1")), ""),
    ("qdnaseq_bins_chr.tsv", {}, dict.fromkeys(["chr1", "chr2", "chrX"], (12, "1")), ""),
    ("records.json", {"column": "Weight"}, {"Weight": (12, "2024-03-01")}, ""),
    ("year_dash_month.csv", {"dates": "ymd"}, {"Unemployed": (36, "2015-01-01")}, ""),
    ("year_dash_month.csv", {}, {"Unemployed": (36, "2015-01-01")}, "Two-digit years"),
    ("yfinance_group_by_ticker.csv", {}, TICKERS, ""),
    ("yfinance_group_by_ticker.csv", {"column": "Close 7"}, {"Close BBB": TICKERS["BBB"]}, ""),
    ("yfinance_two_tickers.csv", {}, TICKERS, ""),
]


@pytest.mark.parametrize(("name", "options", "expected", "note"), GOOD)
def test_each_layout_is_read_rightly(name, options, expected, note):
    reading = cpd.read(LAYOUTS / name, **options)
    assert set(reading.series) == set(expected)
    for key, (count, first) in expected.items():
        assert reading.series[key].count() == count
        assert str(reading.series[key].index[0]).startswith(first)
    assert note in " ".join(reading.notes)
    assert "--" not in " ".join(reading.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((LAYOUTS / "plasmid.gb").read_bytes(), "GenBank.*FASTA"),
        ((LAYOUTS / "readcounter.wig").read_bytes(), "WIG.*bedGraph"),
        ((LAYOUTS / "prometheus.json").read_bytes(), "JSON is nested.*list of flat records"),
        ((LAYOUTS / "ghcn_daily.dly").read_bytes(), "GHCN"),
        ((LAYOUTS / "prices.parquet").read_bytes()[:300], "Parquet file is damaged"),
        ('{\n "data": [\n {"a": 1}]\n}', "JSON is nested"),
        ("[[1, 2], [3, 4]]", "JSON holds no records"),
        ("ID\tchrom\tloc.start\tloc.end\tnum.mark\tseg.mean\na\t1\t1\t90\t9\t0.1\n", "SEG"),
        ("@read\nACGT\n+\nIIII\n", "FASTQ"),
        (b"\x89HDF\r\n", "NetCDF"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_other_formats_are_refused_by_name(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, column=2)


def test_json_lines_and_parquet_give_what_the_table_holds(read, monkeypatch):
    days = pd.date_range("2024", periods=4, name="day")
    x = pd.Series([1.234, np.nan, 2e-9, 4], days, name="level")
    lines = x.reset_index().to_json(orient="records", lines=True, date_format="iso")
    for content in (lines, x.to_frame().to_parquet()):
        found = read(content).series["level"]
        assert (list(found.index), found.tolist()) == (
            list(days),
            pytest.approx(x.tolist(), nan_ok=True),
        )
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"extra \[parquet\]"):
        cpd.read(LAYOUTS / "prices.parquet")


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_polars_keeps_its_dates(has_pyarrow, monkeypatch):
    nile = cpd.datasets.nile()
    table = pl.DataFrame(
        {"when": [datetime.date(year, 1, 1) for year in nile.index], "flow": nile.to_numpy()}
    )
    if not has_pyarrow:
        monkeypatch.setattr(pl.DataFrame, "to_pandas", lambda _: __import__("no such module"))
    assert cpd.detect(table).changes["first_after"][0].year == 1899
    assert cpd.detect(nile, weights=pl.Series(np.ones(100))).changepoints == [28]
    assert cpd.detect(table["flow"], at=28).effects["column"][0] == "flow"


def workbook(rows, styled=None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    if styled:
        book.active.cell(3, styled).font = Font(bold=True)
    book.save(file)
    return file.getvalue()


def test_an_empty_formatted_cell_adds_no_column(read):
    content = workbook([["year", "x"], *[[2000 + i, i / 8] for i in range(20)]], styled=16_384)
    assert len(read(content).series["x"]) == 20


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.timedelta(hours=30), "line 4, column 'date': '1 day"),
        ("=A3+1", "formulas without saved results"),
    ],
)
def test_a_workbook_names_the_cells_that_it_cannot_read(read, cell, cause):
    rows = [[datetime.date(2024, 1, day), day / 3] for day in range(1, 9)]
    rows[2][0] = cell
    try:
        said = " ".join(read(workbook([["date", "x"], *rows])).notes)
    except ValueError as error:
        said = str(error)
    assert cause in said


def test_a_damaged_first_value_under_text_labels_is_no_header(read):
    rows = "".join(f"S{i}-a,{i % 4}.5\n" for i in range(2, 9))
    assert len(read("run,x\nS1-a,n/a\n" + rows).series["x"]) == 8
    with pytest.raises(ValueError, match=r"line 2.*about 3"):
        read("run,x\nS1-a,about 3\n" + rows)


def test_the_ends_of_bins_are_no_values(read):
    with pytest.raises(ValueError, match="bins have no values"):
        read("chromosome,start,end\n" + "".join(f"1,{i}001,{i + 1}000\n" for i in range(1, 9)))


@pytest.mark.parametrize(("name", "options"), [case[:2] for case in GOOD])
def test_small_chunks_and_a_sparse_sample_give_the_same_reading(name, options, monkeypatch):
    plain = cpd.read(LAYOUTS / name, **options)
    monkeypatch.setattr(delimited, "_CHUNK", 25)
    monkeypatch.setattr(sheet, "MARGIN", 20)
    found = cpd.read(LAYOUTS / name, **options)
    assert (found.notes, list(found.series)) == (plain.notes, list(plain.series))
    for key, series in plain.series.items():
        pd.testing.assert_series_equal(found.series[key], series)


def test_a_comment_in_fasta_makes_no_record(read):
    assert list(read("; A > B\n>one\nACGT\n; C > D\nGG\n").series) == ["one"]


@pytest.mark.parametrize("find", [cpd.detect, cpd.segment])
@pytest.mark.parametrize(("weight", "expected"), [(10, False), (30, True), (1000, True)])
def test_an_outlier_with_the_weight_of_many_rows_is_a_segment(find, weight, expected):
    weights, n_right = np.where(np.arange(81) == 40, weight, 1), 0
    for seed in range(20):
        x = np.random.default_rng(seed).normal(size=81) / np.sqrt(weights)
        x[40] -= 20
        found = find(x, weights=weights)
        n_right += ({40, 41} <= set(found.changepoints)) == expected
        assert found.n == 81
        assert found.changepoints != [40, 41] or found.segments["n"][1] == 1
    assert n_right >= 19


def test_a_wide_bedgraph_row_counts_by_its_width(tmp_path, capsys):
    widths, values = np.full(81, 1000), np.random.default_rng(0).normal(0, 0.1, 81)
    widths[40], values[40] = 10**6, -1.0
    rows = zip(widths.cumsum() - widths, widths.cumsum(), values, strict=True)
    (tmp_path / "x.bedgraph").write_text("".join(f"chr1\t{a}\t{b}\t{x}\n" for a, b, x in rows))
    assert cli.main(["detect", str(tmp_path / "x.bedgraph"), "--seg"]) == 0
    printed = capsys.readouterr()
    segments = [line.split("\t") for line in printed.out.splitlines()[1:]]
    assert "weighted by their widths" in printed.err
    assert [round(float(each[5])) for each in segments] == [0, -1, 0]
    assert segments[1][2:4] == ["40001", "1040000"]


# --- Every error that suggests an option ---

DAYS = "".join(f"2024-01-0{day},{day}.5\n" for day in range(1, 4))
RIGHT = [1.5, 2.5, 3.5]
RANKING = "town,size\n" + "".join(f"town {chr(97 + i)},{90 - 7 * i}\n" for i in range(12))
ADVICE = [  # a file, any options that lead to the error, the options that it suggests, the values
    ("day,a,b\n" + DAYS.replace("\n", ",7\n").replace("5,7", "5,8", 1), {}, {"column": "a"}, RIGHT),
    ("day,a\n" + DAYS, {"column": "b"}, {"column": "a", "header": 1}, RIGHT),
    ("day,a\n" + DAYS, {"header": 9}, {"header": 1}, RIGHT),
    ("day,a\n" + DAYS, {"only": "b"}, {"only": "a"}, RIGHT),
    ("day,close,a\n" + DAYS.replace(",", ",,"), {}, {"column": "a"}, RIGHT),
    ("1,5\n3,5\n2,5\n", {}, {"separator": "none"}, [1.5, 3.5, 2.5]),
    ("a\n1,500\n2,500\n3,500\n", {}, {"decimal": ","}, RIGHT),
    ((LAYOUTS / "thousands_points.csv").read_text()[:66], {}, {"decimal": ","}, [9361, 7692, 4520]),
    ("a\n1.5\nlost\n3.5\n4.5\n", {}, {"missing": "lost"}, [1.5, 3.5, 4.5]),
    ("a\n1.5\ninf\n3.5\n4.5\n", {}, {"missing": "inf"}, [1.5, 3.5, 4.5]),
    ("<0.5\n1.5\n2.5\n3.5\n", {}, {"header": 1}, RIGHT),
    ("day,a\n01/02/2024,1.5\n01/03/2024,2.5\n01/04/2024,3.5\n", {}, {"dates": "mdy"}, RIGHT),
    (
        "day,a\n1/13/2024,1.5\n1/14/2024,2.5\n1/15/2024,3.5\n",
        {"dates": "dmy"},
        {"dates": "mdy"},
        RIGHT,
    ),
    ("a\n4\n999\n6\n999\n", {}, {"missing": 999}, [4, 6]),
    ("a\n4\n999\n6\n999\n", {}, {"missing": "none"}, [4, 999, 6, 999]),
    ("a\n1.5\n2.5\n3.5\n".encode("utf-16-be"), {}, {"encoding": "utf-16-be"}, RIGHT),
    ("day,a\n" + DAYS.replace("01-02", "01-01"), {}, {"order": "label"}, RIGHT),
    ("day,close\n2024-01-01,0\n2024-01-02,2\n", {}, {"returns": False}, [0, 2]),
    (RANKING, {}, {"order": "file"}, list(range(90, 6, -7))),
    (
        ("größe\n" + "1.5\n2.5\n3.5\n").encode("cp1252"),
        {"encoding": "utf-8"},
        {"encoding": "cp1252"},
        RIGHT,
    ),
]
# These name an option only to say that it does not suit the file. Other tests cover --sheet.
NO_ADVICE = ["which --kind", "--resample", "cannot be both", "needs numbers", "--sheet", "FASTA"]


def test_the_option_that_an_error_suggests_gives_the_right_reading(tmp_path):
    path, errors = tmp_path / "data.csv", []
    for content, before, after, values in ADVICE:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(ValueError, match="--") as caught:
            read_file(path, ReadOptions(**before))
        errors.append(str(caught.value))
        assert any(f"{name}=" in as_keywords(errors[-1]) for name in after), errors[-1]
        (series,) = cpd.read(path, **after).series.values()
        assert series.dropna().tolist() == values, errors[-1]

    untested = []
    for source in (ROOT / "cpdlib/readers").glob("*.py"):
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Raise):
                texts = [
                    c.value
                    for c in ast.walk(node)
                    if isinstance(c, ast.Constant) and isinstance(c.value, str)
                ]
                advice = [text for text in texts if "--" in text]
                is_exempt = any(words in text for words in NO_ADVICE for text in texts)
                if advice and not is_exempt and not any(advice[-1] in error for error in errors):
                    untested.append(advice[-1])
    assert not untested


def test_flags_become_keywords():
    message = (
        "say --decimal , or --decimal . or --header 17, --column all, --missing=-1. (--levels)"
    )
    assert as_keywords(message) == (
        'say decimal="," or decimal="." or header=17, column="all", missing=-1. (returns=False)'
    )


# --- Tables with anything around them ---

PROSE = st.sampled_from(
    [
        "Source: our lab",
        "# made up",
        "Values, by bin",
        "Table 2",
        "Printed on 2024-03-01",
        "n = 40; provisional",
        "Notes",
    ]
)
CONTIGS = st.sampled_from(
    [*map(str, range(1, 23)), "X", "Y", "MT", "EBV", "GL000192.1", "scaffold_7"]
)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    titles=st.lists(PROSE, max_size=2),
    footers=st.lists(PROSE, max_size=2),
    separator=st.sampled_from("\t,; "),
    contigs=st.lists(CONTIGS, min_size=1, max_size=6, unique=True),
    prefix=st.sampled_from(["", "chr"]),
    has_feature=st.booleans(),
    gap=st.sampled_from(["", "\n"]),
)
def test_a_genome_comes_back_whole_or_is_refused(
    tmp_path_factory, titles, footers, separator, contigs, prefix, has_feature, gap
):
    rng, lines, written = np.random.default_rng(0), [], {}
    for name in [prefix + contig for contig in contigs]:
        written[name] = rng.normal(size=5).round(2).tolist()
        for i, value in enumerate(written[name]):
            cells = [f"{name}:{i}"] * has_feature + [name, 1000 * i + 1, 1000 * i + 1000, value]
            lines.append(separator.join(map(str, cells)))
    header = separator.join(["feature"] * has_feature + ["chromosome", "start", "end", "S1"])
    path = tmp_path_factory.getbasetemp() / "genome.txt"
    path.write_text(
        "".join(f"{title}\n{gap}" for title in titles)
        + "\n".join([header, *lines, gap + "\n".join(footers)])
    )
    try:
        found = cpd.read(path).series
    except ValueError as error:
        assert titles or footers, error  # noqa: PT017
        assert re.search(r"line \d+|column", str(error))  # noqa: PT017
        return
    assert {name: series.tolist() for name, series in found.items()} == written


@pytest.mark.parametrize("name", ["date", "month", "week", "day"])
@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times_are_dates_under_any_name_of_a_time(name, per_second, tmp_path):
    seconds = 1_451_606_400 + 7 * 86_400 * np.arange(12)
    table = pd.DataFrame({name: per_second * seconds, "sales": np.sin(np.arange(12))})
    table.to_json(tmp_path / "x.json", orient="records")
    labels = cpd.read(tmp_path / "x.json").series["sales"].index
    assert list(labels) == list(pd.date_range("2016-01-01", periods=12, freq="7D"))


def test_quoted_thousands_beside_small_numbers_keep_their_columns(read):
    rows = '1871,"1,120"\n1872,"1,160"\n' + "".join(f"{1873 + i},{963 - i}\n" for i in range(8))
    found = read("year,flow\n" + rows, decimal=".").series["flow"]
    assert found[[1871, 1880]].tolist() == [1120, 956]


def test_a_space_that_may_separate_columns_is_asked_about(read):
    doses = [1, 2, 5, 10, 20, 50, 100]
    text = "dose response\n" + "".join(f"{dose} {900 - dose % 7}\n" for dose in doses)
    with pytest.raises(ValueError, match='separator="none" or separator="space"'):
        read(text)
    assert read(text, separator="none").series["dose response"].iloc[0] == 1899
    assert read(text, separator="space", label="dose").series["response"].index.tolist() == doses


@pytest.mark.parametrize("label", ["2019-01-{:02}", "19{:02}"])
def test_a_first_value_that_looks_like_a_name_is_no_header(read, label):
    rows = [f"{label.format(i + 1)},{'T' if i == 0 else 3 * i % 7}\n" for i in range(20)]
    with pytest.raises(ValueError, match="line 2, column 'rain': 'T' is not a number"):
        read("when,rain\n" + "".join(rows))
    assert len(read("when,rain\n" + "".join(rows), missing="T").series["rain"]) == 20


def test_a_header_may_name_columns_by_numbers(read):
    rows = "".join(f"{1990 + i},{3 * i % 7},{5 * i % 11}\n" for i in range(20))
    assert list(read("Gauges,,\nYear,101,102\n" + rows, column="all").series) == ["101", "102"]


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("is_padded", [True, False])
@pytest.mark.parametrize("gaps", [[0], [7], range(20), range(5, 25)])
def test_blank_values_leave_a_table_its_two_columns(read, separator, is_padded, gaps):
    flow = pd.Series(np.random.default_rng(1).integers(400, 1400, 30), range(1871, 1901))
    lines = [f"{year}{separator}{value}" for year, value in flow.items()]
    for i in gaps:
        lines[i] = f"{flow.index[i]}{separator * is_padded}"
    (track,) = read("\n".join([f"year{separator}flow", *lines])).tracks
    assert track.values.dropna().to_dict() == flow.drop(flow.index[list(gaps)]).to_dict()


def test_decimal_commas_among_whole_numbers_stay_one_column(read):
    (track,) = read("depth\n3,5\n4\n2,25\n7\n1,5\n6,75\n").tracks
    assert track.values.tolist() == [3.5, 4, 2.25, 7, 1.5, 6.75]
