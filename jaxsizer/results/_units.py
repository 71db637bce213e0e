"""Read and write counts, rates, and places and lengths along x, which may be dates."""

import math
import numbers
import re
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
# Columns of numbers whose name is their unit.
_NAMED_UNITS = {name: name for name in ("year", "month", "week", "day", "hour", "minute", "second")}
_NAMED_UNITS |= {"yr": "year", "yyyy": "year"}

_LEAST_P = 1e-4  # below which a p-value rests on the far tails of an approximation
# Units of the calendar have no fixed length, so a rate takes their mean, in days.
YEAR = _TIME_UNITS[0][1]
_CALENDAR = {
    "M|months?": YEAR / 12,
    "Y|y|yr|years?": YEAR,
    "decades?": 10 * YEAR,
    "century|centuries": 100 * YEAR,
}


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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(parts: list[str], last: str = "and") -> str:
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}" if parts[1:] else parts[0]


def write_label(label: Any) -> str:
    """Write a group's label, without a needless decimal or time of day."""
    return str(label).removesuffix(".0" if isinstance(label, float) else " 00:00:00")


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


def read_length(name: str, value: Any, timed: bool) -> float:
    """Return a positive length in the units of x, or in days if x is `timed`."""
    length = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64):
        length = float(value)
    elif timed:
        length = _days(value)
    if not 0 < length < math.inf:
        also = ", or a duration such as '30D' or '10Y'" if timed else ", as x holds no dates"
        raise ValueError(f"{name} must be a positive number{also}; got {value!r}")
    return length


def _days(value: Any) -> float:
    import pandas as pd

    if isinstance(value, str):
        for unit, days in _CALENDAR.items():
            if found := re.fullmatch(rf"\s*(\d*\.?\d+)?\s*(?:{unit})\s*", value):
                return float(found[1] or 1) * days
        if not any(character.isalpha() for character in value):  # pandas would read nanoseconds
            return math.nan
    try:
        return float(pd.Timedelta(value) / pd.Timedelta(days=1))
    except (ValueError, TypeError):
        return math.nan


def rate_unit(extent: float, timed: bool, label: str) -> tuple[float, str]:
    """Return the length that suits a rate on an axis of this extent, and its name."""
    if timed:
        name, days = ("decades", 10 * YEAR) if extent >= 30 * YEAR else time_unit(extent)
        return days, name.removesuffix("s")
    name = _NAMED_UNITS.get(label.lower().removesuffix("s"))
    if 0.5 <= extent < 100 or extent == 0:
        return 1, name or f"unit of {label}"
    length = 10.0 ** (math.floor(math.log10(extent)) - (extent >= 100))
    if name is None:
        return length, f"{length:g} units of {label}"
    return length, "decade" if (name, length) == ("year", 10) else f"{length:g} {name}s"


def write_rate(value: float, lower: float, upper: float) -> list[str]:
    """Write a value and its bounds, to the second digit of their distance or the value's fourth."""
    scale = max(np.nan_to_num(upper - lower), abs(value) / 100) or 1
    digits = 1 - math.floor(math.log10(scale))
    if not -6 <= digits <= 6:
        return [f"{one:.3g}" for one in (value, lower, upper)]
    return [f"{round(one, digits) + 0.0:.{max(digits, 0)}f}" for one in (value, lower, upper)]


def write_p(p: float, alpha: float) -> str:
    """Write a p-value so that rounding cannot take it across `alpha`."""
    if p < min(_LEAST_P, alpha):
        return f"p < {min(_LEAST_P, alpha):g}"
    texts = (f"{p:.{digits}g}" for digits in range(2, 18))
    return f"p = {next(text for text in texts if (float(text) <= alpha) == (p <= alpha))}"
