"""Notice numbers that are codes: for a missing value, or for a date."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxsizer.files.tables._values._dates import calendar_days

_NINES = re.compile(r"-(9+(\.9+)?|0\.99+)|99+(\.9+)?")
_OTHER_CODES = (-1, -7777, -8888, -999.25, -32767, -32768, 32767, 65535)
_DATE_NAME = re.compile(r"(?i)(?<![a-z])(date|datum|fecha|day|month|period|time|dt|yyyymm(dd)?)\b")


def missing_code(values: NDArray[Any]) -> float | None:
    """Return a value such as -999 that lies at an end of the column, apart from the others."""
    for end in (float(np.fmin.reduce(values)), float(np.fmax.reduce(values))):
        huge = 1e20 <= abs(end) < np.inf
        if not (huge or end in _OTHER_CODES or _NINES.fullmatch(f"{end:.12g}")):
            continue
        others = values[np.isfinite(values) & (values != end)]
        if len(others) > 2:  # a second code would hide the first
            ends = (others.min(), others.max())
            second = [e for e in ends if not -9 <= e <= 99 and _NINES.fullmatch(f"{e:.12g}")]
            others = others[~np.isin(others, second)] if second else others
        if len(others) < 2:
            continue
        low, high = float(others.min()), float(others.max())
        gap = max(low - end, end - high)
        if huge:
            apart = max(abs(low), abs(high)) < abs(end) / 1e6
        elif -9 <= end < 0:
            apart = low >= 0 and (values == end).sum() > 2 and len(pd.unique(others)) > 5
        else:
            apart = end < 0 <= low or gap > (high - low) / (4 if end < -900 else 1)
        if apart:
            return end
    return None


def is_date_name(name: str) -> bool:
    return _DATE_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name)) is not None


def packed_dates(values: NDArray[Any], name: str) -> tuple[pd.DatetimeIndex, str] | None:
    """Read 20200131 or 202001 as dates, if all are valid and that can be no accident."""
    start = values[:50][~np.isnan(values[:50])]
    if not len(start) or start.min() < 170001 or (start % 1 != 0).any():
        return None
    present = ~np.isnan(values)
    known = values[present]
    for layout in ("yyyymm", "yyyymmdd", "yyyymmddhh", "yyyymmddhhmm", "yyyymmddhhmmss"):
        scale = 10 ** (len(layout) - 4)
        if 1700 * scale <= known.min() and known.max() < 2200 * scale and not (known % 1).any():
            break
    else:
        return None
    full = known.astype(np.int64) * 10 ** (14 - len(layout))
    year, (month, day, hour, minute, second) = full // 10**10, _pairs(full)
    days = calendar_days(year, month, 1 if layout == "yyyymm" else day)
    if np.isnat(days).any() or hour.max() > 24 or max(minute.max(), second.max()) > 59:
        return None
    # Serial numbers can pass for the days of one month, but they do not jump to the next.
    steps = len(np.unique(year if layout == "yyyymm" else year * 12 + month))
    if not is_date_name(name) and (steps < 2 or len(np.unique(full)) < 12):
        return None
    stamps = np.full(len(values), np.datetime64("NaT", "us"))
    stamps[present] = days + ((hour * 60 + minute) * 60 + second).astype("m8[s]")
    return pd.DatetimeIndex(stamps), layout


def _pairs(full: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    return [full // 100**power % 100 for power in (4, 3, 2, 1, 0)]


def seem_serial_dates(values: NDArray[Any], name: str) -> bool:
    """Tell a spreadsheet's day counts, from 1954 to 2064, under a name such as "date"."""
    if not (is_date_name(name) or re.search("(?i)date|datum|stamp", name)):
        return False
    return bool(np.fmin.reduce(values) > 20_000 and np.fmax.reduce(values) < 60_000)
