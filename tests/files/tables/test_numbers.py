"""Numbers as people write them, marks for missing values, and the stops."""

import pytest

from jaxsizer.results import MissingDataWarning
from tests.files.tables.helpers import column, notes, read, values


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "-0,25"], [1.5, -0.25]),
        (["-.19", "+.5", "1e3", "1.5D-2"], [-0.19, 0.5, 1000, 0.015]),
        (["1,234.5", "12"], [1234.5, 12]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1.234.567", "2.000"], [1234567, 2000]),
        (["1 234,5", "2\u202f000", "3\xa0000"], [1234.5, 2000, 3000]),
        (["1'234.5", "1,23,456.5"], [1234.5, 123456.5]),
        (["0.125", "1.250"], [0.125, 1.25]),
        (["$1,250", "-$3", "($4)"], [1250, -3, -4]),
        (["1,50 €", "2,00 €"], [1.5, 2]),
        (["12.5%", "7 %"], [12.5, 7]),
        (["3.5*", "4.5#", "5.5 (p)", "6.5 e", "7.5"], [3.5, 4.5, 5.5, 6.5, 7.5]),
        (["−1.5", "2.5-", "\u200b4"], [-1.5, -2.5, 4]),
        (["5 kg", "6.5 kg"], [5, 6.5]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
        (["19-Jan", "20-Jan"], ["19-Jan", "20-Jan"]),
        (["19 Jan", "20 Jan"], ["19 Jan", "20 Jan"]),
    ],
    ids=str,
)
def test_spellings(cells, expected):
    assert column(cells) == expected


@pytest.mark.parametrize(
    "mark", ["", "NA", "n/a", "NaN", "null", "***", "---", "...", ".", "-", ":", ": c", "#DIV/0!"]
)
def test_marks_for_missing(mark):
    assert column([mark, "1.5", mark, "2.5", mark]) == [None, 1.5, None, 2.5, None]


def test_what_was_interpreted_is_noted():
    assert read("x;y\n1;1.234,5 €\n2;---\n3;7,5 €*\n").attrs["notes"] == [
        "In column 'y', read ',' as the decimal mark.",
        "In column 'y', read '.' as a thousands separator.",
        "In column 'y', dropped '€' and kept the numbers as written.",
        "In column 'y', kept 1 value flagged '*'.",
        "In column 'y', read '---' as missing (1 cell).",
    ]


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_three_digits_after_a_mark_are_ambiguous(mark, other, delimiter):
    cells = [f"105{mark}070", f"99{mark}125", "980"]
    with pytest.raises(ValueError, match=r"line 2, column 'y': '105.070' is ambig.*--decimal"):
        column(cells, delimiter)
    assert column(cells, delimiter, decimal=mark) == [105.07, 99.125, 980]
    assert column(cells, delimiter, decimal=other) == [105070, 99125, 980]


def test_between_commas_a_point_is_decimal_and_a_comma_needs_evidence():
    assert column(["105.070", "99.120", "980"], ",") == [105.07, 99.12, 980]
    assert column(['"1,250"', '"3,125"', "980"], ",") == [1250, 3125, 980]
    with pytest.raises(ValueError, match="'1,250' is ambiguous"):
        column(['"1,250"', '"3,125"'], ",")


def test_full_width_signs_count_as_plain_ones():
    cells = ["１０５．０７０", "99.125"]
    assert column(cells, ",") == [105.07, 99.125]
    with pytest.raises(ValueError, match=r"--decimal \.\) if it has three decimals"):
        column(cells)


def test_the_last_row_or_another_column_settles_the_mark():
    assert column(["1.250"] * 700 + ["1.250,5"])[0] == 1250
    assert column(["1.250"] * 700 + ["1.5"])[0] == 1.25
    for other, expected in [("0,5", 1250), ("0.5", 1.25)]:
        table = read(f"x;y\n{other};1.250\n1;2.125\n", columns=["y"])
        assert values(table)["y"][0] == expected


@pytest.mark.parametrize(
    ("usual", "odd"),
    [("1.5", "about 5"), ("1.5", "2,5"), ("5 kg", "300 g"), ("$5", "€5")],
)
def test_an_odd_cell_stops_until_it_is_listed(usual, odd):
    cells = [usual, usual, odd, usual]
    with pytest.raises(ValueError, match=rf"line 4, column 'y': '{odd}' is not a number.*--na"):
        column(cells)
    assert [value is None for value in column(cells, na=[odd])] == [False, False, True, False]


def test_a_decimal_mark_that_the_file_contradicts_stops():
    with pytest.raises(ValueError, match="not a number under decimal=','"):
        column(["1.5", "2.25"], decimal=",")


def test_labels_that_are_partly_numbers_stay_text():
    cells = ["12", "12a", "B7", "14", "15", "C9", "16"]
    table = read("x,y\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells)))
    assert values(table)["y"] == cells
    assert "kept text" in notes(table)


@pytest.mark.parametrize("code", ["-999", "-9999.0", "-99.99", "9999", "1e+20"])
def test_a_likely_code_is_kept_with_a_warning_until_it_is_listed(code):
    cells = ["1.5", code, "2.5", "3.5"]
    with pytest.warns(MissingDataWarning, match=r"column 'y' holds .* in 1 row.*--na"):
        assert column(cells)[1] == float(code)
    for na in (code, float(code), [code, "n.d."]):
        assert column(cells, na=na) == [1.5, None, 2.5, 3.5]


def test_a_value_among_its_neighbours_is_no_code():
    assert column(["950", "999", "900", "975"]) == [950, 999, 900, 975]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["671.05M", "950.2K", "1.1B", "-"], [671.05e6, 950.2e3, 1.1e9, None]),
        (["$2M", "$850k", "$12"], [2e6, 85e4, 12]),
        (["1,5M", "950,2K", "3K"], [1.5e6, 950.2e3, 3e3]),
        (["950", "1.2K", "15K"], [950, 1200, 15000]),
        (["301K", "299.5K", "300K"], [301, 299.5, 300]),
    ],
)
def test_size_suffixes(cells, expected):
    assert column(cells) == expected


@pytest.mark.parametrize("cells", [["301K", "299K", "300", "302K"], ["512B", "1.2K", "3.5K", "9K"]])
def test_a_unit_is_not_taken_for_a_size(cells):
    with pytest.raises(ValueError, match="is not a number"):
        column(cells)


@pytest.mark.parametrize("delimiter", ",;")
def test_small_decimals_keep_their_digits(delimiter):
    cells = ["0.000000000000000000123456", "0.1234567890123456789", "00000000000000000001.5"]
    assert column(cells, delimiter) == [float(cell) for cell in cells]
