"""The fast route through pandas' parser gives what the route row by row gives."""

import random
import re

import pandas as pd
import pytest

from jaxsizer.files.tables._sources import _text
from tests.files.tables.helpers import dates, notes, read, values

ROWS = [f"2020-01-{day:02},{day}.5,north" for day in range(1, 31)]


@pytest.fixture(autouse=True)
def _small_files_count_as_large(monkeypatch):
    monkeypatch.setattr(_text, "HEAD_LINES", 20)
    monkeypatch.setattr(_text, "_TAIL_LINES", 3)


def reading(text, **options):
    try:
        return read(text, **options)
    except ValueError as error:
        return str(error)


def read_both_ways(text, **options):
    fast = reading(text, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_text, "parse_bulk", lambda *_: None)
        slow = reading(text, **options)
    if isinstance(slow, str) or isinstance(fast, str):
        assert str(fast) == str(slow), text
    else:
        pd.testing.assert_frame_equal(fast, slow, obj=text)
        assert fast.attrs == slow.attrs, text
    return slow


SURPRISES = [
    "2021-01-01,7.5,north",
    "2021-01-01,NA,",
    "2021-01-01,---,12",
    "2021-01-01,.,south",
    "2021-01-01,7.5*,True",
    "2021-01-01,oops,north",
    "2021-01-01,7.5",
    "2021-01-01,7.5,north,8",
    "2021-01-01 10:30,7.5,north",
    *(f"{day},7.5,north" for day in ["", "NA", "now", "2021", "2021-13-01", "-020-01-01"]),
    "Second run,,",
    "day,y,site",
    "---,---,---",
    "# moved",
    ",,",
    "",
]


@pytest.mark.parametrize("late", SURPRISES)
def test_a_late_surprise_reads_alike(late):
    found = read_both_ways("\n".join(["day,y,site", *ROWS[:25], late, *ROWS[25:]]))
    assert not isinstance(found, str) or re.search(r"line 27\b", found)


def test_random_surprises_read_alike():
    for seed in range(150):
        rng, rows = random.Random(seed), ROWS.copy()
        for line in rng.choices(SURPRISES, k=3):
            rows.insert(rng.randrange(1, len(rows)), line)
        text = "\n".join(["day,y,site", *rows]).replace(",", rng.choice(",;\t "))
        read_both_ways(text, na=rng.choice([(), (), "oops", "NA", "2021-01-01", "7.5"]))


@pytest.mark.parametrize("day", ["03/04/2021", "2021"])
def test_a_late_date_has_no_format_of_its_own(day):
    found = read_both_ways("\n".join(["day,y,site", *ROWS[:25], f"{day},7.5,north", *ROWS[25:]]))
    assert "line 27" in found


def test_a_cell_of_several_lines_stays_whole():
    cell = "north\n\n# 2\n2021-01-01,7.5,and so on"
    rows = [*ROWS, *ROWS[:12], f'2021-01-01,1.5,"{cell}"', *ROWS]
    assert values(read_both_ways("\n".join(["day,y,site", *rows])))["site"].count(cell) == 1


@pytest.mark.parametrize("delimiter", ",;\t ")
def test_a_clean_file_is_parsed_in_bulk(delimiter, monkeypatch):
    monkeypatch.setattr(_text, "gather", None)
    text = "day,y,site\n" + "2020-01-31,2.5,True\n2020-02-01,3.5,False\n" * 10
    found = values(read(text.replace(",", delimiter)).head(2))
    days = dates("2020-01-31", "2020-02-01")
    assert found == {"day": days, "y": [2.5, 3.5], "site": ["True", "False"]}


@pytest.mark.parametrize("place", [5, 25])
def test_marks_comments_and_empty_rows_stay_in_bulk(place, monkeypatch):
    monkeypatch.setattr(_text, "gather", None)
    odd = ["# moved", "", "2021-01-01,---,north", "2021-01-02,n.d.,north"]
    table = read("\n".join(["day,y,site", *ROWS[:place], *odd, *ROWS[place:]]), na="n.d.")
    assert values(table)["y"][place - 1 : place + 3] == [place + 0.5, None, None, place + 1.5]
    assert notes(table) == (
        f"Left out line {place + 2}: comments ('# moved'). Left out line {place + 3}: empty. "
        "In column 'y', read '---' as missing (1 cell)."
    )
