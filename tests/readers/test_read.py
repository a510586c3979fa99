"""Files as people save them. Each variant must give the very numbers that were written."""

import gzip
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import cpdlib as cpd
from cpdlib import cli
from cpdlib.readers import source
from cpdlib.readers.options import as_keywords

INPUTS = ROOT / "tests/data/inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text(encoding="utf-8"))
DAYS = pd.date_range("2021-01-25", periods=40)
VALUES = np.round(np.random.default_rng(0).normal(0, 900, 40), 2)


def rows(number="{:.2f}".format, day="%Y-%m-%d", between=","):
    return "".join(f"{d:{day}}{between}{number(v)}\n" for d, v in zip(DAYS, VALUES, strict=True))


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def only(reading):
    (series,) = reading.series.values()
    return series


def detect(capsys, name, *options):
    assert cli.main(["detect", str(INPUTS / name), "--json", *options]) == 0
    return {series["name"]: series for series in json.loads(capsys.readouterr().out)["series"]}


def places(series, key="location"):
    return [change[key] for change in series["changes"]]


@pytest.mark.parametrize("name", [name for name in EXPECTED if "same_as" in EXPECTED[name]])
def test_price_downloads_agree_with_the_clean_file(name, capsys):
    (clean,), (other,) = (
        detect(capsys, n, "--returns").values() for n in ("prices_clean.csv", name)
    )
    assert other["n"] == clean["n"] == 160
    assert other["changes"] == clean["changes"]
    assert_allclose(places(clean), [80], atol=2)
    assert places(clean, "first_after") == ["2021-04-29"]


@pytest.mark.parametrize("name", ["copy_number_clean.tsv", "copy_number_dropouts.cnr"])
def test_copy_number_files(name, capsys):
    found = detect(capsys, name)
    assert list(found)[:3] == list(EXPECTED[name]["changes_near"])
    for chromosome, expected in EXPECTED[name]["changes_near"].items():
        assert_allclose(places(found[chromosome]), expected, atol=2)
    if "chrY" in found:
        assert "too short" in found["chrY"]["skipped"]
        assert sum(series["n"] for series in found.values()) == 291 - 3  # of depth 0


def test_two_samples(capsys):
    clean, both = (
        detect(capsys, "copy_number_clean.tsv"),
        detect(capsys, "copy_number_two_samples.tsv"),
    )
    for chromosome, series in clean.items():
        assert places(both[f"sample_a:{chromosome}"], "first_after") == places(
            series, "first_after"
        )
        assert both[f"sample_b:{chromosome}"]["changes"] == []


def test_a_masked_sequence(capsys):
    (series,) = detect(capsys, "sequence_masked.fa").values()
    assert series["n"] == 5600
    assert_allclose(places(series), [3500, 4100], atol=60)


