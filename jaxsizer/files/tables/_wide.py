"""Turn a table whose time runs across the columns into a long one."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._body import Table
from jaxsizer.files.tables._limits import check_cells
from jaxsizer.files.tables._patterns import (
    MONTHS,
    SEASONS,
    SURE_POINT,
    TEXT,
    Kind,
    kind_of,
)
from jaxsizer.files.tables._wording import listed, quoted

TIME, VALUE = "time", "value"
FLAG = "wide=True (--wide)"

# As in 1960, R's X1960, the FAO's Y1960, and the World Bank's "1960 [YR1960]".
_YEAR = re.compile(r"(?:[XYF]|YR)?([12]\d{3})(?:\.0| \[YR\d{4}\])?")
_YEAR_NAME = re.compile(r"(?i)y+|yr|years?|jahr|ann[ée]e|a[ñn]o")
_QUARTERS = {f"{name}{k}": 3 * k - 2 for name in ("q", "qtr", "qtr ") for k in range(1, 5)}
_NUMBERED = {f"{sign}{k:0{size}}": k for sign in ("", "m") for k in range(14) for size in (1, 2)}
_FEWEST_TO_SUGGEST = 4  # columns of time; fewer may be measurements that have such names


def wide_hint(names: list[str]) -> str:
    """Return the end of an error about a table's columns, if they seem to be times."""
    times = _times(["" if re.fullmatch(r"column \d+", name) else name for name in names])
    return f"; if time runs across the columns, pass {FLAG}" * (len(times) >= _FEWEST_TO_SUGGEST)


def _times(names: list[str]) -> dict[int, Any]:
    """Return by column a year or a date as text, or else a month as a number."""
    if not any(names):  # a year, its months, and perhaps their mean
        return {j: j for j in range(1, 13) if len(names) in (13, 14)}
    dated = {name.lower(): name for name in names if kind_of(name) is Kind.DATE}
    dated |= {name.lower(): year[1] for name in names if (year := _YEAR.fullmatch(name))}
    for known in (dated, MONTHS, _NUMBERED, _QUARTERS, SEASONS):
        found = {
            j: known[key]
            for j, name in enumerate(names)
            if (key := name.lower().rstrip(".")) in known
        }
        # Days and hours go on beyond twelve.
        if len(found) > 1 and (known is not _NUMBERED or sorted(found.values()) == [*range(1, 13)]):
            return found
    return {}


def melt(table: Table, notes: list[str]) -> Table:
    """Return the columns that label the rows, then the time, then the value."""
    names, cells = table.names, table.cells
    if not (across := _times(names)):
        raise ValueError(
            f"{FLAG} needs columns that are named by years, dates, months or quarters, or else a "
            f"year and twelve values in each row; its columns are {listed(names, 20)}"
        )
    places, labels = list(across), list(across.values())
    if twice := [names[j] for k, j in enumerate(places) if labels[k] in labels[:k]]:
        raise ValueError(f"the time {quoted(twice[0])} has two columns; keep one set of times")
    texts = cells.astype(TEXT).fillna("")
    texts.update(
        texts.loc[:, cells.dtypes != TEXT].apply(lambda one: one.str.replace(".", SURE_POINT))
    )
    keys = [
        j
        for j in range(len(names))
        if j < places[0]
        or (j > places[-1] and (_YEAR_NAME.fullmatch(names[j]) or _holds_words(texts[j])))
    ]
    if left := [names[j] or f"column {j + 1}" for j in range(len(names)) if j not in keys + places]:
        notes.append(f"Left out the columns that are no single time: {listed(left, 10)}.")
    check_cells(len(cells) * len(places), len(keys) + 2)
    times = np.tile(np.array(labels, object), len(cells))
    if isinstance(labels[0], int):
        if labels != sorted(labels) and not (len(labels) > 2 and labels == sorted(labels)[::-1]):
            raise ValueError(
                f"its months start with {quoted(names[places[0]])}, so a row may span two years; "
                "put them in the order of one calendar year"
            )
        years = {
            j: texts[j].str.extract(rf"^\s*(?P<year>\d{{4}})(?:[.{SURE_POINT}]0)? ?\*?\s*$")["year"]
            for j in keys
        }
        found = [j for j in keys if _YEAR_NAME.fullmatch(names[j])] or [
            j for j in keys if pd.notna(years[j].iloc[0])
        ]
        if len(found) != 1:
            raise ValueError("months run across its columns, so one column must be named 'year'")
        for line, cell in texts[found[0]][years[found[0]].isna()].items():
            raise ValueError(f"line {line}: {quoted(cell)} is no year of four digits; correct it")
        keys.remove(found[0])
        times = np.array([f"{year}-{month:02}-01" for year in years[found[0]] for month in labels])
    notes.append(
        f"Read {len(places)} columns across as times, into the columns {TIME!r} and {VALUE!r}."
    )
    long = cells[keys].iloc[np.repeat(np.arange(len(cells)), len(places))]
    long = long.assign(time=times, value=texts[places].to_numpy().ravel())
    long = long.astype({TIME: TEXT, VALUE: TEXT})
    own = [
        f"{names[j]} (of the row)" if names[j].lower() in (TIME, VALUE) else names[j] for j in keys
    ]
    return table._replace(
        names=[*own, TIME, VALUE], cells=long.set_axis(range(len(keys) + 2), axis=1), plain={}
    )


def _holds_words(cells: "pd.Series[str]") -> bool:
    kinds = list(map(kind_of, cells))
    return 2 * kinds.count(Kind.TEXT) > len(kinds) - kinds.count(Kind.MISSING)
