"""The reader's settings, checked."""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}


@dataclass(frozen=True)
class Options:
    na: frozenset[str]
    decimal: str | None
    date_order: str | None
    delimiter: str | None
    encoding: str | None
    header: int | None
    sheet: str | int | None
    columns: list[str | int] | None
    wide: bool
    remarks: str | None

    @property
    def na_numbers(self) -> list[float]:
        """So that -999 also stands for -999.0."""
        texts = (code.replace(",", "" if self.decimal == "." else ".") for code in self.na)
        return [
            float(one)
            for one in texts
            if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|-?inf", one)
        ]


def check_options(arguments: dict[str, Any]) -> Options:
    given = {name: arguments[name] for name in Options.__annotations__}
    na, delimiter, columns = given["na"], given["delimiter"], given["columns"]
    given |= {
        "na": frozenset(str(code).strip() for code in _several(() if na is None else na)),
        "delimiter": delimiter and _DELIMITERS.get(str(delimiter).lower(), delimiter),
        "columns": None if columns is None else _several(columns),
    }
    rules = {
        "decimal": ("'.' or ','", [".", ","].__contains__),
        "date_order": ("'dmy', 'mdy' or 'ymd'", ["dmy", "mdy", "ymd"].__contains__),
        "delimiter": ("one ASCII sign such as ';', or 'tab' or 'space'", _is_delimiter),
        "encoding": ("a name such as 'cp1252'", _is_encoding),
        "header": ("a line number from 1, or 0 for none", lambda v: _is_whole(v) and v >= 0),
        "sheet": ("a name or a position from 1", _is_name),
        "columns": ("names or positions from 1", lambda v: v and all(map(_is_name, v))),
        "wide": ("True or False", [False, True].__contains__),
        "remarks": ("'before' or 'after'", ["before", "after"].__contains__),
    }
    for name, (wanted, holds) in rules.items():
        if given[name] is not None and not holds(given[name]):
            flag = "" if name == "columns" else f" (--{name.replace('_', '-')})"
            raise ValueError(f"{name}{flag} must be {wanted}; got {given[name]!r}")
    return Options(**given)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_name(value: Any) -> bool:
    return isinstance(value, str) or _is_whole(value)


def _is_delimiter(value: Any) -> bool:
    return isinstance(value, str) and bool(
        re.fullmatch(r'[^a-zA-Z0-9"\r\n\0\x80-\U0010ffff]', value)
    )


def _is_encoding(value: Any) -> bool:
    try:
        return isinstance("a".encode(codecs.lookup(value).name), bytes)
    except (LookupError, TypeError, ValueError):
        return False
