"""Encodings, compression, streams, workbooks, Parquet and the limits on size."""

import bz2
import datetime
import decimal
import gzip
import io
import lzma
import sys
import zipfile

import pandas as pd
import pytest

from jaxsizer.files.tables import _limits, read_table
from tests.files.tables.helpers import dates, notes, read, values, workbook

TEXT = "x,Größe €\n1,2.5\n2,3.25\n"
TABLE = {"x": [1, 2], "Größe €": [2.5, 3.25]}


def zipped(data, names=("table.csv",)):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(encoding, ending):
    table = read(TEXT.replace("\n", ending).encode(encoding))
    assert values(table) == TABLE
    assert ("Windows-1252" in notes(table)) == (encoding == "cp1252")


def test_another_encoding_can_be_named():
    data = "год,y\n1,2\n2,3\n".encode("cp1251")
    assert list(read(data, encoding="cp1251")) == ["год", "y"]
    with pytest.raises(ValueError, match=r"not utf-8 text.*--encoding"):
        read(data, encoding="utf-8")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compression_is_told_by_content(pack, tmp_path):
    (path := tmp_path / "table.dat").write_bytes(pack(TEXT.encode()))
    assert values(read_table(path)) == values(read_table(str(path))) == TABLE


def test_standard_input_and_open_text(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))
    assert values(read_table("-")) == values(read_table(io.StringIO(TEXT))) == TABLE
    with pytest.raises(ValueError, match=r"^standard input: it is empty"):
        read_table("-")


def test_errors_name_the_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"rain\.csv"):
        read_table(path := tmp_path / "rain.csv")
    path.write_text("x,y\n")
    with pytest.raises(ValueError, match=r"rain\.csv: it has no rows of data"):
        read_table(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n\n", "it is empty"),
        (b"%PDF-1.7\n", "a PDF document"),
        (b"<!DOCTYPE html><p>Not found", "HTML or XML"),
        (b'[{"x": 1}]', "JSON"),
        (bytes(range(256)), "not text"),
        (gzip.compress(TEXT.encode())[:-9], "damaged compressed file"),
        (zipped(TEXT, ["a.csv", "b.csv"]), "archive of 'a.csv', 'b.csv'"),
        (zipped(TEXT, ["content.xml", "mimetype"]), "save it as .xlsx"),
    ],
    ids=["blank", "pdf", "html", "json", "binary", "cut", "archive", "ods"],
)
def test_other_content_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


@pytest.fixture
def book():
    pytest.importorskip("openpyxl")
    day = datetime.datetime
    return workbook(
        Cover=[["Annual report"], ["Issued", 2024]],
        Data=[
            [None, "River levels"],
            [],
            [None, "Day", "Level", "Typed"],
            [None, None, "(m)", "(m)"],
            [None, day(2020, 3, 4), 105.071, "1,5"],
            [None, day(2020, 3, 5, 6, 30), "#N/A", "2,25"],
            [None, day(2020, 3, 6), 1e-7, 3.125],
            [None, "Total", 105.071, 6.875],
        ],
        More=[["x", 2019, 2020], ["a", 0.1 + 0.7, 3], ["b", 2, 4]],
    )


def test_workbook_with_a_cover_margins_units_and_totals(book):
    table = read(book)
    assert values(table) == {
        "Day": dates("2020-03-04", "2020-03-05 06:30", "2020-03-06"),
        "Level": [105.071, None, 1e-7],
        "Typed": [1.5, 2.25, 3.125],
    }
    assert "Read the sheet 'Data'; the workbook also has 'Cover', 'More'." in notes(table)


def test_choice_of_sheet(book):
    expected = {"x": ["a", "b"], "2019": [0.1 + 0.7, 2], "2020": [3, 4]}
    for sheet in ("more", 3, "3"):
        assert values(read(book, sheet=sheet)) == expected
    with pytest.raises(ValueError, match=r"no sheet 'Z' \(--sheet\); its sheets are 'Cover', "):
        read(book, sheet="Z")
    with pytest.raises(ValueError, match="no workbook"):
        read(TEXT, sheet=1)


def test_parquet_keeps_types_and_puts_the_index_first():
    pytest.importorskip("pyarrow")
    times = pd.date_range("2020-01-01", periods=2, tz="UTC", name="time")
    stored = {
        "count": pd.array([1, None], "Int32"),
        "price": [decimal.Decimal("1.25"), None],
        "day": [datetime.date(2020, 3, 4), None],
        "site": pd.Categorical(["north", None]),
        "typed": ["1,5", "---"],
    }
    table = read(pd.DataFrame(stored, times).to_parquet())
    assert list(table) == ["time", *stored]
    assert values(table) == {
        "time": list(times),
        "count": [1, None],
        "price": [1.25, None],
        "day": dates("2020-03-04", None),
        "site": ["north", None],
        "typed": [1.5, None],
    }


@pytest.mark.parametrize(
    ("data", "package"),
    [(zipped("", ["xl/workbook.xml"]), "openpyxl"), (b"\xd0\xcf\x11\xe0", "python_calamine")],
    ids=["xlsx", "xls"],
)
def test_an_absent_package_names_the_extra(data, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=r"to read Excel, run: pip install 'jaxsizer\[files\]'"):
        read(data)


def test_an_oversized_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_BYTES", 1000)
    monkeypatch.setattr("jaxsizer.files.tables._source._chunks", None)
    (path := tmp_path / "large.csv").write_bytes(b"1" * 1001)
    with pytest.raises(ValueError, match=r"limit of 0\.001 MB; keep only"):
        read_table(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_the_size_limit_counts_unpacked_bytes(pack, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_BYTES", 1000)
    assert len(read(pack(b"x,y\n" + b"1,2\n" * 249))) == 249
    with pytest.raises(ValueError, match="more than the limit"):
        read(pack(b"x,y\n" + b"1,2\n" * 250))


@pytest.mark.parametrize("kind", ["text", "openpyxl", "pyarrow"])
def test_the_limits_on_cells_and_columns(kind, monkeypatch):
    table = pd.DataFrame({"x": range(30), "y": 0.5, "z": 2})
    if kind == "text":
        data = table.to_csv(index=False)
    else:
        pytest.importorskip(kind)
        rows = [list(table), *table.to_numpy().tolist()]
        data = table.to_parquet() if kind == "pyarrow" else workbook(data=rows)
    monkeypatch.setattr(_limits, "MAX_CELLS", 93)
    assert read(data).shape == (30, 3)
    monkeypatch.setattr(_limits, "MAX_CELLS", 89)
    with pytest.raises(ValueError, match="limit of 89 cells; keep only"):
        read(data)
    monkeypatch.setattr(_limits, "MAX_COLUMNS", 2)
    with pytest.raises(ValueError, match="3 columns and the limit is 2"):
        read(data)
