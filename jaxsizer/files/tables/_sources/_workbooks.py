"""Find the table in a sheet of an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any

import pandas as pd

from jaxsizer.files.tables._cells._kinds import CellKind, kind_of
from jaxsizer.files.tables._cells._numbers import SURE_POINT
from jaxsizer.files.tables._cells._shapes import UNSAVED
from jaxsizer.files.tables._layout._body import gather
from jaxsizer.files.tables._layout._header import find_layout
from jaxsizer.files.tables._layout._splitters import is_comment
from jaxsizer.files.tables._limits import check_cells
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._selection import folded
from jaxsizer.files.tables._sources._archives import damage_reported
from jaxsizer.files.tables._sources._text import HEAD_LINES
from jaxsizer.files.tables._table import Row, Table
from jaxsizer.files.tables._wording import listed, quoted

Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]

_OLD_FORMAT = b"\xd0\xcf\x11\xe0"
SIGNATURES = (b"PK\x03\x04", _OLD_FORMAT)
_FORMULA = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\br="(?P<place>\w+)")(?P<attributes>[^>]*)>\s*'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>(?P<value>[^<]*))?"
)


def optional_module(name: str, kind: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ValueError(
            f"reading {kind} needs {name.partition('.')[0]}; run: pip install 'jaxsizer[files]'"
        ) from None


def read_workbook(data: bytes, options: Options, notes: list[str]) -> Table:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        sheets = _old_sheets(data) if data.startswith(_OLD_FORMAT) else _sheets(data)
        names = list(sheets) if options.sheet is None else [_sheet_name(sheets, options.sheet)]
        name, rows = _first_with_numbers(sheets, names)
    if others := [other for other in names if other != name]:
        notes.append(f"Read the sheet {quoted(name)}; the workbook also has {listed(others)}.")
    top = options.header or 1
    above = sum(row.line < top for row in rows)
    layout = find_layout(rows[: above + HEAD_LINES], options, None)
    notes += layout.notes
    body = [row for row in rows if row.line >= layout.start]
    return gather(body, layout, None, options.header is not None, notes)


def _sheets(data: bytes) -> Sheets:
    openpyxl = optional_module("openpyxl", "Excel")
    with damage_reported("Excel"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record the wrong size
        shown = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")

    def rows(sheet: Any) -> Iterator[list[Any]]:
        unsaved: dict[int, list[int]] = defaultdict(list)
        for place in _unsaved_formulas(zipfile.ZipFile(io.BytesIO(data)), sheet._worksheet_path):
            line, column = openpyxl.utils.coordinate_to_tuple(place)
            unsaved[line].append(column)
        for line, row in enumerate(map(list, sheet.iter_rows(values_only=True)), 1):
            for column in unsaved.get(line, ()):
                row[column - 1] = UNSAVED
            yield row

    return {sheet.title: partial(rows, sheet) for sheet in shown}


def _unsaved_formulas(archive: zipfile.ZipFile, path: str) -> list[str]:
    """List the cells, such as "B2", whose formulas no spreadsheet program has worked out.

    Libraries store no value for them, or else 0 for them all with a request to calculate.
    """
    sheet = archive.read(path)
    found = list(_FORMULA.finditer(sheet)) if re.search(rb"[<:]f[ >/]", sheet) else []
    zeros = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    zeros = zeros and all(one["value"] == b"0" for one in found)
    return [
        one["place"].decode()
        for one in found
        if zeros or not (one["value"] or b't="str"' in one["attributes"])  # text may be empty
    ]


def _old_sheets(data: bytes) -> Sheets:
    xlrd = optional_module("xlrd", "an .xls workbook")
    with damage_reported("or encrypted Excel"):
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if re.search(r"(?i)\[[hms]+\]", shown or ""):
                return datetime.timedelta(milliseconds=round(cell.value * 864e5))
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _sheet_name(sheets: Sheets, wanted: str | int) -> str:
    for name in sheets:
        if isinstance(wanted, str) and folded(name) == folded(wanted):
            return name
    for position, name in enumerate(sheets, 1):
        if str(position) == str(wanted):
            return name
    raise ValueError(f"it has no sheet {wanted!r} (--sheet); its sheets are {listed(sheets, 40)}")


def _first_with_numbers(sheets: Sheets, names: list[str]) -> tuple[str, list[Row]]:
    """Pass over cover sheets: those with fewer than two rows that hold a number."""
    fallback: tuple[str, list[Row]] = (names[0] if names else "", [])
    for name in names:
        rows = _rows(sheets[name])
        numeric = (
            row for row in rows if any(kind_of(cell) is CellKind.NUMBER for cell in row.cells)
        )
        if len(list(islice(numeric, 2))) == 2:
            return name, rows
        if rows and not fallback[1]:
            fallback = name, rows
    return fallback


def _rows(values: Callable[[], Iterable[Iterable[Any]]]) -> list[Row]:
    rows: list[Row] = []
    width = 0
    for line, cells in enumerate(_texts(values), 1):
        check_cells(line, max(width, 1))
        row = Row(line, cells, bool(cells) and is_comment(cells[0]))
        del cells[row.extent :]
        width = max(width, len(cells))
        rows.append(row)
    check_cells(len(rows), width)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows if width else []


def _texts(values: Callable[[], Iterable[Iterable[Any]]]) -> Iterator[list[str]]:
    with damage_reported("Excel"):
        for row in values():
            yield [_text(value) for value in row]


def _text(value: Any) -> str:
    """Spell a cell so that it is read back exactly, whatever the settings."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", SURE_POINT)
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).replace("\0", " ").strip()
