"""Read a column of dates, and tell which orders of day, month and year it allows."""

import datetime
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxsizer.files.tables._cells._date_forms import DateForm, date_form
from jaxsizer.files.tables._cells._shapes import Integers, Mask, Reading, Shapes

Days = NDArray[np.datetime64]
DAY = np.timedelta64(1, "D")

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Hours ahead of UTC. Names with several meanings, such as CST, IST and BST, are not here.
_ZONES = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    **{"WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9},
    **{"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AEST": 10, "AEDT": 11},
}


def calendar_days(year: Integers, month: Any, day: Any) -> Days:
    """Return the days, with NaT for those that the calendar lacks."""
    count = np.clip((year - 1) * 12 + month - 1, 0, 9999 * 12 - 1)
    low = int(count.min())
    months = np.arange(low, count.max() + 2).astype("m8[M]")
    starts = (np.datetime64("0001-01") + months).astype("M8[D]")
    days = starts[count - low] + (day - 1) * DAY
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    return np.where(exists & (days < starts[count - low + 1]), days, np.datetime64("NaT", "D"))


def week_starts(year: Integers, week: Integers) -> Days:
    """Return the Mondays of ISO weeks, which belong to the year of their Thursday."""
    fourth = calendar_days(year, 1, 4)
    mondays = fourth + (7 * (week - 1) - (fourth.astype(np.int64) + 3) % 7) * DAY
    exists = (mondays + 3 * DAY).astype("M8[Y]") == fourth.astype("M8[Y]")
    return np.where(exists, mondays, np.datetime64("NaT", "D"))


def full_years(short: Integers) -> Integers:
    """Put two-digit years in the shortest run of years that ends between 1950 and 2049."""
    seen = np.unique(short)
    last = int(seen[np.argmax(np.diff(seen, append=seen[0] + 100))])
    return last + (2000 if last < 50 else 1900) - (last - short) % 100


