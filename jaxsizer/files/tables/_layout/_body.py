"""Gather the rows of data, without what interrupts or follows them."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jaxsizer.files.tables._cells._kinds import CellKind, kind_of
from jaxsizer.files.tables._layout._footer import footer_start, missing_code_in
from jaxsizer.files.tables._layout._header import TableLayout
from jaxsizer.files.tables._layout._pages import page_titles, second_table
from jaxsizer.files.tables._layout._profile import Profile
from jaxsizer.files.tables._limits import check_cells
from jaxsizer.files.tables._table import Row, Table, left_out
from jaxsizer.files.tables._wording import line_ranges, option


def gather(
    rows: Sequence[Row], layout: TableLayout, delimiter: str | None, chosen: bool, notes: list[str]
) -> Table:
    """Make the table of the rows from the first line of data on.

    If the header was `chosen`, the table ends where another starts. It always ends at a new title,
    if the same header and the same times follow.
    """
    profile, width = layout.profile, len(layout.names)
    filled = [row for row in rows if any(row.cells)]
    pages = page_titles(filled, layout)
    if (second := second_table(filled, pages, layout)) is not None:
        start, header = second
        notes += left_out(
            filled[start:],
            f"another table for the same times, which {option('header', header)} reads",
        )
        filled = filled[:start]
    end = footer_start(filled, profile)
    heads = [row.cells for row in layout.between]
    dropped: dict[str, list[Row]] = defaultdict(list)
    titles = {k for page in pages for k in page}
    kept: list[Row] = []
    for k, row in enumerate(filled[:end]):
        if reason := _interruption(row, profile, heads):
            dropped[reason].append(row)
        elif k in titles:
            dropped["headings amid the data"].append(row)
        elif kept and row.line > kept[-1].line + 1 and _is_another_header(row, profile):
            if not chosen:
                raise _two_tables(row, layout)
            end = k
            break
        else:
            kept.append(row)
    if not kept:
        raise ValueError("it has no rows of data")
    dropped["empty"] = [row for row in rows if row.line < kept[-1].line and not any(row.cells)]
    dropped["text or totals below the table"] = filled[end:]
    for reason, group in dropped.items():
        notes += left_out(group, reason)

    odd = [row for row in kept if len(row.cells) != width]
    if delimiter == " ":
        width = max([width, *(_fit_spaced(row, profile, width) for row in odd)])
    else:
        _check_lengths(odd, width, notes)
    check_cells(len(kept), width)
    for row in kept if width > len(layout.names) else odd:
        row.cells[:] = row.cells[:width] + [""] * (width - len(row.cells))
    cells = np.array([row.cells for row in kept], object)
    names = layout.names + [""] * (width - len(layout.names))
    lines, code = np.array([row.line for row in kept]), missing_code_in(filled[end:], profile)
    return Table(names, list(cells.T), lines, code=code)


def _interruption(row: Row, profile: Profile, heads: list[list[str]]) -> str | None:
    """Say why a row amid the data is none, if it plainly is none."""
    first = row.cells[0]
    if first[:1].isdigit() and row.cells not in heads:
        return None
    if row.comment and profile.is_comment(row):
        return "comments"
    if row.cells in heads or [first.lstrip("\ufeff"), *row.cells[1:]] in heads:
        return "the header again"
    if profile.width == 1:
        return None
    if first[:2] in ("--", "==", "__") and row.is_ruler:
        return "ruled lines"
    if not any(row.cells[1:]) and profile.tally(row)[1] and not re.search(r"\d", first):
        return "headings amid the data"
    return None


def _is_another_header(row: Row, profile: Profile) -> bool:
    return len(row.filled) > 1 and profile.has_values and not profile.holds_data(row)


def _two_tables(row: Row, layout: TableLayout) -> ValueError:
    first = option("header", layout.header.line if layout.header else 0)
    return ValueError(
        f"line {row.line} seems to start another table; pass {first} for the one above it, or "
        f"{option('header', row.line)} for this one"
    )


def _fit_spaced(row: Row, profile: Profile, width: int) -> int:
    """Join a remark at the end of a row into one cell, and return the row's new length."""
    ends_in_text = profile.kinds[-1] is CellKind.TEXT
    before = profile.width - ends_in_text
    remark = row.cells[before:]
    # With two columns of text, a word too many or too few may belong to either.
    is_clear = not (ends_in_text and CellKind.TEXT in profile.kinds[:-1])
    is_words = not remark or ends_in_text or remark[0] == "#" or kind_of(remark[0]) is CellKind.TEXT
    if len(row.cells) < before or not (is_clear and is_words):
        raise ValueError(
            f"line {row.line} has {len(row.cells)} cells where the table has {width}; put a mark "
            "such as NA in each gap, and quote the cells that hold spaces"
        )
    row.cells[before:] = [" ".join(remark)]
    return before + bool(remark)


def _check_lengths(rows: list[Row], width: int, notes: list[str]) -> None:
    for row in rows:
        if row.extent > width:
            raise ValueError(
                f"line {row.line} has {row.extent} cells where the table has {width}; quote the "
                "cells that hold the delimiter, or name the right one, as in "
                f"{option('delimiter', ';')}"
            )
    if short := [row.line for row in rows if len(row.cells) < width]:
        notes.append(f"Read the absent cells at the end of {line_ranges(short)} as missing.")
