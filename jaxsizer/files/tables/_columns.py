"""Give each column its type, from all of its rows and, if need be, from the other columns."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._body import Table
from jaxsizer.files.tables._dates import DATE_NAME, ORDERS, Dates, packed_dates
from jaxsizer.files.tables._numbers import Numbers
from jaxsizer.files.tables._options import Options
from jaxsizer.files.tables._patterns import (
    NO_LIMIT,
    PATTERNS,
    PLAIN_MARKS,
    SURE_POINT,
    TEXT,
    UNSAVED,
    Kind,
    kind_of,
    matching,
    tidied,
)
from jaxsizer.files.tables._plain import Reading, read_plain, sample_of
from jaxsizer.files.tables._selection import label_columns
from jaxsizer.files.tables._wording import listed, option, quoted
from jaxsizer.results._units import counted

_SERIAL_DAYS = 20_000, 60_000  # a spreadsheet's numbers for the years 1954 to 2064


class Converter:
    """Converts the columns that are asked for, and consults the others only to settle a doubt."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, self.labels = table, options, label_columns(table.names)
        self.limits: dict[int, Any] = {}  # of the columns that were converted
        self._remarks: dict[str, list[str]] = {}

    def convert(self, j: int) -> Any:
        """Return column j as numbers, dates, durations or text."""
        label, (values, _, self.limits[j]) = self.labels[j], self.typed(j)
        if values.dtype.kind in "if" and (packed := packed_dates(values, label)):
            self.remark(label, *packed.remarks)
            return packed.values
        named = re.fullmatch(DATE_NAME, label) and values.dtype.kind in "if"
        if (
            named
            and _SERIAL_DAYS[0] < np.fmin.reduce(values) <= np.fmax.reduce(values) < _SERIAL_DAYS[1]
        ):
            self.remark(label, "kept what seem a spreadsheet's serial dates as numbers")
        return values

    def typed(self, j: int) -> Reading:
        """Read column j, taking every number at its face value."""
        column = self.table.cells[j]
        if column.dtype == TEXT:
            found = self.read(column, self.labels[j], self.table.plain.get(j))
        else:
            found = Reading(
                column.to_numpy() if column.dtype.kind in "if" else pd.Index(column), []
            )
        if found.values.dtype.kind not in "if":
            return found
        coded = np.isin(found.values, self.options.na_numbers)
        return (
            found._replace(values=np.where(coded, np.nan, found.values)) if coded.any() else found
        )

    def cells(self, j: int) -> "pd.Series[str]":
        """Return a column as tidied text, with the codes for missing values blank."""
        return self._blanked(self.table.cells[j].astype(TEXT))

    def kind(self, j: int) -> Kind:
        if (column := self.table.cells[j]).dtype == TEXT:
            return self._kind(column)
        return {"M": Kind.DATE, "m": Kind.DURATION}.get(column.dtype.kind, Kind.NUMBER)

    def read(self, texts: "pd.Series[str]", label: str, plain: Reading | None = None) -> Reading:
        if found := plain or read_plain(texts, self.options):
            gaps = texts[absent] if (absent := pd.isna(found.values)).any() else texts.iloc[:0]
        elif (kind := self._kind(texts)) in (Kind.TEXT, Kind.TIME) or not (
            found := self._values(cells := self._blanked(texts), kind, label)
        ):
            return Reading(self._labels(texts), [])
        else:
            missing, unread = matching(cells, PATTERNS[Kind.MISSING]), pd.isna(found.values)
            if (unread & ~missing).any():
                self._refuse_unless_text(
                    cells, (unread & ~missing).to_numpy(), ~unread, kind, label
                )
                return Reading(self._labels(texts), [])
            gaps = cells[missing]
        if (gaps == UNSAVED).any():
            place = self.where(int((texts == UNSAVED).argmax()), label)
            raise ValueError(
                f"{place}: the workbook holds a formula but not its value; open it in a "
                "spreadsheet program and save it"
            )
        if len(marks := gaps[~gaps.isin({*PLAIN_MARKS, *self.options.na})]):
            count = counted(len(marks), "cell")
            found.remarks.append(f"read {listed(marks.unique())} as missing ({count})")
        self.remark(label, *found.remarks)
        if found.values.dtype.kind == "M":
            return found._replace(values=pd.Index(found.values, copy=False))
        return found

    def remark(self, label: str, *remarks: str) -> None:
        for remark in remarks:
            self._remarks[remark] = [*dict.fromkeys([*self._remarks.get(remark, []), label])]

    def remarks(self) -> list[str]:
        """Return one sentence for each thing that was interpreted, in however many columns."""
        each = self._remarks.items()
        return [f"In column{'s' * (len(own) > 1)} {listed(own)}, {remark}." for remark, own in each]

    def where(self, row: int, label: str) -> str:
        index = self.table.cells.index
        return f"{index.name or 'line'} {index[row]}, column {quoted(label)}"

    def refusal(
        self, row: int, label: str, cell: str, fault: str, cure: str = "correct it"
    ) -> ValueError:
        """A non-detect is no missing value, so no message offers that for one."""
        if re.fullmatch(NO_LIMIT, cell):
            fault, cure = "seems to be a non-detect without its limit", "write that, as in <0.05"
        elif not cell.startswith(("<", ">")):
            cure += f", or pass {option('na', cell[:40])} to read it as missing"
        return ValueError(f"{self.where(row, label)}: {quoted(cell)} {fault}; {cure}")

    def _blanked(self, texts: "pd.Series[str]") -> "pd.Series[str]":
        cells = tidied(texts)
        return cells.mask(cells.isin(self.options.na), "")

    def _labels(self, texts: "pd.Series[str]") -> Any:
        """Return text as pandas holds it, with one kind of space, and with blanks missing."""
        codes, distinct = pd.factorize(texts)
        own = pd.Series(distinct).str.normalize("NFC").str.replace(SURE_POINT, ".")
        own = own.str.replace("[\xa0\u2007\u2009\u202f]", " ", regex=True)
        blank = {"", *self.options.na}
        labels = [None if one in blank else one for one in own.str.strip(" \t\n\u200b\ufeff")]
        return pd.Series(labels).array.take(codes, allow_fill=True)

    def _kind(self, texts: "pd.Series[str]") -> Kind:
        sample = sample_of(texts)
        if sum(kind_of(cell) is not Kind.MISSING for cell in sample) < len(sample) / 10:
            sample = sample_of(texts.drop_duplicates())
        kinds = {
            kind: [c for c in sample if kind_of(c) is kind and c not in self.options.na]
            for kind in Kind
        }
        kinds[Kind.NUMBER] += kinds.pop(Kind.QUANTITY)
        kind = max([*kinds][2:], key=lambda one: len(kinds[one]))
        words = [
            one for one in kinds[Kind.TEXT] if not (kinds[kind] and re.fullmatch(NO_LIMIT, one))
        ]
        is_text = len(kinds[kind]) < len(words) and not _are_coded(kinds[kind], words)
        return Kind.TEXT if is_text else kind

    def _values(self, cells: "pd.Series[str]", kind: Kind, label: str) -> Reading | None:
        """Return None for labels that only look like values."""
        present = cells[~matching(cells, PATTERNS[Kind.MISSING])]
        if kind is Kind.DURATION:
            texts = cells.where(matching(cells, PATTERNS[kind]), "NaT").tolist()
            return Reading(pd.to_timedelta(texts, errors="coerce"), [])
        # Only its leading zero shows 09.2020 to be no number.
        months = matching(present, r"(0[1-9]|1[0-2])\.(1[89]|20)\d\d").all()
        if months and present.str.startswith("0").any():
            kind, cells = Kind.DATE, cells.str.replace(".", "/")
        if kind is Kind.DATE:
            dates = Dates(cells)
            return None if dates.are_labels() else dates.read(self._order(dates, cells, label))
        whole = matching(present, r"\d+").all()
        if whole and present.str.lstrip("0").nunique() < present.nunique():
            return None  # as 01, 1 and 001
        return (numbers := Numbers(cells)).read(self._decimal(numbers, cells, label))

    def _decimal(self, numbers: Numbers, cells: "pd.Series[str]", label: str) -> str:
        if (mark := self.options.decimal or numbers.proof) or not numbers.doubtful.any():
            return mark or "."
        if len(self._proven_marks) == 1:
            return min(self._proven_marks)
        cell = cells.iloc[row := int(numbers.doubtful.argmax())]
        # Between commas, 1.250 has a decimal point. A quoted "1,250" may have three decimals too,
        # but whoever writes those puts "980,000" beside it and not 980.
        is_usual = "." in cell or matching(numbers.parts["digits"], r"\d+").any()
        if self.table.comma_separated and is_usual and not self._proven_marks:
            return "."
        decimal, other = ".," if "." in cell else ",."
        raise ValueError(
            f"{self.where(row, label)}: {quoted(cell)} is ambiguous; pass "
            f"{option('decimal', decimal)} if it has three decimals, or "
            f"{option('decimal', other)} if the {decimal!r} separates thousands"
        )

    def _order(self, dates: Dates, cells: "pd.Series[str]", label: str) -> str:
        if self.options.date_order:
            return self.options.date_order
        if dates.lacks_years():
            raise ValueError(
                f"column {quoted(label)}: the number in {quoted(max(dates.texts))} may be a day "
                f"or a year; write the year in full, or pass {option('date_order', 'mdy')} if it "
                "is the year"
            )
        if (row := dates.doubt()) is None:
            return [*dates.orders, "dmy"][0]
        proven = {own[0] for one in self._others(Kind.DATE) if len(own := Dates(one).orders) == 1}
        if len(proven) == 1 and min(proven) in dates.orders:
            return min(proven)
        if dates.joints == {"."} and dates.orders == ["dmy", "mdy"] and not proven:
            return "dmy"  # no country puts the month first between dots
        choices = ", or ".join(
            f"{option('date_order', one)} for {ORDERS[one]}" for one in dates.orders
        )
        raise ValueError(
            f"{self.where(row, label)}: the date {quoted(cells.iloc[row])} is ambiguous; "
            f"pass {choices}"
        )

    def _others(self, wanted: Kind) -> list["pd.Series[str]"]:
        places = [j for j, dtype in enumerate(self.table.cells.dtypes) if dtype == TEXT]
        return [self.cells(j) for j in places if self.kind(j) is wanted]

    @cached_property
    def _proven_marks(self) -> set[str]:
        return {proof for cells in self._others(Kind.NUMBER) if (proof := Numbers(cells).proof)}

    def _refuse_unless_text(
        self, cells: "pd.Series[str]", unread: Any, read: Any, kind: Kind, label: str
    ) -> None:
        """Stop at an unreadable cell, unless there are so many that the column holds labels."""
        row, noun, bad, good = int(unread.argmax()), kind.name.lower(), cells[unread], cells[read]
        cell = bad.iloc[0].replace(SURE_POINT, ".")
        name = "date_order" if kind is Kind.DATE else "decimal"
        alike = kind_of(cell) is kind  # of the right kind, but at odds with the rest
        setting = getattr(self.options, name) if alike else None
        few = len(bad) <= len(good) and (alike or len(bad) <= max(2, len(good) // 9))
        if few or setting or _are_coded(good, bad) or re.fullmatch(NO_LIMIT, cell):
            how = " like the column's others" * alike
            how = f" under {option(name, setting)}" if setting else how
            more = f" (the first of {len(bad):,} such cells)" * (len(bad) > 1)
            raise self.refusal(row, label, cell, f"is not a {noun}{how}{more}")
        line = self.where(row, "").partition(",")[0]
        self.remark(label, f"kept text, since {quoted(cell)} on {line} is no {noun}")


def _are_coded(values: Any, others: Any) -> bool:
    """Tell measurements among which a few words, such as "closed", recur."""
    return len(set(others)) <= 5 and len(set(values)) > 12
