"""Put together a date that is split over columns, such as year and month."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxsizer.files.tables._cells._date_forms import month_number, season_month
from jaxsizer.files.tables._cells._kinds import CellKind, kind_of
from jaxsizer.files.tables._values._columns import Converter
from jaxsizer.files.tables._values._dates import DAY, calendar_days, full_years, week_starts
from jaxsizer.files.tables._wording import option, quoted

Floats = NDArray[np.float64]

_NAMES = {
    "year": r"y+|yr|year|jahr|ann[ée]e|a[ñn]o",
    "month": r"m|mm|mo|mon|mth|month|monat|mois|mes",
    "day": r"dd?|dy|da|day|tag|jour|d[ií]a",
    "hour": r"hh?|hr|hour|stunde",
    "minute": r"mm|mn|mi|min|minute",
    "second": r"ss?|sec|second",
    "quarter": r"q|qtr|quarter|quartal|trimestre",
    "week": r"wk?|week|woche|kw",
    "day of the year": r"doy|yday|jday|julian.?day|day.?of.?year",
}
_RANGES = {
    "year": (0, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
    "quarter": (1, 4),
    "week": (1, 53),
    "day of the year": (1, 366),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_CALENDARS = (["month"], ["day", "month"], ["quarter"], ["week"], ["day of the year"])


def join_parts(converter: Converter, places: list[int], label: str) -> pd.DatetimeIndex:
    """Return the dates; a row that lacks a part has none."""
    times = [j for j in places if _kind(converter, j) is CellKind.TIME]
    dated = [j for j in places if _kind(converter, j) is CellKind.DATE]
    if len(places) == 2 and len(times) == 1:  # the date may be a number such as 20200131
        dated = [j for j in places if j not in times]
    rest = [j for j in places if j not in times[:1] + dated[:1]]
    parts = _assign_roles(converter, rest, bool(dated), label)
    if dated:
        dates = _dates_in(converter.convert(dated[0]), label)
    else:
        dates = pd.DatetimeIndex(_days(converter, parts, label).astype("M8[us]"))
    if times:
        return _with_clock(converter, dates, times[0], label)
    for role in parts.keys() & _SECONDS.keys():
        dates += pd.to_timedelta(np.round(parts[role] * _SECONDS[role] * 1e6), "us").as_unit("us")
    return dates


def _kind(converter: Converter, j: int) -> CellKind:
    if (dtype := converter.table.columns[j].dtype) != np.dtype(object):
        return CellKind.DATE if dtype.kind == "M" else CellKind.NUMBER
    kinds = (kind for kind in map(kind_of, converter.cells(j)) if kind is not CellKind.MISSING)
    return next(kinds, CellKind.NUMBER)


def _no_date(label: str) -> ValueError:
    return ValueError(
        f"{quoted(label)} does not add up to a date; list year+month, with +day, +hour, +minute "
        "and +second as needed, or date+time"
    )


def _dates_in(values: Any, label: str) -> pd.DatetimeIndex:
    if not isinstance(values, pd.DatetimeIndex):
        raise _no_date(label)
    return values


def _with_clock(
    converter: Converter, dates: pd.DatetimeIndex, time: int, label: str
) -> pd.DatetimeIndex:
    days = np.datetime_as_string(dates.tz_localize(None).to_numpy().astype("M8[D]")).tolist()
    cells = [
        "" if day == "NaT" or kind_of(clock) is CellKind.MISSING else f"{day} {clock.strip()}"
        for day, clock in zip(days, converter.cells(time), strict=True)
    ]
    return _dates_in(converter.from_text(np.array(cells, object), label), label)


def _part(converter: Converter, j: int) -> tuple[Floats, str | None]:
    """Return a part's numbers, and its role if words such as "March" or "Q1" show it."""
    values = converter.typed(j)
    if isinstance(values, pd.DatetimeIndex):
        raise _no_date(converter.labels[j])
    if values.dtype.kind != "O":
        return values.astype(np.float64), None
    codes, words = pd.factorize(np.asarray(values))
    numbers, role = [], "month"
    for code, word in enumerate(words):
        if numbered := re.fullmatch(r"(?i)([QM])(\d\d?)", word):
            role = "quarter" if numbered[1] in "Qq" else "month"
        number = int(numbered[2]) if numbered else month_number(word)
        if number is None and (number := season_month(word)):
            converter.remark(converter.labels[j], "read each season as its middle month")
        if number is None and kind_of(word) is not CellKind.MISSING:
            place = converter.where(int((codes == code).argmax()), converter.labels[j])
            raise ValueError(
                f"{place}: {quoted(word)} is not a part of a date; correct it, or pass "
                f"{option('na', word[:40])} to read it as missing"
            )
        numbers.append(np.nan if number is None else number)
    return np.array([*numbers, np.nan])[codes], role


