"""Read a column of dates, and tell which orders of day, month and year it allows."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._patterns import MOMENT, MONTHS, matching
from jaxsizer.files.tables._plain import Reading

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
DATE_NAME = (
    r"(?i).*(?<![a-z])(date|datum|fecha|day|month|period|time|dt|yyyymm(dd)?)(time|stamp)?"
    r"(?![a-z]).*"
)

# As `_spelled` gives a day, in which a month that had a name starts with M.
_DAYS = ["%Y %m %d", "%d M%m %Y", "M%m %d %Y", "%Y M%m %d", "%d M%m %y", "M%m %d %y", "%Y%m%d"]
_DAYS += ["%Y %m", "%m %Y", "%Y M%m", "M%m %Y", "M%m %y", "%G W%V %u"]
_OPEN = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"], "ymd": ["%y %m %d"]}
_CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M%p", "%I:%M:%S%p", "%I%p"]
_CLOCKS += ["%H", "%H%M", "%H%M%S"]
# Hours ahead of UTC. Names with several meanings, such as CST, IST and BST, are not here.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "JST": 9, "AEST": 10}


def parsed(texts: Any, formats: Iterable[str]) -> Any:
    """Return each text's time under the first format that fits it, or NaT."""
    codes, distinct = pd.factorize(np.asarray(texts, object))
    found = np.full(len(distinct), np.datetime64("NaT", "us"))
    for one in formats:
        open_ = np.isnat(found)
        times: Any = pd.to_datetime(distinct[open_], format=one, errors="coerce").as_unit("us")
        if "%V" in one:  # pandas 2 lets a week 53 that the year lacks run over into the next
            times = times.where(times.strftime("%G") == [text[:4] for text in distinct[open_]])
        found[open_] = times
    return found[codes]


def full_years(short: Any) -> Any:
    """Put two-digit years in the shortest run of years that ends between 1950 and 2049."""
    seen = np.unique(short)
    last = int(seen[np.argmax(np.diff(seen, append=seen[0] + 100))])
    return last + (2000 if last < 50 else 1900) - (last - short) % 100