class Dates:
    """A column that may hold dates."""

    def __init__(self, shapes: Shapes) -> None:
        self._shapes, n = shapes, len(shapes.cells)
        self._forms = {shape: form for shape in shapes.groups if (form := date_form(shape))}
        self._parts: dict[str, Integers] = defaultdict(lambda: np.zeros(n, np.int64))
        self._has: dict[str, Mask] = defaultdict(lambda: np.zeros(n, bool))
        for shape, form in self._forms.items():
            self._gather(shapes.groups[shape], form)

    @cached_property
    def orders(self) -> list[str]:
        """The orders that read the most cells such as 03/04/2020; none if no cell is like it."""
        open_rows = self._has["first"]
        if not open_rows.any():
            return []
        days = {order: self._days(order)[open_rows] for order in ORDERS}
        counts = {order: int((~np.isnat(days[order])).sum()) for order in ORDERS}
        orders = [order for order in ORDERS if counts[order] == max(counts.values())]
        if not max(counts.values()):
            return orders[:1]
        if "ymd" in orders[1:] and self.joints != {"-"}:
            # 31/01/24 is seldom in 2031: that reading counts only if it keeps the dates closer.
            span = {order: np.nanmax(days[order]) - np.nanmin(days[order]) for order in orders}
            if span["ymd"] >= min(span[order] for order in orders[:-1]):
                orders.pop()
        return orders

    @property
    def joints(self) -> set[str]:
        return {form.words["joint"] for form in self._forms.values() if "first" in form.spans}

    def doubt(self) -> int | None:
        """Return the first row on which the possible orders disagree."""
        if len(self.orders) < 2:
            return None
        days = np.array([self._days(order) for order in self.orders]).astype(np.int64)
        differs = (days != days[0]).any(axis=0)
        return int(differs.argmax()) if differs.any() else None

    def lacks_years(self) -> bool:
        """Tell Jan-01, Jan-02, ..., which are more likely days than years."""
        year, month = (self._parts[key][self._has["year"]] for key in ("year", "month"))
        if "day" in self._parts or self.orders or not len(year) or year.max() > 31:
            return False
        return bool(np.count_nonzero(np.diff(year)) > np.count_nonzero(np.diff(month)))

    def are_seasons(self) -> bool:
        """Tell 2009-10, 2010-11, ..., which are pairs of years and not months."""
        if "day" in self._parts or self.orders or any(f.month for f in self._forms.values()):
            return False
        year, month = (self._parts[key][self._has["year"]] for key in ("year", "month"))
        return bool(((year + 1) % 100 == month).all() and len(set(year)) > 1)

    def read(self, order: str) -> Reading:
        days, remarks = self._days(order), []
        if self.orders:
            remarks.append(f"read the dates as {ORDERS[order]}")
        if len(short := days[self._has["short"] & ~np.isnat(days)].astype("M8[Y]")):
            remarks.append(f"read two-digit years as {short.min()} to {short.max()}")
        ticks, unit, valid = self._clock(days)
        stamps = days.astype(f"M8[{unit}]") + np.asarray(ticks).astype(f"m8[{unit}]")
        zone, agrees = self._zone(remarks)
        if zone is not None:
            stamps -= self._parts["offset"].astype("m8[m]")
        stamps[~(valid & agrees)] = np.datetime64("NaT", "D")
        values = pd.DatetimeIndex(stamps)
        if zone is not None:
            values = values.tz_localize("UTC").tz_convert(zone)
        return Reading(values, self._shapes.present & np.isnat(stamps), remarks)

    def _gather(self, rows: Integers, form: DateForm) -> None:
        part = {
            key: self._shapes.integers(rows, start, min(end, start + 9))
            for key, (start, end) in form.spans.items()
        }
        size = {key: min(end - start, 9) for key, (start, end) in form.spans.items()}
        if "fraction" in part:
            part["fraction"] *= 10 ** (9 - size["fraction"])
        if form.month:
            part["month"] = np.full(len(rows), form.month)
        if "quarter" in part:
            part["month"] = 3 * part.pop("quarter") - 2
        if half := form.words.get("half"):
            part["hour"] = np.where(
                part["hour"] > 12, 99, part["hour"] % 12 + (12 if half in "pP" else 0)
            )
        if "ahead" in form.words:
            minutes = 60 * part.pop("zone_hour") + part.pop("zone_minute", 0)
            part["offset"] = minutes if form.words["ahead"] == "+" else -minutes
        elif form.words.get("zone") in _ZONES:
            part["offset"] = np.full(len(rows), 60 * _ZONES[form.words["zone"]])
        self._has["short"][rows] = size["year"] == 2
        where = slice(None) if len(rows) == len(self._shapes.cells) else rows
        for key, values in part.items():
            self._parts[key][where], self._has[key][where] = values, True

    def _days(self, order: str) -> Days:
        part, has = self._parts, self._has
        year, month = part["year"].copy(), part["month"]
        day = np.where(has["day"], part["day"], 1) if "day" in part else np.ones_like(year)
        if (open_rows := has["first"]).any():
            written = dict(zip(order, [part["first"], part["middle"], year], strict=True))
            day = np.where(open_rows, written["d"], day)
            month = np.where(open_rows, written["m"], month)
            year = np.where(open_rows, written["y"], year)
        if (short := has["short"]).any():
            year[short] = full_years(year[short])
        days = calendar_days(year, month, day)
        if (weekly := has["week"]).any():
            days[weekly] = week_starts(year[weekly], part["week"][weekly])
        return days

    def _clock(self, days: Days) -> tuple[Any, str, Any]:
        """Return the time of day in ticks, their unit, and which times exist."""
        if "hour" not in self._parts:
            return 0, "us", True
        hour, minute, second, fraction = (
            self._parts[key] for key in ("hour", "minute", "second", "fraction")
        )
        seconds = (hour * 60 + minute) * 60 + second
        valid = (minute < 60) & (second <= 60) & (seconds <= 86400)
        far = (days < np.datetime64("1678")) | (days > np.datetime64("2261"))
        if (fraction % 1000).any() and not far.any():
            return seconds * 10**9 + fraction, "ns", valid
        return seconds * 10**6 + fraction // 1000, "us", valid

    def _zone(self, remarks: list[str]) -> tuple[datetime.tzinfo | None, Mask]:
        """Return the column's zone, and the rows whose times can be compared with most others."""
        kinds: dict[str, list[Integers]] = defaultdict(list)
        for shape, form in self._forms.items():
            name = form.words.get("zone", "")
            known = "ahead" in form.words or name in _ZONES
            kinds["known" if known else name].append(self._shapes.groups[shape])
        agrees = np.zeros(len(self._shapes.cells), bool)
        commonest = max(kinds, key=lambda kind: sum(map(len, kinds[kind])), default="")
        for rows in kinds[commonest]:
            agrees[rows] = True
        if commonest != "known":
            if commonest:
                remarks.append(f"kept the times as written, without their zone {commonest!r}")
            return None, agrees
        agrees &= np.abs(self._parts["offset"]) <= 18 * 60
        offsets = pd.unique(self._parts["offset"][agrees])
        if len(offsets) == 1:
            return datetime.timezone(datetime.timedelta(minutes=int(offsets[0]))), agrees
        remarks.append("converted the times to UTC, since their offsets differ")
        return datetime.UTC, agrees