TABLES = {
    "tabs": "day\tflow\n" + rows(between="\t"),
    "bars": "day|flow\n" + rows(between="|"),
    "aligned": "day      flow\n" + rows("{:9.2f}".format, between=" "),
    "no header": rows(),
    "declared separator": "sep=;\nday;flow\n" + rows(between=";"),
    "german": "Bericht, 2021\n\nTag;Fluss\n" + rows(german, "%d.%m.%y", ";") + "Summe;1,5\n",
    "french": (
        "jour;débit\n" + rows(lambda v: german(v).replace(".", "\u202f") + " €", "%d/%m/%Y", ";")
    ),
    "swiss": "day;flow\n" + rows(lambda v: f"CHF {v:,.2f}".replace(",", "'"), between=";"),
    "accounting": "day,flow\n" + rows(lambda v: f'"(${-v:,.2f})"' if v < 0 else f'"${v:,.2f}"'),
    "real minus": "day,flow\n" + rows(lambda v: f"{v:e}".replace("-", "−")),
    "metadata": (
        "# exported\nStation,Aswan\nRows,40\n\ndate,flow\n,(m3)\n" + rows() + "\nSource: us\n"
    ),
    "old mac": ("day,flow\n" + rows()).replace("\n", "\r"),
    "trailing commas": ("day,flow\n" + rows()).replace("\n", ",,\n"),
    "newest first": "day,flow\n" + "".join(rows().splitlines(keepends=True)[::-1]),
    "shuffled": (
        "day,flow\n"
        + "".join(np.random.default_rng(0).permutation(rows().splitlines(keepends=True)))
    ),
    "header again": "day,flow\n" + rows().replace("2021-02-10", "day,flow\n2021-02-10"),
    "row numbers": ",day,flow\n" + "".join(f"{i},{row}\n" for i, row in enumerate(rows().split())),
    **{
        day: "date\tflow\n" + rows(day=day, between="\t")
        for day in [
            "%m/%d/%Y",
            "%d-%b-%y",
            "%b %d, %Y",
            "%A, %d %B %Y",
            "%Y%m%d",
            "%Y/%m/%d",
            "%d%b%Y",
            "%Y-%m-%dT00:00:00+01:00",
            "%m/%d/%Y 12:00 AM",
            "%Y年%m月%d日",
        ]
    },
}


@pytest.mark.parametrize("name", TABLES)
def test_variants_of_a_table(read, name):
    series = only(read(TABLES[name]))
    assert_allclose(series, VALUES)
    assert list(series.index) == list(DAYS)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Größe"),
        ("utf-16", "Größe"),
        ("utf-32", "流量"),
        ("cp1252", "Größe €"),
    ],
)
def test_encodings(read, encoding, name):
    assert only(read(f"day;{name}\n{rows(between=';')}".encode(encoding))).name == name


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16-be"])
def test_another_encoding_gets_the_option_that_reads_it(read, encoding):
    content = f"day;Вода\n{rows(between=';')}".encode(encoding)
    try:
        said = " ".join(read(content).notes)
    except ValueError as error:
        said = str(error)
    assert "encoding=" in said
    assert only(read(content, encoding=encoding)).name == "Вода"


@pytest.mark.parametrize(
    "number", [str, german, "{:,.2f}".format, lambda v: str(v).replace(".", ",")]
)
@pytest.mark.parametrize("header", ["", "flow\n"])
def test_a_bare_column(read, header, number):
    assert_allclose(only(read(header + "\n".join(map(number, VALUES)))), VALUES)


def test_gzip_and_xlsx(read, tmp_path):
    assert_allclose(only(read(gzip.compress(rows().encode()), "data.csv.gz")), VALUES)
    table = pd.DataFrame({"day": DAYS, "flow": VALUES})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame(["Read me"]).to_excel(book, sheet_name="notes")
        table.to_excel(book, sheet_name="a", startrow=2, startcol=1, index=False)
    assert list(only(cpd.read(tmp_path / "book.xlsx")).items()) == list(
        zip(DAYS, VALUES, strict=True)
    )
    with pd.ExcelWriter(tmp_path / "book.xlsx", mode="a") as book:
        table.assign(flow=-VALUES).to_excel(book, sheet_name="b")
    with pytest.raises(ValueError, match="sheet= from 'a', 'b'"):
        cpd.read(tmp_path / "book.xlsx")
    assert_allclose(only(cpd.read(tmp_path / "book.xlsx", sheet="b")), -VALUES)


def test_missing_values_keep_their_rows(read):
    reading = read("x\nNA\n1.5\n#N/A\n-\n-999.0\n2.5\n3.5\n4.5\n", missing=-999)
    assert_allclose(only(reading), [np.nan, 1.5, np.nan, np.nan, np.nan, 2.5, 3.5, 4.5])
    assert "4 missing values were dropped." in reading.notes


