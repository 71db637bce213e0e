"""Tell the pages of one table from a second table, and from rows for a longer period."""

import re

import numpy as np
import pandas as pd

from jaxsizer.files.tables._header import Layout
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._patterns import Kind, matching, tidied
from jaxsizer.files.tables._rows import Rows
from jaxsizer.files.tables._wording import line_ranges, option

# From the longest.
_PERIODS = {
    "years": r"\d{4}",
    "quarters": r"(?i)\d{4}\W?q\d|q\d\W?\d{4}",
    "months": r"\d{4}\W?(?:M?\d\d|[a-zA-Z]{3,9})|[a-zA-Z]{3,9}\W\d{4}",
    "days": r"\d{4}-?\d\d-?\d\d",
}


def second_table(
    grid: pd.DataFrame, rows: Rows, layout: Layout, options: Options
) -> tuple[int, str] | None:
    """Return the place among the `rows` at which another table starts, and what to say of it."""
    known = np.isin(rows.text, layout.above)
    for at in np.flatnonzero(rows.wordy | known).tolist():
        line, start = int(rows.lines[at]), at
        while start and not rows.data[start - 1]:  # its titles, with a few empty lines among them
            if line - rows.lines[start - 1] >= 2 * (at - start) + 5:
                break
            start -= 1
        below = Rows(grid.loc[line + 1 : line + 30], options.na, layout.usual)
        if not below.fits.any():
            continue
        if rows.text[at] in layout.heading[:1]:
            titled = (~known & rows.where(r".*\w.*"))[start:at].any()
            if titled and _starts_again(below, Rows(grid.loc[:line], options.na, layout.usual)):
                how = f"which {option('header', line)} reads"
                return start, f"another table for the same times, {how}"
            continue
        previous = grid.loc[: line - 1].iloc[-1:, 1:].fillna("").to_numpy()
        is_new = rows.wordy[at] and rows.count[at] > 1 and not known[at : at + 4].any()
        if is_new and not "".join(previous.flat).strip():
            if options.header is not None:
                return start, f"another table, which {option('header', line)} reads"
            raise ValueError(
                f"line {line} seems to start another table; pass {option('header', layout.line)} "
                f"for the one above it, or {option('header', line)} for this one"
            )
    return None


def _starts_again(below: Rows, above: Rows) -> bool:
    """Tell if the first row below a header has an earlier one's time, labels and constants."""
    table, row = pd.DataFrame(above.cells[above.fits]), below.cells[below.fits][0]
    measured = np.isin(above.usual, [Kind.NUMBER, Kind.QUANTITY, Kind.MISSING])
    key = [j for j, one in enumerate(measured) if not one or table[j].nunique() == 1 < len(table)]
    # Leading numbers join the key until it tells the rows apart, as a year and a month do.
    for j in range(len(measured) - 1):
        key += [j] * (not key or bool(table.duplicated(key).any()))
    return bool((table[key] == row[key]).all(axis=1).any())


def finest_period(body: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Keep the shortest period, where the same years come as years, then as months, and so on."""
    ends = {
        name
        for name, one in _PERIODS.items()
        for k in (0, -1)
        if re.fullmatch(one, str(body.iloc[k, 0]).strip())
    }
    if len(ends) < 2:
        return body
    times = tidied(body[0])
    periods = {name: own for name, one in _PERIODS.items() if (own := matching(times, one)).any()}
    *others, finest = periods
    years, keep = times.str.extract(r"(?P<year>\d{4})")["year"], periods[finest]
    if np.any(sum(periods.values()) != 1) or not years[keep].isin(years[~keep]).any():
        return body
    lines = line_ranges(list(body.index[~keep]))
    notes.append(f"Left out {lines}: {' and '.join(others)}, beside the {finest} that were read.")
    return body[keep]
