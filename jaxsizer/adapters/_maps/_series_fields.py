"""Start the field of a time series, by the kernels that cost least to compile and to run."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._clock import Clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._maps._autocovariance import check_runs
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._effects import Removed
from jaxsizer.adapters._maps._timing import FITTED, KNOWN, Timing, lay_out_series
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._deferred import fetch
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._series import Series, regular_series
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.adapters._speedups._stand_ins import stand_ins_pay, with_long_curves
from jaxsizer.kernels._internal import (
    NoiseOption,
    SeriesLayout,
    fitted_mean_field,
    series_evidence,
)

# The noise is fitted on so many cells, so that few lengths compile that again. The last holds a
# series of any length on a default map.
_ROOMS = 128, 512, 1024


class Assumed(NamedTuple):
    """What the caller says of the noise, and what was taken out of the series."""

    known: Floats | None = None  # the autocovariance, with axes series, lag
    source: str = "the given autocovariance"
    noise: NoiseOption = "auto"
    removed: list[Removed] | None = None
    amend: Callable[[Any, Batch], Any] = lambda field, batch: field

    def fitted(self, builder: MapBuilder) -> bool:
        return self.known is None and builder.settings.method == "calibrated"


def timing_of(builder: MapBuilder, clock: Clock | None, assumed: Assumed, series: Series) -> Timing:
    return lay_out_series(builder, clock, series, FITTED if assumed.fitted(builder) else KNOWN)


def start_field(builder: MapBuilder, clock: Clock | None, assumed: Assumed, batch: Batch) -> Any:
    """Fit every family, so that one program serves each `noise`."""
    settings, fitted, ranks = (
        builder.settings,
        assumed.fitted(builder),
        builder.settings.n_levels > 0,
    )
    if clock is not None and assumed.known is None and not fitted:
        check_runs(regular_series(batch.first, clock), 1)
    timing = timing_of(builder, clock, assumed, batch.first)

    def arguments(index: int, series: Series) -> dict[str, Any]:
        own = timing if series is batch.first else timing_of(builder, clock, assumed, series)
        hints = map_hints(series, ranks, len(own.y))
        return {"y": own.y, "hints": hints, **_noise_options(assumed, index, series, own)}

    given = {"grid": timing.grid, "bandwidths": timing.bandwidths, **timing.when}
    binning = builder.pixels.binning
    if fitted and not ranks and batch.size is None:  # in one program, a batch shares its times
        given["layout"] = SeriesLayout(settings.derivative_order, binning, **timing.cutting)
        return _start_fitted_mean(builder, timing, given, batch.each(arguments))
    return builder.runner.start(
        kernels.time_series_field,
        quantiles=settings.quantiles,
        method=settings.method,
        sensitivity=fitted,
        derivative_order=settings.derivative_order,
        curves=not _needs_stand_ins(builder, batch.first),
        **binning.options,
        **given,
        **timing.cutting,
        **batch.each(arguments),
    )


def _start_fitted_mean(
    builder: MapBuilder, timing: Timing, given: dict[str, Any], own: dict[str, Any]
) -> Any:
    """Start the two halves of `kernels.time_series_field`. Only the first reads the rows."""
    room = next((size for size in _ROOMS if size >= timing.n_cells), timing.n_cells)
    runner, order = builder.runner.in_haste(room < _ROOMS[-1]), builder.settings.derivative_order
    evidence = runner.start(series_evidence, room=room, **given, **own)
    return runner.start(fitted_mean_field, evidence, "auto", True, order, builder.pixels.binning)


def _noise_options(assumed: Assumed, index: int, series: Series, timing: Timing) -> dict[str, Any]:
    """Return one series' `effect_errors` and any `autocovariance`, in the kernels' units."""
    size = len(timing.y)
    options: dict[str, Any] = {}
    if assumed.known is not None:
        options["autocovariance"] = pad_zeros(assumed.known[index, :size] / series.scale**2, size)
    if assumed.removed is not None:
        removed = assumed.removed[index]
        shapes, wave = np.zeros((size, removed.shapes.shape[1])), np.zeros((size, 2))
        shapes[timing.slots] = removed.shapes[series.rows] / series.scale
        wave[timing.slots] = removed.wave[series.rows]
        errors: dict[str, Any] = {"inflation": removed.inflation, "shapes": shapes, "wave": wave}
        options["effect_errors"] = kernels.EffectErrors(**errors)
    return options


def _needs_stand_ins(builder: MapBuilder, series: Series) -> bool:
    return builder.settings.n_levels > 0 and stand_ins_pay(series, builder.pixels.binning.binned)


def with_any_long_curves(
    builder: MapBuilder, clock: Clock | None, assumed: Assumed, field: Any, series: Series
) -> Any:
    """Add a quantile map's curves, if the series was too long for its field to have them."""
    if (levels := builder.settings.quantiles) is None or not _needs_stand_ins(builder, series):
        return field
    times = timing_of(builder, clock, assumed, series).times
    in_time = series._replace(x=np.resize(times.astype(np.float64), len(series.x)))
    field, hints = fetch(field), map_hints(series, True)
    where = field.grid, field.bandwidths
    return with_long_curves(builder.runner, field, in_time, *where, levels, hints)
