"""Delimiters, headers, footers, and the choice of columns."""

import pytest

from tests.files.tables.helpers import dates, notes, read, values

XY = {"x": [1, 2, 3], "y": [2.5, 3.25, 4.5]}
ROWS = "1,2.5\n2,3.25\n3,4.5\n"


@pytest.mark.parametrize(
    "text",
    [
        *(f"x,y\n{ROWS}".replace(",", sign) for sign in [",", ";", "\t", "|", " ", ", ", "\t\t"]),
        "x;y\n1;2,5\n2;3,25\n3;4,5",
        "x y\n1 2,5\n2 3,25\n3 4,5\n",
        'x,y\n1,"2,5"\n2,"3,25"\n3,"4,5"\n',
        '"x","y"\n"1","2.5"\n"2","3.25"\n"3","4.5"\n',
        "  x      y\n  1    2.5\n  2   3.25\n  3    4.5\n",
        "sep=:\nx:y\n1:2.5\n2:3.25\n3:4.5\n",
        "x,y,,\n1,2.5,,\n2,3.25,,\n3,4.5,,\n,,,\n",
        "| x | y |\n|---|---|\n| 1 | 2.5 |\n| 2 | 3.25 |\n| 3 | 4.5 |\n",
        f"# logger 7\n# x,y\n{ROWS}",
    ],
)
def test_dialects(text):
    assert values(read(text)) == XY


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"Rain in 2020\n\nx,y\n{ROWS}", "line 1: text above the table ('Rain in 2020')"),
        (f"# one\n# two, three\nx,y\n{ROWS}", "lines 1-2: text above"),
        (f"Latitude,51.7\nHeight,63\n\nx,y\n{ROWS}", "lines 1-2: text above"),
        (f"x,y\n(s),(mm)\n{ROWS}", "line 2: units"),
        (f"x,y\n-,-\n{ROWS}", "line 2: units"),
        (f"x,y\n,-\n{ROWS}", "line 2: units"),
        (f"x,y\nUnit,USD\nDecimals,4\nSource,bank\n{ROWS}", "lines 2-4: units or other text"),
        ("x,y\n1,2.5\n\n,\n2,3.25\n3,4.5\n", "lines 3-4: empty"),
        ("x,y\n1,2.5\n# moved\n2,3.25\n3,4.5\n", "line 3: comments"),
        ("x,y\n1,2.5\nx,y\n2,3.25\n3,4.5\n", "line 3: the header again"),
        ("x,y\n1,2.5\nSecond run,\n2,3.25\n3,4.5\n", "line 3: headings"),
        (f"x,y\n{ROWS}Total,10.25\n", "line 5: text or totals below"),
        (f"x,y\n{ROWS}\nSource: survey, 2021\n* provisional\n", "lines 6-7: text or totals below"),
        ("x y\n1 2.5\n2 3.25\n3 4.5\n(c) 2021 The agency\n", "line 5: text or totals below"),
    ],
)
def test_what_is_no_data_is_left_out_and_noted(text, note):
    table = read(text)
    assert values(table) == XY
    assert f"Left out {note}" in notes(table)


def test_a_clean_file_has_plain_types_and_no_notes():
    table = read("day,n,y,site\n2020-01-01,1,0.5,a\n2020-01-02,2,1.5,b\n")
    assert [dtype.kind for dtype in table.dtypes] == ["M", "i", "f", "O"]
    assert table.attrs["notes"] == []
    table.loc[0, ["n", "y"]] = 7
    assert values(table)["y"] == [7, 1.5]


def test_no_header():
    table = read(ROWS)
    assert values(table) == {"column 1": XY["x"], "column 2": XY["y"]}
    assert "line 1 is read as data" in notes(table)


def test_the_header_can_be_named():
    assert values(read("10,20\n1,2\n3,4\n", header=1)) == {"10": [1, 3], "20": [2, 4]}
    assert list(read(f"a,b\nx,y\n{ROWS}", header=1)) == ["a", "b"]
    assert list(read(f"x,y\n{ROWS}", header=0)) == ["column 1", "column 2"]


def test_two_tables_need_a_choice():
    text = f"x,y\n{ROWS}4,5\n\nu,v\n7,8\n9,10\n"
    with pytest.raises(ValueError, match=r"line 7 .* another table.*--header 1.*--header 7"):
        read(text)
    assert values(read(text, header=1))["x"] == [1, 2, 3, 4]
    assert values(read(text, header=7)) == {"u": [7, 9], "v": [8, 10]}


