"""A guess is made only where one reading is plausible. Otherwise the message says what to do."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import cpdlib as cpd
from cpdlib import cli
from cpdlib.readers.prices import move_like_a_market

LAYOUTS = ROOT / "tests/data/layouts"
NOISE = np.random.default_rng(0).normal(size=60).round(2)


def dated(values, name="x"):
    days = pd.date_range("2024", periods=len(values), name="date")
    return pd.Series(values, days, name=name).to_csv()


@pytest.mark.parametrize(
    ("name", "message", "options", "count"),
    [
        ("fee_of_99_99.csv", r"99\.99 may be a value", {"missing": "none"}, 60),
        ("code_9999.csv", "missing=9999", {"missing": 9999}, 50),
        ("non_detects.csv", "'ND'.*missing=", {"missing": "ND"}, 30),
        ("points_above_999.csv", "decimal=", {"decimal": ","}, 60),
        (
            "price_among_others.csv",
            "'Dividend', 'Earnings', 'Price 4', 'Price 5'",
            {"column": 3},
            60,
        ),
        ("mixed_units.csv", "ns' and .* us'", None, 0),
        ("segments.cns", "segments.*bins", None, 0),
    ],
)
def test_a_doubtful_file_is_refused_and_its_option_works(name, message, options, count):
    with pytest.raises(ValueError, match=message):
        cpd.read(LAYOUTS / name)
    if options:
        assert cpd.read(LAYOUTS / name, **options).tracks[0].values.count() == count


@pytest.mark.parametrize("name", ["Price", "Close", "High", "Preis"])
@pytest.mark.parametrize("step", [3, 10])
def test_a_step_in_noise_is_found_under_any_name(read, name, step):
    reading = read(dated(100 + NOISE + step * (np.arange(60) >= 30), name))
    assert reading.kind == "values"
    assert cpd.detect(reading.series[name]).changepoints == [30]


def test_a_list_price_is_no_market_and_oil_is_one(read):
    assert read(dated(np.repeat([9.5, 10.5, 12.0], 20), "Price")).kind == "values"
    oil = cpd.datasets.oil_prices().to_numpy()[:5000].reshape(-1, 100)
    assert all(map(move_like_a_market, oil))
    assert read(dated(oil[0], "Price")).kind == "returns"


@pytest.mark.parametrize("n", [30, 60, 250])
def test_few_random_walks_and_little_noise_are_mistaken(n):
    draws = np.random.default_rng(n).standard_t(4, (300, n))
    assert np.mean([move_like_a_market(np.exp(x.cumsum() / 100), True) for x in draws]) > 0.96
    assert np.mean([move_like_a_market(100 + x + 6 * (np.arange(n) > n / 3)) for x in draws]) < 0.04


@pytest.mark.parametrize(
    ("early", "late", "is_refused"),
    [
        ("$4.5", "€4.5", True),
        ("45%", "0.45", True),
        ("120 ms", "0.12 s", True),
        ("900 g", "1.2 kg", True),
        ("45%", "0", False),
        ("$4.5", "4.5", False),
        ("4.5 p", "4.5 e", False),
        ("4.5 kg", "NA", False),
    ],
)
def test_units_that_differ_are_an_error(read, early, late, is_refused):
    text = dated([early] * 8 + [late] * 4)
    if is_refused:
        with pytest.raises(ValueError, match="units differ"):
            read(text)
    else:
        assert read(text).series["x"].iloc[0] in (4.5, 45)


@pytest.mark.parametrize("code", [-9999, 999.9, 9999])
def test_a_code_that_no_value_could_be_is_a_gap(read, code):
    assert read(dated([*(10 + NOISE), code, code])).series["x"].count() == 60


def test_one_point_of_thousands_far_inside_a_table_is_noticed(read):
    values = np.resize(["858", "901", "977"], 9000).astype(object)
    values[4444] = "1.210"
    with pytest.raises(ValueError, match=r"line 4446.*1\.210.*decimal="):
        read(dated(values))


def test_a_title_never_names_the_columns(read):
    rows = "".join(f"{1950 + i} {x} {x + 1:.2f}\n" for i, x in enumerate(NOISE))
    for title in ["Flow of rivers", "Mean flows measured at two gauges", "Station: Upper Weir"]:
        assert list(read(f"{title}\n{rows}", column="all").series) == ["column 2", "column 3"]


def test_a_word_among_the_values_is_no_header(read):
    found = read("ok\n" + "no\n" * 40 + "yes\n" * 30 + "no\n" * 30).series["ok"]
    assert (len(found), found.sum()) == (100, 30)


def test_an_unused_column_never_stops_the_reading(read):
    table = pd.DataFrame({"year": range(1950, 2010), "x": NOISE, "tags": [[1, 2]] * 60})
    assert_allclose(read(table.to_parquet()).series["x"], NOISE)
    assert_allclose(read(table.to_json(orient="records")).series["x"], NOISE)
    doubtful = table.assign(tags=["1,200", "999", "ND"] * 20).to_csv(index=False)
    assert_allclose(read(doubtful, column="x").series["x"], NOISE)


def test_segments_of_gatk_are_refused(read):
    header = (
        "@SQ\tSN:1\n" * 80 + "CONTIG\tSTART\tEND\tNUM_POINTS_COPY_RATIO\tMEAN_LOG2_COPY_RATIO\n"
    )
    with pytest.raises(ValueError, match="rows are segments"):
        read(header + "1\t1\t100\t40\t0.1\n1\t101\t900\t70\t-0.4\n")


def test_a_workbook_with_a_far_cell_is_refused_before_it_fills_the_memory(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = 1, 2
    book.save(file)
    with pytest.raises(ValueError, match="limit of 200 MB"):
        read(file.getvalue())


def test_a_remark_that_many_series_share_is_printed_once(tmp_path, capsys):
    table = pd.DataFrame({f"s{j}": np.where(np.arange(60) == 9 + j, 50, NOISE) for j in range(12)})
    table.to_csv(tmp_path / "many.csv")
    assert cli.main(["detect", str(tmp_path / "many.csv"), "--column", "all"]) == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "set aside" in line]
    assert all(name in line for name in table)


@pytest.mark.parametrize(
    ("header", "form", "frequency"),
    [
        ("<DATE>;<TIME>", "%Y%m%d;%H%M%S", "5h"),
        ("<DATE>;<TIME>", "%Y%m%d;%H%M%S", "5min"),
        ("date;time", "%Y%m%d;%H%M", "5h"),
        ("yr;mo;dy;hr;mn", "%Y;%m;%d;%H;%M", "10min"),
        ("Aika", "%d.%m.%Y %H.%M", "5h"),
        ("Fecha", "%d/%m/%Y %I:%M:%S %p", "5h"),
    ],
)
def test_a_time_of_day_joins_its_date(header, form, frequency, read):
    times = pd.date_range("2023-01-20 09:00", periods=len(NOISE), freq=frequency)
    written = times.strftime(form).str.replace("AM", "a. m.").str.replace("PM", "p. m.")
    rows = [f"{time};{value}" for time, value in zip(written, NOISE, strict=True)]
    (x,) = read("\n".join([f"{header};value", *rows])).series.values()
    assert x.index.tolist() == times.tolist()
    assert_allclose(x, NOISE)


def test_half_years_are_dates(read):
    halves = [f"{year}-S{half}" for year in range(2010, 2016) for half in (1, 2)]
    x = read(f"geo,{','.join(halves)}\nAT,{','.join(map(str, NOISE[:12]))}\n").series["AT"]
    assert x.index.tolist() == pd.date_range("2010", periods=12, freq="6MS").tolist()


def test_a_fifth_quarter_is_the_years_total(read):
    rows = [f"{2010 + i // 5},Q0{i % 5 + 1},{NOISE[i]}" for i in range(20)]
    x = read("\n".join(["year,period,value", *rows])).series["value"]
    assert x.index.tolist() == pd.date_range("2010", periods=16, freq="QS").tolist()


@pytest.mark.parametrize("code", [-6999, -7999, -8888])
def test_a_loggers_code_is_a_gap(code, read):
    (x,) = read("\n".join(map(str, ["air", *NOISE[:30], code, *NOISE[30:]]))).series.values()
    assert_allclose(x.dropna(), NOISE)
