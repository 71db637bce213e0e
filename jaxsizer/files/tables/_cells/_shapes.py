"""Group a column's cells by shape, so that each pattern is matched once and not once a cell.

A cell's shape is its text with every digit turned to 0: the shape of "3 Jan 2019" is
"0 Jan 0000". A million cells seldom have more than a few dozen shapes.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Cells = NDArray[np.object_]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

LONGEST_VALUE = 80  # characters; a longer cell is text

# Each replacement is one character, so a place in a shape is the same place in its cell.
_PLAIN = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **str.maketrans("−–—‐‑\xa0\u202f\u2009\u2007\u3000’", "-----     '"),
    **dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF], ord(" ")),  # invisible, from web pages
}
_ZEROED = str.maketrans("123456789", "0" * 9)
_SHAPE = {code: chr(_PLAIN.get(code, code)).translate(_ZEROED) for code in [*_PLAIN, *_ZEROED]}

UNSAVED = "#FORMULA!"  # stands for a formula whose value a workbook does not hold
PLAIN_MARKS = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A")
_MARK = re.compile(
    r"|[-*._?#…:/]+|NA|na|<NA>|NaT|\\N|\(NA\)|#(DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!|NV|WERT!)"
    rf"|{UNSAVED}"
    r"|(?i:#?n/a|n\.a\.?|[-+]?nan|null|none|missing)|: [bcdefnprsuz]{1,3}"
)


def shape_of(cell: str) -> str:
    return cell.translate(_SHAPE)


def is_mark(shape: str) -> bool:
    """Tell a blank, or a mark for a missing value."""
    return _MARK.fullmatch(shape.strip()) is not None


class Reading(NamedTuple):
    """A column's values, the cells that could not be read, and what was interpreted."""

    values: Any
    bad: Mask
    remarks: list[str]


class Shapes:
    """`groups` maps each shape to its rows, but for those of blanks and marks."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        joined = "\0".join(cells.tolist())
        self._text = joined if joined.isascii() else joined.translate(_PLAIN)
        zeroed = self._text.translate(_ZEROED)
        first = zeroed[: len(cells[0])]
        if zeroed == (first + "\0") * (len(cells) - 1) + first:
            codes, shapes = np.zeros(len(cells), np.intp), [first]
        else:
            codes, found = pd.factorize(np.array(zeroed.split("\0"), object))
            shapes = found.tolist()
        sizes = np.array([len(shape) + 1 for shape in shapes])[codes]
        self._starts = np.cumsum(sizes) - sizes
        self._bytes = np.frombuffer(self._text.encode("ascii", "replace"), np.uint8)
        order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
        self.groups: dict[str, Integers] = {}
        self.marks: dict[str, int] = {}
        self.present = np.ones(len(cells), bool)
        for shape, rows in zip(shapes, np.split(order, ends[:-1]), strict=True):
            if not is_mark(shape):
                self.groups[shape] = rows
                continue
            self.present[rows] = False
            if (mark := cells[rows[0]].strip()) and mark not in PLAIN_MARKS:
                self.marks[mark] = self.marks.get(mark, 0) + len(rows)

    def texts(self, rows: Integers, start: int, end: int) -> list[str]:
        """Return the same stretch of cells of one shape."""
        return [self._text[at + start : at + end] for at in self._starts[rows].tolist()]

    def integers(self, rows: Integers, start: int, end: int) -> Integers:
        """Return the number in the same stretch of digits of cells of one shape."""
        starts, total = self._starts[rows], np.zeros(len(rows), np.int64)
        for place in range(start, end):
            total *= 10
            total += self._bytes[place:][starts] - np.uint8(ord("0"))
        return total
