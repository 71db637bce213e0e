"""Put together a date that is split over columns, such as year and month."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._columns import Converter
from jaxsizer.files.tables._dates import full_years, parsed
from jaxsizer.files.tables._patterns import MONTHS, SEASONS, Kind, kind_of
from jaxsizer.files.tables._wording import option, quoted

# Each part's usual names, and its range.
_PARTS = {
    "year": (r"y+|yr|year|jahr|ann[ée]e|a[ñn]o", 0, 9999),
    "month": (r"m|mm|mo|mon|mth|month|monat|mois|mes", 1, 12),
    "day": (r"dd?|dy|da|day|tag|jour|d[ií]a|doy|yday|jday|julian.?day|day.?of.?year", 1, 366),
    "hour": (r"hh?|hr|hour|stunde", 0, 24),
    "minute": (r"mm|mn|mi|min|minute", 0, 59),
    "second": (r"ss?|sec|second", 0, 60),
    "quarter": (r"q|qtr|quarter|quartal|trimestre", 1, 4),
    "week": (r"wk?|(epi|mmwr|iso)?.?week|woche|kw", 1, 53),
}
_NUMBERED = {
    f"{sign}{k:0{size}}": k for sign in ("", "m", "q") for k in range(54) for size in (1, 2)
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_FORMATS = {
    "month": "%Y %m",
    "day month": "%Y %d %m",
    "day": "%Y %j",
    "quarter": "%Y %m",
    "week": "%G %V %u",
}


def join_parts(converter: Converter, places: list[int], label: str) -> Any:
    """Return the dates; a row that lacks a part has none."""
    wrong = ValueError(
        f"{quoted(label)} does not add up to a date; list year+month, with +day, +hour, +minute "
        "and +second as needed, or date+time"
    )
    clocks = [j for j in places if converter.kind(j) is Kind.TIME]
    dated = [j for j in places if converter.kind(j) is Kind.DATE]
    if clocks and len(places) == 2:  # whatever stands beside a time is its date
        dated = [j for j in places if j not in clocks]
    whole = clocks[:1] + dated[:1]
    parts = _roles(converter, [j for j in places if j not in whole], bool(dated))
    calendar = " ".join(sorted(parts.keys() - {"year", *_SECONDS}))
    complete = not calendar if dated else "year" in parts and calendar in _FORMATS
    if len(parts) + len(whole) < len(places) or not complete:
        raise wrong
    dates = converter.convert(dated[0]) if dated else _days(converter, parts, calendar, label)
    if not isinstance(dates, pd.DatetimeIndex):
        raise wrong
    if clocks:
        times = converter.cells(clocks[0])
        texts = pd.Series(dates.strftime("%Y-%m-%d "), times.index, times.dtype) + times
        return converter.read(
            texts.where(times.map(kind_of) == Kind.TIME, "").fillna(""), label
        ).values
    seconds = sum(parts[role] * _SECONDS[role] for role in parts.keys() & _SECONDS)
    return dates + pd.to_timedelta(np.round(seconds * 1e6), "us").as_unit("us")


def _numbers(converter: Converter, j: int) -> tuple[Any, str | None]:
    """Return a part's numbers, and its role if words such as "March" or "Q1" show it."""
    label, typed = converter.labels[j], converter.kind(j) is not Kind.TEXT
    if typed and (values := converter.typed(j).values).dtype.kind in "if":
        return values.astype(np.float64), None
    words = converter.cells(j).str.lower().str.rstrip(".")
    values = words.map(MONTHS | SEASONS | _NUMBERED).to_numpy(np.float64, na_value=np.nan)
    if (bad := np.isnan(values) & (words.map(kind_of) != Kind.MISSING)).any():
        row = int(bad.argmax())
        raise converter.refusal(row, label, converter.cells(j).iloc[row], "is not a part of a date")
    if words.isin(SEASONS).any():
        converter.remark(label, "read each season as its middle month")
    if words.str.startswith("q").any():
        return values, "quarter"
    return values, None if words.str.isdigit().any() else "month"


def _roles(converter: Converter, places: list[int], dated: bool) -> dict[str, Any]:
    """Tell the parts by their words, names or size, and the rest by the order of the sum."""
    values, roles = {}, dict[int, str]()
    for j in places:
        values[j], role = _numbers(converter, j)
        named = [
            key
            for key, (names, *_) in _PARTS.items()
            if re.fullmatch(names, converter.labels[j].lower())
        ]
        named = [role] if role else named + ["year"] * bool(np.fmin.reduce(values[j]) > 999)
        if free := [key for key in named if key not in [*roles.values(), *["month"] * dated]]:
            roles[j] = free[0]
    unknown, order = [j for j in places if j not in roles], converter.options.date_order
    if len(places) > 2 and unknown[:2] == places[:2] and roles.get(places[2]) == "year":
        if order not in ("dmy", "mdy"):
            raise ValueError(
                "the order of day and month is ambiguous; list them as year+month+day, or pass "
                f"{option('date_order', 'dmy')} or 'mdy'"
            )
        unknown[:2] = unknown[:2][:: -1 if order == "dmy" else 1]
    whole = dated or {"quarter", "week"} & {*roles.values()}
    unclaimed = [one for one in [*_PARTS][3 if whole else 0 : 6] if one not in roles.values()]
    roles.update(zip(unknown, unclaimed, strict=False))
    for j, role in roles.items():
        (_, low, high), own = _PARTS[role], values[j]
        if (bad := (own < low) | (own > high) | ((own % 1 > 0) & (role != "second"))).any():
            row, cure = int(bad.argmax()), "list the parts from the year down"
            raise converter.refusal(
                row, converter.labels[j], f"{own[row]:.12g}", f"is no {role}", cure
            )
    return {role: values[j] for j, role in roles.items()}


def _days(converter: Converter, parts: dict[str, Any], calendar: str, label: str) -> Any:
    given = pd.DataFrame({role: parts[role] for role in ["year", *calendar.split()]})
    table = given.dropna().astype(int)
    if table["year"].max() < 100:
        table["year"] = years = full_years(table["year"])
        converter.remark(label, f"read two-digit years as {years.min()} to {years.max()}")
    numbers = table.assign(quarter=3 * table["quarter"] - 2) if calendar == "quarter" else table
    texts = [
        " ".join(map(str, row)) + " 1" * (calendar == "week") for row in numbers.to_numpy().tolist()
    ]
    days = parsed(texts, [_FORMATS[calendar]])
    if calendar == "week":
        # The CDC's weeks start on Sunday and belong to the year of their Wednesday.
        years = (table["year"].to_numpy() - 1970).astype("M8[Y]")
        middles = np.busday_offset(years.astype("M8[D]"), table["week"] - 1, "forward", "Wed")
        named = re.search("(?i)epi|mmwr", label)
        cdc = (named or np.isnat(days).any()) and (middles.astype("M8[Y]") == years).all()
        days = (middles - np.timedelta64(3, "D")).astype("M8[us]") if cdc else days
        kind, day = ("epidemiological", "Sunday") if cdc else ("ISO", "Monday")
        converter.remark(label, f"read the weeks as {kind} weeks, which start on {day}")
    if (bad := np.isnat(days)).any():
        date = ", ".join(f"{role} {value}" for role, value in table[bad].iloc[0].items())
        raise ValueError(
            f"{converter.where(table.index[bad][0], label)}: the calendar has no {date}; correct it"
        )
    return pd.DatetimeIndex(pd.Series(days, table.index).reindex(given.index))
