"""The largest table that is read."""

from collections.abc import Callable

MAX_BYTES = 10**9  # after unpacking
MAX_CELLS = 10**8
MAX_COLUMNS = 20_000


class TooLarge(ValueError):
    pass


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLarge(
            f"it holds more than the limit of {MAX_BYTES / 1e6:,g} MB; keep only the rows and "
            "columns that you need, or load it yourself and pass arrays"
        )


def check_cells(rows: int, columns: int, count: Callable[[], int] | None = None) -> None:
    """With a way to `count` them, `rows` is only a bound on their number."""
    if columns > MAX_COLUMNS:
        raise TooLarge(
            f"it has {columns:,} columns and the limit is {MAX_COLUMNS:,}; put each series in a "
            "column, and keep only those that you need"
        )
    rows = count() if count and rows * columns > MAX_CELLS else rows
    if rows * columns > MAX_CELLS:
        raise TooLarge(
            f"{rows:,} rows of {columns:,} columns are more than the limit of {MAX_CELLS:,} "
            "cells; keep only the rows and columns that you need"
        )
