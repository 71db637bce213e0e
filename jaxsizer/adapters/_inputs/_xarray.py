"""Turn a call's xarray arguments into arrays and tables. The rows run along `dim`."""

import itertools
import numbers
import sys
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from jaxsizer.adapters._inputs._containers import Cube, is_from
from jaxsizer.adapters._inputs._covariates import Smooth, column_in, on_column
from jaxsizer.adapters._inputs._limits import check_values
from jaxsizer.results import Coordinate, Coordinates, MissingDataWarning
from jaxsizer.results._groups import group_name
from jaxsizer.results._row_index import savable
from jaxsizer.results._warnings import warn

Arguments = dict[str, Any]
Dims = tuple[Hashable, ...]

BY_ROW = ("x", "y", "weights", "counts", "groups", "clusters", "time", "event")
_BY_VALUE = ("weights", "exposure", "trials", "yerr", "censored")  # may differ among the series
BY_ROW_OR_ONE = ("entry", *_BY_VALUE[1:])  # may be one value for all the rows
_NAMED = (*BY_ROW, *BY_ROW_OR_ONE, "curves", "by", "covariates")
_LISTED = ("y", "by")  # which may be several names
_POOLED = ("groups", "clusters")  # a dimension of theirs holds more rows, not more series
_POINTERS = ("bounds", "climatology")  # attributes that name variables which are not kept


def _is_xarray(value: Any) -> bool:
    return is_from("xarray", value, "DataArray", "Dataset")


def holds_xarray(arguments: Arguments) -> bool:
    return any(_is_xarray(arguments.get(name)) for name in ("data", *_NAMED))


def from_xarray(arguments: Arguments, dim: Any, role: str, one_series: bool) -> Arguments:
    """Return plain arguments. `role` names the one that holds the values, which is mostly y.

    A function that takes only `one_series` gets the other dimensions as its `by`.
    """
    if role == "y" and arguments.get("y") is None:
        arguments = arguments | {"x": None, "y": arguments["x"]}
    arguments = _looked_up(arguments)
    if not _is_xarray(values := arguments[role]):
        if dim is not None:
            raise ValueError(f"dim is for xarray input, but {role} is a {type(values).__name__}")
        return {k: _column(k, v, None) if k in _NAMED else v for k, v in arguments.items()}
    x, against_x = arguments.get("x"), role in ("y", "curves")
    values = _stacked(values, dim) if is_from("xarray", values, "Dataset") else values
    check_values(role, values)
    along = _find_dim(role, values, dim, x if against_x else None)
    if against_x and x is None and (dim is not None or _is_scale(values[along])):
        arguments["x"] = values[along]
    pooled = [one for name in _POOLED for one in getattr(arguments.get(name), "dims", ())]
    rows = tuple(dict.fromkeys([*(one for one in pooled if one in values.dims), along]))
    others = tuple(one for one in values.dims if one not in rows)
    if one_series and others:
        return _as_groups(arguments, role, values.transpose(*others, *rows), others)
    values = values.transpose(*others, *rows)
    frame = values.isel(dict.fromkeys(others, 0), drop=True)
    found = {
        k: _column(k, v, frame)
        for k, v in arguments.items()
        if k in _NAMED and k != role and not (k in _BY_VALUE and _is_xarray(v))
    }
    for name in (name for name in _BY_VALUE if _is_xarray(arguments.get(name))):
        shape = (*values.shape[: len(others)], -1)
        found[name] = _spread_over(name, arguments[name], values).to_numpy().reshape(shape)
    found[role] = _cube(values, others, arguments["x"]) if against_x else _index(values)
    return arguments | found


def _looked_up(arguments: Arguments) -> Arguments:
    """Replace the names of variables and coordinates with what they hold."""
    found, data = dict(arguments), arguments.get("data")
    if _is_xarray(data):
        del found["data"]
    else:
        held = (v for name in ("y", "x", "time") if _is_xarray(v := arguments.get(name)))
        data = next(held, None) if data is None else None
    if data is None:
        return found

    def variable(name: str, key: str) -> Any:
        try:
            return data if key == getattr(data, "name", None) else data[key]
        except (KeyError, AttributeError):
            own = [data.name] if is_from("xarray", data, "DataArray") else list(data.data_vars)
            choices = ", ".join(repr(one) for one in [*own, *data.coords] if one is not None)
            raise ValueError(f"{name}: data has no variable {key!r}; it has {choices}") from None

    for name in _NAMED:
        value: Any = found.get(name)
        if isinstance(value, str):
            found[name] = variable(name, value)
        elif name == "covariates" and isinstance(value, Smooth | list | tuple):
            entries = [value] if isinstance(value, Smooth) else value
            named = partial(variable, name)
            found[name] = [
                on_column(named, one) if isinstance(column_in(one), str) else one for one in entries
            ]
        elif name in _LISTED and _are_names(value) and (name != "by" or value[0] in data.coords):
            parts = {key: variable(name, key) for key in value}
            found[name] = sys.modules["xarray"].Dataset(parts) if name == "y" else [*parts.values()]
    return found


def _are_names(value: Any) -> bool:
    return isinstance(value, list | tuple) and {type(one) for one in value} == {str}


def _is_scale(coordinate: Any) -> bool:
    return coordinate.dtype.kind in "iufmM" or _calendar(coordinate) is not None


def _calendar(coordinate: Any) -> str | None:
    if not _is_xarray(coordinate) or coordinate.dtype.kind != "O" or not coordinate.size:
        return None
    return getattr(coordinate.to_numpy().flat[0], "calendar", None)