def test_a_price_layout_implies_returns_unless_told_otherwise(read):
    text = "Date,Open,Close,Volume\n2021-01-04,1,100,7\n2021-01-05,1,,8\n2021-01-06,1,110,9\n"
    assert only(read(text)).to_dict() == {pd.Timestamp("2021-01-06"): pytest.approx(0.1)}
    assert only(read(text, returns=False)).iloc[-1] == 110
    assert (
        only(read(text, column="volume")).tolist()
        == only(read(text, column=4)).tolist()
        == [7, 8, 9]
    )


def test_a_long_table_is_split_and_sorted_naturally(read):
    lines = [
        f"{s},{c},{p},{p / 1000}"
        for s in ("s10", "s2")
        for c in ("chrX", "chr10", "chr2")
        for p in (200, 100)
    ]
    series = read("\n".join(["sample,chrom,pos,log2", *lines])).series
    assert list(series) == [f"{s}:{c}" for s in ("s2", "s10") for c in ("chr2", "chr10", "chrX")]
    assert series["s2:chrX"].to_dict() == {100: 0.1, 200: 0.2}


@pytest.mark.parametrize(
    "text", ["0\n1\n1\n0\n", "hit\nfalse\nTRUE\nyes\nno\n", "t,hit\n5,0\n6,1.0\n7,1\n8,0\n"]
)
def test_zeros_and_ones(read, text):
    assert read(text).kind == "binary"
    assert only(read(text)).tolist() == [0, 1, 1, 0]
    assert read(text, kind="values").kind == "values"


@pytest.mark.parametrize(
    "text",
    [
        "Date,Price\n12/31/70,121\n12/31/69,110\n12/31/68,100\n",
        "Quarter,Price\nQ1 2021,121\nQ4 2020,110\nQ3 2020,100\n",
        "Week,Price\n2021-W02,121\n2021-W01,110\n2020-W53,100\n",
        "Year,Month,Price\n2021,2,121\n2021,1,110\n2020,12,100\n",
        "Date,Time,Close\n2024-01-02,11:00,121\n2024-01-02,10:00,110\n2024-01-01,12:00,100\n",
        (
            "Date\tOpen\tClose\nJan 4, 2024\t1\t121\nJan 4, 2024\t0.24 Dividend\nJan 3,"
            " 2024\t1\t110\nJan 2, 2024\t1\t100\n"
        ),
    ],
)
def test_newest_first_prices_never_run_backwards(read, text):
    assert_allclose(only(read(text)), [0.1, 0.1])


@pytest.mark.parametrize("label", ["S{}", "{}"])
def test_summary_rows_are_not_data(read, label):
    body = "".join(f"{label.format(i)},{v}\n" for i, v in enumerate(VALUES))
    assert_allclose(only(read(f"Run,Value\n{body}Mean,5\nStd Dev,0.3\n%RSD,6\n")), VALUES)


def test_merged_cells_bedgraph_and_allele_frequencies(read):
    merged = "Sample,chr,pos,log2\nA,1,5,.1\n,1,6,.2\n,1,7,.2\nB,1,5,.3\n,1,6,.4\n,1,7,.4\n"
    assert {name: len(s) for name, s in read(merged).series.items()} == {"A:1": 3, "B:1": 3}
    assert read("chr1\t0\t100\t0.1\nchr1\t100\t200\t0.3\n").series["chr1"].to_dict() == {
        0: 0.1,
        100: 0.3,
    }
    assert only(
        read("Chr,Position,A.Log R Ratio,A.B Allele Freq\n1,5,.1,.5\n1,6,.2,1\n")
    ).tolist() == [0.1, 0.2]


