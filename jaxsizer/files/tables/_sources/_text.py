"""Find the table in delimited or space-aligned text."""

import re
from dataclasses import replace

import numpy as np

from jaxsizer.files.tables._layout._body import gather
from jaxsizer.files.tables._layout._delimiters import choose_splitter
from jaxsizer.files.tables._layout._footer import footer_start, missing_code_in
from jaxsizer.files.tables._layout._header import TableLayout, find_layout
from jaxsizer.files.tables._layout._splitters import Spaced, Splitter, is_comment
from jaxsizer.files.tables._limits import check_cells
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._sources._bulk import bulk_delimiter, parse_bulk
from jaxsizer.files.tables._sources._stretch import Stretch
from jaxsizer.files.tables._table import Lines, Row, Table, left_out
from jaxsizer.files.tables._wording import option

HEAD_LINES = 500  # that are neither blank nor comments; they decide the layout
_HEAD_BYTES = 1 << 18
_TAIL_LINES = 100
_NO_DATA = re.compile(rb"\n([ \t]*+(?:[#%/].*+|[,;| \t]*+))(?=\n)")


def read_text(data: bytes, options: Options, notes: list[str]) -> Table:
    """Read UTF-8 text whose lines end in line feeds."""
    if hint := re.match(rb'"?sep=([^\w"\n])"?[,;\t]*\n', data):  # as Excel understands it
        options = replace(options, delimiter=options.delimiter or hint[1].decode("latin-1"))
        data = data[hint.end() - 1 :]
    top = options.header or 1
    head = _head(data, top)
    if top > len(head) and options.header:
        raise ValueError(f"{option('header', top)} is past its last line, {len(head)}")
    widest = max(head[top - 1 :], key=len, default="")
    if len(widest) > _HEAD_BYTES:
        check_cells(1, max(widest.count(sign) for sign in ",;\t|") or len(widest.split()))
    splitter = choose_splitter(head[top - 1 :], options)
    delimiter = " " if isinstance(splitter, Spaced) else splitter.delimiter
    rows = [*splitter.rows(head[: top - 1], 1), *splitter.rows(head[top - 1 :], top)]
    layout = find_layout(rows, options, delimiter)
    notes += layout.notes

    start = sum(len(line.encode()) + 1 for line in head[: layout.start - 1])
    body = Stretch(data, start, len(data) - data.endswith(b"\n"))
    count = body.count("\n") + 1
    check_cells(count, len(layout.names))
    sample = [row for row in rows if row.line >= layout.start]
    table = None
    if not options.wide:  # whose columns are joined before they are given a type
        table = _in_bulk(body, count, sample, splitter, layout, options, notes)
    if table is None:
        rows = list(splitter.rows(str(body.view, "utf-8").split("\n"), layout.start))
        table = gather(rows, layout, delimiter, options.header is not None, notes)
    return table._replace(comma_separated=delimiter == ",")


def _head(data: bytes, top: int) -> list[str]:
    """Return the lines before line `top`, and enough from there on."""
    lines: list[str] = []
    at = counted = size = 0
    while at < len(data) and counted < HEAD_LINES and (size < _HEAD_BYTES or counted < 20):
        end = data.find(b"\n", at)
        end = len(data) if end < 0 else end
        line, at = data[at:end].decode(), end + 1
        lines.append(line)
        if len(lines) >= top and (len(lines) > 20 * HEAD_LINES or _is_content(line)):
            counted, size = counted + 1, size + len(line)
    return lines


def _is_content(line: str) -> bool:
    return bool(line.strip()) and not is_comment(line)


def _in_bulk(
    body: Stretch,
    count: int,
    head: list[Row],
    splitter: Splitter,
    layout: TableLayout,
    options: Options,
    notes: list[str],
) -> Table | None:
    """Cut off the footer and parse the rest at once, if it is regular."""
    if not bulk_delimiter(splitter):
        return None
    lines = body.last_lines(_TAIL_LINES)
    first = layout.start + count - len(lines)
    tail = [row for row in splitter.rows(lines, first) if any(row.cells)]
    if not tail or any(line.count('"') % 2 for line in lines):
        return None
    end = footer_start(tail, layout.profile)
    last = tail[end - 1]
    if not layout.profile.holds_data(last):
        return None
    footer = sum(len(line.encode()) + 1 for line in lines[last.line - first + 1 :])
    head = [row for row in head if row.line <= last.line]
    body = replace(body, end=body.end - footer)
    numbers: Lines = range(layout.start, last.line + 1)
    table = parse_bulk(body, numbers, head, layout, splitter, options)
    skipped: list[Row] = []
    if table is None:
        body, skipped = _without_interruptions(body, splitter, layout)
        if not skipped or any(map(layout.is_header, skipped)):  # another table may start there
            return None
        gone = {row.line for row in skipped}
        numbers = np.delete(np.arange(last.line + 1), list(gone))[layout.start :]
        head = [row for row in head if row.line not in gone]
        table = parse_bulk(body, numbers, head, layout, splitter, options)
    if table is None:
        return None
    notes += left_out([row for row in skipped if row.comment], "comments")
    notes += left_out([row for row in skipped if not row.comment], "empty")
    notes += left_out(tail[end:], "text or totals below the table")
    return table._replace(code=missing_code_in(tail[end:], layout.profile))


def _without_interruptions(
    body: Stretch, splitter: Splitter, layout: TableLayout
) -> tuple[Stretch, list[Row]]:
    """Take the comments and the empty rows out of the body."""
    kept, skipped = [], []
    data, line, counted, start = body.data, layout.start, body.start, body.start
    for found in _NO_DATA.finditer(data, body.start, body.end):
        line += data.count(b"\n", counted, found.start() + 1)
        counted = found.start() + 1
        (row,) = splitter.rows([found[1].decode()], line)
        if layout.profile.is_comment(row) or not any(row.cells):
            kept.append(data[start : found.start()])
            skipped.append(row)
            start = found.end()
    data = b"".join([*kept, data[start : body.end]])
    return Stretch(data, 0, len(data)), skipped
