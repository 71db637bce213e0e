"""Read `covariates=`: columns that may explain a part of y."""

from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs, check_indexes, label_of, look_up
from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.adapters._inputs._containers import column_names, column_of, familiar, is_table
from jaxsizer.adapters._inputs._labels import without_codes
from jaxsizer.results import MissingDataWarning
from jaxsizer.results._units import counted
from jaxsizer.results._warnings import warn

_MOST = 50  # each costs one more smooth of the map, and a column under every noise model


class Covariates(NamedTuple):
    names: tuple[str, ...]
    values: Floats  # axes row, covariate


def named_covariates(value: Any, data: Any) -> dict[str, Any]:
    """Return each covariate's column by its name."""
    keys = [value] if isinstance(value, str) else value
    if isinstance(keys, list | tuple) and all(isinstance(key, str) for key in keys):
        if len(set(keys)) < len(keys):
            raise ValueError("covariates names a column twice")
        return {key: look_up("covariates", key, data) for key in keys}
    if isinstance(value, dict) or is_table(value):
        return {str(key): column_of(value, key) for key in column_names(value)}
    if isinstance(value, list | tuple) and all(np.ndim(one) == 1 for one in value):
        columns = list(map(familiar, value))
    else:
        value = familiar(value)
        columns = [value] if np.ndim(value) < 2 else list(np.asanyarray(value).T)
    plain = [f"covariate {i + 1}" for i in range(len(columns))] if columns[1:] else ["covariate"]
    names = [label_of(column) or name for column, name in zip(columns, plain, strict=True)]
    return dict(zip(names if len(set(names)) == len(names) else plain, columns, strict=True))


def read_covariates(
    value: Any, data: Any, y: Any, inputs: Inputs, fewest: int
) -> tuple[Inputs, Covariates]:
    """Return the inputs without the rows that lack a covariate. `y` is the user's argument."""
    columns, n = {} if value is None else named_covariates(value, data), len(inputs.x)
    if len(columns) > _MOST:
        raise ValueError(
            f"covariates may have up to {_MOST} columns, with a row for each x; got {len(columns)}"
        )
    table = np.empty((n, len(columns)))
    for j, (name, column) in enumerate(columns.items()):
        label = f"covariates column {name!r}"
        check_indexes({"y": look_up("y", y, data), label: column})
        values = as_column(label, column).floats(label)
        if values.shape != (n,):
            raise ValueError(f"{label} must have a value for each x, {n}; got shape {values.shape}")
        table[:, j] = values
        inputs = without_codes(inputs, name, as_column(label, values))
    if (lacking := inputs.used & np.isnan(table).any(axis=1)).any():
        rows = counted(lacking.any(axis=0).sum(), "row")
        warn(f"left out {rows}, for a missing covariate", MissingDataWarning)
        inputs = inputs.without(lacking, f"{rows} with a missing covariate left out")
    for index in inputs.usable if columns else ():
        used = table[inputs.used[index]]
        if len(used) < fewest + len(columns):
            needed = fewest + len(columns)
            inputs.give_up(index, f"{len(used)} rows have every covariate, and {needed} are needed")
        elif (flat := np.ptp(used, axis=0) == 0).any():
            name = list(columns)[flat.argmax()]
            inputs.give_up(index, f"covariates column {name!r} is constant, so it explains nothing")
    return inputs, Covariates(tuple(columns), np.nan_to_num(table))
