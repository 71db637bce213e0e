"""Dates of a climate model's calendar, such as "360_day" or "noleap", as real ones and back.

A date keeps its year, its month, and the share of that month that has passed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SECOND = np.timedelta64(1, "s")


def real_dates(dates: list[Any]) -> NDArray[np.datetime64]:
    """Convert cftime's dates. None becomes NaT."""
    known = [date for date in dates if date is not None]
    months = np.array([(date.year - 1970) * 12 + date.month - 1 for date in known], "M8[M]")
    shares = np.array([_share_of_month(date) for date in known])
    found = np.full(len(dates), np.datetime64("NaT", "us"))
    passed = np.rint(1e6 * shares * _seconds_in(months)).astype("m8[us]")
    found[[date is not None for date in dates]] = months + passed
    return found


def model_dates(dates: NDArray[np.datetime64], calendar: str) -> NDArray[Any]:
    """Undo `real_dates`, to the second."""
    import cftime

    months, shares = _months_and_shares(dates)
    found = []
    for month, share in zip(months.tolist(), shares, strict=True):
        start = cftime.datetime(1970 + month // 12, month % 12 + 1, 1, calendar=calendar)
        units = f"seconds since {start.year:04}-{start.month:02}-01"
        found.append(cftime.num2date(round(share * start.daysinmonth * 86400), units, calendar))
    return np.array(found, object)


def in_months(dates: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """Return the months since 1970, with the share of the last one that has passed."""
    months, shares = _months_and_shares(dates)
    return months + shares


def _months_and_shares(
    dates: NDArray[np.datetime64],
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    months = dates.astype("M8[M]")
    return months.astype(np.int64), (dates - months) / _SECOND / _seconds_in(months)


def _share_of_month(date: Any) -> float:
    seconds = (date.hour * 60 + date.minute) * 60 + date.second + date.microsecond / 1e6
    return float((date.day - 1 + seconds / 86400) / date.daysinmonth)


def _seconds_in(months: NDArray[np.datetime64]) -> NDArray[np.float64]:
    return np.asarray(((months + np.timedelta64(1, "M")).astype("M8[s]") - months) / _SECOND)
