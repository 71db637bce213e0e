"""Cut text into cells by Arrow's parser, in the dialect that suits its first lines best."""

import csv
import io
import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

from jaxsizer.files.tables._body import Table, gather
from jaxsizer.files.tables._header import HEAD_ROWS, find_layout
from jaxsizer.files.tables._limits import MAX_COLUMNS, check_cells
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._patterns import TEXT, Kind, kind_of
from jaxsizer.files.tables._rows import COMMENT, Rows
from jaxsizer.files.tables._wording import option, quoted

_HEAD_BYTES, _LONGEST_ROW = 1 << 18, 1 << 22
_CLOCK_SPACE = re.compile(rb"(?<=[-/.\d]{3}\d) (?=\d\d?:\d\d)|(?<=:\d\d) (?=[AP]M\b|UTC)")


class _Dialect(NamedTuple):
    """`runs` of spaces part "words", or words but not "times", or "phrases", which take two."""

    delimiter: str
    runs: str = ""

    def split(self, data: bytes, first: int = 1, width: int = 1) -> pd.DataFrame:
        """Return the cells by the number of their line. Those beyond a row's end are missing."""
        if self.runs:
            data = _CLOCK_SPACE.sub("\xa0".encode(), data) if self.runs == "times" else data
            gap = rb"[ \t]{2,}|\t" if self.runs == "phrases" else rb"[ \t]+"
            data = re.sub(gap, self.delimiter.encode(), re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", data))
        if quotes := b'"' in data:
            data = data.replace(f'{self.delimiter} "'.encode(), f'{self.delimiter}"'.encode())
        others: list[Any] = []

        def set_aside(row: Any) -> str:
            others.append(row)
            return "skip"

        try:
            grid = self._parsed(data, width, quotes, None)
        except pa.ArrowInvalid:  # only a single thread can tell where a row of another width lies
            grid = self._parsed(data, width, quotes, set_aside)
            places = [row.number - 1 for row in others]
            cells: list[Any] = [
                next(csv.reader([row.text], delimiter=self.delimiter)) for row in others
            ]
            grid.index = pd.Index(np.delete(np.arange(len(grid) + len(others)), places))
            check_cells(len(grid) + len(others), most := max(map(len, cells), default=1))
            cells = [row + [None] * (most - len(row)) for row in cells]
            grid = pd.concat([grid, pd.DataFrame(cells, places, dtype=TEXT)]).sort_index()
        if quotes and data.count(b"\n", 0, -1) >= len(grid):  # some cells have several lines
            breaks = grid.apply(lambda cells: cells.str.count("\n")).sum(axis=1).to_numpy(int)
            grid.index += np.cumsum(breaks) - breaks
        return grid.set_axis(grid.index + first)

    def _parsed(self, data: bytes, width: int, quotes: bool, on_others: Any) -> pd.DataFrame:
        names = list(map(str, range(width)))
        reading = ReadOptions(
            use_threads=not on_others, block_size=_LONGEST_ROW, column_names=names
        )
        parsing = ParseOptions(
            delimiter=self.delimiter,
            newlines_in_values=quotes,
            ignore_empty_lines=False,
            invalid_row_handler=on_others,
        )
        as_text = ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string()))
        table = read_csv(pa.BufferReader(data or b"\n"), reading, parsing, as_text)
        return pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowExtensionArray, table))), copy=False)


_WHOLE_LINES, _COMMAS, _WORDS = _Dialect("\x1f"), _Dialect(","), _Dialect(" ", "words")
# Spaces occur in all kinds of text, so they need more evidence than a delimiter does.
_HANDICAPS = {_Dialect(sign): place / 100 for place, sign in enumerate("\t;,|")}
_HANDICAPS |= {_WORDS: 0.4, _Dialect(" ", "times"): 0.41, _Dialect("\t", "phrases"): 0.42}
_HANDICAPS |= {_WHOLE_LINES: 0.7}
_BEST_SCORE = 4.5  # that `_score` can give
# Without these, a dialect is not worth trying.
_SIGNS = {_WHOLE_LINES: "", _WORDS: r"[ \t]", _Dialect(" ", "times"): r" \d\d?:\d\d"}
_SIGNS |= {_Dialect("\t", "phrases"): r"  |\t"}


def read_text(data: bytes, options: Options, notes: list[str]) -> Table:
    """Read UTF-8 text whose lines end in line feeds."""
    sign, top = options.delimiter, options.header or 1
    if hint := re.match(rb'"?sep=([^\w"\n\x80-\xff])"?[,;\t]*\n', data):  # as Excel understands it
        sign, data = sign or hint[1].decode(), data[hint.end() - 1 :]
    head = _head(data, top)
    if len(widest := max(head, key=len, default=b"")) > MAX_COLUMNS:
        check_cells(1, 1 + (max(map(widest.count, b",;\t|")) or len(widest.split()[1:])))
    dialect = _choose(b"".join(head[top - 1 :]), sign, options)
    above = dialect.split(b"".join(head))
    layout = find_layout(above, options, " " if dialect.runs else dialect.delimiter, notes)
    check_cells(len(data), len(layout.names), lambda: data.count(b"\n"))
    body = data[sum(map(len, head[: layout.start - 1])) :]
    grid = dialect.split(body, layout.start, len(layout.usual))
    for one in (above.loc[: layout.start], grid):
        _check_quotes(one.index, data, dialect.delimiter)

    def aligned(lines: "pd.Index[int]") -> pd.DataFrame:
        texts = np.array(data.decode().expandtabs().split("\n"), object)[lines - 1]
        own = pd.read_fwf(
            io.StringIO("\n".join(texts)),
            header=None,
            dtype=str,
            na_filter=False,
            infer_nrows=len(lines),
        )
        return own.set_axis(lines).astype(TEXT)

    table = gather(grid, layout, options, notes, aligned if dialect.runs else None)
    return table._replace(comma_separated=dialect == _COMMAS)


