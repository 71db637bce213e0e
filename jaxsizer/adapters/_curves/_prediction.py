"""Evaluate finished curves at new x, and place new points among them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._builder import distinct, interpolated
from jaxsizer.adapters._curves._local import local_mean, local_quantile
from jaxsizer.adapters._curves._location_scale import location_scale_quantile
from jaxsizer.adapters._curves._spline import quantile_spline
from jaxsizer.adapters._curves._trend_filter import trend_filter
from jaxsizer.adapters._curves._unsupported import warn_if_empty, warn_if_outside
from jaxsizer.adapters._curves._windows import window_quantile
from jaxsizer.adapters._inputs._checked import Inputs, check_indexes, check_inputs
from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.adapters._stretching import NO_STRETCH, Stretched
from jaxsizer.kernels._internal import PRESORTED
from jaxsizer.results import ConvergenceWarning, Curves
from jaxsizer.results._curves import SPREAD
from jaxsizer.results._warnings import holding_warnings, warn

_FUNCTIONS: dict[str, Any] = {
    "local_mean": local_mean,
    "local_quantile": local_quantile,
    "location_scale_quantile": location_scale_quantile,
    "quantile_spline": quantile_spline,
    "trend_filter": trend_filter,
    "window_quantile": window_quantile,
}
# Gives one series' curves at some places, with axes level, place.
Evaluate = Callable[[Curves, Inputs, int, Any], Floats]


def predict(curves: Curves, x: Any, evaluate: Evaluate | None = None) -> Floats:
    """See `Curves.predict`."""
    evaluate = evaluate or _evaluate
    if curves.measure == SPREAD:
        raise ValueError("an interquartile range cannot predict; predict with its two quartiles")
    with holding_warnings():  # of the rows that the fit itself left out
        inputs = check_inputs(curves.data.x, curves.data.y, None, None, 2, keep="all")
    inputs.failures.update(curves.data.skipped)
    column = as_column("x", x)
    if column.values.ndim > 1:
        raise ValueError(f"x must be one value or a list; got shape {column.values.shape}")
    known = ~np.atleast_1d(column.missing)
    fits = np.full((len(inputs.y), np.size(curves.quantiles), len(known)), np.nan)
    if known.any():
        given = column._replace(values=np.atleast_1d(column.values)[known], missing=~known[known])
        places = inputs.axis.checked_places("x", given)
        for index in inputs.usable:
            fits[index][:, known] = _in_order(curves, evaluate(curves, inputs, index, places))
        warn_if_outside(inputs, inputs.axis.scaled(places))
        warn_if_empty(fits[inputs.usable][..., known])
    return fits.reshape(*curves.fit.shape[:-1], len(known))


def centile(curves: Curves, x: Any, y: Any) -> Floats:
    """See `Curves.centile`."""
    levels = np.atleast_1d(np.nan if curves.quantiles is None else curves.quantiles)
    inner = np.unique(levels, return_index=True)[1]
    inner = inner[(levels[inner] > 0) & (levels[inner] < 1)]
    if len(inner) < 2:
        raise ValueError(
            "centile needs curves at two or more levels between 0 and 1, such as "
            "quantiles=[0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97]"
        )
    check_indexes({"x": x, "y": y})
    values, fits = as_column("y", y).floats("y"), curves.predict(x)[..., inner, :]
    own = (*fits.shape[:-2], fits.shape[-1])
    try:
        shape = np.broadcast_shapes(values.shape, own)
    except ValueError:
        shape = ()
    if len(shape) != len(own):
        raise ValueError(f"y must have one value for each x, shape {own}; got {values.shape}")
    by_level = np.broadcast_to(np.moveaxis(fits, -2, 0), (len(inner), *shape))
    flat = by_level.reshape(len(inner), -1), np.broadcast_to(values, shape).ravel()
    if not flat[1].size:
        return np.empty(shape)
    found = DOUBLE.call(
        kernels.centile, DOUBLE.padded(flat[0]), levels[inner], DOUBLE.padded(flat[1])
    )
    return np.array(found[: flat[1].size]).reshape(shape)


def _in_order(curves: Curves, fits: Floats) -> Floats:
    if len(fits) == 1:
        return fits
    ordered: Floats = DOUBLE.call(kernels.rearrange, DOUBLE.padded(fits), curves.quantiles)
    return ordered[:, : fits.shape[1]]


def of_series(curves: Curves, values: Any, index: int) -> Any:
    """Return one series' part of a field, with a first axis for the levels."""
    values = np.asarray(values)
    own = values.shape[curves.fit.ndim - 1 :]
    return values.reshape(-1, np.size(curves.quantiles), *own)[index]


def is_piecewise(curves: Curves) -> bool:
    """Tell whether the fits at the rows fix the curve between them, so that none is made again."""
    return curves.at_data and curves.method in ("trend_filter", "quantile_spline")


def _evaluate(curves: Curves, inputs: Inputs, index: int, places: Any) -> Floats:
    if is_piecewise(curves):
        return between_rows(curves, inputs, index, places)
    return fitted_again(curves, inputs, index, inputs.axis.shown(places))


def _stretch_of(curves: Curves, index: int) -> Floats:
    return NO_STRETCH if curves.stretch is None else curves.stretch.reshape(-1, 3)[index]


def fitted_again(curves: Curves, inputs: Inputs, index: int, at: Any) -> Floats:
    function, recipe = _FUNCTIONS[curves.method], curves.recipe
    assert recipe is not None
    options: dict[str, Any] = curves.settings | recipe.options
    if curves.quantiles is not None:
        options["quantiles"] = np.atleast_1d(curves.quantiles)
    for name in ("bandwidth", "scale_bandwidth", "width", "penalty"):
        if name not in options and (values := getattr(curves, name)) is not None:
            values = of_series(curves, values, index)
            options[name] = values[0] if (values == values[0]).all() else values
    if curves.stretch is not None:
        options["stretch"] = _stretch_of(curves, index)
    if recipe.weights is not None:
        options["weights"] = recipe.weights[index]
    with holding_warnings() as held:
        again = function(curves.data.x, inputs.y[index], at=at, keep="all", **options)
    for message, category in held:
        if category is ConvergenceWarning:
            warn(message, category)
    return np.atleast_2d(again.fit)


def between_rows(curves: Curves, inputs: Inputs, index: int, places: Any) -> Floats:
    nodes, position = distinct(inputs.x, inputs.order)
    placed, at = np.flatnonzero(~np.isnan(inputs.x)), inputs.axis.scaled(places)
    rows = placed[np.unique(position[placed], return_index=True)[1]]
    known = [nodes, of_series(curves, curves.fit, index)[:, rows]]
    per_x: Floats | float = 1 / inputs.axis.extent
    if (stretch := Stretched.of(inputs, _stretch_of(curves, index))) is not None:
        known[0], at, per_x = stretch(nodes), stretch(at), per_x * stretch.slope(nodes)
    if curves.method == "quantile_spline":
        known.append(of_series(curves, curves.derivative, index)[:, rows] / per_x)
        arguments = map(DOUBLE.padded, (*known, at))
        found = DOUBLE.call(kernels.evaluate_spline, *arguments, hints=PRESORTED).fit
    elif curves.method == "trend_filter":
        arguments, order = map(DOUBLE.padded, (*known, at)), curves.settings["difference_order"]
        found = DOUBLE.call(
            kernels.evaluate_trend, *arguments, difference_order=order, hints=PRESORTED
        )
    else:
        found = interpolated(known[0], known[1], at, 1)
    return np.asarray(found[:, : len(at)])
