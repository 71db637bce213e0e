"""The labels of xarray input, in a form that can be saved."""

from dataclasses import dataclass
from typing import Any

from jaxsizer.results._data import Frozen


@dataclass(frozen=True, eq=False, kw_only=True)
class Coordinate(Frozen):
    """One coordinate. Labels other than numbers, dates and durations are kept as text."""

    name: str
    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Coordinates(Frozen):
    """What `to_xarray` needs to label a result as its input was.

    Attributes:
        dims, shape: The dimensions of the series.
        variables: The coordinates that do not depend on x.
        x_attrs, y_attrs: Such as their units.
        calendar: That of a climate model's dates, or None.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    variables: tuple[Coordinate, ...]
    x_attrs: dict[str, Any]
    y_attrs: dict[str, Any]
    calendar: str | None
