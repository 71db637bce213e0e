"""Read a table from text, and compare its columns with plain lists."""

import io

import pandas as pd

from jaxsizer.files.tables import read_table


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(data), **options)


def values(table):
    """Return each column as a list, with None for what is missing."""
    return {name: [None if pd.isna(v) else v for v in column] for name, column in table.items()}


def column(cells, delimiter=";", **options):
    """Read the cells as the second column of a file."""
    rows = "".join(f"{k}{delimiter}{cell}\n" for k, cell in enumerate(cells, 1))
    return values(read(f"x{delimiter}y\n{rows}", **options))["y"]


def dates(*texts):
    return [None if text is None else pd.Timestamp(text) for text in texts]


def notes(table):
    return " ".join(table.attrs["notes"])


def workbook(**sheets):
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()