def _spelled(day: str) -> str:
    """Respell a day or a period with spaces, and with numbers for names and quarters."""
    day = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|[-/.,'年月日]", " ", day)
    day = re.sub(r"[^\W\d_]{3,}", lambda name: f" M{MONTHS.get(name[0].lower())} ", day)
    day = re.sub(r"[Qq](\d)", lambda quarter: f" M{3 * int(quarter[1]) - 2} ", day)
    return " ".join(re.sub(r"(?<=\d)(?=[MW])", " ", day).split()) + " 1" * ("W" in day)


class Dates:
    """A tidied column that may hold dates. `orders` read the most cells such as 03/04/2020."""

    def __init__(self, cells: "pd.Series[str]") -> None:
        self.parts = cells.str.extract(MOMENT).fillna("")
        self._codes, distinct = pd.factorize(self.parts["day"])
        self.texts = pd.Series(distinct)
        self._spelled = self.texts.map(_spelled).astype(self.texts.dtype)
        is_open = matching(self._spelled, r"\d\d? \d\d? \d+").to_numpy()
        self.joints = set(re.findall("[-/.]", "".join(self.texts[is_open])))
        days = {order: self._days(order)[is_open] for order in ORDERS if is_open.any()}
        counts = {order: np.count_nonzero(~np.isnat(own)) for order, own in days.items()}
        self.orders = [order for order in days if counts[order] == max(counts.values())]
        if "ymd" in self.orders[1:] and self.joints != {"-"} and counts["ymd"]:
            # 31/01/24 is seldom in 2031: that reading counts only if it keeps the dates closer.
            *spans, own = (np.nanmax(days[order]) - np.nanmin(days[order]) for order in self.orders)
            self.orders = self.orders[: len(spans) + (own < min(spans))]

    def _days(self, order: str) -> Any:
        days = parsed(self._spelled, _OPEN[order] + _DAYS)
        if (short := ~matching(self._spelled, r".*\d{4}.*").to_numpy() & ~np.isnat(days)).any():
            own = pd.DatetimeIndex(days[short])
            days[short] = parsed(
                full_years(own.year % 100).astype(str) + own.strftime(" %m %d"), _DAYS[:1]
            )
        return days

    def doubt(self) -> int | None:
        """Return the first row on which the possible orders disagree."""
        days = np.array([self._days(order) for order in self.orders or ["dmy"]]).astype(np.int64)
        differs = (days != days[0]).any(axis=0)[self._codes]
        return int(differs.argmax()) if differs.any() else None

    def lacks_years(self) -> bool:
        """Tell Jan-01, Jan-02, ..., which are more likely days than years."""
        found = re.findall(r"(?m)^M(\d+) (\d\d)$", "\n".join(self._spelled))
        pairs = np.array(found, int).reshape(-1, 2)
        months, years = np.count_nonzero(np.diff(pairs, axis=0), axis=0)
        return bool(years > months and pairs[:, 1].max() < 32)

    def are_labels(self) -> bool:
        """Tell seasons such as 2009-10, 2010-11, and codes such as 2054-5, 2106-3, from months."""
        if not matching(self.texts, r"\d{4}[-/]\d\d?|").all():
            return False
        year, month = np.array([one.split() for one in self._spelled if one], int).reshape(-1, 2).T
        gaps = np.diff(np.sort(12 * year + month))
        scattered = (self.texts.str.len() == 6).any() and 2 * np.sum(gaps <= 12) <= len(gaps)
        return bool(scattered or (((year + 1) % 100 == month).all() and len(year) > 1))

    def read(self, order: str) -> Reading:
        days, parts = self._days(order), self.parts
        remarks = [f"read the dates as {ORDERS[order]}"] * bool(self.orders)
        short = ~matching(self.texts, r".*\d{4}.*") & ~np.isnat(days)
        if len(years := days[short].astype("M8[Y]")):
            remarks.append(f"read two-digit years as {years.min()} to {years.max()}")
        clocks = parts["clock"].str.replace(r"^[T_:,]| ", "", regex=True)
        clocks = clocks.str.replace(",", ".").replace("", "0")
        late = matching(clocks, r"24(:00){1,2}")  # the end of a day
        times = parsed(clocks.mask(late, "0"), _CLOCKS) - np.datetime64("1900-01-01")
        times += late.to_numpy() * np.timedelta64(1, "D")
        zones = parts["zone"] + parts["offset"]
        ahead = zones.map(_minutes_ahead).to_numpy(float, na_value=np.nan)
        values, known = pd.DatetimeIndex(days[self._codes] + times), ~np.isnan(ahead)
        if known.sum() <= np.count_nonzero(values.notna()) / 2:
            names = sorted({*parts["zone"][~known]} - {""})
            remarks += [f"kept the times as written, without their zone {one!r}" for one in names]
            return Reading(values.where(~known), remarks)
        offsets = np.unique(ahead[known])
        remarks += ["converted the times to UTC, since their offsets differ"] * (len(offsets) > 1)
        zone = datetime.timezone(datetime.timedelta(minutes=offsets[0] * (len(offsets) == 1)))
        utc = (values - pd.to_timedelta(ahead, "min").as_unit("us")).tz_localize("UTC")
        return Reading(utc.tz_convert(zone), remarks)


def _minutes_ahead(zone: str) -> float:
    if found := re.search(r"([-+])(1[0-8]|0?\d):?([0-5]\d)?$", zone):
        return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0))
    return 60 * _ZONES.get(zone, np.nan)


def packed_dates(values: Any, name: str) -> Reading | None:
    """Read 20200131 or 202001 as dates, if all are valid and that can be no accident."""
    if not re.fullmatch(r"(1[7-9]|2[01])(\d\d){2,6}", low := f"{np.fmin.reduce(values[:50]):.0f}"):
        return None
    known, century = values[~np.isnan(values)], 10 ** (len(low) - 2)
    if (known % 1).any() or known.min() < 17 * century or known.max() >= 22 * century:
        return None
    form = "%Y%m%d%H%M%S"[: len(low) - 2]
    stamps = pd.DatetimeIndex(parsed([f"{one:.0f}" for one in values.tolist()], [form]))
    # Serial numbers can pass for the days of one month, but they do not jump to the next.
    blocks = np.unique(known // 10 ** (2 if len(low) < 12 else 4))
    jumps = len(blocks) > 1 and stamps.nunique() >= 12
    named = re.fullmatch(DATE_NAME, re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
    if np.count_nonzero(stamps.notna()) < len(known) or not (jumps or named):
        return None
    return Reading(stamps, [f"read the numbers as dates, {'yyyymmddhhmmss'[: len(low)]}"])
