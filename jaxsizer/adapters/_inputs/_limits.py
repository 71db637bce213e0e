"""The largest jobs, which are refused before they take any memory."""

import math
from collections.abc import Sized
from typing import Any

MAX_VALUES = 50_000_000  # series × rows
MAX_SIDE = 100_000  # a map's locations, or its bandwidths
MAX_PIXELS = 50_000_000  # series × levels × bandwidths × locations
MAX_FITS = 200_000_000  # series × levels × locations


def check_size(what: str, count: int, limit: int, cure: str) -> None:
    if count > limit:
        raise ValueError(f"{count:,} {what} are more than the limit of {limit:,}; {cure}")


def check_values(name: str, values: Any) -> None:
    """Count an array's or a sequence's values, without converting it."""
    shape = getattr(values, "shape", None)
    if shape is None:
        shape = (len(values),) if isinstance(values, Sized) else ()
    cure = "average the rows in bins of x, or pass fewer series at a time"
    check_size(f"values in {name}", math.prod(shape), MAX_VALUES, cure)
