"""The standard error of a local quantile's slope, from the density of its residuals at 0.

This is Powell's (1991) sandwich, with a box that holds a set share of the window on each side of
the line. The density changes slowly along a row, so it is estimated at a few pixels, from an even
subsample of each window, and interpolated between them.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample, like_levels
from jaxsizer.kernels._core._xla import chunked_vmap, largest, materialise, sum_of
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._problem import QuantileFit
from jaxsizer.kernels._smoothing._shapes import support
from jaxsizer.kernels._smoothing._thinning import take

_PIXELS = 64  # of a row, at which the density is estimated
# Rows read of a window: this many, or so many for each root of n. The error that this adds to a
# standard error is then about a tenth or less, and the degrees of freedom allow for it.
_FEWEST_ROWS, _ROWS_PER_ROOT = 512, 8
_NEGLIGIBLE = 10.0  # a squared distance beyond the nearest row, where the kernel is under 1%
_OCTAVES, _BISECTIONS = 48, 11  # the box's width is found within 2%, down to rounding
_HALL_SHEATHER = 1.5 * 1.96**2  # their (1988) rule for the box of a 95% interval
_LARGEST_BOX = 0.9  # of the tail beyond the quantile, on each side
_PRIOR_POINTS = 8  # of an even density, which steady its change across a window
# A count of m points has the relative error of a standard deviation with m / 2 degrees of freedom.
# The formula overstates the error of a fit to a few points, and this many more make up for that;
# `benchmarks.intervals` measures the coverage.
_MORE_FREEDOM = 3.0


class _Density(NamedTuple):
    sparsity: Array  # what takes the place of one over the density, in the slope's error
    freedom: Array


def with_curves(
    field: Field,
    fits: QuantileFit,
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    hints: Hints | None = None,
) -> Field:
    """Add its fits to a field of quantiles, and to one of rank scores their standard errors."""
    field = replace(
        field,
        fit=fits.fit,
        derivative=fits.derivative,
        converged=fits.converged,
        iterations=fits.iterations,
    )
    if field.gain is None:
        return field
    sample = lax.stop_gradient(as_sample(x, y, weights, hints))
    levels = lax.stop_gradient(sample.vector("quantiles", quantiles))
    ordered = sample.y[sample.y_order()]
    step = step_of(replace(sample, hints=replace(sample.hints, sorted_y=ordered)))

    def by_row(values: Array) -> Array:
        return lax.stop_gradient(values).reshape(-1, len(field.grid))

    usable = by_row(field.tested & ~jnp.isnan(fits.derivative))
    place = jnp.cumsum(usable, axis=1, dtype=jnp.int32)
    count = min(_PIXELS, len(field.grid))
    spacing = jnp.maximum(place[:, -1:] - 1, 0).astype(levels.dtype) / max(count - 1, 1)
    wanted = jnp.rint(jnp.arange(count, dtype=levels.dtype)[None] * spacing).astype(place.dtype)
    columns = jnp.sum(place[:, None, :-1] <= wanted[..., None], axis=-1, dtype=jnp.int32)

    tau = like_levels(levels[:, None, None], quantiles)
    by_pixel = field.grid, field.bandwidths[:, None], tau, fits.fit, fits.derivative
    table = jnp.stack([by_row(jnp.broadcast_to(one, field.tested.shape)) for one in by_pixel], -1)
    rows = min(len(sample.x), max(_FEWEST_ROWS, _ROWS_PER_ROOT * math.isqrt(len(sample.x))))
    found = chunked_vmap(
        lambda pixel: jnp.stack(_density(sample, step, rows, *pixel)),
        rows,
        jnp.nan_to_num(take(table, columns)).reshape(-1, len(by_pixel)),
    )
    position = jnp.clip(divide((place - 1).astype(spacing.dtype), spacing), 0, count - 1)
    left = position.astype(jnp.int32)
    low, high = (
        take(found.reshape(-1, count, 2), index)
        for index in (left, jnp.minimum(left + 1, count - 1))
    )
    between = low + (position - left.astype(position.dtype))[..., None] * (high - low)
    sparsity, freedom = jnp.moveaxis(between, -1, 0).reshape(2, *field.tested.shape)
    return replace(
        field,
        standard_error=field.gain * jnp.sqrt(tau * (1 - tau)) * sparsity,
        degrees_of_freedom=freedom,
    )


def _density(
    sample: Sample,
    step: Array,
    rows: int,
    location: Array,
    bandwidth: Array,
    tau: Array,
    fit: Array,
    slope: Array,
) -> _Density:
    """Estimate the density about one pixel's line. y repeats in such a `step`, or that is 0."""
    window = support(sample, location, bandwidth, "gaussian", _NEGLIGIBLE).rows
    stride = jnp.maximum((window.after - window.first).astype(tau.dtype) / rows, 1)
    index = window.first + (stride * jnp.arange(rows, dtype=tau.dtype)).astype(window.first.dtype)
    x, y, w = (column.at[index].get(mode="clip") for column in (sample.x, sample.y, sample.weights))
    offset = (x - location) / bandwidth
    w = jnp.where(index < window.after, w * jnp.exp(-0.5 * offset**2), 0)
    w, residual = materialise((divide(w, sum_of(w)), y - fit - slope * (x - location)))
    size = jnp.maximum(divide(1, sum_of(w**2)), 1)

    z, tail = ndtri(tau), jnp.minimum(tau, 1 - tau)
    half = jnp.cbrt(_HALL_SHEATHER * norm.pdf(z) ** 2 / (2 * z**2 + 1) / size)
    share = jnp.minimum(half, _LARGEST_BOX * tail)

    def reach(distance: Array, beyond: Array) -> Array:
        """Return how far the box goes to one side, to leave only that much weight beyond it."""

        def narrow(i: Array, width: Array) -> Array:
            trial = width * jnp.exp2(-_OCTAVES * jnp.exp2(-1 - jnp.asarray(i, width.dtype)))
            return jnp.where(sum_of(jnp.where(distance > trial, w, 0)) <= beyond, trial, width)

        widest = largest(jnp.where(w > 0, jnp.abs(distance), 0)) + epsilon(y) * jnp.abs(fit)
        width = loops.fori_loop(0, _BISECTIONS, narrow, widest)
        return jnp.maximum(width, step / 2)  # a rounded value stands for all within half a step

    below, above = jax.vmap(reach)(
        jnp.stack([-residual, residual]), jnp.stack([tau, 1 - tau]) - share
    )
    inside = jnp.where((-below <= residual) & (residual <= above), w, 0)
    count = sum_of(inside) * size

    # Where the noise is denser at one end of the window, the line turns about that end.
    dense = divide(size * inside + _PRIOR_POINTS * w, count + _PRIOR_POINTS)
    lever, own_lever = offset - sum_of(w * offset), offset - sum_of(dense * offset)
    turning = divide(sum_of(w * lever**2), sum_of(dense * own_lever**2))
    turning *= root(divide(sum_of((w * own_lever) ** 2), sum_of((w * lever) ** 2)))
    return _Density(
        sparsity=(below + above) * divide(size, count) * turning, freedom=count / 2 + _MORE_FREEDOM
    )
