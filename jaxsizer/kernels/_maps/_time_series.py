"""SiZer maps for dependent noise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import (
    Sample,
    as_steps,
    check_option,
    divide,
    root,
)
from jaxsizer.kernels._inference._dependence import (
    Frame,
    NoiseSummary,
    rank_residuals,
    score_correlation,
)
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS
from jaxsizer.kernels._inference._slope_tests import calibrated_test
from jaxsizer.kernels._inference._thresholds import (
    TOO_LITTLE_DATA,
    blocks_threshold,
    hannig_marron_threshold,
    scale_space_threshold,
    scope_of,
)
from jaxsizer.kernels._maps._mean import MapArrays, decide, quantile_map, row_thresholds
from jaxsizer.kernels._maps._prepared import Design
from jaxsizer.kernels._noise import _ridge
from jaxsizer.kernels._smoothing._pseudo_residuals import find_ties, squared_residuals

_BURST_MARGIN = 1.5  # standard errors by which local noise must exceed the average to count


class TimeSeriesArrays(NamedTuple):
    """A time-series map, and what it assumed.

    Attributes:
        map: The map itself.
        coloured_if_independent: Whether the default map for independent noise has any colour.
        noise: The fitted model, or None if an autocovariance was given or estimated by ridge.
    """

    map: MapArrays
    coloured_if_independent: Array
    noise: NoiseSummary | None


def check_method(method: str, simultaneous: str | None, levels: bool, known: bool) -> str:
    """Check that the method suits what was given, and return the scope of `alpha`."""
    check_option("method", method, ("calibrated", "published", "original"))
    if levels and method != "calibrated":
        raise ValueError(f"the {method} method maps the mean only; quantiles need 'calibrated'")
    if method == "original" and not known:
        raise ValueError("the original method needs an autocovariance; pilot_sizer estimates some")
    return scope_of("published" if method == "original" else method, simultaneous)


@jax.jit(static_argnames=("method", "simultaneous", "curves", "block", "bins", "plain"))
def time_series_map(
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    autocovariance: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    method: str = "calibrated",
    simultaneous: str | None = None,
    season_size: ArrayLike = 1,
    curves: bool = True,
    block: int = 1,
    bins: int | None = None,
    plain: bool = False,
    sorted_y: ArrayLike | None = None,
    y_order: ArrayLike | None = None,
) -> TimeSeriesArrays:
    """Test the slope of a series' mean, or of its quantiles, allowing for dependent noise.

    Args:
        y: One centred value for each step of time, shape (n,).
        grid, bandwidths: In steps. The first value of y is at 0.
        quantiles: Levels, or None for the mean.
        weights: Shape (n,). 0 marks a missing step, or padding at the end.
        autocovariance: The noise's known autocovariance from lag 0, which is 0 past its end.
        alpha, simultaneous: As for `jaxsizer.time_series_sizer`.
        method: "calibrated", "published", or "original", which needs `autocovariance` and has
            the independent-blocks threshold.
        season_size: The number of seasonal means already removed from y.
        block: Handle the noise in blocks of this many steps. Time and memory grow with
            (n / block)². 1 is exact; keep it below 0.4 of the narrowest bandwidth if the noise is
            fitted, and below an eighth otherwise.
        curves, bins, plain, sorted_y, y_order: As for `mean_map` and `quantile_map`, on the
            observed steps alone.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> y = jnp.linspace(-2, 2, 100) + jax.random.normal(jax.random.key(0), (100,))
        >>> kernels.time_series_map(y, [50.0], [30.0]).map.state.tolist()
        [[1]]
    """
    scope = check_method(method, simultaneous, quantiles is not None, autocovariance is not None)
    y, weights = as_steps(y, weights)
    vector = Sample(y, y, weights).vector
    pixels = vector("grid", grid), vector("bandwidths", bandwidths)
    frame = Frame(y, weights, *pixels, block, bins, plain)
    gamma, lost = _every_lag(autocovariance, y), jnp.asarray(season_size, y.dtype) - 1
    if quantiles is None:
        return _mean(frame, gamma, lost, alpha, method, scope, sorted_y)
    result = _quantiles(
        frame, gamma, lost, vector("quantiles", quantiles), alpha, scope, curves, y_order
    )
    return result if jnp.asarray(quantiles).ndim else jax.tree.map(lambda field: field[0], result)


@jax.jit(static_argnames=("method", "simultaneous"))
def prepared_time_series_map(
    design: Design,
    y: ArrayLike,
    *,
    autocovariance: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    method: str = "calibrated",
    simultaneous: str | None = None,
    season_size: ArrayLike = 1,
) -> TimeSeriesArrays:
    """Return the `time_series_map` of the mean of y, shape (n,), on a design of `prepare_series`.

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
    scope = check_method(method, simultaneous, False, autocovariance is not None)
    y, weights = as_steps(design.checked(y), design.weights[jnp.argsort(design.order)])
    frame = Frame(y, weights, design.grid, design.bandwidths, 1, None, design=design)
    lost = jnp.asarray(season_size, y.dtype) - 1
    return _mean(frame, _every_lag(autocovariance, y), lost, alpha, method, scope, None)


