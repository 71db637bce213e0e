"""Gather the rows of data, without what interrupts or follows them."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxsizer.files.tables._header import Layout
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._other_tables import finest_period, second_table
from jaxsizer.files.tables._patterns import PATTERNS, SURE_POINT, TEXT, Kind, matching, tidied
from jaxsizer.files.tables._plain import read_plain
from jaxsizer.files.tables._rows import Mask, Rows
from jaxsizer.files.tables._wording import line_ranges, option

Aligned = Callable[[Any], pd.DataFrame]  # cuts these lines of spaced text where all have spaces

_TAIL = 50  # rows that are looked at for a footer, even if they look like data
_LONE_CODE = rf"-?9+([.,{SURE_POINT}]9*0*)?"  # below a table, it is the code for a missing value
_TOTAL = (
    r"(?i)((grand |sub)?totals?|totale|totaal|sum|summe|gesamt|insgesamt|mean|average|avg|median"
    r"|mittelwert|durchschnitt|overall)( ?[:(].*| (of |for )?(all|\d).*)?"
)


class Table(NamedTuple):
    names: list[str]  # blank where there is none
    cells: pd.DataFrame  # by line and place; a column holds text unless the file has types
    plain: dict[int, Any]  # the readings that are known already
    comma_separated: bool = False
    code: str | None = None  # for a missing value, as a line below the table gives it


def gather(
    grid: pd.DataFrame,
    layout: Layout,
    options: Options,
    notes: list[str],
    aligned: Aligned | None = None,
) -> Table:
    """Make the table of the rows from the first line of data on. Only odd ones are read singly."""
    width, places = len(layout.usual), np.flatnonzero(layout.usual > Kind.TEXT).tolist()
    with ThreadPoolExecutor() as pool:
        readings = pool.map(partial(read_plain, options=options), [grid[j] for j in places])
    plain = dict(zip(places, readings, strict=True))
    odd = ~_usual_rows(grid, layout, plain)
    odd[-_TAIL:] = True
    rows = Rows(grid[odd] if odd[:-_TAIL].any() else grid.tail(_TAIL), options.na, layout.usual)
    if second := second_table(grid, rows, layout, options):
        table = gather(grid.loc[: rows.lines[second[0]] - 1], layout, options, notes, aligned)
        notes += rows.left_out([second[0]], second[1], grid.loc[rows.lines[second[0]] :].index)
        return table

    codes = rows.where(_LONE_CODE) & (rows.length < width) & (width > 3)
    footer = _footer(rows, codes)
    gone = _interruptions(rows, footer, layout, notes)
    empty = np.setdiff1d(grid.index[odd], rows.lines)
    dropped = np.append(empty, rows.lines[gone])
    body = grid.drop(dropped) if len(dropped) else grid
    if body.empty:
        raise ValueError("it has no rows of data")
    notes += rows.left_out([], "empty", empty[empty < body.index[-1]])
    body = finest_period(_of_one_width(body, rows, ~gone, layout, notes, aligned), notes)
    names = layout.names + [""] * (body.shape[1] - len(layout.names))
    known = {j: one for j, one in plain.items() if one is not None and body is grid}
    if body is not grid or len(names) != width:
        body = body.reindex(columns=range(len(names))).astype(TEXT).fillna("")
    code = next((re.sub(f"[,{SURE_POINT}]", ".", one) for one in rows.text[codes & footer]), None)
    return Table(names, body, known, code=code)


def _interruptions(rows: Rows, footer: Mask, layout: Layout, notes: list[str]) -> Mask:
    """Mark the rows that are no data, and note why."""
    again = np.isin(rows.text, layout.heading)
    alone = (rows.extent == 1) & (rows.clashes > 0) & rows.where(r"\D*") & (rows.width > 1)
    reasons = {
        "text or totals below the table": footer,
        "comments": rows.comment,
        "the header again": again,
        "ruled lines": ~rows.data & rows.where(r"[-=_]{2}\W*"),
        "headings amid the data": alone | (~rows.data & np.append(again[1:], False)),
    }
    gone = np.zeros(len(rows.lines), bool)
    for reason, which in reasons.items():
        notes += rows.left_out(which & ~gone, reason)
        gone |= which
    return gone


def _usual_rows(grid: pd.DataFrame, layout: Layout, plain: dict[int, Any]) -> Mask:
    """Mark the full rows that have a value of its column's kind, and none of another."""
    width, matched = len(layout.usual), np.zeros(len(grid), bool)
    usual = grid[width - 1].notna().to_numpy(copy=True)
    if width in grid:
        usual &= grid[width].isna().to_numpy()
    for j, reading in plain.items():
        if reading is None:
            own, missing = (
                matching(tidied(grid[j]), PATTERNS[kind]).to_numpy()
                for kind in (layout.usual[j], Kind.MISSING)
            )
            usual &= own | missing
        matched |= own if reading is None else pd.notna(reading.values)
    if 0 not in plain:  # where a comment would not clash
        usual &= ~matching(grid[0], r"\s*[#%/].*").to_numpy()
    return np.asarray(usual & matched)


