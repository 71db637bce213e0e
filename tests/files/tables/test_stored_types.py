"""What Parquet files, workbooks and archives hold beyond plain cells."""

import datetime
import gzip
import io
import tarfile
import zipfile

import pandas as pd
import pytest

from tests.files.tables.helpers import read, values, workbook

ELAPSED = [datetime.timedelta(minutes=minutes) for minutes in (30, 1440, 1590)]
SUMS = [["x", "y"], [1, "=A2*2"], [2, "=A3*2"], [3, "=A4*2"]]
TEXT = b"x,y\n1,2\n3,4\n"


def parquet(frame):
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


def tarred(mode="w", **members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode=mode) as archive:
        for name, data in members.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def with_values(book, stored):
    """Store a value with each formula, as other programs do."""
    source, file = zipfile.ZipFile(io.BytesIO(book)), io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in source.namelist():
            data = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            archive.writestr(name, data.replace(b"<v></v>", b"<v>%d</v>" % stored))
    return file.getvalue()


@pytest.mark.parametrize("years", [[1990, 1991, 1992], [2000, 1995, 1990], [1990, 1991, 1995]])
def test_a_parquet_index_is_a_column(years):
    frame = pd.DataFrame({"year": years, "y": [1.5, 2.5, 3.5]})
    assert values(read(parquet(frame.set_index("year")))) == values(frame)
    assert list(read(parquet(frame))) == ["year", "y"]
    ranged = frame[["y"]].set_axis(pd.RangeIndex(10, 40, 10, name="day"))
    assert values(read(parquet(ranged)))["day"] == [10, 20, 30]


def test_elapsed_times_are_durations():
    frame = pd.DataFrame({"t": [*ELAPSED, None], "y": [1, 2, 3, 4]})
    book = workbook(run=[["t", "y"], *zip([*ELAPSED, None], frame.y, strict=True)])
    for data in (parquet(frame), book, frame.to_csv(index=False)):
        table = read(data)
        assert table.t.dtype.kind == "m"
        assert values(table)["t"] == [*ELAPSED, None]


def test_formulas_without_values_ask_for_saving():
    for book in (workbook(sums=SUMS), with_values(workbook(sums=SUMS), 0)):
        with pytest.raises(ValueError, match=r"line 2, column 'y': .* open it .* and save it"):
            read(book)
        assert values(read(book, columns=["x"])) == {"x": [1, 2, 3]}
    assert values(read(with_values(workbook(sums=SUMS), 7)))["y"] == [7, 7, 7]


def test_a_total_without_a_value_is_only_a_footer():
    book = workbook(sums=[["x", "y"], [1, 5], [2, 6], [3, 7], ["Total", "=SUM(B2:B4)"]])
    assert values(read(book))["y"] == [5, 6, 7]


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:xz"])
def test_a_tar_archive_of_one_table_is_read(mode):
    for data in (TEXT, gzip.compress(TEXT)):
        archive = tarred(mode, **{"d/t.csv": data, "d/._t.csv": b"\0\5"})
        assert values(read(archive)) == {"x": [1, 3], "y": [2, 4]}
    with pytest.raises(ValueError, match="an archive of 'a', 'b'"):
        read(tarred(mode, a=TEXT, b=TEXT))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (tarred(a=TEXT * 100)[:700], "damaged archive"),
        (b"7z\xbc\xaf\x27\x1c", "a 7z or RAR archive"),
        (b"CDF\x01" + bytes(60), "open it with xarray"),
    ],
    ids=["cut", "7z", "netCDF"],
)
def test_other_containers_are_refused_by_name(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)
