"""The reader's settings, checked."""

import numbers
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "pipe": "|",
}


@dataclass(frozen=True)
class Options:
    na: frozenset[str]
    na_numbers: tuple[float, ...]  # so that -999 also stands for -999.0
    decimal: str | None
    date_order: str | None
    delimiter: str | None
    encoding: str | None
    header: int | None
    sheet: str | int | None
    columns: tuple[str | int, ...] | None
    wide: bool


def check_options(
    na: Any,
    decimal: Any,
    date_order: Any,
    delimiter: Any,
    encoding: Any,
    header: Any,
    sheet: Any,
    columns: Any,
    wide: Any,
) -> Options:
    if wide not in (False, True):
        raise ValueError(f"wide must be True or False; got {wide!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal (--decimal) must be '.' or ','; got {decimal!r}")
    if date_order not in (None, "dmy", "mdy", "ymd"):
        raise ValueError(
            f"date_order (--date-order) must be 'dmy', 'mdy' or 'ymd'; got {date_order!r}"
        )
    if header is not None and not (_is_whole(header) and header >= 0):
        raise ValueError(
            f"header (--header) must be a line number from 1, or 0 for none; got {header!r}"
        )
    if sheet is not None and not (isinstance(sheet, str) or _is_whole(sheet)):
        raise ValueError(f"sheet (--sheet) must be a name or a position from 1; got {sheet!r}")
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise ValueError(
                f"encoding (--encoding) must be a name such as 'cp1252'; got {encoding!r}"
            ) from None
    codes = frozenset(str(code).strip() for code in _several(() if na is None else na))
    values = []
    for code in codes:
        with suppress(ValueError):
            values.append(float(code.replace(",", "" if decimal == "." else ".")))
    return Options(
        codes,
        tuple(values),
        decimal,
        date_order,
        None if delimiter is None else _check_delimiter(delimiter),
        encoding,
        None if header is None else int(header),
        sheet,
        None if columns is None else _check_columns(columns),
        bool(wide),
    )


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _check_delimiter(value: Any) -> str:
    sign = _DELIMITER_NAMES.get(value.lower(), value) if isinstance(value, str) else ""
    if len(sign) != 1 or sign.isalnum() or sign in '"\r\n\0':
        raise ValueError(
            "delimiter (--delimiter) must be one sign such as ';', or 'tab' or 'space'; "
            f"got {value!r}"
        )
    return sign


def _check_columns(value: Any) -> tuple[str | int, ...]:
    specs = _several(value)
    if not specs or not all(isinstance(spec, str) or _is_whole(spec) for spec in specs):
        raise ValueError(f"columns must list names or positions from 1; got {value!r}")
    return tuple(spec if isinstance(spec, str) else int(spec) for spec in specs)
