"""SiZer maps for independent noise: a fit, a test and a threshold, put together."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import as_sample, check_option, divide
from jaxsizer.kernels._inference._rank_scores import rank_score_test
from jaxsizer.kernels._inference._slope_tests import SlopeTest, calibrated_test, published_test
from jaxsizer.kernels._inference._thresholds import (
    classify,
    hannig_marron_threshold,
    scale_space_threshold,
    scope_of,
    white_roughness,
)
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale, variance_ratio
from jaxsizer.kernels._smoothing._quantile_fit import local_quantile

CURVE_TOLERANCE = 0.2  # of the rounded corner, so far below a standard error


class MapArrays(NamedTuple):
    """The arrays of a map, each with axes [quantile,] bandwidth, location.

    `state` is -1 (falling), 0 (undecided), 1 (rising) or 2 (too little data). `statistic` is on
    the normal scale. It and `standard_error` are 0 where the state is 2. A field that the method
    does not have is None.
    """

    state: Array
    statistic: Array
    threshold: Array
    effective_size: Array
    fit: Array | None = None
    derivative: Array | None = None
    standard_error: Array | None = None
    converged: Array | None = None
    iterations: Array | None = None


def decide(statistic: Array, threshold: Array, tested: Array, effective_size: Array) -> MapArrays:
    """Colour a map, given each row's threshold."""
    threshold = jnp.broadcast_to(threshold[..., None], statistic.shape)
    return MapArrays(
        state=classify(statistic, threshold, tested),
        statistic=jnp.where(tested, statistic, 0),
        threshold=threshold,
        effective_size=jnp.broadcast_to(effective_size, statistic.shape),
    )


def coloured_test(test: SlopeTest, threshold: Array) -> MapArrays:
    return decide(test.statistic, threshold, test.tested, test.effective_size)._replace(
        fit=test.fit,
        derivative=test.derivative,
        standard_error=jnp.where(test.tested, test.standard_error, 0),
    )


@jax.jit(static_argnames=("method", "simultaneous", "derivative_order"))
def row_thresholds(
    tested: Array,
    grid: Array,
    bandwidths: Array,
    alpha: ArrayLike,
    method: str,
    simultaneous: str | None,
    derivative_order: int = 1,
) -> Array:
    """Return the thresholds for independent noise, for one map or for one at each level."""
    scope, roughness = scope_of(method, simultaneous), white_roughness(derivative_order)

    def of_map(tested: Array) -> Array:
        if method == "published":
            return hannig_marron_threshold(grid, bandwidths, alpha, scope, roughness)
        return scale_space_threshold(tested, grid, bandwidths, alpha, scope, roughness)

    return of_map(tested) if tested.ndim == 2 else jax.vmap(of_map)(tested)


@jax.jit(
    static_argnames=("method", "simultaneous", "derivative_order", "bins", "presorted", "plain")
)
def mean_map(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    method: str = "calibrated",
    simultaneous: str | None = None,
    derivative_order: int = 1,
    bins: int | None = None,
    presorted: bool = False,
    plain: bool = False,
    sorted_y: ArrayLike | None = None,
) -> MapArrays:
    """Test the slope or the curvature of the mean at every pixel.

    The statistic, like the fit, has gradients in y and the bandwidths.

    Args:
        x, y, grid, bandwidths, weights, bins, presorted: As for `local_mean`.
        alpha, method, simultaneous, derivative_order: As for `jaxsizer.sizer`.
        plain: Promise that the used rows have equal weights and no tied x, which halves the work.
        sorted_y: The used y in ascending order, padded at the end to shape (n,). Giving it saves
            a sort, which XLA does slowly on a CPU.

    Returns:
        Arrays of shape (H, G). `converged` and `iterations` are None.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> kernels.mean_map(x, x**2, [-0.5, 0.5], [0.2]).state.tolist()
        [[-1, 1]]
    """
    check_option("derivative_order", derivative_order, (1, 2))
    sample = as_sample(x, y, weights, presorted)
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    if method == "published":
        test = published_test(sample, grid, bandwidths, derivative_order, bins, plain)
    else:
        test = calibrated_test(sample, grid, bandwidths, derivative_order, bins, sorted_y, plain)
    threshold = row_thresholds(
        test.tested, grid, bandwidths, alpha, method, simultaneous, derivative_order
    )
    return coloured_test(test, threshold)


@jax.jit(static_argnames=("method", "simultaneous", "curves", "bins", "presorted", "plain"))
def quantile_map(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    method: str = "calibrated",
    simultaneous: str | None = None,
    curves: bool = True,
    max_iterations: ArrayLike = 200,
    bins: int | None = None,
    presorted: bool = False,
    plain: bool = False,
    y_order: ArrayLike | None = None,
) -> MapArrays:
    """Test the slope of each quantile at every pixel.

    Args:
        x, y, grid, bandwidths, weights, bins, presorted: As for `local_mean`.
        quantiles, max_iterations: As for `local_quantile`.
        alpha, method, simultaneous: As for `jaxsizer.quantile_sizer`.
        plain: As for `mean_map`.
        curves: False skips the fits, which the calibrated colours do not need.
        y_order: With `presorted`, the stable order of the rows by y, unused rows last. Giving it
            saves a sort, which XLA does slowly on a CPU.

    Returns:
        Arrays of shape ([Q,] H, G). Only the published method has a `standard_error`. The
        calibrated statistic is made of ranks, so its gradient is zero.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> fan = (x + 1.1) * jnp.cos(jnp.arange(200) * 2.0)
        >>> kernels.quantile_map(x, fan, [0.0], [0.5], [0.2, 0.5, 0.8]).state.ravel().tolist()
        [-1, 0, 1]
    """
    if y_order is not None and not presorted:
        raise ValueError("y_order refers to rows sorted by x, so it needs presorted=True")
    sample = as_sample(x, y, weights, presorted)
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    levels = sample.vector("quantiles", quantiles)
    lines = local_quantile(
        sample.x,
        sample.y,
        grid,
        bandwidths,
        levels,
        weights=sample.weights,
        interpolate=True,
        tolerance=CURVE_TOLERANCE,
        max_iterations=max_iterations,
        presorted=True,
    )
    if method == "published":
        # Where y has no noise, the solver's own small errors must not pass for slopes.
        test = published_test(
            sample, grid, bandwidths, 1, bins, plain, 0.1 * jnp.min(robust_scale(sample))
        )
        error = test.standard_error[None] * jnp.sqrt(variance_ratio(levels))[:, None, None]
        tested = test.tested[None] & lines.converged & ~jnp.isnan(lines.derivative)
        statistic = divide(jnp.where(tested, lines.derivative, 0), error, tested)
        threshold = row_thresholds(tested, grid, bandwidths, alpha, method, simultaneous)
        result = decide(statistic, threshold, tested, test.effective_size)
        result = result._replace(standard_error=jnp.where(tested, error, 0))
    else:
        if y_order is None:
            y_order = jnp.argsort(jnp.where(sample.used, sample.y, jnp.inf), stable=True)
        ranks = rank_score_test(sample, jnp.asarray(y_order), grid, bandwidths, levels, bins, plain)
        threshold = row_thresholds(ranks.tested, grid, bandwidths, alpha, method, simultaneous)
        result = decide(ranks.statistic, threshold, ranks.tested, ranks.effective_size)
    if curves:  # otherwise the compiler drops the fits that nothing reads
        result = result._replace(**lines._asdict())
    if jnp.asarray(quantiles).ndim == 0:
        result = jax.tree.map(lambda field: field[0], result)
    return result
