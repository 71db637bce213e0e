"""What a cell looks like. Python tries these patterns on single cells, and Arrow on columns."""

import re
from enum import IntEnum, auto
from functools import lru_cache
from typing import Any

import pandas as pd
import pyarrow as pa
from babel.dates import get_month_names

TEXT = pd.ArrowDtype(pa.string())
# The decimal separator of Unicode. It never separates thousands, so it spells the numbers that a
# workbook holds as numbers, apart from those that someone typed as text.
SURE_POINT = "\u066b"
UNSAVED = "#FORMULA!"  # stands for a formula whose value a workbook does not hold
PLAIN_MARKS = ("", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A")  # which need no note
# Full-width signs, dashes, and the narrow or invisible spaces of web pages.
TO_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–—‐‑’≤≥\xa0\u202f\u2009\u2007\u3000\u200b\u200e\u200f\ufeff", "-----'<>" + " " * 9
)
MONTHS = {"mrz": 3, "sept": 9} | {
    name.lower().strip("."): number
    for language in ("pt", "nl", "it", "es", "fr", "de", "en")
    for width in ("wide", "abbreviated")
    for number, name in get_month_names(width, locale=language).items()
}
SEASONS = {"djfmamjjasondj"[k : k + 3]: k + 1 for k in range(12)}  # by their middle month

# The digits of a number, by its decimal mark.
DIGITS = {
    point: rf"(?:\d+|\d{{1,3}}(?:(?:[{other}]\d{{3}})+|(?:[' ]\d{{3}})+)|\d\d?(?:,\d\d)+,\d{{3}})"
    rf"(?:[{point}{SURE_POINT}]\d+|\.)?|[{point}]\d+|(?i:inf(?:inity)?)"
    for point, other in (".,", ",.")
}
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN"
_NUMBER = (
    rf"(?P<limit>[<>]?)=? *(?P<sign>[-+(]?) *(?P<currency>{_CURRENCY}|) *(?P<inner>[-+(]?)"
    rf"(?P<digits>{DIGITS['.']}|{DIGITS[',']})(?P<exponent>[eEdD][-+]?\d+|)(?P<minus>-?) *?"
    rf"(?P<after>{_CURRENCY}|[%‰]|)(?P<close>\)?)"
    r"(?P<flag> *(?:[*#†‡?!⁎]+|[(\[][a-zA-Z*0-9]{1,2}[)\]]|[pPrRE])| +(?:[bcdefpru]{1,2}|#.*)|)"
)
_MONTH = rf"(?i:{'|'.join(MONTHS)})\.?"
_DAY = (
    r"\d{4}(?:[-/]\d\d?[-/]|\. ?\d\d?\. ?|年\d\d?月)\d\d?[.日]?"
    r"|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d\d){1,2}"
    rf"|(?:\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?)(?:[-/ ]|, ?|)"
    rf"(?:\d\d){{1,2}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
)
_PERIOD = (
    rf"\d{{4}}(?:[-/]\d\d?|[-/ ]?(?:M\d\d?|[Qq]\d|W\d\d|{_MONTH}))|{_MONTH}(?:-| ?')\d\d"
    rf"|(?:\d\d?[-/]|(?:[Qq]\d|{_MONTH})(?:[-/ ]|, |))\d{{4}}"
)
_WEEKDAY = r"(?:(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? )?"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?|\d\d? ?[AP]M"
_ZONE = r"(?P<zone>Z|[A-Z]{3,4}|) ?(?P<offset>[-+]\d\d?(?::?\d\d)?|)"
MOMENT = (
    rf"^{_WEEKDAY}(?P<day>{_DAY}|{_PERIOD}|\d{{8}})"
    rf"(?:(?P<clock>(?:[T_:]|,? +)(?:{_CLOCK})|T(?:\d\d){{1,3}}) ?{_ZONE})?$"
)
QUANTITY = rf"^{_NUMBER} *(?P<unit>[°a-zA-Zµμ][a-zA-Zµμ²³/°·.]{{0,11}}|)$"
NO_LIMIT = r"(?i:n\.?d\.?|b\.?[dq]\.?l\.?|[<>] ?[a-z.]*|not detected|non-?detect)"


class Kind(IntEnum):
    """Those after `TEXT` are values."""

    MISSING = auto()
    TEXT = auto()
    NUMBER = auto()
    QUANTITY = auto()  # a number with a unit
    DATE = auto()
    TIME = auto()
    DURATION = auto()


# The first that fits a cell gives its kind.
PATTERNS = {
    Kind.MISSING: r"[-*._?#…:/]*|NA|na|<NA>|NaT|\\N|\(NA\)|#[A-Z/0]+[!?]|#NV|: [a-z]{1,3}"
    r"|(?i:#?n/a|n\.a\.?|[-+]?nan|null|none|missing)",
    Kind.NUMBER: _NUMBER,
    Kind.DATE: MOMENT,
    Kind.TIME: rf"(?:{_CLOCK}) ?{_ZONE}",
    Kind.DURATION: r"-?\d+ days?,? \+?\d\d?:\d\d:\d\d(?:\.\d+)?",  # as pandas writes one
    Kind.TEXT: rf"\d\d?\W*{_MONTH}|[\d.,]+-[a-zA-Z].*",
    Kind.QUANTITY: QUANTITY,
}
_SHAPE = TO_PLAIN | str.maketrans("123456789", "0" * 9)
_LONGEST = 80  # characters; a longer cell is text


def kind_of(cell: str) -> Kind:
    return Kind.TEXT if len(cell) > _LONGEST else _kind_of_shape(cell.translate(_SHAPE).strip())


@lru_cache(maxsize=8192)
def _kind_of_shape(shape: str) -> Kind:
    """Cells that differ only in their digits are of one kind."""
    return next((kind for kind, one in PATTERNS.items() if re.fullmatch(one, shape)), Kind.TEXT)


def in_arrow(cells: "pd.Series[str]") -> Any:
    return pa.table({"cells": cells.array})["cells"]


def matching(cells: "pd.Series[str]", pattern: str) -> "pd.Series[bool]":
    return cells.str.match(f"(?:{pattern})$").fillna(False).astype(bool)


def tidied(cells: "pd.Series[str]") -> "pd.Series[str]":
    """Return the cells without padding, and with plain signs in place of their look-alikes."""
    if cells.str.contains(r"[^\x00-\x7f]").any():
        cells = cells.str.translate(TO_PLAIN)
    return cells.fillna("").str.strip()