def test_stored_numbers_are_never_reinterpreted(tmp_path):
    pd.DataFrame({"x": [1.234, "2,5", 1.125]}).to_excel(tmp_path / "mixed.xlsx", index=False)
    with pytest.raises(ValueError, match="'2,5' is not a number"):
        cpd.read(tmp_path / "mixed.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<0.5\n1.2\n3.4\n2.2\n", "line 1"),
        ("0101110001010\n0101010001111\n", "a line of its own"),
        ("1.2,3.4,2.2,1.1,5.5,6.1,7.2\n", "in a row"),
        (">a x\nAC\n>a y\nGG\n", "named 'a'"),
        ("Date,Open,Close\n2024-01-02,1,\n2024-01-03,2,\n", "'Close' is empty"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_fasta(read):
    series = read(">b10 first\r\nACgt\r\nNR\r\n\r\n>b9\r\nGG\r\n>empty").series
    assert list(series) == ["b9", "b10", "empty"]
    assert series["b10"].to_dict() == {1: False, 2: True, 3: True, 4: False, 5: None, 6: None}


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        (
            "d,x\n01/02/2021,5\n02/02/2021,6\n",
            "--dates dmy or --dates mdy",
            {"dates": "dmy"},
            (pd.Timestamp("2021-02-01"), 5),
        ),
        ("a,b\n5,7\n3,8\n4,2\n", "--column from 'a', 'b'", {"column": "b"}, (1, 7)),
        (
            "d;x\n2021-01-04;1,234\n2021-01-05;987\n",
            "--decimal",
            {"decimal": "."},
            (pd.Timestamp("2021-01-04"), 1234),
        ),
        (
            "d;x\n2021-01-04;1.234\n2021-01-05;987\n",
            "--decimal",
            {"decimal": ","},
            (pd.Timestamp("2021-01-04"), 1234),
        ),
        ("3,5\n1,25\n7,5\n", "--separator", {"separator": "none"}, (1, 3.5)),
        (
            "d,x\n2021-01-05,5\n2021-01-05,6\n2021-01-06,7\n",
            "--order label",
            {"order": "label"},
            (pd.Timestamp("2021-01-05"), 5),
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, message, options, first):
    with pytest.raises(ValueError, match=as_keywords(message)):
        read(text)
    assert next(iter(only(read(text, **options)).items())) == first


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ((INPUTS / "prices_below_zero.csv").read_bytes(), [], "2021-05-26"),
        (b"", [], "empty"),
        (b" \n\n", [], "empty"),
        (bytes(range(256)) * 4, [], "binary"),
        (b"PK\x03\x04junk", [], "not a readable xlsx"),
        (gzip.compress(b"1\n" * 999)[:-9], [], "cut off"),
        (b"day,flow\n" + rows().encode(), ["--column", "price"], "no column 'price'"),
        (b"day,flow\n2021-01-24,1O.5\n" + rows().encode(), [], "line 2, column 'flow'"),
        (
            b"day,flow\n" + rows().replace("02-10", "02-30").encode(),
            [],
            "'2021-02-30' is not a date",
        ),
        (
            b"day,flow\n" + rows().replace("02-10,", "02-10,1,").encode(),
            [],
            "line 18 has more cells",
        ),
        (b">p\nMEEL\n", [], "'E' at position 2"),
        (b"day,flow\n" + rows().encode(), ["--seg"], "no column of chromosomes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_status_2(tmp_path, capsys, content, options, message):
    (tmp_path / "f").write_bytes(content)
    assert cli.main(["detect", str(tmp_path / "f"), *options]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_the_size_limit_holds_for_gzip_too(read, monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 10**6)
    for content in (b"1\n" * 10**6, gzip.compress(b"1\n" * 10**6) + gzip.compress(b"1\n")):
        with pytest.raises(ValueError, match="limit of 1 MB"):
            read(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_table_over_its_limit_is_refused_before_it_is_loaded(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(source, "MOST_TABLE_BYTES", 10**6)
    (tmp_path / "big").write_bytes(pack(b"1,2.5\n" * 10**7))
    tracemalloc.start()
    with pytest.raises(ValueError, match="table is larger than the limit of 1 MB"):
        cpd.read(tmp_path / "big")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # a third of the content


def test_an_unknown_option_is_named(read):
    with pytest.raises(ValueError, match="unknown option 'colum'"):
        read("1\n2\n", colum="x")
