"""The functional depth of Fraiman and Muniz (2001)."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._xla import chunked_vmap


@public_kernel()
def functional_depth(curves: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
    """Return the mean over locations of 1 − ∣½ − F∣, where F is the share of curves at or below.

    That is the depth of Fraiman and Muniz (2001). Tied curves share the mean of their ranks.

    Args:
        curves: Axes curve, location, without NaN.
        weights: Of the same shape: the length of x that each value stands for, or 0 if missing.

    Returns:
        Shape (curves,), from ½ to 1. It is NaN for a curve with no value.

    Example:
        >>> from jaxsizer import kernels
        >>> kernels.functional_depth([[0, 0], [1, 1], [2, 2], [3, 3]]).tolist()
        [0.75, 1.0, 0.75, 0.5]
    """
    values = jnp.asarray(curves)
    values = values.astype(jnp.result_type(values, float))
    if values.ndim != 2:
        raise ValueError(f"curves must have axes curve, location; got shape {values.shape}")
    shares = jnp.ones_like(values) if weights is None else jnp.asarray(weights, values.dtype)

    def at_location(column: Array, present: Array) -> Array:
        ordered = jnp.sort(jnp.where(present, column, jnp.inf))
        first, after = (jnp.searchsorted(ordered, column, side=s) for s in ("left", "right"))
        below = (first + 1 + after).astype(column.dtype) / 2
        return 1 - jnp.abs(0.5 - divide(below, jnp.sum(present, dtype=column.dtype)))

    depths = chunked_vmap(at_location, len(values), values.T, shares.T > 0).T
    return jnp.sum(shares * depths, axis=1) / jnp.sum(shares, axis=1)
