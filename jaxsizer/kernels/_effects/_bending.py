"""The columns of an effect that bends."""

from __future__ import annotations

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_floats

_KNOTS = 17  # quantiles, which crowd towards the ends as Chebyshev's nodes do


@public_kernel(static_argnames=("size",))
def smooth_columns(
    values: ArrayLike,
    at: ArrayLike | None = None,
    *,
    size: int = 12,
    weights: ArrayLike | None = None,
) -> Array:
    """Return the columns by which a covariate's effect may bend away from a line.

    With u a smooth version of each value's rank, from 0 to 1, they are u, u² and cos(kπu) / k².
    Those are nearly the eigenfunctions of a smoothing spline in u (Eubank and Speckman, 1990), so
    they suit one ridge penalty, however skewed the covariate is. Give them to `fit_effects` beside
    the covariate itself, with one number among its `terms`.

    Args:
        values: The covariate, shape (n,).
        at: Where to evaluate the columns, if not at those values.
        size: How many columns, 3 or more.
        weights: Shape (n,). 0 marks a missing or padded row.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> kernels.smooth_columns(jnp.arange(50.0), size=6).shape
        (50, 6)
    """
    values = as_floats(values)
    at = values if at is None else jnp.asarray(at, values.dtype)
    if values.ndim != 1 or at.ndim != 1 or size < 3:
        raise ValueError("values and at must have one axis, and size must be 3 or more")
    seen = values if weights is None else jnp.where(jnp.asarray(weights) > 0, values, jnp.nan)
    levels = (1 - jnp.cos(jnp.linspace(0, math.pi, _KNOTS, dtype=values.dtype))) / 2
    knots = jnp.nanquantile(seen, levels)
    widths = jnp.asarray(jnp.gradient(knots))
    steps = jnp.where(widths[None] > 0, ndtr(divide(at[:, None] - knots[None], widths[None])), 0)
    u = divide(jnp.sum(steps, axis=1), jnp.sum(widths > 0, dtype=at.dtype))[:, None]
    k = jnp.arange(1, size - 1, dtype=values.dtype)[None]
    return jnp.concatenate([u, u**2, jnp.cos(math.pi * k * u) / k**2], axis=1)
