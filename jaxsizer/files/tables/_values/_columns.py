"""Give each column its type, from all of its rows and, if need be, from the other columns."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._cells._date_forms import are_dotted_months, is_dotted_month, is_duration
from jaxsizer.files.tables._cells._kinds import CellKind, kind_of
from jaxsizer.files.tables._cells._numbers import Numbers
from jaxsizer.files.tables._cells._shapes import UNSAVED, Cells, Reading, Shapes, shape_of
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._selection import label_columns
from jaxsizer.files.tables._table import Table, as_shown, as_text
from jaxsizer.files.tables._values._codes import packed_dates, seem_serial_dates
from jaxsizer.files.tables._values._dates import ORDERS, Dates
from jaxsizer.files.tables._wording import listed, option, quoted
from jaxsizer.results._units import counted

_SAMPLE = 400


class Converter:
    """Converts the columns that are asked for, and consults the others only to settle a doubt."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.labels = label_columns(table.names)
        self._remarks: dict[str, list[str]] = {}

    def convert(self, j: int) -> Any:
        """Return column j as numbers, dates, durations or text."""
        values = self.typed(j)
        if values.dtype.kind not in "if":
            return values
        if packed := packed_dates(values, self.labels[j]):
            self.remark(self.labels[j], f"read the numbers as dates, {packed[1]}")
            return packed[0]
        if seem_serial_dates(values, self.labels[j]):
            self.remark(self.labels[j], "kept what seem a spreadsheet's serial dates as numbers")
        return values

    def typed(self, j: int) -> Any:
        """Return column j, taking every number at its face value."""
        values = self.table.columns[j]
        if values.dtype == object:
            values = self.from_text(self.cells(j), self.labels[j])
        elif self.table.typed_with_comma and _has_fractions(values):
            self.remark(self.labels[j], "read ',' as the decimal mark")
        self._remark_marks(self.labels[j], self.table.marks.get(j, {}))
        if values.dtype.kind in "if" and self.options.na_numbers:
            coded = np.isin(values, self.options.na_numbers)
            values = np.where(coded, np.nan, values) if coded.any() else values
        return values

    def cells(self, j: int) -> Cells:
        """Return a column of text, with the codes for missing values blank."""
        cells: Cells = self.table.columns[j]
        if codes := self.options.na:
            return np.array(["" if cell.strip() in codes else cell for cell in cells], object)
        return cells

    def from_text(self, cells: Cells, label: str) -> Any:
        if (unsaved := cells == UNSAVED).any():
            raise ValueError(
                f"{self.where(int(unsaved.argmax()), label)}: the workbook holds a formula but not "
                "its value; open it in a spreadsheet program and save it"
            )
        kind, cells = _column_kind(cells)
        if kind is CellKind.TEXT:
            return as_text(cells)
        shapes = Shapes(cells)
        if kind is CellKind.DATE:
            dates = Dates(shapes)
            if dates.are_seasons():
                return as_text(cells)
            reading = dates.read(self._order(dates, cells, label))
        elif kind is CellKind.DURATION:
            reading = _read_durations(shapes)
        else:
            numbers = Numbers(shapes)
            reading = numbers.read(self._decimal(numbers, cells, label))
        if reading.bad.any():
            self._refuse_unless_text(reading, shapes, kind, label)
            return as_text(cells)
        for remark in reading.remarks:
            self.remark(label, remark)
        self._remark_marks(label, shapes.marks)
        return reading.values

    def remark(self, label: str, remark: str) -> None:
        if label not in (labels := self._remarks.setdefault(remark, [])):
            labels.append(label)

    def remarks(self) -> list[str]:
        """Return one sentence for each thing that was interpreted, in however many columns."""
        return [
            f"In column{'s' * (len(labels) > 1)} {listed(labels)}, {remark}."
            for remark, labels in self._remarks.items()
        ]

    def where(self, row: int, label: str) -> str:
        return f"{self.table.line_word} {self.table.lines[row]}, column {quoted(label)}"

    def _remark_marks(self, label: str, marks: Mapping[str, int]) -> None:
        if marks:
            count = counted(sum(marks.values()), "cell")
            self.remark(label, f"read {listed(marks)} as missing ({count})")

    def _decimal(self, numbers: Numbers, cells: Cells, label: str) -> str:
        if (mark := self.options.decimal or numbers.proof) or numbers.doubt is None:
            return mark or "."
        if len(self._proven_marks) == 1:
            return min(self._proven_marks)
        cell = cells[numbers.doubt].strip()
        has_point = "." in shape_of(cell)
        # Between commas, 1.250 has a decimal point. A quoted "1,250" may have three decimals too,
        # but whoever writes those puts "980,000" beside it and not 980.
        is_usual = self.table.comma_separated and (has_point or numbers.has_bare)
        if is_usual and not self._proven_marks:
            return "."
        decimal, other = ".," if has_point else ",."
        raise ValueError(
            f"{self.where(numbers.doubt, label)}: {quoted(cell)} is ambiguous; pass "
            f"{option('decimal', decimal)} if it has three decimals, or "
            f"{option('decimal', other)} if the {decimal!r} separates thousands"
        )

    def _order(self, dates: Dates, cells: Cells, label: str) -> str:
        if self.options.date_order:
            return self.options.date_order
        if dates.lacks_years():
            raise ValueError(
                f"column {quoted(label)}: the number in {quoted(max(cells, key=len))} may be a "
                f"day or a year; write the year in full, or pass {option('date_order', 'mdy')} "
                "if it is the year"
            )
        if (row := dates.doubt()) is None:
            return dates.orders[0] if dates.orders else "dmy"
        if len(self._proven_orders) == 1 and min(self._proven_orders) in dates.orders:
            return min(self._proven_orders)
        if dates.joints == {"."} and dates.orders == ["dmy", "mdy"] and not self._proven_orders:
            return "dmy"  # no country puts the month first between dots
        choices = [f"{option('date_order', order)} for {ORDERS[order]}" for order in dates.orders]
        raise ValueError(
            f"{self.where(row, label)}: the date {quoted(cells[row].strip())} is ambiguous; "
            f"pass {', or '.join(choices)}"
        )

    def _columns_of(self, wanted: CellKind) -> list[Shapes]:
        places = [j for j, column in enumerate(self.table.columns) if column.dtype == object]
        found = (_column_kind(self.cells(j)) for j in places)
        return [Shapes(cells) for kind, cells in found if kind is wanted]

    @cached_property
    def _proven_marks(self) -> frozenset[str]:
        proofs = (Numbers(shapes).proof for shapes in self._columns_of(CellKind.NUMBER))
        return self.table.proofs | {proof for proof in proofs if proof}

    @cached_property
    def _proven_orders(self) -> set[str]:
        possible = (Dates(shapes).orders for shapes in self._columns_of(CellKind.DATE))
        return {orders[0] for orders in possible if len(orders) == 1}

    def _refuse_unless_text(
        self, reading: Reading, shapes: Shapes, kind: CellKind, label: str
    ) -> None:
        """Stop at an unreadable cell, unless there are so many that the column holds labels."""
        cells, row = shapes.cells, int(reading.bad.argmax())
        bad, good = cells[reading.bad], cells[shapes.present & ~reading.bad]
        cell = as_shown(cells[row].strip())
        alike = kind_of(cell) is kind  # of the right kind, but at odds with the rest
        name = "date_order" if kind is CellKind.DATE else "decimal"
        setting = getattr(self.options, name) if alike else None
        few = len(bad) <= max(2, len(good) // 9) and len(bad) <= len(good)
        noun = kind.name.lower()
        if not (few or setting or _are_coded(good, bad) or (alike and len(good) >= len(bad))):
            place = f"{self.table.line_word} {self.table.lines[row]}"
            self.remark(label, f"kept text, since {quoted(cell)} on {place} is no {noun}")
            return
        problem = f"is not a {noun}"
        if alike or kind_of(cell) is CellKind.QUANTITY:
            problem += f" under {option(name, setting)}" if setting else " like the column's others"
        more = f" (the first of {len(bad):,} such cells)" if len(bad) > 1 else ""
        code = option("na", cell) if len(cell) <= 40 else "it as na (--na)"
        raise ValueError(
            f"{self.where(row, label)}: {quoted(cell)} {problem}{more}; correct it, or pass "
            f"{code} to read it as missing"
        )


def _read_durations(shapes: Shapes) -> Reading:
    known = np.zeros(len(shapes.cells), bool)
    for shape, rows in shapes.groups.items():
        known[rows] = is_duration(shape)
    values = pd.to_timedelta(np.where(known, shapes.cells, "NaT"), errors="coerce")
    return Reading(values, shapes.present & values.isna(), [])


def _has_fractions(values: Any) -> bool:
    return bool(values.dtype.kind == "f" and (values > np.floor(values)).any())


def _are_coded(values: Any, others: Any) -> bool:
    """Tell measurements among which a few words, such as "n.d.", recur."""
    return len(set(others)) <= 5 and len(set(values)) > 12


def _spread(cells: Cells) -> list[tuple[str, CellKind]]:
    picked = cells[np.unique(np.linspace(0, len(cells) - 1, _SAMPLE).astype(int))]
    return [(cell, kind) for cell in picked if (kind := kind_of(cell)) is not CellKind.MISSING]


def _column_kind(cells: Cells) -> tuple[CellKind, Cells]:
    """Tell what a column holds. The cells come back with 01.2020 spelled 01/2020."""
    sample = _spread(cells)
    if len(cells) > _SAMPLE and len(sample) < _SAMPLE / 10:
        sample = _spread(pd.unique(cells))
    counts = Counter(kind for _, kind in sample)
    numbers, dates = counts[CellKind.NUMBER] + counts[CellKind.QUANTITY], counts[CellKind.DATE]
    values = [cell for cell, kind in sample if kind not in (CellKind.TEXT, CellKind.TIME)]
    words = [cell for cell, kind in sample if kind in (CellKind.TEXT, CellKind.TIME)]
    if len(values) < len(words) and not _are_coded(values, words):
        return CellKind.TEXT, cells
    if counts[CellKind.DURATION] > max(numbers, dates):
        return CellKind.DURATION, cells
    if are_dotted_months(values):
        dotted = [cell.replace(".", "/") if is_dotted_month(cell) else cell for cell in cells]
        return CellKind.DATE, np.array(dotted, object)
    return CellKind.DATE if dates > numbers else CellKind.NUMBER, cells
