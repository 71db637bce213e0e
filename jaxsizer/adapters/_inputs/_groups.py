"""Run a public function on each group of rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import (
    check_indexes,
    label_of,
    look_up,
)
from jaxsizer.adapters._inputs._containers import (
    Cube,
    familiar,
    is_from,
    is_pandas,
    is_table,
    known_names,
)
from jaxsizer.adapters._inputs._covariates import Smooth, named_covariates, on_column
from jaxsizer.adapters._inputs._labels import as_labels, plain_label
from jaxsizer.adapters._inputs._xarray import BY_ROW, BY_ROW_OR_ONE
from jaxsizer.results import Groups, MissingDataWarning
from jaxsizer.results._groups import group_name
from jaxsizer.results._units import some_of
from jaxsizer.results._warnings import JaxsizerWarning, holding_warnings, warn

Rows = NDArray[np.intp]


def each_group(function: Callable[..., Any], arguments: dict[str, Any], by: Any) -> Groups:
    data = arguments.pop("data", None)
    columns = {name: look_up(name, arguments.get(name), data) for name in BY_ROW}
    for name in BY_ROW_OR_ONE:
        if isinstance(value := arguments.get(name, 0), str) or np.ndim(value):
            columns[name] = look_up(name, value, data)
    names, members, count = _members(by, data, columns)
    if arguments.get("covariates") is not None:
        columns["covariates"] = named_covariates(arguments.pop("covariates"), data)
    results, failures = {}, {}
    remarks: dict[tuple[str, type[JaxsizerWarning]], list[str]] = {}
    for label, rows in members.items():
        given_rows: dict[str, Any] = {"data": None if data is None else {}}
        for name, column in columns.items():
            given = arguments.get(name)
            part = None if column is None else _take(name, column, rows, count)
            if data is not None and isinstance(given, str | int):  # the name labels the result
                given_rows["data"][given] = part
            elif column is not None:
                given_rows[name] = part
        try:
            with holding_warnings() as held:
                results[label] = function(**arguments | given_rows)
        except ValueError as error:
            failures[label] = str(error)
            continue
        for remark in dict.fromkeys(held):
            remarks.setdefault(remark, []).append(group_name(names, label))
    causes = [f"{group_name(names, label)}: {cause}" for label, cause in failures.items()]
    if not results:
        raise ValueError(causes[0])
    for (message, category), where in remarks.items():
        count_of = f"in {len(where)} of the {len(members)} groups: " if len(where) > 1 else ""
        warn(f"{message} ({count_of}{some_of(where)})", category)
    if causes:
        warn(some_of([f"left out the group {cause}" for cause in causes]), MissingDataWarning)
    return Groups(
        by=names,
        labels=tuple(results),
        results=tuple(results.values()),
        skipped=tuple(failures.items()),
    )


def _members(
    by: Any, data: Any, columns: dict[str, Any]
) -> tuple[tuple[str, ...], dict[Any, Rows], int]:
    """Return the names of the grouping columns, the rows of each group, and how many rows."""
    import pandas as pd

    keys = by if isinstance(by, list) and by and all(is_pandas(k, "Index") for k in by) else [by]
    if data is not None and isinstance(by, list | tuple) and by:
        known = known_names(data)
        keys = list(by) if all(isinstance(key, str) and key in known for key in by) else keys
    found = [look_up("by", key, data) for key in keys]
    check_indexes(columns | {"by": found[0]})
    if any(np.ndim(column) != 1 for column in found):
        raise ValueError("by must name a column, or hold one label for each row")
    table = pd.DataFrame(dict(enumerate(map(as_labels, found))))
    names = tuple(label_of(key) or "group" for key in keys)
    if unlabelled := int(table.isna().any(axis=1).sum()):
        if unlabelled == len(table):
            raise ValueError("by has no labels: they are all missing")
        warn(
            f"left out {unlabelled} of the {len(table)} rows, for a missing group",
            MissingDataWarning,
        )
    parts = table.groupby(list(table.columns), observed=True)
    members = {
        tuple(map(plain_label, key)) if len(key) > 1 else plain_label(key[0]): part.index.to_numpy()
        for key, part in parts
    }
    if not members:
        raise ValueError("by has no rows")
    return names, members, len(table)


def _take(name: str, column: Any, rows: Rows, count: int) -> Any:
    """Return some rows of an argument, in a form that keeps its names, index and time zone."""
    if isinstance(column, dict):
        return {key: _take(name, one, rows, count) for key, one in column.items()}
    if isinstance(column, Smooth):
        return on_column(lambda values: _take(name, values, rows, count), column)
    column = familiar(column)
    by_first_axis = is_table(column) or (hasattr(column, "name") and np.ndim(column) == 1)
    values = column if by_first_axis or isinstance(column, Cube) else np.asanyarray(column)
    length = values.shape[0 if by_first_axis else -1] if values.shape else 1
    if length != count:
        raise ValueError(
            f"by and {name} must have the same length; by has {count} and {name} has {length}"
        )
    if is_pandas(column, "Series", "DataFrame"):
        return column.iloc[rows]
    if isinstance(column, Cube) or is_from("pyarrow", column, "Table", "RecordBatch"):
        return values.take(rows)
    return values[rows] if by_first_axis else values[..., rows]
