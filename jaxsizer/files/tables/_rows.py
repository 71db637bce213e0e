"""What a table's rows of data look like, and how well each of some rows resembles them."""

import re
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxsizer.files.tables._patterns import NO_LIMIT, SURE_POINT, Kind, kind_of
from jaxsizer.files.tables._wording import line_ranges, quoted

Mask = NDArray[np.bool_]

COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?]|#* -?[\d.]+$)|%( |%|$)|//).*", re.DOTALL)
_UNIT = (
    r"[(\[].*[)\]]|\D*[%°‰²³].*|.*=\s*100|-+|\d+[sdn]|(in|per|deg) ?\S+( \S+)?|[$€£]|USD|EUR|GBP"
    r"|[a-zA-Zµμ]{1,4}\d?(/[a-zA-Z]{1,3}\d?)+|[yY]{2,4}[-/.].*|[dD]{2}[-/.].*|[kcmnµμ]?[mgsl]"
    r"|[kMGm]?(W|Wh|V|A|Hz|Pa|J)|[CFKNth]|hPa|m?bar|pp[mb]|min|sec|hrs?|yr|mo|ft|lbs?|mph|kn|cfs"
    r"|dB|m[23]|degrees|days|hours|years|seconds|units?|percent"
)
# Text such as "about 5" or "<LOD", which stands where a value would.
_SPOILED = rf"([^\W\d]+\.? |[~≈=] ?)?[-+\"']?[.,]?\d[^ :]{{0,30}}( [^ :]+)?|{NO_LIMIT}"


class Rows:
    """The rows of a grid that are not blank. The arrays have an entry for each of them.

    Attributes:
        usual: The usual kind of each column, which is told from these rows unless it is given.
        length, extent, count: Of a row's cells, of those up to its last filled one, and of those.
        apart: Whether a line is missing above the row.
        matches, clashes: The values that are of their column's kind, and the cells that are not.
        fits: Whether it has values, and no clash.
        data: Whether it is a row of data, even with gaps or spoiled cells.
        wordy: Whether it could name the columns.
    """

    def __init__(self, grid: pd.DataFrame, na: frozenset[str], usual: Any = None) -> None:
        raw = grid.to_numpy(object, na_value=cast(Any, None))
        cells = np.frompyfunc(lambda cell: (cell or "").strip(" \t\n\xa0\ufeff"), 1, 1)(raw)
        kept = (cells != "").any(axis=1)
        self.cells, self.lines = cells[kept], grid.index.to_numpy()[kept]
        self.filled, self.length = self.cells != "", pd.notna(raw[kept]).sum(axis=1)
        self.extent = self.filled.shape[1] - np.argmax(self.filled[:, ::-1], axis=1)
        self.count = self.filled.sum(axis=1)
        self.apart = np.diff(self.lines, prepend=self.lines[:1]) > 1
        self.text = np.array([" ".join(filter(None, row)) for row in self.cells.tolist()], object)
        kinds = np.frompyfunc(lambda cell: kind_of("" if cell in na else cell), 1, 1)(self.cells)
        self.kinds = kinds.astype(int)
        labelled = self.where(r"#\w.*") & (self.kinds[:, 1:] > Kind.TEXT).any(axis=1)  # as by #12
        self.comment = self.where(COMMENT) & ~labelled
        self.usual = self._usual() if usual is None else usual
        self.width = len(self.usual)
        self._compare()

    def _usual(self) -> NDArray[np.int64]:
        """A row with many values outvotes a line of metadata with one, or one of column widths."""
        voting = ~self.comment & ~self.where(r"\d+[sdn]( \d+[sdn])+")
        weights = voting * (self.kinds > Kind.TEXT).sum(axis=1) ** 2
        weights = weights if weights.any() else voting + 1e-3
        lengths = np.bincount(self.length, weights, 2)
        width = max(len(lengths) - 1 - np.argmax(lengths[::-1]), 1)
        weights = weights * (self.length == width)
        votes = [weights @ (self.kinds[:, :width] == kind) * (kind > Kind.MISSING) for kind in Kind]
        votes += 1e-6 * np.array([*Kind])[:, None] * np.sign(votes)  # values win a tie
        return np.asarray(np.argmax(votes, axis=0) + 1)

    def _compare(self) -> None:
        width, values = self.width, self.usual > Kind.TEXT
        cells, kinds, full = self.cells[:, :width], self.kinds[:, :width], self.length >= width
        clashing = values & (kinds != self.usual) & (kinds != Kind.MISSING)
        self.matches, self.clashes = np.sum([values & (kinds == self.usual), clashing], axis=2)
        clean = (self.clashes == 0) & ~self.comment
        self.fits = clean & ((self.matches > 0) if values.any() else full)
        odd = self.filled & ~self.fits[:, None]
        units, spoiled = (self._cells_where(pattern, odd) for pattern in (_UNIT, _SPOILED))
        self.units = 2 * units.sum(axis=1) > self.count - ~self.filled[:, 0]
        self.spoiled = ~(clashing & ~(spoiled & ~units)[:, :width]).any(axis=1)
        self.keyed = values[0] & (kinds[:, 0] == self.usual[0]) & (self.extent <= width)
        labels = {*cells[self.fits][:, ~values].flat} - {""}
        known = np.frompyfunc(labels.__contains__, 1, 1)(cells[:, ~values]).sum(axis=1, initial=0)
        faulty = self.keyed | self.spoiled | (self.matches + known >= self.clashes).astype(bool)
        faulty &= ~self.comment & (units.sum(axis=1) < self.count)
        ruler = self.where(r"[-=_─═~+:| ]*[-=_─═]{2}[-=_─═~+:| ]*") & (width > 1)
        self.data = (self.fits | (full & (clean | faulty))) & ~ruler
        wide = self.count >= max(width - 1, min(width, 2))
        self.wordy = ~self.data & ~self.comment & ~ruler & (self.matches == 0) & wide

    def where(self, pattern: str | re.Pattern[str]) -> Mask:
        """Mark the rows whose cells, joined by spaces, match."""
        return np.fromiter(map(bool, map(re.compile(pattern).fullmatch, self.text)), bool)

    def _cells_where(self, pattern: str, among: Mask) -> Mask:
        found = np.zeros_like(among)
        found[among] = [
            len(cell) < 40 and bool(re.fullmatch(pattern, cell)) for cell in self.cells[among]
        ]
        return found

    def left_out(self, which: Any, reason: str, lines: Any = None) -> list[str]:
        """Return the note on rows that are no data. `lines` are theirs, if there are more."""
        if not len(lines := self.lines[which] if lines is None else lines):
            return []
        start = next((text for text in self.text[which] if re.search(r"[^\W_]", text)), "")
        example = f" ({quoted(start.replace(SURE_POINT, '.'))}{', ...' * (len(lines) > 1)})"
        return [f"Left out {line_ranges(list(lines))}: {reason}{example * bool(start)}."]
