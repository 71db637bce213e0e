"""The level at which a value lies among quantile curves."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_pair, as_vector


@public_kernel()
def centile(curves: ArrayLike, quantiles: ArrayLike, y: ArrayLike) -> Array:
    """Interpolate the levels' normal scores, which is exact for normal noise.

    Beyond the outermost curves the last stretch goes on. Curves that cross are put in order, and
    a value on several of them gets the middle of their scores.

    Args:
        curves: The quantiles at each new point, shape (Q, G).
        quantiles: Their levels in (0, 1), two or more, in any order.
        y: The new values, shape (G,).

    Returns:
        Levels from 0 to 1, shape (G,). They are NaN where y or a curve is.

    Example:
        >>> from jaxsizer import kernels
        >>> round(float(kernels.centile([[10], [20]], [0.1, 0.9], [15])[0]), 3)
        0.5
    """
    curves, y = as_pair(curves, y)
    scores = ndtri(jnp.sort(as_vector("quantiles", quantiles, y)))
    if len(scores) < 2 or y.ndim != 1 or curves.shape != (len(scores), len(y)):
        raise ValueError(
            "curves must have a row for each of two or more levels, and a column for each y; got "
            f"shapes {curves.shape}, {scores.shape} and {y.shape}"
        )

    def at_point(values: Array, y: Array) -> Array:
        below, reached = jnp.sum(values < y), jnp.sum(values <= y)
        upper = jnp.clip(below, 1, len(values) - 1)
        low, step = values[upper - 1], values[upper] - values[upper - 1]
        between = scores[upper - 1] + divide(y - low, step) * (scores[upper] - scores[upper - 1])
        level = jnp.where(step > 0, ndtr(between), y > low)
        level = jnp.where(
            reached > below + 1, ndtr((scores[below] + scores[reached - 1]) / 2), level
        )
        return jnp.where(jnp.isnan(y + jnp.sum(values)), jnp.nan, level)

    return jax.vmap(at_point, (1, 0))(jnp.sort(curves, axis=0), y)
