"""The largest table that is read."""

MAX_BYTES = 10**9  # after unpacking
MAX_CELLS = 10**8
MAX_COLUMNS = 20_000


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"it holds more than the limit of {MAX_BYTES / 1e6:,g} MB; keep only the rows and "
            "columns that you need, or load it yourself and pass arrays"
        )


def check_cells(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(
            f"it has {columns:,} columns and the limit is {MAX_COLUMNS:,}; put each series in a "
            "column, and keep only those that you need"
        )
    if rows * columns > MAX_CELLS:
        raise ValueError(
            f"{rows:,} rows of {columns:,} columns are more than the limit of {MAX_CELLS:,} "
            "cells; keep only the rows and columns that you need"
        )
