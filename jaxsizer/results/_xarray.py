"""Results as xarray Datasets that `to_netcdf` can write."""

import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsizer.results import _tables
from jaxsizer.results._calendars import model_dates
from jaxsizer.results._data import Data
from jaxsizer.results._durations import read_length
from jaxsizer.results._units import is_timed, write_length

if TYPE_CHECKING:
    from jaxsizer.results._curves import Curves
    from jaxsizer.results._sizer_map import SizerMap

_PIXELS = ("state", "fit", "derivative", "standard_error", "statistic", "effective_size")
_STATES = {
    "flag_values": np.array([-1, 0, 1, 2], np.int8),
    "flag_meanings": "negative undecided positive too_little_data",
}
_IN_UNITS_OF_Y = ("y", "fit", "residual", "lower", "upper")
_RATES = ("derivative", "standard_error", "trend")


class _Layout:
    """Gathers variables whose axes are [series,] [quantile,] and then their own."""

    def __init__(self, data: Data, quantiles: Any = None) -> None:
        self.data, given = data, data.coordinates
        self.coords: dict[str, Any] = {}
        self.variables: dict[str, Any] = {}
        self.shape = data.y.shape[:-1] if given is None else given.shape
        if given is not None:
            self.series = given.dims
            self.coords = {one.name: (one.dims, one.values, one.attrs) for one in given.variables}
        elif len(self.shape) == 1:
            self.series, self.coords = ("series",), {"series": list(data.series or ())}
        else:
            self.series = tuple(f"series_{axis}" for axis in range(len(self.shape)))
        self.levels: tuple[str, ...] = ()
        if np.ndim(quantiles):
            self.levels = (self.axis("quantile", quantiles),)
        elif quantiles is not None:
            self.coords[self._free("quantile")] = quantiles

    def _free(self, name: str) -> str:
        return _free_name(name, [*self.series, *self.coords, *self.variables])

    def axis(self, name: str, values: Any, attrs: Mapping[str, Any] | None = None) -> str:
        free = self._free(name)
        self.coords[free] = (
            free,
            values,
            {"long_name": name, **(attrs or {})} if free != name else attrs,
        )
        return free

    def x_axis(self, values: Any) -> str:
        given = self.data.coordinates
        attrs = {} if given is None else dict(given.x_attrs)
        if getattr(values, "tz", None) is not None:  # netCDF has no zones
            values, attrs = values.tz_convert(None), attrs | {"time_zone": "UTC"}
        elif given is not None and given.calendar is not None:
            values = model_dates(values, given.calendar)
        return self.axis(self.data.x_label, np.asarray(values), attrs)

    def rate_units(self, of: str | None = None, per: Any = None, order: int = 1) -> str:
        """Return units such as "K per day", in which a column's name stands in for its unit."""
        data, given = self.data, self.data.coordinates
        x_units, y_units = (
            (None, None)
            if given is None
            else (given.x_attrs.get("units"), given.y_attrs.get("units"))
        )
        found = data.measurement
        if found is not None and (found.log or found.family):
            of = f"log{' odds of' * (found.family == 'binomial')} {data.y_label}"
        if is_timed(data.x):
            days = 1.0 if per is None else read_length("per", per, timed=True)
            length = (
                write_length(np.timedelta64(round(days * 86400e6), "us")) if days != 1 else "day"
            )
        else:
            length = f"{'' if per is None else per} {x_units or data.x_label}"
        length = length.strip().removeprefix("1 ")
        return (
            of or y_units or data.y_label
        ) + f" per {f'({length})' if ' ' in length else length}" * order

    def add(
        self, arrays: Mapping[str, Any], *own: str, by_level: bool = True, rates: str | None = None
    ) -> None:
        dims, given = (*self.levels * by_level, *own), self.data.coordinates
        units = dict.fromkeys(_IN_UNITS_OF_Y, given and given.y_attrs.get("units"))
        units |= dict.fromkeys(_RATES, rates)
        for name, values in arrays.items():
            if values is not None:
                values = np.array(values)
                values = values.reshape(self.shape + values.shape[values.ndim - len(dims) :])
                attrs = _STATES if name == "state" else {}
                attrs = {"units": units[name]} if units.get(name) else attrs
                self.variables[self._free(name)] = ((*self.series, *dims), values, attrs)

    def dataset(self, **attrs: Any) -> Any:
        attrs["notes"] = "; ".join(self.data.notes) or None
        attrs = {name: value for name, value in attrs.items() if value is not None}
        return _writable(_xarray().Dataset(self.variables, self.coords, attrs))


def _free_name(name: str, taken: Collection[Any]) -> str:
    """Return a name that netCDF allows, and that gives way to others, such as a user's "state"."""
    name = re.sub(r"[/\x00-\x1f\x7f]", "_", name).strip()
    while name in taken or not re.match(r"\w|[^\x00-\x7f]", name):
        name = f"sizer_{name}"
    return name