def _assign_roles(
    converter: Converter, places: list[int], dated: bool, label: str
) -> dict[str, Floats]:
    """Tell the parts by their words, names or size, and the rest by the order of the sum."""
    values, roles = {}, dict[int, str]()
    for j in places:
        values[j], role = _part(converter, j)
        name = converter.table.names[j].lower()
        named = [key for key, pattern in _NAMES.items() if re.fullmatch(pattern, name)]
        named += ["year"] if np.fmin.reduce(values[j]) > 999 and not dated else []
        taken = [*roles.values(), *(["month"] if dated else [])]
        if role := role or next((key for key in named if key not in taken), None):
            roles[j] = role
    unknown = [j for j in places if j not in roles]
    if len(places) > 2 and unknown[:2] == places[:2] and roles.get(places[2]) == "year":
        if converter.options.date_order not in ("dmy", "mdy"):
            raise ValueError(
                f"the order of day and month in {quoted(label)} is ambiguous; list them as "
                f"year+month+day, or pass {option('date_order', 'dmy')} or 'mdy'"
            )
        unknown[:2] = unknown[:2][:: -1 if converter.options.date_order == "dmy" else 1]
    whole = dated or {"quarter", "week", "day of the year"} & set(roles.values())
    free = [role for role in list(_RANGES)[3 if whole else 0 : 6] if role not in roles.values()]
    roles.update(zip(unknown, free, strict=False))
    if len(set(roles.values())) < len(places) or (dated and set(roles.values()) - set(_SECONDS)):
        raise _no_date(label)
    if "month" not in roles.values():
        roles = {j: "day of the year" if role == "day" else role for j, role in roles.items()}
    for j, role in roles.items():
        _check_range(converter, j, values[j], role)
    return {role: values[j] for j, role in roles.items()}


def _check_range(converter: Converter, j: int, values: Floats, role: str) -> None:
    low, high = _RANGES[role]
    bad = (values < low) | (values > high) | ((values > np.floor(values)) & (role != "second"))
    if bad.any():
        value = f"{values[bad.argmax()]:.12g}"
        raise ValueError(
            f"{converter.where(int(bad.argmax()), converter.labels[j])}: {value} is no {role}; "
            f"list the parts from the year down, or pass {option('na', value)} to read it as "
            "missing"
        )


def _days(converter: Converter, parts: dict[str, Floats], label: str) -> NDArray[np.datetime64]:
    calendar = sorted(parts.keys() - _SECONDS.keys() - {"year"})
    if "year" not in parts or calendar not in _CALENDARS:
        raise _no_date(label)
    present = ~np.isnan(np.sum([parts[role] for role in ["year", *calendar]], axis=0))
    days = np.full(len(present), np.datetime64("NaT", "D"))
    if not present.any():
        return days
    part = {role: parts[role][present].astype(np.int64) for role in ["year", *calendar]}
    if (year := part["year"]).max() < 100:
        year = full_years(year)
        converter.remark(label, f"read two-digit years as {year.min()} to {year.max()}")
    if "week" in part:
        converter.remark(label, "read the weeks as ISO weeks, which start on Monday")
        found = week_starts(year, part["week"])
    elif "day of the year" in part:
        found = calendar_days(year, 1, 1) + (part["day of the year"] - 1) * DAY
        found[found > calendar_days(year, 12, 31)] = np.datetime64("NaT", "D")
    else:
        month = 3 * part["quarter"] - 2 if "quarter" in part else part["month"]
        found = calendar_days(year, month, part.get("day", 1))
    days[present] = found
    if (bad := present & np.isnat(days)).any():
        row = int(bad.argmax())
        date = ", ".join(f"{role} {parts[role][row]:g}" for role in part)
        raise ValueError(f"{converter.where(row, label)}: the calendar has no {date}; correct it")
    return days
