"""The SiZer map of the mean, for independent noise."""

from __future__ import annotations

import jax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import (
    DERIVATIVE_ORDERS,
    Allocation,
    MapMethod,
    Scope,
    check_option,
)
from jaxsizer.kernels._core._sample import Hints, as_sample, in_sample_order
from jaxsizer.kernels._inference._colours import MapArrays, calibrate_and_colour
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._sandwich import Terms, check_clusters, clustered_test
from jaxsizer.kernels._inference._slope_tests import calibrated_test, published_test
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._sums._plan import Binning


@jax.jit(static_argnames=("method", "derivative_order", "binned", "bins"))
def mean_field(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    method: MapMethod = "calibrated",
    derivative_order: int = 1,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> Field:
    """Estimate and test the slope or the curvature of the mean at every pixel.

    The estimate is a multiple of Σ uᵢyᵢ, with Σ uᵢ² = 1, and the statistic divides that by the
    local noise (Chaudhuri and Marron, 1999). Both have gradients in y and the bandwidths.

    Args:
        x, y, grid, bandwidths, weights, binned, bins, hints: As for `local_mean`.
        clusters: Shape (n,): whole numbers from 0 to n − 1. Rows with the same one may depend on
            each other in any way. The variance is then summed over the points, whatever `binned`
            is.
        method: How the noise is estimated. "calibrated" takes the larger of two means of squared
            pseudo-residuals, and allows for its error by Student's t. "published" smooths the
            absolute differences of y (Park, Lee and Hannig, 2010, equation 6).
        derivative_order: 1 for the slope, 2 for the curvature.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> jnp.sign(kernels.mean_field(x, x**2, [-0.5, 0.5], [0.2]).statistic).tolist()
        [[-1.0, 1.0]]
    """
    check_option("method", method, MapMethod)
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    sample = as_sample(x, y, weights, hints)
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    roughness = white_roughness(derivative_order)
    if clusters is not None:
        check_clusters(method)
        members = in_sample_order("clusters", clusters, x, weights, hints)
        terms, step = Terms.of_mean(sample), step_of(sample)
        pixels = clustered_test(sample, terms, members, step, grid, bandwidths, derivative_order)
        return pixels.field(sample, grid, bandwidths, roughness, cautious=False)
    test = published_test if method == "published" else calibrated_test
    pixels = test(sample, grid, bandwidths, derivative_order, Binning(binned, bins))
    return pixels.field(sample, grid, bandwidths, roughness)


@jax.jit(
    static_argnames=(
        "method",
        "simultaneous",
        "allocation",
        "derivative_order",
        "binned",
        "bins",
    )
)
def mean_map(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    method: MapMethod = "calibrated",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
    derivative_order: int = 1,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> MapArrays:
    """Map the slope or the curvature of the mean: `mean_field`, `calibrate` and `colour`.

    Args:
        x, y, grid, bandwidths, weights, binned, bins: As for `local_mean`.
        alpha, method, simultaneous, allocation, derivative_order: As for `jaxsizer.sizer`.
        clusters: As for `mean_field`.

    Returns:
        Arrays of shape (H, G). `converged` and `iterations` are None.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> kernels.mean_map(x, x**2, [-0.5, 0.5], [0.2]).state.tolist()
        [[-1, 1]]
    """
    field = mean_field(
        x,
        y,
        grid,
        bandwidths,
        weights=weights,
        clusters=clusters,
        method=method,
        derivative_order=derivative_order,
        binned=binned,
        bins=bins,
        hints=hints,
    )
    return calibrate_and_colour(field, alpha, method, simultaneous, allocation)