def _footer(rows: Rows, codes: Mask) -> Mask:
    """Mark what follows the last row with values, and the rows with gaps right below that."""
    labels = rows.cells[np.arange(len(rows.lines)), np.argmax(rows.filled, axis=1)]
    single = ~pd.Index(labels).duplicated(keep=False)  # a group's name would come again
    remark = np.array([bool(re.fullmatch(_TOTAL + "|.*:", one)) for one in labels], bool) & single
    sentence = (rows.count == 1) & (rows.matches == 0) & rows.where(r"\S*\D .*")
    remark |= sentence & single & (rows.width > 1)
    remark |= (rows.kinds[:, 0] == Kind.TEXT) & (rows.clashes > 0) & (rows.extent > rows.width)
    short = rows.length < rows.width
    sure = rows.data & (rows.fits | rows.keyed) & ~remark & ~(short & (np.cumsum(codes) > 0))
    below = np.arange(len(sure)) > np.max(np.flatnonzero(sure), initial=-1)
    return np.asarray(np.cumsum(below & (~rows.data | rows.apart | remark | codes)) > 0)


def _of_one_width(
    body: pd.DataFrame,
    rows: Rows,
    kept: Mask,
    layout: Layout,
    notes: list[str],
    aligned: Aligned | None,
) -> pd.DataFrame:
    """Settle what the cells of the shorter and the longer rows mean."""
    usual, width = layout.usual, max(len(layout.usual), len(layout.names))
    wrong = kept & (rows.extent > width)
    cure = (
        "quote the cells that hold the delimiter, or name the right one, as in "
        f"{option('delimiter', ';')}"
    )
    if aligned is not None and (other := kept & (rows.length != len(usual))).any():
        # The last words of a row are one cell, unless two columns of text could share them.
        before = len(usual) - (usual[-1] == Kind.TEXT)
        worded = (rows.kinds[:, before : before + 1] == Kind.TEXT).any(axis=1)
        worded |= rows.where(".* # .*") | (rows.length == before)
        only_text = before == len(usual) or Kind.TEXT not in usual[:-1]
        wrong = other & ~(worded & (rows.length >= before) & only_text)
        if not wrong.any():
            remarks = body.iloc[:, before:].fillna("").agg(" ".join, axis=1).astype(TEXT)
            return body.iloc[:, :before].join(remarks.rename(before))
        if (by_place := aligned(body.index)).shape[1] == width:
            return by_place
        cure = "put a mark such as NA in each gap, and quote the cells that hold spaces"
    if wrong.any():
        line, count = rows.lines[wrong][0], rows.extent[wrong][0]
        raise ValueError(f"line {line} has {count} cells where the table has {width}; {cure}")
    if len(short := rows.lines[kept & (rows.length < len(usual))]):
        notes.append(f"Read the absent cells at the end of {line_ranges(list(short))} as missing.")
    return body.iloc[:, :width] if len(short) or body.shape[1] > width else body
