"""Tell what one cell looks like."""

from enum import IntEnum, auto
from functools import lru_cache

from jaxsizer.files.tables._cells._date_forms import date_form, is_duration, is_time
from jaxsizer.files.tables._cells._numbers import number_form
from jaxsizer.files.tables._cells._shapes import LONGEST_VALUE, is_mark, shape_of


class CellKind(IntEnum):
    MISSING = auto()
    TEXT = auto()
    NUMBER = auto()
    QUANTITY = auto()  # a number with a unit
    DATE = auto()
    TIME = auto()
    DURATION = auto()


VALUES = (CellKind.NUMBER, CellKind.QUANTITY, CellKind.DATE, CellKind.TIME, CellKind.DURATION)


def kind_of(cell: str) -> CellKind:
    cell = cell.strip()
    return CellKind.TEXT if len(cell) > LONGEST_VALUE else _kind_of_shape(shape_of(cell))


@lru_cache(maxsize=8192)
def _kind_of_shape(shape: str) -> CellKind:
    if is_mark(shape):
        return CellKind.MISSING
    if date_form(shape):
        return CellKind.DATE
    if "0" in shape and is_time(shape):
        return CellKind.TIME
    if is_duration(shape):
        return CellKind.DURATION
    if form := number_form(shape):
        return CellKind.NUMBER if form.unit in ("", "%", "‰") else CellKind.QUANTITY
    return CellKind.TEXT
