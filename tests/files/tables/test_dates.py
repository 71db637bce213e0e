"""Dates in one column or several, and the stops."""

import pandas as pd
import pytest

from tests.files.tables.helpers import column, dates, notes, read, values


@pytest.mark.parametrize(
    "layout",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y. %m. %d.", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %B %d, %Y", "%Y年%m月%d日"),
    ],
)
def test_days_stay_newest_first(layout):
    days = dates("2020-02-13", "2020-02-03", "2019-12-31")
    assert column([day.strftime(layout) for day in days]) == days


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["Jan 2019", "February 2019"], ["2019-01", "2019-02"]),
        (["März 2019", "déc. 2019"], ["2019-03", "2019-12"]),
        (["1962-01", "1962-02"], ["1962-01", "1962-02"]),
        (["1962M01", "1962M02"], ["1962-01", "1962-02"]),
        (["09.2020", "10.2020"], ["2020-09", "2020-10"]),
        (["Dec-99", "Jan-00"], ["1999-12", "2000-01"]),
        (["2020 Q1", "2020-Q4"], ["2020-01", "2020-10"]),
        (["2020-W01", "2020-W53"], ["2019-12-30", "2020-12-28"]),
        (["1659-01-01", "---", "1659-01-03"], ["1659-01-01", None, "1659-01-03"]),
        (["1/13/2020 12:05 AM", "1/13/2020 1:05 PM"], ["2020-01-13 00:05", "2020-01-13 13:05"]),
        (["2020-01-01T23:59:59.25", "2020-01-01 24:00"], ["2020-01-01 23:59:59.25", "2020-01-02"]),
        (["2020-01-01T10:00Z", "2020-01-01 12:00 CET"], ["2020-01-01 10:00Z", "2020-01-01 11:00Z"]),
    ],
    ids=str,
)
def test_periods_and_times(cells, expected):
    assert column(cells) == dates(*expected)


def test_one_offset_is_kept_and_several_become_utc():
    same = column(["2020-03-29T01:00+01:00", "2020-03-29T01:30+01:00"])
    assert same[0].isoformat() == "2020-03-29T01:00:00+01:00"
    mixed = column(["2020-03-29T01:00+01:00", "2020-03-29T03:00+02:00"])
    assert [time.isoformat()[11:] for time in mixed] == ["00:00:00+00:00", "01:00:00+00:00"]


def test_day_and_month_that_can_swap_are_ambiguous():
    cells = ["03/04/2020", "05/04/2020"]
    with pytest.raises(ValueError, match=r"line 2.*ambiguous.*--date-order dmy.*--date-order mdy"):
        column(cells)
    assert column(cells, date_order="dmy") == dates("2020-04-03", "2020-04-05")
    assert column(cells, date_order="mdy") == dates("2020-03-04", "2020-05-04")
    assert column(["03/04/05", "03/04/06"], date_order="ymd") == dates("2003-04-05", "2003-04-06")


def test_the_last_row_or_another_column_settles_the_order():
    assert column(["03/04/2020"] * 700 + ["04/13/2020"])[0] == pd.Timestamp("2020-03-04")
    table = read("from,to\n03/04/2020,13/04/2020\n04/04/2020,14/04/2020\n", columns=["from"])
    assert values(table)["from"] == dates("2020-04-03", "2020-04-04")
    assert "day first" in notes(table)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2020-01-01", "2020-02-30", "2020-03-01"], "line 3.*'2020-02-30' is not a date"),
        (["13/01/2020", "01/14/2020", "15/01/2020"], "line 3.*'01/14/2020' is not a date"),
        (["2020-01-01 10:00Z", "2020-01-01 11:00", "2020-01-01 12:00Z"], "line 3.*is not a date"),
        (["Jan-01", "Jan-02", "Jan-03"], "may be a day or a year.*--date-order mdy"),
    ],
)
def test_dates_that_stop(cells, message):
    with pytest.raises(ValueError, match=message):
        column(cells)


def test_seasons_are_no_months():
    assert column(["2009-10", "2010-11", "2011-12"]) == ["2009-10", "2010-11", "2011-12"]


def test_numbers_are_dates_only_with_evidence():
    rows = ",y\n20200131,1\n20200201,2\n"
    assert values(read("date" + rows))["date"] == dates("2020-01-31", "2020-02-01")
    assert values(read("order" + rows))["order"] == [20200131, 20200201]


@pytest.mark.parametrize("name", ["date", "Time", "month", "timestamp", "salary"])
def test_serial_dates_stay_numbers_with_a_note(name):
    table = read(f"{name},y\n44199.25,1\n44204,2\n")
    assert values(table)[name] == [44199.25, 44204]
    assert ("serial dates" in notes(table)) == (name != "salary")


@pytest.mark.parametrize(
    ("names", "row", "expected"),
    [
        ("yyyy,mm", "1962,2", "1962-02-01"),
        ("Month,Year", "February,1962", "1962-02-01"),
        ("a,b,c", "1962,2,3", "1962-02-03"),
        ("day,month,year", "3,2,1962", "1962-02-03"),
        ("YY,MM,DD,hh,mn", "1962,2,3,4,5", "1962-02-03 04:05"),
        ("year,quarter", "1962,Q3", "1962-07-01"),
        ("year,week", "2020,2", "2020-01-06"),
        ("year,doy", "2020,60", "2020-02-29"),
        ("date,time", "1962-02-03,04:05:06", "1962-02-03 04:05:06"),
        ("date,time", "19620203,04:05", "1962-02-03 04:05"),
        ("time,date", "04:05,13/02/1962", "1962-02-13 04:05"),
        ("date,hour", "1962-02-03,4", "1962-02-03 04:00"),
    ],
)
def test_dates_split_over_columns(names, row, expected):
    spec = names.replace(",", "+")
    table = read(f"{names},v\n" + f"{row},1.5\n" * 6, columns=[spec])
    assert values(table) == {spec: dates(expected) * 6}


@pytest.mark.parametrize(
    ("names", "row", "message"),
    [
        ("year,month", "1962,13", "line 2, column 'month': '13' is no month"),
        ("year,month", "1962,Annual", "'Annual' is not a part of a date"),
        ("year,month,day", "1962,2,30", "the calendar has no year 1962, day 30, month 2"),
        ("a,b,c", "3,2,1962", "ambiguous.*--date-order dmy"),
        ("month,day", "2,3", "does not add up to a date"),
    ],
)
def test_parts_that_stop(names, row, message):
    with pytest.raises(ValueError, match=message):
        read(f"{names},v\n" + f"{row},1.5\n" * 2, columns=[names.replace(",", "+")])


def test_a_season_is_its_middle_month():
    table = read("SEAS YR y\nDJF 1950 1.5\nJJA 1950 2.5\nNDJ 1950 3.5\n", columns=["YR+SEAS"])
    assert values(table)["YR+SEAS"] == dates("1950-01", "1950-07", "1950-12")
