"""Tables whose time runs across the columns."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.files.tables.helpers import dates, notes, read, values, workbook

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
RAIN = np.arange(36).reshape(3, 12) + 0.25
EXPECTED = {"time": list(pd.date_range("1990", periods=36, freq="MS")), "value": list(RAIN.flat)}


def rows(sign=","):
    return "".join(sign.join(map(str, [1990 + k, *row])) + "\n" for k, row in enumerate(RAIN))


@pytest.mark.parametrize(
    "names",
    [MONTHS, [name.upper() for name in MONTHS], range(1, 13), [f"M{k:02}" for k in range(1, 13)]],
)
@pytest.mark.parametrize("sign", ",; \t")
def test_months_across_give_one_series(names, sign):
    text = "Rain by month\n" + sign.join(["Year", *map(str, names)]) + "\n" + rows(sign)
    assert values(read(text, wide=True)) == EXPECTED


def test_summaries_are_left_out_with_a_note_and_gaps_stay():
    text = f"Site,Year,{','.join(MONTHS)},J-D,DJF,Remark\n"
    text += "".join(f"Kew,{line},9.5,***,checked\n" for line in rows().split())
    table = read(text.replace("35.25", "***"), wide=True)
    assert list(table) == ["Site", "Remark", "time", "value"]
    assert values(table)["value"] == [*EXPECTED["value"][:-1], None]
    assert "no single time: 'J-D', 'DJF'" in notes(table)


@pytest.mark.parametrize("sign", [" ", "   ", ","])
@pytest.mark.parametrize("na", [(), -99.99])
def test_a_framed_table_without_names(sign, na):
    text = f"1990{sign}1992\n{rows(sign)}-99.99\nAn index, base 1961 to 1990\n1961 1990 base\n"
    text = text.replace(f"{sign}0.25", f"{sign}-99.99")
    assert read(text, na=na).shape == (3, 13)
    table = read(text, wide=True, na=na)
    assert values(table) == EXPECTED | {"value": [None, *EXPECTED["value"][1:]]}
    assert "Read -99.99 as missing" in notes(table)


@pytest.mark.parametrize("name", ["{}", "X{}", "Y{}", "{0} [YR{0}]"])
def test_years_across_give_a_series_for_each_row(name):
    years = ",".join(f'"{name.format(year)}"' for year in (2001, 2002, 2003))
    text = f'"Source","Census",\n\n"Land","Code",{years},\n"A, the","a","1","2","",\n'
    table = read(text + '"B","b","201901","5","6",\n', wide=True, columns=["land", "time", "value"])
    assert values(table) == {
        "Land": ["A, the"] * 3 + ["B"] * 3,
        "time": [2001, 2002, 2003] * 2,
        "value": [1, 2, None, 201901, 5, 6],
    }


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("year,Q1,Q2,Q3", ["2020-01", "2020-04", "2020-07"]),
        ("year,MAM,JJA,SON", ["2020-04", "2020-07", "2020-10"]),
        ("id,1/30/20,1/31/20,2/1/20", ["2020-01-30", "2020-01-31", "2020-02-01"]),
        ("id,2020Q4,2021Q1,2021Q2", ["2020-10", "2021-01", "2021-04"]),
    ],
)
def test_other_periods_across(header, expected):
    table = read(f"{header}\n2020,1.5,2.5,3.5\n2021,4.5,5.5,6.5\n", wide=True)
    assert values(table)["time"][:3] == dates(*expected)


def test_workbooks_and_parquet_are_wide_too():
    frame = pd.DataFrame(RAIN, pd.RangeIndex(1990, 1993, name="year"), MONTHS)
    frame.to_parquet(file := io.BytesIO())
    assert values(read(file.getvalue(), wide=True)) == EXPECTED
    book = workbook(rain=[["Year", *MONTHS], *([1990 + k, *row] for k, row in enumerate(RAIN))])
    assert values(read(book, wide=True)) == EXPECTED
    assert values(read("Jahr;Jan;Feb\n1990;1,5;2,25\n1991;3;4\n", wide=True))["value"][1] == 2.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,4\n", "needs columns that are named by years"),
        ("year,Oct,Nov,Dec,Jan\n1990,1,2,3,4\n1991,1,2,3,4\n", "may span two years"),
        ("year,Jan,Feb,Jan,Feb\n1990,1,2,3,4\n1991,1,2,3,4\n", "'Jan' has two columns"),
        ("site,Jan,Feb\nKew,1,2\nEly,3,4\n", "must be named 'year'"),
        ("year,Jan,Feb\n1990,1,2\n91,3,4\n", "line 3: '91' is no year"),
        ("year,Jan,Feb\n1990,1,2\n1991,3,oops\n1992,5,6\n", "line 3, column 'value': 'oops'"),
        (f"year,{','.join(map(str, range(1, 32)))}\n" + f"1990{',0.5' * 31}\n" * 2, "needs col"),
    ],
)
def test_what_cannot_be_made_long_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, wide=True)


def test_without_the_flag_the_error_suggests_it():
    with pytest.raises(ValueError, match=r"pass wide=True \(--wide\)"):
        read(f"Year,{','.join(MONTHS)}\n{rows()}", columns=["year", "rain"])
    with pytest.raises(ValueError, match=r"'y'$"):
        read("x,y\n1,2\n3,4\n", columns=["rain"])


def test_months_may_run_backwards_with_the_year_last():
    lines = [["Year", *MONTHS], *(line.split(",") for line in rows().split())]
    table = read("".join(",".join(cells[::-1]) + "\n" for cells in lines), wide=True)
    assert values(table.sort_values("time")) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "2001,2002,2003,Land\n1.5,2.5,3.5,Peru\n4.5,5.5,6.5,Chad\n",
        "Land,2001,2002,2003\n,-,-,-\nPeru,1.5,2.5,3.5\nChad,4.5,5.5,6.5\n",
        "Land,2001,2002,2003\n,kg,kg,kg\nPeru,1.5,2.5,3.5\nChad,4.5,5.5,6.5\n",
    ],
    ids=["labels last", "no units", "units"],
)
def test_years_across_with_labels_last_or_a_row_of_units(text):
    assert values(read(text, wide=True)) == {
        "Land": ["Peru"] * 3 + ["Chad"] * 3,
        "time": [2001, 2002, 2003] * 2,
        "value": [1.5, 2.5, 3.5, 4.5, 5.5, 6.5],
    }


def test_a_first_country_without_values_is_no_row_of_units():
    table = read("Land,2001,2002\nPeru,,\nChad,4.5,5.5\nMali,1.5,2.5\n", wide=True)
    assert values(table)["value"] == [None, None, 4.5, 5.5, 1.5, 2.5]
