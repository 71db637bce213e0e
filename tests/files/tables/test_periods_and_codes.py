"""Rows of several periods, compact times, and cells that only look like dates or numbers."""

import io
import subprocess
import sys

import pandas as pd
import pytest

from jaxsizer.files.tables import read_table
from tests.files.tables.helpers import column, dates, notes, read, values
from tests.tiers import slow

MONTHS = pd.date_range("2011", periods=24, freq="MS")


def test_a_yearly_table_below_a_monthly_one_is_not_joined_to_it():
    monthly = "".join(f"{month:%Y%m},{k / 10}\n" for k, month in enumerate(MONTHS))
    table = read(f",Return\n{monthly},\nBy year,\n,Return\n2011,6.6\n2012,21.0\n")
    assert list(table.iloc[:, 0]) == list(MONTHS)
    assert "years, beside the months" in notes(table)


@pytest.mark.parametrize("order", [1, -1])
def test_of_stacked_periods_the_shortest_is_read(order):
    months = [f"{month:%Y %b}".upper() for month in MONTHS[:12]]
    blocks = [["2011"], [f"2011 Q{k}" for k in range(1, 5)], months][::order]
    rows = "".join(f'"{time}","{len(time)}.5"\n' for block in blocks for time in block)
    table = read(f'"Title","Output"\n"Unit","%"\n"Next release","2 May 2012"\n{rows}')
    assert list(table.iloc[:, 0]) == list(MONTHS[:12])
    assert set(table.iloc[:, 1]) == {8.5}
    assert "years and quarters" in notes(table)


def test_sparse_columns_below_a_line_of_widths():
    names = ["agency", "day", *(f"p{k}" for k in range(20))]
    rows = [["A", f"{2000 + k}-05-01", *[""] * k, f"{k}.5", *[""] * (19 - k)] for k in range(15)]
    table = read("\n".join(map("\t".join, [names, ["5s", "10d", *["12s"] * 20], *rows])))
    assert list(table) == names
    assert table.iloc[:, 2:].sum(axis=1).tolist() == [k + 0.5 for k in range(15)]


@pytest.mark.parametrize("form", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_compact_times(form):
    times = pd.date_range("2018-02-28", periods=40, freq="h")
    table = read("TIMESTAMP_END,T\n" + "".join(f"{time:{form}},1.5\n" for time in times))
    assert list(table.TIMESTAMP_END) == list(times)


def test_a_53rd_week_that_iso_lacks_is_an_epidemiological_one():
    weeks = [(2008, 51), (2008, 52), (2008, 53), (2009, 1), (2009, 2)]
    text = "year,week,n\n" + "".join(f"{year},{week},3\n" for year, week in weeks)
    table = read(text, columns=["year+week"])
    assert list(table.iloc[:, 0]) == list(pd.date_range("2008-12-14", periods=5, freq="7D"))
    assert "start on Sunday" in notes(table)


def test_codes_with_a_check_digit_are_no_months():
    codes = ["1002-5", "2076-8", "2028-9"] * 3
    assert column(codes) == codes
    assert column(["2020-5", "2020-6", "2020-7"]) == dates("2020-05", "2020-06", "2020-07")


def test_a_label_is_the_same_with_any_kind_of_space():
    assert set(column(["Old Weir", "Old\xa0Weir", "Old\u202fWeir", "Old Weir\xa0"])) == {"Old Weir"}


def test_zeros_that_tell_labels_apart_are_kept():
    labels = ["07", "7", "007"] * 2
    assert column(labels) == labels
    assert values(read(pd.DataFrame({"site": labels, "y": 1.5}).to_parquet()))["site"] == labels


@slow
def test_parquet_periods_are_dates_in_a_new_process(tmp_path):
    years = pd.period_range("2000", periods=3, freq="Y")
    pd.DataFrame({"year": years, "y": 1.5}).to_parquet(path := tmp_path / "years.parquet")
    code = f"import jaxsizer; print(jaxsizer.read_table({str(path)!r}).to_csv(index=False))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert list(pd.read_csv(io.BytesIO(printed)).year) == [f"{year}-01-01" for year in years]


@pytest.mark.parametrize(
    ("name", "options", "rows", "first"),
    [
        ("monthly_then_annual.csv", {}, 24, pd.Timestamp("2021-01")),
        ("usgs_qw_sparse.txt", {"columns": ["sample_dt"]}, 14, pd.Timestamp("2001-05-10")),
        ("flux_stamps.csv", {}, 36, pd.Timestamp("2021-06-01")),
        ("ons_stacked.csv", {}, 12, pd.Timestamp("2023-01")),
        ("mmwr_week53.csv", {"columns": ["YEAR+WEEK"]}, 20, pd.Timestamp("2014-10-26")),
        ("code_as_date.txt", {}, 12, "2054-5"),
    ],
)
def test_files_in_the_agencies_own_forms(name, options, rows, first, shared):
    table = read_table(shared(f"files/small/{name}"), **options)
    assert (len(table), table.iloc[0, 0]) == (rows, first)
