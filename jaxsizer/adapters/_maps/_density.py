"""The SiZer map of a density."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._axis import Axis
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import Inputs, Roles, check_inputs, label_of, look_up
from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.adapters._inputs._limits import check_values
from jaxsizer.adapters._inputs._suspects import without_copies, without_fill_values
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._pixels import lay_out_map
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.kernels._internal import DERIVATIVE_ORDERS, DensityScope, check_option, density_scope
from jaxsizer.results import SizerMap
from jaxsizer.results._units import as_numbers, counted


@groupable
def density_sizer(
    x: Any,
    bounds: Any = None,
    *,
    data: Any = None,
    weights: Any = None,
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    simultaneous: DensityScope | None = None,
    derivative_order: int = 1,
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where the density of x really rises or falls, and count its modes.

    Rounded values are not tested at bandwidths below their step. The arguments not listed here are
    those of `sizer`.

    Args:
        x: Independent draws, as numbers, dates or durations, shape (n,).
        bounds: The least and the greatest value that x can take, such as (0, None). Without them,
            a density is taken to be 0 beyond its data, so it rises and falls at the ends.
        weights: Sampling weights, of which only the ratios matter. They are not counts; expand a
            table of counts with `numpy.repeat`.
        simultaneous: What `alpha` covers. With "modes", the default for the slope, it is the chance
            that a density with one mode shows another. With "map" it is the chance of any false
            colour, which sees fewer modes. "row" and "pixel" are as in `sizer`.

    Returns:
        A `SizerMap` whose `fit` is the density. See its `modes`.

    Example:
        >>> import jaxsizer as js, numpy as np
        >>> x = np.random.default_rng(0).normal([0, 5], 1, (150, 2)).ravel()
        >>> js.density_sizer(x).modes().location.round().abs().tolist()
        [0.0, 5.0]
    """
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    settings = check_settings("calibrated", alpha, None, "rows", None, derivative_order)
    settings = replace(settings, scope=density_scope(simultaneous, derivative_order))
    runner, inputs = Runner.of(dtype), _check_draws(x, data, weights)
    ends, shown = _check_bounds(bounds, inputs)
    pixels = lay_out_map(inputs.axis, grid, bandwidths, n_grid, n_bandwidths, binned)
    builder, series = MapBuilder(runner, inputs, pixels, settings), runner.series(inputs, 0)
    field = runner.call(
        kernels.density_field,
        series.x,
        pixels.grid,
        pixels.bandwidths,
        weights=series.weights,
        bounds=ends,
        derivative_order=derivative_order,
        bins=pixels.bins(len(series.x)),
        hints=kernels.Hints(presorted=True, plain=map_hints(series, ranks=False).plain),
    )
    arrays = builder.finish(field, series._replace(centre=0.0, scale=1 / inputs.axis.extent))
    return builder.result([arrays], target="density", bounds=shown)


def _check_draws(x: Any, data: Any, weights: Any) -> Inputs:
    """Return inputs whose y is x as numbers."""
    check_values("x", values := look_up("x", x, data))
    column = as_column("x", values)
    if column.values.ndim != 1:
        raise ValueError(
            f"x must have one axis; got shape {column.values.shape}. For several samples, use by="
        )
    y = np.where(column.missing, np.nan, as_numbers(column.values))
    given = check_inputs(values, y, None, look_up("weights", weights, data), roles=Roles("x", "x"))
    inputs = without_fill_values(given, mean=True)
    if inputs is not given:
        inputs = inputs.along(Axis.spanning(column.values[inputs.used[0]], column.zone))
    inputs = without_copies(inputs, whole_only=True)
    return replace(inputs, data=replace(inputs.data, x_label=label_of(x) or "x", y_label="density"))


def _check_bounds(bounds: Any, inputs: Inputs) -> tuple[Floats | None, tuple[Any, Any] | None]:
    """Return the bounds for the kernel, and for the result."""
    if bounds is None:
        return None, None
    if np.shape(bounds) != (2,):
        raise ValueError(
            f"bounds must be a lower and an upper one, as in (0, None); got {bounds!r}"
        )
    axis, ends = inputs.axis, np.array([-np.inf, np.inf])
    shown: list[Any] = [None, None]
    for side, bound in enumerate(bounds):
        if isinstance(bound, numbers.Real) and float(as_numbers(bound)) in (-np.inf, np.inf):
            ends[side] = float(bound)
        elif bound is not None:
            place = axis.places("bounds", bound)
            ends[side], shown[side] = axis.scaled(place)[0], axis.shown(place)[0]
    if ends[0] >= ends[1]:
        raise ValueError(f"bounds must be a lower and then an upper one; got {bounds!r}")
    if (outside := inputs.used[0] & ((inputs.x < ends[0]) | (inputs.x > ends[1]))).any():
        raise ValueError(
            f"x has {counted(outside.sum(), 'value')} outside its bounds, such as "
            f"{inputs.data.x[outside.argmax()]}"
        )
    return (ends, (shown[0], shown[1])) if np.isfinite(ends).any() else (None, None)
