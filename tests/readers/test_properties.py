"""A table in any layout reads back the same, and a damaged one never crashes the reader.

CPDLIB_EXAMPLES=20000 runs these at length, with fresh examples.
"""

import contextlib
import os

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

AT_LENGTH = int(os.environ.get("CPDLIB_EXAMPLES", 0))
examples = settings(
    max_examples=AT_LENGTH or 120,
    derandomize=not AT_LENGTH,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
NAMES = ["Avalon", "Total", "Total harvest", "Korea, Rep.", "Max", "São Tomé", "% of land", "SD"]
FILES = [path.read_bytes()[:1500] for path in sorted(ROOT.glob("tests/data/[il]*/*"))]


def long(table):
    return table.melt(ignore_index=False, var_name="Place", value_name="x").reset_index()


def by_dates(table):
    return long(table).assign(when=lambda rows: rows["when"].dt.strftime("%Y-%m-%d"))


def by_year_and_month(table):
    rows = long(table)
    return rows.assign(Year=rows["when"].dt.year, Month=rows.pop("when").dt.month)


def by_day_of_year(table):
    rows = long(table)
    return rows.assign(Year=rows["when"].dt.year, doy=rows.pop("when").dt.day_of_year)


def by_decimal_years(table):
    rows = long(table)
    when = rows.pop("when").dt
    return rows.assign(time=(when.year + (when.month - 0.5) / 12).round(3))


def dates_across(table):
    return table.set_axis(table.index.strftime("%Y-%m")).T.rename_axis("Place").reset_index()


def months_across(table):
    rows = by_year_and_month(table).pivot(index=["Place", "Year"], columns="Month", values="x")
    return rows.set_axis(table.index[:12].strftime("%b"), axis=1).reset_index()


def years_across(table):
    return table.T.rename_axis("Place").reset_index()


MONTHLY = [
    by_dates,
    by_year_and_month,
    by_day_of_year,
    by_decimal_years,
    dates_across,
    months_across,
]


@st.composite
def written_tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    layout = draw(st.sampled_from([*MONTHLY, long, years_across]))
    n, year = draw(st.integers(14, 40)), draw(st.integers(1850, 2020))
    index = pd.date_range(str(year), periods=n, freq="MS", name="when")
    if layout not in MONTHLY:
        index = pd.RangeIndex(year, year + n, name="Year")
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    level, digits = draw(st.sampled_from([0, 30, 2000])), draw(st.sampled_from([0, 2]))
    values = rng.normal(level, 8, (n, len(names))).round(digits)
    values[1:-1][rng.random((n - 2, len(names))) < draw(st.sampled_from([0, 0.15]))] = np.nan
    table = pd.DataFrame(values, index, names)

    rows = layout(table)
    if draw(st.booleans()):
        rows.insert(0, "Source", draw(st.sampled_from(["us", "2020-05-06", 4711])))
    if draw(st.booleans()):
        rows = rows[::-1]
    separator, decimal = draw(st.sampled_from([",.", "\t.", ";.", ";,", "|."]))
    gap = draw(st.sampled_from(["", "NA", ":", "..", f"-999{decimal}99"]))
    text = rows.to_csv(sep=separator, decimal=decimal, na_rep=gap, index=False)
    above = draw(st.sampled_from(["", "# Made up in 2020\n#\n", "% a 1\n", "A title\n\n"]))
    below = draw(
        st.sampled_from(["", "\nSource: us, 2020\n", "# 36 rows\n", "\nSee 1 and 2\nEnd\n"])
    )
    return table, above + text + below


@examples
@given(written_tables())
def test_a_table_reads_back_the_same(read, written):
    table, text = written
    series = read(text).series
    assert set(series) == set(table.columns)
    for name, values in table.items():
        assert list(series[name].dropna().index) == list(values.dropna().index)
        assert_allclose(series[name].dropna(), values.dropna())


SCRAPS = [
    b"",
    b"\n",
    b",",
    b"\t",
    b" ",
    b'"',
    b"#",
    b"%",
    b"-",
    b"Total",
    b"2020",
    b"1e999",
    b"\xff",
]
SCRAPS += [b"9" * 25, b"Year", b"Jan", b"2020-W99", b"0", b"NA", b"chr1", b"inf", b"\n\n1,2,3\n"]
DAMAGE = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 5, 60, 2000]), st.sampled_from(SCRAPS))
OPTIONS = [{}, {}, {"column": "all"}, {"column": 2}, {"label": 1}, {"sample": 1}, {"header": 0}]
OPTIONS += [{"header": 2}, {"returns": True}, {"order": "label"}, {"kind": "values"}]


@examples
@given(
    st.sampled_from(FILES) | written_tables().map(lambda written: written[1].encode()),
    st.lists(DAMAGE, max_size=4),
    st.sampled_from(OPTIONS),
)
def test_any_damage_gives_finite_values_or_a_refusal_and_no_crash(read, content, damage, options):
    for share, length, scrap in damage:
        at = int(share**3 * len(content))  # mostly near the header
        content = content[:at] + scrap + content[at + length :]
    with contextlib.suppress(ValueError):
        reading = read(content, **options)
        assert reading.series
        assert not any(
            np.isinf(s.astype("Float64").dropna()).any() for s in reading.series.values()
        )


@examples
@given(
    st.integers(0, 2**16),
    st.integers(1, 28),
    st.sampled_from([",", "\t", ";"]),
    st.sampled_from(["", "NA", "oops", "1.2.3", "12 or 13", "1e999", "7,8,9"]),
)
def test_a_damaged_cell_is_a_gap_or_names_its_line(read, seed, row, separator, scrap):
    values = np.random.default_rng(seed).normal(50, 9, 30).round(2)
    cells = pd.Series(values.astype(str), pd.RangeIndex(1950, 1980, name="year"), name="flow")
    cells.iloc[row], values[row] = scrap, np.nan
    if scrap in ("", "NA"):
        assert_allclose(read(cells.to_csv(sep=separator)).series["flow"], values)
    else:
        with pytest.raises(ValueError, match=rf"line {row + 2}\b"):
            read(cells.to_csv(sep=separator))


@examples
@given(
    st.sampled_from([",", "\t", ";", "|", " "]),
    st.sampled_from(
        [("year", 1871, 1), ("t", 1, 1), ("t", 0, 1), ("dose", 0.5, 0.5), ("dose", 10, 10)]
    ),
    st.sampled_from([(1, 99), (100, 999), (700, 1100), (1000, 99_999)]),
    st.integers(0, 2**16),
)
def test_a_label_and_a_whole_number_never_join_into_one(read, separator, labels, ends, seed):
    name, first, step = labels
    index = pd.Index(first + step * np.arange(30), name=name)
    x = pd.Series(np.random.default_rng(seed).integers(*ends, 30), index, name="flow")
    found = read(x.to_csv(sep=separator)).series["flow"]
    assert (found.index.tolist(), found.tolist()) == (index.tolist(), x.tolist())
