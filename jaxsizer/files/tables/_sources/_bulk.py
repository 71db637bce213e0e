"""Hand a regular body to pandas' parser, which is many times faster than a loop over rows."""

import io
import re
import warnings
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._cells._date_forms import are_dotted_months
from jaxsizer.files.tables._cells._kinds import CellKind, kind_of
from jaxsizer.files.tables._cells._numbers import Numbers
from jaxsizer.files.tables._cells._shapes import PLAIN_MARKS, Cells, Mask, Shapes, is_mark
from jaxsizer.files.tables._layout._header import TableLayout
from jaxsizer.files.tables._layout._splitters import WORDS, Spaced, Splitter
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._sources._stretch import Stretch
from jaxsizer.files.tables._table import Lines, Row, Table, as_text

_PLAIN = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"}
# Before 3.1, pandas stops at 17 digits, even if they are the zeros that lead a small number.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_DECIMALS: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_ISO = re.compile(r"\d{4}-(0\d|1[0-2])-\d\d([ T]\d\d:\d\d(:\d\d)?)?")


def parse_bulk(
    body: Stretch,
    lines: Lines,
    head: Sequence[Row],
    layout: TableLayout,
    splitter: Splitter,
    options: Options,
) -> Table | None:
    """Parse lines of data, which have the numbers `lines` and start with the rows `head`.

    Return None if any line needs a closer look, so that the result never depends on the route.
    """
    width, delimiter = len(layout.names), bulk_delimiter(splitter)
    if not head or any(len(row.cells) != width for row in head) or _has_comment(body):
        return None
    sample = np.array([row.cells for row in head], object).T
    proofs = {
        j: Numbers(Shapes(sample[j])).proof
        for j, kind in enumerate(layout.profile.kinds)
        if kind is CellKind.NUMBER
        and not are_dotted_months([c for c in sample[j] if not is_mark(c)])
    }
    seen = {proof for proof in proofs.values() if proof}
    decimal = options.decimal or (min(seen) if len(seen) == 1 else None)
    if decimal is None and delimiter == "," and b'"' not in body:
        decimal = "."
    pattern = _PLAIN[decimal or "."]
    odd = {j: {cell for cell in sample[j] if not pattern.fullmatch(cell)} for j in proofs}
    marks = {j: cells for j, cells in odd.items() if all(_is_gap(c, options) for c in cells)}
    if not marks or decimal == delimiter:
        return None
    types = _types(sample, marks, options)
    frame = _parse(body, delimiter, decimal, types, marks)
    if frame is not None and _learn_from(frame, types, marks, options):
        frame = _parse(body, delimiter, decimal, types, marks)
    if frame is None or len(frame) != len(lines):
        return None
    kinds = "if" if decimal or b"." not in body else "i"
    if any(frame[j].dtype.kind not in kinds for j in marks):
        return None
    if not all(frame[j].dtype.kind == "M" or _is_text(frame[j]) for j in types):
        return None
    if _has_irregular_rows(frame, body, delimiter):
        return None
    columns = [_finished(frame[j]) for j in range(width)]
    noted = [j for j, cells in marks.items() if cells - {"", *PLAIN_MARKS}]
    counts = _count_marks(frame, noted, body, splitter, options)
    if counts is None or any(column is None for column in columns):
        return None
    return Table(layout.names, columns, lines, frozenset(seen), decimal == ",", counts)


def bulk_delimiter(splitter: Splitter) -> str:
    """Return the sign at which pandas cuts lines as the splitter does, or "" if there is none."""
    if isinstance(splitter, Spaced):
        return " " if splitter.pattern is WORDS else ""
    delimiter = splitter.delimiter or "\x1f"
    return delimiter if delimiter != " " and delimiter.isascii() else ""


def _is_gap(cell: str, options: Options) -> bool:
    return is_mark(cell) or cell in options.na


