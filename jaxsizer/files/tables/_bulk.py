"""Hand a regular body to pandas' parser, which is many times faster than a loop over rows."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._date_forms import are_dotted_months
from jaxsizer.files.tables._kinds import Kind
from jaxsizer.files.tables._layout import Layout
from jaxsizer.files.tables._numbers import Numbers
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._shapes import PLAIN_MARKS, Shapes, is_mark
from jaxsizer.files.tables._table import Row, Table

_PLAIN = {mark: re.compile(rf"[-+]?\d*[{mark}]?\d*([eE][-+]?\d+)?") for mark in ".,"}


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
                dtype={j: object for j in range(width) if j not in plain},
                keep_default_na=False,
                na_values=gaps,
                decimal=mark or ".",
                skipinitialspace=True,
                engine="c",
            )
    except (ValueError, OverflowError, pd.errors.ParserWarning):
        return None
    columns = [frame[j].to_numpy() for j in range(width)]
    kinds = "if" if mark or b"." not in body else "i"
    if len(frame) != count or any(columns[j].dtype.kind not in kinds for j in plain):
        return None
    if _has_irregular_rows(columns, plain, body, delimiter):
        return None
    lines = layout.start + np.arange(count)
    return Table(layout.names, columns, lines, frozenset(seen), mark == ",")


def _has_comment(body: bytes) -> bool:
    if not any(sign in body for sign in (b"#", b"%")) and (b"/" not in body or b"//" not in body):
        return False
    return re.search(rb"\n[ \t]*(#(?!N/A)|%|//)", body) is not None


def _blanks(column: Any) -> Any:
    return column == "" if column.dtype == object else np.isnan(column)


def _has_irregular_rows(columns: list[Any], plain: list[int], body: bytes, delimiter: str) -> bool:
    """Tell if a row is short, or has nothing beyond its first cell, as a heading has."""
    last = columns[-1]
    if last.dtype.kind == "i" or not (gaps := np.flatnonzero(_blanks(last))).size:
        return False
    if delimiter == " ":
        return bool(last.dtype == object)
    if body.count(delimiter.encode()) < len(last) * (len(columns) - 1):
        return True
    bare = gaps
    for column in columns[1:]:
        bare = bare[_blanks(column[bare])]
    if 0 in plain:
        return bool(_blanks(columns[0][bare]).any())
    return not all(re.search(r"\d", cell) for cell in columns[0][bare])
