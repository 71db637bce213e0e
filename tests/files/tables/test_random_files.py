"""Random tables in random dialects, and random damage."""

import csv
import dis
import gzip
import io
import random
import warnings

import pandas as pd
import pytest

from jaxsizer.results import MissingDataWarning
from tests.files.tables.helpers import read, values, workbook

NAMES = ["level", "Flow rate", "Température", "price ($)", "a, b", "depth_m", "Größe", "CO2"]
LABELS = ["north", "Zürich", "New York", "Korea, Rep.", 'the "old" mill', "B"]
MARKS = ["", "NA", "***", "---", "...", ".", "n/a"]
DATES = {
    "%Y-%m-%d": None,
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y/%m/%d": None,
    "%d %b %Y": None,
    "%B %d, %Y": None,
    "%d.%m.%Y": "dmy",
    "%d/%m/%Y": "dmy",
    "%d-%m-%Y %H:%M": "dmy",
    "%m/%d/%Y": "mdy",
    "%m/%d/%Y %I:%M %p": "mdy",
}
TITLES = ["Monthly report", "# written by the logger", "Station 12, north bank", "Source: survey"]
FOOTERS = ["Source: national office", "# end", "* provisional values", "(c) 2021 The agency"]


def number_column(rng, n, delimiter, decimal):
    # Between commas, the point of 105.070 is a decimal point by convention.
    digits, scale = rng.randrange(delimiter == decimal, 5), 10 ** rng.randrange(1, 8)
    thousands = rng.choice(["", "", "." if decimal == "," else ",", "'", "\xa0"])
    signs = str.maketrans({".": decimal, ",": thousands})
    pattern = rng.choice(["{}"] * 5 + ["{}%", "€{}"])
    low, flagged, gaps = rng.choice([0, -scale]), rng.random() < 0.15, rng.random() < 0.4
    numbers = [round(rng.uniform(low, scale), digits) for _ in range(n)]
    cells = [pattern.format(f"{v:,.{digits}f}".translate(signs)) for v in numbers]
    mark = rng.choice(MARKS[delimiter == " " :])
    for k in rng.sample(range(n), n // 4):
        if gaps:
            numbers[k], cells[k] = None, mark
        elif flagged:
            cells[k] += "*"
    return numbers, cells


def date_column(rng, n, layout):
    start = pd.Timestamp("1950-01-01") + pd.Timedelta(days=rng.randrange(27000))
    step = pd.Timedelta(hours=rng.choice([1, 7, 100] if "%M" in layout else [24, 168, 720]))
    stamps = [start + k * step for k in range(n)][:: rng.choice([1, -1])]
    return stamps, [stamp.strftime(layout) for stamp in stamps]


def lines_of(rng, rows, delimiter):
    if delimiter == " ":
        rows = [
            ['"' + cell.replace('"', '""') + '"' if " " in cell else cell for cell in row]
            for row in rows
        ]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        pad = rng.choice([str.rjust, str.ljust])
        return ["  ".join(map(pad, row, widths)) for row in rows]
    file, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(rows)
    return file.getvalue().splitlines()


def random_file(rng):
    """Return a file, its columns, and the options that settle any ambiguity in it."""
    n, delimiter, decimal = rng.choice([4, 8, 30, 90]), rng.choice(",;\t "), rng.choice(".,")
    layout = rng.choice(list(DATES))
    counts = list(range(1, n + 1))
    key = date_column(rng, n, layout) if rng.random() < 0.6 else (counts, list(map(str, counts)))
    columns = [key] + [number_column(rng, n, delimiter, decimal) for _ in range(rng.randint(1, 3))]
    if rng.random() < 0.3:
        labels = rng.choices(LABELS, k=n)
        columns.insert(rng.randrange(len(columns) + 1), (labels, labels))
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    if named := rng.random() < 0.8:
        names = rng.sample(NAMES, len(columns))
        units = [rng.choices(["mm", "(kg)", "°C", "m/s"], k=len(names))] * (rng.random() < 0.2)
        lines = lines_of(rng, [names, *units, *rows], delimiter)
    else:
        names = [f"column {j + 1}" for j in range(len(columns))]
        lines = lines_of(rng, rows, delimiter)
    if rng.random() < 0.2:
        lines.insert(len(lines) - rng.randrange(n), "")
    if rng.random() < 0.4:
        # Where there are no names, a title with a word for each column would pass for them.
        titles = (
            rng.sample(TITLES, rng.randint(1, 2))
            if named
            else ["# no names were written by the logger"]
        )
        lines = titles + [""] * rng.randrange(2) + lines
    if rng.random() < 0.3:
        lines += [""] * rng.randrange(2) + rng.sample(FOOTERS, rng.randint(1, 2))
    ending = rng.choice(["\n", "\r\n", "\r"])
    text = ending.join(lines) + ending * rng.randrange(3)
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    expected = {name: found for name, (found, _) in zip(names, columns, strict=True)}
    settled = {"decimal": decimal, "date_order": DATES[layout]}
    return gzip.compress(data, mtime=0) if rng.random() < 0.1 else data, expected, settled


@pytest.fixture(autouse=True)
def _values_that_happen_to_look_like_codes():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MissingDataWarning)
        yield


def outcome(data, **options):
    """Return the columns, or the error's message."""
    try:
        return values(read(data, **options))
    except ValueError as error:
        return str(error)


def test_random_tables_are_read_back_exactly_or_are_ambiguous():
    stops = 0
    for seed in range(400):
        data, expected, settled = random_file(random.Random(seed))
        found = outcome(data)
        if isinstance(found, str) and "is ambiguous; pass" in found:
            stops += 1
            found = outcome(data, **settled)
        assert found == expected, f"seed {seed}"
    assert 0 < stops < 60


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 4, 40])
        signs = bytes(rng.choices(b'",;\t \n\r\0#.-/:e9', k=size))
        piece = rng.choice([b"", rng.randbytes(size), signs, data[:size]])
        data[at : at + rng.choice([0, size, len(piece), len(piece)])] = piece
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


def intact_files(kind):
    if kind in ("text", "gzip"):
        files = [random_file(random.Random(seed))[0] for seed in range(60)]
        return files if kind == "text" else [gzip.compress(data, mtime=0) for data in files]
    days = pd.date_range("2020-01-01", periods=9)
    table = pd.DataFrame({"day": days, "y": [k / 4 for k in range(9)], "site": "north"})
    if kind == "pyarrow":
        return [table.to_parquet(compression=method) for method in ("snappy", None)]
    return [workbook(data=[list(table), *table.to_numpy().tolist()])]


@pytest.mark.parametrize(
    ("kind", "count"), [("text", 400), ("gzip", 100), ("openpyxl", 100), ("pyarrow", 200)]
)
def test_damaged_bytes_give_a_table_or_our_own_error(kind, count):
    if kind not in ("text", "gzip"):
        pytest.importorskip(kind)
    files, errors = intact_files(kind), []
    for seed in range(count):
        rng = random.Random(seed)
        try:
            read(damaged(rng, rng.choice(files)))
        except ValueError as error:
            errors.append(error)
    assert errors
    for error in errors:
        assert str(error).startswith("the table: ")
        assert str(error).isprintable()
        assert is_ours(error), error


def is_ours(error):
    """Tell an error that a `raise` of the reader's began from one that another library let out."""
    trace = error.__context__.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    frame = trace.tb_frame
    is_raise = dis.opname[frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"
    return is_raise and frame.f_globals["__name__"].startswith("jaxsizer.")
