"""Read the tables that agencies and spreadsheets write, without guessing in silence."""

from jaxsizer.files.tables._reader import read_table

__all__ = ["read_table"]