def _find_dim(role: str, values: Any, dim: Any, x: Any) -> Hashable:
    """Without `dim`, take that of x, or else the one of time, or else the last."""
    dims: Dims = values.dims
    if not dims:
        raise ValueError(f"{role} has too few points; it has no dimension")
    if dim is not None:
        if not isinstance(dim, str) or dim not in dims:
            raise ValueError(f"dim must be one of the dimensions of {role}, {dims}; got {dim!r}")
        return dim
    if x is not None:
        fitting = [one for one in getattr(x, "dims", ()) if one in dims]
    else:
        fitting = [
            one
            for one in dims
            if one in ("time", "year") or values[one].dtype.kind == "M" or _calendar(values[one])
        ]
        if len(fitting) > 1:
            raise ValueError(f"several dimensions may be time, {tuple(fitting)}; name one as dim=")
    return fitting[-1] if fitting else dims[-1]


def _stacked(dataset: Any, dim: Any) -> Any:
    """Return a Dataset's variables along a new dimension, "variable"."""
    pointed = {
        (one.attrs | one.encoding).get(key) for one in dataset.coords.values() for key in _POINTERS
    }
    named = {name: one for name, one in dataset.data_vars.items() if name not in pointed}
    kept = {
        name: one
        for name, one in named.items()
        if one.dtype.kind in "iufb" and one.ndim and (dim is None or dim in one.dims)
    }
    along = "" if dim is None else f" along {dim!r}"
    if not kept:
        raise ValueError(f"the Dataset has no variable of numbers{along}")
    if len({frozenset(one.dims) for one in kept.values()}) > 1:
        shapes = ", ".join(f"{name} {one.dims}" for name, one in kept.items())
        raise ValueError(f"the Dataset's variables differ in their dimensions; pick among {shapes}")
    if left := [repr(name) for name in named if name not in kept]:
        warn(f"left out {', '.join(left)}, for holding no numbers{along}", MissingDataWarning)
    return dataset[list(kept)].to_dataarray() if len(kept) > 1 else next(iter(kept.values()))


def _spread_over(name: str, value: Any, frame: Any) -> Any:
    """Give a DataArray the dimensions of `frame`, whose labels it must share."""
    import xarray as xr

    if value.ndim == frame.ndim == 1 and value.dims != frame.dims:
        return value  # two plain columns, paired by position
    if stray := [one for one in value.dims if one not in frame.dims]:
        raise ValueError(f"{name} must be the same for every series, but varies along {stray[0]!r}")
    try:
        xr.align(value, frame, join="exact", copy=False)
    except ValueError:
        raise ValueError(
            f"the coordinates of {name} and of the values disagree; align them first"
        ) from None
    return value.broadcast_like(frame).transpose(*frame.dims)


def _index(value: Any) -> Any:
    """Return all of a DataArray's values as one column, with their name and their zone."""
    import pandas as pd

    zoned = value.ndim == 1 and getattr(value.dtype, "tz", None)
    return pd.Index(value.to_index() if zoned else value.to_numpy().ravel(), name=value.name)


def _column(name: str, value: Any, frame: Any) -> Any:
    """Return an argument with an entry for each place in `frame`, or as it is if that is None."""
    if isinstance(value, Smooth):
        return on_column(lambda column: _column(name, column, frame), value)
    if isinstance(value, list | tuple) and any(_is_xarray(column_in(one)) for one in value):
        return [_column(name, one, frame) for one in value]
    if isinstance(value, dict) or is_from("xarray", value, "Dataset"):
        return {key: _column(name, one, frame) for key, one in value.items()}
    if not _is_xarray(value):
        return value
    if frame is None:
        return _index(value) if value.ndim == 1 else value.to_numpy()
    return _index(_spread_over(name, value, frame))


def _as_groups(arguments: Arguments, role: str, values: Any, others: Dims) -> Arguments:
    found = arguments | {role: values}
    for name in set(_NAMED) & set(found):
        if np.ndim(one := found[name]) == 1 and not _is_xarray(one) and name != "by":
            found[name] = values[values.dims[-1]].copy(data=np.asarray(one)).rename(None)
        found[name] = _column(name, found[name], values)
    given = [] if (by := found.get("by")) is None else by if isinstance(by, list) else [by]
    return found | {"by": [*given, *(_column("by", values[one], values) for one in others)]}


def _cube(values: Any, others: Dims, x: Any) -> Cube:
    shape, names = values.shape[: len(others)], tuple(map(str, others))
    labels = itertools.product(*(values.get_index(one) for one in others))
    series = tuple(
        group_name(names, label if others[1:] else label[0]) for label in labels if label
    )
    stacked = [one for one in others if values.get_index(one).nlevels > 1]
    variables = tuple(
        Coordinate(
            name=str(name),
            dims=tuple(map(str, one.dims)),
            values=savable(one.to_numpy()),
            attrs=_attributes(one),
        )
        for name, one in (values.reset_index(stacked) if stacked else values).coords.items()
        if set(one.dims) <= set(others)
    )
    coordinates = Coordinates(
        dims=names,
        shape=shape,
        variables=variables,
        x_attrs=_attributes(x),
        y_attrs=_attributes(values),
        calendar=_calendar(x),
    )
    name = None if values.name is None else str(values.name)
    return Cube(values.to_numpy().reshape(*shape, -1), name, series or None, coordinates)


def _attributes(value: Any) -> dict[str, Any]:
    found = value.attrs if _is_xarray(value) else {}
    return {
        str(key): one
        for key, one in found.items()
        if isinstance(one, str | numbers.Real) and key not in _POINTERS
    }
