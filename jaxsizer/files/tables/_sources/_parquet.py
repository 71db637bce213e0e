"""Read a Parquet file, whose columns have their types already."""

from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files.tables._limits import check_bytes, check_cells
from jaxsizer.files.tables._sources._archives import damage_reported
from jaxsizer.files.tables._sources._workbooks import optional_module
from jaxsizer.files.tables._table import Table

SIGNATURE = b"PAR1\x15"


def read_parquet(data: bytes) -> Table:
    arrow = optional_module("pyarrow", "Parquet")
    parquet = optional_module("pyarrow.parquet", "Parquet")
    with damage_reported("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(data))
        meta = file.metadata
        size = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
    check_cells(meta.num_rows, meta.num_columns)
    check_bytes(size)
    with damage_reported("Parquet"):
        table = file.read(use_threads=False)
        table.validate(full=True)
        # pandas stores its index last; it is the table's key, so it goes first.
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        names = table.column_names
        order = sorted(range(len(names)), key=lambda j: names[j] not in index)
        columns = {j: _column(table.column(j), arrow) for j in order}
        # Consecutive years are stored as a rule, and not as a column.
        for rule in (one for one in index if isinstance(one, dict) and one.get("name")):
            if len(steps := range(rule["start"], rule["stop"], rule["step"])) == table.num_rows:
                order, columns[len(names)] = [len(names), *order], np.array(steps, np.int64)
                names = [*names, str(rule["name"])]
    unnamed = [j for j in order if names[j].startswith("__index_level_")]
    kept = [j for j in order if j not in unnamed or columns[j].dtype.kind != "i"]
    if not table.num_rows or not kept:
        raise ValueError("it has no rows of data")
    return Table(
        ["" if j in unnamed else " ".join(names[j].split()) for j in kept],
        [columns[j] for j in kept],
        np.arange(1, table.num_rows + 1),
        line_word="row",
    )


def _column(column: Any, arrow: Any) -> Any:
    types, kind = arrow.types, column.type
    if types.is_timestamp(kind) or types.is_date(kind):
        return pd.DatetimeIndex(column.to_pandas(date_as_object=False))
    if types.is_duration(kind):
        return pd.TimedeltaIndex(column.to_pandas())
    if getattr(kind, "extension_name", "") == "pandas.period":
        return pd.PeriodIndex(column.to_pandas()).to_timestamp()
    if types.is_integer(kind) or types.is_boolean(kind):
        if not column.null_count and kind != arrow.uint64():
            return column.to_numpy().astype(np.int64)
        return column.cast(arrow.float64(), safe=False).to_numpy()
    if types.is_floating(kind):
        return column.to_numpy().astype(np.float64)
    values = column.to_pylist()
    if types.is_decimal(kind):
        return np.array([np.nan if value is None else float(value) for value in values])
    texts = ["" if value is None else str(value).replace("\0", " ") for value in values]
    return np.array(texts, object)
