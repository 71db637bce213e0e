"""The SiZer map of a density."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import Inputs, Roles, check_inputs, label_of, look_up
from jaxsizer.adapters._inputs._columns import Column, Floats, as_column
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._heaps import find_heaping
from jaxsizer.adapters._inputs._labels import by_row, without_rows
from jaxsizer.adapters._inputs._limits import check_values
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.kernels._internal import DERIVATIVE_ORDERS, DensityScope, check_option, density_scope
from jaxsizer.results import SizerMap
from jaxsizer.results._units import as_numbers, counted

_FEWEST_DRAWS = 5  # as in any map


@groupable
def density_sizer(
    x: Any,
    bounds: Any = None,
    *,
    data: Any = None,
    counts: Any = None,
    weights: Any = None,
    keep: Any = (),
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

    Rounded values are not tested at bandwidths below their step, even if only some were rounded.
    The arguments not listed here are those of `sizer`.

    Args:
        x: Independent draws, as numbers, dates or durations, shape (n,).
        bounds: The least and the greatest value that x can take, such as (0, None). Without them,
            a density is taken to be 0 beyond its data, so it rises and falls at the ends.
        counts: For a frequency table, how many draws each row stands for, or that column's name.
        weights: Sampling weights, of which only the ratios matter. They are not counts.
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
    runner, inputs = Runner.of(dtype), _check_draws(x, data, counts, weights, keep)
    _check_bounds(bounds, whole := inputs)
    inputs = rows_to_map(runner, inputs, grid)
    ends, shown = _check_bounds(bounds, inputs)
    inputs, heaping = find_heaping(inputs)
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, binned)
    builder, series = MapBuilder(runner, inputs, pixels, settings), runner.series(inputs, 0)
    plain = counts is None and map_hints(series, ranks=False).plain
    field = runner.call(
        kernels.density_field,
        series.x,
        pixels.grid,
        pixels.bandwidths,
        weights=series.weights,
        counts=None if inputs.counts is None else series.take(inputs.counts.astype(np.float64)),
        bounds=ends,
        heaping=heaping,
        derivative_order=derivative_order,
        **pixels.binning.options,
        hints=kernels.Hints(presorted=True, plain=plain),
    )
    mapped = inputs.n_used / whole.n_used  # the far values keep their share of the density
    arrays = builder.finish(field, series._replace(centre=0.0, scale=mapped / inputs.axis.extent))
    return builder.result([arrays], target="density", bounds=shown)


def _check_draws(x: Any, data: Any, counts: Any, weights: Any, keep: Any) -> Inputs:
    """Return inputs whose y is x as numbers."""
    check_values("x", values := look_up("x", x, data))
    column = as_column("x", values)
    if column.values.ndim != 1:
        raise ValueError(
            f"x must have one axis; got shape {column.values.shape}. For several samples, use by="
        )
    y = np.where(column.missing, np.nan, as_numbers(column.values))
    weights, fewest = look_up("weights", weights, data), _FEWEST_DRAWS if counts is None else 2
    inputs = check_inputs(values, y, None, weights, fewest, Roles("x", "x"), keep)
    if counts is None:
        inputs = without_copies(inputs, whole_only=True)
    else:
        inputs = _with_counts(inputs, as_column("counts", by_row("counts", counts, data, inputs)))
    return replace(inputs, data=replace(inputs.data, x_label=label_of(x) or "x", y_label="density"))


def _with_counts(inputs: Inputs, column: Column) -> Inputs:
    inputs = without_rows(inputs, column.missing, "a missing count")
    counts = np.where(inputs.used[0], column.floats("counts"), 0)
    if (odd := (counts < 0) | (counts % 1 != 0) | (counts > 2**53)).any():
        raise ValueError(
            f"counts must be whole numbers, 0 or more; got {counts[odd][0]:g}. Shares and sampling "
            "weights go in weights="
        )
    if counts.sum() < _FEWEST_DRAWS:
        raise ValueError(f"counts add up to {counts.sum():g}, and {_FEWEST_DRAWS} are needed")
    return replace(inputs, counts=counts.astype(np.intp)).only(counts > 0)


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
