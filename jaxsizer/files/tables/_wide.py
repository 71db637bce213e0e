"""Turn a table whose time runs across the columns into a long one."""

import re
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.files.tables._cells._date_forms import date_form, month_number, season_month
from jaxsizer.files.tables._cells._kinds import CellKind, kind_of
from jaxsizer.files.tables._cells._numbers import SURE_POINT
from jaxsizer.files.tables._cells._shapes import Cells, shape_of
from jaxsizer.files.tables._limits import check_cells
from jaxsizer.files.tables._table import Table, as_shown
from jaxsizer.files.tables._wording import listed, quoted

TIME, VALUE = "time", "value"
FLAG = "wide=True (--wide)"

# As in 1960, R's X1960, the FAO's Y1960, and the World Bank's "1960 [YR1960]".
_YEAR = re.compile(r"(?:[XYF]|YR)?([12]\d{3})(?:\.0| \[YR\d{4}\])?")
_YEAR_NAME = re.compile(r"(?i)y+|yr|years?|jahr|ann[ée]e|a[ñn]o")
_YEAR_CELL = re.compile(rf"\s*(\d{{4}})(?:[.{SURE_POINT}]0)? ?\*?\s*")
_FEWEST_TO_SUGGEST = 4  # columns of time; fewer may be measurements that have such names


class _Across(NamedTuple):
    times: dict[int, str]  # by column: a year or a date, or else the month as "01"
    needs_years: bool


def wide_hint(names: list[str]) -> str:
    """Return the end of an error about a table's columns, if they seem to be times."""
    names = ["" if re.fullmatch(r"column \d+", name) else name for name in names]
    if (across := _across(names)) is None or len(across.times) < _FEWEST_TO_SUGGEST:
        return ""
    return f"; if time runs across the columns, pass {FLAG}"


def melt(table: Table, notes: list[str]) -> Table:
    """Return the columns that label the rows, then the time, then the value."""
    names, across = table.names, _across(table.names)
    if across is None:
        raise ValueError(
            f"{FLAG} needs columns that are named by years, dates, months or quarters, or else a "
            f"year and twelve values in each row; its columns are {listed(names, 20)}"
        )
    places, labels = list(across.times), list(across.times.values())
    if twice := [names[j] for k, j in enumerate(places) if labels[k] in labels[:k]]:
        raise ValueError(f"the time {quoted(twice[0])} has two columns; keep one set of times")
    keys = list(range(places[0]))
    for j in range(places[-1] + 1, len(names)):
        lacks_year = across.needs_years and not any(_YEAR_NAME.fullmatch(names[k]) for k in keys)
        if _holds_words(table.columns[j]) or (lacks_year and _YEAR_NAME.fullmatch(names[j])):
            keys.append(j)
    if left := [names[j] or f"column {j + 1}" for j in range(len(names)) if j not in keys + places]:
        notes.append(f"Left out the columns that are no single time: {listed(left, 10)}.")
    rows, count = len(table.lines), len(places)
    times = np.tile(np.array(labels, object), rows)
    if across.needs_years:
        backwards = count > 2 and labels == sorted(labels, reverse=True)
        if labels != sorted(labels) and not backwards:
            raise ValueError(
                f"its months start with {quoted(names[places[0]])}, so a row may span two years; "
                "put them in the order of one calendar year"
            )
        keys.remove(year := _year_column(table, keys))
        times = np.repeat(_years(table, year), count) + "-" + times + "-01"
    check_cells(rows * count, len(keys) + 2)
    notes.append(f"Read {count} columns across as times, into the columns {TIME!r} and {VALUE!r}.")
    repeated = np.repeat(np.arange(rows), count)
    return table._replace(
        names=[*(_other_than_ours(names[j]) for j in keys), TIME, VALUE],
        columns=[*(table.columns[j][repeated] for j in keys), times, _values(table, places)],
        lines=np.asarray(table.lines)[repeated],
    )


def _across(names: list[str]) -> _Across | None:
    if not any(names):
        # A year, its months, and perhaps their mean.
        fits = len(names) in (13, 14)
        return _Across({j: f"{j:02}" for j in range(1, 13)}, True) if fits else None
    for read in (_dated, month_number, _numbered_month, _quarter, season_month):
        found = {j: time for j, name in enumerate(names) if (time := read(name))}
        if len(found) > 1 and (read is not _numbered_month or _are_twelve(names, found)):
            return _Across({j: f"{time:02}" for j, time in found.items()}, read is not _dated)
    return None


def _dated(name: str) -> str | None:
    if year := _YEAR.fullmatch(name):
        return year[1]
    return name if date_form(shape_of(name)) else None


def _numbered_month(name: str) -> int | None:
    found = re.fullmatch(r"[Mm]?(0?[1-9]|1[0-2])", name)
    return int(found[1]) if found else None


def _are_twelve(names: list[str], found: dict[int, Any]) -> bool:
    """Tell months from days or hours, which go on."""
    return len(found) == 12 and not any(re.fullmatch(r"[Mm]?(13|0+)", name) for name in names)


def _quarter(name: str) -> int | None:
    found = re.fullmatch(r"(?i)(?:q|qtr) ?([1-4])", name)
    return 3 * int(found[1]) - 2 if found else None


def _cells(column: Any) -> Cells:
    """Spell a column that has its type already."""
    if column.dtype == object:
        return np.asarray(column)
    return np.array([str(value).replace(".", SURE_POINT) for value in column.tolist()], object)


def _holds_words(column: Any) -> bool:
    kinds = [kind_of(cell) for cell in _cells(column)]
    return 2 * kinds.count(CellKind.TEXT) > len(kinds) - kinds.count(CellKind.MISSING)


def _year_column(table: Table, keys: list[int]) -> int:
    found = [j for j in keys if _YEAR_NAME.fullmatch(table.names[j])]
    found = found or [j for j in keys if _YEAR_CELL.fullmatch(_cells(table.columns[j][:1])[0])]
    if len(found) != 1:
        raise ValueError("months run across its columns, so one column must be named 'year'")
    return found[0]


def _years(table: Table, j: int) -> Cells:
    years = []
    for line, cell in zip(table.lines, _cells(table.columns[j]), strict=True):
        if not (found := _YEAR_CELL.fullmatch(cell)):
            raise ValueError(
                f"{table.line_word} {line}: {quoted(as_shown(cell))} is no year of four digits; "
                "correct it"
            )
        years.append(found[1])
    return np.array(years, object)


def _values(table: Table, places: list[int]) -> Any:
    columns = [table.columns[j] for j in places]
    if any(column.dtype.kind not in "if" for column in columns):
        columns = list(map(_cells, columns))
    return np.stack(columns, axis=1).ravel()


def _other_than_ours(name: str) -> str:
    return f"{name} (of the row)" if name.lower() in (TIME, VALUE) else name