def _xarray() -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray; run: pip install 'jaxsizer[xarray]'") from None
    return xarray


def _writable(dataset: Any) -> Any:
    """Have times written as floats, since the older netCDF formats lack long integers."""
    for variable in dataset.variables.values():
        dated = variable.dtype.kind == "O" and hasattr(variable.values.flat[0], "calendar")
        if dated or variable.dtype.kind in "mM":
            variable.encoding["dtype"] = np.float64
    return dataset


def of_map(result: "SizerMap", per: Any, adjust: str | None, table: Any = None) -> Any:
    """`table` holds this map's rows of a larger `series_table`, if it is one of several."""
    layout, unit = _Layout(result.data, result.quantiles), _tables.rate_factor(result, per)
    axes = layout.axis("bandwidth", result.bandwidths), layout.x_axis(result.grid)
    pixels: dict[str, Any] = {name: getattr(result, name) for name in _PIXELS} | {
        "p_values": result.p_values
    }
    for name in ("derivative", "standard_error"):
        pixels[name] = None if pixels[name] is None else unit * pixels[name]
    of = result.target if result.target in ("density", "hazard") else None
    rates = layout.rate_units(of, per, result.derivative_order)
    if result.derivative_order == 1:
        widest = np.ma.masked_invalid(pixels["derivative"][..., np.argmax(result.bandwidths), :])
        layout.add({"trend": np.ma.filled(widest.mean(axis=-1), np.nan)}, rates=rates)
    if result.p_value is not None:
        table = result.series_table(adjust) if table is None else table
        columns = {"p_value": float, "adjusted": float, "direction": str}
        shape = np.shape(result.p_value)
        layout.add({k: table[k].to_numpy().astype(t).reshape(shape) for k, t in columns.items()})
    layout.add({"n_used": result.n_used}, by_level=False)
    layout.add(pixels, *axes, rates=rates)
    return layout.dataset(
        target=result.target,
        method=result.method,
        alpha=result.alpha,
        simultaneous=result.simultaneous,
        derivative_order=result.derivative_order,
        per=None if per is None else str(per),
        adjust=adjust,
    )


def of_curves(curves: "Curves", residuals: Any) -> Any:
    layout = _Layout(curves.data, curves.quantiles)
    x = layout.x_axis(curves.x)
    names = "fit", "lower", "upper", "derivative", "knots", "converged"
    along = {name: getattr(curves, name) for name in names} | {"residual": residuals}
    layout.add(along, x, rates=layout.rate_units())
    layout.add({"y": curves.data.values if curves.at_data else None}, x, by_level=False)
    names_by_level = "bandwidth", "scale_bandwidth", "width", "penalty"
    layout.add({name: getattr(curves, name) for name in names_by_level})
    layout.add({"n_used": curves.n_used}, by_level=False)
    return layout.dataset(
        method=curves.method, measure=curves.measure, band=curves.band, alpha=curves.alpha
    )


def of_series(data: Data, arrays: Mapping[str, Any], **axes: Any) -> Any:
    """Return arrays that have no levels, and whose own `axes` are not x."""
    layout = _Layout(data)
    layout.add(arrays, *(layout.axis(name, values) for name, values in axes.items()))
    return layout.dataset()


def of_groups(by: tuple[str, ...], labels: tuple[Any, ...], parts: list[Any]) -> Any:
    """Give each column of `by` a dimension. An axis that differs between groups is counted."""
    import pandas as pd

    xr, first = _xarray(), parts[0]
    for name, index in first.indexes.items():
        if not index.is_unique or not all(index.equals(one.indexes[name]) for one in parts):
            place = f"{name}_index"
            parts = [
                one.assign_coords({place: (name, np.arange(one.sizes[name]))}).swap_dims(
                    {name: place}
                )
                for one in parts
            ]
    names = [_free_name(name, ()) for name in by]
    names = [f"group_{name}" if name in parts[0].variables else name for name in names]
    blanks = {"b": False, "U": "none", "i": 0}
    fills = {
        name: 2 if "flag_values" in one.attrs else blanks[one.dtype.kind]
        for name, one in first.data_vars.items()
        if one.dtype.kind in blanks
    }
    options = {"join": "outer", "coords": "different", "compat": "equals", "data_vars": "all"}
    keys = list(zip(*labels, strict=True)) if len(by) > 1 else [labels]
    joined = xr.concat(parts, "_group", fill_value=fills, combine_attrs="drop_conflicts", **options)
    joined = joined.assign_coords(
        {name: ("_group", pd.Index(key)) for name, key in zip(names, keys, strict=True)}
    )
    if len(by) == 1:
        return _writable(joined.swap_dims({"_group": names[0]}))
    return _writable(
        joined.set_index(_group=names).unstack(fill_value=fills).transpose(*names, ...)
    )
