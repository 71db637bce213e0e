"""Maps of many y on one prepared design."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import (
    NoiseOption,
    SeriesMethod,
    check_combination,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._inference._calibration import Calibration
from jaxsizer.kernels._inference._colours import MapArrays, colour, map_of
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._maps._design import Design
from jaxsizer.kernels._maps._noises._stationary import Times, TimeSeriesField
from jaxsizer.kernels._maps._parts import Pixels
from jaxsizer.kernels._maps._targets._mean import mean_scores
from jaxsizer.kernels._maps._time_series import colour_series, series_noise
from jaxsizer.kernels._sums._plan import DIRECT


@public_kernel()
def prepared_mean_field(design: Design, y: ArrayLike) -> Field:
    """Return the `mean_field` of y, shape (n,), on a prepared design. Vmap it over y.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> design = kernels.prepare_design(x, [-0.5, 0.5], [0.2])
        >>> kernels.prepared_mean_field(design, x**2).tested.tolist()
        [[True, True]]
    """
    sample = design.sample(y)
    return design.test(sample).field(sample, design.grid, design.bandwidths, design.roughness)


@public_kernel()
def prepared_mean_map(design: Design, y: ArrayLike) -> MapArrays:
    """Return the `mean_map` of y, shape (n,), by the design's own calibration. Vmap it over y.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> design = kernels.prepare_design(x, [-0.5, 0.5], [0.2])
        >>> maps = jax.vmap(kernels.prepared_mean_map, (None, 0))(design, jnp.stack([x, x**2]))
        >>> maps.state.tolist()
        [[[1, 1]], [[-1, 1]]]
    """
    field = prepared_mean_field(design, y)
    arrays: MapArrays = colour(field, Calibration(threshold=design.threshold))
    # The same colours follow from t itself, and then a study that reads only them never pays for
    # the normal scores.
    t = divide(jnp.where(field.tested, field.derivative, 0), field.standard_error, field.tested)
    by_t = colour(replace(field, statistic=t), Calibration(threshold=design.t_threshold))
    return arrays._replace(state=by_t.state)


@public_kernel(static_argnames=("method", "noise", "sensitivity"))
def prepared_time_series_field(
    design: Design,
    y: ArrayLike,
    *,
    autocovariance: ArrayLike | None = None,
    method: SeriesMethod = "calibrated",
    noise: NoiseOption = "auto",
    sensitivity: bool = False,
) -> TimeSeriesField:
    """Return the `time_series_field` of the mean of y, shape (n,), on a design of `prepare_series`.

    Slopes and their variances are matrix products. Noise that is not known is still fitted to
    each series.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> design = kernels.prepare_series(100, [50.0], [30.0])
        >>> y = jnp.linspace(-2, 2, 100)
        >>> kernels.prepared_time_series_map(design, y, autocovariance=[1, 0.5]).map.state.tolist()
        [[1]]
    """
    if design.lags is None:
        raise ValueError("a time-series map needs the design of prepare_series")
    check_combination(method=method, noise=noise, in_time=True, known=autocovariance is not None)
    sample = design.sample(y)
    pixels = Pixels(design.grid, design.bandwidths, 1, DIRECT)
    times = Times(steps=sample.x, n_steps=len(sample.x), lag_weights=design.lags)
    part = series_noise(times, autocovariance, method, noise, sensitivity=sensitivity)
    return part.field(mean_scores(sample, pixels, design.test(sample)), None)


prepared_time_series_map = map_of(
    prepared_time_series_field, "prepared_time_series_map", colour_series
)
