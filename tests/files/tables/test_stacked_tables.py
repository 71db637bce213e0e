"""Several tables in one file, and the pages of one."""

import pytest

from tests.files.tables.helpers import dates, notes, read, values

HEADERS = {
    "% Year, Month, Anomaly": " ",
    "% Year,Month,Anomaly": " ",
    "Year, Month, Anomaly": "   ",
    "Year,Month,Anomaly": ",",
    "# Year Month Anomaly": " ",
}


def page(title, header, year, value):
    mark = header[0] + " " if header[0] in "%#" else ""
    lines = [HEADERS[header].join(map(str, [year, month, value])) for month in range(1, 13)]
    lines = [line.replace(str(value), f"{value}{k}") for k, line in enumerate(lines, 1)]
    return "\n".join([mark + title, header, *lines, "", ""])


@pytest.mark.parametrize("header", HEADERS)
def test_a_second_table_for_the_same_times_is_left_out_and_can_be_picked(header):
    text = page("Over the air", header, 1850, 0.5) + page("Over the water", header, 1850, 7.5)
    first = read(text)
    assert list(first) == ["Year", "Month", "Anomaly"]
    assert (len(first), first.Anomaly.max()) == (12, 0.59)
    assert "another table for the same times, which header=17 (--header 17) reads" in notes(first)
    second = read(text, header=17)
    assert (len(second), second.Anomaly.max()) == (12, 7.59)


@pytest.mark.parametrize("header", HEADERS)
def test_pages_that_go_on_in_time_are_joined(header):
    text = page("First page", header, 1850, 0.5) + page("Second page", header, 1851, 7.5)
    table = read(text, columns=["year+month", "anomaly"])
    assert len(table) == 24
    assert values(table)["Year+Month"][-1:] == dates("1851-12")


@pytest.mark.parametrize("sites", [("north", "south"), (11, 12)])
def test_pages_of_other_sites_are_joined(sites):
    text = "".join(
        f"# At site {site}\nday,site,y\n"
        + "".join(f"2020-01-0{k},{site},{k}.5\n" for k in (1, 2, 3))
        for site in sites
    )
    assert values(read(text))["site"] == [sites[0]] * 3 + [sites[1]] * 3