def _parse(
    body: Stretch,
    delimiter: str,
    decimal: str | None,
    types: dict[int, str],
    marks: dict[int, set[str]],
) -> pd.DataFrame | None:
    # Between spaces there is no blank cell, so a blank is a short line.
    usual = [*PLAIN_MARKS, *([] if delimiter == " " else [""])]
    gaps: Any = {j: [*usual, *cells - {""}] for j, cells in marks.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame: pd.DataFrame = pd.read_csv(
                io.BytesIO(body.view),
                header=None,
                index_col=False,
                sep=r"\s+" if delimiter == " " else delimiter,
                names=range(len(types) + len(marks)),
                dtype={j: kind for j, kind in types.items() if kind != "date"},
                parse_dates=[j for j, kind in types.items() if kind == "date"],
                keep_default_na=False,
                na_values=gaps,
                decimal=decimal or ".",
                skipinitialspace=True,
                engine="c",
                **_EXACT_DECIMALS,
            )
    except (ValueError, TypeError, OverflowError, pd.errors.ParserWarning):
        return None
    return frame


def _learn_from(
    frame: pd.DataFrame, types: dict[int, str], marks: dict[int, set[str]], options: Options
) -> bool:
    """Take in the marks and the odd dates that the head lacked, and tell if there were any."""
    dated = [j for j, kind in types.items() if kind == "date"]
    odd = [j for j in dated if frame[j].dtype.kind != "M" or frame[j].hasnans]
    types.update(dict.fromkeys(odd, "object"))
    known = sum(map(len, marks.values()))
    for j, cells in marks.items():
        if frame[j].dtype.kind == "O":
            texts = (cell for cell in frame[j].unique().tolist() if isinstance(cell, str))
            cells.update(cell for cell in texts if _is_gap(cell, options))
    return bool(odd) or sum(map(len, marks.values())) > known


def _count_marks(
    frame: pd.DataFrame, places: list[int], body: Stretch, splitter: Splitter, options: Options
) -> dict[int, dict[str, int]] | None:
    """Split the lines with gaps again to count their marks; return None if one is no data."""
    if not places:
        return {}
    gaps = np.flatnonzero(frame[places].isna().any(axis=1))
    rows = list(splitter.rows(body.lines(gaps), 1))
    if not rows or any(len(row.cells) != frame.shape[1] or row.is_ruler for row in rows):
        return None
    cells = {j: ["" if r.cells[j] in options.na else r.cells[j] for r in rows] for j in places}
    return {j: Shapes(np.array(cells[j], object)).marks for j in places}


def _types(sample: Cells, plain: Container[int], options: Options) -> dict[int, str]:
    """Choose how pandas reads the other columns: as ISO dates, a few labels, or any text."""
    types = {j: "object" for j in range(len(sample)) if j not in plain}
    # A code such as 9999-12-31 must be found among the cells before they become dates.
    for j in () if any(map(_ISO.match, options.na)) else types:
        cells = set(sample[j])
        if all(map(_ISO.fullmatch, cells)) and len(set(map(len, cells))) == 1:
            types[j] = "date"
        elif len(cells) <= len(sample[j]) // 5 and not options.na and _are_labels(cells):
            is_logical = any(cell.lower() in ("true", "false") for cell in cells)
            types[j] = "object" if is_logical else "category"  # pandas would convert those
    return types


def _are_labels(cells: Iterable[str]) -> bool:
    return {kind_of(cell) for cell in cells} - {CellKind.MISSING} == {CellKind.TEXT}


def _is_text(column: "pd.Series[Any]") -> bool:
    cells = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    return pd.api.types.infer_dtype(cells) == "string" and not column.hasnans


def _finished(column: "pd.Series[Any]") -> Any:
    """Return a column as a table holds it, or None if pandas may have misread it."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels, codes = column.cat.categories.to_numpy(object), column.cat.codes.to_numpy()
        return as_text(labels).take(codes) if _are_labels(labels) else labels[codes]
    values = column.to_numpy()
    with suppress(ValueError):  # pandas lends a read-only view, but nothing else holds the array
        values.flags.writeable = True
    if values.dtype.kind != "M":
        return values
    # pandas takes "now", with its fraction of a second, and years before 1 for dates.
    if (values.astype("M8[s]") < values).any() or column.min().year < 1:
        return None
    return pd.DatetimeIndex(values).as_unit("us")


def _has_comment(body: Stretch) -> bool:
    if not any(sign in body for sign in (b"#", b"%")) and (b"/" not in body or b"//" not in body):
        return False
    return re.search(rb"\n[ \t]*(#(?!N/A)|%|//)", body.view) is not None


def _blanks(column: "pd.Series[Any]") -> Mask:
    return (column == "" if column.dtype.kind == "O" else column.isna()).to_numpy(bool)


def _has_irregular_rows(frame: pd.DataFrame, body: Stretch, delimiter: str) -> bool:
    """Tell if a row is short, or has nothing beyond its first cell, as a heading has."""
    first, last = frame.iloc[:, 0], frame.iloc[:, -1]
    if not (gaps := _blanks(last)).any():
        return False
    if delimiter == " ":
        return last.dtype.kind != "f"
    if body.count(delimiter) < len(frame) * (frame.shape[1] - 1):
        return True
    bare = frame[gaps]
    for j in range(1, frame.shape[1]):
        bare = bare[_blanks(bare[j])]
    if first.dtype.kind != "O":
        return bool(_blanks(bare[0]).any())
    return not all(re.search(r"\d", cell) for cell in bare[0])
