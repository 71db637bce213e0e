"""The SiZer map of the gap between two quantiles."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._dependence_warning import check_dependence
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import find_clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._covariates import Covariates
from jaxsizer.adapters._inputs._labels import read_clusters
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._inputs._periods import read_periods
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap
from jaxsizer.adapters._maps._effects import remove_effects
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._series_fields import Assumed
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._maps._time_series import map_series
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._stretching import Stretched, select_stretch
from jaxsizer.kernels._internal import (
    Gaps,
    NoiseOption,
    Scope,
    as_gap_field,
    check_option,
    gap_field,
    gap_values,
)
from jaxsizer.results import SizerMap

_FEWEST_VALUES = 20  # five beyond each quartile


@groupable
def spread_sizer(
    x: Any,
    y: Any = None,
    quantiles: Any = (0.25, 0.75),
    noise: NoiseOption | None = None,
    *,
    period: Any = None,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    clusters: Any = None,
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    simultaneous: Scope | None = None,
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where the spread of y really widens or narrows with x, whatever its centre does.

    The arguments not listed here are those of `sizer`.

    Args:
        quantiles: A lower and an upper level. The spread is the gap between their curves.
        noise: None for independent rows. For a time series give "auto", or a family as in
            `time_series_sizer`. Calm and wild spells that come and go then count as noise, and
            otherwise as real changes of the spread.
        period: With `noise`, a season to take out of the series and out of its spread, as in
            `time_series_sizer`.

    Returns:
        A `SizerMap` whose `fit` is the gap, with axes [series,] bandwidth, location.

    Example:
        >>> import jaxsizer as js
        >>> result = js.spread_sizer("horsepower", "mpg", data=js.datasets.cars())
        >>> [feature.kind for feature in result.features()]
        ['fall']
    """
    levels = check_quantiles(quantiles)
    if levels.shape != (2,) or levels[0] >= levels[1]:
        raise ValueError(f"quantiles must be a lower and then an upper level; got {quantiles!r}")
    check_option("noise", noise, (None, "auto", *kernels.NOISE_OPTIONS))
    if noise is not None and clusters is not None:
        raise ValueError("noise and clusters cannot go together")
    if noise is None and period is not None:
        raise ValueError("period is for a time series; pass noise='auto' too")
    settings = check_settings("calibrated", alpha, simultaneous, "rows")
    runner, inputs = Runner.of(dtype), check_inputs(x, y, data, weights, _FEWEST_VALUES, keep=keep)
    inputs = read_clusters(clusters, data, inputs)
    in_time = noise is not None
    inputs = rows_to_map(runner, inputs if in_time else without_copies(inputs), grid, in_time)
    inputs = inputs if period is None else with_tame_values(inputs)  # a season is one of means
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, binned)
    builder = MapBuilder(runner, inputs, pixels, settings)
    described: dict[str, Any] = {"target": "spread", "spread_levels": tuple(levels.tolist())}
    if noise is not None:
        return _in_time(builder, levels, noise, period, described)
    found = runner.each_series(inputs, lambda index: _independent(builder, index, levels))
    maps, checks = zip(*found, strict=True)
    dependent = builder.dependent(checks, cure="pass noise='auto' (--time-series)")
    return builder.result(maps, looks_dependent=dependent, **described)


def _find_gaps(builder: MapBuilder, index: int, levels: Floats) -> tuple[Series, Gaps]:
    series = builder.runner.series(builder.inputs, index, settle_ties=True)
    inputs = builder.inputs
    stretch = Stretched.of(inputs, select_stretch(inputs, index))
    along = (
        series
        if stretch is None
        else series._replace(x=series.take(stretch(inputs.x)).astype(series.x.dtype))
    )
    with builder.announcing(series):
        return series, builder.runner.call_on(along, gap_values, levels)


def _independent(
    builder: MapBuilder, index: int, levels: Floats
) -> tuple[SeriesMap, kernels.DependenceCheck | None]:
    inputs, pixels = builder.inputs, builder.pixels
    series, gaps = _find_gaps(builder, index, levels)
    with builder.announcing(series):
        field = builder.runner.call(
            gap_field,
            series.x,
            gaps,
            pixels.grid,
            pixels.bandwidths,
            levels,
            weights=series.weights,
            clusters=builder.clusters(series),
            binning=pixels.binning,
        )
    arrays, rows = builder.finish(field, series._replace(centre=0.0)), series.rows
    if inputs.clusters is not None:
        return arrays, None
    return arrays, check_dependence(inputs, index, rows)


def _in_time(
    builder: MapBuilder, levels: Floats, noise: NoiseOption, period: Any, described: dict[str, Any]
) -> SizerMap:
    """Map the pseudo-values as a time series of their own."""
    inputs, clock = builder.inputs, find_clock(builder.inputs)
    seasons = read_periods(period, inputs, clock)
    no_covariates = Covariates((), np.zeros((len(inputs.x), 0)))
    inputs, _ = remove_effects(inputs, seasons, no_covariates, detrend=False)

    def gaps_of(index: int) -> tuple[Floats, Any]:
        series, gaps = _find_gaps(replace(builder, inputs=inputs), index, levels)
        values = np.full(len(inputs.x), np.nan)
        values[series.rows] = series.scale * gaps.values[: len(series.rows)].astype(np.float64)
        return values, gaps.converged

    values, converged = zip(*builder.runner.each_series(inputs, gaps_of), strict=True)
    gaps, removed = remove_effects(
        replace(inputs, y=np.stack(values)), seasons, no_covariates, False
    )

    def amend(field: Any, batch: Batch) -> Any:
        # The second is a gap of 0, in the kernels' units.
        own = batch.each(lambda index, series: (converged[index], -series.centre / series.scale))
        return builder.runner.start(as_gap_field, field, levels, *own)

    builder = replace(builder, inputs=replace(gaps, data=inputs.data))
    return map_series(
        builder, clock, Assumed(noise=noise, removed=removed, amend=amend), **described
    )
