"""Hand a regular body to pandas' parser, which is many times faster than a loop over rows."""

import io
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._date_forms import are_dotted_months
from jaxsizer.files.tables._kinds import Kind, kind_of
from jaxsizer.files.tables._layout import Layout
from jaxsizer.files.tables._numbers import Numbers
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._shapes import PLAIN_MARKS, Cells, Mask, Shapes, is_mark
from jaxsizer.files.tables._table import Row, Table, as_text

_PLAIN = {mark: re.compile(rf"[-+]?\d*[{mark}]?\d*([eE][-+]?\d+)?") for mark in ".,"}
_ISO = re.compile(r"\d{4}-(0\d|1[0-2])-\d\d([ T]\d\d:\d\d(:\d\d)?)?")


def parse_bulk(
    body: bytes, count: int, head: Sequence[Row], layout: Layout, delimiter: str, options: Options
) -> Table | None:
    """Parse `count` lines of data that start with the rows `head`.

    Return None if any line needs a closer look, so that the result never depends on the route.
    """
    width, spaced = len(layout.names), delimiter == " "
    if not head or any(len(row.cells) != width for row in head) or _has_comment(body):
        return None
    sample = np.array([row.cells for row in head], object).T
    proofs = {
        j: Numbers(Shapes(sample[j])).proof
        for j, kind in enumerate(layout.profile.kinds)
        if kind is Kind.NUMBER and not are_dotted_months([c for c in sample[j] if not is_mark(c)])
    }
    seen = {proof for proof in proofs.values() if proof}
    mark = options.decimal or (min(seen) if len(seen) == 1 else None)
    if mark is None and delimiter == "," and b'"' not in body:
        mark = "."
    # Between spaces there is no blank cell, so a blank is a short line.
    marks = [*PLAIN_MARKS, *([] if spaced else [""])]
    pattern = _PLAIN[mark or "."]
    plain = [j for j in proofs if all(c in marks or pattern.fullmatch(c) for c in sample[j])]
    if not plain or mark == delimiter:
        return None
    types = _types(sample, plain, options)
    dated = [j for j in types if types[j] == "date"]
    gaps: dict[Any, list[str]] = dict.fromkeys(plain, marks)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if spaced else delimiter,
                header=None,
                names=range(width),
                index_col=False,
                dtype={j: types[j] for j in types if j not in dated},
                parse_dates=dated,
                keep_default_na=False,
                na_values=gaps,
                decimal=mark or ".",
                skipinitialspace=True,
                engine="c",
            )
    except (ValueError, TypeError, OverflowError, pd.errors.ParserWarning):
        return None
    kinds = "if" if mark or b"." not in body else "i"
    if len(frame) != count or any(frame[j].dtype.kind not in kinds for j in plain):
        return None
    if not all(frame[j].dtype.kind == "M" or _is_text(frame[j]) for j in types):
        return None
    if _has_irregular_rows(frame, body, delimiter):
        return None
    columns = [_finished(frame[j]) for j in range(width)]
    if any(column is None for column in columns):
        return None
    lines = layout.start + np.arange(count)
    return Table(layout.names, columns, lines, frozenset(seen), mark == ",")


def _types(sample: Cells, plain: list[int], options: Options) -> dict[int, str]:
    """Choose how pandas reads the other columns: as ISO dates, a few labels, or any text."""
    types = {j: "object" for j in range(len(sample)) if j not in plain}
    for j in () if options.na else types:
        cells = set(sample[j])
        if all(map(_ISO.fullmatch, cells)) and len(set(map(len, cells))) == 1:
            types[j] = "date"
        elif len(cells) <= len(sample[j]) // 5 and _are_labels(cells):
            is_logical = any(cell.lower() in ("true", "false") for cell in cells)
            types[j] = "object" if is_logical else "category"  # pandas would convert those
    return types


def _are_labels(cells: Iterable[str]) -> bool:
    return {kind_of(cell) for cell in cells} - {Kind.MISSING} == {Kind.TEXT}


def _is_text(column: "pd.Series[Any]") -> bool:
    cells = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    return pd.api.types.infer_dtype(cells) == "string" and not column.hasnans


def _finished(column: "pd.Series[Any]") -> Any:
    """Return a column as a table holds it, or None if pandas may have misread it."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels, codes = column.cat.categories.to_numpy(object), column.cat.codes.to_numpy()
        return as_text(labels).take(codes) if _are_labels(labels) else labels[codes]
    values = column.to_numpy()
    if values.dtype.kind != "M":
        return values
    # pandas takes "now", with its fraction of a second, and years before 1 for dates.
    if (values.astype("M8[s]") < values).any() or column.min().year < 1:
        return None
    return pd.DatetimeIndex(values).as_unit("us")


def _has_comment(body: bytes) -> bool:
    if not any(sign in body for sign in (b"#", b"%")) and (b"/" not in body or b"//" not in body):
        return False
    return re.search(rb"\n[ \t]*(#(?!N/A)|%|//)", body) is not None


def _blanks(column: "pd.Series[Any]") -> Mask:
    return (column == "" if column.dtype.kind == "O" else column.isna()).to_numpy(bool)


def _has_irregular_rows(frame: pd.DataFrame, body: bytes, delimiter: str) -> bool:
    """Tell if a row is short, or has nothing beyond its first cell, as a heading has."""
    first, last = frame.iloc[:, 0], frame.iloc[:, -1]
    if not (gaps := _blanks(last)).any():
        return False
    if delimiter == " ":
        return last.dtype.kind != "f"
    if body.count(delimiter.encode()) < len(frame) * (frame.shape[1] - 1):
        return True
    bare = frame[gaps]
    for j in range(1, frame.shape[1]):
        bare = bare[_blanks(bare[j])]
    if first.dtype.kind != "O":
        return bool(_blanks(bare[0]).any())
    return not all(re.search(r"\d", cell) for cell in bare[0])