def test_lines_that_may_be_one_number_or_two():
    text = "12,5\n13,25\n14,75\n"
    with pytest.raises(ValueError, match=r"one number or two.*--decimal ,.*--delimiter ,"):
        read(text)
    assert values(read(text, decimal=",")) == {"column 1": [12.5, 13.25, 14.75]}
    assert values(read(text, delimiter=","))["column 2"] == [5, 25, 75]
    assert values(read(f"{text}15,8\n"))["column 1"] == [12, 13, 14, 15]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2,5\n2,3,5\n", "line 2 has 3 cells but the header, line 1, has 2"),
        (f"x,y\n{ROWS}4,1,250.5\n5,6\n", "line 5 has 3 cells where the table has 2"),
        ("x y z\n1 2 3\n10 20\n100 200 300\n7 8 9\n", "line 3 has 2 cells where the table has 3"),
    ],
)
def test_rows_of_the_wrong_length_stop(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_short_delimited_row_ends_in_gaps():
    table = read("x,y\n1,2\n2\n3,4\n")
    assert values(table)["y"] == [2, None, 4]
    assert "end of line 3" in notes(table)


def test_aligned_text_with_gaps_and_phrases():
    text = (
        "city          rain    sun\n"
        "New York      12.5    100\n"
        "Oslo                   80\n"
        "Los Angeles    1.5    250\n"
        "Rome           7.5\n"
    )
    assert values(read(text)) == {
        "city": ["New York", "Oslo", "Los Angeles", "Rome"],
        "rain": [12.5, None, 1.5, 7.5],
        "sun": [100, 80, 250, None],
    }


def test_text_stays_as_written():
    table = read('$x_1$,=SUM(A1)\n1,"two\nlines"\n2,"say ""no"", twice"\n3,NA\n4,\n')
    assert values(table) == {
        "$x_1$": [1, 2, 3, 4],
        "=SUM(A1)": ["two\nlines", 'say "no", twice', "NA", None],
    }


AGENCY_STYLES = {
    "station record": (
        "Harbour\nEstimates are marked with a *.\n"
        "   yyyy  mm   tmin   rain\n              degC     mm\n"
        "   1990  11    2.5   60.5\n   1990  12    ---   20.5\n"
        "   1991   1   -1.5*  31.5  Provisional\n",
        ["yyyy+mm", "tmin"],
        [dates("1990-11", "1990-12", "1991-01"), [2.5, None, -1.5]],
    ),
    "price index": (
        "Table 7\nPrices;;;\n;;Index;Change\n;;2010=100;in (%)\n2001;November;80.5;.\n"
        "2001;December;81.0;+0.6\n2002;January;...;...\n______\n© The office, 2002\n",
        ["1+2", "index"],
        [dates("2001-11", "2001-12", "2002-01"), [80.5, 81, None]],
    ),
    "exchange rates": (
        '\ufeff"";RATE;FLAGS\n"";Daily rate;\nDecimals;4;\nUnit;USD;\n'
        "2001-01-01;.;No value\n2001-01-02;0,9512;\n2001-01-03;1,0200;\n",
        [1, "RATE"],
        [dates("2001-01-01", "2001-01-02", "2001-01-03"), [None, 0.9512, 1.02]],
    ),
    "stream gauge": (
        "# Peaks\n#\nsite\tday\tflow\tcodes\n15s\t10d\t8s\t27s\n"
        "0123\t1950-03-12\t3100\t\n0123\t1951-07-01\t2900\t2,5\n0123\t1953-01-09\t4000\t\n",
        ["day", "flow"],
        [dates("1950-03-12", "1951-07-01", "1953-01-09"), [3100, 2900, 4000]],
    ),
    "years across": (
        '"Data Source","Indicators",\n\n"Country","1960","1961",\n'
        '"Aruba","","1.5",\n"Korea, Rep.","3.25","4.5",\n"Chad","1","2",\n',
        ["country", "1960"],
        [["Aruba", "Korea, Rep.", "Chad"], [None, 3.25, 1]],
    ),
    "logger": (
        '"TOA5","Hill","CR1000","12"\n"TIMESTAMP","RECORD","T"\n"TS","RN","Deg C"\n"","","Avg"\n'
        '"2020-01-01 00:00:00",0,"NAN"\n"2020-01-01 01:00:00",1,3.5\n"2020-01-01 02:00:00",2,3.6\n',
        ["timestamp", "t"],
        [dates("2020-01-01", "2020-01-01 01:00", "2020-01-01 02:00"), [None, 3.5, 3.6]],
    ),
}


@pytest.mark.parametrize("style", AGENCY_STYLES)
def test_agency_styles(style):
    text, columns, expected = AGENCY_STYLES[style]
    assert list(values(read(text, columns=columns)).values()) == expected


@pytest.mark.parametrize(
    ("spec", "label"),
    [("RAIN", "Rain"), (2, "Rain"), ("2", "Rain"), ("1", "1"), (1, "day"), ("a+b", "a+b")],
)
def test_a_name_comes_before_a_position_or_a_sum(spec, label):
    assert list(read("day,Rain,1,a+b\n5,2,3,4\n6,3,4,5\n", columns=[spec])) == [label]


def test_a_wrong_or_repeated_name_is_explained():
    text = "x,y,y\n1,2,3\n2,3,4\n"
    assert list(read(text)) == ["x", "y", "y (column 3)"]
    for spec in ("z", 0, 4, "x+z"):
        with pytest.raises(ValueError, match=r"no column .* from 1 to 3, are 'x', 'y', "):
            read(text, columns=[spec])
    with pytest.raises(ValueError, match="give a position: 2 or 3"):
        read(text, columns=["y"])


def test_a_fault_in_another_column_does_not_stop_the_read():
    text = "x,y,z\n1,2.5,1\n2,3.25,oops\n3,4.5,2\n"
    assert values(read(text, columns=["x", "y"])) == XY


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": ";"},
        {"date_order": "dym"},
        {"delimiter": "ab"},
        {"encoding": "nonsense"},
        {"header": -1},
        {"header": 99},
        {"sheet": 1.5},
        {"columns": []},
    ],
    ids=str,
)
def test_a_wrong_setting_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(f"x,y\n{ROWS}", **option)
