"""Find the names of the columns and the first row of data."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._patterns import SURE_POINT, Kind, kind_of
from jaxsizer.files.tables._rows import Mask, Rows
from jaxsizer.files.tables._wording import option

HEAD_ROWS = 300  # that are neither blank nor comments; they decide the layout

_METADATA = r"(?i)([^:]*:|(data )?source|units?|title|notes?|author|quelle|einheit|stand) .*"
_USUAL_NAME = r"(?i)(.* )?(x|id|date|time|datetime|timestamp|year|yyyy|month|day|datum|jahr)( .*)?"
_YEAR = r"(1[89]|20)\d\d"


class Layout(NamedTuple):
    names: list[str]  # one for each column, blank where there is none
    usual: Any  # the kind of each
    line: int  # of the header, or 0
    start: int  # the first line of data
    heading: list[str]  # the header's text and all below it, or else the last words above the data
    above: list[str]  # all the text before the data


def find_layout(grid: pd.DataFrame, options: Options, delimiter: str, notes: list[str]) -> Layout:
    """Lay out a table from its first rows. The delimiter is a space for spaced text."""
    if not len((rows := Rows(grid, options.na)).lines):
        raise ValueError("it is empty")
    at = -1  # the header's place among the rows
    if options.header:
        if options.header not in rows.lines:
            raise ValueError(f"{option('header', options.header)} names a line with nothing on it")
        at = int(np.searchsorted(rows.lines, options.header))
        rows = Rows(grid, options.na, Rows(grid.loc[options.header + 1 :], options.na).usual)
    elif options.header is None:
        at = _find_header(rows, delimiter == " ")
    first = _first_data(rows, at)
    start, above = int(rows.lines[first]), list(rows.text[:first])
    notes += rows.left_out(slice(first if at < 0 else at), "text above the table")
    if at >= 0:
        names = _names(rows, at, delimiter, notes)
        notes += rows.left_out(slice(at + 1, first), "units or other text below the header")
        return Layout(names, rows.usual, int(rows.lines[at]), start, above[at:], above)
    if options.header is None:
        notes.append(f"Found no column names, so line {start} is read as data.")
    words = [text for text in above if re.search(r"[^\W\d_]", text)]
    return Layout([""] * rows.width, rows.usual, 0, start, words[-1:], above)


def _first(mask: Mask, start: int = 0) -> int:
    """Return the first marked place from `start` on, or the place after the last."""
    return start + int(np.argmax(np.append(mask[start:], True)))


def _titles(rows: Rows) -> Mask:
    """A year on its own is a title, and so are the first and the last above a wider table."""
    span = rows.where(f"{_YEAR} {_YEAR}") & (rows.width > 3)
    return np.asarray(span | (rows.length < min(rows.width, 2)))


def _first_fit(rows: Rows, start: int) -> int:
    found = _first(rows.fits & ~_titles(rows), start)
    return found if found < len(rows.lines) else _first(rows.data & ~_titles(rows), start)


def _find_header(rows: Rows, spaced: bool) -> int:
    if (first := _first_fit(rows, 0)) == len(rows.lines):
        return -1
    headed = first > 0 and rows.wordy[first - 1] and rows.count[first - 1] >= rows.count[first]
    if rows.usual.max() <= Kind.TEXT or (not headed and _are_numbered_names(rows, first)):
        return first
    # Metadata such as "Latitude,51.7" look like data, but are few or narrow, and names follow.
    later = _first(rows.wordy, first)
    if rows.fits[later : later + 12].any() and rows.text[later] not in rows.text[:later]:
        few, apart = later - first < 3, rows.apart[later] and later - first < 40
        narrow = (rows.count[first:later] < rows.count[later]).all()
        if (few and apart) if headed else (few or apart or narrow):
            first = _first_fit(rows, later)
    if (scores := _header_scores(rows, first, spaced)).any():
        return int(np.argmax(scores))
    for k in np.flatnonzero((rows.comment & rows.where(r".*\w.*") & ~rows.units)[:first])[:-3:-1]:
        cells = _cells(rows, k, spaced)
        worded = cells[0].endswith(":") or (rows.width == 1 and " " in cells[0])
        if len(cells) == rows.width and not worded and max(map(kind_of, cells)) <= Kind.TEXT:
            return int(k)
    return -1


def _header_scores(rows: Rows, first: int, spaced: bool) -> Any:
    """Count the distinct names in each row above the data, less for what else the row may be."""
    possible = ~rows.comment & (rows.clashes > 0) & ~(rows.spoiled & (rows.matches > 0))
    doubtful = rows.units | (rows.where(_METADATA) & (rows.count <= 2))
    usual, scores = rows.where(_USUAL_NAME), np.zeros(first)
    for k in np.flatnonzero((possible & (rows.extent >= min(rows.width, 2)))[:first]):
        if spaced and not 0 <= rows.width - len(_cells(rows, k, spaced)) <= 1:
            continue
        names = {*rows.cells[k, : rows.width]} - {""}
        score = sum(0.4 if kind_of(name) > Kind.TEXT else 1 for name in names) + 0.1 * usual[k]
        score += 0.8 * np.argmax(rows.filled[k])  # keys often lack a name
        score *= 0.5 ** doubtful[k] * 0.75 ** (rows.extent[k] > rows.width)
        # Of two rows alike, the later has the names, unless both look like units.
        later_wins = 1e-6 * k * (-1 if rows.units[k] else 1)
        scores[k] = score * 0.8 ** rows.apart[k + 1 : first + 1].sum() + later_wins
    return scores


def _are_numbered_names(rows: Rows, first: int) -> bool:
    """Tell names that are years, as in "country,2019,2020", or that count from zero."""
    numeric = np.flatnonzero(rows.usual == Kind.NUMBER)
    table = rows.cells[first:][rows.fits[first:]][:, numeric]
    if not table.size or len(table) < 2:
        return False
    if not rows.filled[first, 0] and rows.filled[first + 1 :, 0].all():  # the corner of an index
        table = table[:, int(numeric[0] == 0) :]
    elif len(numeric) < 2 or Kind.TEXT not in (rows.usual[0], rows.usual[-1]):
        whole = any(cell.isdigit() for cell in table[1:].flat)
        return not whole and rows.text[first] == " ".join(map(str, range(max(rows.width, 2))))
    counts = list(table[0]) == list(map(str, range(table.shape[1]))) and not rows.filled[first, 0]
    return counts or (_are_years(table[0]) and not any(map(_are_years, table[1:])))


def _are_years(cells: Any) -> bool:
    years = all(re.fullmatch(_YEAR, cell) for cell in cells)
    return years and len({*np.diff(cells.astype(int))}) < 2


def _cells(rows: Rows, at: Any, spaced: bool) -> list[str]:
    """Return a row's names without the sign of a comment. Commas may part them over spaces."""
    cells = list(rows.cells[at, : rows.length[at]])
    if rows.comment[at] and (spaced or not re.fullmatch(r"#|# of .*|%.*", cells[0])):
        cells[0] = cells[0].lstrip("#%/ ").strip('"')
        cells = cells[1:] if spaced and not cells[0] and cells[1:] else cells
    by_commas = [name.strip() for name in " ".join(cells).split(",")]
    parted = len(cells) != rows.width or all(cell.endswith(",") for cell in cells[:-1])
    return by_commas if spaced and parted and len(by_commas) == rows.width > 1 else cells


