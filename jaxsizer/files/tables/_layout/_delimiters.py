"""Choose how to cut a file's lines, by trying each way on the first of them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from jaxsizer.files.tables._cells._kinds import VALUES, CellKind, kind_of
from jaxsizer.files.tables._layout._splitters import (
    PHRASES,
    WORDS,
    WORDS_AND_DATES,
    Delimited,
    Spaced,
    Splitter,
    is_comment,
)
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._table import Row
from jaxsizer.files.tables._wording import option, quoted

_DIGIT = re.compile(r"\d")
_UNCUT = re.compile(r"\d[,;|\t]|[,;|\t][-\d]")
_WHOLE_LINES = Delimited(None)
# Spaces occur in all kinds of text, so they need more evidence than a delimiter does.
_HANDICAPS: dict[Splitter, float] = {
    Delimited("\t"): 0.0,
    Delimited(";"): 0.01,
    Delimited(","): 0.02,
    Delimited("|"): 0.03,
    Delimited(" "): 0.39,
    Spaced(WORDS_AND_DATES): 0.4,
    Spaced(WORDS): 0.41,
    Spaced(PHRASES): 0.42,
    _WHOLE_LINES: 0.7,
}
_ROWS_JUDGED = 60


class _Fit(NamedTuple):
    width: int  # the usual number of cells
    values: float  # the share of the digits that are in numbers and dates
    regular: float  # the share of the rows that have the usual number of cells
    named: bool  # whether a line above them has as many
    uncut: float  # the share of the rows in which another delimiter touches a digit

    @property
    def score(self) -> float:
        return 2 * self.values + self.regular + 1.5 * (self.named - self.uncut)


def choose_splitter(lines: Sequence[str], options: Options) -> Splitter:
    if options.delimiter not in (None, " "):
        return Delimited(options.delimiter)
    fits = {
        splitter: fit
        for splitter in _candidates("\n".join(lines), options.delimiter)
        if (fit := _fit(splitter, lines))
    }
    if not fits:
        return Spaced(WORDS) if options.delimiter else _WHOLE_LINES
    best = max(fits, key=lambda splitter: fits[splitter].score - _HANDICAPS[splitter])
    if best == Delimited("\t") and _are_tabs_padding(fits[best], fits.get(Spaced(WORDS)), lines):
        best = Spaced(WORDS)
    if _WHOLE_LINES in fits:
        best = _one_column_or_more(best, fits, lines, options)
    if not isinstance(best, Spaced):
        return best
    aligned, fit = best.aligned(lines), fits[best]
    is_settled = fit.regular == 1 and fit.named
    return best if is_settled and len(aligned.fields) != fit.width else aligned


def _candidates(text: str, delimiter: str | None) -> list[Splitter]:
    found: list[Splitter] = []
    if delimiter is None:
        found += [Delimited(sign) for sign in "\t;,|" if sign in text] + [_WHOLE_LINES]
    if " " in text or "\t" in text:
        found.append(Spaced(WORDS))
        if WORDS_AND_DATES.findall(text) != WORDS.findall(text):
            found.append(Spaced(WORDS_AND_DATES))
        if "  " in text:
            found.append(Spaced(PHRASES))
        # One space to a cell, as programs write it: two in a row then enclose a blank.
        data = [line for line in text.split("\n") if _DIGIT.search(line) and not is_comment(line)]
        spaces, words = {line.count(" ") for line in data}, {len(line.split()) for line in data}
        if len(spaces) == 1 and len(words) > 1 and max(words) == max(spaces) + 1:
            found.append(Delimited(" "))
    return found


def _fit(splitter: Splitter, lines: Sequence[str]) -> _Fit | None:
    rows = [row for row in splitter.rows(lines, 0) if any(row.cells)]
    plain = [row for row in rows if not row.comment] or rows
    data = [row for row in plain if _DIGIT.search(lines[row.line])] or plain
    if not data:
        return None
    # The later rows are the less likely to be titles.
    judged = data[len(data) // 3 :]
    judged = judged[:: len(judged) // _ROWS_JUDGED + 1]
    kinds = [[kind_of(cell) for cell in row.cells] for row in judged]
    widths: Counter[int] = Counter()
    digits = inside = uncut = 0
    for row, row_kinds in zip(judged, kinds, strict=True):
        widths[len(row.cells)] += 1 + 4 * any(kind in VALUES for kind in row_kinds)
        pairs = list(zip(row.cells, row_kinds, strict=True))
        digits += sum(len(_DIGIT.findall(cell)) for cell in row.cells)
        inside += sum(len(_DIGIT.findall(cell)) for cell, kind in pairs if kind in VALUES)
        if '"' not in lines[row.line]:
            uncut += any(kind is CellKind.TEXT and _UNCUT.search(cell) for cell, kind in pairs)
    width = max(widths, key=lambda count: (widths[count], count))
    if width == 1 and splitter != _WHOLE_LINES:
        return None
    named = _is_named(rows, width, lines, isinstance(splitter, Spaced))
    usual = [k for k, row in enumerate(data) if len(row.cells) == width]
    regular = len(usual) / (usual[-1] - usual[0] + 1) * (0.5 + 0.5 * widths[width] / widths.total())
    return _Fit(width, inside / max(digits, 1), regular, named, uncut / len(judged))


def _is_named(rows: list[Row], width: int, lines: Sequence[str], spaced: bool) -> bool:
    def has_values(row: Row) -> bool:
        return not row.comment and any(kind_of(cell) in VALUES for cell in row.cells)

    starts = (k for k, row in enumerate(rows) if len(row.cells) == width and has_values(row))
    start = next(starts, 1)
    if width == 1:
        above = [row for row in rows[:start][-1:] if not row.comment]
        return any(not re.search("[,;|\t]", lines[row.line]) for row in above)
    for row in rows[max(start - 3, 0) : start + 12]:
        cells = row.cells[1:] if spaced and row.cells[0] in ("#", "%") else row.cells
        if spaced and re.search(r";|\S,\S", lines[row.line]):
            continue
        if width in (len(cells), row.extent) and not has_values(row) and len(row.filled) > 1:
            return True
    return False


def _are_tabs_padding(tabbed: _Fit, spaced: _Fit | None, lines: Sequence[str]) -> bool:
    """Tell runs of tabs that align the columns from those that enclose blank cells."""
    if spaced is None or spaced.regular < 1 or spaced.named < tabbed.named:
        return False
    if tabbed.regular < 1:
        return True
    rows = [row for row in Delimited("\t").rows(lines, 0) if len(row.cells) == tabbed.width]
    filled = {tuple(map(bool, row.cells)) for row in rows}
    return spaced.named and len(filled) == 1 and sum(min(filled)) == spaced.width < tabbed.width


def _one_column_or_more(
    best: Splitter, fits: dict[Splitter, _Fit], lines: Sequence[str], options: Options
) -> Splitter:
    """Stop at lines such as 12,5 if they can be one number as well as two."""
    comma = fits.get(Delimited(","))
    if comma is None or comma.named or fits[_WHOLE_LINES].values < 1:
        return best
    example = next((line for line in lines[::-1] if "," in line), "")
    if kind_of(example) is not CellKind.NUMBER:
        return best
    if options.decimal == ",":
        return _WHOLE_LINES
    if options.header and "," in lines[0]:
        return Delimited(",")
    if best == _WHOLE_LINES and comma.regular < 1:
        return best
    if best != _WHOLE_LINES and comma.regular == 1 and _start_with_a_count(lines):
        return best
    raise ValueError(
        f"the line {quoted(example)} may be one number or two; pass {option('decimal', ',')} "
        f"for one with a decimal comma, or {option('delimiter', ',')} for two"
    )


def _start_with_a_count(lines: Sequence[str]) -> bool:
    """Tell an index or years before the comma: measurements do not move in even steps."""
    starts = [int(found[1]) for line in lines if (found := re.match(r"\s*(-?\d{1,18}),", line))]
    steps = {after - before for before, after in pairwise(starts)}
    return len(starts) > 3 and len(steps) == 1 and steps != {0}
