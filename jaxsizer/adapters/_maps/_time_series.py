"""SiZer maps of the mean and of quantiles, for dependent noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import Clock, find_clock, read_clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._covariates import read_covariates
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._inputs._periods import read_periods
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._inputs._suspects import without_fill_values
from jaxsizer.adapters._maps._autocovariance import check_runs
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap, check_settings
from jaxsizer.adapters._maps._effects import Removed, covariate_effects, remove_effects
from jaxsizer.adapters._maps._known_noise import check_autocovariance
from jaxsizer.adapters._maps._noise_words import NoiseVerdicts, noise_verdicts
from jaxsizer.adapters._maps._pixels import lay_out_map
from jaxsizer.adapters._maps._timing import FITTED, KNOWN, Timing, lay_out_series
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._running._series import Series, regular_series
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.adapters._speedups._stand_ins import stand_ins_pay, with_long_curves
from jaxsizer.kernels._internal import (
    Allocation,
    NoiseOption,
    Scope,
    SeriesMethod,
    check_method,
    check_option,
    other_verdicts,
)
from jaxsizer.results import Sensitivity, SizerMap

FEWEST_VALUES = 8  # of a calibrated map: a window needs five, and the noise three more than a line
FEWEST_STEPS = 20  # of the other methods, which estimate a covariance at every lag


class Assumed(NamedTuple):
    """What the caller says of the noise, and what was taken out of the series."""

    known: Floats | None = None  # the autocovariance, with axes series, lag
    source: str = "the given autocovariance"
    noise: NoiseOption = "auto"
    removed: list[Removed] | None = None
    amend: Callable[[Any, int], Any] = lambda field, index: field  # each series' field


class _NoisyMap(NamedTuple):
    arrays: SeriesMap
    explained_by_dependence: NDArray[np.bool_]
    verdicts: NoiseVerdicts | None


@groupable
def time_series_sizer(
    x: Any,
    y: Any = None,
    *,
    noise: NoiseOption = "auto",
    autocovariance: Any = None,
    quantiles: Any = None,
    derivative_order: int = 1,
    period: Any = None,
    covariates: Any = None,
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
        x: The times, shape (n,). They may be uneven, have gaps, or repeat.
        noise: The family of noise to fit: "white", "ar1", "arma" (AR(1) plus white noise), "ar2",
            "long-memory" or "random-walk". "auto" averages over all but the last.
        autocovariance: The noise's known autocovariance by step, from lag 0, in the squared units
            of y. It is 0 past its end. It needs regular steps, of which some may be missing.
            See `arma_autocovariance` and `fgn_autocovariance`.
        quantiles: Levels to map, or None for the mean. With `autocovariance`, the noise is taken
            as normal, or a monotone function of normal noise with that correlation.
        derivative_order: 2 maps the curvature of the mean: where a trend speeds up or slows down.
        period: Fit a season and take it out: a number of steps, which need not be whole, a
            duration such as "1Y" or "24h", or a list of them. If x holds uneven numbers, a number
            is in its units.
        covariates: Fit these and take them out: names of columns of `data`, a table, or an array
            of shape (n,) or (n, C). The map allows for the error of their fitted effects.
        detrend: Remove a line too, and map what is left.
        method: "calibrated" fits the dependence and allows for that fit's uncertainty.
            "published" is the test of Park, Hannig and Kang (2009), with their ridge estimate.
            "original" has the older independent-blocks threshold, and needs `autocovariance`.
            Those two need regular steps, and remove one season's means beforehand.

    Returns:
        A `SizerMap`. Its `noise_model` says what was assumed, and `sensitivity()` gives the
        verdict under each family. Its `data` hold the series without what was taken out.

    Example:
        >>> import jaxsizer as js
        >>> result = js.time_series_sizer("year", "flow", data=js.datasets.nile())
        >>> [feature.kind for feature in result.features()]
        ['fall']
    """
    levels = None if quantiles is None else check_quantiles(quantiles)
    check_method(method, levels is not None, autocovariance is not None, noise, derivative_order)
    check_option("detrend", detrend, (False, True))
    settings = check_settings(method, alpha, simultaneous, allocation, levels, derivative_order)
    calibrated = method == "calibrated"
    runner = Runner.of(dtype, serial=not calibrated and autocovariance is None)  # for the ridge
    if covariates is not None and not calibrated:
        raise ValueError(f"covariates need the calibrated method; got method={method!r}")
    inputs = check_inputs(x, y, data, weights, FEWEST_VALUES if calibrated else FEWEST_STEPS)
    inputs = without_fill_values(inputs, levels is None)
    inputs, others = read_covariates(covariates, data, x if y is None else y, inputs, FEWEST_VALUES)
    pixels = lay_out_map(inputs.axis, grid, bandwidths, n_grid, n_bandwidths, binned)
    known = None if autocovariance is None else check_autocovariance(autocovariance, len(inputs.y))
    clock, removed = (
        find_clock(inputs) if calibrated and known is None else read_clock(inputs),
        None,
    )
    if calibrated:
        seasons = read_periods(period, inputs, clock)
        inputs, removed = remove_effects(inputs, seasons, others, detrend)
    else:
        inputs, _ = adjust(inputs, read_clock(inputs), period, detrend)
    return map_series(
        MapBuilder(runner, inputs, pixels, settings),
        clock,
        Assumed(known=known, noise=noise, removed=removed),
        covariates=covariate_effects(inputs, others, removed),
    )


