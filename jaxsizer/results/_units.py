"""Write counts, rates, and places and lengths along x, which may be dates."""

import math
from statistics import median_high
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._durations import MONTH, YEAR

_TIME_UNITS = (
    ("years", YEAR),
    ("months", MONTH),
    ("days", 1.0),
    ("hours", 1 / 24),
    ("minutes", 1 / 1440),
    ("seconds", 1 / 86400),
)
# Columns of numbers whose name is their unit.
_NAMED_UNITS = {name: name for name in ("year", "month", "week", "day", "hour", "minute", "second")}
_NAMED_UNITS |= {"yr": "year", "yyyy": "year"}

_MOST_NAMED = 5
MOST_PANELS_READ = 6  # to choose a result's units, however many series it has
_LONGEST_UNIT = 3  # times the shortest stretch; a unit is then at most about as long as that
_UNEVEN_STEPS = 2  # times finer than the mean step, from which a grid needs more digits
_LEAST_P = 1e-4  # below which a p-value rests on the far tails of an approximation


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


def read_places(name: str, values: Any, like: Any) -> Any:
    """Return one place or several as numbers, dates or durations, whichever `like` holds."""
    import pandas as pd

    kind, zone = like.dtype.kind, getattr(like, "tz", None)
    listed = list(values) if np.ndim(values) else [values]
    try:
        if kind != "M":
            return pd.to_timedelta(listed) if kind == "m" else np.array(listed, np.float64)
        times = [pd.Timestamp(one) for one in listed]
        return pd.DatetimeIndex([t.tz_localize(zone) if zone and not t.tz else t for t in times])
    except (TypeError, ValueError):
        wanted = {"M": "date", "m": "duration"}.get(kind, "number")
        raise ValueError(f"{name} must be one {wanted} or several; got {values!r}") from None


def time_unit(days: float) -> tuple[str, float]:
    """Return the name and the length in days of the unit that suits a duration."""
    return next((unit for unit in _TIME_UNITS if days >= 2 * unit[1]), _TIME_UNITS[-1])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(parts: list[str], last: str = "and") -> str:
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}" if parts[1:] else parts[0]


def some_of(texts: list[str]) -> str:
    """List the first few, so that a warning stays short."""
    rest = len(texts) - _MOST_NAMED
    return "; ".join(texts[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")


def write_label(label: Any) -> str:
    """Write a group's label, without a needless decimal or time of day."""
    return str(label).removesuffix(".0" if isinstance(label, float) else " 00:00:00")


def write_length(value: Any) -> str:
    length, unit = float(as_numbers(value)), ""
    if is_timed(np.asarray(value)):
        name, days = _whole_unit(length) or time_unit(length)
        length, unit = length / days, f" {name.removesuffix('s') if length == days else name}"
    return write_number(length) + unit


def write_number(value: float) -> str:
    """Write three digits."""
    return f"{float(f'{value:.3g}'):g}"


def _whole_unit(days: float) -> tuple[str, float] | None:
    """Return the unit in which a duration was most likely given, as for "1Y", "3M" or "90D"."""
    if days < 2:
        return None
    units = _TIME_UNITS[:3] if days < 2 * YEAR else _TIME_UNITS[:1]
    return next((unit for unit in units if (days / unit[1]).is_integer()), None)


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


def write_location(grid: Any, column: int) -> str:
    """Write a map's location, with the more digits the closer its neighbours lie."""
    places = as_numbers(grid)
    if not len(steps := np.diff(places)):
        return write_place(grid[column], 0.0)
    step = max(steps[max(column - 1, 0) : column + 1].min(), np.quantile(steps, 0.25))
    return write_place(grid[column], float(min(np.ptp(places), _UNEVEN_STEPS * len(steps) * step)))


def typical_length(lengths: list[float]) -> float:
    """Return the length of the stretches that a unit should suit. It must not dwarf any of them."""
    return min(median_high(lengths), _LONGEST_UNIT * min(lengths))


def rate_unit(extent: float, timed: bool, label: str) -> tuple[float, str]:
    """Return the length that suits a rate on an axis of this extent, and its name."""
    if timed:
        name, days = ("decades", 10 * YEAR) if extent >= 30 * YEAR else time_unit(extent)
        return days, name.removesuffix("s")
    plain = 0.5 <= extent < 100 or extent == 0
    length = 1 if plain else 10.0 ** (math.floor(math.log10(extent)) - (extent >= 100))
    return length, length_name(length, label)


def length_name(length: float, label: str) -> str:
    """Name a length along a column of numbers, for a rate that is per that."""
    named = _NAMED_UNITS.get(label.lower().removesuffix("s"))
    if length == 1:
        return named or f"unit of {label}"
    if named is None:
        return f"{length:g} units of {label}"
    return "decade" if (named, length) == ("year", 10) else f"{length:g} {named}s"


def write_rate(value: float, lower: float, upper: float) -> list[str]:
    """Write a value and its bounds, to the second digit of their distance or the value's fourth.

    A number that this would round to 0 keeps its first digit, so that its sign shows.
    """
    scale = max(np.nan_to_num(upper - lower), abs(value) / 100) or 1
    digits = 1 - math.floor(math.log10(scale))
    if not -6 <= digits <= 6:
        return [f"{one:.3g}" for one in (value, lower, upper)]
    return [
        f"{round(one, digits) + 0.0:.{max(digits, 0)}f}"
        if round(one, digits) or not one
        else f"{float(f'{one:.1g}'):g}"
        for one in (value, lower, upper)
    ]


def write_p(p: float, alpha: float) -> str:
    """Write a p-value so that rounding cannot take it across `alpha`."""
    if p < min(_LEAST_P, alpha):
        return f"p < {min(_LEAST_P, alpha):g}"
    texts = (f"{p:.{digits}g}" for digits in range(2, 18))
    return f"p = {next(text for text in texts if (float(text) <= alpha) == (p <= alpha))}"
