"""Tell what one cell looks like."""

from enum import IntEnum, auto
from functools import lru_cache

from jaxsizer.files.tables._date_forms import date_form, is_time
from jaxsizer.files.tables._numbers import number_form
from jaxsizer.files.tables._shapes import LONGEST_VALUE, is_mark, shape_of


class Kind(IntEnum):
    MISSING = auto()
    TEXT = auto()
    NUMBER = auto()
    QUANTITY = auto()  # a number with a unit
    DATE = auto()
    TIME = auto()


VALUES = (Kind.NUMBER, Kind.QUANTITY, Kind.DATE, Kind.TIME)


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    return Kind.TEXT if len(cell) > LONGEST_VALUE else _kind_of_shape(shape_of(cell))


@lru_cache(maxsize=8192)
def _kind_of_shape(shape: str) -> Kind:
    if is_mark(shape):
        return Kind.MISSING
    if date_form(shape):
        return Kind.DATE
    if "0" in shape and is_time(shape):
        return Kind.TIME
    if form := number_form(shape):
        return Kind.NUMBER if form.unit in ("", "%", "‰") else Kind.QUANTITY
    return Kind.TEXT