def _every_lag(autocovariance: ArrayLike | None, y: Array) -> Array | None:
    if autocovariance is None:
        return None
    given = Sample(y, y, y).vector("autocovariance", autocovariance)[: len(y)]
    return jnp.pad(given, (0, len(y) - len(given)))


def _mean(
    frame: Frame,
    gamma: Array | None,
    lost: Array,
    alpha: ArrayLike,
    method: str,
    scope: str,
    sorted_y: ArrayLike | None,
) -> TimeSeriesArrays:
    sample, converged = frame.sample(), jnp.asarray(True)
    if frame.design is None:
        test = calibrated_test(sample, *frame.pixels(), 1, frame.bins, sorted_y, frame.plain)
    else:
        test = frame.design.test(sample)
    if_independent = row_thresholds(test.tested, *frame.pixels(), alpha, "calibrated", None)
    if gamma is None and method == "published":
        gamma, converged, _ = _ridge.autocovariance(frame.y, weights=frame.weights)
    dependence = frame.fitted(frame.y, lost) if gamma is None else frame.known(gamma)
    variance, size = dependence.variance, test.effective_size
    if gamma is None:
        # An outlier or a burst of noise raises the variance of the windows that hold it.
        squares = squared_residuals(sample, find_ties(sample, frame.plain))
        average = jnp.sum(squares) / jnp.sum(sample.used)
        local = divide(divide(test.standard_error, test.gain) ** 2, average)
        variance *= jnp.maximum(local - _BURST_MARGIN * jnp.sqrt(2 / test.freedom), 1)
    elif method == "original":
        size = size * jnp.minimum(divide(gamma[0], variance), 1)
    noiseless = jnp.all(jnp.where(sample.used, sample.y == sample.y[0], True))
    valid = (variance > 0) & (dependence.roughness[:, None] > 0) & (size >= 5)
    tested = test.tested & (valid | noiseless) & converged
    error = test.gain * jnp.maximum(root(variance), test.rounding)

    if method == "calibrated":
        threshold = scale_space_threshold(
            tested, *frame.pixels(), alpha, scope, dependence.roughness, dependence.doubt
        )
    elif method == "published":
        threshold = hannig_marron_threshold(*frame.pixels(), alpha, scope, dependence.roughness)
    else:
        counts = divide(jnp.sum(sample.used), jnp.mean(test.effective_size, axis=1))
        threshold = blocks_threshold(jnp.maximum(counts, 1), alpha, scope)
    statistic = divide(jnp.where(tested, test.derivative, 0), error, tested)
    result = decide(statistic, threshold, tested, size)._replace(
        fit=test.fit,
        derivative=test.derivative,
        standard_error=jnp.where(tested, error, 0),
        converged=jnp.broadcast_to(converged, tested.shape),
    )
    coloured = jnp.any(test.tested & (jnp.abs(test.statistic) > if_independent[:, None]))
    return TimeSeriesArrays(result, coloured, dependence.summary)


def _quantiles(
    frame: Frame,
    gamma: Array | None,
    lost: Array,
    levels: Array,
    alpha: ArrayLike,
    scope: str,
    curves: bool,
    y_order: ArrayLike | None,
) -> TimeSeriesArrays:
    """Scale the rank-score statistic by the dependence of the scores themselves."""
    sample = frame.sample()
    options = {"alpha": alpha, "curves": curves, "bins": frame.bins, "y_order": y_order}
    if_independent = quantile_map(
        sample.x,
        sample.y,
        *frame.pixels(),
        levels,
        weights=sample.weights,
        presorted=True,
        plain=frame.plain,
        **options,
    )
    residuals = rank_residuals(frame) if gamma is None else frame.y

    def at_level(inputs: tuple[Array, MapArrays]) -> tuple[MapArrays, NoiseSummary | None]:
        tau, independent = inputs
        if gamma is None:
            cut = jnp.nanquantile(jnp.where(frame.weights > 0, residuals, jnp.nan), tau)
            scores = (tau - (residuals < cut)) / jnp.sqrt(tau * (1 - tau))
            dependence = frame.fitted(scores, 0 * lost)
        else:
            dependence = frame.known(score_correlation(gamma / gamma[0], tau))
        # Scores that are all alike say nothing of dependence.
        inflation = jnp.where(dependence.variance > 1e-6, dependence.variance, 1)
        size = independent.effective_size / jnp.maximum(inflation, 1)
        tested = (independent.state != TOO_LITTLE_DATA) & (dependence.roughness[:, None] > 0)
        tested &= size * jnp.minimum(tau, 1 - tau) >= TAIL_POINTS
        threshold = scale_space_threshold(
            tested, *frame.pixels(), alpha, scope, dependence.roughness, dependence.doubt
        )
        result = decide(independent.statistic / jnp.sqrt(inflation), threshold, tested, size)
        return MapArrays(*result[:4], *independent[4:]), dependence.summary

    result, summary = lax.map(at_level, (levels, if_independent))
    coloured = jnp.any(jnp.abs(if_independent.state) == 1, axis=(1, 2))
    return TimeSeriesArrays(result, coloured, summary)
