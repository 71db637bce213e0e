"""What the tables and the arrays of other libraries hold, without importing those libraries."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results import Coordinates


@dataclass(frozen=True)
class Cube:
    """A DataArray's values, with the rows on the last axis, and its labels."""

    values: NDArray[Any]
    name: str | None
    series: tuple[str, ...] | None
    coordinates: Coordinates

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype, copy=copy)

    def take(self, rows: NDArray[np.intp]) -> "Cube":
        return replace(self, values=self.values[..., rows])


def is_from(library: str, value: object, *kinds: str) -> bool:
    """Tell an instance of a library's named classes. If it is not imported, there are none."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, k) for k in kinds))


def is_pandas(value: object, *kinds: str) -> bool:
    return is_from("pandas", value, *kinds)


def is_table(value: object) -> bool:
    """Tell a DataFrame of pandas or polars, or a table of Arrow."""
    return hasattr(value, "columns") and hasattr(value, "shape")


def column_names(data: Any) -> list[Any]:
    if is_from("pyarrow", data, "Table", "RecordBatch"):
        return list(data.column_names)
    return list(
        getattr(getattr(data, "dtype", None), "names", None) or getattr(data, "columns", data)
    )


def known_names(data: Any) -> list[Any]:
    """Return the names that `column_of` takes: the columns, then a pandas index's levels."""
    names = column_names(data)
    levels = data.index.names if is_pandas(data, "DataFrame") else []
    return names + [level for level in levels if isinstance(level, str) and level not in names]


def column_of(data: Any, name: Any) -> Any:
    if is_pandas(data, "DataFrame") and name not in data.columns:
        return data.index.get_level_values(name).to_series(index=data.index)
    return familiar(data[name], name)


def familiar(value: Any, name: Any = None) -> Any:
    """Turn Arrow's arrays into pandas', and lists of masked arrays into one."""
    if is_from("pyarrow", value, "Array", "ChunkedArray"):
        import pandas as pd

        return pd.Index(value.to_pandas(), name=name)  # a Series would bring an index to disagree
    return _with_masks(value) if isinstance(value, list | tuple) else value


def _with_masks(items: list[Any] | tuple[Any, ...]) -> Any:
    nested = list, tuple, np.ma.MaskedArray
    if not any(issubclass(kind, nested) for kind in set(map(type, items))):
        return items
    parts: list[Any] = [None if item is np.ma.masked else familiar(item) for item in items]
    masked = any(isinstance(part, np.ma.MaskedArray) for part in parts)
    if not masked or len(set(map(np.shape, parts))) > 1:
        return parts
    return np.ma.masked_array(list(map(np.ma.getdata, parts)), list(map(np.ma.getmaskarray, parts)))