def map_series(
    builder: MapBuilder, clock: Clock | None, assumed: Assumed, **extra: Any
) -> SizerMap:
    runner, inputs, settings = builder.runner, builder.inputs, builder.settings
    fitted = assumed.known is None and settings.method == "calibrated"

    def analyse(index: int) -> _NoisyMap:
        series = runner.series(inputs, index, settle_ties=settings.n_levels > 0)
        if clock is not None and assumed.known is None and not fitted:
            check_runs(regular_series(series, clock), 1)
        timing = lay_out_series(builder, clock, series, FITTED if fitted else KNOWN)
        field = _field(
            builder, series, timing, fitted, _noise_options(assumed, index, series, timing)
        )
        field = assumed.amend(field, index)
        if_independent, p_values = runner.call(
            other_verdicts, field, settings.alpha, settings.allocation
        )
        own = field if assumed.noise == "auto" else field.under(assumed.noise)
        arrays = builder.finish(_with_curves(builder, own, series, timing), series, timing.span)
        explained = ~(np.abs(arrays.state) == 1).any(axis=(-2, -1)) & if_independent
        if not fitted:
            return _NoisyMap(arrays, explained, None)
        p_values = np.asarray(p_values, np.float64)
        verdicts = noise_verdicts(
            builder, series, timing, field, arrays, p_values, assumed.noise, extra.get("target", "")
        )
        return _NoisyMap(arrays, explained, verdicts)

    maps = runner.each_series(inputs, analyse)
    explained = inputs.per_series([one.explained_by_dependence for one in maps])
    if fitted:
        columns = zip(*(one.verdicts or () for one in maps), strict=True)
        found = dict(zip(NoiseVerdicts._fields, map(inputs.per_series, columns), strict=True))
        extra["noise_model"] = found.pop("noise_model")
        families = kernels.NOISE_OPTIONS
        extra["noise_families"] = Sensitivity(noise=assumed.noise, families=families, **found)
    else:
        name = "the ridge estimate" if assumed.known is None else assumed.source
        extra["noise_model"] = np.full(np.shape(explained), name) if np.ndim(explained) else name
    return builder.result([one.arrays for one in maps], explained_by_dependence=explained, **extra)


def _noise_options(assumed: Assumed, index: int, series: Series, timing: Timing) -> dict[str, Any]:
    """Return one series' `autocovariance` and `effect_errors`, in the kernels' units."""
    size, gamma = len(timing.y), None
    if assumed.known is not None:
        gamma = pad_zeros(assumed.known[index, :size] / series.scale**2, size)
    errors: dict[str, Any] = {
        "inflation": 1.0,
        "shapes": np.zeros((size, 0)),
        "wave": np.zeros((size, 2)),
    }
    if assumed.removed is not None:
        removed = assumed.removed[index]
        errors.update(inflation=removed.inflation, shapes=np.zeros((size, removed.shapes.shape[1])))
        errors["shapes"][timing.slots] = removed.shapes[series.rows] / series.scale
        errors["wave"][timing.slots] = removed.wave[series.rows]
    return {"autocovariance": gamma, "effect_errors": kernels.EffectErrors(**errors)}


def _needs_stand_ins(builder: MapBuilder, series: Series) -> bool:
    return builder.settings.n_levels > 0 and stand_ins_pay(series, builder.pixels.binned)


def _field(
    builder: MapBuilder, series: Series, timing: Timing, fitted: bool, options: dict[str, Any]
) -> kernels.TimeSeriesField:
    """Fit every family, so that one program serves each `noise`."""
    settings, size = builder.settings, len(timing.y)
    field: kernels.TimeSeriesField = builder.runner.call(
        kernels.time_series_field,
        timing.y,
        timing.grid,
        timing.bandwidths,
        settings.quantiles,
        method=settings.method,
        sensitivity=fitted,
        derivative_order=settings.derivative_order,
        curves=not _needs_stand_ins(builder, series),
        bins=builder.pixels.bins(size),
        hints=map_hints(series, settings.n_levels > 0, size),
        **timing.options,
        **options,
    )
    return field


def _with_curves(
    builder: MapBuilder, field: kernels.TimeSeriesField, series: Series, timing: Timing
) -> kernels.TimeSeriesField:
    if (levels := builder.settings.quantiles) is None or not _needs_stand_ins(builder, series):
        return field
    in_time = series._replace(x=np.resize(timing.times.astype(np.float64), len(series.x)))
    return with_long_curves(builder.runner, field, in_time, levels, map_hints(series, True))