def _head(data: bytes, top: int) -> list[bytes]:
    """Return the lines before line `top`, and enough from there on that are no comments."""
    lines: list[bytes] = []
    counted = size = 0
    for line in io.BytesIO(data):
        lines.append(line)
        if len(lines) >= top and line.strip() and not COMMENT.match(line.decode()):
            counted, size = counted + 1, size + len(line)
        if (
            counted >= (20 if size > _HEAD_BYTES else HEAD_ROWS)
            or len(lines) > top + 20 * HEAD_ROWS
        ):
            break
    return lines


def _check_quotes(starts: "pd.Index[int]", data: bytes, delimiter: str) -> None:
    """Refuse a quote that swallows a row of values below it. `starts` are the rows' lines."""
    lines = data.split(b"\n", starts[-1] + 1) if b'"' in data else []
    for line in [*starts[:-1][np.diff(starts) > 1], starts[-1]] if lines else []:
        own, below = (
            one.decode().split(delimiter) for one in [*lines[line - 1 : line + 1], b""][:2]
        )
        opens = re.search(rf'(^|{re.escape(delimiter)})"([^"]|"")*$', delimiter.join(own))
        if opens and len(below) == len(own) and max(map(kind_of, below)) > Kind.TEXT:
            raise ValueError(f"line {line} opens a quote that it does not close; correct it")


def _choose(head: bytes, sign: str | None, options: Options) -> _Dialect:
    if sign not in (None, " "):
        return _Dialect(sign)
    each, best, lead = {}, _WORDS, -np.inf
    for one, handicap in _HANDICAPS.items():
        needed = re.search(_SIGNS.get(one, re.escape(one.delimiter)), head.decode())
        if needed and (one.runs or not sign) and lead < _BEST_SCORE - handicap:
            each[one] = Rows(one.split(head), options.na)
            if (score := _score(each[one], one) - handicap) > lead:
                best, lead = one, score
    if _COMMAS not in each or (commas := each[_COMMAS]).wordy.any():
        return best
    # Lines such as 12,5 can be one number as well as two. Measurements do not move in even steps.
    whole = Rows(_WHOLE_LINES.split(head), options.na)
    numbers = whole.text[whole.kinds[:, 0] == Kind.NUMBER]
    if len(numbers) < commas.fits.sum() or not (cut := [one for one in numbers if "," in one]):
        return best
    starts = [int(start) for start in re.findall(rb"(?m)^ *(-?\d{1,18}),", head)]
    steps = {after - before for before, after in pairwise(starts)}
    if options.decimal == "," or len({*commas.length[commas.fits]}) > 1:
        return _WHOLE_LINES
    if (len(starts) > 3 and len(steps) == 1 and steps != {0}) or (
        options.header and "," in whole.text[0]
    ):
        return _COMMAS
    raise ValueError(
        f"the line {quoted(cut[-1])} may be one number or two; pass {option('decimal', ',')} "
        f"for one with a decimal comma, or {option('delimiter', ',')} for two"
    )


def _score(rows: Rows, dialect: _Dialect) -> float:
    """A good dialect puts the digits in values, in rows of one length that have names above."""
    judged = np.flatnonzero(~rows.comment & rows.where(r"(?s).*\d.*"))
    judged = judged[len(judged) // 3 :] if len(judged) else np.flatnonzero(~rows.comment)
    if (rows.width < 2 and dialect != _WHOLE_LINES) or not len(judged):
        return -9
    cells, kinds = rows.cells[judged], rows.kinds[judged]
    inside, digits = (
        len(re.findall(r"\d", "".join(one))) for one in (cells[kinds > Kind.TEXT], cells.flat)
    )
    words = map(" ".join, np.where(kinds == Kind.TEXT, cells, ""))
    uncut = np.mean([bool(re.search(r"\d[,;|\t]|[,;|\t][-\d]", one)) for one in words])
    regular = np.mean(rows.length[judged] == rows.width)
    lengths = rows.length - (rows.where(r"[#%] .*") & bool(dialect.runs))
    named = (
        (lengths == rows.width)
        & (rows.count >= min(rows.width, 2))
        & (rows.kinds <= Kind.TEXT).all(axis=1)
    )
    if dialect.runs or rows.width == 1:  # unless another delimiter parts the names
        named &= ~rows.where(r".*(;|\S[,|\t]\S).*") & ~(rows.comment & (rows.width == 1))
    first = np.argmax(rows.fits)
    padded = (
        dialect == _Dialect("\t") and not rows.filled[:, 1 : rows.extent.max()].any(axis=0).all()
    )
    evidence = named[max(first - 3, 0) : first + 12].any() - uncut
    return float(2 * inside / max(digits, 1) + regular + 1.5 * evidence - padded)
