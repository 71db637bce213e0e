"""SiZer maps of the mean and of quantiles, for dependent noise."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import Clock, read_clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._groups import groupable
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._inputs._suspects import without_fill_values
from jaxsizer.adapters._maps._autocovariance import check_runs
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap, check_settings
from jaxsizer.adapters._maps._known_noise import check_autocovariance
from jaxsizer.adapters._maps._pixels import lay_out_map
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._runner import Runner, traced
from jaxsizer.adapters._running._series import Series, regular_series
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.adapters._speedups._stand_ins import stand_ins_pay, with_long_curves
from jaxsizer.kernels._internal import (
    Allocation,
    Scope,
    SeriesMethod,
    check_method,
    coloured_if_independent,
)
from jaxsizer.results import SizerMap
from jaxsizer.results._units import write_length

FEWEST_STEPS = 20  # with fewer, the line and the slow cosines leave too little to fit the noise


class Blocking(NamedTuple):
    """How many blocks of steps the noise is handled in. Time and memory grow with their square."""

    wanted: float  # in the narrowest bandwidth
    allowed: int  # the fewest there
    fewest: int  # in a long series
    most: int


# Fitting keeps several square matrices of the blocks, and its own error is larger than that of
# coarse ones. Known noise needs no matrix, and the tests hold its standard errors within 0.5%.
_FITTED = Blocking(wanted=2.5, allowed=1, fewest=500, most=2**12)
_KNOWN = Blocking(wanted=8, allowed=4, fewest=1024, most=2**15)


class _NoisyMap(NamedTuple):
    arrays: SeriesMap
    noise_model: NDArray[np.str_]
    explained_by_dependence: NDArray[np.bool_]


@groupable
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
    method: SeriesMethod = "calibrated",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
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
    check_method(method, levels is not None, autocovariance is not None)
    runner, settings = (
        Runner.of(dtype),
        check_settings(method, alpha, simultaneous, allocation, levels),
    )
    inputs = without_fill_values(check_inputs(x, y, data, weights, FEWEST_STEPS), levels is None)
    clock = read_clock(inputs)
    inputs, season_size = adjust(inputs, clock, period, detrend)
    pixels = lay_out_map(inputs.axis, grid, bandwidths, n_grid, n_bandwidths, binned)
    known = None if autocovariance is None else check_autocovariance(autocovariance, len(inputs.y))
    builder = MapBuilder(runner, inputs, pixels, settings)
    return map_series(builder, clock, known, season_size, "the given autocovariance")


def map_series(
    builder: MapBuilder, clock: Clock, known: Floats | None, season_size: int, source: str
) -> SizerMap:
    """Build the map. `known` has axes series, lag, and `source` says where it came from."""
    runner, inputs, settings = builder.runner, builder.inputs, builder.settings
    name = source if known is not None else "the ridge estimate"

    def analyse(index: int) -> _NoisyMap:
        series = runner.series(inputs, index)
        gamma = None if known is None else known[index] / series.scale**2
        field = _field(builder, clock, series, gamma, season_size)
        arrays, noise = builder.finish(field, series, clock.span), field.noise
        explained = ~(np.abs(arrays.state) == 1).any(axis=(-2, -1))
        explained &= runner.call(
            coloured_if_independent, field, settings.alpha, settings.allocation
        )
        names = np.full(explained.shape, name) if noise is None else _named(noise)
        return _NoisyMap(arrays, names, explained)

    maps = runner.each_series(inputs, analyse)
    return builder.result(
        [one.arrays for one in maps],
        noise_model=inputs.per_series([one.noise_model for one in maps]),
        explained_by_dependence=inputs.per_series([one.explained_by_dependence for one in maps]),
    )


def _field(
    builder: MapBuilder, clock: Clock, series: Series, gamma: Floats | None, season_size: int
) -> kernels.TimeSeriesField:
    regular, pixels = regular_series(series, clock), builder.pixels
    method, levels, size = builder.settings.method, builder.settings.quantiles, len(regular.y)
    if gamma is None and method == "published":
        check_runs(regular, 1)
    blocking = _FITTED if gamma is None and method == "calibrated" else _KNOWN
    grid, bandwidths = clock.place(pixels.grid) - regular.first, pixels.bandwidths * clock.span
    stand_ins = levels is not None and stand_ins_pay(series, pixels.binned)
    field: kernels.TimeSeriesField = builder.runner.call(
        kernels.time_series_field,
        regular.y,
        grid,
        bandwidths,
        levels,
        weights=regular.weights,
        autocovariance=None if gamma is None else pad_zeros(gamma[:size], size),
        method=method,
        season_size=traced(season_size),
        curves=not stand_ins,
        block=_block(builder, clock, regular.length, blocking),
        bins=pixels.bins(size),
        hints=map_hints(series, levels is not None, size),
    )
    if levels is None or not stand_ins:
        return field
    in_steps = series._replace(x=np.resize(regular.steps.astype(np.float64), len(series.x)))
    return with_long_curves(builder.runner, field, in_steps, levels, map_hints(series, True))


def _block(builder: MapBuilder, clock: Clock, count: int, blocking: Blocking) -> int:
    """Return the steps in a block, a power of two so that few series compile again."""
    narrowest, allowed = builder.pixels.bandwidths.min() * clock.span, blocking.allowed
    wanted = min(narrowest / blocking.wanted, count / blocking.fewest)
    block = 2 ** math.floor(math.log2(max(wanted, 1)))
    block = max(block, 2 ** math.ceil(math.log2(count / blocking.most)))
    if block > 1 and narrowest < allowed * block:
        least = builder.inputs.axis.lengths(np.asarray(1.01 * allowed * block / clock.span))
        raise ValueError(
            f"bandwidths must be at least {write_length(least)} in a series of {count:,} steps; "
            "for finer detail, map a shorter stretch"
        )
    return int(block)


def _named(noise: kernels.NoiseSummary) -> NDArray[np.str_]:
    """Put the best-fitting noise model of each level into words."""
    names = []
    for at, family in np.ndenumerate(noise.family):
        name, (ar1, ar2, ma) = kernels.NOISE_FAMILIES[family], noise.coefficients[at]
        values = {"AR": [v for v in (ar1, ar2) if v], "MA": [ma] if ma else []}
        for kind, numbers in values.items():
            if numbers and kind in name:
                name += f", {kind.lower()} " + " and ".join(f"{v:.2f}" for v in numbers)
        if count := int(noise.components[at]):
            found = "a sinusoid or jump" if count == 1 else f"{count} sinusoids or jumps"
            name += f", with {found} set aside as signal"
        names.append(name)
    return np.reshape(names, noise.family.shape)
