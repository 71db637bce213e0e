"""A file's rows, and its table before the cells have a meaning."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxsizer.files.tables._cells._numbers import SURE_POINT
from jaxsizer.files.tables._cells._shapes import Cells, Integers
from jaxsizer.files.tables._wording import line_ranges, quoted

Lines = Integers | range


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped
    comment: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def extent(self) -> int:
        """The number of cells, without the blank ones at the end."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)

    @property
    def is_ruler(self) -> bool:
        text = "".join(self.cells)
        return len(text) > 1 and not text.strip("-=_~+:|─═")


class Table(NamedTuple):
    """Each column is an object array of text, or has its type already."""

    names: list[str]  # blank where there is none
    columns: list[Any]
    lines: Lines
    proofs: frozenset[str] = frozenset()  # decimal marks seen in the columns that have a type
    typed_with_comma: bool = False  # whether those columns were read with a decimal comma
    marks: Mapping[int, Mapping[str, int]] = {}  # how often those columns held each, by place
    comma_separated: bool = False
    line_word: str = "line"
    code: str | None = None  # for a missing value, as a line below the table gives it


def as_shown(text: str) -> str:
    return text.replace(SURE_POINT, ".")


def as_text(cells: Cells) -> Any:
    """Return the cells as pandas holds text, stripped and with blanks missing."""
    codes, distinct = pd.factorize(cells)
    joined = "\0".join(distinct.tolist())
    if not joined.isascii():
        joined = unicodedata.normalize("NFC", joined.replace(SURE_POINT, "."))
        distinct = np.array(joined.split("\0"), object)
    return pd.Series([text.strip() or None for text in distinct.tolist()]).array.take(codes)


def left_out(rows: Sequence[Row], reason: str) -> list[str]:
    """Return the note on rows that are no data, if there are any."""
    if not rows:
        return []
    texts = (as_shown(" ".join(row.filled)) for row in rows)
    start = next((text for text in texts if re.search(r"[^\W_]", text)), "")
    example = f" ({quoted(start)}{', ...' if len(rows) > 1 else ''})" if start else ""
    return [f"Left out {line_ranges([row.line for row in rows])}: {reason}{example}."]
