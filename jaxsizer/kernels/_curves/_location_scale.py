"""Racine and Li's quantile curves, which share one location curve and one scale curve."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._order_statistics import Ranked, weighted_quantiles
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    Sample,
    as_sample,
    like_levels,
    packed,
)
from jaxsizer.kernels._curves._bandwidth_choice import select_bandwidth
from jaxsizer.kernels._curves._selection import Choice
from jaxsizer.kernels._curves._spacing import narrowest_windows
from jaxsizer.kernels._curves._spikes import find_spikes
from jaxsizer.kernels._smoothing._ragged_mean import ragged_mean


class LocationScaleFit(NamedTuple):
    """Quantile curves `location + offsets × scale`.

    Attributes:
        fit: Shape ([Q,] G).
        location, scale: Shape (G,).
        offsets: The standardised residuals' quantiles, Φ⁻¹(δ₀) in the paper, shape ([Q]).
        bandwidth, scale_bandwidth: As given or chosen.
        choice: The search for `bandwidth`, or None if it was given.
    """

    fit: Array
    location: Array
    scale: Array
    offsets: Array
    bandwidth: Array
    scale_bandwidth: Array
    choice: Choice | None


@public_kernel()
def location_scale_quantile(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidth: ArrayLike | None,
    quantiles: ArrayLike,
    *,
    scale_bandwidth: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    hints: Hints | None = None,
) -> LocationScaleFit:
    """Smooth yᵢ + z·b(xᵢ) by local lines, with z such that a share τ of the data lies below.

    b is the local mean of the absolute residuals from the smooth of y. That is the estimator of
    Racine and Li (2017) for y = a(x) + b(x)·ε. Spikes in y count towards z, but not towards the
    smooths, and each window is widened to `least_bandwidths`.

    Args:
        x, y, weights, hints: As for `local_mean`.
        grid: Ascending locations that cover x, shape (G,). Residuals come from the curves
            interpolated on it, so pass x itself, or places well within a bandwidth of each other.
        bandwidth: Of the local lines, or None to cross-validate the smooth of y.
        quantiles: Levels in (0, 1), a number or shape (Q,).
        scale_bandwidth: Of b, or None to cross-validate it.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> y = x + jax.random.normal(jax.random.key(0), (200,))
        >>> fit = kernels.location_scale_quantile(x, y, x, 0.3, 0.9, scale_bandwidth=0.5).fit
        >>> round(float(jnp.mean(y < fit)), 1)
        0.9
    """
    sample = as_sample(x, y, weights, hints)
    grid, levels = sample.vector("grid", grid), sample.vector("quantiles", quantiles)

    spikes = find_spikes(sample.x, sample.y, sample.used).found
    kept = sample.used & ~spikes

    def cross_validated(own: Sample, degree: int) -> Choice:
        choice: Choice = select_bandwidth(
            own.x, own.y, weights=own.weights, degree=degree, hints=PRESORTED
        )
        return choice

    def smoothed(values: Array, width: Array, degree: int) -> tuple[Array, Array]:
        """Return the curve on the grid and at the data."""
        own = packed(sample.x, values, sample.weights, kept)
        widths = jnp.maximum(width, narrowest_windows(own, grid, degree, "gaussian"))
        curve = ragged_mean(own, grid, widths, degree, "gaussian")
        return curve, jnp.interp(sample.x, grid, curve)

    choice = cross_validated(sample, 1) if bandwidth is None else None
    width = jnp.asarray(bandwidth if choice is None else choice.best, grid.dtype)
    location, centres = smoothed(sample.y, width, 1)
    sizes = jnp.abs(sample.y - centres)
    if scale_bandwidth is None:
        scale_bandwidth = cross_validated(packed(sample.x, sizes, sample.weights, kept), 0).best
    scale_width = jnp.asarray(scale_bandwidth, grid.dtype)
    _, spreads = smoothed(sizes, scale_width, 0)
    # A local line may dive below 0 at an edge, and would turn the levels over.
    floor = jnp.min(jnp.where(kept, spreads, jnp.inf)) / 2
    floor = jnp.maximum(floor, epsilon(grid) * (jnp.max(jnp.abs(centres)) + epsilon(grid)))
    scale, scales = (jnp.maximum(curve, floor) for curve in smoothed(spreads, width, 1))
    ranked = Ranked.of(sample.with_y((sample.y - centres) / scales))
    offsets = weighted_quantiles(ranked, ranked.ranks, sample.weights, levels)
    return LocationScaleFit(
        fit=like_levels(location[None] + offsets[:, None] * scale[None], quantiles),
        location=location,
        scale=scale,
        offsets=like_levels(offsets, quantiles),
        bandwidth=width,
        scale_bandwidth=scale_width,
        choice=choice,
    )