def _first_data(rows: Rows, at: int) -> int:
    """Take in the rows just above the first that fits, if they are data with gaps or faults."""
    if (start := (first := _first_fit(rows, at + 1))) == len(rows.lines):
        raise ValueError("it has no rows of data")
    dashes = rows.where(r"-( -)*") & (rows.width > 1)  # the units of columns that have none
    possible = rows.data & ~dashes & ~(_titles(rows) & (at < 0))
    while start > at + 1 and possible[start - 1]:
        start -= 1
    # Below other metadata, a word and a number are metadata too, as in "Decimals;4".
    worded = rows.where(r"\D+( \S+)?") & (rows.kinds[:, 0] == Kind.TEXT) & (rows.count <= 2)
    if start > at + 1 and rows.usual[0] > Kind.TEXT:
        return min(_first(~worded, start), first)
    return start


def _names(rows: Rows, at: int, delimiter: str, notes: list[str]) -> list[str]:
    cells = _cells(rows, at, delimiter == " ")
    names = [" ".join(cell.replace(SURE_POINT, ".").split()) for cell in cells]
    data = rows.fits & (rows.lines > rows.lines[at]) & (rows.length == rows.width)
    is_remark = list(rows.usual[len(names) :]) == [Kind.TEXT] and delimiter != ","
    if (extent := rows.extent[data].max(initial=0)) <= len(names) or is_remark:
        return names + [""] * (rows.width - len(names))
    # R and pandas write row names without a name above them. Between commas, 1,2,5 under x,y may
    # as well hold a decimal comma.
    labels = rows.cells[data, 0]
    counts = labels[0] in ("0", "1") and all(map(str.isdigit, labels))
    labelled = len({*labels}) == len(labels) and (counts or rows.usual[0] in (Kind.TEXT, Kind.DATE))
    if extent == len(names) + 1 and labelled and delimiter != ",":
        notes.append("Read the first column as row labels, since the header is one name short.")
        return ["", *names]
    raise ValueError(
        f"line {rows.lines[data & (rows.extent == extent)][0]} has {extent} cells but the header, "
        f"line {rows.lines[at]}, has {len(names)}; name every column, quote the cells that hold "
        f"the delimiter, or pass {option('header', 0)} to go without names"
    )
