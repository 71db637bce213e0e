"""Read a duration, in whatever way it is written."""

import math
import numbers
import re
from typing import Any, NamedTuple

import numpy as np

# Units of the calendar have no fixed length, so they count as their mean, in days.
YEAR = 365.25
MONTH = YEAR / 12

_COUNT = r"(\d*\.?\d+)"
# The months and the days in a unit. Letter case matters: pandas' "m" and "ms" are minutes and
# milliseconds. Its anchors, as in "QE-DEC", do not change a length.
_UNITS = {
    r"M[SE]?|mo|(?i:months?)": (1, 0),
    r"Q[SE]?(?:-[A-Z]{3})?|(?i:quarters?)": (3, 0),
    r"Y[SE]?(?:-[A-Z]{3})?|y|yrs?|(?i:years?)": (12, 0),
    r"(?i:decades?)": (120, 0),
    r"(?i:century|centuries)": (1200, 0),
    r"W(?:-[A-Z]{3})?|(?i:weeks?)": (0, 7),
}
_ISO = re.compile(rf"P(?=.)(?:{_COUNT}Y)?(?:{_COUNT}M)?((?:[\d.]+[WD])*(?:T.+)?)")


class Duration(NamedTuple):
    months: float
    days: float  # besides those

    @property
    def length(self) -> float:
        """In days."""
        return self.months * MONTH + self.days


def read_duration(value: Any) -> Duration | None:
    """Read text such as "3M", "P1Y6M" or "6h", a pandas offset, or any library's timedelta."""
    import pandas as pd

    try:
        if isinstance(value, str):
            return _from_text(value.strip())
        if isinstance(value, pd.offsets.BaseOffset):
            return _from_offset(value)
        if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in "YM":
            return Duration(float(value / np.timedelta64(1, "M")), 0)
        return None if isinstance(value, numbers.Number) and _is_plain(value) else _fixed(value)
    except (ValueError, TypeError, OverflowError):
        return None


def read_length(name: str, value: Any, timed: bool) -> float:
    """Return a positive length in the units of x, or in days if x is `timed`."""
    length = math.nan
    if isinstance(value, numbers.Real) and _is_plain(value) and not isinstance(value, bool):
        length = float(value)
    elif timed and (duration := read_duration(value)):
        length = duration.length
    if not 0 < length < math.inf:
        also = ", or a duration such as '30D' or '10Y'" if timed else ", as x holds no dates"
        raise ValueError(f"{name} must be a positive number{also}; got {value!r}")
    return length


def _is_plain(number: Any) -> bool:
    return not isinstance(number, np.timedelta64)  # which NumPy counts among the integers


def _fixed(value: Any) -> Duration | None:
    import pandas as pd

    days = float(pd.Timedelta(value) / pd.Timedelta(days=1))
    return None if math.isnan(days) else Duration(0, days)


def _from_text(text: str) -> Duration | None:
    months = days = 0.0
    if iso := _ISO.fullmatch(text):
        months, rest = 12 * float(iso[1] or 0) + float(iso[2] or 0), _iso_clock(iso[3])
    elif text.startswith("P") or not any(map(str.isalpha, text)):  # "30" would be nanoseconds
        return None
    else:
        rest = text if re.search(r"\d", text) else f"1{text}"
        for unit, (its_months, its_days) in _UNITS.items():
            pattern = rf"(?<![-\d.]){_COUNT}\s*(?:{unit})(?![a-zA-Z])"
            count = sum(map(float, re.findall(pattern, rest)))
            months, days = months + count * its_months, days + count * its_days
            rest = re.sub(pattern, "", rest).strip(" ,")
    if not rest:
        return Duration(months, days)
    if not any(map(str.isalpha, rest)) or "MS" in rest or not (fixed := _fixed(rest)):
        return None
    return Duration(months, days + fixed.days)


def _iso_clock(text: str) -> str:
    """Respell the weeks, days and time of an ISO 8601 duration, whose fractions pandas misreads."""
    days, _, clock = text.partition("T")
    return days + clock.replace("M", "min").replace("H", "h").replace("S", "s")


def _from_offset(offset: Any) -> Duration | None:
    import pandas as pd

    if type(offset) is not pd.DateOffset:
        return _from_text(offset.freqstr)
    parts = dict(offset.kwds or {"days": 1})
    months = 12 * parts.pop("years", 0) + parts.pop("months", 0)
    fixed = _fixed(pd.Timedelta(**parts) if parts else pd.Timedelta(0))
    return fixed and Duration(offset.n * months, offset.n * fixed.days)
