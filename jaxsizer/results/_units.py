"""Read and write places and lengths along x, which may be numbers, dates or durations."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TIME_UNITS = (
    ("years", 365.25),
    ("days", 1.0),
    ("hours", 1 / 24),
    ("minutes", 1 / 1440),
    ("seconds", 1 / 86400),
)


def is_timed(values: Any) -> bool:
    return bool(values.dtype.kind in "mM")


def as_numbers(values: Any) -> NDArray[np.float64]:
    """Return floats. Durations become days, and dates days since 1970 in UTC."""
    if getattr(values, "tz", None) is not None:
        values = values.tz_convert(None)
    array = np.asarray(values)
    if array.dtype.kind == "M":
        array = array - np.datetime64("1970-01-01")
    return np.asarray(array / np.timedelta64(1, "D") if is_timed(array) else array, np.float64)


def time_unit(days: float) -> tuple[str, float]:
    """Return the name and the length in days of the unit that suits a duration."""
    return next((unit for unit in _TIME_UNITS if days >= 2 * unit[1]), _TIME_UNITS[-1])


def write_length(value: Any) -> str:
    length, unit = float(as_numbers(value)), ""
    if is_timed(np.asarray(value)):
        name, days = time_unit(length)
        length, unit = length / days, f" {name}"
    return f"{float(f'{length:.3g}'):g}{unit}"


def write_place(value: Any, extent: float) -> str:
    """Write a place with just the digits that matter on an axis of this extent."""
    if isinstance(value, np.timedelta64):
        return write_length(value)
    if isinstance(value, np.number | float | int):
        digits = max(2 - math.floor(math.log10(extent)), 0) if extent > 0 else 6
        return f"{round(float(value), digits) + 0.0:.15g}"
    moment = value if isinstance(value, np.datetime64) else value.tz_localize(None).to_datetime64()
    limits = (("M", 20_000), ("D", 60), ("m", 0.1), ("s", 1e-3), ("us", -1))
    unit = next(unit for unit, days in limits if extent > days)
    return str(moment.astype(f"datetime64[{unit}]")).replace("T", " ")
