"""The steps from a source to a DataFrame."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from jaxsizer.files.tables import _stored
from jaxsizer.files.tables._body import Table
from jaxsizer.files.tables._columns import Converter
from jaxsizer.files.tables._date_parts import join_parts
from jaxsizer.files.tables._non_detects import flag_columns
from jaxsizer.files.tables._numbers import missing_code
from jaxsizer.files.tables._options import Options, check_options
from jaxsizer.files.tables._patterns import TEXT
from jaxsizer.files.tables._selection import find_columns
from jaxsizer.files.tables._source import Source, as_utf8, read_source, source_name
from jaxsizer.files.tables._text import read_text
from jaxsizer.files.tables._wide import melt, wide_hint
from jaxsizer.files.tables._wording import option, quoted
from jaxsizer.results._units import counted
from jaxsizer.results._warnings import MissingDataWarning, warn


def read_table(
    source: Source,
    *,
    na: str | float | Iterable[str | float] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    wide: bool = False,
    remarks: str | None = None,
) -> pd.DataFrame:
    r"""Read a table as an agency or a spreadsheet wrote it.

    The encoding, the delimiter, the header and each column's format are found from the file.
    Titles, units and footers are left out. Where two readings remain, as with 03/04/2020, the
    error names the keyword that settles it.

    Args:
        source: A local path, "-" for standard input, or an open file. It holds delimited or
            space-aligned text, which may be compressed, an Excel workbook, or Parquet.
        na: Further codes for a missing value, such as -999 or "n.d.".
        decimal: The decimal mark, "." or ",". The other one then separates thousands.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/05.
        delimiter: The sign between cells, or "tab", or "space" for any run of spaces.
        encoding: The text's encoding, if it is not UTF-8, UTF-16 or Windows-1252.
        header: The line of the column names, counted from 1, or 0 if there is none.
        sheet: A workbook's sheet, by name or by position from 1. By default, the first that
            holds numbers.
        columns: The columns to return, in order: each a name in any letter case, a position
            from 1, or a sum of the parts of a date such as "year+month". A fault in another
            column does not stop the read. By default, all of them.
        wide: Whether time runs across the columns, as years, dates, months or quarters. The table
            is then made long: the columns that label the rows, then "time", then "value".
        remarks: "before" or "after": where a column of remarks such as "<" stands by its values.

    Returns:
        The rows in the file's order, in columns of integers, floats, dates, durations or text. A
        column without a name is labelled as in "column 3". `attrs["notes"]` lists, in
        sentences, the lines that were left out and what was interpreted. A value such as <0.05
        is read as its limit, and marked "<" or ">" in a further column NAME_censored, at the end.

    Raises:
        ValueError: The file is ambiguous, damaged or too large, or a cell in a column of numbers
            or dates cannot be read.
        OSError: The file cannot be opened.

    Warns:
        MissingDataWarning: A column seems to hold a code such as -999 that `na` does not list,
            or holds limits.

    Examples:
        >>> import io
        >>> text = "Rainfall\nDay;Rain\n30/01/2024;1,5\n31/01/2024;---\n01/02/2024;12,25\n"
        >>> table = read_table(io.StringIO(text))
        >>> table
                 Day   Rain
        0 2024-01-30   1.50
        1 2024-01-31    NaN
        2 2024-02-01  12.25
        >>> print(*table.attrs["notes"], sep="\n")
        Left out line 1: text above the table ('Rainfall').
        In column 'Day', read the dates as day first.
        In column 'Rain', read ',' as the decimal mark.
        In column 'Rain', read '---' as missing (1 cell).
    """
    options = check_options(locals())
    notes: list[str] = []
    try:
        table = _without_margins(_find_table(source, options, notes), notes)
        table = melt(table, notes) if wide else table
        if table.code is not None:
            options = replace(options, na=options.na | {table.code})
            notes.append(f"Read {table.code} as missing, since it stands alone below the table.")
        converter, found = Converter(table, options), []
        for spec in options.columns or range(1, len(table.names) + 1):
            first, *others = places = find_columns(spec, table.names, notes, wide_hint)
            label = "+".join(converter.labels[j] for j in places)
            values = join_parts(converter, places, label) if others else converter.convert(first)
            found.append((label, values))
        flags = flag_columns(converter, list(converter.limits))
    except ValueError as error:
        raise ValueError(f"{source_name(source)}: {error}") from None
    for label, values in found:
        if values.dtype.kind in "if" and (code := missing_code(values)) is not None:
            rows = counted(int((values == code).sum()), "row")
            warn(
                f"column {quoted(label)} holds {code:.15g} in {rows}, apart from its other values; "
                f"if that means missing, pass {option('na', f'{code:.15g}')}",
                MissingDataWarning,
            )
    found = [(label, flags.pop(label, values)) for label, values in found] + [*flags.items()]
    frame = pd.DataFrame({k: values for k, (_, values) in enumerate(found)})
    frame.columns = pd.Index([label for label, _ in found])
    frame.attrs["notes"] = notes + converter.remarks()
    return frame


def _find_table(source: Source, options: Options, notes: list[str]) -> Table:
    content = read_source(source)
    if isinstance(content, bytes) and content.startswith(_stored.WORKBOOKS):
        return _stored.read_workbook(content, options, notes)
    if options.sheet is not None:
        raise ValueError(f"it is no workbook, so {option('sheet', options.sheet)} does not apply")
    if isinstance(content, bytes) and content.startswith(_stored.PARQUET):
        return _stored.read_parquet(content)
    return read_text(as_utf8(content, options.encoding, notes), options, notes)


def _without_margins(table: Table, notes: list[str]) -> Table:
    """Drop the columns at either side that have neither a name nor a cell."""
    columns = enumerate(zip(table.names, table.cells.items(), strict=True))
    used = [
        j
        for j, (name, (_, own)) in columns
        if name or own.dtype != TEXT or own.str.strip().ne("").any()
    ]
    if not (used and len(table.cells)):
        raise ValueError("it has no rows of data")
    if used[0]:
        notes.append(f"Left out {counted(used[0], 'empty column')} before the first of the table.")
    kept = slice(used[0], used[-1] + 1)
    cells = table.cells.iloc[:, kept].set_axis(range(kept.stop - kept.start), axis=1)
    return table._replace(
        names=table.names[kept], cells=cells, plain={} if used[0] else table.plain
    )
