"""SiZer maps of the mean and of quantiles, for dependent noise."""

import math
from typing import Any

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Series, check_inputs
from jaxsizer.adapters._inputs._clock import Clock, read_clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_alpha, check_dtype, check_quantiles
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._maps._autocovariance import check_runs
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._known_noise import check_autocovariance
from jaxsizer.adapters._maps._pixels import lay_out_map
from jaxsizer.adapters._running._progress import progress
from jaxsizer.adapters._speedups._stand_ins import stand_ins_pay, with_long_curves
from jaxsizer.kernels._maps._time_series import check_method
from jaxsizer.results import SizerMap
from jaxsizer.results._units import write_length

FEWEST_STEPS = 20

# The noise is handled in blocks of steps. For fitted and for known noise: the blocks wanted and the
# fewest allowed in the narrowest bandwidth, and the fewest and the most blocks in a long series.
_BLOCKS = {True: (2.5, 1, 500, 2**12), False: (8, 4, 1024, 2**15)}


def time_series_sizer(
    x: Any,
    y: Any = None,
    *,
    autocovariance: Any = None,
    quantiles: Any = None,
    period: Any = None,
    detrend: bool = False,
    data: Any = None,
    weights: Any = None,
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    method: str = "calibrated",
    simultaneous: str | None = None,
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where a series really rises or falls, allowing for dependent noise.

    The arguments not listed here are those of `sizer`.

    Args:
        x: Regularly spaced times, shape (n,). Months and weekdays count as regular, and steps may
            be missing.
        autocovariance: The noise's known autocovariance by step, from lag 0, in the squared units
            of y. It is 0 past its end. See `arma_autocovariance` and `fgn_autocovariance`.
        quantiles: Levels to map, or None for the mean. With `autocovariance`, the noise is taken
            as normal, or a monotone function of normal noise with that correlation.
        period: Remove the means of a season of this many steps, or of this duration.
        detrend: Remove a line too, and map what is left.
        method: "calibrated" fits the dependence and allows for that fit's uncertainty.
            "published" is the test of Park, Hannig and Kang (2009), with their ridge estimate.
            "original" has the older independent-blocks threshold, and needs `autocovariance`.

    Returns:
        A `SizerMap`. Its `noise_model` says what was assumed, and its `data` hold the series
        without the season and the line.

    Example:
        >>> import jaxsizer as js
        >>> result = js.time_series_sizer("year", "flow", data=js.datasets.nile())
        >>> [feature.kind for feature in result.features()]
        ['fall']
    """
    levels = None if quantiles is None else check_quantiles(quantiles)
    scope = check_method(method, simultaneous, levels is not None, autocovariance is not None)
    settings = check_dtype(dtype), check_alpha(alpha), method, scope
    inputs = check_inputs(x, y, data, weights, FEWEST_STEPS)
    clock = read_clock(inputs)
    inputs, season_size = adjust(inputs, clock, period, detrend)
    layout = lay_out_map(inputs.axis, grid, bandwidths, n_grid, n_bandwidths, binned)
    known = None if autocovariance is None else check_autocovariance(autocovariance, len(inputs.y))
    builder = MapBuilder(inputs, layout, *settings, quantiles=levels)
    return map_series(builder, clock, known, season_size, "the given autocovariance")


def map_series(
    builder: MapBuilder, clock: Clock, known: Floats | None, season_size: int, source: str
) -> SizerMap:
    """Build the map. `known` has axes series, lag, and `source` says where it came from."""
    inputs, maps, models, explained = builder.inputs, [], [], []
    name = source if known is not None else "the ridge estimate"
    with jax.enable_x64(builder.dtype == np.float64):
        for index in progress(range(len(inputs.y)), "series"):
            series = inputs.series(index, builder.dtype)
            gamma = None if known is None else known[index] / series.scale**2
            arrays = jax.device_get(_run(builder, clock, series, gamma, season_size))
            fields = builder.in_user_units(arrays.map, series)
            for field in fields.keys() & {"derivative", "standard_error"}:
                fields[field] = fields[field] * clock.span
            maps.append(fields)
            blank = ~(np.abs(fields["state"]) == 1).any(axis=(-2, -1))
            explained.append(blank & arrays.coloured_if_independent)
            models.append(np.full(blank.shape, name) if arrays.noise is None else _named(arrays))
    models, explained = inputs.per_series(models), inputs.per_series(explained)
    return builder.result(maps, noise_model=models, explained_by_dependence=explained)


def _run(
    builder: MapBuilder, clock: Clock, series: Series, gamma: Floats | None, season_size: int
) -> kernels.TimeSeriesArrays:
    track, layout, dtype = clock.track(series), builder.layout, builder.dtype
    if gamma is None and builder.method == "published":
        check_runs(track, 1)
    size = len(track.y)
    fitted = gamma is None and builder.method == "calibrated"
    hints: dict[str, Any] = {"sorted_y": track.padded(series.sorted_y)}
    if builder.quantiles is not None:
        order = series.y_order()
        hints = {"y_order": np.append(order, np.arange(len(order), size, dtype=order.dtype))}
    pixels = clock.place(layout.grid) - track.first, layout.bandwidths * clock.span
    levels = builder.quantiles
    own_curves = levels is None or not stand_ins_pay(series, layout)
    result: kernels.TimeSeriesArrays = kernels.time_series_map(
        track.y,
        *(values.astype(dtype) for values in pixels),
        levels,
        curves=own_curves,
        weights=track.weights,
        autocovariance=None if gamma is None else track.padded(gamma[:size]).astype(dtype),
        alpha=builder.alpha,
        method=builder.method,
        simultaneous=builder.simultaneous,
        season_size=season_size,
        block=_block(builder, clock, int(track.steps[-1]) + 1, fitted),
        bins=layout.bins(size),
        plain=series.plain,
        **hints,
    )
    if levels is None or own_curves:
        return result
    in_steps = series._replace(x=np.resize(track.steps.astype(np.float64), len(series.x)))
    return result._replace(map=with_long_curves(result.map, in_steps, *pixels, levels))


def _block(builder: MapBuilder, clock: Clock, count: int, fitted: bool) -> int:
    """Return the steps in a block, a power of two so that few series compile again."""
    wanted, allowed, fewest, most = _BLOCKS[fitted]
    narrowest = builder.layout.bandwidths.min() * clock.span
    block = 2 ** math.floor(math.log2(max(min(narrowest / wanted, count / fewest), 1)))
    block = max(block, 2 ** math.ceil(math.log2(count / most)))
    if block > 1 and narrowest < allowed * block:
        least = builder.inputs.axis.lengths(np.asarray(1.01 * allowed * block / clock.span))
        raise ValueError(
            f"bandwidths must be at least {write_length(least)} in a series of {count:,} steps; "
            "for finer detail, map a shorter stretch"
        )
    return int(block)


def _named(arrays: kernels.TimeSeriesArrays) -> Any:
    """Put the best-fitting noise model of each level into words."""
    assert arrays.noise is not None
    families, coefficients, components = map(np.asarray, arrays.noise)
    names = []
    for at, family in np.ndenumerate(families):
        name, (ar1, ar2, ma) = kernels.NOISE_FAMILIES[family], coefficients[at]
        values = {"AR": [v for v in (ar1, ar2) if v], "MA": [ma] if ma else []}
        for kind, numbers in values.items():
            if numbers and kind in name:
                name += f", {kind.lower()} " + " and ".join(f"{v:.2f}" for v in numbers)
        if count := int(components[at]):
            found = "a sinusoid or jump" if count == 1 else f"{count} sinusoids or jumps"
            name += f", with {found} set aside as signal"
        names.append(name)
    return np.reshape(names, families.shape)
