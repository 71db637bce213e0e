"""SiZer maps of quantiles, for independent noise."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import Allocation, MapMethod, Scope, check_option
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    Sample,
    as_sample,
    in_sample_order,
    like_levels,
)
from jaxsizer.kernels._inference._clustered_ranks import with_clusters
from jaxsizer.kernels._inference._colours import MapArrays, calibrate_and_colour
from jaxsizer.kernels._inference._field import Field, count_blocks, white_roughness
from jaxsizer.kernels._inference._rank_scores import QuantileTest, rank_score_test
from jaxsizer.kernels._inference._sandwich import check_clusters
from jaxsizer.kernels._inference._slope_tests import published_test
from jaxsizer.kernels._inference._sparsity import with_curves
from jaxsizer.kernels._smoothing._problem import QuantileFit
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale, variance_ratio
from jaxsizer.kernels._smoothing._quantile_fit import local_quantile
from jaxsizer.kernels._sums._plan import Binning

_CURVE_TOLERANCE = 0.2  # of the rounded corner, so far below a standard error
# Where y has no noise, the solver's own small errors must not pass for slopes. They are of the size
# of its corner, a hundredth of the noise scale, so the noise is taken as at least ten times that.
_LEAST_NOISE = 0.1


@jax.jit(static_argnames=("method", "curves", "binned", "bins"))
def quantile_field(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    method: MapMethod = "calibrated",
    curves: bool = True,
    max_iterations: ArrayLike = 200,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> Field:
    """Estimate and test the slope of each quantile at every pixel.

    Args:
        x, y, grid, bandwidths, weights, binned, bins, hints: As for `local_mean`.
        clusters: As for `mean_field`.
        quantiles, max_iterations: As for `local_quantile`.
        method: "calibrated" standardises the rank score Σ uᵢ(τ − [yᵢ < q]), where q is the local
            quantile and uᵢ are the weights of the mean's slope. Its gradient is zero. "published"
            divides the fitted slope by the mean's standard error times √(τ(1 − τ)) / φ(Φ⁻¹(τ))
            (Park, Lee and Hannig, 2010, equation 6).
        curves: False leaves out the fits, which the calibrated statistic does not need, and their
            standard errors. Those come from the density of the residuals (Powell, 1991).

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> kernels.quantile_field(x, x, [0.0], [0.5], [0.2, 0.8], curves=False).statistic.shape
        (2, 1, 1)
    """
    check_option("method", method, MapMethod)
    sample = as_sample(x, y, weights, hints)
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    levels, binning = sample.vector("quantiles", quantiles), Binning(binned, bins)
    if curves or method == "published":
        rows = sample.x, sample.y
        fits = map_curves(*rows, grid, bandwidths, levels, sample.weights, max_iterations)
    if method == "published":
        test, error = _wald_test(sample, grid, bandwidths, levels, binning, fits)
    else:
        test, error = rank_score_test(sample, grid, bandwidths, levels, binning), None
    if clusters is not None:
        check_clusters(method)
        members = in_sample_order("clusters", clusters, x, weights, hints)
        test = with_clusters(test, sample, members, grid, bandwidths, levels)
    test = like_levels(test, quantiles)
    field = Field(
        grid=grid,
        bandwidths=bandwidths,
        statistic=test.statistic,
        tested=test.tested,
        effective_size=test.effective_size,
        roughness=white_roughness(1),
        standard_error=like_levels(error, quantiles),
        gain=test.gain,
        block_counts=count_blocks(sample, test.effective_size),
        extent=sample.extent,
    )
    if not curves:
        return field
    lines, hints = like_levels(fits, quantiles), sample.hints
    return with_curves(
        field, lines, sample.x, sample.y, quantiles, weights=sample.weights, hints=hints
    )


def map_curves(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    weights: ArrayLike,
    max_iterations: ArrayLike | None,
    points_per_row: ArrayLike = 1,
) -> QuantileFit:
    """Fit a map's curves to rows that are sorted by x."""
    fits: QuantileFit = local_quantile(
        x,
        y,
        grid,
        bandwidths,
        quantiles,
        weights=weights,
        interpolate=True,
        points_per_row=points_per_row,
        tolerance=_CURVE_TOLERANCE,
        max_iterations=max_iterations,
        hints=PRESORTED,
    )
    return fits


def with_level_curves(field: Field, fits: list[QuantileFit], *rows: Any, **options: Any) -> Field:
    """Do what `with_curves` does, given the fits of each level apart."""
    stacked = jax.tree.map(lambda *levels: jnp.stack(levels).reshape(field.tested.shape), *fits)
    return with_curves(field, stacked, *rows, **options)


def _wald_test(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    levels: Array,
    binning: Binning,
    fits: QuantileFit,
) -> tuple[QuantileTest, Array]:
    """Return the published test of the fitted slopes, and their standard errors."""
    least_noise = _LEAST_NOISE * jnp.min(robust_scale(sample))
    mean = published_test(sample, grid, bandwidths, 1, binning, least_noise)
    error = mean.standard_error[None] * jnp.sqrt(variance_ratio(levels))[:, None, None]
    tested = mean.tested[None] & fits.converged & ~jnp.isnan(fits.derivative)
    statistic = divide(jnp.where(tested, fits.derivative, 0), error, tested)
    size = jnp.broadcast_to(mean.effective_size, tested.shape)
    return QuantileTest(statistic, size, tested), error


@jax.jit(static_argnames=("method", "simultaneous", "allocation", "curves", "binned", "bins"))
def quantile_map(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    method: MapMethod = "calibrated",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
    curves: bool = True,
    max_iterations: ArrayLike = 200,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> MapArrays:
    """Map the slope of each quantile: `quantile_field`, `calibrate` and `colour`.

    Args:
        x, y, grid, bandwidths, quantiles, weights, clusters, curves, max_iterations, binned, bins:
            As for `quantile_field`.
        alpha, method, simultaneous, allocation: As for `jaxsizer.quantile_sizer`.

    Returns:
        Arrays of shape ([Q,] H, G).

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> fan = (x + 1.1) * jnp.cos(jnp.arange(200) * 2.0)
        >>> kernels.quantile_map(x, fan, [0.0], [0.5], [0.2, 0.5, 0.8]).state.ravel().tolist()
        [-1, 0, 1]
    """
    field = quantile_field(
        x,
        y,
        grid,
        bandwidths,
        quantiles,
        weights=weights,
        clusters=clusters,
        method=method,
        curves=curves,
        max_iterations=max_iterations,
        binned=binned,
        bins=bins,
        hints=hints,
    )
    return calibrate_and_colour(field, alpha, method, simultaneous, allocation)
