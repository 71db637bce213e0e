"""What a table's rows of data look like, and how well another row resembles them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from jaxsizer.files.tables._cells._kinds import VALUES, CellKind, kind_of
from jaxsizer.files.tables._table import Row

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°‰²³].*|.*=\s*100|-+|\d+[sdn]|10+(\s.*|'?s)?|(in|per|deg) ?\S+( \S+)?"
    r"|[a-zA-Zµμ]{1,4}\d?(/[a-zA-Z]{1,3}\d?)+|[$€£]|USD|EUR|GBP|CHF|[yY]{2,4}[-/.].*|[dD]{2}[-/.].*"
    r"|[kcmnµμ]?[mgsl]|[kMGm]?(W|Wh|V|A|Hz|Pa|J)|[CFKNth]|hPa|m?bar|pp[mb]|min|sec|hrs?|yr|mo|ft"
    r"|in|lbs?|mph|kn|cfs|dB|m[23]|degrees|days|hours|years|seconds|units?|percent|pcs"
)
_LOOSE_NUMBER = re.compile(r"([^\W\d]+\.? |[<>~≈≤≥=] ?)?[-+\"']?[.,]?\d[^ :]*( [^ :]+)?")


def is_unit(cell: str) -> bool:
    return len(cell) < 40 and _UNIT.fullmatch(cell) is not None


def is_spoiled_value(cell: str) -> bool:
    """Tell text such as "about 5" or "<0.1", which stands where a value would."""
    return len(cell) < 40 and _LOOSE_NUMBER.fullmatch(cell) is not None and not is_unit(cell)


class Profile:
    """The usual number of cells and each column's usual kind, among the rows that hold values."""

    def __init__(self, rows: Sequence[Row], na: frozenset[str]) -> None:
        self._na = na
        rows = [row for row in rows if not row.comment]
        kinds = [self.kinds_of(row) for row in rows]
        # A row with many values outvotes a line of metadata with one.
        weights = [sum(kind in VALUES for kind in row) ** 2 for row in kinds]
        if not any(weights):
            weights = [1] * len(rows)
        widths: Counter[int] = Counter()
        for row, weight in zip(rows, weights, strict=True):
            widths[len(row.cells)] += weight
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        votes: dict[int, Counter[CellKind]] = defaultdict(Counter)
        self.labels: Counter[str] = Counter()
        for row, row_kinds, weight in zip(rows, kinds, weights, strict=True):
            for j, kind in enumerate(row_kinds[: self.width] if weight else ()):
                if kind is not CellKind.MISSING:
                    votes[j][kind] += weight
                if kind is CellKind.TEXT:
                    self.labels[row.cells[j]] += 1
        self.kinds = [_usual(votes[j]) for j in range(self.width)]
        self.has_values = any(kind in VALUES for kind in self.kinds)

    def kinds_of(self, row: Row) -> list[CellKind]:
        return [CellKind.MISSING if cell in self._na else kind_of(cell) for cell in row.cells]

    def tally(self, row: Row) -> tuple[int, list[str]]:
        """Count the values that are of their column's kind, and list the cells that are not."""
        matches, clashes = 0, []
        for cell, kind, usual in zip(row.cells, self.kinds_of(row), self.kinds, strict=False):
            if usual in VALUES and kind is usual:
                matches += 1
            elif usual in VALUES and kind is not CellKind.MISSING:
                clashes.append(cell)
        return matches, clashes

    def fits(self, row: Row) -> bool:
        matches, clashes = self.tally(row)
        return matches > 0 and not clashes and not self.is_comment(row)

    def is_comment(self, row: Row) -> bool:
        """Tell a comment from a row whose first cell is a label such as #12."""
        if not row.comment or self.kinds[:1] != [CellKind.TEXT] or len(row.cells) != self.width:
            return row.comment
        matches, clashes = self.tally(row)
        return bool(clashes or not matches or not re.match(r"#\w", row.cells[0]))

    def holds_data(self, row: Row) -> bool:
        """Tell a row of data, even with gaps or spoiled cells, from a title, units or a footer."""
        if self.is_comment(row) or row.is_ruler:
            return False
        matches, clashes = self.tally(row)
        full = len(row.cells) >= self.width
        if not clashes:
            return matches > 0 or full or not self.has_values
        keyed = self.kinds[0] in VALUES and self.kinds_of(row)[0] is self.kinds[0]
        if matches and all(map(is_unit, row.filled)):
            return False
        if keyed and ((full and row.extent <= self.width) or matches >= len(clashes) + (not full)):
            return True
        known = sum(
            usual is CellKind.TEXT and self.labels[cell] > 1
            for cell, usual in zip(row.cells, self.kinds, strict=False)
        )
        return full and (matches + known >= len(clashes) or all(map(is_spoiled_value, clashes)))


def _usual(votes: Counter[CellKind]) -> CellKind:
    return max(
        votes, key=lambda kind: (votes[kind], kind is not CellKind.TEXT), default=CellKind.MISSING
    )
