"""Read a sheet of an Excel workbook, or a Parquet file, whose cells have their types already."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pyarrow import parquet

from jaxsizer.files.tables._body import Table, gather
from jaxsizer.files.tables._header import HEAD_ROWS, find_layout
from jaxsizer.files.tables._limits import check_bytes, check_cells
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._patterns import SURE_POINT, TEXT, UNSAVED, Kind, kind_of
from jaxsizer.files.tables._selection import folded
from jaxsizer.files.tables._source import damage_reported
from jaxsizer.files.tables._wording import listed, quoted

WORKBOOKS, PARQUET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1\x15"


def read_workbook(data: bytes, options: Options, notes: list[str]) -> Table:
    with warnings.catch_warnings(action="ignore"), damage_reported("Excel"):  # it warns of styles
        sheets = _sheets(data) if data.startswith(WORKBOOKS[0]) else _old_sheets(data)
        names, wanted = list(sheets), str(options.sheet)
        if options.sheet is not None:
            named = [
                name
                for name in names
                if folded(name) == folded(wanted) and isinstance(options.sheet, str)
            ]
            names = (named or [name for k, name in enumerate(names, 1) if str(k) == wanted])[:1]
        grids = {}
        for name in names:  # a cover sheet has fewer than two rows that hold a number
            grids[name] = grid = _grid(sheets[name])
            if (grid.head(HEAD_ROWS).map(kind_of) == Kind.NUMBER).any(axis=1).sum() > 1:
                grids = {name: grid}
                break
    if not grids:
        raise ValueError(
            f"it has no sheet {options.sheet!r} (--sheet); its sheets are {listed(sheets, 40)}"
        )
    name, grid = next(iter(grids.items()))
    if others := [other for other in names if other != name]:
        notes.append(f"Read the sheet {quoted(name)}; the workbook also has {listed(others)}.")
    layout = find_layout(grid.head((options.header or 0) + HEAD_ROWS), options, "", notes)
    return gather(grid.loc[layout.start :], layout, options, notes)


def _sheets(data: bytes) -> dict[str, Iterable[Any]]:
    """Use openpyxl, since it streams the rows and tells a formula from a blank."""
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=one) for one in (True, False)
    )
    # Libraries store no value for a formula, or else 0 with a request to calculate them all.
    stale = b'fullCalcOnLoad="1"' in zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml")

    def value(cell: Any, written: Any) -> Any:
        lacking = (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0)
        return UNSAVED if lacking and written.data_type == "f" else cell.value

    def rows(name: str) -> Iterator[Any]:
        for book in (values, formulas):
            book[name].reset_dimensions()  # some programs record the wrong size
        for pair in zip(values[name].rows, formulas[name].rows, strict=True):
            yield map(value, *pair)

    shown = sorted(values.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: rows(sheet.title) for sheet in shown}


def _old_sheets(data: bytes) -> dict[str, Iterable[Any]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        one: book.get_sheet_by_name(one).to_python(skip_empty_area=False)
        for one in book.sheet_names
    }


def _grid(sheet: Iterable[Any]) -> pd.DataFrame:
    rows, width = [], 1
    for row in sheet:
        rows.append({j: text for j, value in enumerate(row) if (text := _spelled(value))})
        check_cells(len(rows), width := max(width, max(rows[-1], default=0) + 1))
    cells = [[row.get(j, "") for j in range(width)] for row in rows]
    return pd.DataFrame(cells, range(1, len(rows) + 1), range(width), TEXT)


def _spelled(value: Any) -> str:
    """Spell a cell so that it is read back exactly, whatever the settings."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", SURE_POINT)
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def read_parquet(data: bytes) -> Table:
    with damage_reported("Parquet"):
        meta = parquet.read_metadata(io.BytesIO(data))
        check_cells(meta.num_rows, meta.num_columns)
        check_bytes(sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups)))
        frame = pd.read_parquet(io.BytesIO(data), use_threads=False)
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        # The index is the table's key, unless it only counts the rows.
        named = [
            *((one.name, one) for one in levels if one.name or one.dtype.kind != "i"),
            *frame.items(),
        ]
        cells = pd.DataFrame({j: _column(pd.Series(one.array)) for j, (_, one) in enumerate(named)})
    names = [" ".join(str(name or "").split()) for name, _ in named]
    return Table(names, cells.set_axis(pd.RangeIndex(1, len(cells) + 1, name="row")), {})


def _column(values: "pd.Series[Any]") -> Any:
    values = values.astype(object) if values.dtype == "category" else values
    if (kind := pd.api.types.infer_dtype(values)) == "period":
        return pd.PeriodIndex(values).to_timestamp()
    if kind.startswith(("date", "timedelta")):
        return (pd.DatetimeIndex if kind.startswith("date") else pd.TimedeltaIndex)(values)
    if kind in ("integer", "boolean") and not values.hasnans and values.max() < 2**63:
        return values.to_numpy(np.int64)
    if kind in ("integer", "boolean", "floating", "decimal"):
        return values.to_numpy(np.float64, na_value=np.nan)
    return values.astype("string").fillna("").astype(TEXT)
