"""SiZer maps of the mean and of quantiles, for dependent noise."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import Clock, find_clock, read_clock
from jaxsizer.adapters._inputs._covariates import read_covariates
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._inputs._periods import read_periods
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap
from jaxsizer.adapters._maps._effects import covariate_effects, remove_effects
from jaxsizer.adapters._maps._known_noise import check_autocovariance
from jaxsizer.adapters._maps._noise_words import NoiseVerdicts, noise_verdicts
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._series_fields import (
    Assumed,
    start_field,
    timing_of,
    with_any_long_curves,
)
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import (
    Allocation,
    NoiseOption,
    OtherVerdicts,
    Scope,
    SeriesMethod,
    check_method,
    check_option,
    other_verdicts,
)
from jaxsizer.results import Sensitivity, SizerMap

FEWEST_VALUES = 8  # of a calibrated map: a window needs five, and the noise three more than a line
FEWEST_STEPS = 20  # of the other methods, which estimate a covariance at every lag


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
    keep: Any = (),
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
    inputs = check_inputs(
        x, y, data, weights, FEWEST_VALUES if calibrated else FEWEST_STEPS, keep=keep
    )
    inputs, others = read_covariates(covariates, data, x if y is None else y, inputs, FEWEST_VALUES)
    inputs = rows_to_map(runner, inputs, grid, in_time=True)
    if calibrated and (levels is None or period is not None or others.names or detrend):
        # A covariate may explain a wild value, and would then miss a tame one by as much.
        inputs = with_tame_values(inputs, leave_out=bool(others.names))
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, binned)
    known = None if autocovariance is None else check_autocovariance(autocovariance, len(inputs.y))
    clock, removed = (
        find_clock(inputs) if calibrated and known is None else read_clock(inputs),
        None,
    )
    if calibrated:
        seasons = read_periods(period, inputs, clock)
        inputs, removed = remove_effects(inputs, seasons, others, detrend)
    else:
        inputs = adjust(inputs, read_clock(inputs), period, detrend)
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
    fitted = assumed.fitted(builder)

    def start(batch: Batch) -> tuple[kernels.TimeSeriesField, OtherVerdicts, SeriesMap]:
        field = assumed.amend(start_field(builder, clock, assumed, batch), batch)
        stages = settings.alpha, settings.scope, settings.allocation
        own = (
            field
            if assumed.noise == "auto"
            else runner.start(kernels.TimeSeriesField.under, field, assumed.noise)
        )
        inference = builder.infer(with_any_long_curves(builder, clock, assumed, own, batch.first))
        return field, runner.in_haste().start(other_verdicts, field, *stages), inference

    def finish(_: int, series: Series, found: Any) -> _NoisyMap:
        (field, others, inference), timing = found, timing_of(builder, clock, assumed, series)
        arrays = builder.in_units(inference, series, timing.span)
        explained = ~(np.abs(arrays.state) == 1).any(axis=(-2, -1)) & others.coloured_if_independent
        if not fitted:
            return _NoisyMap(arrays, explained, None)
        verdicts = noise_verdicts(
            builder, series, timing, field, arrays, others, assumed.noise, extra.get("target", "")
        )
        return _NoisyMap(arrays, explained, verdicts)

    steps = 0 if clock is None else clock.span + 1
    maps = builder.each_series(start, finish, steps)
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
